//! The ways to find a curve statistic's null distribution.

use crate::options::named;

/// How a curve test finds the null distribution of its statistic. It parses from its name, such as `"bootstrap-t"`.
///
/// Each test states its default. `docs/validation.md` gives each calibration's measured rate of false claims.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Calibration {
    /// Resample the subjects within each arm, and recompute both the mean and the variance. It is the only one
    /// whose band holds its level with skewed data. It needs subjects.
    BootstrapT,
    /// Flip each subject's residual curve by a random sign, and recompute both the mean and the variance. It needs
    /// subjects.
    MultiplierT,
    /// Student's t with Welch or Satterthwaite degrees of freedom, and for a band the kinematic formula. No seed.
    Analytic,
    /// A Gaussian process with the estimated covariance, as in the functional paper. It is liberal in small trials.
    Gaussian,
    /// Resample the subjects within each arm, and recompute the mean only: the global paper's bootstrap, centred. It
    /// needs subjects, and is liberal in small trials.
    Bootstrap,
    /// The Gaussian process divided by one random χ scale, which allows for the estimated variance.
    SimulatedT,
    /// Student's t, with a critical value that is raised by as much as the arms' skew could harm. It is nearly free on
    /// symmetric data, and costs power on very skewed data. For the throughout and integral tests. No seed.
    SkewGuard,
}

named!(Calibration, "calibration", {
    BootstrapT => "bootstrap-t", MultiplierT => "multiplier-t", Analytic => "analytic",
    Gaussian => "gaussian", Bootstrap => "bootstrap", SimulatedT => "simulated-t", SkewGuard => "skew-guard",
});

impl Calibration {
    pub(crate) fn needs_subjects(self) -> bool {
        self.recomputes_variance() || self == Calibration::Bootstrap
    }

    pub(crate) fn recomputes_variance(self) -> bool {
        matches!(self, Calibration::BootstrapT | Calibration::MultiplierT)
    }
}
