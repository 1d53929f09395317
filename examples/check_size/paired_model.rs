//! Pairs and crossovers in which subjects stop the new treatment for their earlier values.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, both_ways, in_pairs, run};

pub const STUDY: About = About {
    title: "The mixed model for pairs and crossovers",
    scenarios: &[
        "\
Each of **n** subjects has both treatments, at 4 visits. A value is the sum of the subject's level, with a variance of 0.3, and
an AR(1) error for that treatment, with a variance of 0.7 and a correlation of 0.7 between neighbours. So the covariance is no
Kronecker product. In a crossover, half of the subjects have each order, and the second period is higher by 1.",
        "\
Only the new treatment is stopped. After each of its first three visits, the chance is logistic(−2.5 + 1.5z), where z is that
visit's value without the period's effect. About 28% stop.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The claim is about the last visit. **Available pairs** is the default route. The other columns are the mixed model's kinds of
standard error, with its default structures. With 12 subjects it often falls back on a Kronecker product.",
    ],
    uses_replicates: false,
};

const VISITS: [f64; 4] = [1.0, 2.0, 3.0, 4.0];

fn trial(subjects: usize, is_crossover: bool, random: &mut Random) -> Result<Trial> {
    let (is_new_first, mut rows) =
        (|subject: usize| subject.is_multiple_of(2), Arms::<Vec<[Option<f64>; 4]>>::default());
    for subject in 0..subjects {
        let level = 0.3_f64.sqrt() * random.normal();
        for arm in Arm::BOTH {
            let period = f64::from(is_crossover && is_new_first(subject) != (arm == Arm::New));
            let (mut error, mut has_stopped) = (random.normal(), false);
            rows[arm].push(VISITS.map(|_| {
                error = 0.7 * error + 0.51_f64.sqrt() * random.normal();
                let value = level + 0.7_f64.sqrt() * error;
                let observed = (!has_stopped).then_some(value + period);
                has_stopped |= arm == Arm::New && random.uniform() < 1.0 / (1.0 + (2.5 - 1.5 * value).exp());
                observed
            }));
        }
    }
    let visits = rows.try_map(|rows| Visits::from_rows_with_gaps(VISITS, rows))?;
    if is_crossover { Trial::crossover(visits, (0..subjects).map(is_new_first)) } else { Trial::paired(visits) }
}

pub fn study(flags: &Flags) -> Fallible<String> {
    use StdErrorMethod::{Adjusted, CorrectedSandwich, KenwardRoger, Model};
    let available = Estimator::new().grid(Grid::visits());
    let models = [Model, Adjusted, KenwardRoger, CorrectedSandwich]
        .map(|errors| available.clone().route(Route::MixedModel).std_errors(errors));
    let mut rows = Vec::new();
    for (design, is_crossover) in [("pairs", false), ("crossover", true)] {
        for subjects in [12, 20, 40, 150] {
            let mut tallies = Vec::new();
            for estimator in [&available].into_iter().chain(&models) {
                let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
                    estimator.estimate(&trial(subjects.new, is_crossover, &mut random.new)?)
                };
                let tests = both_ways(|better| ThroughoutTest::new(CurveHypothesis::superiority(better).at(VISITS[3])));
                tallies.extend(run(
                    &progress::study(Drawn(draw), "Pairs").trials(flags.trials),
                    [tests],
                    Arms::both(subjects),
                )?);
            }
            rows.push(format!("{design} | {subjects} | {}", in_pairs(&tallies)));
        }
    }
    let header = "Design | n | available pairs | model | adjusted | kenward-roger | corrected-sandwich";
    Ok(table("When only the new treatment is stopped", header, &rows))
}
