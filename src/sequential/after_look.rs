//! What follows from a look's statistic: the chance of a later claim, and the inference once the trial stops.

use super::recursion::{Running, crossing};
use crate::numerics::distributions::normal_critical;
use crate::numerics::roots;
use crate::outcome::{Effect, InterimResult, Null, StageWise};
use crate::{Interval, Result, ensure, limits};

impl Null {
    /// The margin that the estimate is nearer to failing.
    pub(super) fn of(effect: &Effect) -> Self {
        let null = |sign: f64, margin: Option<f64>| {
            let margin = if effect.is_ratio { margin?.ln() } else { margin? };
            Some(Null { sign, margin, is_ratio: effect.is_ratio })
        };
        let sides = [null(1.0, effect.lower_margin), null(-1.0, effect.upper_margin)].into_iter().flatten();
        let nearest = sides.min_by(|a, b| a.slack(effect.estimate).total_cmp(&b.slack(effect.estimate)));
        nearest.unwrap_or(Null { sign: 1.0, margin: 0.0, is_ratio: effect.is_ratio })
    }

    /// How far a difference or a ratio is inside the margin.
    fn slack(self, effect: f64) -> f64 {
        self.sign * (if self.is_ratio { effect.ln() } else { effect } - self.margin)
    }

    fn effect(self, slack: f64) -> f64 {
        let effect = self.margin + self.sign * slack;
        if self.is_ratio { effect.exp() } else { effect }
    }
}

impl InterimResult {
    /// The chance of showing the claim at a later look, if the true difference or ratio is `effect` and the rest of the
    /// trial brings this much `further_information`. It is zero at the last look.
    ///
    /// # Errors
    /// The effect is not finite, or is a ratio that is not positive; or the information is not positive and finite.
    pub fn conditional_power_for(&self, effect: f64, further_information: f64) -> Result<f64> {
        limits::check_value("the effect", effect)?;
        ensure!(effect > 0.0 || !self.null.is_ratio, InvalidOption, "the ratio is {effect:?}, and must be positive");
        limits::check_positive("the further information", further_information)?;
        if self.is_last() {
            return Ok(0.0);
        }
        let whole = further_information / (1.0 - self.shares[self.look - 1]);
        Ok(self.later_crossing((self.null.slack(effect) * whole.sqrt()).clamp(-1e6, 1e6)))
    }

    pub(super) fn later_crossing(&self, drift: f64) -> f64 {
        let running = Running::from_look(self.shares[self.look - 1], self.z, drift);
        let futility = self.futility.get(self.look..).unwrap_or_default();
        crossing(running, &self.shares[self.look..], &self.boundaries[self.look..], futility)
    }

    /// By the stage-wise ordering, in which a trial that stops earlier is more extreme. The `information` at each look so
    /// far is on any scale.
    pub(super) fn stage_wise(&self, information: &[f64]) -> StageWise {
        let index = self.look - 1;
        let shares: Vec<f64> = information[..=index].iter().map(|own| own / information[index]).collect();
        let boundaries = [&self.boundaries[..index], &[self.z]].concat();
        let as_extreme = |drift: f64| crossing(Running::new(drift), &shares, &boundaries, &[]);
        let start = self.z.min(self.boundaries[index]);
        let quantile = |score: f64| {
            let drift = roots::of_increasing(|drift| -normal_critical(as_extreme(drift)) - score, start + score, 0.5);
            self.null.effect(drift / self.information.sqrt())
        };
        let score = normal_critical(self.overall_alpha);
        let [near, far] = [quantile(-score), quantile(score)];
        let interval = Interval { lower: near.min(far), upper: near.max(far) };
        StageWise { p_value: as_extreme(0.0), estimate: quantile(0.0), interval }
    }
}
