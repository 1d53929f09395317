//! Finding the amount of smoothing from degrees of freedom, or from the data.

use super::fit::{Fit, level_range};
use super::projected::Projected;
use super::score::{Pool, Score, total};
use super::specification::{Amount, Shape, SmootherKind};
use crate::numerics::roots;
use crate::numerics::summary::{evenly_spaced, largest, smallest};
use crate::wording::Rounded;
use crate::{Result, ensure, parallel};

const COARSE_STEPS: usize = 41;

pub(super) struct Choice {
    pub level: f64,
    pub is_at_edge: bool,
}

/// The λ or bandwidth that gives `target` degrees of freedom on `times`.
pub(super) fn level_for(shape: &Shape, times: &[f64], target: f64) -> Result<f64> {
    let (least, most) = level_range(shape, times)?;
    let df = |level: f64| Fit::new(shape, times, level.max(least))?.degrees_of_freedom();
    let (most_df, least_df) = (df(least)?, df(most)?);
    // The ends of the range stand for interpolation and for a single polynomial, which they only approach.
    ensure!(
        (least_df - 0.02..=most_df + 0.02).contains(&target),
        InvalidOption,
        "this {} smoother can have from {} to {} degrees of freedom on these visits, not {target:?}",
        shape.kind,
        Rounded(least_df),
        Rounded(most_df)
    );
    if target >= most_df || target <= least_df {
        return Ok(if target >= most_df { least } else { most });
    }
    let excess = |log_level: f64| df(log_level.exp()).map_or(f64::NAN, |df| df - target);
    let ends = ((least.ln(), most_df - target), (most.ln(), least_df - target));
    Ok(roots::between(excess, ends.0, ends.1, 1e-11).exp().max(least))
}

/// The one level that minimises `criterion` over all `pools`.
pub(super) fn choose(shape: &Shape, pools: &[Pool<'_>], ranges: &[(f64, f64)], criterion: Amount) -> Choice {
    let (leasts, mosts) = (ranges.iter().map(|range| range.0), ranges.iter().map(|range| range.1));
    let is_whole = shape.kind == SmootherKind::RegressionSpline;
    // The smoothest comes first and wins ties.
    let candidates: Vec<f64> = if is_whole {
        let (first, last) = (largest(mosts), smallest(leasts));
        let next = |&size: &f64| Some(if size < 60.0 { size + 1.0 } else { (1.15 * size).round() });
        std::iter::successors(Some(first), next).take_while(|&size| size == first || size < last).collect()
    } else {
        let least = if shape.kind == SmootherKind::LocalPolynomial { largest(leasts) } else { smallest(leasts) };
        let (least, most) = (least.max(1e-300), largest(mosts).max(1e-300));
        evenly_spaced(most.ln(), least.ln(), COARSE_STEPS).map(|log_level| log_level.exp().max(least)).collect()
    };
    let is_projected = shape.kind == SmootherKind::PSpline && criterion == Amount::Gcv;
    let projected: Vec<Option<Projected>> =
        pools.iter().map(|pool| is_projected.then(|| Projected::new(shape, pool))?).collect();
    let score = |level: f64| {
        let parts = pools.iter().zip(&projected).map(|(pool, projected)| match projected {
            Some(projected) => projected.score(level),
            None => Score::of(shape, pool, level, criterion).ok(),
        });
        parts
            .collect::<Option<Vec<Score>>>()
            .map(|parts| total(&parts, criterion))
            .filter(|score| !score.is_nan())
            .unwrap_or(f64::INFINITY)
    };
    let scores = parallel::map(candidates.len(), |index| score(candidates[index]));
    let best =
        (0..scores.len()).fold(0, |best, index| if scores[index] < scores[best] * (1.0 - 1e-9) { index } else { best });
    let is_at_edge =
        best == 0 || scores[best + 1..].iter().all(|later| later.is_infinite() || *later < scores[best] * (1.0 + 1e-9));
    if is_whole || is_at_edge {
        return Choice { level: candidates[best], is_at_edge };
    }
    let (low, high) = (candidates[best + 1].ln(), candidates[best - 1].ln());
    let refined = roots::minimum(|log_level| score(log_level.exp()), low, high, 1e-6).exp();
    Choice { level: if score(refined) <= scores[best] { refined } else { candidates[best] }, is_at_edge }
}
