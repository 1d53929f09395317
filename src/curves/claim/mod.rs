//! What is to be shown: the margin, the hypothesis and its window.

mod hypothesis;
mod margin;

pub(crate) use hypothesis::Side;
pub use {hypothesis::CurveHypothesis, margin::Margin};
