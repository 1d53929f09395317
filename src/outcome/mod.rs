//! The parts of a result that every test shares.

mod conclusion;
mod effect;
mod interim;
mod interval;
mod normal_law;
mod note;
mod retention;
#[cfg(feature = "serde")]
mod saved;
mod traits;
mod verdict;

pub use conclusion::Conclusion;
pub(crate) use effect::Effect;
pub(crate) use interim::{ConditionalPower, Null, StageWise, TimeRecord};
pub use interim::{InterimDecision, InterimResult};
pub use interval::Interval;
pub(crate) use normal_law::ConfidenceBound;
pub use normal_law::{ClaimedTime, NormalLaw};
pub use note::{Note, NoteKind};
pub(crate) use note::{distinct, note};
pub(crate) use retention::{RetentionResult, ShareKept};
pub(crate) use traits::{DecisionReads, outcome_with_p_value};
pub use traits::{NonInferiorityTest, Outcome};
pub use verdict::{Claim, Evidence, MonteCarlo, Verdict};
