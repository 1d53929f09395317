//! The route for subjects who had both treatments.

use std::borrow::Cow;

use super::comparison::Comparison;
use super::difference::MeanDifference;
use super::sample::compare_samples;
use super::schedule::Schedule;
use crate::Result;
use crate::error::ensure;
use crate::note::note;
use crate::smoothing::{Grid, Smoother, Span};
use crate::text::precise;
use crate::trial::{Pairing, Trial};

/// The trial without the pairs that lack a time of the `grid` under either treatment.
///
/// A gap inside a window is left to the smoother. A claim at one visit needs each subject's own value there.
pub(super) fn covering<'a>(trial: &'a Trial, grid: &Grid) -> Result<Cow<'a, Trial>> {
    let schedule = Schedule::new(trial);
    if schedule.is_complete {
        return Ok(Cow::Borrowed(trial));
    }
    let span @ Span { start, end } = grid.span(&schedule.times)?;
    let is_one_visit = schedule.is_one_visit(span);
    let covers = |times: &[f64]| match is_one_visit {
        true => times.contains(&start),
        false => Span::of(times).covers(start) && Span::of(times).covers(end),
    };
    let (arms, pairs) = (trial.visits().each(), trial.visits().new.subjects());
    let kept: Vec<usize> = (0..pairs).filter(|&pair| arms.iter().all(|visits| covers(visits.times_of(pair)))).collect();
    if kept.len() == pairs {
        return Ok(Cow::Borrowed(trial));
    }

    let needed = match start == end {
        true => format!("reach time {}", precise(start)),
        false => format!("run from time {} to {}", precise(start), precise(end)),
    };
    // With times of their own, most subjects fall short of the earliest and the latest, and are no dropouts for that.
    let fewest = if schedule.has_own_times { pairs.div_ceil(2).max(2) } else { 2 };
    ensure!(
        kept.len() >= fewest,
        InvalidData,
        "only {} of the {pairs} subjects have values that {needed} under both treatments, and nothing is extrapolated; \
         narrow the window to times that they share",
        kept.len()
    );
    let lacking = if is_one_visit { format!("lack time {}", precise(start)) } else { format!("do not {needed}") };
    let mut covering = trial.only_pairs(&kept)?;
    covering.notes.push(note!(
        LeftOut,
        "subjects left out because their values under a treatment {lacking}: {}; {} remain",
        pairs - kept.len(),
        kept.len()
    ));
    Ok(Cow::Owned(covering))
}

pub(super) fn compare(trial: &Trial, schedule: &Schedule, smoother: Smoother, grid: &Grid) -> Result<MeanDifference> {
    let (new_first, method) = match &trial.pairing {
        Pairing::Crossover(new_first) => {
            (Some(new_first.clone()), "each subject's own difference, in a 2 × 2 crossover with a period effect")
        }
        _ => (None, "each subject's own difference between the treatments"),
    };
    let grid = &if schedule.has_own_times { grid.clone() } else { grid.scheduled(&schedule.times) };
    let mut difference = compare_samples(&smoother.smooth_arms(trial.visits())?, grid, &Comparison::Paired(new_first))?;
    difference.method = method.into();
    let is_measured = smoother == Smoother::linear() && schedule.is_one_visit(grid.span(&schedule.times)?);
    if !(schedule.is_complete || schedule.has_own_times || is_measured) {
        difference.notes.push(note!(
            MissingAtRandom,
            "some curves lack a visit, and the smoother bridges the gap from the subject's other visits"
        ));
    }
    Ok(difference)
}
