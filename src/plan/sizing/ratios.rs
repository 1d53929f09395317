//! The simulated trials of a scalar analysis.

use super::assumptions::{TrialAssumptions, unused};
use super::curves::same_subjects;
use super::simulation::PlanSimulation;
use crate::lognormal::{GeometricMeanTest, MeanRatioTest, MoverTest, RStarTest, ZTest};
use crate::plan::data::DataOptions;
use crate::plan::ratios::{RatioAnalysis, TestName};
use crate::simulation::LogNormalScenario;
use crate::wording::list;
use crate::{Arms, Result, ensure, error};

pub(super) fn simulation(
    (analysis, data): (&RatioAnalysis, &DataOptions),
    assumptions: &TrialAssumptions,
    alpha: f64,
) -> Result<PlanSimulation> {
    ensure!(
        assumptions.pilot.is_none(),
        Unsupported,
        "a scalar analysis is not sized from a pilot's file" | "assume the SD of its logs (TrialAssumptions::new)"
    );
    ensure!(
        assumptions.dropout.is_none(),
        InvalidOption,
        "a scalar analysis has only the subjects with a value"
            | "assume no dropout, and divide the size by the share who stay"
    );
    unused(assumptions.times.as_ref(), "a list of times", "is scalar")?;
    unused(assumptions.correlation, "a correlation between visits", "is scalar")?;
    unused(assumptions.reference_effect.or(assumptions.placebo_allocation), "a placebo", "is scalar")?;
    let test = analysis.deciding_test().ok_or_else(|| error!(InvalidOption, "the analysis must name its `test`"))?;
    let takes_zeros = matches!(test, TestName::MeanRatio | TestName::TailGuard);
    unused(assumptions.zeros.filter(|_| !takes_zeros), "a share of zeros", "has a test that takes none")?;

    let (std_dev, (log_ratio, truth)) = (assumptions.std_dev()?, assumptions.truth(true)?);
    let scenario = LogNormalScenario::from_ratio(log_ratio.exp(), Arms::both(std_dev * std_dev))?;
    let given = data.covariates().next().map_or(String::new(), |_| format!(" given {}", list(data.covariates())));
    let (scenario, design) = match assumptions.between_treatments(data.is_paired())? {
        Some(between) if data.is_crossover() => {
            (scenario.crossover(between)?, format!("a crossover {}", same_subjects(between)))
        }
        Some(between) => (scenario.paired(between)?, format!("pairs {}", same_subjects(between))),
        None if !given.is_empty() => {
            (scenario.covariate(0.0)?, "parallel arms, and covariates that cost one degree of freedom".into())
        }
        None => (scenario, "parallel arms".into()),
    };
    let mut simulation = tested(scenario, assumptions.zeros.unwrap_or(0.0), (analysis, test), alpha)?;
    simulation.assumptions =
        vec![design, format!("log-normal values whose logs have an SD of {std_dev}{given}"), truth];
    simulation.assumptions.extend(assumptions.zeros.map(|share| format!("a share of {share} at zero")));
    Ok(simulation)
}

fn tested(
    scenario: LogNormalScenario,
    zeros: f64,
    (analysis, test): (&RatioAnalysis, TestName),
    alpha: f64,
) -> Result<PlanSimulation> {
    let (hypothesis, looks) = (analysis.hypothesis, analysis.protocol.looks.as_ref());
    macro_rules! at_any_looks {
        ($scenario:expr, $test:expr) => {
            PlanSimulation::at_any_looks($scenario, $test.alpha(alpha), alpha, looks)
        };
    }
    Ok(match test {
        TestName::Generalized => at_any_looks!(scenario, analysis.generalized),
        TestName::Z => at_any_looks!(scenario, ZTest::new(hypothesis)),
        TestName::Mover => at_any_looks!(scenario, MoverTest::new(hypothesis)),
        TestName::RStar => at_any_looks!(scenario, RStarTest::new(hypothesis)),
        TestName::Welch => at_any_looks!(scenario, GeometricMeanTest::new(hypothesis)),
        TestName::Geometric => at_any_looks!(scenario, GeometricMeanTest::new(hypothesis).pooled()),
        TestName::MeanRatio => at_any_looks!(scenario.with_zeros(zeros)?, MeanRatioTest::new(hypothesis)),
        TestName::TailGuard => at_any_looks!(scenario.with_zeros(zeros)?, MeanRatioTest::new(hypothesis).tail_guard()),
        TestName::Bayes => PlanSimulation::of(scenario, analysis.bayes.alpha(alpha), alpha),
        TestName::Synthesis => PlanSimulation::of(scenario, analysis.synthesis(alpha)?, alpha),
    })
}
