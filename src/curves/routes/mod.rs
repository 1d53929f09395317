//! The ways from data to a difference. Each has a file or a folder, and an [`Estimator`] picks one.

#[cfg(feature = "simulation")]
pub(crate) mod closed_form;
mod continuous;
mod estimator;
pub(crate) mod imputation;
mod mixed;
mod pairs;
mod schedule;
mod subjects;

pub use {estimator::Estimator, imputation::Imputation, subjects::sample::FunctionalSample};
