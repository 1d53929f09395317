//! The recursion of Armitage, McPherson and Rowe (1969).
//!
//! The score S = Z√t is a Brownian motion in the share of information t, with a drift of E[Z] at t = 1. The density of
//! the trials that have not stopped is carried from look to look by Gauss-Legendre quadrature.

use std::f64::consts::TAU;

use crate::numerics::distributions::{normal_critical, normal_tail};
use crate::numerics::roots;

/// A boundary that spends next to nothing is held here, where its level is still one that a test takes.
pub(super) const HIGHEST_BOUNDARY: f64 = 21.0;
/// The density is dropped beyond this many standard deviations, which loses less than 1e-13.
const REACH: f64 = 7.5;
/// The 8-point rule's positive nodes and their weights. Over a panel of this many standard deviations of a step, it
/// integrates a normal density to about 1e-10.
const RULE: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];
const PANEL_WIDTH: f64 = 2.5;
const MOST_PANELS: f64 = 400.0;

/// The trials that are still running after a look.
#[derive(Debug, Clone)]
pub(super) struct Running {
    drift: f64,
    /// The share and the score at which they all started.
    origin: (f64, f64),
    share: f64,
    /// Scores, each with its probability.
    masses: Vec<(f64, f64)>,
}

impl Running {
    pub fn new(drift: f64) -> Self {
        Running::from_look(0.0, 0.0, drift)
    }

    /// One trial, whose statistic was `z` at this `share`.
    pub fn from_look(share: f64, z: f64, drift: f64) -> Self {
        let score = z * share.sqrt();
        Running { drift, origin: (share, score), share, masses: vec![(score, 1.0)] }
    }

    /// The chance that a trial is running, and has `sign` × (Z − `z`) above zero at a later `share`.
    fn beyond(&self, share: f64, z: f64, sign: f64) -> f64 {
        let step = share - self.share;
        let (needed, std_dev) = (z * share.sqrt() - self.drift * step, step.sqrt());
        self.masses.iter().map(|&(score, mass)| mass * normal_tail(sign * (needed - score) / std_dev)).sum()
    }

    pub fn above(&self, share: f64, z: f64) -> f64 {
        self.beyond(share, z, 1.0)
    }

    pub fn below(&self, share: f64, z: f64) -> f64 {
        self.beyond(share, z, -1.0)
    }

    /// The z that this `chance` of all the trials cross upwards at `share`.
    pub fn efficacy_boundary(&self, share: f64, chance: f64) -> f64 {
        if chance <= self.above(share, HIGHEST_BOUNDARY) {
            return HIGHEST_BOUNDARY;
        }
        let excess = |z: f64| chance.ln() - self.above(share, z).ln();
        roots::of_increasing(excess, normal_critical(chance), 0.25)
    }

    /// The z that this `chance` of all the trials cross downwards. It is never above the `efficacy` boundary.
    pub fn futility_boundary(&self, share: f64, chance: f64, efficacy: f64) -> f64 {
        if chance >= self.below(share, efficacy) {
            return efficacy;
        } else if chance <= self.below(share, -HIGHEST_BOUNDARY) {
            return -HIGHEST_BOUNDARY;
        }
        let excess = |z: f64| self.below(share, z).ln() - chance.ln();
        roots::of_increasing(excess, self.drift * share.sqrt() - normal_critical(chance), 0.25)
    }

    /// Those whose Z is between `lower` and `upper` at `share`, held finely enough for the look at `next_share`.
    pub fn between(&self, share: f64, [lower, upper]: [f64; 2], next_share: f64) -> Self {
        let (step, elapsed) = (share - self.share, share - self.origin.0);
        let (mean, spread) = (self.origin.1 + self.drift * elapsed, elapsed.sqrt());
        // With no drift, the far upper tail is all that a high boundary at the next look reads.
        let reach = if self.drift == 0.0 { HIGHEST_BOUNDARY } else { REACH };
        let top = (upper * share.sqrt()).min(mean + reach * spread);
        let bottom = (lower * share.sqrt()).max(mean.min(top) - REACH * spread);
        let finest = step.min(next_share - share).sqrt();
        let panels = ((top - bottom) / (PANEL_WIDTH * finest)).ceil().clamp(0.0, MOST_PANELS);
        let half = (top - bottom) / (2.0 * panels);
        let mut masses = Vec::new();
        for panel in 0..panels as usize {
            let centre = bottom + (2 * panel + 1) as f64 * half;
            for (node, weight) in RULE {
                let scores = [centre - half * node, centre + half * node];
                masses.extend(scores.map(|score| (score, half * weight * self.density(score, step))));
            }
        }
        Running { masses, share, ..*self }
    }

    fn density(&self, score: f64, step: f64) -> f64 {
        let (start, rate) = (score - self.drift * step, -0.5 / step);
        let terms = self.masses.iter().map(|&(own, mass)| mass * (rate * (start - own).powi(2)).exp());
        terms.sum::<f64>() / (TAU * step).sqrt()
    }
}

/// The chance of stopping at one look.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stopping {
    pub for_efficacy: f64,
    pub for_futility: f64,
}

/// The chances at each of the `shares`. `futility` may be shorter than the others, or empty.
pub(super) fn stopping(mut running: Running, shares: &[f64], efficacy: &[f64], futility: &[f64]) -> Vec<Stopping> {
    let mut chances = Vec::new();
    for (look, (&share, &upper)) in shares.iter().zip(efficacy).enumerate() {
        let lower = futility.get(look).map_or(f64::NEG_INFINITY, |lower| lower.min(upper));
        chances.push(Stopping { for_efficacy: running.above(share, upper), for_futility: running.below(share, lower) });
        if let Some(&next_share) = shares.get(look + 1) {
            running = running.between(share, [lower, upper], next_share);
        }
    }
    chances
}

/// The chance of crossing the efficacy boundary at any look.
pub(super) fn crossing(running: Running, shares: &[f64], efficacy: &[f64], futility: &[f64]) -> f64 {
    stopping(running, shares, efficacy, futility).iter().map(|look| look.for_efficacy).sum::<f64>().min(1.0)
}

/// The boundaries at the `shares`: those that were `used`, and then those that bring the α spent up to each look's
/// entry in `spent`.
pub(super) fn efficacy_boundaries(shares: &[f64], used: &[f64], spent: &[f64]) -> Vec<f64> {
    let (mut running, mut so_far, mut boundaries) = (Running::new(0.0), 0.0, Vec::new());
    for (look, &share) in shares.iter().enumerate() {
        let boundary = match used.get(look) {
            Some(&boundary) => boundary,
            None => running.efficacy_boundary(share, spent[look] - so_far),
        };
        boundaries.push(boundary);
        if let Some(&next_share) = shares.get(look + 1) {
            so_far += running.above(share, boundary);
            running = running.between(share, [f64::NEG_INFINITY, boundary], next_share);
        }
    }
    boundaries
}

/// The same for β under this `drift`, at every look but the last; and the power that is left.
pub(super) fn futility_boundaries(
    shares: &[f64],
    efficacy: &[f64],
    used: &[f64],
    spent: &[f64],
    drift: f64,
) -> (Vec<f64>, f64) {
    let (mut running, mut so_far, mut boundaries, mut power) = (Running::new(drift), 0.0, Vec::new(), 0.0);
    for (look, (&share, &upper)) in shares.iter().zip(efficacy).enumerate() {
        power += running.above(share, upper);
        let Some(&next_share) = shares.get(look + 1) else { break };
        let boundary = match used.get(look) {
            Some(&boundary) => boundary,
            None => running.futility_boundary(share, spent[look] - so_far, upper),
        };
        boundaries.push(boundary);
        so_far += running.below(share, boundary);
        running = running.between(share, [boundary, upper], next_share);
    }
    (boundaries, power)
}
