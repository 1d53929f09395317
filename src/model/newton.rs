//! Maximising the restricted likelihood: Fisher scoring from afar, then Newton's method.

use ndarray::{Array1, Array2};

use super::likelihood::{Evaluation, Model};
use crate::error::error;
use crate::{Result, linalg};

const MOST_ITERATIONS: usize = 200;
const CONVERGED_GAIN: f64 = 1e-13;
/// Scoring is cheaper and safer until a step promises less than this.
const NEWTON_GAIN: f64 = 0.5;

pub(crate) struct Optimum {
    pub at: Evaluation,
    /// The covariance of the entries of the treatment effects' covariance, by the delta method.
    pub covariance_of_entries: Array2<f64>,
    /// What the error of the covariance parameters adds to the treatment effects' covariance.
    pub adjustment: Array2<f64>,
    pub iterations: usize,
    pub remaining_gain: f64,
}

pub(crate) fn maximise(model: &Model) -> Result<Optimum> {
    search(model).ok_or_else(|| {
        let advice = if model.matrices > 1 { "a common covariance, or fewer visits" } else { "fewer visits" };
        error!(
            NotEstimable,
            "the mixed model did not converge: the subjects do not determine a covariance for {} visits, or one visit \
             is a combination of others; try {advice}",
            model.visits
        )
    })
}

fn search(model: &Model) -> Option<Optimum> {
    let mut parameters = model.identity();
    let mut at = model.evaluate(&parameters)?;
    for iterations in 1..=MOST_ITERATIONS {
        let slope = model.slope(&at);
        let gain = |step: &Array1<f64>| step.dot(&slope.gradient) / 4.0;
        let mut step = linalg::invert(&model.scoring_hessian(&at))?.matrix.dot(&slope.gradient);
        if gain(&step) < NEWTON_GAIN || iterations > 20 {
            let curvature = model.curvature(&at, &slope)?;
            if let Some(inverse) = linalg::invert(&curvature.hessian) {
                step = inverse.matrix.dot(&slope.gradient);
                if gain(&step) < CONVERGED_GAIN {
                    // The deviance is −2 log L, so the information is half its Hessian.
                    let propagated =
                        |derivative: &Array2<f64>| 2.0 * derivative.dot(&inverse.matrix).dot(&derivative.t());
                    let (covariance_of_entries, adjustment) =
                        (propagated(&curvature.jacobian), propagated(&curvature.sensitivity));
                    return Some(Optimum {
                        at,
                        covariance_of_entries,
                        adjustment,
                        iterations,
                        remaining_gain: gain(&step).max(0.0),
                    });
                }
            }
        }
        // Near the optimum the deviance's own rounding exceeds what a step gains.
        let ceiling = at.deviance + if gain(&step) < 1e-6 { 1e-6 } else { 0.0 };
        (parameters, at) = (0..40).find_map(|halvings| {
            let candidate = &parameters - &step * 0.5_f64.powi(halvings);
            model.evaluate(&candidate).filter(|next| next.deviance <= ceiling).map(|next| (candidate, next))
        })?;
    }
    None
}
