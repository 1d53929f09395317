//! The account of a file's rows.

use std::collections::BTreeMap;
use std::fmt;

use super::cell::quoted;
use super::numbers::DecimalMark;
use crate::text::{Exact, list};

/// Data from a file, with the account of how it was read.
#[derive(Debug, Clone, PartialEq)]
pub struct Loaded<Data> {
    pub(super) data: Data,
    pub(super) report: ReadReport,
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
        &self.report
    }
}

/// How a file was read, and what became of every row. `Display` gives all of it.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct ReadReport {
    pub(super) rows_read: usize,
    pub(super) rows_filtered_out: usize,
    pub(super) rows_in_other_arms: BTreeMap<String, usize>,
    pub(super) missing_values: usize,
    pub(super) time_labels: BTreeMap<String, f64>,
    pub(super) encoding: &'static str,
    pub(super) delimiter: char,
    pub(super) decimal_mark: DecimalMark,
    pub(super) header_line: u64,
}

impl ReadReport {
    /// The rows below the header that are not empty.
    pub fn rows_read(&self) -> usize {
        self.rows_read
    }

    /// The rows that a filter removed.
    pub fn rows_filtered_out(&self) -> usize {
        self.rows_filtered_out
    }

    /// The rows that passed the filters, but belong to neither arm.
    pub fn rows_in_other_arms(&self) -> usize {
        self.rows_in_other_arms.values().sum()
    }

    /// The values that are written as missing in the two arms' rows.
    pub fn missing_values(&self) -> usize {
        self.missing_values
    }
}

impl fmt::Display for ReadReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ReadReport {
            rows_read,
            rows_filtered_out,
            missing_values,
            encoding,
            delimiter,
            decimal_mark,
            header_line,
            ..
        } = self;
        writeln!(
            f,
            "File:     {encoding}, delimiter {delimiter:?}, decimal {decimal_mark}, header on line {header_line}"
        )?;
        write!(
            f,
            "Rows:     {rows_read} read, {rows_filtered_out} filtered out, {} in other arms",
            self.rows_in_other_arms()
        )?;
        if !self.rows_in_other_arms.is_empty() {
            write!(
                f,
                " ({})",
                list(self.rows_in_other_arms.iter().map(|(label, rows)| format!("{}: {rows}", quoted(label))))
            )?;
        }
        write!(f, "; {missing_values} values missing")?;
        if !self.time_labels.is_empty() {
            let mut labels: Vec<(&String, &f64)> = self.time_labels.iter().collect();
            labels.sort_by(|a, b| a.1.total_cmp(b.1));
            write!(
                f,
                "\nVisits:   {}",
                list(labels.iter().map(|&(label, &time)| format!("{} is time {}", quoted(label), Exact(time))))
            )?;
        }
        Ok(())
    }
}
