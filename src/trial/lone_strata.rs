//! Strata that only one arm has.
//!
//! A model gives such a stratum a mean of its own, which takes up whatever the treatment did to its subjects. They still
//! help to estimate the variance and the other covariates' effects, but the comparison says nothing of them.

use std::collections::{BTreeMap, BTreeSet};

use super::{Covariate, CovariateValues};
use crate::wording::{Exact, list};
use crate::{Arm, Note, note};

#[derive(Debug, Clone, Default)]
pub(crate) struct LoneStrata {
    /// The (arm, subject) of everyone in them.
    pub subjects: BTreeSet<(usize, usize)>,
    /// Such as `site=north`.
    names: Vec<String>,
    /// The strata that one of the compared arms lacks, and that the other shares with a further arm.
    indirect: Vec<String>,
}

impl Covariate {
    /// Whether it is a factor, or a number with two values.
    pub fn has_strata(&self) -> bool {
        let CovariateValues::Numbers(arms) = &self.values else { return true };
        let mut values = arms.iter().flatten().flatten();
        let first = values.next();
        let other = values.find(|&value| Some(value) != first);
        other.is_some() && values.all(|value| [first, other].contains(&Some(value)))
    }

    /// The stratum of each of the `subjects`, if it has strata.
    fn strata(&self, subjects: &[(usize, usize)]) -> Option<Vec<String>> {
        match &self.values {
            CovariateValues::Levels(arms) => {
                Some(subjects.iter().map(|&(arm, subject)| arms[arm][subject].clone()).collect())
            }
            CovariateValues::Numbers(arms) => {
                let stratum = |&(arm, subject): &(usize, usize)| Some(Exact(arms[arm][subject]? + 0.0).to_string());
                self.has_strata().then(|| subjects.iter().map(stratum).collect())?
            }
        }
    }
}

impl LoneStrata {
    /// Among these (arm, subject) pairs.
    pub fn new(covariates: &[Covariate], subjects: &[(usize, usize)]) -> Self {
        let mut lone = LoneStrata::default();
        for covariate in covariates {
            let mut members: BTreeMap<String, Vec<(usize, usize)>> = BTreeMap::new();
            for (stratum, &subject) in covariate.strata(subjects).into_iter().flatten().zip(subjects) {
                members.entry(stratum).or_default().push(subject);
            }
            for (stratum, members) in members {
                let name = format!("{}={stratum}", covariate.name);
                let has = |arm: Arm| members.iter().any(|member| member.0 == arm as usize);
                if members.iter().all(|&(arm, _)| arm == members[0].0) {
                    lone.names.push(name);
                    lone.subjects.extend(members);
                } else if has(Arm::New) != has(Arm::Reference) {
                    lone.indirect.push(name);
                }
            }
        }
        lone
    }

    /// Those that are not among the `known` ones.
    pub fn beyond(mut self, known: &LoneStrata) -> Self {
        self.subjects.retain(|subject| !known.subjects.contains(subject));
        self.names.retain(|name| !known.names.contains(name));
        self.indirect.retain(|name| !known.indirect.contains(name));
        self
    }

    pub fn count(&self, arm: usize) -> usize {
        self.subjects.iter().filter(|member| member.0 == arm).count()
    }

    /// `labels` has a name for each arm.
    pub fn warnings(&self, labels: &[String]) -> Vec<Note> {
        const REMEDY: &str = "merge such a stratum with another, or do not adjust for it";
        let counts = labels.iter().enumerate().filter(|&(arm, _)| self.count(arm) > 0);
        let left_out = (!self.subjects.is_empty()).then(|| {
            note!(
                LeftOut,
                "subjects left out of the comparison, because no other arm has anyone in their stratum ({}): {}; \
                 whatever happened to them, the result is that of the other strata"
                    | "{REMEDY}",
                list(&self.names),
                list(counts.map(|(arm, label)| format!("{} in {label}", self.count(arm))))
            )
        });
        let indirect = (!self.indirect.is_empty()).then(|| {
            note!(
                WeakClaim,
                "one of the two compared arms has nobody in a stratum ({}), so the other's subjects there count only \
                 through a further arm, and may have almost no weight"
                    | "{REMEDY}",
                list(&self.indirect)
            )
        });
        left_out.into_iter().chain(indirect).map(|note| note.warning(true)).collect()
    }
}
