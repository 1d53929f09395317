//! The ways from data to a difference. Each has a file or a folder, and an [`Estimator`] picks one.

mod choice;
mod continuous;
mod estimator;
mod imputation;
mod mixed;
mod pairs;
mod retention;
mod route_result;
mod schedule;
mod subjects;
mod supplied;
mod visit_estimates;

pub(crate) use mixed::subgroups::{Interaction, Subgrouping};
#[cfg(feature = "simulation")]
pub(crate) use {
    choice::SumsRoute,
    mixed::model::MixedModel,
    pairs::available::{is_surely_a_visit, variance_factor},
    retention::AGAINST_PLACEBO,
    schedule::Schedule,
    visit_estimates::model_covariance,
};
pub use {estimator::Estimator, imputation::options::Imputation, subjects::sample::FunctionalSample};
