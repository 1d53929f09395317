//! Warnings of rows that were used, and may not be observations.

use std::collections::BTreeMap;

use super::reader::{DERIVATION, Reader};
use super::reading::Reading;
use super::rows::Role;
use super::visit_choice::Record;
use crate::io::cell::{Kind, fold, quoted};
use crate::wording::{counted, list};
use crate::{Note, note};

const FOR_A_LIMIT: &str = "put in place of a limit";
/// The standard's list is open, so any other entry marks a derived row too.
const DERIVATIONS: [(&str, &[&str]); 5] = [
    (
        "carried from another visit",
        &["bocf", "blocf", "locf", "lov", "lvpd", "nocb", "pocf", "socf", "wocf", "copy", "endpoint"],
    ),
    ("imputed", &["bc", "bov", "extrap", "interp", "mi", "ml", "moth", "mov", "wc", "wov"]),
    ("a summary of other rows", &["average", "maximum", "minimum"]),
    (FOR_A_LIMIT, &["halflloq", "halfllod", "llod", "lloq", "ulod", "uloq"]),
    ("a placeholder", &["phantom"]),
];

impl Reading {
    fn used_rows(&self) -> impl Iterator<Item = usize> {
        self.rows.kept().filter(|&row| self.is_used(row))
    }

    /// The lines of the used rows for which `holds`.
    fn used_lines(&self, holds: impl Fn(usize) -> bool) -> Vec<u64> {
        let mut lines: Vec<u64> =
            self.used_rows().filter(|&row| holds(row)).map(|row| self.rows.places[row].line).collect();
        lines.dedup();
        lines
    }

    pub(super) fn hidden_rows(&self, reader: &Reader<'_>) -> Option<Note> {
        reader.table.uses_hidden_rows.is_none().then_some(())?;
        let lines = self.used_lines(|row| reader.source.is_hidden(self.rows.places[row].line));
        Some(note!(
            SuspectData,
            "the analysis uses {} that the workbook hides, from line {}"
                | "leave them out, or say that they belong (Table::use_hidden_rows)",
            counted(lines.len(), "row"),
            lines.first()?
        ))
    }

    pub(super) fn derived_rows(&self) -> Option<Note> {
        let mut clues = self.rows.columns_that(|role| role == Role::Clue);
        let column = clues.find(|&column| fold(&self.rows.names[column]) == fold(DERIVATION))?;
        let meaning = |code: &str| {
            DERIVATIONS
                .iter()
                .find(|(_, codes)| codes.contains(&fold(code).as_str()))
                .map_or("derived", |&(meaning, _)| meaning)
        };
        let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
        for cell in self.used_rows().map(|row| self.rows.cell(row, column)).filter(|cell| cell.kind != Kind::Missing) {
            *counts.entry(cell.text).or_default() += 1;
        }
        // With limits, a stand-in for one is read as what it is.
        let is_read_as_limit =
            |visit: &Record| visit.is_below && meaning(self.rows.cell(visit.row, column).text) == FOR_A_LIMIT;
        for visit in self.visits.iter().filter(|visit| is_read_as_limit(visit)) {
            counts.entry(self.rows.cell(visit.row, column).text).and_modify(|count| *count = count.saturating_sub(1));
        }
        counts.retain(|_, count| *count > 0);
        let name = &self.rows.names[column];
        let (limits, others): (Vec<&str>, Vec<&str>) = counts.keys().partition(|code| meaning(code) == FOR_A_LIMIT);
        let filters: Vec<String> = others.iter().map(|code| format!("exclude({name:?}, {code:?})")).collect();
        let for_limits = "leaving out those at a limit would bias the mean, and the model can allow for a \
                          lower one (Layout::limit; or a flag, with Layout::censored_flag)";
        let remedy = match (limits.is_empty(), others.is_empty()) {
            (true, true) => return None,
            (true, _) => {
                format!("to leave them out, keep the rows where it is empty (Table::filter({name:?}, \"\"))")
            }
            (_, true) => for_limits.into(),
            _ => format!("{for_limits}; the others can be left out (Table::{})", filters.join(".")),
        };
        Some(note!(
            SuspectData,
            "the column {name} says that some values were not observed, and they were analysed as if they had been: {}"
                | "{remedy}",
            list(counts.iter().map(|(code, count)| format!("{count} of {} ({})", quoted(code), meaning(code))))
        ))
    }
}
