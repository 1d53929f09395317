//! What a difference assumes of the missing values, and what it becomes when they are shifted.

use std::sync::Arc;

use super::difference::{Coefficients, MeanDifference};
use super::imputation::Imputed;
use crate::error::{ensure, error};
use crate::note::note;
use crate::smoothing::Weights;
use crate::text::{Rounded, precise};
use crate::{Arm, Arms, NoteKind, Result, limits};

#[derive(Debug, Clone)]
pub(super) struct Missing {
    source: Source,
    /// How far each arm's have been shifted.
    shifts: Arms<f64>,
    /// Whether a value counts as missing when its partner under the other treatment is.
    pub is_paired: bool,
}

#[derive(Debug, Clone)]
enum Source {
    /// The share of all of each arm's subjects, those with no value included, who lack each time.
    Shares {
        times: Vec<f64>,
        shares: Arms<Vec<f64>>,
    },
    Imputed(Arc<Imputed>),
}

impl Missing {
    /// There is none for complete curves of everyone who was `randomised`.
    pub fn at_random(difference: &MeanDifference, randomised: Arms<usize>, is_paired: bool) -> Option<Self> {
        let (times, observed) = match (&difference.mixed_model, &difference.pairs_at_visits) {
            (Some(fit), _) => (difference.coefficients.times.clone(), fit.observed().to_vec()),
            (_, Some(pairs)) => (
                difference.visits.iter().map(|visit| visit.time).collect(),
                pairs.iter().copied().map(Arms::both).collect(),
            ),
            _ => (vec![0.0], vec![difference.subjects.filter(|&analysed| analysed != randomised)?]),
        };
        let shares = Arms::from_fn(|arm| {
            observed.iter().map(|observed| 1.0 - observed[arm] as f64 / randomised[arm] as f64).collect()
        });
        Some(Missing { source: Source::Shares { times, shares }, shifts: Arms::default(), is_paired })
    }

    pub fn imputed(imputed: Imputed, shifts: Arms<f64>) -> Self {
        Missing { source: Source::Imputed(Arc::new(imputed)), shifts, is_paired: false }
    }

    /// Whether any value is missing and taken to be so at random, with no imputation.
    pub fn is_any_at_random(&self) -> bool {
        matches!(&self.source, Source::Shares { shares, .. } if shares.each().into_iter().flatten().any(|&share| share > 0.0))
    }

    pub fn borrows_from_reference(&self) -> bool {
        matches!(&self.source, Source::Imputed(imputed) if imputed.borrows)
    }

    /// What a claim assumes, where that is not the primary analysis's assumption.
    fn assumption(&self, is_log: bool) -> Option<String> {
        let (mut parts, predicted) = match &self.source {
            Source::Imputed(imputed) => (vec![imputed.assumption.clone()], "that"),
            Source::Shares { .. } if self.is_paired => (Vec::new(), "what the complete pairs predict"),
            Source::Shares { .. } => (Vec::new(), "what the model predicts"),
        };
        for arm in Arm::BOTH.into_iter().filter(|&arm| self.shifts[arm] != 0.0) {
            let values = if self.is_paired { "values in the incomplete pairs" } else { "missing values" };
            let (shift, whose) = (self.shifts[arm], format!("the {arm} arm's {values} are"));
            parts.push(if is_log {
                format!("{whose} {} times {predicted} ({:+} on the log scale)", Rounded(shift.exp()), precise(shift).0)
            } else {
                format!(
                    "{whose} shifted {} {} {predicted}",
                    precise(shift.abs()),
                    if shift > 0.0 { "above" } else { "below" }
                )
            });
        }
        (!parts.is_empty()).then(|| parts.join(", and "))
    }

    /// How far the new arm's missing values are from the model's prediction already, by a shift or under the null.
    /// There is no one answer where the margin changes over time.
    pub fn shift_of_new_arm(&self) -> Option<f64> {
        match &self.source {
            Source::Shares { .. } => Some(self.shifts.new),
            Source::Imputed(imputed) => {
                let first = imputed.null_shifts[0];
                imputed.null_shifts.iter().all(|&shift| shift == first).then_some(first + self.shifts.new)
            }
        }
    }

    pub fn is_imputed(&self) -> bool {
        matches!(self.source, Source::Imputed(_))
    }
}

impl MeanDifference {
    /// What a claim assumes of the missing values, unless it is that they are as the model predicts.
    pub(super) fn assumption(&self) -> Option<String> {
        self.missing.as_ref()?.assumption(self.is_log)
    }

    /// The difference if each missing value in the new arm were `shift` above what the model predicts.
    ///
    /// After an [`Imputation`](super::Imputation) the standard errors follow the shift. Otherwise they stay as they
    /// are, and the estimate at each visit moves by `shift` times the share of the new arm that is missing there,
    /// counting subjects with no value at all. On the log scale the shift is added to the logs. Every outcome
    /// states it in its claim.
    ///
    /// # Errors
    /// The difference is not from the mixed model or an imputation and left out no subject, or the shift is not finite.
    pub fn with_missing_shifted(&self, shift: f64) -> Result<MeanDifference> {
        self.with_shifts(Arms { new: shift, reference: 0.0 })
    }

    pub(super) fn with_shifts(&self, shifts: Arms<f64>) -> Result<MeanDifference> {
        shifts.each().into_iter().try_for_each(|&shift| limits::check_value("the shift", shift).map(drop))?;
        let mut missing = self.missing.clone().ok_or_else(|| {
            error!(
                Unsupported,
                "a difference has missing values to shift only if it is from the mixed model or an imputation, or left \
                 subjects out; this one's route is {}",
                self.route
            )
        })?;
        missing.shifts = Arms::from_fn(|arm| missing.shifts[arm] + shifts[arm]);
        let mut shifted = self.clone();
        match &missing.source {
            Source::Imputed(imputed) => {
                shifted.replace(&imputed.coefficients(missing.shifts));
                shifted.ls_means = imputed.ls_means(missing.shifts);
                let is_finite = shifted.tested.iter().all(|contrast| contrast.point.std_error.is_finite());
                ensure!(is_finite, TooLarge, "the shifted difference overflows; use a smaller shift");
            }
            Source::Shares { times, shares } => {
                shifted.raise(&|arm, time| shifts[arm] * Weights::interpolating(times, time).apply(&shares[arm]));
                shifted.notes.retain(|note| note.kind() != NoteKind::MissingAtRandom || shifts == Arms::default());
                if let Some(assumption) = missing.assumption(self.is_log).filter(|_| shifts != Arms::default()) {
                    shifted.notes.push(note!(MissingAtRandom, "this is a sensitivity analysis: {assumption}"));
                }
            }
        }
        Ok(MeanDifference { missing: Some(missing), ..shifted })
    }

    /// Puts other estimates at the same visits in the place of these.
    fn replace(&mut self, coefficients: &Coefficients) {
        for contrast in &mut self.tested {
            let weights = std::mem::replace(&mut contrast.weights, Weights { start: 0, values: Vec::new() });
            *contrast = coefficients.contrast(contrast.point.time, weights);
        }
        (self.visits, self.coefficients) = (coefficients.points(), coefficients.clone());
        if let Some(unsmoothed) = &mut self.unsmoothed {
            unsmoothed.replace(coefficients);
        }
    }

    /// Adds `amount` of its arm and time to each mean.
    fn raise(&mut self, amount: &dyn Fn(Arm, f64) -> f64) {
        let net = |time: f64| amount(Arm::New, time) - amount(Arm::Reference, time);
        for (estimate, &time) in self.coefficients.estimates.iter_mut().zip(&self.coefficients.times) {
            *estimate += net(time);
        }
        for visit in &mut self.visits {
            visit.estimate += net(visit.time);
        }
        for (arm, means) in Arm::BOTH.into_iter().zip(&mut self.ls_means) {
            means.points.iter_mut().for_each(|point| point.estimate += amount(arm, point.time));
        }
        for contrast in &mut self.tested {
            contrast.point.estimate = contrast.weights.apply(&self.coefficients.estimates);
        }
        if let Some(unsmoothed) = &mut self.unsmoothed {
            unsmoothed.raise(amount);
        }
    }
}
