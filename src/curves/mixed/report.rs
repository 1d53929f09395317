//! What the user chooses about the mixed model, and is told about its fit.

use std::fmt;

use crate::Arms;
use crate::text::{list, named};

/// The mixed model's covariance between visits. It is unstructured either way, and parses from its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Covariance {
    /// One matrix for each arm. With no gaps and no covariates this is Welch's test at each visit. The default.
    #[default]
    ByArm,
    /// One matrix for both arms. It needs fewer subjects.
    Common,
}

named!(Covariance, "covariance", { ByArm => "by-arm", Common => "common" });

/// A converged fit of the mixed model for repeated measures. A fit that does not converge is an error.
///
/// The model has a mean for each arm and visit, a slope for each covariate and visit, and an unstructured covariance.
/// It is fitted by REML, with Satterthwaite degrees of freedom from the observed information. It is valid when values
/// are missing at random.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct MixedModelFit {
    pub(super) covariance: Covariance,
    pub(super) covariates: Vec<String>,
    pub(super) adjusted_std_errors: bool,
    pub(super) iterations: usize,
    pub(super) remaining_gain: f64,
    pub(super) observed: Vec<Arms<usize>>,
}

impl MixedModelFit {
    /// The covariance that was fitted.
    pub fn covariance(&self) -> Covariance {
        self.covariance
    }

    /// The covariates' names. A categorical one appears as `name=level` for each level but the first.
    pub fn covariates(&self) -> &[String] {
        &self.covariates
    }

    /// The iterations that the fit took.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// What one more Newton step would add to the log-likelihood. The fit stops below 1e-13.
    pub fn remaining_gain(&self) -> f64 {
        self.remaining_gain
    }

    /// The subjects with a value in each arm, at each of the difference's visits.
    pub fn observed(&self) -> &[Arms<usize>] {
        &self.observed
    }
}

impl fmt::Display for MixedModelFit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "mixed model for repeated measures, REML, {} covariance", self.covariance)?;
        if !self.covariates.is_empty() {
            write!(f, ", adjusted for {}", list(&self.covariates))?;
        }
        if self.adjusted_std_errors {
            write!(f, ", with adjusted standard errors")?;
        }
        write!(f, "; converged in {} iterations", self.iterations)
    }
}
