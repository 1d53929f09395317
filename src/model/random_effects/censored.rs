//! The maximum-likelihood fit, where some values are known only to be below a limit.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Slice};

use super::fit::{Fit, no_convergence};
use super::likelihood::Matrix2;
use super::observations::Observations;
use super::subject_integral::{Lattice, Order, SubjectTerm};
use crate::model::inference::{Inference, StdErrorMethod};
use crate::numerics::summary::largest;
use crate::{Result, linalg};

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
/// The information is raised by this share before a subject's is taken from it, so that one who has a coefficient to
/// themselves leaves a matrix that can be inverted.
const LEVERAGE_RIDGE: f64 = 1e-4;

struct Point {
    parameters: Array1<f64>,
    log_likelihood: f64,
    score: Array1<f64>,
    information: Array2<f64>,
    subjects: Vec<SubjectTerm>,
}

struct Maximum {
    point: Point,
    covariance: Array2<f64>,
    remaining_gain: f64,
}

/// The parameters in a form that does not depend on the order of the random effects.
struct Estimates {
    coefficients: Vec<f64>,
    random_covariance: Matrix2,
    sigma: f64,
}

enum Failure {
    /// At these parameters.
    Stalled(Array1<f64>),
    /// The search heads for a σ that is too small for the lattice, and most likely for zero.
    NoNoise,
}

struct Search<'a> {
    observations: &'a Observations,
    has_slope: bool,
    order: Order,
    steps: usize,
}

impl Search<'_> {
    /// With the effect that varies more as the first.
    fn start(&mut self, Estimates { coefficients, random_covariance, sigma }: Estimates) -> Array1<f64> {
        let Matrix2([[intercept, _], [_, slope]]) = random_covariance;
        self.order = if slope > intercept { Order::SlopeFirst } else { Order::InterceptFirst };
        let (Matrix2([[first, between], [_, second]]), least) =
            (self.order.arranged(random_covariance), (LEAST_START * sigma).powi(2));
        let a = first.max(least).sqrt();
        let factor = [a, between / a, (second - (between / a).powi(2)).max(least).sqrt()];
        coefficients
            .into_iter()
            .chain(factor.into_iter().take(if self.has_slope { 3 } else { 1 }))
            .chain([sigma.ln()])
            .collect()
    }

    fn estimates(&self, parameters: &Array1<f64>) -> Estimates {
        let (size, last) = (self.observations.design.ncols(), parameters.len() - 1);
        let entry = |index: usize| if size + index < last { parameters[size + index] } else { 0.0 };
        let factor = Matrix2([[entry(0), 0.0], [entry(1), entry(2)]]);
        Estimates {
            coefficients: parameters.iter().copied().take(size).collect(),
            random_covariance: self.order.arranged(factor.times(factor.transposed())),
            sigma: parameters[last].exp(),
        }
    }

    fn at(&self, parameters: Array1<f64>, lattice: Lattice) -> Result<Point, Failure> {
        let (size, all, listed) = (parameters.len(), self.observations, parameters.to_vec());
        let term = |rows: &std::ops::Range<usize>| all.subject_term(rows.clone(), &listed, self.order, lattice);
        let subjects: Vec<SubjectTerm> =
            all.subjects.iter().map(term).collect::<Option<_>>().ok_or(Failure::NoNoise)?;
        let (mut log_likelihood, mut score, mut information) = (0.0, Array1::zeros(size), Array2::zeros((size, size)));
        for subject in &subjects {
            log_likelihood += subject.log_likelihood;
            score += &ArrayView1::from(&subject.score);
            information.iter_mut().zip(&subject.information).for_each(|(total, own)| *total += own);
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
        let last = step.len() - 1;
        let longest = |of: &Array1<f64>| largest((self.observations.design.ncols()..last).map(|entry| of[entry].abs()));
        let of_factor = longest(&step) / longest(&point.parameters).max(point.parameters[last].exp());
        &step * (LONGEST_STEP / step[last].abs().max(of_factor)).min(1.0)
    }

    /// A search that stalls starts once more, with the order of the effects chosen afresh.
    fn maximise(&mut self, estimates: Estimates) -> Result<Maximum, Failure> {
        let start = self.start(estimates);
        let found =
            self.climb(start, Lattice::COARSE, COARSE_GAIN).and_then(|Maximum { point, covariance, .. }| {
                self.climb(point.parameters + covariance.dot(&point.score), Lattice::FINE, CONVERGED_GAIN)
            });
        let Err(Failure::Stalled(parameters)) = found else { return found };
        let start = self.start(self.estimates(&parameters));
        self.climb(start, Lattice::FINE, CONVERGED_GAIN)
    }
}

fn leading(matrix: ArrayView2<f64>, size: usize) -> Array2<f64> {
    matrix.slice_each_axis(|_| Slice::from(..size)).to_owned()
}

impl Maximum {
    /// How far each subject moves the `size` coefficients: the covariance times their score. The correction for leverage is
    /// Mancl and DeRouen's, on the coefficients' part of the score.
    fn influences(&self, size: usize, is_corrected: bool) -> Option<Array2<f64>> {
        let Point { information, subjects, .. } = &self.point;
        let (whole, mut influences) = (leading(information.view(), size), Array2::zeros((subjects.len(), size)));
        for (subject, mut influence) in subjects.iter().zip(influences.rows_mut()) {
            let mut score = subject.score.clone();
            if is_corrected {
                let own = ArrayView2::from_shape(information.dim(), &subject.information).ok()?;
                let others = linalg::invert(&(&whole * (1.0 + LEVERAGE_RIDGE) - leading(own, size)))?.matrix;
                let corrected = whole.dot(&others.dot(&ArrayView1::from(&score[..size]))) * (1.0 + LEVERAGE_RIDGE);
                score[..size].copy_from_slice(corrected.as_slice()?);
            }
            influence.assign(&self.covariance.slice_axis(Axis(0), Slice::from(..size)).dot(&Array1::from(score)));
        }
        Some(influences)
    }
}

impl Observations {
    /// Every estimate has the `between_df`. The `Model` errors are from the observed information of all the parameters.
    pub fn fit_censored(&self, has_slope: bool, std_errors: StdErrorMethod, between_df: f64) -> Result<Fit> {
        // A subject's own line fits this many values exactly, and leaves nothing to tell the noise by.
        if self.subjects.iter().all(|rows| rows.len() <= if has_slope { 2 } else { 1 }) {
            return Err(no_convergence(has_slope));
        }
        // The start takes each limit for a value.
        let (plain, size) = (self.restricted_optimum(has_slope)?.1.point, self.design.ncols());
        let random_covariance = plain.factor.times(plain.factor.transposed());
        let start =
            Estimates { coefficients: plain.coefficients.to_vec(), random_covariance, sigma: plain.variance.sqrt() };
        let mut search = Search { observations: self, has_slope, order: Order::InterceptFirst, steps: 0 };
        let maximum = search.maximise(start).map_err(|_| no_convergence(has_slope))?;
        let influences = maximum.influences(size, std_errors == StdErrorMethod::CorrectedSandwich);
        let influences = influences.ok_or_else(|| no_convergence(has_slope))?;
        let Maximum { point, covariance, remaining_gain } = maximum;
        let covariance = match std_errors.is_sandwich() {
            true => influences.t().dot(&influences),
            false => leading(covariance.view(), size),
        };
        let Estimates { coefficients, random_covariance, sigma } = search.estimates(&point.parameters);
        Ok(Fit {
            inference: Inference::with_df(coefficients.into(), covariance, between_df),
            deviance: -2.0 * point.log_likelihood,
            parameters: point.parameters.len(),
            steps: search.steps.max(1),
            remaining_gain,
            influences,
            noise: point.subjects.into_iter().flat_map(|subject| subject.noise).collect(),
            variance: sigma * sigma,
            random_covariance,
        })
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    /// One group, with a mean for each visit and a random intercept. Values above an upper limit are taken as measured.
    #[test]
    #[ignore = "needs NONINFERIORITY_DATA"]
    fn viral_loads_after_an_interruption_match_lmec() {
        const MONTHS: [&str; 8] = ["0", "1", "3", "6", "9", "12", "18", "24"];
        let text =
            std::fs::read_to_string(std::env::var("NONINFERIORITY_DATA").unwrap() + "/uti_viral_load.csv").unwrap();
        let rows = text.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
        let mut rows: Vec<Vec<&str>> = rows.filter(|row| row[3].parse::<f64>().is_ok()).collect();
        rows.sort_by_key(|row| row[0]);
        let lengths = rows.chunk_by(|a, b| a[0] == b[0]).map(<[_]>::len);
        let observations = Observations {
            design: Array2::from_shape_fn((rows.len(), 8), |(row, visit)| f64::from(rows[row][2] == MONTHS[visit])),
            values: rows.iter().map(|row| row[3].parse::<f64>().unwrap().log10()).collect(),
            times: rows.iter().map(|row| row[2].parse::<f64>().unwrap() / 24.0).collect(),
            is_below: rows.iter().map(|row| row[4] == "1").collect(),
            subjects: lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end)).collect(),
        };
        let fit = observations.fit_censored(false, StdErrorMethod::Model, 71.0).unwrap();

        let expected: serde_json::Value =
            serde_json::from_str(include_str!("../../../tests/expected/detection_limits.json")).unwrap();
        for (source, tolerance) in [("recomputed", 1e-5), ("lmec", 3e-4)] {
            let number = |pointer: String| expected["uti"][source].pointer(&pointer).unwrap().as_f64().unwrap();
            for visit in 0..8 {
                assert_abs_diff_eq!(
                    fit.inference.coefficients[visit],
                    number(format!("/beta/{visit}")),
                    epsilon = tolerance
                );
                let std_error = fit.inference.reported[[visit, visit]].sqrt();
                assert_abs_diff_eq!(std_error, number(format!("/se/{visit}")), epsilon = tolerance);
            }
            assert_abs_diff_eq!(
                fit.covariance(0.0, 0.0, false),
                number("/between_variance".into()),
                epsilon = tolerance
            );
            assert_abs_diff_eq!(fit.variance, number("/within_variance".into()), epsilon = tolerance);
        }
        assert_abs_diff_eq!(
            -fit.deviance / 2.0,
            expected["uti"]["recomputed"]["loglik"].as_f64().unwrap(),
            epsilon = 1e-4
        );
    }
}
