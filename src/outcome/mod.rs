//! The parts of a result that every test shares.

mod conclusion;
mod effect;
mod interval;
mod note;
#[cfg(feature = "serde")]
mod saved;
mod traits;
mod verdict;

pub use conclusion::Conclusion;
pub(crate) use effect::Effect;
pub use interval::Interval;
pub use note::{Note, NoteKind};
pub(crate) use note::{distinct, note};
pub(crate) use traits::{DecisionReads, outcome_with_p_value};
pub use traits::{NonInferiorityTest, Outcome};
pub use verdict::{Claim, Evidence, MonteCarlo, Verdict};
