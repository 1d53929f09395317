//! The REML deviance, as a sum over patterns of missing visits.
//!
//! A is the inverse covariance of a pattern's visits, padded with zeros, and r is a subject's residuals.

use ndarray::{Array1, Array2};

use super::columns::Columns;
use super::pattern::Pattern;
use super::structure::Parameterisation;
use crate::linalg::{self, product};

pub(super) struct Likelihood<'a> {
    pub patterns: &'a [Pattern],
    pub columns: &'a Columns,
    pub shape: &'a Parameterisation,
}

/// The model at one value of the covariance parameters.
#[derive(Clone)]
pub(crate) struct Point {
    pub(super) parameters: Array1<f64>,
    /// Each group's covariance matrix.
    pub matrices: Vec<Array2<f64>>,
    /// Σ log|Σᵢ| + ΣrᵀAr − log|Φ|.
    pub(super) deviance: f64,
    /// β = ΦΣXᵀAy.
    pub coefficients: Array1<f64>,
    /// Φ = (ΣXᵀAX)⁻¹.
    pub(super) phi: Array2<f64>,
    pub(super) patterns: Vec<PatternAt>,
}

/// A pattern's A, and its sums of zrᵀ and rrᵀ.
#[derive(Clone)]
pub(super) struct PatternAt {
    pub precision: Array2<f64>,
    pub zr: Array2<f64>,
    pub rr: Array2<f64>,
}

/// The inverse of the part of `matrix` that is `seen`, padded with zeros.
pub(crate) fn precision(matrix: &Array2<f64>, seen: &[usize]) -> Option<linalg::Inverse> {
    if seen.len() == matrix.nrows() {
        return linalg::invert(matrix);
    }
    let inverse =
        linalg::invert(&Array2::from_shape_fn((seen.len(), seen.len()), |(a, b)| matrix[[seen[a], seen[b]]]))?;
    let mut padded = Array2::zeros(matrix.dim());
    for ((a, b), &entry) in inverse.matrix.indexed_iter() {
        padded[[seen[a], seen[b]]] = entry;
    }
    Some(linalg::Inverse { matrix: padded, ..inverse })
}

impl Likelihood<'_> {
    pub fn at(&self, parameters: Array1<f64>) -> Option<Point> {
        let matrices = self.shape.allows(&parameters).then(|| self.shape.matrices(&parameters))?;
        for (group, matrix) in matrices.iter().enumerate() {
            // A pattern with every visit checks the whole matrix by itself.
            let is_whole = |pattern: &Pattern| pattern.group == group && pattern.seen.len() == matrix.nrows();
            if !self.patterns.iter().any(is_whole) && !matrix.iter().any(|entry| entry.is_nan()) {
                linalg::invert(matrix)?;
            }
        }
        let size = self.columns.len();
        let (mut information, mut zay) = (Array2::zeros((size, size)), Array2::zeros(self.patterns.first()?.zy.dim()));
        let (mut deviance, mut precisions) = (0.0, Vec::with_capacity(self.patterns.len()));
        for pattern in self.patterns {
            let inverse = precision(&matrices[pattern.group], &pattern.seen)?;
            deviance += pattern.subjects * inverse.log_determinant;
            self.columns.add_quadratic(&mut information, &pattern.zz, &inverse.matrix);
            zay += &product(pattern.zy.view(), inverse.matrix.view());
            precisions.push(inverse.matrix);
        }
        let linalg::Inverse { matrix: phi, log_determinant } = linalg::invert(&information)?;
        deviance += log_determinant;
        let coefficients = phi.dot(&self.columns.tied(&zay));
        let untied = self.columns.untied(&coefficients);
        let mut patterns = Vec::with_capacity(self.patterns.len());
        for (pattern, precision) in self.patterns.iter().zip(precisions) {
            let zr = &pattern.zy - product(pattern.zz.view(), untied.view());
            let rr = &pattern.yy - product(pattern.zy.t(), untied.view()) - product(untied.t(), zr.view());
            deviance += precision.iter().zip(&rr).map(|(a, b)| a * b).sum::<f64>();
            patterns.push(PatternAt { precision, zr, rr });
        }
        deviance.is_finite().then_some(Point { parameters, matrices, deviance, coefficients, phi, patterns })
    }
}
