//! How far the missing-at-random assumption can fail before the conclusion does.

use std::fmt;

use super::difference::MeanDifference;
use crate::error::{ensure, error};
use crate::note::note;
use crate::numerics::summary::largest;
use crate::smoothing::Weights;
use crate::text::{Rounded, precise};
use crate::{Arms, Better, NonInferiorityTest, NoteKind, Outcome, Result, limits};

/// A claim that outlasts a shift of this many standard errors outlasts any.
const FARTHEST_SHIFT: f64 = 1e12;
/// Enough to find a tipping point to nine digits.
const BISECTIONS: usize = 32;

/// The new arm's missing values, and how far they have been shifted.
#[derive(Debug, Clone)]
pub(super) struct Missing {
    times: Vec<f64>,
    /// The share of all the new arm's subjects, those with no value included, who lack each time.
    shares: Vec<f64>,
    /// Whether either arm lacks a value.
    pub is_any: bool,
    shift: f64,
}

impl Missing {
    /// There is none for complete curves of everyone who was `randomised`.
    pub fn new(difference: &MeanDifference, randomised: Arms<usize>) -> Option<Self> {
        let (times, observed) = match &difference.mixed_model {
            Some(fit) => (difference.coefficients.times.clone(), fit.observed().to_vec()),
            None => (vec![0.0], vec![difference.subjects.filter(|&analysed| analysed != randomised)?]),
        };
        let shares = observed.iter().map(|observed| 1.0 - observed.new as f64 / randomised.new as f64).collect();
        Some(Missing { times, shares, is_any: observed.iter().any(|&observed| observed != randomised), shift: 0.0 })
    }

    fn share(&self, time: f64) -> f64 {
        Weights::interpolating(&self.times, time).apply(&self.shares)
    }

    /// What a claim assumes, where that is not the primary analysis's assumption.
    pub fn assumption(&self) -> Option<String> {
        let (size, way) = (precise(self.shift.abs()), if self.shift > 0.0 { "above" } else { "below" });
        (self.shift != 0.0)
            .then(|| format!("the new arm's missing values are shifted {size} {way} what the model predicts"))
    }
}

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
    /// The difference if each missing value in the new arm were `shift` above what the model predicts.
    ///
    /// The estimate at each visit moves by `shift` times the share of the new arm that is missing there, counting
    /// subjects with no value at all. The shares are taken as fixed, so the standard errors stay as they are. Every
    /// outcome states the shift in its claim.
    ///
    /// # Errors
    /// The difference is not from the mixed model and left out no subject, or the shift is not finite.
    pub fn with_missing_shifted(&self, shift: f64) -> Result<MeanDifference> {
        limits::check_value("the shift", shift)?;
        let mut missing = self.missing.clone().ok_or_else(|| {
            error!(
                Unsupported,
                "a difference has missing values to shift only if it is from the mixed model or left subjects out, \
                 and this one's route is {}",
                self.route
            )
        })?;
        let mut shifted = self.clone();
        shifted.raise(&|time| shift * missing.share(time));
        missing.shift += shift;
        if let Some(assumption) = missing.assumption() {
            shifted.notes.retain(|note| note.kind() != NoteKind::MissingAtRandom);
            shifted.notes.push(note!(MissingAtRandom, "this is a sensitivity analysis: {assumption}"));
        }
        Ok(MeanDifference { missing: Some(missing), ..shifted })
    }

    /// Adds `amount` of its time to each estimate.
    fn raise(&mut self, amount: &dyn Fn(f64) -> f64) {
        for (estimate, &time) in self.coefficients.estimates.iter_mut().zip(&self.coefficients.times) {
            *estimate += amount(time);
        }
        let new_arm = self.ls_means.first_mut().into_iter().flat_map(|means| &mut means.points);
        for visit in self.visits.iter_mut().chain(new_arm) {
            visit.estimate += amount(visit.time);
        }
        for contrast in &mut self.tested {
            contrast.point.estimate = contrast.weights.apply(&self.coefficients.estimates);
        }
        if let Some(unsmoothed) = &mut self.unsmoothed {
            unsmoothed.raise(amount);
        }
    }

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
        let stated = primary.verdict().better;
        let opposed = format!(
            "the tipping point takes {better} as better, and the test takes the opposite, so the shift would help the \
             claim; give both the same direction"
        );
        ensure!(stated.is_none_or(|stated| stated == better), InvalidOption, "{opposed}");
        if !primary.shown() {
            return Ok(TippingPoint { shown: false, delta: None });
        }
        let delta = self.undoing_shift(test, -better.sign())?;
        // A test from outside this crate states no direction, but it shows one by what undoes its claim.
        let is_opposed = delta.is_none() && stated.is_none() && self.undoing_shift(test, better.sign())?.is_some();
        ensure!(!is_opposed, InvalidOption, "{opposed}");
        Ok(TippingPoint { shown: true, delta })
    }

    /// The size of the least shift with this `sign` at which a claim that is shown stops being so.
    fn undoing_shift(&self, test: &impl NonInferiorityTest<MeanDifference>, sign: f64) -> Result<Option<f64>> {
        let is_shown = |size: f64| -> Result<bool> { Ok(test.test(&self.with_missing_shifted(sign * size)?)?.shown()) };
        let unit = largest(self.visits.iter().map(|visit| visit.std_error));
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
