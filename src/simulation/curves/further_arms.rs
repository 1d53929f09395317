//! Arms beside the two that are compared, such as a placebo.

use super::{CurveScenario, Design, FurtherArm, Process, checked_means};
use crate::simulation::scenario::{allocated, check_allocation};
use crate::{Arm, Arms, Result, ensure};

impl CurveScenario {
    /// Adds a further arm labelled `"placebo"`, for an estimator with [`retention`](crate::curves::Estimator::retention).
    ///
    /// It has this `mean` over time, and the reference's covariance and dropout. Its subjects are `allocation` times the
    /// reference's, rounded up. To keep a share f with equal variances, the best sizes are as 1 : f : 1 − f.
    ///
    /// # Errors
    /// A mean is not finite, the allocation is not from 0.01 to 100, or the scenario has pairs.
    pub fn placebo(mut self, mean: impl Fn(f64) -> f64, allocation: f64) -> Result<Self> {
        check_allocation("the placebo's allocation", allocation)?;
        self.further_arms.retain(|arm| arm.label != "placebo");
        self.further_arm("placebo", mean, allocation)
    }

    pub(crate) fn further_arm(mut self, label: &str, mean: impl Fn(f64) -> f64, allocation: f64) -> Result<Self> {
        ensure!(!matches!(self.design, Design::Paired(_)), Unsupported, "pairs take no placebo arm");
        let means = checked_means(&self.times, mean)?;
        self.further_arms.push(FurtherArm { label: label.into(), means, allocation, in_pilot: None });
        Ok(self.changed())
    }

    /// They are numbered as in a trial: the new one, the reference, and then any further ones.
    pub(super) fn arms(&self) -> usize {
        2 + self.further_arms.len()
    }

    pub(super) fn means_of(&self, arm: usize) -> &[f64] {
        Arm::BOTH.get(arm).map_or_else(|| &self.further_arms[arm - 2].means, |&arm| &self.means[arm])
    }

    pub(super) fn process_of(&self, arm: usize) -> &Process {
        self.in_pilot(arm).map_or(&self.processes[like(arm)], |(process, _)| process)
    }

    pub(super) fn std_dev(&self, arm: usize, visit: usize) -> f64 {
        self.scales[like(arm)] * self.process_of(arm).std_devs[visit]
    }

    /// Which visits each of a pilot's subjects has, unless the scenario has dropout of its own.
    pub(super) fn borrowed_attendance(&self, arm: usize) -> Option<&[Vec<bool>]> {
        let of_two = self.donors.as_ref().filter(|_| !self.has_own_dropout)?.attendance.as_ref()?;
        Some(self.in_pilot(arm).map_or(&of_two[like(arm)], |(_, attendance)| attendance))
    }

    fn in_pilot(&self, arm: usize) -> Option<&(Process, Vec<Vec<bool>>)> {
        self.further_arms.get(arm.checked_sub(2)?)?.in_pilot.as_ref()
    }

    pub(super) fn subjects_in(&self, arm: usize, subjects: Arms<usize>) -> usize {
        let further = || allocated(self.further_arms[arm - 2].allocation, subjects.reference);
        Arm::BOTH.get(arm).map_or_else(further, |&arm| subjects[arm])
    }
}

/// A further arm has the reference's scale and hazard.
pub(super) fn like(arm: usize) -> Arm {
    if arm == Arm::New as usize { Arm::New } else { Arm::Reference }
}
