//! A row's value, which may be a limit that the true one is below.

use super::reading::Reading;
use crate::io::cell::{Cell, Kind};
use crate::io::limit_words::{self, Beyond};
use crate::{ErrorKind, Result, limits};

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

    pub(super) fn limit_of(&self, row: usize) -> Result<Option<f64>> {
        self.columns.limit.map_or(Ok(self.layout.limit), |column| self.stated(self.rows.cell(row, column)))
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
}
