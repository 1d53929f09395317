//! A paired trial as it was given, with the subjects who had only one of the treatments. The mixed model uses them.

use std::collections::HashMap;

use super::Visits;
use crate::{Arms, Note, Result};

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
