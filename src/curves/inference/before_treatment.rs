//! The warning for a window that takes in times before the treatment began.
//!
//! Randomised arms are equal then. That pulls an average towards no difference, and makes "somewhere" true by design.

use super::family::HypothesisFamily;
use crate::wording::{Exact, precise};
use crate::{Note, limits, note};

impl HypothesisFamily<'_> {
    /// The first time that is surely under treatment, where the data show an earlier one that is not.
    ///
    /// The signs are a time below zero, and a baseline at which the arms are exactly equal.
    fn start_of_treatment(&self) -> Option<f64> {
        let visits = self.difference.visits();
        let is_baseline = |visit: usize| !visits[visit].varies() && visits[visit].estimate == 0.0;
        let after_baseline = (1..visits.len()).find(|&visit| is_baseline(visit - 1) && !is_baseline(visit));
        let has_negative_time = visits[0].time < 0.0;
        if self.difference.route.has_knots() {
            return has_negative_time.then_some(0.0);
        }
        let after_zero = visits.iter().position(|visit| visit.time > 0.0).filter(|_| has_negative_time);
        after_baseline.max(after_zero).map(|visit| visits[visit].time)
    }

    /// For a claim on average or somewhere. Superiority gains nothing from such times.
    pub(super) fn before_treatment_note(&self) -> Option<Note> {
        if !self.has_margin() || self.span.length() == 0.0 || self.difference.visits().is_empty() {
            return None;
        }
        let harm =
            if self.is_average { "pulls the average towards no difference" } else { "makes the claim true by design" };
        let first = precise(self.span.start);
        if let Some(start) = self.start_of_treatment() {
            return (self.span.start < start && start <= self.span.end).then(|| {
                let start = Exact(start);
                note!(
                    WeakClaim,
                    "the window starts at time {first}, and so takes in baseline or screening, when the arms are equal, \
                     which {harm}"
                        | "start it after baseline (CurveHypothesis::window({start}..))"
                )
                .warning(true)
            });
        }
        // Time 0 may be a baseline, or the start of a cycle, and the values cannot tell which.
        let visits = self.difference.visits();
        let is_scheduled = !self.difference.route.has_knots() && visits.len() <= limits::MIXED_MODEL_VISITS;
        let second = Exact(visits.get(1)?.time);
        (self.is_average && is_scheduled && self.span.start == 0.0 && visits[0].time == 0.0).then(|| {
            note!(
                WeakClaim,
                "the window starts at time 0; if that is before the treatment, the arms are equal then, which {harm}"
                    | "in that case start it later (CurveHypothesis::window({second}..))"
            )
        })
    }
}
