//! The test of the largest slack.

use crate::curves::inference::{HypothesisFamily, Settings, Simultaneous, Width};
use crate::curves::{BandOutcome, Calibration, CurveHypothesis, MeanDifference};
use crate::options::setters;
use crate::outcome::DecisionReads;
use crate::{NonInferiorityTest, Result, ensure};

/// Does the new treatment meet the margin at some time? The statistic is not standardised.
///
/// - **Hypothesis.** H₀: the slack g(t) ≤ 0 at every time in the window. H₁: g(t) > 0 at some time. That is a weak
///   claim, so the outcome says on what share of the window it holds.
/// - **Method.** sup g is compared with sup(g* − g). The paper omits that centring, and its test then never rejects.
///   The matching band has a constant width. The studentised version of this test is the band test.
/// - **Assumptions.** Independent subjects. It is liberal in small or skewed trials, and the outcome then says so.
/// - **Defaults.** [`Calibration::Bootstrap`]; [`Calibration::SimulatedT`] for an estimate from a model.
///   [`Calibration::Gaussian`] is the only other one that applies.
/// - **Source.** Sandie et al. (2019), doi:10.3844/amjbsp.2019.16.20.
///
/// ```
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// // The new treatment starts worse, and ends better. Each standard error is 1.
/// let (weeks, estimates) = ([0.0, 4.0, 8.0], [-5.0, 0.0, 4.0]);
/// let difference = MeanDifference::from_estimate(weeks, estimates, &Array2::eye(3), [80.0])?;
/// let hypothesis = CurveHypothesis::superiority(Better::Higher);
/// let outcome = SupremumTest::new(hypothesis).test(&difference)?;
///
/// // It is shown to be better somewhere: from about week 6.4, which is a fifth of the time.
/// assert!(outcome.shown());
/// assert_eq!(format!("{:.1} {:.1}", outcome.regions()[0].start(), outcome.share()), "6.4 0.2");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SupremumTest {
    hypothesis: CurveHypothesis,
    settings: Settings,
}

impl SupremumTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: CurveHypothesis) -> Self {
        SupremumTest { hypothesis, settings: Settings::default() }
    }

    setters!(settings);

    /// Whether this test can use `calibration`.
    pub fn accepts(calibration: Calibration) -> bool {
        matches!(calibration, Calibration::Bootstrap | Calibration::Gaussian | Calibration::SimulatedT)
    }

    fn prepare<'a>(&'a self, difference: &'a MeanDifference, settings: Settings) -> Result<Simultaneous<'a>> {
        let calibration = settings.calibration_or(difference, Calibration::Bootstrap, Calibration::SimulatedT);
        ensure!(
            // The skew guard has a refusal of its own, which the band test shares.
            Self::accepts(calibration) || calibration == Calibration::SkewGuard,
            Unsupported,
            "the {calibration} calibration standardises the difference, which makes this the band test"
                | "use that, or the bootstrap, gaussian or simulated-t calibration"
        );
        let family = HypothesisFamily::new(difference, &self.hypothesis)?;
        Simultaneous::new(family, settings, calibration, Width::Constant, false)
    }
}

impl NonInferiorityTest<MeanDifference> for SupremumTest {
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
