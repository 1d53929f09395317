//! The likelihood of normal logs, some of which are known only to be below a limit.
//!
//! The parameters are the covariates' coefficients, then ln σ (one, or one for each arm), and last the log ratio θ. With
//! z = (y − μ)/σ, a value adds g(z) = −z²/2 and −ln σ to the log-likelihood, and a limit adds g(z) = ln Φ(z).

use super::square::{Square, leading, solve_definite};
use crate::model::censored_shape::{ArmResiduals, FittedValue};
use crate::model::least_squares::{add_scaled, dot};
use crate::model::tobit::g_and_derivatives;

const MOST_STEPS: usize = 300;
/// The search ends when a step promises less log-likelihood than this, for each subject.
const CONVERGED_GAIN: f64 = 1e-15;

pub(super) struct Subject {
    pub log: f64,
    pub is_below: bool,
    pub is_new: bool,
    /// The intercept's 1, and the covariates.
    pub row: Vec<f64>,
}

pub(super) struct Likelihood {
    pub subjects: Vec<Subject>,
    /// One, or one for each arm.
    pub sigmas: usize,
    /// Whether θ is the log ratio of arithmetic means, with a σ for each arm. Otherwise it is that of geometric means.
    pub is_arithmetic: bool,
}

/// One subject at one value of the parameters.
struct Term {
    z: f64,
    sigma: f64,
    /// The position of the subject's ln σ.
    own_sigma: usize,
    /// g(z), g′(z) and g″(z).
    g: [f64; 3],
    /// The derivative of μ in each parameter.
    mean_slopes: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Point {
    pub parameters: Vec<f64>,
    pub log_likelihood: f64,
    score: Vec<f64>,
    pub information: Square,
}

impl Likelihood {
    fn term(&self, subject: &Subject, parameters: &[f64]) -> Term {
        let (first_sigma, theta) = (subject.row.len(), parameters.len() - 1);
        let mut mean_slopes = subject.row.clone();
        mean_slopes.resize(parameters.len(), 0.0);
        let mut mean = dot(&subject.row, &parameters[..first_sigma]);
        if subject.is_new {
            mean += parameters[theta];
            mean_slopes[theta] = 1.0;
            // The new arm's μ is the reference's, plus θ − (σ²_new − σ²_reference)/2.
            for (position, sign) in (first_sigma..).zip([-1.0, 1.0]).filter(|_| self.is_arithmetic) {
                mean_slopes[position] = sign * (2.0 * parameters[position]).exp();
                mean += mean_slopes[position] / 2.0;
            }
        }
        let own_sigma = first_sigma + if subject.is_new { 0 } else { self.sigmas - 1 };
        let sigma = parameters[own_sigma].exp();
        let z = (subject.log - mean) / sigma;
        Term { z, sigma, own_sigma, g: g_and_derivatives(z, subject.is_below), mean_slopes }
    }

    /// Each arm's residuals at these `parameters`.
    pub fn residuals(&self, parameters: &[f64]) -> [ArmResiduals; 2] {
        let mut arms: [ArmResiduals; 2] = Default::default();
        for subject @ &Subject { log, is_below, is_new, .. } in &self.subjects {
            let Term { z, sigma, .. } = self.term(subject, parameters);
            let value = FittedValue { value: log, is_below, residual: z * sigma, std_dev: sigma };
            arms[usize::from(!is_new)].add(value, [1.0].into_iter());
        }
        arms
    }

    fn at(&self, parameters: Vec<f64>) -> Point {
        let size = parameters.len();
        let (mut log_likelihood, mut score, mut information) = (0.0, vec![0.0; size], vec![vec![0.0; size]; size]);
        for subject in &self.subjects {
            let Term { z, sigma, own_sigma, g: [g, g1, g2], mean_slopes } = self.term(subject, &parameters);
            let observed = f64::from(!subject.is_below);
            log_likelihood += g - observed * parameters[own_sigma];
            add_scaled(&mut score, -g1 / sigma, &mean_slopes);
            score[own_sigma] -= g1 * z + observed;
            let cross = -(g2 * z + g1) / sigma;
            for (row, &slope) in information.iter_mut().zip(&mean_slopes).filter(|(_, slope)| **slope != 0.0) {
                add_scaled(row, -g2 / (sigma * sigma) * slope, &mean_slopes);
                row[own_sigma] += cross * slope;
            }
            add_scaled(&mut information[own_sigma], cross, &mean_slopes);
            information[own_sigma][own_sigma] -= (g2 * z + g1) * z;
            // μ's second derivative in a ln σ is twice its first.
            for position in subject.row.len()..size - 1 {
                information[position][position] += 2.0 * g1 / sigma * mean_slopes[position];
            }
        }
        Point { parameters, log_likelihood, score, information }
    }

    /// The maximum over the first `free` parameters, by Newton's method with Marquardt's damping.
    pub fn maximise(&self, start: Vec<f64>, free: usize) -> Option<Point> {
        let (mut point, mut damping) = (self.at(start), 0.0);
        let negligible = CONVERGED_GAIN * self.subjects.len() as f64;
        for _ in 0..MOST_STEPS {
            let mut damped = leading(&point.information, free);
            (0..free).for_each(|index| damped[index][index] += damping * damped[index][index].abs());
            let next = solve_definite(damped, point.score[..free].to_vec()).map(|step| {
                let mut parameters = point.parameters.clone();
                add_scaled(&mut parameters, 1.0, &step);
                (self.at(parameters), dot(&step, &point.score[..free]))
            });
            // Near the maximum, rounding hides what a step gains.
            let floor = point.log_likelihood - 1e-11 * (point.log_likelihood.abs() + self.subjects.len() as f64);
            match next {
                // Where the likelihood is nearly flat, a step that promises nothing can still be long, and land far lower.
                Some((next, gain)) if gain < negligible && damping == 0.0 => {
                    return Some(if next.log_likelihood >= floor { next } else { point });
                }
                Some((next, _)) if next.log_likelihood >= floor => {
                    point = next;
                    damping = if damping > 1e-4 { damping / 10.0 } else { 0.0 };
                }
                _ => damping = f64::max(10.0 * damping, 1e-3),
            }
        }
        None
    }

    /// Fraser, Reid and Wu's canonical parameter φ = Σ(∂ℓ/∂y)·V at `parameters`, and a row of its derivatives for each
    /// parameter. V says how a log moves with the parameters, at the `fitted` ones, when its z is held.
    pub fn canonical(&self, parameters: &[f64], fitted: &[f64]) -> (Vec<f64>, Square) {
        let size = parameters.len();
        let (mut phi, mut slopes) = (vec![0.0; size], vec![vec![0.0; size]; size]);
        for subject in &self.subjects {
            let Term { z, sigma, own_sigma, mean_slopes: mut direction, .. } = self.term(subject, fitted);
            direction[own_sigma] += z * sigma;
            let Term { z, sigma, g: [_, g1, g2], mean_slopes, .. } = self.term(subject, parameters);
            add_scaled(&mut phi, g1 / sigma, &direction);
            for (row, slope) in slopes.iter_mut().zip(mean_slopes).filter(|(_, slope)| *slope != 0.0) {
                add_scaled(row, -g2 / (sigma * sigma) * slope, &direction);
            }
            add_scaled(&mut slopes[own_sigma], -(g2 * z + g1) / sigma, &direction);
        }
        (phi, slopes)
    }
}
