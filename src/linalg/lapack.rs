//! The LAPACK back end.

use ndarray::{Array1, Array2};
use ndarray_linalg::{Cholesky, Eigh, FactorizeC, InverseC, UPLO};

pub(super) fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    Some(matrix.cholesky(UPLO::Lower).ok()?.as_standard_layout().into_owned())
}

/// The inverse, and the diagonal of the Cholesky factor.
pub(super) fn cholesky_inverse(matrix: &Array2<f64>) -> Option<(Array2<f64>, Vec<f64>)> {
    let factor = matrix.factorizec(UPLO::Lower).ok()?;
    Some((factor.invc().ok()?.as_standard_layout().into_owned(), factor.factor.diag().to_vec()))
}

/// The eigenvalues, and the eigenvectors as columns.
pub(super) fn symmetric_eigen(matrix: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    matrix.eigh(UPLO::Lower).ok()
}
