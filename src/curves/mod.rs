//! From longitudinal data to a [`MeanDifference`], the one value that every curve test reads.
//!
//! ```text
//! visits ─ smoother ─ FunctionalSample ─┐
//! pairs or a crossover ─ differences ───┤
//! visits with gaps ─ mixed model ───────┼─ MeanDifference ─ test ─ outcome
//! imputation ─ jackknife ───────────────┤
//! sparse times ─ continuous-time model ─┤
//! someone else's estimate + covariance ─┘
//! ```
//!
//! [`MeanDifference::from_trial`] picks the route, and an [`Estimator`] holds its options. A [`CurveHypothesis`] says
//! what is to be shown.

pub(crate) mod claim;
pub(crate) mod difference;
pub(crate) mod inference;
pub(crate) mod resampling;
pub(crate) mod routes;
mod sensitivity;

pub use crate::model::repeated::{CovarianceStructure, ImputationStrategy};
pub use crate::model::{inference::StdErrorMethod, kernel::Kernel};
pub use crate::trial::{Attendance, Trial};
pub use claim::{CurveHypothesis, Margin};
pub use difference::{Covariance, MeanDifference, MixedModelFit, ModelCoefficient, PointEstimate, Route};
pub use inference::{Band, BandOutcome, Region};
pub use resampling::Calibration;
pub use routes::{Estimator, FunctionalSample, Imputation};
pub use sensitivity::{TippingGrid, TippingPoint};
