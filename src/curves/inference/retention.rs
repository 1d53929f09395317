//! What a claim of retention needs beside its own test: that the reference beats placebo. And the share that is kept.

use super::band::Region;
use super::family::HypothesisFamily;
use crate::curves::difference::{Coefficients, Missing, PointEstimate};
use crate::model::inference::StdErrorMethod;
use crate::numerics::distributions::{t_critical, t_tail};
use crate::numerics::roots;
use crate::numerics::summary::largest;
use crate::outcome::{RetentionResult, ShareKept};
use crate::smoothing::Weights;
use crate::{Conclusion, Interval, Verdict, note};

const SMALL_PLACEBO_ARM: usize = 10;
/// From this size the usual standard errors hold their level in `docs/validation/retention.md`.
const LARGE_PLACEBO_ARM: usize = 30;

impl HypothesisFamily<'_> {
    fn against_placebo(&self) -> Option<&Coefficients> {
        self.difference.estimates.against_placebo.as_deref()
    }

    /// A combination of new − placebo and reference − placebo, at one of the family's points.
    fn combined(&self, both: &Coefficients, index: usize, [new, reference]: [f64; 2]) -> PointEstimate {
        let own = &self.contrasts[index].weights;
        let of_reference = Weights { start: own.start + both.times.len() / 2, values: own.values.clone() };
        let terms = [(new, own), (reference, &of_reference)].into_iter().filter(|&(factor, _)| factor != 0.0);
        both.contrast(self.times[index], Weights::combine(terms)).point
    }

    /// The largest p-value, at these points, of the claim that the reference beats placebo. It is zero with no placebo.
    pub fn placebo_p_value(&self, points: impl Iterator<Item = usize>) -> f64 {
        let Some(both) = self.against_placebo() else { return 0.0 };
        let p_value = |index: usize| {
            let point = self.combined(both, index, [0.0, self.sides[0].sign]);
            point.df().map_or(f64::from(point.estimate <= 0.0), |df| t_tail(point.estimate / point.std_error, df))
        };
        largest(points.map(p_value))
    }

    /// The same for a claim that picks its times, and so needs Bonferroni's factor. With no `regions` it is at one point.
    pub fn placebo_p_value_in(&self, regions: &[Region], strongest: usize) -> f64 {
        let is_claimed = |&index: &usize| {
            index == strongest || regions.iter().any(|own| (own.start()..=own.end()).contains(&self.times[index]))
        };
        let visits = if self.times.len() > 1 { self.bearing_visits().count().max(1) } else { 1 };
        (visits as f64 * self.placebo_p_value((0..self.times.len()).filter(is_claimed))).min(1.0)
    }

    /// Fieller's interval holds each share that the t test of retention, with its own degrees of freedom, does not reject.
    fn share_kept(&self, index: usize, alpha: f64) -> Option<ShareKept> {
        let (both, claimed) = (self.against_placebo()?, self.difference.names.retained.as_ref()?.share);
        let effect = self.combined(both, index, [0.0, 1.0]);
        let estimate =
            Some(self.combined(both, index, [1.0, 0.0]).estimate / effect.estimate).filter(|own| own.is_finite())?;
        let is_bounded = effect.estimate.abs() > t_critical(alpha, effect.df()?) * effect.std_error;
        let bound = |way: f64| {
            let excess = |distance: f64| {
                let point = self.combined(both, index, [1.0, -way * distance]);
                let statistic = -way * effect.estimate.signum() * point.estimate / point.std_error;
                alpha.ln() - t_tail(statistic, point.df).ln()
            };
            // Starting at the claimed share keeps the bound on the side of it that the test is.
            let start = (way * estimate).max(way * claimed);
            way * if is_bounded { roots::of_increasing(excess, start, 0.1) } else { f64::INFINITY }
        };
        let interval = Interval { lower: bound(-1.0), upper: bound(1.0) };
        (interval.lower <= interval.upper).then_some(ShareKept { estimate, interval })
    }

    /// Withholds a claim of retention unless the reference beats placebo. The share is estimated at the point `index`.
    pub fn with_placebo_check(&self, mut verdict: Verdict, placebo_p_value: f64, index: Option<usize>) -> Verdict {
        let Some(retained) = &self.difference.names.retained else { return verdict };
        let beats_placebo = placebo_p_value <= verdict.alpha;
        let share_kept = index.and_then(|index| self.share_kept(index, verdict.alpha));
        verdict.retention = Some(RetentionResult { placebo_p_value, beats_placebo, share_kept });
        verdict.conclusion = verdict.conclusion.map(|conclusion| match conclusion {
            _ if !beats_placebo => Conclusion::Inconclusive,
            // It clears a margin of zero in the contrast, which says nothing of being better than the reference.
            Conclusion::Superior => Conclusion::NonInferior,
            other => other,
        });
        if verdict.shown && !beats_placebo {
            verdict.shown = false;
            verdict.notes.push(note!(
                WeakClaim,
                "the test of retention passes, but means nothing unless the reference beats placebo at every time that \
                 is claimed, and that is not shown"
            ));
        }
        let placebo = self.difference.analysis_set.further_arms.iter().find(|arm| arm.arm == retained.placebo);
        verdict.notes.extend(placebo.filter(|arm| arm.subjects < SMALL_PLACEBO_ARM).map(|arm| {
            note!(
                SmallSample,
                "the placebo arm has only {} subjects, too few to rely on the stated risk of a false claim",
                arm.subjects
            )
        }));
        let has_model_errors = self.difference.mixed_model().is_some_and(|fit| fit.std_errors == StdErrorMethod::Model);
        let has_gaps = self.difference.analysis_set.missing.as_ref().is_some_and(Missing::is_any_at_random);
        if has_model_errors && has_gaps && placebo.is_some_and(|arm| arm.subjects < LARGE_PLACEBO_ARM) {
            verdict.notes.push(note!(
                Liberal,
                "with dropout and a small placebo arm, the model's usual standard errors make the risk of a false claim a \
                 little higher than stated"
                    | "use adjusted ones (StdErrorMethod::Adjusted)"
            ).warning(false));
        }
        verdict
    }
}
