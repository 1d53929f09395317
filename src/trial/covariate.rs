//! What was known of each subject at baseline.

use std::borrow::Borrow;

use super::Pairing;
use crate::{Arms, Error, Result, ensure, error, limits};

const MOST_LEVELS: usize = 200;

/// A baseline covariate. Arms are numbered: the new one is 0, the reference 1, and any others follow.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Covariate {
    pub name: String,
    pub values: CovariateValues,
}

/// By arm, and then by subject. Only a subject with no measurement may lack one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum CovariateValues {
    Numbers(Vec<Vec<Option<f64>>>),
    /// An empty level is a missing one.
    Levels(Vec<Vec<String>>),
}

impl Covariate {
    /// NaN is a missing value.
    pub fn numeric(name: &str, arms: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let known = |values: Vec<f64>| values.into_iter().map(|value| (!value.is_nan()).then_some(value)).collect();
        Covariate { name: name.into(), values: CovariateValues::Numbers(arms.into_iter().map(known).collect()) }
    }

    pub fn factor(name: &str, arms: impl IntoIterator<Item = Vec<String>>) -> Result<Self> {
        let arms: Vec<Vec<String>> = arms.into_iter().collect();
        let levels: std::collections::HashSet<&String> =
            arms.iter().flatten().filter(|level| !level.is_empty()).collect();
        limits::check_count(&format!("levels of the covariate {name}"), levels.len(), MOST_LEVELS)?;
        Ok(Covariate { name: name.into(), values: CovariateValues::Levels(arms) })
    }

    pub fn from_numbers(name: &str, values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Self {
        let Arms { new, reference } = values.map(|values| values.into_iter().map(|value| *value.borrow()).collect());
        Covariate::numeric(name, [new, reference])
    }

    pub fn from_levels(name: &str, levels: Arms<impl IntoIterator<Item: ToString>>) -> Result<Self> {
        let Arms { new, reference } = levels.map(|levels| levels.into_iter().map(|level| level.to_string()).collect());
        Covariate::factor(name, [new, reference])
    }

    pub fn check_unpaired(&self, pairing: &Pairing) -> Result<()> {
        let name = &self.name;
        ensure!(
            *pairing == Pairing::Parallel,
            Unsupported,
            "pairs take no covariate, since each subject is their own control" | "leave out {name}"
        );
        Ok(())
    }

    pub fn check_count(&self, arm: usize, subjects: usize) -> Result<()> {
        let given = match &self.values {
            CovariateValues::Numbers(arms) => arms.get(arm).map(Vec::len),
            CovariateValues::Levels(arms) => arms.get(arm).map(Vec::len),
        };
        let name = &self.name;
        let given = given.ok_or_else(|| error!(InvalidOption, "add the covariate {name} before any further arm"))?;
        ensure!(given == subjects, InvalidData, "the covariate {name} has {given} values for {subjects} subjects");
        Ok(())
    }

    /// With these (arm, subject) pairs' values in both arms.
    pub fn pooled(&self, subjects: &[(usize, usize)]) -> Covariate {
        fn in_both<T: Clone>(arms: &[Vec<T>], subjects: &[(usize, usize)]) -> Vec<Vec<T>> {
            vec![subjects.iter().map(|&(arm, subject)| arms[arm][subject].clone()).collect(); 2]
        }
        let values = match &self.values {
            CovariateValues::Numbers(arms) => CovariateValues::Numbers(in_both(arms, subjects)),
            CovariateValues::Levels(arms) => CovariateValues::Levels(in_both(arms, subjects)),
        };
        Covariate { name: self.name.clone(), values }
    }

    /// For the subjects at these positions in each arm. A [`pooled`](Self::pooled) one serves any number of arms.
    pub fn selected(&self, positions: &[&[usize]]) -> Covariate {
        fn pick<T: Clone>(arms: &[Vec<T>], positions: &[&[usize]]) -> Vec<Vec<T>> {
            (arms.iter().cycle())
                .zip(positions)
                .map(|(values, own)| own.iter().map(|&position| values[position].clone()).collect())
                .collect()
        }
        let values = match &self.values {
            CovariateValues::Numbers(arms) => CovariateValues::Numbers(pick(arms, positions)),
            CovariateValues::Levels(arms) => CovariateValues::Levels(pick(arms, positions)),
        };
        Covariate { name: self.name.clone(), values }
    }

    /// Whether this subject's value can be used.
    pub fn check(&self, arm: usize, subject: usize) -> Result<()> {
        match &self.values {
            CovariateValues::Numbers(arms) => match arms[arm][subject] {
                Some(value) if value.abs() <= limits::MAGNITUDE => Ok(()),
                Some(value) => limits::check_value(&format!("the covariate {}", self.name), value).map(drop),
                None => Err(self.missing()),
            },
            CovariateValues::Levels(arms) if arms[arm][subject].is_empty() => Err(self.missing()),
            CovariateValues::Levels(_) => Ok(()),
        }
    }

    fn missing(&self) -> Error {
        let name = &self.name;
        error!(InvalidData, "the covariate {name} is missing" | "fill it in, or leave out the subject or the covariate")
    }

    /// Appends the first arm of `other`, unless that is another kind of covariate.
    pub fn push_arm(&mut self, other: &Covariate) -> Option<()> {
        match (&mut self.values, &other.values) {
            (CovariateValues::Numbers(arms), CovariateValues::Numbers(others)) => arms.push(others[0].clone()),
            (CovariateValues::Levels(arms), CovariateValues::Levels(others)) => arms.push(others[0].clone()),
            _ => return None,
        }
        Some(())
    }

    /// With the arms in this order.
    pub fn reordered(&self, order: &[usize]) -> Covariate {
        let values = match &self.values {
            CovariateValues::Numbers(arms) => {
                CovariateValues::Numbers(order.iter().map(|&arm| arms[arm].clone()).collect())
            }
            CovariateValues::Levels(arms) => {
                CovariateValues::Levels(order.iter().map(|&arm| arms[arm].clone()).collect())
            }
        };
        Covariate { name: self.name.clone(), values }
    }
}
