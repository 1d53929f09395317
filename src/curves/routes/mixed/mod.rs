//! The route through the mixed model for repeated measures.

pub(super) mod model;
pub(super) mod notes;
pub(super) mod subgroups;
pub(super) mod tables;

use ndarray::Array2;

use self::model::MixedModel;
use self::notes::{StdErrorCheck, common_covariance_warning, model_notes};
use super::retention::ArmContrast;
use super::route_result::RouteResult;
use super::visit_estimates::{VisitEstimates, against_placebo, differences};
use crate::curves::difference::{Missing, Observed};
use crate::model::inference::Function;
use crate::model::repeated::Fit;
use crate::smoothing::{Grid, Smoother};
use crate::trial::Trial;
use crate::{Arms, Result};

pub(super) fn analyse(
    trial: &Trial,
    times: &[f64],
    model: &MixedModel,
    smoother: Smoother,
    grid: &Grid,
) -> Result<RouteResult> {
    let fit = model.design(trial, &trial.observed_subjects(), times)?.fit(&model.structures, model.std_errors)?;
    let (design, regressors) = (&fit.design, &fit.design.measurements.regressors);
    let treatment = model.contrast.row(regressors);
    let functions: Vec<Function> = (0..times.len()).map(|visit| design.function(&treatment, visit)).collect();
    let residuals = residuals_by_arm(&fit, model.contrast);
    let mut coefficients = differences(&fit.inference, design.unit, times, &functions, residuals);
    let against_placebo = model.contrast.rows_against_placebo(regressors).map(|rows| {
        against_placebo((&fit.inference, design.unit), times, &rows, |row, visit| design.function(row, visit))
    });
    coefficients.resolutions = design.visits.iter().map(|visit| visit.resolution).collect();
    let (ls_means, means_note) = tables::ls_means(&fit, model.has_observed_weights);
    let mut notes = model_notes(&fit);
    notes.extend(StdErrorCheck::of(&fit, model.std_errors).note(&fit.inference, &functions, || fit.sandwich()));
    notes.extend(common_covariance_warning(&fit, model).into_iter().chain(means_note));
    let (tables, observed) = (tables::model_fit(&fit, model), tables::observed(&fit));
    let (method, missing) = (tables.to_string(), Missing::at_random(trial, times.to_vec(), &observed));
    let at_visits = VisitEstimates { coefficients, against_placebo, ls_means, mixed_model: Some(tables), notes };
    let smoothed = at_visits.smoothed(smoother, grid, trial.visits())?;
    Ok(RouteResult::new(method, smoothed, Observed::AtVisits(observed), Some(missing)))
}

/// Each arm's residuals, with a row for each visit, a column for each subject, and NaN for a missing value.
fn residuals_by_arm(fit: &Fit, contrast: ArmContrast) -> Arms<Array2<f64>> {
    let (measurements, residuals) = (&fit.design.measurements, fit.design.residuals(&fit.point));
    let (arms, factors) = (&measurements.regressors.arms, contrast.residual_factors(&measurements.regressors));
    let sides = contrast.sides(arms);
    Arms::from_fn(|arm| {
        let own: Vec<usize> = (0..arms.len()).filter(|&subject| sides[subject] == arm as usize).collect();
        Array2::from_shape_fn((fit.design.visits.len(), own.len()), |(visit, member)| {
            if measurements.values[[own[member], visit]].is_nan() {
                return f64::NAN;
            }
            let factor = factors[arms[own[member]]];
            fit.design.visits[visit].modelled.map_or(0.0, |modelled| factor * residuals[[own[member], modelled]])
        })
    })
}
