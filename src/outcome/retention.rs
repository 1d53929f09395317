//! What a verdict about retention in a three-arm trial adds.

use crate::Interval;
use crate::wording::{Names, Rounded, percent};

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct RetentionResult {
    /// That the reference beats placebo wherever the claim is made.
    pub placebo_p_value: f64,
    pub beats_placebo: bool,
    pub share_kept: Option<ShareKept>,
}

/// (new − placebo)/(reference − placebo), with Fieller's interval.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct ShareKept {
    pub estimate: f64,
    pub interval: Interval,
}

impl RetentionResult {
    /// Labelled findings, for text and reports. `when` is where the share was estimated.
    pub fn findings(&self, names: &Names, alpha: f64, when: &str) -> Vec<(&'static str, String)> {
        let (reference, placebo) = (names.spoken().reference, names.placebo());
        let (p_value, level) = (Rounded(self.placebo_p_value), percent(1.0 - 2.0 * alpha));
        let check = match self.beats_placebo {
            true => format!("{reference} beats {placebo} (p = {p_value}), as the claim needs"),
            false => format!("{reference} is not shown to beat {placebo} (p = {p_value}), so no claim is made"),
        };
        let share = self.share_kept.map(|ShareKept { estimate, interval: Interval { lower, upper } }| {
            let interval = match lower.is_finite() && upper.is_finite() {
                true => format!("Fieller's {level} interval {} to {}", percent(lower), percent(upper)),
                false => format!("Fieller's {level} interval is unbounded"),
            };
            ("Kept", format!("{} of {reference}'s effect{when} ({interval})", percent(estimate)))
        });
        share.into_iter().chain([("Placebo", check)]).collect()
    }
}
