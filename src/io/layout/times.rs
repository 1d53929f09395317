//! Each row's time, which may be a number, a label such as `Week 8`, or a date.

use std::collections::{BTreeMap, HashMap};

use super::rows::Rows;
use super::{Layout, dates};
use crate::io::cell::{self, Cell, Kind, fold, quoted};
use crate::io::numbers::{DecimalMark, is_number};
use crate::wording::list;
use crate::{ErrorKind, Note, Result, note};

const GIVE_TIME: &str = "give the label its time (Layout::time_label)";
const GIVE_ORIGIN: &str = "count the days from another column (Layout::time_origin)";
const GIVE_ORIGIN_OR_HOURS: &str = "count from another column (Layout::time_origin), or if it is the time elapsed, \
                                    give the cells the format [h]:mm, which is read as hours";
const LIST_VISITS: &str = "list the scheduled visits (Layout::visits)";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Time {
    At(f64),
    Missing,
    /// A label that is not one of the scheduled visits.
    Unscheduled,
}

#[derive(Default)]
pub(super) struct Times {
    /// For every row. Those that a filter removed have none.
    pub of_row: Vec<Time>,
    pub labels: BTreeMap<String, f64>,
    /// For every row, if times are whole days and the file has times of day: the seconds since midnight.
    pub clocks: Vec<u32>,
    pub convention: Option<String>,
    pub notes: Vec<Note>,
}

/// What one distinct cell says.
enum Meaning {
    Given(f64),
    Baseline,
    /// A number, and the words around it. "Day 1" and "Week 2" are not on one scale.
    Counted {
        time: f64,
        unit: String,
        has_joining_dash: bool,
    },
    NotATime,
}

struct Distinct<'a> {
    cell: Cell<'a>,
    meaning: Meaning,
}

impl Times {
    pub fn from_labels(
        rows: &Rows,
        column: usize,
        layout: &Layout,
        mark: DecimalMark,
        is_mark_given: bool,
    ) -> Result<Self> {
        let has_compact_dates = layout.time_labels.is_empty() && dates::are_compact(rows.column(column));
        if let Some(cell) = rows.column(column).find(|cell| cell.kind != Kind::Missing).filter(|_| has_compact_dates) {
            return Err(cell.error(ErrorKind::InvalidData, "is not a time but a date", GIVE_ORIGIN));
        }
        let (mut distinct, mut positions) = (Vec::<Distinct<'_>>::new(), HashMap::new());
        let mut of_row = vec![None; rows.places.len()];
        for row in rows.kept() {
            let cell = rows.cell(row, column);
            let position = *positions.entry(cell.text).or_insert(distinct.len());
            if position == distinct.len() {
                distinct.push(Distinct { cell, meaning: meaning(cell, layout, mark, is_mark_given)? });
            }
            of_row[row] = Some(position);
        }
        let times = settle(&distinct, layout)?;
        let is_label = |entry: &Distinct<'_>| matches!(entry.meaning, Meaning::Given(_)) || !is_number(entry.cell.text);
        let mut labels = BTreeMap::new();
        for (entry, time) in distinct.iter().zip(&times).filter(|(entry, _)| is_label(entry)) {
            if let Time::At(time) = *time {
                labels.insert(entry.cell.text.to_owned(), time);
            }
        }
        let is_given = |entry: &&Distinct<'_>| matches!(entry.meaning, Meaning::Given(_));
        let guessed: Vec<String> = (distinct.iter().filter(|entry| !is_given(entry)))
            .filter_map(|entry| Some(format!("{} as {}", quoted(entry.cell.text), labels.get(entry.cell.text)?)))
            .collect();
        let note = (distinct.iter().any(|entry| is_given(&entry)) && !guessed.is_empty()).then(|| {
            note!(
                SuspectData,
                "some visit labels were given their times, and these were read from their text: {}"
                    | "check that they are on the same scale, and give them times too",
                list(guessed)
            )
        });
        let of_row =
            of_row.into_iter().map(|position| position.map_or(Time::Missing, |position| times[position])).collect();
        Ok(Times { of_row, labels, notes: note.into_iter().collect(), ..Times::default() })
    }
}

fn meaning(cell: Cell<'_>, layout: &Layout, mark: DecimalMark, is_mark_given: bool) -> Result<Meaning> {
    if let Some(&(_, time)) = layout.time_labels.iter().find(|(label, _)| cell::has_label(cell, label)) {
        return Ok(Meaning::Given(time));
    }
    if cell.kind == Kind::Missing {
        return Ok(Meaning::NotATime);
    }
    if cell.kind.is_number() || (cell.kind == Kind::Text && is_number(cell.text)) {
        let time = cell.number(mark)?.unwrap_or_default();
        return Ok(Meaning::Counted { time, unit: String::new(), has_joining_dash: false });
    }
    if dates::is_date(cell) && dates::is_clock(cell) {
        return Err(cell.error(ErrorKind::InvalidData, "is a time of day", GIVE_ORIGIN_OR_HOURS));
    } else if dates::is_date(cell) {
        return Err(cell.error(ErrorKind::InvalidData, "is not a time but a date", GIVE_ORIGIN));
    }
    let folded = fold(cell.text);
    let label = without_redcap_arm(&folded);
    if label == "baseline" {
        return Ok(Meaning::Baseline);
    }
    let Some((before, digits, after)) = split(label) else { return Ok(Meaning::NotATime) };
    let size = match [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.parse(digits)) {
        [Some(point), Some(comma)] if point == comma => Some(point),
        [Some(_), Some(_)] if is_mark_given || (mark == DecimalMark::Point && digits.contains('.')) => {
            mark.parse(digits)
        }
        [Some(_), Some(_)] => {
            let remedy = "set the decimal mark to point or comma (Table::decimal_mark)";
            return Err(cell.error(ErrorKind::Ambiguous, "may have decimals or a thousands separator", remedy));
        }
        [point, comma] => point.or(comma),
    };
    let unit: String = before.chars().chain(after.chars()).filter(|character| character.is_alphabetic()).collect();
    let (Some(size), false) = (size, unit.is_empty()) else { return Ok(Meaning::NotATime) };
    // In "Day -1" the dash is a sign. In "week-8" it may join two words.
    let is_negative = before.strip_suffix('-').is_some_and(|rest| !rest.ends_with(char::is_alphabetic));
    Ok(Meaning::Counted {
        time: if is_negative { -size } else { size },
        unit: unit.strip_suffix('s').filter(|rest| rest.len() > 1).unwrap_or(&unit).into(),
        has_joining_dash: !is_negative && before.trim_end().ends_with('-'),
    })
}

/// REDCap adds the study arm to each event: `week_4_arm_1`, or `Week 4 (Arm 1: Drug)`.
fn without_redcap_arm(label: &str) -> &str {
    let is_numbered = |rest: &str| rest.starts_with(|character: char| character.is_ascii_digit());
    match (label.rsplit_once("_arm_"), label.split_once(" (arm ")) {
        (Some((event, arm)), _) if arm.parse::<u32>().is_ok() => event,
        (_, Some((event, rest))) if is_numbered(rest) && rest.ends_with(')') => event,
        _ => label,
    }
}

/// The words before the label's one number, its digits, and the words after.
fn split(label: &str) -> Option<(&str, &str, &str)> {
    let is_digit = |character: char| character.is_ascii_digit();
    let (first, last) = (label.find(is_digit)?, label.rfind(is_digit)?);
    let (before, digits, after) = (&label[..first], &label[first..=last], &label[last + 1..]);
    let is_plain = |character: char| character.is_alphabetic() || matches!(character, ' ' | '_' | '-');
    let is_one_number = digits.chars().all(|character| is_digit(character) || matches!(character, '.' | ','));
    (is_one_number && before.chars().chain(after.chars()).all(is_plain)).then_some((before, digits, after))
}

/// Each distinct cell's time, once they are known to be on one scale.
fn settle(distinct: &[Distinct<'_>], layout: &Layout) -> Result<Vec<Time>> {
    // With a list of visits, only the labels that could be on it matter, whatever their sign.
    let is_listed =
        |time: f64| layout.visits.as_ref().is_none_or(|visits| super::visit_choice::listed(visits, time).is_some());
    let (mut first, mut times) = (None, Vec::new());
    for entry in distinct {
        let time = match &entry.meaning {
            Meaning::Given(time) => Time::At(*time),
            Meaning::Baseline => Time::At(0.0),
            Meaning::NotATime if entry.cell.kind == Kind::Missing => Time::Missing,
            Meaning::NotATime if layout.visits.is_some() => Time::Unscheduled,
            Meaning::NotATime => {
                let remedy = format!("{GIVE_TIME}, or {LIST_VISITS}");
                return Err(entry.cell.error(ErrorKind::InvalidData, "is not a time", &remedy));
            }
            Meaning::Counted { unit, .. } if layout.visits.is_some() && unit.contains("unsch") => Time::Unscheduled,
            Meaning::Counted { time, has_joining_dash, .. }
                if !(is_listed(*time) || *has_joining_dash && is_listed(-time)) =>
            {
                Time::Unscheduled
            }
            Meaning::Counted { time, unit, has_joining_dash } => {
                let &mut (first_cell, first_unit, first_has_dash) =
                    first.get_or_insert((entry.cell, unit, *has_joining_dash));
                if first_unit != unit {
                    let way_out = if layout.visits.is_some() { String::new() } else { format!(", or {LIST_VISITS}") };
                    let complaint = format!("may not be in the same unit as {}", quoted(first_cell.text));
                    return Err(entry.cell.error(ErrorKind::Ambiguous, &complaint, &format!("{GIVE_TIME}{way_out}")));
                } else if first_has_dash != *has_joining_dash {
                    let (dashed, other) =
                        if first_has_dash { (first_cell, entry.cell) } else { (entry.cell, first_cell) };
                    let complaint =
                        format!("has a dash that may be a minus sign, since {} has none", quoted(other.text));
                    return Err(dashed.error(ErrorKind::Ambiguous, &complaint, GIVE_TIME));
                }
                Time::At(*time)
            }
        };
        times.push(time);
    }
    Ok(times)
}
