//! Which rows are kept.

use std::ops::{Bound, RangeBounds};

use super::cell::{self, Cell, Kind};
use super::numbers::{self, DecimalMark};
use crate::Result;

#[derive(Debug, Clone)]
pub(super) struct Filter {
    pub column: String,
    pub condition: Condition,
}

#[derive(Debug, Clone)]
pub(super) enum Condition {
    Is(String),
    IsNot(String),
    Within(Bound<f64>, Bound<f64>),
}

impl Condition {
    /// `mark` is the one that the user gave, if they did.
    pub fn holds(&self, cell: Cell<'_>, mark: Option<DecimalMark>, delimiter: Option<char>) -> Result<bool> {
        let is = |label: &str| if label.is_empty() { cell.kind == Kind::Missing } else { cell::has_label(cell, label) };
        Ok(match self {
            Condition::Is(label) => is(label),
            Condition::IsNot(label) => !is(label),
            Condition::Within(low, high) => {
                let mark = match mark {
                    Some(mark) => mark,
                    None => numbers::detect(std::iter::once(cell), delimiter)?,
                };
                cell.number(mark)?.is_some_and(|number| (*low, *high).contains(&number))
            }
        })
    }
}
