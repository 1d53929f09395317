//! What every route makes of a trial, and the one step from that to a difference.

use super::retention::ArmContrast;
use super::schedule::Schedule;
use crate::curves::difference::{
    AnalysisSet, Estimates, FurtherArm, MeanDifference, Missing, Observed, PointEstimate, Route, Scale, Start,
};
use crate::numerics::summary::sorted;
use crate::options::DEFAULT_ALPHA;
use crate::outcome::distinct;
use crate::smoothing::{Span, Visits};
use crate::trial::{Covariate, LoneStrata, Pairing, Trial};
use crate::wording::{Exact, Names, list};
use crate::{Arms, Note, NoteKind, note};

pub(super) struct RouteResult {
    /// The route and its options, in words.
    pub method: String,
    pub estimates: Estimates,
    /// Where the mean curves are lines, the difference of their slopes.
    pub slopes: Option<Box<Estimates>>,
    pub notes: Vec<Note>,
    /// The (arm, subject) of each who has values and was left out all the same, and the note that says why.
    pub left_out: Option<(Vec<(usize, usize)>, Note)>,
    pub observed: Observed,
    pub missing: Option<Missing>,
}

impl RouteResult {
    pub fn new(
        method: String,
        (estimates, notes): (Estimates, Vec<Note>),
        observed: Observed,
        missing: Option<Missing>,
    ) -> Self {
        RouteResult { method, estimates, slopes: None, notes, left_out: None, observed, missing }
    }

    /// Joins it with the trial's names and warnings, and says what was left out and what is assumed.
    pub fn into_difference(
        self,
        route: Route,
        trial: &Trial,
        schedule: &Schedule,
        contrast: ArmContrast,
    ) -> MeanDifference {
        let RouteResult { method, estimates, slopes, notes: own_notes, left_out, observed, missing } = self;
        let is_imputed = missing.as_ref().is_some_and(Missing::is_imputed);
        let mut analysed = vec![0; trial.arm_labels.len()];
        let mut subjects = if is_imputed { trial.subjects_with_covariates() } else { trial.observed_subjects() };
        subjects.iter().for_each(|&(arm, _)| analysed[arm] += 1);

        let mut notes = distinct(trial.arms().flat_map(Visits::notes).chain(&trial.notes).cloned());
        // The curves repeat what their visits say of the file, and count the subjects left out of one arm alone.
        notes.extend(
            own_notes.into_iter().filter(|note| !matches!(note.kind(), NoteKind::LeftOut | NoteKind::SuspectData)),
        );
        // A paired trial has said who is left out, and one who lacks a treatment may still be analysed.
        notes.extend(left_out_note(trial, &analysed, is_imputed).filter(|_| trial.pairing == Pairing::Parallel));
        if let Some((members, note)) = left_out {
            members.iter().for_each(|&(arm, _)| analysed[arm] -= 1);
            subjects.retain(|subject| !members.contains(subject));
            notes.push(note);
        }
        let lone = LoneStrata::new(&trial.covariates, &subjects);
        lone.subjects.iter().for_each(|&(arm, _)| analysed[arm] -= 1);
        notes.extend(lone.warnings(&trial.arm_labels));
        notes.extend(lone_at_a_visit(trial, &estimates, &lone));
        notes.extend(trial.vanished.clone().filter(|_| is_imputed));
        notes.extend(empty_visits_note(trial, schedule));
        notes.extend(
            missing
                .as_ref()
                .and_then(|missing| at_random_note(missing, schedule))
                .into_iter()
                .chain(multiplicity_note(trial, contrast)),
        );

        let start = Start {
            first_day: trial.first_day,
            after_constant: route.has_knots().then(|| after_constant_start(trial, schedule)).flatten(),
        };
        notes.extend(start.after_constant.and_then(|_| constant_start_warning(trial, schedule)));
        let subjects = Some(Arms::from_fn(|arm| analysed[arm as usize]));
        let further_arms = further_arms(trial, &estimates.visits, &analysed);
        MeanDifference {
            route,
            names: Names { retained: contrast.retained(trial), ..trial.names.clone() },
            analysis_set: AnalysisSet { subjects, further_arms, observed, missing, start },
            scale: if trial.is_log { Scale::Log } else { Scale::Linear },
            estimates: estimates.labelled(&trial.arm_labels),
            notes,
            method: method.into(),
            slopes,
            alpha: DEFAULT_ALPHA,
        }
    }
}

/// A factor with an effect at each visit needs both arms in a stratum at that visit. The warnings are for the last
/// tested visit at which dropout has left more strata than the `known` ones with one arm.
fn lone_at_a_visit(trial: &Trial, estimates: &Estimates, known: &LoneStrata) -> Vec<Note> {
    let Some(fit) = &estimates.mixed_model else { return Vec::new() };
    let by_visit: Vec<Covariate> = trial
        .covariates
        .iter()
        .filter(|covariate| !fit.main_effects.contains(&covariate.name) && covariate.has_strata())
        .cloned()
        .collect();
    let (arms, tested): (Vec<&Visits>, _) = (trial.arms().collect(), &estimates.curve.tested);
    let span = Span { start: tested[0].point.time, end: tested[tested.len() - 1].point.time };
    let warnings_at = |time: f64| {
        let mut subjects = trial.observed_subjects();
        subjects.retain(|&(arm, subject)| arms[arm].value_at(subject, time).is_some());
        let warnings = LoneStrata::new(&by_visit, &subjects).beyond(known).warnings(&trial.arm_labels);
        warnings.into_iter().map(|note| note.with_context(&format!("at time {}", Exact(time)))).collect::<Vec<Note>>()
    };
    let times =
        estimates.visits.iter().rev().map(|visit| visit.time).filter(|&time| span.covers(time) && !by_visit.is_empty());
    times.map(warnings_at).find(|warnings| !warnings.is_empty()).unwrap_or_default()
}

/// The first time after one at which every subject has the same value, if the trial starts with that.
fn after_constant_start(trial: &Trial, schedule: &Schedule) -> Option<f64> {
    let first = *schedule.times.first()?;
    let mut values = trial
        .arms()
        .flat_map(|visits| (0..visits.subjects()).filter_map(move |subject| visits.value_at(subject, first)));
    let (value, mut others) = (values.next()?, 0);
    let is_constant = values.inspect(|_| others += 1).all(|other| other == value);
    schedule.times.get(1).copied().filter(|_| is_constant && 2 * others >= trial.observed_subjects().len())
}

/// Random effects cannot describe a time with no variance, and a wrong covariance biases the estimate where values are missing.
fn constant_start_warning(trial: &Trial, schedule: &Schedule) -> Option<Note> {
    let has_gaps =
        |visits: &Visits| (0..visits.subjects()).any(|subject| visits.times_of(subject).len() < schedule.times.len());
    trial.arms().any(has_gaps).then(|| {
        note!(
            Liberal,
            "every value at time {} is the same, as a change from baseline is, and the model cannot describe that; if \
             subjects leave for their earlier values, the risk of a false claim may be far higher than stated"
                | "analyse the values themselves, or leave out that time (Table::filter_range)",
            Exact(schedule.times[0])
        )
    })
}

/// `analysed` has a count for each arm.
fn further_arms(trial: &Trial, points: &[PointEstimate], analysed: &[usize]) -> Vec<FurtherArm> {
    let further = |(arm, visits): (usize, &Visits)| {
        let with_value =
            |time| (0..visits.subjects()).filter(|&subject| visits.times_of(subject).contains(&time)).count();
        let observed = points.iter().map(|point| with_value(point.time)).collect();
        FurtherArm { arm: trial.arm_labels[arm].clone(), subjects: analysed[arm], observed }
    };
    trial.arms().enumerate().skip(2).map(further).collect()
}

fn left_out_note(trial: &Trial, analysed: &[usize], is_imputed: bool) -> Option<Note> {
    let left_out: Vec<usize> =
        trial.arms().zip(analysed).map(|(visits, analysed)| visits.subjects() - analysed).collect();
    let labels = ["new", "reference"].into_iter().chain(trial.arm_labels[2..].iter().map(String::as_str));
    let reason = if is_imputed { "no value, and no baseline or covariate to impute one from" } else { "no value" };
    left_out.iter().any(|&count| count > 0).then(|| {
        let counts = left_out.iter().zip(labels).map(|(count, label)| format!("{count} {label}"));
        note!(LeftOut, "subjects left out for having {reason}: {}", list(counts))
    })
}

fn empty_visits_note(trial: &Trial, schedule: &Schedule) -> Option<Note> {
    let mut empty = sorted(trial.visits().each().into_iter().flat_map(Visits::times).copied().collect());
    empty.dedup();
    empty.retain(|time| schedule.times.binary_search_by(|observed| observed.total_cmp(time)).is_err());
    let (count, times) = (empty.len(), list(empty.into_iter().map(Exact)));
    (count > 0).then(|| note!(LeftOut, "visits left out for having no value: {count}, at time {times}"))
}

fn at_random_note(missing: &Missing, schedule: &Schedule) -> Option<Note> {
    let assumption = if missing.is_paired {
        "a subject who lacks a treatment at a time is left out there, and the estimate assumes that they are like the \
         rest, which fails if those who did badly left"
    } else {
        "the estimate assumes that values are missing at random, given the subject's other visits and covariates"
    };
    let instead = match missing.is_paired && schedule.suits_paired_model() {
        true => "the mixed model allows for leaving that depends on earlier values (Route::MixedModel), and ",
        false => "",
    };
    let note = || {
        note!(
            MissingAtRandom,
            "{assumption}"
                | "{instead}a tipping-point analysis shows how much rests on that (MeanDifference::tipping_point)"
        )
    };
    missing.is_any_at_random().then(note)
}

fn multiplicity_note(trial: &Trial, contrast: ArmContrast) -> Option<Note> {
    let arms = Some(trial.arm_labels.len()).filter(|&arms| arms > 2 + usize::from(contrast.placebo().is_some()))?;
    Some(note!(
        Multiplicity,
        "the trial has {arms} arms, and the stated risk of a false claim is for this one comparison"
            | "to claim from several, divide α by their number, or test them in an order fixed in advance"
    ))
}
