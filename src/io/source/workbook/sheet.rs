//! One sheet's cells, without the empty ones.

use std::ops::Range;

use calamine::{Data, Dimensions};

use super::marks::Marks;
use super::refusals::unreadable;
use crate::io::cell::{Cells, Kind, clean};
use crate::io::source::header::{self, Header, MOST_TITLE_LINES};
use crate::io::source::{Origin, Source, Visitor};
use crate::{Note, Result};

pub(super) struct ParsedSheet {
    format: &'static str,
    name: String,
    cells: Cells,
    /// Each cell's column.
    columns: Vec<u32>,
    /// Each row's number, from 0, and its first cell.
    rows: Vec<(u32, usize)>,
    /// The cells that hold formulas, until one of them shows that the formulas were worked out.
    doubtful_formulas: Option<Vec<usize>>,
    /// In order of column, and then of row.
    merges: Vec<Dimensions>,
    /// In order.
    hidden_rows: Vec<Range<u32>>,
}

/// The hours in a duration such as `PT12H30M00S`, which is how an ods file saves a time.
fn hours_in(duration: &str) -> Option<f64> {
    let (sign, unsigned) = duration.strip_prefix('-').map_or((1.0, duration), |rest| (-1.0, rest));
    let (days, mut clock) = unsigned.strip_prefix('P')?.split_once('T')?;
    let mut hours = if days.is_empty() { 0.0 } else { 24.0 * days.strip_suffix('D')?.parse::<f64>().ok()? };
    for (unit, in_an_hour) in [('H', 1.0), ('M', 60.0), ('S', 3_600.0)] {
        if let Some((count, rest)) = clock.split_once(unit) {
            (hours, clock) = (hours + count.parse::<f64>().ok()? / in_an_hour, rest);
        }
    }
    Some(sign * hours)
}

/// To the millisecond, so that a third of a day is 8 hours exactly.
fn rounded_hours(hours: f64) -> f64 {
    (hours * 3.6e6).round() / 3.6e6
}

impl ParsedSheet {
    pub fn new(format: &'static str, name: &str) -> Self {
        let (cells, columns, rows, merges, hidden_rows) = Default::default();
        let (name, doubtful_formulas) = (name.into(), Some(Vec::new()));
        ParsedSheet { format, name, cells, columns, rows, doubtful_formulas, merges, hidden_rows }
    }

    /// Cells come in reading order.
    pub fn push(&mut self, (row, column): (u32, u32), value: &Data, is_formula: bool) -> Result<()> {
        let is_blank = matches!(value, Data::Empty) || matches!(value, Data::String(text) if clean(text).is_empty());
        if is_blank && !is_formula {
            return Ok(());
        }
        let last = self.rows.last().map(|&(row, _)| row).zip(self.columns.last().copied());
        if last.is_some_and(|last| last >= (row, column)) {
            return Err(unreadable("its cells are out of order"));
        }
        if last.is_none_or(|(last_row, _)| last_row < row) {
            self.rows.push((row, self.columns.len()));
        }
        // A program that writes formulas and cannot work them out saves nothing, or 0, as the value of every one.
        if is_formula && !is_blank && *value != Data::Float(0.0) {
            self.doubtful_formulas = None;
        } else if let Some(formulas) = self.doubtful_formulas.as_mut().filter(|_| is_formula) {
            formulas.push(self.columns.len());
        }
        self.columns.push(column);
        match value {
            // In xlsx, a formula whose value is an empty text saves that text.
            Data::Empty if self.format == "xlsx" => self.cells.push("", Kind::UnsavedFormula),
            Data::Empty => self.cells.push("", Kind::Text),
            Data::Int(number) => self.cells.push_number(*number as f64, Kind::Number),
            Data::Float(number) => self.cells.push_number(*number, Kind::Number),
            Data::String(text) => self.cells.push(clean(text), Kind::Text),
            Data::DurationIso(text) => match hours_in(text) {
                Some(hours) => self.cells.push_number(rounded_hours(hours), Kind::Hours),
                None => self.cells.push(clean(text), Kind::Text),
            },
            Data::Bool(is_true) => self.cells.push(if *is_true { "TRUE" } else { "FALSE" }, Kind::Text),
            Data::Error(error) => self.cells.push(&error.to_string(), Kind::Text),
            Data::DateTimeIso(text) => self.cells.push(text.trim_end_matches("T00:00:00"), Kind::Date),
            // Day 2,958,465 is the last of the year 9999.
            Data::DateTime(date) if date.is_datetime() && (0.0..2_958_466.0).contains(&date.as_f64()) => {
                let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
                let text = format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}");
                self.cells.push(text.trim_end_matches("T00:00:00"), Kind::Date);
            }
            Data::DateTime(duration) if duration.is_duration() => {
                self.cells.push_number(rounded_hours(24.0 * duration.as_f64()), Kind::Hours)
            }
            Data::DateTime(date) => self.cells.push(&format!("{} days", date.as_f64()), Kind::Date),
        }
        Ok(())
    }

    /// A format changes only the kind of cell that it is for.
    fn mark(&mut self, cell: usize, kind: Kind) {
        let plain = if kind == Kind::HoursShownSmaller { Kind::Hours } else { Kind::Number };
        if self.cells.kind(cell) == plain || kind == Kind::UnsavedFormula {
            self.cells.set_kind(cell, kind);
        }
    }

    /// As [`push`](Self::push), for a cell that is no formula, and whose format gives a number this `kind`.
    pub fn push_formatted(&mut self, position: (u32, u32), value: &Data, kind: Kind) -> Result<()> {
        let cell = self.columns.len();
        self.push(position, value, false)?;
        if self.columns.len() > cell {
            self.mark(cell, kind);
        }
        Ok(())
    }

    pub fn text_bytes(&self) -> usize {
        self.cells.bytes()
    }

    /// The last row and the last column.
    pub fn end(&self) -> (u32, u32) {
        (self.rows.last().map_or(0, |&(row, _)| row), self.columns.iter().copied().max().unwrap_or(0))
    }

    pub fn has_gaps(&self) -> bool {
        self.columns.len() != self.rows.len() * (self.end().1 as usize + 1)
    }

    pub fn finish(mut self, marks: Marks) -> Self {
        let Marks { mut merges, mut hidden_rows, kinds, trusts_zeros } = marks;
        for (rows, columns, kind) in kinds {
            let first = self.rows.partition_point(|&(row, _)| row < rows.start);
            for index in first..self.rows.partition_point(|&(row, _)| row < rows.end) {
                for cell in columns.clone().filter_map(|column| self.find(index, column)).collect::<Vec<usize>>() {
                    self.mark(cell, kind);
                }
            }
        }
        for cell in self.doubtful_formulas.take().unwrap_or_default() {
            match self.cells.text(cell) {
                // The xls format has no way to save no value, so its writers save an empty text.
                "" if self.format == "xls" => self.cells.set_kind(cell, Kind::UnsavedFormula),
                "0" if !trusts_zeros => self.cells.set_kind(cell, Kind::ZeroFormula),
                _ => {}
            }
        }
        merges.sort_by_key(|merge| (merge.start.1, merge.start.0));
        hidden_rows.sort_by_key(|rows| rows.start);
        ParsedSheet { merges, hidden_rows, ..self }
    }

    fn cells_of(&self, index: usize) -> Range<usize> {
        self.rows[index].1..self.rows.get(index + 1).map_or(self.columns.len(), |&(_, first)| first)
    }

    fn find(&self, index: usize, column: u32) -> Option<usize> {
        let cells = self.cells_of(index);
        Some(cells.start + self.columns[cells].binary_search(&column).ok()?)
    }

    /// The cell that shows at this place: its own, or that of a merged cell which starts above it.
    fn shown(&self, index: usize, column: u32) -> Option<usize> {
        self.find(index, column).or_else(|| {
            let row = self.rows[index].0;
            let earlier = self.merges.partition_point(|merge| (merge.start.1, merge.start.0) < (column, row));
            let merge = self.merges[..earlier].last().filter(|merge| merge.start.1 == column && merge.end.0 >= row)?;
            self.find(self.rows.binary_search_by_key(&merge.start.0, |&(row, _)| row).ok()?, column)
        })
    }
}

pub(in crate::io::source) struct Sheet {
    parsed: ParsedSheet,
    header: Header,
    /// The header's place among the rows.
    header_index: usize,
}

impl Sheet {
    /// An empty sheet gives none.
    pub(super) fn new(parsed: ParsedSheet, wanted: &[&str]) -> Result<Option<Self>> {
        let candidate = |index: usize| {
            let last_merged = parsed.merges.last().map_or(0, |merge| merge.start.1);
            let width = parsed.columns[parsed.cells_of(index).end - 1].max(last_merged).saturating_add(1);
            let names = (0..width).map(|column| parsed.shown(index, column).map_or("", |cell| parsed.cells.text(cell)));
            Ok((Header::new(u64::from(parsed.rows[index].0) + 1, names)?, index))
        };
        let found = header::search((0..parsed.rows.len().min(MOST_TITLE_LINES)).map(candidate), 1, wanted)?;
        Ok(found.map(|(header, header_index)| Sheet { parsed, header, header_index }))
    }
}

impl Source for Sheet {
    fn header(&self) -> &Header {
        &self.header
    }

    fn origin(&self) -> Origin {
        let ParsedSheet { format, name, .. } = &self.parsed;
        Origin { format, sheet: Some(name.clone()), encoding: None, delimiter: None, header_line: self.header.line }
    }

    fn has_ragged_rows(&self) -> bool {
        true
    }

    fn is_hidden(&self, line: u64) -> bool {
        let (hidden, row) = (&self.parsed.hidden_rows, (line - 1) as u32);
        hidden[..hidden.partition_point(|rows| rows.start <= row)].last().is_some_and(|rows| rows.contains(&row))
    }

    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let (parsed, mut cells) = (&self.parsed, Cells::default());
        for index in self.header_index + 1..parsed.rows.len() {
            // Formulas that are filled down past the data leave rows that only look empty.
            let is_unknown = |cell: usize| {
                parsed.cells.kind(cell) == Kind::UnsavedFormula && positions.contains(&(parsed.columns[cell] as usize))
            };
            if parsed.cells_of(index).all(|cell| parsed.cells.text(cell).is_empty() && !is_unknown(cell)) {
                continue;
            }
            cells.clear();
            for &position in positions {
                match parsed.shown(index, position as u32) {
                    Some(cell) => cells.push(parsed.cells.text(cell), parsed.cells.kind(cell)),
                    None => cells.push("", Kind::Text),
                }
            }
            visit(u64::from(parsed.rows[index].0) + 1, &cells)?;
        }
        Ok(Vec::new())
    }
}
