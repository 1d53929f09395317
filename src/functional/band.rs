//! The simultaneous band test.

use crate::curves::inference::{HypothesisFamily, Settings, Simultaneous, Width};
use crate::curves::{BandOutcome, Calibration, CurveHypothesis, MeanDifference};
use crate::options::setters;
use crate::outcome::DecisionReads;
use crate::{NonInferiorityTest, Result};

/// Does the new treatment meet the margin at some time, and at which times?
///
/// - **Hypothesis.** H₀: the slack g(t) ≤ 0 at every time in the window. H₁: g(t) > 0 at some time. That is a weak
///   claim: in a randomised trial it is true by design at baseline. Read the regions, or use
///   [`ThroughoutTest`](super::ThroughoutTest).
/// - **Method.** The bound is d(t) ∓ q·se(t), where q is a quantile of the maximum standardised error.
/// - **Assumptions.** Independent subjects. Only bootstrap-t allows for skew.
/// - **Defaults.** A one-sided band, by [`Calibration::BootstrapT`]; by [`Calibration::Analytic`] for an estimate from
///   a model.
/// - **Source.** Sandie, Wanjoya and Tchatchueng-Mbougua (2019), doi:10.3844/jmssp.2019.208.217, whose own test is
///   `.two_sided().calibration(Calibration::Gaussian)`.
///
/// ```
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// // The new treatment starts 4 points worse, and catches up. Each standard error is 1.
/// let (weeks, estimates) = ([0.0, 4.0, 8.0], [4.0, 0.0, -1.0]);
/// let difference = MeanDifference::from_estimate(weeks, estimates, &Array2::eye(3), [80.0])?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
/// let outcome = BandTest::new(hypothesis).test(&difference)?;
///
/// // The band is within the margin of 3 from about week 3 to the end.
/// assert!(outcome.shown());
/// assert_eq!(outcome.onset().map(f64::round), Some(3.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct BandTest {
    hypothesis: CurveHypothesis,
    settings: Settings,
    is_two_sided: bool,
}

impl BandTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: CurveHypothesis) -> Self {
        BandTest { hypothesis, settings: Settings::default(), is_two_sided: false }
    }

    setters!(settings);

    /// Uses one edge of a two-sided band of level 1 − 2α. α stays one-sided, so 0.025 gives a 95% band.
    #[must_use]
    pub fn two_sided(self) -> Self {
        Self { is_two_sided: true, ..self }
    }

    fn prepare<'a>(&'a self, difference: &'a MeanDifference, settings: Settings) -> Result<Simultaneous<'a>> {
        let calibration = settings.calibration_or(difference, Calibration::BootstrapT, Calibration::Analytic);
        let family = HypothesisFamily::new(difference, &self.hypothesis)?;
        Simultaneous::new(family, settings, calibration, Width::StdError, self.is_two_sided)
    }
}

impl NonInferiorityTest<MeanDifference> for BandTest {
    type Outcome = BandOutcome;

    fn test(&self, difference: &MeanDifference) -> Result<BandOutcome> {
        self.prepare(difference, self.settings)?.assess()
    }

    fn decision_reads(&self) -> DecisionReads {
        self.settings.decision_reads()
    }

    fn shows(&self, difference: &MeanDifference, seed: u64) -> Result<bool> {
        self.prepare(difference, Settings { seed, ..self.settings })?.shows()
    }
}
