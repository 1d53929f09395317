//! The route through imputation, for missing values that may not be at random.

mod jackknife;
pub(super) mod options;

use self::options::Imputation;
use super::mixed::model::MixedModel;
use super::mixed::notes::model_notes;
use super::mixed::tables;
use super::route_result::RouteResult;
use super::visit_estimates::VisitEstimates;
use crate::curves::difference::{ArmMeans, Imputed, Missing, Observed};
use crate::model::inference::StdErrorMethod;
use crate::model::repeated::{Fit, ImputationStrategy, first_to_fit};
use crate::smoothing::{Grid, Smoother, Span};
use crate::trial::Trial;
use crate::wording::list;
use crate::{Arm, Arms, Note, Result, limits, note};

pub(super) fn analyse(
    trial: &Trial,
    times: &[f64],
    (model, options): (&MixedModel, &Imputation),
    smoother: Smoother,
    grid: &Grid,
) -> Result<RouteResult> {
    let (fit, imputed) = impute(trial, times, grid.span(times)?, model, options)?;
    let tables = tables::model_fit(&fit, &MixedModel { std_errors: StdErrorMethod::Model, ..model.clone() });
    let variance = if options.is_frequentist { "frequentist" } else { "information-anchored" };
    let method = format!(
        "conditional-mean imputation, an analysis of covariance at each visit and the {variance} jackknife; imputed \
         from a {tables}"
    );
    let (coefficients, ls_means) = (imputed.coefficients(options.shifts), imputed.ls_means(options.shifts));
    let against_placebo = imputed.against_placebo(options.shifts);
    let notes = [model_notes(&fit), imputation_notes(trial, times, model, &ls_means)].concat();
    let at_visits = VisitEstimates { coefficients, against_placebo, ls_means, mixed_model: Some(tables), notes };
    let (observed, missing) = (Observed::AtVisits(tables::observed(&fit)), Missing::imputed(imputed, options.shifts));
    Ok(RouteResult::new(method, at_visits.smoothed(smoother, grid, trial.visits())?, observed, Some(missing)))
}

/// `claimed` is the span of the grid.
fn impute(
    trial: &Trial,
    times: &[f64],
    claimed: Span,
    model: &MixedModel,
    options: &Imputation,
) -> Result<(Fit, Imputed)> {
    options.shifts.try_map(|shift| limits::check_value("the shift", shift))?;
    let null_shifts = options.null_shifts(times, claimed, trial.is_log)?;
    let (arms, subjects) = (trial.arms().collect::<Vec<_>>(), trial.subjects_with_covariates());
    let name = |cause: crate::Error, index: usize| {
        let (arm, subject) = subjects[index];
        cause.for_subject(arms[arm].name_of(subject)).in_numbered_arm(arm)
    };
    let strategies = options.strategies(trial, &subjects)?;
    // One structure serves the fit and all of its refits, so a refit that fails moves them all to the next.
    let design = model.design(trial, &subjects, times)?;
    let ((mut fit, jackknife), _, failures) = first_to_fit(&model.structures, |structure| {
        let fit = design.clone().fit_for_refits(structure)?;
        let jackknife = fit.jackknife(&strategies, !options.is_frequentist, name)?;
        Ok((fit, jackknife))
    })?;
    fit.failures = failures;
    let has_left = |index: usize| fit.design.subject(index).1.last().is_some_and(|value| value.is_nan());
    let borrows = (0..subjects.len()).any(|index| {
        strategies[index] != ImputationStrategy::AtRandom
            && subjects[index].0 != Arm::Reference as usize
            && has_left(index)
    });
    let mut imputed = jackknife::imputed(&fit, (jackknife, model.contrast), null_shifts, options.in_words(), borrows);
    if let Some((better, (_, share))) = options.null_of_retention().zip(model.contrast.retention) {
        // The margin is the part of the reference's effect that may be lost, as the imputation estimates it.
        let effects = imputed.against_placebo(Arms::default()).map_or(Vec::new(), |both| both.estimates);
        let loss = |effect: &f64| -better.sign() * ((1.0 - share) * better.sign() * effect).max(0.0);
        imputed.null_shifts = effects[times.len()..].iter().map(loss).collect();
    }
    Ok((fit, imputed))
}

/// The model's options that the analysis of covariance overrides, and the means that it cannot give.
fn imputation_notes(trial: &Trial, times: &[f64], model: &MixedModel, ls_means: &[ArmMeans]) -> Vec<Note> {
    let mut notes = Vec::from_iter((model.std_errors != StdErrorMethod::Model).then(|| {
        note!(
            Superseded,
            "an imputation's standard errors are the jackknife's, in the place of {} ones",
            model.std_errors
        )
    }));
    let is_lacking =
        |time: &f64| ls_means[..2].iter().any(|means| means.points.iter().all(|point| point.time != *time));
    let lacking: Vec<f64> = times.iter().copied().filter(is_lacking).collect();
    let is_main = |covariate: &crate::trial::Covariate| model.main_effects.contains(&covariate.name);
    let remedy = if trial.covariates.iter().any(is_main) {
        "merge that level with another"
    } else {
        "make the factors main effects"
    };
    notes.extend(tables::lacking_means_note(&lacking, remedy));
    notes.extend((!model.main_effects.is_empty() && times.len() > 1).then(|| {
        note!(
            Superseded,
            "{} has one effect in the model that imputes, but an effect at each visit in the analysis of covariance \
             that follows, so this estimate can differ from the mixed model's for that reason too",
            list(&model.main_effects)
        )
    }));
    notes
}
