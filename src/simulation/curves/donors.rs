//! What simulated subjects borrow from a pilot trial's, or from stand-ins for them.

use crate::Arms;
use crate::model::regressors::Regressors;
use crate::trial::Covariate;

#[derive(Debug)]
pub(super) struct Donors {
    /// Which visits each subject of each arm has. Stand-ins have none to lend.
    pub attendance: Option<Arms<Vec<Vec<bool>>>>,
    /// Of the subjects who have a value, as one arm: randomisation makes the arms alike.
    pub covariates: Vec<Covariate>,
    pub count: usize,
}

impl Donors {
    /// Their covariates' columns, then those of any `further` covariates, and the arms'.
    pub fn regressors(&self, further: &[Covariate], arm_labels: &[String]) -> Regressors {
        let subjects: Vec<(usize, usize)> = (0..self.count).map(|donor| (0, donor)).collect();
        Regressors::new(&[&self.covariates, further].concat(), &subjects, arm_labels)
    }
}
