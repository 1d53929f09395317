//! Tests of the ratio of two log-normal means.
//!
//! If the logs have mean μ and variance σ², the arithmetic mean is exp(η) with η = μ + σ²/2. The usual t test on logs
//! compares the geometric means exp(μ), which is a different question whenever the variances differ.
//!
//! | Test | Compares | Designs besides two plain arms | Use |
//! |---|---|---|---|
//! | [`GeneralizedTest`] | arithmetic means | covariates, pairs | Log-normal data: it holds its level in small samples |
//! | [`MeanRatioTest`] | arithmetic means | zeros | Mildly skewed data that may not be log-normal |
//! | [`MeanRatioTest::tail_guard`] | arithmetic means | zeros, covariates, pairs | Costs, and other strongly skewed data |
//! | [`GeometricMeanTest`] | geometric means | covariates, pairs, crossovers, limits | Bioequivalence |
//! | [`RStarTest`] | arithmetic means | covariates, limits | Values below a limit; a likelihood cross-check |
//! | [`BayesTest`] | arithmetic means | | With prior information, or for a Bayes factor |
//! | [`MoverTest`] | arithmetic means | | A closed-form cross-check |
//! | [`ZTest`] | arithmetic means | | Large, balanced trials only |
//!
//! A [`ScalarTrial`] holds the design. A test that cannot honour it refuses it.
//!
//! # A tail that is not in the sample
//!
//! Every test assumes that the sample shows the tail. If one arm alone has a few subjects with far larger values, a trial
//! may have too few of them for any warning. With 48 subjects an arm, at an α of 0.025, the share of trials with a false
//! claim and no warning reaches 0.09 for the log-normal tests, 0.05 for [`MeanRatioTest`] with or without its guard, and
//! 0.04 for [`GeometricMeanTest`]. `docs/validation/stress.md` has every case.

mod bayes;
mod censored;
mod description;
mod design;
mod fit;
mod generalized;
mod geometric;
mod hypothesis;
mod mean_ratio;
mod misfit;
mod mixture;
mod mover;
mod pairs;
mod pivot;
mod r_star;
mod sample;
mod tail_guard;
mod z;

pub use bayes::{BayesOutcome, BayesTest, Chains, Diagnostics, Draws, LogNormalPrior, Parameter, PredictiveCheck};
pub use description::Description;
pub use fit::{LogNormalFit, LogParameters};
pub use generalized::GeneralizedTest;
pub use geometric::GeometricMeanTest;
pub use hypothesis::RatioHypothesis;
pub use mean_ratio::MeanRatioTest;
pub use mover::MoverTest;
pub use pivot::RatioOutcome;
pub use r_star::RStarTest;
pub use sample::LogNormalSample;
#[cfg(feature = "plot")]
pub(crate) use sample::names_of;
pub use z::ZTest;

pub use crate::trial::ScalarTrial;
