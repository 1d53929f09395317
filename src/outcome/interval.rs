//! A pair of bounds.

use std::fmt;

use crate::wording::Rounded;

/// A lower and an upper bound. Either may be infinite.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Interval {
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::serialize::read_number"))]
    pub(crate) lower: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::serialize::read_number"))]
    pub(crate) upper: f64,
}

impl Interval {
    /// The lower bound.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// The upper bound.
    pub fn upper(&self) -> f64 {
        self.upper
    }

    /// Whether `value` lies between the bounds, ends included.
    pub fn contains(&self, value: f64) -> bool {
        (self.lower..=self.upper).contains(&value)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", Rounded(self.lower), Rounded(self.upper))
    }
}
