//! What is asked of a fit, and what it gives, by either likelihood.

use ndarray::Array2;

use super::matrix2::Matrix2;
use crate::model::inference::{Inference, StdErrorMethod};
use crate::model::least_squares::dot;

#[derive(Clone, Copy)]
pub(crate) struct Specification {
    pub has_slope: bool,
    /// Whether each arm has a covariance of its own.
    pub is_by_arm: bool,
    pub std_errors: StdErrorMethod,
    /// The subjects, less one for each arm and covariate term.
    pub between_df: f64,
}

/// The variation between subjects, and the noise within them.
#[derive(Clone, Copy)]
pub(super) struct Components {
    pub random_covariance: Matrix2,
    pub variance: f64,
}

pub(crate) struct Fit {
    pub inference: Inference,
    /// −2 times the log-likelihood that was maximised, with its constant.
    pub deviance: f64,
    pub parameters: usize,
    pub steps: usize,
    pub remaining_gain: f64,
    /// A row for each subject: how far they move the coefficients.
    pub influences: Array2<f64>,
    /// What is left of each value after the subject's own predicted intercept and slope.
    pub noise: Vec<f64>,
    /// For a fit with one covariance, the p-value of the test that the arms do share it.
    pub common_covariance_p_value: Option<f64>,
    /// For each arm, or one for all.
    pub(super) components: Vec<Components>,
}

impl Fit {
    /// The covariance of the values of an `arm`'s subject at two times, which are two measurements unless `is_same`.
    pub fn covariance(&self, arm: usize, [first, second]: [f64; 2], is_same: bool) -> f64 {
        let Components { random_covariance, variance } = self.components[arm.min(self.components.len() - 1)];
        dot(&[1.0, first], &random_covariance.apply([1.0, second])) + if is_same { variance } else { 0.0 }
    }
}
