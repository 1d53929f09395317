//! The quantities that the sampler draws.

use std::fmt;

use crate::Arm;

/// A quantity that the sampler draws.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameter {
    /// μ, the mean of an arm's logs.
    LogMean(Arm),
    /// σ², the variance of an arm's logs.
    LogVariance(Arm),
    /// η = μ + σ²/2, the log of an arm's arithmetic mean. exp(η) has no finite posterior mean, so use its quantiles.
    LogArithmeticMean(Arm),
    /// The new arm's η minus the reference's.
    LogRatio,
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Parameter::LogMean(arm) => format!("μ ({arm})"),
            Parameter::LogVariance(arm) => format!("σ² ({arm})"),
            Parameter::LogArithmeticMean(arm) => format!("η ({arm})"),
            Parameter::LogRatio => "log ratio".into(),
        })
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Parameter {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&match self {
            Parameter::LogMean(arm) => format!("log_mean_{arm}"),
            Parameter::LogVariance(arm) => format!("log_variance_{arm}"),
            Parameter::LogArithmeticMean(arm) => format!("log_arithmetic_mean_{arm}"),
            Parameter::LogRatio => "log_ratio".into(),
        })
    }
}
