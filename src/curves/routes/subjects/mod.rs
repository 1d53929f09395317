//! The route through each subject's own curve.

pub(super) mod comparison;
pub(super) mod sample;

use self::comparison::{Adjustment, Comparison};
use self::sample::{WELCH, compare_samples};
use super::mixed::notes::USE_COVARIANCE_BY_ARM;
use super::route_result::RouteResult;
use super::schedule::Schedule;
use crate::curves::difference::{Covariance, Coverage, Estimates, Missing, Observed};
use crate::model::common_variance::{self, NEW_MINUS_REFERENCE, Spread};
use crate::model::regressors::{Regressors, dropped_note};
use crate::smoothing::{Grid, Smoother};
use crate::trial::Trial;
use crate::wording::list;
use crate::{Note, Result};

/// The options of an analysis of covariance at each time.
pub(super) struct Ancova {
    pub covariance: Covariance,
    pub has_observed_weights: bool,
}

/// Without an analysis of covariance, the arms are compared as in Welch's test.
pub(super) fn analyse(
    trial: &Trial,
    schedule: &Schedule,
    ancova: Option<Ancova>,
    smoother: Smoother,
    grid: &Grid,
) -> Result<RouteResult> {
    let curves = smoother.smooth_arms(trial.visits())?;
    let Some(Ancova { covariance, has_observed_weights }) = ancova else {
        return Ok(of_whole_curves(trial, schedule, WELCH, compare_samples(&curves, grid, &Comparison::Welch)?));
    };
    let regressors = Regressors::new(&trial.covariates, &trial.observed_subjects(), &trial.arm_labels);
    let adjustment = Adjustment::new(regressors, covariance == Covariance::Common, has_observed_weights)?;
    let dropped = dropped_note(&adjustment.regressors.dropped(&adjustment.factored.aliases));
    let pooling = (covariance == Covariance::Common && schedule.is_complete)
        .then(|| pooling_warning(trial, schedule, &adjustment))
        .flatten();
    let (estimates, mut notes) = compare_samples(&curves, grid, &Comparison::Adjusted(Box::new(adjustment)))?;
    notes.extend(dropped.into_iter().chain(pooling));
    let mut method = format!("least squares at each time, with a {covariance} variance");
    if !trial.covariates.is_empty() {
        method += &format!(", adjusted for {}", list(trial.covariates.iter().map(|covariate| &covariate.name)));
    }
    Ok(of_whole_curves(trial, schedule, &method, (estimates, notes)))
}

/// For complete curves, from an even spread of their times.
fn pooling_warning(trial: &Trial, schedule: &Schedule, adjustment: &Adjustment) -> Option<Note> {
    const MOST_TIMES: usize = 20;
    let (arms, subjects) = (trial.visits().each(), trial.observed_subjects());
    let at_visit = |visit: usize| {
        let values = subjects.iter().map(|&(arm, subject)| arms[arm].values_of(subject)[visit]).collect();
        Spread::by_arm(
            arms.len(),
            subjects.iter().map(|&(arm, _)| arm).zip(adjustment.factored.solve(values).residuals),
        )
    };
    let visits = (0..schedule.times.len()).step_by(schedule.times.len().div_ceil(MOST_TIMES));
    common_variance::warning(visits.map(at_visit), &NEW_MINUS_REFERENCE, USE_COVARIANCE_BY_ARM)
}

/// For an estimate in which every subject who has a value counts at every time.
pub(super) fn of_whole_curves(
    trial: &Trial,
    schedule: &Schedule,
    method: &str,
    compared: (Estimates, Vec<Note>),
) -> RouteResult {
    let observed =
        if schedule.is_complete { Observed::Complete } else { Observed::Irregular(Coverage::new(trial, None).into()) };
    // A smoother that bridges gaps predicts no missing value, so only subjects who are wholly absent can be shifted.
    let lacks_only_subjects = schedule.is_complete || schedule.has_own_times || trial.lost_pairs > 0;
    let analysed = trial.visits().as_ref().map(|visits| visits.observed_subjects().len());
    let missing = lacks_only_subjects.then(|| Missing::at_random(trial, vec![0.0], &[analysed]));
    RouteResult::new(method.into(), compared, observed, missing.filter(Missing::is_any_at_random))
}
