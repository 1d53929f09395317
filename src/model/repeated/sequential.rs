//! Each visit's regression on the q regressors and the earlier visits, among the m subjects who have them all.
//!
//! With σ² = RSS/(m − q) these give the REML fit itself, when dropout is monotone and every regressor has a slope for
//! each visit and covariance matrix (Tang 2017). Otherwise they give a good start.

use ndarray::Array2;

use crate::linalg::triangle;
use crate::model::least_squares::{ALIASED, add_scaled, dot};

pub(super) struct VisitRegression {
    /// L⁻¹, where LLᵀ is the sums of products. Each row holds the negated slopes of one column on those before it, over
    /// the length of its residuals. An aliased regressor's row is zero.
    inverse: Vec<f64>,
    pub regressors: usize,
    pub visit: usize,
    /// m − q, where an aliased regressor does not count.
    pub df: f64,
}

impl VisitRegression {
    /// By Gram-Schmidt on `sums`: the lower triangle of the products of the regressors and the visits up to this one.
    ///
    /// There is none if the subjects are too few, or a visit follows exactly from what comes before it.
    pub fn new(sums: &[f64], subjects: f64, regressors: usize, visit: usize) -> Option<Self> {
        let last = regressors + visit;
        let (mut inverse, mut df) = (vec![0.0; triangle(last + 1)], subjects);
        for index in 0..=last {
            let (own_sums, (done, own)) = (&sums[triangle(index)..][..=index], inverse.split_at_mut(triangle(index)));
            let (own, mut left) = (&mut own[..=index], own_sums[index]);
            own[index] = 1.0;
            for earlier in 0..index {
                let direction = &done[triangle(earlier)..][..=earlier];
                let length = dot(direction, &own_sums[..=earlier]);
                add_scaled(own, -length, direction);
                left -= length * length;
            }
            let floor = if index == last { 0.0 } else { ALIASED * ALIASED * own_sums[index] };
            if left > floor && left.is_finite() {
                own.iter_mut().for_each(|entry| *entry /= left.sqrt());
                df -= f64::from(index < regressors);
            } else if index < regressors {
                own.fill(0.0);
            } else {
                return None;
            }
        }
        (df > visit as f64).then_some(VisitRegression { inverse, regressors, visit, df })
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.inverse[triangle(index)..][..=index]
    }

    /// The visit's slope on a column: a regressor, or else an earlier visit.
    pub fn slope(&self, column: usize) -> f64 {
        let last = self.regressors + self.visit;
        -self.row(last)[column] / self.row(last)[last]
    }

    pub fn variance(&self) -> f64 {
        let last = self.regressors + self.visit;
        1.0 / self.row(last)[last].powi(2) / self.df
    }
}

/// How far each visit's own error (columns) moves each visit (rows): the inverse of the unit triangle of negated slopes.
pub(super) fn responses(regressions: &[VisitRegression]) -> Array2<f64> {
    let mut responses = Array2::<f64>::eye(regressions.len());
    for (visit, regression) in regressions.iter().enumerate() {
        for earlier in 0..visit {
            let slope = regression.slope(regression.regressors + earlier);
            (0..=earlier).for_each(|column| responses[[visit, column]] += slope * responses[[earlier, column]]);
        }
    }
    responses
}
