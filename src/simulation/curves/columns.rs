//! Stand-ins for the covariates that a plan names, where there is no pilot to borrow them from.

use super::CurveScenario;
use super::donors::Donors;
use crate::Result;
use crate::simulation::Random;
use crate::trial::Covariate;

/// Enough that chance leaves their covariates nearly unrelated.
const STAND_INS: usize = 1_000;

impl CurveScenario {
    /// With normal `numbers` and `factors` of two levels, which explain nothing and so cost only degrees of freedom.
    pub(crate) fn like_columns(mut self, numbers: &[&str], factors: &[&str], is_log: bool) -> Result<Self> {
        let mut random = Random::new(0);
        let mut covariates: Vec<Covariate> =
            numbers.iter().map(|name| Covariate::numeric(name, [random.normals(STAND_INS)])).collect();
        for name in factors {
            covariates.push(Covariate::factor(name, [(0..STAND_INS).map(|_| random.below(2).to_string()).collect()])?);
        }
        self.donors =
            (!covariates.is_empty()).then(|| Donors { attendance: None, covariates, count: STAND_INS }.into());
        Ok(CurveScenario { is_log, ..self }.changed())
    }
}
