//! Sizing a plan's primary analysis as it is written.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::support::*;

const ARMS: &str = "arm = 'arm'\nnew = 'new'\nreference = 'standard'\nsubject = 'subject'\nvalue = 'change'";
const CURVES: &str = "time = 'week'\nbetter = 'lower'";
const TIMES: [f64; 3] = [0.0, 4.0, 8.0];

fn plan(keys: &str) -> AnalysisPlan {
    AnalysisPlan::from_toml(&format!("format = 1\n[[primary]]\nname = 'A'\n{ARMS}\n{}", keys.replace("; ", "\n")))
        .unwrap()
}

fn curves(keys: &str) -> AnalysisPlan {
    plan(&format!("{CURVES}\n{keys}"))
}

fn usual() -> TrialAssumptions {
    TrialAssumptions::new(2.0).times(TIMES).dropout(0.2)
}

fn tally(plan: &AnalysisPlan, assumptions: &TrialAssumptions, subjects: usize, trials: usize) -> Tally {
    let simulation = plan.simulation(None, assumptions).unwrap();
    let tally = simulation.study().trials(trials).power_curve(&simulation, [subjects]).unwrap().swap_remove(0);
    assert_eq!(tally.first_failure(), None);
    tally
}

#[test]
fn a_plan_gives_the_tallies_of_the_same_analysis_in_rust() {
    let covariance = Array2::from_shape_fn((3, 3), |(i, j)| 4.0 * 0.5_f64.powi(i.abs_diff(j) as i32));
    let mean = |arm, time| if arm == Arm::New && time > 0.0 { 0.25 } else { 0.0 };
    let estimator = Estimator::new().covariance(Covariance::Common).std_errors(StdErrorMethod::KenwardRoger);
    let scenario = CurveScenario::from_covariance(TIMES, mean, &covariance).unwrap().baseline_covariate().unwrap();
    let scenario = scenario.dropout(Arms::both(Dropout::new(0.2).unwrap())).estimator(estimator);
    let test = IntegralTest::new(within(1.0, Better::Lower)).alpha(0.05);
    let keys = "baseline = 0; margin = 1; alpha = 0.05; test = 'integral'; covariance = 'common'; std-errors = 'kenward-roger'";
    let assumptions = usual().difference(0.25).allocation(2.0);
    let by_hand = Study::new(scenario.clone()).trials(500).allocation(2.0).power_curve(&test, [40]).unwrap();
    assert_eq!(tally(&curves(keys), &assumptions, 40, 500), by_hand[0]);

    let looks = SequentialDesign::new([0.5, 1.0], Spending::Pocock).alpha(0.05).boundaries().unwrap();
    let study = Study::new(SequentialScenario::new(scenario, &looks)).trials(500).allocation(2.0);
    let by_hand = study.power_curve(&SequentialTest::new(test, &looks), [40]).unwrap();
    assert_eq!(
        tally(&curves(&format!("{keys}; looks = [0.5, 1]; spending = 'pocock'")), &assumptions, 40, 500),
        by_hand[0]
    );
}

#[test]
fn a_crossover_has_the_power_that_powertost_gives() {
    let rows = &expected("published.json")["paired_and_crossover"]["powertost_noninferiority_2x2"]["rows"];
    let row = items(rows).iter().find(|row| row["power"].is_number() && number(&row["margin"]) < 1.0).unwrap();
    let std_dev = number(&row["cv"]).powi(2).ln_1p().sqrt();
    let assumptions = TrialAssumptions::new(std_dev).ratio(number(&row["ratio"])).pair_correlation(0.0);
    let claim = format!("period = 'period'; better = 'higher'; margin = {}", row["margin"]);
    for (keys, assumptions) in
        [("test = 'geometric'", assumptions.clone()), ("time = 'week'; log = true", assumptions.times([1.0]))]
    {
        let power = tally(&plan(&format!("{claim}; {keys}")), &assumptions, number(&row["n"]) as usize, 6_000);
        assert_share(power.rate(), number(&row["power"]), &[6_000]);
    }
}

#[test]
fn every_kind_of_claim_has_its_level_on_the_margin_and_power_inside_it() {
    const TRIALS: usize = 1_000;
    let of_pairs = usual().pair_correlation(0.3);
    for (keys, assumptions, on_the_margin) in [
        ("margin = 1; at = 8; covariate = ['age']; main-factor = ['site']; also-arm = ['low']", usual(), 1.0),
        ("equivalence = [1, 1]; at = 4; visits = [0, 4, 8]", usual(), -1.0),
        ("margin = 0.15; knots = [0, 8]; slope = true", usual(), 0.15),
        ("margin = 1; at = 8; paired = true; baseline = 0; change = true", of_pairs, 1.0),
        ("placebo = 'dummy'; retain = 0.5; at = 8; baseline = 0", usual().reference_effect(2.0), 1.0),
    ] {
        assert_share(
            tally(&curves(keys), &assumptions.clone().difference(on_the_margin), 100, TRIALS).rate(),
            0.025,
            &[TRIALS],
        );
        assert!(tally(&curves(keys), &assumptions, 100, 200).rate() > 0.6, "{keys}");
    }
    for test in ["gpv", "z", "mover", "r_star", "welch", "geometric", "mean_ratio", "tail_guard"] {
        let plan = plan(&format!("margin = 1.25; better = 'lower'; test = '{test}'"));
        let rate = |ratio| tally(&plan, &TrialAssumptions::new(0.4).ratio(ratio), 100, 200).rate();
        assert!(rate(1.0) > 0.8 && rate(1.25) < 0.08, "{test}");
    }
}

#[test]
fn a_rule_sets_the_level_of_one_claim() {
    let level = |rule: &str, allocation: f64| {
        let dose = |name: &str| format!("[[primary]]\nname = '{name}'\nnew = '{name}'\n");
        let defaults = format!("{ARMS}\n{CURVES}\nmargin = 1\nat = 8\nalso-arm = ['high', 'low']");
        let text =
            format!("format = 1\nmultiplicity = '{rule}'\n[defaults]\n{defaults}\n{}{}", dose("high"), dose("low"));
        let simulation =
            AnalysisPlan::from_toml(&text).unwrap().simulation(Some("low"), &usual().allocation(allocation)).unwrap();
        assert_eq!(simulation.further_arms(), [("high".into(), allocation)]);
        let trial = simulation.study().draw(0, Arms::both(2_000)).unwrap();
        assert_eq!(simulation.test(&trial).unwrap().alpha(), simulation.alpha());
        simulation.alpha()
    };
    assert_eq!([level("all", 1.0), level("fixed-sequence", 1.0), level("holm", 1.0)], [0.025, 0.025, 0.0125]);
    // Dunnett's tables give 2.212 for two equal arms. With a far larger reference the doses are independent.
    assert_near(level("dunnett", 1.0), 0.01348, 2e-5);
    assert_near(level("dunnett", 0.01), 1.0 - 0.975_f64.sqrt(), 2e-5);
}

#[test]
fn a_pilot_is_read_by_the_keys_of_the_plan() {
    let table = Table::open(bundled("examples/data/simulated_trial.csv")).unwrap();
    let (arms, layout) = (Arms { new: "new", reference: "standard" }, Layout::long("subject", "week", "change"));
    let pilot = table.trial("arm", arms, &layout.covariate("baseline").visits([4.0, 12.0])).unwrap().into_data();
    let scenario =
        CurveScenario::from_pilot(&pilot, Estimator::new(), |_| 0.0).unwrap().scale(Arms::both(1.2)).unwrap();
    let by_hand = Study::new(scenario).trials(500).power_curve(&ThroughoutTest::new(within(3.0, Better::Lower)), [50]);
    let plan = curves("margin = 3; covariate = ['baseline']; visits = [4, 12]");
    assert_eq!(tally(&plan, &TrialAssumptions::from_pilot(&table, 1.2), 50, 500), by_hand.unwrap()[0]);
}

#[test]
fn an_assumption_that_is_missing_or_of_no_use_is_refused() {
    let (plain, scalar) = (TrialAssumptions::new(2.0), plan("margin = 1.25; better = 'lower'; test = 'gpv'"));
    for (plan, assumptions, phrase) in [
        (curves("margin = 1"), plain.clone(), "when its visits are"),
        (curves("margin = 1; visits = [4, 8]"), usual(), "plan's own, which are 4, 8"),
        (curves("margin = 1; baseline = 2"), usual(), "`baseline`, 2"),
        (curves("margin = 1; at = 12"), usual(), "lack the claim's time 12; add it"),
        (curves("margin = 1; baseline = 0; where = ['week>0']"), usual(), "(4, 8) lack the plan's `baseline`"),
        (curves("margin = 1; paired = true"), usual(), "correlation between them"),
        (curves("margin = 1"), usual().pair_correlation(0.5), "parallel arms"),
        (curves("margin = 1"), usual().ratio(1.1), "not a ratio"),
        (curves("margin = 1.25; log = true"), usual().difference(0.1), "not a difference"),
        (curves("margin = 1"), usual().zeros(0.1), "zeros"),
        (curves("margin = 1"), usual().reference_effect(2.0), "no `placebo`"),
        (curves("placebo = 'dummy'; retain = 0.5"), usual(), "beats placebo by"),
        (curves("margin = 1"), usual().correlation(1.0), "between -1 and 1"),
        (curves("margin = 1"), usual().allocation(f64::NAN), "allocation"),
        (scalar.clone(), plain.clone().dropout(0.1), "share who stay"),
        (scalar.clone(), plain.clone().zeros(0.1), "takes none"),
        (scalar.clone(), plain.clone().times(TIMES), "is scalar"),
    ] {
        assert_refused(plan.simulation(None, &assumptions), ErrorKind::InvalidOption, &[phrase]);
    }
    assert_refused(scalar.simulation(Some("B"), &plain), ErrorKind::InvalidOption, &["\"B\"", "they are \"A\""]);
    let censored = curves("margin = 1; knots = [0, 8]; censored = true");
    assert_refused(censored.simulation(None, &usual()), ErrorKind::Unsupported, &["below a limit"]);
}

#[test]
fn the_example_takes_the_level_and_the_looks_from_the_plan_alone() {
    let text =
        format!("format = 1\n[[primary]]\nname = 'A'\n{ARMS}\n{CURVES}\nmargin = 2\nlooks = [0.5, 1]\npower = 0.9");
    let file = scratch("sized_plan.toml", text);
    let run = |flags: &str| {
        let given =
            ["plan", file.to_str().unwrap(), "--trials", "300", "--sd", "2"].into_iter().chain(flags.split(' '));
        example("sample_size", &given.collect::<Vec<_>>())
    };
    assert_mentions(&run("--times 4,8").unwrap(), &["For a power of 0.9,", "The looks come when"]);
    assert_mentions(&run("--times 4,8 --alpha 0.05").unwrap_err(), &["set them there"]);
    assert_mentions(&run("--dropout 0.1").unwrap_err(), &["list them (--times)"]);
    assert_mentions(&run("--times 4 --reference-effect 1").unwrap_err(), &["no `placebo`"]);
}

#[test]
fn a_filter_on_the_times_leaves_out_those_visits() {
    let later = TrialAssumptions::new(2.0).times([4.0, 8.0]).dropout(0.2);
    let expected = tally(&curves("margin = 1; test = 'integral'"), &later, 50, 300);
    for filters in ["'week>0'", "'WEEK!=0', 'flag=Y'", "'week>=4', 'week<=8'"] {
        assert_eq!(
            tally(&curves(&format!("margin = 1; test = 'integral'; where = [{filters}]")), &usual(), 50, 300),
            expected
        );
    }
}

/// Independent visits at weeks 0, 4 and 8. Each arm has its label, its SD, and one in how many subjects stay to the end.
fn pilot(arms: &[(&str, f64, usize)]) -> Table {
    let (mut normal, mut text) = (normals(1), String::from("subject,arm,week,change\n"));
    for (&(arm, std_dev, one_in), subject) in arms.iter().flat_map(|arm| (0..2_000).map(move |subject| (arm, subject)))
    {
        for week in TIMES.into_iter().filter(|&week| week < 8.0 || subject % one_in == 0) {
            text += &format!("{arm}{subject},{arm},{week},{}\n", std_dev * normal());
        }
    }
    Table::from_reader(text.as_bytes()).unwrap()
}

/// Of the estimate, in one large trial.
fn variance(plan: &AnalysisPlan, assumptions: &TrialAssumptions, subjects: usize) -> f64 {
    let simulation = plan.simulation(None, assumptions).unwrap();
    let verdict = simulation.test(&simulation.study().draw(0, Arms::both(subjects)).unwrap()).unwrap();
    let (estimate, interval) = verdict.estimate().unwrap();
    ((interval.upper() - estimate) / 1.96).powi(2) * subjects as f64
}

#[test]
fn a_pilots_placebo_has_its_own_variance_and_dropout() {
    let pilot = pilot(&[("new", 1.0, 1), ("standard", 1.0, 1), ("dummy", 3.0, 2)]);
    let assumptions = TrialAssumptions::from_pilot(&pilot, 1.0).reference_effect(2.0);
    // 1 + 0.5² + 0.5² × 3² × 2. The pilot's variance is known to 4%.
    assert_relative(variance(&curves("placebo = 'dummy'; retain = 0.5; at = 8"), &assumptions, 10_000), 5.75, 0.15);
}

#[test]
fn subjects_may_leave_straight_after_a_baseline() {
    let pilot = pilot(&[("new", 1.0, 1), ("standard", 1.0, 1)]);
    let stated = TrialAssumptions::new(1.0).times(TIMES);
    for (keys, assumptions) in [
        ("", stated.clone()),
        ("", TrialAssumptions::from_pilot(&pilot, 1.0)),
        ("paired = true; change = true", stated.pair_correlation(0.0)),
    ] {
        let plan = curves(&format!("margin = 1; baseline = 0; at = 4; {keys}"));
        // Half leave before each of the two visits. Each variance is known to 2%.
        let [complete, thinned] = [0.0, 0.75].map(|share| variance(&plan, &assumptions.clone().dropout(share), 10_000));
        assert_relative(thinned / complete, 2.0, 0.1);
    }
}

#[test]
fn a_further_arm_may_be_labelled_new() {
    let keys = format!(
        "format = 1\n[[primary]]\nname = 'A'\n{}\n{CURVES}\nmargin = 1\nalso-arm = ['new']",
        ARMS.replace("'new'", "'dummy'")
    );
    let plan = AnalysisPlan::from_toml(&keys).unwrap();
    assert!(plan.run(&pilot(&[("new", 1.0, 1), ("standard", 1.0, 1), ("dummy", 1.0, 1)])).unwrap().shown());
    assert!(tally(&plan, &usual(), 200, 100).rate() > 0.9);
}

#[test]
fn what_a_simulation_cannot_follow_is_said() {
    let simulation = curves("margin = 1; looks = [0.5, 1]; max-information = 0.4").simulation(None, &usual()).unwrap();
    assert_mentions(&simulation.notes()[0].to_string(), &["information, 0.4,", "`max-information`"]);
    let pilot = TrialAssumptions::from_pilot(&pilot(&[("new", 1.0, 1), ("standard", 1.0, 1)]), 1.0);
    let slopes = curves("margin = 1; knots = [0, 8]; slope = true").simulation(None, &pilot);
    assert_refused(slopes, ErrorKind::Unsupported, &["continuous-time", "assume a standard deviation"]);
    let text =
        format!("format = 1\n[[primary]]\nname = 'A'\n{ARMS}\n{CURVES}\nmargin = 1\nbaseline = 0\nvisits = [4, 8]");
    assert_refused(
        AnalysisPlan::from_toml(&text),
        ErrorKind::InvalidOption,
        &["`visits` leaves out the `baseline`, 0"],
    );
}
