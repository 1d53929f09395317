//! What a cell's text means, apart from numbers.

use std::fmt::Write;

use unicode_normalization::UnicodeNormalization;

use crate::wording::message;
use crate::{Error, ErrorKind, Result, error};

/// Besides Stata's and SAS's `.a` to `.z` and `._`.
const MISSING: [&str; 7] = ["", "NA", "N/A", "NaN", ".", "#N/A", "#NULL!"];

/// A spreadsheet takes a text that starts with one of these for a formula, unless an apostrophe comes first.
pub(super) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// What the source knows of a cell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Text,
    /// Stored as a number, so its text has a decimal point whatever the file's text cells have.
    Number,
    /// A number that is shown a hundred times as large, with a percent sign.
    Percent,
    /// One of those, once it is on the scale that the user chose.
    SettledPercent,
    /// A number that is shown in thousands or millions.
    Scaled,
    /// A number that is shown with words or signs of the format's own, as 1 may be shown as S001.
    Decorated,
    /// A number that is shown as a limit, as a word, or not at all.
    Disguised,
    /// The 0 that some programs save for a formula which they cannot work out. It may also be the true value.
    ZeroFormula,
    /// A workbook's elapsed time, as a number of hours.
    Hours,
    /// The same, where it is shown in minutes or seconds.
    HoursShownSmaller,
    /// A workbook's date or time of day, with ISO text.
    Date,
    /// A number of days or of seconds since 1960.
    SasDate,
    SasDatetime,
    /// A number of seconds since midnight.
    SasClock,
    UnsavedFormula,
    Missing,
}

impl Kind {
    /// Whether the cell is stored as a number, and is not a date.
    pub fn is_number(self) -> bool {
        use Kind::*;
        !matches!(self, Text | Date | SasDate | SasDatetime | UnsavedFormula | Missing)
    }
}

/// A cell, with what a message needs to place it.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub kind: Kind,
    pub column: &'a str,
    pub line: u64,
}

impl Cell<'_> {
    pub fn error(&self, kind: ErrorKind, complaint: &str, remedy: &str) -> Error {
        let (text, column) = (quoted(self.text), quoted(self.column));
        Error::of(kind, message!("{text} in column {column} {complaint}" | "{remedy}")).on_line(self.line)
    }

    pub fn saved(self) -> Result<Self> {
        if self.kind == Kind::UnsavedFormula { Err(self.never_worked_out()) } else { Ok(self) }
    }

    pub fn never_worked_out(&self) -> Error {
        let remedy = "open the workbook in a spreadsheet program, recalculate it and save it";
        let column = quoted(self.column);
        error!(InvalidFile, "the cell in column {column} is a formula whose value was never worked out" | "{remedy}")
            .on_line(self.line)
    }
}

/// Cells, end to end.
#[derive(Default, Clone)]
pub(super) struct Cells {
    text: String,
    ends: Vec<usize>,
    kinds: Vec<Kind>,
}

impl Cells {
    pub fn push(&mut self, text: &str, kind: Kind) {
        self.text.push_str(text);
        self.ends.push(self.text.len());
        self.kinds.push(kind);
    }

    pub fn push_number(&mut self, number: f64, kind: Kind) {
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{}", number + 0.0);
        self.push("", kind);
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
        self.kinds.clear();
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub fn text(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[index]]
    }

    pub fn kind(&self, index: usize) -> Kind {
        self.kinds[index]
    }

    pub fn set_kind(&mut self, index: usize, kind: Kind) {
        self.kinds[index] = kind;
    }

    #[inline]
    pub fn cell<'a>(&'a self, index: usize, column: &'a str, line: u64) -> Cell<'a> {
        Cell { text: self.text(index), kind: self.kind(index), column, line }
    }
}

/// What the user has said of missing values.
#[derive(Debug, Clone, Default)]
pub(super) struct MissingCodes {
    /// Each with the one column that it is for, if it is not for all.
    pub codes: Vec<(String, Option<String>)>,
    /// Texts that would be missing by default.
    pub exceptions: Vec<String>,
}

impl MissingCodes {
    /// A code that is a number could as well be an id, a day or a site, so it applies only where `takes_numbers`.
    /// `holds` says whether the cell holds a number.
    #[inline]
    pub fn covers(&self, cell: Cell<'_>, takes_numbers: bool, takes_words: bool, holds: impl Fn(f64) -> bool) -> bool {
        if cell.kind == Kind::UnsavedFormula {
            return false;
        }
        let is_code = |(code, column): &(String, Option<String>)| {
            let is_here = |applies: bool| column.as_ref().map_or(applies, |column| fold(column) == fold(cell.column));
            match code.parse::<f64>() {
                Ok(number) => is_here(takes_numbers) && (cell.text == code || holds(number)),
                Err(_) => cell.text.to_lowercase() == code.to_lowercase() && is_here(takes_words),
            }
        };
        let is_exception = || self.exceptions.iter().any(|text| text.eq_ignore_ascii_case(cell.text));
        (is_missing(cell.text) && !is_exception()) || self.codes.iter().any(is_code)
    }
}

/// Without stray spaces, or the quotes that a space before them hides from the CSV parser.
pub(super) fn clean(cell: &str) -> &str {
    let is_blank = |character: char| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}');
    let cell = cell.trim_matches(is_blank);
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, |inner| inner.trim_matches(is_blank))
}

#[inline]
pub(super) fn is_missing(cell: &str) -> bool {
    // Most cells are numbers.
    if cell.as_bytes().first().is_some_and(u8::is_ascii_digit) {
        return false;
    }
    let is_special = matches!(cell.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic() || *letter == b'_');
    is_special || MISSING.iter().any(|token| token.eq_ignore_ascii_case(cell))
}

/// Without the letter case and the spacing, which people do not keep to, and with accents composed one way.
pub(super) fn fold(text: &str) -> String {
    clean(text).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

/// Whether a cell holds the label that the user asked for. An empty label stands for any missing value.
pub(super) fn matches(cell: &str, label: &str) -> bool {
    // A spreadsheet may write the code 1 as 1.0 or 1,00.
    let without_zero_decimals = |text: &str| match text.split_once(['.', ',']) {
        Some((whole, decimals))
            if whole.parse::<i64>().is_ok() && decimals.len() != 3 && decimals.bytes().all(|digit| digit == b'0') =>
        {
            whole.to_owned()
        }
        Some((whole, decimals)) if whole.parse::<i64>().is_ok() => fold(&format!("{whole}.{decimals}")),
        _ => fold(text),
    };
    cell == label
        || cell.strip_prefix('\'').is_some_and(|guarded| guarded == label && label.starts_with(FORMULA_STARTS))
        || if label.is_empty() { is_missing(cell) } else { without_zero_decimals(cell) == without_zero_decimals(label) }
}

/// As [`matches()`], but a stored number is compared as one, since the file has lost how it was written.
pub(super) fn has_label(cell: Cell<'_>, label: &str) -> bool {
    match (cell.kind.is_number(), label.parse::<f64>(), cell.text.parse::<f64>()) {
        (true, Ok(wanted), Ok(number)) => (number - wanted).abs() <= 1e-14 * wanted.abs(),
        _ => matches(cell.text, label),
    }
}

/// A cell as a message shows it: quoted, escaped and not too long.
pub(super) fn quoted(cell: &str) -> String {
    let shown: String = cell.chars().take(60).collect();
    format!("{shown:?}{}", if shown.len() < cell.len() { "…" } else { "" })
}
