//! The route for sparse, irregular times: each arm's mean is a spline, and each subject has an intercept and a slope.

mod covariance;
mod design;
mod limits;
mod misfit;
mod spline;

use ndarray::Array2;

use self::covariance::Fitter;
use self::design::Design;
use super::mixed::notes::{USE_COVARIANCE_BY_ARM, fallback_notes};
use super::mixed::tables::by_arm;
use super::retention::{ArmContrast, confounded_placebo};
use super::route_result::RouteResult;
use super::visit_estimates::{VisitEstimates, against_placebo, differences, influences_by_arm};
use crate::curves::difference::{
    ArmMeans, BelowLimit, Coefficients, Covariance, Coverage, Estimates, FailedStructure, MixedModelFit,
    ModelCoefficient, ModelDesign, NOTABLE_OVERHANG, Observed, PointEstimate, RelativeSlope,
};
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::random_effects::{Fit, Observations};
use crate::model::regressors::{RegressorKind, dropped_note};
use crate::model::repeated::{CovarianceStructure, Failures, first_to_fit};
use crate::smoothing::{Grid, Smoother, Span};
use crate::trial::Trial;
use crate::wording::{Rounded, counted, precise};
use crate::{Arm, Arms, Note, Result, note};

const FEW_MEASURED: usize = 10;
/// The share of trials with like arms in which a common covariance is rejected.
const FALSE_ALARMS: f64 = 0.05;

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
        let (coefficients, ls_means) = model.estimates(times, of, options);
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
    let notes = [model.notes(), coverage.unmeasured_notes(), Vec::from_iter(model.few_measured_note(trial))].concat();
    let curves = estimated(knots, &at_knot, notes).smoothed(Smoother::natural_spline(), grid, trial.visits())?;
    let result = RouteResult::new(tables.to_string(), curves, Observed::Irregular(coverage.into()), None);
    Ok(RouteResult { slopes, left_out, ..result })
}

struct Fitted {
    design: Design,
    fit: Fit,
    covariance: Covariance,
    structure: CovarianceStructure,
    failures: Failures,
    std_errors: StdErrorMethod,
}

impl Fitted {
    fn point(&self, time: f64, function: &Function) -> PointEstimate {
        let (estimate, std_error, df) = self.fit.inference.summary(function, self.design.unit);
        PointEstimate { time, estimate, std_error, df }
    }

    /// The difference and each arm's mean at each of `times`, where `of` gives a regressor row's function there.
    fn estimates(
        &self,
        times: &[f64],
        of: &dyn Fn(&[f64], usize) -> Function,
        &ContinuousModel { has_observed_weights, contrast, .. }: &ContinuousModel<'_>,
    ) -> (Coefficients, Vec<ArmMeans>) {
        let (design, regressors) = (&self.design, &self.design.regressors);
        let functions: Vec<Function> = (0..times.len()).map(|index| of(&contrast.row(regressors), index)).collect();
        let influences = Array2::from_shape_fn((times.len(), regressors.arms.len()), |(index, subject)| {
            functions[index]
                .combination
                .iter()
                .map(|&(column, weight)| weight * self.fit.influences[[subject, column]])
                .sum()
        });
        let residuals = influences_by_arm(&influences, &contrast.sides(&regressors.arms));
        let coefficients = differences(&self.fit.inference, design.unit, times, &functions, residuals);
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

    /// `slope` gives a regressor row's slope. Covariates are main effects, so the reference's is that of the intercept.
    fn relative_slope(&self, slope: &dyn Fn(&[f64], usize) -> Function) -> Option<RelativeSlope> {
        let (inference, regressors, unit) = (&self.fit.inference, &self.design.regressors, self.design.unit);
        let [difference, reference] =
            [regressors.treatment(), 0].map(|regressor| slope(&regressors.unit(regressor), 0));
        let covariance =
            inference.joint(&[difference.combination.clone(), reference.combination.clone()]).reported[[0, 1]];
        RelativeSlope::new(self.point(0.0, &difference), self.point(0.0, &reference), covariance * unit * unit)
    }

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

    fn notes(&self) -> Vec<Note> {
        let Fitted { design, structure, std_errors, .. } = self;
        let mut notes = fallback_notes(*structure, &self.failures);
        notes.extend(dropped_note(&design.dropped));
        notes.push(note!(
            MissingAtRandom,
            "the estimate assumes that when a subject is seen, and when they leave, does not depend on their unseen \
             values"
        ));
        if *std_errors != StdErrorMethod::CorrectedSandwich {
            notes.push(note!(
                Liberal,
                "with {std_errors} standard errors the risk of a false claim may be higher than stated, in a small \
                 trial or if the {structure} covariance is wrong"
                    | "use corrected-sandwich ones (StdErrorMethod::CorrectedSandwich)"
            ));
        }
        notes.extend(design.observations.is_below.contains(&true).then(|| {
            note!(
                Other,
                "the estimate assumes that the fitted curves, and the normal law about them, hold below the limit too, which \
                 the data cannot check"
            )
        }));
        notes.extend(self.common_covariance_warning());
        notes.extend(self.beyond_knots_note());
        let residuals: Vec<f64> = self.fit.noise.iter().map(|noise| noise * design.unit).collect();
        notes.extend(misfit::note(&design.times, &residuals, &design.observations.subjects, &design.regressors.arms));
        notes
    }

    /// Below a limit the mean is inferred from the spread, so a wrong variance biases it, and no standard error mends that.
    fn common_covariance_warning(&self) -> Option<Note> {
        let is_censored = self.design.observations.is_below.contains(&true);
        let p_value = self.fit.common_covariance_p_value.filter(|&p_value| is_censored && p_value < FALSE_ALARMS)?;
        Some(note!(
            Liberal,
            "the arms do not vary alike (p = {}), so with values below a limit a common covariance biases the estimate, \
             and the risk of a false claim may be far higher than stated"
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

    /// At each knot, the subjects who have a row that `is_counted`, and is nearer to it than to any other.
    fn subjects_near_knots(&self, is_counted: impl Fn(usize) -> bool) -> Vec<Arms<usize>> {
        let design = &self.design;
        let mut counts = vec![Arms::both(0); design.spline.knots.len()];
        for (rows, &arm) in design.observations.subjects.iter().zip(&design.regressors.arms) {
            let Some(&arm) = Arm::BOTH.get(arm) else { continue };
            let mut knots: Vec<usize> = rows
                .clone()
                .filter(|&row| is_counted(row))
                .map(|row| design.spline.nearest_knot(design.times[row]))
                .collect();
            knots.dedup();
            knots.into_iter().for_each(|knot| counts[knot][arm] += 1);
        }
        counts
    }

    fn below_limit(&self, arm: Arm) -> BelowLimit {
        let Observations { subjects, is_below, .. } = &self.design.observations;
        let own = subjects.iter().zip(&self.design.regressors.arms).filter(|&(_, &own)| own == arm as usize);
        let rows = own.flat_map(|(rows, _)| rows.clone());
        BelowLimit { values: rows.clone().count(), below: rows.filter(|&row| is_below[row]).count() }
    }

    fn coefficients(&self) -> Vec<ModelCoefficient> {
        let (design, regressors) = (&self.design, &self.design.regressors);
        let coefficient = |&(regressor, knot): &(usize, Option<usize>)| {
            let (own, (row, divisor)) = (&regressors.columns[regressor], regressors.in_own_units(regressor));
            let term = match knot.map(|knot| precise(design.spline.knots[knot])) {
                Some(time) if own.role == RegressorKind::Intercept => format!("time={time}"),
                Some(time) => format!("{}:time={time}", own.name),
                None => own.name.clone(),
            };
            let function = design.function(&row, knot.unwrap_or(0));
            ModelCoefficient::new(term, self.fit.inference.summary(&function, design.unit), divisor)
        };
        design.columns.iter().map(coefficient).collect()
    }

    fn tables(&self, trial: &Trial, contrast: ArmContrast) -> MixedModelFit {
        let (design, fit, knots) = (&self.design, &self.fit, &self.design.spline.knots);
        let entry = |arm: usize, (i, j): (usize, usize)| {
            Some(design.unit.powi(2) * fit.covariance(arm, [i, j].map(|knot| design.scaled(knots[knot])), i == j))
        };
        let (deviance, parameters) = (fit.deviance + design.log_jacobian(!trial.has_limits()), fit.parameters as f64);
        let covariates = design.regressors.columns.iter().filter(|column| column.covariate().is_some());
        MixedModelFit {
            covariance: self.covariance,
            structure: self.structure,
            failed_structures: self.failures.iter().map(FailedStructure::new).collect(),
            covariates: covariates.map(|column| column.name.clone()).collect(),
            main_effects: trial.covariates.iter().map(|covariate| covariate.name.clone()).collect(),
            std_errors: self.std_errors,
            adjusted_std_errors: self.std_errors == StdErrorMethod::Adjusted,
            iterations: fit.steps,
            remaining_gain: fit.remaining_gain,
            observed: self.subjects_near_knots(|_| true),
            below_limit: trial.has_limits().then(|| Arms::from_fn(|arm| self.below_limit(arm))),
            deviance,
            aic: deviance + 2.0 * parameters,
            bic: deviance + parameters * (design.regressors.arms.len() as f64).ln(),
            coefficients: self.coefficients(),
            covariance_matrix: by_arm(knots.len(), entry),
            subject_covariance: contrast.average_covariance(&design.regressors, knots.len(), entry),
            design: ModelDesign::ParallelArms,
        }
    }
}
