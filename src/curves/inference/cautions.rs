//! The notes that say when a curve test's level cannot be trusted.

use super::band::Region;
use super::family::HypothesisFamily;
use crate::curves::difference::Missing;
use crate::curves::resampling::Calibration;
use crate::numerics::summary::smallest;
use crate::smoothing::Weights;
use crate::wording::{Rounded, counted, list, precise};
use crate::{Arms, Note, note};

const SMALL_ARM: usize = 10;
/// Below this, ignoring the error of the estimated variance shows in the rate of false claims.
const FEW_DEGREES_OF_FREEDOM: f64 = 150.0;
/// Below these it passes about 0.035, for one estimate and for the largest of several.
const HARMFUL_DF: f64 = 20.0;
const HARMFUL_DF_OF_A_BAND: f64 = 70.0;

impl HypothesisFamily<'_> {
    /// The difference's own notes, and those on its sample size and its points with no variance.
    pub fn notes(&self) -> Vec<Note> {
        let mut notes = self.difference.notes.clone();
        if let Some((fewest, time)) = self.fewest_subjects().filter(|&(fewest, _)| fewest < SMALL_ARM) {
            let at = if self.difference.route.has_knots() { "near" } else { "at" };
            let when = time.map_or(String::new(), |time| format!(" {at} time {}", precise(time)));
            let few = if fewest == 0 { "no subject".into() } else { format!("only {}", counted(fewest, "subject")) };
            notes.push(note!(
                SmallSample,
                "an arm has {few}{when}, too few to rely on the stated risk of a false claim"
            ));
        }
        notes.extend(self.difference.analysis_set.coverage().iter().flat_map(|coverage| coverage.notes(self.span)));
        if self.varying.len() < self.times.len() {
            let fixed = (0..self.times.len()).filter(|&index| !self.point(index).varies());
            let times = list(fixed.map(|index| precise(self.times[index])));
            notes.push(note!(
                NoVariance,
                "the data do not vary at time {times}: the difference is known exactly there, and needs no test"
            ));
        }
        notes.extend(self.between_visits_note().filter(|_| !self.difference.route.has_knots()));
        if (self.has_margin() || self.difference.names.retained.is_some())
            && self.difference.analysis_set.missing.as_ref().is_some_and(Missing::borrows_from_reference)
        {
            notes.push(note!(
                Liberal,
                "borrowing from the reference pulls the arms together, which favours a claim about a margin"
                    | "the check that suits one borrows nothing: it imputes at random (ImputationStrategy::AtRandom), \
                       under the null (Imputation::under_null)"
            ).warning(false));
        }
        notes
    }

    /// For a claim at one time, where nobody was measured.
    fn between_visits_note(&self) -> Option<Note> {
        let (visits, time) = (&self.coefficients.times, self.span.start);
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

    /// The fewest subjects that an arm has at any visit, and that visit's time if others have more.
    pub(super) fn fewest_subjects(&self) -> Option<(usize, Option<f64>)> {
        let smaller = |count: &Arms<usize>| count.new.min(count.reference);
        let in_all = self.difference.subjects().as_ref().map(smaller);
        if let Some(pairs) = self.difference.analysis_set.pairs() {
            let claimed = pairs
                .iter()
                .map(smaller)
                .zip(self.difference.visits())
                .filter(|(_, visit)| self.span.covers(visit.time));
            let fewest = claimed.min_by_key(|&(count, _)| count).filter(|&(count, _)| Some(count) != in_all);
            return fewest.map(|(count, visit)| (count, Some(visit.time))).or(in_all.map(|count| (count, None)));
        }
        let Some(fit) = self.difference.mixed_model() else { return Some((in_all?, None)) };
        let (visit, fewest) = fit.observed().iter().map(smaller).enumerate().min_by_key(|&(_, count)| count)?;
        // A difference of slopes has one visit, and counts at both of its knots.
        let time =
            self.difference.visits().get(visit).filter(|_| !self.difference.names.is_slope).map(|visit| visit.time);
        Some((fewest, time.filter(|_| in_all != Some(fewest))))
    }

    /// [`notes`](Self::notes), and the cautions that belong to `calibration`. `docs/validation.md` measures each case.
    pub fn cautions(&self, calibration: Calibration, is_simultaneous: bool) -> Vec<Note> {
        let mut notes = self.notes();
        let takes_variance_as_known = matches!(calibration, Calibration::Gaussian | Calibration::Bootstrap);
        let fewest_df = smallest(self.varying.iter().map(|&index| self.point(index).df));
        if takes_variance_as_known && fewest_df < FEW_DEGREES_OF_FREEDOM {
            notes.push(
                note!(
                    Liberal,
                    "the {calibration} calibration takes the variation between subjects as known, when it is only \
                 estimated, so in a trial this small the risk of a false claim is higher than stated"
                )
                .warning(fewest_df < if is_simultaneous { HARMFUL_DF_OF_A_BAND } else { HARMFUL_DF }),
            );
        }
        let resamples =
            matches!(calibration, Calibration::BootstrapT | Calibration::MultiplierT | Calibration::Bootstrap);
        notes.extend((resamples && self.difference.analysis_set.has_thinned_pairs()).then(|| {
            note!(
                Liberal,
                "where many pairs lack a visit, resampling makes the risk of a false claim higher than stated"
                    | "use the default calibration"
            )
        }));
        notes.extend(self.skew_note(calibration, is_simultaneous));
        // A band has a note of its own for a time with no variance.
        let varies_throughout = self.varying.len() == self.times.len();
        if self.is_average || (is_simultaneous && varies_throughout) || self.ends_before_treatment() {
            notes.extend(self.before_treatment_note());
        }
        notes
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
        let what = if self.scale.is_ratio() { "log of the ratio" } else { "difference" };
        let finding = if visits.slack(side, index) < 0.0 { "is beyond the margin" } else { "does not show the claim" };
        Some(note!(
            WeakClaim,
            "the claim rests on the smoothing: without it the {what} {when} is {} (standard error {}), which {finding}"
                | "to test what was measured, use the linear smoother (Smoother::linear)",
            Rounded(point.estimate),
            Rounded(point.std_error)
        ))
    }
}
