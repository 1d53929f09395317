//! The route through each subject's own curve.

pub(super) mod comparison;
pub(super) mod sample;
