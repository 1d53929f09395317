//! Data from a table, with the values that were used.

use std::collections::HashMap;
use std::fmt::{self, Write};
use std::path::Path;
use std::sync::Arc;

use super::ledger::Fate;
use super::reading::Reading;
use super::visit_choice::Record;
use crate::io::cell::{FORMULA_STARTS, fold};
use crate::io::read_report::ReadReport;
use crate::io::table_cell::TableCell;
use crate::{Result, error};

/// Data from a table, with the account of how it was read.
#[derive(Clone)]
pub struct Loaded<Data> {
    pub(super) data: Data,
    pub(super) reading: Arc<Reading>,
    /// Whether the values have times, and a subject with no value is still in the trial.
    pub(super) is_longitudinal: bool,
}

impl<Data: fmt::Debug> fmt::Debug for Loaded<Data> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loaded").field("data", &self.data).field("report", self.report()).finish()
    }
}

impl<Data: PartialEq> PartialEq for Loaded<Data> {
    fn eq(&self, other: &Self) -> bool {
        self.data == other.data && self.report() == other.report()
    }
}

impl<Data> Loaded<Data> {
    /// The data.
    pub fn data(&self) -> &Data {
        &self.data
    }

    /// The data, without the report.
    pub fn into_data(self) -> Data {
        self.data
    }

    /// What became of every row.
    pub fn report(&self) -> &ReadReport {
        &self.reading.rows.report
    }

    /// The data as named columns, with a row for each value that was used. [`Table::from_columns`] takes them back.
    ///
    /// They are `subject`, `arm`, `time` for curves, `value`, `below_limit` (1 or 0) where there may be limits, each
    /// covariate, `period` (1 or 2) in a crossover, any reason for leaving, and `line`. A mean of repeats lists all its
    /// lines. A subject of parallel curves who has no value gets one row with none, since an imputation counts them.
    /// A name that is taken already gets an underscore after it.
    ///
    /// [`Table::from_columns`]: crate::io::Table::from_columns
    pub fn analysed_columns(&self) -> Vec<(String, Vec<TableCell>)> {
        let reading = &*self.reading;
        let mut records: Vec<Record> = Vec::new();
        for (subject, own) in reading.subjects.all.iter().enumerate() {
            let count = records.len();
            records.extend(reading.visits_of(subject).iter().filter(|visit| reading.fates[visit.slot] == Fate::Used));
            if records.len() == count && self.is_longitudinal && !reading.layout.is_paired {
                records.push(Record { subject, row: own.row, ..Record::default() });
            }
        }
        let column =
            |name: &str, cell: &dyn Fn(&Record) -> TableCell| (name.to_owned(), records.iter().map(cell).collect());
        let mut columns = vec![
            column("subject", &|record| reading.id(record.subject).into()),
            column("arm", &|record| reading.labels[reading.subjects.all[record.subject].arm].as_str().into()),
        ];
        columns
            .extend(self.is_longitudinal.then(|| column("time", &|record| record.value.map(|_| record.time).into())));
        columns.push(column("value", &|record| record.value.into()));
        columns.extend(
            reading.layout.is_censored.then(|| column("below_limit", &|record| u8::from(record.is_below).into())),
        );
        for (name, cells) in &reading.attributes {
            columns.push(column(&unused_name(name, &columns), &|record| cells[record.subject].clone()));
        }
        let line = |row: usize| reading.rows.places[row].line;
        let mut repeats: HashMap<usize, String> = HashMap::new();
        for &(first, other) in &reading.combined {
            let lines = repeats.entry(first.slot).or_insert_with(|| line(first.row).to_string());
            *lines += &format!(";{}", line(other));
        }
        columns.push(column(&unused_name("line", &columns), &|record| match repeats
            .get(&record.slot)
            .filter(|_| record.value.is_some())
        {
            Some(lines) => lines.into(),
            None => line(record.row).into(),
        }));
        columns
    }

    /// Saves the [`analysed_columns`](Self::analysed_columns) as CSV in UTF-8, with every digit of each number.
    ///
    /// Texts are quoted. One that a spreadsheet would take for a formula gets an apostrophe in front.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn save_analysed(&self, path: impl AsRef<Path>) -> Result<()> {
        let columns = self.analysed_columns();
        let mut csv = String::new();
        write_row(&mut csv, columns.iter().map(|(name, _)| TableCell::from(name)));
        (0..columns[0].1.len())
            .for_each(|row| write_row(&mut csv, columns.iter().map(|(_, cells)| cells[row].clone())));
        std::fs::write(&path, csv).map_err(|cause| error!(Io, "cannot write {}: {cause}", path.as_ref().display()))
    }
}

fn unused_name(name: &str, columns: &[(String, Vec<TableCell>)]) -> String {
    let mut name = name.to_owned();
    while columns.iter().any(|(other, _)| fold(other) == fold(&name)) {
        name.push('_');
    }
    name
}

fn write_row(csv: &mut String, cells: impl Iterator<Item = TableCell>) {
    for cell in cells {
        // Writing to a string cannot fail.
        let _ = match cell {
            TableCell::Text(text) => {
                let is_formula = text.starts_with(FORMULA_STARTS) && !text.parse().is_ok_and(f64::is_finite);
                write!(csv, "\"{}{}\",", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
            }
            TableCell::Number(number) => write!(csv, "{},", crate::wording::Exact(number)),
            TableCell::Missing => write!(csv, ","),
        };
    }
    csv.pop();
    csv.push('\n');
}
