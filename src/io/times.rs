//! Visit times that are written as labels, such as `Week 8`.

use std::collections::BTreeMap;

use super::cell::{self, fold, quoted};
use super::numbers::{Cell, DecimalMark, is_number};
use crate::{ErrorKind, Result};

const ADVICE: &str = "use a numeric column, or give the label its time (Layout::time_label, or --time-label)";

pub(super) struct Times<'a> {
    given: &'a [(String, f64)],
    mark: DecimalMark,
    /// The words around the first number, and the cell that had them. "Day 1" and "Week 2" are not on one scale.
    unit: Option<(String, String)>,
    pub labels: BTreeMap<String, f64>,
}

impl<'a> Times<'a> {
    pub fn new(given: &'a [(String, f64)], mark: DecimalMark) -> Self {
        Times { given, mark, unit: None, labels: BTreeMap::new() }
    }

    pub fn of(&mut self, cell: Cell<'_>) -> Result<Option<f64>> {
        if let Some(&time) = self.labels.get(cell.text) {
            return Ok(Some(time));
        }
        let time = if let Some(&(_, time)) = self.given.iter().find(|(label, _)| cell::matches(cell.text, label)) {
            time
        } else if cell::is_missing(cell.text) {
            return Ok(None);
        } else if is_number(cell.text) {
            self.check_unit(cell, String::new())?;
            return cell.number(self.mark);
        } else if fold(cell.text) == "baseline" {
            0.0
        } else {
            let (time, unit) = split(&fold(cell.text))
                .ok_or_else(|| cell.error(ErrorKind::InvalidData, &format!("is not a time; {ADVICE}")))?;
            self.check_unit(cell, unit)?;
            time
        };
        self.labels.insert(cell.text.into(), time);
        Ok(Some(time))
    }

    fn check_unit(&mut self, cell: Cell<'_>, unit: String) -> Result<()> {
        let (first_unit, first) = self.unit.get_or_insert_with(|| (unit.clone(), cell.text.into()));
        if *first_unit == unit {
            Ok(())
        } else {
            Err(cell
                .error(ErrorKind::Ambiguous, &format!("may not be in the same unit as {}; {ADVICE}", quoted(first))))
        }
    }
}

/// The label's one number, and its letters without a plural s.
fn split(label: &str) -> Option<(f64, String)> {
    let is_digit = |character: char| character.is_ascii_digit();
    let (first, last) = (label.find(is_digit)?, label.rfind(is_digit)?);
    let (before, digits, after) = (&label[..first], &label[first..=last], &label[last + 1..]);
    let is_plain = |character: char| character.is_alphabetic() || matches!(character, ' ' | '_' | '-');
    let size: f64 = digits
        .replace(',', ".")
        .parse()
        .ok()
        .filter(|_| before.chars().chain(after.chars()).all(is_plain) && !digits.contains('e'))?;
    // In "Day -1" the dash is a sign. In "week-8" it joins two words.
    let is_negative = before == "-" || before.ends_with(" -");
    let unit: String = label.chars().filter(|character| character.is_alphabetic()).collect();
    (!unit.is_empty()).then(|| {
        (
            if is_negative { -size } else { size },
            unit.strip_suffix('s').filter(|rest| rest.len() > 1).unwrap_or(&unit).into(),
        )
    })
}
