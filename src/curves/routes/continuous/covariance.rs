//! Fitting the covariance that was asked for, and finding what can be fitted if it cannot.

use super::design::Design;
use crate::curves::difference::Covariance;
use crate::model::inference::StdErrorMethod;
use crate::model::random_effects::{Fit, Specification};
use crate::model::repeated::CovarianceStructure::{self, RandomIntercept, RandomSlope};
use crate::{Result, error};

/// A design, with all that a fit needs but its covariance.
pub(super) struct Fitter<'a> {
    pub design: &'a Design,
    pub has_limits: bool,
    pub std_errors: StdErrorMethod,
}

impl Fitter<'_> {
    fn try_fit(&self, covariance: Covariance, structure: CovarianceStructure) -> Option<Fit> {
        let specification = Specification {
            has_slope: structure == RandomSlope,
            is_by_arm: covariance == Covariance::ByArm,
            std_errors: self.std_errors,
            between_df: self.design.between_subject_df(),
        };
        let observations = &self.design.observations;
        if self.has_limits { observations.fit_censored(specification) } else { observations.fit(specification) }
    }

    pub fn fit(&self, covariance: Covariance, structure: CovarianceStructure) -> Result<Fit> {
        self.try_fit(covariance, structure).ok_or_else(|| {
            let whose = if covariance == Covariance::ByArm { "in some arm, " } else { "" };
            let cause = error!(
                NotEstimable,
                "the continuous-time model did not converge with a {covariance} covariance: {whose}the data do not tell \
                 the subjects' variation from the noise"
            );
            cause.with_remedy(&self.remedy(covariance, structure))
        })
    }

    /// The simpler models are tried, so that only those which can be fitted are named.
    fn remedy(&self, covariance: Covariance, structure: CovarianceStructure) -> String {
        const INTERCEPT: &str = "the random-intercept structure (CovarianceStructure::RandomIntercept)";
        const COMMON: &str = "a common covariance (Covariance::Common)";
        let (has_slope, is_by_arm) = (structure == RandomSlope, covariance == Covariance::ByArm);
        let fits = |covariance, structure| self.try_fit(covariance, structure).is_some();
        match (has_slope && fits(covariance, RandomIntercept), is_by_arm && fits(Covariance::Common, structure)) {
            (true, true) => format!("use {INTERCEPT}, or {COMMON}"),
            (true, false) => format!("use {INTERCEPT}"),
            (false, true) => format!("use {COMMON}"),
            _ if has_slope && is_by_arm && fits(Covariance::Common, RandomIntercept) => {
                format!("use both {INTERCEPT} and {COMMON}")
            }
            _ => {
                "no covariance can be fitted to these data: the model needs subjects with more than one measured value"
                    .into()
            }
        }
    }
}
