//! Plans a trial by simulation. With no arguments it plans one of each kind; run it with `--help` for the flags.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use common::{Fallible, progress};
use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

/// Finds the sample size that reaches a target power.
#[derive(Parser)]
#[command(name = "sample_size")]
struct Flags {
    #[command(subcommand)]
    design: Option<Design>,
    /// The target power
    #[arg(long, global = true, default_value_t = 0.8)]
    power: f64,
    /// The one-sided level
    #[arg(long, global = true, default_value_t = 0.025)]
    alpha: f64,
    /// New subjects for each reference subject
    #[arg(long, global = true, default_value_t = 1.0)]
    allocation: f64,
    /// Simulated trials at each size
    #[arg(long, global = true, default_value_t = 4_000)]
    trials: usize,
    /// The largest reference arm to try
    #[arg(long, global = true, default_value_t = 10_000)]
    most_subjects: usize,
    /// The seed
    #[arg(long, global = true, default_value_t = 1)]
    seed: u64,
    /// Print JSON (needs the serde feature)
    #[arg(long, global = true)]
    json: bool,
    /// Save the power curve (needs the plot feature)
    #[arg(long, global = true, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Design {
    /// An endpoint that is measured at several visits
    Curves(CurveDesign),
    /// A log-normal endpoint, tested by the generalized p-value
    Lognormal(RatioDesign),
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
struct CurveDesign {
    /// The visit times, like 4,8,12
    #[arg(long, required = true, value_delimiter = ',')]
    times: Vec<f64>,
    /// The standard deviation at each visit
    #[arg(long)]
    sd: f64,
    /// The correlation of neighbouring visits; it is raised to the power k for visits k apart
    #[arg(long, default_value_t = 0.5)]
    correlation: f64,
    /// The true new minus reference
    #[arg(long, default_value_t = 0.0)]
    difference: f64,
    /// The share who have left by the last visit
    #[arg(long, default_value_t = 0.0)]
    dropout: f64,
    /// How much worse the new treatment may be
    #[arg(long)]
    margin: f64,
    /// higher or lower
    #[arg(long)]
    better: Better,
    /// The test
    #[arg(long, default_value = "throughout")]
    test: CurveTest,
}

#[derive(Clone, Copy, ValueEnum)]
enum CurveTest {
    Throughout,
    Band,
    Integral,
    Supremum,
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
struct RatioDesign {
    /// The variance of the logs; a coefficient of variation c gives ln(1 + c^2)
    #[arg(long)]
    log_variance: f64,
    /// The new arm's, if it differs
    #[arg(long)]
    log_variance_new: Option<f64>,
    /// The true ratio of arithmetic means, new over reference
    #[arg(long, default_value_t = 1.0)]
    ratio: f64,
    /// The bound on that ratio: like 0.8 when higher is better, 1.25 when lower is
    #[arg(long)]
    margin: f64,
    /// higher or lower
    #[arg(long)]
    better: Better,
}

fn main() -> ExitCode {
    common::finish(run(&Flags::parse()))
}

fn run(flags: &Flags) -> Fallible<String> {
    if (flags.json && cfg!(not(feature = "serde"))) || (flags.plot.is_some() && cfg!(not(feature = "plot"))) {
        Err("--json and --plot need their features; run with --features full")?;
    }
    match &flags.design {
        Some(Design::Curves(design)) => curves(design, flags),
        Some(Design::Lognormal(design)) => lognormal(design, flags),
        None if flags.json || flags.plot.is_some() => Err("name a design, curves or lognormal; see --help")?,
        None => {
            let examples = [
                "curves --times 4,8,12 --sd 6 --margin 3 --better lower --dropout 0.2",
                "lognormal --log-variance 0.25 --margin 0.8 --better higher",
            ];
            let plan = |example: &str| {
                let design = Flags::parse_from(["sample_size"].into_iter().chain(example.split(' '))).design;
                Ok(format!("sample_size {example}\n{}", run(&Flags { design, plot: None, ..*flags })?))
            };
            Ok(examples.map(plan).into_iter().collect::<Fallible<Vec<String>>>()?.join("\n\n"))
        }
    }
}

fn curves(design: &CurveDesign, flags: &Flags) -> Fallible<String> {
    let visits = design.times.len();
    let covariance = Array2::from_shape_fn((visits, visits), |(i, j)| {
        design.sd.powi(2) * design.correlation.powi(i.abs_diff(j) as i32)
    });
    let mean = |arm, _time| if arm == Arm::New { design.difference } else { 0.0 };
    let scenario = CurveScenario::from_covariance(&design.times, mean, &covariance)?
        .dropout(Arms::both(Dropout::new(design.dropout)?));
    let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(design.margin)?, design.better);
    match design.test {
        CurveTest::Throughout => plan(scenario, &ThroughoutTest::new(hypothesis).alpha(flags.alpha), flags),
        CurveTest::Band => plan(scenario, &BandTest::new(hypothesis).alpha(flags.alpha), flags),
        CurveTest::Integral => plan(scenario, &IntegralTest::new(hypothesis).alpha(flags.alpha), flags),
        CurveTest::Supremum => plan(scenario, &SupremumTest::new(hypothesis).alpha(flags.alpha), flags),
    }
}

fn lognormal(design: &RatioDesign, flags: &Flags) -> Fallible<String> {
    let variances =
        Arms { new: design.log_variance_new.unwrap_or(design.log_variance), reference: design.log_variance };
    let test = GeneralizedTest::new(RatioHypothesis::non_inferiority(design.margin, design.better)?).alpha(flags.alpha);
    plan(LogNormalScenario::from_ratio(design.ratio, variances)?, &test, flags)
}

fn plan<S: Scenario>(scenario: S, test: &(impl NonInferiorityTest<S::Data> + Sync), flags: &Flags) -> Fallible<String> {
    let study = progress::study(scenario, "Simulating")
        .trials(flags.trials)
        .seed(flags.seed)
        .allocation(flags.allocation)
        .most_subjects(flags.most_subjects);
    let size = study.sample_size(test, flags.power)?;
    let curve =
        study.power_curve(test, (2..=6).map(|quarters| (size.subjects().reference * quarters).div_ceil(4).max(2)))?;
    #[cfg(feature = "plot")]
    if let Some(path) = &flags.plot {
        Figure::power_curve(&curve, Some(flags.power)).save(path)?;
    }
    #[cfg(feature = "serde")]
    if flags.json {
        return Ok(format!(
            "{:#}",
            serde_json::json!({ "subjects": size.subjects(), "sample_size": size, "power_curve": curve })
        ));
    }
    Ok(curve.iter().fold(format!("{size}\nPower curve:"), |text, tally| format!("{text}\n  {tally}")))
}
