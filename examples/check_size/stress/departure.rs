//! The ways in which the new arm can differ from the reference, apart from its mean.

use noninferiority::prelude::*;

pub const SUBJECTS: usize = 48;
/// The share of the subjects who are in the rare stratum.
const RARE_SHARE: f64 = 0.04;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Departure {
    Alike,
    SmallerVariance,
    LargerVariance,
    Skew,
    HeavyTail,
    FewSubjects,
    FewAndVariable,
    Ties,
    RareStratum,
    Drift,
    MoreDropout,
    SelectiveDropout,
    SkewedTies,
}

use Departure::*;

/// Every method can meet these.
pub const OF_ANY_TRIAL: [Departure; 10] =
    [Alike, SmallerVariance, LargerVariance, Skew, HeavyTail, FewSubjects, FewAndVariable, Ties, RareStratum, Drift];
pub const OF_DROPOUT: [Departure; 2] = [MoreDropout, SelectiveDropout];

impl Departure {
    pub fn name(self) -> &'static str {
        match self {
            Alike => "none",
            SmallerVariance => "smaller variance",
            LargerVariance => "larger variance",
            Skew => "skew",
            HeavyTail => "heavy tail",
            FewSubjects => "a third of the subjects",
            FewAndVariable => "a third, with a larger variance",
            Ties => "ties",
            RareStratum => "rare stratum",
            Drift => "drift",
            MoreDropout => "more dropout",
            SelectiveDropout => "selective dropout",
            SkewedTies => "ties, with skew",
        }
    }

    /// What an `arm` has.
    pub fn in_arm(self, arm: Arm) -> Departure {
        if arm == Arm::New { self } else { Alike }
    }

    pub fn subjects(self) -> usize {
        if matches!(self, FewSubjects | FewAndVariable) { SUBJECTS / 3 } else { SUBJECTS }
    }

    /// The factor on the standard deviation of the subject who enters in this place.
    pub fn spread(self, subject: usize) -> f64 {
        match self {
            SmallerVariance => 0.5,
            LargerVariance | FewAndVariable => 2.0,
            Drift if 2 * subject >= SUBJECTS => 2.0,
            _ => 1.0,
        }
    }

    /// Of the pairs, the share whose two values are the same.
    pub fn tied_share(self) -> f64 {
        if matches!(self, Ties | SkewedTies) { 0.8 } else { 0.0 }
    }

    /// The chance of leaving after a visit with this standardised value.
    pub fn chance_of_leaving(self, value: f64) -> f64 {
        match self {
            MoreDropout => 0.25,
            SelectiveDropout => 1.0 / (1.0 + (2.2 - 1.5 * value).exp()),
            _ => 0.06,
        }
    }
}

/// Whether a subject is in the rare stratum. Both arms have it, and it matters in the new arm alone.
pub fn draw_is_rare(random: &mut Random) -> bool {
    random.uniform() < RARE_SHARE
}

/// The indicator of the rare stratum, less its mean.
pub fn centred(is_rare: bool) -> f64 {
    f64::from(is_rare) - RARE_SHARE
}

/// To one of the two nearest multiples of `step`, by the chances that keep the mean.
pub fn coarsened(value: f64, step: f64, random: &mut Random) -> f64 {
    step * (value / step + random.uniform()).floor()
}
