//! The value that every route makes and every test reads. Nothing here knows how it was estimated.

mod analysis_set;
mod coefficients;
mod coverage;
mod estimates;
mod imputed;
mod mean_difference;
mod missing;
mod model_fit;
mod point;
mod relative_slope;
mod sampling_covariance;
mod scale;
mod subject_variance;
mod tested_times;
mod text;

pub(crate) use analysis_set::{AnalysisSet, FurtherArm, Observed, Start};
pub(crate) use coefficients::{Coefficients, Contrast};
pub(crate) use coverage::{Coverage, MOST_OVERHANG, NOTABLE_OVERHANG};
pub(crate) use estimates::{ArmMeans, Estimates, TestedCurve};
pub(crate) use imputed::{Imputed, ShiftedEstimate};
pub use mean_difference::{MeanDifference, Route};
pub(crate) use missing::{Handling, Missing};
pub use model_fit::{Covariance, MixedModelFit, ModelCoefficient};
pub use point::PointEstimate;
pub(crate) use relative_slope::RelativeSlope;
pub(crate) use sampling_covariance::{ModelDf, SamplingCovariance, Satterthwaite, SubjectDf, combine_rows, divisor};
pub(crate) use {
    model_fit::{BelowLimit, FailedStructure, ModelDesign},
    scale::Scale,
    tested_times::TestedTimes,
};
