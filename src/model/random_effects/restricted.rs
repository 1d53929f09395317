//! The fit by restricted maximum likelihood.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::common_covariance;
use super::fit::{Components, Fit, Specification};
use super::group::{Group, GroupPoint, SubjectPart};
use super::likelihood::{Derivatives, Likelihood, Point};
use super::matrix2::Matrix2;
use super::observations::Observations;
use crate::linalg;
use crate::model::inference::{Inference, StdErrorMethod};
use crate::model::least_squares::{add_scaled, dot};
use crate::model::newton::{self, Optimum};
use crate::numerics::summary::mean;

/// A search that stalls starts again with each set of the first so many groups on the boundary.
const MOST_BOUNDARY_GROUPS: usize = 6;
/// The information is raised by this share before a subject's is taken from it, so that one who has a coefficient to
/// themselves leaves a matrix that can be inverted.
const LEVERAGE_RIDGE: f64 = 1e-9;

impl Observations {
    fn projected(&self, rows: Range<usize>) -> SubjectPart {
        let times = &self.times[rows.clone()];
        // The mean of repeats at one time may differ from it by rounding, which would pass for a spread.
        let centre = if times.first() == times.last() { times[0] } else { mean(times) };
        let root = (times.len() as f64).sqrt();
        let spread = times.iter().map(|time| (time - centre).powi(2)).sum::<f64>().sqrt();
        let zeros = || vec![0.0; self.design.ncols()];
        let mut projected =
            SubjectPart { r: Matrix2([[root, root * centre], [0.0, spread]]), y: [0.0; 2], x: [zeros(), zeros()] };
        for (index, time) in rows.zip(times) {
            let q = [1.0 / root, if spread > 0.0 { (time - centre) / spread } else { 0.0 }];
            for (axis, weight) in q.into_iter().enumerate() {
                projected.y[axis] += weight * self.values[index];
                add_scaled(&mut projected.x[axis], weight, self.row(index));
            }
        }
        projected
    }

    /// The sums over these `members`.
    fn group(&self, members: &[usize], has_slope: bool) -> Group {
        let rows: Vec<usize> = members.iter().flat_map(|&subject| self.subjects[subject].clone()).collect();
        let (design, values) =
            (self.design.select(Axis(0), &rows), ArrayView1::from(&self.values).select(Axis(0), &rows));
        let subjects: Vec<SubjectPart> =
            members.iter().map(|&subject| self.projected(self.subjects[subject].clone())).collect();
        let (mut xx, mut xy) = (linalg::product(design.t(), design.view()), design.t().dot(&values));
        let mut yy = values.dot(&values);
        for subject in &subjects {
            subject.add_quadratic(xx.as_slice_mut().unwrap_or_default(), Matrix2([[-1.0, 0.0], [0.0, -1.0]]));
            subject.add_transposed(xy.as_slice_mut().unwrap_or_default(), subject.y.map(|y| -y));
            yy -= dot(&subject.y, &subject.y);
        }
        // A subject with one time has a second row of zeros, whose σ² this takes back.
        let rest = rows.len() as f64 - 2.0 * subjects.len() as f64;
        Group { subjects, xx, xy, yy, rest, parameters: if has_slope { 4 } else { 2 } }
    }

    /// With a covariance for each of the `groups` of subjects.
    pub(super) fn restricted_optimum(
        &self,
        groups: &[Vec<usize>],
        has_slope: bool,
    ) -> Option<(Likelihood, Optimum<Point, Derivatives>)> {
        let likelihood = Likelihood { groups: groups.iter().map(|members| self.group(members, has_slope)).collect() };
        let from_boundary = |stalled: Point| {
            (1..1_usize << groups.len().min(MOST_BOUNDARY_GROUPS)).find_map(|set| {
                let is_moved = |group: usize| group < MOST_BOUNDARY_GROUPS && set >> group & 1 == 1;
                newton::minimise(&likelihood, likelihood.on_boundary(&stalled, is_moved)?, false).ok()
            })
        };
        let optimum = newton::minimise(&likelihood, likelihood.start()?, false).map_or_else(from_boundary, Some)?;
        Some((likelihood, optimum))
    }

    /// There is none if the search does not converge.
    pub fn fit(&self, Specification { has_slope, is_by_arm, std_errors, between_df }: Specification) -> Option<Fit> {
        let groups = self.groups(is_by_arm);
        let (likelihood, Optimum { point, derivatives, curvature, inverse_hessian, steps, remaining_gain }) =
            self.restricted_optimum(&groups, has_slope)?;
        let estimates = (point.coefficients.clone(), point.phi.clone());
        let weighted_q = |w: &Array2<f64>| likelihood.weighted_q(&point, &derivatives, w);
        let mut inference = Inference::new(estimates, (&curvature, &inverse_hessian), std_errors, weighted_q);
        let (mut noise, mut influences) =
            (vec![0.0; self.values.len()], Array2::zeros((self.subjects.len(), self.design.ncols())));
        let mut scores = Vec::new();
        for ((members, group), at) in groups.iter().zip(&likelihood.groups).zip(&point.groups) {
            for ((&subject, part), &precision) in members.iter().zip(&group.subjects).zip(&at.precisions) {
                let rows = self.subjects[subject].clone();
                let fitted =
                    FittedSubject { observations: self, rows: rows.clone(), part, precision, group: at, point: &point };
                fitted.write_noise(&mut noise[rows.clone()]);
                scores.extend((!is_by_arm).then(|| fitted.covariance_scores(&noise[rows.clone()])));
                let influence = fitted.influence(&noise[rows], std_errors == StdErrorMethod::CorrectedSandwich)?;
                influences.row_mut(subject).assign(&influence);
            }
        }
        let scores: Vec<&[f64]> = scores.iter().map(|scores| &scores[..if has_slope { 4 } else { 2 }]).collect();
        if std_errors.is_sandwich() {
            inference.reported = influences.t().dot(&influences);
        }
        inference.fixed_df = (std_errors == StdErrorMethod::Sandwich).then_some(between_df);
        Some(Fit {
            inference,
            deviance: point.deviance + (self.values.len() - self.design.ncols()) as f64 * TAU.ln(),
            parameters: likelihood.parameter_count(),
            steps,
            remaining_gain,
            influences,
            noise,
            common_covariance_p_value: (!is_by_arm).then(|| common_covariance::p_value(&scores, &self.groups(true))),
            components: point.components(),
        })
    }
}

impl Point {
    pub(super) fn components(&self) -> Vec<Components> {
        let of_group =
            |group: &GroupPoint| Components { random_covariance: group.random_covariance(), variance: group.variance };
        self.groups.iter().map(of_group).collect()
    }
}

/// One subject at the optimum.
struct FittedSubject<'a> {
    observations: &'a Observations,
    rows: Range<usize>,
    part: &'a SubjectPart,
    precision: Matrix2,
    group: &'a GroupPoint,
    point: &'a Point,
}

impl FittedSubject<'_> {
    /// r − Zb for the predicted effects b = GRᵀA·Qᵀr. That is σ²Σ⁻¹r.
    fn write_noise(&self, noise: &mut [f64]) {
        let (observations, coefficients) = (self.observations, self.point.coefficients.as_slice().unwrap_or_default());
        let weighted = self.precision.apply(self.part.residuals(coefficients));
        let [intercept, slope] = self.group.random_covariance().times(self.part.r.transposed()).apply(weighted);
        for (noise, row) in noise.iter_mut().zip(self.rows.clone()) {
            *noise = observations.values[row]
                - dot(observations.row(row), coefficients)
                - intercept
                - slope * observations.times[row];
        }
    }

    /// Twice the log-likelihood's slope in σ², G₁₁, G₂₁ (but for a factor) and G₂₂: rᵀΣ⁻¹DΣ⁻¹r − tr(Σ⁻¹D).
    fn covariance_scores(&self, noise: &[f64]) -> [f64; 4] {
        let (r, variance) = (self.part.r, self.group.variance);
        let residuals = self.part.residuals(self.point.coefficients.as_slice().unwrap_or_default());
        let ([u, v], Matrix2([[a, b], [_, d]])) =
            (r.transposed().apply(self.precision.apply(residuals)), r.transposed().times(self.precision).times(r));
        let trace = self.precision.trace_with(Matrix2::IDENTITY) + (noise.len() as f64 - 2.0) / variance;
        [dot(noise, noise) / (variance * variance) - trace, u * u - a, u * v - b, v * v - d]
    }

    /// Φs for the score s = XᵀΣ⁻¹r; or, corrected for leverage, with Φ from the other subjects alone.
    fn influence(&self, noise: &[f64], is_corrected: bool) -> Option<Array1<f64>> {
        let (design, variance) = (&self.observations.design, self.group.variance);
        let mut score = Array1::zeros(design.ncols());
        self.rows.clone().zip(noise).for_each(|(row, noise)| score.scaled_add(noise / variance, &design.row(row)));
        if !is_corrected {
            return Some(self.point.phi.dot(&score));
        }
        // XᵀΣ⁻¹X = XᵀX/σ² + (QᵀX)ᵀ(A − I/σ²)QᵀX.
        let mut others = &self.point.information * (1.0 + LEVERAGE_RIDGE);
        let Matrix2([[a, b], [_, d]]) = self.precision;
        self.part.add_quadratic(others.as_slice_mut()?, Matrix2([[1.0 / variance - a, -b], [-b, 1.0 / variance - d]]));
        for row in self.rows.clone().map(|row| self.observations.row(row)) {
            for (total, entry) in others.as_slice_mut()?.chunks_exact_mut(design.ncols()).zip(row) {
                add_scaled(total, -entry / variance, row);
            }
        }
        Some(linalg::invert(&others)?.matrix.dot(&score))
    }
}
