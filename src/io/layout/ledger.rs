//! Counts of the rows, subjects and values that meet each fate.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::io::account::RowGroup;
use crate::io::filter::Filter;

/// What became of a row or a value, in the order in which the steps are taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fate {
    Hidden,
    /// By the first filter that it failed.
    Filtered(u32),
    OtherArm,
    Unscheduled,
    NotNearest,
    NoValue,
    Unpaired,
    Used,
}

const AFTER_FILTERS: [(Fate, &str); 6] = [
    (Fate::OtherArm, "in another arm"),
    (Fate::Unscheduled, "not at a scheduled visit"),
    (Fate::NotNearest, "not the nearest in its window"),
    (Fate::NoValue, "no value"),
    (Fate::Unpaired, "lacks the other treatment"),
    (Fate::Used, "used"),
];

/// The filters that a row failed. Any past the 64th share a place.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Failures(pub u64);

impl Failures {
    pub fn insert(&mut self, filter: usize) {
        self.0 |= 1 << filter.min(63);
    }

    pub fn contains(self, filter: usize) -> bool {
        self.0 >> filter.min(63) & 1 == 1
    }
}

/// One subject's rows that were removed whole.
#[derive(Debug, Clone, Copy)]
pub(super) struct Removed {
    pub last_fate: Fate,
    pub on_any_row: Failures,
    pub on_every_row: Failures,
    /// Those of the row that came nearest to passing.
    pub fewest: Failures,
}

/// Who a row's subject is. Ids may restart in each sequence.
pub(super) fn subject_key<'a>(id: &'a str, sequence: Option<&str>) -> Cow<'a, str> {
    sequence
        .filter(|_| !id.is_empty())
        .map_or(id.into(), |sequence| format!("{id}\n{}", sequence.to_lowercase()).into())
}

#[derive(Default)]
pub(super) struct Ledger {
    filters: usize,
    /// For each fate, in order.
    groups: Vec<RowGroup>,
    /// For each arm, where each id is in `removed`.
    pub removed_ids: Vec<HashMap<String, usize>>,
    pub removed: Vec<Removed>,
    /// A subject's rows mostly stand together, so the last id and arm save most searches.
    last: (String, Option<(usize, usize)>),
}

impl Ledger {
    pub fn new(filters: usize, arms: usize) -> Self {
        let group = RowGroup { reason: String::new(), rows: 0, subjects: vec![0; arms], values: vec![0; arms] };
        let groups = vec![group; 1 + filters + AFTER_FILTERS.len()];
        Ledger { filters, groups, removed_ids: vec![HashMap::new(); arms], ..Ledger::default() }
    }

    fn group(&mut self, fate: Fate) -> &mut RowGroup {
        let index = match fate {
            Fate::Hidden => 0,
            Fate::Filtered(filter) => 1 + filter as usize,
            _ => 1 + self.filters + AFTER_FILTERS.iter().take_while(|&&(earlier, _)| earlier < fate).count(),
        };
        &mut self.groups[index]
    }

    pub fn add_row(&mut self, fate: Fate) {
        self.group(fate).rows += 1;
    }

    pub fn add_values(&mut self, fate: Fate, arm: usize, values: usize) {
        self.group(fate).values[arm] += values;
    }

    pub fn add_subject(&mut self, fate: Fate, arm: usize) {
        self.group(fate).subjects[arm] += 1;
    }

    /// Remembers whose a removed row was. With no id, it was a subject of its own.
    pub fn add_removed(&mut self, fate: Fate, arm: usize, id: Option<&str>, failures: Failures) {
        let Some(id) = id else { return self.add_subject(fate, arm) };
        let index = match self.last.1.filter(|&(last_arm, _)| last_arm == arm && self.last.0 == id) {
            Some((_, index)) => index,
            None if id.is_empty() => return,
            None => {
                let known = self.removed_ids[arm].get(id).copied();
                let index =
                    known.unwrap_or_else(|| *self.removed_ids[arm].entry(id.into()).or_insert(self.removed.len()));
                id.clone_into(&mut self.last.0);
                self.last.1 = Some((arm, index));
                index
            }
        };
        let row = Removed { last_fate: fate, on_any_row: failures, on_every_row: failures, fewest: failures };
        let Some(known) = self.removed.get_mut(index) else { return self.removed.push(row) };
        known.last_fate = known.last_fate.max(fate);
        known.on_any_row.0 |= failures.0;
        known.on_every_row.0 &= failures.0;
        if failures.0.count_ones() < known.fewest.0.count_ones() {
            known.fewest = failures;
        }
    }

    /// The groups that hold anything, with every filter's, so that one which removed nothing is seen.
    pub fn into_groups(self, filters: &[Filter]) -> Vec<RowGroup> {
        let reasons = std::iter::once(("hidden".to_owned(), false))
            .chain(filters.iter().map(|filter| (format!("fails the filter {filter}"), true)))
            .chain(AFTER_FILTERS.map(|(fate, reason)| (reason.to_owned(), fate == Fate::Used)));
        let is_filled = |group: &RowGroup| group.rows + group.subjects.iter().chain(&group.values).sum::<usize>() > 0;
        let listed = self.groups.into_iter().zip(reasons).filter(|(group, (_, always))| *always || is_filled(group));
        listed.map(|(group, (reason, _))| RowGroup { reason, ..group }).collect()
    }
}
