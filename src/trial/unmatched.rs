//! A paired trial as it was given, with the subjects who had only one of the treatments. The mixed model uses them.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::{Pairing, Trial, Visits};
use crate::{Arm, Arms, Note, Result, note};

#[derive(Debug, Clone)]
pub(crate) struct Unmatched {
    /// A value that has no log is an error only for an analysis that reads it.
    pub visits: Result<Arms<Visits>>,
    /// In a crossover, whether each subject had the new treatment first, by their name.
    pub new_first: HashMap<String, bool>,
    /// The trial's notes that say who is no pair.
    pub notes: Vec<Note>,
}

impl Unmatched {
    /// `new_first` is for the subjects of the new arm.
    pub fn new(visits: &Arms<Visits>, new_first: Option<&[bool]>) -> Self {
        let named = new_first.unwrap_or_default().iter().enumerate();
        let new_first = named.map(|(subject, &is_first)| (visits.new.name_of(subject), is_first)).collect();
        Unmatched { visits: Ok(visits.clone()), new_first, notes: Vec::new() }
    }

    pub fn mapped(self, change: impl Fn(&Visits) -> Result<Visits>) -> Self {
        Unmatched { visits: self.visits.and_then(|visits| visits.as_ref().try_map(change)), ..self }
    }

    /// With the reference as the new treatment.
    pub fn swapped(mut self) -> Self {
        self.new_first.values_mut().for_each(|is_first| *is_first = !*is_first);
        Unmatched { visits: self.visits.map(|Arms { new, reference }| Arms { new: reference, reference: new }), ..self }
    }
}

impl Trial {
    /// Says which treatment these subjects of a crossover had first. Only so is it known of one who is not in the new arm.
    pub(crate) fn with_orders(mut self, new_first: impl Iterator<Item = (String, bool)>) -> Self {
        if let Some(unmatched) = &mut self.unmatched {
            unmatched.new_first.extend(new_first);
        }
        self
    }

    /// A paired trial with all of its subjects, each at one position in both arms. Any other trial is as it was.
    pub(crate) fn with_every_subject(&self) -> Result<Cow<'_, Trial>> {
        let Some(Unmatched { visits, new_first, notes: of_matching }) = &self.unmatched else {
            return Ok(Cow::Borrowed(self));
        };
        let visits = visits.as_ref().map_err(Clone::clone)?.as_ref();
        let names =
            visits.map(|visits| (0..visits.subjects()).map(|subject| visits.name_of(subject)).collect::<Vec<String>>());
        let positions: Arms<HashMap<&String, usize>> = names.as_ref().map(|names| names.iter().zip(0..).collect());
        let values = |arm: Arm, name: &String| {
            positions[arm].get(name).into_iter().flat_map(move |&subject| visits[arm].pairs(subject))
        };
        let has_value = |name: &&&String| Arm::BOTH.into_iter().any(|arm| values(arm, name).next().is_some());

        let (is_crossover, mut seen) = (matches!(self.pairing, Pairing::Crossover(_)), HashSet::new());
        let everyone = names.each().into_iter().flatten().filter(|&name| seen.insert(name));
        let (kept, unordered): (Vec<&String>, Vec<&String>) =
            everyone.partition(|&name| !is_crossover || new_first.contains_key(name));
        let mut notes: Vec<Note> = self.notes.iter().filter(|note| !of_matching.contains(note)).cloned().collect();
        let lack_order = unordered.iter().filter(has_value).count();
        let lack_value = kept.len() - kept.iter().filter(has_value).count() + unordered.len() - lack_order;
        notes.extend((lack_value > 0).then(|| note!(LeftOut, "subjects left out for having no value: {lack_value}")));
        notes.extend((lack_order > 0).then(|| {
            note!(
                LeftOut,
                "subjects left out because they had only the reference, and nothing says in which period: {lack_order}"
                    | "list them in the new arm too, with a missing value, and give their order"
            )
            .warning(true)
        }));
        let aligned = Arms::try_from_fn(|arm| {
            let cells = |name: &String| values(arm, name).map(|(time, value)| (time, Some(value))).collect();
            Ok(Visits::from_subjects(kept.iter().map(|&name| (name.clone(), cells(name))))?
                .with_notes(visits[arm].notes()))
        })?;
        let pairing = if is_crossover {
            Pairing::Crossover(kept.iter().map(|&name| new_first[name]).collect())
        } else {
            Pairing::Paired
        };
        Ok(Cow::Owned(Trial {
            visits: aligned,
            pairing,
            lost_pairs: unordered.len(),
            unmatched: None,
            notes,
            ..self.clone()
        }))
    }
}
