//! Inference at each point on its own. The claim holds only if every point's does, so no correction is needed.

use super::scope::{Scope, Settings};
use crate::curves::band::Band;
use crate::curves::calibration::Calibration;
use crate::curves::hypothesis::Side;
use crate::note::note;
use crate::numerics::distributions::{t_critical, t_tail};
use crate::numerics::exceedance;
use crate::text::precise;
use crate::{Claim, Evidence, Interval, MonteCarlo, Result, Verdict};

pub(crate) struct Marginal<'a> {
    pub scope: Scope<'a>,
    pub settings: Settings,
    pub calibration: Calibration,
}

/// The point and side with the largest p-value.
pub(crate) struct Weakest {
    pub index: usize,
    pub p_value: f64,
    pub statistic: f64,
    pub interval: Interval,
    /// The statistic's null distribution, where it was resampled.
    pub replicates: Vec<f64>,
}

pub(crate) struct Assessment {
    pub verdict: Verdict,
    pub weakest: Weakest,
    /// Pointwise bounds, each at level α.
    pub band: Band,
}

impl Marginal<'_> {
    /// A point's statistic. Where the difference is known exactly, the claim is simply true or false.
    fn statistic(&self, side: &Side, index: usize) -> f64 {
        let (slack, point) = (self.scope.slack(side, index), self.scope.point(index));
        if point.varies() {
            slack / point.std_error
        } else if slack > self.scope.difference.coefficients.resolution {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        }
    }

    fn df(&self, index: usize) -> f64 {
        let point = self.scope.point(index);
        if self.calibration == Calibration::Gaussian || !point.varies() { f64::INFINITY } else { point.df }
    }

    fn cases(&self) -> impl Iterator<Item = (&Side, usize)> {
        self.scope.sides.iter().flat_map(|side| (0..self.scope.times.len()).map(move |index| (side, index)))
    }

    pub fn shows(&self, claim: Claim) -> Result<bool> {
        let (alpha, resamples) = (self.settings.alpha, self.calibration.needs_subjects());
        self.settings.check(resamples)?;
        if !resamples {
            return Ok(self.cases().all(|(side, index)| t_tail(self.statistic(side, index), self.df(index)) <= alpha));
        }
        // The smallest statistic usually settles it, and can stop early.
        let varying = self.cases().filter(|&(_, index)| self.scope.point(index).varies());
        if let Some((side, index)) =
            varying.min_by(|a, b| self.statistic(a.0, a.1).total_cmp(&self.statistic(b.0, b.1)))
        {
            let factor = |index| side.sign / self.scope.point(index).std_error;
            let resampler = self.scope.resampler(&[index], factor, self.calibration, &self.settings)?;
            let rejects = resampler.rejects(self.statistic(side, index), alpha, false);
            if !rejects || self.cases().count() == 1 {
                return Ok(rejects);
            }
        }
        Ok(self.assess(claim)?.verdict.shown)
    }

    pub fn assess(&self, claim: Claim) -> Result<Assessment> {
        let (scope, alpha, resamples) = (&self.scope, self.settings.alpha, self.calibration.needs_subjects());
        self.settings.check(resamples)?;
        let interval = Interval { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
        let mut weakest =
            Weakest { index: 0, p_value: -1.0, statistic: f64::INFINITY, interval, replicates: Vec::new() };
        let mut consider = |index, p_value: f64, statistic: f64, replicates: &[f64]| {
            if p_value > weakest.p_value
                || (p_value == weakest.p_value && statistic < weakest.statistic)
                || p_value.is_nan()
            {
                weakest = Weakest { index, p_value, statistic, interval, replicates: replicates.to_vec() };
            }
        };
        for (side, index) in self.cases().filter(|&(_, index)| !resamples || !scope.point(index).varies()) {
            let statistic = self.statistic(side, index);
            consider(index, t_tail(statistic, self.df(index)), statistic, &[]);
        }

        let mut lower: Vec<f64> = scope.contrasts.iter().map(|contrast| contrast.point.estimate).collect();
        let mut upper = lower.clone();
        if resamples {
            let resampler = scope.resampler(
                &scope.varying,
                |index| 1.0 / scope.point(index).std_error,
                self.calibration,
                &self.settings,
            )?;
            resampler.for_each_contrast(|position, errors| {
                let index = scope.varying[position];
                for (sign, bounds) in [(1.0, &mut lower), (-1.0, &mut upper)] {
                    // A resample with no variance counts against rejection in both directions.
                    let mut replicates: Vec<f64> =
                        errors.iter().map(|&error| if error.is_finite() { sign * error } else { error }).collect();
                    for side in scope.sides.iter().filter(|side| side.sign == sign) {
                        let statistic = self.statistic(side, index);
                        consider(index, exceedance::p_value(&replicates, statistic), statistic, &replicates);
                    }
                    let critical = exceedance::critical_value(exceedance::order_statistic(&mut replicates, alpha));
                    bounds[index] -= sign * critical * scope.point(index).std_error;
                }
            });
        } else {
            for &index in &scope.varying {
                let reach = t_critical(alpha, self.df(index)) * scope.point(index).std_error;
                (lower[index], upper[index]) = (lower[index] - reach, upper[index] + reach);
            }
        }

        weakest.interval = Interval { lower: lower[weakest.index], upper: upper[weakest.index] };
        let is_known_to_fail = !scope.point(weakest.index).varies() && weakest.statistic < 0.0;
        let failure = is_known_to_fail.then(|| {
            note!(
                NoVariance,
                "the claim fails at time {}, where the data do not vary; leave that time out of the window",
                precise(scope.times[weakest.index])
            )
        });
        let monte_carlo =
            resamples.then(|| MonteCarlo::new(self.settings.replicates, self.settings.seed, weakest.p_value, 1.0));
        let verdict = Verdict::new(claim, Evidence::PValue(weakest.p_value), alpha)?
            .with_monte_carlo(monte_carlo)
            .with_notes(scope.cautions(self.calibration, false))
            .with_notes(failure);
        Ok(Assessment { verdict, weakest, band: scope.band(Some(lower), Some(upper)) })
    }
}
