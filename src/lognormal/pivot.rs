//! What the tests of a ratio share: p-values as a function of the margin, the bounds that invert them, and the outcome.

use std::fmt;

use super::fit::misfit_notes;
use super::hypothesis::RatioHypothesis;
use super::sample::LogNormalSample;
use crate::error::ensure;
use crate::numerics::distributions::normal_critical;
use crate::numerics::roots;
use crate::options::check_alpha;
use crate::outcome::outcome_with_p_value;
use crate::text::{Rounded, percent};
use crate::{Arms, Claim, Evidence, Interval, Result, Verdict};

/// The estimate of the log ratio of arithmetic means, and its large-sample standard error.
pub(super) fn plug_in(samples: &Arms<LogNormalSample>) -> (f64, f64) {
    let Arms { new, reference } = samples;
    let variance =
        |arm: &LogNormalSample| arm.log_variance() / arm.size() + arm.log_variance().powi(2) / (2.0 * arm.df());
    (
        (new.log_mean() - reference.log_mean()) + (new.log_variance() - reference.log_variance()) / 2.0,
        (variance(new) + variance(reference)).sqrt(),
    )
}

/// A method's evidence about the log ratio θ.
pub(super) trait Pivot {
    /// The estimate of θ, and roughly its standard error.
    fn estimate(&self) -> (f64, f64);

    /// The p-value for the claim that sign × (θ − `log_margin`) is positive.
    fn tail(&self, sign: f64, log_margin: f64) -> f64;

    /// The log margin at which [`tail`](Self::tail) is `alpha`.
    fn bound(&self, sign: f64, alpha: f64) -> f64 {
        let ((estimate, std_error), z) = (self.estimate(), normal_critical(alpha));
        // On the normal scale the tail is nearly a straight line.
        let excess = |x: f64| z - normal_critical(self.tail(sign, sign * x));
        sign * roots::of_increasing(excess, sign * estimate - z * std_error, std_error / 2.0)
    }

    fn p_value(&self, hypothesis: &RatioHypothesis) -> f64 {
        let tails = hypothesis.sides().map(|(sign, log_margin)| self.tail(sign, log_margin));
        // Unlike `f64::max`, this keeps a NaN, which then becomes an error.
        tails.fold(0.0, |worst, tail| if tail > worst || tail.is_nan() { tail } else { worst })
    }

    fn outcome(
        &self,
        hypothesis: &RatioHypothesis,
        alpha: f64,
        claim: Claim,
        samples: &Arms<LogNormalSample>,
    ) -> Result<RatioOutcome> {
        let verdict = Verdict::new(claim, Evidence::PValue(self.p_value(hypothesis)), alpha)?;
        RatioOutcome::new(
            verdict,
            hypothesis,
            self.estimate().0,
            [self.bound(1.0, alpha), self.bound(-1.0, alpha)],
            samples,
        )
    }

    fn shows(&self, hypothesis: &RatioHypothesis, alpha: f64) -> Result<bool> {
        check_alpha(alpha)?;
        let p_value = self.p_value(hypothesis);
        ensure!(
            !p_value.is_nan(),
            NotEstimable,
            "the p-value could not be computed; look for extreme values in the data"
        );
        Ok(p_value <= alpha)
    }
}

/// Declares a test that has only a hypothesis and α, and whose method is a [`Pivot`] with a `new(samples)`.
macro_rules! ratio_test {
    ($(#[$doc:meta])* $name:ident, $pivot:ident, $claim:ident, $method:literal $(, $note:expr)?) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub struct $name {
            hypothesis: super::hypothesis::RatioHypothesis,
            alpha: f64,
        }

        impl $name {
            /// A test of `hypothesis`, with the defaults.
            pub fn new(hypothesis: super::hypothesis::RatioHypothesis) -> Self {
                $name { hypothesis, alpha: $crate::options::DEFAULT_ALPHA }
            }

            $crate::options::setters!(alpha => alpha);
        }

        impl $crate::NonInferiorityTest<$crate::Arms<LogNormalSample>> for $name {
            type Outcome = super::pivot::RatioOutcome;

            fn test(&self, samples: &$crate::Arms<LogNormalSample>) -> $crate::Result<Self::Outcome> {
                let outcome = $pivot::new(samples).outcome(&self.hypothesis, self.alpha, $crate::Claim::$claim, samples)?;
                Ok(outcome.revised(|verdict| verdict.with_method($method)$(.with_notes([$note]))?))
            }

            fn shows(&self, samples: &$crate::Arms<LogNormalSample>, _: u64) -> $crate::Result<bool> {
                $pivot::new(samples).shows(&self.hypothesis, self.alpha)
            }
        }
    };
}

pub(super) use ratio_test;

/// The outcome of a test of the ratio new/reference.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct RatioOutcome {
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(super) verdict: Verdict,
    #[cfg_attr(feature = "serde", serde(flatten))]
    hypothesis: RatioHypothesis,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    estimate: f64,
    interval: Interval,
    log_interval: Interval,
}

outcome_with_p_value!(RatioOutcome);

impl RatioOutcome {
    pub(super) fn new(
        verdict: Verdict,
        hypothesis: &RatioHypothesis,
        log_estimate: f64,
        log_bounds: [f64; 2],
        samples: &Arms<LogNormalSample>,
    ) -> Result<Self> {
        let [lower, upper] = log_bounds;
        let is_defined = !(lower.is_nan() || upper.is_nan() || log_estimate.is_nan());
        ensure!(is_defined, NotEstimable, "the bounds could not be computed; look for extreme values in the data");
        let statement = hypothesis.in_words(verdict.claim);
        Ok(RatioOutcome {
            verdict: verdict
                .with_statement(statement)
                .with_notes(samples.new.trial.iter().flat_map(|(trial, _)| trial.notes.clone()))
                .with_notes(misfit_notes(samples)),
            hypothesis: *hypothesis,
            estimate: log_estimate.exp(),
            interval: Interval { lower: lower.exp(), upper: upper.exp() },
            log_interval: Interval { lower, upper },
        })
    }

    pub(super) fn revised(self, revise: impl FnOnce(Verdict) -> Verdict) -> Self {
        RatioOutcome { verdict: revise(self.verdict), ..self }
    }

    /// The hypothesis that was tested.
    pub fn hypothesis(&self) -> RatioHypothesis {
        self.hypothesis
    }

    /// The estimate of new/reference.
    pub fn estimate(&self) -> f64 {
        self.estimate
    }

    /// The 1 − 2α interval for new/reference. Each end is a one-sided bound at α, and does not depend on the margin.
    ///
    /// With tiny arms an end may overflow to infinity or underflow to zero; see [`log_interval`](Self::log_interval).
    pub fn interval(&self) -> Interval {
        self.interval
    }

    /// The same interval for the natural log of the ratio.
    pub fn log_interval(&self) -> Interval {
        self.log_interval
    }

    pub(super) fn estimate_in_words(&self, kind: &str) -> String {
        format!(
            "new / reference = {} ({} {kind} {})",
            Rounded(self.estimate),
            percent(1.0 - 2.0 * self.verdict.alpha),
            self.interval
        )
    }
}

impl fmt::Display for RatioOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.verdict.report(f, &[("Estimate", self.estimate_in_words("interval"))])
    }
}
