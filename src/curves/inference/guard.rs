//! The skew guard at each point of a scope.

use super::scope::Scope;
use crate::curves::spread::{combine_rows, divisor};
use crate::error::error;
use crate::numerics::skew_guard::{ArmShape, l_skewness};
use crate::numerics::summary::mean;
use crate::smoothing::Weights;
use crate::{Arms, Result};

impl Scope<'_> {
    /// Each point's arms, as the guard sees them.
    ///
    /// One visit says little of its own skew, so an arm's L-skewness is averaged over the visits that bear on the
    /// window. For an average it is that of the subjects' averages.
    pub(super) fn arm_shapes(&self) -> Result<Vec<Arms<ArmShape>>> {
        let residuals = self.difference.coefficients.spread.residuals().ok_or_else(|| {
            error!(
                Unsupported,
                "the skew-guard calibration needs the subjects' values, and an estimate made elsewhere has none; \
                 leave the calibration unset"
            )
        })?;
        let judged: Vec<Weights> =
            if self.is_average { vec![self.contrasts[0].weights.clone()] } else { self.bearing_visits().collect() };
        let l_skewness = residuals.as_ref().map(|residuals| {
            let each: Vec<f64> =
                judged.iter().filter_map(|weights| l_skewness(combine_rows(residuals, weights).to_vec())).collect();
            if each.is_empty() { 0.0 } else { mean(&each) }
        });
        let shapes = self.contrasts.iter().map(|contrast| {
            Arms::from_fn(|arm| {
                let (combined, subjects) =
                    (combine_rows(&residuals[arm], &contrast.weights), residuals[arm].ncols() as f64);
                ArmShape {
                    subjects,
                    l_skewness: l_skewness[arm],
                    variance: combined.dot(&combined) / divisor(&residuals[arm]),
                }
            })
        });
        Ok(shapes.collect())
    }
}
