//! A paired trial with the subjects who had only one of the treatments, as the mixed model reads it.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::longitudinal::Trial;
use super::unmatched::Unmatched;
use super::{Pairing, Visits};
use crate::{Arm, Arms, Note, Result, note};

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
        let with_one = kept
            .iter()
            .filter(|name| Arm::BOTH.into_iter().filter(|&arm| values(arm, name).next().is_some()).count() == 1)
            .count();
        notes.extend((with_one > 0).then(|| {
            note!(
                Other,
                "subjects who have values to analyse under only one of the treatments, and count with those: {with_one}"
            )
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
