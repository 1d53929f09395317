//! The search for the sample size that reaches a target power.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;

use super::scenario::Scenario;
use super::study::{AnyTest, Study};
use super::tally::Tally;
use crate::numerics::distributions::normal_critical;
use crate::wording::Exact;
use crate::{Arms, Error, NonInferiorityTest, Result, ensure, error};

/// Trials in the rough search that finds where to start.
const PILOT_TRIALS: usize = 200;
/// The pilot gives up only when the target is this many Monte Carlo errors out of reach.
const PILOT_ERRORS: f64 = 4.0;

/// A size is found to one subject in this many. Its Monte Carlo error is about ten times that.
const RESOLUTION: usize = 500;

/// The result of [`Study::sample_size`].
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct SampleSize {
    target: f64,
    power: Tally,
    range: RangeInclusive<usize>,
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

    /// The sizes of the reference arm that another seed might give: about 95% would lie in this range.
    pub fn monte_carlo_range(&self) -> RangeInclusive<usize> {
        self.range.clone()
    }

    /// Every size that was run in full, smallest first.
    pub fn tried(&self) -> &[Tally] {
        &self.tried
    }
}

impl fmt::Display for SampleSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "For a power of {}, use {}", Exact(self.target), self.power)?;
        write!(f, "Within Monte Carlo error, the reference arm needs {} to {}", self.range.start(), self.range.end())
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
            self.tried.insert(reference, self.study.at_size(self.test, reference, self.trials)?);
        }
        Ok(self.tried[&reference].rate() >= self.target)
    }

    /// A size that reaches the target while one just below does not. `propose` names the next size to try, given the
    /// last; it is overruled where it would make too little progress.
    fn smallest(
        &mut self,
        start: usize,
        sizes: &RangeInclusive<usize>,
        propose: impl Fn(&Tally) -> usize,
    ) -> Result<Option<usize>> {
        let (mut short, mut enough, mut size, mut stride) = (None, None, start, 1);
        loop {
            if self.reaches(size)? {
                enough = Some(size);
            } else {
                short = Some(size);
            }
            let proposed = propose(&self.tried[&size]);
            let step = (size / RESOLUTION).max(1);
            stride = stride.max(step);
            size = match (short, enough) {
                (_, Some(enough)) if enough == *sizes.start() => return Ok(Some(enough)),
                (Some(short), Some(enough)) if self.are_alike(short, enough) => return Ok(Some(enough)),
                (Some(short), None) if short == *sizes.end() => return Ok(None),
                (Some(short), Some(enough)) => {
                    let guard = ((enough - short) / 4).max(1);
                    proposed.clamp(short + guard, enough - guard)
                }
                (Some(_), None) => {
                    proposed.clamp(size + stride, size.saturating_mul(4).saturating_add(stride)).min(*sizes.end())
                }
                (None, _) => proposed.min(size.saturating_sub(stride)).max(size / 4).max(*sizes.start()),
            };
            stride = (2 * stride).min(*sizes.end());
        }
    }

    /// Whether no size between these two that were run could be told from them.
    fn are_alike(&self, short: usize, enough: usize) -> bool {
        let (below, above) = (&self.tried[&short], &self.tried[&enough]);
        enough - short <= 1
            || (enough - short <= enough / RESOLUTION && above.rate() - below.rate() < above.std_error())
    }

    fn unreachable(&self, most: usize) -> Error {
        error!(
            Unreachable,
            "a power of {} cannot be reached with up to {most} reference subjects ({})"
                | "check that the scenario lies inside the margin, or allow more subjects (Study::most_subjects)",
            self.target,
            self.tried[&most]
        )
    }
}

/// The power on the normal scale, held away from 0 and 1.
fn probit(tally: &Tally) -> f64 {
    -normal_critical((tally.shown() as f64 + 0.5) / (tally.trials() as f64 + 1.0))
}

/// A power curve is close to a straight line, of the probit against √n.
#[derive(Clone, Copy)]
struct PowerLine {
    slope: f64,
    /// The target's probit.
    goal: f64,
}

impl PowerLine {
    /// Through the tally and the usual start of a one-sided test's curve: a probit of about −2 at no subjects.
    fn through(tally: &Tally, target: f64) -> Self {
        PowerLine {
            slope: (probit(tally) + 2.0).max(0.1) / (tally.subjects().reference as f64).sqrt(),
            goal: -normal_critical(target),
        }
    }

    /// Through the same tally, and as near as can be to the `others`, each weighted by its precision.
    fn fitted<'a>(tally: &Tally, others: impl Iterator<Item = &'a Tally>, target: f64) -> Self {
        let root = |tally: &Tally| (tally.subjects().reference as f64).sqrt();
        let usual = PowerLine::through(tally, target);
        // The usual start counts as one more point, at no subjects, which is known to about one unit.
        let (mut squares, mut products) = (root(tally).powi(2), usual.slope * root(tally).powi(2));
        for other in others.filter(|other| (0.1..0.99).contains(&other.rate()) && other.failed() == 0) {
            let (run, weight) =
                (root(other) - root(tally), other.trials() as f64 * (-probit(other).powi(2) / 2.0).exp() / 2.0);
            squares += weight * run * run;
            products += weight * run * (probit(other) - probit(tally));
        }
        PowerLine { slope: if products > 0.0 { products / squares } else { usual.slope }, ..usual }
    }

    /// The size at which the line from `tally` reaches `probit_gap` above the target.
    fn size(self, tally: &Tally, probit_gap: f64) -> usize {
        let root = (tally.subjects().reference as f64).sqrt() + (self.goal + probit_gap - probit(tally)) / self.slope;
        root.max(0.0).powi(2).ceil() as usize
    }
}

impl<S: Scenario> Study<S> {
    /// The smallest trial in which `test` reaches the `target` power, at the study's allocation. From 1,000
    /// subjects an arm it is found to within 0.2%.
    ///
    /// Every size is run on the same random numbers, as in a [`power_curve`](Self::power_curve). A rough search with 200 trials comes first, and both
    /// follow the shape of a power curve.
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
        let (mut pilot, sizes) = (search(self.range.len().min(PILOT_TRIALS)), least..=most);
        let guess = match pilot
            .smallest(16.clamp(least, most), &sizes, |tally| PowerLine::through(tally, target).size(tally, 0.0))?
        {
            None if pilot.tried[&most].wilson(PILOT_ERRORS).upper < target => return Err(pilot.unreachable(most)),
            guess => guess.unwrap_or(most),
        };
        let mut full = search(self.range.len());
        let line = |tally: &Tally| PowerLine::fitted(tally, pilot.tried.values(), target);
        let size = full
            .smallest(guess, &sizes, |tally| line(tally).size(tally, 0.0))?
            .ok_or_else(|| full.unreachable(most))?;
        let (power, line) = (full.tried[&size].clone(), line(&full.tried[&size]));
        let density = (-line.goal * line.goal / 2.0).exp() / std::f64::consts::TAU.sqrt();
        let reach = 1.96 * (target * (1.0 - target) / power.trials() as f64).sqrt() / density;
        let range = line.size(&power, -reach).clamp(least, size)..=line.size(&power, reach).max(size);
        Ok(SampleSize { target, power, range, tried: full.tried.into_values().collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::Random;
    use crate::{Claim, Evidence, Verdict};

    /// A trial that is just its size, and a test that shows its claim from one size on.
    struct Threshold(usize);

    impl Scenario for Threshold {
        type Data = usize;

        fn draw(&self, subjects: Arms<usize>, _: &mut Arms<Random>) -> Result<usize> {
            Ok(subjects.reference)
        }
    }

    impl NonInferiorityTest<usize> for Threshold {
        type Outcome = Verdict;

        fn test(&self, size: &usize) -> Result<Verdict> {
            Verdict::new(Claim::Other, Evidence::PValue(f64::from(*size < self.0)), 0.025)
        }
    }

    #[test]
    fn a_search_whose_proposals_never_help_outlasts_64_doublings() {
        let (study, test) = (Study::new(Threshold(0)), Threshold(999_999_999));
        let mut search = Search { study: &study, test: &test, trials: 1, target: 0.8, tried: BTreeMap::new() };
        assert_eq!(search.smallest(2, &(2..=1_000_000_000), |_| 0).unwrap(), Some(999_999_999));
        assert!(search.tried.len() > 64);
    }
}
