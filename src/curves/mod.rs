//! From longitudinal data to a [`MeanDifference`], the one value that every curve test reads.
//!
//! ```text
//! visits ─ smoother ─ FunctionalSample ─┐
//! visits with gaps ─ mixed model ───────┼─ MeanDifference ─ test ─ outcome
//! someone else's estimate + covariance ─┘
//! ```
//!
//! [`MeanDifference::from_trial`] picks the route, and an [`Estimator`] holds its options. A [`CurveHypothesis`] says
//! what is to be shown.

mod band;
mod calibration;
mod comparison;
mod difference;
mod estimator;
mod hypothesis;
pub(crate) mod inference;
mod kernel;
mod margin;
mod mixed;
pub(crate) mod resampling;
mod sample;
pub(crate) mod scale;
mod skew;
pub(crate) mod spread;
mod tested;
mod tipping;

pub use crate::model::inference::StdErrorMethod;
pub use crate::model::repeated::CovarianceStructure;
pub use crate::trial::Trial;
pub use band::{Band, Region};
pub use calibration::Calibration;
pub use difference::{MeanDifference, PointEstimate, Route};
pub use estimator::Estimator;
pub use hypothesis::CurveHypothesis;
pub use inference::BandOutcome;
pub use kernel::Kernel;
pub use margin::Margin;
pub use mixed::{Covariance, MixedModelFit, ModelCoefficient};
pub use sample::FunctionalSample;
pub use tipping::TippingPoint;
#[cfg(feature = "functional")]
pub(crate) use {difference::Coefficients, hypothesis::Side};
