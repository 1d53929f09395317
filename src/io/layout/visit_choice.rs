//! From a subject's records to their visits: scheduled times, visit windows and repeats.

use super::ledger::Fate;
use super::{Layout, TimeLayout};
use crate::io::read_report::ReadReport;
use crate::numerics::summary::{mean, sorted};
use crate::trial::checked_times;
use crate::wording::{counted, list};
use crate::{Error, Result, ensure, error, note};

/// A measurement, which may be missing.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Record {
    pub subject: usize,
    pub row: usize,
    /// Its place among all rows' values.
    pub slot: usize,
    pub time: f64,
    /// Where times are whole days, the seconds since midnight that tell a day's records apart.
    pub clock: u32,
    pub value: Option<f64>,
    /// Whether the value is a limit that the true one is below.
    pub is_below: bool,
}

impl Record {
    pub fn is_same_visit(&self, other: &Record) -> bool {
        (self.subject, self.time) == (other.subject, other.time)
    }
}

/// The scheduled visit that `time` is, but for rounding.
pub(super) fn listed(visits: &[f64], time: f64) -> Option<f64> {
    visits.iter().copied().find(|visit| (visit - time).abs() <= 1e-7 * visit.abs().min(1e3) + 1e-12)
}

impl Layout {
    /// The times of the visits, where the user gave them.
    pub(super) fn scheduled_times(&self) -> Result<Option<Vec<f64>>> {
        ensure!(
            self.windows.is_empty() || self.visits.is_none(),
            InvalidOption,
            "give either the scheduled visits or their windows"
        );
        (0..self.windows.len()).try_for_each(|index| self.windows[index].check(&self.windows[..index]))?;
        match &self.visits {
            Some(visits) => checked_times(visits).map(Some),
            None if self.windows.is_empty() => Ok(None),
            None => checked_times(self.windows.iter().map(|window| window.time)).map(Some),
        }
    }
}

/// The visits so far, and what became of the records.
pub(super) struct VisitChoice<'a> {
    layout: &'a Layout,
    pub visits: Vec<Record>,
    pub fates: Vec<Fate>,
    pub combined: Vec<(Record, usize)>,
    pub report: ReadReport,
}

impl<'a> VisitChoice<'a> {
    pub fn new(layout: &'a Layout, fates: Vec<Fate>, report: ReadReport) -> Self {
        VisitChoice { layout, visits: Vec::with_capacity(fates.len()), fates, combined: Vec::new(), report }
    }

    /// Takes one subject's records, in order of time. `clash` explains repeats.
    pub fn add_subject(&mut self, records: &[Record], clash: impl Fn(&[Record], Error) -> Error) -> Result<()> {
        let (layout, first, mut taken) = (self.layout, self.visits.len(), 0);
        let mut add = |schedule: &mut Self, repeats: &[Record], time: f64| {
            taken += repeats.len();
            for repeats in repeats.chunks(if layout.keeps_repeats { 1 } else { repeats.len() }) {
                let record = schedule.combine(repeats).map_err(|cause| clash(repeats, cause))?;
                schedule.visits.push(Record { time, ..record });
            }
            Ok::<(), Error>(())
        };
        for repeats in records.chunk_by(|a, b| a.time == b.time).filter(|_| layout.windows.is_empty()) {
            if let Some(time) =
                layout.visits.as_ref().map_or(Some(repeats[0].time), |visits| listed(visits, repeats[0].time))
            {
                add(self, repeats, time)?;
            }
        }
        for window in &layout.windows {
            let inside = || {
                records
                    .chunk_by(|a, b| (a.time, a.clock) == (b.time, b.clock))
                    .filter(|repeats| window.range.contains(&repeats[0].time))
            };
            for record in inside().flatten() {
                self.fates[record.slot] = if record.value.is_some() { Fate::NotNearest } else { Fate::NoValue };
            }
            let rank = |repeats: &[Record]| {
                (repeats.iter().all(|record| record.value.is_none()), (repeats[0].time - window.target()).abs())
            };
            // Of equals, `min_by` keeps the first, so the later time must come first.
            if let Some(nearest) =
                inside().rev().min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal))
            {
                add(self, nearest, window.time)?;
            }
        }
        self.report.rows_unscheduled += records.len() - taken;
        self.visits[first..].sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(())
    }

    fn combine(&mut self, repeats: &[Record]) -> Result<Record> {
        let given = || repeats.iter().filter(|record| record.value.is_some());
        self.report.missing_values += repeats.len() - given().count();
        for record in repeats {
            self.fates[record.slot] = if record.value.is_some() { Fate::Used } else { Fate::NoValue };
        }
        if let [only] = repeats {
            return Ok(*only);
        }
        let has_times = matches!(self.layout.time, TimeLayout::Column(_));
        let (method, verb) = if has_times && self.layout.is_censored {
            ("Layout::keep_repeats", "kept apart")
        } else {
            ("Layout::mean_of_repeats", "combined")
        };
        let items = if has_times { "" } else { "; but add up the items of a total, such as costs, in the file first" };
        ensure!(
            self.layout.averages_repeats,
            InvalidData,
            "there are two records for this subject and time"
                | "a filter can tell parameters apart, different people need different ids, and one person's true \
                   repeats can be {verb} ({method}){items}"
        );
        let Some(first) = given().next() else { return Ok(repeats[0]) };
        let values: Vec<f64> = given().filter_map(|record| record.value).collect();
        if given().any(|record| record.is_below)
            && given().any(|record| (record.value, record.is_below) != (first.value, true))
        {
            let remedy =
                if has_times { "for curves, keep them apart (Layout::keep_repeats)" } else { "keep one by a filter" };
            return Err(error!(InvalidData, "a value below a limit has no mean with the other records" | "{remedy}"));
        }
        self.report.rows_combined += values.len() - 1;
        self.combined.extend(given().skip(1).map(|other| (*first, other.row)));
        Ok(Record { value: Some(mean(&sorted(values))), ..*first })
    }

    /// Says what each window aims at, and warns of the values that the windows left out.
    pub fn describe_windows(&mut self, records: &[Record]) {
        let windows = &self.layout.windows;
        let mut passed_over = Vec::new();
        for window in windows {
            self.report.conventions.push(window.to_string());
            let inside =
                || records.iter().filter(|record| window.range.contains(&record.time) && record.value.is_some());
            let count = inside().filter(|record| self.fates[record.slot] == Fate::NotNearest).count();
            if count > 0 {
                passed_over.push(format!("{count} at time {}", crate::wording::Exact(window.time)));
                self.report
                    .notes
                    .extend(window.doubt_target(windows, sorted(inside().map(|record| record.time).collect())));
            }
        }
        if !passed_over.is_empty() {
            self.report.notes.push(note!(
                LeftOut,
                "values were left out because the same subject has another in the visit window that is nearer its \
                 target, or as near and later: {}",
                list(passed_over)
            ));
        }
        let is_just_outside = |record: &&Record| {
            self.fates[record.slot] == Fate::Unscheduled
                && record.value.is_some()
                && windows.iter().any(|window| window.misses_by_a_fraction(record.time))
        };
        let missed = records.iter().filter(is_just_outside).count();
        if missed > 0 && self.layout.time_origin.is_some() {
            self.report.notes.push(note!(
                SuspectData,
                "{} fell outside a visit window by a part of a day, since the times count hours too"
                    | "to take them in, end each window later, such as at 63.99 for 63, and start it earlier",
                counted(missed, "value")
            ));
        }
    }
}
