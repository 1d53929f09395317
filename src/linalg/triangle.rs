//! Small symmetric and triangular matrices, for code that factors dozens of them in a microsecond or two.

/// The entries in a lower triangle with this many rows.
pub(crate) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// A lower triangle, row after row: half of a symmetric matrix, or a Cholesky factor L.
#[derive(Debug, Clone, Default)]
pub(crate) struct Triangle {
    size: usize,
    entries: Vec<f64>,
}

impl std::ops::Index<(usize, usize)> for Triangle {
    type Output = f64;

    /// Either way round, as in a symmetric matrix.
    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[triangle(i.max(j)) + i.min(j)]
    }
}

impl Triangle {
    pub fn zeros(size: usize) -> Self {
        Triangle { size, entries: vec![0.0; triangle(size)] }
    }

    #[inline]
    pub fn from_fn(size: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut entries = Vec::with_capacity(triangle(size));
        (0..size).for_each(|i| entries.extend((0..=i).map(|j| entry(i, j))));
        Triangle { size, entries }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[triangle(i)..][..=i]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[triangle(i)..][..=i]
    }

    /// Adds the rows that both have.
    pub fn add(&mut self, other: &Triangle) {
        self.entries.iter_mut().zip(&other.entries).for_each(|(total, entry)| *total += entry);
    }

    /// Adds the products of the `values` with each other.
    #[inline]
    pub fn add_products(&mut self, values: &[f64]) {
        for (i, &factor) in values.iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
            self.row_mut(i).iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
        }
    }

    /// Cholesky's method on the first `columns`. What is left of the others is their sums of products about their
    /// regressions on those. There is none if a column keeps no more than `least_share` of its sum of squares.
    #[inline]
    pub fn eliminated(mut self, columns: usize, least_share: f64) -> Option<Self> {
        for i in 0..self.size {
            let (earlier, own) = self.entries.split_at_mut(triangle(i));
            let (own, done) = (&mut own[..=i], i.min(columns));
            for j in 0..i {
                let other = &earlier[triangle(j)..][..=j];
                let left = own[j] - dot(&own[..j.min(columns)], other);
                own[j] = if j < columns { left / other[j] } else { left };
            }
            let left = own[i] - dot(&own[..done], own);
            own[i] = if i < columns { (left > least_share * own[i]).then(|| left.sqrt())? } else { left };
        }
        Some(self)
    }

    /// The factor L, under the same condition.
    #[inline]
    pub fn cholesky(self, least_share: f64) -> Option<Self> {
        let size = self.size;
        self.eliminated(size, least_share)
    }

    /// Multiplies `rows` of this `width` by the inverse of as much of L as they need.
    #[inline]
    pub fn solve(&self, rows: &mut [f64], width: usize) {
        for i in 0..rows.len() / width {
            let ((earlier, own), factors) = (rows.split_at_mut(i * width), self.row(i));
            let own = &mut own[..width];
            for (row, factor) in earlier.chunks_exact(width).zip(factors) {
                own.iter_mut().zip(row).for_each(|(own, entry)| *own -= factor * entry);
            }
            let reciprocal = 1.0 / factors[i];
            own.iter_mut().for_each(|own| *own *= reciprocal);
        }
    }

    /// The same with Lᵀ.
    #[inline]
    pub fn solve_transposed(&self, rows: &mut [f64], width: usize) {
        for i in (0..rows.len() / width).rev() {
            let ((earlier, own), factors) = (rows.split_at_mut(i * width), self.row(i));
            let (own, reciprocal) = (&mut own[..width], 1.0 / factors[i]);
            own.iter_mut().for_each(|own| *own *= reciprocal);
            for (row, factor) in earlier.chunks_exact_mut(width).zip(factors) {
                row.iter_mut().zip(&*own).for_each(|(entry, own)| *entry -= factor * own);
            }
        }
    }

    /// L⁻¹.
    pub fn inverse(&self) -> Triangle {
        let mut inverse = Triangle::zeros(self.size);
        for i in 0..self.size {
            inverse.row_mut(i)[i] = 1.0;
            self.solve_transposed(inverse.row_mut(i), 1);
        }
        inverse
    }
}

/// These are too short to gain from several running sums.
#[inline]
fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    fn matrix() -> Triangle {
        Triangle { size: 3, entries: vec![4.0, 2.0, 10.0, -2.0, 5.0, 21.0] }
    }

    #[test]
    fn factors_solves_and_inverts() {
        let factor = matrix().cholesky(0.0).unwrap();
        assert_eq!(factor.entries, [2.0, 1.0, 3.0, -1.0, 2.0, 4.0]);
        // The matrix times (1, 2, 3), and times (1, 0, 0).
        let mut rows = [2.0, 4.0, 37.0, 2.0, 71.0, -2.0];
        factor.solve(&mut rows, 2);
        factor.solve_transposed(&mut rows, 2);
        assert_abs_diff_eq!(rows[..], [1.0, 1.0, 2.0, 0.0, 3.0, 0.0][..], epsilon = 1e-14);
        assert_abs_diff_eq!(factor.inverse().row(2), &[5.0 / 24.0, -1.0 / 6.0, 0.25][..], epsilon = 1e-15);
    }

    #[test]
    fn eliminates_some_columns_and_refuses_one_that_adds_too_little() {
        assert_eq!(matrix().eliminated(1, 0.0).unwrap().entries, [2.0, 1.0, 9.0, -1.0, 6.0, 20.0]);
        assert!(matrix().cholesky(0.75).is_some() && matrix().cholesky(0.77).is_none());
    }
}
