//! The mixed model's size when subjects drop out.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, both_ways, in_pairs};

pub const LEAVING: &str = "\
Before each visit but the first, a subject leaves with probability logistic(a + dependence × z). Here z is the normal
score of their last observed value, and a is set to give the share who have left by the last visit. Shares and
dependences are new, then reference.";

/// The same trials, without the subjects who dropped out.
struct CompleteCases(CurveScenario);

impl Scenario for CompleteCases {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        let complete = self.0.trial(subjects, random)?.visits().as_ref().try_map(|visits| {
            let completers = visits.observations().filter(|pairs| pairs.len() == visits.times().len());
            Visits::from_rows(visits.times(), completers.map(|pairs| pairs.into_iter().map(|(_, value)| value)))
        })?;
        MeanDifference::from_trial(&Trial::new(complete)?)
    }
}

pub const STUDY: About = About {
    title: "The curve tests with dropout",
    scenarios: &[
        "\
Each arm has **n** subjects and 5 Gaussian visits, with an exponential correlation of 0.61 between neighbours.",
        LEAVING,
        "\
The **analysis** is the mixed model with its usual standard errors, the same with adjusted ones, or the complete cases
alone. Every test has its default calibration.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
**Last visit** is the throughout test at that visit.",
    ],
    uses_replicates: true,
};

pub fn study(flags: &Flags) -> Fallible<String> {
    let null = CurveHypothesis::superiority;
    let mut tests = both_ways(|better| BandTest::new(null(better)).replicates(flags.replicates));
    tests.extend(both_ways(|better| IntegralTest::new(null(better)).replicates(flags.replicates)));
    tests.extend(both_ways(|better| SupremumTest::new(null(better)).replicates(flags.replicates)));
    tests.extend(both_ways(|better| ThroughoutTest::new(null(better).window(1.0..))));
    let tests: Vec<&dyn AnyTest<MeanDifference>> = tests.iter().map(Box::as_ref).collect();
    let mut rows = Vec::new();
    for (subjects, new, reference) in
        [(50, (0.3, 1.0), (0.3, -1.0)), (50, (0.4, 1.5), (0.2, 0.5)), (500, (0.4, 1.5), (0.2, 0.5))]
    {
        let dropout = Arms { new, reference }
            .try_map(|(share, dependence)| Dropout::depending_on_last_value(share, dependence))?;
        let scenario = CurveScenario::new([0.0, 0.25, 0.5, 0.75, 1.0], |_, _| 0.0, Kernel::exponential(1.0, 0.5)?)?
            .dropout(dropout);
        let label = format!("{subjects} | {}, {} | {}, {}", new.0, reference.0, new.1, reference.1);
        let adjusted = scenario.clone().estimator(Estimator::new().adjusted_std_errors());
        for (name, scenario) in [("mixed model", scenario.clone()), ("mixed model, adjusted", adjusted)] {
            let tallies = progress::study(scenario, name).trials(flags.trials).compare(&tests, Arms::both(subjects))?;
            rows.push(format!("{label} | {name} | {}", in_pairs(&tallies)));
        }
        let complete = progress::study(CompleteCases(scenario), "complete cases").trials(flags.trials);
        rows.push(format!("{label} | complete cases | {}", in_pairs(&complete.compare(&tests, Arms::both(subjects))?)));
    }
    Ok(table(
        "With dropout",
        "n | Share who leave | Dependence | Analysis | band | integral | supremum | last visit",
        &rows,
    ))
}
