//! From a subject's records to their visits: scheduled times, visit windows and repeats.

use std::ops::RangeInclusive;

use super::Layout;
use crate::error::{ensure, error};
use crate::io::report::ReadReport;
use crate::numerics::summary::mean;
use crate::text::Exact;
use crate::trial::checked_times;
use crate::{Error, Result};

/// A measurement, which may be missing.
#[derive(Debug, Clone, Copy)]
pub(super) struct Record {
    pub subject: usize,
    pub row: usize,
    pub time: f64,
    pub value: Option<f64>,
    /// Whether the value is a limit that the true one is below.
    pub is_below: bool,
}

/// The scheduled visit that `time` is, but for rounding.
pub(super) fn listed(visits: &[f64], time: f64) -> Option<f64> {
    visits.iter().copied().find(|visit| (visit - time).abs() <= 1e-7 * visit.abs().min(1e3) + 1e-12)
}

/// The time that a window's record should be nearest to.
fn target((window, time): &(RangeInclusive<f64>, f64)) -> f64 {
    if window.contains(time) { *time } else { window.start() / 2.0 + window.end() / 2.0 }
}

impl Layout {
    /// The times of the visits, where the user gave them.
    pub(super) fn scheduled_times(&self) -> Result<Option<Vec<f64>>> {
        ensure!(
            self.windows.is_empty() || self.visits.is_none(),
            InvalidOption,
            "give either the scheduled visits or their windows"
        );
        for (index, (window, _)) in self.windows.iter().enumerate() {
            let (start, end) = (Exact(*window.start()), Exact(*window.end()));
            ensure!(!window.is_empty(), InvalidOption, "the visit window from {start} to {end} is empty");
            ensure!(
                target(&self.windows[index]).is_finite(),
                InvalidOption,
                "the visit window from {start} to {end} has no middle, so its time must lie inside it"
            );
            let overlaps = |(other, _): &(RangeInclusive<f64>, f64)| {
                other.start() <= window.end() && window.start() <= other.end()
            };
            ensure!(
                !self.windows[..index].iter().any(overlaps),
                InvalidOption,
                "the visit window from {start} to {end} overlaps another; both ends are included, so leave a gap"
            );
        }
        match &self.visits {
            Some(visits) => checked_times(visits).map(Some),
            None if self.windows.is_empty() => Ok(None),
            None => checked_times(self.windows.iter().map(|(_, time)| time)).map(Some),
        }
    }

    /// Appends one subject's visits to `visits`, from their records in order of time. `clash` explains repeats.
    pub(super) fn add_visits(
        &self,
        records: &[Record],
        visits: &mut Vec<Record>,
        report: &mut ReadReport,
        clash: impl Fn(&[Record], Error) -> Error,
    ) -> Result<()> {
        let repeats = records.chunk_by(|a, b| a.time == b.time);
        let mut add = |repeats: &[Record], time: f64, report: &mut ReadReport| {
            visits.push(Record { time, ..self.combined(repeats, report).map_err(|cause| clash(repeats, cause))? });
            Ok(())
        };
        if self.windows.is_empty() {
            for repeats in repeats {
                match self.visits.as_ref().map_or(Some(repeats[0].time), |visits| listed(visits, repeats[0].time)) {
                    Some(time) => add(repeats, time, report)?,
                    None => report.rows_unscheduled += repeats.len(),
                }
            }
            return Ok(());
        }
        let mut used = 0;
        for window in &self.windows {
            let inside = repeats.clone().filter(|repeats| window.0.contains(&repeats[0].time));
            let rank = |repeats: &[Record]| {
                (repeats.iter().all(|record| record.value.is_none()), (repeats[0].time - target(window)).abs())
            };
            // Of equals, `min_by` keeps the first, so the later time must come first.
            if let Some(nearest) =
                inside.rev().min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal))
            {
                add(nearest, window.1, report)?;
                used += nearest.len();
            }
        }
        report.rows_unscheduled += records.len() - used;
        Ok(())
    }

    fn combined(&self, repeats: &[Record], report: &mut ReadReport) -> Result<Record> {
        let given = || repeats.iter().filter(|record| record.value.is_some());
        report.missing_values += repeats.len() - given().count();
        if let [only] = repeats {
            return Ok(*only);
        }
        ensure!(
            self.averages_repeats,
            InvalidData,
            "there are two records for this subject and time; a filter can tell parameters apart, and true repeats can \
             be combined (Layout::mean_of_repeats, or --repeats mean)"
        );
        let Some(first) = given().next() else { return Ok(repeats[0]) };
        let values: Vec<f64> = given().filter_map(|record| record.value).collect();
        if given().any(|record| record.is_below)
            && given().any(|record| (record.value, record.is_below) != (first.value, true))
        {
            return Err(error!(
                InvalidData,
                "a value below a limit has no mean with the other records; keep one by a filter"
            ));
        }
        report.rows_combined += values.len() - 1;
        Ok(Record { value: Some(mean(&crate::numerics::summary::sorted(values))), ..*first })
    }
}
