//! The kinds of smoother, and the ways to say how much to smooth.

use std::fmt;

use super::local::LocalKernel;
use crate::options::named;
use crate::wording::Rounded;

/// The family of a [`Smoother`](super::Smoother). It parses from its name, such as `"natural-spline"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum SmootherKind {
    /// Straight lines between the visits. It is the default because it invents no peaks.
    #[default]
    Linear,
    /// The natural cubic spline through the visits.
    NaturalSpline,
    /// The cubic spline that minimises the squared error plus λ∫f″², with time scaled to [0, 1] as in R's
    /// `smooth.spline`.
    SmoothingSpline,
    /// B-splines on equal segments, with λ times the squared second differences of their coefficients as the penalty.
    PSpline,
    /// Least squares on B-splines whose knots are quantiles of the times, as in R's `splines::bs` with an intercept.
    RegressionSpline,
    /// A polynomial fitted around each time, with kernel weights.
    LocalPolynomial,
}

named!(SmootherKind, "smoother", {
    Linear => "linear", NaturalSpline => "natural-spline", SmoothingSpline => "smoothing-spline",
    PSpline => "p-spline", RegressionSpline => "regression-spline", LocalPolynomial => "local-polynomial",
});

/// How much to smooth, or how to choose that from the data.
///
/// A choice from the data pools all subjects and never sees their arms.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Amount {
    /// The weight of the penalty, for a smoothing spline or a P-spline.
    Lambda(f64),
    /// The kernel's bandwidth in units of time, for a local polynomial.
    Bandwidth(f64),
    /// The trace of the smoother matrix. For a regression spline it is the whole number of basis functions.
    DegreesOfFreedom(f64),
    /// The amount that minimises generalised cross-validation. The default.
    Gcv,
    /// The amount that minimises the error in predicting each visit from the subject's other visits.
    CrossValidation,
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Amount::Lambda(lambda) => write!(f, "λ = {}", Rounded(lambda)),
            Amount::Bandwidth(bandwidth) => write!(f, "bandwidth {}", Rounded(bandwidth)),
            Amount::DegreesOfFreedom(df) => write!(f, "{} degrees of freedom", Rounded(df)),
            Amount::Gcv => f.write_str("GCV"),
            Amount::CrossValidation => f.write_str("cross-validation"),
        }
    }
}

/// A smoother's checked settings, apart from the amount.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Shape {
    pub kind: SmootherKind,
    pub degree: usize,
    pub kernel: LocalKernel,
    pub segments: Option<usize>,
}

impl Shape {
    /// The amount whose number is `level`, in this kind's own unit.
    pub fn amount(&self, level: f64) -> Amount {
        match self.kind {
            SmootherKind::LocalPolynomial => Amount::Bandwidth(level),
            SmootherKind::RegressionSpline => Amount::DegreesOfFreedom(level),
            _ => Amount::Lambda(level),
        }
    }
}
