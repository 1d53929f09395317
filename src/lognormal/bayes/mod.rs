//! The Bayesian test, its sampler, and the checks on both.

mod chains;
mod convergence;
mod gibbs;
mod outcome;
mod parameter;
mod predictive;
mod prior;
mod test;

pub use chains::Chains;
pub use convergence::Diagnostics;
pub use gibbs::Draws;
pub use outcome::BayesOutcome;
pub use parameter::Parameter;
pub use predictive::PredictiveCheck;
pub use prior::LogNormalPrior;
pub use test::BayesTest;
