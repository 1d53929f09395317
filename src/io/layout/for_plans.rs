//! What a plan needs of a layout beyond one trial: checks with no data, a shared parse, and its subjects' characteristics.

use std::sync::Arc;

use super::ledger::Fate;
use super::reader::{DERIVATION, columns_asked_for, text_twin};
use super::{Layout, Loaded};
use crate::io::cell::fold;
use crate::io::source::{self, Parsed};
use crate::io::table::Table;
use crate::io::table_cell::TableCell;
use crate::{Arms, Result};

/// A table with its options, its column of arms, their labels, and its layout.
pub(crate) type ReadingOf<'a> = (&'a Table, &'a str, Arms<&'a str>, &'a Layout);

/// One thing that is known of the subjects, with a cell for each subject of each arm.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Characteristic {
    pub name: String,
    pub cells: Vec<Vec<TableCell>>,
}

impl Characteristic {
    pub fn is_column(&self, column: &str) -> bool {
        fold(&self.name) == fold(column)
    }
}

impl Layout {
    /// Also reads a column that has one value for each subject, or none. Add the covariates first.
    pub(crate) fn describe(mut self, column: &str, is_factor: bool) -> Self {
        if !self.covariates.iter().chain(&self.described).any(|(known, _)| fold(known) == fold(column)) {
            self.described.push((column.into(), is_factor));
        }
        self
    }

    /// Keeps these of the subjects that the layout reads, in the order of a [`Characteristic`].
    pub(crate) fn subgroup(self, is_kept: Vec<Vec<bool>>) -> Self {
        Layout { subgroup: Some(is_kept), ..self }
    }

    /// For pairs that go to the mixed model, which also uses the subjects who had only one treatment.
    pub(crate) fn using_unpaired(self) -> Self {
        Layout { uses_unpaired: true, ..self }
    }

    /// All that can be refused before the file is seen.
    pub(crate) fn check_with(&self, arm: &str, labels: Arms<&str>) -> Result<()> {
        self.check()?;
        self.scheduled_times()?;
        self.request(arm, labels).0.check_labels()
    }
}

impl Table {
    /// Parses the columns of all these readings, which agree on the sheet, the encoding and the delimiter. There is no
    /// parse where they do not share one header, and each then reads for itself.
    pub(crate) fn parsed_for(readings: &[ReadingOf<'_>]) -> Option<Arc<Parsed>> {
        let mut names: Vec<&str> = Vec::new();
        for &(table, arm, labels, layout) in readings {
            names.extend(columns_asked_for(table, &layout.request(arm, labels).0).into_iter().map(|(name, _)| name));
        }
        names.sort_unstable();
        names.dedup();
        let table = readings.first().map(|reading| reading.0).filter(|table| table.in_memory.is_none())?;
        let source = source::open(&table.file, None, &names).ok()?;
        let header = source.header();
        let mut positions: Vec<usize> = names.iter().map(|name| header.position(name).ok()).collect::<Option<_>>()?;
        let clues = names.iter().filter_map(|name| text_twin(name)).chain([DERIVATION.into()]);
        positions.extend(clues.filter_map(|name| header.find(&name)));
        // With no ids, the warnings about summaries and repeated subjects look in every column.
        if readings.iter().any(|(.., layout)| layout.subject.is_none()) {
            positions.extend(0..header.names.len() + if source.has_ragged_rows() { 2 } else { 0 });
        }
        positions.sort_unstable();
        positions.dedup();
        Parsed::new(&*source, positions).map(Arc::new)
    }
}

impl<Data> Loaded<Data> {
    pub(crate) fn try_map<Other>(self, change: impl FnOnce(Data) -> Result<Other>) -> Result<Loaded<Other>> {
        Ok(Loaded { data: change(self.data)?, reading: self.reading, is_longitudinal: self.is_longitudinal })
    }

    /// The covariates, and then the columns that are only described.
    pub(crate) fn characteristics(&self) -> Vec<Characteristic> {
        let reading = &*self.reading;
        let by_arm = |(name, cells): &(String, Vec<TableCell>)| {
            let of_arm = |arm| reading.members(arm).map(|subject| cells[subject].clone()).collect();
            Characteristic { name: name.clone(), cells: (0..reading.labels.len()).map(of_arm).collect() }
        };
        let count = reading.layout.covariates.len() + reading.layout.described.len();
        reading.attributes.iter().take(count).map(by_arm).collect()
    }

    /// Each arm's, in the order of a [`Characteristic`].
    pub(crate) fn ids(&self) -> Vec<Vec<String>> {
        let of_arm = |arm| self.reading.members(arm).map(|subject| self.reading.id(subject)).collect();
        (0..self.reading.labels.len()).map(of_arm).collect()
    }

    /// The (arm, subject) pairs that have a value which was used.
    pub(crate) fn used_subjects(&self) -> Vec<(usize, usize)> {
        let reading = &*self.reading;
        let is_used = |subject| reading.visits_of(subject).iter().any(|visit| reading.fates[visit.slot] == Fate::Used);
        let of_arm = |arm| {
            let used = reading.members(arm).enumerate().filter(|&(_, subject)| is_used(subject));
            used.map(move |(member, _)| (arm, member))
        };
        let used = (0..reading.labels.len()).flat_map(of_arm);
        used.filter(|member| !reading.lone_strata.subjects.contains(member)).collect()
    }
}
