//! Which contrast of the arms a model gives: new − reference, or with a placebo new − f·reference − (1 − f)·placebo.

use ndarray::Array2;

use crate::model::regressors::{RegressorKind, Regressors};
use crate::options::check_share_to_keep;
use crate::trial::Trial;
use crate::wording::{Retained, list};
use crate::{Arm, Error, Result, ensure, error};

/// As the user sets it.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Retention {
    /// With no label it is the first further arm.
    pub placebo: Option<String>,
    pub share: f64,
}

/// The default is new − reference.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ArmContrast {
    /// The placebo's number among the arms, and the share f of the reference's effect that must be kept.
    pub retention: Option<(usize, f64)>,
}

impl Retention {
    pub fn in_trial(&self, trial: &Trial) -> Result<ArmContrast> {
        check_share_to_keep(self.share)?;
        let (label, further) = (self.placebo.as_deref(), &trial.arm_labels[2..]);
        ensure!(
            !further.is_empty(),
            InvalidOption,
            "retention needs a placebo arm, beside the new and the reference arms" | "add it (Layout::also_arm)"
        );
        let position = further.iter().position(|own| label.is_none_or(|label| own == label)).ok_or_else(|| {
            error!(
                InvalidOption,
                "the placebo {:?} is not a further arm; they are {}",
                label.unwrap_or(""),
                list(further)
            )
        })?;
        Ok(ArmContrast { retention: Some((2 + position, self.share)) })
    }
}

impl ArmContrast {
    pub fn placebo(self) -> Option<usize> {
        self.retention.map(|(placebo, _)| placebo)
    }

    pub fn retained(self, trial: &Trial) -> Option<Retained> {
        self.retention.map(|(placebo, share)| Retained { placebo: trial.arm_labels[placebo].clone(), share })
    }

    /// The weights of new − reference and of placebo − reference, as a row of the regressors.
    fn row_of(self, regressors: &Regressors, [new, placebo]: [f64; 2]) -> Vec<f64> {
        let weight = |role: RegressorKind| match role {
            RegressorKind::Arm(arm) if arm == Arm::New as usize => new,
            RegressorKind::Arm(arm) if Some(arm) == self.placebo() => placebo,
            _ => 0.0,
        };
        regressors.columns.iter().map(|column| weight(column.role)).collect()
    }

    /// Its weights on new − reference and on placebo − reference.
    pub fn weights(self) -> [f64; 2] {
        [1.0, self.retention.map_or(0.0, |(_, share)| share - 1.0)]
    }

    /// Each arm that it reads, with the weight of that arm's mean.
    pub fn weights_by_arm(self) -> Vec<(usize, f64)> {
        let share = self.retention.map_or(1.0, |(_, share)| share);
        let mut weights = vec![(Arm::New as usize, 1.0), (Arm::Reference as usize, -share)];
        weights.extend(self.placebo().map(|placebo| (placebo, share - 1.0)));
        weights
    }

    pub fn row(self, regressors: &Regressors) -> Vec<f64> {
        self.row_of(regressors, self.weights())
    }

    /// The rows of new − placebo and of reference − placebo.
    pub fn rows_against_placebo(self, regressors: &Regressors) -> Option<[Vec<f64>; 2]> {
        self.retention.map(|_| AGAINST_PLACEBO.map(|weights| self.row_of(regressors, weights)))
    }

    /// Each subject's side of the contrast: the placebo's subjects join the reference's.
    pub fn sides(self, arms: &[usize]) -> Vec<usize> {
        arms.iter().map(|&arm| if Some(arm) == self.placebo() { Arm::Reference as usize } else { arm }).collect()
    }

    /// The average of each arm's `covariance` between so many `visits`, by its share of the contrast's variance if all
    /// arms varied alike. An entry that is unknown counts as zero.
    pub fn average_covariance(
        self,
        regressors: &Regressors,
        visits: usize,
        covariance: impl Fn(usize, (usize, usize)) -> Option<f64>,
    ) -> Array2<f64> {
        let mut weights = self.weights_by_arm();
        for (arm, weight) in &mut weights {
            *weight = weight.powi(2) / regressors.arms.iter().filter(|&member| member == arm).count() as f64;
        }
        let total: f64 = weights.iter().map(|&(_, weight)| weight).sum();
        Array2::from_shape_fn((visits, visits), |pair| {
            weights.iter().map(|&(arm, weight)| weight / total * covariance(arm, pair).unwrap_or(0.0)).sum()
        })
    }

    /// For each arm, the factor on its residuals that makes each side's plain mean the contrast's weighted one.
    pub fn residual_factors(self, regressors: &Regressors) -> Vec<f64> {
        let mut factors = vec![1.0; regressors.arm_labels.len()];
        if let Some((placebo, share)) = self.retention {
            let size = |arm: usize| regressors.arms.iter().filter(|&&own| own == arm).count() as f64;
            let reference = Arm::Reference as usize;
            for (arm, weight) in [(reference, share), (placebo, 1.0 - share)] {
                factors[arm] = weight * (size(reference) + size(placebo)) / size(arm);
            }
        }
        factors
    }
}

/// New − placebo and reference − placebo, as weights on new − reference and placebo − reference.
pub(crate) const AGAINST_PLACEBO: [[f64; 2]; 2] = [[1.0, -1.0], [0.0, -1.0]];

pub(super) fn confounded_placebo() -> Error {
    error!(
        NotEstimable,
        "a covariate is collinear with the placebo arm, so their effects cannot be told apart" | "leave it out"
    )
}
