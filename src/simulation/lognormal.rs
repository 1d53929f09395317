//! Simulated log-normal trials.

use super::scenario::{Random, Scenario};
use crate::lognormal::LogNormalSample;
use crate::{Arms, Result, limits};

/// Two log-normal arms. They are drawn as sufficient statistics, so a trial's cost does not depend on its size.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LogNormalScenario {
    log_means: Arms<f64>,
    log_variances: Arms<f64>,
}

impl LogNormalScenario {
    /// From each arm's μ and σ².
    ///
    /// # Errors
    /// They are outside the ranges of [`LogNormalSample::from_summary`].
    pub fn new(log_means: Arms<f64>, log_variances: Arms<f64>) -> Result<Self> {
        Arms::try_from_fn(|arm| LogNormalSample::from_summary(2, log_means[arm], log_variances[arm]))?;
        Ok(LogNormalScenario { log_means, log_variances })
    }

    /// From the true ratio of arithmetic means, new/reference, and each arm's σ².
    ///
    /// A coefficient of variation c means σ² = ln(1 + c²).
    ///
    /// # Errors
    /// The ratio or a variance is not positive and finite.
    pub fn from_ratio(ratio: f64, log_variances: Arms<f64>) -> Result<Self> {
        log_variances.try_map(|variance| limits::check_positive("the variance of the logs", variance))?;
        let new =
            limits::check_positive("the ratio", ratio)?.ln() + (log_variances.reference - log_variances.new) / 2.0;
        LogNormalScenario::new(Arms { new, reference: 0.0 }, log_variances)
    }
}

impl Scenario for LogNormalScenario {
    type Data = Arms<LogNormalSample>;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data> {
        Arms::try_from_fn(|arm| {
            let (size, variance, random) = (subjects[arm] as f64, self.log_variances[arm], &mut random[arm]);
            let log_mean = self.log_means[arm] + random.normal() * (variance / size).sqrt();
            let df = (size - 1.0).max(1.0);
            LogNormalSample::from_summary(subjects[arm], log_mean, variance * random.chi_squared(df)? / df)
        })
    }
}
