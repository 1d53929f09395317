//! Dates, as days.

use chrono::{Datelike, NaiveDate, NaiveTime, Timelike};

use crate::io::cell::{Cell, Kind};
use crate::io::numbers::DecimalMark;
use crate::{ErrorKind, Result};

pub(super) const SECONDS_A_DAY: f64 = 86_400.0;
/// SAS counts from 1 January 1960, which is this day of the common era.
const SAS_EPOCH: f64 = 715_510.0;
/// A workbook saves a time of day with a date before this one, 1 January 1905.
const FIRST_TRUE_DAY: f64 = 695_422.0;
/// The forms in which the day and the month cannot be mistaken. Two-digit years are tried last.
const PLAIN: [&str; 15] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d%b%Y",
    "%d-%b-%Y",
    "%d %B %Y",
    "%B %d, %Y",
    "%Y.%m.%d",
    "%d/%b/%Y",
    "%Y年%m月%d日",
    "%G-W%V-%u",
    "%GW%V%u",
    "%d-%b-%y",
    "%d%b%y",
    "%d.%m.%y",
];
/// ISO 8601's basic and ordinal forms. The parser would also find them in fewer than their 8 characters.
const OF_EIGHT: [&str; 2] = ["%Y%m%d", "%Y-%j"];
const DAY_FIRST: [&str; 3] = ["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"];
const MONTH_FIRST: [&str; 3] = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"];
/// Dates in digits alone that cannot be told from each other, or from numbers. Each has its length.
const DOUBTFUL: [(&str, usize); 5] = [("%d%m%Y", 8), ("%m%d%Y", 8), ("%y%m%d", 6), ("%d%m%y", 6), ("%m%d%y", 6)];
const CLOCKS: [&str; 6] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H%M%S%.f", "%H%M"];
const UNIVERSAL_TIME: [&str; 3] = ["Z", "UTC", "GMT"];

/// A point in time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Number(f64),
    /// A time with no date, and the length of a day in its unit.
    Clock {
        value: f64,
        day: f64,
    },
    /// Days of the common era by the local clock, and the part of a day by which that is ahead of universal time.
    Date {
        local: f64,
        offset: Option<f64>,
    },
}

/// What comes before a time zone such as `Z`, `+01:00` or `-0500`, and the zone's offset in days.
fn without_zone(text: &str) -> Option<(&str, Option<f64>)> {
    let Some(sign) = text.rfind(['+', '-']) else {
        let rest = UNIVERSAL_TIME.iter().find_map(|zone| text.strip_suffix(zone));
        return Some(rest.map_or((text, None), |rest| (rest.trim_end(), Some(0.0))));
    };
    let digits = text[sign + 1..].replace(':', "");
    let clock: u32 = digits.parse().ok().filter(|_| matches!(digits.len(), 2 | 4))?;
    let minutes = f64::from(if digits.len() == 2 { 60 * clock } else { 60 * (clock / 100) + clock % 100 });
    let rest = UNIVERSAL_TIME.iter().fold(text[..sign].trim_end(), |rest, zone| rest.trim_end_matches(zone)).trim_end();
    Some((rest, Some(minutes / if text[sign..].starts_with('-') { -1_440.0 } else { 1_440.0 })))
}

fn seconds_in(clock: &str) -> Option<u32> {
    match clock {
        "24:00" | "24:00:00" | "2400" | "240000" => Some(86_400),
        hour if hour.len() == 2 => hour.parse().ok().filter(|&hour| hour < 24).map(|hour: u32| 3_600 * hour),
        _ => {
            let clock = clock.replace(',', ".");
            Some(
                CLOCKS
                    .iter()
                    .find_map(|form| NaiveTime::parse_from_str(&clock, form).ok())?
                    .num_seconds_from_midnight(),
            )
        }
    }
}

fn parse(text: &str, forms: &[&str]) -> Option<Moment> {
    forms.iter().find_map(|form| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, form)
            .ok()
            .filter(|(date, _)| (1_000..10_000).contains(&date.year()))?;
        let is_of_eight = OF_EIGHT.contains(form);
        (!is_of_eight || text.len() - rest.len() == 8).then_some(())?;
        let (rest, offset) = without_zone(rest)?;
        let seconds = match rest.strip_prefix(['T', ' ', ':']) {
            Some(clock) => seconds_in(clock)?,
            None if rest.is_empty() => 0,
            None if is_of_eight && rest.len() >= 4 => seconds_in(rest)?,
            None => return None,
        };
        Some(Moment::Date { local: f64::from(date.num_days_from_ce()) + f64::from(seconds) / SECONDS_A_DAY, offset })
    })
}

/// Such as 20240202, or 20240202103000. Few numbers of that size have a year, a month and a day in those places.
fn is_compact(cell: Cell<'_>) -> bool {
    matches!(cell.kind, Kind::Text | Kind::Number | Kind::Decorated)
        && matches!(cell.text.len(), 8 | 12 | 14)
        && ["19", "20"].iter().any(|century| cell.text.starts_with(century))
        && cell.text.bytes().all(|byte| byte.is_ascii_digit())
        && parse(cell.text, &OF_EIGHT).is_some()
}

/// Whether too many of these cells are compact dates for chance, so that any other is a slip.
pub(super) fn are_compact<'a>(cells: impl Iterator<Item = Cell<'a>>) -> bool {
    let sample: Vec<bool> = cells.filter(|cell| cell.kind != Kind::Missing).take(1_000).map(is_compact).collect();
    4 * sample.iter().filter(|&&is_compact| is_compact).count() > sample.len()
}

/// Whether all these numbers could be dates in one of the forms that are not read.
pub(super) fn may_be_dates<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone) -> bool {
    DOUBTFUL.iter().any(|&(form, length)| {
        let cells = || cells.clone().filter(|cell| cell.kind != Kind::Missing);
        // A number has lost its leading zero.
        let is_date = |cell: Cell<'_>| {
            (length - 1..=length).contains(&cell.text.len())
                && NaiveDate::parse_from_str(&format!("{:0>length$}", cell.text), form)
                    .is_ok_and(|date| (1_900..2_100).contains(&date.year()))
        };
        cells().all(is_date) && cells().any(|cell| cell.text.len() == length)
    })
}

/// Whether all these numbers could be times of day such as 0830, and one has the leading zero of one.
pub(super) fn may_be_clocks<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone) -> bool {
    let cells = || cells.clone().filter(|cell| cell.kind != Kind::Missing);
    cells().all(|cell| cell.text.len() == 4 && !cell.text.contains(['.', ',']) && seconds_in(cell.text).is_some())
        && cells().any(|cell| cell.text.starts_with('0'))
}

pub(super) fn is_date(cell: Cell<'_>) -> bool {
    match cell.kind {
        Kind::Date | Kind::SasDate | Kind::SasDatetime => true,
        Kind::Text => {
            cell.text.len() >= 6
                && [&PLAIN[..], &OF_EIGHT, &DAY_FIRST, &MONTH_FIRST]
                    .iter()
                    .any(|forms| parse(cell.text, forms).is_some())
        }
        _ => false,
    }
}

/// Whether it is a workbook's time of day, with no date.
pub(super) fn is_clock(cell: Cell<'_>) -> bool {
    cell.kind == Kind::Date
        && matches!(parse(cell.text, &PLAIN), Some(Moment::Date { local, .. }) if local < FIRST_TRUE_DAY)
}

/// How to read the dates in some columns.
pub(super) struct Calendar {
    is_day_first: bool,
    has_compact_dates: bool,
    mark: DecimalMark,
}

impl Calendar {
    /// The order of day and month is `given`, or else proved by one of the `cells`.
    pub fn new<'a>(
        cells: impl Iterator<Item = Cell<'a>> + Clone,
        given: Option<bool>,
        mark: DecimalMark,
    ) -> Result<Self> {
        let (mut is_day_first, mut doubt) = (given, None);
        for cell in cells.clone().filter(|cell| {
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
        let has_compact_dates = are_compact(cells.filter(|cell| cell.text.bytes().all(|byte| byte.is_ascii_digit())));
        match doubt.filter(|_| is_day_first.is_none()) {
            Some(cell) => Err(cell.error(
                ErrorKind::Ambiguous,
                "may have the day or the month first",
                "say which (Table::day_first)",
            )),
            None => Ok(Calendar { is_day_first: is_day_first.unwrap_or(true), has_compact_dates, mark }),
        }
    }

    /// The cell is not missing.
    pub fn read(&self, cell: Cell<'_>) -> Result<Moment> {
        let date = |local| Some(Moment::Date { local, offset: None });
        let ordered = if self.is_day_first { &DAY_FIRST } else { &MONTH_FIRST };
        let moment = match (cell.kind, cell.number(self.mark).ok().flatten()) {
            (Kind::SasDate, Some(days)) => date(SAS_EPOCH + days),
            (Kind::SasDatetime, Some(seconds)) => date(SAS_EPOCH + seconds / SECONDS_A_DAY),
            (Kind::SasClock, Some(value)) => Some(Moment::Clock { value, day: SECONDS_A_DAY }),
            (Kind::Hours | Kind::HoursShownSmaller, Some(value)) => Some(Moment::Clock { value, day: 24.0 }),
            (_, Some(value)) if !self.has_compact_dates => Some(Moment::Number(value)),
            _ => match [&PLAIN[..], &OF_EIGHT, ordered].iter().find_map(|forms| parse(cell.text, forms)) {
                Some(Moment::Date { local, .. }) if cell.kind == Kind::Date && local < FIRST_TRUE_DAY => {
                    Some(Moment::Clock { value: local, day: 1.0 })
                }
                None if cell.text.contains(':') => seconds_in(cell.text)
                    .map(|seconds| Moment::Clock { value: f64::from(seconds) / 3_600.0, day: 24.0 }),
                moment => moment,
            },
        };
        let complaint = "is not a number, or a whole date in the form of the others, such as 2024-01-31";
        moment.ok_or_else(|| cell.error(ErrorKind::InvalidData, complaint, ""))
    }
}
