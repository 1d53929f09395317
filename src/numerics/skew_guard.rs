//! A critical value for a difference of two means that allows for skew.
//!
//! By the Cornish-Fisher expansion, skew moves the critical value c of Welch's t to c − A(2c² + 1)/6. A correction that
//! plugs in the sample's skewness and variances fails, because both run low in just the trials that make a false claim.
//! So this one takes the skewness from L-moments, and leans the variances the harmful way.

use super::summary::sorted;
use crate::Arms;

/// The range of L-skewness on which the approximation in [`log_normal_skewness`] holds.
const LARGEST_L_SKEWNESS: f64 = 0.94;
/// The variance of the log of a sample variance is 2/n + kurtosis/n, and a log-normal's kurtosis is about 1.9γ².
const KURTOSIS_PER_SQUARED_SKEWNESS: f64 = 1.9;

/// What the guard needs to know of one arm.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ArmShape {
    pub subjects: f64,
    pub l_skewness: f64,
    /// What the arm adds to the variance of the difference.
    pub variance: f64,
}

/// The guard of one one-sided test. The default changes nothing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SkewGuard {
    /// −A, which is never negative.
    harm: f64,
}

impl SkewGuard {
    /// For the claim that `sign` × (new − reference) is large.
    pub fn new(sign: f64, arms: Arms<ArmShape>) -> Self {
        let Arms { new, reference } = arms;
        let pooled = (new.subjects * new.l_skewness + reference.subjects * reference.l_skewness)
            / (new.subjects + reference.subjects);
        let harm_with = |l_skewness| harm(sign, arms, l_skewness);
        SkewGuard { harm: harm_with(arms.map(|arm| arm.l_skewness)).max(harm_with(Arms::both(pooled))) }
    }

    /// With `factor` times the correction.
    pub fn strengthened(self, factor: f64) -> Self {
        SkewGuard { harm: factor * self.harm }
    }

    /// The critical value that takes the place of Student's `critical`, which is positive.
    pub fn critical_value(self, critical: f64) -> f64 {
        critical + self.harm * (2.0 * critical * critical + 1.0) / 6.0
    }

    /// The inverse of [`critical_value`](Self::critical_value): the statistic to refer to Student's t.
    ///
    /// Below zero it goes on as a straight line, where the parabola would turn back.
    pub fn corrected(self, statistic: f64) -> f64 {
        let excess = statistic - self.harm / 6.0;
        if excess <= 0.0 || excess.is_infinite() {
            return excess;
        }
        excess / (0.5 + (0.25 + self.harm * excess / 3.0).sqrt())
    }
}

/// −min(0, Σgp^1.5), where g is the skewness of an arm's mean as it enters the slack, and p its share of the variance.
fn harm(sign: f64, arms: Arms<ArmShape>, l_skewness: Arms<f64>) -> f64 {
    let Arms { new, reference } = arms;
    let g_new = sign * log_normal_skewness(l_skewness.new) / new.subjects.sqrt();
    let g_reference = -sign * log_normal_skewness(l_skewness.reference) / reference.subjects.sqrt();
    let log_variance_error = |arm: ArmShape, g: f64| 2.0 / arm.subjects + KURTOSIS_PER_SQUARED_SKEWNESS * g * g;
    let std_error = (log_variance_error(new, g_new) + log_variance_error(reference, g_reference)).sqrt();
    let lean = if g_new < g_reference { std_error } else { -std_error };
    let log_odds = new.variance.ln() - reference.variance.ln() + lean;
    let share = 1.0 / (1.0 + (-log_odds).exp());
    // `max` also turns the NaN of two arms with no variance into no harm.
    (-g_new * share.powf(1.5) - g_reference * (1.0 - share).powf(1.5)).max(0.0)
}

/// The sample L-skewness λ₃/λ₂. There is none with fewer than three values, or with no variance.
pub(crate) fn l_skewness(values: Vec<f64>) -> Option<f64> {
    let last = values.len().checked_sub(1).filter(|&last| last >= 2)? as f64;
    let values = sorted(values);
    let (mut second, mut third) = (0.0, 0.0);
    for (rank, value) in values.iter().enumerate() {
        let (rank, value) = (rank as f64, value - values[0]);
        let (linear, quadratic) = (rank / last, rank * (rank - 1.0) / (last * (last - 1.0)));
        second += (2.0 * linear - 1.0) * value;
        third += (6.0 * quadratic - 6.0 * linear + 1.0) * value;
    }
    (second > 0.0).then(|| third / second)
}

/// The skewness of the log-normal law that has this L-skewness, by Hosking's rational approximation to its σ.
fn log_normal_skewness(l_skewness: f64) -> f64 {
    let tau = l_skewness.clamp(-LARGEST_L_SKEWNESS, LARGEST_L_SKEWNESS);
    let square = tau * tau;
    let above = 2.046_653_4 + square * (-3.654_437_1 + square * (1.839_673_3 - square * 0.203_602_44));
    let below = 1.0 + square * (-2.018_217_3 + square * (1.242_040_1 - square * 0.217_418_01));
    let growth = (tau * above / below).powi(2).exp_m1();
    ((growth + 3.0) * growth.sqrt()).copysign(tau)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_corrected_statistic_rises_and_inverts_the_critical_value() {
        for guard in [0.0, 0.3, 50.0].map(|harm| SkewGuard { harm }) {
            let corrected: Vec<f64> = (-400..400).map(|step| guard.corrected(f64::from(step) / 8.0)).collect();
            assert!(corrected.windows(2).all(|pair| pair[0] < pair[1]));
            approx::assert_relative_eq!(guard.corrected(guard.critical_value(2.1)), 2.1, max_relative = 1e-12);
        }
    }
}
