//! Sizes under imputation, and in continuous time.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, both_ways, in_pairs, run};

/// A scenario that is a function.
pub struct Drawn<F>(pub F);

impl<Data, F: Fn(Arms<usize>, &mut Arms<Random>) -> Result<Data> + Sync> Scenario for Drawn<F> {
    type Data = Data;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Data> {
        self.0(subjects, random)
    }
}

pub const IMPUTATION: About = About {
    title: "Imputation when dropouts do worse",
    scenarios: &["\
Each arm has **n** subjects and 4 Gaussian visits, with an SD of 1 and an exponential correlation of 0.72 between
neighbours. At random, 30% leave by the last visit. The new arm's dropouts are then worse by the margin of 0.5, and the
arm as a whole is on the margin. Lower is better."],
    cells: &[
        "\
A cell is the share of trials in which the throughout test falsely claims non-inferiority at the last visit, at a
nominal one-sided α of 0.025.",
        "\
Each column is a way to impute, from a mixed model with a common covariance. **Under the null** imputes at random, and
then makes the new arm's imputed values worse by the margin.",
    ],
    uses_replicates: false,
};

/// At random, 30% leave by the last of 4 visits. The new arm's dropouts are then worse by the margin of 0.5, and its
/// other values by so much that the whole arm is on the margin at the last visit.
pub fn imputation(flags: &Flags) -> Fallible<String> {
    const MARGIN: f64 = 0.5;
    const DROPOUT: f64 = 0.3;
    let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(MARGIN)?, Better::Lower).at(4.0);
    let mean = |arm, _| if arm == Arm::New { MARGIN * (1.0 - DROPOUT) } else { 0.0 };
    let scenario = CurveScenario::new([1.0, 2.0, 3.0, 4.0], mean, Kernel::exponential(1.0, 3.0)?)?
        .dropout(Arms::both(Dropout::new(DROPOUT)?));
    let mut rows = Vec::new();
    for subjects in [50, 100] {
        let mut cells = vec![subjects.to_string()];
        for imputation in [
            Imputation::new(ImputationStrategy::AtRandom).under_null(&hypothesis),
            Imputation::new(ImputationStrategy::AtRandom),
            Imputation::new(ImputationStrategy::JumpToReference),
        ] {
            let estimator = Estimator::new().covariance(Covariance::Common).grid(Grid::visits()).imputation(imputation);
            let study = progress::study(scenario.clone().estimator(estimator), "Imputation").trials(flags.trials);
            cells.push(in_pairs(&[study.power(&ThroughoutTest::new(hypothesis.clone()), Arms::both(subjects))?]));
        }
        rows.push(cells.join(" | "));
    }
    Ok(table("Dropouts who are worse by the margin", "n | under the null | at random | jump to reference", &rows))
}

/// Each subject has 2 to 8 uniform times from 0 to 10.
fn sparse_visits(arm: Arm, subjects: usize, is_serial: bool, random: &mut Random) -> Result<Visits> {
    let mut records = Vec::new();
    for subject in 0..subjects {
        let mut times: Vec<f64> = (0..2 + random.bits() % 7).map(|_| 10.0 * random.uniform()).collect();
        times.sort_by(f64::total_cmp);
        let (mut level, slope, mut before) = (random.normal(), 0.15 * random.normal(), 0.0);
        for time in times {
            if is_serial {
                let correlation = ((before - time) / 3.0_f64).exp();
                level = correlation * level + (1.0 - correlation * correlation).sqrt() * random.normal();
                before = time;
            }
            records.push((
                2 * subject + arm as usize,
                time,
                level + if is_serial { 0.0 } else { slope * time + 0.5 * random.normal() },
            ));
        }
    }
    Visits::from_records(records)
}

pub const CONTINUOUS_TIME: About = About {
    title: "The continuous-time route",
    scenarios: &[
        "\
Each of 50 subjects an arm has 2 to 8 uniform random times from 0 to 10, and Gaussian values.",
        "\
The **true covariance** is a random slope or serial. The first has a level with an SD of 1, a slope with an SD of 0.15
and noise with an SD of 0.5. The second has an SD of 1 and a correlation of exp(−gap/3). A random slope is fitted to
both. **Errors** names its standard errors: the default, which is `corrected-sandwich`, or `model`.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
Each column is the throughout test at one time, since it is at its worst when one time alone is on the margin.",
    ],
    uses_replicates: false,
};

pub fn continuous_time(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (truth, is_serial) in [("random slope", false), ("serial", true)] {
        for (name, method) in [("default", None), ("model", Some(StdErrorMethod::Model))] {
            let estimator = Estimator::new().route(Route::ContinuousTime).grid(Grid::even(21));
            let estimator = crate::common::set(estimator, method, Estimator::std_errors);
            let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
                let visits = Arms::from_fn(|arm| sparse_visits(arm, subjects[arm], is_serial, &mut random[arm]));
                estimator.estimate(&Trial::new(visits.try_map(|visits| visits)?)?)
            };
            // The throughout test is at its worst when one time alone is on the margin.
            let at = |time| both_ways(move |better| ThroughoutTest::new(CurveHypothesis::superiority(better).at(time)));
            let study = progress::study(Drawn(draw), "Continuous time").trials(flags.trials);
            let tallies = run(&study, [at(0.3), at(5.0), at(9.7)], Arms::both(50))?;
            rows.push(format!("{truth} | {name} | {}", in_pairs(&tallies)));
        }
    }
    Ok(table("The continuous-time model", "True covariance | Errors | time 0.3 | time 5 | time 9.7", &rows))
}
