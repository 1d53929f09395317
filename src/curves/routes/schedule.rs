//! A trial's schedule of visits, and what its gaps mean for a difference.

use crate::curves::difference::{Coverage, FurtherArm, MeanDifference, Missing, Route};
use crate::note::note;
use crate::numerics::summary::sorted;
use crate::smoothing::Span;
use crate::text::{Exact, list};
use crate::trial::{Pairing, Trial, Visits};
use crate::{Note, NoteKind};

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

    /// Whether the `span` is just one of the visits that the subjects share.
    pub fn is_one_visit(&self, span: Span) -> bool {
        !self.has_own_times && span.length() == 0.0 && self.times.contains(&span.start)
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
    if route == Route::ContinuousTime
        || (route == Route::Subjects && !schedule.is_complete && difference.pairs_at_visits.is_none())
    {
        difference.coverage = Some(Coverage::new(trial).into());
    }
    let mut analysed = vec![0; trial.arm_labels.len()];
    let subjects =
        if route == Route::Imputation { trial.subjects_with_covariates() } else { trial.observed_subjects() };
    subjects.into_iter().for_each(|(arm, _)| analysed[arm] += 1);
    difference.subjects = Some(crate::Arms::from_fn(|arm| analysed[arm as usize]));
    difference.further_arms = further_arms(&difference, trial, &analysed);
    let mut notes: Vec<Note> = Vec::new();
    for note in trial.arms().flat_map(Visits::notes).chain(&trial.notes) {
        if !notes.contains(note) {
            notes.push(note.clone());
        }
    }
    notes.extend(
        difference.notes.drain(..).filter(|note| !matches!(note.kind(), NoteKind::LeftOut | NoteKind::SuspectData)),
    );

    notes.extend(left_out_note(trial, &analysed, route));
    notes.extend(trial.vanished.clone().filter(|_| route == Route::Imputation));
    let mut empty = distinct(visits.each().into_iter().flat_map(Visits::times));
    empty.retain(|time| schedule.times.binary_search_by(|observed| observed.total_cmp(time)).is_err());
    if !empty.is_empty() {
        let times = list(empty.iter().map(|&time| Exact(time)));
        notes.push(note!(LeftOut, "visits left out for having no value: {}, at time {times}", empty.len()));
    }
    // A smoother that bridges gaps predicts no missing value, so there is nothing to shift.
    let lacks_only_subjects = schedule.is_complete || schedule.has_own_times || trial.lost_pairs > 0;
    let (has_shares, is_paired) =
        (lacks_only_subjects || difference.pairs_at_visits.is_some(), trial.pairing != Pairing::Parallel);
    if route == Route::MixedModel || (route == Route::Subjects && has_shares) {
        difference.missing = Missing::at_random(
            &difference,
            visits.as_ref().map(|visits| visits.subjects() + trial.lost_pairs),
            is_paired,
        );
    }
    if difference.missing.as_ref().is_some_and(Missing::is_any_at_random) {
        let assumption = match is_paired {
            true => {
                "a subject who lacks a treatment at a time is left out there, and the estimate assumes that they are like \
                 the rest, which fails if those who did badly left"
            }
            false => {
                "the estimate assumes that values are missing at random, given the subject's other visits and covariates"
            }
        };
        notes.push(note!(MissingAtRandom, "{assumption}; a tipping-point analysis shows how much rests on that"));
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

/// `analysed` has a count for each arm.
fn further_arms(difference: &MeanDifference, trial: &Trial, analysed: &[usize]) -> Vec<FurtherArm> {
    let further = |(arm, visits): (usize, &Visits)| {
        let with_value =
            |time| (0..visits.subjects()).filter(|&subject| visits.times_of(subject).contains(&time)).count();
        let observed = difference.visits.iter().map(|visit| with_value(visit.time)).collect();
        FurtherArm { arm: trial.arm_labels[arm].clone(), subjects: analysed[arm], observed }
    };
    trial.arms().enumerate().skip(2).map(further).collect()
}

fn left_out_note(trial: &Trial, analysed: &[usize], route: Route) -> Option<Note> {
    let left_out: Vec<usize> =
        trial.arms().zip(analysed).map(|(visits, analysed)| visits.subjects() - analysed).collect();
    let labels = ["new", "reference"].into_iter().chain(trial.arm_labels[2..].iter().map(String::as_str));
    let reason = if route == Route::Imputation {
        "no value, and no baseline or covariate to impute one from"
    } else {
        "no value"
    };
    left_out.iter().any(|&count| count > 0).then(|| {
        let counts = left_out.iter().zip(labels).map(|(count, label)| format!("{count} {label}"));
        note!(LeftOut, "subjects left out for having {reason}: {}", list(counts))
    })
}
