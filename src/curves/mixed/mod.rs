//! The mixed model for repeated measures: a mean for each arm and visit, a slope for each covariate and visit, and an
//! unstructured covariance, fitted by REML.

mod design;

mod report;

use ndarray::Array2;

use self::design::Design;
pub use self::report::{Covariance, MixedModelFit};
use super::spread::{Freedom, Satterthwaite, Spread};
use crate::model::likelihood::TREATMENT;
use crate::model::newton;
use crate::numerics::summary::largest;
use crate::trial::Trial;
use crate::{Arms, Result};

pub(super) struct Fitted {
    /// New minus reference at each visit.
    pub estimates: Vec<f64>,
    pub spread: Spread,
    pub resolutions: Vec<f64>,
    /// The largest share by which a standard error falls short of the adjusted one.
    pub shortfall: f64,
    pub fit: MixedModelFit,
}

pub(super) fn fit(trial: &Trial, times: &[f64], structure: Covariance, is_adjusted: bool) -> Result<Fitted> {
    let Design { visits, model } = Design::new(trial, times, structure)?;
    let optimum = newton::maximise(&model)?;
    let modelled: Vec<(usize, f64)> =
        visits.iter().map(|visit| visit.unit).enumerate().filter(|visit| visit.1 > 0.0).collect();

    // The model was fitted to standardised least-squares residuals, so its estimates are corrections.
    let standardised = model.block(&optimum.at, TREATMENT, TREATMENT).to_owned();
    let adjusted = &standardised + &optimum.adjustment;
    let reported = if is_adjusted { &adjusted } else { &standardised };
    let mut estimates: Vec<f64> = visits.iter().map(|visit| visit.difference).collect();
    let mut covariance = Array2::zeros((times.len(), times.len()));
    for (i, &(visit, unit)) in modelled.iter().enumerate() {
        estimates[visit] += unit * optimum.at.coefficients[TREATMENT * model.visits + i];
        for (j, &(other, other_unit)) in modelled.iter().enumerate() {
            covariance[[visit, other]] = unit * other_unit * reported[[i, j]];
        }
    }
    let shortfall = largest((&adjusted.diag() / &reported.diag()).mapv(|ratio| 1.0 - ratio.sqrt().recip()));
    let satterthwaite = Satterthwaite {
        visits: modelled,
        covariance: standardised,
        covariance_of_entries: optimum.covariance_of_entries,
    };
    let fit = MixedModelFit {
        covariance: structure,
        covariates: trial.covariates.iter().map(|covariate| covariate.name.clone()).collect(),
        adjusted_std_errors: is_adjusted,
        iterations: optimum.iterations,
        remaining_gain: optimum.remaining_gain,
        observed: visits.iter().map(|visit| visit.residuals.as_ref().map(Vec::len)).collect(),
    };
    let residuals = Arms::from_fn(|arm| {
        let observed = &trial.visits()[arm];
        let subjects = observed.observed_subjects();
        let mut table = Array2::from_elem((times.len(), subjects.len()), f64::NAN);
        let mut used = vec![0; times.len()];
        for (column, &subject) in subjects.iter().enumerate() {
            for &time in observed.times_of(subject) {
                let visit = times.partition_point(|&earlier| earlier < time);
                table[[visit, column]] = visits[visit].residuals[arm][used[visit]];
                used[visit] += 1;
            }
        }
        table
    });
    let spread =
        Spread::Model { covariance, freedom: Freedom::Satterthwaite(satterthwaite), residuals: Some(residuals) };
    Ok(Fitted { estimates, spread, resolutions: visits.iter().map(|visit| visit.resolution).collect(), shortfall, fit })
}
