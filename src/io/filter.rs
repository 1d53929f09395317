//! Which rows are kept.

use std::fmt;
use std::ops::{Bound, RangeBounds};

use super::cell::{self, Cell, Kind, quoted};
use super::numbers::{self, DecimalMark};
use crate::Result;
use crate::wording::Exact;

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
    pub fn holds(&self, cell: Cell<'_>, file_mark: impl Fn() -> Option<DecimalMark>) -> Result<bool> {
        let is = |label: &str| -> Result<bool> {
            if label.is_empty() {
                return Ok(cell.kind == Kind::Missing);
            }
            // 1.200 is 1200 where the point groups thousands.
            let may_be_grouped = cell.kind == Kind::Text
                && cell.text != label
                && numbers::is_number(cell.text)
                && cell.text.replace(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}'], "") == label;
            Ok(cell::has_label(cell, label)
                || (may_be_grouped && numbers::in_file(cell, &file_mark)? == label.parse().ok()))
        };
        Ok(match self {
            Condition::Is(label) => is(label)?,
            Condition::IsNot(label) => !is(label)?,
            Condition::Within(low, high) => {
                numbers::in_file(cell, &file_mark)?.is_some_and(|number| (*low, *high).contains(&number))
            }
        })
    }
}

/// What a row must have to be kept.
impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bound = |bound: &Bound<f64>, sign: char| match *bound {
            Bound::Included(number) => Some(format!("{sign}= {}", Exact(number))),
            Bound::Excluded(number) => Some(format!("{sign} {}", Exact(number))),
            Bound::Unbounded => None,
        };
        let condition = match &self.condition {
            Condition::Is(label) => format!("= {}", quoted(label)),
            Condition::IsNot(label) => format!("!= {}", quoted(label)),
            Condition::Within(low, high) => {
                [bound(low, '>'), bound(high, '<')].into_iter().flatten().collect::<Vec<String>>().join(" and ")
            }
        };
        write!(f, "{} {condition}", self.column)
    }
}
