//! Dates, as days.

use chrono::{Datelike, NaiveDate, NaiveTime, Timelike};

use crate::io::cell::{Cell, Kind};
use crate::io::numbers::DecimalMark;
use crate::{ErrorKind, Result};

const SECONDS_A_DAY: f64 = 86_400.0;
/// SAS counts from 1 January 1960, which is this day of the common era.
const SAS_EPOCH: f64 = 715_510.0;
/// The forms in which the day and the month cannot be mistaken. Two-digit years are tried last.
const PLAIN: [&str; 9] =
    ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%d-%b-%y", "%d%b%y"];
const DAY_FIRST: [&str; 3] = ["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"];
const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];

/// Days of the common era, with the time of day as a fraction.
fn parse(text: &str, forms: &[&str]) -> Option<f64> {
    forms.iter().find_map(|form| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, form)
            .ok()
            .filter(|(date, _)| (1_000..10_000).contains(&date.year()))?;
        let seconds = match rest.strip_prefix(['T', ' ', ':']) {
            Some(clock) => CLOCKS
                .iter()
                .find_map(|form| NaiveTime::parse_from_str(clock.trim_end_matches('Z'), form).ok())?
                .num_seconds_from_midnight(),
            None if rest.is_empty() => 0,
            None => return None,
        };
        Some(f64::from(date.num_days_from_ce()) + f64::from(seconds) / SECONDS_A_DAY)
    })
}

pub(super) fn is_date(cell: Cell<'_>) -> bool {
    match cell.kind {
        Kind::Date | Kind::SasDate | Kind::SasDatetime => true,
        Kind::Text => {
            cell.text.len() >= 6
                && [&PLAIN[..], &DAY_FIRST, &MONTH_FIRST].iter().any(|forms| parse(cell.text, forms).is_some())
        }
        _ => false,
    }
}

/// A point in time, which is a date or a plain number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Moment {
    pub value: f64,
    pub is_date: bool,
}

/// How to read the dates in some columns.
pub(super) struct Calendar {
    is_day_first: bool,
    mark: DecimalMark,
}

impl Calendar {
    /// The order of day and month is `given`, or else proved by one of the `cells`.
    pub fn new<'a>(cells: impl Iterator<Item = Cell<'a>>, given: Option<bool>, mark: DecimalMark) -> Result<Self> {
        let (mut is_day_first, mut doubt) = (given, None);
        for cell in cells.filter(|cell| {
            given.is_none()
                && cell.kind == Kind::Text
                && cell.text.bytes().take(3).any(|byte| matches!(byte, b'/' | b'-'))
        }) {
            match (parse(cell.text, &DAY_FIRST), parse(cell.text, &MONTH_FIRST)) {
                (Some(first), Some(second)) if first != second => doubt = doubt.or(Some(cell)),
                (Some(_), None) => is_day_first = is_day_first.or(Some(true)),
                (None, Some(_)) => is_day_first = is_day_first.or(Some(false)),
                _ => {}
            }
        }
        match doubt.filter(|_| is_day_first.is_none()) {
            Some(cell) => Err(cell.error(
                ErrorKind::Ambiguous,
                "may have the day or the month first; say which (Table::day_first, or --day-first true or false)",
            )),
            None => Ok(Calendar { is_day_first: is_day_first.unwrap_or(true), mark }),
        }
    }

    /// The cell is not missing.
    pub fn read(&self, cell: Cell<'_>) -> Result<Moment> {
        let date = |value| Moment { value, is_date: true };
        let ordered = if self.is_day_first { &DAY_FIRST } else { &MONTH_FIRST };
        let moment = match (cell.kind, cell.number(self.mark).ok().flatten()) {
            (Kind::SasDate, Some(days)) => Some(date(SAS_EPOCH + days)),
            (Kind::SasDatetime, Some(seconds)) => Some(date(SAS_EPOCH + seconds / SECONDS_A_DAY)),
            (_, Some(value)) => Some(Moment { value, is_date: false }),
            (_, None) => parse(cell.text, &PLAIN).or_else(|| parse(cell.text, ordered)).map(date),
        };
        moment.ok_or_else(|| {
            cell.error(
                ErrorKind::InvalidData,
                "is not a number, or a whole date in the form of the others, such as 2024-01-31",
            )
        })
    }
}
