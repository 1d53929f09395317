//! A trial's schedule of visits.

use crate::limits;
use crate::smoothing::Span;
use crate::trial::{Trial, Visits};

/// For the mixed model of pairs, in which a subject has two values at each visit.
pub(super) const MOST_PAIRED_VISITS: usize = limits::MIXED_MODEL_VISITS / 2;

/// When a trial's subjects were measured.
pub(crate) struct Schedule {
    /// Every time that has a value.
    pub times: Vec<f64>,
    /// Whether everyone who has a value has them all.
    pub is_complete: bool,
    /// Whether there are over twice as many times as any subject has.
    pub has_own_times: bool,
}

impl Schedule {
    pub fn new(trial: &Trial) -> Self {
        let times = Visits::observed_times(&trial.arms().collect::<Vec<_>>());
        let lengths = || trial.arms().flat_map(Visits::schedules).map(Vec::len).filter(|&length| length > 0);
        let is_complete = lengths().all(|length| length == times.len());
        Schedule { is_complete, has_own_times: lengths().all(|length| 2 * length < times.len()), times }
    }

    pub fn suits_paired_model(&self) -> bool {
        !self.has_own_times && self.times.len() <= MOST_PAIRED_VISITS
    }

    /// Whether the `span` is just one of the visits that the subjects share.
    pub fn is_one_visit(&self, span: Span) -> bool {
        !self.has_own_times && span.length() == 0.0 && self.times.contains(&span.start)
    }
}
