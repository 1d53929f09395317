//! Special functions, root finding, quadrature and summaries of samples.

pub(crate) mod distributions;
pub(crate) mod exceedance;
pub(crate) mod quadrature;
pub(crate) mod risk_sets;
pub(crate) mod roots;
pub(crate) mod skew_guard;
pub(crate) mod summary;
