use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

fn from_lists(case: &Value) -> Arms<LogNormalSample> {
    let arm = |list: Vec<f64>| (list[0] as usize, list[1], list[2]);
    summaries(arm(vector(&case["new"])), arm(vector(&case["reference"])))
}

#[test]
fn z_generalized_and_bayes_match_the_reference_in_all_nine_cases() {
    let cases = expected("lognormal.json");
    assert_eq!(items(&cases).len(), 9);
    for case in items(&cases) {
        let arm = |arm: &Value| (number(&arm["n"]) as usize, number(&arm["log_mean"]), number(&arm["log_variance"]));
        let samples = summaries(arm(&case["new"]), arm(&case["reference"]));
        let hypothesis = RatioHypothesis::non_inferiority(
            number(&case["margin"]),
            case["better"].as_str().unwrap().parse().unwrap(),
        )
        .unwrap();
        let priors = if case["name"].to_string().contains("informative") { sway_priors() } else { Arms::default() };
        let (expected, generalized) = (|name: &str| number(&case["p_value"][name]), GeneralizedTest::new(hypothesis));
        let tolerance = |name| f64::min(1e-7, 1e-4 * expected(name));

        assert_near(ZTest::new(hypothesis).test(&samples).unwrap().p_value(), expected("z"), 1e-12);
        assert_near(generalized.test(&samples).unwrap().p_value(), expected("gpv"), tolerance("gpv"));
        assert_near(
            BayesTest::new(hypothesis).prior(priors).test(&samples).unwrap().null_probability(),
            expected("bayes"),
            tolerance("bayes"),
        );
        assert_share(
            generalized.computation(Computation::MonteCarlo).replicates(200_000).p_value(&samples).unwrap(),
            expected("gpv"),
            &[200_000],
        );
    }
}

#[test]
fn the_heaviest_tails_match_a_plain_simulation() {
    let simulated = &expected("scipy.json")["simulated"];
    for case in items(&simulated["pivots"]) {
        let p_value = GeneralizedTest::new(RatioHypothesis::non_inferiority(1.25, Better::Lower).unwrap())
            .p_value(&from_lists(case))
            .unwrap();
        assert_share(number(&case["above_1.25"]), p_value, &[number(&simulated["draws"]) as usize]);
    }
}

#[test]
fn mover_and_r_star_match_scipy() {
    for case in items(&expected("scipy.json")["ratios"]) {
        let samples = from_lists(case);
        let interval = MoverTest::new(sway_hypothesis()).test(&samples).unwrap().log_interval();
        assert_all_near(&[interval.lower(), interval.upper()], &vector(&case["mover"]), 1e-9);
        for row in matrix(&case["r_star"]) {
            let hypothesis = RatioHypothesis::non_inferiority(row[0], Better::Higher).unwrap();
            assert_relative(RStarTest::new(hypothesis).test(&samples).unwrap().p_value(), row[1], 1e-4);
        }
    }
}

#[test]
fn r_star_is_smooth_where_r_is_zero() {
    let samples = summaries((6, 0.0, 1.2), (9, 0.5, 0.45));
    let p_value = |log_margin: f64| {
        RStarTest::new(RatioHypothesis::non_inferiority(log_margin.exp(), Better::Higher).unwrap())
            .test(&samples)
            .unwrap()
            .p_value()
    };
    // The maximum-likelihood log ratio is (0 + 0.5) − (0.5 + 0.2).
    let p_values: Vec<f64> = (-15..=15).map(|step| p_value(-0.2 + 1e-3 * f64::from(step))).collect();
    assert!(
        p_values.windows(3).all(|run| run[0] < run[1] && (run[0] - 2.0 * run[1] + run[2]).abs() < 1e-5),
        "{p_values:?}"
    );
}

#[test]
fn a_wider_margin_never_raises_the_p_value_of_r_star() {
    for samples in [summaries((4, 0.234, 0.508), (3, -0.445, 0.083)), summaries((3, -1.7, 8.52), (2, -1.277, 0.2456))] {
        let outcome = |step: i32| {
            RStarTest::new(RatioHypothesis::non_inferiority(0.9_f64.powi(step), Better::Higher).unwrap())
                .test(&samples)
                .unwrap()
        };
        let outcomes: Vec<RatioOutcome> = (0..40).map(outcome).collect();
        assert!(outcomes.windows(2).all(|pair| pair[1].p_value() <= pair[0].p_value()));
        assert!(
            outcomes
                .iter()
                .all(|outcome| outcome.shown()
                    == (Some(outcome.interval().lower()) > outcome.hypothesis().lower_margin()))
        );
    }
}

#[test]
fn posture_sway_gives_the_corrected_tables() {
    let forward_backward_first = Arms { new: sway().reference, reference: sway().new };
    let hypothesis = RatioHypothesis::non_inferiority(0.01_f64.exp(), Better::Lower).unwrap();
    let (r_star, mover) = (
        RStarTest::new(hypothesis).test(&forward_backward_first).unwrap(),
        MoverTest::new(hypothesis).test(&forward_backward_first).unwrap(),
    );
    assert_all_near(
        &[r_star.p_value(), r_star.interval().lower(), r_star.interval().upper()],
        &[0.89445, 0.91036, 1.53031],
        5e-6,
    );
    assert_all_near(&[mover.interval().lower(), mover.interval().upper()], &[0.91866, 1.52743], 5e-6);

    let fits = [forward_backward_first.new.fit().unwrap(), forward_backward_first.reference.fit().unwrap()];
    let both = |get: fn(&LogNormalFit) -> [f64; 2]| fits.each_ref().map(get).concat();
    assert_all_near(
        &both(|fit| [fit.moments().log_mean(), fit.moments().log_variance()]),
        &[3.0485, 0.1274, 2.8504, 0.1756],
        5e-5,
    );
    assert_all_near(
        &both(|fit| [fit.maximum_likelihood().log_mean(), fit.maximum_likelihood().log_variance()]),
        &[3.0596, 0.0950, 2.8609, 0.1414],
        5e-5,
    );
    assert_all_near(
        &both(|fit| [fit.kolmogorov_distance(), fit.kolmogorov_p_value()]),
        &[0.1262, 0.9494, 0.1747, 0.6773],
        5e-5,
    );
    assert_all_near(
        &both(|fit| [fit.description().mean(), fit.description().std_dev()]),
        &[22.47, 8.54, 18.88, 8.53],
        5e-3,
    );
    assert_all_near(
        &both(|fit| [fit.description().median(), fit.description().interquartile_range()]),
        &[21.0, 8.0, 17.0, 7.0],
        0.0,
    );
}

#[test]
fn fit_checks_match_r_and_a_misfit_is_noted_by_every_test() {
    let mut misfits = 0;
    for case in items(&expected("r.json")["fits"]) {
        let sample = LogNormalSample::from_values(vector(&case["values"])).unwrap();
        let fit = sample.fit().unwrap();
        assert_relative(fit.lilliefors_p_value().unwrap(), number(&case["lilliefors"]), 1e-9);
        assert_all_near(&fit.description().five_numbers(), &vector(&case["quartiles"]), 1e-12);
        assert_all_near(
            &sample.qq_points().unwrap().iter().map(|point| point.0).collect::<Vec<_>>(),
            &vector(&case["quantiles"]),
            1e-12,
        );

        let is_misfit = number(&case["lilliefors"]) < 0.01;
        misfits += usize::from(is_misfit);
        for (_, method) in ratio_methods() {
            let (verdict, _) = method(sway_hypothesis(), 0.025, &Arms { reference: sample.clone(), ..sway() }).unwrap();
            assert_eq!(verdict.to_string().contains("the reference arm is clearly not log-normal"), is_misfit);
        }
    }
    assert!(misfits > 0);
    assert_refused(LogNormalSample::from_summary(9, 0.0, 1.0).unwrap().fit(), ErrorKind::Unsupported, &["summary"]);
}

#[test]
fn every_method_tests_equivalence_and_superiority() {
    let samples = summaries((40, 1.0, 0.2), (55, 1.02, 0.15));
    for (name, method) in ratio_methods() {
        let probability = |hypothesis: Result<RatioHypothesis>| {
            method(hypothesis.unwrap(), 0.025, &samples).unwrap().0.evidence().probability()
        };
        let (lower, upper) = (
            probability(RatioHypothesis::non_inferiority(0.8, Better::Higher)),
            probability(RatioHypothesis::non_inferiority(1.2, Better::Lower)),
        );
        assert_near(
            probability(RatioHypothesis::equivalence(0.8, 1.2)),
            if name == "bayes" { lower + upper } else { lower.max(upper) },
            1e-15,
        );
        let superior =
            [Better::Higher, Better::Lower].map(|better| probability(Ok(RatioHypothesis::superiority(better))));
        assert!(superior[0] > lower && superior[1] > upper);
        assert_near(superior[0] + superior[1], 1.0, 2e-4);
    }
}

#[test]
fn quick_verdicts_agree_with_the_full_tests() {
    let (mut normal, mut shown) = (normals(2), 0);
    for case in 0..40 {
        let samples = summaries((5 + 3 * case, 0.1 * normal(), 0.1), (40, 0.0, 0.08));
        let hypothesis = if case % 2 == 0 {
            RatioHypothesis::equivalence(0.8, 1.25)
        } else {
            RatioHypothesis::non_inferiority(0.8, Better::Higher)
        }
        .unwrap();
        macro_rules! check {
            ($($test:expr),+) => { $(assert_eq!($test.shows(&samples, 1).unwrap(), $test.test(&samples).unwrap().shown());)+ };
        }
        let generalized = GeneralizedTest::new(hypothesis);
        check!(
            generalized,
            generalized.computation(Computation::MonteCarlo),
            ZTest::new(hypothesis),
            MoverTest::new(hypothesis),
            RStarTest::new(hypothesis)
        );
        check!(
            GeometricMeanTest::new(hypothesis),
            BayesTest::new(hypothesis)
                .prior(Arms::both(LogNormalPrior::new(0.0, 1.0, 3.0, 0.2).unwrap()))
                .iterations(4_100)
        );
        shown += usize::from(generalized.shows(&samples, 1).unwrap());
    }
    assert!((5..35).contains(&shown), "{shown} is too one-sided a check");
}

#[test]
fn the_report_names_the_claim_and_never_says_inferior() {
    let report = GeneralizedTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher).unwrap())
        .test(&sway())
        .unwrap()
        .to_string();
    assert_mentions(
        &report,
        &["arithmetic mean is more than 0.8 times the reference's", "not shown", "95% interval", "quadrature"],
    );
    assert!(!report.contains("inferior"));
}
