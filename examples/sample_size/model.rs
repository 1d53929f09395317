//! The flags of the mixed model.

use noninferiority::prelude::*;

use crate::common::{set, switch};

#[derive(clap::Args)]
pub struct ModelFlags {
    /// The mixed model's covariance: by-arm or common [default: by-arm; in continuous time, common]
    #[arg(long, value_name = "NAME")]
    covariance: Option<Covariance>,
    /// The covariance's structure; give several to try them in order. unstructured, toeplitz, ar1, compound-symmetry,
    /// those three after "heterogeneous-", ante-dependence or spatial-power; in continuous time, random-slope or random-intercept
    #[arg(long = "structure", value_name = "NAME")]
    structures: Vec<CovarianceStructure>,
    /// model, adjusted, kenward-roger, sandwich or corrected-sandwich [default: model; in continuous time, corrected-sandwich]
    #[arg(long, value_name = "NAME")]
    std_errors: Option<StdErrorMethod>,
    /// Short for --std-errors adjusted
    #[arg(long, conflicts_with = "std_errors")]
    adjusted_std_errors: bool,
    /// Insist on a route: subjects, mixed-model or continuous-time. Pairs take the mixed model only if it is asked for
    #[arg(long, value_name = "NAME")]
    route: Option<Route>,
}

impl ModelFlags {
    pub fn estimator(&self) -> Estimator {
        let estimator = switch(
            Estimator::new().structures(self.structures.clone()),
            self.adjusted_std_errors,
            Estimator::adjusted_std_errors,
        );
        let estimator = set(estimator, self.route, Estimator::route);
        set(set(estimator, self.covariance, Estimator::covariance), self.std_errors, Estimator::std_errors)
    }
}
