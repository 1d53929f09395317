//! Sizes for skewed endpoints as trials have them. Both arms have the same mean, so superiority is on its boundary.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::laws::Law::{Gamma, LogNormal};
use crate::laws::{LAWS, arms, label, samples_of};
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, Unnoted, both_ways, in_pairs, run};

pub const NOT_LOG_NORMAL: About = About {
    title: "The generalized p-value on other shapes",
    scenarios: &[LAWS],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
**With no note** counts only the false claims whose outcome has no `NotLogNormal`, `Skewed`, `Liberal` or
`SmallSample` note. **Trials with the note** is the share of all trials that have one when higher is better.",
    ],
    uses_replicates: false,
};

pub fn not_log_normal(flags: &Flags) -> Fallible<String> {
    let gpv = |better| GeneralizedTest::new(RatioHypothesis::superiority(better));
    // This margin is always met, so the tally counts the trials that have no note. Every test gets the same one.
    let always = RatioHypothesis::non_inferiority(1e-30, Better::Higher)?;
    let mut rows = Vec::new();
    for (laws, count) in [
        (arms(Gamma(1.0), Gamma(4.0)), 30),
        (arms(Gamma(0.5), Gamma(2.0)), 100),
        (Arms::both(LogNormal(0.5)), 30),
        (arms(LogNormal(1.0), LogNormal(0.25)), 30),
        (arms(LogNormal(1.0), LogNormal(0.25)), 100),
    ] {
        let (study, subjects) = (progress::study(samples_of(laws), "Notes").trials(flags.trials), Arms::both(count));
        let tallies = run(&study, [both_ways(gpv), both_ways(|better| Unnoted(gpv(better)))], subjects)?;
        let noted = 1.0 - study.power(&Unnoted(MoverTest::new(always)), subjects)?.rate();
        rows.push(format!("{} | {} | {noted:.3}", label(laws, subjects), in_pairs(&tallies)));
    }
    Ok(table("The not-log-normal note", "Laws | n | generalized p-value | with no note | trials with the note", &rows))
}

/// Each arm's logs, and the standard normal that they share: a covariate, or a pair's own level.
fn logs_and_levels(
    variances: Arms<f64>,
    subjects: Arms<usize>,
    random: &mut Arms<Random>,
) -> (Arms<Vec<f64>>, Arms<Vec<f64>>) {
    let mut normals = || Arms::from_fn(|arm| (0..subjects[arm]).map(|_| random[arm].normal()).collect::<Vec<f64>>());
    let (errors, levels) = (normals(), normals());
    let logs = Arms::from_fn(|arm| {
        errors[arm].iter().map(|error| variances[arm].sqrt() * error - variances[arm] / 2.0).collect()
    });
    (logs, levels)
}

fn values(logs: &[f64], levels: &[f64], slope: f64) -> Vec<f64> {
    logs.iter().zip(levels).map(|(log, level)| (log + slope * level).exp()).collect()
}

pub const DESIGNS: About = About {
    title: "Log-normal data with covariates, pairs and limits",
    scenarios: &[
        "\
Each arm has **n** log-normal values, and the arms have the same arithmetic mean. **Variances** are those of the logs'
errors: new, then reference. A covariate, or the level that a pair shares, is standard normal and enters the logs with
a slope of 0.8.",
        "\
In the second table each arm's limit is its own 30th percentile. In the third, the logs are standard normal; a quarter
of the subjects are in a group that is wholly below the limit, as are 30% of the others.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The first table is of `GeneralizedTest`. In the others, **arithmetic means** is `RStarTest` and **geometric means** is
`GeometricMeanTest::pooled`. Its cell is blank where the variances differ, since the geometric means then do too.",
    ],
    uses_replicates: false,
};

pub fn designs(flags: &Flags) -> Fallible<String> {
    let null = RatioHypothesis::superiority;
    let mut rows = Vec::new();
    for (variances, count) in [(arms(1.0, 0.25), 10), (arms(2.0, 0.5), 10), (arms(0.1, 0.4), 10), (arms(1.0, 0.25), 30)]
    {
        let mut tallies = Vec::new();
        for is_paired in [false, true] {
            let draw = |subjects, random: &mut _| {
                let (logs, levels) = logs_and_levels(variances, subjects, random);
                let values =
                    Arms::from_fn(|arm| values(&logs[arm], &levels[if is_paired { Arm::New } else { arm }], 0.8));
                if is_paired {
                    ScalarTrial::paired(values)?
                } else {
                    ScalarTrial::new(values)?.covariate("x", levels)?
                }
                .samples()
            };
            let study = progress::study(Drawn(draw), "Designs").trials(flags.trials);
            tallies.extend(run(&study, [both_ways(|better| GeneralizedTest::new(null(better)))], Arms::both(count))?);
        }
        rows.push(format!("{}, {} | {count} | {}", variances.new, variances.reference, in_pairs(&tallies)));
    }
    Ok(table("The generalized p-value with a covariate, and with pairs", "Variances | n | adjusted | paired", &rows)
        + &censored(flags)?
        + &censored_group(flags)?)
}

fn censored(flags: &Flags) -> Fallible<String> {
    const THIRTIETH_PERCENTILE: f64 = -0.5244;
    let null = RatioHypothesis::superiority;
    let mut rows = Vec::new();
    for (variances, count, slope) in [
        (Arms::both(1.0), 20, 0.0),
        (Arms::both(1.0), 20, 0.8),
        (Arms::both(0.25), 50, 0.0),
        (arms(1.0, 0.25), 20, 0.0),
        (arms(1.0, 0.25), 20, 0.8),
    ] {
        let limits = variances
            .map(|variance: f64| (THIRTIETH_PERCENTILE * (variance + slope * slope).sqrt() - variance / 2.0).exp());
        let draw = |subjects, random: &mut _| {
            let (logs, levels) = logs_and_levels(variances, subjects, random);
            let values = Arms::from_fn(|arm| values(&logs[arm], &levels[arm], slope));
            let trial =
                ScalarTrial::new(Arms::from_fn(|arm| values[arm].iter().map(move |value| value.max(limits[arm]))))?
                    .below_limit(Arms::from_fn(|arm| values[arm].iter().map(move |&value| value < limits[arm])))?;
            if slope > 0.0 { trial.covariate("x", levels)? } else { trial }.samples()
        };
        let mut tests = vec![both_ways(|better| RStarTest::new(null(better)))];
        // With unequal variances the geometric means differ.
        let is_null = variances.new == variances.reference;
        tests.extend(is_null.then(|| both_ways(|better| GeometricMeanTest::new(null(better)).pooled())));
        let tallies = run(&progress::study(Drawn(draw), "Limits").trials(flags.trials), tests, Arms::both(count))?;
        let (covariate, blank) = (if slope > 0.0 { "yes" } else { "no" }, if is_null { "" } else { " | " });
        rows.push(format!(
            "{}, {} | {count} | {covariate} | {}{blank}",
            variances.new,
            variances.reference,
            in_pairs(&tallies)
        ));
    }
    Ok(table("With 30% below a limit", "Variances | n | Covariate | arithmetic means, r* | geometric means", &rows))
}

/// A quarter of the subjects are in a group that is wholly below the limit, as are 30% of the others.
fn censored_group(flags: &Flags) -> Fallible<String> {
    const LIMIT: f64 = 0.592;
    let null = RatioHypothesis::superiority;
    let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
        let drawn = Arms::from_fn(|arm| {
            let subject = |_| (f64::from(random[arm].uniform() < 0.25), random[arm].normal().exp());
            (0..subjects[arm]).map(subject).collect::<Vec<(f64, f64)>>()
        });
        let is_below = |&(group, value): &(f64, f64)| group == 1.0 || value < LIMIT;
        ScalarTrial::new(
            drawn.as_ref().map(|arm| arm.iter().map(move |own| if is_below(own) { LIMIT } else { own.1 })),
        )?
        .below_limit(drawn.as_ref().map(|arm| arm.iter().map(is_below)))?
        .covariate("group", drawn.as_ref().map(|arm| arm.iter().map(|own| own.0)))?
        .samples()
    };
    let mut rows = Vec::new();
    for count in [20, 30, 50] {
        let tests = [
            both_ways(|better| RStarTest::new(null(better))),
            both_ways(|better| GeometricMeanTest::new(null(better)).pooled()),
        ];
        let tallies =
            run(&progress::study(Drawn(draw), "A censored group").trials(flags.trials), tests, Arms::both(count))?;
        rows.push(format!("{count} | {}", in_pairs(&tallies)));
    }
    Ok(table(
        "With a group wholly below the limit, as a 0/1 covariate",
        "n | arithmetic means, r* | geometric means",
        &rows,
    ))
}
