//! The route for subjects who had both treatments.

pub(super) mod available;
pub(super) mod mixed_model;
pub(super) mod selective;

use std::borrow::Cow;

use self::available::AvailablePairs;
use super::route_result::RouteResult;
use super::schedule::Schedule;
use super::subjects::comparison::Comparison;
use super::subjects::of_whole_curves;
use super::subjects::sample::compare_samples;
use crate::curves::difference::{Missing, Observed};
use crate::smoothing::{Grid, Smoother, Span};
use crate::trial::{Pairing, Trial};
use crate::wording::{list, precise};
use crate::{Arms, Result, ensure, note};

/// The trial without the pairs that can say nothing of the `grid`.
///
/// A claim at one visit needs each subject's own value there. Over several shared visits every pair is kept, and counts
/// where it has values. With times of their own, subjects must span the grid.
pub(super) fn covering<'a>(trial: &'a Trial, grid: &Grid) -> Result<Cow<'a, Trial>> {
    let schedule = Schedule::new(trial);
    if schedule.is_complete {
        return Ok(Cow::Borrowed(trial));
    }
    let span @ Span { start, end } = grid.span(&schedule.times)?;
    let available = AvailablePairs::new(trial, &schedule);
    let is_shared_time = start == end && available.as_ref().is_some_and(|available| available.times.contains(&start));
    let is_one_visit = schedule.is_one_visit(span) || is_shared_time;
    if let Some(available) = available.filter(|available| available.keeps_schedule && !is_one_visit) {
        let shared = Span::of(&available.times);
        let (first, last) = (precise(shared.start), precise(shared.end));
        ensure!(
            shared.covers(start) && shared.covers(end),
            InvalidData,
            "too few subjects have both treatments at time {}, and nothing is extrapolated"
                | "narrow the window to within time {first} to {last}",
            precise(if shared.covers(end) { start } else { end })
        );
        let has_time = |times: &[f64]| times.iter().any(|&time| span.covers(time));
        ensure!(
            has_time(&available.times) || !has_time(&schedule.times),
            InvalidData,
            "too few subjects have both treatments at any time from {} to {}"
                | "widen the window to a visit that they share",
            precise(start),
            precise(end)
        );
        return Ok(Cow::Borrowed(trial));
    }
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
    let fewest = if is_one_visit { 2 } else { pairs.div_ceil(2).max(2) };
    ensure!(
        kept.len() >= fewest,
        InvalidData,
        "only {} of the {pairs} subjects have values that {needed} under both treatments, and nothing is extrapolated"
            | "narrow the window to times that they share",
        kept.len()
    );
    let lacking = if is_one_visit { format!("lack time {}", precise(start)) } else { format!("do not {needed}") };
    let left_out = format!(
        "subjects left out because their values under a treatment {lacking}: {}; {} remain",
        pairs - kept.len(),
        kept.len()
    );
    let mut covering = trial.only_pairs(&kept).map_err(|cause| cause.with_context(&left_out))?;
    covering.notes.push(note!(LeftOut, "{left_out}"));
    Ok(Cow::Owned(covering))
}

pub(super) fn analyse(trial: &Trial, schedule: &Schedule, smoother: Smoother, grid: &Grid) -> Result<RouteResult> {
    let (new_first, method) = match &trial.pairing {
        Pairing::Crossover(new_first) => {
            (Some(new_first.clone()), "each subject's own difference, in a 2 × 2 crossover with a period effect")
        }
        _ => (None, "each subject's own difference between the treatments"),
    };
    let span = grid.span(&schedule.times)?;
    let spans_grid =
        |available: &AvailablePairs| [span.start, span.end].iter().all(|&end| Span::of(&available.times).covers(end));
    let available = AvailablePairs::new(trial, schedule);
    let has_gap = available.as_ref().is_some_and(|available| available.has_gap_in(span));
    let Some(available) = available.filter(|available| available.keeps_schedule && spans_grid(available)) else {
        let grid = &if schedule.has_own_times { grid.clone() } else { grid.scheduled(&schedule.times) };
        let curves = smoother.smooth_arms(trial.visits())?;
        let (estimates, mut notes) = compare_samples(&curves, grid, &Comparison::Paired(new_first, None))?;
        let is_measured = smoother == Smoother::linear() && schedule.is_one_visit(span);
        notes.extend((has_gap || !(schedule.is_complete || schedule.has_own_times || is_measured)).then(|| {
            note!(
                Liberal,
                "the subjects' visits differ, and the smoother bridges each one's gaps, which flattens a peak and can \
                 favour the claim"
                    | "make shared visits with windows (Layout::visit_window)"
            )
        }));
        return Ok(of_whole_curves(trial, schedule, method, (estimates, notes)));
    };
    let comparison = Comparison::Paired(new_first, Some(available.degrees_of_freedom()));
    let curves = smoother.smooth_arms(&available.completed(trial)?)?;
    let (estimates, mut notes) = compare_samples(&curves, &grid.scheduled(&available.times), &comparison)?;
    let sparse = schedule.times.iter().filter(|&time| span.covers(*time) && !available.times.contains(time));
    let sparse = list(sparse.map(|&time| precise(time)));
    notes.extend((!sparse.is_empty()).then(|| {
        note!(WeakClaim, "too few subjects have both treatments at time {sparse}, so the values there are left out")
    }));
    let counts: Vec<Arms<usize>> = available.counts().into_iter().map(Arms::both).collect();
    let missing = Missing::at_random(trial, estimates.visits.iter().map(|visit| visit.time).collect(), &counts);
    let method = format!("{method}, at each visit among those who have both there");
    Ok(RouteResult::new(method, (estimates, notes), Observed::Pairs(counts), Some(missing)))
}
