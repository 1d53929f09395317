//! Every arm's visits, with the subjects' baseline covariates.

use std::borrow::Borrow;
use std::collections::HashSet;

use super::pairing::Matched;
use super::unmatched::Unmatched;
use super::{Covariate, Pairing, Visits, rounding_twins};
use crate::wording::{Names, list, name};
use crate::{Arm, Arms, Note, Result, ensure, error};

/// Times this close, relative to their size, differ only by the rounding of arithmetic.
const TIME_ROUNDING: f64 = 1e-13;

/// A longitudinal trial: the two arms that are compared, any baseline covariates, and any further arms.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let scores = Arms { new: [[12.0, 9.0], [15.0, 11.0]], reference: [[14.0, 13.0], [11.0, 9.0]] };
/// let trial = Trial::new(scores.try_map(|rows| Visits::from_rows([4.0, 8.0], rows))?)?
///     .covariate("baseline", Arms { new: [20.0, 24.0], reference: [22.0, 18.0] })?
///     .factor("site", Arms { new: ["north", "south"], reference: ["south", "north"] })?;
/// assert_eq!(trial.visits().new.means(), [(4.0, 13.5), (8.0, 10.0)]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Trial {
    pub(super) visits: Arms<Visits>,
    pub(super) further: Vec<Visits>,
    pub(crate) covariates: Vec<Covariate>,
    /// The new arm's, the reference's, and then the further arms'.
    pub(crate) arm_labels: Vec<String>,
    pub(crate) names: Names,
    pub(crate) pairing: Pairing,
    /// The subjects of a paired trial who were left out.
    pub(crate) lost_pairs: usize,
    /// A paired trial with those subjects too.
    pub(super) unmatched: Option<Unmatched>,
    pub(crate) is_log: bool,
    /// The time of its origin: 1 if it counts study days, and otherwise 0.
    pub(crate) first_day: f64,
    /// By arm, and then by subject, in lower case. It is empty where none is given.
    pub(crate) dropout_reasons: Option<Vec<Vec<String>>>,
    /// A warning of subjects whom a file's filters removed, and whom an imputation therefore lacks.
    pub(crate) vanished: Option<Note>,
    /// What was left out in making it.
    pub(crate) notes: Vec<Note>,
}

/// Trials with the same data are equal, whatever their arms are called.
impl PartialEq for Trial {
    fn eq(&self, other: &Self) -> bool {
        (&self.visits, &self.further, &self.covariates) == (&other.visits, &other.further, &other.covariates)
            && (&self.pairing, self.is_log, &self.dropout_reasons)
                == (&other.pairing, other.is_log, &other.dropout_reasons)
    }
}

impl Trial {
    /// A trial with no covariates.
    ///
    /// # Errors
    /// A subject's id is in both arms, or an arm has fewer than two subjects with a value.
    pub fn new(visits: Arms<Visits>) -> Result<Self> {
        check_apart(&visits.new, &visits.reference)?;
        let trial = Trial::unchecked(visits);
        trial.check_sizes()?;
        Ok(trial)
    }

    fn unchecked(mut visits: Arms<Visits>) -> Self {
        let mut times = [visits.new.times(), visits.reference.times()].concat();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let twins = rounding_twins(&times, TIME_ROUNDING);
        if !twins.is_empty() {
            let simplest =
                |time: f64| twins.binary_search_by(|twin| twin.0.total_cmp(&time)).map_or(time, |twin| twins[twin].1);
            // If one subject has both of two such times, they are not one.
            visits = visits
                .as_ref()
                .try_map(|own| own.mapped(|_, time, value| Ok(Some((simplest(time), value)))))
                .unwrap_or(visits);
        }
        Trial {
            visits,
            further: Vec::new(),
            covariates: Vec::new(),
            arm_labels: Arm::BOTH.map(|arm| arm.to_string()).into(),
            names: Names::default(),
            pairing: Pairing::Parallel,
            lost_pairs: 0,
            unmatched: None,
            is_log: false,
            first_day: 0.0,
            dropout_reasons: None,
            vanished: None,
            notes: Vec::new(),
        }
    }

    pub(super) fn check_sizes(&self) -> Result<()> {
        self.visits.as_ref().try_map(|visits| check_size(visits.observed_subjects().len())).map(drop)
    }

    /// Subjects who had both treatments. They are matched by id, or by position if the visits have no ids.
    ///
    /// Those who lack one of the treatments are left out, and counted in a note. Only the mixed model uses them; see
    /// [`Estimator::route`](crate::curves::Estimator::route).
    ///
    /// # Errors
    /// Fewer than two subjects have both, or there are no ids and the arms differ in size.
    pub fn paired(visits: Arms<Visits>) -> Result<Self> {
        Trial::unchecked(visits).matched(None)
    }

    /// A 2 × 2 crossover with a period effect: pairs, and whether each subject of the new arm had that treatment first.
    ///
    /// For the mixed model, list a subject who had only the reference in the new arm too, with a missing value, so that
    /// their order is known.
    ///
    /// # Errors
    /// As for [`paired`](Self::paired), or every subject had the same order.
    pub fn crossover(visits: Arms<Visits>, new_first: impl IntoIterator<Item = bool>) -> Result<Self> {
        Trial::unchecked(visits).matched(Some(new_first.into_iter().collect()))
    }

    fn matched(mut self, new_first: Option<Vec<bool>>) -> Result<Self> {
        let Arms { new, reference } = &self.visits;
        ensure!(
            (new.ids().is_some() && reference.ids().is_some()) || new.subjects() == reference.subjects(),
            InvalidData,
            "pairs with no ids need as many subjects in each arm, and there are {} new and {} reference",
            new.subjects(),
            reference.subjects()
        );
        let key = |visits: &Visits, subject| (visits.name_of(subject), !visits.times_of(subject).is_empty());
        let keys =
            self.visits.as_ref().map(|visits| (0..visits.subjects()).map(|subject| key(visits, subject)).collect());
        let mut unmatched = self.unmatched.take().unwrap_or_else(|| Unmatched::new(&self.visits, new_first.as_deref()));
        let Matched { positions, pairing, lacking, note } = Matched::new(keys, new_first)?;
        self.visits = Arms::try_from_fn(|arm| self.visits[arm].selected(&positions[arm]))?;
        unmatched.notes.extend(note.clone());
        self.notes.extend(note);
        Ok(Trial { pairing, unmatched: Some(unmatched), lost_pairs: self.lost_pairs + lacking, ..self })
    }

    /// With only the pairs at these `positions`.
    pub(crate) fn only_pairs(&self, positions: &[usize]) -> Result<Self> {
        Ok(Trial {
            visits: self.visits.as_ref().try_map(|visits| visits.selected(positions))?,
            pairing: self.pairing.selected(positions)?,
            lost_pairs: self.lost_pairs + self.visits.new.subjects() - positions.len(),
            ..self.clone()
        })
    }

    /// Without the pairs that have lost a treatment.
    pub(super) fn rematched(self) -> Result<Self> {
        let new_first = if let Pairing::Crossover(new_first) = &self.pairing { Some(new_first.clone()) } else { None };
        self.matched(new_first)
    }

    /// Adds a numeric baseline covariate, with a value for each subject in the order of the visits.
    ///
    /// # Errors
    /// The values do not match the subjects in number, or one is not finite. Subjects with no visit are exempt.
    pub fn covariate(self, name: &str, values: Arms<impl IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        self.with_covariate(Covariate::from_numbers(name, values))
    }

    /// Adds a categorical baseline covariate, with a level for each subject in the order of the visits.
    ///
    /// # Errors
    /// The levels do not match the subjects in number, one is empty, or there are more than 200.
    pub fn factor(self, name: &str, levels: Arms<impl IntoIterator<Item: ToString>>) -> Result<Self> {
        self.with_covariate(Covariate::from_levels(name, levels)?)
    }

    pub(crate) fn with_covariate(mut self, covariate: Covariate) -> Result<Self> {
        covariate.check_unpaired(&self.pairing)?;
        for (arm, visits) in self.arms().enumerate() {
            covariate.check_count(arm, visits.subjects()).map_err(|cause| cause.in_numbered_arm(arm))?;
            for subject in visits.observed_subjects() {
                covariate
                    .check(arm, subject)
                    .map_err(|cause| cause.for_subject(visits.name_of(subject)).in_numbered_arm(arm))?;
            }
        }
        self.covariates.push(covariate);
        Ok(self)
    }

    /// Says why each subject left, for an imputation that depends on it. It is empty for those who did not.
    ///
    /// # Errors
    /// The reasons do not match the subjects in number.
    pub fn dropout_reasons(mut self, reasons: Arms<impl IntoIterator<Item: ToString>>) -> Result<Self> {
        let reasons = reasons.map(|reasons| {
            reasons.into_iter().map(|reason| reason.to_string().trim().to_lowercase()).collect::<Vec<_>>()
        });
        Arms::try_from_fn(|arm| {
            let (given, subjects) = (reasons[arm].len(), self.visits[arm].subjects());
            ensure!(given == subjects, InvalidData, "there are {given} reasons for {subjects} subjects");
            Ok(())
        })?;
        self.dropout_reasons = Some(vec![reasons.new, reasons.reference]);
        Ok(self)
    }

    /// Names the two arms. They are `new` and `reference` by default, and reading a file gives them its labels.
    #[must_use]
    pub fn arm_labels(mut self, labels: Arms<&str>) -> Self {
        self.arm_labels.splice(..2, [labels.new.into(), labels.reference.into()]);
        self.names.arms = labels.map(name);
        self
    }

    /// Names the endpoint and its unit, for text, JSON and plots. Either may be empty. Reading a file gives it the column's name.
    #[must_use]
    pub fn endpoint(mut self, endpoint: &str, unit: &str) -> Self {
        (self.names.endpoint, self.names.unit) = (name(endpoint), name(unit));
        self
    }

    /// The same for time: `("week", "")` reads "week 8", and `("", "hours")` reads "time 8 hours".
    #[must_use]
    pub fn time_scale(mut self, time: &str, unit: &str) -> Self {
        (self.names.time, self.names.time_unit) = (name(time), name(unit));
        self
    }

    /// Adds the new arm of `other` as a further arm, which the mixed model then fits along with the two it compares.
    ///
    /// # Errors
    /// The label is taken, the trials' covariates differ, or a subject's id is in another arm.
    pub fn also_arm(mut self, label: &str, other: &Trial) -> Result<Self> {
        ensure!(self.is_log == other.is_log, InvalidOption, "only one of the trials is on the log scale");
        self.push_arm(label, other.visits.new.clone())?;
        let mut is_alike = self.covariates.len() == other.covariates.len();
        for covariate in &mut self.covariates {
            let twin = other.covariates.iter().find(|twin| twin.name == covariate.name);
            is_alike &= twin.and_then(|twin| covariate.push_arm(twin)).is_some();
        }
        ensure!(is_alike, InvalidData, "the arm {label:?} must have the same covariates as the others");
        Ok(self)
    }

    pub(crate) fn push_arm(&mut self, label: &str, visits: Visits) -> Result<()> {
        ensure!(self.pairing == Pairing::Parallel, Unsupported, "pairs take no further arm" | "leave out {label:?}");
        ensure!(
            !self.arm_labels.iter().any(|taken| taken == label),
            InvalidOption,
            "two arms have the label {label:?}"
        );
        ensure!(!visits.observed_subjects().is_empty(), InvalidData, "the arm {label:?} has no value" | "leave it out");
        self.arms().try_for_each(|known| check_apart(known, &visits))?;
        self.further.push(visits);
        self.arm_labels.push(label.into());
        Ok(())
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
        let pairing = match &self.pairing {
            Pairing::Crossover(new_first) => {
                Pairing::Crossover(new_first.iter().map(|&is_first| is_first == (compared.new == 0)).collect())
            }
            other => other.clone(),
        };
        let reasons_of =
            |all: &Vec<Vec<String>>| order.iter().map(|&arm| all.get(arm).cloned().unwrap_or_default()).collect();
        let trial = Trial {
            names: Names { arms: labels.map(name), ..self.names.clone() },
            pairing,
            lost_pairs: self.lost_pairs,
            unmatched: self
                .unmatched
                .clone()
                .map(|unmatched| if compared.new == 0 { unmatched } else { unmatched.swapped() }),
            is_log: self.is_log,
            first_day: self.first_day,
            dropout_reasons: self.dropout_reasons.as_ref().map(reasons_of),
            vanished: self.vanished.clone(),
            notes: self.notes.clone(),
            visits: compared.map(|arm| arms[arm].clone()),
            further: order[2..].iter().map(|&arm| arms[arm].clone()).collect(),
            covariates: self.covariates.iter().map(|covariate| covariate.reordered(&order)).collect(),
            arm_labels: order.iter().map(|&arm| self.arm_labels[arm].clone()).collect(),
        };
        trial.check_sizes()?;
        Ok(trial)
    }

    /// The visits of the two arms that are compared.
    pub fn visits(&self) -> &Arms<Visits> {
        &self.visits
    }

    /// The new arm, the reference, and then the further arms.
    pub(crate) fn arms(&self) -> impl Iterator<Item = &Visits> + Clone {
        self.visits.each().into_iter().chain(&self.further)
    }

    pub(crate) fn has_limits(&self) -> bool {
        self.arms().any(Visits::has_limits)
    }

    /// Refuses limits and repeats, which `method` would take for plain values.
    pub(crate) fn require_plain(&self, method: &str) -> Result<()> {
        self.arms().try_for_each(|visits| visits.require_plain(method))
    }

    /// The (arm, subject) of everyone who has a value.
    pub(crate) fn observed_subjects(&self) -> Vec<(usize, usize)> {
        let in_arm =
            |(arm, visits): (usize, &Visits)| visits.observed_subjects().into_iter().map(move |subject| (arm, subject));
        self.arms().enumerate().flat_map(in_arm).collect()
    }

    /// The (arm, subject) of everyone who has all the covariates. Only a subject with no value can lack one.
    pub(crate) fn subjects_with_covariates(&self) -> Vec<(usize, usize)> {
        let in_arm = |(arm, visits): (usize, &Visits)| (0..visits.subjects()).map(move |subject| (arm, subject));
        let has_all = |&(arm, subject): &(usize, usize)| {
            self.covariates.iter().all(|covariate| covariate.check(arm, subject).is_ok())
        };
        self.arms().enumerate().flat_map(in_arm).filter(has_all).collect()
    }
}

fn check_apart(first: &Visits, second: &Visits) -> Result<()> {
    let taken: HashSet<&String> = second.ids().unwrap_or_default().iter().collect();
    match first.ids().unwrap_or_default().iter().filter(|id| taken.contains(id)).min() {
        Some(id) => Err(error!(
            InvalidData,
            "this subject is in both arms"
                | "give each subject their own id, or use Trial::paired if they had both treatments"
        )
        .for_subject(id)),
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
