//! Size, power and sample size, by simulating trials.
//!
//! A [`Scenario`] draws a trial's data, and a [`Study`] runs any test on many of them. Trial k depends only on the
//! seed and k, so a study can be split over machines and its [`Tally`]s merged exactly.

#[cfg(feature = "curves")]
mod curves;
#[cfg(feature = "curves")]
mod dropout;
#[cfg(feature = "lognormal")]
mod lognormal;
mod sample_size;
mod scenario;
mod sequential;
mod size_table;
mod study;
mod tally;

#[cfg(feature = "lognormal")]
pub use lognormal::LogNormalScenario;
pub use sample_size::SampleSize;
pub use scenario::{Random, Scenario};
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv"))]
pub(crate) use scenario::{Request, check_allocation, check_correlation};
pub use sequential::{SequentialScenario, SequentialTest};
pub use size_table::SampleSizeTable;
pub use study::{AnyTest, Progress, Study};
pub use tally::Tally;
#[cfg(feature = "curves")]
pub use {curves::CurveScenario, dropout::Dropout};
