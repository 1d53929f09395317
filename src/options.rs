//! The direction, the level and the Monte Carlo settings, which every test spells the same way.

use crate::wording::Exact;
use crate::{Result, ensure, limits};

pub(crate) const DEFAULT_ALPHA: f64 = 0.025;
pub(crate) const DEFAULT_REPLICATES: usize = 9_999;
pub(crate) const DEFAULT_SEED: u64 = 1;

/// Which way the endpoint is good. It has no default: the wrong direction reverses the test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Better {
    /// Higher values are better, as for a CD4 count.
    Higher,
    /// Lower values are better, as for a pain score.
    Lower,
}

named!(Better, "direction", { Higher => "higher", Lower => "lower" });

impl Better {
    /// The factor that turns new minus reference into the new arm's advantage.
    pub(crate) fn sign(self) -> f64 {
        match self {
            Better::Higher => 1.0,
            Better::Lower => -1.0,
        }
    }
}

pub(crate) fn check_alpha(alpha: f64) -> Result<()> {
    ensure!(
        (1e-100..0.5).contains(&alpha),
        InvalidOption,
        "α is {alpha:?}; it is the one-sided chance of a false claim, above 0 and below 0.5"
            | "0.025 matches a two-sided 95% interval"
    );
    Ok(())
}

pub(crate) fn check_ratio_margin(margin: f64, better: Better) -> Result<()> {
    ensure!(
        better.sign() * margin.ln() <= 0.0,
        InvalidOption,
        "a ratio margin of {} is on the wrong side of 1 when {better} is better"
            | "the margin bounds new/reference, so it is like 0.8 when higher is better and like 1.25 when lower is",
        Exact(margin)
    );
    Ok(())
}

pub(crate) fn check_share_to_keep(share: f64) -> Result<()> {
    ensure!(
        (0.0..=1.0).contains(&share),
        InvalidOption,
        "the share of the reference's effect to keep is {share:?}, and must be from 0 to 1" | "0.5 keeps half"
    );
    Ok(())
}

pub(crate) fn check_replicates(replicates: usize, alpha: f64) -> Result<()> {
    limits::check_count("replicates", replicates, limits::REPLICATES)?;
    let fewest = ((1.0 / alpha).ceil() - 1.0) as u64;
    ensure!(
        1.0 / (replicates + 1) as f64 <= alpha,
        InvalidOption,
        "{replicates} replicates are too few for α = {alpha:?}: no p-value could reach it" | "use at least {fewest}"
    );
    Ok(())
}

/// Writes the named setters, each of which stores to the field path that follows its name. `settings` alone
/// gives a curve test all of its own.
macro_rules! setters {
    (settings) => {
        $crate::options::setters!(alpha => settings.alpha, calibration => settings.calibration);
        $crate::options::setters!(replicates => settings.replicates, seed => settings.seed);
    };
    ($($name:ident => $($field:ident).+),+ $(,)?) => { $($crate::options::setters!(@$name $($field).+);)+ };
    (@alpha $($field:ident).+) => {
        /// Sets the one-sided level α, above 0 and below 0.5. The default is 0.025.
        #[must_use]
        pub fn alpha(mut self, alpha: f64) -> Self {
            self.$($field).+ = alpha;
            self
        }
    };
    (@replicates $($field:ident).+) => {
        /// Sets the number of replicates, where the method simulates. The default is 9,999.
        #[must_use]
        pub fn replicates(mut self, replicates: usize) -> Self {
            self.$($field).+ = replicates;
            self
        }
    };
    (@seed $($field:ident).+) => {
        /// Sets the seed. The default is 1. The number of threads never changes a result.
        #[must_use]
        pub fn seed(mut self, seed: u64) -> Self {
            self.$($field).+ = seed;
            self
        }
    };
    (@calibration $($field:ident).+) => {
        /// Sets how the statistic's null distribution is found.
        #[must_use]
        pub fn calibration(mut self, calibration: Calibration) -> Self {
            self.$($field).+ = Some(calibration);
            self
        }
    };
    (@computation $($field:ident).+) => {
        /// Chooses between the deterministic computation, which is the default, and the paper's Monte Carlo.
        #[must_use]
        pub fn computation(mut self, computation: $crate::Computation) -> Self {
            self.$($field).+ = computation;
            self
        }
    };
}

pub(crate) use setters;

/// How to compute a probability that a paper simulates, but that can also be had without simulation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Computation {
    /// By a formula or by quadrature, with no seed.
    #[default]
    Deterministic,
    /// By simulation, as in the paper.
    MonteCarlo,
}

/// Gives a fieldless enum `Display` and `FromStr` by the listed names.
macro_rules! named {
    ($type:ident, $what:literal, { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $($type::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                match name.trim().to_lowercase().as_str() {
                    $($name => Ok($type::$variant),)+
                    _ => Err($crate::error::error!(InvalidOption, "unknown {} {name:?}", $what)
                        .with_remedy(&format!("choose from {}", [$($name),+].join(", ")))),
                }
            }
        }
    };
}

pub(crate) use named;
