//! Descriptive statistics.

use std::borrow::Borrow;

use crate::numerics::summary::{mean, quantile, sorted, variance};
use crate::{Result, ensure};

/// Descriptive statistics of some values: all that a table or a box plot needs. Quantiles are R's default, type 7.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Description {
    mean: f64,
    std_dev: f64,
    minimum: f64,
    lower_quartile: f64,
    median: f64,
    upper_quartile: f64,
    maximum: f64,
}

impl Description {
    /// Describes values that are zero or more.
    ///
    /// # Errors
    /// There are fewer than two values, or one is negative or not finite.
    pub fn new(values: impl IntoIterator<Item: Borrow<f64>>) -> Result<Self> {
        let values: Vec<f64> = values.into_iter().map(|value| *value.borrow()).collect();
        ensure!(values.len() >= 2, InvalidData, "a description needs at least 2 values, not {}", values.len());
        for (index, value) in values.iter().enumerate() {
            ensure!(
                *value >= 0.0 && value.is_finite(),
                InvalidData,
                "value {} is {value}, and must be finite and zero or more",
                index + 1
            );
        }
        Ok(Self::of_sorted(&sorted(values)))
    }

    pub(super) fn of_sorted(values: &[f64]) -> Self {
        let [minimum, lower_quartile, median, upper_quartile, maximum] =
            [0.0, 0.25, 0.5, 0.75, 1.0].map(|level| quantile(values, level));
        let unit = maximum.max(f64::MIN_POSITIVE);
        let scaled: Vec<f64> = values.iter().map(|value| value / unit).collect();
        let (mean, std_dev) = (unit * mean(&scaled), unit * variance(&scaled).sqrt());
        Description { mean, std_dev, minimum, lower_quartile, median, upper_quartile, maximum }
    }

    /// The arithmetic mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard deviation, with divisor n − 1.
    pub fn std_dev(&self) -> f64 {
        self.std_dev
    }

    /// The median.
    pub fn median(&self) -> f64 {
        self.median
    }

    /// The upper quartile minus the lower.
    pub fn interquartile_range(&self) -> f64 {
        self.upper_quartile - self.lower_quartile
    }

    /// The minimum, lower quartile, median, upper quartile and maximum.
    pub fn five_numbers(&self) -> [f64; 5] {
        [self.minimum, self.lower_quartile, self.median, self.upper_quartile, self.maximum]
    }
}
