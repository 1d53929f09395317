//! Warnings of rows that were used, and may not be observations.

use std::collections::BTreeMap;

use super::reader::Reader;
use super::reading::Reading;
use super::rows::Role;
use crate::Note;
use crate::io::cell::{Kind, fold, quoted};
use crate::note::note;
use crate::text::{counted, list};

/// The column in which ADaM says how a row was derived. It is empty on an observed row.
pub(super) const DERIVATION: &str = "DTYPE";
/// The standard's list is open, so any other entry marks a derived row too.
const DERIVATIONS: [(&str, &[&str]); 5] = [
    (
        "carried from another visit",
        &["bocf", "blocf", "locf", "lov", "lvpd", "nocb", "pocf", "socf", "wocf", "copy", "endpoint"],
    ),
    ("imputed", &["bc", "bov", "extrap", "interp", "mi", "ml", "moth", "mov", "wc", "wov"]),
    ("a summary of other rows", &["average", "maximum", "minimum"]),
    ("put in place of a limit", &["halflloq", "llod", "lloq", "ulod", "uloq"]),
    ("a placeholder", &["phantom"]),
];

/// Labels of rows of summaries, in lower case and with their letters alone. A label may go on, as "Mean (SD)" does.
const SUMMARY_STARTS: [&str; 25] = [
    "arithmeticmean",
    "average",
    "coefficientofvariation",
    "durchschnitt",
    "gemiddelde",
    "geomean",
    "geometric",
    "gmean",
    "grandtotal",
    "maximum",
    "mean",
    "median",
    "minimum",
    "mittelwert",
    "moyenne",
    "promedio",
    "standard",
    "stddev",
    "stdev",
    "stderr",
    "subtotal",
    "summe",
    "total",
    "variance",
    "平均",
];
/// These could be initials or codes, so they count only beside one of those.
const SHORT_SUMMARIES: [&str; 19] = [
    "avg", "count", "cv", "gcv", "geocv", "gm", "gsd", "iqr", "max", "media", "min", "n", "q", "range", "rsd", "sd",
    "se", "sem", "sum",
];

/// Whether the label is surely that of a summary, if it may be one.
fn is_surely_summary(label: &str) -> Option<bool> {
    let lower = label.to_lowercase();
    let words: Vec<&str> =
        lower.split(|character: char| !character.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    let starts_so = (0..words.len().min(3)).any(|first| {
        (first..words.len().min(4)).any(|last| SUMMARY_STARTS.contains(&words[first..=last].concat().as_str()))
    });
    let is_short = SHORT_SUMMARIES.contains(&words.concat().as_str())
        && !label.contains(|digit: char| digit.is_ascii_digit() && !matches!(digit, '1' | '3'));
    (starts_so || is_short).then_some(starts_so || words.concat() == "avg")
}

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
            "the analysis uses {} that the workbook hides, from line {}; leave them out, or say that they belong \
             (Table::use_hidden_rows, or --hidden-rows skip or use)",
            counted(lines.len(), "row"),
            lines.first()?
        ))
    }

    pub(super) fn derived_rows(&self) -> Option<Note> {
        let mut clues = self.rows.columns_that(|role| role == Role::Clue);
        let column = clues.find(|&column| fold(&self.rows.names[column]) == fold(DERIVATION))?;
        let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
        for cell in self.used_rows().map(|row| self.rows.cell(row, column)).filter(|cell| cell.kind != Kind::Missing) {
            *counts.entry(cell.text).or_default() += 1;
        }
        let described = |(code, count): (&&str, &usize)| {
            let known = DERIVATIONS.iter().find(|(_, codes)| codes.contains(&fold(code).as_str()));
            format!("{count} of {} ({})", quoted(code), known.map_or("derived", |&(meaning, _)| meaning))
        };
        let name = &self.rows.names[column];
        (!counts.is_empty()).then(|| {
            note!(
                SuspectData,
                "the column {name} says that some values were not observed, and they were analysed as if they had been: {}; \
                 to leave them out, keep the rows where it is empty (Table::filter, or --where {name}=)",
                list(counts.iter().map(described))
            )
        })
    }

    pub(super) fn summary_rows(&self) -> Option<Note> {
        self.rows.columns_that(|role| matches!(role, Role::Id | Role::Clue)).find_map(|column| {
            let mut labels: Vec<(&str, usize, bool)> = Vec::new();
            let cells = self.subjects.all.iter().map(|subject| (self.rows.cell(subject.row, column), subject));
            // Most ids have a number of several digits, or start with one. A summary's label seldom does.
            for (cell, subject) in
                cells.filter(|(cell, _)| cell.text.bytes().filter(u8::is_ascii_digit).count() < cell.text.len().min(2))
            {
                let Some(is_sure) =
                    is_surely_summary(cell.text).filter(|_| !self.rows.places[subject.row].is_excluded())
                else {
                    continue;
                };
                // A label that several subjects of one arm share is a category, such as a total knee replacement.
                if labels.iter().any(|&(label, arm, _)| (label, arm) == (cell.text, subject.arm)) || labels.len() > 200
                {
                    return None;
                }
                labels.push((cell.text, subject.arm, is_sure));
            }
            labels.iter().any(|&(.., is_sure)| is_sure).then_some(())?;
            let mut names: Vec<&str> = Vec::new();
            labels.iter().for_each(|&(label, ..)| names.extend((!names.contains(&label)).then_some(label)));
            let name = &self.rows.names[column];
            let filters: Vec<String> = names.iter().map(|label| format!("--where '{name}!={label}'")).collect();
            Some(note!(
                SuspectData,
                "the rows labelled {} look like summaries, and were analysed as subjects; if they are, leave them out \
                 (Table::exclude, or {})",
                list(names.iter().map(|label| quoted(label))),
                filters.join(" ")
            ))
        })
    }
}
