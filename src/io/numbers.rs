//! Numbers with either decimal mark, and the evidence that says which one a file uses.

use super::cell::{Cell, Kind, is_missing, quoted};
use super::limit_words::{self, Beyond};
use crate::options::named;
use crate::{ErrorKind, Result, error};

/// The character between a number's whole part and its decimals. It parses from `"point"` or `"comma"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1234.5, or 1,234.5.
    Point,
    /// 1234,5, or 1.234,5.
    Comma,
}

named!(DecimalMark, "decimal mark", { Point => "point", Comma => "comma" });

impl DecimalMark {
    /// The mark itself, and the one that may group thousands.
    fn characters(self) -> (char, char) {
        if self == DecimalMark::Point { ('.', ',') } else { (',', '.') }
    }

    pub(super) fn parse(self, cell: &str) -> Option<f64> {
        let (mark, other) = self.characters();
        let groups_thousands =
            |character| character == other || matches!(character, ' ' | '\'' | '\u{a0}' | '\u{202f}');
        let number = if cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-' || (byte == b'.' && mark == '.'))
        {
            cell.parse().ok()
        } else {
            let cell = cell.replace('\u{2212}', "-");
            let (whole, decimals) = cell.split_once(mark).unwrap_or((&cell, ""));
            let groups: Vec<&str> = whole.trim_start_matches(['-', '+']).split(groups_thousands).collect();
            let leads = (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0');
            let is_grouped = leads
                && groups[1..].iter().all(|group| group.len() == 3)
                && groups.concat().bytes().all(|byte| byte.is_ascii_digit());
            let point = if cell.contains(mark) { "." } else { "" };
            (groups.len() == 1 || is_grouped)
                .then(|| format!("{}{point}{decimals}", whole.replace(groups_thousands, "")).parse().ok())?
        };
        number.filter(|number: &f64| number.is_finite())
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    DecimalMark::Point.parse(cell).or_else(|| DecimalMark::Comma.parse(cell)).is_some()
}

impl Cell<'_> {
    /// `mark` is that of the file's text cells.
    pub fn number(&self, mark: DecimalMark) -> Result<Option<f64>> {
        let number = match self.kind {
            Kind::Missing => return Ok(None),
            Kind::Text => mark.parse(self.text),
            Kind::Date | Kind::UnsavedFormula => None,
            _ => DecimalMark::Point.parse(self.text),
        };
        // NA stays missing among numbers, even where the user has made it a name.
        if number.is_some() || is_missing(self.text) {
            return Ok(number);
        }
        let (what, remedy) = match limit_words::read(self.text) {
            _ if self.kind == Kind::Date => {
                ("a date or a time of day, as a spreadsheet may make of a number", "format the cell as a number")
            }
            _ if is_number(self.text) => (&*format!("not a number with a decimal {mark}"), "check the decimal mark"),
            _ if self.text.strip_suffix('%').is_some_and(|rest| is_number(rest.trim_end())) => (
                "not a finite number but a percentage",
                "among the values it can be read as it is shown (Table::percent_as_shown(true))",
            ),
            Some(Beyond::Below(Some(_))) => (
                "not a finite number but a limit, and leaving it out would bias the mean",
                "the model can allow for it (Layout::censored)",
            ),
            Some(Beyond::Below(None)) if limit_words::may_mean_not_done(self.text) => (
                "not a finite number",
                "if it means not done, declare it (Table::missing); if it means not detected, the model can \
                 allow for it, given the limit (Layout::limit)",
            ),
            Some(Beyond::Below(None)) => (
                "not a finite number but a sign of a value below a limit, and leaving it out would bias the mean",
                "the model can allow for it, given the limit (Layout::limit) or a column of limits \
                 (Layout::limit_column)",
            ),
            Some(Beyond::Above) => ("not a finite number but an upper limit, which no test here can allow for", ""),
            None if ["-", "–", "—"].contains(&self.text) => (
                "not a finite number",
                "if it means zero, as it does in accounts, write 0; if it means a missing value, declare it (Table::missing)",
            ),
            None => ("not a finite number", "correct it, or declare it if it means a missing value (Table::missing)"),
        };
        Err(self.error(ErrorKind::InvalidData, &format!("is {what}"), remedy))
    }
}

/// The cell's number. The file's mark is asked for only where it matters, as it does for 1.200.
pub(super) fn in_file(cell: Cell<'_>, file_mark: impl FnOnce() -> Option<DecimalMark>) -> Result<Option<f64>> {
    if cell.kind != Kind::Text || !cell.text.contains(['.', ',']) {
        return cell.number(DecimalMark::Point);
    }
    match [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.parse(cell.text)) {
        [Some(_), Some(_)] => cell.number(file_mark().ok_or_else(|| ambiguous(cell))?),
        [None, None] => cell.number(DecimalMark::Point),
        [point, comma] => Ok(point.or(comma)),
    }
}

/// What some cells show of one decimal mark.
#[derive(Default)]
struct MarkEvidence<'a> {
    /// A cell that only this mark can read.
    proof: Option<Cell<'a>>,
    /// Whether such a cell also groups its thousands by the other mark.
    groups_thousands: bool,
    /// A cell such as 1,234 that has this mark, and that the other mark reads as thousands.
    doubt: Option<Cell<'a>>,
}

/// The one decimal mark that all of `cells` use.
pub(super) fn detect<'a>(
    cells: impl Iterator<Item = Cell<'a>> + Clone,
    delimiter: Option<char>,
) -> Result<DecimalMark> {
    let stored = cells.clone().filter(|cell| cell.kind == Kind::Number);
    let cells = cells
        .filter(|cell| cell.kind == Kind::Text)
        .filter(|cell| cell.text.bytes().any(|byte| byte.is_ascii_digit()))
        .map(|cell| match limit_words::read(cell.text) {
            Some(Beyond::Below(Some(text))) => Cell { text, ..cell },
            _ => cell,
        });
    let (mut point, mut comma) = (MarkEvidence::default(), MarkEvidence::default());
    for cell in cells.clone().filter(|cell| cell.text.bytes().any(|byte| matches!(byte, b'.' | b','))) {
        let [has_point, has_comma] = [b'.', b','].map(|mark| cell.text.bytes().any(|byte| byte == mark));
        // Once the point is proved, one more plain decimal can change nothing.
        if point.proof.is_some() && !has_comma && cell.text.bytes().filter(|&byte| byte == b'.').count() == 1 {
            continue;
        }
        let (signs, is_grouped) = match (DecimalMark::Point.parse(cell.text), DecimalMark::Comma.parse(cell.text)) {
            (Some(_), None) => (&mut point, has_comma),
            (None, Some(_)) => (&mut comma, has_point),
            (Some(_), Some(_)) => {
                let signs = if has_point { &mut point } else { &mut comma };
                signs.doubt.get_or_insert(cell);
                continue;
            }
            (None, None) => continue,
        };
        signs.proof.get_or_insert(cell);
        signs.groups_thousands |= is_grouped;
    }
    // 1.234 is plainly a decimal in a comma-separated file, and among tabs unless whole numbers stand beside it.
    let has_whole_numbers =
        |doubt: &Cell<'_>| cells.clone().any(|cell| cell.column == doubt.column && cell.text.parse::<i64>().is_ok());
    let is_doubtful = |doubt: &Cell<'_>| match delimiter {
        Some(';') => true,
        Some(',') => false,
        _ => {
            let beside = || stored.clone().filter(|cell| cell.column == doubt.column);
            has_whole_numbers(doubt)
                || (beside().any(|cell| cell.text.len() >= 3) && beside().all(|cell| !cell.text.contains('.')))
        }
    };
    let (mark, unsettled) = match (point.proof, comma.proof) {
        (Some(with_point), Some(with_comma)) => {
            let other = format!("{} on line {}", quoted(with_point.text), with_point.line);
            let complaint = format!("has a decimal comma, and {other} has a decimal point");
            return Err(with_comma.error(ErrorKind::InvalidData, &complaint, "use one mark"));
        }
        (Some(_), None) => (DecimalMark::Point, comma.doubt.filter(|_| !point.groups_thousands)),
        (None, Some(_)) => (DecimalMark::Comma, point.doubt.filter(|_| !comma.groups_thousands)),
        (None, None) => (DecimalMark::Point, comma.doubt.or(point.doubt.filter(is_doubtful))),
    };
    unsettled.map_or(Ok(mark), |cell| Err(ambiguous(cell)))
}

pub(super) fn ambiguous(cell: Cell<'_>) -> crate::Error {
    error!(
        Ambiguous,
        "{} in column {} is ambiguous: it may have decimals or a thousands separator"
            | "set the decimal mark to point or comma (Table::decimal_mark)",
        quoted(cell.text),
        quoted(cell.column)
    )
    .on_line(cell.line)
}
