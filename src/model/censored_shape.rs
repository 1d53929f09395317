//! The warning for measured values that do not have the normal shape which a censored fit continues below the limit.
//!
//! The third and fourth Hermite polynomials of a standardised value have a mean of zero. A value below a limit gets their
//! expectations there, so that still holds. The test of skew and of a heavy tail is Pagan and Vella's in kind, with the
//! variance that the normal distribution gives.

use super::least_squares::{LeastSquares, dot};
use super::tobit::g_and_derivatives;
use crate::numerics::distributions::{normal_critical, normal_tail};
use crate::numerics::summary::{mean, smallest, sorted};
use crate::{Note, note};

/// With these normal scores, about 3% of normal trials get the warning.
const SKEW_SCORE: f64 = 2.7;
const TAIL_SCORE: f64 = 3.0;
/// With fewer of an arm's values below the limit, too little is inferred to matter.
const HARMLESS_SHARE: f64 = 0.02;
/// Values are coarse if their step is more than this share of their standard deviation.
const COARSE_STEP: f64 = 0.25;

/// One arm's standardised residuals, summed.
#[derive(Default)]
pub(crate) struct ArmResiduals {
    /// Of the third and the fourth polynomial.
    sums: [f64; 2],
    /// Their variances, if nothing were below a limit or fitted.
    variances: [f64; 2],
    count: usize,
    /// The values that are not below a limit, as they were given.
    measured: Vec<f64>,
    std_devs: Vec<f64>,
}

/// The first four polynomials at `z`, or their expectations below it.
fn hermite(z: f64, is_below: bool) -> [f64; 4] {
    let (second, third) = (z * z - 1.0, z * (z * z - 3.0));
    if is_below {
        let [_, hazard, _] = g_and_derivatives(z, true);
        [1.0, z, second, third].map(|lower| -lower * hazard)
    } else {
        [z, second, third, z * third - 3.0 * second]
    }
}

/// The shares of the third and the fourth polynomial's variances that are left, once this `share` of the values is below
/// a limit and the mean and the variance have been fitted.
fn efficiencies(share: f64) -> [f64; 2] {
    const STEP: f64 = 0.05;
    let limit = -normal_critical(share.clamp(1e-9, 0.95));
    let slices = (0..240).map(|slice| limit + STEP * f64::from(slice));
    let above = slices.map(|z| (normal_tail(z) - normal_tail(z + STEP), hermite(z + STEP / 2.0, false)));
    let cells: Vec<(f64, [f64; 4])> = above.chain([(normal_tail(-limit), hermite(limit, true))]).collect();
    let column = |degree: usize| cells.iter().map(|(chance, terms)| chance.sqrt() * terms[degree - 1]).collect();
    let fitted = LeastSquares::new(vec![column(1), column(2)]);
    [(3, 6.0), (4, 24.0)].map(|(degree, variance)| {
        let residuals = fitted.solve(column(degree)).residuals;
        dot(&residuals, &residuals) / variance
    })
}

/// One value, or the limit that it is below.
pub(crate) struct FittedValue {
    pub value: f64,
    pub is_below: bool,
    pub residual: f64,
    pub std_dev: f64,
}

impl ArmResiduals {
    /// With the value's `correlations` with all of its subject's values, itself included.
    pub fn add(
        &mut self,
        FittedValue { value, is_below, residual, std_dev }: FittedValue,
        correlations: impl Iterator<Item = f64>,
    ) {
        let [_, _, third, fourth] = hermite(residual / std_dev, is_below);
        self.sums = [self.sums[0] + third, self.sums[1] + fourth];
        for correlation in correlations {
            self.variances =
                [self.variances[0] + 6.0 * correlation.powi(3), self.variances[1] + 24.0 * correlation.powi(4)];
        }
        self.count += 1;
        self.measured.extend((!is_below).then_some(value));
        self.std_devs.push(std_dev);
    }

    fn share_below(&self) -> f64 {
        1.0 - self.measured.len() as f64 / self.count as f64
    }

    fn misfit(&self) -> Option<&'static str> {
        let efficiencies = efficiencies(self.share_below());
        let [skew, tail] = [0, 1].map(|term| self.sums[term] / (efficiencies[term] * self.variances[term]).sqrt());
        (skew.abs() > SKEW_SCORE).then_some("are skewed").or((tail > TAIL_SCORE).then_some("have a heavy tail"))
    }

    /// The usual gap between two different values in standard deviations, where most values are tied. Otherwise zero.
    fn step(&self) -> f64 {
        let mut distinct = sorted(self.measured.clone());
        distinct.dedup();
        if distinct.len() < 2 || 2 * distinct.len() > self.measured.len() {
            return 0.0;
        }
        let gaps = sorted(distinct.windows(2).map(|pair| pair[1] - pair[0]).collect());
        gaps[gaps.len() / 2] / mean(&self.std_devs)
    }
}

/// For the `arms` that have these `labels`. The `remedy` is for a shape that is not normal.
pub(crate) fn warning(arms: &[ArmResiduals], labels: &[String], remedy: &str) -> Option<Note> {
    const HARM: &str = "so what the model infers below the limit is biased, and the risk of a false claim may be far higher than stated";
    if arms.iter().all(|arm| arm.share_below() < HARMLESS_SHARE) {
        return None;
    }
    // Rounding moves the point at which a value falls below the limit. That cancels if every arm is rounded alike.
    let finest = smallest(arms.iter().map(ArmResiduals::step));
    if let Some(arm) = arms.iter().position(|arm| arm.step() > COARSE_STEP.max(3.0 * finest)) {
        return Some(note!(
            Liberal,
            "the values of {} are rounded far more coarsely than another arm's, {HARM}"
                | "record every arm in the same steps, with the limit where those steps put it",
            labels[arm]
        ));
    }
    let (label, misfit) = labels.iter().zip(arms).find_map(|(label, arm)| Some((label, arm.misfit()?)))?;
    Some(note!(Liberal, "on the scale of the fit, the values of {label} {misfit}, {HARM}" | "{remedy}"))
}
