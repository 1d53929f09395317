//! The columns of the design X. Each is a regressor at one visit, or at every visit if it is a main effect.
//!
//! So X = [z ⊗ I]L for a matrix L that ties coefficients together, and XᵀBX = Lᵀ[zzᵀ ⊗ B]L. To apply L, a matrix over
//! the visits gets one more row and column, the sums of the others, which the main effects read.
//!
//! A crossover's period effect is shared by two values and no more. So the visits may fall into several blocks, each
//! with its own main effects, and its own extra row and column.

use std::ops::Range;

use ndarray::{Array1, Array2};

use super::pattern::Pattern;
use crate::model::inference::Combination;
use crate::model::least_squares::{ALIASED, Alias, add_scaled};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Column {
    pub regressor: usize,
    /// For a main effect, the number of visits plus its block.
    pub visit: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Columns {
    /// In order of regressor, and then of visit.
    pub all: Vec<Column>,
    /// The columns of each regressor.
    pub of_regressor: Vec<Range<usize>>,
    pub visits: usize,
    /// For each visit, the extra row that it is summed into.
    pub sum_of: Vec<usize>,
    /// The visits and the blocks together.
    pub side: usize,
}

impl Columns {
    pub fn new(is_main: &[bool], visits: usize) -> Self {
        Columns::in_blocks(is_main, &vec![0; visits])
    }

    /// With the block of each visit. The blocks are numbered from 0, and none is empty.
    pub fn in_blocks(is_main: &[bool], block_of: &[usize]) -> Self {
        let (visits, blocks) = (block_of.len(), block_of.iter().max().map_or(1, |last| last + 1));
        let mut all = Vec::new();
        for (regressor, &is_main) in is_main.iter().enumerate() {
            let rows = if is_main { visits..visits + blocks } else { 0..visits };
            all.extend(rows.map(|visit| Column { regressor, visit }));
        }
        Columns::listed(all, is_main.len(), block_of.iter().map(|block| visits + block).collect())
    }

    fn listed(all: Vec<Column>, regressors: usize, sum_of: Vec<usize>) -> Self {
        let first = |regressor| all.partition_point(|column| column.regressor < regressor);
        let of_regressor = (0..regressors).map(|regressor| first(regressor)..first(regressor + 1)).collect();
        let side = sum_of.iter().max().map_or(1, |last| last + 1);
        Columns { all, of_regressor, visits: sum_of.len(), sum_of, side }
    }

    /// The visits of one of the extra rows.
    fn summed_into(&self, row: usize) -> impl Iterator<Item = usize> {
        (0..self.visits).filter(move |&visit| self.sum_of[visit] == row)
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn is_main(&self, column: usize) -> bool {
        self.all[column].visit >= self.visits
    }

    /// The column that holds a regressor's effect at a visit, unless it was dropped.
    pub fn position(&self, regressor: usize, visit: usize) -> Option<usize> {
        self.of_regressor[regressor]
            .clone()
            .find(|&column| [visit, self.sum_of[visit]].contains(&self.all[column].visit))
    }

    /// A `row` of weights on the regressors at a visit, as weights on the columns.
    pub fn combination(&self, row: &[f64], visit: usize) -> Combination {
        let terms = row.iter().enumerate().filter(|&(_, &weight)| weight != 0.0);
        terms.filter_map(|(regressor, &weight)| Some((self.position(regressor, visit)?, weight))).collect()
    }

    /// The columns that add nothing to those before them. The `treatment`'s come last, and main effects before those.
    pub fn aliases(&self, patterns: &[Pattern], treatment: usize) -> Vec<Alias> {
        let mut gram = Array2::zeros((self.len(), self.len()));
        for pattern in patterns {
            let mut is_seen = Array2::zeros((self.visits, self.visits));
            pattern.seen.iter().for_each(|&visit| is_seen[[visit, visit]] = 1.0);
            self.add_quadratic(&mut gram, &pattern.zz, &is_seen);
        }
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_key(|&column| (self.all[column].regressor == treatment, self.is_main(column)));
        let is_kept = sweep(&mut gram, order);
        let alias = |column: usize| {
            let weight =
                |other: usize| if is_kept[other] { -gram[[other, column]] } else { f64::from(other == column) };
            Alias { column, null_vector: (0..self.len()).map(weight).collect() }
        };
        (0..self.len()).filter(|&column| !is_kept[column]).map(alias).collect()
    }

    pub fn without(&self, aliases: &[Alias]) -> Columns {
        let is_kept = |column: &usize| !aliases.iter().any(|alias| alias.column == *column);
        let kept = (0..self.len()).filter(is_kept).map(|column| self.all[column]).collect();
        Columns::listed(kept, self.of_regressor.len(), self.sum_of.clone())
    }

    /// The coefficients, with a row for each regressor and a column for each visit.
    pub fn untied(&self, coefficients: &Array1<f64>) -> Array2<f64> {
        let mut untied = Array2::zeros((self.of_regressor.len(), self.visits));
        for (&Column { regressor, visit }, &coefficient) in self.all.iter().zip(coefficients) {
            if visit >= self.visits {
                self.summed_into(visit).for_each(|visit| untied[[regressor, visit]] = coefficient);
            } else {
                untied[[regressor, visit]] = coefficient;
            }
        }
        untied
    }

    /// Lᵀ applied to a table with a row for each regressor and a column for each visit.
    pub fn tied(&self, table: &Array2<f64>) -> Array1<f64> {
        let entry = |&Column { regressor, visit }: &Column| {
            if visit >= self.visits {
                self.summed_into(visit).map(|visit| table[[regressor, visit]]).sum()
            } else {
                table[[regressor, visit]]
            }
        };
        self.all.iter().map(entry).collect()
    }

    /// Adds ΣXᵀBX to `total`, for subjects whose regressors have the sums of products `zz`.
    pub fn add_quadratic(&self, total: &mut Array2<f64>, zz: &Array2<f64>, between_visits: &Array2<f64>) {
        let side = self.side;
        let mut extended = vec![0.0; side * side];
        for ((i, j), &entry) in between_visits.indexed_iter() {
            let (row, column) = (self.sum_of[i], self.sum_of[j]);
            for position in [i * side + j, i * side + column, row * side + j, row * side + column] {
                extended[position] += entry;
            }
        }
        let rows = total.as_slice_mut().unwrap_or_default().chunks_exact_mut(self.len());
        for (row, first) in rows.zip(&self.all) {
            let (factors, entries) = (zz.row(first.regressor), &extended[first.visit * side..][..side]);
            for (total, second) in row.iter_mut().zip(&self.all) {
                *total += factors[second.regressor] * entries[second.visit];
            }
        }
    }

    /// ΣXΦXᵀ for the same subjects: the covariance of their fitted values.
    pub fn fitted_covariance(&self, phi: &Array2<f64>, zz: &Array2<f64>) -> Array2<f64> {
        let side = self.side;
        let mut extended = vec![0.0; side * side];
        for (row, first) in phi.as_slice().unwrap_or_default().chunks_exact(self.len()).zip(&self.all) {
            let (factors, entries) = (zz.row(first.regressor), &mut extended[first.visit * side..][..side]);
            for (covariance, second) in row.iter().zip(&self.all) {
                entries[second.visit] += factors[second.regressor] * covariance;
            }
        }
        let at = |i: usize, j: usize| extended[i * side + j];
        Array2::from_shape_fn((self.visits, self.visits), |(i, j)| {
            let (row, column) = (self.sum_of[i], self.sum_of[j]);
            at(i, j) + at(i, column) + at(row, j) + at(row, column)
        })
    }
}

/// Goodnight's sweep of a matrix of sums of products, on each column in `order` that is not aliased. It says which.
///
/// Entry (k, j) is then the slope of an unswept column j on a swept column k, and (j, j) its residual sum of squares.
pub(super) fn sweep(gram: &mut Array2<f64>, order: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let (size, original) = (gram.ncols(), gram.diag().to_vec());
    let mut is_swept = vec![false; gram.nrows()];
    for column in order {
        let pivot = gram[[column, column]];
        if pivot <= ALIASED * ALIASED * original[column] {
            continue;
        }
        let pivot_row: Vec<f64> = gram.row(column).iter().map(|entry| entry / pivot).collect();
        for (index, row) in gram.as_slice_mut().unwrap_or_default().chunks_exact_mut(size).enumerate() {
            if index == column {
                row.copy_from_slice(&pivot_row);
            } else if row[column] != 0.0 {
                add_scaled(row, -row[column], &pivot_row);
            }
        }
        is_swept[column] = true;
    }
    is_swept
}
