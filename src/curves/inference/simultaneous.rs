//! Inference on the maximum over the window, and the simultaneous band that goes with it.

use std::f64::consts::TAU;

use super::band::Region;
use super::band_outcome::{BandOutcome, Replicates};
use super::family::{HypothesisFamily, Settings};
use crate::curves::claim::Side;
use crate::curves::resampling::{Calibration, Resampler};
use crate::numerics::distributions::{t_critical, t_tail};
use crate::numerics::summary::largest;
use crate::numerics::{exceedance, roots};
use crate::{Claim, Evidence, MonteCarlo, Note, Result, Verdict, ensure, note};

/// The shape of a band.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Width {
    /// Proportional to the standard error: the band test.
    StdError,
    /// The same at every time: the supremum test.
    Constant,
}

pub(crate) struct Simultaneous<'a> {
    family: HypothesisFamily<'a>,
    settings: Settings,
    calibration: Calibration,
    width: Width,
    is_two_sided: bool,
    side: Side,
    /// What each point's slack is divided by.
    units: Vec<f64>,
}

/// The statistic's null distribution, reduced to what a band needs.
struct NullLaw {
    critical_value: f64,
    /// A point clears the margin when its tie threshold is above this.
    cut: f64,
    /// The maximum's draws, or else what the kinematic formula needs.
    replicates: Vec<f64>,
    kinematic: Option<Kinematic>,
    /// Where the draws are exact only near the statistic and the cut, what can draw them all.
    quantised_by: Option<Resampler>,
}

/// The kinematic formula for the maximum of a t process.
#[derive(Clone, Copy)]
struct Kinematic {
    length: f64,
    df: f64,
    points: f64,
}

impl Kinematic {
    fn new(family: &HypothesisFamily<'_>) -> Self {
        Kinematic { length: family.path_length(), df: family.mean_df(), points: family.varying.len() as f64 }
    }

    /// P(t > q) + L/2π·(1 + q²/ν)^(−(ν − 1)/2), or Bonferroni's bound where that is smaller.
    fn tail(self, q: f64) -> f64 {
        let Kinematic { length, df, points } = self;
        let square = q.clamp(0.0, 1e150).powi(2);
        let log_crossings = if df.is_finite() { -(df - 1.0) / 2.0 * (square / df).ln_1p() } else { -square / 2.0 };
        (t_tail(q, df) + length / TAU * log_crossings.exp()).min(points * t_tail(q, df))
    }
}

impl<'a> Simultaneous<'a> {
    pub fn new(
        family: HypothesisFamily<'a>,
        settings: Settings,
        calibration: Calibration,
        width: Width,
        is_two_sided: bool,
    ) -> Result<Self> {
        ensure!(
            calibration != Calibration::SkewGuard,
            Unsupported,
            "the skew-guard calibration is for the throughout and integral tests" | "leave the calibration unset here"
        );
        settings.check(calibration != Calibration::Analytic)?;
        let side = family.only_side(if width == Width::StdError { "band" } else { "supremum" })?.clone();
        let std_errors = family.contrasts.iter().map(|contrast| contrast.point.std_error);
        let widest = largest(std_errors.clone());
        let units = std_errors.map(|unit| if width == Width::Constant && unit > 0.0 { widest } else { unit }).collect();
        Ok(Simultaneous { family, settings, calibration, width, is_two_sided, side, units })
    }

    fn standardised(&self, index: usize) -> f64 {
        self.family.slack(&self.side, index) / self.units[index]
    }

    /// The calibrations that give the whole curve one number of degrees of freedom can be narrower, at a point that has
    /// fewer, than that point's own t interval. So they take it as a floor.
    fn has_floor(&self) -> bool {
        matches!(self.calibration, Calibration::Analytic | Calibration::SimulatedT)
    }

    /// The least that a point's p-value can be.
    fn floor_p_value(&self, index: usize) -> f64 {
        if self.has_floor() { self.family.own_p_value(&self.side, index) } else { 0.0 }
    }

    /// From the estimate to the band's edge.
    fn reach(&self, index: usize, critical_value: f64) -> f64 {
        let point = self.family.point(index);
        match point.df() {
            None => 0.0,
            Some(df) => {
                let (reach, alpha) = (critical_value * self.units[index], self.settings.alpha);
                let is_inside = self.has_floor() && t_tail(reach / point.std_error, df) > alpha;
                if is_inside { t_critical(alpha, df) * point.std_error } else { reach }
            }
        }
    }

    /// The points that vary, the largest statistic first.
    fn ranked(&self) -> Vec<usize> {
        let mut ranked = self.family.varying.clone();
        ranked.sort_by(|&a, &b| self.standardised(a).total_cmp(&self.standardised(b)));
        ranked.reverse();
        ranked
    }

    /// The point with the smallest p-value, and that p-value.
    fn strongest(&self, null: &NullLaw) -> (usize, f64) {
        let ranked = self.ranked();
        let (mut strongest, mut least) = (ranked[0], f64::INFINITY);
        for index in ranked {
            let tail = self.tail(null, self.standardised(index));
            // No two-sided band, however narrow, clears a margin that the estimate itself does not.
            let p_value = if self.is_two_sided && tail == 1.0 { 1.0 } else { tail / self.tails() };
            if p_value >= least {
                break;
            }
            let floored = p_value.max(self.floor_p_value(index));
            if floored < least {
                (strongest, least) = (index, floored);
            }
        }
        (strongest, least)
    }

    /// A two-sided band of level 1 − 2α spends α on the edge that matters.
    fn tails(&self) -> f64 {
        if self.is_two_sided { 2.0 } else { 1.0 }
    }

    fn resampler(&self) -> Result<Resampler> {
        let factor = |index| self.side.sign / self.units[index];
        self.family.resampler(&self.family.varying, factor, self.calibration, &self.settings)
    }

    pub fn shows(&self) -> Result<bool> {
        if self.family.difference.names.retained.is_some() {
            return Ok(self.assess()?.verdict.shown);
        }
        let alpha = self.settings.alpha;
        // The floor is slow to compute, and only a slack above zero can pass it.
        let passes = |&index: &usize| self.floor_p_value(index) <= alpha;
        let candidates = self.ranked().into_iter();
        let mut candidates = candidates.take_while(|&index| !self.has_floor() || self.standardised(index) > 0.0);
        let Some(statistic) = candidates.find(passes).map(|index| self.standardised(index)) else { return Ok(false) };
        Ok(match self.calibration {
            Calibration::Analytic => Kinematic::new(&self.family).tail(statistic) <= alpha,
            _ => self.resampler()?.rejects(statistic, self.tails() * alpha, self.is_two_sided),
        })
    }

    fn null(&self) -> Result<NullLaw> {
        let alpha = self.settings.alpha;
        if self.calibration == Calibration::Analytic {
            let kinematic = Kinematic::new(&self.family);
            let critical_value = roots::of_increasing(|q| alpha.ln() - kinematic.tail(q).ln(), 2.0, 1.0);
            let (cut, kinematic) = (exceedance::threshold(critical_value), Some(kinematic));
            return Ok(NullLaw { critical_value, cut, replicates: Vec::new(), kinematic, quantised_by: None });
        }
        let (resampler, level) = (self.resampler()?, self.tails() * alpha);
        let statistic = largest(self.family.varying.iter().map(|&index| self.standardised(index)));
        let (mut replicates, quantised_by) = match resampler.quantised_maxima(self.is_two_sided, level, statistic) {
            Some(replicates) => (replicates, Some(resampler)),
            None => (resampler.maxima(self.is_two_sided), None),
        };
        let cut = exceedance::order_statistic(&mut replicates, level);
        Ok(NullLaw { critical_value: exceedance::critical_value(cut), cut, replicates, kinematic: None, quantised_by })
    }

    /// The chance that the maximum, absolute if the band is two-sided, reaches `statistic`.
    fn tail(&self, null: &NullLaw, statistic: f64) -> f64 {
        match null.kinematic {
            Some(kinematic) => (self.tails() * kinematic.tail(statistic)).min(1.0),
            None => exceedance::p_value(&null.replicates, statistic),
        }
    }

    pub fn assess(&self) -> Result<BandOutcome> {
        let (family, null) = (&self.family, self.null()?);
        let (strongest, p_value) = self.strongest(&null);
        let statistic = self.standardised(strongest);
        let tail = self.tail(&null, statistic);
        let NullLaw { critical_value, cut, replicates, quantised_by, .. } = null;
        let simulates = self.calibration != Calibration::Analytic;
        let method = match (self.width, self.is_two_sided) {
            (Width::Constant, _) => "supremum test, a simultaneous band of constant width",
            (Width::StdError, false) => "one-sided simultaneous band",
            (Width::StdError, true) => "two-sided simultaneous band",
        };
        let verdict = family
            .stated(Verdict::new(Claim::Somewhere, Evidence::PValue(p_value), self.settings.alpha)?, "at some time")
            .with_method(format!("{method}, {} calibration", self.calibration))
            .with_monte_carlo(
                simulates
                    .then(|| MonteCarlo::new(self.settings.replicates, self.settings.seed, tail, 1.0 / self.tails())),
            )
            .with_notes(family.cautions(self.calibration, true));

        let reaches: Vec<f64> = (0..self.units.len()).map(|index| self.reach(index, critical_value)).collect();
        let (regions, reaches_the_end) =
            if verdict.shown { self.regions(&reaches, cut, strongest) } else { (Vec::new(), false) };
        let verdict = family.with_placebo_check(verdict, family.placebo_p_value_in(&regions, strongest), None);
        let regions = if verdict.shown { regions } else { Vec::new() };
        let share = Region::share(&regions, &family.times);
        let edge = |sign: f64| {
            let bounds =
                family.contrasts.iter().zip(&reaches).map(|(contrast, reach)| contrast.point.estimate - sign * reach);
            (self.is_two_sided || self.side.sign == sign).then(|| bounds.collect())
        };
        let unit = if self.width == Width::Constant { self.units[strongest] } else { 1.0 };
        let (absolute, values) = (self.is_two_sided, Default::default());
        let replicates = match quantised_by {
            Some(resampler) => Replicates::Deferred { resampler: resampler.into(), absolute, unit, values },
            None => Replicates::Drawn(replicates.into_iter().map(|replicate| replicate * unit).collect()),
        };
        let notes = self.weaknesses(verdict.shown, share, critical_value);
        Ok(BandOutcome {
            verdict: Verdict { regions: Some(Region::in_words(&regions, share)), ..verdict }
                .with_notes(notes)
                .with_notes(family.smoothing_note(&regions, self.settings.alpha)),
            calibration: self.calibration,
            statistic: statistic * unit,
            critical_value: critical_value * unit,
            onset: regions.last().filter(|_| reaches_the_end).map(Region::start),
            regions,
            share,
            band: family.band(edge(1.0), edge(-1.0)),
            strongest,
            replicates,
        })
    }

    /// The regions of a claim that is shown, and whether the last runs to the window's end.
    fn regions(&self, reaches: &[f64], cut: f64, strongest: usize) -> (Vec<Region>, bool) {
        let clearance = |index: usize| self.family.slack(&self.side, index) - reaches[index];
        let passes = |index: usize| {
            exceedance::threshold(self.standardised(index)) > cut && self.floor_p_value(index) <= self.settings.alpha
        };
        let clears = |index: usize| {
            self.units.get(index).is_some_and(|&unit| unit > 0.0) && (index == strongest || passes(index))
        };
        // A point with no variance is no evidence, so it can only extend a neighbour's region.
        let extends = |index: usize| {
            self.units[index] == 0.0 && clearance(index) > 0.0 && (clears(index + 1) || clears(index.wrapping_sub(1)))
        };
        let holds: Vec<bool> = (0..reaches.len()).map(|index| clears(index) || extends(index)).collect();
        let border = |inside: usize, outside: usize| {
            let (above, below) = (clearance(inside), clearance(outside));
            if above > 0.0 && below <= 0.0 { above / (above - below) } else { 0.0 }
        };
        (Region::runs(&self.family.times, &holds, border), holds[holds.len() - 1])
    }

    fn weaknesses(&self, shown: bool, share: f64, critical_value: f64) -> Vec<Note> {
        let mut notes = Vec::new();
        if self.family.varying.len() < self.family.times.len() {
            notes.push(
                note!(
                    WeakClaim,
                    "\"somewhere\" is an empty claim in this window: near a time with no variance it holds by design"
                        | "start the window later (CurveHypothesis::window)"
                )
                .warning(true),
            );
        } else if shown && share < 1.0 {
            notes.push(note!(
                WeakClaim,
                "this says nothing of the times outside the regions, where the new treatment may be far worse"
            ));
        }
        if critical_value.is_infinite() {
            notes.push(note!(
                SmallSample,
                "the band is infinitely wide, because the trial is so small or has so many equal values that many \
                 resamples have no variance"
            ));
        }
        notes
    }
}
