//! A checked analysis of curves, and its run.

use super::claim::CurveClaim;
use super::curve_tests::{TestName, Tests};
use super::results::{CurveResults, TabledPoints};
use super::{estimate, supplied};
use crate::curves::{Calibration, Estimator, Imputation, MeanDifference, Route, TippingPoint, Trial};
use crate::global::IntegralTest;
use crate::history::SynthesisTest;
use crate::io::Table;
use crate::outcome::Effect;
use crate::plan::data::DataOptions;
use crate::plan::history::DerivedMargin;
use crate::plan::options::{Options, numbers, set};
use crate::plan::protocol::Protocol;
use crate::plan::test_run::{Repeated, TestOutcome, TestRun};
use crate::{Arms, Better, NonInferiorityTest, Outcome, Result, Verdict, error, note};

#[derive(Debug, Clone)]
pub(in crate::plan) struct CurveAnalysis {
    pub claim: CurveClaim,
    pub tests: Tests,
    /// With any imputation.
    pub estimator: Estimator,
    pub is_imputed: bool,
    /// The first test is repeated after each of these imputations.
    repeats: Vec<(String, Estimator)>,
    /// The least and the greatest shift.
    tipping_grid: Option<[f64; 2]>,
    pub protocol: Protocol,
    options: Options,
    alpha: f64,
}

pub(in crate::plan) struct SynthesisOfAverage(IntegralTest, SynthesisTest);

impl NonInferiorityTest<MeanDifference> for SynthesisOfAverage {
    type Outcome = Verdict;

    fn test(&self, difference: &MeanDifference) -> Result<Verdict> {
        self.1.test(self.0.test(difference)?.verdict())
    }
}

impl CurveAnalysis {
    /// A supplied estimate has no `data`.
    pub fn new(options: &Options, data: Option<&DataOptions>, protocol: Protocol) -> Result<Self> {
        let claim = CurveClaim::new(options, &protocol)?;
        let (estimator, imputation) = (estimate::estimator(options, &claim)?, estimate::imputation(options, &claim)?);
        let imputations = if options.has("sensitivity") { estimate::usual_imputations(&claim) } else { Vec::new() };
        let with = |(label, imputation): (String, Imputation)| (label, estimator.clone().imputation(imputation));
        let analysis = CurveAnalysis {
            tests: Tests::new(options, &claim, &protocol)?,
            protocol,
            claim,
            repeats: imputations.into_iter().map(with).collect(),
            is_imputed: imputation.is_some(),
            estimator: set(estimator, imputation, Estimator::imputation),
            tipping_grid: options.read("tipping-grid", numbers)?,
            options: options.clone(),
            alpha: options.alpha()?,
        };
        if let Some(trial) = data.map(estimate::stand_in).transpose()? {
            analysis.estimator.check_for(&trial)?;
            for (_, estimator) in &analysis.repeats {
                estimator
                    .check_for(&trial)
                    .map_err(|cause| options.place("sensitivity", cause.with_context("`sensitivity`")))?;
            }
        }
        Ok(analysis)
    }

    pub fn estimate(&self, trial: &Trial) -> Result<MeanDifference> {
        let difference = self.estimator.estimate(trial)?;
        if self.claim.is_slope { difference.slope() } else { Ok(difference) }
    }

    /// The difference at the claim's one time, or on average over its window, with its interval by Student's t.
    pub fn average(&self, difference: &MeanDifference, alpha: f64) -> Result<Effect> {
        let outcome = self.t_test_of_average(alpha).test(difference)?;
        outcome.verdict().effect.ok_or_else(|| error!(NotEstimable, "the difference has no estimate"))
    }

    fn t_test_of_average(&self, alpha: f64) -> IntegralTest {
        IntegralTest::new(self.claim.hypothesis.clone()).alpha(alpha).calibration(Calibration::Analytic)
    }

    pub fn synthesis(&self, alpha: f64) -> Result<SynthesisOfAverage> {
        let synthesis = DerivedMargin::synthesis(self.protocol.history.as_ref(), alpha)?;
        Ok(SynthesisOfAverage(self.t_test_of_average(alpha), synthesis))
    }

    /// With the notes that the trial's design adds to every test.
    fn annotated(&self, mut difference: MeanDifference) -> MeanDifference {
        difference.notes.extend(self.protocol.notes());
        let is_interim = self.protocol.looks.as_ref().is_some_and(|looks| looks.is_interim());
        if is_interim && self.claim.is_open_ended() && self.options.texts("wide").len() != 1 {
            difference.notes.push(note!(
                WeakClaim,
                "the claim runs to the last time in this look's data, which may be short of the trial's last visit"
                    | "state where it ends, with `to` or `at`"
            ));
        }
        let has_tipping = self.tipping_grid.is_some() || self.options.has("tipping-point");
        if is_interim && (has_tipping || difference.route() == Route::Imputation) {
            difference.notes.push(note!(
                Other,
                "a subject who is still under way cannot be told from one who left, and their later values are imputed or \
                 shifted in the same way"
            ));
        }
        difference
    }

    /// With no `trial`, the `file` holds a supplied estimate.
    pub fn run(&self, trial: Option<&Trial>, file: &Table) -> Result<CurveResults> {
        let difference = match trial {
            Some(trial) => self.estimate(trial).map_err(|cause| self.protocol.if_too_early(cause))?,
            None => supplied::read(file.bytes(), &self.estimator, &self.options)?,
        };
        let difference = self.annotated(difference);
        let tests = self.tests.names.iter().map(|&test| self.test(test, &difference, None));
        let tests: Vec<TestRun> = tests.collect::<Result<_>>()?;
        // At a look, its tables have the repeated intervals too.
        let difference = difference.with_interval_alpha(tests[0].verdict().alpha)?;
        let repeated = |(label, estimator): &(String, Estimator)| {
            let imputed = estimator.estimate(trial.ok_or_else(supplied::no_subjects)?);
            let run = imputed.and_then(|imputed| self.test(self.tests.names[0], &self.annotated(imputed), Some(label)));
            let run = run.map_err(|cause| cause.with_context(&format!("in the sensitivity analysis {label:?}")))?;
            Ok(TestRun::new(label, run.outcome.into_repeated()))
        };
        let attendance = |trial| difference.trial_as_analysed(trial).map(|trial| trial.attendance());
        Ok(CurveResults {
            attendance: trial.filter(|_| self.options.has("attendance")).map(attendance).transpose()?,
            sensitivity: self.repeats.iter().map(repeated).collect::<Result<_>>()?,
            points: TabledPoints::of(&difference),
            difference,
            tests,
        })
    }

    /// A test that is repeated after an imputation has that `imputation`'s label, and no tipping points.
    fn test(&self, name: TestName, difference: &MeanDifference, imputation: Option<&str>) -> Result<TestRun> {
        macro_rules! run {
            ($test:expr, $outcome:ident, $boxed:expr) => {{
                let test = &$test;
                let run = TestRun::new(name.name(), TestOutcome::$outcome($boxed(test.test(difference)?)));
                self.protocol.looks.iter().for_each(|looks| looks.keep_share(run.verdict()));
                if imputation.is_none() { self.with_tipping(run, test, difference) } else { Ok(run) }
            }};
        }
        let (tests, label) = (&self.tests, imputation.unwrap_or(name.name()));
        match (name, &self.protocol.looks) {
            (TestName::Throughout, None) => run!(tests.throughout, Throughout, Box::new),
            (TestName::Throughout, Some(looks)) => {
                run!(looks.of(tests.throughout.clone(), label)?, Throughout, Box::new)
            }
            (TestName::Integral, None) => run!(tests.integral, Integral, Box::new),
            (TestName::Integral, Some(looks)) => run!(looks.of(tests.integral.clone(), label)?, Integral, Box::new),
            (TestName::Band, _) => run!(tests.band, Band, Box::new),
            (TestName::Pointwise, _) => run!(tests.pointwise, Pointwise, Box::new),
            (TestName::Supremum, _) => run!(tests.supremum, Band, Box::new),
            (TestName::Synthesis, _) => run!(self.synthesis(self.alpha)?, Synthesis, Repeated::new),
        }
    }

    fn with_tipping(
        &self,
        mut run: TestRun,
        test: &(impl NonInferiorityTest<MeanDifference> + Sync),
        difference: &MeanDifference,
    ) -> Result<TestRun> {
        if let Some([low, high]) = self.tipping_grid {
            let shifts: Vec<f64> = (0..=40).map(|step| low + (high - low) * f64::from(step) / 40.0).collect();
            run.tipping_grid = Some(difference.tipping_grid(test, Arms::both(shifts))?);
        }
        if !self.options.has("tipping-point") {
            return Ok(run);
        }
        if let Some(better) = self.claim.hypothesis.better() {
            run.tipping_points.push((None, difference.tipping_point(test, better)?));
            return Ok(run);
        }
        // Equivalence can be lost either way. The nearer loss comes first, unless a way is given.
        let upwards = (Some("upwards"), difference.tipping_point(test, Better::Lower)?);
        let downwards = (Some("downwards"), difference.tipping_point(test, Better::Higher)?);
        let distance = |point: TippingPoint| point.delta().unwrap_or(f64::INFINITY);
        let is_nearer = distance(upwards.1) <= distance(downwards.1);
        let is_upwards_first = self.claim.better.map_or(is_nearer, |better| better == Better::Lower);
        run.tipping_points = if is_upwards_first { vec![upwards, downwards] } else { vec![downwards, upwards] };
        Ok(run)
    }
}
