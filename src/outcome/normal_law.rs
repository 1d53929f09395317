//! What an analysis at a look needs of a test. Only this crate can name it.

use super::{NonInferiorityTest, Verdict};
use crate::Result;

/// One of the estimates that a claim rests on.
#[derive(Debug, Clone, Copy)]
#[allow(unnameable_types)]
pub struct ClaimedTime {
    pub(crate) time: f64,
    pub(crate) std_error: f64,
    /// Against the margin, at this time alone.
    pub(crate) p_value: f64,
    /// The variance of one subject who has every visit. A supplied estimate has none.
    pub(crate) subject_variance: Option<f64>,
    /// Roughly those of the standard error.
    pub(crate) df: f64,
}

/// A one-sided confidence bound on the difference or the ratio's log, from a sign (1 for the lower) and a level.
pub(crate) type ConfidenceBound<'a> = Box<dyn Fn(f64, f64) -> f64 + 'a>;

/// A test whose statistics at the looks of a trial are jointly normal, with independent increments.
#[allow(unnameable_types)]
pub trait NormalLaw<Data: ?Sized>: NonInferiorityTest<Data> {
    /// Its own α.
    fn level(&self) -> f64;

    /// In order of time. There is at least one.
    fn claimed_times(&self, data: &Data) -> Result<Vec<ClaimedTime>>;

    /// The test, with this α at each time.
    fn test_at(&self, data: &Data, level: &dyn Fn(f64) -> f64) -> Result<Self::Outcome>;

    /// The test's own, at one of its times.
    fn bound<'a>(&'a self, data: &'a Data, time: f64) -> Result<ConfidenceBound<'a>>;

    /// The least α at which the claim would be shown, which is all that a simulated look reads.
    fn deciding_p_value(&self, data: &Data, seed: u64) -> Result<f64>;

    fn verdict_mut(outcome: &mut Self::Outcome) -> &mut Verdict;
}
