//! A way from a simulated trial to some data, the tests of those data, and the cells that they give.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use noninferiority::prelude::*;

use super::departure::{Departure, OF_ANY_TRIAL};
use super::trials::Draw;
use crate::common::progress;
use crate::designs::Drawn;
use crate::{DIRECTIONS, Tests};

/// The trials in which one test has warned.
#[derive(Default)]
struct Warnings {
    /// A whole outcome costs far more than a decision, so otherwise only the trials with a claim are looked at.
    counts_every_trial: bool,
    in_all: AtomicUsize,
    with_claim: AtomicUsize,
}

/// A test that counts its warnings as a study runs it.
struct Counting<Test>(Test, Arc<Warnings>);

impl<Data, Test: NonInferiorityTest<Data>> NonInferiorityTest<Data> for Counting<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, data: &Data) -> Result<Self::Outcome> {
        self.0.test(data)
    }

    fn shows(&self, data: &Data, seed: u64) -> Result<bool> {
        let (is_shown, warnings) = (self.0.shows(data, seed)?, &self.1);
        if (is_shown || warnings.counts_every_trial) && self.0.test(data)?.notes().iter().any(Note::is_warning) {
            warnings.in_all.fetch_add(1, Relaxed);
            warnings.with_claim.fetch_add(usize::from(is_shown), Relaxed);
        }
        Ok(is_shown)
    }
}

/// Shares of the trials, for one test in one direction.
#[derive(Clone, Copy)]
pub struct Rates {
    pub type_one_error: f64,
    /// With a false claim and no warning.
    pub unwarned: f64,
    /// With a warning. It is found only where there is no departure.
    pub warned: f64,
    pub not_analysed: f64,
}

/// One test of one route under one departure.
pub struct Cell {
    pub route: &'static str,
    pub test: String,
    pub departure: Departure,
    /// When higher is better, and then when lower is.
    pub rates: [Rates; 2],
}

type MakeTest<Data> = Box<dyn Fn(Better, Arc<Warnings>) -> Box<dyn AnyTest<Data>>>;
type Analyse<Data> = Box<dyn Fn(&mut Draw<'_>) -> Result<Data> + Sync>;

/// A route, with the tests of what it gives.
pub struct Method<Data> {
    name: &'static str,
    analyse: Analyse<Data>,
    departures: Vec<Departure>,
    /// Whether each direction needs trials of its own.
    is_directed: bool,
    tests: Vec<(String, MakeTest<Data>)>,
}

impl<Data: 'static> Method<Data> {
    /// It meets the departures that any trial can have.
    pub fn new(name: &'static str, analyse: impl Fn(&mut Draw<'_>) -> Result<Data> + Sync + 'static) -> Self {
        Method {
            name,
            analyse: Box::new(analyse),
            departures: OF_ANY_TRIAL.into(),
            is_directed: false,
            tests: Vec::new(),
        }
    }

    pub fn also_meeting(mut self, departures: impl IntoIterator<Item = Departure>) -> Self {
        self.departures.extend(departures);
        self
    }

    /// For a route that reads the direction from its [`Draw`].
    pub fn directed(self) -> Self {
        Method { is_directed: true, ..self }
    }

    pub fn test<Test>(mut self, name: impl ToString, test: impl Fn(Better) -> Test + 'static) -> Self
    where
        Test: NonInferiorityTest<Data> + Sync + 'static,
    {
        self.tests
            .push((name.to_string(), Box::new(move |better, warnings| Box::new(Counting(test(better), warnings)))));
        self
    }

    /// For each of the `directions` and each test, on the same trials.
    fn rates(&self, departure: Departure, directions: &[Better], trials: usize) -> Result<Vec<Rates>> {
        let (mut tests, mut warnings) = (Tests::new(), Vec::new());
        for &better in directions {
            for (_, make_test) in &self.tests {
                let counter =
                    Arc::new(Warnings { counts_every_trial: departure == Departure::Alike, ..Warnings::default() });
                tests.push(make_test(better, counter.clone()));
                warnings.push(counter);
            }
        }
        let analyse = &self.analyse;
        let draw = |_, random: &mut Arms<Random>| {
            analyse(&mut Draw { departure, better: directions[0], random: &mut random.new })
        };
        let study = progress::study(Drawn(draw), self.name).seed(departure as u64 + 1).trials(trials);
        let tallies = crate::run(&study, [tests], Arms::from_fn(|arm| departure.in_arm(arm).subjects()))?;
        let share = |count: usize| count as f64 / trials as f64;
        let rates = tallies.iter().zip(warnings).map(|(tally, warnings)| Rates {
            type_one_error: tally.rate(),
            unwarned: share(tally.shown() - warnings.with_claim.load(Relaxed)),
            warned: share(warnings.in_all.load(Relaxed)),
            not_analysed: share(tally.failed()),
        });
        Ok(rates.collect())
    }
}

/// A [`Method`], whatever its data are.
pub trait AnyMethod {
    fn name(&self) -> &str;

    fn cells(&self, trials: usize) -> Result<Vec<Cell>>;
}

impl<Data: 'static> AnyMethod for Method<Data> {
    fn name(&self) -> &str {
        self.name
    }

    fn cells(&self, trials: usize) -> Result<Vec<Cell>> {
        let mut cells = Vec::new();
        for &departure in &self.departures {
            let mut rates = Vec::new();
            for directions in DIRECTIONS.chunks(if self.is_directed { 1 } else { 2 }) {
                rates.extend(self.rates(departure, directions, trials)?);
            }
            let (higher, lower) = rates.split_at(self.tests.len());
            for (((test, _), &higher), &lower) in self.tests.iter().zip(higher).zip(lower) {
                cells.push(Cell { route: self.name, test: test.clone(), departure, rates: [higher, lower] });
            }
        }
        Ok(cells)
    }
}
