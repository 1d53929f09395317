//! Strata that only one arm has.
//!
//! A model gives such a stratum a mean of its own, which takes up whatever the treatment did to its subjects. They still
//! help to estimate the variance and the other covariates' effects, but the comparison says nothing of them.

use std::collections::{BTreeMap, BTreeSet};

use super::{Covariate, CovariateValues};
use crate::wording::{Exact, list};
use crate::{Note, note};

#[derive(Debug, Clone, Default)]
pub(crate) struct LoneStrata {
    /// The (arm, subject) of everyone in them.
    pub subjects: BTreeSet<(usize, usize)>,
    /// Such as `site=north`.
    names: Vec<String>,
}

impl Covariate {
    /// The stratum of each of the `subjects`. A number makes strata only if it has two values, as an indicator does.
    fn strata(&self, subjects: &[(usize, usize)]) -> Option<Vec<String>> {
        match &self.values {
            CovariateValues::Levels(arms) => {
                Some(subjects.iter().map(|&(arm, subject)| arms[arm][subject].clone()).collect())
            }
            CovariateValues::Numbers(arms) => {
                let values: Vec<f64> =
                    subjects.iter().map(|&(arm, subject)| arms[arm][subject]).collect::<Option<_>>()?;
                let other = values.iter().find(|&&value| value != values[0])?;
                let is_indicator = values.iter().all(|value| *value == values[0] || value == other);
                is_indicator.then(|| values.iter().map(|&value| Exact(value + 0.0).to_string()).collect())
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
                if members.iter().all(|&(arm, _)| arm == members[0].0) {
                    lone.names.push(format!("{}={stratum}", covariate.name));
                    lone.subjects.extend(members);
                }
            }
        }
        lone
    }

    /// `labels` has a name for each arm.
    pub fn warning(&self, labels: &[String]) -> Option<Note> {
        let counts = labels.iter().enumerate().filter_map(|(arm, label)| {
            let count = self.subjects.iter().filter(|member| member.0 == arm).count();
            (count > 0).then(|| format!("{count} in {label}"))
        });
        (!self.subjects.is_empty()).then(|| {
            note!(
                LeftOut,
                "subjects left out of the comparison, because no other arm has anyone in their stratum ({}): {}; \
                 whatever happened to them, the result is that of the other strata"
                    | "merge such a stratum with another, or do not adjust for it",
                list(&self.names),
                list(counts)
            )
            .warning(true)
        })
    }
}
