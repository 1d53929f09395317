//! Group-sequential trials: boundaries from a spending function, and the analysis at each look.
//!
//! A [`SequentialDesign`] gives [`SequentialBoundaries`]. An [`InterimTest`] runs a test against them at one look, and
//! its verdict has an [`InterimResult`]. `docs/confirmatory.md` gives the methods and their limits.

mod after_look;
mod boundaries;
mod decision;
mod design;
mod interim_test;
mod look;
mod notes;
mod recursion;
mod spending;

pub use crate::outcome::{InterimDecision, InterimResult};
pub use boundaries::SequentialBoundaries;
pub use design::SequentialDesign;
pub use interim_test::{InterimTest, NormalLawTest};
pub use spending::Spending;
