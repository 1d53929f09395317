//! Sums over the subjects who share a set of visits. They suffice for the fit, so its cost does not grow with the trial.

use ndarray::Array2;

use crate::model::least_squares::add_scaled;

/// Sums of products of the regressors z and the values y. A missing value counts as zero.
#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    /// Which covariance matrix the subjects have.
    pub group: usize,
    pub seen: Vec<usize>,
    pub subjects: f64,
    pub zz: Array2<f64>,
    pub zy: Array2<f64>,
    pub yy: Array2<f64>,
}

impl Pattern {
    /// With no subjects yet, for those whose values are missing (NaN) where `values` are.
    pub fn like(group: usize, values: &[f64], regressors: usize) -> Self {
        let visits = values.len();
        Pattern {
            group,
            seen: (0..visits).filter(|&visit| !values[visit].is_nan()).collect(),
            subjects: 0.0,
            zz: Array2::zeros((regressors, regressors)),
            zy: Array2::zeros((regressors, visits)),
            yy: Array2::zeros((visits, visits)),
        }
    }

    /// Adds a subject `times` times. Once less takes them out again.
    pub fn add(&mut self, regressors: &[f64], values: &[f64], times: f64) {
        let mut buffer = [0.0; crate::limits::MIXED_MODEL_VISITS];
        for &visit in &self.seen {
            buffer[visit] = values[visit];
        }
        let values = &buffer[..values.len()];
        self.subjects += times;
        add_outer(&mut self.zz, times, regressors, regressors);
        add_outer(&mut self.zy, times, regressors, values);
        add_outer(&mut self.yy, times, values, values);
    }

    /// The sums of products of the regressors followed by the values.
    pub fn gram(&self) -> Array2<f64> {
        let (regressors, visits) = self.zy.dim();
        Array2::from_shape_fn((regressors + visits, regressors + visits), |(i, j)| {
            match (i.checked_sub(regressors), j.checked_sub(regressors)) {
                (None, None) => self.zz[[i, j]],
                (None, Some(visit)) => self.zy[[i, visit]],
                (Some(visit), None) => self.zy[[j, visit]],
                (Some(visit), Some(other)) => self.yy[[visit, other]],
            }
        })
    }

    /// Whether the subjects never come back after missing a visit.
    pub fn is_monotone(&self) -> bool {
        self.has_all_up_to(self.seen.len() - 1)
    }

    /// Whether the subjects have every visit up to this one.
    pub fn has_all_up_to(&self, visit: usize) -> bool {
        self.seen.get(visit) == Some(&visit)
    }
}

fn add_outer(total: &mut Array2<f64>, factor: f64, left: &[f64], right: &[f64]) {
    let rows = total.as_slice_mut().unwrap_or_default().chunks_exact_mut(right.len());
    for (row, &entry) in rows.zip(left).filter(|(_, entry)| **entry != 0.0) {
        add_scaled(row, factor * entry, right);
    }
}

/// Which visits have a value, as bits.
pub(crate) fn visit_mask(values: &[f64]) -> u64 {
    values.iter().rev().fold(0, |mask, value| mask << 1 | u64::from(!value.is_nan()))
}

/// For each group, whether any of its subjects has both of two visits.
pub(super) fn seen_pairs(patterns: &[Pattern], groups: usize) -> Vec<Array2<bool>> {
    let mut is_seen =
        vec![Array2::from_elem(patterns.first().map_or((0, 0), |pattern| pattern.yy.dim()), false); groups];
    for pattern in patterns {
        for &i in &pattern.seen {
            pattern.seen.iter().for_each(|&j| is_seen[pattern.group][[i, j]] = true);
        }
    }
    is_seen
}
