//! Times that are counted from each subject's origin.

use std::collections::HashMap;

use super::Layout;
use super::dates::{self, Calendar, Moment, SECONDS_A_DAY};
use super::rows::Rows;
use super::subjects::Subjects;
use super::times::{Time, Times};
use crate::io::cell::{Kind, quoted};
use crate::{Note, Result, error, note};

/// A row's time and its subject's origin.
struct SinceOrigin {
    row: usize,
    subject: usize,
    from: Moment,
    to: Moment,
}

/// By the local clock.
fn local(moment: Moment) -> f64 {
    match moment {
        Moment::Number(value) | Moment::Clock { value, .. } | Moment::Date { local: value, .. } => value,
    }
}

impl SinceOrigin {
    fn elapsed(&self) -> f64 {
        let by_the_clock = local(self.to) - local(self.from);
        // Days of the common era are large, so their differences carry noise, which a window's end must not feel.
        let to_the_millisecond = |days: f64| (days * SECONDS_A_DAY * 1e3).round() / (SECONDS_A_DAY * 1e3);
        match (self.from, self.to) {
            (Moment::Date { offset: Some(from), .. }, Moment::Date { offset: Some(to), .. }) => {
                to_the_millisecond(by_the_clock - (to - from))
            }
            (Moment::Date { .. } | Moment::Clock { day: 1.0, .. }, _) => to_the_millisecond(by_the_clock),
            _ => by_the_clock,
        }
    }

    fn calendar_days(&self) -> f64 {
        local(self.to).floor() - local(self.from).floor()
    }
}

fn spans(
    rows: &Rows,
    subjects: &Subjects,
    [column, origin]: [usize; 2],
    calendar: &Calendar,
) -> Result<Vec<SinceOrigin>> {
    let origins =
        subjects.one_value(rows, origin, |row| !rows.places[row].is_excluded(), |cell| calendar.read(cell))?;
    let (mut spans, name) = (Vec::new(), quoted(&rows.names[origin]));
    for row in rows.kept().filter(|&row| rows.cell(row, column).kind != Kind::Missing) {
        let to = calendar.read(rows.cell(row, column))?;
        let cause = match subjects.of_row[row].and_then(|subject| Some((subject, origins[subject]?))) {
            Some((subject, from)) => match (from, to) {
                (Moment::Clock { day: first, .. }, Moment::Clock { day: second, .. }) if first != second => {
                    error!(
                        InvalidData,
                        "the time and its origin in column {name} have different formats" | "give them the same one"
                    )
                }
                (Moment::Date { .. }, Moment::Date { .. })
                | (Moment::Clock { .. }, Moment::Clock { .. })
                | (Moment::Number(_), Moment::Number(_))
                | (Moment::Number(_), Moment::Clock { day: SECONDS_A_DAY, .. })
                | (Moment::Clock { day: SECONDS_A_DAY, .. }, Moment::Number(_)) => {
                    spans.push(SinceOrigin { row, subject, from, to });
                    continue;
                }
                _ => error!(
                    InvalidData,
                    "only one of the time and its origin in column {name} is a date, or a time of day"
                        | "use two of a kind, or no origin"
                ),
            },
            None => error!(
                InvalidData,
                "the time origin in column {name} is missing" | "fill it in, or filter the subject out"
            ),
        };
        return Err(subjects.place(cause, rows, row));
    }
    Ok(spans)
}

/// Whether the analysis needs the hours, because it tells apart times within a day.
fn needs_hours(spans: &[SinceOrigin], layout: &Layout) -> bool {
    if !layout.windows.is_empty() {
        return layout.windows.iter().any(|window| window.range.start().ceil() > *window.range.end());
    }
    if let Some(visits) = &layout.visits {
        return visits.iter().any(|visit| visit.fract() != 0.0);
    }
    let mut days: HashMap<(usize, i64), f64> = HashMap::new();
    spans.iter().any(|span| {
        *days.entry((span.subject, span.calendar_days() as i64)).or_insert(local(span.to)) != local(span.to)
    })
}

/// A warning where times of day, which have no dates, seem to have passed midnight.
fn past_midnight(spans: &[SinceOrigin], rows: &Rows) -> Option<Note> {
    /// A sample may come this long before a dose.
    const HOURS_BEFORE: f64 = 2.0;
    let (mut latest, mut odd) = (HashMap::<usize, f64>::new(), None);
    for span in spans {
        let Moment::Clock { day, .. } = span.to else { return None };
        // A time of more than a day shows that the file counts on past midnight.
        (span.elapsed() < day).then_some(())?;
        let goes_back = latest.insert(span.subject, span.elapsed()).is_some_and(|previous| span.elapsed() < previous);
        odd = odd.or((goes_back || span.elapsed() < -HOURS_BEFORE / 24.0 * day).then_some(span.row));
    }
    Some(note!(
        SuspectData,
        "the times of day have no dates, and the one on line {} was read as earlier than its origin or than the row \
         above; if it is after midnight it is a day out"
            | "give dates with the times",
        rows.places[odd?].line
    ))
}

/// A warning where the schedule has days such as 29 and 57, which are whole weeks from a day 1.
fn schedule_from_day_one(layout: &Layout) -> Option<Note> {
    let targets = layout.windows.iter().map(|window| window.target()).chain(layout.visits.iter().flatten().copied());
    let later: Vec<f64> = targets.filter(|&day| day >= 7.0).collect();
    (!later.is_empty() && later.iter().all(|day| day % 7.0 == 1.0)).then(|| {
        note!(
            SuspectData,
            "the origin is day 0, but the visits are whole weeks from a day 1"
                | "if the origin is day 1, count study days (Layout::study_days), or move the windows down by a day"
        )
    })
}

/// A warning where a baseline's window takes in study day 1, on which some values come after the origin's hour.
fn baseline_after_origin(spans: &[SinceOrigin], rows: &Rows, layout: &Layout) -> Option<Note> {
    layout
        .windows
        .iter()
        .find(|window| layout.counts_study_days && window.time <= 0.0 && window.range.contains(&1.0))?;
    let late = spans
        .iter()
        .find(|span| span.calendar_days() == 0.0 && span.elapsed() > 0.0 && local(span.from).fract() != 0.0)?;
    Some(note!(
        SuspectData,
        "the baseline's window takes values from later on day 1 than the origin, such as that on line {}"
            | "to part them by the hour, leave out the study days, end that window at 0 and move the others down by a \
               day",
        rows.places[late.row].line
    ))
}

/// `columns` are those of the times and of the origins.
pub(super) fn times(
    rows: &Rows,
    subjects: &Subjects,
    columns: [usize; 2],
    calendar: &Calendar,
    layout: &Layout,
) -> Result<Times> {
    let spans = spans(rows, subjects, columns, calendar)?;
    let first = spans.first().map(|span| span.to);
    let are_dates = matches!(first, Some(Moment::Date { .. }));
    crate::error::ensure!(
        !layout.counts_study_days || !matches!(first, Some(Moment::Clock { .. })),
        InvalidOption,
        "study days need dates, and these are times of day"
    );
    let has_hours = |end: fn(&SinceOrigin) -> Moment| spans.iter().any(|span| local(end(span)).fract() != 0.0);
    let (origin_has_hours, time_has_hours) = (has_hours(|span| span.from), has_hours(|span| span.to));
    let keeps_hours = time_has_hours && (origin_has_hours || needs_hours(&spans, layout));
    let is_by_calendar = layout.counts_study_days || (are_dates && !keeps_hours);

    let mut times = Times { of_row: vec![Time::Missing; rows.places.len()], ..Times::default() };
    times.clocks = vec![0; if is_by_calendar && time_has_hours { rows.places.len() } else { 0 }];
    for span in &spans {
        let time = if is_by_calendar { span.calendar_days() } else { span.elapsed() };
        times.of_row[span.row] = Time::At(if layout.counts_study_days && time >= 0.0 { time + 1.0 } else { time });
        if let Some(clock) = times.clocks.get_mut(span.row) {
            *clock = (local(span.to).fract() * SECONDS_A_DAY).round() as u32;
        }
    }
    let origin = quoted(&rows.names[columns[1]]);
    times.convention = Some(match first {
        _ if layout.counts_study_days => {
            format!("times are study days: {origin} is day 1, and the day before it is day -1")
        }
        _ if is_by_calendar => format!("times are calendar days from {origin}, which is day 0"),
        _ if are_dates && !origin_has_hours => {
            format!("times are days and parts of a day from midnight at the start of {origin}")
        }
        Some(Moment::Date { .. } | Moment::Clock { day: 1.0, .. }) => {
            format!("times are days and parts of a day since {origin}")
        }
        Some(Moment::Clock { day: 24.0, .. }) => format!("times are hours since {origin}"),
        _ => format!("times are differences from {origin}, in the columns' own unit"),
    });
    let are_numbers = matches!(first, Some(Moment::Number(_)));
    let cells = || rows.column(columns[0]).chain(rows.column(columns[1]));
    let as_numbers = (are_numbers && (dates::may_be_dates(cells()) || dates::may_be_clocks(cells()))).then(|| {
        note!(
            SuspectData,
            "the times and {origin} were subtracted as numbers, but could all be dates or times of day with no \
             separators"
                | "if they are, write them like 2024-01-31 or 08:30"
        )
    });
    let from_day_one = schedule_from_day_one(layout).filter(|_| are_dates && !layout.counts_study_days);
    times.notes.extend(
        [past_midnight(&spans, rows), baseline_after_origin(&spans, rows, layout), from_day_one, as_numbers]
            .into_iter()
            .flatten(),
    );
    Ok(times)
}
