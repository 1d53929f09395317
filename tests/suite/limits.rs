//! Curves with values below a limit, and slopes as a share of the reference's.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

const SIMULATED: &str = "--subject subject --arm arm --time day --value copies --new new --reference standard --log \
                         --margin 1.5 --better lower --test throughout";
const PLATCOV: &str = "--subject ID --arm Trt --new Molnupiravir --reference Nirmatrelvir~+~Ritonavir --time Time \
                       --value log10_viral_load --repeats keep --knots 0,8 --slope --margin 0.06 --better lower";

fn simulated(flags: &str) -> Result<Value, String> {
    analyze("analyze_curves", &bundled("examples/data/simulated_viral_load.csv"), &format!("{SIMULATED} {flags}"))
}

fn assert_matches_numpy(run: impl Fn(&str) -> Value, numpy: &Value) {
    for (method, std_error) in numpy["std_errors"].as_object().unwrap() {
        let report = run(&format!("--std-errors {method}"));
        assert_near(number(&report["visits"][0]["estimate"]), number(&numpy["difference"]), 1e-5);
        assert_near(number(&report["ls_means"][1]["estimate"]), number(&numpy["reference_slope"]), 1e-5);
        assert_near(number(&report["mixed_model"]["deviance"]), -2.0 * number(&numpy["log_likelihood"]), 1e-3);
        assert_relative(number(&report["visits"][0]["std_error"]), number(std_error), 1e-3);
    }
    let report = run("");
    assert_relative(number(&report["visits"][0]["df"]), number(&numpy["df"]), 1e-3);
    let share = &report["relative_slope"];
    let ours = [&share["estimate"], &share["interval"]["lower"], &share["interval"]["upper"]].map(number);
    assert_all_near(&ours, &vector(&numpy["share"]), 2e-4);
}

#[test]
fn a_censored_fit_with_a_covariate_matches_numpy() {
    let run = |flags: &str| simulated(&format!("--censored --covariate age --knots 0,5 --slope {flags}")).unwrap();
    assert_matches_numpy(run, &expected("skewed.json")["simulated_by_arm"]);
    assert_matches_numpy(|flags| run(&format!("--covariance common {flags}")), &expected("skewed.json")["simulated"]);
}

#[test]
fn an_arm_that_varies_more_has_its_own_covariance_and_a_common_one_warns() {
    let file = fault("limit_new_more_spread.csv");
    let flags = "--subject id --arm arm --value y --new A --reference B --time day --censored --knots 0,5 --slope \
                 --margin 0.15 --better higher --test throughout";
    let run = |own: &str| analyze("analyze_curves", &file, &format!("{flags} {own}")).unwrap();
    assert_matches_numpy(run, &expected("skewed.json")["more_spread"]);
    for (option, estimate, is_common) in
        [("", -0.162, false), ("--covariance by-arm", -0.162, false), ("--covariance common", -0.005, true)]
    {
        let outcome = &run(option)["tests"]["throughout"];
        assert_near(number(&outcome["effect"]["estimate"]), estimate, 5e-4);
        assert_eq!(
            (&outcome["shown"], warnings_of(outcome).contains("--covariance by-arm")),
            (&is_common.into(), is_common)
        );
    }
    let conclusion =
        conclusion_of_report("analyze_curves", &file, &format!("{flags} --covariance common"), "common_limits.html");
    assert_mentions(&conclusion, &["Warning.", "do not vary alike"]);
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn platcov_matches_two_other_programs_and_with_nothing_censored_lme4() {
    let run = |flags: &str| {
        analyze("analyze_curves", &real("platcov_viral_load.csv"), &format!("{PLATCOV} {flags}")).unwrap()
    };
    assert_matches_numpy(
        |flags| run(&format!("--censored-flag censored {flags}")),
        &expected("skewed.json")["platcov_by_arm"],
    );
    let run = |flags: &str| run(&format!("--covariance common {flags}"));
    assert_matches_numpy(
        |flags| run(&format!("--censored-flag censored {flags}")),
        &expected("skewed.json")["platcov"],
    );
    for (case, flags) in [("censored", "--censored-flag censored"), ("at_recorded_values", "--censored")] {
        let (ours, theirs) =
            (run(&format!("{flags} --std-errors model")), &expected("detection_limits.json")["platcov"][case]);
        for (arm, key) in ["slope_molnupiravir", "slope_nirmatrelvir"].into_iter().enumerate() {
            assert_near(number(&ours["ls_means"][arm]["estimate"]), number(&theirs[key]), 1e-4);
        }
        assert_near(number(&ours["visits"][0]["std_error"]), number(&theirs["se"]), 1e-4);
        assert_near(number(&ours["mixed_model"]["deviance"]), -2.0 * number(&theirs["loglik"]), 1e-3);
    }
    let unmarked = run("--limit-column log10_cens_vl");
    assert_mentions(&notes_of(&unmarked["tests"]["throughout"]), &["equal their limit: 519", "--censored-flag"]);
}

type Records = Arms<Vec<(String, f64, f64, bool)>>;

/// Days 0 to 4, with a mean that falls from 4 by 1 a day.
fn records(seed: u64, noise: f64, limit: impl Fn(Arm, f64) -> f64) -> Records {
    let mut normal = normals(seed);
    Arms::from_fn(|arm| {
        let mut records = Vec::new();
        for subject in 0..25 {
            let (level, slope) = (4.0 + normal(), 0.2 * normal() - 1.0);
            for time in (0..5).map(f64::from) {
                let (value, limit) = (level + slope * time + noise * normal(), limit(arm, time));
                records.push((format!("{arm}{subject}"), time, value.max(limit), value < limit));
            }
        }
        records
    })
}

fn trial_of(records: Records) -> Trial {
    Trial::new(records.try_map(Visits::from_censored_records).unwrap()).unwrap()
}

fn lines() -> Estimator {
    Estimator::new().knots([0.0, 4.0]).covariance(Covariance::ByArm)
}

fn slope_and_error(trial: &Trial, estimator: Estimator) -> [f64; 2] {
    let point = estimator.estimate(trial).unwrap().slope().unwrap().visits()[0];
    [point.estimate(), point.std_error()]
}

#[test]
fn with_nothing_below_the_limit_it_is_the_plain_model_by_maximum_likelihood() {
    let records = records(1, 0.5, |_, _| -100.0);
    let plain = records
        .clone()
        .try_map(|own| Visits::from_records(own.into_iter().map(|(id, time, value, _)| (id, time, value))));
    let (plain, declared) = (Trial::new(plain.unwrap()).unwrap(), trial_of(records));
    // On balanced data the estimates agree, and the variances differ by the share of subjects that REML gives the means.
    let [estimate, std_error] = slope_and_error(&plain, lines().std_errors(StdErrorMethod::Model));
    let by_likelihood = slope_and_error(&declared, lines().std_errors(StdErrorMethod::Model));
    assert_all_near(&by_likelihood, &[estimate, std_error * (48.0_f64 / 50.0).sqrt()], 1e-6);
    assert_all_near(&slope_and_error(&declared, lines()), &slope_and_error(&plain, lines()), 1e-6);
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn units_origins_and_the_order_of_rows_change_nothing(seed in any::<u64>(), noise in 0.15..2.0, power in -30..30) {
        let (records, unit) = (records(seed, noise, |_, _| 1.0), 10_f64.powi(power));
        let [estimate, std_error] = slope_and_error(&trial_of(records.clone()), lines());
        let moved = records.map(|own| own.into_iter().rev().map(|(id, time, value, is_below)| (id, time, unit * (value + 50.0), is_below)).collect());
        let moved = slope_and_error(&trial_of(moved), lines()).map(|own| own / unit);
        assert_all_near(&moved, &[estimate, std_error], 1e-3 * std_error);
    }
}

#[test]
fn a_higher_limit_in_one_arm_does_not_bias_the_slopes() {
    let limits = |arm, _| if arm == Arm::New { 2.0 } else { 0.0 };
    let scores = (0..30)
        .map(|seed| slope_and_error(&trial_of(records(seed, 0.5, limits)), lines()))
        .map(|[own, error]| own / error);
    assert_near(scores.sum::<f64>() / 30.0_f64.sqrt(), 0.0, 4.0);
}

#[test]
fn no_claim_is_made_where_an_arm_is_wholly_below_its_limit() {
    let trial = trial_of(records(2, 0.5, |arm, time| if arm == Arm::New && time == 4.0 { 9.0 } else { 1.0 }));
    let (difference, hypothesis) = (lines().estimate(&trial).unwrap(), within(5.0, Better::Lower));
    for claim in [hypothesis.clone(), hypothesis.clone().at(4.0)] {
        let phrases = ["new arm at time 4 is below its limit", "window up to time 3"];
        assert_refused(ThroughoutTest::new(claim.clone()).test(&difference), ErrorKind::NotEstimable, &phrases);
        assert_refused(BandTest::new(claim).test(&difference), ErrorKind::NotEstimable, &phrases);
    }
    assert!(ThroughoutTest::new(hypothesis.clone().window(0.0..=3.0)).test(&difference).unwrap().shown());
    let of_slope = ThroughoutTest::new(hypothesis).test(&difference.slope().unwrap()).unwrap();
    assert_mentions(&of_slope.to_string(), &["extrapolated from other times"]);

    let at_each_day = Estimator::new().knots([0.0, 1.0, 2.0, 3.0, 4.0]).estimate(&trial);
    assert_refused(at_each_day, ErrorKind::NotEstimable, &["new arm", "time 4", "no finite estimate", "fewer knots"]);
    let unseen = trial_of(records(2, 0.5, |arm, _| if arm == Arm::Reference { 99.0 } else { 1.0 }));
    assert_refused(lines().estimate(&unseen), ErrorKind::NotEstimable, &["reference arm", "every value is below"]);
}

#[test]
fn a_stratum_that_is_wholly_below_the_limit_is_counted_and_changes_nothing() {
    let mut records = records(3, 0.5, |_, _| 1.0);
    let without = slope_and_error(&trial_of(records.clone()), lines());
    records.new.extend((0..5).map(|day| ("last".to_owned(), f64::from(day), 1.0, true)));
    let sites =
        Arms { new: 26, reference: 25 }.map(|count| (0..count).map(|subject| if subject < 25 { "b" } else { "a" }));
    let trial = trial_of(records).factor("site", sites).unwrap();
    assert_all_near(&slope_and_error(&trial, lines()), &without, 1e-9);
    assert_mentions(
        &lines().estimate(&trial).unwrap().to_string(),
        &["wholly below a limit: 1", "Subjects: 25 new", "of 125 new"],
    );
}

#[test]
fn every_other_route_refuses_limits_and_names_this_one() {
    for flags in ["", "--route subjects", "--route mixed-model", "--impute at-random", "--covariate age --at 5"] {
        let refusal = simulated(&format!("--censored {flags}")).unwrap_err();
        assert_mentions(&refusal, &["cannot take values below a limit", "--route continuous-time"]);
    }
    assert_mentions(&simulated("--knots 0,5").unwrap_err(), &["line", "(--censored)"]);
    assert_mentions(&simulated("--censored --knots 0,5 --std-errors kenward-roger").unwrap_err(), &["are for REML"]);
    assert!(simulated("--censored --route continuous-time").is_ok());

    let trial = trial_of(records(4, 0.5, |_, _| 1.0));
    assert_refused(Smoother::linear().smooth_arms(trial.visits()), ErrorKind::Unsupported, &["continuous-time"]);
    assert_refused(CurveScenario::from_pilot(&trial, lines(), |_| 0.0), ErrorKind::Unsupported, &["a pilot"]);
}

#[test]
fn repeats_beside_a_limit_are_kept_apart_by_the_errors_advice() {
    let row = |(id, time, value, is_below): &(String, f64, f64, bool)| {
        format!(
            "{id},{},{time},{}{value}\n",
            if id.starts_with("new") { "N" } else { "R" },
            if *is_below { "<" } else { "" }
        )
    };
    let swabs = [5, 6].map(|seed| records(seed, 0.5, |_, _| 1.0));
    let both = Arms::from_fn(|arm| [swabs[0][arm].clone(), swabs[1][arm].clone()].concat());
    let file = scratch(
        "swabs.csv",
        "id,arm,t,y\n".to_owned() + &both.new.iter().chain(&both.reference).map(row).collect::<String>(),
    );
    let run = |flags: &str| {
        analyze(
            "analyze_curves",
            &file,
            &format!("{FAULT_COLUMNS} --censored --knots 0,4 --slope --margin 1 --better lower {flags}"),
        )
    };
    for flags in ["", "--repeats mean"] {
        assert_mentions(&run(flags).unwrap_err(), &["(--repeats keep)"]);
    }
    let report = run("--repeats keep").unwrap();
    assert_eq!(report["mixed_model"]["below_limit"]["new"]["values"], 250);
    assert_near(number(&report["visits"][0]["estimate"]), slope_and_error(&trial_of(both), lines())[0], 1e-9);
}

#[test]
fn a_change_from_baseline_moves_the_limits_with_the_values() {
    let trial = trial_of(records(7, 0.5, |_, _| 1.0));
    let [adjusted, changed] = [Trial::baseline_covariate, Trial::change_from_baseline]
        .map(|prepare| slope_and_error(&prepare(trial.clone(), 0.0).unwrap(), Estimator::new().knots([1.0, 4.0])));
    assert_all_near(&adjusted, &changed, 1e-5);
}

#[test]
fn fiellers_interval_holds_zero_just_when_the_difference_does() {
    let slopes = lines().estimate(&trial_of(records(8, 0.5, |_, _| 1.0))).unwrap().slope().unwrap();
    let p_value = |better| ThroughoutTest::new(CurveHypothesis::superiority(better)).test(&slopes).unwrap().p_value();
    let at_edge = slopes.clone().with_interval_alpha(p_value(Better::Higher).min(p_value(Better::Lower))).unwrap();
    let interval = at_edge.relative_slope_interval().unwrap();
    assert_near(interval.lower().abs().min(interval.upper().abs()), 0.0, 1e-9);

    let flat =
        MeanDifference::slope(&lines().estimate(&trial(&[0.0, 2.0, 4.0], &rows(20, 20, 3, 1))).unwrap()).unwrap();
    let unbounded = flat.with_interval_alpha(1e-9).unwrap();
    assert_eq!(unbounded.relative_slope_interval().map(|own| own.upper()), Some(f64::INFINITY));
    assert_mentions(&unbounded.to_string(), &["is unbounded"]);
}

#[test]
fn limits_that_are_not_read_as_limits_get_a_warning_whose_advice_works() {
    let Arms { new, reference } = records(9, 0.5, |_, _| 1.0);
    let row = |(id, time, value, is_below): &(String, f64, f64, bool)| {
        let (text, zero, empty) =
            if *is_below { ("<1".into(), 0.0, String::new()) } else { (value.to_string(), *value, value.to_string()) };
        format!(
            "{id},{},{time},{value},{text},{zero},{empty},{is_below}\n",
            if id.starts_with("new") { "N" } else { "R" }
        )
    };
    let file = scratch(
        "stand-ins.csv",
        "id,arm,t,AVAL,AVALC,zero,empty,flag\n".to_owned() + &new.iter().chain(&reference).map(row).collect::<String>(),
    );
    let run = |flags: &str| {
        let claim =
            "--subject id --arm arm --time t --new N --reference R --knots 0,4 --slope --margin 2 --better lower";
        analyze("analyze_curves", &file, &format!("{claim} --test throughout --value {flags}"))
    };
    let right = run("AVALC --censored").unwrap()["visits"].clone();
    for (naive, warning, advised) in [
        ("AVAL", "column AVALC gives them as beyond a limit", "AVALC --censored"),
        ("AVAL --censored", "equal the least, 1", "AVAL --censored-flag flag"),
        ("zero --censored-flag flag", "below a limit of 0", "zero --censored-flag flag --limit 1"),
        ("empty --limit 1", "empty cells", "empty --limit 1 --censored-flag flag"),
    ] {
        assert_mentions(&notes_of(&run(naive).unwrap()["tests"]["throughout"]), &[warning]);
        let mended = run(advised).unwrap();
        assert!(mended["visits"] == right && !notes_of(&mended["tests"]["throughout"]).contains("result is wrong"));
    }
    assert_mentions(&run("zero --log").unwrap_err(), &["(--limit)"]);
}

#[test]
fn a_few_marked_limits_do_not_hide_the_unmarked_ones() {
    let Arms { new, reference } = records(10, 0.5, |_, _| 1.0);
    let row = |(id, time, value, is_below): &(String, f64, f64, bool)| {
        let (stand_in, limit) = if *is_below { (0.0, "") } else { (*value, "1") };
        format!("{id},{},{time},{value},{stand_in},{limit}\n", if id.starts_with("new") { "N" } else { "R" })
    };
    let rows: String = new.iter().chain(&reference).map(row).collect();
    let file = scratch("unmarked.csv", format!("id,arm,t,y,zero,limit\nnew0,N,3.5,0,0,1\n{rows}"));
    for (flags, warning) in
        [("y --limit 1", "equal their limit"), ("zero --limit-column limit", "no limit of their own")]
    {
        let claim =
            "--subject id --arm arm --time t --new N --reference R --knots 0,4 --margin 2 --better lower --at 2";
        let report = analyze("analyze_curves", &file, &format!("{claim} --test throughout --value {flags}")).unwrap();
        assert_mentions(&notes_of(&report["tests"]["throughout"]), &[warning]);
    }
}

#[test]
fn two_visits_fall_back_to_a_random_intercept() {
    let trial =
        trial_of(records(11, 0.5, |_, _| 0.0).map(|own| own.into_iter().filter(|own| own.1 % 4.0 == 0.0).collect()));
    assert_refused(lines().estimate(&trial), ErrorKind::NotEstimable, &["random-intercept"]);
    let structures = [CovarianceStructure::RandomSlope, CovarianceStructure::RandomIntercept];
    assert_eq!(
        lines().structures(structures).estimate(&trial).unwrap().mixed_model().unwrap().structure(),
        structures[1]
    );
}

#[test]
fn subjects_who_do_not_differ_are_ordinary_data() {
    for seed in 0..60 {
        let mut normal = normals(seed);
        let records = records(0, 0.0, |_, _| 0.0).map(|own| {
            let values = own.into_iter().map(|(id, time, ..)| (id, time, 4.0 - time + 0.1 * normal()));
            values.map(|(id, time, value)| (id, time, value.max(1.0), value < 1.0)).collect()
        });
        let [estimate, std_error] = slope_and_error(&trial_of(records), lines());
        assert_near(estimate, 0.0, 5.0 * std_error);
    }
}

#[test]
fn a_plans_report_gives_the_limits_their_counts_and_the_share_of_the_slope() {
    let plan = scratch("limits.toml", "");
    simulated(&format!("--censored --knots 0,5 --slope --save-plan {}", plan.to_str().unwrap().replace(' ', "~")))
        .unwrap();
    let table = Table::open(bundled("examples/data/simulated_viral_load.csv")).unwrap();
    let page = AnalysisPlan::open(plan).unwrap().run(&table).unwrap().to_html().unwrap();
    let phrases = [
        "152 values below a limit; the limits are from 100 to 200",
        "; 30 values below a limit",
        "of the log-scale slope",
    ];
    assert_mentions(&page, &phrases);
}

#[test]
fn where_an_arm_has_no_covariance_of_its_own_the_error_names_the_models_that_fit() {
    let mut short = records(4, 0.5, |_, _| 0.0);
    short.new.retain(|(_, time, ..)| [0.0, 4.0].contains(time));
    let trial = trial_of(short.clone());
    assert_refused(
        lines().estimate(&trial),
        ErrorKind::NotEstimable,
        &["by-arm", "RandomIntercept", "or a common covariance"],
    );
    assert!(lines().covariance(Covariance::Common).estimate(&trial).is_ok());
    assert!(lines().structures([CovarianceStructure::RandomIntercept]).estimate(&trial).is_ok());

    short.reference.retain(|(_, time, ..)| [0.0, 4.0].contains(time));
    let refusal = lines().estimate(&trial_of(short)).unwrap_err().to_string();
    assert!(refusal.contains("RandomIntercept") && !refusal.contains("Covariance::Common"), "{refusal}");
}

#[test]
fn skew_or_coarse_rounding_in_one_arm_gets_a_warning() {
    let warnings_with = |change: fn(f64) -> f64| {
        let mut records = records(5, 0.5, |_, _| f64::MIN);
        records.new.iter_mut().for_each(|(_, time, value, _)| *value = change(*value + *time - 4.0) + 4.0 - *time);
        let censored = records
            .map(|arm| arm.into_iter().map(|(id, time, value, _)| (id, time, value.max(0.7), value < 0.7)).collect());
        let slope = lines().estimate(&trial_of(censored)).unwrap().slope().unwrap();
        warnings(&ThroughoutTest::new(within(1.0, Better::Lower)).test(&slope).unwrap())
    };
    assert!(!warnings_with(|error| error).contains("infers below the limit"));
    assert_mentions(&warnings_with(|error| error.exp() - 2.0), &["values of new are skewed"]);
    assert_mentions(&warnings_with(f64::round), &["values of new are rounded"]);
}
