//! What a difference becomes when its missing values are shifted.

use crate::curves::difference::{Coefficients, Estimates, Handling, MeanDifference, TestedCurve};
use crate::smoothing::Weights;
use crate::{Arm, Arms, NoteKind, Result, ensure, error, limits, note};

impl MeanDifference {
    /// The difference if each missing value in the new arm were `shift` above what the model predicts.
    ///
    /// After an [`Imputation`](crate::curves::Imputation) the standard errors follow the shift. Otherwise they stay as they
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
        let mut missing = self.analysis_set.missing.clone().ok_or_else(|| {
            error!(
                Unsupported,
                "a difference has missing values to shift only if it is from the mixed model or an imputation, or left \
                 subjects out; this one's route is {}",
                self.route
            )
        })?;
        missing.shifts = Arms::from_fn(|arm| missing.shifts[arm] + shifts[arm]);
        let mut shifted = self.clone();
        let estimates = &mut shifted.estimates;
        match &missing.handling {
            Handling::Imputed(imputed) => {
                let coefficients = imputed.coefficients(missing.shifts);
                (estimates.visits, estimates.ls_means) = (coefficients.points(), imputed.ls_means(missing.shifts));
                estimates.against_placebo = imputed.against_placebo(missing.shifts).map(Box::new);
                curves(estimates).for_each(|curve| replace(curve, &coefficients));
                let is_finite = estimates.curve.tested.iter().all(|contrast| contrast.point.std_error.is_finite());
                ensure!(is_finite, TooLarge, "the shifted difference overflows" | "use a smaller shift");
            }
            Handling::AtRandom { times, shares } => {
                let amount = |arm, time| shifts[arm] * Weights::interpolating(times, time).apply(&shares[arm]);
                raise(estimates, self.names.retained.as_ref().map_or(1.0, |retained| retained.share), amount);
                shifted.notes.retain(|note| note.kind() != NoteKind::MissingAtRandom || shifts == Arms::default());
                if let Some(assumption) = missing.assumption(self.is_log_scale()).filter(|_| shifts != Arms::default())
                {
                    shifted.notes.push(note!(MissingAtRandom, "this is a sensitivity analysis: {assumption}"));
                }
            }
        }
        shifted.analysis_set.missing = Some(missing);
        Ok(shifted)
    }
}

fn curves(estimates: &mut Estimates) -> impl Iterator<Item = &mut TestedCurve> {
    [&mut estimates.curve].into_iter().chain(&mut estimates.unsmoothed)
}

/// Puts other estimates at the same visits in the place of the curve's.
fn replace(curve: &mut TestedCurve, coefficients: &Coefficients) {
    for contrast in &mut curve.tested {
        let weights = std::mem::replace(&mut contrast.weights, Weights { start: 0, values: Vec::new() });
        *contrast = coefficients.contrast(contrast.point.time, weights);
    }
    curve.coefficients = coefficients.clone();
}

/// Adds `amount` of its arm and time to each mean. The reference has this `weight` in the difference.
fn raise(estimates: &mut Estimates, weight: f64, amount: impl Fn(Arm, f64) -> f64) {
    let net = |time: f64| amount(Arm::New, time) - weight * amount(Arm::Reference, time);
    if let Some(Coefficients { estimates, times, .. }) = estimates.against_placebo.as_deref_mut() {
        for (arm, estimates) in Arm::BOTH.into_iter().zip(estimates.chunks_mut(times.len() / 2)) {
            estimates.iter_mut().zip(&*times).for_each(|(estimate, &time)| *estimate += amount(arm, time));
        }
    }
    estimates.visits.iter_mut().for_each(|visit| visit.estimate += net(visit.time));
    for (arm, means) in Arm::BOTH.into_iter().zip(&mut estimates.ls_means) {
        means.points.iter_mut().for_each(|point| point.estimate += amount(arm, point.time));
    }
    for TestedCurve { coefficients: Coefficients { estimates, times, .. }, tested, .. } in curves(estimates) {
        estimates.iter_mut().zip(times).for_each(|(estimate, time)| *estimate += net(*time));
        tested.iter_mut().for_each(|contrast| contrast.point.estimate = contrast.weights.apply(estimates));
    }
}
