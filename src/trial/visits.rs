//! One arm's measurements over time.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::sync::Arc;

use ndarray::{ArrayView2, AsArray, Ix2};

use super::checked_times;
use super::measurements::{Measurement, Measurements, visit_means};
use crate::numerics::summary::sorted;
use crate::{Error, Note, Result, error, limits};

/// One arm's measurements: for each subject, a value at each of some times.
///
/// Times may come in any order. A missing value is declared as `None`; NaN is an error, since it is more often a bug.
///
/// ```
/// use noninferiority::{ndarray::array, prelude::*};
///
/// let weeks = [0.0, 4.0];
/// let from_array = Visits::from_array(weeks, &array![[30.8, 25.8], [26.5, 19.5]])?;
/// let rows = [[Some(30.8), Some(25.8)], [Some(26.5), None]];
/// let with_dropout = Visits::from_rows_with_gaps(weeks, rows)?;
/// let long = Visits::from_records([("a", 0.0, 30.8), ("a", 4.0, 25.8), ("b", 0.0, 26.5)])?;
/// assert_eq!(from_array.subjects(), 2);
/// assert_eq!(with_dropout.means(), long.means());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Visits {
    /// Every time that appears, with or without a value.
    times: Vec<f64>,
    /// The distinct sets of times with a value. Subjects who share one share the work of smoothing.
    schedules: Vec<Vec<f64>>,
    subjects: Vec<Subject>,
    /// Empty where subjects are known by position.
    ids: Vec<String>,
    /// Shared, because curves keep their visits.
    values: Arc<Vec<f64>>,
    /// Where there are limits or repeats, every value. `values` then has the mean at each time.
    measurements: Option<Arc<Measurements>>,
    /// Warnings about the file that they came from.
    notes: Vec<Note>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Subject {
    schedule: usize,
    first_value: usize,
}

impl Visits {
    /// From an array or view with a row for each subject and a column for each time.
    ///
    /// # Errors
    /// A time or value is not finite, a time is repeated, or the columns do not match the times.
    pub fn from_array<'a>(
        times: impl IntoIterator<Item: Borrow<f64>>,
        values: impl AsArray<'a, f64, Ix2>,
    ) -> Result<Self> {
        let values: ArrayView2<'a, f64> = values.into();
        Self::from_rows(times, values.rows())
    }

    /// From a row of values for each subject, such as a `Vec<Vec<f64>>`.
    ///
    /// # Errors
    /// A time or value is not finite, a time is repeated, or a row's length does not match the times.
    pub fn from_rows(
        times: impl IntoIterator<Item: Borrow<f64>>,
        rows: impl IntoIterator<Item: IntoIterator<Item: Borrow<f64>>>,
    ) -> Result<Self> {
        Self::from_rows_with_gaps(times, rows.into_iter().map(|row| row.into_iter().map(|value| Some(*value.borrow()))))
    }

    /// From a row for each subject, with `None` for a missing visit.
    ///
    /// # Errors
    /// As for [`from_rows`](Self::from_rows).
    pub fn from_rows_with_gaps(
        times: impl IntoIterator<Item: Borrow<f64>>,
        rows: impl IntoIterator<Item: IntoIterator<Item: Borrow<Option<f64>>>>,
    ) -> Result<Self> {
        let times = checked_times(times)?;
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let mut builder = Builder::new(sorted(times.clone()), Vec::new());
        let mut cells = Vec::with_capacity(times.len() + 1);
        for (index, row) in rows.into_iter().enumerate() {
            cells.clear();
            cells.extend(row.into_iter().take(times.len() + 1).map(|cell| *cell.borrow()));
            if cells.len() != times.len() {
                let amount = if cells.len() < times.len() { "fewer" } else { "more" };
                let cause = error!(InvalidData, "the row has {amount} values than the {} times", times.len());
                return Err(cause.for_subject(index + 1));
            }
            builder.push(order.iter().map(|&column| (times[column], cells[column])))?;
        }
        Ok(builder.finish())
    }

    /// From (subject, time, value) records in any order. Subjects may have their own times.
    ///
    /// The value is an `f64`, or an `Option<f64>` where some are missing. Subjects keep the order of first appearance.
    ///
    /// # Errors
    /// A time or value is not finite, or a subject has two records at one time.
    pub fn from_records<Id: ToString, Value: Into<Option<f64>>>(
        records: impl IntoIterator<Item = (Id, f64, Value)>,
    ) -> Result<Self> {
        Visits::from_subjects(by_subject(records.into_iter().map(|(id, time, value)| (id, time, value.into())))?)
    }

    /// From (subject, time, value, is below) records, where `true` says that the value is a limit and the true one is below
    /// it. A subject may have several records at one time, such as two swabs.
    ///
    /// Only the continuous-time model takes these visits: see `Estimator::knots`.
    /// Their [`observations`](Self::observations) and [`means`](Self::means) take each limit for a value.
    ///
    /// # Errors
    /// A time or value is not finite.
    pub fn from_censored_records<Id: ToString>(
        records: impl IntoIterator<Item = (Id, f64, f64, bool)>,
    ) -> Result<Self> {
        let records = records.into_iter().map(|(id, time, value, is_below)| (id, time, Some((value, is_below))));
        let (ids, cells) = by_subject(records)?.unzip();
        Visits::from_measurements(ids, cells, true)
    }

    /// From any ids, and each subject's cells, whose times have been checked and may repeat.
    pub(crate) fn from_measurements(ids: Vec<String>, cells: Vec<Vec<MeasuredCell>>, has_limits: bool) -> Result<Self> {
        let mut times = sorted(cells.iter().flatten().map(|cell| cell.0).collect());
        times.dedup();
        let measured = |(time, cell): MeasuredCell| cell.map(|(value, is_below)| Measurement { time, value, is_below });
        let by_subject = cells.into_iter().map(|cells| cells.into_iter().filter_map(measured).collect()).collect();
        Builder::new(times, ids).with_measurements(Measurements { by_subject, has_limits })
    }

    /// From each subject's id and (time, value) cells, whose times have been checked.
    pub(crate) fn from_subjects(subjects: impl Iterator<Item = SubjectCells<Option<f64>>>) -> Result<Self> {
        let (ids, by_subject): (Vec<String>, Vec<_>) = subjects.unzip();
        let mut times = Vec::new();
        for (index, cells) in by_subject.iter().enumerate() {
            // Most subjects have the times of the one before.
            if index == 0 || !cells.iter().map(|cell| cell.0).eq(by_subject[index - 1].iter().map(|cell| cell.0)) {
                times.extend(cells.iter().map(|cell| cell.0));
            }
        }
        let mut times = sorted(times);
        times.dedup();
        let mut builder = Builder::new(times, ids);
        for mut cells in by_subject {
            cells.sort_by(|a, b| a.0.total_cmp(&b.0));
            builder.push(cells.into_iter())?;
        }
        Ok(builder.finish())
    }

    pub(crate) fn with_notes(self, notes: &[Note]) -> Self {
        Visits { notes: notes.to_vec(), ..self }
    }

    pub(crate) fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// With each (subject, time, value) changed or dropped. The times must keep their order.
    pub(crate) fn mapped(
        &self,
        change: impl Fn(usize, f64, Option<f64>) -> Result<Option<(f64, Option<f64>)>>,
    ) -> Result<Self> {
        let mut times = Vec::new();
        for &time in &self.times {
            times.extend(change(0, time, None)?.map(|(time, _)| time));
        }
        times.dedup();
        let mut builder = Builder::new(times, self.ids.clone());
        if let Some(Measurements { by_subject, has_limits }) = self.measurements.as_deref() {
            let mut changed = vec![Vec::new(); by_subject.len()];
            for (subject, own) in by_subject.iter().enumerate() {
                for &Measurement { time, value, is_below } in own {
                    let place = |cause: Error| cause.for_subject(self.name_of(subject)).at_time(time);
                    if let Some((time, Some(value))) = change(subject, time, Some(value)).map_err(place)? {
                        changed[subject].push(Measurement { time, value, is_below });
                    }
                }
            }
            let visits = builder.with_measurements(Measurements { by_subject: changed, has_limits: *has_limits })?;
            return Ok(visits.with_notes(&self.notes));
        }
        for subject in 0..self.subjects() {
            let changed = self
                .pairs(subject)
                .map(|(time, value)| change(subject, time, Some(value)).map_err(|cause| builder.place(cause, time)));
            let cells = changed.collect::<Result<Vec<_>>>()?;
            builder.push(cells.into_iter().flatten())?;
        }
        Ok(builder.finish().with_notes(&self.notes))
    }

    /// The subjects at these positions, who keep their names.
    pub(crate) fn selected(&self, subjects: &[usize]) -> Result<Self> {
        let mut builder =
            Builder::new(self.times.clone(), subjects.iter().map(|&subject| self.name_of(subject)).collect());
        if let Some(all) = &self.measurements {
            let by_subject = subjects.iter().map(|&subject| all.by_subject[subject].clone()).collect();
            let visits = builder.with_measurements(Measurements { by_subject, has_limits: all.has_limits })?;
            return Ok(visits.with_notes(&self.notes));
        }
        for &subject in subjects {
            builder.push(self.pairs(subject).map(|(time, value)| (time, Some(value))))?;
        }
        Ok(builder.finish().with_notes(&self.notes))
    }

    /// The number of subjects.
    pub fn subjects(&self) -> usize {
        self.subjects.len()
    }

    /// Every time that appears, in order, whether or not it has a value.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The subjects' ids, where they were given.
    pub fn ids(&self) -> Option<&[String]> {
        (!self.ids.is_empty()).then_some(&self.ids)
    }

    /// Each subject's (time, value) pairs in time order, without the missing ones.
    pub fn observations(&self) -> impl Iterator<Item = Vec<(f64, f64)>> {
        (0..self.subjects()).map(|subject| self.pairs(subject).collect())
    }

    /// The (time, mean of the observed values) at each time that has a value.
    pub fn means(&self) -> Vec<(f64, f64)> {
        let mut totals = vec![(0.0, 0.0); self.times.len()];
        for (time, value) in (0..self.subjects()).flat_map(|subject| self.pairs(subject)) {
            let (sum, count) = &mut totals[self.times.partition_point(|&earlier| earlier < time)];
            (*sum, *count) = (*sum + value, *count + 1.0);
        }
        let observed = self.times.iter().zip(totals).filter(|(_, (_, count))| *count > 0.0);
        observed.map(|(&time, (sum, count))| (time, sum / count)).collect()
    }

    /// Every time at which anyone in these arms has a value, in order.
    pub(crate) fn observed_times(arms: &[&Visits]) -> Vec<f64> {
        let mut times = sorted(arms.iter().flat_map(|visits| &visits.schedules).flatten().copied().collect());
        times.dedup();
        times
    }

    pub(crate) fn has_limits(&self) -> bool {
        self.measurements.as_ref().is_some_and(|all| all.has_limits)
    }

    /// Refuses limits and repeats, which `method` would take for plain values.
    pub(crate) fn require_plain(&self, method: &str) -> Result<()> {
        let Some(what) = self.measurements.as_ref().map(|all| all.in_words()) else { return Ok(()) };
        Err(error!(
            Unsupported,
            "{method} cannot take {what}"
                | "the continuous-time model can (Route::ContinuousTime; or for \
                   straight lines two knots, Estimator::knots)"
        ))
    }

    /// Every value of one subject, in order of time.
    pub(crate) fn measurements_of(&self, subject: usize) -> impl Iterator<Item = Measurement> {
        let all = self.measurements.as_ref().map(|all| all.by_subject[subject].iter().copied());
        let plain = || self.pairs(subject).map(|(time, value)| Measurement { time, value, is_below: false });
        all.is_none().then(plain).into_iter().flatten().chain(all.into_iter().flatten())
    }

    pub(crate) fn measurements(&self) -> impl Iterator<Item = Measurement> {
        (0..self.subjects()).flat_map(|subject| self.measurements_of(subject))
    }

    pub(crate) fn value_count(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn schedules(&self) -> &[Vec<f64>] {
        &self.schedules
    }

    /// The subjects on each schedule.
    pub(crate) fn by_schedule(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.schedules.len()];
        self.subjects.iter().enumerate().for_each(|(index, subject)| members[subject.schedule].push(index));
        members
    }

    pub(crate) fn times_of(&self, subject: usize) -> &[f64] {
        &self.schedules[self.subjects[subject].schedule]
    }

    pub(crate) fn values_of(&self, subject: usize) -> &[f64] {
        &self.values[self.subjects[subject].first_value..][..self.times_of(subject).len()]
    }

    pub(crate) fn value_at(&self, subject: usize, time: f64) -> Option<f64> {
        let visit = self.times_of(subject).binary_search_by(|own| own.total_cmp(&time)).ok()?;
        Some(self.values_of(subject)[visit])
    }

    pub(crate) fn pairs(&self, subject: usize) -> impl Iterator<Item = (f64, f64)> {
        self.times_of(subject).iter().copied().zip(self.values_of(subject).iter().copied())
    }

    /// The subjects who have at least one value.
    pub(crate) fn observed_subjects(&self) -> Vec<usize> {
        (0..self.subjects()).filter(|&subject| !self.times_of(subject).is_empty()).collect()
    }

    pub(crate) fn name_of(&self, subject: usize) -> String {
        self.ids.get(subject).cloned().unwrap_or_else(|| (subject + 1).to_string())
    }
}

/// A subject's id, and their (time, cell) pairs.
type SubjectCells<Cell> = (String, Vec<(f64, Cell)>);

/// A time, and any value there with whether it is a limit.
type MeasuredCell = (f64, Option<(f64, bool)>);

/// In the order of first appearance.
fn by_subject<Cell>(
    records: impl Iterator<Item = (impl ToString, f64, Cell)>,
) -> Result<std::vec::IntoIter<SubjectCells<Cell>>> {
    let (mut subjects, mut positions) = (Vec::new(), HashMap::new());
    for (id, time, cell) in records {
        limits::check_value("a time", time).map_err(|cause| cause.for_subject(id.to_string()))?;
        let position = *positions.entry(id.to_string()).or_insert_with_key(|id| {
            subjects.push((id.clone(), Vec::new()));
            subjects.len() - 1
        });
        subjects[position].1.push((time + 0.0, cell));
    }
    Ok(subjects.into_iter())
}

struct Builder {
    visits: Visits,
    values: Vec<f64>,
    schedule_numbers: HashMap<Vec<u64>, usize>,
    observed_times: Vec<f64>,
}

impl Builder {
    fn new(times: Vec<f64>, ids: Vec<String>) -> Self {
        let visits = Visits { times, ids, ..Visits::default() };
        Builder { visits, values: Vec::new(), schedule_numbers: HashMap::new(), observed_times: Vec::new() }
    }

    fn finish(self) -> Visits {
        Visits { values: Arc::new(self.values), ..self.visits }
    }

    fn with_measurements(mut self, mut measurements: Measurements) -> Result<Visits> {
        for own in &mut measurements.by_subject {
            own.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.value.total_cmp(&b.value)));
            for &Measurement { time, value, .. } in &*own {
                limits::check_value("the value", value).map_err(|cause| self.place(cause, time))?;
            }
            self.push(visit_means(own))?;
        }
        Ok(Visits { measurements: Some(Arc::new(measurements)), ..self.finish() })
    }

    /// Names the subject who is being added.
    fn place(&self, cause: Error, time: f64) -> Error {
        cause.for_subject(self.visits.name_of(self.visits.subjects())).at_time(time)
    }

    fn push(&mut self, sorted_cells: impl Iterator<Item = (f64, Option<f64>)>) -> Result<()> {
        let first_value = self.values.len();
        self.observed_times.clear();
        let mut previous = f64::NAN;
        for (time, cell) in sorted_cells {
            if std::mem::replace(&mut previous, time) == time {
                return Err(self
                    .place(error!(InvalidData, "there are two records for this subject and time" | "keep one"), time));
            }
            let Some(value) = cell else { continue };
            if value.is_nan() {
                return Err(
                    self.place(error!(InvalidData, "the value is NaN" | "declare a missing value as None"), time)
                );
            }
            limits::check_value("the value", value).map_err(|cause| self.place(cause, time))?;
            self.observed_times.push(time);
            self.values.push(value);
        }
        limits::check_count("values in an arm", self.values.len(), limits::CURVE_VALUES)?;
        let schedules = &mut self.visits.schedules;
        let schedule = match self.visits.subjects.last() {
            Some(previous) if schedules[previous.schedule] == self.observed_times => previous.schedule,
            _ => {
                let key = self.observed_times.iter().map(|time| time.to_bits()).collect();
                *self.schedule_numbers.entry(key).or_insert_with(|| {
                    schedules.push(self.observed_times.clone());
                    schedules.len() - 1
                })
            }
        };
        self.visits.subjects.push(Subject { schedule, first_value });
        Ok(())
    }
}
