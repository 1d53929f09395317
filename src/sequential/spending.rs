//! Spending functions.

use std::f64::consts::E;
use std::fmt;
use std::str::FromStr;

use crate::numerics::distributions::{normal_critical, normal_tail};
use crate::wording::Exact;
use crate::{Error, Result, ensure, error};

/// The range of the two families' parameters, as in gsDesign.
const LARGEST_PARAMETER: f64 = 40.0;

/// How much of α, or of β, has been spent by the share t of the information.
///
/// It parses from `"obrien-fleming"`, `"pocock"`, `"hsd:-4"` or `"power:3"`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Spending {
    /// Lan and DeMets's 2 − 2Φ(z/√t), where z is the upper α/2 point. It spends little early. The default.
    #[default]
    OBrienFleming,
    /// Lan and DeMets's α·ln(1 + (e − 1)t), whose boundaries are nearly level.
    Pocock,
    /// α(1 − e^(−γt))/(1 − e^(−γ)), for γ within ±40. −4 is like O'Brien-Fleming, and 1 like Pocock.
    HwangShihDeCani(f64),
    /// Kim and DeMets's α·t^ρ, for ρ above 0 and up to 40. 3 is like O'Brien-Fleming.
    Power(f64),
}

impl Spending {
    pub(super) fn check(self) -> Result<Self> {
        match self {
            Spending::HwangShihDeCani(gamma) => {
                ensure!(
                    gamma.abs() <= LARGEST_PARAMETER,
                    InvalidOption,
                    "γ is {gamma:?}, and must be within ±40, like -4"
                );
            }
            Spending::Power(rho) => {
                let is_in_range = rho > 0.0 && rho <= LARGEST_PARAMETER;
                ensure!(
                    is_in_range,
                    InvalidOption,
                    "the exponent is {rho:?}, and must be above 0 and at most 40, like 3"
                );
            }
            Spending::OBrienFleming | Spending::Pocock => {}
        }
        Ok(self)
    }

    /// The part of `total` that is spent by this `share`.
    pub(super) fn spent(self, total: f64, share: f64) -> f64 {
        match self {
            _ if share >= 1.0 => total,
            Spending::OBrienFleming => 2.0 * normal_tail(normal_critical(total / 2.0) / share.sqrt()),
            Spending::Pocock => total * ((E - 1.0) * share).ln_1p(),
            Spending::HwangShihDeCani(gamma) if gamma.abs() < 1e-100 => total * share,
            Spending::HwangShihDeCani(gamma) => total * (-gamma * share).exp_m1() / (-gamma).exp_m1(),
            Spending::Power(rho) => total * share.powf(rho),
        }
    }

    pub(super) fn in_words(self) -> String {
        match self {
            Spending::OBrienFleming => "O'Brien-Fleming-type spending".into(),
            Spending::Pocock => "Pocock-type spending".into(),
            Spending::HwangShihDeCani(gamma) => format!("Hwang-Shih-DeCani spending (γ = {})", Exact(gamma)),
            Spending::Power(rho) => format!("power spending (ρ = {})", Exact(rho)),
        }
    }
}

impl fmt::Display for Spending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Spending::OBrienFleming => f.write_str("obrien-fleming"),
            Spending::Pocock => f.write_str("pocock"),
            Spending::HwangShihDeCani(gamma) => write!(f, "hsd:{}", Exact(gamma)),
            Spending::Power(rho) => write!(f, "power:{}", Exact(rho)),
        }
    }
}

impl FromStr for Spending {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let folded = text.trim().to_lowercase();
        let (name, parameter) = folded.split_once(':').map_or((&*folded, None), |(name, rest)| (name, Some(rest)));
        match (name, parameter.map(|parameter| parameter.trim().parse())) {
            ("obrien-fleming", None) => Ok(Spending::OBrienFleming),
            ("pocock", None) => Ok(Spending::Pocock),
            ("hsd", Some(Ok(gamma))) => Spending::HwangShihDeCani(gamma).check(),
            ("power", Some(Ok(rho))) => Spending::Power(rho).check(),
            _ => Err(error!(
                InvalidOption,
                "unknown spending function {text:?}"
                    | "choose from obrien-fleming, pocock, hsd:G (such as hsd:-4), power:R (such as power:3)"
            )),
        }
    }
}
