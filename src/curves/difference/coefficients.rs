//! The few numbers from which a difference follows at any time.

use std::sync::Arc;

use super::point::PointEstimate;
use super::sampling_covariance::SamplingCovariance;
use crate::limits;
use crate::smoothing::Weights;

/// A standard error that is too small to compute with could still hide an error this many times its size.
const IGNORED_STD_ERRORS: f64 = 100.0;

/// A combination of the coefficients, with its estimate.
#[derive(Debug, Clone)]
pub(crate) struct Contrast {
    pub weights: Weights,
    pub point: PointEstimate,
    /// How far off the estimate may be through variation that was taken for rounding noise.
    pub resolution: f64,
}

/// The few numbers from which the whole curve follows: its values at the visits, or else on the grid.
#[derive(Debug, Clone)]
pub(crate) struct Coefficients {
    pub times: Vec<f64>,
    pub estimates: Vec<f64>,
    pub std_errors: Vec<f64>,
    pub covariance: Arc<SamplingCovariance>,
    /// Where an arm's variation was taken for rounding noise, the size of that noise. Elsewhere, zero.
    pub resolutions: Vec<f64>,
}

impl Coefficients {
    pub fn new(times: Vec<f64>, estimates: Vec<f64>, covariance: SamplingCovariance) -> Self {
        let std_errors = (0..times.len()).map(|index| covariance.variance(index).sqrt()).collect();
        let resolutions = vec![0.0; times.len()];
        Coefficients { resolutions, times, estimates, std_errors, covariance: Arc::new(covariance) }
    }

    /// What the standard error would be if no coefficient cancelled another.
    pub fn uncancelled(&self, weights: &Weights) -> f64 {
        weights.iter().map(|(index, weight)| weight.abs() * self.std_errors[index]).sum()
    }

    pub fn contrast(&self, time: f64, weights: Weights) -> Contrast {
        let (variance, df) = self.covariance.variance_and_df(&weights);
        let varies = variance.sqrt() > (1e-7 * self.uncancelled(&weights)).max(1.0 / limits::MAGNITUDE);
        let (std_error, df) = if varies { (variance.sqrt(), df) } else { (0.0, f64::NAN) };
        let inherited: f64 = weights.iter().map(|(index, weight)| weight.abs() * self.resolutions[index]).sum();
        let resolution = inherited + if varies { 0.0 } else { IGNORED_STD_ERRORS * variance.sqrt() };
        let point = PointEstimate { time, estimate: weights.apply(&self.estimates), std_error, df };
        Contrast { weights, point, resolution }
    }

    pub fn points(&self) -> Vec<PointEstimate> {
        self.times.iter().enumerate().map(|(index, &time)| self.contrast(time, Weights::unit(index)).point).collect()
    }
}
