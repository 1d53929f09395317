//! The scale on which results are reported.

use crate::{Interval, Result};

/// Differences as they are, or differences of logs as ratios.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Linear,
    Log,
}

/// As whether it is the log scale.
#[cfg(feature = "serde")]
impl serde::Serialize for Scale {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bool(self.is_ratio())
    }
}

impl Scale {
    pub fn is_ratio(self) -> bool {
        self == Scale::Log
    }

    pub fn value(self, difference: f64) -> f64 {
        if self.is_ratio() { difference.exp() } else { difference }
    }

    pub fn values(self, differences: Vec<f64>) -> Vec<f64> {
        differences.into_iter().map(|difference| self.value(difference)).collect()
    }

    pub fn interval(self, interval: Interval) -> Interval {
        Interval { lower: self.value(interval.lower), upper: self.value(interval.upper) }
    }
}
