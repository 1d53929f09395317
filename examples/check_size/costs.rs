//! The size and the power of the two tests of means with no model.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::laws::Law::{self, Gamma, LogNormal, Mixture, Weibull};
use crate::laws::{LAWS, arms, draw_costs, label, samples_of};
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, Tests, both_ways, in_pairs, run};

/// For power, the margin is this many large-sample standard deviations of the log ratio away.
const MARGIN_DISTANCE: f64 = 2.9;

pub const STUDY: About = About {
    title: "Costs, and the tests with no model",
    scenarios: &[
        LAWS,
        "\
Zeros fall at random: on 30% of both arms, or on 30% of the new arm and 10% of the reference. The other values are
scaled up to keep the mean. A mixture is log-normal, with a tenth of the subjects at eight times the cost.",
        "\
The constants of both tests were chosen on the 45 scenarios of the first two tables. The **other laws** had no part in that.
The rule for pairs was chosen on laws like those of their table.",
        "\
With a baseline, and in pairs, the values are log-normal with these **variances** of the logs. The baseline cost is
log-normal too, and its log correlates 0.6 with the outcome's. So where the variances differ, the treatment's effect depends
on the baseline. **Strata** are the baseline's quarters.",
    ],
    cells: &[
        "**Welch** is `MeanRatioTest`, and **guard** is the same with its `tail_guard`.",
        RATES,
        BOTH_WAYS,
        "\
**Power** is the share of trials that show non-inferiority when the margin is 2.9 standard deviations of the plain log
ratio away. Where a table has a **margin**, the claim is that the ratio is below it.",
    ],
    uses_replicates: false,
};

fn mean_ratio(hypothesis: RatioHypothesis, is_guarded: bool) -> MeanRatioTest {
    if is_guarded { MeanRatioTest::new(hypothesis).tail_guard() } else { MeanRatioTest::new(hypothesis) }
}

/// Both ways on the margin, and then both ways inside it.
fn size_and_power(is_guarded: bool, std_dev: f64) -> Result<[Tests<ScalarTrial>; 2]> {
    let margin = (MARGIN_DISTANCE * std_dev).exp();
    let higher = RatioHypothesis::non_inferiority(1.0 / margin, Better::Higher)?;
    let lower = RatioHypothesis::non_inferiority(margin, Better::Lower)?;
    Ok([
        both_ways(|better| mean_ratio(RatioHypothesis::superiority(better), is_guarded)),
        both_ways(|better| mean_ratio(if better == Better::Higher { higher } else { lower }, is_guarded)),
    ])
}

fn std_dev_of_log_ratio(laws: Arms<Law>, zeros: Arms<f64>, subjects: Arms<usize>) -> f64 {
    let variance = |arm: Arm| (laws[arm].mean_square() / (1.0 - zeros[arm]) - 1.0) / subjects[arm] as f64;
    (variance(Arm::New) + variance(Arm::Reference)).sqrt()
}

/// Two tallies each of Welch's size, its power, the guard's size and its power.
fn plain_arms(flags: &Flags, laws: Arms<Law>, zeros: Arms<f64>, subjects: Arms<usize>) -> Result<Vec<Tally>> {
    let scenario = Drawn(|subjects, random: &mut _| draw_costs(laws, zeros, subjects, random));
    let std_dev = std_dev_of_log_ratio(laws, zeros, subjects);
    let tests = size_and_power(false, std_dev)?.into_iter().chain(size_and_power(true, std_dev)?);
    run(&progress::study(scenario, "Costs").trials(flags.trials), tests, subjects)
}

fn powers(tallies: &[Tally]) -> String {
    format!("{:.3} / {:.3}", tallies[0].rate(), tallies[1].rate())
}

fn tuned_scenarios(flags: &Flags) -> Fallible<String> {
    let (mut sizes, mut power_rows, mut all) = ([Vec::new(), Vec::new()], Vec::new(), Vec::new());
    for laws in [
        Arms::both(LogNormal(1.0)),
        arms(LogNormal(1.0), LogNormal(0.25)),
        Arms::both(Gamma(0.5)),
        arms(Gamma(0.5), Gamma(2.0)),
        arms(Gamma(1.0), Gamma(4.0)),
    ] {
        for subjects in [Arms::both(30), arms(30, 60), Arms::both(100)] {
            let by_zeros = [Arms::both(0.0), Arms::both(0.3), arms(0.3, 0.1)]
                .map(|zeros| plain_arms(flags, laws, zeros, subjects));
            let by_zeros = by_zeros.into_iter().collect::<Result<Vec<_>>>()?;
            for (rows, first) in sizes.iter_mut().zip([0, 4]) {
                let cells: Vec<String> = by_zeros.iter().map(|own| in_pairs(&own[first..first + 2])).collect();
                rows.push(format!("{} | {}", label(laws, subjects), cells.join(" | ")));
            }
            let cells = by_zeros[..2].iter().flat_map(|own| [powers(&own[2..]), powers(&own[6..])]);
            power_rows.push(format!("{} | {}", label(laws, subjects), cells.collect::<Vec<_>>().join(" | ")));
            all.extend(by_zeros);
        }
    }
    let rates = |first: usize| all.iter().flat_map(move |own| own[first..first + 2].iter().map(Tally::rate));
    let summary = [("Welch", 0), ("guard", 4)].map(|(name, first)| {
        let (size, least) = (rates(first).fold(0.0, f64::max), rates(first + 2).fold(1.0, f64::min));
        format!("{name} | {size:.4} | {:.3} | {least:.3}", rates(first + 2).sum::<f64>() / (2 * all.len()) as f64)
    });
    let header = "Laws | n | no zeros | 30% zeros | 30% and 10% zeros";
    Ok(table("The size of the test with no model", header, &sizes[0])
        + &table("The size of the tail guard", header, &sizes[1])
        + &table("Over those 45 scenarios, both ways", "Test | Largest size | Mean power | Least power", &summary)
        + &table("Power", "Laws | n | Welch | guard | Welch, 30% zeros | guard, 30% zeros", &power_rows))
}

fn other_laws(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for laws in [
        Arms::both(Weibull(0.7)),
        arms(Weibull(0.7), Weibull(1.5)),
        Arms::both(LogNormal(2.0)),
        arms(LogNormal(2.0), LogNormal(1.0)),
        arms(LogNormal(2.0), LogNormal(0.25)),
        Arms::both(Mixture(0.25)),
        arms(Mixture(0.25), LogNormal(0.25)),
    ] {
        for subjects in [Arms::both(30), arms(30, 150), Arms::both(100)] {
            let own = plain_arms(flags, laws, Arms::both(0.0), subjects)?;
            let cells = [in_pairs(&own[..2]), in_pairs(&own[4..6]), powers(&own[2..]), powers(&own[6..])];
            rows.push(format!("{} | {}", label(laws, subjects), cells.join(" | ")));
        }
    }
    Ok(table("Other laws", "Laws | n | Welch's size | the guard's size | Welch's power | the guard's power", &rows))
}

fn log_normal_power(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (variance, count, margin) in
        [(0.25, 30, 1.45), (0.25, 100, 1.25), (0.5, 30, 1.8), (0.5, 100, 1.4), (1.0, 30, 2.5), (1.0, 100, 1.65)]
    {
        let (laws, subjects) = (Arms::both(LogNormal(variance)), Arms::both(count));
        let hypothesis = RatioHypothesis::non_inferiority(margin, Better::Lower)?;
        let values = Drawn(|subjects, random: &mut _| draw_costs(laws, Arms::both(0.0), subjects, random));
        let [welch, guard] = [false, true].map(|is_guarded| mean_ratio(hypothesis, is_guarded));
        let mut tallies = Study::new(values).trials(flags.trials).compare(&[&welch, &guard], subjects)?;
        tallies.push(
            Study::new(samples_of(laws)).trials(flags.trials).power(&GeneralizedTest::new(hypothesis), subjects)?,
        );
        let cells: Vec<String> = tallies.iter().map(|tally| format!("{:.3}", tally.rate())).collect();
        rows.push(format!("{} | {margin} | {}", label(laws, subjects), cells.join(" | ")));
    }
    Ok(table("Power on log-normal data", "Laws | n | Margin | Welch | guard | generalized p-value", &rows))
}

#[derive(Clone, Copy)]
enum Adjustment {
    None,
    Baseline,
    LogBaseline,
    Strata,
}

/// A log-normal cost whose log has this `correlation` with the standard normal `level`.
fn cost(variance: f64, zeros: f64, (level, correlation): (f64, f64), random: &mut Random) -> f64 {
    let score = correlation * level + (1.0 - correlation * correlation).sqrt() * random.normal();
    (variance.sqrt() * score - variance / 2.0).exp() * f64::from(random.uniform() > zeros) / (1.0 - zeros)
}

fn with_baseline(flags: &Flags) -> Fallible<String> {
    const UPPER_QUARTILE: f64 = 0.6745;
    let mut rows = Vec::new();
    for (variances, zeros) in [
        (Arms::both(1.0), 0.0),
        (Arms::both(1.0), 0.3),
        (arms(1.0, 0.25), 0.0),
        (arms(1.0, 0.25), 0.3),
        (Arms::both(0.25), 0.0),
    ] {
        for subjects in [Arms::both(30), arms(30, 60), Arms::both(100)] {
            let (mut sizes, mut power) = (Vec::new(), Vec::new());
            for adjustment in [Adjustment::None, Adjustment::Baseline, Adjustment::LogBaseline, Adjustment::Strata] {
                let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
                    let levels =
                        Arms::from_fn(|arm| (0..subjects[arm]).map(|_| random[arm].normal()).collect::<Vec<f64>>());
                    let trial = ScalarTrial::new(Arms::from_fn(|arm| {
                        levels[arm]
                            .iter()
                            .map(|&level| cost(variances[arm], zeros, (level, 0.6), &mut random[arm]))
                            .collect::<Vec<f64>>()
                    }))?;
                    let quarter = |level: &f64| u8::from(*level > 0.0) + 2 * u8::from(level.abs() > UPPER_QUARTILE);
                    match adjustment {
                        Adjustment::None => Ok(trial),
                        Adjustment::Baseline => {
                            trial.covariate("baseline", levels.map(|own| own.into_iter().map(f64::exp)))
                        }
                        Adjustment::LogBaseline => trial.covariate("baseline", levels),
                        Adjustment::Strata => {
                            trial.factor("quarter", levels.as_ref().map(|own| own.iter().map(quarter)))
                        }
                    }
                };
                let tests =
                    size_and_power(true, std_dev_of_log_ratio(variances.map(LogNormal), Arms::both(zeros), subjects))?;
                let tallies = run(&progress::study(Drawn(draw), "Baseline").trials(flags.trials), tests, subjects)?;
                sizes.push(in_pairs(&tallies[..2]));
                power.push(powers(&tallies[2..]));
            }
            let setting = format!(
                "{}, {} | {zeros} | {}, {}",
                variances.new, variances.reference, subjects.new, subjects.reference
            );
            rows.push([sizes, power].map(|cells| format!("{setting} | {}", cells.join(" | "))));
        }
    }
    let header = "Variances | Zeros | n | unadjusted | baseline | its log | strata";
    let [sizes, power] = [0, 1].map(|part| rows.iter().map(|row| row[part].clone()).collect::<Vec<String>>());
    Ok(table("The size of the tail guard with a baseline", header, &sizes)
        + &table("Its power with a baseline", header, &power))
}

fn pairs(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (variances, zeros) in [
        (Arms::both(1.0), Arms::both(0.0)),
        (Arms::both(1.0), Arms::both(0.3)),
        (Arms::both(1.0), arms(0.1, 0.0)),
        (arms(1.0, 0.25), Arms::both(0.0)),
    ] {
        for count in [30, 60, 100] {
            let mut tallies = Vec::new();
            for correlation in [0.3_f64, 0.6, 0.9, 0.99] {
                let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
                    let levels: Vec<f64> = (0..subjects.new).map(|_| random.new.normal()).collect();
                    ScalarTrial::paired(Arms::from_fn(|arm| {
                        let own = |&level: &f64| {
                            cost(variances[arm], zeros[arm], (level, correlation.sqrt()), &mut random[arm])
                        };
                        levels.iter().map(own).collect::<Vec<f64>>()
                    }))
                };
                let tests = both_ways(|better| mean_ratio(RatioHypothesis::superiority(better), true));
                tallies.extend(run(
                    &progress::study(Drawn(draw), "Pairs").trials(flags.trials),
                    [tests],
                    Arms::both(count),
                )?);
            }
            rows.push(format!(
                "{}, {} | {}, {} | {count} | {}",
                variances.new,
                variances.reference,
                zeros.new,
                zeros.reference,
                in_pairs(&tallies)
            ));
        }
    }
    Ok(table(
        "The size of the tail guard on pairs",
        "Variances | Zeros | Pairs | logs correlate 0.3 | 0.6 | 0.9 | 0.99",
        &rows,
    ))
}

pub fn study(flags: &Flags) -> Fallible<String> {
    [tuned_scenarios, other_laws, log_normal_power, with_baseline, pairs].iter().map(|tables| tables(flags)).collect()
}
