//! Small symmetric and triangular matrices, for code that factors dozens of them in a microsecond or two.

/// The entries in a lower triangle with this many rows.
pub(crate) fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// Calls `work` with a small `size` as a constant, so that the compiler unrolls its loops. Loops this short spend most
/// of their time starting and stopping. `work` must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn unrolled<T>(size: usize, work: impl FnOnce(usize) -> T) -> T {
    match size {
        1 => work(1),
        2 => work(2),
        3 => work(3),
        4 => work(4),
        5 => work(5),
        6 => work(6),
        7 => work(7),
        8 => work(8),
        9 => work(9),
        _ => work(size),
    }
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
        // This is quicker than asking the allocator for zeroed memory, which does not reuse what was just freed.
        let mut entries = Vec::with_capacity(triangle(size));
        entries.resize(triangle(size), std::hint::black_box(0.0));
        Triangle { size, entries }
    }

    #[inline(always)]
    pub fn from_fn(size: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut own = Triangle::zeros(size);
        let entries = &mut own.entries[..triangle(size)];
        for i in 0..size {
            for j in 0..i + 1 {
                entries[triangle(i) + j] = entry(i, j);
            }
        }
        own
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    #[cfg(feature = "simulation")]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[triangle(i)..][..=i]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[triangle(i)..][..=i]
    }

    /// The part of this `size` on the diagonal, from the row `first`.
    pub fn block(&self, first: usize, size: usize) -> Triangle {
        let mut entries = Vec::with_capacity(triangle(size));
        (first..first + size).for_each(|i| entries.extend_from_slice(&self.row(i)[first..]));
        Triangle { size, entries }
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
    pub fn eliminated(mut self, columns: usize, least_share: f64) -> Option<Self> {
        let entries = &mut self.entries;
        let is_regular = match columns {
            1 => unrolled(
                self.size,
                #[inline(always)]
                |size| eliminate(entries, size, 1, least_share),
            ),
            _ => eliminate(entries, self.size, columns, least_share),
        };
        is_regular.then_some(self)
    }

    /// The factor L, under the same condition.
    pub fn cholesky(mut self, least_share: f64) -> Option<Self> {
        let entries = &mut self.entries;
        unrolled(
            self.size,
            #[inline(always)]
            |size| eliminate(entries, size, size, least_share),
        )
        .then_some(self)
    }

    /// Multiplies `rows` of this `width` by the inverse of as much of L as they need.
    #[inline(always)]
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
    #[inline(always)]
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

    /// LLᵀ.
    pub fn squared(mut self) -> Triangle {
        unrolled(
            self.size,
            #[inline(always)]
            |size| {
                let entries = &mut self.entries[..triangle(size)];
                // From the end, so that each entry is written after its last use.
                for i in (0..size).rev() {
                    for j in (0..i + 1).rev() {
                        entries[triangle(i) + j] =
                            (0..j + 1).map(|k| entries[triangle(i) + k] * entries[triangle(j) + k]).sum();
                    }
                }
            },
        );
        self
    }

    /// Multiplies the last `rows` from the left, `by` as many of another triangle's first.
    pub fn multiply_last_rows(&mut self, by: &Triangle, rows: usize) {
        let (entries, first) = (&mut self.entries, self.size - rows);
        match first {
            0 => unrolled(
                rows,
                #[inline(always)]
                |size| multiply(entries, 0, &by.entries, size),
            ),
            1 => unrolled(
                rows,
                #[inline(always)]
                |size| multiply(entries, 1, &by.entries, size),
            ),
            _ => multiply(entries, first, &by.entries, rows),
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

#[inline(always)]
fn eliminate(entries: &mut [f64], size: usize, columns: usize, least_share: f64) -> bool {
    let entries = &mut entries[..triangle(size)];
    for i in 0..size {
        for j in 0..i + 1 {
            let (at, diagonal) = (triangle(i) + j, triangle(j) + j);
            let mut left = entries[at];
            for k in 0..j.min(columns) {
                left -= entries[triangle(i) + k] * entries[triangle(j) + k];
            }
            entries[at] = match j < columns {
                true if j < i => left / entries[diagonal],
                true if left > least_share * entries[at] => left.sqrt(),
                true => return false,
                false => left,
            };
        }
    }
    true
}

#[inline(always)]
fn multiply(entries: &mut [f64], first: usize, by: &[f64], size: usize) {
    let (entries, by) = (&mut entries[..triangle(first + size)], &by[..triangle(size)]);
    for i in (0..size).rev() {
        for j in 0..first + i + 1 {
            let terms =
                (j.saturating_sub(first)..i + 1).map(|k| by[triangle(i) + k] * entries[triangle(first + k) + j]);
            entries[triangle(first + i) + j] = terms.sum();
        }
    }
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
