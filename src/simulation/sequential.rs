//! Simulating a group-sequential trial.

use super::scenario::{Random, Request, Scenario, allocated};
use crate::numerics::distributions::normal_tail;
use crate::outcome::DecisionReads;
use crate::sequential::{InterimDecision, InterimTest, NormalLawTest, SequentialBoundaries};
use crate::{Arms, NonInferiorityTest, Outcome, Result, error};

/// A scenario's trials as they stand at each look of a sequential design.
///
/// A look has its share of the subjects, rounded up, each followed to the end; so its share of the information is the
/// planned one. An early look that is too small to analyse has no data, and the trial then goes on.
///
#[cfg_attr(feature = "lognormal", doc = "```")]
#[cfg_attr(not(feature = "lognormal"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// let boundaries = SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries()?;
/// let whole_trial = LogNormalScenario::from_ratio(1.0, Arms::both(0.25))?;
/// let scenario = SequentialScenario::new(whole_trial, &boundaries);
/// let test = GeneralizedTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher)?);
/// let test = SequentialTest::new(test, &boundaries);
/// let power = Study::new(scenario).trials(1_000).power(&test, Arms::both(101))?;
///
/// // With no interim look, 90 subjects an arm give the same power.
/// assert!((power.rate() - 0.8).abs() < 4.0 * power.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SequentialScenario<S> {
    scenario: S,
    shares: Vec<f64>,
}

impl<S: Scenario> SequentialScenario<S> {
    /// The `scenario` must draw a subject at a time, as [`Scenario::draw`] asks, so that a look extends the one before.
    pub fn new(scenario: S, boundaries: &SequentialBoundaries) -> Self {
        SequentialScenario { scenario, shares: boundaries.shares().to_vec() }
    }
}

impl<S: Scenario> Scenario for SequentialScenario<S> {
    type Data = Vec<Option<S::Data>>;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data> {
        self.draw_for_decision(subjects, random, Request { reads: DecisionReads::Everything, may_draw_sums: false })
    }

    fn draw_for_decision(
        &self,
        subjects: Arms<usize>,
        random: &mut Arms<Random>,
        request: Request,
    ) -> Result<Self::Data> {
        let shares = self.shares[..self.shares.len() - 1].iter().chain([&1.0]);
        let sizes: Vec<Arms<usize>> = shares.map(|&share| subjects.map(|all| allocated(share, all))).collect();
        let mut looks = self.scenario.draw_at_looks(&sizes, random, request);
        let last = looks.pop().transpose()?;
        Ok(looks.into_iter().map(Result::ok).chain([last]).collect())
    }
}

/// A test at each look of a [`SequentialScenario`] in turn, with the planned boundaries. The trial stops when the claim
/// is shown or futile, and the outcome is that look's. For a real trial, use an [`InterimTest`].
#[derive(Debug, Clone)]
pub struct SequentialTest<Test> {
    test: Test,
    boundaries: SequentialBoundaries,
}

impl<Test> SequentialTest<Test> {
    /// The `test`'s α must be the design's.
    pub fn new(test: Test, boundaries: &SequentialBoundaries) -> Self {
        SequentialTest { test, boundaries: boundaries.clone() }
    }

    /// The first answer that `decide` gives, at a look and its data. Only the last look's error is the trial's.
    fn first<Data, T>(&self, looks: &[Option<Data>], decide: impl Fn(usize, &Data) -> Result<Option<T>>) -> Result<T> {
        let count = self.boundaries.efficacy().len();
        let mismatch = || error!(InvalidOption, "the design has {count} looks, and the data must have as many");
        let Some((Some(last), earlier)) = looks.split_last().filter(|_| looks.len() == count) else {
            return Err(mismatch());
        };
        let early = earlier.iter().enumerate().find_map(|(look, data)| decide(look, data.as_ref()?).ok()?);
        early.map_or_else(|| decide(count - 1, last)?.ok_or_else(mismatch), Ok)
    }
}

impl<Data, Test: NormalLawTest<Data> + Clone> NonInferiorityTest<Vec<Option<Data>>> for SequentialTest<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, looks: &Vec<Option<Data>>) -> Result<Test::Outcome> {
        self.first(looks, |look, data| {
            let outcome = InterimTest::new(self.test.clone(), &self.boundaries, look + 1).test(data)?;
            let goes_on = outcome.verdict().interim().is_some_and(|own| own.decision() == InterimDecision::GoOn);
            Ok((!goes_on).then_some(outcome))
        })
    }

    fn shows(&self, looks: &Vec<Option<Data>>, seed: u64) -> Result<bool> {
        self.boundaries.check_level(self.test.level())?;
        let (efficacy, futility) = (self.boundaries.efficacy(), self.boundaries.futility());
        self.first(looks, |look, data| {
            let p_value = self.test.deciding_p_value(data, seed)?;
            let is_shown = p_value <= normal_tail(efficacy[look]);
            let is_futile = futility.get(look).is_some_and(|&bound| p_value >= normal_tail(bound));
            Ok((is_shown || is_futile || look + 1 == efficacy.len()).then_some(is_shown))
        })
    }

    fn decision_reads(&self) -> DecisionReads {
        self.test.decision_reads()
    }
}
