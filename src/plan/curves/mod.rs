//! An analysis of curves: its options, its run and its figures.

mod analysis;
mod claim;
mod curve_tests;
mod estimate;
#[cfg(feature = "plot")]
mod figures;
mod results;
mod supplied;

pub(super) use analysis::CurveAnalysis;
pub(super) use curve_tests::TestName;
pub(super) use results::CurveResults;
