//! What follows from a look's statistic: the chance of a later claim, and the inference once the trial stops.

use super::recursion::{HIGHEST_BOUNDARY, Running, crossing};
use crate::numerics::distributions::{normal_critical, normal_tail};
use crate::numerics::roots;
use crate::outcome::{ConfidenceBound, Effect, InterimResult, Null, StageWise};
use crate::{Interval, Result, ensure, limits};

/// Within this many standard errors of the test's own bounds, its z is taken for a normal estimate's, as rpact does.
const NEARLY_NORMAL: f64 = 0.1;
/// Beyond this drift every trial stops at the first look, or none stops early.
const FARTHEST_DRIFT: f64 = 1e3;

impl Null {
    /// The margin that the estimate is nearer to failing.
    pub(super) fn of(effect: &Effect, z: f64) -> Self {
        let null = |sign: f64, margin: Option<f64>| {
            let margin = if effect.is_ratio { margin?.ln() } else { margin? };
            Some(Null { sign, margin, is_ratio: effect.is_ratio, z })
        };
        let sides = [null(1.0, effect.lower_margin), null(-1.0, effect.upper_margin)].into_iter().flatten();
        let nearest = sides.min_by(|a, b| a.slack(effect.estimate).total_cmp(&b.slack(effect.estimate)));
        nearest.unwrap_or(Null { sign: 1.0, margin: 0.0, is_ratio: effect.is_ratio, z })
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
        Ok(self.later_crossing(self.null.z, (self.null.slack(effect) * whole.sqrt()).clamp(-1e6, 1e6)))
    }

    pub(super) fn later_crossing(&self, z: f64, drift: f64) -> f64 {
        let running = Running::from_look(self.shares[self.look - 1], z, drift);
        let futility = self.futility.get(self.look..).unwrap_or_default();
        crossing(running, &self.shares[self.look..], &self.boundaries[self.look..], futility)
    }

    /// By the stage-wise ordering, in which a trial that stops earlier is more extreme. The `information` at each look so
    /// far gives their correlations, and that `for_means` how their z respond to the effect. Both are on any scale.
    ///
    /// Each possible effect is known by the normal score that the test gives against it. With few degrees of freedom, or
    /// with skew, that is far from a straight line, so it is read from the test's own `bound`.
    pub(super) fn stage_wise(&self, information: &[f64], for_means: &[f64], bound: &ConfidenceBound<'_>) -> StageWise {
        let (index, null, per_error) = (self.look - 1, self.null, self.information.sqrt());
        let shares: Vec<f64> = information[..=index].iter().map(|own| own / information[index]).collect();
        let as_extreme = |drift: f64, score: f64| {
            let drift = drift.clamp(-FARTHEST_DRIFT, FARTHEST_DRIFT);
            // The recursion takes the means from the shares, so each boundary moves by what that leaves out.
            let left_out = |look: usize| drift * ((for_means[look] / for_means[index]).sqrt() - shares[look].sqrt());
            let earlier = (0..index).map(|look| self.boundaries[look] - left_out(look));
            crossing(Running::new(drift), &shares, &earlier.chain([drift + score]).collect::<Vec<f64>>(), &[])
        };
        let own_drift = |score: f64| {
            let level = normal_tail(score.abs().clamp(1e-9, HIGHEST_BOUNDARY));
            null.sign * (bound(null.sign * score.signum(), level) - null.margin) * per_error
        };
        let critical = normal_critical(self.overall_alpha);
        let is_normal =
            [-critical, 0.0, critical].iter().all(|&own| (own_drift(own) - (null.z - own)).abs() < NEARLY_NORMAL);
        let drift_at = |score: f64| if is_normal { null.z - score } else { own_drift(score) };
        let quantile = |target: f64| {
            let excess = |score: f64| normal_critical(as_extreme(drift_at(score), score)) - target;
            null.effect(drift_at(roots::of_increasing(excess, target, 0.5)) / per_error)
        };
        let [near, far] = [quantile(critical), quantile(-critical)];
        let interval =
            if null.sign > 0.0 { Interval { lower: near, upper: far } } else { Interval { lower: far, upper: near } };
        StageWise { p_value: as_extreme(0.0, null.z), estimate: quantile(0.0), interval }
    }
}
