//! What the Bayesian test reports.

use std::fmt;

use super::Parameter;
use super::convergence::Diagnostics;
use super::gibbs::Draws;
use crate::lognormal::pivot::RatioOutcome;
use crate::wording::Rounded;
use crate::{Interval, Outcome, Verdict};

/// The outcome of a [`BayesTest`](super::BayesTest). Its probabilities and interval come from quadrature.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct BayesOutcome {
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(super) ratio: RatioOutcome,
    pub(super) prior_null_probability: f64,
    pub(super) log_bayes_factor: f64,
    pub(super) sampled_null_probability: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "by_parameter"))]
    pub(super) diagnostics: Vec<(Parameter, Diagnostics)>,
    pub(super) seed: u64,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) draws: Draws,
}

#[cfg(feature = "serde")]
fn by_parameter<S: serde::Serializer>(
    diagnostics: &[(Parameter, Diagnostics)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(diagnostics.iter().copied())
}

impl Outcome for BayesOutcome {
    fn verdict(&self) -> &Verdict {
        &self.ratio.verdict
    }
}

impl BayesOutcome {
    /// P(H₀ | data): the posterior probability that the claim is false.
    pub fn null_probability(&self) -> f64 {
        self.evidence().probability()
    }

    /// The same probability under the priors alone.
    pub fn prior_null_probability(&self) -> f64 {
        self.prior_null_probability
    }

    /// The share of the sampler's draws that fall in H₀: the paper's estimate of P(H₀ | data).
    pub fn sampled_null_probability(&self) -> f64 {
        self.sampled_null_probability
    }

    /// The natural log of the Bayes factor **for the claim**: its posterior odds over its prior odds.
    ///
    /// Positive values favour the claim. The paper prints the reciprocal, for H₀. It is always finite: a
    /// [`BoundOnly`](crate::NoteKind::BoundOnly) note says when a probability was too small to compute.
    pub fn log_bayes_factor(&self) -> f64 {
        self.log_bayes_factor
    }

    /// The posterior median of new/reference. The ratio has no finite posterior mean.
    pub fn estimate(&self) -> f64 {
        self.ratio.estimate()
    }

    /// The equal-tailed 1 − 2α credible interval for new/reference.
    pub fn interval(&self) -> Interval {
        self.ratio.interval()
    }

    /// The same interval for the natural log of the ratio.
    pub fn log_interval(&self) -> Interval {
        self.ratio.log_interval()
    }

    /// The sampler's diagnostics for each arm's μ and σ², and for the log ratio.
    pub fn diagnostics(&self) -> &[(Parameter, Diagnostics)] {
        &self.diagnostics
    }

    /// The sampler's draws.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }
}

impl fmt::Display for BayesOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (factor, prior) = (Rounded(self.log_bayes_factor), Rounded(self.prior_null_probability));
        let details = [
            ("Estimate", self.ratio.estimate_in_words("credible interval")),
            (
                "Evidence",
                format!("log Bayes factor {factor} for the claim (positive favours it); prior P(H0) = {prior}"),
            ),
            (
                "Sampler",
                format!("{} of the Gibbs draws fall in H0; seed {}", Rounded(self.sampled_null_probability), self.seed),
            ),
        ];
        self.verdict().write_with(f, &details)
    }
}
