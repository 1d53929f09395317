//! The rows of the wanted arms that pass the filters, cut down to the wanted columns.

use std::collections::HashMap;

use super::ledger::{Fate, Ledger};
use crate::io::cell::{Cell, Cells, clean, matches, quoted};
use crate::io::read_report::ReadReport;
use crate::{Result, ensure};

/// What a column holds, which decides the missing codes that apply to it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Id,
    Time,
    Value,
    /// One value for each subject, which may be a number.
    Covariate,
    /// One value for each subject, which is a name.
    Label,
    Other,
    /// The user did not ask for it, but it may show that a row is no observation.
    Clue,
}

impl Role {
    pub fn is_numeric(self) -> bool {
        matches!(self, Role::Time | Role::Value | Role::Covariate)
    }
}

pub(super) struct Request<'a> {
    /// There is none if each arm has a column of values, which its label names.
    pub arm_column: Option<&'a str>,
    /// The new arm's, the reference's, and any others.
    pub labels: Vec<&'a str>,
    /// The ids come first, if there are any.
    pub columns: Vec<(&'a str, Role)>,
    /// Which of them has a crossover's sequences.
    pub sequence: Option<usize>,
    pub is_paired: bool,
    pub has_ids_per_arm: bool,
}

impl Request<'_> {
    pub fn check_labels(&self) -> Result<()> {
        for (index, label) in self.labels.iter().enumerate() {
            let is_repeated = self.labels[..index].iter().any(|other| matches(clean(other), clean(label)));
            ensure!(!is_repeated, InvalidOption, "both arms have the label {}", quoted(label));
        }
        Ok(())
    }
}

/// A row of the file. One that has a column for each arm has a place in each.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub line: u64,
    pub arm: usize,
    /// The filter on visits that removed it. It still shows that its subject was in the trial.
    pub excluded_by: Option<Fate>,
}

impl Place {
    pub fn is_excluded(&self) -> bool {
        self.excluded_by.is_some()
    }
}

pub(super) struct Rows {
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    pub places: Vec<Place>,
    /// All rows' cells, end to end.
    pub cells: Cells,
    /// For each id among the rows of other arms: a line that has it, and that row's label.
    pub strays: HashMap<String, (u64, String)>,
    /// The rows that have no place.
    pub ledger: Ledger,
    pub report: ReadReport,
}

impl Rows {
    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.cells.cell(row * self.names.len() + column, &self.names[column], self.places[row].line)
    }

    /// The rows that passed every filter.
    pub fn kept(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.places.len()).filter(|&row| !self.places[row].is_excluded())
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.kept().map(move |row| self.cell(row, column))
    }

    pub fn columns_that(&self, has_role: impl Fn(Role) -> bool + Clone) -> impl Iterator<Item = usize> + Clone {
        (0..self.names.len()).filter(move |&column| has_role(self.roles[column]))
    }
}
