//! A scenario and its test, whatever their types.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::outcome::DecisionReads;
use crate::plan::looks::Looks;
use crate::sequential::{NormalLawTest, SequentialBoundaries};
use crate::simulation::{Random, Request, Scenario, SequentialScenario, SequentialTest, Study};
use crate::{Arms, NonInferiorityTest, Note, Outcome, Result, Verdict, error};

/// One analysis of a plan, on simulated trials. It is both the scenario and the test of its [`study`](Self::study), and
/// prints what it assumes.
///
/// [`AnalysisPlan::simulation`](crate::plan::AnalysisPlan::simulation) makes one, and has an example.
#[derive(Clone)]
pub struct PlanSimulation {
    inner: Arc<dyn Erased>,
    boundaries: Option<SequentialBoundaries>,
    alpha: f64,
    pub(super) power: Option<f64>,
    pub(super) allocation: f64,
    pub(super) is_paired: bool,
    /// Each with its allocation.
    pub(super) further_arms: Vec<(String, f64)>,
    pub(super) assumptions: Vec<String>,
    pub(super) notes: Vec<Note>,
}

impl PlanSimulation {
    /// `alpha` is the `test`'s.
    pub(super) fn of<S, Test>(scenario: S, test: Test, alpha: f64) -> Self
    where
        S: Scenario<Data: 'static> + Send + 'static,
        Test: NonInferiorityTest<S::Data> + Send + Sync + 'static,
    {
        PlanSimulation {
            inner: Arc::new((scenario, test)),
            boundaries: None,
            alpha,
            power: None,
            allocation: 1.0,
            is_paired: false,
            further_arms: Vec::new(),
            assumptions: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub(super) fn at_any_looks<S, Test>(scenario: S, test: Test, alpha: f64, looks: Option<&Looks>) -> Self
    where
        S: Scenario<Data: 'static> + Send + 'static,
        Test: NormalLawTest<S::Data> + Clone + Send + Sync + 'static,
    {
        let Some(Looks { boundaries, .. }) = looks else { return PlanSimulation::of(scenario, test, alpha) };
        let (scenario, test) = (SequentialScenario::new(scenario, boundaries), SequentialTest::new(test, boundaries));
        PlanSimulation { boundaries: Some(boundaries.clone()), ..PlanSimulation::of(scenario, test, alpha) }
    }

    /// A study of these trials, at the assumed allocation.
    pub fn study(&self) -> Study<PlanSimulation> {
        Study::new(self.clone()).allocation(self.allocation)
    }

    /// The one-sided level at which the claim is tested, after the plan's rule.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// The plan's own `power`, which its futility bounds are for.
    #[doc(hidden)]
    pub fn planned_power(&self) -> Option<f64> {
        self.power
    }

    /// Those of the plan's looks.
    pub fn boundaries(&self) -> Option<&SequentialBoundaries> {
        self.boundaries.as_ref()
    }

    /// The new arm's subjects for each of the reference's.
    #[doc(hidden)]
    pub fn allocation(&self) -> f64 {
        self.allocation
    }

    /// Each further arm's label, and its subjects for each of the reference's. Sizes are rounded up.
    pub fn further_arms(&self) -> &[(String, f64)] {
        &self.further_arms
    }

    /// Whether the two arms are the same subjects.
    #[doc(hidden)]
    pub fn is_paired(&self) -> bool {
        self.is_paired
    }

    /// Those of a pilot's own analysis, which say if its file is suspect; and any on what the simulation leaves out.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}

impl fmt::Display for PlanSimulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.assumptions.join("; "))
    }
}

impl fmt::Debug for PlanSimulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PlanSimulation").field("assumptions", &self.assumptions).finish_non_exhaustive()
    }
}

impl Scenario for PlanSimulation {
    type Data = Box<dyn Any>;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data> {
        self.inner.drawn(subjects, random, None)
    }

    fn draw_for_decision(
        &self,
        subjects: Arms<usize>,
        random: &mut Arms<Random>,
        request: Request,
    ) -> Result<Self::Data> {
        self.inner.drawn(subjects, random, Some(request))
    }
}

impl NonInferiorityTest<Box<dyn Any>> for PlanSimulation {
    type Outcome = Verdict;

    fn test(&self, trial: &Box<dyn Any>) -> Result<Verdict> {
        self.inner.verdict(trial.as_ref())
    }

    fn shows(&self, trial: &Box<dyn Any>, seed: u64) -> Result<bool> {
        self.inner.decision(trial.as_ref(), seed)
    }

    fn decision_reads(&self) -> DecisionReads {
        self.inner.reads()
    }
}

trait Erased: Send + Sync {
    fn drawn(&self, subjects: Arms<usize>, random: &mut Arms<Random>, request: Option<Request>)
    -> Result<Box<dyn Any>>;
    fn verdict(&self, trial: &dyn Any) -> Result<Verdict>;
    fn decision(&self, trial: &dyn Any, seed: u64) -> Result<bool>;
    fn reads(&self) -> DecisionReads;
}

impl<S, Test> Erased for (S, Test)
where
    S: Scenario<Data: 'static> + Send,
    Test: NonInferiorityTest<S::Data> + Send + Sync,
{
    fn drawn(
        &self,
        subjects: Arms<usize>,
        random: &mut Arms<Random>,
        request: Option<Request>,
    ) -> Result<Box<dyn Any>> {
        Ok(Box::new(match request {
            Some(request) => self.0.draw_for_decision(subjects, random, request)?,
            None => self.0.draw(subjects, random)?,
        }))
    }

    fn verdict(&self, trial: &dyn Any) -> Result<Verdict> {
        Ok(self.1.test(as_data(trial)?)?.verdict().clone())
    }

    fn decision(&self, trial: &dyn Any, seed: u64) -> Result<bool> {
        self.1.shows(as_data(trial)?, seed)
    }

    fn reads(&self) -> DecisionReads {
        self.1.decision_reads()
    }
}

fn as_data<Data: 'static>(trial: &dyn Any) -> Result<&Data> {
    trial.downcast_ref().ok_or_else(|| error!(InvalidOption, "the trial was simulated for another kind of analysis"))
}
