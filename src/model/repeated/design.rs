//! From the subjects' values to the sums that the likelihood reads.

use std::collections::BTreeMap;

use ndarray::Array2;

use super::columns::Columns;
use super::pattern::{Pattern, visit_mask};
use crate::linalg::triangle;
use crate::model::least_squares::{Alias, LeastSquares, Solution, dot};
use crate::model::regressors::{RegressorKind, Regressors};
use crate::numerics::summary::{largest, mean};
use crate::{Arm, Result, ensure, error, limits};

/// Entries in the derivatives of the coefficients' information, the largest thing that the fit holds.
const MOST_DERIVATIVE_ENTRIES: usize = 40_000_000;

/// What a study measured, and the model for its means.
#[derive(Clone)]
pub(crate) struct Measurements {
    pub times: Vec<f64>,
    /// A row for each subject and a column for each time, with NaN for a missing value.
    pub values: Array2<f64>,
    pub regressors: Regressors,
    /// Whether each regressor has one effect for all visits.
    pub is_main: Vec<bool>,
    /// Whether each arm has a covariance matrix of its own.
    pub is_by_arm: bool,
}

/// The least-squares fit at one visit. It is taken off the values first, to keep the sums of products small.
#[derive(Clone)]
pub(crate) struct Visit {
    /// A coefficient for each regressor.
    pub offsets: Vec<f64>,
    /// The subjects of each arm who have a value.
    pub counts: Vec<usize>,
    /// The visit's number in the model. It has none if the fit is exact, as at baseline.
    pub modelled: Option<usize>,
    /// How well an exact fit is known.
    pub resolution: f64,
    pub(super) factored: LeastSquares,
    /// The residual standard deviation, or zero where there are no degrees of freedom for one.
    std_dev: f64,
}

#[derive(Clone)]
pub(crate) struct Design {
    pub measurements: Measurements,
    pub visits: Vec<Visit>,
    /// The times of the modelled visits.
    pub times: Vec<f64>,
    /// A row for each subject.
    pub rows: Array2<f64>,
    /// The values at the modelled visits, less their offsets and divided by `unit`.
    pub standardised: Array2<f64>,
    pub unit: f64,
    pub patterns: Vec<Pattern>,
    /// Each subject's pattern, if they have a value at a modelled visit.
    pub pattern_of: Vec<Option<usize>>,
    /// Before the `aliases` are dropped, and after.
    pub(super) all_columns: Columns,
    pub(super) aliases: Vec<Alias>,
    pub columns: Columns,
}

impl Design {
    pub fn new(measurements: Measurements) -> Result<Self> {
        let (mut residuals, mut visits) = (measurements.values.clone(), Vec::new());
        let mut modelled = Vec::new();
        for (index, &time) in measurements.times.iter().enumerate() {
            let mut visit = measurements.fit_visit(index, &mut residuals).map_err(|cause| cause.at_time(time))?;
            if visit.resolution == 0.0 {
                visit.modelled = Some(modelled.len());
                modelled.push(index);
            }
            visits.push(visit);
        }
        let log_std_devs: Vec<f64> =
            visits.iter().filter(|visit| visit.std_dev > 0.0).map(|visit| visit.std_dev.ln()).collect();
        for arm in Arm::BOTH {
            let varies = |&visit: &usize| measurements.varies(visit, arm as usize);
            if !(0..visits.len()).any(|visit| varies(&visit)) || modelled.is_empty() {
                return Err(
                    error!(InvalidData, "the values leave no variance to estimate" | "check the data").in_arm(arm)
                );
            }
        }
        ensure!(
            !log_std_devs.is_empty(),
            NotEstimable,
            "there are too few subjects for so many coefficients" | "use fewer covariates"
        );
        let unit = mean(&log_std_devs).exp();
        let (subjects, regressors) = (residuals.nrows(), &measurements.regressors);
        let standardised =
            Array2::from_shape_fn((subjects, modelled.len()), |(i, j)| residuals[[i, modelled[j]]] / unit);
        let rows =
            Array2::from_shape_fn((subjects, regressors.columns.len()), |(i, j)| regressors.columns[j].values[i]);

        let all_columns = Columns::new(&measurements.is_main, modelled.len());
        let entries = measurements.groups() * triangle(modelled.len()) * all_columns.len().pow(2);
        ensure!(
            entries <= MOST_DERIVATIVE_ENTRIES,
            TooLarge,
            "the mixed model is too large" | "make covariates main effects, or use fewer visits"
        );
        let (patterns, pattern_of) = sum_by_pattern(&rows, &standardised, |subject| measurements.group_of(subject));
        let is_aliased = visits.iter().any(|visit| !visit.factored.aliases.is_empty());
        // Main effects are columns of zeros in each visit's own fit, so they too lead here.
        let aliases = if is_aliased { all_columns.aliases(&patterns, regressors.treatment()) } else { Vec::new() };
        let times: Vec<f64> = modelled.iter().map(|&visit| measurements.times[visit]).collect();
        if let Some(alias) =
            aliases.iter().find(|alias| all_columns.all[alias.column].regressor == regressors.treatment())
        {
            let cause = regressors.confounded(alias.partners().map(|partner| all_columns.all[partner].regressor));
            return Err(match times.get(all_columns.all[alias.column].visit) {
                Some(&time) => cause.at_time(time),
                None => cause,
            });
        }
        let columns = all_columns.without(&aliases);
        Ok(Design {
            measurements,
            visits,
            times,
            rows,
            standardised,
            unit,
            patterns,
            pattern_of,
            all_columns,
            aliases,
            columns,
        })
    }

    /// A subject's regressors and standardised values.
    pub fn subject(&self, subject: usize) -> (&[f64], &[f64]) {
        (
            self.rows.row(subject).to_slice().unwrap_or_default(),
            self.standardised.row(subject).to_slice().unwrap_or_default(),
        )
    }

    /// The names of the dropped columns.
    pub fn dropped(&self) -> Vec<String> {
        let regressors = &self.measurements.regressors;
        let mut names = regressors.constant.clone();
        for (regressor, own) in self.all_columns.of_regressor.iter().enumerate() {
            let name = &regressors.columns[regressor].name;
            if self.columns.of_regressor[regressor].is_empty() {
                names.push(name.clone());
                continue;
            }
            for alias in self.aliases.iter().filter(|alias| own.contains(&alias.column)) {
                names.push(format!(
                    "{name} at time {}",
                    crate::wording::precise(self.times[self.all_columns.all[alias.column].visit])
                ));
            }
        }
        names
    }
}

/// The patterns, in an order that owes nothing to the subjects', and each subject's place among them.
pub(super) fn sum_by_pattern(
    rows: &Array2<f64>,
    values: &Array2<f64>,
    group_of: impl Fn(usize) -> usize,
) -> (Vec<Pattern>, Vec<Option<usize>>) {
    let mut patterns = BTreeMap::new();
    let mut keys = Vec::with_capacity(rows.nrows());
    for (subject, (row, values)) in rows.rows().into_iter().zip(values.rows()).enumerate() {
        let (row, values) = (row.to_slice().unwrap_or_default(), values.to_slice().unwrap_or_default());
        let (group, mask) = (group_of(subject), visit_mask(values));
        if mask != 0 {
            patterns
                .entry((group, mask))
                .or_insert_with(|| Pattern::like(group, values, row.len()))
                .add(row, values, 1.0);
        }
        keys.push((group, mask));
    }
    let known: Vec<(usize, u64)> = patterns.keys().copied().collect();
    (patterns.into_values().collect(), keys.iter().map(|key| known.binary_search(key).ok()).collect())
}

impl Measurements {
    pub fn groups(&self) -> usize {
        if self.is_by_arm { self.regressors.arm_labels.len() } else { 1 }
    }

    pub fn group_of(&self, subject: usize) -> usize {
        if self.is_by_arm { self.regressors.arms[subject] } else { 0 }
    }

    /// Whether an arm has two different values at a visit.
    pub(super) fn varies(&self, visit: usize, arm: usize) -> bool {
        let all = self.values.column(visit).into_iter().zip(&self.regressors.arms);
        let mut own = all.filter(|&(value, &own)| own == arm && !value.is_nan()).map(|(value, _)| value);
        own.next().is_some_and(|first| own.any(|value| value != first))
    }

    /// Fits one visit by least squares, and puts its residuals in the place of its values.
    fn fit_visit(&self, visit: usize, residuals: &mut Array2<f64>) -> Result<Visit> {
        let subjects: Vec<usize> =
            (0..self.values.nrows()).filter(|&subject| !self.values[[subject, visit]].is_nan()).collect();
        let mut counts = vec![0; self.regressors.arm_labels.len()];
        subjects.iter().for_each(|&subject| counts[self.regressors.arms[subject]] += 1);
        if let Some(arm) = Arm::BOTH.into_iter().find(|&arm| counts[arm as usize] == 0) {
            let cause = error!(
                InvalidData,
                "no subject has a value at this visit, which another arm has"
                    | "leave the visit out, or list the scheduled visits (Layout::visits)"
            );
            return Err(cause.in_arm(arm));
        }
        // Measuring from one value keeps a large offset out of the arithmetic, where the visit's intercept can take it.
        let first = self.values[[subjects[0], visit]];
        let origin = if self.is_main[0] { 0.0 } else { first };
        let values: Vec<f64> = subjects.iter().map(|&subject| self.values[[subject, visit]] - origin).collect();
        let spread = largest(values.iter().map(|value| value.abs()));
        let rounding = 1e-10 * spread + 4.0 * f64::EPSILON * first.abs() + 1.0 / limits::MAGNITUDE;

        let fit = |is_used: &dyn Fn(usize) -> bool| {
            let column = |regressor: usize| {
                let values = &self.regressors.columns[regressor].values;
                if is_used(regressor) {
                    subjects.iter().map(|&subject| values[subject]).collect()
                } else {
                    vec![0.0; subjects.len()]
                }
            };
            let factored = LeastSquares::new((0..self.is_main.len()).map(column).collect());
            let Solution { coefficients: mut offsets, residuals } = factored.solve(values.clone());
            offsets[0] += origin;
            let df = subjects.len() - factored.rank();
            let std_dev = if df > 0 { (dot(&residuals, &residuals) / df as f64).sqrt() } else { 0.0 };
            let is_exact = df > 0 && std_dev <= rounding;
            if is_exact {
                offsets.iter_mut().filter(|offset| offset.abs() <= rounding).for_each(|offset| *offset = 0.0);
            }
            let (std_dev, resolution) = if is_exact { (0.0, rounding) } else { (std_dev, 0.0) };
            (Visit { offsets, counts: counts.clone(), modelled: None, resolution, factored, std_dev }, residuals)
        };
        let (by_visit, left) = fit(&|regressor| !self.is_main[regressor]);
        // A visit that is itself a covariate, as baseline often is, says nothing new even if that is a main effect.
        let is_number =
            |regressor: usize| matches!(self.regressors.columns[regressor].role, RegressorKind::Number { .. });
        if by_visit.resolution == 0.0
            && (0..self.is_main.len()).any(|regressor| self.is_main[regressor] && is_number(regressor))
        {
            let (with_numbers, _) = fit(&|regressor| !self.is_main[regressor] || is_number(regressor));
            if with_numbers.resolution > 0.0 {
                return Ok(with_numbers);
            }
        }
        for (&subject, residual) in subjects.iter().zip(left) {
            residuals[[subject, visit]] = residual;
        }
        Ok(by_visit)
    }
}
