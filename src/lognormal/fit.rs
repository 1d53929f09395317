//! How well the log-normal distribution fits an arm.

use std::fmt;

use super::description::Description;
use super::sample::LogNormalSample;
use crate::Result;
use crate::numerics::distributions::{kolmogorov_tail, normal_critical, normal_tail};
use crate::numerics::summary::{largest, mean, variance};
use crate::wording::Rounded;

/// The mean and the variance of the logs.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct LogParameters {
    log_mean: f64,
    log_variance: f64,
}

impl LogParameters {
    /// μ, the mean of the logs.
    pub fn log_mean(&self) -> f64 {
        self.log_mean
    }

    /// σ², the variance of the logs.
    pub fn log_variance(&self) -> f64 {
        self.log_variance
    }
}

/// An arm's descriptive statistics, log-normal estimates and goodness of fit, from [`LogNormalSample::fit`].
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct LogNormalFit {
    subjects: usize,
    description: Description,
    moments: LogParameters,
    maximum_likelihood: LogParameters,
    kolmogorov_distance: f64,
    kolmogorov_p_value: f64,
    lilliefors_p_value: Option<f64>,
}

impl LogNormalSample {
    /// Describes the values, and checks that they look log-normal.
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// let values = [19.0, 30.0, 20.0, 19.0, 29.0, 25.0, 21.0, 24.0, 50.0];
    /// let fit = LogNormalSample::from_values(values)?.fit()?;
    ///
    /// // The one large value is no evidence against a log-normal law.
    /// assert_eq!(fit.description().median(), 24.0);
    /// assert!(fit.lilliefors_p_value() > Some(0.05));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The sample is a summary, with no values; or some are below a limit.
    pub fn fit(&self) -> Result<LogNormalFit> {
        let values = self.raw()?;
        let description = Description::of_sorted(values);
        let log_variance = ((description.std_dev() / description.mean()).powi(2) * self.df() / self.size()).ln_1p();
        let logs: Vec<f64> = values.iter().map(|value| value.ln()).collect();
        let kolmogorov_distance = distance(&logs, self.log_mean(), self.fitted_variance());
        Ok(LogNormalFit {
            subjects: self.subjects(),
            description,
            moments: LogParameters { log_mean: description.mean().ln() - log_variance / 2.0, log_variance },
            maximum_likelihood: LogParameters { log_mean: self.log_mean(), log_variance: self.fitted_variance() },
            kolmogorov_distance,
            kolmogorov_p_value: kolmogorov_tail(self.size().sqrt() * kolmogorov_distance),
            lilliefors_p_value: lilliefors(&logs),
        })
    }

    /// The Q-Q plot's (normal quantile, log value) points, at the plotting positions of R's `qqnorm`.
    ///
    /// # Errors
    /// The sample is a summary, with no values; or some are below a limit.
    pub fn qq_points(&self) -> Result<Vec<(f64, f64)>> {
        let offset = if self.subjects() <= 10 { 0.375 } else { 0.5 };
        let position = |index: usize| (index as f64 + 1.0 - offset) / (self.size() + 1.0 - 2.0 * offset);
        Ok(self
            .raw()?
            .iter()
            .enumerate()
            .map(|(index, value)| (-normal_critical(position(index)), value.ln()))
            .collect())
    }
}

/// The Kolmogorov-Smirnov distance between the sorted `logs` and a normal distribution.
fn distance(logs: &[f64], log_mean: f64, log_variance: f64) -> f64 {
    let step = 1.0 / logs.len() as f64;
    largest(logs.iter().enumerate().map(|(index, log)| {
        let gap = normal_tail((log_mean - log) / log_variance.sqrt()) - index as f64 * step;
        gap.max(step - gap)
    }))
}

/// Dallal and Wilkinson's (1986) approximation up to 0.1, and polynomials in Stephens' modified statistic above it.
pub(super) fn lilliefors(sorted_logs: &[f64]) -> Option<f64> {
    if sorted_logs.len() < 5 {
        return None;
    }
    let (gap, size) = (distance(sorted_logs, mean(sorted_logs), variance(sorted_logs)), sorted_logs.len() as f64);
    let capped = size.min(100.0);
    let scaled = gap * (size / capped).powf(0.49) * (capped + 2.78019).sqrt();
    let small =
        (-7.01256 * scaled * scaled + 2.99587 * scaled - 0.122119 + 0.974598 / capped.sqrt() + 1.67997 / capped).exp();
    let modified = gap * (size.sqrt() - 0.01 + 0.85 / size.sqrt());
    let coefficients = match modified {
        _ if small <= 0.1 => return Some(small),
        ..=0.302 => return Some(1.0),
        ..=0.5 => [81.218052, -138.55152, 80.709644, -19.828315, 2.76773],
        ..=0.9 => [-32.355711, 94.029866, -97.490286, 40.662806, -4.901232],
        _ => [2.423045, -12.234627, 23.186922, -19.558097, 6.198765],
    };
    Some(coefficients.iter().fold(0.0, |value, coefficient| value * modified + coefficient).clamp(0.0, 1.0))
}

impl LogNormalFit {
    /// Descriptive statistics of the values.
    pub fn description(&self) -> Description {
        self.description
    }

    /// The parameters that match the values' mean and variance, with divisor n.
    pub fn moments(&self) -> LogParameters {
        self.moments
    }

    /// The maximum-likelihood parameters.
    pub fn maximum_likelihood(&self) -> LogParameters {
        self.maximum_likelihood
    }

    /// The Kolmogorov-Smirnov distance from the maximum-likelihood fit.
    pub fn kolmogorov_distance(&self) -> f64 {
        self.kolmogorov_distance
    }

    /// The paper's asymptotic p-value. It ignores that the parameters were fitted, and so is far too large.
    pub fn kolmogorov_p_value(&self) -> f64 {
        self.kolmogorov_p_value
    }

    /// The p-value that allows for the fitting, as R's `nortest::lillie.test` approximates it. It needs five values.
    pub fn lilliefors_p_value(&self) -> Option<f64> {
        self.lilliefors_p_value
    }
}

impl fmt::Display for LogNormalFit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values = self.description;
        let [mean, median, spread] = [values.mean(), values.median(), values.std_dev()].map(Rounded);
        let [mu, variance] = [self.maximum_likelihood.log_mean, self.maximum_likelihood.log_variance].map(Rounded);
        write!(
            f,
            "n = {}, mean {mean}, median {median}, SD {spread}; fitted μ = {mu}, σ² = {variance}",
            self.subjects
        )?;
        self.lilliefors_p_value.iter().try_for_each(|&p_value| write!(f, "; Lilliefors p = {}", Rounded(p_value)))
    }
}
