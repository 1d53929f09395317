//! The reference's pooled effect over placebo, and the margin that it allows.

use std::fmt;

use super::pooling::{Pooling, WeightedMean};
use crate::numerics::distributions::normal_critical;
use crate::options::check_share_to_keep;
use crate::outcome::Effect;
use crate::wording::{Rounded, counted, percent};
use crate::{Better, Interval, Note, Result, ensure, limits, note};

const MOST_TRIALS: usize = 1_000;
/// M1 is a limit of the 95% interval, whatever the new trial's α.
const TAIL: f64 = 0.025;
/// Beyond this I², the trials disagree by more than chance.
const NOTABLE_HETEROGENEITY: f64 = 0.5;
/// With fewer trials than this, τ² is poorly known.
const FEW_TRIALS: usize = 5;

/// The reference's effect over placebo, pooled over earlier trials with normal 95% intervals, as in R's metafor.
///
/// ```
/// use noninferiority::prelude::*;
///
/// // Reference minus placebo in three trials of a pain score, each with its standard error.
/// let trials = [("A", -4.1, 0.9), ("B", -3.2, 0.7), ("C", -3.9, 1.1)];
/// let effect = HistoricalEffect::of_differences(trials, Pooling::Reml)?;
/// assert_eq!(effect.estimate().1.to_string(), "-4.58 to -2.644");
///
/// // M1 is 2.64, the limit nearest to no effect. A margin of 1.32 keeps half of it.
/// assert_eq!(format!("{:.2}", effect.margin(0.0, Better::Lower)?), "2.64");
/// assert_eq!(format!("{:.2}", effect.margin(0.5, Better::Lower)?), "1.32");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct HistoricalEffect {
    labels: Vec<String>,
    /// Each trial's (estimate, variance), for a ratio of its log.
    trials: Vec<(f64, f64)>,
    pooling: Pooling,
    pub(crate) is_ratio: bool,
    between_trial_variance: f64,
    /// These two are for a ratio's log too.
    pub(super) mean: f64,
    pub(super) std_error: f64,
}

impl HistoricalEffect {
    /// From each trial's label, its reference minus placebo, and the standard error of that.
    ///
    /// # Errors
    /// There is no trial, an estimate is not finite, or a standard error is not positive and finite.
    pub fn of_differences(
        trials: impl IntoIterator<Item = (impl ToString, f64, f64)>,
        pooling: Pooling,
    ) -> Result<Self> {
        HistoricalEffect::new(trials, pooling, false)
    }

    /// From each trial's label, its reference over placebo, and the standard error of that ratio's natural log.
    ///
    /// # Errors
    /// As for [`of_differences`](Self::of_differences), or a ratio is not positive.
    pub fn of_ratios(trials: impl IntoIterator<Item = (impl ToString, f64, f64)>, pooling: Pooling) -> Result<Self> {
        HistoricalEffect::new(trials, pooling, true)
    }

    pub(crate) fn new(
        given: impl IntoIterator<Item = (impl ToString, f64, f64)>,
        pooling: Pooling,
        is_ratio: bool,
    ) -> Result<Self> {
        let (mut labels, mut trials) = (Vec::new(), Vec::new());
        for (label, estimate, std_error) in given {
            let label = label.to_string();
            ensure!(
                !labels.contains(&label),
                InvalidData,
                "two earlier trials have the label {label:?}" | "list each once"
            );
            let trial = checked(estimate, std_error, is_ratio);
            trials.push(trial.map_err(|cause| cause.with_context(&format!("in the earlier trial {label:?}")))?);
            labels.push(label);
            limits::check_count("earlier trials", trials.len(), MOST_TRIALS)?;
        }
        ensure!(!trials.is_empty(), InvalidData, "there is no earlier trial to pool");
        let between_trial_variance = pooling.between_trial_variance(&trials);
        let WeightedMean { mean, total, .. } = WeightedMean::new(&trials, between_trial_variance);
        Ok(HistoricalEffect {
            labels,
            trials,
            pooling,
            is_ratio,
            between_trial_variance,
            mean,
            std_error: total.powf(-0.5),
        })
    }

    fn effect(&self, estimate: f64, std_error: f64) -> Effect {
        let (value, reach) =
            (|own: f64| if self.is_ratio { own.exp() } else { own }, normal_critical(TAIL) * std_error);
        let interval = Interval { lower: value(estimate - reach), upper: value(estimate + reach) };
        Effect {
            is_ratio: self.is_ratio,
            std_error: Some(std_error),
            ..Effect::of_ratio(value(estimate), interval, [None; 2])
        }
    }

    pub(crate) fn pooled(&self) -> Effect {
        self.effect(self.mean, self.std_error)
    }

    /// Each trial's label, its effect and its share of the weight.
    pub(crate) fn trials(&self) -> Vec<(&str, Effect, f64)> {
        let WeightedMean { weights, total, .. } = WeightedMean::new(&self.trials, self.between_trial_variance);
        let row = |index: usize| {
            let (estimate, variance) = self.trials[index];
            (self.labels[index].as_str(), self.effect(estimate, variance.sqrt()), weights[index] / total)
        };
        (0..self.trials.len()).map(row).collect()
    }

    /// The pooled difference or ratio, with its 95% interval.
    pub fn estimate(&self) -> (f64, Interval) {
        let Effect { estimate, interval, .. } = self.pooled();
        (estimate, interval)
    }

    /// τ², the variance of the trials' true effects; for ratios, of their logs.
    pub fn between_trial_variance(&self) -> f64 {
        self.between_trial_variance
    }

    /// M2, the margin that keeps this `share` of the reference's effect. A share of 0 gives M1, the whole effect at the
    /// 95% limit nearest to none.
    ///
    /// For differences it is an amount, and for ratios a bound on new/reference: both as a hypothesis takes them.
    ///
    /// # Errors
    /// The share is not from 0 to 1, or the pooled interval does not show that the reference beats placebo.
    pub fn margin(&self, share: f64, better: Better) -> Result<f64> {
        check_share_to_keep(share)?;
        let against = if self.is_ratio { "over" } else { "minus" };
        let (whole, interval) = (better.sign() * self.mean - normal_critical(TAIL) * self.std_error, self.estimate().1);
        ensure!(
            better.sign() * self.mean > 0.0,
            InvalidData,
            "the earlier trials show no effect of the reference: their pooled estimate is {}, and {better} is better"
                | "give each as the reference {against} placebo, and check the direction",
            Rounded(self.estimate().0),
        );
        // An interval that ends just at no effect leaves only the rounding of this arithmetic.
        ensure!(
            whole > 1e-9 * self.std_error,
            InvalidData,
            "the earlier trials show no effect of the reference: their pooled 95% interval, {interval}, holds no \
             difference from placebo, so no margin can be justified"
        );
        Ok(self.allowing((1.0 - share) * whole, better))
    }

    /// The synthesis test's margin, which is from the pooled estimate and not from its limit.
    pub(crate) fn margin_at_estimate(&self, share: f64, better: Better) -> f64 {
        self.allowing((1.0 - share) * self.mean.abs(), better)
    }

    fn allowing(&self, loss: f64, better: Better) -> f64 {
        if self.is_ratio { (-better.sign() * loss).exp() } else { loss }
    }

    /// I², from Cochran's Q.
    fn heterogeneity(&self) -> f64 {
        let (squares, df) = (WeightedMean::new(&self.trials, 0.0).squares, (self.trials.len() - 1) as f64);
        if squares > df && df > 0.0 { 1.0 - df / squares } else { 0.0 }
    }

    /// What a claim that rests on it must say.
    pub(crate) fn notes(&self) -> Vec<Note> {
        let mut notes = vec![note!(
            WeakClaim,
            "the claim assumes that the reference's effect over placebo is the same in this trial as in the earlier \
             ones, which this trial cannot check"
        )];
        let (heterogeneity, trials) = (self.heterogeneity(), self.trials.len());
        if heterogeneity > NOTABLE_HETEROGENEITY && self.pooling == Pooling::Fixed {
            notes.push(note!(
                Liberal,
                "the earlier trials disagree (I² = {:.0}%), so a fixed effect overstates how well the reference's effect \
                 is known"
                    | "pool them with random effects (Pooling::Reml)",
                100.0 * heterogeneity
            ));
        } else if heterogeneity > NOTABLE_HETEROGENEITY && trials < FEW_TRIALS {
            notes.push(note!(
                SmallSample,
                "the earlier trials disagree (I² = {:.0}%), and {trials} are too few to tell by how much, so their pooled \
                 interval may be too narrow",
                100.0 * heterogeneity
            ));
        }
        notes
    }

    pub(crate) fn contrast(&self) -> &'static str {
        if self.is_ratio { "reference / placebo" } else { "reference - placebo" }
    }
}

fn checked(estimate: f64, std_error: f64, is_ratio: bool) -> Result<(f64, f64)> {
    // The weights are squared, and must stay finite.
    const LARGEST: f64 = 1e30;
    ensure!(estimate > 0.0 || !is_ratio, InvalidData, "the ratio is {estimate:?}, and must be positive");
    ensure!(estimate.abs() <= LARGEST, InvalidData, "the estimate is {estimate:?}, and must be within ±{LARGEST:e}");
    let largest = if is_ratio { 100.0 } else { LARGEST };
    ensure!(
        (1.0 / LARGEST..=largest).contains(&std_error),
        InvalidData,
        "the standard error is {std_error:?}, and must be positive and at most {largest:e}"
    );
    Ok((if is_ratio { estimate.ln() } else { estimate }, std_error * std_error))
}

impl fmt::Display for HistoricalEffect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((estimate, interval), trials) = (self.estimate(), counted(self.trials.len(), "earlier trial"));
        write!(f, "in {trials}, {} = {} (95% interval {interval})", self.contrast(), Rounded(estimate))?;
        if self.trials.len() > 1 {
            let (variance, heterogeneity) = (self.between_trial_variance, (100.0 * self.heterogeneity()).round());
            let variance =
                if self.pooling == Pooling::Fixed { String::new() } else { format!("τ² = {}, ", Rounded(variance)) };
            write!(f, ", pooled with {} ({variance}I² = {})", self.pooling.in_words(), percent(heterogeneity / 100.0))?;
        }
        Ok(())
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for HistoricalEffect {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let trial = |(label, effect, weight): (&str, Effect, f64)| {
            serde_json::json!({
                "label": label, "estimate": effect.estimate, "std_error": effect.std_error, "interval": effect.interval,
                "weight": weight,
            })
        };
        let ((estimate, interval), trials) =
            (self.estimate(), self.trials().into_iter().map(trial).collect::<Vec<_>>());
        let written = serde_json::json!({
            "trials": trials, "pooling": self.pooling, "ratio": self.is_ratio, "estimate": estimate, "interval": interval,
            "std_error": self.std_error, "between_trial_variance": self.between_trial_variance,
            "i_squared": self.heterogeneity(),
        });
        written.serialize(serializer)
    }
}
