//! How far the missing-at-random assumption can fail before the conclusion does.

use std::fmt;

use super::difference::MeanDifference;
use crate::error::error;
use crate::numerics::summary::largest;
use crate::text::Rounded;
use crate::{Better, NonInferiorityTest, Outcome, Result, limits};

/// The result of [`MeanDifference::tipping_point`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct TippingPoint {
    shown: bool,
    delta: Option<f64>,
}

impl TippingPoint {
    /// Whether the claim is shown with no shift.
    pub fn shown(&self) -> bool {
        self.shown
    }

    /// The unfavourable shift at which the claim stops being shown, in the endpoint's unit.
    ///
    /// There is none if the claim is not shown to begin with, or if no shift undoes it.
    pub fn delta(&self) -> Option<f64> {
        self.delta
    }
}

impl fmt::Display for TippingPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.shown, self.delta) {
            (false, _) => f.write_str("the claim is not shown even if values are missing at random"),
            (true, None) => f.write_str("the claim is shown however bad the new arm's missing values are"),
            (true, Some(delta)) => {
                write!(
                    f,
                    "the claim is no longer shown if the new arm's missing values are {} worse than the model predicts",
                    Rounded(delta)
                )
            }
        }
    }
}

impl MeanDifference {
    /// The difference if each missing value in the new arm were `shift` above what the mixed model predicts.
    ///
    /// The estimate at each visit moves by `shift` times the share of the new arm that is missing there. The shares
    /// are taken as fixed, so the standard errors stay as they are. Subjects who were left out do not count.
    ///
    /// # Errors
    /// The difference is not from the mixed model, or the shift is not finite.
    pub fn with_missing_shifted(&self, shift: f64) -> Result<MeanDifference> {
        limits::check_value("the shift", shift)?;
        let (fit, subjects) = self.mixed_model.as_ref().zip(self.subjects).ok_or_else(|| {
            error!(
                Unsupported,
                "only a difference from the mixed model has missing values to shift, and this one's route is {}",
                self.route
            )
        })?;
        let mut shifted = self.clone();
        for ((estimate, visit), observed) in
            shifted.coefficients.estimates.iter_mut().zip(&mut shifted.visits).zip(fit.observed())
        {
            *estimate += shift * (1.0 - observed.new as f64 / subjects.new as f64);
            visit.estimate = *estimate;
        }
        for contrast in &mut shifted.grid {
            contrast.point.estimate = contrast.weights.apply(&shifted.coefficients.estimates);
        }
        Ok(shifted)
    }

    /// Finds how much worse the new arm's missing values must be for `test` to stop showing its claim.
    ///
    /// `better` gives the unfavourable direction; use the hypothesis's own. For equivalence, try both. See
    /// [`with_missing_shifted`](Self::with_missing_shifted) for the shift.
    ///
    /// # Errors
    /// The difference is not from the mixed model, or the test fails.
    pub fn tipping_point(
        &self,
        test: &impl NonInferiorityTest<MeanDifference>,
        better: Better,
    ) -> Result<TippingPoint> {
        let is_shown = |delta: f64| -> Result<bool> {
            Ok(test.test(&self.with_missing_shifted(-better.sign() * delta)?)?.shown())
        };
        if !is_shown(0.0)? {
            return Ok(TippingPoint { shown: false, delta: None });
        }
        let unit = largest(self.visits.iter().map(|visit| visit.std_error));
        let (mut holds, mut fails) = (0.0, unit);
        while is_shown(fails)? {
            (holds, fails) = (fails, 4.0 * fails);
            if fails > (1e12 * unit).min(limits::MAGNITUDE) || unit == 0.0 {
                return Ok(TippingPoint { shown: true, delta: None });
            }
        }
        for _ in 0..32 {
            let middle = (holds + fails) / 2.0;
            *(if is_shown(middle)? { &mut holds } else { &mut fails }) = middle;
        }
        Ok(TippingPoint { shown: true, delta: Some(fails) })
    }
}
