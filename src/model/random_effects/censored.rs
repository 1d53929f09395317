//! The maximum-likelihood fit, where some values are known only to be below a limit.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Slice};

use super::fit::{Fit, no_convergence};
use super::likelihood::{Matrix2, singular_factor};
use super::observations::Observations;
use super::subject_integral::{Lattice, SubjectTerm};
use crate::model::inference::{Inference, StdErrorMethod};
use crate::{Result, linalg};

const MOST_STEPS: usize = 80;
/// The search moves to the fine lattice, and then ends, when a step promises less log-likelihood than these.
const COARSE_GAIN: f64 = 1e-4;
const CONVERGED_GAIN: f64 = 1e-11;
/// The lattice's error may keep the promise above that. It then ends below this, once steps stop helping.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
/// Below this gain a step is taken on trust, since the lattice's error may exceed it.
const TRUSTED_GAIN: f64 = 1e-2;
/// No step changes ln σ by more than this, since a small σ needs many nodes.
const LONGEST_SCALE_STEP: f64 = 0.7;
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

struct Search<'a> {
    observations: &'a Observations,
    steps: usize,
}

impl Search<'_> {
    fn at(&self, parameters: Array1<f64>, lattice: Lattice) -> Option<Point> {
        let (size, all) = (parameters.len(), self.observations);
        let term = |rows: &std::ops::Range<usize>| all.subject_term(rows.clone(), parameters.as_slice()?, lattice);
        let subjects: Vec<SubjectTerm> = all.subjects.iter().map(term).collect::<Option<_>>()?;
        let (mut log_likelihood, mut score, mut information) = (0.0, Array1::zeros(size), Array2::zeros((size, size)));
        for subject in &subjects {
            log_likelihood += subject.log_likelihood;
            score += &ArrayView1::from(&subject.score);
            information += &ArrayView2::from_shape((size, size), &subject.information).ok()?;
        }
        log_likelihood.is_finite().then_some(Point { parameters, log_likelihood, score, information, subjects })
    }

    /// Newton's method with Marquardt's damping. If it fails, it gives where it stopped.
    fn climb(&mut self, start: Array1<f64>, lattice: Lattice, enough: f64) -> Result<Maximum, Array1<f64>> {
        let Some(mut point) = self.at(start.clone(), lattice) else { return Err(start) };
        let (mut damping, mut last_gain) = (0.0, f64::INFINITY);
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
            let step = &step * (LONGEST_SCALE_STEP / step[step.len() - 1].abs()).min(1.0);
            let floor = point.log_likelihood - if gain < TRUSTED_GAIN { TRUSTED_GAIN } else { 0.0 };
            match self.at(&point.parameters + step, lattice).filter(|next| next.log_likelihood > floor) {
                Some(next) => {
                    (point, damping, last_gain) = (next, if damping > 0.02 { damping / 16.0 } else { 0.0 }, gain)
                }
                None => damping = f64::max(8.0 * damping, 1e-2),
            }
            self.steps += 1;
        }
        Err(point.parameters)
    }

    fn maximise(&mut self, start: Array1<f64>) -> Result<Maximum, Array1<f64>> {
        let near = match self.climb(start, Lattice::COARSE, COARSE_GAIN) {
            Ok(Maximum { point, covariance, .. }) => point.parameters + covariance.dot(&point.score),
            Err(stalled) => stalled,
        };
        self.climb(near, Lattice::FINE, CONVERGED_GAIN)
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
        // The start takes each limit for a value. That fit also finds out whether the variances can be told apart.
        let (plain, size) = (self.restricted_optimum(has_slope)?.1.point, self.design.ncols());
        let (Matrix2([[a, _], [b, c]]), sigma) = (plain.factor, plain.variance.sqrt());
        let away_from_zero = |entry: f64| entry.abs().max(LEAST_START * sigma).copysign(entry);
        let factor = [away_from_zero(a), b, away_from_zero(c)].into_iter().take(if has_slope { 3 } else { 1 });
        let start = plain.coefficients.iter().copied().chain(factor).chain([sigma.ln()]).collect();

        let mut search = Search { observations: self, steps: 0 };
        let maximum = search.maximise(start).or_else(|mut stalled| {
            if !has_slope {
                return Err(stalled);
            }
            [stalled[size], stalled[size + 1], stalled[size + 2]] =
                singular_factor([0, 1, 2].map(|entry| stalled[size + entry]));
            search.maximise(stalled)
        });
        let maximum = maximum.map_err(|_| no_convergence(has_slope))?;
        let influences = maximum.influences(size, std_errors == StdErrorMethod::CorrectedSandwich);
        let influences = influences.ok_or_else(|| no_convergence(has_slope))?;
        let Maximum { point, covariance, remaining_gain } = maximum;
        let covariance = match std_errors.is_sandwich() {
            true => influences.t().dot(&influences),
            false => leading(covariance.view(), size),
        };
        let (parameters, last) = (point.parameters, point.score.len() - 1);
        let entry = |index: usize| if size + index < last { parameters[size + index] } else { 0.0 };
        let factor = Matrix2([[entry(0), 0.0], [entry(1), entry(2)]]);
        Ok(Fit {
            inference: Inference::with_df(parameters.iter().copied().take(size).collect(), covariance, between_df),
            deviance: -2.0 * point.log_likelihood,
            parameters: parameters.len(),
            steps: search.steps.max(1),
            remaining_gain,
            influences,
            noise: point.subjects.into_iter().flat_map(|subject| subject.noise).collect(),
            variance: (2.0 * parameters[last]).exp(),
            random_covariance: factor.times(factor.transposed()),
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
