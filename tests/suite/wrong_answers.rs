//! Degenerate fits, claims beyond the data, and plans from a pilot: inputs on which a careless analysis is wrong.

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

fn censored(file: &str, flags: &str) -> Result<Value, String> {
    analyze("analyze_lognormal", &fault(file), &format!("--arm arm --value y --new N --reference R --censored {flags}"))
}

#[test]
fn a_wholly_censored_group_is_the_same_as_a_number_and_as_a_factor() {
    for coding in ["--covariate g", "--factor g"] {
        let report = censored("censored_01_covariate.csv", &format!("{coding} --margin 1.5 --better lower")).unwrap();
        assert_near(number(&report["tests"]["r_star"]["p_value"]), 0.62, 0.005);
        let geometric = &report["tests"]["geometric"];
        assert_near(
            number(&geometric["p_value"]),
            number(&expected("faults.json")["censored_geometric_p_value"]),
            1e-6,
        );
        assert_mentions(&geometric["notes"].to_string(), &["wholly below a limit: 5"]);
    }
}

#[test]
fn a_ratio_that_runs_off_to_infinity_is_refused_and_the_advice_works() {
    for test in ["", "--test r_star", "--test geometric"] {
        let claim = format!("--margin 0.8 --better higher {test}");
        let refusal = censored("censored_separated_arm.csv", &format!("--factor g {claim}")).unwrap_err();
        assert_mentions(&refusal, &["no finite estimate", "fewer covariates"]);
        let tests = &censored("censored_separated_arm.csv", &claim).unwrap()["tests"];
        assert!(tests.as_object().unwrap().values().all(|outcome| outcome["shown"] == false));
    }
}

#[test]
fn r_star_and_its_interval_agree_where_the_likelihood_has_two_peaks() {
    for margin in [1.0, 0.6667, 0.01] {
        let flags = format!("--factor site --margin {margin} --better higher --test r_star");
        let outcome = &censored("censored_p_vs_interval.csv", &flags).unwrap()["tests"]["r_star"];
        assert!(number(&outcome["p_value"]) > 0.1 && number(&outcome["interval"]["lower"]) < margin, "{outcome}");
        assert_eq!(outcome["conclusion"], "inconclusive");
    }
}

#[test]
fn a_claim_beyond_an_arms_times_is_refused_and_one_within_them_runs() {
    let run = |flags: &str| curves("new_arm_ends_at_4.csv", &format!("--margin 1.5 --better lower {flags}"));
    for flags in ["--knots 0,12 --at 12", "--knots 0,12 --at 5", "--knots 0,12", "--knots 0,12 --slope"] {
        assert_mentions(&run(flags).unwrap_err(), &["new arm", "only from time 0 to 3.98", "within time 0 to 3.98"]);
    }
    let within_data = run("--knots 0,12 --to 3.98").unwrap();
    assert_eq!(within_data["mixed_model"]["observed"][1], serde_json::json!({"new": 0, "reference": 20}));
    assert_mentions(&notes_of(&within_data["tests"]["throughout"]), &["no subject near time 12"]);
    assert_mentions(&notes_of(&run("--knots 0,12 --at 4.3").unwrap()["tests"]["throughout"]), &["extrapolated"]);
    assert!(run("--knots 0,3.98 --slope --where t<=3.98").is_ok());
}

#[test]
fn a_stretch_that_only_the_other_arm_has_is_noted() {
    let trial = with_gaps(&[0.0, 6.0, 12.0], &rows(12, 12, 3, 1), |arm, _, visit| arm == Arm::New && visit == 1);
    for estimator in [Estimator::new().knots([0.0, 12.0]), Estimator::new().route(Route::Subjects)] {
        let difference = estimator.estimate(&trial).unwrap();
        let says_so = |time| {
            let outcome = ThroughoutTest::new(within(2.0, Better::Lower).at(time)).test(&difference).unwrap();
            outcome.to_string().contains("the new arm has no value between times 0 and 12")
        };
        assert_eq!([6.0, 12.0].map(says_so), [true, false]);
    }
}

#[test]
fn values_beyond_the_end_knots_are_noted_and_the_advice_gives_their_own_slope() {
    let run = |flags: &str| {
        let report = curves("knots_inside_data.csv", &format!("--slope --margin 0.2 --better lower {flags}")).unwrap();
        report["tests"]["throughout"].clone()
    };
    assert_mentions(&notes_of(&run("--knots 0,4")), &["60 of the 150 values lie beyond the end knots", "--where"]);
    let own = run("--knots 0,4 --where t<=4");
    assert_near(number(&own["weakest"]["estimate"]), 0.458, 5e-4);
    assert_eq!(own["conclusion"], "worse_than_margin");
    assert!([own, run("--knots 0,12")].iter().all(|outcome| !notes_of(outcome).contains("beyond the end knots")));
}

fn planned(arguments: &str) -> Value {
    serde_json::from_str(&example("sample_size", &arguments.split(' ').collect::<Vec<_>>()).unwrap()).unwrap()
}

fn from_pilot(file: &str, flags: &str) -> Value {
    let arguments = ["pilot", fault(file).to_str().unwrap(), "--json"].map(String::from);
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).chain(flags.split(' ')).collect();
    serde_json::from_str(&example("sample_size", &arguments).unwrap()).unwrap()
}

/// At a power of 0.8 and 4,000 trials, 4 Monte Carlo errors are 6.5% of the size.
#[track_caller]
fn assert_size(plan: &Value, subjects: f64) {
    assert_relative(number(&plan["subjects"]["reference"]), subjects, 0.065);
}

#[test]
fn a_pair_drops_out_once() {
    let plan = planned("curves --times 12 --sd 6 --margin 1 --better lower --crossover 0.5 --dropout 0.2 --json");
    assert_size(&plan, number(&expected("faults.json")["planned_pairs"]) / 0.8);
}

#[test]
fn a_crossover_pilot_gives_its_own_variance_and_losses() {
    const FLAGS: &str =
        "--subject id --arm arm --period period --time t --value y --new T --reference R --margin 2 --better lower";
    let pairs = number(&expected("faults.json")["pilot_pairs"]);
    assert_size(&from_pilot("pilot_cross_16_4.csv", FLAGS), pairs);
    assert_size(&from_pilot("pilot_cross_10_10.csv", FLAGS), pairs);
    let with_losses = from_pilot("pilot_cross_lost.csv", FLAGS);
    assert_size(&with_losses, 1.5 * pairs);
    assert_mentions(&notes_of(&with_losses), &["lacking one of the treatments: 10"]);
}

#[test]
fn a_pilots_warning_reaches_its_plan() {
    const FLAGS: &str = "--subject subject --arm arm --time week --value change --new new --reference standard \
                         --covariate baseline --margin 3 --better lower --at 12 --trials 100";
    let suspect = from_pilot("pilot_99.csv", FLAGS);
    assert_mentions(&notes_of(&suspect), &["far from the rest: 99", "--missing"]);
    let declared = from_pilot("pilot_99.csv", &format!("{FLAGS} --missing change=99"));
    assert!(!notes_of(&declared).contains("far from the rest"));
    assert!(2.0 * number(&declared["subjects"]["new"]) < number(&suspect["subjects"]["new"]));
}

#[test]
fn a_dense_pilot_with_a_covariate_gives_its_residual_variance_however_unequal_its_arms() {
    const VISITS: usize = 45;
    let times: Vec<f64> = (0..VISITS).map(|visit| visit as f64).collect();
    let mut normal = normals(5);
    let ages = Arms { new: 400, reference: 100 }.map(|count| (0..count).map(|_| normal()).collect::<Vec<f64>>());
    let pilot = trial(&times, &rows(400, 100, VISITS, 4)).covariate("age", ages).unwrap();
    for covariance in [Covariance::Common, Covariance::ByArm] {
        let estimator = Estimator::new().covariance(covariance).grid(Grid::visits());
        assert_eq!(estimator.estimate(&pilot).unwrap().route(), Route::Subjects);
        let scenario = CurveScenario::from_pilot(&pilot, estimator, |_| 0.0).unwrap();
        let drawn = Study::new(scenario).draw(0, Arms::both(2_000)).unwrap();
        let variances: f64 = drawn.visits().iter().map(|visit| visit.std_error().powi(2)).sum();
        // Each value has a variance of 1. The pilot knows their mean to about 0.04.
        assert_near(1_000.0 * variances / VISITS as f64, 1.0, 0.16);
    }
}

#[test]
fn an_imputations_means_do_not_depend_on_a_levels_name() {
    const FLAGS: &str = "--baseline 0 --margin 3 --better lower --at 12 --impute at-random";
    let [a, z] =
        ["a", "z"].map(|name| curves(&format!("small_site_{name}.csv"), &format!("{FLAGS} --factor site")).unwrap());
    let column = |report: &Value, key: &str| {
        items(&report["ls_means"]).iter().map(|mean| number(&mean[key])).collect::<Vec<f64>>()
    };
    assert_eq!(column(&a, "time"), [4.0, 8.0, 4.0, 8.0]);
    for key in ["estimate", "std_error"] {
        assert_all_near(&column(&a, key), &column(&z, key), 1e-3);
    }
    assert_mentions(&notes_of(&a), &["least-squares means at time 12 are left out", "main effects"]);
    let advised = curves("small_site_a.csv", &format!("{FLAGS} --main-factor site")).unwrap();
    assert_eq!(items(&advised["ls_means"]).len(), 6);
}

#[test]
fn copy_reference_fills_a_gap_at_random_and_the_docs_say_so() {
    const FLAGS: &str = "--subject id --arm arm --time week --value y --new T --reference R --margin 3 --better lower \
                         --at 12 --covariance common --impute copy-reference";
    let report = analyze("analyze_curves", &fault("copy_reference_gap.csv"), FLAGS).unwrap();
    assert_near(number(&report["visits"][2]["estimate"]), 2.426, 5e-4);
    assert_mentions(include_str!("../../docs/from-sas-and-r.md"), &["gap before a subject's last visit"]);
}

#[test]
fn a_vast_trial_that_must_be_drawn_by_subject_is_refused() {
    let scenario = LogNormalScenario::from_ratio(1.0, Arms::both(1.0)).unwrap();
    let vast = Arms::both(1_000_000_000);
    for design in [scenario.covariate(0.5), scenario.paired(0.5)] {
        assert_refused(Study::new(design.unwrap()).draw(0, vast), ErrorKind::TooLarge, &["one by one"]);
    }
    assert_refused(Study::new(scenario.with_zeros(0.1).unwrap()).draw(0, vast), ErrorKind::TooLarge, &["one by one"]);
}
