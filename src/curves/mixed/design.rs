//! From a trial to the mixed model's sufficient statistics, with a named error for whatever cannot be estimated.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis};

use super::report::Covariance;
use crate::error::{ensure, error};
use crate::linalg::pairs;
use crate::model::likelihood::{Model, Pattern, TREATMENT};
use crate::numerics::summary::{largest, mean};
use crate::text::list;
use crate::trial::Trial;
use crate::{Arm, Arms, Error, Result, limits};

/// Entries in the derivatives of the fixed effects' information, the largest thing that the fit holds.
const MOST_DERIVATIVE_ENTRIES: usize = 40_000_000;

pub(super) struct Design {
    pub visits: Vec<Visit>,
    pub model: Model,
}

/// The least-squares fit at one visit.
pub(super) struct Visit {
    pub difference: f64,
    /// The residuals' size. It is zero where the fit is exact, as at baseline, and such a visit is not modelled.
    pub unit: f64,
    pub resolution: f64,
    pub residuals: Arms<Vec<f64>>,
}

/// A row for each subject: 1, whether they are in the new arm, and their standardised covariates.
struct Regressors<'a> {
    trial: &'a Trial,
    subjects: Vec<(Arm, usize)>,
    rows: Array2<f64>,
}

impl Design {
    pub fn new(trial: &Trial, times: &[f64], structure: Covariance) -> Result<Self> {
        limits::check_count("visits for the mixed model", times.len(), limits::MIXED_MODEL_VISITS).map_err(
            |cause| {
                cause.with_advice("use fewer visits, or the subjects route if the curves are dense and have few gaps")
            },
        )?;
        let matrices = if structure == Covariance::Common { 1 } else { 2 };
        let entries = matrices * pairs(times.len()).count() * (times.len() * (trial.covariates.len() + 2)).pow(2);
        ensure!(
            entries <= MOST_DERIVATIVE_ENTRIES,
            TooLarge,
            "the mixed model is too large; use fewer visits or covariates"
        );

        let regressors = Regressors::new(trial)?;
        let mut by_visit = vec![(Vec::new(), Vec::new()); times.len()];
        for (row, &(arm, subject)) in regressors.subjects.iter().enumerate() {
            for (time, value) in trial.visits()[arm].pairs(subject) {
                let (rows, values) = &mut by_visit[times.partition_point(|&earlier| earlier < time)];
                rows.push(row);
                values.push(value);
            }
        }
        let mut visits = Vec::new();
        let (mut modelled_times, mut by_subject) = (Vec::new(), vec![Vec::new(); regressors.subjects.len()]);
        for (&time, (rows, values)) in times.iter().zip(&by_visit) {
            let visit = regressors.fit_visit(rows, values, structure).map_err(|cause| cause.at_time(time))?;
            if visit.unit > 0.0 {
                for (&row, residual) in rows.iter().zip(visit.residuals.new.iter().chain(&visit.residuals.reference)) {
                    by_subject[row].push((modelled_times.len(), residual / visit.unit));
                }
                modelled_times.push(time);
            }
            visits.push(visit);
        }
        for arm in Arm::BOTH {
            let values =
                |(rows, values): &(Vec<usize>, Vec<f64>)| regressors.split(rows, values.iter().copied())[arm].clone();
            if modelled_times.is_empty() || by_visit.iter().all(|visit| is_constant(&values(visit))) {
                return Err(error!(InvalidData, "the values leave no variance to estimate; check the data").in_arm(arm));
            }
        }
        let patterns = regressors.patterns(&by_subject, modelled_times.len(), structure);
        check_overlap(&patterns, &modelled_times, structure)?;
        Ok(Design {
            visits,
            model: Model { visits: modelled_times.len(), columns: regressors.rows.ncols(), matrices, patterns },
        })
    }
}

fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|&value| value == values[0])
}

impl<'a> Regressors<'a> {
    fn new(trial: &'a Trial) -> Result<Self> {
        let in_arm = |arm| trial.visits()[arm].observed_subjects().into_iter().map(move |subject| (arm, subject));
        let subjects: Vec<(Arm, usize)> = Arm::BOTH.into_iter().flat_map(in_arm).collect();
        let mut rows = Array2::ones((subjects.len(), trial.covariates.len() + 2));
        rows.column_mut(TREATMENT)
            .assign(&subjects.iter().map(|&(arm, _)| f64::from(arm == Arm::New)).collect::<Array1<f64>>());
        for (column, covariate) in trial.covariates.iter().enumerate() {
            let values: Vec<f64> = subjects.iter().map(|&(arm, subject)| covariate.values[arm][subject]).collect();
            ensure!(
                !is_constant(&values),
                InvalidData,
                "the covariate {} is the same for every subject; leave it out",
                covariate.name
            );
            let centre = mean(&values);
            let unit = largest(values.iter().map(|value| (value - centre).abs()));
            rows.column_mut(column + 2).assign(&Array1::from(values).mapv(|value| (value - centre) / unit));
        }
        let regressors = Regressors { trial, subjects, rows };
        regressors.orthonormalise(&regressors.rows)?;
        Ok(regressors)
    }

    /// Gram-Schmidt on the columns. Each basis vector comes with its expression in the original columns.
    fn orthonormalise(&self, rows: &Array2<f64>) -> Result<Vec<(Array1<f64>, Array1<f64>)>> {
        let mut basis: Vec<(Array1<f64>, Array1<f64>)> = Vec::new();
        for (index, column) in rows.columns().into_iter().enumerate() {
            let mut rest = column.to_owned();
            let mut recipe = Array1::from_shape_fn(rows.ncols(), |other| f64::from(other == index));
            for (earlier, earlier_recipe) in &basis {
                let overlap = rest.dot(earlier);
                rest.scaled_add(-overlap, earlier);
                recipe.scaled_add(-overlap, earlier_recipe);
            }
            let norm = rest.dot(&rest).sqrt();
            if norm <= 1e-5 * column.dot(&column).sqrt() {
                return Err(self.collinear(index, &recipe));
            }
            basis.push((rest / norm, recipe / norm));
        }
        Ok(basis)
    }

    fn collinear(&self, column: usize, recipe: &Array1<f64>) -> Error {
        let name = |column: usize| column.checked_sub(2).map_or("the arm", |index| &self.trial.covariates[index].name);
        let partners: Vec<&str> = (1..column).filter(|&other| recipe[other].abs() > 1e-4).map(name).collect();
        if partners.is_empty() {
            error!(
                NotEstimable,
                "the covariate {} is the same for every subject seen; merge its levels or leave it out",
                name(column)
            )
        } else {
            error!(NotEstimable, "the covariate {} is collinear with {}; leave one out", name(column), list(partners))
        }
    }

    fn split(&self, rows: &[usize], values: impl Iterator<Item = f64>) -> Arms<Vec<f64>> {
        let mut split: Arms<Vec<f64>> = Arms::default();
        rows.iter().zip(values).for_each(|(&row, value)| split[self.subjects[row].0].push(value));
        split
    }

    fn fit_visit(&self, rows: &[usize], values: &[f64], structure: Covariance) -> Result<Visit> {
        let by_arm = self.split(rows, values.iter().copied());
        by_arm.as_ref().try_map(|values| {
            ensure!(
                !values.is_empty(),
                InvalidData,
                "no subject has a value at this visit, which the other arm has; leave the visit out"
            );
            ensure!(
                values.len() > 1 || structure == Covariance::Common,
                NotEstimable,
                "only one subject has a value at this visit; try a common covariance, or fewer visits"
            );
            Ok(())
        })?;
        let (count, columns) = (rows.len(), self.rows.ncols());
        ensure!(
            count > columns,
            NotEstimable,
            "{count} subjects are too few for {columns} coefficients; try fewer visits or covariates"
        );
        let mut residuals: Array1<f64> = values.iter().map(|value| value - values[0]).collect();
        let spread = largest(residuals.iter().map(|offset| offset.abs()));
        let mut difference = 0.0;
        for (direction, recipe) in self.orthonormalise(&self.rows.select(Axis(0), rows))? {
            let length = residuals.dot(&direction);
            residuals.scaled_add(-length, &direction);
            difference += length * recipe[TREATMENT];
        }
        let rounding = 1e-10 * spread + 4.0 * f64::EPSILON * values[0].abs() + 1.0 / limits::MAGNITUDE;
        let unit = (residuals.dot(&residuals) / (count - columns) as f64).sqrt();
        if unit <= rounding {
            let difference = if difference.abs() <= rounding { 0.0 } else { difference };
            return Ok(Visit {
                difference,
                unit: 0.0,
                resolution: rounding,
                residuals: by_arm.map(|values| vec![0.0; values.len()]),
            });
        }
        by_arm.as_ref().try_map(|values| {
            let can_be_estimated = structure == Covariance::Common || !is_constant(values);
            ensure!(
                can_be_estimated,
                NotEstimable,
                "every value at this visit is the same; try a common covariance, or fewer visits"
            );
            Ok(())
        })?;
        Ok(Visit { difference, unit, resolution: 0.0, residuals: self.split(rows, residuals.into_iter()) })
    }

    /// Sums over the subjects who share a covariance matrix and a set of visits.
    fn patterns(&self, by_subject: &[Vec<(usize, f64)>], visits: usize, structure: Covariance) -> Vec<Pattern> {
        let mut patterns = BTreeMap::new();
        for ((values, regressors), &(arm, _)) in by_subject.iter().zip(self.rows.rows()).zip(&self.subjects) {
            let matrix = usize::from(structure == Covariance::ByArm && arm == Arm::Reference);
            let seen: Vec<usize> = values.iter().map(|value| value.0).collect();
            if !seen.is_empty() {
                let new =
                    |(_, seen): &(usize, Vec<usize>)| Pattern::new(matrix, seen.clone(), visits, regressors.len());
                patterns.entry((matrix, seen)).or_insert_with_key(new).add(regressors, values);
            }
        }
        patterns.into_values().collect()
    }
}

/// A covariance can be estimated only from subjects who have both of its visits.
fn check_overlap(patterns: &[Pattern], times: &[f64], structure: Covariance) -> Result<()> {
    let arms = if structure == Covariance::Common { &[None][..] } else { &[Some(Arm::New), Some(Arm::Reference)] };
    for (matrix, arm) in arms.iter().enumerate() {
        let has_both = |(i, j)| {
            patterns
                .iter()
                .any(|pattern| pattern.matrix == matrix && pattern.seen.contains(&i) && pattern.seen.contains(&j))
        };
        if let Some((i, j)) = pairs(times.len()).find(|&pair| !has_both(pair)) {
            let cause = error!(
                NotEstimable,
                "no subject has values at both time {} and time {}, so their covariance is unknown; \
                 try nominal visit times, fewer visits or a common covariance",
                times[j],
                times[i]
            );
            return Err(arm.iter().copied().fold(cause, Error::in_arm));
        }
    }
    Ok(())
}
