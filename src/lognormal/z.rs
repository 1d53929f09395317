//! The large-sample Z test.

use super::pivot::{Pivot, plug_in, ratio_test};
use super::sample::LogNormalSample;
use crate::Arms;
use crate::note::note;
use crate::numerics::distributions::normal_tail;

ratio_test! {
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
    ZTest, Normal, ArithmeticMeans, "large-sample Z test",
    note!(
        Liberal,
        "the Z test makes false claims more often than α when arms are small or unlike; prefer the generalized \
         p-value"
    )
}

struct Normal((f64, f64));

impl Normal {
    fn new(samples: &Arms<LogNormalSample>) -> Self {
        Normal(plug_in(samples))
    }
}

impl Pivot for Normal {
    fn estimate(&self) -> (f64, f64) {
        self.0
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let (estimate, std_error) = self.0;
        normal_tail(sign * (estimate - log_margin) / std_error)
    }
}
