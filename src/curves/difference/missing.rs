//! What a difference assumes of the missing values.

use std::sync::Arc;

use super::mean_difference::MeanDifference;
use crate::curves::routes::imputation::Imputed;
use crate::text::{Rounded, precise};
use crate::{Arm, Arms};

#[derive(Debug, Clone)]
pub(crate) struct Missing {
    pub handling: Handling,
    /// How far each arm's have been shifted.
    pub shifts: Arms<f64>,
    /// Whether a value counts as missing when its partner under the other treatment is.
    pub is_paired: bool,
}

#[derive(Debug, Clone)]
pub(crate) enum Handling {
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
        Some(Missing { handling: Handling::Shares { times, shares }, shifts: Arms::default(), is_paired })
    }

    pub fn imputed(imputed: Imputed, shifts: Arms<f64>) -> Self {
        Missing { handling: Handling::Imputed(Arc::new(imputed)), shifts, is_paired: false }
    }

    /// Whether any value is missing and taken to be so at random, with no imputation.
    pub fn is_any_at_random(&self) -> bool {
        matches!(&self.handling, Handling::Shares { shares, .. } if shares.each().into_iter().flatten().any(|&share| share > 0.0))
    }

    pub fn borrows_from_reference(&self) -> bool {
        matches!(&self.handling, Handling::Imputed(imputed) if imputed.borrows)
    }

    /// What a claim assumes, where that is not the primary analysis's assumption.
    pub fn assumption(&self, is_log: bool) -> Option<String> {
        let (mut parts, predicted) = match &self.handling {
            Handling::Imputed(imputed) => (vec![imputed.assumption.clone()], "that"),
            Handling::Shares { .. } if self.is_paired => (Vec::new(), "what the complete pairs predict"),
            Handling::Shares { .. } => (Vec::new(), "what the model predicts"),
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
        match &self.handling {
            Handling::Shares { .. } => Some(self.shifts.new),
            Handling::Imputed(imputed) => {
                let first = imputed.null_shifts[0];
                imputed.null_shifts.iter().all(|&shift| shift == first).then_some(first + self.shifts.new)
            }
        }
    }

    pub fn is_imputed(&self) -> bool {
        matches!(self.handling, Handling::Imputed(_))
    }
}

impl MeanDifference {
    /// What a claim assumes of the missing values, unless it is that they are as the model predicts.
    pub(crate) fn assumption(&self) -> Option<String> {
        self.missing.as_ref()?.assumption(self.is_log)
    }
}
