//! False claims of retention, in three arms with unequal variances and dropout.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, both_ways, in_pairs, run};

const WEEKS: [f64; 4] = [0.0, 4.0, 8.0, 12.0];
const STD_ERRORS: [StdErrorMethod; 3] = [StdErrorMethod::KenwardRoger, StdErrorMethod::Adjusted, StdErrorMethod::Model];

pub const STUDY: About = About {
    title: "Retention against a placebo arm",
    scenarios: &[
        "\
Each subject has a baseline, which is a covariate, and 3 Gaussian visits, with a correlation of 0.6 between neighbours.
The **SDs** after baseline, and **n**, are of the new arm, the reference and placebo. Before each visit but the first, a
subject leaves with probability logistic(−2.3 + z), where z is the normal score of their last value, so about 22% leave.
The claim is at the last visit, from an unstructured covariance by arm, and the new arm keeps exactly the share **f**.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
Only the test of retention is counted, as if the reference always beat placebo. That check can only lower the rate.",
    ],
    uses_replicates: false,
};

fn arm(subjects: usize, std_dev: f64, random: &mut Random) -> Result<Visits> {
    let subject = |_| {
        let (mut score, mut is_present) = (random.normal(), true);
        let mut row = vec![Some(score)];
        for _ in &WEEKS[1..] {
            score = 0.6 * score + 0.8 * random.normal();
            row.push(is_present.then_some(std_dev * score));
            is_present &= random.uniform() >= 1.0 / (1.0 + (2.3 - score).exp());
        }
        row
    };
    Visits::from_rows_with_gaps(WEEKS, (0..subjects).map(subject))
}

/// The contrast's law is the same whatever the reference's effect, so every arm has a mean of zero.
fn trial(counts: Arms<usize>, [new, reference, placebo]: [f64; 3], random: &mut Arms<Random>) -> Result<Trial> {
    let active = Arms {
        new: arm(counts.new, new, &mut random.new)?,
        reference: arm(counts.reference, reference, &mut random.reference)?,
    };
    let placebo = Trial::new(Arms::both(arm(counts.reference / 2, placebo, &mut random.reference)?))?;
    Trial::new(active)?.also_arm("placebo", &placebo)?.baseline_covariate(0.0)
}

struct RetentionAlone(Better);

impl NonInferiorityTest<MeanDifference> for RetentionAlone {
    type Outcome = Verdict;

    fn test(&self, difference: &MeanDifference) -> Result<Verdict> {
        let outcome = ThroughoutTest::new(CurveHypothesis::retention(self.0).at(WEEKS[3])).test(difference)?;
        Verdict::new(Claim::Other, outcome.evidence(), 0.025)
    }
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (subjects, std_devs, share) in [
        (30, [1.0, 1.0, 2.0], 0.5),
        (30, [1.0, 1.0, 2.0], 0.8),
        (30, [2.0, 1.0, 1.0], 0.5),
        (30, [1.0, 2.0, 1.0], 0.8),
        (30, [1.0, 1.5, 0.5], 0.5),
        (60, [1.0, 1.0, 2.0], 0.5),
    ] {
        let mut tallies = Vec::new();
        for std_errors in STD_ERRORS {
            let estimator = Estimator::new().std_errors(std_errors).grid(Grid::visits()).retention("placebo", share);
            let scenario = Drawn(|counts, random: &mut _| estimator.estimate(&trial(counts, std_devs, random)?));
            let study = progress::study(scenario, "Retention").trials(flags.trials);
            tallies.extend(run(&study, [both_ways(RetentionAlone)], Arms::both(subjects))?);
        }
        let [new, reference, placebo] = std_devs;
        rows.push(format!(
            "{subjects}, {subjects}, {} | {new}, {reference}, {placebo} | {share} | {}",
            subjects / 2,
            in_pairs(&tallies)
        ));
    }
    Ok(table("By kind of standard error", "n | SDs | f | kenward-roger | adjusted | model", &rows))
}
