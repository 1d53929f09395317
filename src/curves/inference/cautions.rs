//! The notes that say when a curve test's level cannot be trusted.

use super::scope::Scope;
use crate::Note;
use crate::curves::calibration::Calibration;
use crate::note::note;
use crate::numerics::summary::{largest, mean};
use crate::text::{Rounded, list};

const SMALL_ARM: usize = 10;
/// Below this, ignoring the error of the estimated variance shows in the rate of false claims.
const FEW_DEGREES_OF_FREEDOM: f64 = 150.0;
/// By the Edgeworth expansion a skewness γ of the estimate adds 0.085γ to a level of 0.025. Samples understate γ most
/// in the very trials that make a false claim, so the threshold is low.
const HARMFUL_SKEWNESS: f64 = 0.04;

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
            let times = list(fixed.map(|index| Rounded(self.times[index])));
            notes.push(note!(
                NoVariance,
                "the data do not vary at time {times}: the difference is known there, and is left out of maxima"
            ));
        }
        notes
    }

    /// [`notes`](Self::notes), and the cautions that belong to `calibration`.
    pub fn cautions(&self, calibration: Calibration) -> Vec<Note> {
        let mut notes = self.notes();
        if matches!(calibration, Calibration::Gaussian | Calibration::Bootstrap)
            && self.mean_df() < FEW_DEGREES_OF_FREEDOM
        {
            notes.push(note!(
                Liberal,
                "the {calibration} calibration takes the variance as known, so in a trial this small a false claim is likelier than α"
            ));
        }
        if calibration != Calibration::BootstrapT && self.sides.iter().any(|side| self.is_skewed_against(side.sign)) {
            let remedy = if self.difference.mixed_model.is_some() {
                "consider transforming the endpoint"
            } else {
                "bootstrap-t allows for skew"
            };
            notes.push(note!(
                Skewed,
                "the data are skewed in the direction that makes a false claim likelier than α; {remedy}"
            ));
        }
        notes
    }

    /// Judges by the visits that bear on the window: by their average, or by one that is far worse.
    fn is_skewed_against(&self, sign: f64) -> bool {
        let visits = &self.difference.visits;
        let first = visits.partition_point(|visit| visit.time <= self.span.start).saturating_sub(1);
        let last = visits.partition_point(|visit| visit.time < self.span.end);
        let bearing = visits.iter().zip(&self.difference.skewness).take(last + 1).skip(first);
        let harms: Vec<f64> =
            bearing.filter(|(visit, _)| visit.varies()).map(|(_, skewness)| -sign * skewness).collect();
        !harms.is_empty() && (mean(&harms) > HARMFUL_SKEWNESS || largest(harms) > 5.0 * HARMFUL_SKEWNESS)
    }
}
