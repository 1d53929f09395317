//! Inputs that have broken other libraries, for every curve test that they can reach. `docs/data.md` numbers the rows.

use noninferiority::prelude::*;

use crate::support::*;
use Calibration::*;
use ErrorKind::{InvalidData, InvalidOption, TooLarge};

const TIMES: [f64; 5] = [0.0, 1.0, 2.0, 4.0, 6.0];
const REPLICATES: usize = 1_999;

fn smoothers(span: f64) -> [Smoother; 6] {
    [
        Smoother::linear(),
        Smoother::natural_spline(),
        Smoother::new(SmootherKind::SmoothingSpline).amount(Amount::DegreesOfFreedom(3.5)),
        Smoother::new(SmootherKind::PSpline).amount(Amount::Lambda(0.5)),
        Smoother::new(SmootherKind::RegressionSpline),
        Smoother::new(SmootherKind::LocalPolynomial).amount(Amount::Bandwidth(0.6 * span)),
    ]
}

fn estimate(smoother: Smoother, trial: &Trial) -> MeanDifference {
    Estimator::new().smoother(smoother).grid(Grid::even(13)).estimate(trial).unwrap()
}

fn verdicts(hypothesis: &CurveHypothesis, difference: &MeanDifference) -> Vec<Verdict> {
    curve_verdicts(hypothesis, difference, 0.025, REPLICATES).into_iter().map(Result::unwrap).collect()
}

fn p_values(hypothesis: &CurveHypothesis, difference: &MeanDifference) -> Vec<f64> {
    verdicts(hypothesis, difference).iter().map(|verdict| verdict.evidence().probability()).collect()
}

/// Complete data, and data with dropout.
fn both_routes(times: &[f64], values: &Rows) -> [Trial; 2] {
    [trial(times, values), with_gaps(times, values, |_, subject, visit| visit > 1 && subject % 9 + 2 <= visit)]
}

fn from_baseline(values: Rows) -> Rows {
    values.map(|rows| rows.into_iter().map(|row| row.iter().map(|value| value - row[0]).collect()).collect())
}

#[test]
fn row_1_a_point_with_no_variance_is_left_out_and_noted() {
    let (values, hypothesis) = (from_baseline(rows(18, 23, 5, 1)), within(0.3, Better::Lower));
    for trial in both_routes(&TIMES, &values) {
        for smoother in [Smoother::linear(), Smoother::natural_spline()] {
            let difference = Estimator::new().smoother(smoother).grid(Grid::visits()).estimate(&trial).unwrap();
            for (with, without) in
                verdicts(&hypothesis, &difference).iter().zip(verdicts(&hypothesis.clone().window(1.0..), &difference))
            {
                if with.claim() != Claim::OnAverage {
                    assert_near(with.evidence().probability(), without.evidence().probability(), 1e-12);
                    assert!(with.has_note(NoteKind::NoVariance) && !without.has_note(NoteKind::NoVariance));
                }
                assert_eq!(with.claim() == Claim::Somewhere, with.to_string().contains("empty claim"));
            }
            assert!(
                BandTest::new(hypothesis.clone()).test(&estimate(smoother, &trial)).unwrap().critical_value() < 3.2
            );
        }
    }
    // Superiority is false at baseline, however good the later visits are.
    let better = Arms {
        new: values
            .new
            .iter()
            .map(|row| row.iter().zip(TIMES).map(|(value, time)| value + 9.0 * time).collect())
            .collect(),
        ..values
    };
    let test = |from: f64| {
        ThroughoutTest::new(CurveHypothesis::superiority(Better::Higher).window(from..))
            .test(&estimate(Smoother::linear(), &trial(&TIMES, &better)))
    };
    assert_eq!((test(0.0).unwrap().shown(), test(1.0).unwrap().shown()), (false, true));
}

#[test]
fn row_1_variation_lost_in_the_rounding_of_far_larger_values_shows_nothing() {
    let mut values =
        rows(20, 20, 2, 12).map(|rows| rows.into_iter().map(|row| vec![row[0], 1e18 * row[1]]).collect::<Vec<_>>());
    values.new.iter_mut().for_each(|row| row[0] += 50.0);
    let margin = Margin::points([(0.0, 1.0), (1.0, 1e19)]).unwrap();
    let difference = Estimator::new().grid(Grid::visits()).estimate(&trial(&[0.0, 1.0], &values)).unwrap();
    assert!(
        !ThroughoutTest::new(CurveHypothesis::non_inferiority(margin, Better::Lower))
            .test(&difference)
            .unwrap()
            .shown()
    );
}

#[test]
fn row_1_the_size_holds_with_a_constant_baseline() {
    const TRIALS: usize = 3_000;
    let tests = [BootstrapT, MultiplierT, Analytic]
        .map(|way| BandTest::new(CurveHypothesis::superiority(Better::Higher)).calibration(way).replicates(399));
    let mut claims = [0; 3];
    for seed in 0..TRIALS as u64 {
        let difference = estimate(Smoother::natural_spline(), &trial(&TIMES, &from_baseline(rows(30, 30, 5, seed))));
        claims
            .iter_mut()
            .zip(&tests)
            .for_each(|(claims, test)| *claims += u32::from(test.shows(&difference, seed).unwrap()));
    }
    claims.into_iter().for_each(|claims| assert_share(f64::from(claims) / TRIALS as f64, 0.025, &[TRIALS]));
}

#[test]
fn row_2_nan_and_infinity_are_errors() {
    let trial = trial(&TIMES, &rows(5, 5, 5, 2));
    let difference = estimate(Smoother::linear(), &trial);
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let visits = Arms::both([[1.0, 2.0], [3.0, bad]]).try_map(|rows| Visits::from_rows([0.0, 7.0], rows));
        assert_refused(visits, InvalidData, &["new arm, subject 2, time 7", &bad.to_string()]);
        assert_refused(Visits::from_rows([0.0, bad], [[1.0, 2.0]]), InvalidData, &["a time"]);
        assert_refused(Visits::from_records([("a", bad, 1.0)]), InvalidData, &["subject a", "a time"]);
        assert_refused(Estimator::new().grid(Grid::at([1.0, bad])).estimate(&trial), InvalidData, &["a time"]);
        for margin in [Margin::constant(bad), Margin::line(1.0, bad), Margin::points([(0.0, bad)])] {
            assert_refused(margin, InvalidOption, &["margin"]);
        }
        assert_refused(Kernel::matern(bad, 1.0, 1.5), InvalidOption, &["variance"]);
        assert_refused(Kernel::exponential(1.0, bad), InvalidOption, &["length"]);
        let closure = CurveHypothesis::non_inferiority(
            Margin::from_fn(move |time| if time == 4.0 { bad } else { 1.0 }),
            Better::Lower,
        );
        let cases = [
            (closure, 0.025, "time 4"),
            (within(1.0, Better::Lower), bad, "α"),
            (within(1.0, Better::Lower).window(bad..), 0.025, "window"),
        ];
        for (hypothesis, alpha, phrase) in cases {
            curve_verdicts(&hypothesis, &difference, alpha, 999)
                .into_iter()
                .for_each(|verdict| assert_refused(verdict, InvalidOption, &[phrase]));
        }
    }
}

#[test]
fn row_3_the_order_of_times_rows_and_subjects_changes_nothing() {
    let (values, hypothesis) =
        (mapped(&rows(11, 14, 5, 3), |value| (2.0 * value).round()), within(1.0, Better::Higher));
    let sorted = verdicts(&hypothesis, &estimate(Smoother::natural_spline(), &trial(&TIMES, &values)));

    let backwards =
        values.clone().map(|rows| rows.into_iter().rev().map(|row| row.into_iter().rev().collect()).collect());
    assert_eq!(
        verdicts(&hypothesis, &estimate(Smoother::natural_spline(), &trial(&[6.0, 4.0, 2.0, 1.0, 0.0], &backwards))),
        sorted
    );
    let shuffled = Arms::from_fn(|arm| {
        let cells = 5 * values[arm].len();
        let record = |cell: usize| (format!("{arm}{}", cell / 5), TIMES[cell % 5], values[arm][cell / 5][cell % 5]);
        Visits::from_records((0..cells).map(|step| record(step * 37 % cells))).unwrap()
    });
    assert_eq!(verdicts(&hypothesis, &estimate(Smoother::natural_spline(), &Trial::new(shuffled).unwrap())), sorted);
}

#[test]
fn row_4_duplicates_are_named() {
    assert_refused(
        Visits::from_records([("a", 1.0, 2.0), ("b", 1.0, 2.0), ("b", 1.0, 3.0)]),
        InvalidData,
        &["subject b, time 1", "two records"],
    );
    assert_refused(Visits::from_rows([1.0, 1.0], [[2.0, 3.0]]), InvalidData, &["time 1", "twice"]);
    let visits = Arms { new: ["a", "b"], reference: ["c", "b"] }
        .try_map(|ids| Visits::from_records(ids.map(|id| (id, 0.0, 1.0))));
    assert_refused(Trial::new(visits.unwrap()), InvalidData, &["subject b", "both arms"]);
}

#[test]
fn row_5_more_points_than_subjects_works_and_uses_every_subject() {
    let (times, values): (Vec<f64>, _) = ((0..80).map(f64::from).collect(), rows(4, 9, 80, 4));
    let prior = CurvePrior::GaussianProcess(Kernel::squared_exponential(1.0, 9.0).unwrap());
    for smoother in smoothers(79.0) {
        let difference = estimate(smoother, &trial(&times, &values));
        let means = values.as_ref().map(|rows| rows.iter().map(|row| row[79]).sum::<f64>() / rows.len() as f64);
        assert_near(difference.visits()[79].estimate(), means.new - means.reference, 1e-12);
        assert_eq!(difference.subjects(), Some(Arms { new: 4, reference: 9 }));
        assert!(verdicts(&within(30.0, Better::Lower), &difference).iter().all(Outcome::shown));
        assert!(PointwiseTest::new(within(30.0, Better::Lower)).prior(prior).test(&difference).unwrap().shown());
    }
}

#[test]
fn row_6_resamples_with_no_variance_count_against_rejection() {
    let scores = Arms {
        new: vec![vec![0.0, 1.0], vec![0.0, 3.0], vec![1.0, 1.0]],
        reference: vec![vec![2.0, 0.0], vec![2.0, 0.0], vec![3.0, 2.0]],
    };
    let (difference, hypothesis) =
        (estimate(Smoother::linear(), &trial(&[0.0, 1.0], &scores)), within(100.0, Better::Lower));
    assert!(verdicts(&hypothesis, &difference).iter().all(|verdict| verdict.has_note(NoteKind::SmallSample)));
    // At one visit an arm's resample is constant with probability (2/3)³ + (1/3)³ = 1/3.
    let at_first = hypothesis.clone().window(0.0..=0.0);
    assert_share(
        ThroughoutTest::new(at_first).calibration(BootstrapT).test(&difference).unwrap().p_value(),
        1.0 / 9.0,
        &[9_999],
    );
    let band = BandTest::new(hypothesis).test(&difference).unwrap();
    assert!(!band.shown() && band.critical_value() == f64::INFINITY && !band.to_string().contains("NaN"));
}

#[test]
fn rows_7_13_and_20_bad_settings_are_explained() {
    let trial = trial(&TIMES, &rows(5, 5, 5, 5));
    let (difference, hypothesis) = (estimate(Smoother::linear(), &trial), within(1.0, Better::Lower));
    for (enough, too_few) in curve_verdicts(&hypothesis, &difference, 0.025, 39).into_iter().zip(curve_verdicts(
        &hypothesis,
        &difference,
        0.025,
        38,
    )) {
        if enough.unwrap().monte_carlo().is_some() {
            assert_refused(too_few, InvalidOption, &["too few", "at least 39"]);
        }
    }
    for (alpha, replicates, kind, phrase) in [
        (0.95, 999, InvalidOption, "one-sided"),
        (5.0, 999, InvalidOption, "one-sided"),
        (0.025, 1_000_000_000_000, TooLarge, "limit is 10000000"),
    ] {
        curve_verdicts(&hypothesis, &difference, alpha, replicates)
            .into_iter()
            .for_each(|verdict| assert_refused(verdict, kind, &[phrase]));
    }
    assert_refused(Margin::constant(-3.0), InvalidOption, &["-3", "zero or more, whichever direction"]);
    let falling = CurveHypothesis::non_inferiority(Margin::line(1.0, -0.25).unwrap(), Better::Lower);
    assert_refused(BandTest::new(falling).test(&difference), InvalidOption, &["time 4.5", "-0.125"]);
    assert_refused(
        Estimator::new().grid(Grid::even(1_000_000_000_000)).estimate(&trial),
        TooLarge,
        &["limit is 1000000"],
    );
}

#[test]
fn row_10_threads_change_nothing_and_seeds_are_unrelated() {
    let (difference, hypothesis) =
        (estimate(Smoother::natural_spline(), &trial(&TIMES, &rows(20, 25, 5, 6))), within(0.4, Better::Lower));
    let on = |threads| {
        with_threads(threads, || {
            (verdicts(&hypothesis, &difference), BandTest::new(hypothesis.clone()).test(&difference))
        })
    };
    assert!(on(1) == on(2) && on(1) == on(8));
    let replicates =
        |seed| BandTest::new(hypothesis.clone()).seed(seed).test(&difference).unwrap().replicates().to_vec();
    let distinct: std::collections::HashSet<u64> =
        [1, 2, 3].into_iter().flat_map(replicates).map(f64::to_bits).collect();
    assert_eq!(distinct.len(), 3 * 9_999);
}

#[test]
fn row_11_mirror_images_give_the_same_p_value() {
    let values = mapped(&rows(16, 27, 5, 7), |z| (0.5 * z).exp());
    let (negated, swapped) =
        (mapped(&values, |value| -value), Arms { new: values.reference.clone(), reference: values.new.clone() });
    for (smoother, route) in smoothers(6.0).into_iter().flat_map(|smoother| [(smoother, 0), (smoother, 1)]) {
        let run = |values: &Rows, better| {
            verdicts(&within(0.3, better), &estimate(smoother, &both_routes(&TIMES, values)[route]))
        };
        let original = run(&values, Better::Lower);
        for mirrored in [run(&negated, Better::Higher), run(&swapped, Better::Higher)] {
            for (mirrored, original) in mirrored.iter().zip(&original) {
                let errors = [mirrored, original].map(|verdict| {
                    verdict.monte_carlo().map_or(0.0, |simulated| simulated.std_error() + 0.5 / REPLICATES as f64)
                });
                assert_near(
                    mirrored.evidence().probability(),
                    original.evidence().probability(),
                    1e-7 + 4.0 * errors[0].hypot(errors[1]),
                );
            }
        }
    }
}

#[test]
fn row_12_offsets_and_units_change_nothing() {
    // In 64ths, so that adding 1e9 loses no digits.
    let values = mapped(&rows(16, 21, 5, 8), |value| (64.0 * value).round() / 64.0);
    for (smoother, route) in (0..6).flat_map(|smoother| [(smoother, 0), (smoother, 1)]) {
        let run = |unit: f64, shift: f64, days: f64| {
            let trials = both_routes(&TIMES.map(|time| time * days), &mapped(&values, |value| value * unit + shift));
            p_values(&within(0.5 * unit, Better::Lower), &estimate(smoothers(6.0 * days)[smoother], &trials[route]))
        };
        for (unit, shift, days) in [(1.0, 1e9, 1.0), (1e100, 0.0, 1.0), (1e-100, 0.0, 1.0), (1.0, 0.0, 365.25)] {
            assert_all_near(&run(unit, shift, days), &run(1.0, 0.0, 1.0), 1e-7);
        }
    }
}

#[test]
fn row_14_a_margin_at_the_bound_gives_alpha() {
    let mut values = rows(15, 22, 5, 9);
    values.new = mapped(&values, |value| value + 1.0).new;
    let least = |bounds: &[f64]| bounds.iter().copied().fold(f64::INFINITY, f64::min);
    let most = |bounds: &[f64]| bounds.iter().copied().fold(0.0, f64::max);
    for (trial, ways) in both_routes(&TIMES, &values).iter().zip([6, 3]) {
        let difference = estimate(Smoother::natural_spline(), trial);
        for &way in &[Analytic, Gaussian, SimulatedT, BootstrapT, MultiplierT, Bootstrap][..ways] {
            macro_rules! check {
                ($test:ident $(.$option:ident())?, $bound:expr) => {
                    let run = |margin| $test::new(within(margin, Better::Lower))$(.$option())?.calibration(way).replicates(REPLICATES).test(&difference).unwrap();
                    let bound: f64 = $bound(run(0.1));
                    assert_eq!($bound(run(7.0)), bound);
                    assert_near(run(bound).p_value(), 0.025, 1e-9);
                };
            }
            check!(ThroughoutTest, |outcome: ThroughoutOutcome| most(outcome.band().upper().unwrap()));
            check!(IntegralTest, |outcome: IntegralOutcome| outcome.interval().upper());
            check!(BandTest, |outcome: BandOutcome| least(outcome.band().upper().unwrap()));
            check!(BandTest.two_sided(), |outcome: BandOutcome| least(outcome.band().upper().unwrap()));
            if SupremumTest::accepts(way) {
                check!(SupremumTest, |outcome: BandOutcome| least(outcome.band().upper().unwrap()));
            }
        }
    }
}

#[test]
fn row_16_a_constant_arm_or_an_arm_of_one_is_an_error() {
    let values = Arms { reference: vec![vec![5.0; 5]; 12], ..rows(12, 12, 5, 10) };
    for (trial, covariance) in both_routes(&TIMES, &values).iter().zip([Covariance::ByArm, Covariance::Common]) {
        assert_refused(
            Estimator::new().covariance(covariance).estimate(trial),
            InvalidData,
            &["reference arm", "no variance"],
        );
    }
    let visits = rows(1, 5, 5, 11).try_map(|rows| Visits::from_rows(TIMES, rows)).unwrap();
    assert_refused(
        MeanDifference::from_samples(&Smoother::linear().smooth_arms(&visits).unwrap(), &Grid::default()),
        InvalidData,
        &["new arm", "at least 2"],
    );
    assert_refused(Trial::new(visits), InvalidData, &["new arm", "at least 2"]);
}

#[test]
fn row_19_a_million_subjects_an_arm_give_the_normal_quantile() {
    let visits = Arms { new: 1, reference: 2 }
        .map(normals)
        .try_map(|mut normal| Visits::from_rows([0.0], (0..1_000_000).map(|_| [normal()])));
    let difference = MeanDifference::from_trial(&Trial::new(visits.unwrap()).unwrap()).unwrap();
    let outcome = ThroughoutTest::new(within(0.01, Better::Lower)).test(&difference).unwrap();
    let point = outcome.weakest();
    // The t quantile on 2e6 degrees of freedom is z + (z³ + z)/(4ν).
    assert_near((outcome.interval().upper() - point.estimate()) / point.std_error(), 1.959_965_170_7, 1e-9);
}
