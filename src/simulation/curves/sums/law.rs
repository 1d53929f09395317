//! The exact law of the sums, for normal values and dropout that does not depend on them.
//!
//! The counts of the patterns are multinomial. Within one, let QR be the subjects' regressors and values side by side,
//! with Q orthonormal and R triangular, so that the sums are RᵀR. Given the regressors, R's entries for standard normal
//! values are independent: χ on the diagonal and normal above it (Bartlett). Its rows run out when the subjects do.

use super::cell::Cell;
use crate::linalg::{Triangle, triangle};
use crate::model::least_squares::{ALIASED, dot};
use crate::simulation::Random;

#[derive(Debug, Clone)]
pub(super) struct SumsLaw {
    /// The commonest pattern of each comes last.
    pub strata: Vec<Vec<PatternLaw>>,
    /// A row for each donor: 1, and their covariates. With no covariates there is one.
    pub donors: Vec<f64>,
    pub regressors: usize,
}

#[derive(Debug, Clone)]
pub(super) struct PatternLaw {
    pub seen: u128,
    /// Among those who have none of the patterns before it.
    pub chance: f64,
    /// The Cholesky factor of the covariance of its values.
    pub factor: Triangle,
    /// What the first value has beyond its error.
    pub offset: f64,
}

/// Subjects who share a pattern, before their values are drawn.
pub(super) struct Batch {
    pub stratum: usize,
    pattern: usize,
    pub subjects: usize,
    /// A stream of their own keeps their draws alike at every size of trial, and so a power curve smooth.
    seed: u64,
}

pub(super) struct Root {
    /// Rᵀ. A column is zero if its regressor is aliased, or the subjects have run out.
    pub factor: Triangle,
    /// Each subject's, if there are covariates.
    pub donors: Vec<usize>,
    pub random: Random,
}

impl SumsLaw {
    pub fn is_always_complete(&self) -> bool {
        self.strata.iter().all(|patterns| patterns.len() == 1)
    }

    pub fn seen(&self, batch: &Batch) -> u128 {
        self.strata[batch.stratum][batch.pattern].seen
    }

    /// A donor's row of regressors.
    pub fn donor(&self, donor: usize) -> &[f64] {
        &self.donors[donor * self.regressors..][..self.regressors]
    }

    pub fn add_batches(&self, batches: &mut Vec<Batch>, stratum: usize, mut left: usize, random: &mut Random) {
        for (pattern, law) in self.strata[stratum].iter().enumerate() {
            let (subjects, seed) = (Random::new(random.bits()).binomial(left, law.chance), random.bits());
            batches.extend((subjects > 0).then_some(Batch { stratum, pattern, subjects, seed }));
            left -= subjects;
        }
    }

    pub fn cell(&self, batch: &Batch) -> Cell {
        let (law, Root { mut factor, .. }) = (&self.strata[batch.stratum][batch.pattern], self.root(batch));
        if law.seen & 1 == 1 {
            factor.row_mut(self.regressors)[0] += law.offset * factor.row(0)[0];
        }
        Cell { stratum: batch.stratum, seen: law.seen, subjects: batch.subjects, products: factor.squared() }
    }

    pub fn root(&self, batch: &Batch) -> Root {
        let (of_values, mut random) = (&self.strata[batch.stratum][batch.pattern].factor, Random::new(batch.seed));
        let (regressors, width) = (self.regressors, self.regressors + of_values.size());
        let (mut factor, mut donors) = (Triangle::zeros(width), Vec::new());
        // Every entry takes a draw, used or not, so that one subject more leaves the others' draws as they were.
        random.fill_normals(&mut factor.entries_mut()[triangle(regressors)..]);
        if regressors > 1 {
            let (mut choosing, count) = (Random::new(random.bits()), self.donors.len() / regressors);
            donors.extend((0..batch.subjects).map(|_| choosing.below(count)));
            donors.iter().for_each(|&donor| factor.add_products(self.donor(donor)));
        }
        factor.row_mut(0)[0] = batch.subjects as f64;

        let mut left = batch.subjects;
        for column in 0..width {
            let is_kept = left > 0 && (column >= regressors || factor_column(&mut factor, column, regressors));
            if !is_kept {
                (column..width).for_each(|row| factor.row_mut(row)[column] = 0.0);
            } else if column >= regressors {
                factor.row_mut(column)[column] = random.chi(left as f64, factor.row(column)[column]);
            }
            left -= usize::from(is_kept);
        }
        factor.multiply_last_rows(of_values, of_values.size());
        Root { factor, donors, random }
    }
}

/// One step of Cholesky's method on the sums of the `regressors`. It is false if that `column` is aliased.
fn factor_column(factor: &mut Triangle, column: usize, regressors: usize) -> bool {
    let left = |factor: &Triangle, row: usize| {
        factor.row(row)[column] - dot(&factor.row(row)[..column], &factor.row(column)[..column])
    };
    let pivot = left(factor, column);
    let is_kept = pivot > ALIASED * ALIASED * factor.row(column)[column];
    (column..regressors).for_each(|row| factor.row_mut(row)[column] = left(factor, row) / pivot.sqrt());
    is_kept
}
