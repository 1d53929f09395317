//! The GCV and cross-validation scores of one amount of smoothing.

use super::fit::Fit;
use super::specification::{Amount, Shape};
use crate::Result;

/// Subjects who share a schedule, with no trace of their arm.
pub(super) struct Pool<'a> {
    pub times: &'a [f64],
    pub subjects: Vec<&'a [f64]>,
}

/// One pool's sums, over its subjects and visits.
#[derive(Default)]
pub(super) struct Score {
    pub count: f64,
    pub trace: f64,
    pub errors: f64,
    /// Of the fitted values, about each subject's first value.
    pub variation: f64,
}

impl Score {
    pub fn of(shape: &Shape, pool: &Pool<'_>, level: f64, criterion: Amount) -> Result<Self> {
        let fit = Fit::new(shape, pool.times, level)?;
        let (probes, weights) = fit.probes()?;
        let (mut score, mut squares) = (Score::default(), vec![0.0; probes.len()]);
        fit.apply(&pool.subjects, &weights, |subject, point, fitted| {
            let values = pool.subjects[subject];
            squares[point] += (values[probes[point].visit] - fitted).powi(2);
            score.variation += (fitted - values[0]).powi(2);
        });
        for (probe, square) in probes.iter().zip(squares) {
            score.count += pool.subjects.len() as f64;
            score.trace += pool.subjects.len() as f64 * probe.leverage;
            score.errors += if criterion == Amount::Gcv { square } else { inflated(square, probe.leverage) };
        }
        Ok(score)
    }
}

pub(super) fn total(parts: &[Score], criterion: Amount) -> f64 {
    let sum = |field: fn(&Score) -> f64| parts.iter().map(field).sum::<f64>();
    let (count, trace) = (sum(|part| part.count), sum(|part| part.trace));
    let (errors, variation) = (sum(|part| part.errors), sum(|part| part.variation));
    // An exact fit scores zero, so that rounding noise does not choose among exact fits.
    let errors = if errors <= 1e-20 * variation { 0.0 } else { errors / count };
    if criterion == Amount::Gcv { inflated(errors, trace / count) } else { errors }
}

/// A squared residual as it would be had the fit not seen its visit.
fn inflated(square: f64, leverage: f64) -> f64 {
    if leverage < 1.0 - 1e-7 { square / (1.0 - leverage).powi(2) } else { f64::INFINITY }
}
