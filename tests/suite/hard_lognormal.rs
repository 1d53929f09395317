//! Inputs that have broken other libraries, for every log-normal test. `docs/data.md` numbers the rows.

use noninferiority::prelude::*;

use crate::support::*;
use ErrorKind::{InvalidData, InvalidOption, TooLarge};

fn ratio(margin: f64, better: Better) -> RatioHypothesis {
    RatioHypothesis::non_inferiority(margin, better).unwrap()
}

fn probability(method: RatioMethod, hypothesis: RatioHypothesis, samples: &Arms<LogNormalSample>) -> f64 {
    method(hypothesis, 0.025, samples).unwrap().0.evidence().probability()
}

#[test]
fn rows_2_and_15_values_that_are_not_positive_and_finite_are_refused() {
    for bad in [0.0, -1.5, f64::NAN, f64::INFINITY] {
        let samples = Arms { new: [1.0, 2.0, 3.0], reference: [1.0, bad, 3.0] }.try_map(LogNormalSample::from_values);
        assert_refused(
            samples,
            InvalidData,
            &["reference arm, subject 2", &format!("is {bad}"), "no constant is ever added"],
        );
        assert_refused(LogNormalSample::from_summary(9, 0.0, bad), InvalidData, &["variance"]);
        assert_refused(RatioHypothesis::non_inferiority(bad, Better::Higher), InvalidOption, &["margin"]);
        assert_refused(RatioHypothesis::equivalence(0.8, bad), InvalidOption, &["margins"]);
        assert_refused(LogNormalPrior::new(0.0, 1.0, bad, 1.0), InvalidOption, &["shape"]);
        assert_refused(LogNormalPrior::from_moments(0.0, 1.0, 1.0, bad), InvalidOption, &["variance of σ²"]);
    }
    assert_refused(LogNormalSample::from_summary(9, f64::NAN, 1.0), InvalidData, &["mean"]);
    assert_refused(LogNormalPrior::new(f64::NAN, 1.0, 1.0, 1.0), InvalidOption, &["mean"]);
}

#[test]
fn rows_3_and_10_order_and_threads_change_nothing() {
    let reversed = SWAY.try_map(|values| LogNormalSample::from_values(values.iter().rev())).unwrap();
    let simulated = GeneralizedTest::new(sway_hypothesis()).computation(Computation::MonteCarlo);
    let run = |samples: &Arms<LogNormalSample>, seed| {
        let draws = BayesTest::new(sway_hypothesis()).chains(4).seed(seed).sample(samples).unwrap();
        (
            simulated.seed(seed).test(samples).unwrap().interval(),
            draws.predictive_check(samples, 50, seed).unwrap(),
            draws,
        )
    };
    let first = with_threads(1, || run(&sway(), 1));
    assert!(with_threads(2, || run(&reversed, 1)) == first && with_threads(8, || run(&sway(), 1)) == first);
    let draws =
        [1, 2, 3].into_iter().flat_map(|seed| run(&sway(), seed).2.chains(Parameter::LogRatio).draws().concat());
    assert_eq!(draws.map(f64::to_bits).collect::<std::collections::HashSet<u64>>().len(), 120_000);
}

#[test]
fn rows_7_13_and_20_bad_settings_are_explained() {
    assert_refused(
        RatioHypothesis::non_inferiority(0.8, Better::Lower),
        InvalidOption,
        &["wrong side of 1", "1.25 when lower"],
    );
    assert_refused(
        RatioHypothesis::non_inferiority(1.25, Better::Higher),
        InvalidOption,
        &["wrong side of 1", "0.8 when higher"],
    );
    for ((_, method), alpha) in
        ratio_methods().into_iter().flat_map(|method| [0.95, 5.0, 0.0, f64::NAN].map(|alpha| (method, alpha)))
    {
        assert_refused(method(sway_hypothesis(), alpha, &sway()), InvalidOption, &["one-sided"]);
    }
    let simulated = GeneralizedTest::new(sway_hypothesis()).computation(Computation::MonteCarlo);
    assert_refused(simulated.replicates(38).test(&sway()), InvalidOption, &["at least 39"]);
    let (bayes, huge) = (BayesTest::new(sway_hypothesis()), 1_000_000_000_000);
    let draws = bayes.sample(&sway()).unwrap();
    let refusals = [
        simulated.replicates(huge).test(&sway()).map(drop),
        bayes.iterations(huge).test(&sway()).map(drop),
        bayes.chains(usize::MAX).test(&sway()).map(drop),
        draws.predictive_logs(huge, 1).map(drop),
        draws.predictive_check(&sway(), huge, 1).map(drop),
        LogNormalPrior::diffuse().predictive_logs(huge, 1).map(drop),
    ];
    refusals.into_iter().for_each(|refusal| assert_refused(refusal, TooLarge, &["limit is 10000000"]));
}

#[test]
fn row_11_swapped_arms_give_the_same_p_value() {
    let (small, large) = ((7, 1.0, 0.9), (31, 1.2, 0.3));
    for (name, method) in ratio_methods() {
        let (original, swapped) = (
            probability(method, ratio(0.8, Better::Higher), &summaries(small, large)),
            probability(method, ratio(1.25, Better::Lower), &summaries(large, small)),
        );
        if name == "simulated" {
            assert_share(swapped, original, &[9_999, 9_999])
        } else {
            assert_near(swapped, original, 1e-9)
        }
    }
}

#[test]
fn row_12_the_unit_changes_nothing() {
    for unit in [1e100, 1e-100, 1e9] {
        let scaled = SWAY.try_map(|values| LogNormalSample::from_values(values.map(|value| value * unit))).unwrap();
        for (name, method) in ratio_methods() {
            // The diffuse prior is centred on a log mean of zero, so it pulls very slightly on data this far away.
            let tolerance = if name == "bayes" { 1e-3 } else { 1e-9 };
            assert_near(
                probability(method, sway_hypothesis(), &scaled),
                probability(method, sway_hypothesis(), &sway()),
                tolerance,
            );
        }
        let moved = Arms::both(LogNormalPrior::new(unit.ln(), 1e4, 0.01, 0.01).unwrap());
        assert_near(
            BayesTest::new(sway_hypothesis()).prior(moved).test(&scaled).unwrap().null_probability(),
            0.883_832_08,
            1e-7,
        );
    }
}

#[test]
fn row_14_a_margin_at_the_bound_gives_alpha() {
    for (samples, alpha) in [(sway(), 0.025), (summaries((4, 0.0, 2.0), (6, 0.3, 1.0)), 0.05)] {
        for (_, method) in ratio_methods() {
            let interval = method(ratio(0.5, Better::Higher), alpha, &samples).unwrap().1;
            for hypothesis in
                [ratio(interval.lower().exp(), Better::Higher), ratio(interval.upper().exp(), Better::Lower)]
            {
                let (verdict, again) = method(hypothesis, alpha, &samples).unwrap();
                assert_near(verdict.evidence().probability(), alpha, 1e-8);
                assert_eq!(again, interval);
            }
        }
    }
}

#[test]
fn row_16_a_constant_arm_or_an_arm_of_one_is_an_error() {
    assert_refused(LogNormalSample::from_values([5.0, 5.0, 5.0]), InvalidData, &["every value is 5", "no variance"]);
    assert_refused(LogNormalSample::from_values([0.1 + 0.2, 0.3, 0.3]), InvalidData, &["no variance"]);
    assert_refused(LogNormalSample::from_values([5.0]), InvalidData, &["at least 2"]);
    assert_refused(LogNormalSample::from_summary(1, 0.0, 1.0), InvalidData, &["at least 2"]);
}

#[test]
fn row_17_an_arm_of_two_and_a_vast_margin_do_not_overflow() {
    let tiny = Arms { new: LogNormalSample::from_values([1.0, 10.0]).unwrap(), ..sway() };
    for (_, method) in ratio_methods() {
        let (verdict, interval) = method(ratio(1.25, Better::Lower), 0.025, &tiny).unwrap();
        assert!(!verdict.shown() && interval.lower().is_finite() && interval.upper().is_finite(), "{verdict}");
    }
    let bayes = |samples| BayesTest::new(ratio(1e-6, Better::Higher)).test(&samples).unwrap();
    let (small, large) = (bayes(sway()), bayes(summaries((5_000, 0.0, 0.1), (5_000, 0.0, 0.1))));
    assert!(
        small.sampled_null_probability() == 0.0
            && (25.0..60.0).contains(&small.log_bayes_factor())
            && !small.has_note(NoteKind::BoundOnly)
    );
    assert!((600.0..700.0).contains(&large.log_bayes_factor()) && large.has_note(NoteKind::BoundOnly));
}

#[test]
fn row_19_a_million_values_an_arm_give_the_large_sample_answer() {
    let samples = Arms { new: 1, reference: 2 }
        .map(normals)
        .try_map(|mut normal| LogNormalSample::from_values((0..1_000_000).map(|_| (0.5 * normal()).exp())))
        .unwrap();
    let methods = ratio_methods();
    for margin in [0.999, 0.995] {
        let (z, z_interval) = methods[1].1(ratio(margin, Better::Higher), 0.025, &samples).unwrap();
        for (_, method) in [0, 2, 3, 5].map(|index| methods[index]) {
            let (verdict, interval) = method(ratio(margin, Better::Higher), 0.025, &samples).unwrap();
            assert_relative(verdict.evidence().probability(), z.evidence().probability(), 1e-3);
            assert_all_near(&[interval.lower(), interval.upper()], &[z_interval.lower(), z_interval.upper()], 1e-7);
        }
    }
}
