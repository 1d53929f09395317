//! A trial with one value for each subject.

use std::borrow::Borrow;

use super::pairing::Matched;
use super::{Covariate, LoneStrata, Pairing};
use crate::wording::{Aside, Names, name};
use crate::{Arm, Arms, Error, Note, Result, ensure, limits};

/// One subject's value, with what places it in an error.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Measured {
    pub value: f64,
    /// Whether the value is a limit that the true one is below.
    pub is_below: bool,
    pub line: Option<u64>,
    pub id: Option<String>,
}

/// A trial with one value for each subject, such as a cost, and what its design adds: covariates, pairs or limits.
///
/// [`MeanRatioTest`](crate::lognormal::MeanRatioTest) takes it as it is, zeros included. The log-normal tests take its
/// [`samples`](Self::samples). A test that cannot honour the design refuses it.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let auc = Arms { new: [20.1, 22.6, 18.0, 14.1, 16.7], reference: [19.7, 24.4, 19.2, 13.8, 17.9] };
/// let crossover = ScalarTrial::crossover(auc, [true, false, true, false, true])?;
/// let test = GeometricMeanTest::new(RatioHypothesis::equivalence(0.8, 1.25)?).pooled().alpha(0.05);
/// assert!(test.test(&crossover.samples()?)?.shown());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct ScalarTrial {
    pub(crate) arms: Arms<Vec<Measured>>,
    pub(crate) covariates: Vec<Covariate>,
    pub(crate) pairing: Pairing,
    pub(crate) notes: Vec<Note>,
    pub(crate) names: Aside<Names>,
    /// The subjects of each arm who were left out.
    pub(crate) left_out: Arms<usize>,
    /// The values of the subjects who lack the other treatment.
    pub(crate) unpaired: Arms<Vec<f64>>,
}

fn measured(values: impl IntoIterator<Item: Borrow<f64>>) -> Vec<Option<Measured>> {
    values
        .into_iter()
        .map(|value| Some(Measured { value: *value.borrow(), is_below: false, line: None, id: None }))
        .collect()
}

impl ScalarTrial {
    /// Two parallel arms.
    ///
    /// # Errors
    /// A value is not finite, or an arm has fewer than two.
    pub fn new(values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        ScalarTrial::assembled(values.map(measured), Vec::new(), None, None)
    }

    /// Subjects who had both treatments, in the same order in both arms.
    ///
    /// # Errors
    /// As for [`new`](Self::new), or the arms differ in size.
    pub fn paired(values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        ScalarTrial::by_position(values.map(measured), None)
    }

    /// A 2 × 2 crossover: pairs, and whether each subject had the new treatment in the first period.
    ///
    /// # Errors
    /// As for [`paired`](Self::paired), or every subject had the same order.
    pub fn crossover(
        values: Arms<impl IntoIterator<Item: Borrow<f64>>>,
        new_first: impl IntoIterator<Item = bool>,
    ) -> Result<Self> {
        ScalarTrial::by_position(values.map(measured), Some(new_first.into_iter().collect()))
    }

    fn by_position(arms: Arms<Vec<Option<Measured>>>, new_first: Option<Vec<bool>>) -> Result<Self> {
        let arms = same_size(arms)?;
        let ids = Arms::both((0..arms.new.len()).map(|position| position.to_string()).collect());
        ScalarTrial::assembled(arms, Vec::new(), Some(ids), new_first)
    }

    /// From subjects who may lack a value, and their covariates. Pairs are matched by id, or else by position.
    pub(crate) fn assembled(
        mut arms: Arms<Vec<Option<Measured>>>,
        covariates: Vec<Covariate>,
        paired_ids: Option<Arms<Vec<String>>>,
        new_first: Option<Vec<bool>>,
    ) -> Result<Self> {
        let Matched { positions, pairing, note, .. } = if let Some(ids) = paired_ids {
            let keys = |arm: Arm| ids[arm].iter().cloned().zip(arms[arm].iter().map(Option::is_some)).collect();
            Matched::new(Arms::from_fn(keys), new_first)?
        } else {
            let positions =
                arms.as_ref().map(|own| (0..own.len()).filter(|&position| own[position].is_some()).collect());
            Matched { positions, pairing: Pairing::Parallel, lacking: 0, note: None }
        };
        let left_out = Arms::from_fn(|arm| arms[arm].len() - positions[arm].len());
        let kept =
            Arms::from_fn(|arm| positions[arm].iter().filter_map(|&position| arms[arm][position].take()).collect());
        let unpaired = arms.map(|rest| rest.into_iter().flatten().map(|measured| measured.value).collect());
        let (notes, names) = (Vec::from_iter(note), Aside::default());
        let mut trial = ScalarTrial { arms: kept, covariates: Vec::new(), pairing, notes, names, left_out, unpaired };
        Arms::try_from_fn(|arm| {
            let count = trial.arms[arm].len();
            for subject in 0..count {
                limits::check_value("the value", trial.arms[arm][subject].value)
                    .map_err(|cause| trial.place(cause, arm, subject))?;
            }
            ensure!(count >= 2, InvalidData, "an arm needs at least 2 values to have a variance, and this has {count}");
            Ok(())
        })?;
        for covariate in covariates {
            trial = trial.with_covariate(covariate.selected(&positions.each().map(Vec::as_slice)))?;
        }
        Ok(trial)
    }

    /// Adds a numeric baseline covariate, with a value for each subject.
    ///
    /// # Errors
    /// The values do not match the subjects in number, one is not finite, or the trial is paired.
    pub fn covariate(self, name: &str, values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        self.with_covariate(Covariate::from_numbers(name, values))
    }

    /// Adds a categorical baseline covariate, such as a stratum, with a level for each subject.
    ///
    /// # Errors
    /// The levels do not match the subjects in number, one is empty, there are more than 200, or the trial is paired.
    pub fn factor(self, name: &str, levels: Arms<impl IntoIterator<Item: ToString>>) -> Result<Self> {
        self.with_covariate(Covariate::from_levels(name, levels)?)
    }

    fn with_covariate(mut self, covariate: Covariate) -> Result<Self> {
        covariate.check_unpaired(&self.pairing)?;
        Arms::try_from_fn(|arm| {
            covariate.check_count(arm as usize, self.arms[arm].len())?;
            (0..self.arms[arm].len()).try_for_each(|subject| {
                covariate.check(arm as usize, subject).map_err(|cause| self.place(cause, arm, subject))
            })
        })?;
        self.covariates.push(covariate);
        Ok(self)
    }

    /// Says for each subject whether their value is a limit that the true one is below.
    ///
    /// # Errors
    /// The flags do not match the subjects in number.
    pub fn below_limit(mut self, flags: Arms<impl IntoIterator<Item = bool>>) -> Result<Self> {
        let flags = flags.map(|flags| flags.into_iter().collect::<Vec<bool>>());
        Arms::try_from_fn(|arm| {
            let (given, subjects) = (flags[arm].len(), self.arms[arm].len());
            ensure!(given == subjects, InvalidData, "there are {given} flags for {subjects} values");
            self.arms[arm].iter_mut().zip(&flags[arm]).for_each(|(own, &is_below)| own.is_below = is_below);
            Ok(())
        })?;
        Ok(self)
    }

    /// Names the two arms, for text, JSON and plots. Reading a file gives them its labels.
    #[must_use]
    pub fn arm_labels(mut self, labels: Arms<&str>) -> Self {
        self.names.0.arms = labels.map(name);
        self
    }

    /// Names the endpoint and its unit. Either may be empty. Reading a file gives it the column's name.
    #[must_use]
    pub fn endpoint(mut self, endpoint: &str, unit: &str) -> Self {
        (self.names.0.endpoint, self.names.0.unit) = (name(endpoint), name(unit));
        self
    }

    /// Each arm's values. Where a value is below a limit, this is the limit.
    pub fn values(&self) -> Arms<Vec<f64>> {
        self.arms.as_ref().map(|arm| arm.iter().map(|own| own.value).collect())
    }

    /// The (arm, subject) of everyone, the new arm's first.
    pub(crate) fn subjects(&self) -> Vec<(usize, usize)> {
        let in_arm = |arm: Arm| (0..self.arms[arm].len()).map(move |subject| (arm as usize, subject));
        Arm::BOTH.into_iter().flat_map(in_arm).collect()
    }

    pub(crate) fn lone_strata(&self) -> LoneStrata {
        LoneStrata::new(&self.covariates, &self.subjects())
    }

    /// Whether it is two parallel arms, with no covariate and no value below a limit.
    pub(crate) fn is_plain(&self) -> bool {
        self.covariates.is_empty() && self.pairing == Pairing::Parallel && !self.is_censored()
    }

    pub(crate) fn is_censored(&self) -> bool {
        self.arms.each().into_iter().flatten().any(|own| own.is_below)
    }

    /// Names a subject's line and id, or else their position.
    pub(crate) fn place(&self, mut cause: Error, arm: Arm, subject: usize) -> Error {
        let Measured { line, id, .. } = &self.arms[arm][subject];
        if let Some(line) = line {
            cause = cause.on_line(*line);
        }
        match id {
            Some(id) => cause.for_subject(id),
            None if line.is_none() => cause.for_subject(subject + 1),
            None => cause,
        }
    }
}

fn same_size<T>(arms: Arms<Vec<T>>) -> Result<Arms<Vec<T>>> {
    let Arms { new, reference } = arms.as_ref().map(Vec::len);
    ensure!(
        new == reference,
        InvalidData,
        "pairs need as many values in each arm, and there are {new} new and {reference} reference"
    );
    Ok(arms)
}
