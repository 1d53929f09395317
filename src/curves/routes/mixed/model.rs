//! The mixed model's options, and the design that they give a trial.

use ndarray::Array2;

use crate::curves::difference::Covariance;
use crate::curves::routes::retention::{ArmContrast, confounded_placebo};
use crate::model::inference::StdErrorMethod;
use crate::model::regressors::Regressors;
use crate::model::repeated::{CovarianceStructure, Design, Measurements};
use crate::trial::Trial;
use crate::{Result, error, limits};

#[derive(Debug, Clone)]
pub(crate) struct MixedModel {
    pub covariance: Covariance,
    /// To try in order. There is at least one, and all are for shared visits.
    pub structures: Vec<CovarianceStructure>,
    pub std_errors: StdErrorMethod,
    pub main_effects: Vec<String>,
    pub has_observed_weights: bool,
    pub contrast: ArmContrast,
}

impl MixedModel {
    /// The design for these (arm, subject) pairs of the trial, at every time that has a value.
    pub fn design(&self, trial: &Trial, subjects: &[(usize, usize)], times: &[f64]) -> Result<Design> {
        limits::check_count("visits for the mixed model", times.len(), limits::MIXED_MODEL_VISITS).map_err(
            |cause| {
                cause.with_remedy(
                    "use fewer visits; or, if the curves are dense and have few gaps, the subjects route, with no \
                     further arm, main effect, covariance structure or kind of standard error",
                )
            },
        )?;
        let arms: Vec<_> = trial.arms().collect();
        let mut values = Array2::from_elem((subjects.len(), times.len()), f64::NAN);
        for (mut row, &(arm, subject)) in values.rows_mut().into_iter().zip(subjects) {
            let mut visit = 0;
            for (time, value) in arms[arm].pairs(subject) {
                while times[visit] < time {
                    visit += 1;
                }
                row[visit] = value;
            }
        }
        let regressors = Regressors::new(&trial.covariates, subjects, &trial.arm_labels);
        let is_main = |covariate: usize| self.main_effects.contains(&trial.covariates[covariate].name);
        let is_main = regressors.columns.iter().map(|column| column.covariate().is_some_and(is_main)).collect();
        let is_by_arm = self.covariance == Covariance::ByArm;
        let design = Design::new(Measurements { times: times.to_vec(), values, regressors, is_main, is_by_arm })?;
        self.check_placebo(&design)?;
        Ok(design)
    }

    /// Any other further arm may lack a visit.
    fn check_placebo(&self, design: &Design) -> Result<()> {
        let regressors = &design.measurements.regressors;
        let Some((placebo, rows)) = self.contrast.placebo().zip(self.contrast.rows_against_placebo(regressors)) else {
            return Ok(());
        };
        for (visit, &time) in design.measurements.times.iter().enumerate() {
            let count = design.visits[visit].counts[placebo];
            if count < 2 {
                let cause = error!(
                    InvalidData,
                    "retention needs at least 2 placebo subjects with a value at each visit, and this one has {count}"
                        | "leave the visit out, by listing the others (Layout::visits)"
                );
                return Err(regressors.in_arm(cause.at_time(time), placebo));
            } else if !rows.iter().all(|row| design.is_estimable(row, visit)) {
                return Err(confounded_placebo().at_time(time));
            }
        }
        Ok(())
    }
}
