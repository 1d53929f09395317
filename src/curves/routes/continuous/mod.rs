//! The route for sparse, irregular times: each arm's mean is a spline, and each subject has an intercept and a slope.

mod covariance;
mod design;
mod fitted;
mod limits;
mod misfit;
mod notes;
mod spline;

use self::covariance::Fitter;
use self::design::Design;
use self::fitted::Fitted;
use super::retention::{ArmContrast, confounded_placebo};
use super::route_result::RouteResult;
use super::visit_estimates::{VisitEstimates, against_placebo};
use crate::Result;
use crate::curves::difference::{Covariance, Coverage, Estimates, Observed};
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::repeated::{CovarianceStructure, first_to_fit};
use crate::smoothing::{Grid, Smoother};
use crate::trial::Trial;

/// The continuous-time model's options.
pub(super) struct ContinuousModel<'a> {
    /// With none, they are at the quantiles of the observed times.
    pub knots: &'a [f64],
    /// To try in order. There is at least one, and all are in continuous time.
    pub structures: &'a [CovarianceStructure],
    pub covariance: Covariance,
    pub std_errors: StdErrorMethod,
    pub has_observed_weights: bool,
    pub contrast: ArmContrast,
}

pub(super) fn analyse(trial: &Trial, times: &[f64], options: &ContinuousModel<'_>, grid: &Grid) -> Result<RouteResult> {
    let limits::Members { kept, left_out } = limits::bearing_subjects(trial)?;
    let (design, std_errors) = (Design::new(trial, &kept, times, options.knots)?, options.std_errors);
    limits::check_measured_times(trial, &design)?;
    let placebo_rows = options.contrast.rows_against_placebo(&design.regressors);
    if !placebo_rows.iter().flatten().all(|row| design.is_estimable(row)) {
        return Err(confounded_placebo());
    }
    let (fitter, covariance) =
        (Fitter { design: &design, has_limits: trial.has_limits(), std_errors }, options.covariance);
    let (fit, structure, failures) = first_to_fit(options.structures, |structure| fitter.fit(covariance, structure))?;
    let model = Fitted { design, fit, covariance, structure, failures, std_errors };
    let (tables, knots) = (model.tables(trial, options.contrast), &model.design.spline.knots);
    let estimated = |times: &[f64], of: &dyn Fn(&[f64], usize) -> Function, notes| {
        let (coefficients, ls_means) = model.estimates(times, of, options.contrast, options.has_observed_weights);
        let fit = (&model.fit.inference, model.design.unit);
        let against_placebo = placebo_rows.as_ref().map(|rows| against_placebo(fit, times, rows, of));
        VisitEstimates { coefficients, against_placebo, ls_means, mixed_model: Some(tables.clone()), notes }
    };
    let at_knot = |row: &[f64], knot: usize| model.design.function(row, knot);
    let slope = |row: &[f64], _| {
        let length = knots[1] - knots[0];
        Function::default().plus(1.0 / length, &at_knot(row, 1)).plus(-1.0 / length, &at_knot(row, 0))
    };
    let slopes = (knots.len() == 2).then(|| estimated(&knots[1..], &slope, Vec::new()));
    let slopes = slopes.map(|slopes| slopes.smoothed(Smoother::default(), &Grid::default(), trial.visits()));
    let slopes = slopes.transpose()?.map(|(estimates, _)| {
        let relative_slope = placebo_rows.is_none().then(|| model.relative_slope(&slope)).flatten();
        Box::new(Estimates { relative_slope, ..estimates })
    });
    let coverage = Coverage::new(trial, options.contrast.placebo());
    let notes = [model.notes(trial, options.contrast), coverage.unmeasured_notes()].concat();
    let curves = estimated(knots, &at_knot, notes).smoothed(Smoother::natural_spline(), grid, trial.visits())?;
    let result = RouteResult::new(tables.to_string(), curves, Observed::Irregular(coverage.into()), None);
    Ok(RouteResult { slopes, left_out, ..result })
}
