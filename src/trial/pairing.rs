//! Subjects who had both treatments.

use std::collections::HashMap;

use crate::{Arms, Note, Result, ensure, note};

/// How a trial's two arms are related. Where they are paired, the same position in each holds the same subject.
#[derive(Debug, Clone, PartialEq, Default)]
pub(crate) enum Pairing {
    #[default]
    Parallel,
    Paired,
    /// A 2 × 2 crossover, with whether each subject had the new treatment first.
    Crossover(Vec<bool>),
}

impl Pairing {
    /// For the pairs at these `positions`.
    pub fn selected(&self, positions: &[usize]) -> Result<Pairing> {
        let Pairing::Crossover(new_first) = self else { return Ok(self.clone()) };
        let new_first: Vec<bool> = positions.iter().map(|&position| new_first[position]).collect();
        ensure!(
            new_first.contains(&true) && new_first.contains(&false) && positions.len() > 2,
            InvalidData,
            "a crossover needs 3 subjects, and some in each order, to tell the treatment from the period"
                | "if there is no period effect, analyse it as pairs"
        );
        Ok(Pairing::Crossover(new_first))
    }
}

/// The subjects who have a value under both treatments.
pub(crate) struct Matched {
    /// Each one's position in each arm as it was given.
    pub positions: Arms<Vec<usize>>,
    pub pairing: Pairing,
    /// Those who have not, and a note on them.
    pub lacking: usize,
    pub note: Option<Note>,
}

impl Matched {
    /// `keys` tell who each arm's subjects are, each with whether they have a value. `new_first` is for the new arm's.
    pub fn new(keys: Arms<Vec<(String, bool)>>, new_first: Option<Vec<bool>>) -> Result<Self> {
        let in_reference: HashMap<&str, usize> =
            keys.reference.iter().enumerate().map(|(position, (key, _))| (key.as_str(), position)).collect();
        let (mut positions, mut in_both) = (Arms::<Vec<usize>>::default(), 0);
        for (position, (key, has_value)) in keys.new.iter().enumerate() {
            let Some(&other) = in_reference.get(key.as_str()) else { continue };
            in_both += 1;
            if *has_value && keys.reference[other].1 {
                positions.new.push(position);
                positions.reference.push(other);
            }
        }
        let pairs = positions.new.len();
        ensure!(
            pairs >= 2,
            InvalidData,
            "at least 2 subjects must have a value under both treatments, and {pairs} do" | "check the ids"
        );
        let pairing = match new_first {
            None => Pairing::Paired,
            Some(new_first) => {
                let (given, subjects) = (new_first.len(), keys.new.len());
                ensure!(
                    given == subjects,
                    InvalidData,
                    "the order of the treatments is given for {given} subjects, of {subjects}"
                );
                Pairing::Crossover(new_first).selected(&positions.new)?
            }
        };
        let lacking = keys.new.len() + keys.reference.len() - in_both - pairs;
        let note = (lacking > 0).then(|| {
            note!(LeftOut, "subjects left out for lacking one of the treatments: {lacking}; {pairs} have both")
        });
        Ok(Matched { positions, pairing, lacking, note })
    }
}
