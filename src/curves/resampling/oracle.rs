//! The plainest possible resampler, and property tests of every SIMD path against it.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pulp::Arch;

use super::Calibration::{self, Bootstrap, BootstrapT, Gaussian, MultiplierT};
use super::Resampler;
use super::indices::Indices;
use super::loops::LANES;
use super::scheme::{SIGN_GROUP, SIGN_PATTERNS};
use crate::Arms;
use crate::curves::difference::{SamplingCovariance, TestedCurve, combine_rows};
use crate::curves::{Estimator, MeanDifference, Trial};
use crate::numerics::exceedance;
use crate::numerics::summary::{largest, mean, variance};
use crate::random::{self, Stream};
use crate::smoothing::{Grid, Smoother, Visits, Weights};

/// A block of replicates, each with a statistic for each contrast. It builds every resample in full.
fn block(
    covariance: &SamplingCovariance,
    contrasts: &[Weights],
    calibration: Calibration,
    mut stream: Stream,
) -> Vec<Vec<f64>> {
    if calibration == Calibration::Gaussian {
        let factor = covariance.factor().unwrap();
        let normals: Vec<f64> = (0..factor.ncols() * LANES).map(|_| random::normal(&mut stream)).collect();
        let error = |lane: usize, weights| {
            combine_rows(&factor, weights).iter().zip(normals[lane..].iter().step_by(LANES)).map(|(f, z)| f * z).sum()
        };
        return (0..LANES).map(|lane| contrasts.iter().map(|weights| error(lane, weights)).collect()).collect();
    }
    let SamplingCovariance::Subjects { residuals, .. } = covariance else { unreachable!() };
    let flips = calibration == Calibration::MultiplierT;
    let draws = residuals.as_ref().map(|residuals| {
        let (count, bound) = if flips {
            (residuals.ncols().div_ceil(SIGN_GROUP), SIGN_PATTERNS)
        } else {
            (residuals.ncols(), residuals.ncols())
        };
        let mut draws = vec![[0; LANES]; count];
        Indices::below(bound, &mut stream).fill(pulp::Scalar, &mut draws);
        draws.into_flattened()
    });
    let statistic = |lane: usize, weights| {
        let Arms { new, reference } = Arms::from_fn(|arm| {
            let values = combine_rows(&residuals[arm], weights);
            let flipped = |i: usize| {
                if draws[arm][i / SIGN_GROUP * LANES + lane] >> (i % SIGN_GROUP) & 1 == 1 {
                    -values[i]
                } else {
                    values[i]
                }
            };
            let resample: Vec<f64> = (0..values.len())
                .map(|i| if flips { flipped(i) } else { values[draws[arm][i * LANES + lane] as usize] })
                .collect();
            (mean(&resample), variance(&resample) / resample.len() as f64)
        });
        match (calibration, new.1 + reference.1) {
            (Calibration::Bootstrap, _) => new.0 - reference.0,
            (_, ..=1e-10) => f64::INFINITY,
            (_, variance) => (new.0 - reference.0) / variance.sqrt(),
        }
    };
    (0..LANES).map(|lane| contrasts.iter().map(|weights| statistic(lane, weights)).collect()).collect()
}

/// Every path that this processor can run.
fn paths() -> Vec<Arch> {
    let mut paths = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    paths.extend(pulp::x86::V3::try_new().map(Arch::V3));
    paths
}

fn difference(
    sizes: Arms<usize>,
    visits: usize,
    points: usize,
    spline: bool,
    ties: bool,
    seed: u64,
) -> Option<MeanDifference> {
    let mut stream = random::stream(seed, 0);
    let mut value = || if ties { random::normal(&mut stream).round() } else { random::normal(&mut stream).exp() };
    let rows = sizes.map(|size| (0..size).map(|_| (0..visits).map(|_| value()).collect()).collect::<Vec<Vec<f64>>>());
    let arms = rows.try_map(|rows| Visits::from_rows((0..visits).map(|visit| (visit as f64).powf(1.2)), rows)).unwrap();
    let smoother = if spline { Smoother::natural_spline() } else { Smoother::linear() };
    Estimator::new().smoother(smoother).grid(Grid::even(points)).estimate(&Trial::new(arms).unwrap()).ok()
}

fn agree(actual: f64, expected: f64) -> bool {
    actual == expected || (actual - expected).abs() <= 1e-9 * (1.0 + expected.abs().powi(3)).min(1e18)
}

fn seeded() -> ProptestConfig {
    ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_quantised_pass_keeps_the_p_value_and_the_critical_value(
        new in 25..90_usize,
        reference in 25..90_usize,
        visits in 25..50_usize,
        (ties, absolute, seed) in any::<(bool, bool, u64)>(),
        rank in 0..2_000_usize,
        calibration in prop::sample::select(vec![BootstrapT, MultiplierT, Bootstrap]),
    ) {
        let TestedCurve { coefficients, tested, .. } = difference(Arms { new, reference }, visits, 30, false, ties, seed).unwrap().estimates.curve;
        let contrasts: Vec<Weights> = tested.into_iter().map(|contrast| contrast.weights.scaled(1.0 / contrast.point.std_error)).collect();
        for arch in paths().into_iter().skip(1) {
            let resampler = Resampler { arch, ..Resampler::new(&coefficients, &contrasts, calibration, 10.0, 2_000, seed).unwrap() };
            let mut exact = resampler.maxima(absolute);
            // The hardest statistic to place is one that ties with a replicate.
            let Some(mut quantised) = resampler.quantised_maxima(absolute, 0.05, exact[rank]) else {
                prop_assert!(calibration != Bootstrap || cfg!(not(target_arch = "x86_64")) || matches!(arch, Arch::Scalar));
                continue;
            };
            prop_assert!(quantised.iter().zip(&exact).all(|(ours, exact)| ours == exact || (ours - exact).abs() < 1e-3 * (1.0 + exact.abs())));
            prop_assert_eq!(exceedance::p_value(&quantised, exact[rank]), exceedance::p_value(&exact, exact[rank]));
            prop_assert_eq!(exceedance::order_statistic(&mut quantised, 0.05), exceedance::order_statistic(&mut exact, 0.05));
        }
    }

    #[test]
    fn every_simd_path_agrees_with_the_oracle(
        new in prop_oneof![2..8_usize, 8..40_usize, 120..200_usize],
        reference in prop_oneof![9 => 2..30_usize, 1 => 510..530_usize],
        visits in prop_oneof![1..7_usize, 7..40_usize],
        points in 2..30_usize,
        (spline, ties, absolute, seed) in any::<(bool, bool, bool, u64)>(),
        calibration in prop::sample::select(vec![BootstrapT, MultiplierT, Bootstrap, Gaussian]),
    ) {
        let difference = difference(Arms { new, reference }, visits, points, spline, ties, seed);
        prop_assume!(difference.is_some());
        let TestedCurve { coefficients, tested, .. } = difference.unwrap().estimates.curve;
        let varying = tested.into_iter().filter(|contrast| contrast.point.varies());
        let contrasts: Vec<Weights> =
            varying.map(|contrast| contrast.weights.scaled(1.0 / contrast.point.std_error)).collect();
        let replicates = LANES + 7;
        let blocks =
            (0..2).flat_map(|index| block(&coefficients.covariance, &contrasts, calibration, random::stream(seed, index)));
        let expected: Vec<Vec<f64>> = blocks.take(replicates).collect();

        for arch in paths() {
            let mut resampler = Resampler::new(&coefficients, &contrasts, calibration, 10.0, replicates, seed).unwrap();
            resampler.arch = arch;
            let maxima = resampler.maxima(absolute);
            prop_assert_eq!(maxima.len(), replicates);
            for (&actual, statistics) in maxima.iter().zip(&expected) {
                let expected = largest(statistics.iter().map(|&value| if absolute { value.abs() } else { value }));
                prop_assert!(agree(actual, expected), "{arch:?}: {actual} against {expected}");
            }
            resampler.for_each_contrast(|contrast, values| {
                assert!(values.iter().zip(&expected).all(|(&actual, statistics)| agree(actual, statistics[contrast])));
            });
            for observed in [-1.0, 1.0, 2.0, 3.0] {
                prop_assert_eq!(resampler.rejects(observed, 0.2, absolute), exceedance::p_value(&maxima, observed) <= 0.2);
            }
        }
    }
}
