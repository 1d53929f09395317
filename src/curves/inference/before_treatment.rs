//! The warning for a window that takes in times before the treatment began.
//!
//! Randomised arms are equal then. That pulls an average towards no difference, and makes "somewhere" true by design.

use super::family::HypothesisFamily;
use crate::curves::difference::Start;
use crate::wording::{Exact, precise};
use crate::{Note, limits, note};

const DAYS_IN_A_WEEK: f64 = 7.0;

impl HypothesisFamily<'_> {
    /// The first time that is surely under treatment, where the data show an earlier one that is not.
    ///
    /// The signs are a time below zero, and a baseline at which the arms are exactly equal.
    fn start_of_treatment(&self) -> Option<f64> {
        let (visits, Start { first_day, after_constant }) =
            (self.difference.visits(), self.difference.analysis_set.start);
        let has_negative_time = visits[0].time < 0.0;
        if self.difference.route.has_knots() {
            return after_constant.filter(|&time| time > 0.0).or(has_negative_time.then_some(0.0));
        }
        let is_baseline = |visit: usize| !visits[visit].varies() && visits[visit].estimate == 0.0;
        let after_baseline = (1..visits.len()).find(|&visit| is_baseline(visit - 1) && !is_baseline(visit));
        let after_origin = visits.iter().position(|visit| visit.time > first_day).filter(|_| has_negative_time);
        after_baseline.max(after_origin).map(|visit| visits[visit].time)
    }

    /// The visit after the window's first, where that may be a baseline and the values cannot tell.
    ///
    /// Time 0 may also start a cycle. Time 1 is in doubt in study days, which have no day 0.
    fn after_possible_baseline(&self) -> Option<f64> {
        let visits = self.difference.visits();
        let first = visits.iter().position(|visit| visit.time == self.span.start)?;
        let next = visits.get(first + 1)?.time;
        let looks_like_days = if first > 0 { visits[first - 1].time < 0.0 } else { next >= DAYS_IN_A_WEEK };
        let is_origin = self.span.start == self.difference.analysis_set.start.first_day
            || (self.span.start == 1.0 && looks_like_days);
        (is_origin && visits.len() <= limits::MIXED_MODEL_VISITS && next <= self.span.end).then_some(next)
    }

    /// A claim throughout gains from such times only if it has no others.
    pub(super) fn ends_before_treatment(&self) -> bool {
        !self.difference.visits().is_empty() && self.start_of_treatment().is_some_and(|start| self.span.end < start)
    }

    /// Superiority gains nothing from such times.
    pub(super) fn before_treatment_note(&self) -> Option<Note> {
        if !self.has_margin() || self.difference.visits().is_empty() || self.difference.names.is_slope {
            return None;
        }
        let harm =
            if self.is_average { "pulls the average towards no difference" } else { "makes the claim true by design" };
        let first = precise(self.span.start);
        if let Some(start) = self.start_of_treatment().filter(|&start| self.span.start < start) {
            let (and_end, start) = (if self.span.end < start { ", and end it later too" } else { "" }, Exact(start));
            let note = note!(
                WeakClaim,
                "the window starts at time {first}, and so takes in baseline or screening, when the arms are equal, which {harm}"
                    | "start it after baseline (CurveHypothesis::window({start}..)){and_end}"
            );
            return Some(note.warning(true));
        }
        let second = self.after_possible_baseline()?;
        // A fitted curve's next knot may be far beyond the first time under treatment.
        let from = if self.difference.route.has_knots() { String::new() } else { format!("({}..)", Exact(second)) };
        Some(note!(
            WeakClaim,
            "the window starts at time {first}; if that is before the treatment, the arms are equal then, which {harm}"
                | "in that case start it later (CurveHypothesis::window{from})"
        ))
    }
}
