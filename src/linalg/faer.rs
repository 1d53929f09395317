//! The default back end, in pure Rust.
//!
//! It uses faer's low-level calls, because the high-level ones read a global thread setting that the host program owns.

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::evd;
use faer::{ColMut, Mat, Par};
use ndarray::{Array1, Array2};

fn to_faer(matrix: &Array2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

/// The Cholesky factor, in the lower triangle.
fn factored(matrix: &Array2<f64>) -> Option<Mat<f64>> {
    let mut factor = to_faer(matrix);
    let mut buffer =
        MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default()));
    let stack = MemStack::new(&mut buffer);
    llt::factor::cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, Default::default()).ok()?;
    Some(factor)
}

pub(super) fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let factor = factored(matrix)?;
    Some(Array2::from_shape_fn(matrix.dim(), |(i, j)| if j <= i { factor[(i, j)] } else { 0.0 }))
}

/// The inverse, and the diagonal of the Cholesky factor.
pub(super) fn cholesky_inverse(matrix: &Array2<f64>) -> Option<(Array2<f64>, Vec<f64>)> {
    let (size, factor) = (matrix.nrows(), factored(matrix)?);
    let mut inverse = Mat::zeros(size, size);
    let mut buffer = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(size, Par::Seq));
    llt::inverse::inverse(inverse.as_mut(), factor.as_ref(), Par::Seq, MemStack::new(&mut buffer));
    let pivots = (0..size).map(|index| factor[(index, index)]).collect();
    // Only the lower triangle was written.
    Some((Array2::from_shape_fn((size, size), |(i, j)| inverse[(i.max(j), i.min(j))]), pivots))
}

/// The eigenvalues, and the eigenvectors as columns.
pub(super) fn symmetric_eigen(matrix: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let size = matrix.nrows();
    let (mut values, mut vectors) = (vec![0.0; size], Mat::zeros(size, size));
    let scratch =
        evd::self_adjoint_evd_scratch::<f64>(size, evd::ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let diagonal: DiagMut<'_, f64> = ColMut::from_slice_mut(&mut values).as_diagonal_mut();
    evd::self_adjoint_evd(
        to_faer(matrix).as_ref(),
        diagonal,
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    )
    .ok()?;
    Some((values.into(), Array2::from_shape_fn((size, size), |(i, j)| vectors[(i, j)])))
}
