//! The natural cubic spline whose coefficients are its values at the knots.

use ndarray::Array2;

use crate::curves::difference::MOST_OVERHANG;
use crate::numerics::summary::{quantile, sorted};
use crate::smoothing::Span;
use crate::trial::checked_times;
use crate::wording::Exact;
use crate::{Result, ensure, error, limits, linalg};

/// Enough for a rise, a plateau and a fall.
const DEFAULT_KNOTS: usize = 4;

pub(super) struct Spline {
    pub knots: Vec<f64>,
    /// Row k gives the second derivative at knot k, with the span as the unit of time.
    curvatures: Array2<f64>,
}

impl Spline {
    /// With the `given` knots, or else with the quantiles of the `observed` times, which are sorted and distinct.
    pub fn new(given: &[f64], observed: &[f64]) -> Result<Self> {
        ensure!(
            observed.len() > 1,
            InvalidData,
            "every value is at one time, which makes no curve" | "use the mixed-model route"
        );
        let count = DEFAULT_KNOTS.min(observed.len());
        let knots = match given {
            [] => (0..count).map(|knot| quantile(observed, knot as f64 / (count - 1) as f64)).collect(),
            _ => sorted(checked_times(given)?),
        };
        ensure!(
            knots.len() > 1,
            InvalidOption,
            "one knot makes no curve" | "give at least two knots, its ends; two make a straight line"
        );
        limits::check_count("knots", knots.len(), limits::MIXED_MODEL_VISITS)?;
        let (span, data) = (Span::of(&knots), Span::of(observed));
        let overhang = (data.start - span.start).max(span.end - data.end);
        ensure!(
            overhang <= MOST_OVERHANG * data.length(),
            InvalidOption,
            "the knots run from {} to {}, and the data only from {} to {}" | "move the end knots in",
            Exact(span.start),
            Exact(span.end),
            Exact(data.start),
            Exact(data.end)
        );

        // The first derivative is continuous at each inner knot, and the second is zero at the ends.
        let gaps: Vec<f64> = knots.windows(2).map(|pair| (pair[1] - pair[0]) / span.length()).collect();
        let (count, inner) = (knots.len(), knots.len() - 2);
        let (mut system, mut kinks) = (Array2::eye(count), Array2::zeros((count, count)));
        for knot in 1..=inner {
            let (before, after) = (gaps[knot - 1], gaps[knot]);
            system[[knot, knot]] = (before + after) / 3.0;
            if knot < inner {
                (system[[knot, knot + 1]], system[[knot + 1, knot]]) = (after / 6.0, after / 6.0);
            }
            kinks[[knot, knot - 1]] = 1.0 / before;
            kinks[[knot, knot]] = -1.0 / before - 1.0 / after;
            kinks[[knot, knot + 1]] = 1.0 / after;
        }
        let inverse = linalg::invert(&system)
            .ok_or_else(|| error!(InvalidOption, "two knots are too close together" | "leave one out"))?;
        Ok(Spline { knots, curvatures: inverse.matrix.dot(&kinks) })
    }

    /// The position of the knot that is nearest to `time`. Halfway between two, it is the earlier.
    pub fn nearest_knot(&self, time: f64) -> usize {
        self.knots.windows(2).take_while(|pair| pair[0].midpoint(pair[1]) < time).count()
    }

    /// The weight of each knot's value in the curve at `time`. Beyond the end knots the curve is straight.
    pub fn weights(&self, time: f64) -> impl Iterator<Item = f64> {
        let left = self.knots.partition_point(|&knot| knot <= time).clamp(1, self.knots.len() - 1) - 1;
        let gap = self.knots[left + 1] - self.knots[left];
        let share = (time - self.knots[left]) / gap;
        let bend =
            |x: f64| if x < 0.0 { -x } else { x.powi(3) - x } * (gap / Span::of(&self.knots).length()).powi(2) / 6.0;
        let (on_left, on_right) = (bend(1.0 - share), bend(share));
        (0..self.knots.len()).map(move |knot| {
            let straight = f64::from(knot == left) * (1.0 - share) + f64::from(knot == left + 1) * share;
            straight + on_left * self.curvatures[[left, knot]] + on_right * self.curvatures[[left + 1, knot]]
        })
    }
}
