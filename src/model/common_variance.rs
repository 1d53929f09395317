//! The warning for one variance that is pooled over arms which vary differently.
//!
//! Pooling weighs each arm by its size, and a contrast's true variance weighs it by one over its size. So the standard
//! error is too small if a small arm varies more, or if a further arm varies less. Two arms of one size are safe.

use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::{largest, mean};
use crate::{Arm, Note, note};

/// A standard error that is this much too small raises a level of 0.025 to 0.030.
const NOTABLE_SHORTFALL: f64 = 0.04;
/// The shares of trials with like arms that get the warning, at most: for the visits' average, and for any one visit.
const FALSE_ALARMS: f64 = 0.07;
const FALSE_ALARMS_AT_A_VISIT: f64 = 0.015;

/// The weight of each arm's mean in the usual contrast.
pub(crate) const NEW_MINUS_REFERENCE: [(usize, f64); 2] = [(Arm::New as usize, 1.0), (Arm::Reference as usize, -1.0)];

/// One arm's residuals at one visit.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Spread {
    pub squares: f64,
    pub subjects: f64,
}

impl Spread {
    /// For so many `arms`, from each subject's arm and residual.
    pub fn by_arm(arms: usize, residuals: impl Iterator<Item = (usize, f64)>) -> Vec<Spread> {
        let mut spreads = vec![Spread::default(); arms];
        for (arm, residual) in residuals {
            spreads[arm].squares += residual * residual;
            spreads[arm].subjects += 1.0;
        }
        spreads
    }
}

/// How far the pooled variance falls short at one visit.
struct Shortfall {
    /// The share by which the standard error is too small.
    share: f64,
    /// The evidence for that, as a normal score.
    score: f64,
}

impl Shortfall {
    /// From each arm's spread.
    fn new(spreads: &[Spread], contrast: &[(usize, f64)]) -> Option<Self> {
        let arms = spreads.len();
        let mut true_weights = vec![0.0; arms];
        contrast.iter().for_each(|&(arm, weight)| true_weights[arm] = weight * weight / spreads[arm].subjects);
        let df: Vec<f64> = spreads.iter().map(|spread| (spread.subjects - 1.0).max(0.0)).collect();
        let (total_weight, total_df) = (true_weights.iter().sum::<f64>(), df.iter().sum::<f64>());
        let (mut by_arm, mut pooled, mut variance_of_log) = (0.0, 0.0, 0.0);
        for arm in (0..arms).filter(|&arm| df[arm] > 0.0 || true_weights[arm] > 0.0) {
            let (true_share, pooled_share) = (true_weights[arm] / total_weight, df[arm] / total_df);
            by_arm += true_share * spreads[arm].squares / df[arm];
            pooled += pooled_share * spreads[arm].squares / df[arm];
            variance_of_log += (true_share - pooled_share).powi(2) * 2.0 / df[arm];
        }
        let score = if variance_of_log > 0.0 { (by_arm / pooled).ln() / variance_of_log.sqrt() } else { 0.0 };
        Some(Shortfall { share: 1.0 - (pooled / by_arm).sqrt(), score }).filter(|found| found.share.is_finite())
    }
}

/// Each of the `visits` has each arm's spread, and the `contrast` has the weight of each arm's mean.
pub(crate) fn warning(
    visits: impl Iterator<Item = Vec<Spread>>,
    contrast: &[(usize, f64)],
    remedy: &str,
) -> Option<Note> {
    let shortfalls: Vec<Shortfall> = visits.filter_map(|spreads| Shortfall::new(&spreads, contrast)).collect();
    let worst = largest(shortfalls.iter().map(|shortfall| shortfall.share));
    let scores: Vec<f64> = shortfalls.iter().map(|shortfall| shortfall.score).collect();
    let is_beyond_chance = || {
        mean(&scores) > normal_critical(FALSE_ALARMS)
            || largest(scores.iter().copied()) > normal_critical(FALSE_ALARMS_AT_A_VISIT / scores.len() as f64)
    };
    (worst > NOTABLE_SHORTFALL && is_beyond_chance()).then(|| {
        note!(
            Liberal,
            "the arms do not vary alike, so a standard error from one variance for them all is up to {:.0}% too small, \
             and the risk of a false claim is higher than stated"
                | "{remedy}",
            100.0 * worst
        )
    })
}
