//! The linear model with a random intercept and slope for each subject, plus noise. It is fitted by REML, or by maximum
//! likelihood where values may be below a limit. The arms share one covariance, or each has its own.

mod censored;
mod censored_search;
mod common_covariance;
mod fit;
mod group;
mod likelihood;
mod matrix2;
mod observations;
mod restricted;
mod subject_integral;

pub(crate) use fit::{Fit, Specification};
pub(crate) use observations::Observations;
