//! Small square matrices, since `lognormal` builds with no linear-algebra crate.

use crate::model::least_squares::add_scaled;

/// A list of rows.
pub(super) type Square = Vec<Vec<f64>>;

/// The x with `matrix`·x = `right`, if the symmetric matrix is positive definite. By Gaussian elimination.
pub(super) fn solve_definite(mut matrix: Square, mut right: Vec<f64>) -> Option<Vec<f64>> {
    for pivot in 0..matrix.len() {
        let row = matrix[pivot].clone();
        if row[pivot] <= 0.0 || !row[pivot].is_finite() {
            return None;
        }
        for other in (0..matrix.len()).filter(|&other| other != pivot) {
            let factor = -matrix[other][pivot] / row[pivot];
            add_scaled(&mut matrix[other], factor, &row);
            right[other] += factor * right[pivot];
        }
    }
    Some(right.iter().enumerate().map(|(index, value)| value / matrix[index][index]).collect())
}

/// The log of the determinant's size, by elimination with partial pivoting.
pub(super) fn log_determinant(mut matrix: Square) -> f64 {
    let mut total = 0.0;
    for column in 0..matrix.len() {
        let largest =
            (column..matrix.len()).max_by(|&a, &b| matrix[a][column].abs().total_cmp(&matrix[b][column].abs()));
        matrix.swap(column, largest.unwrap_or(column));
        let row = matrix[column].clone();
        total += row[column].abs().ln();
        for below in &mut matrix[column + 1..] {
            let factor = -below[column] / row[column];
            add_scaled(below, factor, &row);
        }
    }
    total
}

/// The first `size` rows and columns.
pub(super) fn leading(matrix: &Square, size: usize) -> Square {
    matrix[..size].iter().map(|row| row[..size].to_vec()).collect()
}
