//! A checked analysis of a ratio, and its run.

use std::borrow::Cow;

use super::results::{Checks, LogNormalArms, RatioResults};
use crate::history::SynthesisTest;
use crate::lognormal::{
    BayesTest, GeneralizedTest, GeometricMeanTest, LogNormalPrior, LogNormalSample, MeanRatioTest, MoverTest,
    RStarTest, RatioHypothesis, ScalarTrial, ZTest,
};
use crate::plan::data::DataOptions;
use crate::plan::history::DerivedMargin;
use crate::plan::looks::{Looks, no_normal_law};
use crate::plan::options::{Options, choice, missing, numbers, set, whole_number};
use crate::plan::protocol::Protocol;
use crate::plan::test_run::{Repeated, TestOutcome, TestRun, name_of};
use crate::sequential::NormalLawTest;
use crate::wording::list;
use crate::{Arms, Error, ErrorKind, NonInferiorityTest, Outcome, Result, Verdict, ensure, error};

pub(super) const PREDICTIVE_REPLICATES: usize = 2_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::plan) enum TestName {
    Generalized,
    Z,
    Bayes,
    Mover,
    RStar,
    Welch,
    Geometric,
    MeanRatio,
    TailGuard,
    Synthesis,
}

const TESTS: [(&str, TestName); 10] = [
    ("gpv", TestName::Generalized),
    ("z", TestName::Z),
    ("bayes", TestName::Bayes),
    ("mover", TestName::Mover),
    ("r_star", TestName::RStar),
    ("welch", TestName::Welch),
    ("geometric", TestName::Geometric),
    ("mean_ratio", TestName::MeanRatio),
    ("tail_guard", TestName::TailGuard),
    ("synthesis", TestName::Synthesis),
];

impl TestName {
    fn has_normal_law(self) -> bool {
        !matches!(self, TestName::Bayes | TestName::Synthesis)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum PlotKind {
    Ratios,
    Qq,
    Trace,
    Autocorrelation,
    BrooksGelman,
    Posterior,
    Predictive,
    Boundaries,
    History,
}

const PLOT_KINDS: [(&str, PlotKind); 9] = [
    ("ratios", PlotKind::Ratios),
    ("qq", PlotKind::Qq),
    ("trace", PlotKind::Trace),
    ("autocorrelation", PlotKind::Autocorrelation),
    ("brooks-gelman", PlotKind::BrooksGelman),
    ("posterior", PlotKind::Posterior),
    ("predictive", PlotKind::Predictive),
    ("boundaries", PlotKind::Boundaries),
    ("history", PlotKind::History),
];

#[derive(Debug, Clone)]
pub(in crate::plan) struct RatioAnalysis {
    /// The first decides. With none, all are run that take the data.
    named: Vec<TestName>,
    pub hypothesis: RatioHypothesis,
    alpha: f64,
    pub generalized: GeneralizedTest,
    pub bayes: BayesTest,
    has_bayes_options: bool,
    pub(super) priors: Arms<LogNormalPrior>,
    pub(super) seed: u64,
    pub(super) plot_kind: PlotKind,
    pub protocol: Protocol,
    options: Options,
}

pub(in crate::plan) struct SynthesisOfRatio(GeometricMeanTest, SynthesisTest);

impl NonInferiorityTest<Arms<LogNormalSample>> for SynthesisOfRatio {
    type Outcome = Verdict;

    fn test(&self, samples: &Arms<LogNormalSample>) -> Result<Verdict> {
        self.1.test(self.0.pooled_unless_plain(samples).test(samples)?.verdict())
    }
}

fn hypothesis(options: &Options, protocol: &Protocol) -> Result<RatioHypothesis> {
    let better = options.named("better")?.ok_or_else(|| missing("better"));
    if let Some([lower, upper]) = options.read("equivalence", numbers)? {
        return RatioHypothesis::equivalence(lower, upper).map_err(|cause| options.place("equivalence", cause));
    } else if options.has("superiority") {
        return better.map(RatioHypothesis::superiority);
    }
    let margin = protocol.margin(options)?;
    RatioHypothesis::non_inferiority(margin, better?).map_err(|cause| options.place("margin", cause))
}

fn prior(text: &str) -> Result<LogNormalPrior> {
    match text.strip_prefix("moments:") {
        _ if text == "diffuse" => Ok(LogNormalPrior::diffuse()),
        Some(list) => numbers(list).and_then(|[a, b, c, d]| LogNormalPrior::from_moments(a, b, c, d)),
        None => {
            numbers(text).and_then(|[mean, variance, shape, scale]| LogNormalPrior::new(mean, variance, shape, scale))
        }
    }
}

/// A tiny trial with the design that `data` will give, against which tests can be checked before any is read.
fn stand_in(data: &DataOptions) -> Result<ScalarTrial> {
    let values = Arms { new: [3.0, 5.0, 4.0, 8.0], reference: [6.0, 4.0, 7.0, 5.0] };
    let trial = match data.is_paired() {
        true if data.is_crossover() => ScalarTrial::crossover(values, [true, true, false, false])?,
        true => ScalarTrial::paired(values)?,
        false => ScalarTrial::new(values)?,
    };
    data.covariates().take(1).try_fold(trial, |trial, name| trial.covariate(name, Arms::both([0.0, 1.0, 3.0, 2.0])))
}

/// Whether another test may yet take the data. An option that is wrong is wrong for all.
fn is_about_the_data(cause: &Error) -> bool {
    matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::NotEstimable | ErrorKind::InvalidData)
}

/// At a look, the test has the record of its name.
fn at<Data, Test: NormalLawTest<Data>>(look: Option<(&Looks, &str)>, test: Test, data: &Data) -> Result<Test::Outcome> {
    match look {
        Some((looks, name)) => looks.of(test, name)?.test(data).inspect(|outcome| looks.keep_share(outcome.verdict())),
        None => test.test(data),
    }
}

impl RatioAnalysis {
    pub fn new(options: &Options, data: &DataOptions, protocol: Protocol) -> Result<Self> {
        let (hypothesis, alpha, (seed, replicates)) =
            (hypothesis(options, &protocol)?, options.alpha()?, options.monte_carlo()?);
        let priors = Arms { new: "prior-new", reference: "prior-reference" };
        let priors =
            priors.try_map(|key| options.read(key, prior))?.map(|own| own.unwrap_or(LogNormalPrior::diffuse()));
        let plain = BayesTest::new(hypothesis).alpha(alpha).seed(seed);
        let mut bayes = set(plain.prior(priors), options.read("chains", whole_number)?, BayesTest::chains);
        bayes = set(bayes, options.read("iterations", whole_number)?, BayesTest::iterations);
        bayes = set(bayes, options.read("burn-in", whole_number)?, BayesTest::burn_in);
        bayes = set(bayes, options.read("thinning", whole_number)?, BayesTest::thinning);
        let generalized = GeneralizedTest::new(hypothesis).alpha(alpha).replicates(replicates).seed(seed);
        let analysis = RatioAnalysis {
            named: options.tests(&TESTS)?,
            generalized: generalized.computation(options.computation()),
            has_bayes_options: bayes != plain,
            plot_kind: options.read("plot-kind", |text| choice(text, &PLOT_KINDS))?.unwrap_or(PlotKind::Ratios),
            options: options.clone(),
            protocol,
            hypothesis,
            alpha,
            bayes,
            priors,
            seed,
        };
        analysis.check(data)?;
        Ok(analysis)
    }

    fn check(&self, data: &DataOptions) -> Result<()> {
        let trial = stand_in(data)?;
        if self.protocol.looks.is_some() {
            self.check_at_looks()?;
        }
        if self.named.is_empty() {
            // Which tests take the data depends on the data, so a stored plan cannot leave it open.
            let (names, test) = (list(TESTS.map(|(name, _)| name)), self.options.entry("test"));
            ensure!(
                self.options.has("test") && test.is_some_and(|test| test.line.is_none()),
                InvalidOption,
                "an analysis with no `time` or `wide` is scalar, and must name its `test`" | "choose from {names}"
            );
            return Ok(());
        }
        for &test in &self.named {
            match self.test(test, &trial, &trial.samples(), (self.alpha, None)) {
                Err(cause) if matches!(cause.kind(), ErrorKind::Unsupported) => {
                    return Err(self.options.place("test", cause));
                }
                Err(cause) if !is_about_the_data(&cause) => return Err(cause),
                _ => {}
            }
        }
        self.check_used(&self.named)
    }

    fn check_at_looks(&self) -> Result<()> {
        let test = self.named.iter().copied().find(|test| !test.has_normal_law());
        let test = test.or(self.samples().then_some(TestName::Bayes));
        let refusal =
            |test| no_normal_law(name_of(test, &TESTS), "another `test`, such as gpv, and nothing of the sampler");
        test.map_or(Ok(()), |test| Err(self.options.place("test", refusal(test))))
    }

    /// Whether anything but the Bayesian test asks for the sampler's draws.
    fn samples(&self) -> bool {
        let plots_draws =
            !matches!(self.plot_kind, PlotKind::Ratios | PlotKind::Qq | PlotKind::Boundaries | PlotKind::History);
        plots_draws || self.options.has("checks") || self.options.has("draws")
    }

    /// Refuses a key of a test that is not run.
    fn check_used(&self, run: &[TestName]) -> Result<()> {
        if self.options.has("monte-carlo") && !run.contains(&TestName::Generalized) {
            let cause = error!(
                InvalidOption,
                "`monte-carlo` is for the generalized p-value (`test` gpv), which is not run here" | "leave it out"
            );
            return Err(self.options.place("monte-carlo", cause));
        }
        ensure!(
            !self.has_bayes_options || self.samples() || run.contains(&TestName::Bayes),
            InvalidOption,
            "the priors and the sampler's options are for the Bayesian test (`test` bayes), which is not run here"
                | "leave them out"
        );
        Ok(())
    }

    /// There is none where all are run that take the data.
    pub fn deciding_test(&self) -> Option<TestName> {
        self.named.first().copied()
    }

    /// Whether its evidence is sure to be a p-value.
    pub fn has_p_value(&self) -> bool {
        self.deciding_test().is_some_and(|test| test != TestName::Bayes)
    }

    pub fn synthesis(&self, alpha: f64) -> Result<SynthesisOfRatio> {
        let synthesis = DerivedMargin::synthesis(self.protocol.history.as_ref(), alpha)?;
        Ok(SynthesisOfRatio(GeometricMeanTest::new(self.hypothesis).alpha(alpha), synthesis))
    }

    /// With zeros there are no log-normal `samples`, and only the tests with no model can run.
    fn test(
        &self,
        test: TestName,
        trial: &ScalarTrial,
        samples: &Result<Arms<LogNormalSample>>,
        (alpha, looks): (f64, Option<&Looks>),
    ) -> Result<TestRun> {
        let (hypothesis, geometric) = (self.hypothesis, GeometricMeanTest::new(self.hypothesis).alpha(alpha));
        let (name, samples) = (name_of(test, &TESTS), || samples.as_ref().map_err(Clone::clone));
        let look = looks.map(|looks| (looks, name));
        let outcome = match test {
            TestName::Bayes => {
                return Ok(TestRun::new(name, TestOutcome::Bayes(Box::new(self.bayes.test(samples()?)?))));
            }
            TestName::Synthesis => {
                let verdict = self.synthesis(alpha)?.test(samples()?)?;
                return Ok(TestRun::new(name, TestOutcome::Synthesis(Repeated::new(verdict))));
            }
            TestName::Generalized => at(look, self.generalized.alpha(alpha), samples()?),
            TestName::Z => at(look, ZTest::new(hypothesis).alpha(alpha), samples()?),
            TestName::Mover => at(look, MoverTest::new(hypothesis).alpha(alpha), samples()?),
            TestName::RStar => at(look, RStarTest::new(hypothesis).alpha(alpha), samples()?),
            TestName::Welch => at(look, geometric, samples()?),
            TestName::Geometric => at(look, geometric.pooled(), samples()?),
            TestName::MeanRatio => at(look, MeanRatioTest::new(hypothesis).alpha(alpha), trial),
            TestName::TailGuard => at(look, MeanRatioTest::new(hypothesis).alpha(alpha).tail_guard(), trial),
        };
        Ok(TestRun::new(name, TestOutcome::Ratio(Box::new(outcome?))))
    }

    /// One test that was run, on other subjects and at the same level. A subgroup has its own error alone.
    pub fn repeat(&self, run: &TestRun, trial: &ScalarTrial) -> Result<TestRun> {
        let (samples, level) = (trial.samples(), (run.verdict().alpha, None));
        match choice(&run.name, &TESTS)? {
            TestName::Synthesis if trial.is_plain() => self.test(TestName::Welch, trial, &samples, level),
            TestName::Synthesis => self.test(TestName::Geometric, trial, &samples, level),
            test => self.test(test, trial, &samples, level),
        }
    }

    /// Those that are named, or else all that might apply.
    fn to_run(&self, trial: &ScalarTrial) -> Vec<TestName> {
        let applies = |test: &TestName| match test {
            TestName::Bayes => self.protocol.looks.is_none(),
            // The first test that runs decides, and in a small trial that must stay the one with a pooled variance.
            TestName::Welch => trial.is_plain(),
            _ => test.has_normal_law(),
        };
        if self.named.is_empty() {
            TESTS.into_iter().map(|(_, test)| test).filter(applies).collect()
        } else {
            self.named.clone()
        }
    }

    pub fn run(&self, trial: &ScalarTrial) -> Result<RatioResults> {
        let mut trial = Cow::Borrowed(trial);
        self.protocol.notes().into_iter().for_each(|note| trial.to_mut().notes.push(note));
        let (samples, mut results, mut run) = (trial.samples(), RatioResults::default(), Vec::new());
        for test in self.to_run(&trial) {
            match self.test(test, &trial, &samples, (self.alpha, self.protocol.looks.as_ref())) {
                Err(cause) if self.named.is_empty() && is_about_the_data(&cause) => {
                    results.not_run.push((name_of(test, &TESTS), cause));
                }
                outcome => {
                    results.tests.push(outcome?);
                    run.push(test);
                }
            }
        }
        let first_refusal = results.not_run.first().cloned();
        results.not_run.retain(|(_, cause)| cause.kind() != ErrorKind::Unsupported);
        // The last is from the test that asks least of the data.
        if let Some((_, cause)) = results.not_run.last().cloned().or(first_refusal).filter(|_| run.is_empty()) {
            return Err(cause);
        }
        self.check_used(&run)?;
        if self.options.has("checks") {
            results.checks = Some(self.checks(samples.as_ref().map_err(Clone::clone)?)?);
        }
        results.log_normal = samples.ok().and_then(|samples| {
            Some(LogNormalArms { fit: samples.as_ref().try_map(LogNormalSample::fit).ok()?, samples })
        });
        Ok(results)
    }

    fn checks(&self, samples: &Arms<LogNormalSample>) -> Result<Checks> {
        let outcome = self.bayes.test(samples)?;
        Ok(Checks {
            diagnostics: outcome
                .diagnostics()
                .iter()
                .map(|(parameter, found)| format!("{parameter:<16}{found}\n"))
                .collect(),
            predictive_check: outcome.draws().predictive_check(samples, PREDICTIVE_REPLICATES, self.seed)?,
            qq_points: samples.as_ref().try_map(LogNormalSample::qq_points)?,
        })
    }
}
