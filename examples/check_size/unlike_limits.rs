//! The censored continuous-time model where one arm varies more than the other.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::limits::OfSlope;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, Tests, both_ways, in_pairs, run};

pub const STUDY: About = About {
    title: "Values below a limit, in arms that vary differently",
    scenarios: &["\
Each of **n** subjects an arm is measured on days 0 to 5. In both arms the mean falls from 5 by 0.8 a day. The reference's
subjects have a level with an SD of 1, a slope with an SD of 0.2, and noise with an SD of 0.8. The new arm's three SDs are
those times the **SD ratio**. The limit is where 25% of all values are below it."],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The claim is about the **slope** of straight lines, or their difference on **day 5**, with the default standard errors. A claim
about day 5 fails, and is not made, if an arm has no value above the limit on that day.",
        "\
**Power** is of non-inferiority with lower being better, where the arms are alike. The margin is one that gives about 0.8.",
    ],
    uses_replicates: false,
};

const LAST_DAY: f64 = 5.0;

fn records(arm: Arm, subjects: usize, std_dev_ratio: f64, random: &mut Random) -> Vec<(usize, f64, f64)> {
    let (spread, mut records) = (if arm == Arm::New { std_dev_ratio } else { 1.0 }, Vec::new());
    for subject in 0..subjects {
        let (level, slope) = (random.normal(), 0.2 * random.normal());
        for day in (0..=5).map(f64::from) {
            let error = level + slope * day + 0.8 * random.normal();
            records.push((2 * subject + arm as usize, day, 5.0 - 0.8 * day + spread * error));
        }
    }
    records
}

/// The lower quartile of a large trial.
fn limit(std_dev_ratio: f64) -> f64 {
    let mut random = Random::new(1);
    let records = Arm::BOTH.map(|arm| records(arm, 20_000, std_dev_ratio, &mut random)).concat();
    let mut values: Vec<f64> = records.into_iter().map(|(_, _, value)| value).collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 4]
}

/// Both ways for the slope and for the last day, and then the power for each.
fn tallies(flags: &Flags, subjects: usize, std_dev_ratio: f64, covariance: Covariance) -> Result<Vec<Tally>> {
    let (limit, estimator) =
        (limit(std_dev_ratio), Estimator::new().knots([0.0, LAST_DAY]).grid(Grid::visits()).covariance(covariance));
    let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
        let visits = Arms::from_fn(|arm| {
            let records = records(arm, subjects[arm], std_dev_ratio, &mut random[arm]).into_iter();
            Visits::from_censored_records(records.map(|(id, day, value)| (id, day, value.max(limit), value < limit)))
        });
        estimator.estimate(&Trial::new(visits.try_map(|visits| visits)?)?)
    };
    let within = |margin: f64| {
        Margin::constant(margin / (subjects as f64).sqrt())
            .map(|margin| CurveHypothesis::non_inferiority(margin, Better::Lower))
    };
    let powers: Tests = vec![
        Box::new(OfSlope(ThroughoutTest::new(within(1.3)?))),
        Box::new(ThroughoutTest::new(within(6.5)?.at(LAST_DAY))),
    ];
    let tests = [
        both_ways(|better| OfSlope(ThroughoutTest::new(CurveHypothesis::superiority(better)))),
        both_ways(|better| ThroughoutTest::new(CurveHypothesis::superiority(better).at(LAST_DAY))),
        powers,
    ];
    run(
        &progress::study(Drawn(draw), "Unlike arms").seed(subjects as u64).trials(flags.trials),
        tests,
        Arms::both(subjects),
    )
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let (mut errors, mut powers) = (Vec::new(), Vec::new());
    let by_arm = [0.67, 0.8, 1.0, 1.25, 1.5].map(|std_dev_ratio| (Covariance::ByArm, std_dev_ratio));
    for subjects in [40, 100] {
        for (covariance, std_dev_ratio) in
            by_arm.into_iter().chain([(Covariance::Common, 0.8), (Covariance::Common, 1.0)])
        {
            let tallies = tallies(flags, subjects, std_dev_ratio, covariance)?;
            errors.push(format!("{subjects} | {covariance} | {std_dev_ratio} | {}", in_pairs(&tallies[..4])));
            if std_dev_ratio == 1.0 {
                powers.push(format!("{subjects} | {covariance} | {:.4} | {:.4}", tallies[4].rate(), tallies[5].rate()));
            }
        }
    }
    Ok(table("The type I error", "n | Covariance | SD ratio | slope | day 5", &errors)
        + &table("Power where the arms are alike", "n | Covariance | slope | day 5", &powers))
}
