//! A source with its arms shuffled among its subjects.
//!
//! The shuffle comes before any filter and any count, so nothing that is read can tell the true arms. It depends only on
//! the file and on which columns and labels name the subjects and arms, so all of a plan's analyses see the same one.

use std::collections::HashMap;

use rand::RngExt;

use super::header::Header;
use super::rows::{Origin, Source, Visitor};
use crate::io::cell::{Cells, Kind, clean, fold, has_label, is_missing};
use crate::{Note, Result, random};

/// Where a file says who had what.
pub(crate) enum Allocation {
    /// A column of arms, with the labels to shuffle. Other labels stay as they are.
    Parallel { arm: usize, labels: Vec<String>, has_ids_per_arm: bool },
    /// The same, where each subject has every label. With two, half of the subjects exchange them, and so their sequence.
    Paired { arm: usize, labels: Vec<String>, sequence: Option<usize> },
    /// The same, with a column of values for each label.
    Columns { values: Vec<usize>, sequence: Option<usize> },
}

pub(in crate::io) struct Blinded<'a> {
    source: Box<dyn Source + 'a>,
    allocation: Allocation,
    id: Option<usize>,
    /// The column of the arms or the sequences, if ids restart in each. Those ids get a number, to stay distinct.
    nested_in: Option<usize>,
    /// Each row's line, and its subject.
    lines: Vec<u64>,
    subjects: Vec<usize>,
    /// How far along the list of labels each subject's are moved. Two different labels stay different.
    shifts: Vec<usize>,
    /// Which label each text in the column of arms is.
    known: HashMap<String, Option<usize>>,
    /// A crossover's, as they are written.
    sequences: Vec<(String, Kind)>,
}

impl Allocation {
    fn arms(&self) -> Option<(usize, &[String])> {
        match self {
            Allocation::Parallel { arm, labels, .. } | Allocation::Paired { arm, labels, .. } => Some((*arm, labels)),
            Allocation::Columns { .. } => None,
        }
    }

    fn count(&self) -> usize {
        match self {
            Allocation::Parallel { labels, .. } | Allocation::Paired { labels, .. } => labels.len(),
            Allocation::Columns { values, .. } => values.len(),
        }
    }

    fn sequence(&self) -> Option<usize> {
        match *self {
            Allocation::Paired { sequence, .. } | Allocation::Columns { sequence, .. } => sequence,
            Allocation::Parallel { .. } => None,
        }
    }
}

impl<'a> Blinded<'a> {
    pub fn new(source: Box<dyn Source + 'a>, id: Option<usize>, allocation: Allocation) -> Result<Self> {
        let (mut nested_in, mut sequences) = (None, Vec::new());
        if let Allocation::Parallel { arm, has_ids_per_arm: true, .. } = allocation {
            nested_in = Some(arm);
        } else if let Some(sequence) = allocation.sequence() {
            let mut first: HashMap<String, String> = HashMap::new();
            source.for_each_row(&[sequence, id.unwrap_or(sequence)], &mut |_, cells| {
                let own = fold(cells.text(0));
                if !is_missing(&own) {
                    if sequences.len() < 3 && !sequences.iter().any(|(known, _): &(String, _)| fold(known) == own) {
                        sequences.push((cells.text(0).into(), cells.kind(0)));
                    }
                    if *first.entry(fold(cells.text(1))).or_insert_with(|| own.clone()) != own {
                        nested_in = Some(sequence);
                    }
                }
                Ok(())
            })?;
        }
        let (lines, subjects, shifts, known) = Default::default();
        let mut blinded = Blinded { source, allocation, id, nested_in, lines, subjects, shifts, known, sequences };
        let true_arms = blinded.find_subjects()?;
        blinded.shifts = random_shifts(&true_arms, &blinded.allocation);
        Ok(blinded)
    }

    /// Gives each subject's first label, if they have one that is shuffled.
    fn find_subjects(&mut self) -> Result<Vec<Option<usize>>> {
        let (arm, labels) = self.allocation.arms().unwrap_or_default();
        let (mut numbers, mut true_arms) = (HashMap::new(), Vec::new());
        let mut key = (String::new(), String::new());
        let positions = [arm, self.id.unwrap_or(arm), self.nested_in.unwrap_or(arm)];
        self.source.for_each_row(&positions, &mut |line, cells| {
            let id = if self.id.is_some() { fold(cells.text(1)) } else { line.to_string() };
            // An arm or a sequence may stand on a subject's first row alone.
            if self.nested_in.is_some() && (id != key.0 || !is_missing(cells.text(2))) {
                key.1 = fold(cells.text(2));
            }
            key.0 = id;
            let subject = *numbers.entry(key.clone()).or_insert(true_arms.len());
            true_arms.resize(true_arms.len().max(subject + 1), None);
            self.lines.push(line);
            self.subjects.push(subject);
            if !labels.is_empty() {
                let find = || labels.iter().position(|label| has_label(cells.cell(0, "", line), clean(label)));
                let label = *self.known.entry(cells.text(0).into()).or_insert_with(find);
                true_arms[subject] = true_arms[subject].or(label);
            }
            Ok(())
        })?;
        Ok(true_arms)
    }

    fn push(&self, row: &mut Cells, position: usize, (text, kind): (&str, Kind), subject: usize) {
        let shift = self.shifts[subject];
        match (self.allocation.arms(), &self.sequences[..]) {
            _ if is_missing(text) => row.push(text, kind),
            (Some((arm, labels)), _) if position == arm => match self.known.get(text).copied().flatten() {
                Some(label) => row.push(clean(&labels[(label + shift) % labels.len()]), Kind::Text),
                None => row.push(text, kind),
            },
            (_, [first, second]) if Some(position) == self.allocation.sequence() && shift > 0 => {
                let (other, kind) = if fold(text) == fold(&first.0) { second } else { first };
                row.push(other, *kind);
            }
            _ if Some(position) == self.id && self.nested_in.is_some() => {
                row.push(&format!("{text} #{}", subject + 1), Kind::Text);
            }
            _ => row.push(text, kind),
        }
    }
}

/// Parallel arms keep their sizes. Of other subjects, as many get each shift.
fn random_shifts(true_arms: &[Option<usize>], allocation: &Allocation) -> Vec<usize> {
    let (count, is_parallel) = (allocation.count(), matches!(allocation, Allocation::Parallel { .. }));
    let mut given: Vec<usize> = match is_parallel {
        true => true_arms.iter().flatten().copied().collect(),
        false => (0..true_arms.len()).map(|subject| subject % count).collect(),
    };
    let mut stream = random::stream(crate::options::DEFAULT_SEED, 0);
    (1..given.len()).rev().for_each(|last| given.swap(last, stream.random_range(0..=last)));
    if !is_parallel {
        return given;
    }
    let shift = |own: &Option<usize>| own.and_then(|own| Some((given.pop()? + count - own) % count)).unwrap_or(0);
    true_arms.iter().map(shift).collect()
}

impl Source for Blinded<'_> {
    fn header(&self) -> &Header {
        self.source.header()
    }

    fn origin(&self) -> Origin {
        self.source.origin()
    }

    fn is_hidden(&self, line: u64) -> bool {
        self.source.is_hidden(line)
    }

    fn has_ragged_rows(&self) -> bool {
        self.source.has_ragged_rows()
    }

    fn for_each_row(&self, positions: &[usize], visit: &mut Visitor<'_>) -> Result<Vec<Note>> {
        let values = if let Allocation::Columns { values, .. } = &self.allocation { &values[..] } else { &[] };
        let mut row = Cells::default();
        self.source.for_each_row(&[positions, values].concat(), &mut |line, cells| {
            // A row that holds only a formula with no value is met in some passes, and is nobody's.
            let Ok(found) = self.lines.binary_search(&line) else { return visit(line, cells) };
            let subject = self.subjects[found];
            row.clear();
            for (index, &position) in positions.iter().enumerate() {
                let arm = values.iter().position(|&own| own == position);
                let from = arm.map_or(index, |arm| positions.len() + (arm + self.shifts[subject]) % values.len());
                self.push(&mut row, position, (cells.text(from), cells.kind(from)), subject);
            }
            visit(line, &row)
        })
    }
}
