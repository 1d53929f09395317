//! Cells that show one thing and store another.

use std::collections::HashMap;

use super::rows::{Role, Rows};
use crate::io::cell::{Cell, Kind, quoted};
use crate::{ErrorKind, Note, Result, note};

/// For each kind: what its format shows, what follows from that, and what to do about it.
const FORMATS: [(Kind, &str, &str, &str); 4] = [
    (
        Kind::Percent,
        "as a percentage",
        "a margin or a filter must be on that scale",
        "say which is meant (Table::percent_as_shown)",
    ),
    (Kind::HoursShownSmaller, "as minutes or seconds", "that is in hours, and a margin or a time must be too", ""),
    (Kind::Scaled, "in thousands or millions", "a margin or a filter must be on that scale", ""),
    (
        Kind::Disguised,
        "as a limit, as a word, on another scale or not at all",
        "it may not be a measurement",
        "if it is a limit, write it as text, such as <0.5; otherwise give the cells a plain format",
    ),
];

/// A warning for each kind of misleading cell among these, from the first that is met.
#[derive(Default)]
pub(super) struct Appearances {
    /// Each with whether it was among the values, which matter most.
    kinds: Vec<(Kind, bool)>,
    pub notes: Vec<Note>,
}

impl Appearances {
    /// `role` is that of a column whose numbers are used, or `Other` for one that a filter or a flag reads.
    #[inline]
    pub fn look_at(&mut self, cell: Cell<'_>, role: Role, format: &str) -> Result<()> {
        if matches!(cell.kind, Kind::Text | Kind::Number | Kind::Missing) || role == Role::Clue {
            return Ok(());
        }
        // A 0 that is false would change a measurement here. Elsewhere it is a flag's usual value.
        if cell.kind == Kind::ZeroFormula && format == "xlsx" && matches!(role, Role::Id | Role::Value) {
            return Err(cell.never_worked_out());
        }
        // Labels are matched as they are stored, and fail aloud.
        let is_harmless = matches!(role, Role::Id | Role::Label) && cell.kind != Kind::ZeroFormula;
        if is_harmless || self.kinds.contains(&(cell.kind, role == Role::Value)) {
            return Ok(());
        }
        self.kinds.push((cell.kind, role == Role::Value));
        let (column, line, stored) = (quoted(cell.column), cell.line, cell.text);
        if cell.kind == Kind::ZeroFormula {
            self.notes.push(note!(
                SuspectData,
                "the formulas in column {column} were read as 0, but the program that saved them may not have worked \
                 them out"
                    | "to be sure, open the workbook in a spreadsheet program, recalculate it and save it"
            ));
        } else if let Some((_, shown, consequence, remedy)) = FORMATS.iter().find(|(kind, ..)| *kind == cell.kind) {
            self.notes.push(note!(
                SuspectData,
                "the format of column {column} may show a number {shown}, and it was read as it is stored, such as \
                 {stored} on line {line}; {consequence}"
                    | "{remedy}"
            ));
        }
        Ok(())
    }
}

/// The digits of a code, without the zeros that lead them.
fn number_in(text: &str) -> String {
    let digits: String = text.chars().filter(char::is_ascii_digit).skip_while(|&digit| digit == '0').collect();
    if digits.is_empty() && text.contains('0') { "0".into() } else { digits }
}

/// Two codes in a column that may be one, as 001 and 1 may. It is an error if a format can make them look the same.
fn twin_codes<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone) -> Result<Option<Note>> {
    let is_numeral = |cell: &Cell<'_>| !cell.text.is_empty() && cell.text.bytes().all(|byte| byte.is_ascii_digit());
    let is_padded = |cell: &Cell<'_>| cell.text.len() > 1 && cell.text.starts_with('0') && is_numeral(cell);
    let is_decorated = cells.clone().any(|cell| cell.kind == Kind::Decorated);
    if !is_decorated && !cells.clone().any(|cell| is_padded(&cell)) {
        return Ok(None);
    }
    let mut known: HashMap<String, Cell<'_>> = HashMap::new();
    for cell in cells.filter(|cell| cell.kind != Kind::Missing && (is_decorated || is_numeral(cell))) {
        let other = *known.entry(number_in(cell.text)).or_insert(cell);
        if other.text == cell.text {
            continue;
        }
        let (text, line) = (quoted(other.text), other.line);
        if cell.kind.is_number() != other.kind.is_number() {
            let complaint =
                format!("and {text} on line {line} may look the same, but one is stored as a number and one as text");
            return Err(cell.error(ErrorKind::Ambiguous, &complaint, "make the whole column one or the other"));
        } else if is_numeral(&cell) && is_numeral(&other) {
            return Ok(Some(note!(
                SuspectData,
                "in column {}, {text} on line {line} and {} on line {} were taken to differ"
                    | "if they are one, write them alike",
                quoted(cell.column),
                quoted(cell.text),
                cell.line
            )));
        }
    }
    Ok(None)
}

impl Rows {
    /// A warning of values of which only some have the format of a percentage.
    pub fn mixed_percentages(&self) -> Option<Note> {
        let values = || self.columns_that(|role| role == Role::Value).flat_map(|column| self.column(column));
        let percentage = values().find(|cell| cell.kind == Kind::SettledPercent)?;
        let plain =
            values().find(|cell| !matches!(cell.kind, Kind::SettledPercent | Kind::Missing) && cell.text != "0")?;
        Some(note!(
            SuspectData,
            "only some values have the format of a percentage, so they may be on two scales: line {} was read as {} \
             and line {} as {}"
                | "give them all one format",
            percentage.line,
            percentage.text,
            plain.line,
            plain.text
        ))
    }

    pub fn warn_of_twin_codes(&mut self, column: usize) -> Result<()> {
        let note = twin_codes(self.column(column))?;
        self.report.notes.extend(note);
        Ok(())
    }
}
