//! Simulated dropout.

use super::scenario::Random;
use crate::numerics::summary::{quantile, smallest, sorted};
use crate::{Result, ensure};

/// Subjects simulated to find the hazard that gives the stated share.
const CALIBRATION_SUBJECTS: usize = 20_000;

/// How one arm's subjects drop out. Everyone has the first of several visits, and nobody returns.
///
/// Before each later visit a subject leaves with probability logistic(a + `dependence`·z), where z is the normal score
/// of their last observed value. That is missing at random. The intercept a is set to give the stated share.
/// Where there is only one visit, that share leaves before it, whatever their value would have been.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Dropout {
    share: f64,
    dependence: f64,
    follows_baseline: bool,
}

impl Dropout {
    /// This share has left by the last visit, whatever their values.
    ///
    /// # Errors
    /// The share is not from 0 to 0.95.
    pub fn new(share: f64) -> Result<Self> {
        Dropout::depending_on_last_value(share, 0.0)
    }

    /// This share has left by the last visit. With a positive `dependence`, those with high values leave sooner.
    ///
    /// # Errors
    /// The share is not from 0 to 0.95, or the dependence is not within ±100.
    pub fn depending_on_last_value(share: f64, dependence: f64) -> Result<Self> {
        ensure!(
            (0.0..=0.95).contains(&share),
            InvalidOption,
            "the dropout share is {share:?}, and must be from 0 to 0.95, like 0.3"
        );
        ensure!(
            dependence.abs() <= 100.0,
            InvalidOption,
            "the dropout's dependence is {dependence:?}, and must be within ±100"
        );
        Ok(Dropout { share, dependence, follows_baseline: false })
    }

    /// At random; and if the visits follow a baseline that is not among them, subjects may leave before the first.
    pub(crate) fn at_random(share: f64, follows_baseline: bool) -> Result<Self> {
        Ok(Dropout { follows_baseline, ..Dropout::new(share)? })
    }

    /// The hazard for subjects whose normal scores come from `scores`.
    pub(super) fn hazard(&self, mut scores: impl FnMut(&mut Random) -> Vec<f64>) -> Option<Hazard> {
        (self.share > 0.0).then(|| {
            let mut random = Random::new(0);
            // A subject completes exactly when the intercept is below all of their thresholds.
            let least_threshold = |_| {
                let scores = scores(&mut random);
                smallest(
                    last_observed(&scores, self.follows_baseline)
                        .iter()
                        .map(|&score| threshold(random.uniform(), self.dependence, score)),
                )
            };
            let intercept = quantile(&sorted((0..CALIBRATION_SUBJECTS).map(least_threshold).collect()), self.share);
            let surely_stays = if self.dependence == 0.0 { (1.0 - 1e-9) / (1.0 + intercept.exp()) } else { 0.0 };
            Hazard { intercept, dependence: self.dependence, follows_baseline: self.follows_baseline, surely_stays }
        })
    }
}

/// The score before each chance to leave. After a baseline only their number matters.
fn last_observed(scores: &[f64], follows_baseline: bool) -> &[f64] {
    if scores.len() == 1 { &[0.0] } else { &scores[..scores.len() - usize::from(!follows_baseline)] }
}

/// The intercept above which a subject takes their chance to leave.
fn threshold(uniform: f64, dependence: f64, score: f64) -> f64 {
    (1.0 / uniform - 1.0).ln() - dependence * score
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Hazard {
    intercept: f64,
    dependence: f64,
    follows_baseline: bool,
    /// Below this uniform draw the threshold need not be worked out.
    surely_stays: f64,
}

impl Hazard {
    /// Each number of visits that a subject may attend, with its chance. There are none if that depends on their values.
    pub fn shares(&self, visits: usize) -> Option<Vec<(usize, f64)>> {
        let (stays, chances) =
            (1.0 / (1.0 + self.intercept.exp()), (visits - usize::from(!self.follows_baseline)).max(1));
        let share = |passed: usize| stays.powi(passed as i32) * if passed < chances { 1.0 - stays } else { 1.0 };
        (self.dependence == 0.0)
            .then(|| (0..=chances).map(|passed| (visits - chances + passed, share(passed))).collect())
    }

    /// How many visits a subject with these normal scores attends.
    #[inline]
    pub fn visits(&self, scores: &[f64], random: &mut Random) -> usize {
        let (chances, mut missed) = (last_observed(scores, self.follows_baseline), 0);
        for (chance, &score) in chances.iter().enumerate() {
            // Every chance takes a draw, so that one subject's leaving does not change the next one's.
            let uniform = random.uniform();
            if uniform >= self.surely_stays
                && missed == 0
                && threshold(uniform, self.dependence, score) < self.intercept
            {
                missed = chances.len() - chance;
            }
        }
        scores.len() - missed
    }
}
