//! How far the missing-at-random assumption can fail before the conclusion does.

use std::fmt;

use crate::curves::difference::{MeanDifference, Missing};
use crate::numerics::summary::largest;
use crate::wording::Rounded;
use crate::{Better, NonInferiorityTest, Outcome, Result, error, limits};

/// A claim that outlasts a shift of this many standard errors outlasts any.
const FARTHEST_SHIFT: f64 = 1e12;
/// Enough to find a tipping point to nine digits.
const BISECTIONS: usize = 32;

/// The result of [`MeanDifference::tipping_point`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct TippingPoint {
    shown: bool,
    delta: Option<f64>,
    /// From the model's prediction: `delta`, and any margin or shift that was applied before it.
    total: Option<f64>,
    #[cfg_attr(feature = "serde", serde(rename = "log_scale"))]
    is_log: bool,
    #[cfg_attr(feature = "serde", serde(skip))]
    better: Better,
    #[cfg_attr(feature = "serde", serde(skip))]
    is_imputed: bool,
    #[cfg_attr(feature = "serde", serde(skip))]
    is_paired: bool,
    /// Then neither way is the worse.
    #[cfg_attr(feature = "serde", serde(skip))]
    is_equivalence: bool,
}

impl TippingPoint {
    /// Whether the claim is shown with no shift.
    pub fn shown(&self) -> bool {
        self.shown
    }

    /// The unfavourable shift at which the claim stops being shown, in the endpoint's unit. On the log scale it is the
    /// log of a factor. It is on top of any margin or shift that an [`Imputation`](crate::curves::Imputation) has applied.
    ///
    /// There is none if the claim is not shown to begin with, or if no shift undoes it.
    pub fn delta(&self) -> Option<f64> {
        self.delta
    }
}

impl fmt::Display for TippingPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let delta = match (self.shown, self.delta) {
            (false, _) => return f.write_str("the claim is not shown even with no further shift"),
            (true, None) => return f.write_str("the claim is shown however bad the new arm's missing values are"),
            (true, Some(delta)) => delta,
        };
        let [better, worse] = match (self.is_equivalence, self.better) {
            (false, _) => ["better", "worse"],
            (true, Better::Lower) => ["lower", "higher"],
            (true, Better::Higher) => ["higher", "lower"],
        };
        let worse_than = |distance: f64, start: &str| match self.is_log {
            true => format!("{} times {start}", Rounded((-self.better.sign() * distance).exp())),
            false if distance < 0.0 => format!("{} {better} than {start}", Rounded(-distance)),
            false => format!("{} {worse} than {start}", Rounded(distance)),
        };
        let (values, predicted) = match (self.is_paired, self.is_imputed) {
            (true, _) => ("values in the incomplete pairs", "what the complete pairs predict"),
            (_, true) => ("missing values", "what is imputed"),
            _ => ("missing values", "what the model predicts"),
        };
        write!(f, "the claim is no longer shown if the new arm's {values} are ")?;
        match self.total {
            Some(total) if total == delta => f.write_str(&worse_than(delta, predicted)),
            Some(total) => write!(
                f,
                "{} before any margin or shift is applied, which is {}",
                worse_than(total, predicted),
                worse_than(delta, "what the analysis assumes")
            ),
            None => f.write_str(&worse_than(delta, "what the analysis assumes, which is already worse by the margin")),
        }
    }
}

impl MeanDifference {
    /// Finds how much worse the new arm's missing values must be for `test` to stop showing its claim.
    ///
    /// `better` gives the unfavourable direction, and must be the hypothesis's own. For equivalence, try both. See
    /// [`with_missing_shifted`](Self::with_missing_shifted) for the shift.
    ///
    /// # Errors
    /// There are no missing values to shift, `better` is the opposite of the test's direction, or the test fails.
    pub fn tipping_point(
        &self,
        test: &impl NonInferiorityTest<MeanDifference>,
        better: Better,
    ) -> Result<TippingPoint> {
        let primary = test.test(&self.with_missing_shifted(0.0)?)?;
        let (stated, effect) = (primary.verdict().better, primary.verdict().effect);
        let opposed = error!(
            InvalidOption,
            "the tipping point takes {better} as better, and the test takes the opposite, so the shift would help the \
             claim"
                | "give both the same direction"
        );
        if stated.is_some_and(|stated| stated != better) {
            return Err(opposed);
        }
        let missing = self.analysis_set.missing.as_ref();
        let applied = missing.and_then(Missing::shift_of_new_arm);
        let found = |shown, delta: Option<f64>| TippingPoint {
            shown,
            delta,
            total: delta.zip(applied).map(|(delta, applied)| delta - better.sign() * applied),
            is_log: self.is_log_scale(),
            better,
            is_imputed: missing.is_some_and(Missing::is_imputed),
            is_equivalence: effect.is_some_and(|own| own.lower_margin.is_some() && own.upper_margin.is_some()),
            is_paired: missing.is_some_and(|missing| missing.is_paired),
        };
        if !primary.shown() {
            return Ok(found(false, None));
        }
        let delta = self.undoing_shift(test, -better.sign())?;
        // A test from outside this crate states no direction, but it shows one by what undoes its claim.
        let is_opposed = delta.is_none() && stated.is_none() && self.undoing_shift(test, better.sign())?.is_some();
        if is_opposed { Err(opposed) } else { Ok(found(true, delta)) }
    }

    /// The size of the least shift with this `sign` at which a claim that is shown stops being so.
    fn undoing_shift(&self, test: &impl NonInferiorityTest<MeanDifference>, sign: f64) -> Result<Option<f64>> {
        let is_shown = |size: f64| -> Result<bool> { Ok(test.test(&self.with_missing_shifted(sign * size)?)?.shown()) };
        let unit = largest(self.visits().iter().map(|visit| visit.std_error));
        let (mut holds, mut fails) = (0.0, unit);
        while is_shown(fails)? {
            (holds, fails) = (fails, 4.0 * fails);
            if fails > (FARTHEST_SHIFT * unit).min(limits::MAGNITUDE) || unit == 0.0 {
                return Ok(None);
            }
        }
        for _ in 0..BISECTIONS {
            let middle = (holds + fails) / 2.0;
            if is_shown(middle)? {
                holds = middle;
            } else {
                fails = middle;
            }
        }
        Ok(Some(fails))
    }
}
