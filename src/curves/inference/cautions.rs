//! The notes that say when a curve test's level cannot be trusted.

use super::scope::Scope;
use crate::curves::band::Region;
use crate::curves::calibration::Calibration;
use crate::curves::difference::Route;
use crate::curves::missing::Missing;
use crate::curves::skew::{Combined, Skew};
use crate::note::note;
use crate::numerics::summary::{largest, mean, smallest};
use crate::smoothing::Weights;
use crate::text::{Rounded, list, precise};
use crate::{Arm, Note};

const SMALL_ARM: usize = 10;
/// Below this, ignoring the error of the estimated variance shows in the rate of false claims.
const FEW_DEGREES_OF_FREEDOM: f64 = 150.0;
/// By the Edgeworth expansion a skewness γ of the estimate adds 0.085γ to a level of 0.025. Samples understate γ most
/// in the very trials that make a false claim, so the threshold is low.
const HARMFUL_SKEWNESS: f64 = 0.04;
/// Beyond this skewness of an arm's values, bootstrap-t of a single contrast is liberal, even with like arms.
const STRONG_SKEWNESS: f64 = 1.0;
/// A bootstrap-t band allows for skew only over a path this long: a little more than four independent visits have.
const SHORTEST_ROBUST_PATH: f64 = 5.0;
/// With a strongly skewed arm that is smaller than this, even the skew guard is liberal.
const SMALL_GUARDED_ARM: usize = 20;

impl Scope<'_> {
    /// The difference's own notes, and those on its sample size and its points with no variance.
    pub fn notes(&self) -> Vec<Note> {
        let mut notes = self.difference.notes.clone();
        if let Some(fewest) = self.fewest_subjects().filter(|&fewest| fewest < SMALL_ARM) {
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
        notes.extend(self.between_visits_note().filter(|_| self.difference.route != Route::ContinuousTime));
        let has_margin = self.sides.iter().flat_map(|side| &side.margins).any(|&margin| margin > 0.0);
        if has_margin && self.difference.missing.as_ref().is_some_and(Missing::borrows_from_reference) {
            notes.push(note!(
                Liberal,
                "borrowing from the reference pulls the arms together, which favours a claim about a margin; the check \
                 that suits one is imputation at random under the null (Imputation::under_null, or --under-null)"
            ));
        }
        notes
    }

    /// For a claim at one time, where nobody was measured.
    fn between_visits_note(&self) -> Option<Note> {
        let (visits, time) = (&self.difference.coefficients.times, self.span.start);
        let weights = Weights::interpolating(visits, time);
        let is_between = self.span.length() == 0.0 && weights.values.iter().all(|&weight| weight < 1.0 - 1e-9);
        is_between.then(|| {
            let [time, before, after] = [time, visits[weights.start], visits[weights.start + 1]].map(precise);
            note!(
                WeakClaim,
                "time {time} is not a visit: the difference there is interpolated between times {before} and {after}"
            )
        })
    }

    fn fewest_subjects(&self) -> Option<usize> {
        match &self.difference.mixed_model {
            Some(fit) => fit.observed().iter().map(|count| count.new.min(count.reference)).min(),
            None => self.difference.subjects.map(|count| count.new.min(count.reference)),
        }
    }

    /// [`notes`](Self::notes), and the cautions that belong to `calibration`. `docs/validation.md` measures each case.
    pub fn cautions(&self, calibration: Calibration, is_simultaneous: bool) -> Vec<Note> {
        let mut notes = self.notes();
        let takes_variance_as_known = matches!(calibration, Calibration::Gaussian | Calibration::Bootstrap);
        let fewest_df = smallest(self.varying.iter().map(|&index| self.point(index).df));
        if takes_variance_as_known && fewest_df < FEW_DEGREES_OF_FREEDOM {
            notes.push(note!(
                Liberal,
                "the {calibration} calibration takes the variance as known, so in a trial this small a false claim \
                 is likelier than α"
            ));
        }
        if let Some(advice) = self.skew_advice(calibration, is_simultaneous) {
            notes.push(note!(Skewed, "the data are so skewed that a false claim may be likelier than α; {advice}"));
        }
        notes
    }

    /// What to do instead, where skew may harm `calibration`.
    fn skew_advice(&self, calibration: Calibration, is_simultaneous: bool) -> Option<&'static str> {
        let skews = self.skews();
        let band_would_hold = || self.difference.route == Route::Subjects && self.path_length() >= SHORTEST_ROBUST_PATH;
        let is_against = || self.sides.iter().any(|side| is_skewed_against(&skews, side.sign));
        let is_harmed = match calibration {
            Calibration::SkewGuard => {
                let is_small = self.fewest_subjects().is_some_and(|fewest| fewest < SMALL_GUARDED_ARM);
                return (is_small && is_strongly_skewed(&skews))
                    .then_some("an arm is too small for the skew guard, so transform the endpoint, such as to logs");
            }
            Calibration::BootstrapT => is_strongly_skewed(&skews) && !(is_simultaneous && band_would_hold()),
            _ => is_against(),
        };
        is_harmed.then(|| {
            if !is_simultaneous {
                "use the skew-guard calibration"
            } else if band_would_hold() {
                "use the band test with the bootstrap-t calibration"
            } else {
                "use the throughout test, on the times that matter, with the skew-guard calibration"
            }
        })
    }

    /// The skew at each of the visits that bear on the window.
    fn skews(&self) -> Vec<Skew> {
        let Some(residuals) = self.difference.coefficients.spread.residuals() else { return Vec::new() };
        let at = |visit| {
            let values = residuals.as_ref().map(|residuals| Combined::new(residuals, &visit).residuals);
            Skew::new(values.as_ref().map(Vec::as_slice))
        };
        self.bearing_visits().map(at).collect()
    }

    /// Names the observed time in the `claimed` regions that is furthest from showing the claim at `alpha` without
    /// the smoother's help.
    pub fn smoothing_note(&self, claimed: &[Region], alpha: f64) -> Option<Note> {
        let visits = self.unsmoothed()?;
        let is_claimed = |time: f64| claimed.iter().any(|region| (region.start()..=region.end()).contains(&time));
        let (side, index) = visits
            .cases()
            .filter(|&(side, index)| is_claimed(visits.times[index]) && visits.own_p_value(side, index) > alpha)
            .min_by(|&(side, index), &(other, at)| {
                visits.statistic(side, index).total_cmp(&visits.statistic(other, at))
            })?;
        let point = visits.point(index);
        let when = if self.is_average { "on average".into() } else { format!("at time {}", precise(point.time)) };
        let what = if self.scale.is_ratio { "log of the ratio" } else { "difference" };
        let finding = if visits.slack(side, index) < 0.0 { "is beyond the margin" } else { "does not show the claim" };
        Some(note!(
            WeakClaim,
            "the claim rests on the smoothing: without it the {what} {when} is {} (standard error {}), which \
             {finding}; to test what was measured, use the linear smoother",
            Rounded(point.estimate),
            Rounded(point.std_error)
        ))
    }
}

/// Judges by the visits' average, or by one that is far worse.
fn is_skewed_against(skews: &[Skew], sign: f64) -> bool {
    let harms: Vec<f64> = skews.iter().map(|skew| -sign * skew.of_difference).collect();
    !harms.is_empty() && (mean(&harms) > HARMFUL_SKEWNESS || largest(harms) > 5.0 * HARMFUL_SKEWNESS)
}

fn is_strongly_skewed(skews: &[Skew]) -> bool {
    let in_arm = |arm: Arm| mean(&skews.iter().map(|skew| skew.of_values[arm]).collect::<Vec<f64>>()).abs();
    !skews.is_empty() && Arm::BOTH.into_iter().any(|arm| in_arm(arm) > STRONG_SKEWNESS)
}
