//! The account of the rows, once each one's fate is known.

use std::collections::HashSet;

use super::ledger::{Failures, Fate, Ledger, subject_key};
use super::reader::DERIVATION;
use super::reading::Reading;
use crate::io::account::{Account, RowGroup};
use crate::io::cell::{Kind, fold};
use crate::io::filter::Filter;
use crate::trial::{Covariate, LoneStrata};
use crate::wording::list;
use crate::{Note, note};

/// ADaM's flags of the records to analyse, such as ANL01FL, and its mark of derived ones.
fn is_record_flag(column: &str) -> bool {
    let name = fold(column);
    (name.starts_with("anl") && name.ends_with("fl")) || name == fold(DERIVATION)
}

impl Reading {
    /// The last fate that any of a row's values met.
    pub fn fate_of(&self, row: usize) -> Fate {
        let width = self.layout.values.len();
        self.fates[row * width..][..width].iter().copied().max().unwrap_or(Fate::NoValue)
    }

    pub fn is_used(&self, row: usize) -> bool {
        self.fate_of(row) == Fate::Used
    }

    /// Marks the values of the subjects who have none under the other treatment.
    pub(super) fn mark_unpaired(&mut self) {
        let measured = |arm| self.members(arm).filter(|&subject| self.is_measured(subject));
        let ids = [0, 1].map(|arm| measured(arm).map(|subject| self.id(subject)).collect::<HashSet<String>>());
        let is_paired: Vec<bool> =
            (0..self.subjects.all.len()).map(|subject| ids.iter().all(|own| own.contains(&self.id(subject)))).collect();
        for (fates, subject) in self.fates.chunks_mut(self.layout.values.len()).zip(&self.subjects.of_row) {
            if subject.is_some_and(|subject| !is_paired[subject]) {
                fates.iter_mut().filter(|fate| **fate == Fate::Used).for_each(|fate| *fate = Fate::Unpaired);
            }
        }
    }

    /// Adds the rows that have a place to the ledger, and gives each subject's last fate.
    fn enter_places(&self, ledger: &mut Ledger) -> Vec<Fate> {
        let (width, mut last_fates) = (self.layout.values.len(), vec![Fate::Hidden; self.subjects.all.len()]);
        let mut of_line = Fate::Hidden;
        for (row, place) in self.rows.places.iter().enumerate() {
            for (column, &fate) in (self.columns.first_value..).zip(&self.fates[row * width..][..width]) {
                let has_value =
                    fate > Fate::NoValue || (fate < Fate::NoValue && self.rows.cell(row, column).kind != Kind::Missing);
                ledger.add_values(fate, place.arm, usize::from(has_value));
            }
            let fate = self.fate_of(row);
            if let Some(subject) = self.subjects.of_row[row] {
                last_fates[subject] = last_fates[subject].max(fate);
            }
            of_line = of_line.max(fate);
            if self.rows.places.get(row + 1).is_none_or(|next| next.line != place.line) {
                ledger.add_row(std::mem::replace(&mut of_line, Fate::Hidden));
            }
        }
        last_fates
    }

    pub(super) fn settle_account(&mut self, filters: &[Filter]) {
        let mut ledger = std::mem::take(&mut self.rows.ledger);
        let last_fates = self.enter_places(&mut ledger);
        let mut is_in_trial = vec![false; ledger.removed.len()];
        for (subject, mut fate) in self.subjects.all.iter().zip(last_fates) {
            let text = |column: usize| self.rows.cell(subject.row, column).text;
            if let Some(&index) =
                ledger.removed_ids[subject.arm].get(&*subject_key(text(0), self.columns.sequence.map(text)))
            {
                (is_in_trial[index], fate) = (true, fate.max(ledger.removed[index].last_fate));
            }
            ledger.add_subject(fate, subject.arm);
        }
        let mut vanished = Vec::new();
        for (arm, ids) in std::mem::take(&mut ledger.removed_ids).into_iter().enumerate() {
            for index in ids.into_values().filter(|&index| !is_in_trial[index]) {
                ledger.add_subject(ledger.removed[index].last_fate, arm);
                vanished.push((arm, ledger.removed[index].fewest));
            }
        }
        // A filter that passes some of a subject's rows and fails others chooses visits, and not a population.
        let mut of_visits = Failures::default();
        for (removed, &is_in_trial) in ledger.removed.iter().zip(&is_in_trial) {
            of_visits.0 |= removed.on_any_row.0 & if is_in_trial { u64::MAX } else { !removed.on_every_row.0 };
        }
        (0..filters.len())
            .filter(|&index| is_record_flag(&filters[index].column))
            .for_each(|index| of_visits.insert(index));
        vanished.retain(|(_, failures)| failures.0 != 0 && failures.0 & !of_visits.0 == 0);
        self.vanished = self.note_of_vanished(&vanished, filters);
        self.rows.report.account = Account { arms: self.labels.clone(), groups: ledger.into_groups(filters) };
    }

    /// Moves the subjects of strata that only one arm has out of the account's last group.
    ///
    /// Their rows keep their fate, since a model still reads them for its variance.
    pub(super) fn account_for_lone_strata(&mut self, covariates: &[Covariate]) {
        if covariates.is_empty() {
            return;
        }
        let members: Vec<Vec<usize>> = (0..self.labels.len()).map(|arm| self.members(arm).collect()).collect();
        let all =
            members.iter().enumerate().flat_map(|(arm, subjects)| (0..subjects.len()).map(move |member| (arm, member)));
        let measured: Vec<(usize, usize)> =
            all.filter(|&(arm, member)| self.is_measured(members[arm][member])).collect();
        self.lone_strata = LoneStrata::new(covariates, &measured);
        if self.lone_strata.subjects.is_empty() {
            return;
        }
        let zeros = vec![0; self.labels.len()];
        let reason = "in a stratum that no other arm has".into();
        let mut group = RowGroup { reason, rows: 0, subjects: zeros.clone(), values: zeros };
        let mut lone = HashSet::new();
        for &(arm, member) in &self.lone_strata.subjects {
            let visits = self.visits_of(members[arm][member]);
            let repeats = self.combined.iter().filter(|(first, _)| first.subject == members[arm][member]);
            let slots = visits.iter().map(|visit| visit.slot);
            group.subjects[arm] += 1;
            group.values[arm] += slots.filter(|&slot| self.fates[slot] == Fate::Used).count()
                + repeats.filter(|(first, _)| self.fates[first.slot] == Fate::Used).count();
            lone.insert(Some(members[arm][member]));
        }
        // A line that has a value of each arm is used if either is.
        let used: Vec<usize> = self.rows.kept().filter(|&row| self.is_used(row)).collect();
        let lines = used.chunk_by(|&first, &second| self.rows.places[first].line == self.rows.places[second].line);
        group.rows = lines.filter(|rows| rows.iter().all(|&row| lone.contains(&self.subjects.of_row[row]))).count();
        self.rows.report.account.take_from_used(group);
    }

    /// `vanished` has the arm of each subject whom filters on visits removed whole, and those filters.
    fn note_of_vanished(&self, vanished: &[(usize, Failures)], filters: &[Filter]) -> Option<Note> {
        let is_to_blame = |&index: &usize| vanished.iter().any(|(_, failures)| failures.contains(index));
        let mut calls: Vec<String> = (0..filters.len())
            .filter(is_to_blame)
            .map(|index| format!("visit_flag({:?})", filters[index].column))
            .collect();
        calls.dedup();
        let calls = calls.join(".");
        let count = |arm: usize| vanished.iter().filter(|&&(own, _)| own == arm).count();
        (!vanished.is_empty()).then(|| {
            note!(
                SuspectData,
                "the filters remove every row of some subjects ({}), who are therefore not imputed"
                    | "if they belong to the population, keep them (Table::{calls})",
                list(self.labels.iter().enumerate().map(|(arm, label)| format!("{} in {label}", count(arm))))
            )
        })
    }
}
