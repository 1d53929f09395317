//! The estimates and the tables of a fitted continuous-time model.

use ndarray::Array2;

use super::design::Design;
use crate::curves::difference::{
    ArmMeans, BelowLimit, Coefficients, Covariance, FailedStructure, MixedModelFit, ModelCoefficient, ModelDesign,
    PointEstimate, RelativeSlope,
};
use crate::curves::routes::mixed::tables::by_arm;
use crate::curves::routes::retention::ArmContrast;
use crate::curves::routes::visit_estimates::{differences, influences_by_arm};
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::random_effects::{Fit, Observations};
use crate::model::regressors::RegressorKind;
use crate::model::repeated::{CovarianceStructure, Failures};
use crate::trial::Trial;
use crate::wording::precise;
use crate::{Arm, Arms};

pub(super) struct Fitted {
    pub design: Design,
    pub fit: Fit,
    pub covariance: Covariance,
    pub structure: CovarianceStructure,
    pub failures: Failures,
    pub std_errors: StdErrorMethod,
}

impl Fitted {
    fn point(&self, time: f64, function: &Function) -> PointEstimate {
        let (estimate, std_error, df) = self.fit.inference.summary(function, self.design.unit);
        PointEstimate { time, estimate, std_error, df }
    }

    /// The difference and each arm's mean at each of `times`, where `of` gives a regressor row's function there.
    pub fn estimates(
        &self,
        times: &[f64],
        of: &dyn Fn(&[f64], usize) -> Function,
        contrast: ArmContrast,
        has_observed_weights: bool,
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
    pub fn relative_slope(&self, slope: &dyn Fn(&[f64], usize) -> Function) -> Option<RelativeSlope> {
        let (inference, regressors, unit) = (&self.fit.inference, &self.design.regressors, self.design.unit);
        let [difference, reference] =
            [regressors.treatment(), 0].map(|regressor| slope(&regressors.unit(regressor), 0));
        let covariance =
            inference.joint(&[difference.combination.clone(), reference.combination.clone()]).reported[[0, 1]];
        RelativeSlope::new(self.point(0.0, &difference), self.point(0.0, &reference), covariance * unit * unit)
    }

    /// At each knot, the subjects who have a row that `is_counted`, and is nearer to it than to any other.
    pub fn subjects_near_knots(&self, is_counted: impl Fn(usize) -> bool) -> Vec<Arms<usize>> {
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

    pub fn tables(&self, trial: &Trial, contrast: ArmContrast) -> MixedModelFit {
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
