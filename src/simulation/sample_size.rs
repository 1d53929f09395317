//! The search for the sample size that reaches a target power.

use std::collections::BTreeMap;
use std::fmt;

use super::scenario::Scenario;
use super::study::{AnyTest, Study};
use super::tally::Tally;
use crate::error::{ensure, error};
use crate::text::Exact;
use crate::{Arms, Error, NonInferiorityTest, Result};

/// Trials in the rough search that finds where to start.
const PILOT_TRIALS: usize = 200;
/// The pilot gives up only when the target is this many Monte Carlo errors out of reach.
const PILOT_ERRORS: f64 = 4.0;

/// The result of [`Study::sample_size`].
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SampleSize {
    target: f64,
    power: Tally,
    tried: Vec<Tally>,
}

impl SampleSize {
    /// The subjects needed in each arm.
    pub fn subjects(&self) -> Arms<usize> {
        self.power.subjects()
    }

    /// The power that was asked for.
    pub fn target(&self) -> f64 {
        self.target
    }

    /// The simulated power at that size. Its Monte Carlo error carries over to the size.
    pub fn power(&self) -> &Tally {
        &self.power
    }

    /// Every size that was run in full, smallest first.
    pub fn tried(&self) -> &[Tally] {
        &self.tried
    }
}

impl fmt::Display for SampleSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "For a power of {}, use {}", Exact(self.target), self.power)
    }
}

/// Runs each size of the reference arm at most once.
struct Search<'a, S: Scenario> {
    study: &'a Study<S>,
    test: &'a dyn AnyTest<S::Data>,
    trials: usize,
    target: f64,
    tried: BTreeMap<usize, Tally>,
}

impl<S: Scenario> Search<'_, S> {
    fn reaches(&mut self, reference: usize) -> Result<bool> {
        if !self.tried.contains_key(&reference) {
            let first = self.study.range.start;
            let tallies = self.study.run(&[self.test], self.study.allocate(reference)?, first..first + self.trials)?;
            self.tried.extend(tallies.into_iter().map(|tally| (reference, tally)));
        }
        Ok(self.tried[&reference].rate() >= self.target)
    }

    /// A size that reaches the target while the one below does not: by doubling strides from `start`, then bisection.
    fn smallest(&mut self, start: usize, mut stride: usize, least: usize, most: usize) -> Result<Option<usize>> {
        let (mut short, mut enough) = (start, start);
        while !self.reaches(enough)? {
            if enough == most {
                return Ok(None);
            }
            (short, enough, stride) = (enough, most.min(enough + stride), 2 * stride);
        }
        while self.reaches(short)? {
            if short == least {
                return Ok(Some(least));
            }
            (enough, short, stride) = (short, least.max(short.saturating_sub(stride)), 2 * stride);
        }
        while enough - short > 1 {
            let middle = short.midpoint(enough);
            if self.reaches(middle)? {
                enough = middle;
            } else {
                short = middle;
            }
        }
        Ok(Some(enough))
    }

    fn unreachable(&self, most: usize) -> Error {
        error!(
            Unreachable,
            "a power of {} cannot be reached with up to {most} reference subjects ({}); \
             check that the scenario lies inside the margin, or allow more subjects",
            self.target,
            self.tried[&most]
        )
    }
}

impl<S: Scenario> Study<S> {
    /// The smallest trial in which `test` reaches the `target` power, at the study's allocation.
    ///
    /// Every size is run on the same random numbers. A rough search with 200 trials comes first.
    ///
    /// # Errors
    /// The target is not between 0 and 1, or cannot be reached with [`most_subjects`](Self::most_subjects); or as for
    /// [`power_curve`](Self::power_curve).
    pub fn sample_size(&self, test: &(impl NonInferiorityTest<S::Data> + Sync), target: f64) -> Result<SampleSize> {
        ensure!(
            target > 0.0 && target < 1.0,
            InvalidOption,
            "the target power is {target:?}, and must be above 0 and below 1, like 0.8"
        );
        crate::limits::check_count("trials", self.range.len(), crate::limits::TRIALS)?;
        let (mut least, most) = (2, self.most_subjects);
        crate::limits::check_count("subjects", most, crate::limits::SUBJECTS)?;
        while self.allocate(least)?.new < 2 {
            least += 1;
        }
        ensure!(most >= least, InvalidOption, "at most {most} reference subjects leave an arm with fewer than 2");

        let search = |trials| Search { study: self, test, trials, target, tried: BTreeMap::new() };
        let mut pilot = search(self.range.len().min(PILOT_TRIALS));
        let guess = match pilot.smallest(16.clamp(least, most), 16, least, most)? {
            None if pilot.tried[&most].wilson(PILOT_ERRORS).upper < target => return Err(pilot.unreachable(most)),
            guess => guess.unwrap_or(most),
        };
        let mut full = search(self.range.len());
        let size = full.smallest(guess, guess.div_ceil(12), least, most)?.ok_or_else(|| full.unreachable(most))?;
        Ok(SampleSize { target, power: full.tried[&size].clone(), tried: full.tried.into_values().collect() })
    }
}
