//! The test of costs with the tail guard.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

fn guard(margin: f64, better: Better) -> MeanRatioTest {
    MeanRatioTest::new(RatioHypothesis::non_inferiority(margin, better).unwrap()).tail_guard()
}

fn both(value: &Value) -> Arms<Vec<f64>> {
    Arms { new: vector(&value[0]), reference: vector(&value[1]) }
}

fn numbers(outcome: &RatioOutcome) -> [f64; 3] {
    [outcome.estimate(), outcome.interval().lower(), outcome.interval().upper()]
}

#[test]
fn its_bounds_match_numpy_for_arms_pairs_and_covariates() {
    let numpy = &expected("skewed.json")["tail_guard"];
    let plain = ScalarTrial::new(both(&numpy["values"])).unwrap();
    let adjusted = plain.clone().covariate("baseline", both(&numpy["baseline"])).unwrap();
    for (design, trial) in [
        ("parallel", plain.clone()),
        ("paired", ScalarTrial::paired(both(&numpy["values"])).unwrap()),
        ("adjusted", adjusted.factor("stratum", both(&numpy["strata"])).unwrap()),
    ] {
        assert_all_near(&numbers(&guard(1.25, Better::Lower).test(&trial).unwrap()), &vector(&numpy[design]), 1e-9);
    }
    // The closed form stands for drawn Dirichlet weights, and Student's t makes it a little wider.
    let upper = guard(1.25, Better::Lower).test(&plain).unwrap().interval().upper();
    assert!((1.0..1.03).contains(&(upper / number(&numpy["drawn_upper_bound"]))));
}

fn costs(seed: u64, subjects: usize, log_sd: f64) -> Arms<Vec<f64>> {
    let mut normal = normals(seed);
    Arms::from_fn(|_| (0..subjects).map(|subject| (log_sd * normal()).exp() * f64::from(subject % 5 != 4)).collect())
}

fn designed(design: usize, values: Arms<Vec<f64>>) -> ScalarTrial {
    let positions =
        values.as_ref().map(|own| (0..own.len()).map(|position| (position as f64).sin()).collect::<Vec<_>>());
    match design {
        0 => ScalarTrial::new(values),
        1 => ScalarTrial::paired(values),
        _ => ScalarTrial::new(values).unwrap().covariate("x", positions),
    }
    .unwrap()
}

proptest! {
    #![proptest_config(cases(96))]

    #[test]
    fn its_p_value_falls_with_the_margin_and_is_alpha_at_the_bound(
        seed in any::<u64>(), subjects in 4..60_usize, log_sd in 0.1..3.0, design in 0..3_usize,
    ) {
        let trial = designed(design, costs(seed, subjects, log_sd));
        let p_value = |margin: f64| guard(margin, Better::Lower).test(&trial).unwrap().p_value();
        let p_values: Vec<f64> = (0..30).map(|step| p_value(1.001 * 1.5_f64.powi(step))).collect();
        prop_assert!(p_values.is_sorted_by(|a, b| a >= b), "{p_values:?}");
        let upper = guard(1.25, Better::Lower).test(&trial).unwrap().interval().upper();
        if upper > 1.0 && upper < 1e20 {
            assert_relative(p_value(upper), 0.025, 1e-6);
        }
    }

    #[test]
    fn swapping_the_arms_inverts_it_and_a_unit_changes_nothing(
        seed in any::<u64>(), subjects in 4..60_usize, design in 0..3_usize, power in -80..80,
    ) {
        let values = costs(seed, subjects, 1.0);
        let logs = |values| numbers(&guard(1.25, Better::Lower).test(&designed(design, values)).unwrap()).map(f64::ln);
        let [estimate, lower, upper] = logs(values.clone());
        let Arms { new, reference } = values.map(|own| own.iter().map(|value| value * 10_f64.powi(power)).collect());
        assert_all_near(&logs(Arms { new: reference, reference: new }), &[-estimate, -upper, -lower], 1e-8);
    }
}

#[test]
fn a_baseline_does_not_hide_harm_to_the_costliest_subjects() {
    // The means are equal, and the new treatment's cost rises twice as steeply with the baseline.
    let trial = |seed| {
        let mut normal = normals(seed);
        let levels = Arms::from_fn(|_| (0..100).map(|_| normal()).collect::<Vec<f64>>());
        let values = Arms::from_fn(|arm| {
            let sd = if arm == Arm::New { 1.0 } else { 0.5 };
            levels[arm]
                .iter()
                .map(|level| (sd * (0.6 * level + 0.8 * normal()) - sd * sd / 2.0).exp())
                .collect::<Vec<_>>()
        });
        ScalarTrial::new(values).unwrap().covariate("log baseline", levels).unwrap()
    };
    let test = MeanRatioTest::new(RatioHypothesis::superiority(Better::Lower)).tail_guard();
    let shown = (0..3_000).filter(|&seed| test.shows(&trial(seed), 0).unwrap()).count();
    assert_share(shown as f64 / 3_000.0, 0.025, &[3_000]);
}

#[test]
fn a_subject_alone_in_a_stratum_leaves_the_estimate_as_it_is() {
    let mut values = costs(1, 30, 1.0);
    let without = guard(1.25, Better::Lower).test(&ScalarTrial::new(values.clone()).unwrap()).unwrap();
    values.new.push(500.0);
    let strata = values.as_ref().map(|own| (0..own.len()).map(|subject| subject == 30));
    let trial = ScalarTrial::new(values.clone()).unwrap().factor("site", strata).unwrap();
    assert_relative(guard(1.25, Better::Lower).test(&trial).unwrap().estimate(), without.estimate(), 1e-10);
}

#[test]
fn degenerate_costs_are_refused_with_their_cause() {
    let (test, values) = (guard(1.25, Better::Lower), costs(2, 12, 1.0));
    let none = ScalarTrial::new(Arms { new: vec![0.0; 12], reference: values.reference.clone() }).unwrap();
    assert_refused(test.test(&none), ErrorKind::InvalidData, &["new arm", "every value is 0"]);
    let doubled = values.new.iter().map(|value| 2.0 * value).collect();
    let pairs = ScalarTrial::paired(Arms { new: values.new.clone(), reference: doubled }).unwrap();
    assert_refused(test.test(&pairs), ErrorKind::InvalidData, &["same ratio"]);
    let matched = ScalarTrial::new(Arms::both(&values.new)).unwrap().factor("id", Arms::both(0..12)).unwrap();
    assert_refused(test.test(&matched), ErrorKind::NotEstimable, &["exactly", "fewer covariates"]);
    let crossover = ScalarTrial::crossover(values, (0..12).map(|subject| subject < 6)).unwrap();
    assert_refused(test.test(&crossover), ErrorKind::Unsupported, &["the tail guard cannot take a crossover"]);
}

#[test]
fn each_form_of_the_test_names_the_other_where_that_has_more_power() {
    let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower).unwrap();
    let mut normal = normals(3);
    let mild =
        ScalarTrial::new(Arms::from_fn(|_| (0..30).map(|_| (0.3 * normal()).exp()).collect::<Vec<_>>())).unwrap();
    let (skewed, welch) = (ScalarTrial::new(costs(3, 50, 1.2)).unwrap(), MeanRatioTest::new(hypothesis));
    for (trial, worse, better, name) in
        [(mild, welch.tail_guard(), welch, "(MeanRatioTest)"), (skewed, welch, welch.tail_guard(), "::tail_guard)")]
    {
        let [worse, better] = [worse, better].map(|test| test.test(&trial).unwrap());
        assert_mentions(&worse.to_string(), &[name, "before you see the result"]);
        let width = |outcome: &RatioOutcome| outcome.log_interval().upper() - outcome.log_interval().lower();
        assert!(better.notes().is_empty() && width(&better) < width(&worse));
    }
}

#[test]
fn a_trial_of_costs_is_sized_smaller_with_a_baseline() {
    let size = |more: &str| {
        let flags =
            format!("lognormal --log-variance 1 --zeros 0.1 --margin 2 --better lower --trials 500 --json {more}");
        let plan = example("sample_size", &flags.split_whitespace().collect::<Vec<_>>()).unwrap();
        let plan: Value = serde_json::from_str(&plan).unwrap();
        assert_mentions(plan["method"].as_str().unwrap(), &["tail guard"]);
        number(&plan["subjects"]["new"])
    };
    assert!(size("--paired 0.8") < size("--covariate 0.8") && size("--covariate 0.8") < size("--test tail_guard"));
}

#[test]
fn sites_that_are_wholly_in_one_arm_are_noted_with_the_analysis_of_their_means() {
    let mut normal = normals(4);
    let mut file = |name: &str, arm_of: fn(usize) -> usize| {
        let row =
            |id: usize| format!("{id},{},{},{:.0}\n", ["N", "R"][arm_of(id) % 2], id / 10, 100.0 * normal().exp());
        scratch(name, "id,arm,SITEID,y\n".to_owned() + &(0..120).map(row).collect::<String>())
    };
    let (by_site, by_subject) = (file("by-site.csv", |id| id / 10), file("by-subject.csv", |id| id));
    let run = |file, flags: &str| {
        let columns = "--arm arm --value y --new N --reference R --margin 1.25 --better lower --test tail_guard";
        analyze("analyze_lognormal", file, &format!("{columns} {flags}"))
            .map(|json| notes_of(&json["tests"]["tail_guard"]))
    };
    for flags in ["", "--subject id"] {
        assert_mentions(&run(&by_site, flags).unwrap(), &["12 groups", "(--subject)", "(--repeats mean)"]);
        assert!(!run(&by_subject, flags).unwrap().contains("groups"));
    }
    assert_mentions(&run(&by_site, "--factor SITEID").unwrap_err(), &["collinear", "(--repeats mean)"]);
    assert!(!run(&by_site, "--subject SITEID --repeats mean").unwrap().contains("groups"));
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn costs_that_were_randomised_by_site_are_analysed_on_the_sites_means() {
    let run = |flags: &str| {
        let columns = "--arm trt --value c --new 2 --reference 1 --where time=3 --margin 1.25 --better lower";
        let json =
            analyze("analyze_lognormal", &real("pbs_costs.csv"), &format!("{columns} --test tail_guard {flags}"));
        json.unwrap()["tests"]["tail_guard"].clone()
    };
    let (of_subjects, of_sites) = (run("--subject id"), run("--subject site --repeats mean"));
    assert_mentions(&notes_of(&of_subjects), &["23 groups in column \"site\"", "(--repeats mean)"]);
    assert_relative(number(&of_sites["estimate"]), number(&expected("skewed.json")["ratio_of_site_means"]), 1e-10);
    let width = |test: &Value| number(&test["log_interval"]["upper"]) - number(&test["log_interval"]["lower"]);
    assert!(width(&of_sites) > width(&of_subjects));
}

#[test]
fn the_usual_slips_with_costs_are_named() {
    let run = |rows: &str, flags: &str| {
        let file =
            scratch("cost-slips.csv", format!("id,arm,y\n1,N,10\n2,N,70\n3,N,30\n4,R,20\n5,R,90\n6,R,40\n{rows}"));
        let columns = "--subject id --arm arm --value y --new N --reference R --better lower --test tail_guard";
        example(
            "analyze_lognormal",
            &[file.to_str().unwrap()].into_iter().chain(columns.split(' ')).chain(flags.split(' ')).collect::<Vec<_>>(),
        )
    };
    assert_mentions(&run("1,N,15\n", "--margin 1.25").unwrap_err(), &["add up the items"]);
    assert_mentions(&run("1,N,15\n", "--margin 1.25 --repeats mean").unwrap(), &["7 values became 6"]);
    assert_mentions(&run("7,N,-\n", "--margin 1.25").unwrap_err(), &["if it means zero"]);
    assert_mentions(&run("", "--margin 500").unwrap(), &["500 times", "meant in the endpoint's unit"]);
}

#[test]
fn subjects_in_strata_with_one_arm_do_not_count() {
    let values = costs(5, 42, 1.0);
    let sites =
        Arms::from_fn(|arm| (0..42).map(move |subject| if subject < 2 { "both".into() } else { arm.to_string() }));
    let outcome = guard(1.25, Better::Lower)
        .test(&ScalarTrial::new(values.clone()).unwrap().factor("site", sites).unwrap())
        .unwrap();
    assert_mentions(&outcome.to_string(), &["42 subjects of the new arm count as about 2"]);
    let alone =
        guard(1.25, Better::Lower).test(&ScalarTrial::new(values.map(|own| own[..2].to_vec())).unwrap()).unwrap();
    assert_relative(outcome.estimate(), alone.estimate(), 1e-9);
}

#[test]
fn close_pairs_with_a_rare_zero_hold_the_level() {
    let test = MeanRatioTest::new(RatioHypothesis::superiority(Better::Higher)).tail_guard();
    let shows = |&seed: &u64| {
        let mut normal = normals(seed);
        let reference: Vec<f64> = (0..60).map(|_| normal().exp()).collect();
        let new = reference
            .iter()
            .map(|own| own * (0.1 * normal() - 0.005).exp() * f64::from(normal() < 1.2816) / 0.9)
            .collect();
        test.shows(&ScalarTrial::paired(Arms { new, reference }).unwrap(), 0).unwrap()
    };
    // It is 4 Monte Carlo errors above 0.025.
    assert!((0..3_000).filter(shows).count() as f64 / 3_000.0 < 0.0364);
}

#[test]
fn tied_pairs_match_numpy_and_warn_that_the_untied_ones_are_the_sample() {
    let flags = "--column-per-arm --paired --new A --reference B --superiority --better lower --test tail_guard";
    let outcome =
        &analyze("analyze_lognormal", &fault("costs_tied_pairs_90.csv"), flags).unwrap()["tests"]["tail_guard"];
    let ours = [&outcome["estimate"], &outcome["interval"]["lower"], &outcome["interval"]["upper"]].map(number);
    assert_all_near(&ours, &vector(&expected("skewed.json")["tied_pairs"]), 1e-9);
    assert_eq!(outcome["shown"], false);
    assert_mentions(&warnings_of(outcome), &["all but 21 of the 150 pairs"]);

    // A cent either way, or one discount on every cost, hides no tie.
    let text = std::fs::read_to_string(fault("costs_tied_pairs_90.csv")).unwrap();
    let column = |index: usize| {
        text.lines().skip(1).map(move |line| line.split(',').nth(index).unwrap().parse::<f64>().unwrap())
    };
    for discount in [1.0, 0.9] {
        let new = column(1).zip([0.01, -0.01].into_iter().cycle()).map(|(cost, cent)| discount * cost + cent);
        let trial =
            ScalarTrial::paired(Arms { new: new.collect::<Vec<f64>>(), reference: column(2).collect() }).unwrap();
        assert_relative(guard(1.0, Better::Lower).test(&trial).unwrap().interval().upper(), discount * ours[2], 1e-3);
    }
}

#[test]
fn tied_pairs_hold_the_type_one_error() {
    const TRIALS: u32 = 4_000;
    let (mut normal, test) = (normals(3), guard(1.0, Better::Lower));
    // These normal scores tie 70% and 90% of the pairs.
    for tied_below in [0.5244, 1.2816] {
        let mut is_shown = |_: &u32| {
            let reference: Vec<f64> = (0..150).map(|_| normal().exp()).collect();
            let new = reference
                .iter()
                .map(|&cost| if normal() < tied_below { cost } else { cost * (normal() - 0.5).exp() })
                .collect();
            test.shows(&ScalarTrial::paired(Arms { new, reference }).unwrap(), 0).unwrap()
        };
        // The tolerance is 4 Monte Carlo errors.
        let rate = (0..TRIALS).filter(&mut is_shown).count() as f64 / f64::from(TRIALS);
        assert!(rate < 0.025 + 4.0 * 0.0025, "{rate}");
    }
}
