//! The search for the maximum of the censored likelihood.
//!
//! The parameters are the coefficients, and then for each group of subjects the entries of its L and its ln σ.

use std::ops::Range;

use ndarray::{Array1, Array2};

use super::fit::Components;
use super::matrix2::Matrix2;
use super::observations::Observations;
use super::subject_integral::{Lattice, Order, SubjectTerm};
use crate::linalg;
use crate::numerics::summary::largest;

const MOST_STEPS: usize = 80;
/// The search moves to the fine lattice, and then ends, when a step promises less log-likelihood than these.
const COARSE_GAIN: f64 = 1e-4;
const CONVERGED_GAIN: f64 = 1e-11;
/// The lattice's error may keep the promise above that. It then ends below this, once steps stop helping.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
/// Below this gain a step is taken on trust, since the lattice's error may exceed it.
const TRUSTED_GAIN: f64 = 1e-2;
/// In ln σ, and in L relative to its size.
const LONGEST_STEP: f64 = 0.7;
/// A random effect with no variance is a stationary point, so the search starts at least this many σ from it.
const LEAST_START: f64 = 0.3;

pub(super) struct Point {
    pub parameters: Array1<f64>,
    pub log_likelihood: f64,
    score: Array1<f64>,
    pub information: Array2<f64>,
    /// Each in the coefficients and their own group's parameters.
    pub subjects: Vec<SubjectTerm>,
}

pub(super) struct Maximum {
    pub point: Point,
    pub covariance: Array2<f64>,
    pub remaining_gain: f64,
}

/// The parameters in a form that does not depend on the order of the random effects.
pub(super) struct Estimates {
    pub coefficients: Vec<f64>,
    pub components: Vec<Components>,
}

enum Failure {
    /// At these parameters.
    Stalled(Array1<f64>),
    /// The search heads for a σ that is too small for the lattice, and most likely for zero.
    NoNoise,
}

pub(super) struct Search<'a> {
    observations: &'a Observations,
    has_slope: bool,
    is_by_arm: bool,
    /// Each group's.
    orders: Vec<Order>,
    pub steps: usize,
}

impl<'a> Search<'a> {
    pub fn new(observations: &'a Observations, has_slope: bool, is_by_arm: bool) -> Self {
        Search { observations, has_slope, is_by_arm, orders: Vec::new(), steps: 0 }
    }

    fn group_of(&self, subject: usize) -> usize {
        if self.is_by_arm { self.observations.arms[subject] } else { 0 }
    }

    /// Where a group's parameters are.
    fn place(&self, group: usize) -> Range<usize> {
        let (first, count) = (self.observations.design.ncols(), if self.has_slope { 4 } else { 2 });
        first + group * count..first + (group + 1) * count
    }

    /// Where the parameters of a subject's own term are among them all.
    pub fn positions(&self, subject: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..self.observations.design.ncols()).chain(self.place(self.group_of(subject)))
    }

    /// In each group, the effect that varies more is the first.
    fn start(&mut self, Estimates { coefficients: mut parameters, components }: Estimates) -> Array1<f64> {
        self.orders.clear();
        for Components { random_covariance, variance } in components {
            let Matrix2([[intercept, _], [_, slope]]) = random_covariance;
            let order = if slope > intercept { Order::SlopeFirst } else { Order::InterceptFirst };
            let (Matrix2([[first, between], [_, second]]), least) =
                (order.arranged(random_covariance), LEAST_START.powi(2) * variance);
            let a = first.max(least).sqrt();
            let factor = [a, between / a, (second - (between / a).powi(2)).max(least).sqrt()];
            parameters.extend(&factor[..if self.has_slope { 3 } else { 1 }]);
            parameters.push(variance.ln() / 2.0);
            self.orders.push(order);
        }
        parameters.into()
    }

    pub fn estimates(&self, parameters: &Array1<f64>) -> Estimates {
        let of_group = |(group, order): (usize, &Order)| {
            let (first, last) = (self.place(group).start, self.place(group).end - 1);
            let entry = |index: usize| if first + index < last { parameters[first + index] } else { 0.0 };
            let factor = Matrix2([[entry(0), 0.0], [entry(1), entry(2)]]);
            let random_covariance = order.arranged(factor.times(factor.transposed()));
            Components { random_covariance, variance: (2.0 * parameters[last]).exp() }
        };
        Estimates {
            coefficients: parameters.iter().copied().take(self.observations.design.ncols()).collect(),
            components: self.orders.iter().enumerate().map(of_group).collect(),
        }
    }

    fn at(&self, parameters: Array1<f64>, lattice: Lattice) -> Result<Point, Failure> {
        let size = parameters.len();
        let (mut log_likelihood, mut score, mut information) = (0.0, Array1::zeros(size), Array2::zeros((size, size)));
        let mut subjects = Vec::with_capacity(self.observations.subjects.len());
        for (subject, rows) in self.observations.subjects.iter().enumerate() {
            let (positions, order) = (self.positions(subject), self.orders[self.group_of(subject)]);
            let of_subject: Vec<f64> = positions.clone().map(|position| parameters[position]).collect();
            let term =
                self.observations.subject_term(rows.clone(), &of_subject, order, lattice).ok_or(Failure::NoNoise)?;
            log_likelihood += term.log_likelihood;
            for ((i, entry), row) in
                positions.clone().zip(&term.score).zip(term.information.chunks_exact(of_subject.len()))
            {
                score[i] += entry;
                positions.clone().zip(row).for_each(|(j, entry)| information[[i, j]] += entry);
            }
            subjects.push(term);
        }
        Ok(Point { parameters, log_likelihood, score, information, subjects })
    }

    /// Newton's method with Marquardt's damping.
    fn climb(&mut self, start: Array1<f64>, lattice: Lattice, enough: f64) -> Result<Maximum, Failure> {
        let (mut point, mut damping, mut last_gain) = (self.at(start, lattice)?, 0.0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let mut damped = point.information.clone();
            damped.diag_mut().mapv_inplace(|entry| entry + damping * (entry.abs() + 1.0));
            let Some(linalg::Inverse { matrix: covariance, .. }) = linalg::invert(&damped) else {
                damping = f64::max(4.0 * damping, 1e-3);
                continue;
            };
            let step = covariance.dot(&point.score);
            let gain = step.dot(&point.score) / 2.0;
            if damping == 0.0 && (gain < enough || (last_gain / 2.0..NEGLIGIBLE_GAIN).contains(&gain)) {
                return Ok(Maximum { point, covariance, remaining_gain: gain });
            }
            let next = self.at(&point.parameters + self.shortened(step, &point), lattice)?;
            if next.log_likelihood > point.log_likelihood - if gain < TRUSTED_GAIN { TRUSTED_GAIN } else { 0.0 } {
                (point, damping, last_gain) = (next, if damping > 0.02 { damping / 16.0 } else { 0.0 }, gain);
            } else {
                damping = f64::max(8.0 * damping, 1e-2);
            }
            self.steps += 1;
        }
        Err(Failure::Stalled(point.parameters))
    }

    /// A small σ or a large L needs many nodes, so no step goes far towards either.
    fn shortened(&self, step: Array1<f64>, point: &Point) -> Array1<f64> {
        let length = |group: usize| {
            let (first, last) = (self.place(group).start, self.place(group).end - 1);
            let longest = |of: &Array1<f64>| largest((first..last).map(|entry| of[entry].abs()));
            step[last].abs().max(longest(&step) / longest(&point.parameters).max(point.parameters[last].exp()))
        };
        &step * (LONGEST_STEP / largest((0..self.orders.len()).map(length))).min(1.0)
    }

    /// A search that stalls starts once more, with the order of the effects chosen afresh.
    pub fn maximise(&mut self, estimates: Estimates) -> Option<Maximum> {
        let start = self.start(estimates);
        let found =
            self.climb(start, Lattice::COARSE, COARSE_GAIN).and_then(|Maximum { point, covariance, .. }| {
                self.climb(point.parameters + covariance.dot(&point.score), Lattice::FINE, CONVERGED_GAIN)
            });
        let Err(Failure::Stalled(parameters)) = found else { return found.ok() };
        let start = self.start(self.estimates(&parameters));
        self.climb(start, Lattice::FINE, CONVERGED_GAIN).ok()
    }
}
