//! Minimising a REML deviance: Fisher scoring from afar, then Newton's method.

use ndarray::{Array1, Array2};

use super::inference::Curvature;
use crate::linalg;

const MOST_STEPS: usize = 100;
const MOST_HALVINGS: i32 = 30;
/// The search ends when a step promises less log-likelihood than this.
pub(super) const CONVERGED_GAIN: f64 = 1e-13;
/// With correlations near 1, rounding may keep the promise above that. It then ends below this, once steps stop helping.
const NEGLIGIBLE_GAIN: f64 = 1e-7;
/// Scoring is cheaper and safer until a step promises less than this, or has had this many turns.
const NEWTON_GAIN: f64 = 0.5;
const MOST_SCORING_STEPS: usize = 10;
/// A Hessian is used again after a step that promised less than this, so long as each promise is this share of the last.
const REUSE_GAIN: f64 = 0.02;
const REUSE_PROGRESS: f64 = 0.003;
/// Near the optimum the deviance's own rounding exceeds what a step gains.
const DEVIANCE_ROUNDING: f64 = 1e-6;

/// −2 times a restricted log-likelihood, as a function of the covariance parameters.
pub(super) trait Deviance {
    /// The model at one value of the parameters.
    type Point;
    /// The first derivatives there, in whatever directions suit that point.
    type Derivatives;

    /// `None` where a covariance matrix is not positive definite.
    fn evaluate(&self, parameters: Array1<f64>) -> Option<Self::Point>;
    fn value(point: &Self::Point) -> f64;
    fn derivatives(&self, point: &Self::Point) -> Self::Derivatives;
    fn gradient(derivatives: &Self::Derivatives) -> &Array1<f64>;
    /// A positive definite stand-in for the Hessian.
    fn scoring_hessian(&self, point: &Self::Point, derivatives: &Self::Derivatives) -> Array2<f64>;
    fn curvature(&self, point: &Self::Point, derivatives: &Self::Derivatives) -> Curvature;
    /// The parameters after a `step` in the directions of the derivatives.
    fn advance(&self, point: &Self::Point, derivatives: &Self::Derivatives, step: &Array1<f64>) -> Array1<f64>;
}

pub(super) struct Optimum<Point, Derivatives> {
    pub point: Point,
    pub derivatives: Derivatives,
    pub curvature: Curvature,
    pub inverse_hessian: Array2<f64>,
    pub steps: usize,
    pub remaining_gain: f64,
}

/// What the quadratic model promises in log-likelihood: gᵀH⁻¹g/4, as the deviance is −2 log L.
pub(super) fn gain(step: &Array1<f64>, gradient: &Array1<f64>) -> f64 {
    step.dot(gradient) / 4.0
}

/// The optimum, or else the point at which the search gave up.
pub(super) fn minimise<D: Deviance>(
    deviance: &D,
    mut point: D::Point,
    is_near: bool,
) -> Result<Optimum<D::Point, D::Derivatives>, D::Point> {
    let mut last_gain = if is_near { 0.0 } else { f64::INFINITY };
    let mut last_inverse: Option<Array2<f64>> = None;
    for steps in 0..MOST_STEPS {
        let derivatives = deviance.derivatives(&point);
        let gradient = D::gradient(&derivatives);
        let score = || Some(linalg::invert(&deviance.scoring_hessian(&point, &derivatives))?.matrix.dot(gradient));
        let mut step = if last_gain < NEWTON_GAIN { None } else { score() };
        // The Hessian costs most, and near the optimum it barely changes. So it serves until a step promises too little.
        let reused = last_inverse.as_ref().filter(|_| last_gain < REUSE_GAIN).map(|inverse| inverse.dot(gradient));
        if let Some(reused) =
            reused.filter(|step| (CONVERGED_GAIN..last_gain * REUSE_PROGRESS).contains(&gain(step, gradient)))
        {
            step = Some(reused);
        } else if step.as_ref().is_none_or(|step| gain(step, gradient) < NEWTON_GAIN) || steps > MOST_SCORING_STEPS {
            let curvature = deviance.curvature(&point, &derivatives);
            if let Some(inverse) = linalg::invert(&curvature.hessian) {
                let newton_step = inverse.matrix.dot(gradient);
                let remaining_gain = gain(&newton_step, gradient).max(0.0);
                let has_stalled = steps > 0 && remaining_gain < NEGLIGIBLE_GAIN && remaining_gain > last_gain / 2.0;
                if remaining_gain < CONVERGED_GAIN || has_stalled {
                    let inverse_hessian = inverse.matrix;
                    return Ok(Optimum { point, derivatives, curvature, inverse_hessian, steps, remaining_gain });
                }
                (step, last_inverse) = (Some(newton_step), Some(inverse.matrix));
            }
        }
        let Some(step) = step.or_else(score) else { return Err(point) };
        last_gain = gain(&step, gradient);
        let ceiling = D::value(&point) + if last_gain < DEVIANCE_ROUNDING { DEVIANCE_ROUNDING } else { 0.0 };
        let lower = (0..MOST_HALVINGS).find_map(|halvings| {
            let parameters = deviance.advance(&point, &derivatives, &(&step * -(0.5_f64.powi(halvings))));
            deviance.evaluate(parameters).filter(|next| D::value(next) <= ceiling)
        });
        match lower {
            Some(lower) => point = lower,
            None => return Err(point),
        }
    }
    Err(point)
}
