//! Simulated dropout.

use super::scenario::Random;
use crate::Result;
use crate::error::ensure;
use crate::numerics::summary::{quantile, sorted};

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
        Ok(Dropout { share, dependence })
    }

    /// The hazard for subjects whose normal scores come from `scores`.
    pub(super) fn hazard(&self, mut scores: impl FnMut(&mut Random) -> Vec<f64>) -> Option<Hazard> {
        (self.share > 0.0).then(|| {
            let mut random = Random::new(0);
            let unset = Hazard { intercept: 0.0, dependence: self.dependence };
            // A subject completes exactly when the intercept is below all of their thresholds.
            let least_threshold =
                |_| unset.thresholds(&scores(&mut random), &mut random).into_iter().fold(f64::INFINITY, f64::min);
            let thresholds = sorted((0..CALIBRATION_SUBJECTS).map(least_threshold).collect());
            Hazard { intercept: quantile(&thresholds, self.share), ..unset }
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Hazard {
    intercept: f64,
    dependence: f64,
}

impl Hazard {
    /// For each chance to leave, the intercept above which the subject takes it.
    fn thresholds(&self, scores: &[f64], random: &mut Random) -> Vec<f64> {
        let last_observed = if scores.len() == 1 { &[0.0] } else { &scores[..scores.len() - 1] };
        last_observed.iter().map(|score| (1.0 / random.uniform() - 1.0).ln() - self.dependence * score).collect()
    }

    /// How many visits a subject with these normal scores attends.
    pub fn visits(&self, scores: &[f64], random: &mut Random) -> usize {
        let thresholds = self.thresholds(scores, random);
        let stayed = thresholds.iter().take_while(|&&threshold| threshold >= self.intercept).count();
        scores.len() - (thresholds.len() - stayed)
    }
}
