//! Linear models: designs, least squares and REML. They know nothing of grids, margins or tests.
//!
//! The first six modules use no linear-algebra crate, so that `lognormal` can stand on them.

pub(crate) mod censored_shape;
pub(crate) mod common_variance;
pub(crate) mod least_squares;
pub(crate) mod regressors;
pub(crate) mod separation;
pub(crate) mod tobit;

#[cfg(feature = "curves")]
pub(crate) mod inference;
#[cfg(feature = "curves")]
pub(crate) mod kernel;
#[cfg(feature = "curves")]
pub(crate) mod newton;
#[cfg(feature = "curves")]
pub(crate) mod random_effects;
#[cfg(feature = "curves")]
pub(crate) mod repeated;
