//! What an analysis at a look needs of a test. Only this crate can name it.

use super::{NonInferiorityTest, Verdict};
use crate::Result;

/// The largest p-values of a claim's tests.
#[derive(Debug, Clone, Copy)]
#[allow(unnameable_types)]
pub struct PValues {
    pub(crate) own: f64,
    /// That the reference beats placebo. It is zero for a claim that does not need it.
    pub(crate) placebo: f64,
}

/// A test whose statistics at the looks of a trial are jointly normal, with independent increments.
#[allow(unnameable_types)]
pub trait NormalLaw<Data: ?Sized>: NonInferiorityTest<Data> {
    /// Its own α.
    fn level(&self) -> f64;

    /// The (time, standard error) of the estimates that the claim rests on, in order of time. There is at least one.
    fn std_errors(&self, data: &Data) -> Result<Vec<(f64, f64)>>;

    /// The test, with this α at each time.
    fn test_at(&self, data: &Data, level: &dyn Fn(f64) -> f64) -> Result<Self::Outcome>;

    /// All that a simulated look reads.
    fn p_values(&self, data: &Data, seed: u64) -> Result<PValues>;

    fn verdict_mut(outcome: &mut Self::Outcome) -> &mut Verdict;
}
