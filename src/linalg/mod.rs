//! The dense factorisations that the crate needs, through faer or LAPACK.
//!
//! Everything handed out is a function of the matrix alone, whatever signs a back end gives its eigenvectors, so
//! both back ends produce the same seeded draws.

#[cfg_attr(feature = "lapack", path = "lapack.rs")]
#[cfg_attr(not(feature = "lapack"), path = "faer.rs")]
mod backend;
mod triangle;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, Axis};

pub(crate) use self::triangle::{Triangle, triangle, unrolled};
use crate::numerics::summary::largest;
use crate::{Result, ensure, error};

/// Eigenvalues below this share of the largest are rounding noise.
const RANK_TOLERANCE: f64 = 1e-12;

/// The positions on and below the diagonal of a square matrix.
pub(crate) fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// Where [`pairs`] has (i, j) or its mirror image.
pub(crate) fn pair_index(i: usize, j: usize) -> usize {
    triangle(i.max(j)) + i.min(j)
}

/// A matrix product, with its rows contiguous. Small ones skip the packing that makes large ones fast.
pub(crate) fn product(left: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
    const MOST_UNPACKED: usize = 300;
    let mut product = Array2::zeros((left.nrows(), right.ncols()));
    match (right.as_slice(), product.as_slice_mut()) {
        (Some(rows), Some(entries)) if (1..=MOST_UNPACKED).contains(&(left.len() * right.ncols())) => {
            for (i, totals) in entries.chunks_exact_mut(right.ncols()).enumerate() {
                for (k, row) in rows.chunks_exact(right.ncols()).enumerate() {
                    let factor = left[[i, k]];
                    totals.iter_mut().zip(row).for_each(|(total, entry)| *total += factor * entry);
                }
            }
        }
        _ => general_mat_mul(1.0, &left, &right, 0.0, &mut product),
    }
    product
}

/// The lower triangular C with CCᵀ = `matrix`, if that is positive definite.
pub(crate) fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    matrix.iter().all(|entry| entry.is_finite()).then(|| backend::cholesky(matrix))?
}

/// The inverse of a lower triangular matrix, by forward substitution.
pub(crate) fn invert_lower(factor: &Array2<f64>) -> Array2<f64> {
    let mut inverse = Array2::zeros(factor.dim());
    for (i, j) in pairs(factor.nrows()) {
        let known: f64 = (j..i).map(|k| factor[[i, k]] * inverse[[k, j]]).sum();
        inverse[[i, j]] = (f64::from(i == j) - known) / factor[[i, i]];
    }
    inverse
}

/// The inverse of a positive definite matrix.
pub(crate) struct Inverse {
    pub matrix: Array2<f64>,
    /// Of the matrix that was inverted.
    pub log_determinant: f64,
}

/// `None` unless the symmetric `matrix` is positive definite, with room to spare for rounding.
pub(crate) fn invert(matrix: &Array2<f64>) -> Option<Inverse> {
    let (inverse, pivots) =
        matrix.iter().all(|entry| entry.is_finite()).then(|| backend::cholesky_inverse(matrix))??;
    let is_regular =
        pivots.iter().zip(matrix.diag()).all(|(pivot, diagonal)| pivot * pivot > RANK_TOLERANCE * diagonal);
    is_regular
        .then(|| Inverse { matrix: inverse, log_determinant: 2.0 * pivots.iter().map(|pivot| pivot.ln()).sum::<f64>() })
}

fn eigen(matrix: &Array2<f64>) -> Result<(Array1<f64>, Array2<f64>)> {
    let decomposed = matrix.iter().all(|entry| entry.is_finite()).then(|| backend::symmetric_eigen(matrix)).flatten();
    decomposed
        .ok_or_else(|| error!(NotEstimable, "a covariance matrix is too extreme to decompose" | "change the units"))
}

/// `function` applied to the eigenvalues of the correlation form of `matrix`, and the scales that undo that form.
///
/// The correlation form keeps a time with a small variance from being mistaken for rounding noise.
fn on_correlation(matrix: &Array2<f64>, function: fn(f64) -> f64) -> Result<(Array2<f64>, Array1<f64>)> {
    let (correlation, scales) = correlation(matrix.view());
    let (values, vectors) = eigen(&correlation)?;
    let floor = RANK_TOLERANCE * largest(values.iter().copied());
    let mapped = values.mapv(|value| if value > floor { function(value) } else { 0.0 });
    Ok(((&vectors * &mapped).dot(&vectors.t()), scales))
}

fn correlation(matrix: ArrayView2<f64>) -> (Array2<f64>, Array1<f64>) {
    let scales = matrix.diag().mapv(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 });
    (Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[[i, j]] / scales[i] / scales[j]), scales)
}

/// A square F with FᵀF = `covariance`, which may be singular.
pub(crate) fn root(covariance: &Array2<f64>) -> Result<Array2<f64>> {
    let (root, scales) = on_correlation(covariance, f64::sqrt)?;
    Ok(root * covariance.diag().mapv(|variance| f64::from(variance > 0.0)) * scales)
}

/// A generalised inverse of a covariance matrix, which may be singular.
pub(crate) fn generalised_inverse(covariance: &Array2<f64>) -> Result<Array2<f64>> {
    let (inverse, scales) = on_correlation(covariance, f64::recip)?;
    Ok(Array2::from_shape_fn(inverse.dim(), |(i, j)| inverse[[i, j]] / scales[i] / scales[j]))
}

/// The largest share of a variance of `part` that lies in the directions which [`generalised_inverse`] drops from
/// `total`. Those directions are rounding noise beside `total`, but need not be beside `part`.
pub(crate) fn share_lost(part: &Array2<f64>, total: &Array2<f64>) -> Result<f64> {
    let (kept, scales) = on_correlation(total, |_| 1.0)?;
    let dropped = Array2::eye(scales.len()) - kept;
    let part = Array2::from_shape_fn(part.dim(), |(i, j)| part[[i, j]] / scales[i] / scales[j]);
    let lost = (dropped.dot(&part) * &dropped).sum_axis(Axis(1));
    Ok(largest(
        lost.iter().zip(part.diag()).map(|(lost, &variance)| if variance > 0.0 { lost / variance } else { 0.0 }),
    ))
}

/// Checks that a user's `matrix` is a covariance matrix for `times`, and evens out its rounding.
pub(crate) fn checked_covariance(matrix: ArrayView2<f64>, times: &[f64]) -> Result<Array2<f64>> {
    let (size, (rows, columns)) = (times.len(), matrix.dim());
    crate::limits::check_count("times in a covariance matrix", size, crate::limits::COVARIANCE_TIMES)?;
    ensure!((rows, columns) == (size, size), InvalidData, "the covariance is {rows} by {columns}, for {size} times");
    for ((i, j), &entry) in matrix.indexed_iter() {
        let bound = matrix[[i, i]].sqrt() * matrix[[j, j]].sqrt();
        ensure!(
            entry.abs() <= bound * (1.0 + 1e-6)
                && entry.abs() < 1e300
                && (entry - matrix[[j, i]]).abs() <= 1e-6 * bound,
            InvalidData,
            "the covariance of times {} and {} is {entry:?}; the matrix must be finite and symmetric, with variances \
             of zero or more and correlations from -1 to 1",
            times[i],
            times[j]
        );
    }
    let symmetric = (&matrix + &matrix.t()) / 2.0;
    let (values, _) = eigen(&correlation(symmetric.view()).0)?;
    ensure!(
        values.iter().all(|&value| value > -1e-6),
        InvalidData,
        "the covariance matrix is not positive semi-definite: some contrast would have a negative variance"
    );
    Ok(symmetric)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    fn close(a: &Array2<f64>, b: &Array2<f64>) -> bool {
        (a - b).iter().all(|gap| gap.abs() < 1e-10)
    }

    #[test]
    fn inverts_and_refuses_singular_matrices() {
        let matrix = array![[4.0, 1.0], [1.0, 3.0]];
        let inverse = invert(&matrix).unwrap();
        assert!(close(&inverse.matrix.dot(&matrix), &Array2::eye(2)));
        assert!((inverse.log_determinant - 11f64.ln()).abs() < 1e-12);
        assert!(invert(&array![[1.0, 1.0], [1.0, 1.0]]).is_none());
    }

    #[test]
    fn roots_and_inverses_of_singular_matrices() {
        let matrix = array![[4.0, 2.0, 0.0], [2.0, 1.0, 0.0], [0.0, 0.0, 0.0]];
        let factor = root(&matrix).unwrap();
        assert!(close(&factor.t().dot(&factor), &matrix));
        assert!(close(&matrix.dot(&generalised_inverse(&matrix).unwrap()).dot(&matrix), &matrix));
    }
}
