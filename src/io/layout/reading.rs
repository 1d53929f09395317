//! The steps that every layout shares: from a table to each subject's visits and covariates.

use super::dates::Calendar;
use super::rows::{Reader, Request, Role, Rows};
use super::schedule::Record;
use super::subjects::Subjects;
use super::times::{Time, Times};
use super::{Layout, TimeLayout, suspicion};
use crate::error::{ensure, error};
use crate::io::cell::{Cell, Kind, fold, quoted};
use crate::io::numbers::{self, DecimalMark, is_number};
use crate::io::table::Table;
use crate::numerics::summary::sorted;
use crate::text::{Exact, list};
use crate::trial::{Covariate, checked_times, rounding_twins};
use crate::{Arms, ErrorKind, Result, limits};

/// Times this close, relative to their size, are one. Stata keeps only seven digits.
const TIME_ROUNDING: f64 = 1e-7;

/// Where the layout's columns are in the [`Rows`].
struct Columns {
    time: Option<usize>,
    first_value: usize,
    first_covariate: usize,
    time_origin: Option<usize>,
    period: Option<usize>,
    dropout_reason: Option<usize>,
    limit_flag: Option<usize>,
}

impl Layout {
    fn request<'a>(&'a self, arm: &'a str, labels: Arms<&'a str>) -> (Request<'a>, Columns) {
        let mut columns = Vec::new();
        let mut add = |name: Option<&'a String>, role| {
            columns.push((name?.as_str(), role));
            Some(columns.len() - 1)
        };
        add(self.subject.as_ref(), Role::Id);
        let time = add(if let TimeLayout::Column(name) = &self.time { Some(name) } else { None }, Role::Time);
        let time_origin = add(self.time_origin.as_ref(), Role::Label);
        let period = add(self.period.as_ref(), Role::Other);
        let dropout_reason = add(self.dropout_reason.as_ref(), Role::Label);
        let limit_flag = add(self.limit_flag.as_ref(), Role::Time);
        let first_value = columns.len();
        columns.extend(self.values.iter().map(|name| (name.as_str(), Role::Value)));
        let first_covariate = columns.len();
        columns.extend(
            self.covariates
                .iter()
                .map(|(name, is_factor)| (name.as_str(), if *is_factor { Role::Label } else { Role::Covariate })),
        );
        let labels =
            [labels.new, labels.reference].into_iter().chain(self.also_arms.iter().map(String::as_str)).collect();
        let request = Request { arm_column: (!self.has_column_per_arm).then_some(arm), labels, columns };
        (request, Columns { time, first_value, first_covariate, time_origin, period, dropout_reason, limit_flag })
    }

    fn check(&self) -> Result<()> {
        if let TimeLayout::Wide(times) = &self.time {
            checked_times(times)?;
            ensure!(self.time_origin.is_none(), InvalidOption, "a time origin needs a column of times");
        }
        ensure!(
            !self.has_column_per_arm || self.values.len() == 1,
            InvalidOption,
            "a column for each arm cannot also be a column for each time"
        );
        ensure!(
            !self.is_paired || self.subject.is_some() || self.has_column_per_arm,
            InvalidOption,
            "pairs need a column of the subjects' ids (Layout::subject, or --subject)"
        );
        ensure!(
            !(self.is_paired && self.has_ids_per_arm),
            InvalidOption,
            "paired subjects have one id in both arms, so ids cannot restart in each"
        );
        ensure!(
            !self.averages_repeats || self.subject.is_some(),
            InvalidOption,
            "repeats need a column of the subjects' ids (Layout::subject, or --subject)"
        );
        Ok(())
    }
}

pub(super) struct Reading<'a> {
    pub layout: &'a Layout,
    pub labels: Vec<&'a str>,
    pub rows: Rows,
    pub subjects: Subjects,
    /// In order of subject, and then of time.
    pub visits: Vec<Record>,
    columns: Columns,
    /// Whether each row gave a value.
    is_used: Vec<bool>,
    mark: DecimalMark,
}

impl<'a> Reading<'a> {
    pub fn new(table: &Table, arm: &'a str, labels: Arms<&'a str>, layout: &'a Layout) -> Result<Self> {
        layout.check()?;
        let scheduled = layout.scheduled_times()?;
        let (request, columns) = layout.request(arm, labels);
        let reader = Reader::new(table, &request)?;
        let mut rows = reader.read()?;
        let mark = match table.decimal_mark {
            Some(mark) => mark,
            None => {
                let is_numeric =
                    |&column: &usize| matches!(request.columns[column].1, Role::Time | Role::Value | Role::Covariate);
                let cells = (0..request.columns.len()).filter(is_numeric).flat_map(|column| rows.column(column));
                numbers::detect(cells, rows.report.origin.delimiter)?
            }
        };
        rows.report.decimal_mark = mark;
        let subjects = match layout.subject {
            Some(_) => Subjects::by_id(&rows, layout.is_paired || layout.has_ids_per_arm || layout.has_column_per_arm)?,
            None => Subjects::by_line(&rows),
        };
        let labels = request.labels.clone();
        let mut reading =
            Reading { layout, labels, rows, subjects, visits: Vec::new(), columns, is_used: Vec::new(), mark };
        let records = reading.records(table)?;
        reading.choose_visits(records, scheduled)?;
        reading.warn_of_codes();
        if layout.subject.is_none() && layout.also_arms.is_empty() {
            let mut used: Vec<(u64, usize)> = reading
                .rows
                .kept()
                .filter(|&row| reading.is_used[row])
                .map(|row| reading.rows.places[row])
                .map(|place| (place.line, place.arm))
                .collect();
            used.dedup();
            reading.rows.report.notes.extend(suspicion::repeating_ids(&*reader.source, &reader.positions, &used)?);
        }
        Ok(reading)
    }

    fn times(&self, table: &Table, column: usize) -> Result<Times> {
        let Some(origin) = self.columns.time_origin else {
            return Times::from_labels(&self.rows, column, self.layout, self.mark, table.decimal_mark.is_some());
        };
        let calendar =
            Calendar::new(self.rows.column(column).chain(self.rows.column(origin)), table.is_day_first, self.mark)?;
        Times::from_origin(&self.rows, &self.subjects, column, origin, &calendar)
    }

    /// A value, and whether it is a limit.
    fn value(&self, row: usize, column: usize) -> Result<(Option<f64>, bool)> {
        let cell = self.rows.cell(row, column);
        let limit = cell.text.strip_prefix('<').filter(|_| self.layout.is_censored && cell.kind == Kind::Text);
        let value = limit
            .map_or(cell, |limit| Cell { text: limit.trim_start_matches(['=', ' ']), ..cell })
            .number(self.mark)?;
        if let Some(value) = value.filter(|value| value.abs() > limits::MAGNITUDE) {
            limits::check_value("the value", value).map_err(|cause| cause.on_line(cell.line))?;
        }
        let Some(flag) = self.columns.limit_flag.map(|column| self.rows.cell(row, column)) else {
            return Ok((value, limit.is_some()));
        };
        match flag.text.to_lowercase().as_str() {
            _ if flag.kind == Kind::Missing => Ok((value, limit.is_some())),
            "0" | "false" | "f" | "no" | "n" | "=" => Ok((value, limit.is_some())),
            "1" | "true" | "t" | "yes" | "y" | "<" if value.is_some() => Ok((value, true)),
            "1" | "true" | "t" | "yes" | "y" | "<" => Err(flag.error(
                ErrorKind::InvalidData,
                "marks a value below a limit, and the row has no limit as its value; write the limit there",
            )),
            _ => Err(flag.error(
                ErrorKind::InvalidData,
                "does not say whether the value is a limit; write 1 or 0, true or false, or yes or no",
            )),
        }
    }

    /// Every measurement, in order of subject and time.
    fn records(&mut self, table: &Table) -> Result<Vec<Record>> {
        let times = self.columns.time.map(|column| self.times(table, column)).transpose()?.unwrap_or_default();
        let (mut records, mut unscheduled, mut missing) = (Vec::new(), 0, 0);
        for row in self.rows.kept() {
            let Some(subject) = self.subjects.of_row[row] else { continue };
            let record = |offset: usize, time: f64| -> Result<Record> {
                let read = self.value(row, self.columns.first_value + offset);
                let (value, is_below) = read.map_err(|cause| cause.in_numbered_arm(self.rows.places[row].arm))?;
                limits::check_value("a time", time).map_err(|cause| self.subjects.place(cause, &self.rows, row))?;
                Ok(Record { subject, row, time: time + 0.0, value, is_below })
            };
            match (&self.layout.time, times.of_row.get(row)) {
                (TimeLayout::Wide(times), _) => {
                    for (offset, &time) in times.iter().enumerate() {
                        records.push(record(offset, time)?);
                    }
                }
                (_, Some(&Time::At(time))) => records.push(record(0, time)?),
                (_, Some(Time::Unscheduled)) => unscheduled += 1,
                _ if record(0, 0.0)?.value.is_none() => missing += 1,
                _ => {
                    let cell = self.rows.cell(row, self.columns.first_value);
                    return Err(cell.error(ErrorKind::InvalidData, "has no time; fill it in, or filter the row out"));
                }
            }
        }
        let report = &mut self.rows.report;
        (report.rows_unscheduled, report.missing_values, report.time_labels) = (unscheduled, missing, times.labels);
        report.notes.extend(times.note);
        let twins = if self.columns.time.is_some() {
            rounding_twins(&distinct_times(&records), TIME_ROUNDING)
        } else {
            Vec::new()
        };
        for record in records.iter_mut().filter(|_| !twins.is_empty()) {
            if let Ok(twin) = twins.binary_search_by(|(time, _)| time.total_cmp(&record.time)) {
                record.time = twins[twin].1;
            }
        }
        records.sort_by(|a, b| a.subject.cmp(&b.subject).then(a.time.total_cmp(&b.time)));
        Ok(records)
    }

    fn choose_visits(&mut self, records: Vec<Record>, scheduled: Option<Vec<f64>>) -> Result<()> {
        let mut report = self.rows.report.clone();
        let clash = |repeats: &[Record], cause: crate::Error| {
            let lines = list(repeats.iter().map(|record| self.rows.places[record.row].line));
            let cause = self.subjects.place(
                cause.with_advice(&format!("they are on lines {lines}")),
                &self.rows,
                repeats[1].row,
            );
            let cause = cause.in_numbered_arm(self.rows.places[repeats[1].row].arm);
            if self.layout.values.len() == 1 && self.columns.time.is_none() {
                cause
            } else {
                cause.at_time(repeats[0].time)
            }
        };
        let mut visits = Vec::with_capacity(records.len());
        for own in records.chunk_by(|a, b| a.subject == b.subject) {
            let first = visits.len();
            self.layout.add_visits(own, &mut visits, &mut report, clash)?;
            visits[first..].sort_by(|a, b| a.time.total_cmp(&b.time));
        }
        let times = distinct_times(&visits);
        if let Some(&time) = scheduled.iter().flatten().find(|time| !times.contains(time)) {
            let found = list(distinct_times(&records).into_iter().map(Exact));
            return Err(error!(
                InvalidFile,
                "no row belongs to this scheduled visit; those that have rows are {found}, and {} rows are at other times",
 report.rows_unscheduled
            )
            .at_time(time));
        }
        // Subjects who have their own times have no schedule to be absent from.
        let longest = visits.chunk_by(|a, b| a.subject == b.subject).map(<[Record]>::len).max().unwrap_or(0);
        if self.columns.time.is_some() && (scheduled.is_some() || 2 * longest >= times.len()) {
            let expected = self.subjects.all.len() * times.len();
            (report.scheduled_visits, report.absent_visits) = (Some(expected), Some(expected - visits.len()));
        }
        self.is_used = vec![false; self.rows.places.len()];
        visits.iter().filter(|visit| visit.value.is_some()).for_each(|visit| self.is_used[visit.row] = true);
        (self.rows.report, self.visits) = (report, visits);
        Ok(())
    }

    fn warn_of_codes(&mut self) {
        let name = if self.layout.has_column_per_arm {
            self.labels.join(" or ")
        } else {
            self.layout.values[..self.layout.values.len().min(3)].join(" or ")
        };
        let values = self.visits.iter().filter(|visit| !visit.is_below).filter_map(|visit| visit.value).collect();
        self.rows.report.notes.extend(suspicion::undeclared_codes(&name, values));
    }

    /// The subjects of an arm, in order.
    pub fn members(&self, arm: usize) -> impl Iterator<Item = usize> {
        (0..self.subjects.all.len()).filter(move |&subject| self.subjects.all[subject].arm == arm)
    }

    pub fn visits_of(&self, subject: usize) -> &[Record] {
        let rest = &self.visits[self.visits.partition_point(|visit| visit.subject < subject)..];
        &rest[..rest.iter().take_while(|visit| visit.subject == subject).count()]
    }

    /// An id that no subject of another arm has, unless the two are one person.
    pub fn id(&self, subject: usize) -> String {
        let id = self.subjects.id(&self.rows, subject);
        let restarts = self.layout.has_ids_per_arm || (self.layout.has_column_per_arm && !self.layout.is_paired);
        if restarts { format!("{id} of {}", self.labels[self.subjects.all[subject].arm]) } else { id }
    }

    /// Each subject's one value in a column. Only a subject with no measurement may lack it.
    fn required<T: PartialEq>(
        &self,
        column: usize,
        what: &str,
        read: impl Fn(Cell<'_>) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        let values = self.subjects.one_value(&self.rows, column, |row| self.is_used[row], read)?;
        let Some(lacking) = self.visits.iter().find(|visit| visit.value.is_some() && values[visit.subject].is_none())
        else {
            return Ok(values);
        };
        let cell = self.rows.cell(lacking.row, column);
        let as_level = if cell.text.is_empty() {
            String::new()
        } else {
            format!("; if {} is a value, say so (Table::not_missing, or --not-missing)", quoted(cell.text))
        };
        let cause = error!(
            InvalidData,
            "the {what} {} is missing; fill it in, or filter the subject out, or do without the {what}{as_level}",
            quoted(cell.column)
        );
        Err(self.subjects.place(cause, &self.rows, lacking.row))
    }

    fn by_arm<T: Clone>(&self, values: &[T]) -> Vec<Vec<T>> {
        (0..self.labels.len()).map(|arm| self.members(arm).map(|subject| values[subject].clone()).collect()).collect()
    }

    /// With a value for each of each arm's [`members`](Self::members).
    pub fn covariates(&mut self) -> Result<Vec<Covariate>> {
        let mut covariates = Vec::new();
        for (column, (name, is_factor)) in (self.columns.first_covariate..).zip(&self.layout.covariates) {
            let is_numeric = |cell: Cell<'_>| cell.kind != Kind::Missing && is_number(cell.text);
            if *is_factor || !self.rows.column(column).any(is_numeric) {
                let levels = self.required(column, "covariate", |cell| Ok(fold(cell.text)))?;
                covariates.push(Covariate::factor(
                    name,
                    self.by_arm(&levels.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>()),
                )?);
                continue;
            }
            let number = |cell: Cell<'_>| {
                cell.number(self.mark)
                    .map_err(|cause| cause.with_advice("if the covariate is categorical, declare it as a factor"))
            };
            let values: Vec<Option<f64>> =
                self.required(column, "covariate", number)?.into_iter().map(Option::flatten).collect();
            let warnings = [
                suspicion::leading_zeros(self.rows.column(column)),
                suspicion::undeclared_codes(name, values.iter().flatten().copied().collect()),
            ];
            self.rows.report.notes.extend(warnings.into_iter().flatten());
            covariates.push(Covariate::numeric(
                name,
                self.by_arm(&values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect::<Vec<_>>()),
            ));
        }
        Ok(covariates)
    }

    /// Each arm's members' reasons for leaving, which are empty where none is given.
    pub fn dropout_reasons(&self) -> Result<Option<Vec<Vec<String>>>> {
        let Some(column) = self.columns.dropout_reason else { return Ok(None) };
        let reasons = self.subjects.one_value(
            &self.rows,
            column,
            |row| !self.rows.places[row].is_excluded,
            |cell| Ok(fold(cell.text)),
        )?;
        Ok(Some(self.by_arm(&reasons.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>())))
    }

    /// In a crossover, whether each of the new arm's members had that treatment in the earlier period.
    pub fn new_first(&self) -> Result<Option<Vec<bool>>> {
        let Some(column) = self.columns.period else { return Ok(None) };
        let periods = self.required(column, "period", |cell| {
            Ok(cell.number(self.mark).ok().flatten().map_or_else(|| fold(cell.text), |number| number.to_string()))
        })?;
        let is_measured = |&subject: &usize| self.visits_of(subject).iter().any(|visit| visit.value.is_some());
        let measured = || (0..periods.len()).filter(is_measured);
        let names: std::collections::BTreeSet<&String> =
            measured().filter_map(|subject| periods[subject].as_ref()).collect();
        ensure!(
            names.len() == 2,
            InvalidData,
            "a 2 × 2 crossover has two periods, and these rows have {}; if there is no period effect to allow for, leave \
             out the period and keep the pairs",
            list(&names)
        );
        let mut taken = std::collections::HashSet::new();
        if let Some(twice) = measured().find(|&subject| !taken.insert((self.id(subject), &periods[subject]))) {
            let cause = error!(InvalidData, "this subject has both treatments in one period; check the periods");
            return Err(self.subjects.place(cause, &self.rows, self.subjects.all[twice].row));
        }
        Ok(Some(self.members(0).map(|subject| periods[subject].as_ref() == names.first().copied()).collect()))
    }
}

fn distinct_times(records: &[Record]) -> Vec<f64> {
    // Most files repeat a few times, which a short list finds much sooner than a sort.
    const FEW: usize = 64;
    let mut times: Vec<f64> = Vec::new();
    for record in records {
        if times.len() > FEW || !times.contains(&record.time) {
            times.push(record.time);
        }
    }
    let mut times = sorted(times);
    times.dedup();
    times
}
