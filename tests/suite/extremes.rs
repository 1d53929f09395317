//! Any finite input, however extreme, gives a probability or an error with a known cause: never a panic, a hang or a
//! NaN. Input that is not extreme is never refused.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

fn magnitude() -> impl Strategy<Value = f64> {
    let edges = vec![f64::MAX, f64::MIN_POSITIVE, 5e-324, 1e140, 1e-140, 1e7, 1e-40, 1.0 + f64::EPSILON];
    prop_oneof![6 => 0.01..10.0, 2 => (-30.0..30.0_f64).prop_map(f64::exp), 1 => (-700.0..700.0_f64).prop_map(f64::exp), 1 => select(edges)]
}

fn signed() -> impl Strategy<Value = f64> {
    (magnitude(), select(vec![1.0, 1.0, -1.0, -1.0, 0.0])).prop_map(|(size, sign)| size * sign)
}

fn alpha() -> impl Strategy<Value = f64> {
    select(vec![0.025, 0.025, 0.025, 0.499_999, 1e-100])
}

fn better() -> impl Strategy<Value = Better> {
    select(vec![Better::Higher, Better::Lower])
}

/// The only grounds on which an extreme input may be refused.
const CAUSES: [&str; 23] = [
    // Numbers past the limits.
    "and the limit is",
    "must be a finite number",
    "must be finite and symmetric",
    "it is finite and zero or more",
    "the kernel overflows",
    "of the logs is",
    "look for extreme values",
    "rounding hides some of the data",
    // Options that these data cannot take.
    "replicates are too few",
    "needs the subjects' values",
    "lower the degree",
    "smallest workable bandwidth",
    "smoother; smooth more",
    "listed twice",
    "too close for a spline",
    // Too little variation, or too few subjects.
    "the data do not vary",
    "has no variance",
    "no variance to estimate",
    "every value at this visit is the same",
    "only one subject has a value",
    "too few subjects",
    "did not converge",
    "collinear with the arm",
];

#[track_caller]
fn accepted<T>(result: Result<T>) -> Option<T> {
    if let Err(error) = &result {
        assert!(CAUSES.iter().any(|cause| error.to_string().contains(cause)), "refused for no known cause: {error}");
    }
    result.ok()
}

#[track_caller]
fn assert_sound<O: Outcome + std::fmt::Debug>(result: Result<O>) {
    if let Some(outcome) = accepted(result) {
        assert!((0.0..=1.0).contains(&outcome.evidence().probability()));
        // A point with no variance keeps NaN as its private mark for "no degrees of freedom".
        let printed = format!("{outcome:?}").replace("std_error: 0.0, df: NaN", "");
        assert!(!printed.contains("NaN"), "{printed}");
    }
}

fn check_curve_tests(difference: &MeanDifference, margin: f64, better: Better, alpha: f64, prior: (f64, f64)) {
    assert!(!difference.to_string().contains("NaN"));
    let Some(margin) = accepted(Margin::constant(margin)) else { return };
    let hypothesis = CurveHypothesis::non_inferiority(margin.clone(), better);
    curve_verdicts(&hypothesis, difference, alpha, 63).into_iter().for_each(assert_sound);
    let equivalence = CurveHypothesis::equivalence(margin.clone(), margin);
    assert_sound(ThroughoutTest::new(equivalence.clone()).alpha(alpha).test(difference));
    assert_sound(IntegralTest::new(equivalence).alpha(alpha).replicates(63).test(difference));
    assert_sound(
        ThroughoutTest::new(hypothesis.clone()).calibration(Calibration::SkewGuard).alpha(alpha).test(difference),
    );
    assert_sound(BandTest::new(hypothesis.clone()).alpha(alpha).replicates(63).test(difference));
    assert_sound(SupremumTest::new(hypothesis.clone()).alpha(alpha).replicates(63).test(difference));
    for kernel in [
        Kernel::matern(prior.0, prior.1, 0.8),
        Kernel::polynomial(prior.0, prior.1, 2),
        Kernel::rational_quadratic(1.0, prior.0, prior.1),
    ] {
        assert_sound(kernel.and_then(|kernel| {
            PointwiseTest::new(hypothesis.clone()).prior(CurvePrior::GaussianProcess(kernel)).test(difference)
        }));
    }
}

proptest! {
    #![proptest_config(cases(1_500))]

    #[test]
    fn curve_tests_survive_extreme_trials(
        times in prop::collection::vec(signed(), 1..6),
        (new, reference, seed) in (2..9_usize, 2..9_usize, any::<u64>()),
        (unit, shift, outlier) in (magnitude(), signed(), prop::option::of(signed())),
        (has_gaps, has_ties, has_covariate) in any::<(bool, bool, bool)>(),
        kind in select(vec!["linear", "natural-spline", "smoothing-spline", "p-spline", "regression-spline", "local-polynomial"]),
        amount in prop::option::of(magnitude()),
        (margin, better, alpha, prior) in (magnitude(), better(), alpha(), (magnitude(), magnitude())),
    ) {
        let mut values = mapped(&rows(new, reference, times.len(), seed), |z| shift + unit * if has_ties { z.round() } else { z });
        values.new[0][0] = outlier.unwrap_or(values.new[0][0]);
        let cells = |(subject, row): (usize, &Vec<f64>)| (0..row.len()).map(|visit| (!has_gaps || subject + visit != 3).then_some(row[visit])).collect::<Vec<_>>();
        let smoother = Smoother::new(kind.parse().unwrap());
        let smoother = match (kind, amount) {
            ("smoothing-spline" | "p-spline", Some(lambda)) => smoother.amount(Amount::Lambda(lambda)),
            ("local-polynomial", Some(bandwidth)) => smoother.amount(Amount::Bandwidth(bandwidth)),
            _ => smoother,
        };
        let ages = rows(new, reference, 1, !seed).map(|rows| rows.concat().into_iter().map(|age| age * margin));
        let trial = values.as_ref().try_map(|rows| Visits::from_rows_with_gaps(&times, rows.iter().enumerate().map(cells))).and_then(Trial::new);
        let trial = trial.and_then(|trial| if has_covariate { trial.covariate("age", ages) } else { Ok(trial) });
        if let Some(difference) = accepted(trial.and_then(|trial| Estimator::new().smoother(smoother).grid(Grid::even(7)).estimate(&trial))) {
            check_curve_tests(&difference, margin, better, alpha, prior);
        }
    }

    #[test]
    fn curve_tests_survive_extreme_estimates(
        points in prop::collection::vec((signed(), signed(), magnitude(), magnitude()), 1..4),
        correlation in select(vec![0.0, 0.5, 1.0, -1.0]),
        (margin, better, alpha, prior) in (magnitude(), better(), alpha(), (magnitude(), magnitude())),
    ) {
        let covariance = Array2::from_shape_fn((points.len(), points.len()), |(i, j)| points[i].2 * points[j].2 * f64::powi(correlation, i.abs_diff(j) as i32));
        let (times, estimates, df) = (points.iter().map(|point| point.0), points.iter().map(|point| point.1), points.iter().map(|point| 1.0 + point.3));
        if let Some(difference) = accepted(Estimator::new().grid(Grid::even(5)).supplied(times, estimates, &covariance, df)) {
            check_curve_tests(&difference, margin, better, alpha, prior);
        }
    }
}

fn sample() -> impl Strategy<Value = Result<LogNormalSample>> {
    let subjects = select(vec![2, 2, 3, 10, 1_000, 1_000_000_000]);
    prop_oneof![
        (subjects, signed(), magnitude())
            .prop_map(|(n, mean, variance)| LogNormalSample::from_summary(n, mean, variance)),
        prop::collection::vec(magnitude(), 2..8).prop_map(LogNormalSample::from_values),
    ]
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn ratio_tests_survive_extreme_samples(
        (new, reference) in (sample(), sample()),
        (margin, is_equivalence, alpha) in (magnitude(), any::<bool>(), alpha()),
        prior in prop::option::of((signed(), magnitude(), magnitude(), magnitude())),
    ) {
        let better = if margin < 1.0 { Better::Higher } else { Better::Lower };
        let hypothesis = if is_equivalence { RatioHypothesis::equivalence(margin.min(1.0 / margin), 1.25) } else { RatioHypothesis::non_inferiority(margin, better) };
        let (Some(new), Some(reference), Some(hypothesis)) = (accepted(new), accepted(reference), accepted(hypothesis)) else { return Ok(()) };
        assert!(!format!("{:?} {:?}", new.fit(), new.qq_points()).contains("NaN"));
        let samples = Arms { new, reference };
        let generalized = GeneralizedTest::new(hypothesis).alpha(alpha);
        assert_sound(generalized.test(&samples));
        assert_sound(generalized.computation(Computation::MonteCarlo).replicates(99).test(&samples));
        assert_sound(ZTest::new(hypothesis).alpha(alpha).test(&samples));
        assert_sound(MoverTest::new(hypothesis).alpha(alpha).test(&samples));
        assert_sound(RStarTest::new(hypothesis).alpha(alpha).test(&samples));
        assert_sound(GeometricMeanTest::new(hypothesis).alpha(alpha).test(&samples));
        let prior = prior.and_then(|(mean, variance, shape, scale)| LogNormalPrior::new(mean, variance, shape, scale).ok()).unwrap_or_default();
        let bayes = BayesTest::new(hypothesis).alpha(alpha).prior(Arms { new: prior, reference: LogNormalPrior::diffuse() }).iterations(60).burn_in(10).test(&samples);
        assert!(bayes.iter().all(|outcome| outcome.log_bayes_factor().is_finite()));
        assert_sound(bayes);
    }
}

proptest! {
    #![proptest_config(cases(100))]

    #[test]
    fn an_ordinary_trial_in_any_unit_is_never_refused(
        (new, reference, visits, seed) in (15..30_usize, 15..30_usize, 4..7_usize, any::<u64>()),
        (log_unit, log_time_unit, offset) in (-200.0..200.0_f64, -200.0..200.0_f64, -1e6..1e6),
        (has_gaps, has_covariate, better) in (any::<bool>(), any::<bool>(), better()),
        kind in select(vec!["linear", "natural-spline", "smoothing-spline", "p-spline", "regression-spline", "local-polynomial"]),
    ) {
        let unit = log_unit.exp();
        let times: Vec<f64> = (0..visits).map(|visit| visit as f64 * log_time_unit.exp()).collect();
        let values = mapped(&rows(new, reference, visits, seed), |z| unit * (z + offset));
        let mut trial = with_gaps(&times, &values, |_, subject, visit| has_gaps && subject + visit == 3);
        if has_covariate {
            trial = trial.covariate("age", rows(new, reference, 1, !seed).map(|rows| rows.concat())).unwrap();
        }
        let estimator = Estimator::new().smoother(Smoother::new(kind.parse().unwrap())).grid(Grid::even(7));
        let difference = estimator.estimate(&trial).unwrap();
        // Ten standard deviations are far more than these trials need.
        for verdict in curve_verdicts(&within(10.0 * unit, better), &difference, 0.025, 63) {
            prop_assert!(verdict.unwrap().shown());
        }
    }

    #[test]
    fn an_ordinary_sample_in_any_unit_is_never_refused(
        (new, reference, log_mean) in (10..2_000_usize, 10..2_000_usize, -30.0..30.0),
        variances in (0.001..1.0, 0.001..1.0),
    ) {
        let samples = summaries((new, log_mean, variances.0), (reference, log_mean, variances.1));
        for (name, method) in ratio_methods() {
            let (verdict, _) = method(RatioHypothesis::non_inferiority(1e3, Better::Lower).unwrap(), 0.025, &samples).unwrap();
            prop_assert!(verdict.shown(), "{name}");
        }
    }
}
