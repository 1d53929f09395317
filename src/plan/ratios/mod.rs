//! An analysis of one skewed value for each subject: its options, its run and the sampler's output.

mod analysis;
mod results;
mod sampler_output;

pub(super) use analysis::RatioAnalysis;
#[cfg(feature = "simulation")]
pub(super) use analysis::TestName;
pub(super) use results::RatioResults;
