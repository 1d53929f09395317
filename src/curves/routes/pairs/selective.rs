//! The warning for pairs who are lost for their earlier values, which biases the mean difference of those who remain.

use crate::curves::routes::schedule::Schedule;
use crate::numerics::risk_sets::RiskSets;
use crate::smoothing::Span;
use crate::trial::{Pairing, Trial};
use crate::{Arm, Arms, Note, note};

/// The share of trials with random dropout that get the warning, at most. With those of skew they stay under a tenth.
const FALSE_ALARMS: f64 = 0.035;

/// The subjects of each sequence, among whom a period has the same effect.
fn sequences(trial: &Trial) -> Vec<Vec<usize>> {
    let subjects = 0..trial.visits().new.subjects();
    match &trial.pairing {
        Pairing::Crossover(new_first) => {
            [true, false].map(|order| subjects.clone().filter(|&subject| new_first[subject] == order).collect()).into()
        }
        _ => vec![subjects.collect()],
    }
}

/// For a `trial` as it was given. Only those who are lost by the end of the `claimed` span matter.
pub(in crate::curves::routes) fn warning(trial: &Trial, claimed: Span) -> Option<Note> {
    let trial = trial.with_every_subject().ok()?;
    let (visits, schedule) = (trial.visits(), Schedule::new(&trial));
    let (times, has_own_times) = (&schedule.times, schedule.has_own_times);
    let steps = times.windows(2).filter(|step| step[0] < claimed.end && !has_own_times);
    let value = |arm: Arm, subject: usize, time: f64| visits[arm].value_at(subject, time);
    let difference = |subject, time| Some(value(Arm::New, subject, time)? - value(Arm::Reference, subject, time)?);
    let (mut by_value, mut by_other_treatment, mut by_difference): (Arms<RiskSets>, Arms<RiskSets>, RiskSets) =
        Default::default();
    for subjects in sequences(&trial) {
        for step in steps.clone() {
            for arm in Arm::BOTH {
                by_value[arm].add(subjects.iter().filter_map(|&subject| {
                    Some((value(arm, subject, step[0])?, value(arm, subject, step[1]).is_none()))
                }));
            }
            by_difference.add(
                subjects.iter().filter_map(|&subject| {
                    Some((difference(subject, step[0])?, difference(subject, step[1]).is_none()))
                }),
            );
        }
        for (arm, other) in [(Arm::New, Arm::Reference), (Arm::Reference, Arm::New)] {
            // The last value of one who left early is from another visit, so only those who stayed are compared.
            let last = |subject: usize| {
                if has_own_times {
                    visits[arm].values_of(subject).last().copied()
                } else {
                    value(arm, subject, *times.last()?)
                }
            };
            by_other_treatment[arm].add(
                subjects
                    .iter()
                    .filter_map(|&subject| Some((last(subject)?, visits[other].times_of(subject).is_empty()))),
            );
        }
    }
    let tests = [by_value.new, by_value.reference, by_other_treatment.new, by_other_treatment.reference, by_difference];
    let remedy = if !schedule.suits_paired_model() {
        "use the mixed model (Route::MixedModel), on a few shared visits (Layout::visit_window)"
    } else {
        "use the mixed model, which allows for that (Route::MixedModel)"
    };
    RiskSets::any_selective(&tests, FALSE_ALARMS).then(|| {
        note!(
            Liberal,
            "the subjects who lack a treatment at some visit had other values before it than those who stayed, so the \
             pairs that remain give a biased estimate, and the risk of a false claim may be far higher than stated"
                | "{remedy}"
        )
    })
}
