//! The fit by restricted maximum likelihood.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array1, Array2};

use super::fit::{Fit, no_convergence};
use super::likelihood::{Derivatives, Likelihood, Matrix2, Point, SubjectPart};
use super::observations::Observations;
use crate::model::inference::{Inference, StdErrorMethod};
use crate::model::least_squares::{add_scaled, dot};
use crate::model::newton::{self, Deviance, Optimum};
use crate::numerics::summary::mean;
use crate::{Result, linalg};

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

    fn likelihood(&self, has_slope: bool) -> Likelihood {
        let values = Array1::from(self.values.clone());
        let subjects: Vec<SubjectPart> = self.subjects.iter().map(|rows| self.projected(rows.clone())).collect();
        let (mut xx, mut xy) = (linalg::product(self.design.t(), self.design.view()), self.design.t().dot(&values));
        let mut yy = values.dot(&values);
        for subject in &subjects {
            subject.add_quadratic(xx.as_slice_mut().unwrap_or_default(), Matrix2([[-1.0, 0.0], [0.0, -1.0]]));
            subject.add_transposed(xy.as_slice_mut().unwrap_or_default(), subject.y.map(|y| -y));
            yy -= dot(&subject.y, &subject.y);
        }
        // A subject with one time has a second row of zeros, whose σ² this takes back.
        let rest = self.values.len() as f64 - 2.0 * subjects.len() as f64;
        Likelihood { subjects, xx, xy, yy, rest, parameters: if has_slope { 4 } else { 2 } }
    }

    pub(super) fn restricted_optimum(&self, has_slope: bool) -> Result<(Likelihood, Optimum<Point, Derivatives>)> {
        let (likelihood, failure) = (self.likelihood(has_slope), || no_convergence(has_slope));
        // The noise from within subjects, and the rest of the unit variance between them.
        let noise = if likelihood.rest > 0.0 { (likelihood.yy / likelihood.rest).clamp(1e-10, 0.9) } else { 0.5 };
        let start = [noise, (0.8 * (1.0 - noise)).sqrt(), 0.0, (0.2 * (1.0 - noise)).sqrt()];
        let start =
            likelihood.evaluate(start[..likelihood.parameters].iter().copied().collect()).ok_or_else(failure)?;
        let from_boundary =
            |stalled: Point| newton::minimise(&likelihood, likelihood.on_boundary(&stalled)?, false).ok();
        let optimum =
            newton::minimise(&likelihood, start, false).map_or_else(from_boundary, Some).ok_or_else(failure)?;
        Ok((likelihood, optimum))
    }

    /// `between_df` is for the plain sandwich.
    pub fn fit(&self, has_slope: bool, std_errors: StdErrorMethod, between_df: f64) -> Result<Fit> {
        let (likelihood, Optimum { point, derivatives, curvature, inverse_hessian, steps, remaining_gain }) =
            self.restricted_optimum(has_slope)?;
        let estimates = (point.coefficients.clone(), point.phi.clone());
        let weighted_q = |w: &Array2<f64>| likelihood.weighted_q(&point, &derivatives, w);
        let mut inference = Inference::new(estimates, (&curvature, &inverse_hessian), std_errors, weighted_q);
        let noise = self.noise(&likelihood, &point);
        let influences = self
            .influences(&likelihood, &point, &noise, std_errors == StdErrorMethod::CorrectedSandwich)
            .ok_or_else(|| no_convergence(has_slope))?;
        if std_errors.is_sandwich() {
            inference.reported = influences.t().dot(&influences);
        }
        inference.fixed_df = (std_errors == StdErrorMethod::Sandwich).then_some(between_df);
        Ok(Fit {
            inference,
            deviance: point.deviance + (self.values.len() - self.design.ncols()) as f64 * TAU.ln(),
            parameters: likelihood.parameters,
            steps,
            remaining_gain,
            influences,
            noise,
            variance: point.variance,
            random_covariance: point.factor.times(point.factor.transposed()),
        })
    }

    /// r − Zb for the predicted effects b = GRᵀA·Qᵀr. That is σ²Σ⁻¹r.
    fn noise(&self, likelihood: &Likelihood, point: &Point) -> Vec<f64> {
        let (coefficients, covariance) = (point.coefficients.to_vec(), point.factor.times(point.factor.transposed()));
        let mut noise = Vec::with_capacity(self.values.len());
        for ((rows, subject), precision) in self.subjects.iter().zip(&likelihood.subjects).zip(&point.precisions) {
            let [intercept, slope] =
                covariance.times(subject.r.transposed()).apply(precision.apply(subject.residuals(&coefficients)));
            noise.extend(
                rows.clone().map(|row| {
                    self.values[row] - dot(self.row(row), &coefficients) - intercept - slope * self.times[row]
                }),
            );
        }
        noise
    }

    /// Φs for each subject's score s = XᵀΣ⁻¹r; or, corrected for leverage, with Φ from the other subjects alone.
    fn influences(
        &self,
        likelihood: &Likelihood,
        point: &Point,
        noise: &[f64],
        is_corrected: bool,
    ) -> Option<Array2<f64>> {
        let size = self.design.ncols();
        let mut influences = Array2::zeros((self.subjects.len(), size));
        for (index, (rows, subject)) in self.subjects.iter().zip(&likelihood.subjects).enumerate() {
            let mut score = Array1::zeros(size);
            rows.clone().for_each(|row| score.scaled_add(noise[row] / point.variance, &self.design.row(row)));
            if !is_corrected {
                influences.row_mut(index).assign(&point.phi.dot(&score));
                continue;
            }
            // XᵀΣ⁻¹X = XᵀX/σ² + (QᵀX)ᵀ(A − I/σ²)QᵀX.
            let mut others = &point.information * (1.0 + LEVERAGE_RIDGE);
            let Matrix2([[a, b], [_, d]]) = point.precisions[index];
            subject.add_quadratic(
                others.as_slice_mut()?,
                Matrix2([[1.0 / point.variance - a, -b], [-b, 1.0 / point.variance - d]]),
            );
            for row in rows.clone().map(|row| self.row(row)) {
                for (total, entry) in others.as_slice_mut()?.chunks_exact_mut(size).zip(row) {
                    add_scaled(total, -entry / point.variance, row);
                }
            }
            influences.row_mut(index).assign(&linalg::invert(&others)?.matrix.dot(&score));
        }
        Some(influences)
    }
}
