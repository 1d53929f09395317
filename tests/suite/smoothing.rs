use noninferiority::prelude::*;
use proptest::prelude::*;

use crate::support::*;
use Amount::{Bandwidth, CrossValidation, DegreesOfFreedom, Gcv, Lambda};
use SmootherKind::{LocalPolynomial, PSpline, RegressionSpline, SmoothingSpline};

fn smoothed(smoother: Smoother, times: &[f64], rows: &[Vec<f64>], at: &[f64]) -> Vec<f64> {
    smoother.smooth(&Visits::from_rows(times, rows).unwrap()).unwrap().evaluate(at).unwrap().into_iter().collect()
}

fn level(smoothing: Smoothing) -> f64 {
    match smoothing.amount() {
        Some(Lambda(level) | Bandwidth(level) | DegreesOfFreedom(level)) => level,
        other => panic!("{other:?} is not a fixed amount"),
    }
}

#[test]
fn every_smoother_matches_r_on_even_and_uneven_visits() {
    for case in items(&expected("r.json")["smoothers"]) {
        let check = |smoother, expected, tolerance| {
            let actual = smoothed(smoother, &vector(&case["times"]), &matrix(&case["values"]), &vector(&case["at"]));
            assert_all_near(&actual, &matrix(expected).concat(), tolerance);
        };
        let spline = Smoother::new(SmoothingSpline);
        check(Smoother::linear(), &case["linear"], 1e-12);
        check(Smoother::natural_spline(), &case["natural_spline"], 1e-12);
        check(spline.amount(Lambda(0.0)), &case["natural_spline"], 1e-12);
        check(spline.amount(Lambda(0.002)), &case["smoothing_spline"], 1e-9);
        check(spline.amount(DegreesOfFreedom(number(&case["smoothing_spline_df"]))), &case["smoothing_spline"], 1e-9);
        // smooth.spline writes 1/3 as 0.333 in its penalty, so it is the looser reference. mgcv, above, is exact.
        check(spline.amount(Lambda(0.002)), &case["smooth_spline"], 1e-4);
        check(Smoother::new(PSpline).segments(8).amount(Lambda(0.7)), &case["p_spline"], 1e-9);
        check(Smoother::new(PSpline).segments(20).degree(2).amount(Lambda(3.0)), &case["p_spline_quadratic"], 1e-9);
        check(Smoother::new(RegressionSpline).amount(DegreesOfFreedom(7.0)), &case["regression_spline"], 1e-9);
        check(
            Smoother::new(RegressionSpline).degree(1).amount(DegreesOfFreedom(4.0)),
            &case["regression_spline_linear"],
            1e-9,
        );
        for (kernel, by_degree) in case["local_polynomial"].as_object().unwrap() {
            for (degree, expected) in items(by_degree).iter().enumerate() {
                check(
                    Smoother::new(LocalPolynomial)
                        .kernel(kernel.parse().unwrap())
                        .degree(degree)
                        .amount(Bandwidth(9.3)),
                    expected,
                    1e-9,
                );
            }
        }
    }
}

#[test]
fn chosen_amounts_match_an_independent_search_and_ignore_the_arm_labels() {
    for case in items(&expected("r.json")["smoothers"]) {
        let (times, values) = (vector(&case["times"]), matrix(&case["values"]));
        let smoothers = [
            Smoother::new(SmoothingSpline),
            Smoother::new(PSpline).segments(8),
            Smoother::new(RegressionSpline),
            Smoother::new(LocalPolynomial).kernel(LocalKernel::Gaussian),
        ];
        for (smoother, (criterion, key)) in
            smoothers.into_iter().flat_map(|smoother| [(smoother, (Gcv, "gcv")), (smoother, (CrossValidation, "cv"))])
        {
            let split = |at: usize| {
                let arms = Arms { new: &values[at..], reference: &values[..at] }
                    .try_map(|rows| Visits::from_rows(&times, rows))
                    .unwrap();
                smoother.amount(criterion).smooth_arms(&arms).unwrap().map(|curves| curves.smoothing())
            };
            let chosen = split(2).new;
            assert_eq!([split(2).reference, split(4).new], [chosen; 2]);
            assert_eq!(chosen.chosen_by(), Some(criterion));
            assert_relative(level(chosen), number(&case[key][chosen.kind().to_string()]), 1e-4);
        }
    }
}

/// Each smoother at a fixed amount, and the degree of the polynomials that it reproduces.
fn fixed_smoothers(span: f64) -> [(Smoother, i32); 8] {
    let local = Smoother::new(LocalPolynomial).amount(Bandwidth(0.9 * span));
    [
        (Smoother::linear(), 1),
        (Smoother::natural_spline(), 1),
        (Smoother::new(SmoothingSpline).amount(Lambda(0.01)), 1),
        (Smoother::new(PSpline).amount(DegreesOfFreedom(4.5)), 1),
        (Smoother::new(RegressionSpline).amount(DegreesOfFreedom(6.0)), 3),
        (local.degree(0), 0),
        (local.degree(2).kernel(LocalKernel::Tricube), 2),
        (local.degree(3).kernel(LocalKernel::Gaussian), 3),
    ]
}

fn schedule() -> impl Strategy<Value = Vec<f64>> {
    let to_times = |gaps: Vec<f64>| {
        (0..=gaps.len()).map(|count| gaps[..count].iter().sum::<f64>() / gaps.iter().sum::<f64>()).collect()
    };
    prop::collection::vec(0.2..1.0, 9..40).prop_map(to_times)
}

const AT: [f64; 5] = [0.0, 0.13, 0.5, 0.77, 1.0];

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn polynomials_of_the_right_degree_are_reproduced(times in schedule(), root in -1.0..2.0) {
        for (smoother, degree) in fixed_smoothers(1.0) {
            let polynomial = |time: &f64| 3.0 + f64::powi(time - root, degree);
            let actual = smoothed(smoother, &times, &[times.iter().map(polynomial).collect()], &AT);
            assert_all_near(&actual, &AT.each_ref().map(polynomial), 1e-9);
        }
    }

    #[test]
    fn shifting_or_scaling_time_changes_nothing(times in schedule(), shift in -1e3..1e3, log_scale in -20.0..20.0_f64, seed: u64) {
        let (scale, values) = (log_scale.exp(), rows(3, 0, times.len(), seed).new);
        let moved = |times: &[f64]| times.iter().map(|time| (time + shift) * scale).collect::<Vec<f64>>();
        let chosen = [SmoothingSpline, PSpline, RegressionSpline].map(|kind| (Smoother::new(kind), Smoother::new(kind), 1e-4));
        let fixed = fixed_smoothers(1.0).into_iter().zip(fixed_smoothers(scale)).map(|(before, after)| (before.0, after.0, 1e-8));
        for (before, after, tolerance) in fixed.chain(chosen) {
            assert_all_near(&smoothed(after, &moved(&times), &values, &moved(&AT)), &smoothed(before, &times, &values, &AT), tolerance);
        }
    }
}

#[test]
fn row_9_searches_on_noiseless_and_constant_curves_end_at_a_finite_edge() {
    let times: Vec<f64> = (0..30).map(f64::from).collect();
    for curve in [(|_| 5.0) as fn(&f64) -> f64, |time| 2.0 * time, |time| (time / 3.0).sin()] {
        let values: Vec<f64> = times.iter().map(curve).collect();
        for (kind, criterion) in [
            (SmoothingSpline, Gcv),
            (SmoothingSpline, CrossValidation),
            (PSpline, Gcv),
            (RegressionSpline, Gcv),
            (LocalPolynomial, Gcv),
        ] {
            let curves =
                Smoother::new(kind).amount(criterion).smooth(&Visits::from_rows(&times, [&values]).unwrap()).unwrap();
            assert!(level(curves.smoothing()).is_finite());
            assert_eq!(
                curves.notes().iter().map(Note::kind).collect::<Vec<_>>(),
                [NoteKind::SearchEdge],
                "{}",
                curves.smoothing()
            );
            assert_all_near(curves.evaluate(&times).unwrap().as_slice().unwrap(), &values, 0.05);
        }
    }
}

#[test]
fn row_9_very_long_curves_are_smoothed_accurately() {
    let times: Vec<f64> = (0..10_000).map(|index| f64::from(index) / 9_999.0).collect();
    let mut noise = normals(3);
    let noisy = vec![times.iter().map(|time| (6.0 * time).sin() + 0.2 * noise()).collect::<Vec<f64>>()];
    for kind in [SmoothingSpline, PSpline, RegressionSpline, LocalPolynomial] {
        assert_all_near(&smoothed(Smoother::new(kind), &times, &noisy, &AT), &AT.map(|time| (6.0 * time).sin()), 0.06);
    }
    let local = Smoother::new(LocalPolynomial).amount(Bandwidth(0.02));
    assert_eq!(
        smoothed(local, &times, &noisy, &times[..1_000])[990..],
        smoothed(local, &times, &noisy, &times[990..1_000])
    );
    // Under the heaviest smoothing the normal equations would have lost every digit of this straight line.
    let line = smoothed(Smoother::new(RegressionSpline).degree(1).amount(DegreesOfFreedom(2.0)), &times, &noisy, &AT);
    assert_all_near(&smoothed(Smoother::new(SmoothingSpline).amount(Lambda(1e300)), &times, &noisy, &AT), &line, 1e-5);
}

#[test]
fn row_9_a_narrow_bandwidth_names_the_smallest_that_works() {
    let visits = Visits::from_rows([0.0, 1.0, 4.0, 6.0], [[1.0, 3.0, 2.0, 5.0]]).unwrap();
    for kernel in [LocalKernel::Epanechnikov, LocalKernel::Tricube, LocalKernel::Gaussian] {
        let smooth =
            |bandwidth| Smoother::new(LocalPolynomial).kernel(kernel).amount(Bandwidth(bandwidth)).smooth(&visits);
        let message = smooth(0.5).unwrap_err().to_string();
        let smallest: f64 = message.split("smallest workable bandwidth is ").nth(1).unwrap().parse().unwrap();
        let everywhere: Vec<f64> = (0..=600).map(|step| f64::from(step) / 100.0).collect();
        assert!(
            smooth(smallest).unwrap().evaluate(&everywhere).unwrap().iter().all(|value| (0.0..7.0).contains(value))
        );
        assert!(smooth(0.995 * smallest).is_err());
    }
}

#[test]
fn row_8_nothing_is_extrapolated() {
    let records = [("ann", 0.0, 1.0), ("ann", 5.0, 2.0), ("bo", 1.0, 1.0), ("bo", 6.0, 3.0)];
    let curves = Smoother::natural_spline().smooth(&Visits::from_records(records).unwrap()).unwrap();
    assert_all_near(curves.evaluate(&[1.0, 5.0]).unwrap().as_slice().unwrap(), &[1.2, 2.0, 1.0, 2.6], 1e-12);
    assert_refused(curves.evaluate(&[0.5]), ErrorKind::InvalidData, &["subject bo", "time 0.5", "from 1 to 5"]);
    assert_refused(curves.evaluate(&[f64::NAN]), ErrorKind::InvalidData, &["NaN"]);
}

#[test]
fn options_that_do_not_apply_are_refused() {
    let visits = Visits::from_rows([0.0, 1.0, 4.0, 6.0], [[1.0, 3.0, 2.0, 5.0]]).unwrap();
    let refused =
        |smoother: Smoother, phrase| assert_refused(smoother.smooth(&visits), ErrorKind::InvalidOption, &[phrase]);
    refused(Smoother::linear().amount(Gcv), "takes no amount");
    refused(Smoother::new(PSpline).amount(Bandwidth(1.0)), "takes no bandwidth");
    refused(Smoother::new(SmoothingSpline).amount(Lambda(f64::NAN)), "NaN");
    refused(Smoother::new(SmoothingSpline).amount(DegreesOfFreedom(9.0)), "from 2 to 4");
    refused(Smoother::new(RegressionSpline).amount(DegreesOfFreedom(3.5)), "whole number");
    refused(Smoother::new(LocalPolynomial).degree(6), "from 0 to 5");
}
