//! A trial's schedule of visits, and what its gaps mean for a difference.

use super::difference::{MeanDifference, Route};
use super::missing::Missing;
use crate::note::note;
use crate::numerics::summary::sorted;
use crate::text::{Exact, list};
use crate::trial::{Trial, Visits};
use crate::{Arms, Note, NoteKind};

/// When a trial's subjects were measured.
pub(super) struct Schedule {
    /// Every time that has a value.
    pub times: Vec<f64>,
    /// Whether everyone who has a value has them all.
    pub is_complete: bool,
    /// Whether there are over twice as many times as any subject has.
    pub has_own_times: bool,
}

impl Schedule {
    pub fn new(trial: &Trial) -> Self {
        let times = Visits::observed_times(&trial.arms().collect::<Vec<_>>());
        let lengths = || trial.arms().flat_map(Visits::schedules).map(Vec::len).filter(|&length| length > 0);
        let is_complete = lengths().all(|length| length == times.len());
        Schedule { is_complete, has_own_times: lengths().all(|length| 2 * length < times.len()), times }
    }
}

fn distinct<'a>(times: impl Iterator<Item = &'a f64>) -> Vec<f64> {
    let mut times = sorted(times.copied().collect());
    times.dedup();
    times
}

/// Gives a difference its trial's names and warnings, and says what was left out and what is assumed.
pub(super) fn annotated(mut difference: MeanDifference, trial: &Trial, schedule: &Schedule) -> MeanDifference {
    let (visits, route) = (trial.visits(), difference.route);
    (difference.is_log, difference.is_complete) = (trial.is_log, schedule.is_complete);
    difference.names.clone_from(&trial.names);
    for (means, label) in difference.ls_means.iter_mut().zip(&trial.arm_labels) {
        means.arm.clone_from(label);
    }
    let mut notes: Vec<Note> = Vec::new();
    for note in trial.arms().flat_map(Visits::notes).chain(&trial.notes) {
        if !notes.contains(note) {
            notes.push(note.clone());
        }
    }
    notes.extend(
        difference.notes.drain(..).filter(|note| !matches!(note.kind(), NoteKind::LeftOut | NoteKind::SuspectData)),
    );

    let Arms { new, reference } = visits.as_ref().map(|visits| visits.subjects() - visits.observed_subjects().len());
    if new + reference > 0 && route != Route::Imputation {
        notes.push(note!(LeftOut, "subjects left out for having no value: {new} new, {reference} reference"));
    }
    let mut empty = distinct(visits.each().into_iter().flat_map(Visits::times));
    empty.retain(|time| schedule.times.binary_search_by(|observed| observed.total_cmp(time)).is_err());
    if !empty.is_empty() {
        let times = list(empty.iter().map(|&time| Exact(time)));
        notes.push(note!(LeftOut, "visits left out for having no value: {}, at time {times}", empty.len()));
    }
    // A smoother that bridges gaps predicts no missing value, so there is nothing to shift.
    if route == Route::MixedModel || (route == Route::Subjects && (schedule.is_complete || schedule.has_own_times)) {
        difference.missing = Missing::at_random(&difference, visits.as_ref().map(Visits::subjects));
    }
    if difference.missing.as_ref().is_some_and(Missing::is_any_at_random) {
        notes.push(note!(
            MissingAtRandom,
            "the estimate assumes that values are missing at random, given the subject's other visits and covariates; \
             a tipping-point analysis shows how much rests on that"
        ));
    }
    if trial.arm_labels.len() > 2 {
        notes.push(note!(
            Multiplicity,
            "the trial has {} arms, and α is for this one comparison; to claim from several, divide α by their number, \
             or test them in an order fixed in advance",
            trial.arm_labels.len()
        ));
    }
    MeanDifference { notes, ..difference }
}
