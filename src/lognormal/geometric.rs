//! Welch's t test on the logs.

use super::pivot::{Pivot, ratio_test};
use super::sample::LogNormalSample;
use crate::Arms;
use crate::numerics::distributions::t_tail;
use crate::numerics::summary::welch_df;

ratio_test! {
    /// Welch's t test on the logs, which compares **geometric** means: a different question from the other tests'.
    ///
    /// - **Hypothesis.** H₀: the ratio of geometric means, new/reference, is at the margin or beyond it. A treatment
    ///   with the same geometric mean and a larger variance has a larger arithmetic mean, and this test cannot see it.
    /// - **Assumptions.** Logs that are roughly normal. The variances may differ.
    /// - **Defaults.** α = 0.025. Bioequivalence uses `.alpha(0.05)`, for a 90% interval.
    /// - **Source.** Welch's test, as for parallel-group bioequivalence in Fuglsang et al. (2015).
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// let samples = Arms { new: (60, 2.03, 0.1), reference: (60, 2.0, 0.1) }
    ///     .try_map(|(n, mean, variance)| LogNormalSample::from_summary(n, mean, variance))?;
    /// let outcome = GeometricMeanTest::new(RatioHypothesis::equivalence(0.8, 1.25)?).alpha(0.05).test(&samples)?;
    /// assert!(outcome.shown() && outcome.claim() == Claim::GeometricMeans);
    /// # Ok::<(), Error>(())
    /// ```
    GeometricMeanTest, Welch, GeometricMeans, "Welch's t test on the logs, which says nothing of arithmetic means"
}

struct Welch {
    estimate: f64,
    std_error: f64,
    df: f64,
}

impl Welch {
    fn new(samples: &Arms<LogNormalSample>) -> Self {
        let Arms { new, reference } = samples.as_ref().map(|arm| (arm.log_variance() / arm.size(), arm.df()));
        Welch {
            estimate: samples.new.log_mean() - samples.reference.log_mean(),
            std_error: (new.0 + reference.0).sqrt(),
            df: welch_df(new, reference),
        }
    }
}

impl Pivot for Welch {
    fn estimate(&self) -> (f64, f64) {
        (self.estimate, self.std_error)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        t_tail(sign * (self.estimate - log_margin) / self.std_error, self.df)
    }
}
