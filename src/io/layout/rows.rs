//! The rows of the wanted arms that pass the filters, cut down to the wanted columns.

use std::collections::{BTreeMap, HashMap};

use crate::Result;
use crate::error::{ensure, error};
use crate::io::cell::{self, Cell, Cells, Kind, clean, quoted};
use crate::io::filter::{Condition, Filter};
use crate::io::report::ReadReport;
use crate::io::source::{self, Source};
use crate::io::table::Table;
use crate::text::list;

/// What a column holds, which decides the missing codes that apply to it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Id,
    Time,
    Value,
    /// One value for each subject, which may be a number.
    Covariate,
    /// One value for each subject, which is a name.
    Label,
    Other,
}

pub(super) struct Request<'a> {
    /// There is none if each arm has a column of values, which its label names.
    pub arm_column: Option<&'a str>,
    /// The new arm's, the reference's, and any others.
    pub labels: Vec<&'a str>,
    /// The ids come first, if there are any.
    pub columns: Vec<(&'a str, Role)>,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub line: u64,
    pub arm: usize,
    /// A filter on the time or the value removed it. It still shows that its subject was in the trial.
    pub is_excluded: bool,
}

pub(super) struct Rows {
    names: Vec<String>,
    pub places: Vec<Place>,
    /// All rows' cells, end to end.
    cells: Cells,
    /// For each id among the rows of other arms: a line that has it, and that row's label.
    pub strays: HashMap<String, (u64, String)>,
    pub report: ReadReport,
}

impl Rows {
    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.cells.cell(row * self.names.len() + column, &self.names[column], self.places[row].line)
    }

    /// The rows that passed every filter.
    pub fn kept(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.places.len()).filter(|&row| !self.places[row].is_excluded)
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.kept().map(move |row| self.cell(row, column))
    }
}

/// Remembers the answer for each distinct label, since folding one is slow and a column has few.
#[derive(Default)]
struct Labels<T>(BTreeMap<String, T>);

impl<T: Copy> Labels<T> {
    fn classify(&mut self, label: &str, classify: impl FnOnce() -> Result<T>) -> Result<T> {
        /// A filter's column may hold a million numbers.
        const MOST_REMEMBERED: usize = 1_000;
        if let Some(&known) = self.0.get(label) {
            return Ok(known);
        }
        let class = classify()?;
        if self.0.len() < MOST_REMEMBERED {
            self.0.insert(label.into(), class);
        }
        Ok(class)
    }

    fn in_words(&self) -> String {
        list(self.0.keys().map(|label| quoted(label)))
    }
}

/// A row's cells come as: the request's columns, the filters' columns, and then the arm or each arm's value.
pub(super) struct Reader<'a> {
    table: &'a Table,
    request: &'a Request<'a>,
    pub source: Box<dyn Source + 'a>,
    pub positions: Vec<usize>,
    roles: Vec<Role>,
}

/// What stands only on the row that gives a subject's arm, as in a REDCap export.
struct GivenOnce {
    /// Which of a row's cells are empty wherever the arm is.
    is_once: Vec<bool>,
    by_id: HashMap<String, Cells>,
}

impl<'a> Reader<'a> {
    pub fn new(table: &'a Table, request: &'a Request<'a>) -> Result<Self> {
        for (index, label) in request.labels.iter().enumerate() {
            let is_repeated = request.labels[..index].iter().any(|other| cell::matches(clean(other), clean(label)));
            ensure!(!is_repeated, InvalidOption, "both arms have the label {}", quoted(label));
        }
        let own = |&(name, role): &(&'a str, Role)| {
            if role == Role::Value && request.arm_column.is_none() { (request.labels[0], role) } else { (name, role) }
        };
        let mut columns: Vec<(&str, Role)> = request.columns.iter().map(own).collect();
        columns.extend(table.filters.iter().map(|filter| (filter.column.as_str(), Role::Other)));
        match request.arm_column {
            Some(name) => columns.push((name, Role::Label)),
            None => columns.extend(request.labels.iter().map(|&label| (label, Role::Value))),
        }
        let (names, mut roles): (Vec<&str>, Vec<Role>) = columns.into_iter().unzip();
        let source = source::open(table, &names)?;
        let positions = names.iter().map(|name| source.header().position(name)).collect::<Result<Vec<usize>>>()?;
        // A filter sees a column as the layout does.
        for filter in request.columns.len()..request.columns.len() + table.filters.len() {
            if let Some(twin) =
                positions[..request.columns.len()].iter().position(|&position| position == positions[filter])
            {
                roles[filter] = roles[twin];
            }
        }
        Ok(Reader { table, request, source, positions, roles })
    }

    fn first_filter(&self) -> usize {
        self.request.columns.len()
    }

    /// Where a row has its arm, or the first arm's value.
    fn arm_cell(&self) -> usize {
        self.first_filter() + self.table.filters.len()
    }

    fn has_ids(&self) -> bool {
        self.roles[0] == Role::Id
    }

    /// One of a row's cells, marked if it is missing.
    #[inline]
    fn cell<'c>(&'c self, cells: &'c Cells, index: usize, line: u64) -> Cell<'c> {
        let cell = cells.cell(index, &self.source.header().names[self.positions[index]], line);
        let takes_numbers = matches!(self.roles[index], Role::Value | Role::Covariate);
        let is_missing = self.table.missing.covers(cell, takes_numbers, self.roles[index] != Role::Id);
        if is_missing { Cell { kind: Kind::Missing, ..cell } } else { cell }
    }

    /// Finds the columns that a file gives once for each subject, if it gives the arm so.
    fn given_once(&self) -> Result<GivenOnce> {
        let arm = self.arm_cell();
        let is_about_subject = |role: &Role| !matches!(role, Role::Id | Role::Time | Role::Value);
        let mut once = GivenOnce { is_once: self.roles.iter().map(is_about_subject).collect(), by_id: HashMap::new() };
        self.source.for_each_row(&self.positions, &mut |line, cells| {
            let is_missing = |index: usize| self.cell(cells, index, line).kind == Kind::Missing;
            if is_missing(arm) {
                once.is_once.iter_mut().enumerate().for_each(|(index, is_once)| *is_once &= is_missing(index));
            } else if !is_missing(0) && !once.by_id.contains_key(cells.text(0)) {
                once.by_id.insert(cells.text(0).into(), cells.clone());
            }
            Ok(())
        })?;
        Ok(once)
    }

    pub fn read(&self) -> Result<Rows> {
        match self.read_with(None)? {
            Some(rows) => Ok(rows),
            None => {
                self.read_with(Some(&self.given_once()?))?.ok_or_else(|| error!(InvalidFile, "the file has no arms"))
            }
        }
    }

    /// It gives none if it meets a row that could take its arm from another, and `once` has not been found yet.
    fn read_with(&self, once: Option<&GivenOnce>) -> Result<Option<Rows>> {
        let header = self.source.header();
        let names =
            self.positions[..self.first_filter()].iter().map(|&position| header.names[position].clone()).collect();
        let report = ReadReport::new(self.source.origin());
        let rows = Rows { names, places: Vec::new(), cells: Cells::default(), strays: HashMap::new(), report };
        let filters = self.table.filters.iter().map(|_| (Labels::default(), false)).collect();
        let mut pass = Pass { reader: self, rows, filters, arms: Labels::default() };
        let is_arm_filtered =
            self.positions[self.first_filter()..self.arm_cell()].contains(&self.positions[self.arm_cell()]);
        let can_fill = self.has_ids() && self.request.arm_column.is_some();
        let (mut needs_filling, mut filled) = (false, Cells::default());
        let warnings = self.source.for_each_row(&self.positions, &mut |line, cells| {
            if !can_fill || self.cell(cells, self.arm_cell(), line).kind != Kind::Missing {
                return pass.take(line, cells);
            }
            // A filter on the arm that removes rows with none is the user's way to be rid of them.
            if is_arm_filtered
                && self
                    .table
                    .filters
                    .iter()
                    .any(|filter| matches!(&filter.condition, Condition::IsNot(label) if label.is_empty()))
            {
                return pass.take(line, cells);
            }
            let Some(once) = once else {
                needs_filling = true;
                return Err(error!(Cancelled, "the arm is given once"));
            };
            let Some(first) = once.by_id.get(cells.text(0)) else { return pass.take(line, cells) };
            filled.clear();
            for (index, &is_once) in once.is_once.iter().enumerate() {
                let from = if is_once { first } else { cells };
                filled.push(from.text(index), from.kind(index));
            }
            pass.take(line, &filled)
        });
        if needs_filling {
            return Ok(None);
        }
        pass.rows.report.notes = warnings?;
        pass.finish().map(Some)
    }
}

/// One reading of the rows.
struct Pass<'a> {
    reader: &'a Reader<'a>,
    rows: Rows,
    /// Each filter's answers, and whether it has kept a row.
    filters: Vec<(Labels<bool>, bool)>,
    arms: Labels<Option<usize>>,
}

impl Pass<'_> {
    fn take(&mut self, line: u64, cells: &Cells) -> Result<()> {
        let (reader, table) = (self.reader, self.reader.table);
        self.rows.report.rows_read += 1;
        let (mut is_excluded, mut is_removed) = (false, false);
        for (index, (filter, (answers, has_kept))) in
            (reader.first_filter()..).zip(table.filters.iter().zip(&mut self.filters))
        {
            let cell = reader.cell(cells, index, line).saved()?;
            let holds = answers.classify(cell.text, || {
                filter.condition.holds(cell, table.decimal_mark, self.rows.report.origin.delimiter)
            })?;
            *has_kept |= holds;
            is_excluded |= !holds;
            let is_of_one_visit = reader.has_ids() && matches!(reader.roles[index], Role::Time | Role::Value);
            is_removed |= !holds && !is_of_one_visit;
        }
        self.rows.report.rows_filtered_out += usize::from(is_excluded);
        if is_removed {
            return Ok(());
        }
        let Some(arm_column) = reader.request.arm_column else {
            return (0..reader.request.labels.len())
                .try_for_each(|arm| self.keep(Place { line, arm, is_excluded }, cells));
        };
        let label = reader.cell(cells, reader.arm_cell(), line);
        let which = || Ok(reader.request.labels.iter().position(|wanted| cell::has_label(label, clean(wanted))));
        match self.arms.classify(label.text, which)? {
            Some(arm) => self.keep(Place { line, arm, is_excluded }, cells),
            None if is_excluded => Ok(()),
            None if label.saved()?.kind == Kind::Missing => Err(error!(
                InvalidData,
                "the row has no arm in column {}; fill it in, or filter the row out",
                quoted(arm_column)
            )
            .on_line(line)),
            None => {
                *self.rows.report.rows_in_other_arms.entry(label.text.into()).or_default() += 1;
                if reader.has_ids() && !self.rows.strays.contains_key(cells.text(0)) {
                    self.rows.strays.insert(cells.text(0).into(), (line, label.text.into()));
                }
                Ok(())
            }
        }
    }

    fn keep(&mut self, place: Place, cells: &Cells) -> Result<()> {
        let reader = self.reader;
        for column in 0..reader.first_filter() {
            let is_own_column = reader.roles[column] == Role::Value && reader.request.arm_column.is_none();
            let mut cell =
                reader.cell(cells, if is_own_column { reader.arm_cell() + place.arm } else { column }, place.line);
            if !place.is_excluded {
                cell = cell.saved()?;
            }
            self.rows.cells.push(cell.text, cell.kind);
        }
        self.rows.places.push(place);
        Ok(())
    }

    fn finish(self) -> Result<Rows> {
        let (reader, report) = (self.reader, &self.rows.report);
        ensure!(
            report.rows_read > 0,
            InvalidFile,
            "there are no rows below the header on line {}",
            report.origin.header_line
        );
        for (Filter { column, condition }, (answers, has_kept)) in reader.table.filters.iter().zip(&self.filters) {
            if let Condition::Is(label) = condition {
                ensure!(
                    *has_kept,
                    InvalidFile,
                    "no row has {} in column {}; its values are {}",
                    quoted(label),
                    quoted(column),
                    answers.in_words()
                );
            }
        }
        ensure!(report.rows_filtered_out < report.rows_read, InvalidFile, "no row passes all of the filters");
        for (arm, label) in reader.request.labels.iter().enumerate() {
            if self.rows.kept().any(|row| self.rows.places[row].arm == arm) {
                continue;
            }
            let advice = if report.origin.encoding == Some("windows-1252") {
                "; the file was read as Windows-1252, so set the encoding if that is wrong"
            } else {
                ""
            };
            let (label, column) = (quoted(label), quoted(reader.request.arm_column.unwrap_or_default()));
            let cause = error!(
                InvalidFile,
                "no row has {label} in column {column}; its labels are {}{advice}",
                self.arms.in_words()
            );
            return Err(cause.in_numbered_arm(arm));
        }
        Ok(self.rows)
    }
}
