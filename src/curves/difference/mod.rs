//! The value that every route makes and every test reads. Nothing here knows how it was estimated.

mod coverage;
mod mean_difference;
mod missing;
mod model_fit;
mod sampling_covariance;
mod scale;
mod tested_times;
mod text;

pub(crate) use coverage::{Coverage, MOST_OVERHANG, NOTABLE_OVERHANG};
pub(crate) use mean_difference::{ArmMeans, Coefficients, Contrast, FurtherArm};
pub use mean_difference::{MeanDifference, PointEstimate, Route};
pub(crate) use missing::{Handling, Missing};
pub(crate) use model_fit::Failure;
pub use model_fit::{Covariance, MixedModelFit, ModelCoefficient};
pub(crate) use sampling_covariance::{ModelDf, SamplingCovariance, Satterthwaite, SubjectDf, combine_rows, divisor};
pub(crate) use {scale::Scale, tested_times::TestedTimes};
