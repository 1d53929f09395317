//! Which rows are kept.

use std::fmt;
use std::ops::{Bound, RangeBounds};

use super::cell::{self, Cell, Kind, quoted};
use super::numbers::{self, DecimalMark};
use crate::Result;
use crate::text::Exact;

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
        let label = |label: &str| if label.is_empty() { "missing".into() } else { quoted(label) };
        let bound = |bound: &Bound<f64>, signs: [&str; 2]| match *bound {
            Bound::Included(number) => Some(format!("{} {}", signs[0], Exact(number))),
            Bound::Excluded(number) => Some(format!("{} {}", signs[1], Exact(number))),
            Bound::Unbounded => None,
        };
        let condition = match &self.condition {
            Condition::Is(wanted) => label(wanted),
            Condition::IsNot(unwanted) => format!("not {}", label(unwanted)),
            Condition::Within(Bound::Unbounded, Bound::Unbounded) => "a number".into(),
            Condition::Within(low, high) => {
                let bounds = [bound(low, ["at least", "above"]), bound(high, ["at most", "below"])];
                bounds.into_iter().flatten().collect::<Vec<String>>().join(" and ")
            }
        };
        write!(f, "{} is {condition}", self.column)
    }
}
