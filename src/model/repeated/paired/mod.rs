//! The mixed model for subjects who had both treatments, fitted by REML.
//!
//! A subject's values under both are one normal vector. Its mean has a term for each treatment at each visit, and in a
//! crossover one for the period at each visit.

mod design;

use std::f64::consts::TAU;

use ndarray::Array2;

pub(crate) use self::design::{PairedDesign, PairedMeasurements};
use super::likelihood::Point;
use super::pattern::Pattern;
use super::residuals::SubjectRows;
use super::search::{Solution, Sums};
use super::structure::CovarianceStructure;
use super::{Failures, first_to_fit};
use crate::model::inference::{Inference, StdErrorMethod};
use crate::{Arm, Result, error};

pub(crate) struct PairedFit {
    pub design: PairedDesign,
    pub structure: CovarianceStructure,
    pub failures: Failures,
    pub std_errors: StdErrorMethod,
    pub inference: Inference,
    pub steps: usize,
    pub remaining_gain: f64,
    pub covariance_parameters: usize,
    point: Point,
}

fn simpler_than(structure: CovarianceStructure) -> &'static str {
    match structure {
        CovarianceStructure::CompoundSymmetry => "use each subject's own difference (Route::Subjects)",
        _ if structure.is_heterogeneous() => "use a simpler structure such as ar1 (CovarianceStructure::Ar1)",
        _ => "use the compound-symmetry structure, or each subject's own difference (Route::Subjects)",
    }
}

impl PairedDesign {
    fn sums(&self) -> Sums<'_> {
        Sums { times: &self.times, paired: &self.paired, groups: 1, patterns: &self.patterns, columns: &self.columns }
    }

    fn subject_rows(&self) -> SubjectRows<'_> {
        SubjectRows { regressors: &self.regressors, values: &self.standardised, pattern_of: &self.pattern_of }
    }

    pub fn regressor_count(&self) -> usize {
        self.regressors.ncols()
    }

    /// An unstructured covariance regresses each value on the others that all of its subjects have. With too few subjects
    /// that fit is exact, and the likelihood has no maximum.
    fn check_unstructured(&self) -> Result<()> {
        for (index, value) in self.paired.iter().enumerate() {
            let patterns: Vec<&Pattern> =
                self.patterns.iter().filter(|pattern| pattern.seen.contains(&index)).collect();
            let is_shared = |other: &usize| patterns.iter().all(|pattern| pattern.seen.contains(other));
            let needed = (0..self.paired.len()).filter(is_shared).count() + self.regressor_count();
            let subjects: f64 = patterns.iter().map(|pattern| pattern.subjects).sum();
            if subjects < needed as f64 {
                let remedy = simpler_than(CovarianceStructure::Unstructured);
                let cause = error!(
                    NotEstimable,
                    "too few subjects have this visit: {subjects}, where the unstructured covariance needs {needed}"
                        | "{remedy}"
                );
                return Err(cause.at_time(self.times[value.visit]).in_arm(value.treatment));
            }
        }
        Ok(())
    }

    fn solve(&self, structure: CovarianceStructure, std_errors: StdErrorMethod) -> Result<Solution> {
        if structure == CovarianceStructure::Unstructured {
            self.check_unstructured()?;
        }
        let mut solution = self.sums().by_newton(structure, std_errors).map_err(|_| {
            error!(
                NotEstimable,
                "the mixed model did not converge: the subjects do not determine the {structure} covariance"
            )
            .with_remedy(simpler_than(structure))
        })?;
        if std_errors.is_sandwich() {
            let is_corrected = std_errors == StdErrorMethod::CorrectedSandwich;
            let scores = self.subject_rows().scores(self.sums(), &solution.point, is_corrected)?;
            solution.inference.reported = solution.inference.sandwich(scores.view());
            let between_subject_df = self.subjects().saturating_sub(self.regressor_count()).max(1) as f64;
            solution.inference.fixed_df = (!is_corrected).then_some(between_subject_df);
        }
        Ok(solution)
    }

    /// Fits the first of `structures` that can be fitted. There must be at least one.
    ///
    /// By default a Kronecker product gets the corrected sandwich, since it cannot hold both a subject's level and their
    /// own response to the treatment.
    pub fn fit(self, structures: &[CovarianceStructure], std_errors: Option<StdErrorMethod>) -> Result<PairedFit> {
        let std_errors_for = |structure| {
            let is_unstructured = structure == CovarianceStructure::Unstructured;
            std_errors.unwrap_or(if is_unstructured {
                StdErrorMethod::Model
            } else {
                StdErrorMethod::CorrectedSandwich
            })
        };
        let (solution, structure, failures) =
            first_to_fit(structures, |structure| self.solve(structure, std_errors_for(structure)))?;
        let Solution { shape, point, inference, steps, remaining_gain, .. } = solution;
        let covariance_parameters = shape.parameter_count();
        Ok(PairedFit {
            design: self,
            structure,
            failures,
            std_errors: std_errors_for(structure),
            inference,
            steps,
            remaining_gain,
            covariance_parameters,
            point,
        })
    }
}

impl PairedFit {
    /// The coefficients' covariance by the plain sandwich.
    pub fn sandwich(&self) -> Option<Array2<f64>> {
        let scores = self.design.subject_rows().scores(self.design.sums(), &self.point, false).ok()?;
        Some(self.inference.sandwich(scores.view()))
    }

    /// Of two of a subject's values, each given by its treatment and its visit. There is none if the data cannot tell.
    pub fn covariance(&self, first: (Arm, usize), second: (Arm, usize)) -> Option<f64> {
        let [first, second] =
            [first, second].map(|(treatment, visit)| self.design.visits[visit].means[treatment].source);
        let Some(((i, first_sign), (j, second_sign))) = first.zip(second) else { return Some(0.0) };
        let entry = first_sign * second_sign * self.point.matrices[0][[i, j]] * self.design.unit.powi(2);
        (!entry.is_nan()).then_some(entry)
    }

    /// The standardised residuals of new − reference, with a row for each visit, a column for each subject, and NaN where
    /// either value is missing.
    pub fn residuals_of_differences(&self) -> Array2<f64> {
        let design = &self.design;
        let residuals = design.subject_rows().residuals(&design.columns, &self.point);
        Array2::from_shape_fn((design.visits.len(), residuals.nrows()), |(visit, subject)| {
            let residual = |treatment: Arm| match design.visits[visit].means[treatment].source {
                _ if design.measurements.values[treatment][[subject, visit]].is_nan() => f64::NAN,
                Some((value, sign)) => sign * residuals[[subject, value]],
                None => 0.0,
            };
            residual(Arm::New) - residual(Arm::Reference)
        })
    }

    /// −2 times the restricted log-likelihood with its constant, in the units of the values.
    pub fn deviance(&self) -> f64 {
        let PairedDesign { patterns, columns, unit, .. } = &self.design;
        let values: f64 = patterns.iter().map(|pattern| pattern.subjects * pattern.seen.len() as f64).sum();
        self.point.deviance + (values - columns.len() as f64) * (TAU.ln() + 2.0 * unit.ln())
    }
}
