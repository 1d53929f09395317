//! The size of the continuous-time model where values are below a limit.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{DIRECTIONS, Flags, in_pairs};

pub const STUDY: About = About {
    title: "Curves with values below a limit",
    scenarios: &[
        "\
Each of 40 subjects an arm is measured on days 0 to 5, or at 3 to 8 uniform random **times** in those days. The
reference's mean falls from 5 by 0.8 a day. Subjects have a level with an SD of 1, a slope with an SD of 0.2, and noise with an
SD of 0.8. The limit is where 30% of all values are below it.",
        "\
The new arm is on the margin: its slope is 0.15 a day less steep when lower is better, and steeper when higher is. In the
serial scenario the subjects' variation has an SD of 1.4 and a correlation of exp(−gap/3), so the fitted covariance is wrong.
The arms vary alike, and the model has a common covariance.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The claim is about the **slope** of straight lines, or their difference on **day 5**. The default **errors** are
`corrected-sandwich`. **Limit as value** fits the same lines to the values as recorded. A claim about day 5 fails, and is not
made, if an arm has no value above the limit in the last half day.",
    ],
    uses_replicates: false,
};

const SUBJECTS: usize = 40;
const DAYS: f64 = 5.0;
const SLOPE: f64 = -0.8;
const MARGIN: f64 = 0.15;

#[derive(Clone, Copy)]
struct Setting {
    has_random_times: bool,
    is_serial: bool,
}

type Records = Vec<(usize, f64, f64)>;

impl Setting {
    fn arm(self, arm: Arm, subjects: usize, gap: f64, random: &mut Random) -> Records {
        let mut records = Vec::new();
        for subject in 0..subjects {
            let count = 3 + (6.0 * random.uniform()) as usize;
            let mut times: Vec<f64> = match self.has_random_times {
                true => (0..count).map(|_| DAYS * random.uniform()).collect(),
                false => (0..=5).map(f64::from).collect(),
            };
            times.sort_by(f64::total_cmp);
            let (mut level, slope, mut before) = (random.normal(), 0.2 * random.normal(), 0.0);
            for time in times {
                let own = if self.is_serial {
                    let kept = ((before - time) / 3.0_f64).exp();
                    (level, before) = (kept * level + (1.0 - kept * kept).sqrt() * random.normal(), time);
                    1.4 * level
                } else {
                    level + slope * time + 0.8 * random.normal()
                };
                let mean = 5.0 + time * (SLOPE + if arm == Arm::New { gap } else { 0.0 });
                records.push((2 * subject + arm as usize, time, mean + own));
            }
        }
        records
    }

    /// The 30th percentile of a large trial.
    fn limit(self, gap: f64) -> f64 {
        let mut random = Random::new(1);
        let records = Arm::BOTH.map(|arm| self.arm(arm, 20_000, gap, &mut random)).concat();
        let mut values: Vec<f64> = records.into_iter().map(|(_, _, value)| value).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() * 3 / 10]
    }

    /// Tallies for the slope and for the last day, when one direction is better.
    fn tallies(self, flags: &Flags, better: Better, is_censored: bool, errors: StdErrorMethod) -> Result<Vec<Tally>> {
        let gap = if better == Better::Lower { MARGIN } else { -MARGIN };
        let (limit, estimator) = (
            self.limit(gap),
            Estimator::new().knots([0.0, DAYS]).grid(Grid::visits()).covariance(Covariance::Common).std_errors(errors),
        );
        let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
            let visits = Arms::from_fn(|arm| {
                let records = self.arm(arm, subjects[arm], gap, &mut random[arm]).into_iter();
                let records = records.map(|(id, time, value)| (id, time, value.max(limit), value < limit));
                match is_censored {
                    true => Visits::from_censored_records(records),
                    false => Visits::from_records(records.map(|(id, time, value, _)| (id, time, value))),
                }
            });
            estimator.estimate(&Trial::new(visits.try_map(|visits| visits)?)?)
        };
        let within = |margin| Margin::constant(margin).map(|margin| CurveHypothesis::non_inferiority(margin, better));
        let (slope, last_day) =
            (OfSlope(ThroughoutTest::new(within(MARGIN)?)), ThroughoutTest::new(within(MARGIN * DAYS)?.at(DAYS)));
        let study = progress::study(Drawn(draw), "Limits").trials(flags.trials);
        study.compare(&[&slope, &last_day], Arms::both(SUBJECTS))
    }

    /// Both ways for the slope, and then both ways for the last day.
    fn both_ways(self, flags: &Flags, is_censored: bool, errors: StdErrorMethod) -> Result<Vec<Tally>> {
        let [higher, lower] = DIRECTIONS.map(|better| self.tallies(flags, better, is_censored, errors));
        Ok(higher?.into_iter().zip(lower?).flat_map(|(higher, lower)| [higher, lower]).collect())
    }
}

#[derive(Clone)]
pub struct OfSlope(pub ThroughoutTest);

impl NonInferiorityTest<MeanDifference> for OfSlope {
    type Outcome = ThroughoutOutcome;

    fn test(&self, difference: &MeanDifference) -> Result<ThroughoutOutcome> {
        self.0.test(&difference.slope()?)
    }
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let (mut rows, default) = (Vec::new(), StdErrorMethod::CorrectedSandwich);
    for (has_random_times, is_serial, errors) in
        [(false, false, default), (true, false, default), (false, true, default), (false, false, StdErrorMethod::Model)]
    {
        let setting = Setting { has_random_times, is_serial };
        let tallies = [setting.both_ways(flags, true, errors)?, setting.both_ways(flags, false, errors)?].concat();
        let (times, covariance) =
            (if has_random_times { "random" } else { "daily" }, if is_serial { "serial" } else { "random slope" });
        rows.push(format!("{times} | {covariance} | {errors} | {}", in_pairs(&tallies)));
    }
    let header = "Times | True covariance | Errors | slope | day 5 | slope, limit as value | day 5, limit as value";
    Ok(table("With 30% below the limit", header, &rows))
}
