//! The steps that every layout shares: from a table to each subject's visits.

use std::ops::Range;

use super::dates::Calendar;
use super::ledger::Fate;
use super::reader::Reader;
use super::request::Columns;
use super::rows::{Role, Rows};
use super::subjects::Subjects;
use super::times::{Time, Times};
use super::visit_choice::{Record, VisitChoice};
use super::{Layout, TimeLayout, elapsed, selection, suspicion};
use crate::io::cell::{Kind, quoted};
use crate::io::numbers::{self, DecimalMark};
use crate::io::table::Table;
use crate::io::table_cell::TableCell;
use crate::numerics::summary::sorted;
use crate::trial::{LoneStrata, rounding_twins};
use crate::wording::{Exact, list};
use crate::{Arms, Error, ErrorKind, Note, Result, error, limits};

/// Times this close, relative to their size, are one. Stata keeps only seven digits.
const TIME_ROUNDING: f64 = 1e-7;

pub(super) struct Reading {
    pub layout: Layout,
    pub labels: Vec<String>,
    pub columns: Columns,
    pub mark: DecimalMark,
    pub rows: Rows,
    pub subjects: Subjects,
    /// Among each arm's [`members`](Self::members). They are known once the covariates are read.
    pub lone_strata: LoneStrata,
    /// In a crossover, whether each subject had their arm's treatment in the earlier period, once that is read.
    pub is_first_period: Vec<bool>,
    /// In order of subject, and then of time.
    pub visits: Vec<Record>,
    /// For each row, one for each column of values.
    pub fates: Vec<Fate>,
    /// Each record that others went into a mean with, and the row of one of those.
    pub combined: Vec<(Record, usize)>,
    /// Named columns with a cell for each subject, for the analysed data.
    pub attributes: Vec<(String, Vec<TableCell>)>,
    /// A warning that only an imputation needs.
    pub vanished: Option<Note>,
}

impl Reading {
    pub fn new(table: &Table, arm: &str, labels: Arms<&str>, layout: &Layout) -> Result<Self> {
        layout.check()?;
        let scheduled = layout.scheduled_times()?;
        let (request, columns) = layout.request(arm, labels);
        let reader = Reader::new(table, &request)?;
        let mut rows = selection::select(&reader)?;
        let mark = match reader.settled_mark() {
            Some(mark) => mark,
            None => {
                let cells = rows.columns_that(Role::is_numeric).flat_map(|column| rows.column(column));
                numbers::detect(cells, rows.report.origin.delimiter)?
            }
        };
        rows.report.decimal_mark = mark;
        let subjects = match layout.subject {
            Some(_) => {
                rows.warn_of_twin_codes(0)?;
                Subjects::by_id(&rows, layout, columns.sequence)?
            }
            None => Subjects::by_line(&rows),
        };
        let (visits, fates, combined, attributes, vanished, lone_strata, is_first_period) = Default::default();
        let (layout, labels) = (layout.clone(), request.labels.iter().map(|&label| label.into()).collect());
        let mut reading = Reading {
            layout,
            labels,
            columns,
            mark,
            rows,
            subjects,
            visits,
            fates,
            combined,
            attributes,
            vanished,
            lone_strata,
            is_first_period,
        };
        let records = reading.records(&reader)?;
        reading.choose_visits(&records, scheduled, &reader)?;
        if reading.layout.is_paired && !reading.layout.uses_unpaired {
            reading.mark_unpaired();
        }
        reading.settle_account(&table.filters);
        reading.add_warnings(&reader)?;
        Ok(reading)
    }

    pub fn value_columns(&self) -> Range<usize> {
        self.columns.first_value..self.columns.first_covariate
    }

    fn times(&self, reader: &Reader<'_>, column: usize) -> Result<Times> {
        let Some(origin) = self.columns.time_origin else {
            let is_mark_given = reader.table.decimal_mark.is_some();
            return Times::from_labels(&self.rows, column, &self.layout, self.mark, is_mark_given);
        };
        let cells = self.rows.column(column).chain(self.rows.column(origin));
        let calendar = Calendar::new(cells, reader.table.is_day_first, self.mark)?;
        elapsed::times(&self.rows, &self.subjects, [column, origin], &calendar, &self.layout)
    }

    /// Every measurement, in order of subject and time.
    fn records(&mut self, reader: &Reader<'_>) -> Result<Vec<Record>> {
        let times = self.columns.time.map(|column| self.times(reader, column)).transpose()?.unwrap_or_default();
        let width = self.layout.values.len();
        let undecided = self.rows.places.iter().map(|place| place.excluded_by.unwrap_or(Fate::Unscheduled));
        let mut fates: Vec<Fate> = undecided.flat_map(|fate| std::iter::repeat_n(fate, width)).collect();
        let (mut records, mut unscheduled, mut missing) = (Vec::with_capacity(fates.len()), 0, 0);
        for row in self.rows.kept() {
            let Some(subject) = self.subjects.of_row[row] else { continue };
            let record = |offset: usize, time: f64| -> Result<Record> {
                let read = self.value(row, self.columns.first_value + offset);
                let (value, is_below) = read.map_err(|cause| cause.in_numbered_arm(self.rows.places[row].arm))?;
                limits::check_value("a time", time).map_err(|cause| self.subjects.place(cause, &self.rows, row))?;
                let clock = times.clocks.get(row).copied().unwrap_or_default();
                Ok(Record { subject, row, slot: row * width + offset, time: time + 0.0, clock, value, is_below })
            };
            match (&self.layout.time, times.of_row.get(row)) {
                (TimeLayout::Wide(times), _) => {
                    for (offset, &time) in times.iter().enumerate() {
                        records.push(record(offset, time)?);
                    }
                }
                (_, Some(&Time::At(time))) => records.push(record(0, time)?),
                (_, Some(Time::Unscheduled)) => unscheduled += 1,
                _ if record(0, 0.0)?.value.is_none() => (missing, fates[row]) = (missing + 1, Fate::NoValue),
                _ => {
                    let cell = self.rows.cell(row, self.columns.first_value);
                    return Err(cell.error(ErrorKind::InvalidData, "has no time", "fill it in, or filter the row out"));
                }
            }
        }
        self.fates = fates;
        let report = &mut self.rows.report;
        (report.rows_unscheduled, report.missing_values, report.time_labels) = (unscheduled, missing, times.labels);
        report.notes.extend(times.notes);
        report.conventions.extend(times.convention);
        let twins = self.columns.time.map_or(Vec::new(), |_| rounding_twins(&distinct_times(&records), TIME_ROUNDING));
        for record in records.iter_mut().filter(|_| !twins.is_empty()) {
            if let Ok(twin) = twins.binary_search_by(|(time, _)| time.total_cmp(&record.time)) {
                record.time = twins[twin].1;
            }
        }
        records.sort_by(|a, b| a.subject.cmp(&b.subject).then(a.time.total_cmp(&b.time)).then(a.clock.cmp(&b.clock)));
        Ok(records)
    }

    /// Places an error about one subject's records at one time.
    fn clash(&self, repeats: &[Record], cause: Error, reader: &Reader<'_>) -> Error {
        let line = |record: &Record| self.rows.places[record.row].line;
        let differing = suspicion::differing_group(&*reader.source, &[(line(&repeats[0]), line(&repeats[1]))]);
        let period = |record: &Record| self.columns.period.map(|column| self.rows.cell(record.row, column).text);
        let cause = match differing {
            Some((column, remedy)) => error!(
                InvalidData,
                "there are two records for this subject and time, but they differ in column {column}" | "{remedy}"
            ),
            None if period(&repeats[0]) != period(&repeats[1]) => error!(
                InvalidData,
                "this subject has one treatment in two periods"
                    | "if ids restart in each sequence, name its column (Layout::sequence); otherwise keep two periods \
                       by a filter"
            ),
            None => cause,
        };
        let cause = cause.with_detail(&format!("they are on lines {}", list(repeats.iter().map(line))));
        let cause = self.subjects.place(cause, &self.rows, repeats[1].row);
        let cause = cause.in_numbered_arm(self.rows.places[repeats[1].row].arm);
        let has_times = self.layout.values.len() != 1 || self.columns.time.is_some();
        if has_times { cause.at_time(repeats[0].time) } else { cause }
    }

    fn choose_visits(&mut self, records: &[Record], scheduled: Option<Vec<f64>>, reader: &Reader<'_>) -> Result<()> {
        let mut choice = VisitChoice::new(&self.layout, std::mem::take(&mut self.fates), self.rows.report.clone());
        for own in records.chunk_by(|a, b| a.subject == b.subject) {
            choice.add_subject(own, |repeats, cause| self.clash(repeats, cause, reader))?;
        }
        choice.describe_windows(records);
        let VisitChoice { visits, fates, combined, mut report, .. } = choice;
        let times = distinct_times(&visits);
        if let Some(&time) = scheduled.iter().flatten().find(|time| !times.contains(time)) {
            let (found, elsewhere) = (list(distinct_times(records).into_iter().map(Exact)), report.rows_unscheduled);
            let cause = error!(
                InvalidFile,
                "no row belongs to this scheduled visit; those that have rows are {found}, and {elsewhere} rows are at \
                 other times"
            );
            let convention = report.conventions.first().map(String::as_str);
            return Err(convention.into_iter().fold(cause.at_time(time), Error::with_detail));
        }
        // Subjects who have their own times have no schedule to be absent from.
        let longest = visits.chunk_by(|a, b| a.subject == b.subject).map(<[Record]>::len).max().unwrap_or(0);
        if self.columns.time.is_some() && (scheduled.is_some() || 2 * longest >= times.len()) {
            let expected = self.subjects.all.len() * times.len();
            let attended = visits.chunk_by(Record::is_same_visit).count();
            (report.scheduled_visits, report.absent_visits) = (Some(expected), Some(expected.saturating_sub(attended)));
        }
        report
            .notes
            .extend(suspicion::coded_time(&times).filter(|_| scheduled.is_none() && self.columns.time.is_some()));
        (self.rows.report, self.visits, self.fates, self.combined) = (report, visits, fates, combined);
        Ok(())
    }

    fn add_warnings(&mut self, reader: &Reader<'_>) -> Result<()> {
        let name = if self.layout.has_column_per_arm {
            self.labels.join(" or ")
        } else {
            self.layout.values[..self.layout.values.len().min(3)].join(" or ")
        };
        let values = self.visits.iter().filter(|visit| !visit.is_below).filter_map(|visit| visit.value).collect();
        let line = |row: usize| self.rows.places[row].line;
        let kept =
            self.visits.windows(2).filter(|pair| pair[0].is_same_visit(&pair[1])).map(|pair| (pair[0], pair[1].row));
        let repeats: Vec<(u64, u64)> =
            self.combined.iter().copied().chain(kept).map(|(first, other)| (line(first.row), line(other))).collect();
        let mut warnings = vec![
            suspicion::undeclared_codes(&name, values),
            suspicion::mistyped_arm(&self.rows.report.rows_in_other_arms, &self.labels),
            suspicion::mixed_repeats(&*reader.source, &repeats, self.layout.keeps_repeats),
            self.hidden_rows(reader),
            self.derived_rows(),
            self.summary_rows(reader),
            self.limits_beside_gaps(),
            self.codes_below_limit(),
            self.limits_beside_values(),
            self.unmarked_limits(),
            self.zeros_as_limits(),
            reader.table.is_percent_as_shown.and_then(|_| self.rows.mixed_percentages()),
            (!reader.table.missing.codes.is_empty()).then(|| self.limits_as_missing()).flatten(),
        ];
        let used = || {
            let rows = self.rows.kept().filter(|&row| self.fate_of(row) > Fate::NoValue);
            rows.map(|row| (line(row), self.rows.places[row].arm))
        };
        let asked_for = reader.positions.iter().zip(&reader.roles).filter(|&(_, &role)| role != Role::Clue);
        let taken: Vec<usize> = asked_for.map(|(&position, _)| position).collect();
        if self.layout.subject.is_none() && self.layout.also_arms.is_empty() {
            warnings.push(suspicion::repeating_ids(&*reader.source, &taken, &used().collect::<Vec<_>>())?);
        } else if !self.layout.is_paired {
            warnings.push(suspicion::randomised_sites(&*reader.source, &taken, used(), self.subjects.all.len())?);
        }
        self.rows.report.notes.extend(warnings.into_iter().flatten());
        self.add_conventions();
        Ok(())
    }

    fn add_conventions(&mut self) {
        let first_of = |column: usize| self.rows.column(column).find(|cell| cell.kind != Kind::Missing);
        let mut conventions = Vec::new();
        for cell in self.rows.columns_that(Role::is_numeric).filter_map(first_of) {
            let unit =
                [(Kind::Hours, "hours"), (Kind::SasClock, "seconds")].into_iter().find(|&(kind, _)| kind == cell.kind);
            conventions.extend(unit.map(|(_, unit)| format!("the column {} is in {unit}", quoted(cell.column))));
        }
        conventions.extend(self.limits_in_words());
        if let Some(column) = self.layout.subject.as_ref().filter(|_| !self.combined.is_empty()) {
            let values = self.visits.iter().filter(|visit| visit.value.is_some()).count();
            let visit = if self.columns.time.is_some() { " and a visit" } else { "" };
            conventions.push(format!(
                "the unit of analysis is the column {}, and rows that share it{visit} were averaged, so {} values became {values}",
                quoted(column),
                values + self.combined.len()
            ));
        }
        self.rows.report.conventions.extend(conventions);
    }

    /// The subjects of an arm, in order.
    pub fn members(&self, arm: usize) -> impl Iterator<Item = usize> {
        let all = (0..self.subjects.all.len()).filter(move |&subject| self.subjects.all[subject].arm == arm);
        let is_kept = move |member: usize| self.layout.subgroup.as_ref().is_none_or(|is_kept| is_kept[arm][member]);
        all.enumerate().filter(move |&(member, _)| is_kept(member)).map(|(_, subject)| subject)
    }

    pub fn visits_of(&self, subject: usize) -> &[Record] {
        let rest = &self.visits[self.visits.partition_point(|visit| visit.subject < subject)..];
        &rest[..rest.iter().take_while(|visit| visit.subject == subject).count()]
    }

    pub fn is_measured(&self, subject: usize) -> bool {
        self.visits_of(subject).iter().any(|visit| visit.value.is_some())
    }

    /// An id that no subject of another arm has, unless the two are one person.
    pub fn id(&self, subject: usize) -> String {
        let id = self.subjects.id(&self.rows, subject);
        let restarts = self.layout.has_ids_per_arm || (self.layout.has_column_per_arm && !self.layout.is_paired);
        if restarts { format!("{id} of {}", self.labels[self.subjects.all[subject].arm]) } else { id }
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
