//! The mixed model for repeated measures, fitted by REML.
//!
//! A subject's values have the mean Xβ, where each regressor has an effect at each visit or one for all, and a
//! covariance with one of several structures.

mod columns;
mod derivatives;
mod design;
mod imputation;
mod kronecker;
mod likelihood;
mod monotone;
mod obstacles;
mod paired;
mod pattern;
#[cfg(test)]
mod published;
mod refit;
mod residuals;
mod search;
mod sequential;
mod start;
mod structure;
#[cfg(feature = "simulation")]
mod sums_model;

use std::f64::consts::TAU;

use ndarray::Array2;

use self::derivatives::Directions;
use self::likelihood::Point;
use self::residuals::SubjectRows;
use self::search::{Solution, Sums};
use self::structure::Parameterisation;
use super::inference::{Function, Inference, StdErrorMethod};
use super::least_squares::{Alias, dot};
use super::regressors::RegressorKind;
use crate::wording::list;
use crate::{Error, Result, error};

pub(crate) use self::design::{Design, Measurements};
pub use self::imputation::ImputationStrategy;
pub(crate) use self::imputation::{Jackknife, RESPONSES};
pub(crate) use self::paired::{PairedDesign, PairedFit, PairedMeasurements};
pub use self::structure::CovarianceStructure;
#[cfg(feature = "simulation")]
pub(crate) use self::sums_model::{PatternSums, SumsModel};

/// The structures that could not be fitted, and why.
pub(crate) type Failures = Vec<(CovarianceStructure, Error)>;

pub(crate) struct Fit {
    pub design: Design,
    pub structure: CovarianceStructure,
    /// The structures that were tried first, each with why it failed.
    pub failures: Failures,
    pub point: Point,
    pub inference: Inference,
    pub steps: usize,
    pub remaining_gain: f64,
    shape: Parameterisation,
    directions: Option<Directions>,
}

/// The first of `structures` that `attempt` can fit: its fit, itself, and those before it, each with why it failed.
pub(crate) fn first_to_fit<T>(
    structures: &[CovarianceStructure],
    attempt: impl Fn(CovarianceStructure) -> Result<T>,
) -> Result<(T, CovarianceStructure, Failures)> {
    let mut failures = Vec::new();
    for &structure in structures {
        match attempt(structure) {
            Ok(fit) => return Ok((fit, structure, failures)),
            Err(cause) => failures.push((structure, cause)),
        }
    }
    if failures.len() == 1 {
        return Err(failures.swap_remove(0).1);
    }
    let reasons = failures.iter().map(|(structure, cause)| format!("{structure} ({})", cause.quoted().0));
    let remedy = failures.last().and_then(|(_, cause)| cause.remedy()).unwrap_or_default();
    Err(error!(NotEstimable, "none of the covariance structures can be fitted: {}" | "{remedy}", list(reasons)))
}

impl Design {
    /// The mean at a visit of a subject whose regressors are `row`, or a contrast of such means.
    pub fn function(&self, row: &[f64], visit: usize) -> Function {
        let (offset, modelled) = (dot(row, &self.visits[visit].offsets), self.visits[visit].modelled);
        Function { offset, combination: modelled.map_or(Vec::new(), |own| self.columns.combination(row, own)) }
    }

    /// Whether that function is the same whichever aliased columns are dropped.
    pub fn is_estimable(&self, row: &[f64], visit: usize) -> bool {
        let Some(modelled) = self.visits[visit].modelled else {
            // A main effect has no part in an exact fit.
            let is_main = |alias: &&Alias| self.measurements.is_main[alias.column];
            return self.visits[visit].factored.aliases.iter().all(|alias| is_main(&alias) || alias.spares(row));
        };
        self.is_spared(&self.aliases, row, modelled)
    }

    /// Whether dropping the `aliases` leaves the function of `row` at a modelled visit as it was.
    fn is_spared(&self, aliases: &[Alias], row: &[f64], modelled: usize) -> bool {
        if aliases.is_empty() {
            return true;
        }
        let mut contrast = vec![0.0; self.all_columns.len()];
        for (regressor, &weight) in row.iter().enumerate() {
            if let Some(column) = self.all_columns.position(regressor, modelled) {
                contrast[column] = weight;
            }
        }
        aliases.iter().all(|alias| alias.spares(&contrast))
    }

    /// Fits the first of `structures` that can be fitted. There must be at least one.
    pub fn fit(self, structures: &[CovarianceStructure], std_errors: StdErrorMethod) -> Result<Fit> {
        let roles: Vec<RegressorKind> = self.measurements.regressors.columns.iter().map(|own| own.role).collect();
        let solved = first_to_fit(structures, |structure| {
            self.check(structure)?;
            let may_split = structure == CovarianceStructure::Unstructured && self.aliases.is_empty();
            let split = may_split.then(|| self.sums().by_regressions(&roles, std_errors)).flatten();
            split.map_or_else(|| self.by_newton(structure, std_errors), Ok)
        })?;
        self.into_fit(solved, std_errors)
    }

    /// Always by Newton's method, whose Hessian the refits without each subject use again.
    pub fn fit_for_refits(self, structure: CovarianceStructure) -> Result<Fit> {
        self.check(structure)?;
        let solution = self.by_newton(structure, StdErrorMethod::Model)?;
        self.into_fit((solution, structure, Vec::new()), StdErrorMethod::Model)
    }

    fn sums(&self) -> Sums<'_> {
        Sums {
            times: &self.times,
            paired: &[],
            groups: self.measurements.groups(),
            patterns: &self.patterns,
            columns: &self.columns,
        }
    }

    fn by_newton(&self, structure: CovarianceStructure, std_errors: StdErrorMethod) -> Result<Solution> {
        self.sums().by_newton(structure, std_errors).map_err(|point| self.not_converged(structure, point.as_deref()))
    }

    fn into_fit(
        self,
        (solution, structure, failures): (Solution, CovarianceStructure, Failures),
        std_errors: StdErrorMethod,
    ) -> Result<Fit> {
        let Solution { shape, point, mut inference, directions, steps, remaining_gain } = solution;
        if std_errors.is_sandwich() {
            let scores =
                self.subject_rows().scores(self.sums(), &point, std_errors == StdErrorMethod::CorrectedSandwich)?;
            inference.reported = inference.sandwich(scores.view());
        }
        inference.fixed_df = (std_errors == StdErrorMethod::Sandwich).then(|| self.between_subject_df());
        Ok(Fit { design: self, structure, failures, point, inference, steps, remaining_gain, shape, directions })
    }

    pub fn subjects(&self) -> usize {
        self.pattern_of.iter().flatten().count()
    }

    fn between_subject_df(&self) -> f64 {
        let regressors = self.columns.of_regressor.iter().filter(|own| !own.is_empty()).count();
        self.subjects().saturating_sub(regressors).max(1) as f64
    }

    fn subject_rows(&self) -> SubjectRows<'_> {
        SubjectRows { regressors: &self.rows, values: &self.standardised, pattern_of: &self.pattern_of }
    }

    /// The standardised residuals, with a row for each subject and zero for a missing value.
    pub fn residuals(&self, point: &Point) -> Array2<f64> {
        self.subject_rows().residuals(&self.columns, point)
    }
}

impl Fit {
    /// The estimate, its standard error and its degrees of freedom.
    pub fn summary(&self, function: &Function) -> (f64, f64, f64) {
        self.inference.summary(function, self.design.unit)
    }

    /// The coefficients' covariance by the plain sandwich.
    pub fn sandwich(&self) -> Option<Array2<f64>> {
        let scores = self.design.subject_rows().scores(self.design.sums(), &self.point, false).ok()?;
        Some(self.inference.sandwich(scores.view()))
    }

    /// The covariance matrices whose spatial power is on its boundary, ρ = 0.
    pub fn uncorrelated_groups(&self) -> &[usize] {
        &self.shape.uncorrelated
    }

    pub fn covariance_parameters(&self) -> usize {
        self.shape.parameter_count()
    }

    /// −2 times the restricted log-likelihood with its constant, as SAS prints it: in the units of the values and the
    /// covariates, with indicators for levels.
    pub fn deviance(&self) -> f64 {
        let Design { patterns, columns, unit, measurements, .. } = &self.design;
        let values: f64 = patterns.iter().map(|pattern| pattern.subjects * pattern.seen.len() as f64).sum();
        let log_scale = |column: &columns::Column| match measurements.regressors.columns[column.regressor].role {
            RegressorKind::Number { scale, .. } => scale.ln(),
            _ => 0.0,
        };
        let rescaling = 2.0 * columns.all.iter().map(log_scale).sum::<f64>();
        self.point.deviance + rescaling + (values - columns.len() as f64) * (TAU.ln() + 2.0 * unit.ln())
    }
}
