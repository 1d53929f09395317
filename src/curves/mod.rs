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

mod available_pairs;
mod band;
mod calibration;
mod comparison;
mod continuous;
mod coverage;
mod difference;
mod estimator;
mod hypothesis;
mod imputation;
pub(crate) mod inference;
mod kernel;
mod margin;
mod missing;
mod mixed;
mod pairs;
pub(crate) mod resampling;
mod sample;
pub(crate) mod scale;
mod schedule;
#[cfg(feature = "simulation")]
pub(crate) mod shortcut;
mod skew;
pub(crate) mod spread;
mod tables;
mod tested;
mod tipping;
mod tipping_grid;

pub use crate::model::inference::StdErrorMethod;
pub use crate::model::repeated::{CovarianceStructure, ImputationStrategy};
pub use crate::trial::{Attendance, Trial};
pub use band::{Band, Region};
pub use calibration::Calibration;
pub use difference::{MeanDifference, PointEstimate, Route};
pub use estimator::Estimator;
pub use hypothesis::CurveHypothesis;
pub use imputation::Imputation;
pub use inference::BandOutcome;
pub use kernel::Kernel;
pub use margin::Margin;
pub use mixed::{Covariance, MixedModelFit, ModelCoefficient};
pub use sample::FunctionalSample;
pub use tipping::TippingPoint;
pub use tipping_grid::TippingGrid;
#[cfg(feature = "functional")]
pub(crate) use {difference::Coefficients, hypothesis::Side};
