//! What values below a limit leave with no estimate.

use super::design::Design;
use crate::model::least_squares::LeastSquares;
use crate::model::regressors::Regressors;
use crate::model::separation::separated;
use crate::numerics::summary::{smallest, sorted};
use crate::trial::{Trial, Visits};
use crate::{Note, Result, error, note};

const COMPARE_SHARES: &str = "compare the shares that are below the limit instead";

pub(super) struct Members {
    /// The (arm, subject) pairs who bear on the difference.
    pub kept: Vec<(usize, usize)>,
    /// Any others, and their note.
    pub left_out: Option<(Vec<(usize, usize)>, Note)>,
}

/// The coefficient of a stratum that is wholly below its limits falls for ever, and its likelihood tends to 1.
pub(super) fn bearing_subjects(trial: &Trial) -> Result<Members> {
    let (all, arms) = (trial.observed_subjects(), trial.arms().collect::<Vec<&Visits>>());
    if !trial.has_limits() {
        return Ok(Members { kept: all, left_out: None });
    }
    let regressors = Regressors::new(&trial.covariates, &all, &trial.arm_labels);
    if let Some(arm) = arms.iter().position(|visits| visits.measurements().all(|own| own.is_below)) {
        let cause = error!(
            NotEstimable,
            "every value is below a limit, so the arm's curve has no estimate"
                | "check that the limit is in the values' unit; if it is, {COMPARE_SHARES}"
        );
        return Err(regressors.in_arm(cause, arm));
    }
    let is_below: Vec<bool> =
        all.iter().map(|&(arm, subject)| arms[arm].measurements_of(subject).all(|own| own.is_below)).collect();
    let (mut kept, mut others) = (Vec::new(), Vec::new());
    for (member, is_separated) in all.into_iter().zip(separated(&regressors, &is_below)) {
        if is_separated { others.push(member) } else { kept.push(member) }
    }
    let note = note!(
        LeftOut,
        "subjects who say nothing of the difference, as the covariates put them in a stratum that is wholly below a limit: \
         {}; the arms' means are those of the other strata",
        others.len()
    );
    Ok(Members { kept, left_out: (!others.is_empty()).then_some((others, note)) })
}

/// Refuses an arm that has measured values at too few times for its curve, which could then fall for ever.
pub(super) fn check_measured_times(trial: &Trial, design: &Design) -> Result<()> {
    for (arm, visits) in trial.arms().enumerate().filter(|(_, visits)| visits.has_limits()) {
        let mut measured = sorted(visits.measurements().filter(|own| !own.is_below).map(|own| own.time).collect());
        measured.dedup();
        let mut basis = vec![Vec::new(); design.spline.knots.len()];
        for &time in &measured {
            basis.iter_mut().zip(design.spline.weights(time)).for_each(|(column, weight)| column.push(weight));
        }
        if LeastSquares::new(basis).aliases.is_empty() {
            continue;
        }
        let distance = |time: &f64| smallest(measured.iter().map(|other| (time - other).abs()));
        let farthest = Visits::observed_times(&[visits]).into_iter().max_by(|a, b| distance(a).total_cmp(&distance(b)));
        let remedy = if measured.len() > 1 { "use fewer knots (Estimator::knots)" } else { COMPARE_SHARES };
        let cause = error!(
            NotEstimable,
            "every value near this time is below a limit, so the arm's curve has no finite estimate there" | "{remedy}"
        );
        return Err(design.regressors.in_arm(cause.at_time(farthest.unwrap_or_default()), arm));
    }
    Ok(())
}
