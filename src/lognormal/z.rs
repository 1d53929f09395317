//! The large-sample Z test.

use super::design::Design;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Pivot, RatioOutcome, plug_in, summaries};
use super::sample::LogNormalSample;
use crate::numerics::distributions::normal_tail;
use crate::options::{DEFAULT_ALPHA, setters};
use crate::outcome::note;
use crate::{Arms, Claim, NonInferiorityTest, Result};

/// The large-sample Z test of the ratio of arithmetic means.
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin or beyond it.
/// - **Method.** The estimate of η = μ + σ²/2 has variance s²/n + s⁴/(2(n − 1)) in each arm, and is
///   taken as normal.
/// - **Assumptions.** Log-normal data and large, similar arms. Otherwise it can make false claims at nearly three
///   times α, and every outcome says so. Prefer [`GeneralizedTest`](super::GeneralizedTest).
/// - **Defaults.** α = 0.025.
/// - **Source.** Zhou, Gao and Hui (1997), as in Wickramasinghe and Muthukumarana (2016).
///
/// ```
/// use noninferiority::prelude::*;
///
/// let samples = Arms::both(LogNormalSample::from_summary(500, 2.0, 0.4)?);
/// assert!(ZTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher)?).test(&samples)?.shown());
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
}

impl NonInferiorityTest<Arms<LogNormalSample>> for ZTest {
    type Outcome = RatioOutcome;

    fn test(&self, samples: &Arms<LogNormalSample>) -> Result<RatioOutcome> {
        analysis(samples)?.outcome(&self.hypothesis, self.alpha, Claim::ArithmeticMeans, samples)
    }

    fn shows(&self, samples: &Arms<LogNormalSample>, _: u64) -> Result<bool> {
        analysis(samples)?.pivot.shows(&self.hypothesis, self.alpha)
    }
}

fn analysis(samples: &Arms<LogNormalSample>) -> Result<Analysis<'_>> {
    Design::of(samples)?.require_plain("the Z test")?;
    let (estimate, std_error) = plug_in(summaries(samples));
    let warning = note!(
        Liberal,
        "the Z test makes false claims more often than stated when arms are small or unlike"
            | "prefer the generalized p-value"
    );
    Ok(Analysis::new(Normal { estimate, std_error }, "large-sample Z test").with_notes([warning]))
}

struct Normal {
    estimate: f64,
    std_error: f64,
}

impl Pivot for Normal {
    fn estimate(&self) -> (f64, f64) {
        (self.estimate, self.std_error)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        normal_tail(sign * (self.estimate - log_margin) / self.std_error)
    }
}
