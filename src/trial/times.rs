//! Lists of times.

use std::borrow::Borrow;

use crate::numerics::summary::sorted;
use crate::{Result, ensure, error, limits};

/// One more than the limit at most, so that an endless iterator is refused rather than collected.
pub(crate) fn collect_times(times: impl IntoIterator<Item: Borrow<f64>>) -> Vec<f64> {
    times.into_iter().take(limits::GRID_POINTS + 1).map(|time| *time.borrow() + 0.0).collect()
}

/// The times in their given order, once they are known to be finite, distinct and at least one.
pub(crate) fn checked_times(times: impl IntoIterator<Item: Borrow<f64>>) -> Result<Vec<f64>> {
    let times = collect_times(times);
    ensure!(times.len() <= limits::GRID_POINTS, TooLarge, "too many times: the limit is {}", limits::GRID_POINTS);
    ensure!(!times.is_empty(), InvalidData, "there are no times" | "give at least one");
    times.iter().try_for_each(|&time| limits::check_value("a time", time).map(drop))?;
    match sorted(times.clone()).windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(error!(InvalidData, "this time is listed twice; times must be distinct").at_time(pair[0])),
        None => Ok(times),
    }
}

/// Times that differ only by rounding, as 0.1 + 0.2 and 0.3 do, each with the simplest of its kind, in order.
///
/// `times` are sorted and distinct. `tolerance` is relative to a time's size, or to their span if that is smaller.
pub(crate) fn rounding_twins(times: &[f64], tolerance: f64) -> Vec<(f64, f64)> {
    let span = times.last().zip(times.first()).map_or(0.0, |(last, first)| last - first);
    let are_twins =
        |a: &f64, b: &f64| b - a <= (tolerance * span.min(b.abs())).max(4.0 * f64::EPSILON * span.max(b.abs()));
    let mut twins = Vec::new();
    // A long run is a fine scale of time, and not one time.
    for run in times.chunk_by(are_twins).filter(|run| run.len() > 1 && are_twins(&run[0], &run[run.len() - 1])) {
        let simplest = run.iter().copied().min_by_key(|time| time.to_string().len()).unwrap_or(run[0]);
        twins.extend(run.iter().filter(|&&time| time != simplest).map(|&time| (time, simplest)));
    }
    twins
}
