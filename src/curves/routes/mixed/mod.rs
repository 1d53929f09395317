//! The route through the mixed model for repeated measures.

mod tables;

use ndarray::Array2;

use crate::curves::difference::{
    ArmMeans, Coefficients, Covariance, MixedModelFit, ModelDf, SamplingCovariance, Satterthwaite,
};
use crate::error::error;
use crate::model::inference::{Combination, Function, Inference, Joint, StdErrorMethod};
use crate::model::regressors::{Regressors, dropped_note};
use crate::model::repeated::{CovarianceStructure, Design, Fit, Measurements};
use crate::note::note;
use crate::numerics::summary::largest;
use crate::text::{list, precise};
use crate::trial::Trial;
use crate::{Arm, Arms, Note, Result, limits};

pub(super) use self::tables::{lacking_means_note, report};

/// A standard error that is this much too small raises a level of 0.025 to 0.028.
const NOTABLE_SHORTFALL: f64 = 0.025;
/// The plain sandwich runs low by about the coefficients' share of the subjects.
const SUBJECTS_A_SANDWICH_COEFFICIENT: usize = 40;

/// What the user chose about the model.
#[derive(Debug, Clone, PartialEq, Default)]
pub(super) struct ModelOptions {
    /// Each route has its own defaults for these.
    pub covariance: Option<Covariance>,
    /// To try in order. With none, it is unstructured.
    pub structures: Vec<CovarianceStructure>,
    pub std_errors: Option<StdErrorMethod>,
    pub main_effects: Vec<String>,
    pub has_observed_weights: bool,
}

impl ModelOptions {
    pub fn covariance(&self) -> Covariance {
        self.covariance.unwrap_or_default()
    }

    pub fn structures(&self) -> &[CovarianceStructure] {
        if self.structures.is_empty() { &[CovarianceStructure::Unstructured] } else { &self.structures }
    }

    /// The first option that least squares at each time cannot honour.
    pub fn needing_mixed_model(&self) -> Option<&'static str> {
        if self.structures() != [CovarianceStructure::Unstructured] {
            Some("a covariance structure")
        } else if !matches!(self.std_errors, None | Some(StdErrorMethod::Model | StdErrorMethod::Adjusted)) {
            Some("this kind of standard error")
        } else {
            (!self.main_effects.is_empty()).then_some("a main effect")
        }
    }

    /// Whether each regressor is a main effect.
    pub fn is_main(&self, trial: &Trial, regressors: &Regressors) -> Result<Vec<bool>> {
        let names = || trial.covariates.iter().map(|covariate| &covariate.name);
        if let Some(unknown) = self.main_effects.iter().find(|&name| !names().any(|known| known == name)) {
            return Err(error!(
                InvalidOption,
                "the main effect {unknown:?} is not one of the trial's covariates ({}); add it to the trial",
                if trial.covariates.is_empty() { "it has none".into() } else { list(names()) }
            ));
        }
        let is_main = |covariate: usize| self.main_effects.contains(&trial.covariates[covariate].name);
        Ok(regressors.columns.iter().map(|column| column.covariate().is_some_and(is_main)).collect())
    }

    /// The design for these (arm, subject) pairs of the trial, at every time that has a value.
    pub fn design(&self, trial: &Trial, subjects: &[(usize, usize)], times: &[f64]) -> Result<Design> {
        limits::check_count("visits for the mixed model", times.len(), limits::MIXED_MODEL_VISITS).map_err(
            |cause| {
                cause.with_advice(
                    "use fewer visits; or, if the curves are dense and have few gaps, the subjects route, with no \
                 further arm, main effect, covariance structure or kind of standard error",
                )
            },
        )?;
        if let Some(other) = self.structures.iter().find(|structure| structure.is_in_continuous_time()) {
            return Err(error!(
                InvalidOption,
                "the {other} structure is for the continuous-time route alone; at shared visits use compound-symmetry"
            ));
        }
        let arms: Vec<_> = trial.arms().collect();
        let mut values = Array2::from_elem((subjects.len(), times.len()), f64::NAN);
        for (mut row, &(arm, subject)) in values.rows_mut().into_iter().zip(subjects) {
            let mut visit = 0;
            for (time, value) in arms[arm].pairs(subject) {
                while times[visit] < time {
                    visit += 1;
                }
                row[visit] = value;
            }
        }
        let regressors = Regressors::new(&trial.covariates, subjects, &trial.arm_labels);
        let (is_main, is_by_arm) = (self.is_main(trial, &regressors)?, self.covariance() == Covariance::ByArm);
        Design::new(Measurements { times: times.to_vec(), values, regressors, is_main, is_by_arm })
    }
}

pub(super) struct Fitted {
    /// New minus reference at each visit.
    pub coefficients: Coefficients,
    pub ls_means: Vec<ArmMeans>,
    pub report: MixedModelFit,
    pub notes: Vec<Note>,
}

pub(super) fn fit(trial: &Trial, times: &[f64], options: &ModelOptions) -> Result<Fitted> {
    let design = options.design(trial, &trial.observed_subjects(), times)?;
    let std_errors = options.std_errors.unwrap_or_default();
    let fit = design.fit(options.structures(), std_errors)?;
    let (design, regressors) = (&fit.design, &fit.design.measurements.regressors);
    let treatment = regressors.unit(regressors.treatment());
    let functions: Vec<Function> = (0..times.len()).map(|visit| design.function(&treatment, visit)).collect();
    let (coefficients, joint) =
        differences(&fit.inference, design.unit, times, &functions, Some(residuals_by_arm(&fit)));
    let (ls_means, means_note) = tables::ls_means(&fit, options.has_observed_weights);
    let mut notes = model_notes(&fit);
    notes.extend(std_error_note(&fit, &joint, std_errors).into_iter().chain(means_note));
    let resolutions = design.visits.iter().map(|visit| visit.resolution).collect();
    Ok(Fitted {
        coefficients: Coefficients { resolutions, ..coefficients },
        ls_means,
        report: report(&fit, options),
        notes,
    })
}

/// A model's `functions`, one for each of `times`, with their joint distribution.
pub(super) fn differences(
    inference: &Inference,
    unit: f64,
    times: &[f64],
    functions: &[Function],
    residuals: Option<Arms<Array2<f64>>>,
) -> (Coefficients, Joint) {
    let combinations: Vec<Combination> = functions.iter().map(|function| function.combination.clone()).collect();
    let mut joint = inference.joint(&combinations);
    let df = match inference.fixed_df {
        Some(df) => ModelDf::Given(vec![df; times.len()]),
        None => ModelDf::Satterthwaite(Satterthwaite {
            covariance: joint.model.clone(),
            covariance_of_entries: std::mem::take(&mut joint.covariance_of_entries),
        }),
    };
    let covariance = SamplingCovariance::Model { covariance: &joint.reported * unit * unit, df, residuals };
    let estimates = functions.iter().map(|function| inference.estimate(function, unit)).collect();
    (Coefficients::new(times.to_vec(), estimates, covariance), joint)
}

/// Turns each subject's (column's) influence on the difference into a residual of their arm's mean.
pub(super) fn influences_by_arm(influences: &Array2<f64>, arms: &[usize]) -> Arms<Array2<f64>> {
    Arms::from_fn(|arm| {
        let own: Vec<usize> = (0..arms.len()).filter(|&subject| arms[subject] == arm as usize).collect();
        let factor = if arm == Arm::New { own.len() as f64 } else { -(own.len() as f64) };
        Array2::from_shape_fn((influences.nrows(), own.len()), |(row, subject)| {
            factor * influences[[row, own[subject]]]
        })
    })
}

pub(super) fn fallback_notes(used: CovarianceStructure, failures: &[(CovarianceStructure, crate::Error)]) -> Vec<Note> {
    let note = |(structure, cause): &(_, _)| {
        note!(Fallback, "the {used} covariance was used, because the {structure} one failed: {cause}")
    };
    failures.iter().map(note).collect()
}

/// Each arm's residuals, with a row for each visit, a column for each subject, and NaN for a missing value.
fn residuals_by_arm(fit: &Fit) -> Arms<Array2<f64>> {
    let (measurements, residuals) = (&fit.design.measurements, fit.design.residuals(&fit.point));
    Arms::from_fn(|arm| {
        let arms = &measurements.regressors.arms;
        let own: Vec<usize> = (0..arms.len()).filter(|&subject| arms[subject] == arm as usize).collect();
        Array2::from_shape_fn((fit.design.visits.len(), own.len()), |(visit, member)| {
            if measurements.values[[own[member], visit]].is_nan() {
                return f64::NAN;
            }
            fit.design.visits[visit].modelled.map_or(0.0, |modelled| residuals[[own[member], modelled]])
        })
    })
}

/// What was dropped, passed over or left unknown.
pub(super) fn model_notes(fit: &Fit) -> Vec<Note> {
    let mut notes: Vec<Note> = dropped_note(&fit.design.dropped()).into_iter().collect();
    notes.extend(fallback_notes(fit.structure, &fit.failures));
    let measurements = &fit.design.measurements;
    for &group in fit.uncorrelated_groups() {
        let whose = match measurements.is_by_arm {
            true => format!(" in arm {}", measurements.regressors.arm_labels[group]),
            false => String::new(),
        };
        notes.push(note!(
            SearchEdge,
            "the spatial-power correlation{whose} is on its boundary of 0, so the visits are fitted as independent; the \
             data favour a negative correlation, which this structure cannot have"
        ));
    }
    let unknown = fit
        .point
        .matrices
        .iter()
        .take(Arm::BOTH.len())
        .find_map(|matrix| matrix.indexed_iter().find(|entry| entry.1.is_nan()));
    if let Some(((i, j), _)) = unknown {
        let [first, second] = [i, j].map(|visit| precise(fit.design.times[visit]));
        notes.push(note!(
            Aliased,
            "no subject has values at both time {first} and time {second}, so their covariance is unknown; the \
             estimates do not need it"
        ));
    }
    notes
}

/// Why the standard errors may be too small. `docs/validation.md` measures each case.
fn std_error_note(fit: &Fit, joint: &Joint, method: StdErrorMethod) -> Option<Note> {
    let is_structured = fit.structure != CovarianceStructure::Unstructured && fit.design.times.len() > 1;
    if is_structured && !method.is_sandwich() {
        return Some(note!(
            Liberal,
            "the standard errors are right only if the {} covariance is; if it is not, a false claim may be likelier \
             than α, so use corrected-sandwich standard errors",
            fit.structure
        ));
    }
    if method == StdErrorMethod::Sandwich {
        let counts =
            fit.design.visits.iter().filter(|visit| visit.modelled.is_some()).map(|visit| visit.counts.iter().sum());
        let fewest: usize = counts.min().unwrap_or(0);
        if fewest < SUBJECTS_A_SANDWICH_COEFFICIENT * fit.design.rows.ncols() {
            return Some(note!(
                Liberal,
                "the plain sandwich runs low in a trial this small, so a false claim is likelier than α; use \
                 corrected-sandwich standard errors"
            ));
        }
    }
    // A sandwich shares the model's blind spot, but is too noisy to measure it by.
    let reported = if method.is_sandwich() { &joint.model } else { &joint.reported };
    let shortfall = largest((&reported.diag() / &joint.adjusted.diag()).mapv(|ratio| 1.0 - ratio.sqrt()));
    (shortfall > NOTABLE_SHORTFALL && !is_structured).then(|| {
        note!(
            Liberal,
            "the standard errors do not fully allow for the estimated covariance, and are up to {:.0}% too small, so a \
             false claim is likelier than α; use adjusted standard errors",
            100.0 * shortfall
        )
    })
}
