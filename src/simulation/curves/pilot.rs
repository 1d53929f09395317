//! A scenario that is like a pilot trial.

use ndarray::Array2;

use super::{CurveScenario, Design, Process};
use crate::curves::{Estimator, Route, Trial};
use crate::error::{ensure, error};
use crate::simulation::Random;
use crate::smoothing::Visits;
use crate::trial::{Covariate, Pairing};
use crate::{Arm, Arms, Result};

/// What simulated subjects borrow from the pilot's.
#[derive(Debug)]
pub(super) struct Pilot {
    /// Which visits each subject of each arm has.
    pub attendance: Arms<Vec<Vec<bool>>>,
    /// Of the subjects who have a value, as one arm: randomisation makes the arms alike.
    covariates: Vec<Covariate>,
    donors: usize,
    pub is_log: bool,
}

impl Pilot {
    pub fn add_covariates(&self, mut trial: Trial, random: &mut Arms<Random>) -> Result<Trial> {
        let donors = Arms::from_fn(|arm| {
            (0..trial.visits()[arm].subjects()).map(|_| random[arm].below(self.donors)).collect::<Vec<usize>>()
        });
        for covariate in &self.covariates {
            trial = trial.with_covariate(covariate.selected(&donors.each().map(Vec::as_slice)))?;
        }
        Ok(trial)
    }
}

impl CurveScenario {
    /// A trial like `pilot`, analysed by `estimator`, in which new minus reference is truly `difference` of the time.
    ///
    /// The covariance is the one that `estimator` fits to the pilot, given its covariates. Each simulated subject has the
    /// covariates of any one of the pilot's, and the missing visits of one in their own arm. Pairs stay pairs. The pilot's
    /// own difference is not used, and its covariance is taken as exact: see what [`scale`](Self::scale) does to the size.
    ///
    /// # Errors
    /// The pilot cannot be fitted, its subjects have their own times, or a difference is not finite.
    pub fn from_pilot(pilot: &Trial, estimator: Estimator, difference: impl Fn(f64) -> f64) -> Result<Self> {
        let (fitted, times) = (estimator.estimate(pilot)?, Visits::observed_times(&pilot.arms().collect::<Vec<_>>()));
        ensure!(
            fitted.route() != Route::ContinuousTime && fitted.coefficients.times == times,
            Unsupported,
            "a pilot needs visits that its subjects share; make them with windows (Layout::visit_window, or --visit-window)"
        );
        let covariances =
            Arms::try_from_fn(|arm| match (fitted.mixed_model(), fitted.coefficients.spread.residuals()) {
                (Some(fit), _) => {
                    let entries: Option<Vec<f64>> = fit.covariance_matrix(arm).iter().flatten().copied().collect();
                    entries
                        .and_then(|entries| Array2::from_shape_vec((times.len(), times.len()), entries).ok())
                        .ok_or_else(|| {
                            error!(
                                NotEstimable,
                                "two visits are never seen together in the pilot; use a structure such as ar1"
                            )
                        })
                }
                (None, Some(residuals)) if pilot.pairing == Pairing::Parallel => Ok(sample_covariance(&residuals[arm])),
                // Only the differences matter, and independent halves have their covariance.
                (None, Some(residuals)) => Ok(sample_covariance(&residuals.new) / 2.0),
                (None, None) => Err(error!(Unsupported, "this route gives no covariance for a subject")),
            })?;
        let mean = |arm, time| if arm == Arm::New { difference(time) } else { 0.0 };
        let design = match pilot.pairing {
            Pairing::Parallel => Design::Parallel,
            _ => Design::Paired { correlation: 0.0, is_crossover: pilot.pairing != Pairing::Paired },
        };
        let attendance = pilot.visits().as_ref().map(|visits| {
            let has = |subject| times.iter().map(|time| visits.times_of(subject).contains(time)).collect();
            (0..visits.subjects()).map(has).collect()
        });
        let donors = pilot.observed_subjects();
        let borrowed = Pilot {
            attendance,
            covariates: pilot.covariates.iter().map(|covariate| covariate.pooled(&donors)).collect(),
            donors: donors.len(),
            is_log: pilot.is_log,
        };
        let processes = covariances.try_map(|covariance| Process::new(covariance.view(), &times))?;
        Ok(CurveScenario {
            design,
            pilot: Some(borrowed.into()),
            ..CurveScenario::of_processes(times, mean, processes)?
        }
        .estimator(estimator))
    }
}

fn sample_covariance(residuals: &Array2<f64>) -> Array2<f64> {
    residuals.dot(&residuals.t()) / (residuals.ncols() - 1) as f64
}
