//! Where a margin comes from: the reference's effect over placebo in earlier trials.
//!
//! A [`HistoricalEffect`] pools them, and gives the fixed margin. A [`SynthesisTest`] allows for their uncertainty in one
//! test instead. Both assume that the reference's effect is the same today.

mod effect;
mod pooling;
mod synthesis;

pub use effect::HistoricalEffect;
pub use pooling::Pooling;
pub use synthesis::SynthesisTest;
