//! The default back end, in pure Rust.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};
use ndarray::{Array1, Array2};

fn to_faer(matrix: &Array2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

fn from_faer(matrix: MatRef<'_, f64>) -> Array2<f64> {
    Array2::from_shape_fn((matrix.nrows(), matrix.ncols()), |(i, j)| matrix[(i, j)])
}

/// The inverse, and the diagonal of the Cholesky factor.
pub(super) fn cholesky_inverse(matrix: &Array2<f64>) -> Option<(Array2<f64>, Vec<f64>)> {
    let factor = to_faer(matrix).llt(Side::Lower).ok()?;
    let pivots = factor.L().diagonal().column_vector().iter().copied().collect();
    Some((from_faer(factor.inverse().as_ref()), pivots))
}

/// The eigenvalues, and the eigenvectors as columns.
pub(super) fn symmetric_eigen(matrix: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let eigen = to_faer(matrix).self_adjoint_eigen(Side::Lower).ok()?;
    Some((eigen.S().column_vector().iter().copied().collect(), from_faer(eigen.U())))
}
