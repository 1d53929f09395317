//! Inference at each point on its own. The claim holds only if every point's does, so no correction is needed.

use super::band::{Band, Region};
use super::family::{HypothesisFamily, Settings};
use super::skew_guard;
use crate::curves::claim::Side;
use crate::curves::resampling::{Calibration, Resampler};
use crate::numerics::distributions::{t_critical, t_tail};
use crate::numerics::exceedance;
use crate::numerics::skew_guard::{ArmShape, SkewGuard};
use crate::numerics::summary::{largest, smallest};
use crate::outcome::Effect;
use crate::wording::precise;
use crate::{Arms, Claim, Conclusion, Evidence, Interval, MonteCarlo, Note, Result, Verdict, note};

pub(crate) struct Marginal<'a> {
    pub family: HypothesisFamily<'a>,
    settings: Settings,
    pub calibration: Calibration,
    /// Each point's arms, under the skew guard. Otherwise it is empty.
    shapes: Vec<Arms<ArmShape>>,
}

/// The point and side with the largest p-value.
pub(crate) struct Weakest {
    pub index: usize,
    pub p_value: f64,
    pub statistic: f64,
    /// The statistic's null distribution, where it was resampled.
    pub replicates: Vec<f64>,
}

impl Weakest {
    fn consider(&mut self, index: usize, p_value: f64, statistic: f64, replicates: &[f64]) {
        if p_value > self.p_value || (p_value == self.p_value && statistic < self.statistic) || p_value.is_nan() {
            *self = Weakest { index, p_value, statistic, replicates: replicates.to_vec() };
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
        Ok(Marginal { family, settings, calibration, shapes })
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
        t_tail(least, fewest_df) <= alpha
            || (t_tail(least, own_df) <= alpha
                && self.family.cases().all(|(side, index)| self.t_p_value(side, index) <= alpha))
    }

    pub fn shows(&self, claim: Claim) -> Result<bool> {
        let (alpha, resamples) = (self.settings.alpha, self.calibration.needs_subjects());
        if !resamples {
            return Ok(self.passes_every_t_test());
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
        let (family, Settings { alpha, replicates, seed, .. }) = (&self.family, self.settings);
        let resamples = self.calibration.needs_subjects();
        let bounds = if resamples { self.resampled_bounds()? } else { self.t_bounds() };
        let Bounds { lower, upper, weakest, superiority } = bounds;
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
        Ok(Assessment { verdict: Verdict { conclusion, superiority, effect, ..verdict }, weakest, interval, band })
    }

    /// Bounds of no width, before any point is tested.
    fn initial_bounds(&self) -> Bounds {
        let estimates: Vec<f64> = self.family.contrasts.iter().map(|contrast| contrast.point.estimate).collect();
        let weakest = Weakest { index: 0, p_value: -1.0, statistic: f64::INFINITY, replicates: Vec::new() };
        Bounds { lower: estimates.clone(), upper: estimates, weakest, superiority: 0.0 }
    }

    fn t_bounds(&self) -> Bounds {
        let (family, mut bounds) = (&self.family, self.initial_bounds());
        for (side, index) in family.cases() {
            bounds.weakest.consider(index, self.t_p_value(side, index), family.statistic(side, index), &[]);
        }
        for (side, index) in family.cases().filter(|&(_, index)| family.point(index).varies()) {
            let statistic = self.guard(side.sign, index).corrected(family.statistic_of_superiority(side, index));
            bounds.superiority = bounds.superiority.max(t_tail(statistic, self.df(index)));
        }
        for &index in &family.varying {
            let critical = t_critical(self.settings.alpha, self.df(index));
            let reach = |sign| self.guard(sign, index).critical_value(critical) * family.point(index).std_error;
            bounds.lower[index] -= reach(1.0);
            bounds.upper[index] += reach(-1.0);
        }
        bounds
    }

    fn resampled_bounds(&self) -> Result<Bounds> {
        let (family, mut bounds) = (&self.family, self.initial_bounds());
        for (side, index) in family.cases().filter(|&(_, index)| !family.point(index).varies()) {
            bounds.weakest.consider(index, self.t_p_value(side, index), family.statistic(side, index), &[]);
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
                bounds.weakest.consider(index, exceedance::p_value(&replicates, statistic), statistic, &replicates);
                let statistic = family.statistic_of_superiority(side, index);
                bounds.superiority = bounds.superiority.max(exceedance::p_value(&replicates, statistic));
            }
            let critical =
                exceedance::critical_value(exceedance::order_statistic(&mut replicates, self.settings.alpha));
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
                    || t_tail(-family.statistic(side, index), self.df(index)) <= self.settings.alpha / visits as f64)
        });
        Conclusion::new(family.sides.len() == 2, is_shown, is_superior, is_refuted)
    }
}
