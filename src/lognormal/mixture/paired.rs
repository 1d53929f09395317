//! The generalized pivot for pairs.
//!
//! Let D and S be the difference and the sum of a pair's logs, and β the slope of S on D. Then σ₁² − σ₂² = β·Var(D). With
//! V = (n − 1)s²_D/χ², the pivot is D̄ + N(0, 1)·√(V/n) + (β̂ + t·se(β̂))·V/2, where t has n − 2 degrees of freedom.

use super::law::Law;
use crate::lognormal::design::{check_differences_vary, log_differences, logs};
use crate::lognormal::pivot::Pivot;
use crate::numerics::distributions::normal_tail;
use crate::numerics::quadrature::integrate;
use crate::numerics::summary::{covariance, evenly_spaced, mean, variance};
use crate::random::{self, Gamma, Stream};
use crate::trial::ScalarTrial;
use crate::{Arms, Result, ensure};

/// How far the log densities are followed. Tail areas below about e^-40 are only bounds.
const DEPTH: f64 = 50.0;

pub(in crate::lognormal) struct PairedPivot {
    pairs: f64,
    mean: f64,
    variance: f64,
    slope: f64,
    slope_variance: f64,
}

impl PairedPivot {
    pub fn new(trial: &ScalarTrial) -> Result<Self> {
        let (differences, Arms { new, reference }) = (log_differences(trial), logs(trial));
        let sums: Vec<f64> = new.iter().zip(reference).map(|(new, reference)| new + reference).collect();
        let (pairs, of_differences) = (sums.len() as f64, variance(&differences));
        ensure!(pairs > 2.0, InvalidData, "the generalized p-value needs at least 3 pairs, and there are {pairs}");
        check_differences_vary(of_differences * (pairs - 1.0), trial)?;
        let slope = covariance(&sums, &differences) / of_differences;
        let slope_variance = (variance(&sums) / of_differences - slope * slope).max(0.0) / (pairs - 2.0);
        Ok(PairedPivot { pairs, mean: mean(&differences), variance: of_differences, slope, slope_variance })
    }

    /// The pivot's mean and variance given V, and given the factor by which t is a wider normal: (n − 2)/χ².
    fn given(&self, v: f64, widening: f64) -> (f64, f64) {
        (self.mean + self.slope * v / 2.0, v / self.pairs + self.slope_variance * widening * v * v / 4.0)
    }

    pub fn draw(&self, stream: &mut Stream) -> f64 {
        let mut inverse_chi_squared = |df: f64| df / 2.0 / Gamma::new(df / 2.0).sample(stream).max(1e-50);
        let (mean, variance) =
            self.given(self.variance * inverse_chi_squared(self.pairs - 1.0), inverse_chi_squared(self.pairs - 2.0));
        mean + variance.sqrt() * random::normal(stream)
    }
}

impl Pivot for PairedPivot {
    fn estimate(&self) -> (f64, f64) {
        let (mean, variance) = self.given(self.variance, 1.0);
        (mean, (variance + (self.slope * self.variance).powi(2) / (2.0 * (self.pairs - 1.0))).sqrt())
    }

    /// The widening only scales a normal, so the trapezoid rule serves for it. V can make a ridge, and needs more.
    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let (outer, inner) = (Law::inverse_chi_squared(self.pairs - 1.0), Law::inverse_chi_squared(self.pairs - 2.0));
        let (marks, inner_marks) = (outer.landmarks(DEPTH), inner.landmarks(DEPTH));
        let (first, last) = (inner_marks[0], inner_marks[inner_marks.len() - 1]);
        let nodes: Vec<(f64, f64)> = evenly_spaced(first, last, ((last - first) / (0.6 * inner.width())) as usize + 2)
            .filter(|&x| inner.log_density(x) > -DEPTH)
            .map(|x| (x.exp(), inner.log_density(x).exp()))
            .collect();
        let given_v = |x: f64| {
            let v = self.variance * x.exp();
            let areas = nodes.iter().map(|&(widening, weight)| {
                let (mean, variance) = self.given(v, widening);
                weight * normal_tail(sign * (mean - log_margin) / variance.sqrt())
            });
            outer.log_density(x).exp() * areas.sum::<f64>()
        };
        let mass = integrate(|x| outer.log_density(x).exp(), &marks, 1e-10)
            * nodes.iter().map(|&(_, weight)| weight).sum::<f64>();
        (integrate(given_v, &marks, 1e-8) / mass).clamp(0.0, 1.0)
    }
}
