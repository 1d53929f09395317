//! An estimate at one time.

use crate::numerics::distributions::t_critical;
use crate::options::check_alpha;
use crate::{Interval, Result};

/// New minus reference at one time, or one arm's mean there.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct PointEstimate {
    pub(crate) time: f64,
    pub(crate) estimate: f64,
    pub(crate) std_error: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number_or_null"))]
    pub(crate) df: f64,
}

impl PointEstimate {
    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The estimate.
    pub fn estimate(&self) -> f64 {
        self.estimate
    }

    /// The standard error. It is zero where the data do not vary.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The Welch or Satterthwaite degrees of freedom. There are none where the data do not vary.
    pub fn df(&self) -> Option<f64> {
        self.varies().then_some(self.df)
    }

    /// The 1 − 2α confidence interval, by Student's t: 0.025 gives 95%.
    ///
    /// # Errors
    /// α is not between 0 and 0.5.
    pub fn interval(&self, alpha: f64) -> Result<Interval> {
        check_alpha(alpha)?;
        let reach = self.df().map_or(0.0, |df| t_critical(alpha, df) * self.std_error);
        Ok(Interval { lower: self.estimate - reach, upper: self.estimate + reach })
    }

    pub(crate) fn varies(&self) -> bool {
        self.std_error > 0.0
    }
}
