//! What the reader of a continuous-time model's estimate must be told.

use super::fitted::Fitted;
use super::misfit;
use crate::curves::difference::NOTABLE_OVERHANG;
use crate::curves::routes::mixed::notes::{StdErrorCheck, USE_COVARIANCE_BY_ARM, fallback_notes};
use crate::curves::routes::retention::ArmContrast;
use crate::model::censored_shape::{self, ArmResiduals, FittedValue};
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::least_squares::dot;
use crate::model::random_effects::Observations;
use crate::model::regressors::dropped_note;
use crate::smoothing::Span;
use crate::trial::Trial;
use crate::wording::{Rounded, counted, precise};
use crate::{Arm, Note, note};

const FEW_MEASURED: usize = 10;
/// The share of trials with like arms in which a common covariance is rejected.
const FALSE_ALARMS: f64 = 0.025;
/// With fewer subjects than this in an arm, the standard errors that have no correction for it pass about 0.035.
const SMALL_ARM: usize = 20;

impl Fitted {
    /// Limits say little of a mean, so the subjects who count are those with a measured value.
    fn few_measured_note(&self, trial: &Trial) -> Option<Note> {
        let is_below = &self.design.observations.is_below;
        let counts = is_below.contains(&true).then(|| self.subjects_near_knots(|row| !is_below[row]))?;
        let cases = counts.iter().enumerate().flat_map(|(knot, count)| Arm::BOTH.map(|arm| (count[arm], knot, arm)));
        let (count, knot, arm) = cases.min_by_key(|case| case.0).filter(|case| case.0 < FEW_MEASURED)?;
        Some(note!(
            SmallSample,
            "{} has {} with a value above the limit near time {}, too few to rely on the stated risk of a false claim",
            trial.names.spoken()[arm],
            counted(count, "subject"),
            precise(self.design.spline.knots[knot])
        ))
    }

    pub fn notes(&self, trial: &Trial, contrast: ArmContrast) -> Vec<Note> {
        let Fitted { design, structure, .. } = self;
        let mut notes = fallback_notes(*structure, &self.failures);
        notes.extend(dropped_note(&design.dropped));
        notes.push(note!(
            MissingAtRandom,
            "the estimate assumes that when a subject is seen, and when they leave, does not depend on their unseen \
             values"
        ));
        notes.extend(self.std_error_note(contrast));
        notes.extend(design.observations.is_below.contains(&true).then(|| {
            note!(
                Other,
                "the estimate assumes that the fitted curves, and the normal law about them, hold below the limit too, which \
                 the data cannot check"
            )
        }));
        notes.extend(self.common_covariance_warning().or_else(|| self.shape_warning(trial)));
        notes.extend(self.beyond_knots_note());
        let residuals: Vec<f64> = self.fit.noise.iter().map(|noise| noise * design.unit).collect();
        notes.extend(misfit::note(&design.times, &residuals, &design.observations.subjects, &design.regressors.arms));
        notes.extend(self.few_measured_note(trial));
        notes
    }

    /// A value that is below a limit or missing is inferred from the spread, so a wrong covariance biases the estimate,
    /// and no standard error mends that.
    fn common_covariance_warning(&self) -> Option<Note> {
        let Observations { subjects, is_below, times, .. } = &self.design.observations;
        let cause = if is_below.contains(&true) {
            "with values below a limit"
        } else if subjects.iter().any(|rows| times[rows.clone()] != times[subjects[0].clone()]) {
            "if subjects leave for their earlier values, or the arms differ in size,"
        } else {
            return None;
        };
        let p_value = self.fit.common_covariance_p_value.filter(|&p_value| p_value < FALSE_ALARMS)?;
        Some(note!(
            Liberal,
            "the arms do not vary alike (p = {}), so {cause} a common covariance can make the risk of a false claim far \
             higher than stated"
                | "{USE_COVARIANCE_BY_ARM}",
            Rounded(p_value)
        ))
    }

    /// Values beyond the end knots are fitted by the curve's straight continuation, and so pull on the curve inside them.
    fn beyond_knots_note(&self) -> Option<Note> {
        let span = Span::of(&self.design.spline.knots);
        let beyond = |reach: f64| {
            self.design.times.iter().filter(|&&time| time < span.start - reach || time > span.end + reach).count()
        };
        let (start, end) = (precise(span.start), precise(span.end));
        (beyond(NOTABLE_OVERHANG * span.length()) > 0).then(|| {
            note!(
                WeakClaim,
                "{} of the {} values lie beyond the end knots, and are fitted too, so the curves are not those of time \
                 {start} to {end} alone"
                    | "for that, leave out the other rows (Table::filter_range), or else move the end knots out",
                beyond(0.0),
                self.design.times.len()
            )
        })
    }

    /// It is a warning in a small trial, and where the sandwich contradicts the model's standard errors.
    fn std_error_note(&self, contrast: ArmContrast) -> Option<Note> {
        let Fitted { design, fit, structure, std_errors, .. } = self;
        if *std_errors == StdErrorMethod::CorrectedSandwich {
            return None;
        }
        let (arms, row, knots) = (&design.regressors.arms, contrast.row(&design.regressors), design.spline.knots.len());
        let mut functions: Vec<Function> = (0..knots).map(|knot| design.function(&row, knot)).collect();
        functions.push(functions[knots - 1].clone().plus(-1.0, &functions[0]));
        let check = StdErrorCheck {
            method: *std_errors,
            structure: *structure,
            visits: knots,
            subjects: arms.len(),
            regressors: row.len(),
        };
        let is_small =
            Arm::BOTH.into_iter().any(|arm| arms.iter().filter(|&&member| member == arm as usize).count() < SMALL_ARM);
        let note = note!(
            Liberal,
            "with {std_errors} standard errors the risk of a false claim may be higher than stated, in a small trial or if \
             the {structure} covariance is wrong"
                | "use corrected-sandwich ones (StdErrorMethod::CorrectedSandwich)"
        );
        Some(note.warning(
            is_small || check.doubts_structure(&fit.inference, &functions, &fit.influences.t().dot(&fit.influences)),
        ))
    }

    /// Each value's residual from its arm's curve, in the standard deviations that the fit gives it.
    fn standardised_residuals(&self, arm: usize) -> ArmResiduals {
        let (observations, coefficients) = (&self.design.observations, self.fit.inference.coefficients.to_vec());
        let covariance =
            |i: usize, j: usize| self.fit.covariance(arm, [i, j].map(|row| observations.times[row]), i == j);
        let mut residuals = ArmResiduals::default();
        for (rows, _) in observations.subjects.iter().zip(&observations.arms).filter(|&(_, &member)| member == arm) {
            for row in rows.clone() {
                let std_dev = covariance(row, row).sqrt();
                let residual = observations.values[row] - dot(observations.row(row), &coefficients);
                let correlations =
                    rows.clone().map(|other| covariance(row, other) / (std_dev * covariance(other, other).sqrt()));
                let (value, is_below) = (self.design.values[row] / self.design.unit, observations.is_below[row]);
                residuals.add(FittedValue { value, is_below, residual, std_dev }, correlations);
            }
        }
        residuals
    }

    fn shape_warning(&self, trial: &Trial) -> Option<Note> {
        const REMEDY: &str =
            "fit and claim only the times at which few values are below the limit (Table::filter_range)";
        let arms = self.design.observations.is_below.contains(&true).then_some(0..trial.arm_labels.len())?;
        censored_shape::warning(
            &arms.map(|arm| self.standardised_residuals(arm)).collect::<Vec<_>>(),
            &trial.arm_labels,
            REMEDY,
        )
    }
}
