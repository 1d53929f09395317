//! The notes that say when a curve test's level cannot be trusted.

use super::scope::Scope;
use crate::curves::calibration::Calibration;
use crate::curves::skew::Skew;
use crate::note::note;
use crate::numerics::summary::{largest, mean};
use crate::text::{list, precise};
use crate::{Arm, Note};

const SMALL_ARM: usize = 10;
/// Below this, ignoring the error of the estimated variance shows in the rate of false claims.
const FEW_DEGREES_OF_FREEDOM: f64 = 150.0;
/// By the Edgeworth expansion a skewness γ of the estimate adds 0.085γ to a level of 0.025. Samples understate γ most
/// in the very trials that make a false claim, so the threshold is low.
const HARMFUL_SKEWNESS: f64 = 0.04;
/// Beyond this skewness of an arm's values, bootstrap-t of a single contrast is liberal, even with like arms.
const STRONG_SKEWNESS: f64 = 1.0;

impl Scope<'_> {
    /// The difference's own notes, and those on its sample size and its points with no variance.
    pub fn notes(&self) -> Vec<Note> {
        let mut notes = self.difference.notes.clone();
        let fewest = match &self.difference.mixed_model {
            Some(fit) => fit.observed().iter().map(|count| count.new.min(count.reference)).min(),
            None => self.difference.subjects.map(|count| count.new.min(count.reference)),
        };
        if let Some(fewest) = fewest.filter(|&fewest| fewest < SMALL_ARM) {
            notes.push(note!(
                SmallSample,
                "an arm has only {fewest} subjects, too few for the test's level to be accurate"
            ));
        }
        if self.varying.len() < self.times.len() {
            let fixed = (0..self.times.len()).filter(|&index| !self.point(index).varies());
            let times = list(fixed.map(|index| precise(self.times[index])));
            notes.push(note!(
                NoVariance,
                "the data do not vary at time {times}: the difference is known there, and is left out of maxima"
            ));
        }
        notes
    }

    /// [`notes`](Self::notes), and the cautions that belong to `calibration`. `docs/validation.md` measures each case.
    pub fn cautions(&self, calibration: Calibration, is_band: bool) -> Vec<Note> {
        let mut notes = self.notes();
        let takes_variance_as_known = matches!(calibration, Calibration::Gaussian | Calibration::Bootstrap);
        if takes_variance_as_known && self.mean_df() < FEW_DEGREES_OF_FREEDOM {
            notes.push(note!(
                Liberal,
                "the {calibration} calibration takes the variance as known, so in a trial this small a false claim \
                 is likelier than α"
            ));
        }
        let is_skewed = match calibration {
            Calibration::BootstrapT => !is_band && self.has_strongly_skewed_values(),
            _ => self.sides.iter().any(|side| self.is_skewed_against(side.sign)),
        };
        if is_skewed {
            let has_remedy = is_band && self.difference.mixed_model.is_none();
            let advice = if has_remedy {
                "use the bootstrap-t calibration"
            } else {
                "consider transforming the endpoint, such as to logs"
            };
            notes.push(note!(Skewed, "the data are so skewed that a false claim may be likelier than α; {advice}"));
        }
        notes
    }

    /// One measure of skew at each of the visits that bear on the window.
    fn skews(&self, measure: impl Fn(&Skew) -> f64) -> Vec<f64> {
        let visits = &self.difference.visits;
        let first = visits.partition_point(|visit| visit.time <= self.span.start).saturating_sub(1);
        let last = visits.partition_point(|visit| visit.time < self.span.end);
        let bearing = visits.iter().zip(&self.difference.skewness).take(last + 1).skip(first);
        bearing.filter(|(visit, _)| visit.varies()).map(|(_, skew)| measure(skew)).collect()
    }

    /// Judges by the visits' average, or by one that is far worse.
    fn is_skewed_against(&self, sign: f64) -> bool {
        let harms = self.skews(|skew| -sign * skew.of_difference);
        !harms.is_empty() && (mean(&harms) > HARMFUL_SKEWNESS || largest(harms) > 5.0 * HARMFUL_SKEWNESS)
    }

    fn has_strongly_skewed_values(&self) -> bool {
        let by_arm = Arm::BOTH.map(|arm| self.skews(|skew| skew.of_values[arm]));
        by_arm.iter().any(|skews| !skews.is_empty() && mean(skews).abs() > STRONG_SKEWNESS)
    }
}
