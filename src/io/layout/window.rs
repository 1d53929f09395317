//! A visit window, and the time that it aims at.

use std::fmt;
use std::ops::RangeInclusive;

use crate::wording::Exact;
use crate::{Note, Result, ensure, note};

#[derive(Debug, Clone, PartialEq)]
pub(super) struct VisitWindow {
    pub range: RangeInclusive<f64>,
    /// That of the visit which it makes.
    pub time: f64,
    pub given_target: Option<f64>,
}

impl VisitWindow {
    fn ends(&self) -> (f64, f64) {
        (*self.range.start(), *self.range.end())
    }

    /// The time that the window's record should be nearest to.
    pub fn target(&self) -> f64 {
        let (start, end) = self.ends();
        self.given_target.unwrap_or(if self.range.contains(&self.time) { self.time } else { start / 2.0 + end / 2.0 })
    }

    pub fn check(&self, earlier: &[VisitWindow]) -> Result<()> {
        let (start, end) = self.ends();
        let name = format!("the visit window from {} to {}", Exact(start), Exact(end));
        ensure!(!self.range.is_empty(), InvalidOption, "{name} is empty");
        ensure!(
            self.given_target.is_none_or(|target| target.is_finite() && self.range.contains(&target)),
            InvalidOption,
            "{name} does not hold its target" | "give the target in the window's own unit"
        );
        ensure!(self.target().is_finite(), InvalidOption, "{name} has no middle, so its time must lie inside it");
        ensure!(
            !earlier.iter().any(|other| other.ends().0 <= end && start <= other.ends().1),
            InvalidOption,
            "{name} overlaps another, and both ends are included" | "leave a gap"
        );
        Ok(())
    }

    /// Whether the window has whole days as its ends, and `time` is less than a day beyond one.
    pub fn misses_by_a_fraction(&self, time: f64) -> bool {
        let (start, end) = self.ends();
        (end.fract() == 0.0 && time > end && time < end + 1.0)
            || (start.fract() == 0.0 && time < start && time > start - 1.0)
    }

    /// A warning if the visit's time lies in the window only by chance, as week 8 does in days 2 to 84.
    ///
    /// `times` are those of the window's values, in order.
    pub fn doubt_target(&self, all: &[VisitWindow], times: Vec<f64>) -> Option<Note> {
        let (start, end) = self.ends();
        let is_other_unit = all.iter().any(|other| !other.range.contains(&other.time));
        let is_far_from_data = (times[times.len() / 2] - self.time).abs() > (end - start) / 4.0
            && (self.time - start).min(end - self.time) < (end - start) / 4.0;
        let is_doubtful =
            self.given_target.is_none() && self.range.contains(&self.time) && (is_other_unit || is_far_from_data);
        let (start, end, time) = (Exact(start), Exact(end), Exact(self.time));
        is_doubtful.then(|| {
            note!(
                SuspectData,
                "the visit window from {start} to {end} took each subject's value nearest to {time}, which may be in \
                 another unit"
                    | "give it a target of its own (Layout::visit_window_with_target({start}..={end}, {time}, TARGET))"
            )
        })
    }
}

impl fmt::Display for VisitWindow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((start, end), time, target) = (self.ends(), Exact(self.time), Exact(self.target()));
        write!(f, "time {time} is the value from {} to {} that is nearest to {target}", Exact(start), Exact(end))
    }
}
