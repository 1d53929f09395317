//! Whose each row is, and what holds for all of a subject's rows.

use std::collections::HashMap;

use super::rows::Rows;
use crate::error::{ensure, error};
use crate::io::cell::{Cell, Kind, fold, quoted};
use crate::{Error, Result};

/// One person in one arm.
pub(super) struct Subject {
    pub arm: usize,
    /// The first of their rows.
    pub row: usize,
}

pub(super) struct Subjects {
    /// In order of appearance.
    pub all: Vec<Subject>,
    /// A row that a filter removed has none, if it does not fit the others.
    pub of_row: Vec<Option<usize>>,
    has_ids: bool,
}

impl Subjects {
    /// With no ids, each row is a subject.
    pub fn by_line(rows: &Rows) -> Self {
        let all = rows.places.iter().enumerate().map(|(row, place)| Subject { arm: place.arm, row }).collect();
        Subjects { all, of_row: (0..rows.places.len()).map(Some).collect(), has_ids: false }
    }

    /// The ids are in the first column. `spans_arms` allows one in several arms.
    pub fn by_id(rows: &Rows, spans_arms: bool) -> Result<Self> {
        let mut subjects = Subjects { all: Vec::new(), of_row: vec![None; rows.places.len()], has_ids: true };
        let mut known: HashMap<(String, usize), usize> = HashMap::new();
        let mut previous: Option<usize> = None;
        // The removed rows come last, so that they cannot put a subject in the wrong arm.
        for row in rows.kept().chain((0..rows.places.len()).filter(|&row| rows.places[row].is_excluded)) {
            let (cell, place) = (rows.cell(row, 0), rows.places[row]);
            let is_same = |&subject: &usize| {
                subjects.all[subject].arm == place.arm && rows.cell(subjects.all[subject].row, 0).text == cell.text
            };
            if let Some(subject) = previous.filter(is_same) {
                subjects.of_row[row] = Some(subject);
                continue;
            }
            let key = (fold(cell.text), if spans_arms { place.arm } else { 0 });
            let first = known.get(&key).map(|&subject| subjects.all[subject].row);
            match check_id(rows, row, first, spans_arms) {
                Err(_) if place.is_excluded => continue,
                Err(cause) => return Err(cause.on_line(cell.line).for_subject(cell.text)),
                Ok(()) => {}
            }
            let subject = *known.entry(key).or_insert(subjects.all.len());
            if subject == subjects.all.len() {
                subjects.all.push(Subject { arm: place.arm, row });
            }
            (subjects.of_row[row], previous) = (Some(subject), Some(subject));
        }
        Ok(subjects)
    }

    pub fn id(&self, rows: &Rows, subject: usize) -> String {
        let row = self.all[subject].row;
        if self.has_ids { rows.cell(row, 0).text.into() } else { format!("on line {}", rows.places[row].line) }
    }

    /// Names the line and the subject of a row.
    pub fn place(&self, cause: Error, rows: &Rows, row: usize) -> Error {
        let cause = cause.on_line(rows.places[row].line);
        match self.of_row[row] {
            Some(subject) if self.has_ids => cause.for_subject(self.id(rows, subject)),
            _ => cause,
        }
    }

    /// Each subject's one value in a column, which may stand on any of their rows.
    ///
    /// The rows that `is_used` must agree. The others only fill in for a subject whose used rows have none.
    pub fn one_value<T: PartialEq>(
        &self,
        rows: &Rows,
        column: usize,
        is_used: impl Fn(usize) -> bool,
        read: impl Fn(Cell<'_>) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        let mut values: Vec<Option<T>> = self.all.iter().map(|_| None).collect();
        let mut last_read: Option<(usize, &str)> = None;
        let given = (0..rows.places.len()).filter(|&row| rows.cell(row, column).kind != Kind::Missing);
        for row in given.clone().filter(|&row| is_used(row)) {
            let (Some(subject), cell) = (self.of_row[row], rows.cell(row, column)) else { continue };
            if last_read.replace((subject, cell.text)) == Some((subject, cell.text)) {
                continue;
            }
            let value = read(cell)?;
            if values[subject].as_ref().is_some_and(|known| *known != value) {
                let (column, text) = (quoted(cell.column), quoted(cell.text));
                let cause = error!(
                    InvalidData,
                    "the column {column} changes to {text}, and must have one value for each subject"
                );
                return Err(self.place(cause, rows, row));
            }
            values[subject] = Some(value);
        }
        for row in given.filter(|&row| !is_used(row)) {
            if let Some(subject) = self.of_row[row].filter(|&subject| values[subject].is_none()) {
                values[subject] = read(rows.cell(row, column)).ok();
            }
        }
        Ok(values)
    }
}

/// `first` is the first row of the subject whose id is like this row's.
fn check_id(rows: &Rows, row: usize, first: Option<usize>, spans_arms: bool) -> Result<()> {
    let cell = rows.cell(row, 0);
    ensure!(
        cell.kind != Kind::Missing,
        InvalidData,
        "the id in column {} is missing; fill it in on every row",
        quoted(cell.column)
    );
    let Some(first) = first else {
        return match rows.strays.get(cell.text).filter(|_| !spans_arms) {
            Some((line, label)) => Err(error!(
                InvalidData,
                "this subject has the arm {} on line {line}; give each subject one arm, or say that ids restart in each \
                 arm (Layout::ids_per_arm, or --ids-per-arm)",
                quoted(label)
            )),
            None => Ok(()),
        };
    };
    let Cell { text: id, line, .. } = rows.cell(first, 0);
    ensure!(
        id == cell.text,
        Ambiguous,
        "line {line} has the id {}, which differs only in case or spacing; make them the same or distinct",
        quoted(id)
    );
    ensure!(
        rows.places[first].arm == rows.places[row].arm,
        InvalidData,
        "this subject is in both arms (see line {line}); if subjects had both treatments, say so (Layout::paired, or \
         --paired); if ids restart in each arm, say that (Layout::ids_per_arm, or --ids-per-arm)"
    );
    Ok(())
}
