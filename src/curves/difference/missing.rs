//! What a difference assumes of the missing values.

use std::sync::Arc;

use super::imputed::Imputed;
use crate::trial::{Pairing, Trial};
use crate::wording::{Rounded, precise};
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
    AtRandom {
        times: Vec<f64>,
        shares: Arms<Vec<f64>>,
    },
    Imputed(Arc<Imputed>),
}

impl Missing {
    /// From the subjects of the `trial` who were `observed` at each of the `times`.
    pub fn at_random(trial: &Trial, times: Vec<f64>, observed: &[Arms<usize>]) -> Self {
        let shares = Arms::from_fn(|arm| {
            let randomised = (trial.visits()[arm].subjects() + trial.lost_pairs) as f64;
            observed.iter().map(|observed| 1.0 - observed[arm] as f64 / randomised).collect()
        });
        let is_paired = trial.pairing != Pairing::Parallel;
        Missing { handling: Handling::AtRandom { times, shares }, shifts: Arms::default(), is_paired }
    }

    pub fn imputed(imputed: Imputed, shifts: Arms<f64>) -> Self {
        Missing { handling: Handling::Imputed(Arc::new(imputed)), shifts, is_paired: false }
    }

    /// Whether any value is missing and taken to be so at random, with no imputation.
    pub fn is_any_at_random(&self) -> bool {
        let Handling::AtRandom { shares, .. } = &self.handling else { return false };
        shares.each().into_iter().flatten().any(|&share| share > 0.0)
    }

    pub fn borrows_from_reference(&self) -> bool {
        matches!(&self.handling, Handling::Imputed(imputed) if imputed.borrows)
    }

    /// What a claim assumes, where that is not the primary analysis's assumption.
    pub fn assumption(&self, is_log: bool) -> Option<String> {
        let (mut parts, predicted) = match &self.handling {
            Handling::Imputed(imputed) => (vec![imputed.assumption.clone()], "that"),
            Handling::AtRandom { .. } if self.is_paired => (Vec::new(), "what the complete pairs predict"),
            Handling::AtRandom { .. } => (Vec::new(), "what the model predicts"),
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
            Handling::AtRandom { .. } => Some(self.shifts.new),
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
