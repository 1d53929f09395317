//! The order in which each subject of a 2 × 2 crossover had the treatments.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::reading::Reading;
use crate::io::cell::{fold, quoted};
use crate::io::table_cell::TableCell;
use crate::wording::list;
use crate::{Result, ensure, error, note};

/// Whether a sequence such as "TR" or "test-reference" starts with the new treatment, if its text tells.
fn starts_with_new(sequence: &str, [new, reference]: [&str; 2]) -> Option<bool> {
    let initial = |label: &str| label.chars().next();
    match (sequence.starts_with(new), sequence.starts_with(reference)) {
        (true, true) => Some(new.len() > reference.len()),
        (false, false) if initial(new) == initial(reference) => None,
        (false, false) => [(new, true), (reference, false)]
            .into_iter()
            .find_map(|(label, is_new)| (initial(label) == initial(sequence)).then_some(is_new)),
        (is_new, _) => Some(is_new),
    }
}

impl Reading {
    /// Each measured subject's entry in a column of periods or sequences.
    fn entries(&self, column: usize, what: &str) -> Result<Vec<Option<String>>> {
        let entries = self.required(column, what, |cell| {
            Ok(cell.number(self.mark).ok().flatten().map_or_else(|| fold(cell.text), |number| number.to_string()))
        })?;
        Ok(entries
            .into_iter()
            .enumerate()
            .map(|(subject, entry)| entry.filter(|_| self.is_measured(subject)))
            .collect())
    }

    /// Whether each subject had their arm's treatment in the earlier period.
    fn by_period(&self, column: usize) -> Result<Vec<bool>> {
        let periods = self.entries(column, "period").map_err(|cause| match self.combined.is_empty() {
            true => cause,
            false => cause.with_remedy("if ids restart in each sequence, name its column (Layout::sequence)"),
        })?;
        let names: BTreeSet<&String> = periods.iter().flatten().collect();
        ensure!(
            names.len() == 2,
            InvalidData,
            "a 2 × 2 crossover has two periods, and these rows have {}"
                | "if there is no period effect to allow for, leave out the period and keep the pairs",
            list(&names)
        );
        let mut taken = HashSet::new();
        let mut measured = (0..periods.len()).filter(|&subject| periods[subject].is_some());
        if let Some(twice) = measured.find(|&subject| !taken.insert((self.id(subject), &periods[subject]))) {
            let cause = if self.layout.has_column_per_arm {
                error!(
                    InvalidData,
                    "one row has both treatments, so it has no one period"
                        | "name the column of the sequences in its place (Layout::sequence)"
                )
            } else {
                error!(InvalidData, "this subject has both treatments in one period" | "check the periods")
            };
            return Err(self.subjects.place(cause, &self.rows, self.subjects.all[twice].row));
        }
        Ok(periods.iter().map(|period| period.as_ref() == names.first().copied()).collect())
    }

    fn by_sequence(&mut self, sequences: &[Option<String>]) -> Result<Vec<bool>> {
        let names: Vec<&String> = sequences.iter().flatten().collect::<BTreeSet<_>>().into_iter().collect();
        let [first, second] = names[..] else {
            return Err(error!(
                InvalidData,
                "a 2 × 2 crossover has two sequences, and these rows have {}"
                    | "keep two by a filter, or leave out the sequence and keep the pairs",
                list(&names)
            ));
        };
        let labels = [fold(&self.labels[0]), fold(&self.labels[1])];
        let told = [first, second].map(|sequence| starts_with_new(sequence, [&labels[0], &labels[1]]));
        let (new_first, basis) = match told {
            [Some(true), Some(false)] => (first, ""),
            [Some(false), Some(true)] => (second, ""),
            _ => (first, "; the labels do not say so, and the treatment's effect is the same either way"),
        };
        self.rows.report.conventions.push(format!(
            "the sequence {} has {} first{basis}",
            quoted(new_first),
            self.labels[0]
        ));
        let is_first = |(sequence, subject): (&Option<String>, &super::subjects::Subject)| {
            (sequence.as_ref() == Some(new_first)) == (subject.arm == 0)
        };
        Ok(sequences.iter().zip(&self.subjects.all).map(is_first).collect())
    }

    fn warn_of_mixed_sequences(&mut self, sequences: &[Option<String>], is_first: &[bool]) {
        let order = |subject: usize| {
            Some((sequences[subject].as_ref()?, is_first[subject] == (self.subjects.all[subject].arm == 0)))
        };
        let mut counts: HashMap<(&String, bool), usize> = HashMap::new();
        (0..sequences.len()).filter_map(order).for_each(|order| *counts.entry(order).or_default() += 1);
        let odd = (0..sequences.len()).find(|&subject| {
            order(subject).is_some_and(|(own, is_new_first)| {
                counts.get(&(own, !is_new_first)) >= counts.get(&(own, is_new_first))
            })
        });
        let warning = odd.map(|subject| {
            note!(
                SuspectData,
                "subject {} had the treatments in another order than most of their sequence, and the periods were \
                 believed"
                    | "check them",
                self.id(subject)
            )
        });
        self.rows.report.notes.extend(warning);
    }

    /// In a crossover, whether each of the new arm's members had that treatment in the earlier period.
    pub fn new_first(&mut self) -> Result<Option<Vec<bool>>> {
        let sequences = self.columns.sequence.map(|column| self.entries(column, "sequence")).transpose()?;
        let is_first = match (self.columns.period, &sequences) {
            (Some(column), _) => self.by_period(column)?,
            (None, Some(sequences)) => self.by_sequence(sequences)?,
            (None, None) => return Ok(None),
        };
        if let Some(sequences) = &sequences {
            self.warn_of_mixed_sequences(sequences, &is_first);
        }
        self.attributes
            .push(("period".into(), TableCell::column(is_first.iter().map(|&is_first| 2 - u8::from(is_first)))));
        let new_first = self.members(0).map(|subject| is_first[subject]).collect();
        self.is_first_period = is_first;
        Ok(Some(new_first))
    }

    /// After [`new_first`](Self::new_first), the same for the id of everyone who has a value in either arm.
    pub fn orders(&self) -> impl Iterator<Item = (String, bool)> {
        let measured = self.is_first_period.iter().enumerate().filter(|&(subject, _)| self.is_measured(subject));
        measured.map(|(subject, &is_first)| (self.id(subject), is_first == (self.subjects.all[subject].arm == 0)))
    }
}
