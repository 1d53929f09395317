//! What a fit gives, by either likelihood.

use ndarray::Array2;

use super::likelihood::Matrix2;
use crate::model::inference::Inference;
use crate::model::least_squares::dot;
use crate::{Error, error};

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
    pub(super) variance: f64,
    pub(super) random_covariance: Matrix2,
}

impl Fit {
    /// The covariance of a subject's values at two times, which are two measurements unless `is_same`.
    pub fn covariance(&self, first: f64, second: f64, is_same: bool) -> f64 {
        dot(&[1.0, first], &self.random_covariance.apply([1.0, second])) + if is_same { self.variance } else { 0.0 }
    }
}

pub(super) fn no_convergence(has_slope: bool) -> Error {
    let remedy = if has_slope { "the random-intercept structure" } else { "subjects with more than one value" };
    error!(
        NotEstimable,
        "the continuous-time model did not converge: the data do not tell the subjects' variation from the noise"
            | "use {remedy}"
    )
}
