//! What a plan's scenario needs beyond the public setters.

use super::CurveScenario;
use super::donors::Donors;
use crate::curves::Trial;
use crate::simulation::Random;
use crate::trial::Covariate;
use crate::{Arm, Arms, Result};

/// Enough that chance leaves their covariates nearly unrelated.
const STAND_INS: usize = 1_000;

impl CurveScenario {
    pub(crate) fn labelled(self, labels: Arms<&str>) -> Self {
        CurveScenario { arm_labels: Some(labels.map(String::from)), ..self }.changed()
    }

    /// Gives each further arm the covariance and the missing visits that it has in the `pilot`.
    pub(crate) fn with_further_arms_of(mut self, pilot: &Trial) -> Result<Self> {
        for arm in &mut self.further_arms {
            let as_new =
                pilot.comparing(Arms { new: &arm.label, reference: &pilot.arm_labels[Arm::Reference as usize] })?;
            let own = CurveScenario::from_pilot(&as_new, self.estimator.clone(), |_| 0.0)?;
            let attendance = own.borrowed_attendance(Arm::New as usize).unwrap_or_default().to_vec();
            arm.in_pilot = Some((own.processes.new, attendance));
        }
        Ok(self.changed())
    }

    /// With stand-ins for covariates: normal `numbers` and `factors` of two levels, which explain nothing and so
    /// cost only degrees of freedom.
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
