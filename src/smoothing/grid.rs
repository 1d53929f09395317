//! The times at which curves are compared.

use std::borrow::Borrow;
use std::ops::{Bound, RangeBounds};

use crate::numerics::summary::{evenly_spaced, sorted};
use crate::trial::{checked_times, collect_times};
use crate::{Result, ensure, limits};

/// The times at which curves are compared. The default is [`Grid::even`] with 101 points.
///
/// The tests also check every observed time, and every knot of a margin, that lies between the grid's points.
///
/// ```
/// # #[cfg(feature = "curves")] {
/// use noninferiority::prelude::*;
///
/// let rows = Arms {
///     new: [[5.0, 4.1, 3.0], [6.2, 5.5, 3.9], [5.4, 4.0, 3.6]],
///     reference: [[5.1, 4.6, 3.2], [6.0, 5.1, 4.4], [4.9, 4.4, 2.9]],
/// };
/// let trial = Trial::new(rows.try_map(|rows| Visits::from_rows([0.0, 2.0, 6.0], rows))?)?;
/// let difference = Estimator::new().grid(Grid::even(3).window(2.0..)).estimate(&trial)?;
/// let times: Vec<f64> = difference.curve().iter().map(PointEstimate::time).collect();
/// assert_eq!(times, [2.0, 4.0, 6.0]);
/// # }
/// # Ok::<(), noninferiority::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    points: Points,
    window: Window,
}

#[derive(Debug, Clone, PartialEq)]
enum Points {
    Visits,
    Even(usize),
    At(Vec<f64>),
}

impl Default for Grid {
    fn default() -> Self {
        Grid::even(101)
    }
}

impl Grid {
    /// The visit times alone. Every subject must share them.
    pub fn visits() -> Self {
        Grid { points: Points::Visits, window: Window::default() }
    }

    /// Evenly spaced points, plus the shared visit times, so that no visit is stepped over.
    pub fn even(points: usize) -> Self {
        Grid { points: Points::Even(points), window: Window::default() }
    }

    /// These times, in any order.
    pub fn at(times: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        Grid { points: Points::At(collect_times(times)), window: Window::default() }
    }

    /// Restricts the grid to a window, such as `1.0..=6.0` or `1.0..`. Both ends are always included.
    ///
    /// Subjects measured at their own times need to cover only this window.
    #[must_use]
    pub fn window(self, window: impl RangeBounds<f64>) -> Self {
        Self { window: Window::new(window), ..self }
    }

    /// For subjects who were to share these `visits`, although some lack one.
    pub(crate) fn scheduled(&self, visits: &[f64]) -> Grid {
        let points = if self.points == Points::Visits { Points::At(visits.to_vec()) } else { self.points.clone() };
        Grid { points, window: self.window }
    }

    /// From the grid's first point to its last, for data at these sorted times.
    pub(crate) fn span(&self, observed: &[f64]) -> Result<Span> {
        match self.points {
            Points::At(_) => Ok(Span::of(&self.times(Span::of(observed), observed)?)),
            Points::Visits | Points::Even(_) => self.window.within(Span::of(observed)),
        }
    }

    /// The sorted times, for curves defined on `domain`. `visits` is empty where subjects share none.
    pub(crate) fn times(&self, domain: Span, visits: &[f64]) -> Result<Vec<f64>> {
        let (span, fixed, even) = match &self.points {
            Points::At(times) => {
                let times = sorted(checked_times(times)?);
                let own = Span::of(&times);
                let span = Window::new(own.start..=own.end).within(domain).and_then(|span| self.window.within(span))?;
                (span, times, 0)
            }
            Points::Visits => {
                ensure!(!visits.is_empty(), InvalidOption, "the subjects share no visit times" | "use an even grid");
                (self.window.within(domain)?, visits.to_vec(), 0)
            }
            &Points::Even(points) => {
                limits::check_count("grid points", points, limits::GRID_POINTS)?;
                ensure!(points >= 2, InvalidOption, "an even grid needs at least 2 points, not {points}");
                (self.window.within(domain)?, visits.to_vec(), points)
            }
        };
        Ok(Span::merged(&span.cut(&fixed), &evenly_spaced(span.start, span.end, even).collect::<Vec<f64>>()))
    }
}

/// A closed stretch of time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn of(sorted_times: &[f64]) -> Self {
        Span { start: sorted_times[0], end: sorted_times[sorted_times.len() - 1] }
    }

    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// Times closer than this are the same time, as after a change of unit.
    fn rounding(self) -> f64 {
        1e-10 * self.length()
    }

    pub fn covers(self, time: f64) -> bool {
        (self.start - self.rounding()..=self.end + self.rounding()).contains(&time)
    }

    /// The sorted `times`, and those of the sorted `others` that lie between two of them.
    pub fn merged(times: &[f64], others: &[f64]) -> Vec<f64> {
        let span = Span::of(times);
        let is_new = |&time: &f64| {
            let next = times.partition_point(|&known| known < time - span.rounding());
            next > 0 && times.get(next).is_some_and(|&known| known > time + span.rounding())
        };
        let mut extra: Vec<f64> = others.iter().copied().filter(is_new).collect();
        extra.dedup();
        sorted([times, &extra].concat())
    }

    /// The span's ends, and those of the sorted `times` that lie between them.
    pub fn cut(self, times: &[f64]) -> Vec<f64> {
        let is_inside = |time: &f64| *time > self.start + self.rounding() && *time < self.end - self.rounding();
        let mut cut = vec![self.start];
        cut.extend(times.iter().copied().filter(is_inside));
        cut.extend((self.end > self.start).then_some(self.end));
        cut
    }
}

/// A stretch of time whose open ends are filled in from the data.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) struct Window {
    from: Option<f64>,
    to: Option<f64>,
}

impl Window {
    pub fn new(range: impl RangeBounds<f64>) -> Self {
        let end = |bound: Bound<&f64>| match bound {
            Bound::Included(&time) | Bound::Excluded(&time) => Some(time),
            Bound::Unbounded => None,
        };
        Window { from: end(range.start_bound()), to: end(range.end_bound()) }
    }

    pub fn within(self, domain: Span) -> Result<Span> {
        let (start, end) = (self.from.unwrap_or(domain.start), self.to.unwrap_or(domain.end));
        ensure!(
            domain.covers(start) && domain.covers(end),
            InvalidOption,
            "the window from {start} to {end} is not inside the data, which run from {} to {}, and nothing is \
             extrapolated"
                | "narrow the window",
            domain.start,
            domain.end
        );
        ensure!(start <= end, InvalidOption, "the window starts at {start}, after its end at {end}");
        Ok(Span { start: start.clamp(domain.start, domain.end), end: end.clamp(domain.start, domain.end) })
    }
}
