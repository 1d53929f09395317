//! The test of the slack's average over the window.

use std::fmt;

use crate::curves::difference::Scale;
use crate::curves::inference::{HypothesisFamily, Marginal, Settings};
use crate::curves::{Calibration, CurveHypothesis, MeanDifference};
use crate::options::setters;
use crate::outcome::{ClaimedTime, ConfidenceBound, DecisionReads, NormalLaw, outcome_with_p_value};
use crate::wording::{Rounded, percent};
use crate::{Claim, Interval, NonInferiorityTest, Result, Verdict};

/// Does the new treatment meet the margin on average over the window?
///
/// - **Hypothesis.** H₀: ∫g ≤ 0 for the slack g. H₁: ∫g > 0. A good stretch can make up for a bad one. With
///   [`CurveHypothesis::equivalence`], it is this test in both directions.
/// - **Method.** ∫g, by the trapezoid rule on the grid, is compared with ∫(g* − g). The paper omits that centring, and
///   its test then never rejects. Results are divided by the window's length, so they are in the endpoint's unit.
/// - **Assumptions.** Independent subjects. With strongly skewed data it is somewhat liberal, and the outcome then
///   says so; [`Calibration::SkewGuard`] is the remedy. The paper's assumption of positive means is not needed.
///   If a few pairs have far larger differences, a trial of 48 may have none of them, and its rate of false claims with no
///   warning reaches 0.04.
/// - **Defaults.** [`Calibration::BootstrapT`]; [`Calibration::Analytic`] for an estimate from a model.
///   [`Calibration::Bootstrap`] gives the paper's unstudentised test.
/// - **Source.** Sandie et al. (2019), doi:10.3844/amjbsp.2019.16.20.
///
/// ```
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// // The new treatment starts 4 points worse, and catches up. Each standard error is 1.
/// let (weeks, estimates) = ([0.0, 4.0, 8.0], [4.0, 0.0, -1.0]);
/// let difference = MeanDifference::from_estimate(weeks, estimates, &Array2::eye(3), [80.0])?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
/// let outcome = IntegralTest::new(hypothesis).test(&difference)?;
///
/// // On average it is within the margin of 3, though it is not at week 0.
/// assert_eq!(format!("{:.2}", outcome.estimate()), "0.75");
/// assert!(outcome.shown());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct IntegralTest {
    hypothesis: CurveHypothesis,
    settings: Settings,
}

impl IntegralTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: CurveHypothesis) -> Self {
        IntegralTest { hypothesis, settings: Settings::default() }
    }

    setters!(settings);

    fn prepare<'a>(&'a self, difference: &'a MeanDifference, settings: Settings) -> Result<Marginal<'a>> {
        let calibration = settings.calibration_or(difference, Calibration::BootstrapT, Calibration::Analytic);
        Marginal::new(HypothesisFamily::new(difference, &self.hypothesis)?.averaged()?, settings, calibration)
    }
}

impl NonInferiorityTest<MeanDifference> for IntegralTest {
    type Outcome = IntegralOutcome;

    fn test(&self, difference: &MeanDifference) -> Result<IntegralOutcome> {
        IntegralOutcome::of(self.prepare(difference, self.settings)?)
    }

    fn decision_reads(&self) -> DecisionReads {
        self.settings.decision_reads()
    }

    fn shows(&self, difference: &MeanDifference, seed: u64) -> Result<bool> {
        self.prepare(difference, Settings { seed, ..self.settings })?.shows(Claim::OnAverage)
    }
}

impl NormalLaw<MeanDifference> for IntegralTest {
    fn level(&self) -> f64 {
        self.settings.alpha
    }

    fn claimed_times(&self, difference: &MeanDifference) -> Result<Vec<ClaimedTime>> {
        Ok(self.prepare(difference, self.settings.or_analytic())?.claimed_times())
    }

    fn test_at(&self, difference: &MeanDifference, level: &dyn Fn(f64) -> f64) -> Result<IntegralOutcome> {
        IntegralOutcome::of(self.prepare(difference, self.settings.or_analytic())?.at_levels(level)?)
    }

    fn bound<'a>(&'a self, difference: &'a MeanDifference, time: f64) -> Result<ConfidenceBound<'a>> {
        Ok(self.prepare(difference, self.settings.or_analytic())?.into_bound(time))
    }

    fn deciding_p_value(&self, difference: &MeanDifference, seed: u64) -> Result<f64> {
        self.prepare(difference, Settings { seed, ..self.settings.or_analytic() })?.deciding_p_value()
    }

    fn verdict_mut(outcome: &mut IntegralOutcome) -> &mut Verdict {
        &mut outcome.verdict
    }
}

/// The outcome of an [`IntegralTest`].
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct IntegralOutcome {
    #[cfg_attr(feature = "serde", serde(flatten))]
    verdict: Verdict,
    calibration: Calibration,
    #[cfg_attr(feature = "serde", serde(skip))]
    scale: Scale,
    estimate: f64,
    std_error: f64,
    interval: Interval,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    statistic: f64,
    #[cfg_attr(feature = "serde", serde(skip))]
    replicates: Vec<f64>,
}

outcome_with_p_value!(IntegralOutcome);

impl IntegralOutcome {
    fn of(marginal: Marginal<'_>) -> Result<Self> {
        let assessment = marginal.assess(Claim::OnAverage)?;
        let method = format!("test of the average over the window, {} calibration", marginal.calibration);
        Ok(IntegralOutcome {
            verdict: marginal.family.stated(assessment.verdict, "on average").with_method(method),
            calibration: marginal.calibration,
            scale: marginal.family.scale,
            estimate: marginal.family.scale.value(marginal.family.point(0).estimate()),
            std_error: marginal.family.point(0).std_error(),
            interval: assessment.interval,
            statistic: assessment.weakest.statistic,
            replicates: assessment.weakest.replicates,
        })
    }

    /// The calibration that was used.
    pub fn calibration(&self) -> Calibration {
        self.calibration
    }

    /// New minus reference, averaged over the window. On the log scale it is turned into a ratio.
    pub fn estimate(&self) -> f64 {
        self.estimate
    }

    /// The standard error of the average difference, which for a ratio is that of its log.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The estimate's 1 − 2α confidence interval.
    pub fn interval(&self) -> Interval {
        self.interval
    }

    /// The average slack, in standard errors.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The statistic's resampled null distribution, in no particular order. It is empty if nothing was resampled.
    pub fn replicates(&self) -> &[f64] {
        &self.replicates
    }
}

impl fmt::Display for IntegralOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = percent(1.0 - 2.0 * self.verdict.alpha);
        let estimate = format!(
            "{} = {}{} ({level} interval {})",
            self.verdict.names.contrast(self.scale.is_ratio()),
            Rounded(self.estimate),
            if self.verdict.names.is_slope { self.verdict.names.per_time() } else { " on average".into() },
            self.interval
        );
        self.verdict.write_with(f, &[("Estimate", estimate)])
    }
}
