//! A source's rows, as cells whose roles are known.

use std::cell::OnceCell;
use std::collections::HashMap;

use super::rows::{Request, Role};
use crate::io::cell::{self, Cell, Cells, Kind, fold, quoted};
use crate::io::filter::Condition;
use crate::io::numbers::{self, DecimalMark, is_number};
use crate::io::source::{self, Allocation, Blinded, Source, Visitor};
use crate::io::table::Table;
use crate::{ErrorKind, Note, Result, ensure, error};

/// The column in which ADaM says how a row was derived. It is empty on an observed row.
pub(super) const DERIVATION: &str = "DTYPE";

/// The column in which CDISC gives a numeric result as text: AVALC for AVAL, and LBSTRESC for LBSTRESN.
pub(super) fn text_twin(column: &str) -> Option<String> {
    let name = fold(column);
    name.strip_suffix("stresn").map(|domain| format!("{domain}stresc")).or((name == "aval").then(|| "avalc".into()))
}

/// A row's cells come as: the request's columns and the clues, the filters' columns, and the arm or each arm's value.
pub(super) struct Reader<'a> {
    pub table: &'a Table,
    pub request: &'a Request<'a>,
    pub source: Box<dyn Source + 'a>,
    pub positions: Vec<usize>,
    pub roles: Vec<Role>,
    pub first_filter: usize,
    /// Found when a filter or a missing code first meets a number such as 1.200.
    file_mark: OnceCell<Option<DecimalMark>>,
}

/// What stands only on the row that gives a subject's arm, as in a REDCap export.
pub(super) struct GivenOnce {
    /// Which of a row's cells are empty wherever the arm is.
    is_once: Vec<bool>,
    /// The first row that gives each id an arm. There is none for an id that has several arms.
    by_id: HashMap<String, Option<Cells>>,
}

/// A row's cells, but for the clues.
pub(super) fn columns_asked_for<'a>(table: &'a Table, request: &Request<'a>) -> Vec<(&'a str, Role)> {
    let own = |&(name, role): &(&'a str, Role)| {
        if role == Role::Value && request.arm_column.is_none() { (request.labels[0], role) } else { (name, role) }
    };
    let mut columns: Vec<(&str, Role)> = request.columns.iter().map(own).collect();
    columns.extend(table.filters.iter().map(|filter| (filter.column.as_str(), Role::Other)));
    match request.arm_column {
        Some(name) => columns.push((name, Role::Label)),
        None => columns.extend(request.labels.iter().map(|&label| (label, Role::Value))),
    }
    columns
}

/// `labels` are all that the plan shuffles, which may be more than the `request` compares.
fn allocation(request: &Request<'_>, source: &dyn Source, labels: &[String]) -> Result<Allocation> {
    let position = |name: &str| source.header().position(name);
    let sequence = request.sequence.map(|column| position(request.columns[column].0)).transpose()?;
    Ok(match (request.arm_column.map(position).transpose()?, labels.to_vec()) {
        (None, _) => {
            Allocation::Columns { values: labels.iter().map(|label| position(label)).collect::<Result<_>>()?, sequence }
        }
        (Some(arm), labels) if request.is_paired => Allocation::Paired { arm, labels, sequence },
        (Some(arm), labels) => Allocation::Parallel { arm, labels, has_ids_per_arm: request.has_ids_per_arm },
    })
}

impl<'a> Reader<'a> {
    pub fn new(table: &'a Table, request: &'a Request<'a>) -> Result<Self> {
        request.check_labels()?;
        let (names, mut roles): (Vec<&str>, Vec<Role>) = columns_asked_for(table, request).into_iter().unzip();
        let mut source = match &table.parsed {
            Some(parsed) => source::open_parsed(&table.file, parsed, names.clone()),
            None => source::open(&table.file, table.in_memory.as_deref(), &names)?,
        };
        let header = source.header();
        let mut positions = names.iter().map(|name| header.position(name)).collect::<Result<Vec<usize>>>()?;
        for column in table.missing.codes.iter().filter_map(|(_, column)| column.as_ref()) {
            header.position(column).map_err(|cause| cause.with_context("a missing code names a column"))?;
        }
        let requested = request.columns.len();
        // A filter sees a column as the layout does.
        for filter in requested..requested + table.filters.len() {
            if let Some(twin) = positions[..requested].iter().position(|&position| position == positions[filter]) {
                roles[filter] = roles[twin];
            }
        }
        let value = request.columns.iter().find(|&&(_, role)| role == Role::Value);
        let clues = [Some(DERIVATION.into()), value.and_then(|(name, _)| text_twin(name))];
        let clues: Vec<usize> = clues.iter().flatten().filter_map(|name| header.find(name)).collect();
        roles.splice(requested..requested, clues.iter().map(|_| Role::Clue));
        let first_filter = requested + clues.len();
        positions.splice(requested..requested, clues);
        if let Some(labels) = &table.shuffled_arms {
            let id = (roles[0] == Role::Id).then(|| positions[0]);
            let allocation = allocation(request, &*source, labels)?;
            source = Box::new(Blinded::new(source, id, allocation)?);
        }
        let reader = Reader { table, request, source, positions, roles, first_filter, file_mark: OnceCell::new() };
        reader.check_visit_flags()?;
        Ok(reader)
    }

    fn check_visit_flags(&self) -> Result<()> {
        for flag in &self.table.visit_flags {
            ensure!(
                self.table.filters.iter().any(|filter| fold(&filter.column) == fold(flag)),
                InvalidOption,
                "the visit flag {} has no filter" | "say which of its rows to keep (Table::filter)",
                quoted(flag)
            );
            ensure!(
                self.has_ids(),
                InvalidOption,
                "a visit flag needs a column of the subjects' ids" | "name it (Layout::subject)"
            );
        }
        Ok(())
    }

    /// Where a row has its arm, or the first arm's value.
    pub fn arm_cell(&self) -> usize {
        self.first_filter + self.table.filters.len()
    }

    pub fn has_ids(&self) -> bool {
        self.roles[0] == Role::Id
    }

    pub fn name(&self, index: usize) -> &str {
        &self.source.header().names[self.positions[index]]
    }

    /// One of a row's cells, marked if it is missing.
    #[inline]
    pub fn cell<'c>(&'c self, cells: &'c Cells, index: usize, line: u64) -> Cell<'c> {
        let cell = cells.cell(index, self.name(index), line);
        let takes_numbers = matches!(self.roles[index], Role::Value | Role::Covariate);
        let holds = |code: f64| {
            [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| mark.parse(cell.text) == Some(code))
                && numbers::in_file(cell, || self.file_mark()) == Ok(Some(code))
        };
        let is_missing = self.table.missing.covers(cell, takes_numbers, self.roles[index] != Role::Id, holds);
        if is_missing { Cell { kind: Kind::Missing, ..cell } } else { cell }
    }

    /// The decimal mark, if the user gave it or a filter or a code has had to find it.
    pub fn settled_mark(&self) -> Option<DecimalMark> {
        self.table.decimal_mark.or(self.file_mark.get().copied().flatten())
    }

    pub fn file_mark(&self) -> Option<DecimalMark> {
        self.table.decimal_mark.or_else(|| *self.file_mark.get_or_init(|| self.find_mark()))
    }

    /// From the numbers up to the first that only one mark can read.
    fn find_mark(&self) -> Option<DecimalMark> {
        /// Of whole numbers and of doubtful ones in each column, the first few say all that there is to say.
        const MOST_KEPT: usize = 50;
        let is_of_numbers = |&index: &usize| {
            let filter = index.checked_sub(self.first_filter).and_then(|filter| self.table.filters.get(filter));
            self.roles[index].is_numeric()
                || filter.is_some_and(|filter| match &filter.condition {
                    Condition::Is(label) | Condition::IsNot(label) => is_number(label),
                    Condition::Within(..) => true,
                })
        };
        let columns: Vec<usize> = (0..self.roles.len()).filter(is_of_numbers).collect();
        let (mut samples, mut counts) = (Vec::new(), vec![[0; 2]; self.roles.len()]);
        // A fault in the file is for the reading itself to report.
        let _ = self.source.for_each_row(&self.positions, &mut |line, cells| {
            for &index in columns.iter().filter(|&&index| cells.kind(index) == Kind::Text) {
                let text = cells.text(index);
                let [point, comma] = [DecimalMark::Point, DecimalMark::Comma].map(|mark| mark.parse(text));
                let (is_proof, count) =
                    (point.is_some() != comma.is_some(), &mut counts[index][usize::from(point == comma)]);
                if is_proof || (point.is_some() && *count < MOST_KEPT) {
                    *count += 1;
                    samples.push((text.to_owned(), index, line));
                }
                ensure!(!is_proof, Cancelled, "the mark is proved");
            }
            Ok(())
        });
        let cells = samples.iter().map(|(text, index, line)| Cell {
            text,
            kind: Kind::Text,
            column: self.name(*index),
            line: *line,
        });
        let proved = |mark: &DecimalMark| {
            let other = if *mark == DecimalMark::Point { DecimalMark::Comma } else { DecimalMark::Point };
            samples.last().is_some_and(|(text, ..)| mark.parse(text).is_some() && other.parse(text).is_none())
        };
        let proof = [DecimalMark::Point, DecimalMark::Comma].into_iter().find(proved);
        proof.or_else(|| numbers::detect(cells, self.source.origin().delimiter).ok())
    }

    /// The source's rows, with percentages as the user said to read them.
    fn for_each_source_row(&self, visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let Some(is_as_shown) = self.table.is_percent_as_shown else {
            return self.source.for_each_row(&self.positions, visit);
        };
        let mut converted = Cells::default();
        self.source.for_each_row(&self.positions, &mut |line, cells| {
            converted.clear();
            for (index, &role) in self.roles.iter().enumerate() {
                let (text, kind) = (cells.text(index), cells.kind(index));
                let typed =
                    text.strip_suffix('%').map(str::trim_end).filter(|typed| role == Role::Value && is_number(typed));
                match (kind, typed) {
                    // Moving the point in the text is exact, where a product is not.
                    (Kind::Percent, _) if is_as_shown => {
                        converted.push_number(format!("{text}e2").parse().unwrap_or(f64::NAN), Kind::SettledPercent)
                    }
                    (Kind::Percent, _) => converted.push(text, Kind::SettledPercent),
                    (_, Some(typed)) if is_as_shown => converted.push(typed, Kind::Text),
                    (_, Some(typed)) => converted.push(&format!("{typed}e-2"), Kind::Text),
                    _ => converted.push(text, kind),
                }
            }
            visit(line, &converted)
        })
    }

    /// Finds the columns that a file gives once for each subject, if it gives the arm so.
    pub fn given_once(&self) -> Result<GivenOnce> {
        let arm = self.arm_cell();
        let is_about_subject = |role: &Role| matches!(role, Role::Covariate | Role::Label | Role::Other);
        let mut once = GivenOnce { is_once: self.roles.iter().map(is_about_subject).collect(), by_id: HashMap::new() };
        self.for_each_source_row(&mut |line, cells| {
            let is_missing = |index: usize| self.cell(cells, index, line).kind == Kind::Missing;
            if is_missing(arm) {
                once.is_once.iter_mut().enumerate().for_each(|(index, is_once)| *is_once &= is_missing(index));
            } else if !is_missing(0) {
                let first = once.by_id.entry(cells.text(0).into()).or_insert_with(|| Some(cells.clone()));
                first.take_if(|first| !cell::matches(first.text(arm), cells.text(arm)));
            }
            Ok(())
        })?;
        Ok(once)
    }

    /// Visits each row. It gives none if it meets one that could take its arm from another, and `once` is not given.
    pub fn for_each_row(&self, once: Option<&GivenOnce>, visit: &mut Visitor<'_>) -> Result<Option<Vec<Note>>> {
        let arm = self.arm_cell();
        // A filter on the arm that removes rows with none is the user's way to be rid of them.
        let drops_armless =
            self.table.filters.iter().zip(&self.positions[self.first_filter..]).any(|(filter, &position)| {
                position == self.positions[arm]
                    && matches!(&filter.condition, Condition::IsNot(label) if label.is_empty())
            });
        let can_fill = self.has_ids() && self.request.arm_column.is_some() && !drops_armless;
        // The row that gave the arm to the run of rows with one id that is being read.
        let (mut head, mut filled) = (None::<Cells>, Cells::default());
        let warnings = self.for_each_source_row(&mut |line, cells| {
            if !can_fill || self.cell(cells, arm, line).kind != Kind::Missing {
                head = once.map(|_| cells.clone());
                return visit(line, cells);
            }
            let once = once.ok_or_else(|| error!(Cancelled, "the arm is given once"))?;
            head.take_if(|head| head.text(0) != cells.text(0));
            let giver = match once.by_id.get(cells.text(0)) {
                None => return visit(line, cells),
                Some(only) => only.as_ref().or(head.as_ref()).ok_or_else(|| {
                    let cause = error!(
                        Ambiguous,
                        "the row has no arm, and its id has several" | "fill the arm in on every row"
                    );
                    cause.on_line(line).for_subject(cells.text(0))
                })?,
            };
            filled.clear();
            for (index, &is_once) in once.is_once.iter().enumerate() {
                let from = if is_once { giver } else { cells };
                filled.push(from.text(index), from.kind(index));
            }
            visit(line, &filled)
        });
        match warnings {
            Err(cause) if cause.kind() == ErrorKind::Cancelled => Ok(None),
            warnings => warnings.map(Some),
        }
    }
}
