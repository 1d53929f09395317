//! Whose each row is, and what holds for all of a subject's rows.

use std::collections::HashMap;

use super::Layout;
use super::rows::Rows;
use crate::io::cell::{Cell, Kind, fold, quoted};
use crate::io::summary_words::is_surely_summary;
use crate::{Error, Result, ensure, error};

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
    /// The column of the sequences, if ids restart in each.
    nested_in: Option<usize>,
}

/// Whether any id stands with two of this column's entries.
fn ids_restart_in(rows: &Rows, column: usize) -> bool {
    let mut first: HashMap<&str, &str> = HashMap::new();
    rows.kept().filter(|&row| rows.cell(row, column).kind != Kind::Missing).any(|row| {
        let own = rows.cell(row, column).text;
        let known = *first.entry(rows.cell(row, 0).text).or_insert(own);
        known != own && fold(known) != fold(own)
    })
}

impl Subjects {
    /// With no ids, each row is a subject.
    pub fn by_line(rows: &Rows) -> Self {
        let all = rows.places.iter().enumerate().map(|(row, place)| Subject { arm: place.arm, row }).collect();
        Subjects { all, of_row: (0..rows.places.len()).map(Some).collect(), has_ids: false, nested_in: None }
    }

    /// The ids are in the first column.
    pub fn by_id(rows: &Rows, layout: &Layout, sequence: Option<usize>) -> Result<Self> {
        let spans_arms = layout.is_paired || layout.has_ids_per_arm || layout.has_column_per_arm;
        let nested_in = sequence.filter(|&column| ids_restart_in(rows, column));
        let nest = |row: usize| nested_in.map(|column| rows.cell(row, column));
        let mut subjects =
            Subjects { all: Vec::new(), of_row: vec![None; rows.places.len()], has_ids: true, nested_in };
        let mut known: HashMap<(String, usize), usize> = HashMap::new();
        let mut previous: Option<usize> = None;
        // The removed rows come last, so that they cannot put a subject in the wrong arm.
        for row in rows.kept().chain((0..rows.places.len()).filter(|&row| rows.places[row].is_excluded())) {
            let (cell, place) = (rows.cell(row, 0), rows.places[row]);
            let is_same = |&subject: &usize| {
                let Subject { arm, row: first } = subjects.all[subject];
                arm == place.arm
                    && rows.cell(first, 0).text == cell.text
                    && nest(first).map(|cell| cell.text) == nest(row).map(|cell| cell.text)
            };
            if let Some(subject) = previous.filter(is_same) {
                subjects.of_row[row] = Some(subject);
                continue;
            }
            let name =
                nest(row).map_or_else(|| fold(cell.text), |nest| format!("{}\n{}", fold(cell.text), fold(nest.text)));
            let key = (name, if spans_arms { place.arm } else { 0 });
            let first = known.get(&key).map(|&subject| subjects.all[subject].row);
            let partner = || known.get(&(key.0.clone(), place.arm ^ 1)).map(|&subject| subjects.all[subject].row);
            let checked = check_id(rows, row, first, spans_arms)
                .and_then(|()| {
                    layout.is_paired.then(partner).flatten().map_or(Ok(()), |other| check_spelling(rows, row, other))
                })
                .and_then(|()| nest(row).map_or(Ok(()), check_sequence));
            match checked {
                Err(_) if place.is_excluded() => continue,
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
        match self.nested_in {
            Some(column) => format!("{} of {}", rows.cell(row, 0).text, rows.cell(row, column).text.to_uppercase()),
            None if self.has_ids => rows.cell(row, 0).text.into(),
            None => format!("on line {}", rows.places[row].line),
        }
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
        "the id in column {} is missing" | "fill it in on every row",
        quoted(cell.column)
    );
    let (id, column) = (cell.text, cell.column);
    let refuse = |cause: Error| match is_surely_summary(id) {
        Some(_) => cause
            .with_remedy(&format!("if these rows are summaries, leave them out (Table::exclude({column:?}, {id:?}))")),
        None => cause,
    };
    let Some(first) = first else {
        let Some((line, label)) = rows.strays.get(id).filter(|_| !spans_arms) else { return Ok(()) };
        let remedy = "give each subject one arm, or say that ids restart in each arm (Layout::ids_per_arm)";
        return Err(refuse(error!(
            InvalidData,
            "this subject has the arm {} on line {line}" | "{remedy}",
            quoted(label)
        )));
    };
    check_spelling(rows, row, first)?;
    let line = rows.places[first].line;
    let remedy = "if subjects had both treatments, say so (Layout::paired); if ids restart in each arm, say that \
                  (Layout::ids_per_arm)";
    let in_both = || refuse(error!(InvalidData, "this subject is in both arms (see line {line})" | "{remedy}"));
    if rows.places[first].arm == rows.places[row].arm { Ok(()) } else { Err(in_both()) }
}

fn check_spelling(rows: &Rows, row: usize, other: usize) -> Result<()> {
    let Cell { text: id, line, .. } = rows.cell(other, 0);
    ensure!(
        id == rows.cell(row, 0).text,
        Ambiguous,
        "line {line} has the id {}, which differs only in case or spacing" | "make them the same or distinct",
        quoted(id)
    );
    Ok(())
}

fn check_sequence(cell: Cell<'_>) -> Result<()> {
    ensure!(
        cell.kind != Kind::Missing,
        InvalidData,
        "ids restart in each sequence, and this row has none" | "fill it in on every row"
    );
    Ok(())
}
