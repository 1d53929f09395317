//! What a test of a ratio is to show.

use crate::options::check_ratio_margin;
use crate::wording::{Names, precise};
use crate::{Arms, Better, Claim, Result, ensure, limits};

/// Non-inferiority, superiority or equivalence, as margins on the ratio new/reference.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let keeps_four_fifths = RatioHypothesis::non_inferiority(0.8, Better::Higher)?;
/// assert_eq!(keeps_four_fifths.lower_margin(), Some(0.8));
/// assert!(RatioHypothesis::non_inferiority(0.8, Better::Lower).is_err());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct RatioHypothesis {
    lower_margin: Option<f64>,
    upper_margin: Option<f64>,
}

impl RatioHypothesis {
    /// The ratio is above `margin` (such as 0.8) when higher is better, or below it (such as 1.25) when lower is.
    ///
    /// # Errors
    /// The margin is not positive and finite, or is on the wrong side of 1 for the direction.
    pub fn non_inferiority(margin: f64, better: Better) -> Result<Self> {
        limits::check_positive("the ratio margin", margin)?;
        check_ratio_margin(margin, better)?;
        Ok(Self::one_sided(margin, better))
    }

    /// The ratio is above 1 when higher is better, or below 1 when lower is.
    pub fn superiority(better: Better) -> Self {
        Self::one_sided(1.0, better)
    }

    /// The ratio is between `lower` and `upper`, such as 0.8 and 1.25. It is tested by two one-sided tests at α each.
    ///
    /// # Errors
    /// The margins are not finite with 0 < `lower` < 1 < `upper`.
    pub fn equivalence(lower: f64, upper: f64) -> Result<Self> {
        ensure!(
            0.0 < lower && lower < 1.0 && 1.0 < upper && upper.is_finite(),
            InvalidOption,
            "the equivalence margins are {lower:?} and {upper:?}; they bound new/reference on either side of 1, like \
             0.8 and 1.25"
        );
        Ok(RatioHypothesis { lower_margin: Some(lower), upper_margin: Some(upper) })
    }

    fn one_sided(margin: f64, better: Better) -> Self {
        RatioHypothesis {
            lower_margin: (better == Better::Higher).then_some(margin),
            upper_margin: (better == Better::Lower).then_some(margin),
        }
    }

    /// What the ratio must be above, if anything.
    pub fn lower_margin(&self) -> Option<f64> {
        self.lower_margin
    }

    /// What the ratio must be below, if anything.
    pub fn upper_margin(&self) -> Option<f64> {
        self.upper_margin
    }

    /// Each one-sided claim as (sign, log margin): sign × (log ratio − log margin) is positive.
    pub(super) fn sides(&self) -> impl Iterator<Item = (f64, f64)> + use<> {
        [(1.0, self.lower_margin), (-1.0, self.upper_margin)]
            .into_iter()
            .filter_map(|(sign, margin)| Some((sign, margin?.ln())))
    }

    pub(super) fn in_words(&self, claim: Claim, names: &Names) -> String {
        let mean = if claim == Claim::GeometricMeans { "geometric" } else { "arithmetic" };
        let (range, direction) = match (self.lower_margin.map(precise), self.upper_margin.map(precise)) {
            (Some(lower), Some(upper)) => (format!("between {lower} and {upper}"), ""),
            (Some(lower), None) => (format!("more than {lower}"), " (higher is better)"),
            (None, upper) => (format!("less than {}", upper.unwrap_or(precise(1.0))), " (lower is better)"),
        };
        let Arms { new, reference } = names.spoken();
        format!("{new}'s {mean} mean{} is {range} times {reference}'s{direction}", names.of_endpoint())
    }
}
