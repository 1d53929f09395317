//! Every arm's visits, with the subjects' baseline covariates.

use std::borrow::Borrow;
use std::collections::HashSet;

use super::{Covariate, Visits};
use crate::error::{ensure, error};
use crate::text::list;
use crate::{Arm, Arms, Result};

/// A longitudinal trial: the two arms that are compared, any baseline covariates, and any further arms.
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
#[derive(Debug, Clone)]
pub struct Trial {
    visits: Arms<Visits>,
    further: Vec<Visits>,
    pub(crate) covariates: Vec<Covariate>,
    /// The new arm's, the reference's, and then the further arms'.
    pub(crate) arm_labels: Vec<String>,
}

/// Trials with the same data are equal, whatever their arms are called.
impl PartialEq for Trial {
    fn eq(&self, other: &Self) -> bool {
        (&self.visits, &self.further, &self.covariates) == (&other.visits, &other.further, &other.covariates)
    }
}

impl Trial {
    /// A trial with no covariates.
    ///
    /// # Errors
    /// A subject's id is in both arms, or an arm has fewer than two subjects with a value.
    pub fn new(visits: Arms<Visits>) -> Result<Self> {
        check_apart(&visits.new, &visits.reference)?;
        visits.as_ref().try_map(|visits| check_size(visits.observed_subjects().len()))?;
        let arm_labels = Arm::BOTH.map(|arm| arm.to_string()).into();
        Ok(Trial { visits, further: Vec::new(), covariates: Vec::new(), arm_labels })
    }

    /// Adds a numeric baseline covariate, with a value for each subject in the order of the visits.
    ///
    /// # Errors
    /// The values do not match the subjects in number, or one is not finite. Subjects with no visit are exempt.
    pub fn covariate(self, name: &str, values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        let Arms { new, reference } = values.map(|values| values.into_iter().map(|value| *value.borrow()).collect());
        self.with_covariate(Covariate::numeric(name, [new, reference]))
    }

    /// Adds a categorical baseline covariate, with a level for each subject in the order of the visits.
    ///
    /// # Errors
    /// The levels do not match the subjects in number, one is empty, or there are more than 200.
    pub fn factor(self, name: &str, levels: Arms<impl IntoIterator<Item: ToString>>) -> Result<Self> {
        let Arms { new, reference } = levels.map(|levels| levels.into_iter().map(|level| level.to_string()).collect());
        self.with_covariate(Covariate::factor(name, [new, reference])?)
    }

    pub(crate) fn with_covariate(mut self, covariate: Covariate) -> Result<Self> {
        let name = &covariate.name;
        ensure!(self.further.is_empty(), InvalidOption, "add the covariate {name} before any further arm");
        Arms::try_from_fn(|arm| {
            let (visits, given) = (&self.visits[arm], covariate.count(arm as usize));
            let subjects = visits.subjects();
            ensure!(given == subjects, InvalidData, "the covariate {name} has {given} values for {subjects} subjects");
            for subject in visits.observed_subjects() {
                covariate.check(arm as usize, subject).map_err(|cause| cause.for_subject(visits.name_of(subject)))?;
            }
            Ok(())
        })?;
        self.covariates.push(covariate);
        Ok(self)
    }

    /// Names the two arms. They are `new` and `reference` by default, and reading a file gives them its labels.
    #[must_use]
    pub fn arm_labels(mut self, labels: Arms<&str>) -> Self {
        self.arm_labels.splice(..2, [labels.new.into(), labels.reference.into()]);
        self
    }

    /// Adds the new arm of `other` as a further arm, which the mixed model then fits along with the two it compares.
    ///
    /// # Errors
    /// The label is taken, the trials' covariates differ, or a subject's id is in another arm.
    pub fn also_arm(mut self, label: &str, other: &Trial) -> Result<Self> {
        ensure!(
            !self.arm_labels.iter().any(|taken| taken == label),
            InvalidOption,
            "two arms have the label {label:?}"
        );
        self.arms().try_for_each(|visits| check_apart(visits, &other.visits.new))?;
        let mut is_alike = self.covariates.len() == other.covariates.len();
        for covariate in &mut self.covariates {
            let twin = other.covariates.iter().find(|twin| twin.name == covariate.name);
            is_alike &= twin.and_then(|twin| covariate.push_arm(twin)).is_some();
        }
        ensure!(is_alike, InvalidData, "the arm {label:?} must have the same covariates as the others");
        self.further.push(other.visits.new.clone());
        self.arm_labels.push(label.into());
        Ok(self)
    }

    /// The same trial, with these two of its arms as the ones that are compared.
    ///
    /// # Errors
    /// No arm has one of the labels, or they are the same.
    pub fn comparing(&self, labels: Arms<&str>) -> Result<Trial> {
        ensure!(labels.new != labels.reference, InvalidOption, "both arms have the label {:?}", labels.new);
        let compared = labels.try_map(|label| {
            let position = self.arm_labels.iter().position(|known| known == label);
            position.ok_or_else(|| error!(InvalidOption, "no arm is {label:?}; they are {}", list(&self.arm_labels)))
        })?;
        let mut order = vec![compared.new, compared.reference];
        order.extend((0..self.arm_labels.len()).filter(|arm| !compared.each().contains(&arm)));
        let arms: Vec<&Visits> = self.arms().collect();
        Ok(Trial {
            visits: compared.map(|arm| arms[arm].clone()),
            further: order[2..].iter().map(|&arm| arms[arm].clone()).collect(),
            covariates: self.covariates.iter().map(|covariate| covariate.reordered(&order)).collect(),
            arm_labels: order.iter().map(|&arm| self.arm_labels[arm].clone()).collect(),
        })
    }

    /// The visits of the two arms that are compared.
    pub fn visits(&self) -> &Arms<Visits> {
        &self.visits
    }

    /// The new arm, the reference, and then the further arms.
    pub(crate) fn arms(&self) -> impl Iterator<Item = &Visits> + Clone {
        self.visits.each().into_iter().chain(&self.further)
    }

    /// The (arm, subject) of everyone who has a value.
    pub(crate) fn observed_subjects(&self) -> Vec<(usize, usize)> {
        let in_arm =
            |(arm, visits): (usize, &Visits)| visits.observed_subjects().into_iter().map(move |subject| (arm, subject));
        self.arms().enumerate().flat_map(in_arm).collect()
    }
}

fn check_apart(first: &Visits, second: &Visits) -> Result<()> {
    let taken: HashSet<&String> = second.ids().unwrap_or_default().iter().collect();
    match first.ids().unwrap_or_default().iter().filter(|id| taken.contains(id)).min() {
        Some(id) => {
            Err(error!(InvalidData, "this subject is in both arms; give each subject one arm and their own id")
                .for_subject(id))
        }
        None => Ok(()),
    }
}

pub(crate) fn check_size(subjects: usize) -> Result<()> {
    ensure!(
        subjects >= 2,
        InvalidData,
        "an arm needs at least 2 subjects with a value to have a variance, and this has {subjects}"
    );
    Ok(())
}
