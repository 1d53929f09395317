//! The exact law of the sums, for normal values and dropout that does not depend on them.
//!
//! The counts of the patterns are multinomial. Within one, let QR be the subjects' regressors and values side by side,
//! with Q orthonormal and R triangular, so that the sums are RᵀR. Given the regressors, R's entries for standard normal
//! values are independent: χ on the diagonal and normal above it (Bartlett). Its rows run out when the subjects do.

use std::collections::BTreeMap;

use super::{Cell, like};
use crate::linalg::{Triangle, triangle};
use crate::model::least_squares::{ALIASED, dot};
use crate::simulation::Random;
use crate::simulation::curves::{CurveScenario, Design};
use crate::simulation::scenario::correlated;
use crate::{Arm, Arms};

/// With less of a value's variance left by the earlier ones than this, their sums lose too many digits.
const NEARLY_SINGULAR: f64 = 1e-6;

#[derive(Debug, Clone)]
pub(super) struct SumsLaw {
    /// The commonest pattern of each comes last.
    strata: Vec<Vec<PatternLaw>>,
    /// A row for each donor: 1, and their covariates. With no covariates there is one.
    donors: Vec<f64>,
    pub regressors: usize,
}

#[derive(Debug, Clone)]
struct PatternLaw {
    seen: u128,
    /// Among those who have none of the patterns before it.
    chance: f64,
    /// The Cholesky factor of the covariance of its values.
    factor: Triangle,
    /// As in [`CurveScenario::baseline_offset`].
    offset: f64,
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
    pub fn new(scenario: &CurveScenario) -> Option<Self> {
        (scenario.skew.shape == 0.0).then_some(())?;
        let strata = match scenario.design {
            Design::Paired(pairs) => vec![of_pairs(scenario, pairs.correlation)?; 1 + usize::from(pairs.is_crossover)],
            _ => (0..scenario.arms()).map(|arm| of_arm(scenario, arm)).collect::<Option<_>>()?,
        };
        let (mut donors, mut regressors) = (vec![1.0], 1);
        if let Some(own) = scenario.donors.as_ref().filter(|own| !own.covariates.is_empty()) {
            let mut columns = own.regressors(&[], &[String::new()]).columns;
            // The last is the new arm's.
            columns.pop();
            donors = (0..own.count).flat_map(|donor| columns.iter().map(move |column| column.values[donor])).collect();
            regressors = columns.len();
        }
        Some(SumsLaw { strata, donors, regressors })
    }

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

/// Each pattern's share of the subjects who are like this `arm`. There are none if it depends on their values.
fn shares(scenario: &CurveScenario, arm: Arm) -> Option<BTreeMap<u128, f64>> {
    let visits = scenario.times.len();
    if let Some(attendance) = scenario.borrowed_attendance(arm) {
        return Some(frequencies(attendance.iter().map(|has| bits(has))));
    }
    let shares = match &scenario.hazards[arm] {
        Some(hazard) => hazard.shares(visits)?,
        None => vec![(visits, 1.0)],
    };
    Some(shares.into_iter().map(|(attended, share)| ((1 << attended) - 1, share)).collect())
}

fn bits(has: &[bool]) -> u128 {
    has.iter().rev().fold(0, |bits, &has| bits << 1 | u128::from(has))
}

fn frequencies(patterns: impl Iterator<Item = u128>) -> BTreeMap<u128, f64> {
    let mut counts = BTreeMap::new();
    patterns.for_each(|seen| *counts.entry(seen).or_default() += 1.0);
    counts
}

/// The row of weights on independent standard normals that gives an arm's error at a visit.
fn loadings(scenario: &CurveScenario, arm: Arm, visit: usize) -> Vec<f64> {
    let scale = scenario.std_dev(arm, visit) / scenario.unit();
    scenario.processes[arm].factor.column(visit).iter().map(|entry| scale * entry).collect()
}

fn of_arm(scenario: &CurveScenario, arm: usize) -> Option<Vec<PatternLaw>> {
    let loadings: Vec<_> = (0..scenario.times.len()).map(|visit| loadings(scenario, like(arm), visit)).collect();
    patterns(shares(scenario, like(arm))?, &loadings, scenario.baseline_offset(arm))
}

fn of_pairs(scenario: &CurveScenario, correlation: f64) -> Option<Vec<PatternLaw>> {
    let visits = scenario.times.len();
    let shares = match Arms::from_fn(|arm| scenario.borrowed_attendance(arm)) {
        Arms { new: Some(new), reference: Some(reference) } => {
            frequencies(new.iter().zip(reference).map(|(new, reference)| bits(new) | bits(reference) << visits))
        }
        // With one hazard, a subject leaves both treatments at the same visit.
        _ if scenario.hazards.new == scenario.hazards.reference => {
            shares(scenario, Arm::New)?.into_iter().map(|(seen, share)| (seen | seen << visits, share)).collect()
        }
        _ => return None,
    };
    // A subject's scores under the reference are correlated with their scores under the new treatment, visit by visit.
    let score = |arm: Arm, visit: usize| scenario.processes[arm].factor.column(visit).to_vec();
    let new = (0..visits).map(|visit| [loadings(scenario, Arm::New, visit), vec![0.0; visits]].concat());
    let reference = (0..visits).map(|visit| {
        let scale = scenario.std_dev(Arm::Reference, visit) / scenario.unit();
        let shared = score(Arm::New, visit).into_iter().map(|entry| correlated(entry, 0.0, correlation));
        let own = score(Arm::Reference, visit).into_iter().map(|entry| correlated(0.0, entry, correlation));
        shared.chain(own).map(|entry| scale * entry).collect()
    });
    patterns(shares, &new.chain(reference).collect::<Vec<_>>(), 0.0)
}

fn patterns(shares: BTreeMap<u128, f64>, loadings: &[Vec<f64>], offset: f64) -> Option<Vec<PatternLaw>> {
    let mut shares: Vec<(u128, f64)> = shares.into_iter().collect();
    shares.sort_by(|a, b| a.1.total_cmp(&b.1));
    let law = |(index, &(seen, share)): (usize, &(u128, f64))| {
        let rows: Vec<&Vec<f64>> =
            (0..loadings.len()).filter(|own| seen >> own & 1 == 1).map(|own| &loadings[own]).collect();
        let covariance = Triangle::from_fn(rows.len(), |i, j| dot(rows[i], rows[j]));
        let chance = share / shares[index..].iter().map(|later| later.1).sum::<f64>();
        Some(PatternLaw { seen, chance, factor: covariance.cholesky(NEARLY_SINGULAR)?, offset })
    };
    shares.iter().enumerate().map(law).collect()
}
