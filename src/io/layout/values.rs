//! A row's value, which may be a limit that the true one is below.

use std::collections::BTreeMap;

use super::ledger::Fate;
use super::reader::text_twin;
use super::reading::Reading;
use super::rows::Role;
use super::visit_choice::Record;
use crate::io::cell::{Cell, Kind, fold, is_missing, quoted};
use crate::io::limit_words::{self, Beyond};
use crate::wording::list;
use crate::{ErrorKind, Note, Result, limits, note};

const FLAGS: [(bool, [&str; 6]); 2] =
    [(false, ["0", "false", "f", "no", "n", "="]), (true, ["1", "true", "t", "yes", "y", "<"])];
const GIVE_LIMIT: &str =
    "give the limit (Layout::limit), or a column that has it on every such row (Layout::limit_column)";

fn below(cell: Cell<'_>) -> Option<Option<&str>> {
    match limit_words::read(cell.text).filter(|_| cell.kind == Kind::Text) {
        Some(Beyond::Below(digits)) => Some(digits),
        _ => None,
    }
}

impl Reading {
    fn number(&self, cell: Cell<'_>) -> Result<Option<f64>> {
        let value = cell.number(self.mark)?;
        if let Some(value) = value.filter(|value| value.abs() > limits::MAGNITUDE) {
            limits::check_value("the value", value).map_err(|cause| cause.on_line(cell.line))?;
        }
        Ok(value)
    }

    /// The number in a cell such as `<0.5`, or in a plain one.
    fn stated(&self, cell: Cell<'_>) -> Result<Option<f64>> {
        let Some(Some(text)) = below(cell) else { return self.number(cell) };
        let complaint = "has digits that are not plainly its limit, or not a number";
        let unreadable =
            |_| cell.error(ErrorKind::InvalidData, complaint, "write it like <0.5, or as BLQ with no digits");
        self.number(Cell { text, ..cell }).map_err(unreadable)
    }

    fn is_flagged(&self, row: usize) -> Result<bool> {
        let flag = self.columns.limit_flag.map(|column| self.rows.cell(row, column));
        let Some(flag) = flag.filter(|flag| flag.kind != Kind::Missing) else { return Ok(false) };
        let known = FLAGS.iter().find(|(_, words)| words.contains(&flag.text.to_lowercase().as_str()));
        known.map(|&(is_set, _)| is_set).or(below(flag).map(|_| true)).ok_or_else(|| {
            let remedy = "write 1 or 0, true or false, or yes or no";
            flag.error(ErrorKind::InvalidData, "does not say whether the value is a limit", remedy)
        })
    }

    fn limit_of(&self, row: usize) -> Result<Option<f64>> {
        self.columns.limit.map_or(Ok(self.layout.limit), |column| self.stated(self.rows.cell(row, column)))
    }

    /// A warning of numbers that equal their limit, where nothing marks any value as below one.
    pub(super) fn values_at_limit(&self) -> Option<Note> {
        let is_at_limit = |visit: &&Record| visit.value.is_some() && self.limit_of(visit.row).ok() == Some(visit.value);
        let is_unmarked = self.layout.is_censored && !self.visits.iter().any(|visit| visit.is_below);
        let count = is_unmarked.then(|| self.visits.iter().filter(is_at_limit).count()).filter(|&count| count > 1)?;
        Some(note!(
            SuspectData,
            "{count} values equal their limit, and were taken as measured; if they stand for values below it the result is \
             wrong"
                | "if so, mark them in a column (Layout::censored_flag)"
        ))
    }

    /// A value, and whether it is a limit.
    pub(super) fn value(&self, row: usize, column: usize) -> Result<(Option<f64>, bool)> {
        let cell = self.rows.cell(row, column);
        if !self.layout.is_censored {
            return Ok((self.number(cell)?, false));
        }
        let is_flagged = self.is_flagged(row)?;
        let limit = self.limit_of(row)?;
        match (below(cell), limit) {
            (Some(Some(_)), _) => Ok((self.stated(cell)?, true)),
            (Some(None), None) => {
                Err(cell.error(ErrorKind::InvalidData, "is below a limit that it does not state", GIVE_LIMIT))
            }
            (Some(None), limit) => Ok((limit, true)),
            (None, _) => match (self.number(cell)?, limit) {
                (Some(own), Some(limit)) if is_flagged && own > limit => Ok((Some(own), true)),
                // A number under the limit is a stand-in, such as 0 or half of it.
                (value, Some(limit)) if is_flagged || value.is_some_and(|value| value < limit) => {
                    Ok((Some(limit), true))
                }
                (None, None) if is_flagged => {
                    let flag = self.rows.cell(row, self.columns.limit_flag.unwrap_or(column));
                    let complaint = "marks a value below a limit, and the row has no limit as its value";
                    let remedy = format!("write the limit there, or {GIVE_LIMIT}");
                    Err(flag.error(ErrorKind::InvalidData, complaint, &remedy))
                }
                (value, _) => Ok((value, is_flagged)),
            },
        }
    }

    /// A warning of limits that the user declared to be missing values.
    pub(super) fn limits_as_missing(&self) -> Option<Note> {
        // Among visits, ND nearly always means not done.
        let has_visits = self.columns.time.is_some() || self.layout.values.len() > 1;
        let declared = self.value_columns().flat_map(|column| self.rows.column(column)).filter(|cell| {
            cell.kind == Kind::Missing
                && !is_missing(cell.text)
                && !(has_visits && limit_words::may_mean_not_done(cell.text))
        });
        let (found, any_is_below) = limits_among(declared)?;
        let remedy = match any_is_below {
            true => "the model can allow for those below one (Layout::limit in place of Table::missing)",
            false => "no test here can allow for an upper limit",
        };
        Some(note!(
            SuspectData,
            "some values were left out as missing, but their text may mean a value beyond a limit: {found}; leaving \
             such values out biases the mean"
                | "{remedy}"
        ))
    }

    /// A warning of negative numbers that a positive limit took for values below it.
    pub(super) fn codes_below_limit(&self) -> Option<Note> {
        let censored = self.visits.iter().filter(|visit| visit.is_below && visit.value > Some(0.0));
        let mut cells = censored.map(|visit| self.rows.cell(visit.row, self.columns.first_value));
        let Cell { text, line, .. } =
            cells.find(|&cell| matches!(cell.number(self.mark), Ok(Some(number)) if number < 0.0))?;
        Some(note!(
            SuspectData,
            "negative numbers were taken to be below the limit, such as {text} on line {line}; if they stand for \
             missing values the result is wrong"
                | "if so, declare them (Table::missing({text:?}))"
        ))
    }

    /// A warning of rows with no value whose result, as text, is a limit.
    pub(super) fn limits_beside_gaps(&self) -> Option<Note> {
        let twin = text_twin(&self.layout.values[0])?;
        let column =
            self.rows.columns_that(|role| role == Role::Clue).find(|&column| fold(&self.rows.names[column]) == twin)?;
        let gaps = self.rows.kept().filter(|&row| self.fate_of(row) == Fate::NoValue);
        let (found, _) = limits_among(gaps.map(|row| self.rows.cell(row, column)))?;
        let name = &self.rows.names[column];
        Some(note!(
            SuspectData,
            "rows with no value were left out, but column {name} gives them as beyond a limit: {found}; leaving such \
             values out biases the mean"
                | "the model can allow for those below one, with {name} as the column of values \
                   (Layout::censored, or Layout::limit)"
        ))
    }
}

/// The limits among these cells, counted in words, and whether any is a lower one.
fn limits_among<'a>(cells: impl Iterator<Item = Cell<'a>>) -> Option<(String, bool)> {
    let (mut counts, mut any_is_below) = (BTreeMap::<&str, usize>::new(), false);
    for (text, beyond) in cells.filter_map(|cell| Some((cell.text, limit_words::read(cell.text)?))) {
        *counts.entry(text).or_default() += 1;
        any_is_below |= beyond != Beyond::Above;
    }
    let found = list(counts.iter().map(|(text, count)| format!("{count} of {}", quoted(text))));
    (!counts.is_empty()).then_some((found, any_is_below))
}
