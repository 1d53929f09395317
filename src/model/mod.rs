//! Linear models. They know nothing of grids, margins or tests.

#[cfg(feature = "curves")]
pub(crate) mod likelihood;
#[cfg(feature = "curves")]
pub(crate) mod newton;
