//! One pass over a source, which keeps the rows of the wanted arms that pass the filters.

use std::collections::{BTreeMap, HashMap};

use super::appearance::Appearances;
use super::ledger::{Failures, Fate, Ledger, subject_key};
use super::reader::{GivenOnce, Reader};
use super::rows::{Place, Role, Rows};
use crate::io::cell::{self, Cell, Cells, Kind, clean, fold, quoted};
use crate::io::filter::{Condition, Filter};
use crate::io::read_report::ReadReport;
use crate::wording::list;
use crate::{Note, Result, ensure, error, limits, note};

/// It starts the errors that only say that the filters leave too little.
pub(crate) const NO_ROW_PASSES: &str = "no row passes all of the filters";

/// Remembers the answer for each distinct label, since folding one is slow and a column has few.
#[derive(Default)]
struct LabelCache<T> {
    known: BTreeMap<String, T>,
    /// Rows with one label mostly stand together.
    last: (String, Option<T>),
}

impl<T: Copy> LabelCache<T> {
    fn classify(&mut self, label: &str, classify: impl FnOnce() -> Result<T>) -> Result<T> {
        /// A filter's column may hold a million numbers.
        const MOST_REMEMBERED: usize = 1_000;
        if let Some(class) = self.last.1.filter(|_| self.last.0 == label) {
            return Ok(class);
        }
        let known = self.known.get(label).copied();
        let class = known.map_or_else(classify, Ok)?;
        if known.is_none() && self.known.len() < MOST_REMEMBERED {
            self.known.insert(label.into(), class);
        }
        label.clone_into(&mut self.last.0);
        self.last.1 = Some(class);
        Ok(class)
    }

    fn in_words(&self) -> String {
        list(self.known.keys().map(|label| quoted(label)))
    }
}

pub(super) fn select(reader: &Reader<'_>) -> Result<Rows> {
    match Selection::run(reader, None)? {
        Some(rows) => Ok(rows),
        None => Selection::run(reader, Some(&reader.given_once()?))?
            .ok_or_else(|| error!(InvalidFile, "the file has no arms")),
    }
}

struct FilterState {
    answers: LabelCache<bool>,
    has_kept_a_row: bool,
    has_removed_a_row: bool,
    /// Whether it leaves a subject in the trial when it removes all of their rows.
    is_of_visits: bool,
}

struct Selection<'a> {
    reader: &'a Reader<'a>,
    rows: Rows,
    filters: Vec<FilterState>,
    /// The arms of the rows that passed the filters, and of those that did not.
    arms: LabelCache<Option<usize>>,
    removed_arms: LabelCache<Option<usize>>,
    appearances: Appearances,
}

impl<'a> Selection<'a> {
    fn run(reader: &'a Reader<'a>, once: Option<&GivenOnce>) -> Result<Option<Rows>> {
        let rows = Rows {
            names: (0..reader.first_filter).map(|index| reader.name(index).into()).collect(),
            roles: reader.roles[..reader.first_filter].to_vec(),
            places: Vec::new(),
            cells: Cells::default(),
            strays: HashMap::new(),
            ledger: Ledger::new(reader.table.filters.len(), reader.request.labels.len()),
            report: ReadReport::new(reader.source.origin()),
        };
        let state = |(filter, role): (&Filter, &Role)| {
            let is_flag = reader.table.visit_flags.iter().any(|flag| fold(flag) == fold(&filter.column));
            let is_of_visits = reader.has_ids() && (is_flag || matches!(role, Role::Time | Role::Value));
            FilterState {
                answers: LabelCache::default(),
                has_kept_a_row: false,
                has_removed_a_row: false,
                is_of_visits,
            }
        };
        let filters = reader.table.filters.iter().zip(&reader.roles[reader.first_filter..]).map(state).collect();
        let (arms, removed_arms, appearances) = Default::default();
        let mut selection = Selection { reader, rows, filters, arms, removed_arms, appearances };
        let Some(warnings) = reader.for_each_row(once, &mut |line, cells| selection.take(line, cells))? else {
            return Ok(None);
        };
        selection.rows.report.notes = warnings;
        selection.rows.report.notes.append(&mut selection.appearances.notes);
        selection.rows.report.notes.extend(selection.idle_filters());
        selection.finish().map(Some)
    }

    fn take(&mut self, line: u64, cells: &Cells) -> Result<()> {
        let reader = self.reader;
        self.rows.report.rows_read += 1;
        if reader.table.uses_hidden_rows == Some(false) && reader.source.is_hidden(line) {
            return self.remove(Fate::Hidden, Failures::default(), line, cells);
        }
        let (mut failures, mut excluded_by, mut is_removed) = (Failures::default(), None, false);
        for (index, (filter, state)) in reader.table.filters.iter().zip(&mut self.filters).enumerate() {
            let cell = reader.cell(cells, reader.first_filter + index, line).saved()?;
            self.appearances.look_at(cell, Role::Other, self.rows.report.origin.format)?;
            if state.answers.classify(cell.text, || filter.condition.holds(cell, || reader.file_mark()))? {
                state.has_kept_a_row = true;
            } else {
                state.has_removed_a_row = true;
                failures.insert(index);
                excluded_by = excluded_by.or(Some(Fate::Filtered(index as u32)));
                is_removed |= !state.is_of_visits;
            }
        }
        if let Some(fate) = excluded_by.filter(|_| is_removed) {
            return self.remove(fate, failures, line, cells);
        }
        self.rows.report.rows_filtered_out += usize::from(excluded_by.is_some());
        let Some(arm_column) = reader.request.arm_column else {
            return (0..reader.request.labels.len())
                .try_for_each(|arm| self.keep(Place { line, arm, excluded_by }, cells));
        };
        let label = reader.cell(cells, reader.arm_cell(), line);
        if let Some(arm) = self.arms.classify(label.text, || Ok(arm_of(reader, label)))? {
            return self.keep(Place { line, arm, excluded_by }, cells);
        }
        self.rows.ledger.add_row(excluded_by.unwrap_or(Fate::OtherArm));
        if excluded_by.is_some() {
            return Ok(());
        }
        if label.saved()?.kind == Kind::Missing {
            let cause = error!(
                InvalidData,
                "the row has no arm in column {}" | "fill it in, or filter the row out",
                quoted(arm_column)
            );
            return Err(cause.on_line(line));
        }
        *self.rows.report.rows_in_other_arms.entry(label.text.into()).or_default() += 1;
        if reader.has_ids() && !self.rows.strays.contains_key(cells.text(0)) {
            self.rows.strays.insert(cells.text(0).into(), (line, label.text.into()));
        }
        Ok(())
    }

    /// Which of a row's cells is the one for this column in this arm.
    fn index(&self, column: usize, arm: usize) -> usize {
        let reader = self.reader;
        let is_own_column = reader.roles[column] == Role::Value && reader.request.arm_column.is_none();
        if is_own_column { reader.arm_cell() + arm } else { column }
    }

    /// Counts a row that says nothing of who is in the trial.
    fn remove(&mut self, fate: Fate, failures: Failures, line: u64, cells: &Cells) -> Result<()> {
        let reader = self.reader;
        self.rows.report.rows_filtered_out += 1;
        self.rows.ledger.add_row(fate);
        let arms = if reader.request.arm_column.is_some() {
            let label = cells.cell(reader.arm_cell(), "", line);
            self.removed_arms.classify(label.text, || Ok(arm_of(reader, label)))?.map_or(0..0, |arm| arm..arm + 1)
        } else {
            0..reader.request.labels.len()
        };
        let sequence = reader.request.sequence.map(|column| cells.text(column));
        let id = reader.has_ids().then(|| subject_key(cells.text(0), sequence));
        for arm in arms {
            let is_value = |&column: &usize| {
                reader.roles[column] == Role::Value
                    && reader.cell(cells, self.index(column, arm), line).kind != Kind::Missing
            };
            let values = (0..reader.first_filter).filter(is_value).count();
            self.rows.ledger.add_values(fate, arm, values);
            self.rows.ledger.add_removed(fate, arm, id.as_deref(), failures);
        }
        Ok(())
    }

    fn keep(&mut self, place: Place, cells: &Cells) -> Result<()> {
        /// What a cell's text may take before it counts as repeated, as a merged cell's or a subject's is on each row.
        const BYTES_A_CELL: usize = 256;
        for column in 0..self.reader.first_filter {
            let mut cell = self.reader.cell(cells, self.index(column, place.arm), place.line);
            if !place.is_excluded() && self.reader.roles[column] != Role::Clue {
                cell = cell.saved()?;
                self.appearances.look_at(cell, self.reader.roles[column], self.rows.report.origin.format)?;
            }
            self.rows.cells.push(cell.text, cell.kind);
        }
        self.rows.places.push(place);
        let most =
            limits::REPEATED_TEXT_BYTES + self.reader.table.file.bytes.len() + BYTES_A_CELL * self.rows.cells.count();
        limits::check_count("bytes of text in the rows", self.rows.cells.bytes(), most)
    }

    /// For an error that lists these labels.
    fn encoding_advice<T: Copy>(&self, labels: &LabelCache<T>) -> &'static str {
        let origin = &self.rows.report.origin;
        let is_guessed = self.reader.table.file.encoding.is_none() && origin.format == "sas-transport";
        if origin.encoding == Some("windows-1252") {
            "the file was read as Windows-1252, so set the encoding if that is wrong (Table::encoding)"
        } else if is_guessed && labels.known.keys().any(|label| !label.is_ascii()) {
            "a transport file does not name its encoding, so if these are garbled set it, such as gbk, shift_jis or \
             windows-1251 (Table::encoding)"
        } else {
            ""
        }
    }

    /// A label to leave out may rightly be absent, but so is one that is mistyped.
    fn idle_filters(&self) -> Vec<Note> {
        let note = |(Filter { column, condition }, state): (&Filter, &FilterState)| match condition {
            Condition::IsNot(label) if !label.is_empty() && !state.has_removed_a_row => Some(note!(
                Other,
                "no row has {} in column {}, so that filter leaves out nothing; the column has {}" | "check the label",
                quoted(label),
                quoted(column),
                state.answers.in_words()
            )),
            _ => None,
        };
        self.reader.table.filters.iter().zip(&self.filters).filter_map(note).collect()
    }

    fn finish(self) -> Result<Rows> {
        let (reader, report) = (self.reader, &self.rows.report);
        let header_line = report.origin.header_line;
        ensure!(report.rows_read > 0, InvalidFile, "there are no rows below the header on line {header_line}");
        for (Filter { column, condition }, state) in reader.table.filters.iter().zip(&self.filters) {
            if let Condition::Is(label) = condition {
                let advice = self.encoding_advice(&state.answers);
                ensure!(
                    state.has_kept_a_row,
                    InvalidFile,
                    "no row has {} in column {}; its values are {}" | "{advice}",
                    quoted(label),
                    quoted(column),
                    state.answers.in_words()
                );
            }
        }
        ensure!(report.rows_filtered_out < report.rows_read, InvalidFile, "{NO_ROW_PASSES}");
        for (arm, label) in reader.request.labels.iter().enumerate() {
            if self.rows.kept().any(|row| self.rows.places[row].arm == arm) {
                continue;
            }
            let (label, column) = (quoted(label), quoted(reader.request.arm_column.unwrap_or_default()));
            if self.removed_arms.known.values().any(|&own| own == Some(arm)) {
                let cause = error!(InvalidFile, "{NO_ROW_PASSES} and has {label} in column {column}");
                return Err(cause.in_numbered_arm(arm));
            }
            let (labels, advice) = (self.arms.in_words(), self.encoding_advice(&self.arms));
            let cause =
                error!(InvalidFile, "no row has {label} in column {column}; its labels are {labels}" | "{advice}");
            return Err(cause.in_numbered_arm(arm));
        }
        Ok(self.rows)
    }
}

fn arm_of(reader: &Reader<'_>, label: Cell<'_>) -> Option<usize> {
    reader.request.labels.iter().position(|wanted| cell::has_label(label, clean(wanted)))
}
