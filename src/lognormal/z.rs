//! The large-sample Z test.

use super::design::Design;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Student, pivot_test, plug_in, summaries};
use super::sample::{LogNormalSample, Summary};
use crate::numerics::distributions::{normal_critical, t_tail};
use crate::numerics::summary::{largest, welch_df};
use crate::options::{DEFAULT_ALPHA, setters};
use crate::{Arms, Result, note};

/// Beyond this type I error, at a nominal 0.025, its note is a warning.
const HARMFUL_LEVEL: f64 = 0.035;

/// The large-sample Z test of the ratio of arithmetic means.
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin or beyond it.
/// - **Method.** The estimate of η = μ + σ²/2 has variance s²/n + s⁴/(2(n − 1)) in each arm, and is
///   taken as normal.
/// - **Assumptions.** Log-normal data and large, similar arms. Otherwise it can make false claims at nearly three
///   times α, and every outcome says so. Prefer [`GeneralizedTest`](super::GeneralizedTest). A warning can miss
///   [a heavier tail](super#a-tail-that-is-not-in-the-sample).
/// - **Defaults.** α = 0.025.
/// - **Source.** Zhou, Gao and Hui (1997), as in Wickramasinghe and Muthukumarana (2016).
///
/// ```
/// use noninferiority::prelude::*;
///
/// let costs = Arms {
///     new: [410.0, 520.0, 380.0, 470.0, 440.0, 500.0],
///     reference: [430.0, 450.0, 390.0, 610.0, 420.0, 560.0],
/// };
/// let samples = costs.try_map(LogNormalSample::from_values)?;
/// let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower)?;
/// let outcome = ZTest::new(hypothesis).test(&samples)?;
///
/// // The claim is shown, with a note that this test shows claims too readily.
/// assert!(outcome.shown() && outcome.has_note(NoteKind::Liberal));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ZTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
}

impl ZTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        ZTest { hypothesis, alpha: DEFAULT_ALPHA }
    }

    setters!(alpha => alpha);

    fn analysis<'a>(&self, samples: &'a Arms<LogNormalSample>) -> Result<Analysis<'a>> {
        Design::of(samples)?.require_plain("the Z test")?;
        let (estimate, std_error) = plug_in(summaries(samples));
        let caution = note!(
            Liberal,
            "the Z test makes false claims more often than stated when arms are small or unlike"
                | "prefer the generalized p-value (GeneralizedTest)"
        )
        .warning(self.rough_level(summaries(samples), std_error) > HARMFUL_LEVEL);
        Ok(Analysis::new(Student { estimate, std_error, df: f64::INFINITY }, "large-sample Z test")
            .with_notes([caution]))
    }

    /// Its type I error at a nominal 0.025, by the first term of Edgeworth's expansion and Student's t.
    fn rough_level(&self, arms: Arms<Summary>, std_error: f64) -> f64 {
        /// φ(z)·z²/2 at z = 1.96.
        const SLOPE: f64 = 0.112;
        // An arm's variance raises both its estimate and its standard error.
        let covariances = arms.map(|arm| arm.variance.powi(2) / arm.df * (1.0 / arm.size + arm.variance / arm.df));
        let lean = (covariances.new - covariances.reference) / std_error.powi(3);
        let Arms { new, reference } = arms.map(|arm| (arm.variance / arm.size, arm.df));
        let harm = largest(self.hypothesis.sides().map(|(sign, _)| -sign * lean));
        t_tail(normal_critical(DEFAULT_ALPHA), welch_df(new, reference)) + SLOPE * harm
    }
}

pivot_test!(ZTest, ArithmeticMeans);
