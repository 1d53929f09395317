//! The note that says when skew may harm a test's level.
//!
//! A small sample often looks skewed by chance, and a skewed one looks least so in just the trials that make a false
//! claim. So any sign of harm gets a note, and it is a warning only where the sign is beyond chance.

use super::family::HypothesisFamily;
use super::skewness::{Combined, Skew, share_of_variance_in_mean};
use crate::curves::resampling::Calibration;
use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::{largest, mean};
use crate::smoothing::Weights;
use crate::{Arm, Note, note};

/// By the Edgeworth expansion a skewness γ of the estimate adds 0.085γ to a level of 0.025.
const HARMFUL_SKEWNESS: f64 = 0.04;
/// Beyond this skewness of an arm's values, bootstrap-t of a single contrast is liberal, even with like arms.
const STRONG_SKEWNESS: f64 = 1.0;
/// A bootstrap-t band allows for skew only over a path this long: a little more than four independent visits have.
const SHORTEST_ROBUST_PATH: f64 = 5.0;
/// With a strongly skewed arm that is smaller than this, even the skew guard is liberal.
const SMALL_GUARDED_ARM: usize = 20;
/// Where one arm has more of the variance than this, the guard's lean does too little: its size reaches 0.037.
const LOPSIDED_SHARE: f64 = 0.95;
/// The shares of Gaussian trials that are called skewed: for the visits' average, and for any one visit.
const FALSE_ALARMS: f64 = 0.06;
const FALSE_ALARMS_AT_A_VISIT: f64 = 0.015;

/// It brings the continuous-time model's false alarms under 0.04, which leaves room for its other warnings.
const RELIABILITY_OF_INFLUENCES: f64 = 0.65;

/// How plainly the data show a skew that would harm the test.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Harm {
    Unseen,
    WithinChance,
    BeyondChance,
}

impl HypothesisFamily<'_> {
    /// The share of a skewness's score that can be believed, since the score takes the residuals to be normal.
    ///
    /// A pair who lacks the `visit` has a residual of zero there. In continuous time the residuals are the subjects'
    /// influences, which vary with their times. Either way their tails are heavier, and their skewness varies more.
    fn reliability(&self, visit: usize) -> f64 {
        let pairs = self.difference.analysis_set.pairs().filter(|pairs| pairs.len() == self.coefficients.times.len());
        match pairs.zip(self.difference.subjects()) {
            Some((pairs, all)) => pairs[visit].new as f64 / all.new as f64,
            None if self.difference.route.has_knots() => RELIABILITY_OF_INFLUENCES,
            None => 1.0,
        }
    }

    pub(super) fn skew_note(&self, calibration: Calibration, is_simultaneous: bool) -> Option<Note> {
        let visits: Vec<Weights> = self.bearing_visits().collect();
        let residuals = self.coefficients.covariance.residuals().filter(|_| !visits.is_empty())?;
        let skew_at = |visit: &Weights| {
            let values = residuals.as_ref().map(|residuals| Combined::new(residuals, visit).residuals);
            Skew::new(values.as_ref().map(Vec::as_slice)).with_scores_times(self.reliability(visit.start))
        };
        let skews: Vec<Skew> = visits.iter().map(skew_at).collect();
        let noise = || share_of_variance_in_mean(residuals, &visits).sqrt();
        let band_would_hold = || self.difference.suits_resampling() && self.path_length() >= SHORTEST_ROBUST_PATH;
        let fewest = self.fewest_subjects().map_or(0, |(fewest, _)| fewest);

        // One sample has all of the variance, and a stronger guard for that.
        let is_lopsided = skews.iter().any(|skew| skew.larger_share > LOPSIDED_SHARE && skew.larger_share < 1.0);
        let harm = match calibration {
            Calibration::SkewGuard if fewest < SMALL_GUARDED_ARM => in_either_arm(&skews, noise),
            Calibration::SkewGuard if !is_lopsided => Harm::Unseen,
            Calibration::BootstrapT if is_simultaneous && band_would_hold() => Harm::Unseen,
            Calibration::BootstrapT => in_either_arm(&skews, noise),
            _ => self.sides.iter().map(|side| against(&skews, side.sign, self.sides.len(), noise)).max()?,
        };
        if harm == Harm::Unseen {
            return None;
        }
        let remedy = match calibration {
            Calibration::SkewGuard if fewest < SMALL_GUARDED_ARM => {
                "an arm is too small for the skew guard, so transform the endpoint, such as to logs (Trial::logarithms)"
            }
            Calibration::SkewGuard => {
                "the skew guard does too little where one arm has nearly all the variance, so transform the endpoint, \
                 such as to logs (Trial::logarithms)"
            }
            _ if !is_simultaneous => "use the skew-guard calibration (Calibration::SkewGuard)",
            _ if band_would_hold() => "use the band test with the bootstrap-t calibration (Calibration::BootstrapT)",
            _ => {
                "use the throughout test, on the times that matter, with the skew-guard calibration \
                 (Calibration::SkewGuard)"
            }
        };
        Some(match harm {
            Harm::BeyondChance => note!(
                Skewed,
                "the data are so skewed that the risk of a false claim may be higher than stated" | "{remedy}"
            ),
            _ => note!(
                SmallSample,
                "the trial is too small to rule out a skew that would make the risk of a false claim higher than stated"
                    | "if this endpoint is known to be skewed, {remedy}"
            )
            .warning(false),
        })
    }
}

/// The skew of the difference against the claim with this `sign`: on the visits' average, or at one that is far worse.
/// `noise` gives the standard error of the visits' average score.
fn against(skews: &[Skew], sign: f64, sides: usize, noise: impl Fn() -> f64) -> Harm {
    let harms: Vec<f64> = skews.iter().map(|skew| -sign * skew.of_difference.value).collect();
    if mean(&harms) <= HARMFUL_SKEWNESS && largest(harms) <= 5.0 * HARMFUL_SKEWNESS {
        return Harm::Unseen;
    }
    let scores: Vec<f64> = skews.iter().map(|skew| -sign * skew.of_difference.score).collect();
    let on_average = mean(&scores) > normal_critical(FALSE_ALARMS / sides as f64) * noise();
    let at_a_visit = largest(scores) > normal_critical(FALSE_ALARMS_AT_A_VISIT / (sides * skews.len()) as f64);
    if on_average || at_a_visit { Harm::BeyondChance } else { Harm::WithinChance }
}

/// The skew of either arm's own values, either way.
fn in_either_arm(skews: &[Skew], noise: impl Fn() -> f64) -> Harm {
    let in_arm = |arm: Arm| {
        let (values, scores): (Vec<f64>, Vec<f64>) =
            skews.iter().map(|skew| (skew.of_values[arm].value, skew.of_values[arm].score)).unzip();
        if mean(&values).abs() <= STRONG_SKEWNESS {
            Harm::Unseen
        } else if mean(&scores).abs() <= normal_critical(FALSE_ALARMS / 4.0) * noise() {
            Harm::WithinChance
        } else {
            Harm::BeyondChance
        }
    };
    in_arm(Arm::New).max(in_arm(Arm::Reference))
}
