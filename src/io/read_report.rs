//! How a file was read.

use std::collections::BTreeMap;
use std::fmt;

use super::account::{Account, RowGroup};
use super::cell::quoted;
use super::numbers::DecimalMark;
use super::source::Origin;
use crate::Note;
use crate::wording::{Exact, list};

/// How a file was read, and what became of every row. `Display` gives all of it.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct ReadReport {
    pub(super) rows_read: usize,
    pub(super) rows_filtered_out: usize,
    pub(super) rows_in_other_arms: BTreeMap<String, usize>,
    pub(super) rows_unscheduled: usize,
    pub(super) rows_combined: usize,
    pub(super) missing_values: usize,
    pub(super) scheduled_visits: Option<usize>,
    pub(super) absent_visits: Option<usize>,
    pub(super) time_labels: BTreeMap<String, f64>,
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(super) origin: Origin,
    pub(super) decimal_mark: DecimalMark,
    /// Sentences on how times, windows, limits and sequences were read.
    pub(crate) conventions: Vec<String>,
    pub(super) account: Account,
    pub(super) notes: Vec<Note>,
}

impl ReadReport {
    pub(super) fn new(origin: Origin) -> Self {
        ReadReport {
            rows_read: 0,
            rows_filtered_out: 0,
            rows_in_other_arms: BTreeMap::new(),
            rows_unscheduled: 0,
            rows_combined: 0,
            missing_values: 0,
            scheduled_visits: None,
            absent_visits: None,
            time_labels: BTreeMap::new(),
            origin,
            decimal_mark: DecimalMark::Point,
            conventions: Vec::new(),
            account: Account::default(),
            notes: Vec::new(),
        }
    }

    /// The rows below the header that are not empty.
    pub fn rows_read(&self) -> usize {
        self.rows_read
    }

    /// Every row that was read, in exactly one group: those left out for each reason in turn, and last those used.
    pub fn account(&self) -> &[RowGroup] {
        &self.account.groups
    }

    /// The rows that a filter removed, or that were left out as hidden.
    pub fn rows_filtered_out(&self) -> usize {
        self.rows_filtered_out
    }

    /// The rows that passed the filters, but belong to neither arm.
    pub fn rows_in_other_arms(&self) -> usize {
        self.rows_in_other_arms.values().sum()
    }

    /// The rows that are not at a scheduled visit, or are not the nearest to the target of a visit window.
    pub fn rows_unscheduled(&self) -> usize {
        self.rows_unscheduled
    }

    /// The rows whose values went into a mean with an earlier row's.
    pub fn rows_combined(&self) -> usize {
        self.rows_combined
    }

    /// The values that are written as missing in the two arms' rows.
    pub fn missing_values(&self) -> usize {
        self.missing_values
    }

    /// The scheduled visits, over all subjects, that have no row. Only a long file with shared visits has a count.
    pub fn absent_visits(&self) -> Option<usize> {
        self.absent_visits
    }

    /// Warnings about the data. The outcomes of a trial or of samples that were read here repeat them.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}

impl fmt::Display for ReadReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Origin { format, sheet, encoding, delimiter, header_line } = &self.origin;
        let parts = [
            Some(encoding.unwrap_or(format).to_owned()),
            sheet.as_ref().map(|sheet| format!("sheet {}", quoted(sheet))),
            delimiter.map(|delimiter| format!("delimiter {delimiter:?}, decimal {}", self.decimal_mark)),
            (*header_line > 0).then(|| format!("header on line {header_line}")),
        ];
        writeln!(f, "File:     {}", list(parts.into_iter().flatten()))?;
        write!(
            f,
            "Rows:     {} read, {} filtered out, {} in other arms",
            self.rows_read,
            self.rows_filtered_out,
            self.rows_in_other_arms()
        )?;
        if !self.rows_in_other_arms.is_empty() {
            write!(
                f,
                " ({})",
                list(self.rows_in_other_arms.iter().map(|(label, rows)| format!("{}: {rows}", quoted(label))))
            )?;
        }
        for (count, fate) in
            [(self.rows_unscheduled, "not at a scheduled visit"), (self.rows_combined, "combined with another")]
        {
            if count > 0 {
                write!(f, ", {count} {fate}")?;
            }
        }
        write!(f, "; {} values written as missing", self.missing_values)?;
        if let Some((absent, scheduled)) = self.absent_visits.zip(self.scheduled_visits) {
            write!(f, "; {absent} of {scheduled} visits are absent")?;
        }
        if !self.time_labels.is_empty() {
            let mut labels: Vec<(&String, &f64)> = self.time_labels.iter().collect();
            labels.sort_by(|a, b| a.1.total_cmp(b.1));
            write!(
                f,
                "\nVisits:   {}",
                list(labels.iter().map(|&(label, &time)| format!("{} is time {}", quoted(label), Exact(time))))
            )?;
        }
        self.conventions.iter().try_for_each(|convention| write!(f, "\nRead as:  {convention}"))?;
        write!(f, "\n{}", self.account)?;
        self.notes.iter().try_for_each(|note| write!(f, "\nWarning:  {note}"))
    }
}
