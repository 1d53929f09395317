//! What a fit reports besides the difference: least-squares means, coefficients and covariances.

use super::model::MixedModel;
use crate::curves::difference::{
    ArmMeans, FailedStructure, MixedModelFit, ModelCoefficient, ModelDesign, PointEstimate,
};
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::repeated::Fit;
use crate::wording::{list, precise};
use crate::{Arms, Note, note};

/// Each arm's means, and a note on those that the data do not determine.
pub(super) fn ls_means(fit: &Fit, has_observed_weights: bool) -> (Vec<ArmMeans>, Option<Note>) {
    let (design, measurements) = (&fit.design, &fit.design.measurements);
    // SAS averages a covariate over the rows that it used, so a subject counts once for each value.
    let weight = |pattern: &Option<usize>| match pattern {
        _ if has_observed_weights => 1.0,
        Some(pattern) => design.patterns[*pattern].seen.len() as f64,
        None => 0.0,
    };
    let weights: Vec<f64> = design.pattern_of.iter().map(weight).collect();
    let (mut means, mut is_lacking) = (Vec::new(), vec![false; measurements.times.len()]);
    for (arm, label) in measurements.regressors.arm_labels.iter().enumerate() {
        let (row, mut points) = (measurements.regressors.average_row(arm, &weights, has_observed_weights), Vec::new());
        for (visit, &time) in measurements.times.iter().enumerate() {
            if design.is_estimable(&row, visit) {
                let (estimate, std_error, df) = fit.summary(&design.function(&row, visit));
                points.push(PointEstimate { time, estimate, std_error, df });
            } else if design.visits[visit].counts[arm] > 0 {
                is_lacking[visit] = true;
            }
        }
        means.push(ArmMeans { arm: label.clone(), points });
    }
    let lacking = measurements.times.iter().zip(is_lacking).filter(|(_, is_lacking)| *is_lacking);
    let lacking: Vec<f64> = lacking.map(|(&time, _)| time).collect();
    (means, lacking_means_note(&lacking, "make the factors main effects and use observed weights"))
}

pub(crate) fn lacking_means_note(times: &[f64], remedy: &str) -> Option<Note> {
    (!times.is_empty()).then(|| {
        note!(
            Aliased,
            "the least-squares means at time {} are left out, since a level of a factor has no value there to \
             determine them"
                | "to have them, {remedy}",
            list(times.iter().map(|&time| precise(time)))
        )
    })
}

/// In R's treatment coding: the arms' and the intercept's effects at later visits are changes from the first.
fn coefficients(fit: &Fit) -> Vec<ModelCoefficient> {
    let (design, regressors) = (&fit.design, &fit.design.measurements.regressors);
    let visits: Vec<usize> =
        (0..design.visits.len()).filter(|&visit| design.visits[visit].modelled.is_some()).collect();
    let suffixes: Vec<String> = design.times.iter().map(|&time| format!("time={}", precise(time))).collect();
    let mut table = Vec::new();
    for (index, regressor) in regressors.columns.iter().enumerate() {
        let (row, divisor) = regressors.in_own_units(index);
        let mut first: Option<Function> = None;
        for column in design.columns.of_regressor[index].clone() {
            let modelled = if design.columns.is_main(column) { 0 } else { design.columns.all[column].visit };
            let mut function = design.function(&row, visits[modelled]);
            let term = match &first {
                _ if design.columns.is_main(column) => regressor.name.clone(),
                None if regressor.covariate().is_none() => {
                    first = Some(function.clone());
                    regressor.name.clone()
                }
                Some(first) => {
                    function = function.plus(-1.0, first);
                    let prefix = if index == 0 { String::new() } else { format!("{}:", regressor.name) };
                    prefix + &suffixes[modelled]
                }
                None => format!("{}:{}", regressor.name, suffixes[modelled]),
            };
            table.push(ModelCoefficient::new(term, fit.summary(&function), divisor));
        }
    }
    table
}

/// Each arm's subjects with a value at each visit.
pub(crate) fn observed(fit: &Fit) -> Vec<Arms<usize>> {
    fit.design.visits.iter().map(|visit| Arms::from_fn(|arm| visit.counts[arm as usize])).collect()
}

pub(crate) fn model_fit(fit: &Fit, model: &MixedModel) -> MixedModelFit {
    let (design, measurements) = (&fit.design, &fit.design.measurements);
    let visits = design.visits.len();
    let entry = |arm: usize, (i, j): (usize, usize)| match design.visits[i].modelled.zip(design.visits[j].modelled) {
        Some(pair) => {
            let matrix = &fit.point.matrices[if measurements.is_by_arm { arm } else { 0 }];
            Some(matrix[pair] * design.unit * design.unit).filter(|entry| !entry.is_nan())
        }
        None => Some(0.0),
    };
    let covariates = measurements.regressors.columns.iter().filter(|column| column.covariate().is_some());
    let (deviance, parameters) = (fit.deviance(), fit.covariance_parameters() as f64);
    MixedModelFit {
        covariance: model.covariance,
        structure: fit.structure,
        failed_structures: fit.failures.iter().map(FailedStructure::new).collect(),
        covariates: covariates.map(|column| column.name.clone()).collect(),
        main_effects: model.main_effects.clone(),
        std_errors: model.std_errors,
        adjusted_std_errors: model.std_errors == StdErrorMethod::Adjusted,
        iterations: fit.steps,
        remaining_gain: fit.remaining_gain,
        observed: observed(fit),
        deviance,
        below_limit: None,
        aic: deviance + 2.0 * parameters,
        bic: deviance + parameters * (design.subjects() as f64).ln(),
        coefficients: coefficients(fit),
        covariance_matrix: by_arm(visits, entry),
        subject_covariance: model.contrast.average_covariance(&measurements.regressors, visits, entry),
        design: ModelDesign::ParallelArms,
    }
}

/// Each compared arm's covariance between so many `visits`, from the `entry` for an arm and two visits.
pub(crate) fn by_arm(
    visits: usize,
    entry: impl Fn(usize, (usize, usize)) -> Option<f64>,
) -> Arms<Vec<Vec<Option<f64>>>> {
    Arms::from_fn(|arm| (0..visits).map(|i| (0..visits).map(|j| entry(arm as usize, (i, j))).collect()).collect())
}
