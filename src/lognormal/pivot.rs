//! What the tests of a ratio share: p-values as a function of the margin, the bounds that invert them, and the outcome.

use std::borrow::Cow;
use std::fmt;

use super::hypothesis::RatioHypothesis;
use super::misfit::misfit_notes;
use super::sample::{LogNormalSample, Summary, names_of};
use crate::numerics::distributions::{normal_critical, t_tail};
use crate::numerics::roots;
use crate::numerics::summary::{largest, smallest};
use crate::options::check_alpha;
use crate::outcome::{ClaimedTime, Effect, distinct, outcome_with_p_value};
use crate::trial::ScalarTrial;
use crate::wording::{Names, Rounded, percent};
use crate::{Arms, Claim, Conclusion, Evidence, Interval, Note, Result, Verdict, ensure, note};

/// A margin this large is likelier to be an amount or a percentage.
const UNLIKELY_RATIO: f64 = 10.0;

/// The estimate of the log ratio of arithmetic means, and its large-sample standard error.
pub(super) fn plug_in(Arms { new, reference }: Arms<Summary>) -> (f64, f64) {
    let variance = |arm: Summary| arm.variance / arm.size + arm.variance.powi(2) / (2.0 * arm.df);
    (
        (new.mean - reference.mean) + (new.variance - reference.variance) / 2.0,
        (variance(new) + variance(reference)).sqrt(),
    )
}

pub(super) fn summaries(samples: &Arms<LogNormalSample>) -> Arms<Summary> {
    samples.as_ref().map(LogNormalSample::summary)
}

/// A method's evidence about the log ratio θ.
pub(super) trait Pivot {
    /// The estimate of θ, and roughly its standard error.
    fn estimate(&self) -> (f64, f64);

    /// The p-value for the claim that sign × (θ − `log_margin`) is positive.
    fn tail(&self, sign: f64, log_margin: f64) -> f64;

    /// Where the estimate over its standard error is Student's t.
    fn df(&self) -> Option<f64> {
        None
    }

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

    fn bounds(&self, alpha: f64) -> [f64; 2] {
        [self.bound(1.0, alpha), self.bound(-1.0, alpha)]
    }

    fn checked_p_value(&self, hypothesis: &RatioHypothesis) -> Result<f64> {
        let p_value = self.p_value(hypothesis);
        ensure!(
            !p_value.is_nan(),
            NotEstimable,
            "the p-value could not be computed" | "look for extreme values in the data"
        );
        Ok(p_value)
    }

    fn shows(&self, hypothesis: &RatioHypothesis, alpha: f64) -> Result<bool> {
        check_alpha(alpha)?;
        Ok(self.checked_p_value(hypothesis)? <= alpha)
    }
}

/// The pivot of a t test, or with infinite degrees of freedom of a z test.
pub(super) struct Student {
    pub estimate: f64,
    pub std_error: f64,
    pub df: f64,
}

impl Pivot for Student {
    fn estimate(&self) -> (f64, f64) {
        (self.estimate, self.std_error)
    }

    fn df(&self) -> Option<f64> {
        Some(self.df)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        t_tail(sign * (self.estimate - log_margin) / self.std_error, self.df)
    }
}

/// A pivot, with what its outcome says of it.
pub(super) struct Analysis<'a> {
    pub pivot: Box<dyn Pivot + 'a>,
    pub method: Cow<'static, str>,
    /// The variance of the logs, where the method has one for both arms.
    pub log_variance: Option<f64>,
    pub notes: Vec<Note>,
}

impl<'a> Analysis<'a> {
    pub fn new(pivot: impl Pivot + 'a, method: impl Into<Cow<'static, str>>) -> Self {
        Analysis { pivot: Box::new(pivot), method: method.into(), log_variance: None, notes: Vec::new() }
    }

    pub fn with_notes(mut self, notes: impl IntoIterator<Item = Note>) -> Self {
        self.notes.extend(notes);
        self
    }

    pub fn outcome(
        self,
        hypothesis: &RatioHypothesis,
        alpha: f64,
        claim: Claim,
        samples: &Arms<LogNormalSample>,
    ) -> Result<RatioOutcome> {
        let verdict = Verdict::new(claim, Evidence::PValue(self.pivot.p_value(hypothesis)), alpha)?
            .with_method(self.method)
            .with_notes(sample_notes(samples, hypothesis, claim))
            .with_notes(self.notes);
        let outcome =
            RatioOutcome::new(verdict, hypothesis, self.pivot.estimate().0, &*self.pivot, &names_of(samples))?;
        Ok(RatioOutcome {
            coefficient_of_variation: self.log_variance.map(|variance| variance.exp_m1().sqrt()),
            ..outcome
        })
    }
}

/// The notes that the samples came with, and those on their fit.
pub(super) fn sample_notes(samples: &Arms<LogNormalSample>, hypothesis: &RatioHypothesis, claim: Claim) -> Vec<Note> {
    let trials = samples.each().into_iter().flat_map(|sample| &sample.trial);
    [distinct(trials.flat_map(|(trial, _)| trial.notes_for_tests())), misfit_notes(samples, hypothesis, claim)].concat()
}

/// Refuses a result whose p-value and bounds contradict each other, since one of them was then not found rightly.
fn check_agreement(
    verdict: &Verdict,
    hypothesis: &RatioHypothesis,
    [lower, upper]: [f64; 2],
    std_error: f64,
) -> Result<()> {
    let clearance = |(sign, log_margin): (f64, f64)| if sign > 0.0 { lower - log_margin } else { log_margin - upper };
    let least = smallest(hypothesis.sides().map(clearance));
    let rounding = 1e-4 * std_error + 1e-12 * largest(hypothesis.sides().map(|(_, log_margin)| log_margin.abs()));
    let agrees = match verdict.evidence {
        _ if verdict.shown => least >= -rounding,
        // The posterior probability against equivalence is the sum of two tails, so its interval may clear both margins.
        Evidence::NullProbability(_) if hypothesis.sides().count() == 2 => true,
        _ => least <= rounding,
    };
    ensure!(
        agrees && lower <= upper + rounding,
        NotEstimable,
        "the data say too little for this test: its p-value and its interval disagree"
            | "use fewer covariates, or another test"
    );
    Ok(())
}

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
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    coefficient_of_variation: Option<f64>,
}

outcome_with_p_value!(RatioOutcome);

impl RatioOutcome {
    pub(super) fn new(
        verdict: Verdict,
        hypothesis: &RatioHypothesis,
        log_estimate: f64,
        pivot: &dyn Pivot,
        names: &Names,
    ) -> Result<Self> {
        let [lower, upper] = pivot.bounds(verdict.alpha);
        let is_defined = !(lower.is_nan() || upper.is_nan() || log_estimate.is_nan());
        ensure!(is_defined, NotEstimable, "the bounds could not be computed" | "look for extreme values in the data");
        check_agreement(&verdict, hypothesis, [lower, upper], pivot.estimate().1)?;
        let (estimate, interval) = (log_estimate.exp(), Interval { lower: lower.exp(), upper: upper.exp() });
        let (lower_margin, upper_margin) = (hypothesis.lower_margin(), hypothesis.upper_margin());
        let is_superior = if lower_margin.is_some() { lower >= 0.0 } else { upper <= 0.0 };
        let is_refuted =
            hypothesis.sides().any(|(sign, log_margin)| (sign * lower).max(sign * upper) < sign * log_margin);
        let conclusion = Conclusion::new(hypothesis.sides().count() == 2, verdict.shown, is_superior, is_refuted);
        let against_no_difference = hypothesis.sides().find(|&(_, log_margin)| log_margin != 0.0);
        let verdict = Verdict {
            statement: hypothesis.in_words(verdict.claim, names),
            conclusion: Some(conclusion),
            superiority: against_no_difference
                .filter(|_| conclusion == Conclusion::Superior)
                .map(|(sign, _)| verdict.evidence.with_probability(pivot.tail(sign, 0.0))),
            effect: Some(Effect {
                std_error: pivot.df().map(|_| pivot.estimate().1),
                df: pivot.df().filter(|df| df.is_finite()),
                ..Effect::of_ratio(estimate, interval, [lower_margin, upper_margin])
            }),
            names: names.clone(),
            ..verdict
        };
        let verdict = verdict.with_notes(upper_margin.filter(|&margin| margin >= UNLIKELY_RATIO).map(|margin| {
            note!(
                WeakClaim,
                "the margin is a ratio, so it lets the new treatment's mean be {} times the reference's"
                    | "if it was meant in the endpoint's unit, give a ratio in its place, such as 1.25",
                Rounded(margin)
            )
        }));
        let (hypothesis, log_interval) = (*hypothesis, Interval { lower, upper });
        Ok(RatioOutcome { verdict, hypothesis, estimate, interval, log_interval, coefficient_of_variation: None })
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

    /// √(exp(σ²) − 1), for a test of geometric means with one variance. For pairs and crossovers it is within subjects.
    pub fn coefficient_of_variation(&self) -> Option<f64> {
        self.coefficient_of_variation
    }

    pub(super) fn estimate_in_words(&self, kind: &str) -> String {
        format!(
            "{} = {} ({} {kind} {})",
            self.verdict.names.contrast(true),
            Rounded(self.estimate),
            percent(1.0 - 2.0 * self.verdict.alpha),
            self.interval
        )
    }
}

impl fmt::Display for RatioOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut details = vec![("Estimate", self.estimate_in_words("interval"))];
        details.extend(
            self.coefficient_of_variation
                .map(|cv| ("Spread", format!("the residual coefficient of variation is {}%", Rounded(100.0 * cv)))),
        );
        self.verdict.write_with(f, &details)
    }
}

/// Implements the test trait for a type with a `hypothesis`, an `alpha` and an `analysis` of the samples.
macro_rules! pivot_test {
    ($type:ty, $claim:ident) => {
        impl $crate::NonInferiorityTest<Arms<LogNormalSample>> for $type {
            type Outcome = super::RatioOutcome;

            fn test(&self, samples: &Arms<LogNormalSample>) -> Result<super::RatioOutcome> {
                self.analysis(samples)?.outcome(&self.hypothesis, self.alpha, $crate::Claim::$claim, samples)
            }

            fn shows(&self, samples: &Arms<LogNormalSample>, _: u64) -> Result<bool> {
                self.analysis(samples)?.pivot.shows(&self.hypothesis, self.alpha)
            }
        }

        super::pivot::normal_law!($type, Arms<LogNormalSample>, |test, samples, _| Ok(test.analysis(samples)?.pivot));
    };
}

/// Lets a test with a `hypothesis` and an `alpha` be run at a look, given its pivot for some data and any seed
/// that replaces its own.
macro_rules! normal_law {
    ($type:ty, $data:ty, $pivot:expr) => {
        impl $type {
            fn pivot<'a>(&self, data: &'a $data, seed: Option<u64>) -> Result<Box<dyn super::pivot::Pivot + 'a>> {
                let pivot: fn(&Self, &'a $data, Option<u64>) -> Result<Box<dyn super::pivot::Pivot + 'a>> = $pivot;
                pivot(self, data, seed)
            }
        }

        impl $crate::outcome::NormalLaw<$data> for $type {
            fn level(&self) -> f64 {
                self.alpha
            }

            fn claimed_times(&self, data: &$data) -> Result<Vec<$crate::outcome::ClaimedTime>> {
                Ok(vec![super::pivot::claimed(&*self.pivot(data, None)?, &self.hypothesis, data)?])
            }

            fn test_at(&self, data: &$data, level: &dyn Fn(f64) -> f64) -> Result<super::RatioOutcome> {
                $crate::NonInferiorityTest::test(&self.alpha(level(0.0)), data)
            }

            fn bound<'a>(&'a self, data: &'a $data, _: f64) -> Result<$crate::outcome::ConfidenceBound<'a>> {
                let pivot = self.pivot(data, None)?;
                Ok(Box::new(move |sign, alpha| pivot.bound(sign, alpha)))
            }

            fn deciding_p_value(&self, data: &$data, seed: u64) -> Result<f64> {
                self.pivot(data, Some(seed))?.checked_p_value(&self.hypothesis)
            }

            fn verdict_mut(outcome: &mut super::RatioOutcome) -> &mut $crate::Verdict {
                &mut outcome.verdict
            }
        }
    };
}

/// Data that a test of a ratio reads.
pub(super) trait ArmSizes {
    fn sizes(&self) -> Arms<f64>;
}

impl ArmSizes for Arms<LogNormalSample> {
    fn sizes(&self) -> Arms<f64> {
        self.as_ref().map(LogNormalSample::size)
    }
}

impl ArmSizes for ScalarTrial {
    fn sizes(&self) -> Arms<f64> {
        self.arms.as_ref().map(|values| values.len() as f64)
    }
}

pub(super) fn claimed(pivot: &dyn Pivot, hypothesis: &RatioHypothesis, data: &impl ArmSizes) -> Result<ClaimedTime> {
    let (_, std_error) = pivot.estimate();
    ensure!(
        std_error > 0.0 && std_error.is_finite(),
        NotEstimable,
        "the ratio has no standard error, so no information"
    );
    let Arms { new, reference } = data.sizes();
    Ok(ClaimedTime {
        time: 0.0,
        std_error,
        p_value: pivot.checked_p_value(hypothesis)?,
        subject_variance: Some(std_error.powi(2) / (1.0 / new + 1.0 / reference)),
        df: pivot.df().unwrap_or(new + reference - 2.0),
    })
}

pub(super) use {normal_law, pivot_test};
