//! What a verdict at one look of a sequential trial adds. It is also the record that the next look starts from.

use std::fmt;

use crate::Interval;
use crate::wording::{Rounded, percent};

/// What the boundaries say at a look.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[cfg_attr(not(feature = "sequential"), allow(unnameable_types))]
#[non_exhaustive]
pub enum InterimDecision {
    /// The claim is shown, so the trial can stop.
    Stop,
    /// Neither boundary is crossed, so the trial goes on.
    GoOn,
    /// The futility bound is crossed. The trial may stop, and may also go on at no cost in α.
    Futile,
    /// It was the last look, and the claim is not shown.
    Ended,
}

impl fmt::Display for InterimDecision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            InterimDecision::Stop => "stop",
            InterimDecision::GoOn => "go on",
            InterimDecision::Futile => "futile",
            InterimDecision::Ended => "ended",
        })
    }
}

/// The part of a verdict that is about its look.
///
/// The verdict's own α is the look's nominal level, so its interval is the repeated one. For a claim throughout, or of
/// equivalence, the figures here are those of the time and the margin with the weakest evidence.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(not(feature = "sequential"), allow(unnameable_types))]
pub struct InterimResult {
    /// From 1.
    pub(crate) look: usize,
    pub(crate) decision: InterimDecision,
    /// The efficacy rule and α, in words.
    pub(crate) design: String,
    pub(crate) futility_design: Option<String>,
    pub(crate) overall_alpha: f64,
    pub(crate) nominal_alpha: f64,
    pub(crate) information: f64,
    pub(crate) max_information: Option<f64>,
    pub(crate) z: f64,
    /// These three are as used at each look so far, and then as now foreseen.
    pub(crate) shares: Vec<f64>,
    pub(crate) boundaries: Vec<f64>,
    pub(crate) futility: Vec<f64>,
    /// The z of each look so far. A look whose verdict was not given has none.
    pub(crate) path: Vec<Option<f64>>,
    /// The first look at which the claim was shown.
    pub(crate) first_shown: Option<usize>,
    pub(crate) conditional_power: Option<ConditionalPower>,
    pub(crate) adjusted: Option<StageWise>,
    /// The margin that z is against, on the scale of the difference or of the ratio's log.
    pub(crate) null: Null,
    pub(crate) by_time: Vec<TimeRecord>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct ConditionalPower {
    pub as_estimated: f64,
    pub as_planned: f64,
}

/// The inference that allows for the stopping rule.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct StageWise {
    pub p_value: f64,
    pub estimate: f64,
    pub interval: Interval,
}

/// The claim is that `sign` × (effect − `margin`) is positive.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Null {
    pub sign: f64,
    pub margin: f64,
    #[cfg_attr(feature = "serde", serde(rename = "of_log_ratio"))]
    pub is_ratio: bool,
    /// Of this claim alone, whatever the check of a placebo says.
    pub z: f64,
}

/// One claimed time's information and boundary, at each look so far.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct TimeRecord {
    pub time: f64,
    pub information: Vec<f64>,
    pub boundaries: Vec<f64>,
    /// The variance of one subject who has every visit, at each look where it is known. Release 0.3.0 stored none.
    #[cfg_attr(feature = "serde", serde(default))]
    pub subject_variances: Vec<Option<f64>>,
    /// The first look at which this time crossed its own boundary.
    pub first_crossed: Option<usize>,
}

impl TimeRecord {
    /// At a look that is counted from 0.
    pub fn subject_variance(&self, look: usize) -> Option<f64> {
        self.subject_variances.get(look).copied().flatten()
    }

    /// The factor by which it has changed from the look before this one.
    pub fn variance_growth(&self, look: usize) -> Option<f64> {
        Some(self.subject_variance(look)? / self.subject_variance(look - 1)?)
    }
}

impl InterimResult {
    /// Whether to stop.
    pub fn decision(&self) -> InterimDecision {
        self.decision
    }

    /// Which look it is, from 1.
    pub fn look(&self) -> usize {
        self.look
    }

    /// 1/se², from the fit. For a ratio it is that of the log.
    pub fn information(&self) -> f64 {
        self.information
    }

    /// The normal score of the test's p-value, held within ±37. For retention it is that of the check of the reference
    /// against placebo, where that is the weaker.
    pub fn z(&self) -> f64 {
        self.z
    }

    /// The efficacy boundaries: as used at each look so far, and as now foreseen at the rest.
    pub fn boundaries(&self) -> &[f64] {
        &self.boundaries
    }

    /// The chance of showing the claim at a later look, if the true effect is the estimate. There is none once the claim
    /// is shown, or at the last look. It counts a futile trial as stopped at the later looks.
    pub fn conditional_power(&self) -> Option<f64> {
        self.conditional_power.map(|power| power.as_estimated)
    }

    /// Once the trial stops: the p-value of the stage-wise ordering, which is judged against the overall α.
    pub fn adjusted_p_value(&self) -> Option<f64> {
        self.adjusted.map(|adjusted| adjusted.p_value)
    }

    /// The median-unbiased estimate that goes with that, and its 1 − 2α interval.
    pub fn adjusted_estimate(&self) -> Option<(f64, Interval)> {
        self.adjusted.map(|adjusted| (adjusted.estimate, adjusted.interval))
    }

    pub(crate) fn is_last(&self) -> bool {
        self.look == self.shares.len()
    }

    /// Whether the lists of one that was saved fit together, so that nothing reads past their ends.
    pub(crate) fn is_sound(&self) -> bool {
        let (looks, is_positive) = (self.shares.len(), |value: &f64| *value > 0.0 && value.is_finite());
        let is_whole = |own: &TimeRecord| {
            [&own.information, &own.boundaries].iter().all(|all| all.len() == self.look && all.iter().all(is_positive))
                && own.subject_variances.iter().flatten().all(is_positive)
        };
        (1..=looks).contains(&self.look)
            && (self.boundaries.len(), self.path.len()) == (looks, self.look)
            && [0, looks - 1].contains(&self.futility.len())
            && self.shares.iter().chain(&self.boundaries).chain([&self.information]).all(is_positive)
            && self.shares.is_sorted_by(|before, after| before < after)
            && !self.by_time.is_empty()
            && self.by_time.iter().all(is_whole)
            && self.by_time.is_sorted_by(|before, after| before.time < after.time)
    }

    /// Such as "look 2 of 3".
    pub(crate) fn place(&self) -> String {
        format!("look {} of {}", self.look, self.shares.len())
    }

    pub(crate) fn decision_in_words(&self) -> &'static str {
        match self.decision {
            InterimDecision::Stop if self.is_last() => "the trial ends, with the claim shown",
            InterimDecision::Stop => "stop, as the efficacy boundary is crossed, and the claim is shown",
            InterimDecision::GoOn => "go on, as the claim is not shown yet",
            InterimDecision::Futile => {
                "futile, so the trial may stop without the claim, though that bound does not bind"
            }
            InterimDecision::Ended => "the trial ends, with the claim not shown",
        }
    }

    /// Labelled findings, for text and reports. `is_of_weakest` says that the claim has several times or two margins,
    /// and `has_placebo` that it needs the check of the reference too.
    pub(crate) fn findings(&self, is_of_weakest: bool, has_placebo: bool) -> Vec<(&'static str, String)> {
        let index = self.look - 1;
        let futility = self.futility.get(index).map_or(String::new(), |z| format!(" and a futility bound of {z:.3}"));
        let planned =
            self.max_information.map_or(String::new(), |planned| format!(" of the planned {}", Rounded(planned)));
        let weakest = if is_of_weakest { ", where the evidence is weakest" } else { "" };
        let of_placebo = if self.z < self.null.z { " for the check against placebo, which is the weaker" } else { "" };
        let look = format!(
            "z = {:.3}{of_placebo}, against a boundary of {:.3}{futility}{weakest}; the information is {}, and α is spent at a share of {}{planned}",
            self.z,
            self.boundaries[index],
            Rounded(self.information),
            Rounded(self.shares[index])
        );
        let mut findings = vec![("Boundary", look)];
        findings.extend(self.conditional_power.map(|ConditionalPower { as_estimated, as_planned }| {
            let at_most = if is_of_weakest || has_placebo { "at most " } else { "" };
            let outlook = format!(
                "the conditional power is {at_most}{as_estimated:.3} if the true effect is the estimate, and \
                 {at_most}{as_planned:.3} if it is the one that the trial is powered for"
            );
            ("Outlook", outlook)
        }));
        findings.extend(self.adjusted.map(|StageWise { p_value, estimate, interval }| {
            let adjusted = format!(
                "allowing for the looks{}, p = {} and the median-unbiased estimate is {} ({} interval {interval}){weakest}",
                if self.decision == InterimDecision::Futile { ", if the trial stops here" } else { "" },
                Rounded(p_value),
                Rounded(estimate),
                percent(1.0 - 2.0 * self.overall_alpha)
            );
            ("Adjusted", adjusted)
        }));
        findings
    }
}
