//! What a study recorded: subjects, arms, visits and covariates. It does no statistics.

#[cfg(feature = "curves")]
mod attendance;
mod covariate;
#[cfg(feature = "curves")]
mod every_subject;
mod lone_strata;
#[cfg(feature = "curves")]
mod longitudinal;
#[cfg(feature = "smoothing")]
mod measurements;
mod pairing;
#[cfg(feature = "lognormal")]
mod scalar;
mod times;
#[cfg(feature = "curves")]
mod transform;
#[cfg(feature = "curves")]
mod unmatched;
#[cfg(feature = "smoothing")]
mod visits;

#[cfg(feature = "curves")]
pub use attendance::Attendance;
#[cfg(feature = "curves")]
pub(crate) use attendance::Presence;
pub(crate) use covariate::{Covariate, CovariateValues};
pub(crate) use lone_strata::LoneStrata;
#[cfg(feature = "curves")]
pub use longitudinal::Trial;
#[cfg(feature = "curves")]
pub(crate) use longitudinal::check_size;
#[cfg(feature = "smoothing")]
pub(crate) use measurements::Measurement;
pub(crate) use pairing::Pairing;
#[cfg(feature = "lognormal")]
pub(crate) use scalar::Measured;
#[cfg(feature = "lognormal")]
pub use scalar::ScalarTrial;
pub(crate) use times::{checked_times, collect_times, rounding_twins};
#[cfg(feature = "smoothing")]
pub use visits::Visits;
