//! The method of variance estimates recovery.

use super::design::Design;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Pivot, pivot_test, plug_in, summaries};
use super::sample::LogNormalSample;
use crate::numerics::distributions::{chi_squared_ratio, normal_critical, normal_tail};
use crate::numerics::roots;
use crate::options::{DEFAULT_ALPHA, setters};
use crate::{Arms, Result};

/// Beyond this normal score the tail area underflows.
const LARGEST_SCORE: f64 = 37.0;

/// The MOVER test of the ratio of arithmetic means.
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin or beyond it.
/// - **Method.** In each arm, the distances to the z limit of μ and to the χ² limit of σ²/2 are combined in
///   quadrature; then one arm's upper distance is combined with the other's lower. The p-value inverts the bound.
/// - **Assumptions.** Log-normal data. A warning can miss [a heavier tail](super#a-tail-that-is-not-in-the-sample).
/// - **Defaults.** α = 0.025.
/// - **Source.** Zou, Taleban and Huo (2009).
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
/// let outcome = MoverTest::new(hypothesis).test(&samples)?;
///
/// // The new mean cost is shown to be under 1.25 times the reference's.
/// assert!(outcome.shown());
/// assert_eq!(format!("{:.2}", outcome.interval().upper()), "1.13");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MoverTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
}

impl MoverTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        MoverTest { hypothesis, alpha: DEFAULT_ALPHA }
    }

    setters!(alpha => alpha);

    fn analysis<'a>(&self, samples: &'a Arms<LogNormalSample>) -> Result<Analysis<'a>> {
        Design::of(samples)?.require_plain("the MOVER test")?;
        Ok(Analysis::new(Mover(samples), "MOVER"))
    }
}

pivot_test!(MoverTest, ArithmeticMeans);

struct Mover<'a>(&'a Arms<LogNormalSample>);

impl Mover<'_> {
    /// From the estimate to the lower bound (sign 1) or the upper (sign −1) at normal score `z`.
    fn distance(&self, sign: f64, z: f64) -> f64 {
        let of_arm = |arm: &LogNormalSample, towards_lower: f64| {
            let limit = 1.0 / chi_squared_ratio(towards_lower * z, arm.df());
            // Near α = 0.5 the lower limit of σ² lies above the estimate. Counting that as a distance would make the
            // bound move inwards as α falls.
            let of_variance = arm.log_variance() / 2.0 * (towards_lower * (1.0 - limit)).max(0.0);
            of_variance.hypot(z * (arm.log_variance() / arm.size()).sqrt())
        };
        of_arm(&self.0.new, sign).hypot(of_arm(&self.0.reference, -sign))
    }
}

impl Pivot for Mover<'_> {
    fn estimate(&self) -> (f64, f64) {
        plug_in(summaries(self.0))
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let slack = sign * (self.estimate().0 - log_margin);
        if slack < 0.0 {
            return 1.0 - self.tail(-sign, log_margin);
        }
        let excess = |z: f64| (self.distance(sign, z) / slack).ln();
        // The median of χ² is not its mean, so even the bound at α = 0.5 is some way from the estimate.
        let (nearest, farthest) = ((0.0, excess(0.0)), (LARGEST_SCORE, excess(LARGEST_SCORE)));
        if nearest.1 >= 0.0 {
            0.5
        } else if farthest.1 <= 0.0 {
            normal_tail(LARGEST_SCORE)
        } else {
            normal_tail(roots::between(excess, nearest, farthest, 1e-12))
        }
    }

    fn bound(&self, sign: f64, alpha: f64) -> f64 {
        self.estimate().0 - sign * self.distance(sign, normal_critical(alpha))
    }
}
