//! A third arm, on placebo.

use super::{CurveScenario, Design, Placebo};
use crate::curves::Trial;
use crate::simulation::Random;
use crate::{Arm, Arms, Result, ensure, limits};

impl CurveScenario {
    /// Adds a further arm labelled `"placebo"`, for an estimator with [`retention`](crate::curves::Estimator::retention).
    ///
    /// It has this `mean` over time, and the reference's covariance and dropout. Its subjects are `allocation` times the
    /// reference's, rounded up. To keep a share f with equal variances, the best sizes are as 1 : f : 1 − f.
    ///
    /// # Errors
    /// A mean is not finite, the allocation is not from 0.01 to 100, or the scenario has pairs or is from a pilot.
    pub fn placebo(self, mean: impl Fn(f64) -> f64, allocation: f64) -> Result<Self> {
        ensure!(
            (0.01..=100.0).contains(&allocation),
            InvalidOption,
            "the placebo's allocation is {allocation:?}; it is placebo over reference, from 0.01 to 100"
        );
        ensure!(
            self.pilot.is_none() && !matches!(self.design, Design::Paired(_)),
            Unsupported,
            "a scenario with pairs, or from a pilot, takes no placebo arm"
        );
        let mean_at = |&time: &f64| limits::check_value("the mean", mean(time)).map_err(|cause| cause.at_time(time));
        let placebo = Some(Placebo { means: self.times.iter().map(mean_at).collect::<Result<_>>()?, allocation });
        Ok(CurveScenario { placebo, closed_form: Default::default(), ..self })
    }

    /// `random` is a stream of its own, which owes nothing to the sizes of the other arms.
    pub(super) fn add_placebo(&self, trial: &mut Trial, subjects: Arms<usize>, random: &mut Random) -> Result<()> {
        let Some(Placebo { means, allocation }) = &self.placebo else { return Ok(()) };
        let count = (allocation * subjects.reference as f64 - 1e-9).ceil() as usize;
        let (scores, mut leaving) = self.scores(Arm::Reference, count, random)?;
        trial.push_arm("placebo", self.visits(Arm::Reference, means, &scores, &mut leaving)?)
    }
}
