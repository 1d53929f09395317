//! The subjects behind a difference: who was analysed, when they were seen, and what is assumed of the rest.

use std::sync::Arc;

use super::coverage::Coverage;
use super::missing::Missing;
use crate::Arms;

/// The default knows nothing, as for an estimate that was made elsewhere.
#[derive(Debug, Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct AnalysisSet {
    pub subjects: Option<Arms<usize>>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub further_arms: Vec<FurtherArm>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub observed: Observed,
    /// There is none where no missing value is predicted, and so none can be shifted.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub missing: Option<Missing>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub start: Start,
}

/// What the trial says of when the treatment began.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Start {
    /// The time that a baseline would have: 1 in study days, and otherwise 0.
    pub first_day: f64,
    /// For a fitted curve, the time that follows a first one at which all values are the same.
    pub after_constant: Option<f64>,
}

/// An arm that is fitted along with the two that are compared.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct FurtherArm {
    pub arm: String,
    pub subjects: usize,
    /// Those with a value at each of the difference's visits.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub observed: Vec<usize>,
}

/// Who has a value when.
#[derive(Debug, Clone, Default)]
pub(crate) enum Observed {
    #[default]
    Unknown,
    /// Everyone who was analysed has every visit.
    Complete,
    /// This many have each of the difference's visits.
    AtVisits(Vec<Arms<usize>>),
    /// This many pairs have both treatments at each of them.
    Pairs(Vec<Arms<usize>>),
    /// The curves are drawn through times at which an arm may have no data.
    Irregular(Arc<Coverage>),
}

impl AnalysisSet {
    pub fn coverage(&self) -> Option<&Coverage> {
        if let Observed::Irregular(coverage) = &self.observed { Some(coverage) } else { None }
    }

    /// Where pairs have gaps, those who have both treatments at each visit.
    pub fn pairs(&self) -> Option<&[Arms<usize>]> {
        if let Observed::Pairs(counts) = &self.observed { Some(counts) } else { None }
    }

    /// The subjects who were seen at a visit, where that is known.
    pub fn seen_at(&self, visit: usize) -> Option<Arms<usize>> {
        match &self.observed {
            Observed::Complete => self.subjects,
            Observed::AtVisits(counts) | Observed::Pairs(counts) => counts.get(visit).copied(),
            Observed::Unknown | Observed::Irregular(_) => None,
        }
    }

    /// Whether a tenth of the pairs lack some visit. Resampling them all then overstates what is known there.
    pub fn has_thinned_pairs(&self) -> bool {
        let all = self.subjects.map_or(0, |subjects| subjects.new);
        self.pairs().unwrap_or_default().iter().any(|count| 10 * count.new < 9 * all)
    }
}
