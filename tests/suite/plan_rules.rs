//! A plan's rules, subgroups and rehearsal, against multcomp, `nlme::gls` and mvtnorm.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

/// Two doses of the simulated trial in `tests/files/doses.csv`.
pub const DOSES: &str = r#"format = 1
multiplicity = "RULE"

[defaults]
subject = "id"
arm = "arm"
time = "time"
value = "y"
covariate = ["base"]
reference = "Standard"
margin = 2
better = "lower"
at = 12
covariance = "common"

[[primary]]
name = "High"
new = "High"
also-arm = ["Low"]

[[primary]]
name = "Low"
new = "Low"
also-arm = ["High"]
"#;

pub fn doses() -> Table {
    Table::open(bundled("tests/files/doses.csv")).unwrap()
}

pub fn run(rule: &str, change: impl Fn(&str) -> String) -> PlanOutcome {
    AnalysisPlan::from_toml(&change(&DOSES.replace("RULE", rule))).unwrap().run(&doses()).unwrap()
}

fn column(rows: &Value, key: &str) -> Vec<f64> {
    items(rows).iter().map(|row| number(&row[key])).collect()
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn dunnett_matches_multcomp_on_the_recovery_trial() {
    let run = |claim: &str| {
        let defaults = "arm = 'blanket'\nwide = 'minutes=0'\nreference = 'b0'\nbetter = 'lower'\ncovariance = 'common'";
        let primaries = [[1, 2, 3], [2, 1, 3], [3, 1, 2]]
            .map(|[own, a, b]| format!("[[primary]]\nname = 'b{own}'\nnew = 'b{own}'\nalso-arm = ['b{a}', 'b{b}']\n"));
        let plan =
            format!("format = 1\nmultiplicity = 'dunnett'\n[defaults]\n{defaults}\n{claim}\n{}", primaries.concat());
        let outcome = AnalysisPlan::from_toml(&plan).unwrap().run(&Table::open(real("recovery_blankets.csv")).unwrap());
        json!(outcome.unwrap())["analyses"].take()
    };
    let upper = |own: &Value| number(&own["interval"]["upper"]);
    let critical =
        |own: &Value| (upper(own) - number(&own["estimate"])) / number(&own["verdict"]["effect"]["std_error"]);
    let reference = expected("multiplicity.json");
    let (ours, theirs) = (run("superiority = true\nalpha = 0.05"), &reference["recovery"]["recomputed"]);
    assert_all_near(&column(&ours, "adjusted_p_value"), &vector(&theirs["single_step_p"]), 1e-8);
    assert_all_near(&items(&ours).iter().map(upper).collect::<Vec<_>>(), &vector(&theirs["upper"]), 1e-7);
    assert_near(critical(&ours[0]), number(&theirs["critical"]), 1e-7);

    let (ours, theirs) = (run("margin = 1"), &reference["recovery_with_margin"]);
    assert_all_near(&column(&ours, "adjusted_p_value"), &vector(&theirs["single_step_p"]), 1e-8);
    assert_near(critical(&ours[2]), number(&theirs["critical_at_0_025"]), 1e-7);
    assert_eq!(items(&ours).iter().map(|own| own["shown"] == true).collect::<Vec<_>>(), [false, true, true]);
}

#[test]
fn dunnett_takes_the_fitted_correlation_under_dropout() {
    let (ours, r) = (json!(run("dunnett", str::to_owned))["analyses"].take(), &expected("plans.json")["dunnett"]);
    assert_all_near(&column(&ours, "estimate"), &vector(&r["estimate"]), 1e-5);
    // gls has no Satterthwaite degrees of freedom, so R gives the p-value for a few more and a few fewer.
    let (df, bounds) = (number(&ours[1]["verdict"]["effect"]["df"]), vector(&r["low_p_values"]));
    assert!((140.0..160.0).contains(&df), "{df}");
    let between = bounds[0] + (bounds[1] - bounds[0]) * (1.0 / df - 1.0 / 140.0) / (1.0 / 160.0 - 1.0 / 140.0);
    assert_relative(number(&ours[1]["adjusted_p_value"]), between, 1e-4);
}

/// One claim for each margin, on one estimate of 0 with a standard error of 1. So the margin is the z statistic.
fn with_statistics(rule: MultiplicityRule, statistics: &[f64]) -> PlanOutcome {
    let estimate = json!({"times": [1], "estimates": [0], "covariance": [[1]], "df": [1e30]}).to_string();
    let defaults = PlannedAnalysis::new("").set("supplied", true).set("better", Better::Lower);
    let claim = |(index, z): (usize, &f64)| PlannedAnalysis::new(&format!("claim {index}")).set("margin", z);
    let plan = AnalysisPlan::new().multiplicity(rule).defaults(defaults);
    let plan = statistics.iter().enumerate().map(claim).fold(plan, AnalysisPlan::primary);
    plan.run(&Table::from_reader(estimate.as_bytes()).unwrap()).unwrap()
}

#[test]
fn each_rule_gives_its_own_adjusted_p_values_and_decision() {
    use MultiplicityRule::{All, FixedSequence, Holm};
    // The p-values are 0.02, 0.001, 0.04 and 0.01. Holm's are R's p.adjust.
    let statistics = [2.053_748_911, 3.090_232_306, 1.750_686_071, 2.326_347_874];
    for (rule, adjusted, is_success, words) in [
        (All, [0.02, 0.001, 0.04, 0.01], false, "met, but not claimed"),
        (FixedSequence, [0.02, 0.02, 0.04, 0.04], true, "not tested"),
        (Holm, [0.04, 0.004, 0.04, 0.03], true, "The intervals are not adjusted"),
    ] {
        let outcome = with_statistics(rule, &statistics);
        assert_all_near(&column(&json!(outcome)["analyses"], "adjusted_p_value"), &adjusted, 1e-9);
        assert_eq!(outcome.shown(), is_success);
        for (analysis, adjusted) in outcome.analyses().iter().zip(adjusted) {
            assert_eq!(analysis.shown(), adjusted <= 0.025);
            assert_eq!(analysis.conclusion() == Some(Conclusion::NonInferior), analysis.shown());
        }
        assert_mentions(&outcome.to_string(), &[words]);
    }
    assert!(!with_statistics(FixedSequence, &[1.0, 9.0]).shown() && with_statistics(All, &[2.0, 9.0]).shown());
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn dunnett_lies_between_no_adjustment_and_bonferroni_and_agrees_with_its_interval(margin in 0.0..3.0, is_average: bool) {
        let claim = if is_average { "test = 'integral'" } else { "at = 12" };
        let outcome = run("dunnett", |plan| plan.replace("margin = 2", &format!("margin = {margin:?}")).replace("at = 12", claim));
        for dose in outcome.analyses() {
            let (own, adjusted) = (dose.unadjusted().evidence().probability(), dose.evidence().probability());
            prop_assert!(own < adjusted && adjusted <= 2.0 * own);
            prop_assert_eq!(dose.shown(), dose.verdict().estimate().unwrap().1.upper() < margin);
        }
    }
}

pub fn assert_subgroups_match(ours: &Value, r: &Value) {
    let levels: Vec<&Value> = items(&ours["subgroups"]).iter().map(|own| &own["level"]).collect();
    assert_eq!(json!(levels), r["levels"]);
    for key in ["estimate", "std_error"] {
        assert_all_near(&column(&ours["subgroups"], key), &vector(&r[key]), 1e-4);
    }
    assert_relative(number(&ours["interaction"]["f"]), number(&r["f"]), 1e-3);
    // gls takes the residual degrees of freedom, where ours are Satterthwaite's.
    assert_near(number(&ours["interaction"]["p_value"]), number(&r["p_value"]), 3e-3);
}

#[test]
fn subgroups_and_their_interaction_match_gls() {
    let by_region = "\n[[subgroups]]\nof = 'High'\nby = 'region'";
    // The same column as a covariate, even a main effect, is no further term.
    for (case, claim) in [("at_12", "at = 12"), ("at_12", "at = 12\nmain-factor = 'region'"), ("on_average", "")] {
        let outcome = run("holm", |plan| plan.replace("at = 12", claim) + by_region);
        assert_subgroups_match(&json!(outcome.subgroups()[0]), &expected("plans.json")[case]);
    }
}

const COSTS: &str = "format = 1\n[[primary]]\nsubject = 'id'\narm = 'arm'\nvalue = 'cost'\nnew = 'High'\nreference = 'Standard'\n\
                     margin = 1.3\nbetter = 'lower'\ntest = 'geometric'\nwhere = ['time=4', 'region!=North']\n\
                     [[subgroups]]\nby = 'region'";

#[test]
fn a_scalar_endpoints_subgroups_match_gls_with_a_variance_for_each() {
    let ours = json!(AnalysisPlan::from_toml(COSTS).unwrap().run(&doses()).unwrap())["subgroups"][0].take();
    let r = &expected("plans.json")["costs"];
    assert_all_near(&column(&ours["subgroups"], "estimate"), &vector(&r["ratio"]), 1e-8);
    assert_relative(number(&ours["interaction"]["f"]), number(&r["f"]), 1e-5);
}

#[test]
fn a_subgroup_that_is_too_small_or_not_recorded_is_counted() {
    let file = std::fs::read_to_string(bundled("tests/files/doses.csv")).unwrap();
    let changed = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        cells[3] = match cells[0] {
            "1" | "180" => "Island",
            "2" | "3" => "",
            _ => cells[3],
        };
        cells.join(",") + "\n"
    };
    let table = Table::from_reader(file.lines().map(changed).collect::<String>().as_bytes()).unwrap();
    let plan = AnalysisPlan::from_toml(&DOSES.replace("RULE", "holm")).unwrap();
    let outcome = plan.clone().subgroups("High", "region").run(&table).unwrap();
    let island = &outcome.subgroups()[0].subgroups()[1];
    assert_eq!((island.level(), island.subjects(), island.estimate()), ("Island", Arms::both(1), None));
    assert_eq!(json!(outcome)["subgroups"][0]["unclassified"], json!({"new": 0, "reference": 2}));
    assert_eq!(outcome.analyses()[0].evidence(), plan.run(&table).unwrap().analyses()[0].evidence());
    assert_refused(plan.subgroups("High", "id").run(&table), ErrorKind::InvalidData, &["a column of categories"]);
}

#[test]
fn curves_and_a_scalar_endpoint_share_a_plan_and_filters_add_up() {
    let more = "\n[[primary]]\nname = 'Cost'\nnew = 'High'\ntime = false\nvalue = 'cost'\ncovariate = []\nwhere = 'time=4'\n\
                margin = 1.4\ntest = 'gpv'\n[[sensitivity]]\nname = 'Older'\nof = 'Cost'\nwhere = 'age>50'\n\
                [[sensitivity]]\nname = 'Throughout'\nof = 'Low'\nfrom = 8";
    let outcome = run("holm", |plan| plan.to_owned() + more);
    let (labels, layout) = (Arms { new: "High", reference: "Standard" }, Layout::single("cost").subject("id"));
    let test = GeneralizedTest::new(RatioHypothesis::non_inferiority(1.4, Better::Lower).unwrap());
    for (analysis, ages) in [(2, 0.0..), (3, 50.5..)] {
        let loaded =
            doses().filter("time", "4").filter_range("age", ages).scalar_trial("arm", labels, &layout).unwrap();
        let by_hand = test.test(&loaded.data().samples().unwrap()).unwrap();
        assert_eq!(outcome.analyses()[analysis].unadjusted(), by_hand.verdict());
    }
    assert_mentions(outcome.analyses()[4].verdict().statement(), &["Low is no worse", "from time 8 to 12"]);
}

#[test]
fn a_sensitivity_analysis_that_cannot_be_fitted_is_told_and_leaves_the_decision() {
    let outcome =
        run("holm", |plan| plan.to_owned() + "[[sensitivity]]\nname = 'Confounded'\nof = 'High'\nfactor = 'arm'");
    assert!(outcome.shown() && outcome.analyses().len() == 2 && outcome.not_run()[0].0 == "Confounded");
    assert_mentions(&outcome.to_html().unwrap(), &["“Confounded” could not be done", "collinear"]);
}

/// The arms are 100 apart, with a standard deviation of about 1.
fn rehearsed(header: &str, row: impl Fn(usize, usize, f64) -> String, keys: &str) -> Vec<f64> {
    let mut normal = normals(3);
    let rows: String = (0..400).map(|index| row(index / 2, index % 2, 200.0 + normal()) + "\n").collect();
    let plan = format!(
        "format = 1\n[[primary]]\nnew = 'A'\nreference = 'B'\nmargin = 1.25\nbetter = 'lower'\ntest = 'geometric'\n{keys}"
    );
    let (plan, table) =
        (AnalysisPlan::from_toml(&plan).unwrap(), Table::from_reader(format!("{header}\n{rows}").as_bytes()).unwrap());
    let [open, blinded] = [plan.run(&table), plan.rehearse(&table)].map(|outcome| outcome.unwrap());
    let [open_file, blinded_file] = [&open, &blinded].map(|outcome| outcome.analyses()[0].read_report().unwrap());
    assert_eq!((open_file.account(), open_file.notes()), (blinded_file.account(), blinded_file.notes()));
    assert!(open.shown() && !blinded.shown() && !blinded.analyses()[0].shown());
    [open, blinded].map(|outcome| outcome.analyses()[0].verdict().estimate().unwrap().0).into()
}

#[test]
fn a_rehearsal_hides_the_effect_in_every_layout() {
    let (label, value) = (|arm: usize| ["A", "B"][arm], |arm: usize, value: f64| value - 100.0 * (1 - arm) as f64);
    let columns = "arm = 'arm'\nvalue = 'y'\n";
    let long = |id, arm, y| format!("{id},{},{}", label(arm), value(arm, y));
    let crossed =
        |id: usize, arm: usize, y| format!("{},{},{}", long(id / 2, arm, y), ["AB", "BA"][id % 2], 1 + (id + arm) % 2);
    for ratios in [
        rehearsed("arm,y", |_, arm, y| format!("{},{}", label(arm), value(arm, y)), columns),
        rehearsed("id,arm,y", |id, arm, y| long(2 * id + arm, arm, y), &format!("{columns}subject = 'id'")),
        rehearsed("id,arm,y", long, &format!("{columns}subject = 'id'\nids-per-arm = true")),
        rehearsed("id,arm,y", long, &format!("{columns}subject = 'id'\npaired = true")),
        rehearsed("id,arm,y,seq,per", crossed, &format!("{columns}subject = 'id'\nsequence = 'seq'\nperiod = 'per'")),
        rehearsed("A,B", |id, _, y| format!("{},{}", y - 100.0, y + (id % 3) as f64), "column-per-arm = true"),
    ] {
        // A shuffle of 400 values leaves a log ratio with a standard deviation of 0.035.
        assert_near(ratios[0], 0.5, 0.01);
        assert_near(ratios[1].ln(), 0.0, 4.0 * 0.035);
    }
}

#[test]
fn a_rehearsal_has_one_shuffle_for_all_of_its_doses() {
    let plan = DOSES.replace("RULE", "holm").replace("also-arm = [\"Low\"]", "").replace("also-arm = [\"High\"]", "");
    let outcome =
        AnalysisPlan::from_toml(&plan.replace("covariate = [\"base\"]", "")).unwrap().rehearse(&doses()).unwrap();
    let mean = |dose: usize, arm: usize| {
        outcome.analyses()[dose].difference().unwrap().ls_means().nth(arm).unwrap().1[0].estimate()
    };
    // Everyone has the first visit, so the reference's mean there is the same if its subjects are.
    assert_near(mean(0, 1), mean(1, 1), 1e-9);
    assert_eq!(outcome.analyses()[1].difference().unwrap().subjects(), Some(Arms { new: 50, reference: 70 }));
}

#[test]
fn a_rehearsal_hides_the_contrast_of_two_treatments_that_each_subject_had() {
    let mut normal = normals(5);
    let rows: Vec<[f64; 3]> = (0..300).map(|_| [400.0, 100.0, 200.0].map(|mean| mean + normal())).collect();
    let long = rows.iter().enumerate().map(|(id, [a, b, r])| format!("{id},A,{a}\n{id},B,{b}\n{id},R,{r}\n"));
    let wide = rows.iter().map(|[a, b, r]| format!("{a},{b},{r}\n"));
    for (file, keys) in [
        ("id,arm,y\n".to_owned() + &long.collect::<String>(), "subject = 'id'\narm = 'arm'\nvalue = 'y'"),
        ("A,B,R\n".to_owned() + &wide.collect::<String>(), "column-per-arm = true"),
    ] {
        let plan = format!(
            "format = 1\nprimary = [{{name = 'A', new = 'A'}}, {{name = 'B', new = 'B'}}]\n[defaults]\n{keys}\npaired = true\n\
             reference = 'R'\nequivalence = [0.8, 1.25]\ntest = 'geometric'"
        );
        let outcome = AnalysisPlan::from_toml(&plan).unwrap().rehearse(&Table::from_reader(file.as_bytes()).unwrap());
        // Each label then has a third of each treatment's values, whose mean is 233.3.
        let page = outcome.unwrap().to_html().unwrap();
        let means: Vec<&str> =
            page.split("<td>Mean</td><td class=\"number\">").skip(1).map(|rest| &rest[..3]).collect();
        assert!(!means.is_empty() && means.iter().all(|&mean| mean == "233"), "{means:?}");
    }
}

#[test]
fn a_population_that_the_filters_empty_is_not_run_and_the_doses_can_be_listed_once() {
    let populations = ["id<72", "id>70"]
        .map(|filter| format!("[[sensitivity]]\nname = '{filter}'\nof = 'Low'\nalso-arm = []\nwhere = '{filter}'\n"));
    let once = |plan: &str| {
        plan.replace("also-arm", "#").replace("at = 12", "at = 12\nalso-arm = ['Low', 'High']") + &populations.concat()
    };
    let outcome = run("dunnett", once);
    assert_eq!(outcome.analyses()[1].evidence(), run("dunnett", str::to_owned).analyses()[1].evidence());
    assert_mentions(&outcome.not_run()[0].1.to_string(), &["at least 2 subjects"]);
    assert_mentions(&outcome.not_run()[1].1.to_string(), &["no row passes all of the filters and has \"Standard\""]);
}

#[test]
fn a_subgroup_that_lacks_the_end_of_the_window_has_no_average() {
    let file = std::fs::read_to_string(bundled("tests/files/doses.csv")).unwrap();
    let is_kept = |line: &&str| !(line.contains("West") && line.split(',').nth(5) == Some("12"));
    let table = Table::from_reader(file.lines().filter(is_kept).collect::<Vec<_>>().join("\n").as_bytes()).unwrap();
    for route in ["", "impute = 'at-random'"] {
        let plan = AnalysisPlan::from_toml(&DOSES.replace("RULE", "holm").replace("at = 12", route)).unwrap();
        let outcome = plan.subgroups("High", "region").run(&table).unwrap();
        let estimated = outcome.subgroups()[0].subgroups().iter().map(|own| own.estimate().is_some());
        assert_eq!(estimated.collect::<Vec<bool>>(), [true, true, false], "{route}");
    }
}

#[test]
fn what_the_data_cannot_give_leaves_the_decision() {
    let outcome =
        run("holm", |plan| plan.to_owned() + "[[sensitivity]]\nname = 'Early'\nof = 'High'\nwhere = 'time<12'");
    assert!(outcome.shown());
    assert_mentions(&outcome.not_run()[0].1.to_string(), &["not inside the data"]);

    let file = std::fs::read_to_string(bundled("tests/files/doses.csv")).unwrap();
    let file = file.replace("East", "NA").replace("West", "NA");
    let plan = AnalysisPlan::from_toml(&DOSES.replace("RULE", "holm")).unwrap().subgroups("High", "region");
    let run = |file: &str| plan.run(&Table::from_reader(file.as_bytes()).unwrap()).unwrap();
    assert_mentions(&run(&file).to_string(), &["in no subgroup", "Table::not_missing"]);
    let outcome = run(&file.replace("North", ""));
    assert!(outcome.shown() && outcome.not_run()[0].0 == "High by region");
}

#[test]
fn a_filter_that_leaves_out_nothing_gets_a_note() {
    let text = |label: &str| {
        run("holm", |plan| plan.replace("at = 12", &format!("at = 12\nwhere = 'region!={label}'"))).to_string()
    };
    assert_mentions(&text("Nroth"), &["that filter leaves out nothing", "\"North\""]);
    assert!(!text("North").contains("leaves out nothing"));
}

#[test]
fn a_band_among_several_claims_has_only_unadjusted_regions() {
    let outcome = run("holm", |plan| plan.replace("at = 12", "test = 'band'\ncalibration = 'analytic'"));
    let band = &json!(outcome)["analyses"][0];
    assert!(band["shown"] == true && band["verdict"]["regions_in_words"].is_null());
    assert!(band["unadjusted"]["tests"]["band"]["regions_in_words"].is_string());
}

#[test]
fn a_rehearsal_shuffles_the_same_arms_in_a_second_column() {
    let file = std::fs::read_to_string(bundled("tests/files/doses.csv")).unwrap();
    let arm = file.split(',').position(|name| name == "arm").unwrap();
    let treated = |line: &str| format!("{line},{}\n", line.split(',').nth(arm).unwrap().replace("arm", "treated"));
    let table = Table::from_reader(file.lines().map(treated).collect::<String>().as_bytes()).unwrap();
    let plan = DOSES.replace("RULE", "holm").replace("also-arm = [\"Low\"]", "").replace("also-arm = [\"High\"]", "");
    let plan = plan + "[[sensitivity]]\nname = 'As treated'\nof = 'High'\narm = 'treated'";
    let outcome = AnalysisPlan::from_toml(&plan).unwrap().rehearse(&table).unwrap();
    assert_eq!(outcome.analyses()[0].verdict().estimate(), outcome.analyses()[2].verdict().estimate());
}

#[test]
fn small_subgroups_of_costs_get_one_note() {
    let plan = "format = 1\n[[primary]]\narm = 'arm'\nvalue = 'cost'\nwhere = 'time=4'\nnew = 'High'\nreference = 'Standard'\n\
                margin = 1.4\nbetter = 'lower'\ntest = 'mean_ratio'\n[[subgroups]]\nby = 'region'";
    let text = AnalysisPlan::from_toml(plan).unwrap().run(&doses()).unwrap().to_string();
    assert_eq!(text.matches("too few subjects to rely on their intervals: ").count(), 1, "{text}");
}
