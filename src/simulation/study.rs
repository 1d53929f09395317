//! Running tests on many simulated trials.

use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::scenario::{Random, Request, Scenario, allocated, check_allocation};
use super::tally::{Counts, Tally};
use crate::options::{DEFAULT_SEED, setters};
use crate::outcome::DecisionReads;
use crate::random::derive_seed;
use crate::{Arms, Error, ErrorKind, NonInferiorityTest, Result, ensure, error, limits, parallel};

/// If this many trials in a row fail on an option, all will. One may fail by chance, as when nobody reaches a window.
const TRIALS_THAT_BLAME_AN_OPTION: usize = 50;

/// Any [`NonInferiorityTest`], as a trait object, so that tests of different types can share trials.
pub trait AnyTest<Data>: Sync + sealed::Sealed<Data> {}

mod sealed {
    #[allow(unnameable_types)]
    pub trait Sealed<Data> {
        fn decide(&self, data: &Data, seed: u64) -> crate::Result<bool>;
        fn reads(&self) -> super::DecisionReads;
    }
}

impl<Data, Test: NonInferiorityTest<Data>> sealed::Sealed<Data> for Test {
    fn decide(&self, data: &Data, seed: u64) -> Result<bool> {
        self.shows(data, seed)
    }

    fn reads(&self) -> DecisionReads {
        self.decision_reads()
    }
}

impl<Data, Test: NonInferiorityTest<Data> + Sync> AnyTest<Data> for Test {}

/// How far one run of trials has got. A power curve or a search for a sample size makes several runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Progress {
    done: usize,
    trials: usize,
    subjects: Arms<usize>,
}

impl Progress {
    /// The trials finished in this run.
    pub fn done(&self) -> usize {
        self.done
    }

    /// The trials in this run.
    pub fn trials(&self) -> usize {
        self.trials
    }

    /// The subjects in this run's trials.
    pub fn subjects(&self) -> Arms<usize> {
        self.subjects
    }
}

#[derive(Clone)]
struct Callback(Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>);

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Callback")
    }
}

/// A simulation study: a scenario, a seed and a range of trials.
///
/// Each trial gives the tests a seed of its own, so their own seeds do not matter here.
///
#[cfg_attr(feature = "lognormal", doc = "```")]
#[cfg_attr(not(feature = "lognormal"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// let study = Study::new(LogNormalScenario::from_ratio(1.0, Arms::both(0.25))?).trials(1_000);
/// let test = GeneralizedTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher)?);
/// let whole = study.power(&test, Arms::both(90))?;
/// assert!((whole.rate() - 0.8).abs() < 4.0 * whole.std_error());
///
/// let part = |range| study.clone().range(range).power(&test, Arms::both(90));
/// assert_eq!(part(0..400)?.merge(&part(400..1_000)?)?, whole);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Study<S> {
    scenario: S,
    pub(super) range: Range<usize>,
    seed: u64,
    allocation: f64,
    pub(super) most_subjects: usize,
    progress: Option<Callback>,
}

impl<S: Scenario> Study<S> {
    /// A study of 10,000 trials, with equal arms.
    pub fn new(scenario: S) -> Self {
        Study { scenario, range: 0..10_000, seed: DEFAULT_SEED, allocation: 1.0, most_subjects: 10_000, progress: None }
    }

    setters!(seed => seed);

    /// Runs the trials from 0 to `trials` − 1.
    #[must_use]
    pub fn trials(self, trials: usize) -> Self {
        self.range(0..trials)
    }

    /// Runs only these trials: one part of a study that is split.
    #[must_use]
    pub fn range(self, range: Range<usize>) -> Self {
        Self { range, ..self }
    }

    /// Sets the new arm's subjects for each of the reference's, in a power curve or a sample size. It rounds up.
    #[must_use]
    pub fn allocation(self, allocation: f64) -> Self {
        Self { allocation, ..self }
    }

    /// Sets the largest reference arm that [`sample_size`](Self::sample_size) tries. The default is 10,000.
    #[must_use]
    pub fn most_subjects(self, most_subjects: usize) -> Self {
        Self { most_subjects, ..self }
    }

    /// Calls `callback` every few trials, from any thread. It cancels the study by returning `ControlFlow::Break`.
    #[must_use]
    pub fn progress(self, callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { progress: Some(Callback(Arc::new(callback))), ..self }
    }

    /// The data of one trial, exactly as the study sees it.
    ///
    /// # Errors
    /// The scenario's own.
    pub fn draw(&self, trial: usize, subjects: Arms<usize>) -> Result<S::Data> {
        self.scenario.draw(subjects, &mut self.streams(trial))
    }

    fn streams(&self, trial: usize) -> Arms<Random> {
        Arms::from_fn(|arm| Random::new(self.seed_for(trial, arm as u64)))
    }

    fn seed_for(&self, trial: usize, purpose: u64) -> u64 {
        derive_seed(derive_seed(self.seed, trial as u64), purpose)
    }

    /// How often `test` shows its claim. On the null boundary that is its size.
    ///
    /// # Errors
    /// The trials are none or too many, an arm is empty, the study was cancelled, or every trial fails on an option of
    /// the test or the scenario. Any other trial that fails is counted in the tally, and is no error.
    pub fn power(&self, test: &(impl NonInferiorityTest<S::Data> + Sync), subjects: Arms<usize>) -> Result<Tally> {
        Ok(self.compare(&[test], subjects)?.swap_remove(0))
    }

    /// A tally for each test, all on the same trials.
    ///
    /// # Errors
    /// As for [`power`](Self::power).
    pub fn compare(&self, tests: &[&dyn AnyTest<S::Data>], subjects: Arms<usize>) -> Result<Vec<Tally>> {
        self.run(tests, subjects, self.range.clone(), false)
    }

    /// The power at each of these sizes of the reference arm, with common random numbers.
    ///
    /// Where the law is exact, a trial of curves is drawn as its sufficient statistics, so that a trial costs
    /// the same at any size. The tallies then agree with those of [`power`](Self::power) only within Monte Carlo error.
    ///
    /// # Errors
    /// As for [`power`](Self::power), or the allocation is not from 0.01 to 100.
    pub fn power_curve(
        &self,
        test: &(impl NonInferiorityTest<S::Data> + Sync),
        reference_subjects: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<Tally>> {
        reference_subjects.into_iter().map(|reference| self.at_size(test, reference, self.range.len())).collect()
    }

    /// The study's first `trials`, by any draws that have their law.
    pub(super) fn at_size(&self, test: &dyn AnyTest<S::Data>, reference: usize, trials: usize) -> Result<Tally> {
        let range = self.range.start..self.range.start + trials;
        Ok(self.run(&[test], self.allocate(reference)?, range, true)?.swap_remove(0))
    }

    pub(super) fn allocate(&self, reference: usize) -> Result<Arms<usize>> {
        check_allocation("the allocation", self.allocation)?;
        Ok(Arms { new: allocated(self.allocation, reference), reference })
    }

    fn run(
        &self,
        tests: &[&dyn AnyTest<S::Data>],
        subjects: Arms<usize>,
        range: Range<usize>,
        may_draw_sums: bool,
    ) -> Result<Vec<Tally>> {
        let trials = range.len();
        ensure!(trials > 0, InvalidOption, "a study needs at least 1 trial");
        limits::check_count("trials", trials, limits::TRIALS)?;
        subjects.try_map(|count| {
            ensure!(count > 0, InvalidOption, "a simulated arm needs subjects");
            limits::check_count("subjects", count, limits::SUBJECTS)
        })?;
        let empty = Counts { seed: self.seed, subjects, ranges: Vec::new(), shown: 0, failed: 0, first_failure: None };
        let (done, stop) = (AtomicUsize::new(0), OnceLock::new());
        let examined: Vec<AtomicBool> = tests.iter().map(|_| AtomicBool::new(false)).collect();
        let reads = tests.iter().map(|test| test.reads()).max().unwrap_or(DecisionReads::Everything);
        let request = Request { reads, may_draw_sums };
        let piece = trials.div_ceil(1_000).max(8);
        let pieces = parallel::map(trials.div_ceil(piece), |index| {
            let mut counts = vec![empty.clone(); tests.len()];
            let mine = range.clone().skip(index * piece).take(piece);
            let count = mine.len();
            for trial in mine.take_while(|_| stop.get().is_none()) {
                let data = self.scenario.draw_for_decision(subjects, &mut self.streams(trial), request);
                for ((&test, counts), is_examined) in tests.iter().zip(&mut counts).zip(&examined) {
                    let decision = self.decide(test, trial, &data);
                    if decision.as_ref().is_err_and(is_about_an_option)
                        && !is_examined.swap(true, Ordering::Relaxed)
                        && let Some(cause) = self.option_at_fault(test, subjects)
                    {
                        stop.get_or_init(|| cause);
                    }
                    counts.record(trial, decision);
                }
            }
            let progress = Progress { done: count + done.fetch_add(count, Ordering::Relaxed), trials, subjects };
            if stop.get().is_none() && self.progress.as_ref().is_some_and(|callback| callback.0(progress).is_break()) {
                stop.get_or_init(|| error!(Cancelled, "the study was cancelled by its progress callback"));
            }
            counts
        });
        if let Some(cause) = stop.into_inner() {
            return Err(cause);
        }
        let total = |test: usize| {
            let mut total = Counts { ranges: vec![range.clone()], ..empty.clone() };
            pieces.iter().for_each(|counts| total.add(&counts[test]));
            Tally(total)
        };
        Ok((0..tests.len()).map(total).collect())
    }

    fn decide(&self, test: &dyn AnyTest<S::Data>, trial: usize, data: &Result<S::Data>) -> Result<bool> {
        test.decide(data.as_ref().map_err(Clone::clone)?, self.seed_for(trial, 2))
    }

    /// The error, if the study's first trials all fail on an option. Every part of a split study asks the same trials.
    fn option_at_fault(&self, test: &dyn AnyTest<S::Data>, subjects: Arms<usize>) -> Option<Error> {
        let fault = |trial| self.decide(test, trial, &self.draw(trial, subjects)).err().filter(is_about_an_option);
        (1..TRIALS_THAT_BLAME_AN_OPTION).all(|trial| fault(trial).is_some()).then(|| fault(0))?
    }
}

fn is_about_an_option(cause: &Error) -> bool {
    matches!(cause.kind(), ErrorKind::InvalidOption | ErrorKind::Unsupported | ErrorKind::TooLarge)
}
