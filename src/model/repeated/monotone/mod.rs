//! The REML fit for monotone dropout and an unstructured covariance, from sums of products alone.
//!
//! The likelihood then splits into one regression for each covariance matrix and visit: that visit on the regressors and
//! the earlier visits, among the subjects who are still there. A regressor is *own* if it has a coefficient in each
//! regression, and *shared* if its coefficients γ serve several: a main effect, or any covariate when each arm has its
//! own covariance. With none shared the fit is in closed form (Tang 2017). Otherwise EM alternates between the
//! regressions and γ, and each round gains about as many digits as the number of subjects has.

mod curvature;
mod fit;
mod moments;
#[cfg(test)]
mod tests;

use super::columns::{Column, Columns};
use super::pattern::Pattern;
use crate::Arm;
use crate::linalg::Triangle;
use crate::model::inference::Combination;
use crate::model::least_squares::add_scaled;
use crate::model::regressors::RegressorKind;

/// How a model's regressors and coefficients fall into the regressions.
#[derive(Debug, Clone)]
pub(crate) struct MonotoneModel {
    columns: Columns,
    roles: Vec<RegressorKind>,
    groups: usize,
    /// The positions of the own regressors, and then of the shared ones.
    regressors: Vec<usize>,
    own: usize,
    /// The entries of γ. Their regressors are numbered among the shared ones.
    shared: Columns,
    /// For each shared regressor and then each visit, its entry of γ.
    positions: Vec<usize>,
}

/// For each group and then each visit, the count and the sums of products of those whose last visit it is.
pub(crate) struct MonotoneSums(Vec<(f64, Triangle)>);

/// Linear functions of the coefficients. Each row has a weight for each function.
#[derive(Debug, Clone)]
pub(crate) struct MonotoneFunctions {
    count: usize,
    /// A row for each group, visit and own regressor.
    own: Vec<f64>,
    /// A row for each entry of γ.
    shared: Vec<f64>,
}

impl MonotoneModel {
    /// With one covariance matrix, or with one for each arm. No column may be aliased. There is none if the intercept
    /// or an arm is a main effect.
    pub fn new(roles: &[RegressorKind], columns: &Columns, groups: usize) -> Option<Self> {
        let is_main = |regressor: usize| columns.is_main(columns.of_regressor[regressor].start);
        let is_covariate =
            |own: usize| matches!(roles[own], RegressorKind::Number { .. } | RegressorKind::Level { .. });
        (0..roles.len()).all(|own| is_covariate(own) || !is_main(own)).then_some(())?;
        // Within an arm, the intercept stands for the arms' columns too.
        let used = (0..roles.len()).filter(|&own| groups == 1 || !matches!(roles[own], RegressorKind::Arm(_)));
        let (shared, own): (Vec<usize>, Vec<usize>) =
            used.partition(|&own| is_main(own) || (groups > 1 && is_covariate(own)));
        let entries = Columns::new(&shared.iter().map(|&own| is_main(own)).collect::<Vec<_>>(), columns.visits);
        let cases = (0..shared.len()).flat_map(|regressor| (0..columns.visits).map(move |visit| (regressor, visit)));
        Some(MonotoneModel {
            positions: cases.filter_map(|(regressor, visit)| entries.position(regressor, visit)).collect(),
            shared: entries,
            columns: columns.clone(),
            roles: roles.to_vec(),
            groups,
            own: own.len(),
            regressors: [own, shared].concat(),
        })
    }

    fn visits(&self) -> usize {
        self.columns.visits
    }

    fn shared_regressors(&self) -> usize {
        self.regressors.len() - self.own
    }

    fn position(&self, shared_regressor: usize, visit: usize) -> usize {
        self.positions[shared_regressor * self.visits() + visit]
    }

    /// The regressors whose sums it reads, in its own order.
    #[cfg(feature = "simulation")]
    pub fn regressors(&self) -> &[usize] {
        &self.regressors
    }

    pub fn no_sums(&self) -> MonotoneSums {
        let empty = |index: usize| (0.0, Triangle::zeros(self.regressors.len() + index % self.visits() + 1));
        MonotoneSums((0..self.groups * self.visits()).map(empty).collect())
    }

    /// Adds some `subjects` of a `group`. Their `products` end with the visits that they have, from the column
    /// `first_visit`; and `columns` says where each of the [`regressors`](Self::regressors) is, unless it is zero.
    pub fn add(
        &self,
        sums: &mut MonotoneSums,
        (group, subjects, products): (usize, f64, &Triangle),
        (columns, first_visit): (&[Option<usize>], usize),
    ) {
        let (count, totals) = &mut sums.0[group * self.visits() + products.size() - first_visit - 1];
        *count += subjects;
        let rows = columns.iter().copied().chain((first_visit..products.size()).map(Some));
        for (i, row) in rows.enumerate().filter_map(|(i, row)| Some((i, row?))) {
            let (of_regressors, of_visits) = totals.row_mut(i).split_at_mut(columns.len().min(i + 1));
            for (total, column) in of_regressors.iter_mut().zip(columns) {
                *total += column.map_or(0.0, |column| products[(row, column)]);
            }
            add_scaled(of_visits, 1.0, products.row(row).get(first_visit..).unwrap_or_default());
        }
    }

    /// The `patterns` must be monotone.
    pub(super) fn sums_of(&self, patterns: &[Pattern]) -> MonotoneSums {
        let (mut sums, columns) = (self.no_sums(), self.regressors.iter().copied().map(Some).collect::<Vec<_>>());
        for pattern in patterns {
            let gram = pattern.gram();
            let products = Triangle::from_fn(self.roles.len() + pattern.seen.len(), |i, j| gram[[i, j]]);
            self.add(&mut sums, (pattern.group, pattern.subjects, &products), (&columns, self.roles.len()));
        }
        sums
    }

    pub fn functions(&self, combinations: &[Combination]) -> MonotoneFunctions {
        let (count, reference) = (combinations.len(), Arm::Reference as usize);
        let mut own = vec![0.0; self.groups * self.visits() * self.own * count];
        let mut shared = vec![0.0; self.shared.len() * count];
        for (function, combination) in combinations.iter().enumerate() {
            for &(column, weight) in combination {
                let Column { regressor, visit } = self.columns.all[column];
                let mut add_own = |group: usize, index: usize, weight: f64| {
                    own[((group * self.visits() + visit) * self.own + index) * count + function] += weight;
                };
                match (self.regressors.iter().position(|&own| own == regressor), self.roles[regressor]) {
                    (Some(index), _) if index >= self.own => {
                        let position = self.position(index - self.own, visit.min(self.visits() - 1));
                        shared[position * count + function] += weight;
                    }
                    (Some(index), _) if self.groups == 1 => add_own(0, index, weight),
                    // An arm's coefficient is its intercept less the reference's.
                    (_, RegressorKind::Arm(arm)) => {
                        add_own(arm, 0, weight);
                        add_own(reference, 0, -weight);
                    }
                    _ => add_own(reference, 0, weight),
                }
            }
        }
        MonotoneFunctions { count, own, shared }
    }
}
