//! The skew guard at each point of a family.

use ndarray::Array2;

use super::family::HypothesisFamily;
use super::skewness::Combined;
use crate::numerics::skew_guard::{ArmShape, SkewGuard, l_skewness};
use crate::numerics::summary::{mean, variance};
use crate::smoothing::Weights;
use crate::{Arms, Result, error};

/// The guard of the claim that `sign` × (new − reference) is large, with `df` degrees of freedom.
///
/// Pairs are one sample, against an arm of zeros. The variances then have no other arm to lean towards, and the plain
/// correction leaves a size of 0.049 on 20 skewed pairs. The fewer they are, the more of its skew a sample hides, so the
/// strength runs from 2.8 at 20 pairs to 2 at 50. It was chosen on the laws of `docs/validation.md`.
pub(super) fn of_arms(sign: f64, arms: Arms<ArmShape>, df: f64) -> SkewGuard {
    let is_one_sample = arms.new.variance == 0.0 || arms.reference.variance == 0.0;
    SkewGuard::new(sign, arms).strengthened(if is_one_sample { 1.5 + 24.0 / df } else { 1.0 })
}

impl HypothesisFamily<'_> {
    /// Each point's arms, as the guard sees them.
    ///
    /// One visit says little of its own skew, so an arm's L-skewness is averaged over the visits that bear on the
    /// window. For an average it is that of the subjects' averages.
    pub(super) fn arm_shapes(&self) -> Result<Vec<Arms<ArmShape>>> {
        let residuals = self.coefficients.covariance.residuals().ok_or_else(|| {
            error!(
                Unsupported,
                "the skew-guard calibration needs the subjects' values, and an estimate made elsewhere has none"
                    | "leave the calibration unset"
            )
        })?;
        let judged: Vec<Weights> =
            if self.is_average { vec![self.contrasts[0].weights.clone()] } else { self.bearing_visits().collect() };
        let l_skewness = residuals.as_ref().map(|residuals| {
            let own = mean_l_skewness(residuals, judged.iter().cloned());
            // Dropout can trim the tail of the later visits, and the earlier ones then show it better.
            let has_missing = residuals.iter().any(|residual| residual.is_nan());
            let of_all =
                if has_missing { mean_l_skewness(residuals, (0..residuals.nrows()).map(Weights::unit)) } else { 0.0 };
            if of_all.abs() > own.abs() { of_all } else { own }
        });
        let shapes = self.contrasts.iter().map(|contrast| {
            Arms::from_fn(|arm| {
                let Combined { residuals, subjects } = Combined::new(&residuals[arm], &contrast.weights);
                let variance = if residuals.len() > 1 { variance(&residuals) / subjects } else { 0.0 };
                ArmShape { subjects, l_skewness: l_skewness[arm], variance }
            })
        });
        Ok(shapes.collect())
    }
}

fn mean_l_skewness(residuals: &Array2<f64>, combinations: impl Iterator<Item = Weights>) -> f64 {
    let each: Vec<f64> =
        combinations.filter_map(|weights| l_skewness(Combined::new(residuals, &weights).residuals)).collect();
    if each.is_empty() { 0.0 } else { mean(&each) }
}
