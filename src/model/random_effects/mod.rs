//! The linear model with a random intercept and slope for each subject, plus noise. It is fitted by REML, or by maximum
//! likelihood where values may be below a limit.

mod censored;
mod fit;
mod likelihood;
mod observations;
mod restricted;
mod subject_integral;

pub(crate) use fit::Fit;
pub(crate) use observations::Observations;
