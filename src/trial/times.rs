//! Lists of times.

use std::borrow::Borrow;

use crate::error::{ensure, error};
use crate::numerics::summary::sorted;
use crate::{Result, limits};

/// One more than the limit at most, so that an endless iterator is refused rather than collected.
pub(crate) fn collect_times(times: impl IntoIterator<Item: Borrow<f64>>) -> Vec<f64> {
    times.into_iter().take(limits::GRID_POINTS + 1).map(|time| *time.borrow() + 0.0).collect()
}

/// The times in their given order, once they are known to be finite, distinct and at least one.
pub(crate) fn checked_times(times: impl IntoIterator<Item: Borrow<f64>>) -> Result<Vec<f64>> {
    let times = collect_times(times);
    ensure!(times.len() <= limits::GRID_POINTS, TooLarge, "too many times: the limit is {}", limits::GRID_POINTS);
    ensure!(!times.is_empty(), InvalidData, "there are no times; give at least one");
    times.iter().try_for_each(|&time| limits::check_value("a time", time).map(drop))?;
    match sorted(times.clone()).windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(error!(InvalidData, "this time is listed twice; times must be distinct").at_time(pair[0])),
        None => Ok(times),
    }
}
