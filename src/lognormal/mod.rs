//! Tests of the ratio of two log-normal means.
//!
//! If the logs have mean μ and variance σ², the arithmetic mean is exp(η) with η = μ + σ²/2. The usual t test on logs
//! compares the geometric means exp(μ), which is a different question whenever the variances differ.
//!
//! | Test | Compares | Use |
//! |---|---|---|
//! | [`GeneralizedTest`] | arithmetic means | The default: it holds its level in small samples |
//! | [`BayesTest`] | arithmetic means | With prior information, or for a Bayes factor |
//! | [`MoverTest`], [`RStarTest`] | arithmetic means | Closed-form and likelihood cross-checks |
//! | [`ZTest`] | arithmetic means | Large, balanced trials only |
//! | [`GeometricMeanTest`] | geometric means | Bioequivalence |

mod bayes;
mod description;
mod fit;
mod generalized;
mod geometric;
mod hypothesis;
mod mixture;
mod mover;
mod pivot;
mod r_star;
mod sample;
mod z;

pub use bayes::{BayesOutcome, BayesTest, Chains, Diagnostics, Draws, LogNormalPrior, Parameter, PredictiveCheck};
pub use description::Description;
pub use fit::{LogNormalFit, LogParameters};
pub use generalized::GeneralizedTest;
pub use geometric::GeometricMeanTest;
pub use hypothesis::RatioHypothesis;
pub use mover::MoverTest;
pub use pivot::RatioOutcome;
pub use r_star::RStarTest;
pub use sample::LogNormalSample;
pub use z::ZTest;

pub use crate::trial::ScalarTrial;
