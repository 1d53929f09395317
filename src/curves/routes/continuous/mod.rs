//! The route for sparse, irregular times: each arm's mean is a spline, and each subject has an intercept and a slope.

mod design;
mod misfit;
mod spline;

use ndarray::Array2;

use self::design::Design;
use super::mixed::{self, Fitted, ModelOptions};
use crate::curves::difference::{
    ArmMeans, Coefficients, Covariance, Failure, MixedModelFit, ModelCoefficient, NOTABLE_OVERHANG, PointEstimate,
};
use crate::error::ensure;
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::random_effects::Fit;
use crate::model::regressors::{Role, dropped_note};
use crate::model::repeated::{CovarianceStructure, first_to_fit};
use crate::note::note;
use crate::smoothing::Span;
use crate::text::precise;
use crate::trial::Trial;
use crate::{Arm, Arms, Note, Result};

/// The curves at the knots; and, if they are lines, their slopes as a difference at one time.
pub(super) fn fit(
    trial: &Trial,
    times: &[f64],
    knots: &[f64],
    options: &ModelOptions,
) -> Result<(Fitted, Option<Fitted>)> {
    ensure!(
        options.covariance != Some(Covariance::ByArm),
        Unsupported,
        "the continuous-time model has one covariance for all arms; leave that option unset"
    );
    let structures =
        if options.structures.is_empty() { &[CovarianceStructure::RandomSlope][..] } else { &options.structures };
    if let Some(other) = structures.iter().find(|structure| !structure.is_in_continuous_time()) {
        return Err(crate::error::error!(
            InvalidOption,
            "the {other} structure is for shared visits; in continuous time use random-slope or random-intercept"
        ));
    }
    let design = Design::new(trial, times, knots)?;
    options.is_main(trial, &design.regressors)?;
    let std_errors = options.std_errors.unwrap_or(StdErrorMethod::CorrectedSandwich);
    let attempt = |structure| {
        design.observations.fit(structure == CovarianceStructure::RandomSlope, std_errors, design.between_subject_df())
    };
    let (fit, structure, failures) = first_to_fit(structures, attempt)?;
    let model = Model { design, fit };
    let (report, notes) =
        (model.report(trial, structure, &failures, std_errors), model.notes(structure, &failures, std_errors));

    let knots = &model.design.spline.knots;
    let fitted = |times: &[f64], of: &dyn Fn(&[f64], usize) -> Function| {
        let (coefficients, ls_means) = model.estimates(times, of, options.has_observed_weights);
        Fitted { coefficients, ls_means, report: report.clone(), notes: notes.clone() }
    };
    let at_knot = |row: &[f64], knot: usize| model.design.function(row, knot);
    let slope = |row: &[f64], _| {
        let length = knots[1] - knots[0];
        Function::default().plus(1.0 / length, &at_knot(row, 1)).plus(-1.0 / length, &at_knot(row, 0))
    };
    let slopes = (knots.len() == 2).then(|| fitted(&knots[1..], &slope));
    Ok((fitted(knots, &at_knot), slopes))
}

struct Model {
    design: Design,
    fit: Fit,
}

impl Model {
    fn point(&self, time: f64, function: &Function) -> PointEstimate {
        let (estimate, std_error, df) = self.fit.inference.summary(function, self.design.unit);
        PointEstimate { time, estimate, std_error, df }
    }

    /// The difference and each arm's mean at each of `times`, where `of` gives a regressor row's function there.
    fn estimates(
        &self,
        times: &[f64],
        of: &dyn Fn(&[f64], usize) -> Function,
        has_observed_weights: bool,
    ) -> (Coefficients, Vec<ArmMeans>) {
        let (design, regressors) = (&self.design, &self.design.regressors);
        let differences: Vec<Function> =
            (0..times.len()).map(|index| of(&regressors.unit(regressors.treatment()), index)).collect();
        let influences = Array2::from_shape_fn((times.len(), regressors.arms.len()), |(index, subject)| {
            differences[index]
                .combination
                .iter()
                .map(|&(column, weight)| weight * self.fit.influences[[subject, column]])
                .sum()
        });
        let residuals = Some(mixed::influences_by_arm(&influences, &regressors.arms));
        let (coefficients, _) = mixed::differences(&self.fit.inference, design.unit, times, &differences, residuals);
        let weight = |rows: &std::ops::Range<usize>| if has_observed_weights { 1.0 } else { rows.len() as f64 };
        let weights: Vec<f64> = design.observations.subjects.iter().map(weight).collect();
        let means = regressors.arm_labels.iter().enumerate().map(|(arm, label)| {
            let row = regressors.average_row(arm, &weights, has_observed_weights);
            let estimable = (0..times.len()).filter(|_| design.is_estimable(&row));
            ArmMeans {
                arm: label.clone(),
                points: estimable.map(|index| self.point(times[index], &of(&row, index))).collect(),
            }
        });
        (coefficients, means.collect())
    }

    fn notes(
        &self,
        structure: CovarianceStructure,
        failures: &[(CovarianceStructure, crate::Error)],
        std_errors: StdErrorMethod,
    ) -> Vec<Note> {
        let (design, mut notes) = (&self.design, mixed::fallback_notes(structure, failures));
        notes.extend(dropped_note(&design.dropped));
        notes.push(note!(MissingAtRandom, "the estimate assumes that when a subject is seen, and when they leave, does not depend on their unseen values"));
        if std_errors != StdErrorMethod::CorrectedSandwich {
            notes.push(note!(
                Liberal,
                "with {std_errors} standard errors a false claim may be likelier than α, in a small trial or if the \
                 {structure} covariance is wrong; use corrected-sandwich ones"
            ));
        }
        notes.extend(self.beyond_knots_note());
        let residuals: Vec<f64> = self.fit.noise.iter().map(|noise| noise * design.unit).collect();
        notes.extend(misfit::note(&design.times, &residuals, &design.observations.subjects, &design.regressors.arms));
        notes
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
                 {start} to {end} alone; for that, leave out the other rows (Table::filter_range, or --where), or else move \
                 the end knots out",
                beyond(0.0),
                self.design.times.len()
            )
        })
    }

    /// At each knot, the subjects who have a value that is nearer to it than to any other.
    fn subjects_near_knots(&self) -> Vec<Arms<usize>> {
        let design = &self.design;
        let mut counts = vec![Arms::both(0); design.spline.knots.len()];
        for (rows, &arm) in design.observations.subjects.iter().zip(&design.regressors.arms) {
            let Some(&arm) = Arm::BOTH.get(arm) else { continue };
            let mut knots: Vec<usize> = rows.clone().map(|row| design.spline.nearest_knot(design.times[row])).collect();
            knots.dedup();
            knots.into_iter().for_each(|knot| counts[knot][arm] += 1);
        }
        counts
    }

    fn coefficients(&self) -> Vec<ModelCoefficient> {
        let (design, regressors) = (&self.design, &self.design.regressors);
        let coefficient = |&(regressor, knot): &(usize, Option<usize>)| {
            let (own, (row, divisor)) = (&regressors.columns[regressor], regressors.in_own_units(regressor));
            let term = match knot.map(|knot| precise(design.spline.knots[knot])) {
                Some(time) if own.role == Role::Intercept => format!("time={time}"),
                Some(time) => format!("{}:time={time}", own.name),
                None => own.name.clone(),
            };
            ModelCoefficient::new(
                term,
                self.fit.inference.summary(&design.function(&row, knot.unwrap_or(0)), design.unit),
                divisor,
            )
        };
        design.columns.iter().map(coefficient).collect()
    }

    fn report(
        &self,
        trial: &Trial,
        structure: CovarianceStructure,
        failures: &[(CovarianceStructure, crate::Error)],
        std_errors: StdErrorMethod,
    ) -> MixedModelFit {
        let (design, fit, knots) = (&self.design, &self.fit, &self.design.spline.knots);
        let entry = |i: usize, j: usize| {
            Some(design.unit.powi(2) * fit.covariance(design.scaled(knots[i]), design.scaled(knots[j]), i == j))
        };
        let (deviance, parameters) = (fit.deviance + design.log_jacobian(), fit.parameters as f64);
        let covariates = design.regressors.columns.iter().filter(|column| column.covariate().is_some());
        MixedModelFit {
            covariance: Covariance::Common,
            structure,
            failed_structures: failures.iter().map(Failure::new).collect(),
            covariates: covariates.map(|column| column.name.clone()).collect(),
            main_effects: trial.covariates.iter().map(|covariate| covariate.name.clone()).collect(),
            std_errors,
            adjusted_std_errors: std_errors == StdErrorMethod::Adjusted,
            iterations: fit.steps,
            remaining_gain: fit.remaining_gain,
            observed: self.subjects_near_knots(),
            deviance,
            aic: deviance + 2.0 * parameters,
            bic: deviance + parameters * (design.regressors.arms.len() as f64).ln(),
            coefficients: self.coefficients(),
            covariance_matrix: Arms::both(
                (0..knots.len()).map(|i| (0..knots.len()).map(|j| entry(i, j)).collect()).collect(),
            ),
        }
    }
}
