//! What a study recorded: subjects, arms, visits and covariates. It does no statistics.

mod covariate;
#[cfg(feature = "curves")]
mod longitudinal;
mod times;
#[cfg(feature = "smoothing")]
mod visits;

pub(crate) use covariate::{Covariate, CovariateValues};
#[cfg(feature = "curves")]
pub use longitudinal::Trial;
#[cfg(feature = "curves")]
pub(crate) use longitudinal::check_size;
pub(crate) use times::{checked_times, collect_times};
#[cfg(feature = "smoothing")]
pub use visits::Visits;
