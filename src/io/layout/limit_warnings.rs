//! Signs that values beyond a limit were not read as what they are.

use std::collections::BTreeMap;

use super::ledger::Fate;
use super::reader::text_twin;
use super::reading::Reading;
use super::rows::Role;
use super::visit_choice::Record;
use crate::io::cell::{Cell, Kind, fold, is_missing, quoted};
use crate::io::limit_words::{self, Beyond};
use crate::numerics::summary::{largest, smallest};
use crate::wording::{Exact, counted, list};
use crate::{Note, note};

impl Reading {
    fn limits(&self) -> impl Iterator<Item = f64> {
        self.visits.iter().filter(|visit| visit.is_below).filter_map(|visit| visit.value)
    }

    /// How many values are below which limits, where the layout has any.
    pub(super) fn limits_in_words(&self) -> Option<String> {
        let (below, least, most) =
            (counted(self.limits().count(), "value"), smallest(self.limits()), largest(self.limits()));
        let has_own_limit = self.layout.limit.is_some() || self.layout.limit_column.is_some();
        let rule = if has_own_limit { ", counting any number that is less than its limit" } else { "" };
        let which = match self.limits().next() {
            None => String::new(),
            Some(_) if least == most => format!("; the limit is {}", Exact(least)),
            Some(_) => format!("; the limits are from {} to {}", Exact(least), Exact(most)),
        };
        self.layout.is_censored.then(|| format!("{below} below a limit{rule}{which}"))
    }

    /// A warning of values that were not read as below a limit, and may stand for such values.
    pub(super) fn unmarked_limits(&self) -> Option<Note> {
        self.layout.is_censored.then_some(())?;
        let others = || self.visits.iter().filter(|visit| !visit.is_below);
        let limit = |visit: &Record| self.limit_of(visit.row).ok().flatten();
        let (least, least_limit) =
            (smallest(others().filter_map(|visit| visit.value)), smallest(self.visits.iter().filter_map(limit)));
        let is_under_all =
            |visit: &&Record| least_limit.is_finite() && visit.value.is_some_and(|value| value < least_limit);
        let is_any_marked = self.limits().next().is_some();
        // Rounding puts a few measured values at a limit too.
        let pile = if is_any_marked { (self.visits.len() / 20).max(3) } else { 2 };
        let at_limit = others().filter(|visit| visit.value.is_some() && visit.value == limit(visit)).count();
        let at_least = others().filter(|visit| visit.value == Some(least)).count();
        let (unlimited, empty) =
            (others().filter(is_under_all).count(), others().filter(|visit| visit.value.is_none()).count());
        let suspects = if unlimited > 0 {
            format!("values with no limit of their own, and under every limit that is given: {unlimited}")
        } else if at_limit >= pile {
            format!("values that equal their limit: {at_limit}")
        } else if at_least >= pile {
            format!("values that equal the least, {}: {at_least}", Exact(least))
        } else {
            (empty > 0 && !is_any_marked).then(|| format!("empty cells: {empty}"))?
        };
        Some(note!(
            SuspectData,
            "these were not read as below a limit, and if they stand for values below one the result is wrong: {suspects}"
                | "if so, mark them in a column (Layout::censored_flag), and give each its limit"
        ))
    }

    /// A warning of flagged zeros that were taken for the limit, where they are likelier to stand in for it.
    pub(super) fn zeros_as_limits(&self) -> Option<Note> {
        let count = self.limits().filter(|&limit| limit == 0.0).count();
        let is_given = self.layout.limit.is_some() || self.layout.limit_column.is_some();
        let least = || smallest(self.visits.iter().filter(|visit| !visit.is_below).filter_map(|visit| visit.value));
        (count > 0 && !is_given && least() > 0.0).then(|| {
            note!(
                SuspectData,
                "{} were taken to be below a limit of 0, and the least measured value is {}; if 0 only stands in for them \
                 the result is wrong"
                    | "if so, give the limit (Layout::limit), or a column of limits (Layout::limit_column)",
                counted(count, "value"),
                Exact(least())
            )
        })
    }

    /// The column that has the result as text, if the file has one.
    fn text_column(&self) -> Option<usize> {
        let twin = text_twin(&self.layout.values[0])?;
        self.rows.columns_that(|role| role == Role::Clue).find(|&column| fold(&self.rows.names[column]) == twin)
    }

    /// A warning of numbers that were taken as measured, and whose result, as text, is a limit.
    pub(super) fn limits_beside_values(&self) -> Option<Note> {
        let column = self.text_column()?;
        let measured = self.visits.iter().filter(|visit| visit.value.is_some() && !visit.is_below);
        let (found, any_is_below) = limits_among(measured.map(|visit| self.rows.cell(visit.row, column)))?;
        let name = &self.rows.names[column];
        let remedy = match any_is_below {
            true => format!(
                "the model can allow for those below one, with {name} as the column of values (Layout::censored, or Layout::limit)"
            ),
            false => "no test here can allow for an upper limit".into(),
        };
        Some(note!(
            SuspectData,
            "some values were taken as measured, but column {name} gives them as beyond a limit: {found}; that pulls the \
             arms together, and favours a claim about a margin"
                | "{remedy}"
        ))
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
        let column = self.text_column()?;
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
