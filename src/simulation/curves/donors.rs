//! What simulated subjects borrow from a pilot trial's.

use crate::simulation::scenario::Random;
use crate::trial::{Covariate, Trial};
use crate::{Arms, Result};

#[derive(Debug)]
pub(super) struct Donors {
    /// Which visits each subject of each arm has.
    pub attendance: Arms<Vec<Vec<bool>>>,
    /// Of the subjects who have a value, as one arm: randomisation makes the arms alike.
    pub covariates: Vec<Covariate>,
    pub count: usize,
    pub is_log: bool,
}

impl Donors {
    pub fn add_covariates(&self, mut trial: Trial, random: &mut Arms<Random>) -> Result<Trial> {
        let donors = Arms::from_fn(|arm| {
            (0..trial.visits()[arm].subjects()).map(|_| random[arm].below(self.count)).collect::<Vec<usize>>()
        });
        for covariate in &self.covariates {
            trial = trial.with_covariate(covariate.selected(&donors.each().map(Vec::as_slice)))?;
        }
        Ok(trial)
    }
}
