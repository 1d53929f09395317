//! Monte Carlo p-values, and the critical values that agree with them.

/// How far apart two standardised statistics may be and still count as tied.
fn rounding(statistic: f64) -> f64 {
    if statistic.is_finite() { 1e-9 * (1.0 + statistic.abs()) } else { 0.0 }
}

/// The least replicate that counts against `observed`.
pub(crate) fn threshold(observed: f64) -> f64 {
    observed - rounding(observed)
}

pub(crate) fn count(replicates: &[f64], observed: f64) -> usize {
    let threshold = threshold(observed);
    replicates.iter().filter(|&&replicate| replicate >= threshold).count()
}

/// (1 + #{replicate ≥ observed}) / (B + 1).
pub(crate) fn p_value(replicates: &[f64], observed: f64) -> f64 {
    (1 + count(replicates, observed)) as f64 / (replicates.len() + 1) as f64
}

/// The fewest exceedances that put the p-value above `level`.
pub(crate) fn too_many(replicates: usize, level: f64) -> usize {
    let total = (replicates + 1) as f64;
    let nearest = (level * total).round();
    (if nearest / total <= level { nearest } else { nearest - 1.0 }) as usize
}

/// The order statistic that matches the p-value at `level`. It reorders the replicates.
pub(crate) fn order_statistic(replicates: &mut [f64], level: f64) -> f64 {
    let position = replicates.len() - too_many(replicates.len(), level);
    *replicates.select_nth_unstable_by(position, f64::total_cmp).1
}

/// A statistic just clear of a tie with [`order_statistic`], so that its own p-value is `level`.
pub(crate) fn critical_value(order_statistic: f64) -> f64 {
    order_statistic + 2.0 * rounding(order_statistic)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_critical_value_has_the_level_as_its_p_value_and_ties_count() {
        let mut replicates: Vec<f64> = (0..999).map(f64::from).collect();
        let cut = order_statistic(&mut replicates, 0.025);
        assert_eq!(p_value(&replicates, critical_value(cut)), 0.025);
        assert_eq!(p_value(&replicates, cut * (1.0 + 1e-13)), 0.026);
    }
}
