//! Files with several visits for each subject.

use std::collections::HashMap;

use super::cell::{fold, is_missing, quoted};
use super::numbers::{DecimalMark, is_number};
use super::report::Loaded;
use super::rows::Rows;
use super::table::Table;
use super::times::Times;
use crate::curves::Trial;
use crate::error::{ensure, error};
use crate::smoothing::Visits;
use crate::text::list;
use crate::trial::checked_times;
use crate::{Arm, Arms, ErrorKind, Result};

/// Which columns of a file hold a trial's subjects, times, values and covariates.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let file = "arm,pre,m2,m8\nA,29,12,NA\nA,32,16,20\nB,25,20,15\nB,21,17,9\n";
/// let layout = Layout::wide([("m2", 2.0), ("m8", 8.0)]).covariate("pre");
/// let loaded = Table::from_reader(file.as_bytes())?.trial("arm", Arms { new: "A", reference: "B" }, &layout)?;
/// assert_eq!(loaded.data().visits().new.means(), [(2.0, 14.0), (8.0, 20.0)]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    subject: Option<String>,
    /// The time and the value columns, or else a column for each of `wide_times`.
    measurements: Vec<String>,
    wide_times: Option<Vec<f64>>,
    /// Each with whether it is declared categorical.
    covariates: Vec<(String, bool)>,
    time_labels: Vec<(String, f64)>,
}

impl Layout {
    /// A row for each subject and visit.
    ///
    /// A time is a number, or a label with one number in it, such as `Week 8`. `Baseline` is time 0.
    pub fn long(subject: &str, time: &str, value: &str) -> Self {
        let measurements = vec![time.into(), value.into()];
        Layout {
            subject: Some(subject.into()),
            measurements,
            wide_times: None,
            covariates: Vec::new(),
            time_labels: Vec::new(),
        }
    }

    /// A row for each subject, and these (column, time) pairs. Subjects are known by their line, unless
    /// [`subject`](Self::subject) names a column.
    pub fn wide(columns: impl IntoIterator<Item = (impl Into<String>, f64)>) -> Self {
        let (measurements, times) = columns.into_iter().map(|(column, time)| (column.into(), time)).unzip();
        Layout { subject: None, measurements, wide_times: Some(times), covariates: Vec::new(), time_labels: Vec::new() }
    }

    /// Sets the column of the subjects' ids.
    #[must_use]
    pub fn subject(mut self, column: &str) -> Self {
        self.subject = Some(column.into());
        self
    }

    /// Adds a baseline covariate. It is numeric if its cells are numbers, and categorical if none is.
    #[must_use]
    pub fn covariate(mut self, column: &str) -> Self {
        self.covariates.push((column.into(), false));
        self
    }

    /// Adds a categorical baseline covariate, even if its levels are numbers, as site codes are.
    #[must_use]
    pub fn factor(mut self, column: &str) -> Self {
        self.covariates.push((column.into(), true));
        self
    }

    /// Gives a visit label its time, such as `("Screening", -2.0)`.
    #[must_use]
    pub fn time_label(mut self, label: &str, time: f64) -> Self {
        self.time_labels.push((label.into(), time));
        self
    }
}

/// A file's rows, sorted out by subject.
struct Subjects {
    /// Each subject's id and first row, in order of appearance.
    all: Vec<(String, usize)>,
    of_row: Vec<usize>,
}

/// A measurement, which may be missing.
struct Record {
    row: usize,
    time: f64,
    value: Option<f64>,
}

impl Table {
    /// Reads a longitudinal trial. `labels` picks the two arms out of the column `arm`.
    ///
    /// # Errors
    /// The file is malformed or ambiguous, or lacks a column or label; a subject has two rows for one time, or two
    /// arms; or a covariate is missing or changes within a subject.
    pub fn trial(&self, arm: &str, labels: Arms<&str>, layout: &Layout) -> Result<Loaded<Trial>> {
        layout.wide_times.iter().try_for_each(|times| checked_times(times).map(drop))?;
        let names = layout
            .subject
            .iter()
            .chain(&layout.measurements)
            .chain(layout.covariates.iter().map(|covariate| &covariate.0));
        let mut rows = Rows::read(self, arm, labels, &names.map(String::as_str).collect::<Vec<_>>())?;
        let first = usize::from(layout.subject.is_some());
        let first_covariate = first + layout.measurements.len();
        let is_numeric = |column: usize| {
            column < first_covariate
                || (!layout.covariates[column - first_covariate].1
                    && rows.column(column).any(|cell| is_number(cell.text)))
        };
        let numeric: Vec<usize> =
            (first..first_covariate + layout.covariates.len()).filter(|&column| is_numeric(column)).collect();
        let mark = rows.settle_decimal_mark(self, &numeric)?;

        let subjects = Subjects::new(&rows, layout.subject.is_some())?;
        let records = records(&mut rows, layout, first, mark)?;
        let mut trial = Trial::new(Arms::try_from_fn(|arm| subjects.visits(&rows, &records, arm))?)?.arm_labels(labels);
        let measured: Vec<usize> =
            records.iter().filter(|record| record.value.is_some()).map(|record| record.row).collect();
        for (column, (name, _)) in (first_covariate..).zip(&layout.covariates) {
            trial = if numeric.contains(&column) {
                let number = |row| {
                    rows.cell(row, column)
                        .number(mark)
                        .map_err(|cause| cause.with_advice("if the covariate is categorical, declare it as a factor"))
                };
                let values = subjects
                    .covariate(&rows, &records, &measured, column, |row| Ok(number(row)?.unwrap_or_default()))?;
                trial.covariate(name, values)?
            } else {
                trial.factor(
                    name,
                    subjects
                        .covariate(&rows, &records, &measured, column, |row| Ok(fold(rows.cell(row, column).text)))?,
                )?
            };
        }
        Ok(Loaded { data: trial, report: rows.report })
    }
}

fn records(rows: &mut Rows, layout: &Layout, first: usize, mark: DecimalMark) -> Result<Vec<Record>> {
    let (mut records, mut times, mut values) = (Vec::new(), Times::new(&layout.time_labels, mark), 0);
    for row in 0..rows.places.len() {
        let value = |offset: usize| rows.cell(row, first + offset).number(mark);
        if let Some(wide_times) = &layout.wide_times {
            for (offset, &time) in wide_times.iter().enumerate() {
                records.push(Record { row, time, value: value(offset)? });
            }
            values += wide_times.len();
            continue;
        }
        match (times.of(rows.cell(row, first))?, value(1)?) {
            (Some(time), value) => records.push(Record { row, time, value }),
            (None, None) => {}
            (None, Some(_)) => {
                return Err(rows
                    .cell(row, first + 1)
                    .error(ErrorKind::InvalidData, "has no time; fill it in, or filter the row out"));
            }
        }
        values += 1;
    }
    rows.report.missing_values = values - records.iter().filter(|record| record.value.is_some()).count();
    rows.report.time_labels = times.labels;
    Ok(records)
}

impl Subjects {
    fn new(rows: &Rows, has_ids: bool) -> Result<Self> {
        if !has_ids {
            let all = rows.places.iter().enumerate().map(|(row, (line, _))| (format!("on line {line}"), row)).collect();
            return Ok(Subjects { all, of_row: (0..rows.places.len()).collect() });
        }
        let (mut all, mut of_row, mut positions) = (Vec::<(String, usize)>::new(), Vec::<usize>::new(), HashMap::new());
        for (row, cell) in rows.column(0).enumerate() {
            let previous = of_row.last().copied().filter(|&previous| all[previous].0 == cell.text);
            let subject = previous.unwrap_or_else(|| *positions.entry(fold(cell.text)).or_insert(all.len()));
            if subject == all.len() {
                all.push((cell.text.into(), row));
            }
            let ((id, first_row), arm) = (&all[subject], rows.places[row].1);
            let (first_line, first_arm) = rows.places[*first_row];
            let check = || {
                ensure!(
                    !is_missing(cell.text),
                    InvalidData,
                    "the id in column {} is missing; fill it in on every row",
                    quoted(cell.column)
                );
                ensure!(
                    id == cell.text,
                    Ambiguous,
                    "line {first_line} has the id {}, which differs only in case or spacing; make them the same or \
                     distinct",
                    quoted(id)
                );
                ensure!(
                    arm == first_arm,
                    InvalidData,
                    "this subject is in both arms (see line {first_line}); give each subject one arm and their own id"
                );
                let stray = rows.strays.get(id).filter(|_| row == *first_row);
                stray.map_or(Ok(()), |(line, label)| {
                    Err(error!(
                        InvalidData,
                        "this subject has the arm {} on line {line}; give each subject one arm",
                        quoted(label)
                    ))
                })
            };
            check().map_err(|cause| cause.on_line(cell.line).for_subject(cell.text))?;
            of_row.push(subject);
        }
        Ok(Subjects { all, of_row })
    }

    fn id(&self, row: usize) -> &str {
        &self.all[self.of_row[row]].0
    }

    fn visits(&self, rows: &Rows, records: &[Record], arm: Arm) -> Result<Visits> {
        let own = || records.iter().filter(|record| rows.places[record.row].1 == arm);
        Visits::from_records(own().map(|record| (self.id(record.row), record.time, record.value))).map_err(|cause| {
            let is_at_fault =
                |record: &&Record| Some(self.id(record.row)) == cause.subject() && Some(record.time) == cause.time();
            let lines: Vec<u64> = own().filter(is_at_fault).map(|record| rows.places[record.row].0).collect();
            match lines[..] {
                [] => cause,
                [line] => cause.on_line(line),
                [_, line, ..] => cause
                    .on_line(line)
                    .with_advice(&format!("they are on lines {}, and a filter can tell parameters apart", list(lines))),
            }
        })
    }

    /// Each subject's one value of a covariate, in the order in which `records` bring the subjects up.
    fn covariate<T: PartialEq + Default + Clone>(
        &self,
        rows: &Rows,
        records: &[Record],
        measured: &[usize],
        column: usize,
        read: impl Fn(usize) -> Result<T>,
    ) -> Result<Arms<Vec<T>>> {
        let mut values: Vec<Option<T>> = vec![None; self.all.len()];
        for &row in measured {
            let (cell, value) = (rows.cell(row, column), read(row)?);
            let name = quoted(cell.column);
            let mut check = || {
                ensure!(
                    !is_missing(cell.text),
                    InvalidData,
                    "the covariate {name} is missing; fill it in, or leave out the subject or the covariate"
                );
                let is_constant = *values[self.of_row[row]].get_or_insert_with(|| value.clone()) == value;
                ensure!(
                    is_constant,
                    InvalidData,
                    "the covariate {name} changes to {}; a baseline covariate has one value for each subject",
                    quoted(cell.text)
                );
                Ok(())
            };
            check().map_err(|cause| cause.on_line(cell.line).for_subject(self.id(row)))?;
        }
        let (mut by_arm, mut is_listed) = (Arms::<Vec<T>>::default(), vec![false; self.all.len()]);
        for row in records
            .iter()
            .map(|record| record.row)
            .filter(|&row| !std::mem::replace(&mut is_listed[self.of_row[row]], true))
        {
            by_arm[rows.places[row].1].push(values[self.of_row[row]].take().unwrap_or_default());
        }
        Ok(by_arm)
    }
}
