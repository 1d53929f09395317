//! The intersection-union test over the whole window.

use std::fmt;

use crate::curves::inference::{HypothesisFamily, Marginal, Settings};
use crate::curves::{Band, Calibration, CurveHypothesis, MeanDifference, PointEstimate};
use crate::options::setters;
use crate::outcome::{ClaimedTime, ConfidenceBound, DecisionReads, NormalLaw, outcome_with_p_value};
use crate::wording::{Rounded, percent, precise};
use crate::{Claim, Interval, NonInferiorityTest, Result, Verdict};

/// Does the new treatment meet the margin at every time? This is what most trials mean.
///
/// - **Hypothesis.** H₀: the slack g(t) ≤ 0 at some time in the window. H₁: g(t) > 0 at every time. With
///   [`CurveHypothesis::equivalence`], it is this test in both directions.
/// - **Method.** The p-value is the largest pointwise one-sided p-value. It needs no multiplicity correction.
/// - **Assumptions.** Independent subjects, and means that are close to normal. With skewed data it is liberal, and
///   the outcome then has a [`Skewed`](crate::NoteKind::Skewed) note. [`Calibration::SkewGuard`] is the remedy.
/// - **Defaults.** Welch's t, or Satterthwaite's for the mixed model: [`Calibration::Analytic`].
/// - **Source.** The intersection-union principle. It is in neither functional paper.
///
/// ```
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// // New minus reference at three visits. Each standard error is 1.
/// let (weeks, estimates) = ([0.0, 4.0, 8.0], [0.5, 0.0, -1.0]);
/// let difference = MeanDifference::from_estimate(weeks, estimates, &Array2::eye(3), [80.0])?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
/// let outcome = ThroughoutTest::new(hypothesis).test(&difference)?;
///
/// // The evidence is weakest at week 0, and even there the interval is below the margin of 3.
/// assert!(outcome.shown());
/// assert_eq!(outcome.weakest().time(), 0.0);
/// assert_eq!(outcome.interval().to_string(), "-1.49 to 2.49");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct ThroughoutTest {
    hypothesis: CurveHypothesis,
    settings: Settings,
}

impl ThroughoutTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: CurveHypothesis) -> Self {
        ThroughoutTest { hypothesis, settings: Settings::default() }
    }

    setters!(settings);

    fn prepare<'a>(&'a self, difference: &'a MeanDifference, settings: Settings) -> Result<Marginal<'a>> {
        let calibration = settings.calibration.unwrap_or(Calibration::Analytic);
        Marginal::new(HypothesisFamily::new(difference, &self.hypothesis)?, settings, calibration)
    }
}

impl NonInferiorityTest<MeanDifference> for ThroughoutTest {
    type Outcome = ThroughoutOutcome;

    fn test(&self, difference: &MeanDifference) -> Result<ThroughoutOutcome> {
        ThroughoutOutcome::of(self.prepare(difference, self.settings)?)
    }

    fn decision_reads(&self) -> DecisionReads {
        match self.settings.or_analytic().decision_reads() {
            DecisionReads::Estimates if self.hypothesis.has_straight_margins() => DecisionReads::EstimatesAtVisits,
            reads => reads,
        }
    }

    fn shows(&self, difference: &MeanDifference, seed: u64) -> Result<bool> {
        self.prepare(difference, Settings { seed, ..self.settings })?.shows(Claim::Throughout)
    }
}

impl NormalLaw<MeanDifference> for ThroughoutTest {
    fn level(&self) -> f64 {
        self.settings.alpha
    }

    fn claimed_times(&self, difference: &MeanDifference) -> Result<Vec<ClaimedTime>> {
        Ok(self.prepare(difference, self.settings)?.claimed_times())
    }

    fn test_at(&self, difference: &MeanDifference, level: &dyn Fn(f64) -> f64) -> Result<ThroughoutOutcome> {
        ThroughoutOutcome::of(self.prepare(difference, self.settings)?.at_levels(level)?)
    }

    fn bound<'a>(&'a self, difference: &'a MeanDifference, time: f64) -> Result<ConfidenceBound<'a>> {
        Ok(self.prepare(difference, self.settings)?.into_bound(time))
    }

    fn deciding_p_value(&self, difference: &MeanDifference, seed: u64) -> Result<f64> {
        self.prepare(difference, Settings { seed, ..self.settings })?.deciding_p_value()
    }

    fn verdict_mut(outcome: &mut ThroughoutOutcome) -> &mut Verdict {
        &mut outcome.verdict
    }
}

/// The outcome of a [`ThroughoutTest`].
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct ThroughoutOutcome {
    #[cfg_attr(feature = "serde", serde(flatten))]
    verdict: Verdict,
    calibration: Calibration,
    weakest: PointEstimate,
    interval: Interval,
    band: Band,
}

outcome_with_p_value!(ThroughoutOutcome);

impl ThroughoutOutcome {
    fn of(marginal: Marginal<'_>) -> Result<Self> {
        let assessment = marginal.assess(Claim::Throughout)?;
        let is_normal = marginal.df(0).is_infinite() || marginal.calibration == Calibration::Bootstrap;
        let test = match (marginal.family.times.len(), is_normal, marginal.family.difference.names.is_slope) {
            (2.., ..) => "largest pointwise p-value",
            (_, false, false) => "t test at one time",
            (_, true, false) => "z test at one time",
            (_, false, true) => "t test of the slopes",
            (_, true, true) => "z test of the slopes",
        };
        let method = format!("{test}, {} calibration", marginal.calibration);
        Ok(ThroughoutOutcome {
            verdict: marginal.family.stated(assessment.verdict, "at every time").with_method(method),
            calibration: marginal.calibration,
            weakest: *marginal.family.point(assessment.weakest.index),
            interval: assessment.interval,
            band: assessment.band,
        })
    }

    /// The calibration that was used.
    pub fn calibration(&self) -> Calibration {
        self.calibration
    }

    /// The difference at the time where the evidence is weakest.
    pub fn weakest(&self) -> PointEstimate {
        self.weakest
    }

    /// The 1 − 2α confidence interval at that time. On the log scale it is for the ratio.
    pub fn interval(&self) -> Interval {
        self.interval
    }

    /// The pointwise 1 − 2α intervals. The claim is shown when they clear the margin everywhere.
    pub fn band(&self) -> &Band {
        &self.band
    }
}

impl fmt::Display for ThroughoutOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (names, scale) = (&self.verdict.names, self.band.scale);
        let time = self.verdict.effect.and_then(|effect| effect.time);
        let estimate = format!(
            "{} = {}{} ({} interval {}){}{}",
            names.contrast(scale.is_ratio()),
            Rounded(scale.value(self.weakest.estimate())),
            names.per_time(),
            percent(1.0 - 2.0 * self.verdict.alpha),
            self.interval,
            time.map_or(String::new(), |time| format!(" at {}", names.when(precise(time)))),
            if self.band.times().len() > 1 { ", where the evidence is weakest" } else { "" }
        );
        self.verdict.write_with(f, &[("Estimate", estimate)])
    }
}
