//! One arm's prior.

use crate::lognormal::sample::LogNormalSample;
use crate::{Result, ensure};

/// One arm's prior: μ is normal, and independently σ² is inverse-gamma.
///
/// ```
/// use noninferiority::prelude::*;
///
/// // The paper's prior for forward-backward sway: σ² has mean 0.1 and variance 0.01.
/// let prior = LogNormalPrior::from_moments(3.06, 0.01, 0.1, 0.01)?;
/// assert!((prior.shape() - 3.0).abs() < 1e-12 && (prior.scale() - 0.2).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct LogNormalPrior {
    mean: f64,
    variance: f64,
    shape: f64,
    scale: f64,
}

impl Default for LogNormalPrior {
    fn default() -> Self {
        LogNormalPrior::diffuse()
    }
}

impl LogNormalPrior {
    /// The paper's diffuse prior, and the default: μ ~ N(0, 10⁴) and σ² ~ InvGamma(0.01, 0.01).
    ///
    /// It is diffuse for ordinary data only: not where the logs are in the hundreds, or their variance is far
    /// below 0.01.
    pub fn diffuse() -> Self {
        LogNormalPrior { mean: 0.0, variance: 1e4, shape: 0.01, scale: 0.01 }
    }

    /// μ ~ N(`mean`, `variance`), and σ² has the density ∝ (σ²)^(−`shape` − 1)·exp(−`scale`/σ²).
    ///
    /// # Errors
    /// The mean is not within ±1e12, the shape is not from 1e-6 to 1e12, or another argument is not from 1e-30 to 1e30.
    pub fn new(mean: f64, variance: f64, shape: f64, scale: f64) -> Result<Self> {
        let ranges = [
            ("mean", mean, -1e12, 1e12),
            ("variance", variance, 1e-30, 1e30),
            ("shape", shape, 1e-6, 1e12),
            ("scale", scale, 1e-30, 1e30),
        ];
        for (name, value, least, most) in ranges {
            ensure!(
                (least..=most).contains(&value),
                InvalidOption,
                "the prior's {name} is {value:?}, and must be from {least:e} to {most:e}"
            );
        }
        Ok(LogNormalPrior { mean, variance, shape, scale })
    }

    /// From the prior mean and variance of μ, and then of σ².
    ///
    /// # Errors
    /// σ²'s mean or a variance is not positive, or the result is outside the ranges of [`new`](Self::new).
    pub fn from_moments(
        mean_of_mu: f64,
        variance_of_mu: f64,
        mean_of_sigma2: f64,
        variance_of_sigma2: f64,
    ) -> Result<Self> {
        crate::limits::check_positive("the prior mean of σ²", mean_of_sigma2)?;
        crate::limits::check_positive("the prior variance of σ²", variance_of_sigma2)?;
        let shape = 2.0 + mean_of_sigma2 * mean_of_sigma2 / variance_of_sigma2;
        LogNormalPrior::new(mean_of_mu, variance_of_mu, shape, mean_of_sigma2 * (shape - 1.0))
    }

    /// Centred on a historical sample, with this prior `variance` for both μ and σ². The paper uses 0.01.
    ///
    /// # Errors
    /// As for [`from_moments`](Self::from_moments).
    pub fn from_history(history: &LogNormalSample, variance: f64) -> Result<Self> {
        LogNormalPrior::from_moments(history.log_mean(), variance, history.log_variance(), variance)
    }

    /// The mean of μ.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The variance of μ.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    /// The shape of σ².
    pub fn shape(&self) -> f64 {
        self.shape
    }

    /// The scale of σ².
    pub fn scale(&self) -> f64 {
        self.scale
    }

    pub(super) fn parameters(&self) -> [f64; 4] {
        [self.mean, self.variance, self.shape, self.scale]
    }
}
