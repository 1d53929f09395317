//! Both arms' visits, with the subjects' baseline covariates.

use std::borrow::Borrow;
use std::collections::{BTreeSet, HashSet};

use super::Visits;
use crate::error::{ensure, error};
use crate::{Arm, Arms, Result, limits};

/// A two-arm longitudinal trial: the visits, and any baseline covariates.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let scores = Arms { new: [[12.0, 9.0], [15.0, 11.0]], reference: [[14.0, 13.0], [11.0, 9.0]] };
/// let trial = Trial::new(scores.try_map(|rows| Visits::from_rows([4.0, 8.0], rows))?)?
///     .covariate("baseline", Arms { new: [20.0, 24.0], reference: [22.0, 18.0] })?
///     .factor("site", Arms { new: ["north", "south"], reference: ["south", "north"] })?;
/// assert_eq!(trial.visits().new.subjects(), 2);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Trial {
    visits: Arms<Visits>,
    pub(crate) covariates: Vec<Covariate>,
}

/// A column of the design: a numeric covariate, or one level of a categorical one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Covariate {
    pub name: String,
    pub values: Arms<Vec<f64>>,
}

impl Trial {
    /// A trial with no covariates.
    ///
    /// # Errors
    /// A subject's id is in both arms, or an arm has fewer than two subjects with a value.
    pub fn new(visits: Arms<Visits>) -> Result<Self> {
        let reference_ids: HashSet<&String> = visits.reference.ids().unwrap_or_default().iter().collect();
        if let Some(id) = visits.new.ids().unwrap_or_default().iter().filter(|id| reference_ids.contains(id)).min() {
            return Err(error!(
                InvalidData,
                "this subject is in both arms; give each subject one arm and their own id"
            )
            .for_subject(id));
        }
        visits.as_ref().try_map(|visits| check_size(visits.observed_subjects().len()))?;
        Ok(Trial { visits, covariates: Vec::new() })
    }

    /// Adds a numeric baseline covariate, with a value for each subject in the order of the visits.
    ///
    /// # Errors
    /// The values do not match the subjects in number, or one is not finite. Subjects with no visit are exempt.
    pub fn covariate(mut self, name: &str, values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        let values = values.map(|values| values.into_iter().map(|value| *value.borrow()).collect::<Vec<f64>>());
        self.check(name, &values, |&value| match value.is_nan() {
            true => Err(missing(name)),
            false => limits::check_value(&format!("the covariate {name}"), value).map(drop),
        })?;
        self.covariates.push(Covariate { name: name.into(), values });
        Ok(self)
    }

    /// Adds a categorical baseline covariate, with a level for each subject in the order of the visits.
    ///
    /// # Errors
    /// The levels do not match the subjects in number, one is empty, or there is only one level or more than 200.
    pub fn factor(mut self, name: &str, levels: Arms<impl IntoIterator<Item: ToString>>) -> Result<Self> {
        let labels = levels.map(|levels| levels.into_iter().map(|level| level.to_string()).collect::<Vec<String>>());
        self.check(name, &labels, |label| if label.is_empty() { Err(missing(name)) } else { Ok(()) })?;
        let in_use = |arm| self.visits[arm].observed_subjects().into_iter().map(move |subject| (arm, subject));
        let levels: BTreeSet<&String> =
            Arm::BOTH.into_iter().flat_map(in_use).map(|(arm, subject)| &labels[arm][subject]).collect();
        ensure!(levels.len() > 1, InvalidData, "the covariate {name} is the same for every subject; leave it out");
        limits::check_count(&format!("levels of the covariate {name}"), levels.len(), 200)?;
        for level in levels.into_iter().skip(1) {
            let values = labels.as_ref().map(|labels| labels.iter().map(|label| f64::from(label == level)).collect());
            self.covariates.push(Covariate { name: format!("{name}={level}"), values });
        }
        Ok(self)
    }

    /// Each arm's visits.
    pub fn visits(&self) -> &Arms<Visits> {
        &self.visits
    }

    fn check<T>(&self, name: &str, values: &Arms<Vec<T>>, check: impl Fn(&T) -> Result<()>) -> Result<()> {
        let check_arm = |arm| {
            let (visits, values): (&Visits, &Vec<T>) = (&self.visits[arm], &values[arm]);
            let (given, subjects) = (values.len(), visits.subjects());
            ensure!(given == subjects, InvalidData, "the covariate {name} has {given} values for {subjects} subjects");
            let check_subject =
                |subject: usize| check(&values[subject]).map_err(|cause| cause.for_subject(visits.name_of(subject)));
            visits.observed_subjects().into_iter().try_for_each(check_subject)
        };
        Arms::try_from_fn(check_arm).map(drop)
    }
}

fn missing(name: &str) -> crate::Error {
    error!(InvalidData, "the covariate {name} is missing; fill it in, or leave out the subject or the covariate")
}

pub(crate) fn check_size(subjects: usize) -> Result<()> {
    ensure!(
        subjects >= 2,
        InvalidData,
        "an arm needs at least 2 subjects with a value to have a variance, and this has {subjects}"
    );
    Ok(())
}
