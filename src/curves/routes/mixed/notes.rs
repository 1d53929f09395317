//! What the reader of a mixed model's estimate must be told.

use ndarray::{Array2, Axis};

use super::model::MixedModel;
use crate::curves::difference::Covariance;
use crate::model::common_variance::{self, Spread};
use crate::model::inference::{Function, Inference, StdErrorMethod};
use crate::model::regressors::{Regressors, dropped_note};
use crate::model::repeated::{CovarianceStructure, Fit};
use crate::numerics::distributions::normal_critical;
use crate::numerics::risk_sets::RiskSets;
use crate::numerics::summary::largest;
use crate::wording::precise;
use crate::{Arm, Note, note};

/// A standard error that is this much too small raises a level of 0.025 to 0.028.
const NOTABLE_SHORTFALL: f64 = 0.025;
/// The plain sandwich runs low by about the coefficients' share of the subjects. With under half this many it is a warning.
const SUBJECTS_A_SANDWICH_COEFFICIENT: usize = 40;
/// The share of trials with the right structure in which the sandwich contradicts it, for the visits
/// and again for their sum.
const FALSE_ALARMS: f64 = 0.03;
const FEWEST_TO_CHECK_A_STRUCTURE: usize = 30;
/// The share of trials with a structure and random dropout that get the warning of selective dropout, at most.
const FALSE_ALARMS_OF_DROPOUT: f64 = 0.02;

pub(crate) const USE_COVARIANCE_BY_ARM: &str = "give each arm its own covariance (Covariance::ByArm)";

pub(crate) fn fallback_notes(used: CovarianceStructure, failures: &[(CovarianceStructure, crate::Error)]) -> Vec<Note> {
    let note = |(structure, cause): &(_, crate::Error)| {
        let (finding, remedy) = cause.quoted();
        note!(Fallback, "the {used} covariance was used, because the {structure} one failed ({finding})" | "{remedy}")
    };
    failures.iter().map(note).collect()
}

/// A missing value is predicted through the covariance, so a wrong structure biases the estimate if dropout is selective.
///
/// Each of the `arms` has a row for each subject, a column for each visit, and NaN for a missing value.
pub(crate) fn structure_bias_warning(
    structure: CovarianceStructure,
    failures: &[(CovarianceStructure, crate::Error)],
    arms: impl Iterator<Item = Array2<f64>>,
) -> Option<Note> {
    if structure == CovarianceStructure::Unstructured {
        return None;
    }
    let test = |values: Array2<f64>| {
        let mut test = RiskSets::default();
        for visit in 1..values.ncols() {
            let at_risk = values.rows().into_iter().filter(|row| !row[visit - 1].is_nan());
            test.add(at_risk.map(|row| (row[visit - 1], row[visit].is_nan())));
        }
        test
    };
    let remedy = if failures.iter().any(|failure| failure.0 == CovarianceStructure::Unstructured) {
        "a tipping-point analysis shows how much rests on the missing values (MeanDifference::tipping_point)"
    } else {
        "use the unstructured covariance (CovarianceStructure::Unstructured)"
    };
    RiskSets::any_selective(&arms.map(test).collect::<Vec<RiskSets>>(), FALSE_ALARMS_OF_DROPOUT).then(|| {
        note!(
            Liberal,
            "the subjects who left had other values than those who stayed, so the estimate is biased unless the visits \
             are related as the {structure} covariance assumes, and the risk of a false claim may be far higher than stated"
                | "{remedy}"
        )
    })
}

/// What was dropped, passed over, assumed or left unknown.
pub(crate) fn model_notes(fit: &Fit) -> Vec<Note> {
    let mut notes: Vec<Note> = dropped_note(&fit.design.dropped()).into_iter().collect();
    notes.extend(fallback_notes(fit.structure, &fit.failures));
    let measurements = &fit.design.measurements;
    let Regressors { arms, arm_labels, .. } = &measurements.regressors;
    let values_in = |arm: usize| {
        let members: Vec<usize> = (0..arms.len()).filter(|&subject| arms[subject] == arm).collect();
        fit.design.standardised.select(Axis(0), &members)
    };
    notes.extend(structure_bias_warning(fit.structure, &fit.failures, (0..arm_labels.len()).map(values_in)));
    for &group in fit.uncorrelated_groups() {
        let whose = match measurements.is_by_arm {
            true => format!(" in arm {}", arm_labels[group]),
            false => String::new(),
        };
        notes.push(note!(
            SearchEdge,
            "the visits{whose} are fitted as independent: the data favour a negative correlation between them, and the \
             spatial-power one stops at its boundary of 0"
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

/// What decides whether a kind of standard error suits a fit.
pub(crate) struct StdErrorCheck {
    pub method: StdErrorMethod,
    pub structure: CovarianceStructure,
    pub visits: usize,
    /// At the visit that has the fewest.
    pub subjects: usize,
    pub regressors: usize,
}

impl StdErrorCheck {
    pub fn of(fit: &Fit, method: StdErrorMethod) -> Self {
        let modelled = fit.design.visits.iter().filter(|visit| visit.modelled.is_some());
        let fewest: usize = modelled.map(|visit| visit.counts.iter().sum()).min().unwrap_or(0);
        let (visits, regressors) = (fit.design.times.len(), fit.design.rows.ncols());
        StdErrorCheck { method, structure: fit.structure, visits, subjects: fewest, regressors }
    }

    /// Whether the `sandwich`, which needs no structure, gives one of the `functions` or their sum a variance that is
    /// larger beyond chance. The sum is what a wrong correlation harms. In a small trial the sandwich cannot tell.
    pub fn doubts_structure(&self, inference: &Inference, functions: &[Function], sandwich: &Array2<f64>) -> bool {
        let sum = functions.iter().fold(Function::default(), |sum, function| sum.plus(1.0, function));
        let exceeds_chance = |function: &Function, false_alarms: f64| {
            let chance = normal_critical(false_alarms) * (2.0 / self.subjects as f64).sqrt();
            inference.ratio_to_reported(sandwich, function).is_some_and(|ratio| ratio.ln() > chance)
        };
        self.subjects < FEWEST_TO_CHECK_A_STRUCTURE
            || exceeds_chance(&sum, FALSE_ALARMS)
            || functions.iter().any(|function| exceeds_chance(function, FALSE_ALARMS / functions.len() as f64))
    }

    /// Why the standard errors of the `functions` may be too small. `docs/validation.md` measures each case.
    ///
    /// `sandwich` gives that covariance of the coefficients, and is asked only where the structure may be wrong.
    pub fn note(
        &self,
        inference: &Inference,
        functions: &[Function],
        sandwich: impl FnOnce() -> Option<Array2<f64>>,
    ) -> Option<Note> {
        let StdErrorCheck { method, structure, .. } = *self;
        let is_structured = structure != CovarianceStructure::Unstructured && self.visits > 1;
        if is_structured && !method.is_sandwich() {
            return Some(note!(
                Liberal,
                "the standard errors are right only if the visits are related as the {structure} covariance assumes; if \
                 they are not, the risk of a false claim may be higher than stated"
                    | "use corrected-sandwich standard errors (StdErrorMethod::CorrectedSandwich)"
            ).warning(sandwich().is_none_or(|sandwich| self.doubts_structure(inference, functions, &sandwich))));
        }
        if method == StdErrorMethod::Sandwich && self.subjects < SUBJECTS_A_SANDWICH_COEFFICIENT * self.regressors {
            return Some(note!(
                Liberal,
                "plain sandwich standard errors are too small in a trial of this size, so the risk of a false claim is \
                 higher than stated"
                    | "use corrected-sandwich standard errors (StdErrorMethod::CorrectedSandwich)"
            ).warning(2 * self.subjects < SUBJECTS_A_SANDWICH_COEFFICIENT * self.regressors));
        }
        // A sandwich shares the model's blind spot, but is too noisy to measure it by.
        let shares =
            functions.iter().filter_map(|function| inference.share_of_adjusted(function, method.is_sandwich()));
        let shortfall = largest(shares.map(|share| 1.0 - share.sqrt()));
        (shortfall > NOTABLE_SHORTFALL && !is_structured).then(|| {
            note!(
                Liberal,
                "the standard errors do not fully allow for having estimated how the visits are related, and are up to \
                 {:.0}% too small, so the risk of a false claim is higher than stated"
                    | "use adjusted standard errors (StdErrorMethod::Adjusted)",
                100.0 * shortfall
            )
        })
    }
}

/// For model-based standard errors from a common covariance, where the arms vary too differently for that.
pub(super) fn common_covariance_warning(fit: &Fit, model: &MixedModel) -> Option<Note> {
    if model.covariance == Covariance::ByArm || model.std_errors.is_sandwich() {
        return None;
    }
    let (design, residuals) = (&fit.design, fit.design.residuals(&fit.point));
    let Regressors { arms, arm_labels, .. } = &design.measurements.regressors;
    let at_visit = |visit: usize| {
        let measured = (0..arms.len()).filter(|&subject| !design.standardised[[subject, visit]].is_nan());
        Spread::by_arm(arm_labels.len(), measured.map(|subject| (arms[subject], residuals[[subject, visit]])))
    };
    common_variance::warning(
        (0..design.times.len()).map(at_visit),
        &model.contrast.weights_by_arm(),
        USE_COVARIANCE_BY_ARM,
    )
}
