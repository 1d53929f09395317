//! How much one subject varies, apart from how many subjects and visits a trial has.
//!
//! Between two looks of a sequential trial, it tells a change of the variance from a change of the design.

use super::coefficients::Contrast;
use super::mean_difference::MeanDifference;
use crate::smoothing::Weights;

impl MeanDifference {
    /// The variance of the `contrast` in one subject who has every visit, averaged over the arms by their weights in
    /// its standard error. A supplied estimate has none.
    pub(crate) fn subject_variance(&self, contrast: &Contrast) -> Option<f64> {
        if let Some(fit) = self.mixed_model() {
            // A slope is the change from one knot to the other, over a length that is the same at every look.
            let change = Weights { start: 0, values: vec![-1.0, 1.0] };
            let weights = if self.names.is_slope { &change } else { &contrast.weights };
            return Some(weights.quadratic(|i, j| fit.subject_covariance[[i, j]]));
        }
        let pairs =
            self.analysis_set.pairs().filter(|pairs| pairs.len() == self.estimates.curve.coefficients.times.len());
        let subjects = self.subjects()?;
        let (mut variance_factor, mut total_weight) = (0.0, 0.0);
        for (visit, weight) in contrast.weights.iter() {
            let count = pairs.map_or(subjects, |pairs| pairs[visit]);
            variance_factor += weight.abs() * (1.0 / count.new as f64 + 1.0 / count.reference as f64);
            total_weight += weight.abs();
        }
        Some(contrast.point.std_error.powi(2) * total_weight / variance_factor)
    }
}
