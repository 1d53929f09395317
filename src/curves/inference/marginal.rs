//! Inference at each point on its own. The claim holds only if every point's does, so no correction is needed.

use super::band::{Band, Region};
use super::family::{HypothesisFamily, Settings};
use super::skew_guard;
use crate::curves::claim::Side;
use crate::curves::resampling::{Calibration, Resampler};
use crate::numerics::distributions::{normal_tail, t_critical, t_tail};
use crate::numerics::exceedance;
use crate::numerics::skew_guard::{ArmShape, SkewGuard};
use crate::numerics::summary::{largest, smallest};
use crate::options::check_replicates;
use crate::outcome::{ClaimedTime, ConfidenceBound, Effect};
use crate::wording::precise;
use crate::{Arms, Claim, Conclusion, Evidence, Interval, MonteCarlo, Note, Result, Verdict, limits, note};

pub(crate) struct Marginal<'a> {
    pub family: HypothesisFamily<'a>,
    settings: Settings,
    pub calibration: Calibration,
    /// Each point's arms, under the skew guard. Otherwise it is empty.
    shapes: Vec<Arms<ArmShape>>,
    /// Each point's α, at a look of a sequential trial. Otherwise it is empty.
    levels: Vec<f64>,
}

/// The point and side with the largest p-value, relative to its level.
pub(crate) struct Weakest {
    pub index: usize,
    pub p_value: f64,
    level: f64,
    pub statistic: f64,
    /// The statistic's null distribution, where it was resampled.
    pub replicates: Vec<f64>,
}

impl Weakest {
    fn consider(&mut self, (index, level): (usize, f64), p_value: f64, statistic: f64, replicates: &[f64]) {
        let to_beat = self.p_value * (level / self.level);
        if p_value > to_beat || (p_value == to_beat && statistic < self.statistic) || p_value.is_nan() {
            *self = Weakest { index, p_value, level, statistic, replicates: replicates.to_vec() };
        }
    }
}

/// Each point's confidence bounds at level α, and the largest p-values of its tests.
struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
    weakest: Weakest,
    /// The largest p-value against no difference, which a conclusion of superiority rests on.
    superiority: f64,
}

pub(crate) struct Assessment {
    pub verdict: Verdict,
    pub weakest: Weakest,
    /// At the weakest point, on the scale of the results.
    pub interval: Interval,
    /// Pointwise bounds, each at level α.
    pub band: Band,
}

impl<'a> Marginal<'a> {
    pub fn new(family: HypothesisFamily<'a>, settings: Settings, calibration: Calibration) -> Result<Self> {
        settings.check(calibration.needs_subjects())?;
        let shapes = if calibration == Calibration::SkewGuard { family.arm_shapes()? } else { Vec::new() };
        Ok(Marginal { family, settings, calibration, shapes, levels: Vec::new() })
    }

    /// With this α at each time, in the place of the test's own.
    pub fn at_levels(self, level: &dyn Fn(f64) -> f64) -> Result<Self> {
        let levels: Vec<f64> = self.family.times.iter().map(|&time| level(time)).collect();
        if self.calibration.needs_subjects() {
            check_replicates(self.settings.replicates, smallest(levels.iter().copied()))
                .map_err(|cause| cause.with_remedy("at this look, leave the calibration unset"))?;
        }
        Ok(Marginal { levels, ..self })
    }

    fn level(&self, index: usize) -> f64 {
        self.levels.get(index).copied().unwrap_or(self.settings.alpha)
    }

    /// The visits and the window's ends, where they vary. A claim that holds at those
    /// holds between them too, or nearly so for a smoothed curve.
    pub fn claimed_times(&self) -> Vec<ClaimedTime> {
        let family = &self.family;
        let is_visit = |index: usize| {
            family.coefficients.times.binary_search_by(|own| own.total_cmp(&family.times[index])).is_ok()
        };
        let is_end = |index: usize| [family.varying.first(), family.varying.last()].contains(&Some(&index));
        let visits: Vec<usize> =
            family.varying.iter().copied().filter(|&index| is_visit(index) || is_end(index)).collect();
        let stride = visits.len().div_ceil(limits::MIXED_MODEL_VISITS);
        let kept = visits.iter().enumerate().filter(|&(position, &index)| position % stride == 0 || is_end(index));
        let claimed = |index: usize| ClaimedTime {
            time: family.times[index],
            std_error: family.point(index).std_error,
            p_value: largest(family.sides.iter().map(|side| self.t_p_value(side, index))),
            subject_variance: family.difference.subject_variance(&family.contrasts[index]),
            df: family
                .difference
                .subjects()
                .map_or(f64::INFINITY, |count| (count.new + count.reference) as f64)
                .min(family.point(index).df),
        };
        kept.map(|(_, &index)| claimed(index)).collect()
    }

    /// At one of its times, by Student's t and any skew guard.
    pub fn into_bound(self, time: f64) -> ConfidenceBound<'a> {
        let index = self.family.times.iter().position(|&own| own == time).unwrap_or(0);
        Box::new(move |sign, alpha| {
            let (point, critical) = (self.family.point(index), t_critical(alpha, self.df(index)));
            point.estimate - sign * self.guard(sign, index).critical_value(critical) * point.std_error
        })
    }

    pub fn deciding_p_value(&self) -> Result<f64> {
        let own = match self.calibration.needs_subjects() {
            true => self.resampled_bounds()?.weakest.p_value,
            false => largest(self.family.cases().map(|(side, index)| self.t_p_value(side, index))),
        };
        Ok(own.max(self.placebo_p_value()))
    }

    fn placebo_p_value(&self) -> f64 {
        self.family.placebo_p_value(0..self.family.times.len())
    }

    fn guard(&self, sign: f64, index: usize) -> SkewGuard {
        self.shapes.get(index).map_or_else(SkewGuard::default, |&arms| skew_guard::of_arms(sign, arms, self.df(index)))
    }

    /// A point's p-value, where nothing is resampled.
    fn t_p_value(&self, side: &Side, index: usize) -> f64 {
        t_tail(self.guard(side.sign, index).corrected(self.family.statistic(side, index)), self.df(index))
    }

    pub fn df(&self, index: usize) -> f64 {
        let point = self.family.point(index);
        if self.calibration == Calibration::Gaussian || !point.varies() { f64::INFINITY } else { point.df }
    }

    /// The smallest statistic nearly always settles it: with its own degrees of freedom, or with the fewest.
    fn passes_every_t_test(&self) -> bool {
        let (mut least, mut own_df, mut fewest_df) = (f64::INFINITY, f64::INFINITY, f64::INFINITY);
        for (side, index) in self.family.cases() {
            let statistic = self.guard(side.sign, index).corrected(self.family.statistic(side, index));
            if statistic < least {
                (least, own_df) = (statistic, self.df(index));
            }
            fewest_df = fewest_df.min(self.df(index));
        }
        let alpha = self.settings.alpha;
        if normal_tail(least) > alpha {
            return false;
        }
        t_tail(least, fewest_df) <= alpha
            || (t_tail(least, own_df) <= alpha
                && self.family.cases().all(|(side, index)| self.t_p_value(side, index) <= alpha))
    }

    pub fn shows(&self, claim: Claim) -> Result<bool> {
        let (alpha, resamples) = (self.settings.alpha, self.calibration.needs_subjects());
        if !resamples {
            return Ok(self.passes_every_t_test() && self.placebo_p_value() <= alpha);
        }
        // The smallest statistic usually settles it, and can stop early.
        let varying = self.family.cases().filter(|&(_, index)| self.family.point(index).varies());
        if let Some((side, index)) =
            varying.min_by(|a, b| self.family.statistic(a.0, a.1).total_cmp(&self.family.statistic(b.0, b.1)))
        {
            let factor = |index| side.sign / self.family.point(index).std_error;
            let resampler = self.family.resampler(&[index], factor, self.calibration, &self.settings)?;
            let rejects = resampler.rejects(self.family.statistic(side, index), alpha, false);
            if !rejects || self.family.cases().count() == 1 {
                return Ok(rejects);
            }
        }
        Ok(self.assess(claim)?.verdict.shown)
    }

    pub fn assess(&self, claim: Claim) -> Result<Assessment> {
        let (family, Settings { replicates, seed, .. }) = (&self.family, self.settings);
        let resamples = self.calibration.needs_subjects();
        let bounds = if resamples { self.resampled_bounds()? } else { self.t_bounds() };
        let Bounds { lower, upper, weakest, superiority } = bounds;
        let alpha = weakest.level;
        let verdict = Verdict::new(claim, Evidence::PValue(weakest.p_value), alpha)?
            .with_monte_carlo(resamples.then(|| MonteCarlo::new(replicates, seed, weakest.p_value, 1.0)))
            .with_notes(family.cautions(self.calibration, false))
            .with_notes(self.certain_failure_note(&weakest));
        let claimed = verdict.shown.then(|| Region::whole(family.span));
        let verdict = verdict.with_notes(family.smoothing_note(claimed.as_slice(), alpha));
        let conclusion = Some(self.conclusion(verdict.shown, &lower, &upper));
        let superiority =
            (conclusion == Some(Conclusion::Superior) && family.has_margin()).then_some(Evidence::PValue(superiority));
        let interval = family.scale.interval(Interval { lower: lower[weakest.index], upper: upper[weakest.index] });
        let band = family.band(Some(lower), Some(upper));
        let effect = Some(self.effect(&band, weakest.index, interval));
        let verdict = Verdict { conclusion, superiority, effect, ..verdict };
        let verdict = family.with_placebo_check(verdict, self.placebo_p_value(), Some(weakest.index));
        Ok(Assessment { verdict, weakest, interval, band })
    }

    /// Bounds of no width, before any point is tested.
    fn initial_bounds(&self) -> Bounds {
        let estimates: Vec<f64> = self.family.contrasts.iter().map(|contrast| contrast.point.estimate).collect();
        let weakest = Weakest { index: 0, p_value: -1.0, level: 1.0, statistic: f64::INFINITY, replicates: Vec::new() };
        Bounds { lower: estimates.clone(), upper: estimates, weakest, superiority: 0.0 }
    }

    fn t_bounds(&self) -> Bounds {
        let (family, mut bounds) = (&self.family, self.initial_bounds());
        for (side, index) in family.cases() {
            bounds.weakest.consider(
                (index, self.level(index)),
                self.t_p_value(side, index),
                family.statistic(side, index),
                &[],
            );
        }
        for (side, index) in family.cases().filter(|&(_, index)| family.point(index).varies()) {
            let statistic = self.guard(side.sign, index).corrected(family.statistic_of_superiority(side, index));
            bounds.superiority = bounds.superiority.max(t_tail(statistic, self.df(index)));
        }
        for &index in &family.varying {
            let critical = t_critical(self.level(index), self.df(index));
            let reach = |sign| self.guard(sign, index).critical_value(critical) * family.point(index).std_error;
            bounds.lower[index] -= reach(1.0);
            bounds.upper[index] += reach(-1.0);
        }
        bounds
    }

    fn resampled_bounds(&self) -> Result<Bounds> {
        let (family, mut bounds) = (&self.family, self.initial_bounds());
        for (side, index) in family.cases().filter(|&(_, index)| !family.point(index).varies()) {
            bounds.weakest.consider(
                (index, self.level(index)),
                self.t_p_value(side, index),
                family.statistic(side, index),
                &[],
            );
        }
        // A resampler's work grows with all of its points, and its draws are the same whichever they are.
        for points in family.varying.chunks(Resampler::contrasts_at_a_time(self.settings.replicates)) {
            let factor = |index| 1.0 / family.point(index).std_error;
            let resampler = family.resampler(points, factor, self.calibration, &self.settings)?;
            resampler.for_each_contrast(|position, errors| self.add_resampled(&mut bounds, points[position], &errors));
        }
        Ok(bounds)
    }

    /// Adds one point's tests and bounds, from the replicates of its standardised error.
    fn add_resampled(&self, bounds: &mut Bounds, index: usize, errors: &[f64]) {
        let family = &self.family;
        for (sign, edge) in [(1.0, &mut bounds.lower), (-1.0, &mut bounds.upper)] {
            // A resample with no variance counts against rejection in both directions.
            let signed = |&error: &f64| if error.is_finite() { sign * error } else { error };
            let mut replicates: Vec<f64> = errors.iter().map(signed).collect();
            for side in family.sides.iter().filter(|side| side.sign == sign) {
                let statistic = family.statistic(side, index);
                bounds.weakest.consider(
                    (index, self.level(index)),
                    exceedance::p_value(&replicates, statistic),
                    statistic,
                    &replicates,
                );
                let statistic = family.statistic_of_superiority(side, index);
                bounds.superiority = bounds.superiority.max(exceedance::p_value(&replicates, statistic));
            }
            let critical = exceedance::critical_value(exceedance::order_statistic(&mut replicates, self.level(index)));
            edge[index] -= sign * critical * family.point(index).std_error;
        }
    }

    fn certain_failure_note(&self, weakest: &Weakest) -> Option<Note> {
        (!self.family.point(weakest.index).varies() && weakest.statistic < 0.0).then(|| {
            note!(
                NoVariance,
                "the claim fails at time {}, where the data do not vary"
                    | "leave that time out of the window (CurveHypothesis::window)",
                precise(self.family.times[weakest.index])
            )
        })
    }

    fn effect(&self, band: &Band, index: usize, interval: Interval) -> Effect {
        let family = &self.family;
        Effect {
            estimate: band.estimate()[index],
            interval,
            lower_margin: band.lower_margin().map(|margins| margins[index]),
            upper_margin: band.upper_margin().map(|margins| margins[index]),
            is_ratio: family.scale.is_ratio(),
            time: ((!family.is_average || family.span.length() == 0.0) && !family.difference.names.is_slope)
                .then_some(family.times[index]),
            is_weakest: family.times.len() > 1,
            std_error: Some(family.point(index).std_error),
            df: Some(self.df(index)).filter(|df| df.is_finite() && !self.calibration.needs_subjects()),
        }
    }

    /// From the pointwise bounds. Harm at some time is a claim that picks its time, so it must pass Bonferroni's test too.
    fn conclusion(&self, is_shown: bool, lower: &[f64], upper: &[f64]) -> Conclusion {
        let family = &self.family;
        let visits = if family.times.len() > 1 { family.bearing_visits().count().max(1) } else { 1 };
        let benefits = |side: &Side, index: usize| [side.sign * lower[index], side.sign * upper[index]];
        let is_superior = family.cases().all(|(side, index)| smallest(benefits(side, index)) > 0.0);
        let is_refuted = family.cases().any(|(side, index)| {
            largest(benefits(side, index)) < -side.margins[index]
                && (visits == 1
                    || t_tail(-family.statistic(side, index), self.df(index)) <= self.level(index) / visits as f64)
        });
        Conclusion::new(family.sides.len() == 2, is_shown, is_superior, is_refuted)
    }
}
