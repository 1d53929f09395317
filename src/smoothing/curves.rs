//! Subjects' smoothed curves.

use std::fmt;
use std::ops::RangeInclusive;

use ndarray::Array2;

use super::fit::Fit;
use super::grid::Span;
use super::selection;
use super::specification::{Amount, Shape, SmootherKind};
use crate::numerics::summary::{largest, smallest};
use crate::trial::Visits;
use crate::{Error, Note, Result, ensure, error, limits, note};

/// The smoothing that was applied.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Smoothing {
    pub(super) kind: SmootherKind,
    pub(super) amount: Option<Amount>,
    pub(super) chosen_by: Option<Amount>,
}

impl Smoothing {
    /// The family of the smoother.
    pub fn kind(&self) -> SmootherKind {
        self.kind
    }

    /// The λ, bandwidth or degrees of freedom. The interpolators have none.
    pub fn amount(&self) -> Option<Amount> {
        self.amount
    }

    /// The criterion that chose the amount, unless the user fixed it.
    pub fn chosen_by(&self) -> Option<Amount> {
        self.chosen_by
    }
}

impl fmt::Display for Smoothing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.kind)?;
        self.amount.iter().try_for_each(|amount| write!(f, ", {amount}"))?;
        self.chosen_by.iter().try_for_each(|criterion| write!(f, ", chosen by {criterion}"))
    }
}

/// One curve for each subject, from a [`Smoother`](super::Smoother).
#[derive(Debug, Clone)]
pub struct Curves {
    visits: Visits,
    /// Each schedule's fit, and the subjects on it.
    groups: Vec<(Fit, Vec<usize>)>,
    settled: FixedSmoother,
}

impl Curves {
    /// The number of curves.
    pub fn subjects(&self) -> usize {
        self.groups.iter().map(|(_, members)| members.len()).sum()
    }

    /// From the earliest visit of any subject to the latest.
    pub fn domain(&self) -> RangeInclusive<f64> {
        smallest(self.spans().map(|span| span.start))..=largest(self.spans().map(|span| span.end))
    }

    /// The smoothing that was applied.
    pub fn smoothing(&self) -> Smoothing {
        self.settled.smoothing
    }

    /// Any warnings about the file, whether a search ended at its edge, and whether subjects with no value were left out.
    pub fn notes(&self) -> Vec<Note> {
        let empty = self.visits.subjects() - self.subjects();
        let left_out = (empty > 0).then(|| note!(LeftOut, "subjects left out for having no value: {empty}"));
        self.visits.notes().iter().chain(&self.settled.note).cloned().chain(left_out).collect()
    }

    /// The curves at `times`, with a row for each subject and a column for each time.
    ///
    /// # Errors
    /// A time is outside a subject's visits. The error names the subject.
    pub fn evaluate(&self, times: &[f64]) -> Result<Array2<f64>> {
        let observed = self.visits.observed_subjects();
        limits::check_count("subjects times points", observed.len().saturating_mul(times.len()), limits::CURVE_VALUES)?;
        let mut table = vec![0.0; observed.len() * times.len()];
        for (fit, members) in &self.groups {
            let Span { start, end } = fit.span();
            if let Some(&time) = times.iter().find(|&&time| !fit.span().covers(time)) {
                let cause =
                    error!(InvalidData, "the visits run only from {start} to {end}, and nothing is extrapolated");
                return Err(cause
                    .with_detail(&self.coverage())
                    .for_subject(self.visits.name_of(members[0]))
                    .at_time(time));
            }
            let subjects: Vec<&[f64]> = members.iter().map(|&member| self.visits.values_of(member)).collect();
            let row_start = |&member| observed.partition_point(|&earlier| earlier < member) * times.len();
            let starts: Vec<usize> = members.iter().map(row_start).collect();
            for (piece, times) in times.chunks(fit.times_at_once()).enumerate() {
                let first = piece * fit.times_at_once();
                fit.apply(&subjects, &fit.weights(times)?, |subject, point, value| {
                    table[starts[subject] + first + point] = value
                });
            }
        }
        Array2::from_shape_vec((observed.len(), times.len()), table).map_err(|cause| error!(TooLarge, "{cause}"))
    }

    fn spans(&self) -> impl Iterator<Item = Span> {
        self.groups.iter().map(|(fit, _)| fit.span())
    }

    fn coverage(&self) -> String {
        let (start, end) = (largest(self.spans().map(|span| span.start)), smallest(self.spans().map(|span| span.end)));
        if start <= end {
            format!("every subject of this arm covers the window from {start} to {end}")
        } else {
            "no window is covered by every subject".into()
        }
    }

    pub(crate) fn visits(&self) -> &Visits {
        &self.visits
    }

    /// The schedule and its fit, where every subject has the same one.
    pub(crate) fn shared(&self) -> Option<(&[f64], &Fit)> {
        match self.groups.as_slice() {
            [(fit, members)] => Some((self.visits.times_of(members[0]), fit)),
            _ => None,
        }
    }

    pub(crate) fn is_smoothed_like(&self, other: &Curves) -> bool {
        (self.settled.shape, self.smoothing().amount) == (other.settled.shape, other.smoothing().amount)
    }
}

/// A smoother whose amount no longer depends on the data.
#[derive(Debug, Clone)]
pub(crate) struct FixedSmoother {
    pub(super) shape: Shape,
    pub smoothing: Smoothing,
    pub note: Option<Note>,
}

/// Names a subject on the schedule at fault, unless everyone shares it.
pub(super) fn on_schedule(cause: Error, visits: &Visits, members: &[usize]) -> Error {
    if members.len() == visits.subjects() { cause } else { cause.for_subject(visits.name_of(members[0])) }
}

impl FixedSmoother {
    pub fn fit(&self, times: &[f64]) -> Result<Fit> {
        let level = match self.smoothing.amount {
            Some(Amount::DegreesOfFreedom(df)) if self.shape.kind != SmootherKind::RegressionSpline => {
                selection::level_for(&self.shape, times, df)?
            }
            Some(Amount::Lambda(level) | Amount::Bandwidth(level) | Amount::DegreesOfFreedom(level)) => level,
            _ => 0.0,
        };
        Fit::new(&self.shape, times, level)
    }

    pub fn smooth(&self, visits: &Visits) -> Result<Curves> {
        visits.require_plain("a smoother")?;
        let mut groups = Vec::new();
        for (times, members) in
            visits.schedules().iter().zip(visits.by_schedule()).filter(|(times, _)| !times.is_empty())
        {
            groups.push((self.fit(times).map_err(|cause| on_schedule(cause, visits, &members))?, members));
        }
        ensure!(!groups.is_empty(), InvalidData, "no subject has a value");
        Ok(Curves { visits: visits.clone(), groups, settled: self.clone() })
    }
}
