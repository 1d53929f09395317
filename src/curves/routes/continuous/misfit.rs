//! Where a fitted difference misses the data.

use std::ops::Range;

use crate::numerics::distributions::t_tail;
use crate::numerics::summary::{quantile, sorted, welch_df};
use crate::wording::Rounded;
use crate::{Arm, Arms, Note, note};

const MOST_STRETCHES: usize = 20;
const VALUES_A_STRETCH: usize = 24;
/// The chance that a curve which fits gets the note.
const FALSE_ALARMS: f64 = 0.01;

/// One subject's residuals in one stretch of time.
#[derive(Clone, Copy)]
struct Part {
    sum: f64,
    count: f64,
}

/// Compares the arms' mean residuals in stretches of time, with subjects as the independent units.
pub(super) fn note(times: &[f64], residuals: &[f64], subjects: &[Range<usize>], arms: &[usize]) -> Option<Note> {
    let (ordered, stretches) = (sorted(times.to_vec()), (times.len() / VALUES_A_STRETCH).clamp(1, MOST_STRETCHES));
    let mut starts: Vec<f64> =
        (0..stretches).map(|stretch| quantile(&ordered, stretch as f64 / stretches as f64)).collect();
    starts.dedup();
    let stretch_of = |row: usize| starts.partition_point(|&start| start <= times[row]) - 1;
    let mut parts = vec![Arms::<Vec<Part>>::default(); starts.len()];
    for (rows, &arm) in subjects.iter().zip(arms).filter(|&(_, &arm)| arm < Arm::BOTH.len()) {
        let mut previous = None;
        for row in rows.clone() {
            let own = &mut parts[stretch_of(row)][Arm::BOTH[arm]];
            match own.last_mut().filter(|_| previous == Some(stretch_of(row))) {
                Some(part) => *part = Part { sum: part.sum + residuals[row], count: part.count + 1.0 },
                None => own.push(Part { sum: residuals[row], count: 1.0 }),
            }
            previous = Some(stretch_of(row));
        }
    }
    let (stretch, gap, p_value) = (parts.iter().enumerate())
        .filter_map(|(stretch, parts)| compare(parts).map(|(gap, p_value)| (stretch, gap, p_value)))
        .min_by(|a, b| a.2.total_cmp(&b.2))?;
    (p_value * (starts.len() as f64) < FALSE_ALARMS).then(|| {
        let end = starts.get(stretch + 1).unwrap_or(&ordered[ordered.len() - 1]);
        note!(
            WeakClaim,
            "the fitted curves miss the data from time {} to {}, where the difference is about {} {} than they say"
                | "add knots there (Estimator::knots)",
            Rounded(starts[stretch]),
            Rounded(*end),
            Rounded(gap.abs()),
            if gap > 0.0 { "higher" } else { "lower" }
        )
    })
}

/// The difference of the arms' means, and its two-sided p-value.
fn compare(parts: &Arms<Vec<Part>>) -> Option<(f64, f64)> {
    let summaries = parts.as_ref().map(|parts| {
        let (count, df) = (parts.iter().map(|part| part.count).sum::<f64>(), parts.len() as f64 - 1.0);
        let mean = parts.iter().map(|part| part.sum).sum::<f64>() / count;
        let squares: f64 = parts.iter().map(|part| ((part.sum - part.count * mean) / count).powi(2)).sum();
        (df >= 1.0).then_some((mean, (squares * (df + 1.0) / df, df)))
    });
    let ((new, new_spread), (reference, reference_spread)) = summaries.new.zip(summaries.reference)?;
    let statistic = (new - reference).abs() / (new_spread.0 + reference_spread.0).sqrt();
    statistic.is_finite().then(|| (new - reference, 2.0 * t_tail(statistic, welch_df(new_spread, reference_spread))))
}
