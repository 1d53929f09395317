//! The scale on which results are reported.

use crate::Interval;

/// Differences as they are, or differences of logs as ratios.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Scale {
    pub is_ratio: bool,
}

impl Scale {
    pub fn value(self, difference: f64) -> f64 {
        if self.is_ratio { difference.exp() } else { difference }
    }

    pub fn values(self, differences: Vec<f64>) -> Vec<f64> {
        differences.into_iter().map(|difference| self.value(difference)).collect()
    }

    pub fn interval(self, interval: Interval) -> Interval {
        Interval { lower: self.value(interval.lower), upper: self.value(interval.upper) }
    }
}
