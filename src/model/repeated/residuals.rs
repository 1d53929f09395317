//! Each subject's residuals, and their scores for the sandwich.

use ndarray::{Array1, Array2, Axis};

use super::columns::Columns;
use super::likelihood::{Point, precision};
use super::search::Sums;
use crate::linalg::product;
use crate::{Result, error};

/// Σ is raised by this share before the fitted values' covariance is taken from it, so that a subject who has a
/// coefficient to themselves, and so no residual, leaves a matrix that can be inverted.
const LEVERAGE_RIDGE: f64 = 1e-8;

/// The subjects behind a model's sums. Each table has a row for each of them.
pub(super) struct SubjectRows<'a> {
    pub regressors: &'a Array2<f64>,
    /// With NaN for a missing value.
    pub values: &'a Array2<f64>,
    pub pattern_of: &'a [Option<usize>],
}

impl SubjectRows<'_> {
    /// With zero for a missing value.
    pub fn residuals(&self, columns: &Columns, point: &Point) -> Array2<f64> {
        let mut residuals = product(self.regressors.view(), columns.untied(&point.coefficients).view());
        residuals
            .zip_mut_with(self.values, |fitted, &value| *fitted = if value.is_nan() { 0.0 } else { value - *fitted });
        residuals
    }

    /// A row for each subject: XᵀAr, or with the correction for leverage Xᵀ(Σ − XΦXᵀ)⁻¹r.
    pub fn scores(
        &self,
        Sums { patterns, columns, .. }: Sums<'_>,
        point: &Point,
        is_corrected: bool,
    ) -> Result<Array2<f64>> {
        let residuals = self.residuals(columns, point);
        let mut scores = Array2::zeros((self.regressors.nrows(), columns.len()));
        for (subject, pattern) in self.pattern_of.iter().enumerate() {
            let Some(pattern) = *pattern else { continue };
            let row = self.regressors.row(subject).insert_axis(Axis(1));
            let weighted: Array1<f64> = if is_corrected {
                let (matrix, seen) = (&point.matrices[patterns[pattern].group], &patterns[pattern].seen);
                let fitted = columns.fitted_covariance(&point.phi, &(&row * &row.t()));
                let left = precision(&(matrix * (1.0 + LEVERAGE_RIDGE) - fitted), seen).ok_or_else(|| {
                    error!(
                        NotEstimable,
                        "the correlations are too high to correct for leverage" | "use the plain sandwich"
                    )
                })?;
                left.matrix.dot(&residuals.row(subject))
            } else {
                point.patterns[pattern].precision.dot(&residuals.row(subject))
            };
            scores.row_mut(subject).assign(&columns.tied(&(&row * &weighted)));
        }
        Ok(scores)
    }
}
