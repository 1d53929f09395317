//! The one estimate that stands for an outcome in a forest plot or a table.

use crate::Interval;
use crate::wording::Decimals;

/// A difference or a ratio.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Effect {
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::serialize::read_number"))]
    pub estimate: f64,
    pub interval: Interval,
    pub lower_margin: Option<f64>,
    pub upper_margin: Option<f64>,
    #[cfg_attr(feature = "serde", serde(rename = "ratio"))]
    pub is_ratio: bool,
    /// Where it is the estimate at one time.
    pub time: Option<f64>,
    /// Whether that time was chosen from a window, for having the weakest evidence.
    #[cfg_attr(feature = "serde", serde(rename = "at_weakest_time"))]
    pub is_weakest: bool,
    /// Of the difference, or of the ratio's log, where the interval rests on one.
    pub std_error: Option<f64>,
    /// Where the interval rests on Student's t.
    pub df: Option<f64>,
}

impl Effect {
    /// A ratio at no particular time, with the margins that it must be above and below.
    pub fn of_ratio(estimate: f64, interval: Interval, [lower_margin, upper_margin]: [Option<f64>; 2]) -> Self {
        let (time, std_error, df) = (None, None, None);
        Effect {
            estimate,
            interval,
            lower_margin,
            upper_margin,
            is_ratio: true,
            time,
            is_weakest: false,
            std_error,
            df,
        }
    }

    pub fn with_interval(&self, decimals: Decimals) -> String {
        format!("{} ({})", decimals.of(self.estimate), decimals.between(self.interval.lower, self.interval.upper))
    }

    /// Whether a plot can place it, for one that comes from outside the crate.
    pub fn is_sound(&self) -> bool {
        let mut points = [Some(self.estimate), self.lower_margin, self.upper_margin].into_iter().flatten();
        let is_positive = self.interval.lower >= 0.0 && points.all(|point| point > 0.0);
        self.interval.lower <= self.interval.upper && (is_positive || !self.is_ratio)
    }

    /// About the standard error of the estimate as it is shown, which says how many of its digits mean anything.
    pub fn precision(&self) -> f64 {
        match self.std_error {
            Some(std_error) => std_error * if self.is_ratio { self.estimate } else { 1.0 },
            None => (self.estimate - self.interval.lower).min(self.interval.upper - self.estimate) / 2.0,
        }
    }
}
