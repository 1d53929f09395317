//! Plans a trial by simulation. With no arguments it plans one of each kind; run it with `--help` for the flags.

#[path = "../common/mod.rs"]
mod common;
mod curves;
mod looks;
mod model;
mod output;
#[cfg(feature = "csv")]
mod pilot;
#[cfg(feature = "plan")]
mod plan;
mod ratios;
mod search;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use common::Fallible;

const POWER: f64 = 0.8;

const WORKED: &str = "Worked commands:
  sample_size curves --times 0,4,8,12 --baseline --sd 6 --dropout 0.2 --margin 3 --better lower --at 12
  sample_size curves --times 4,8,12 --sd 5,6,7 --dropout 0.1,0.3 --difference 0,1 --margin 3 --better lower
  sample_size plan examples/data/simulated_trial.toml --times 2,4,8,12,16 --sd 6 --dropout 0.2 --power 0.9
  sample_size curves --times 12 --sd 6 --margin 3 --better lower --looks 0.5,0.75,1 --futility obrien-fleming
  sample_size curves --times 12 --sd 6 --retain 0.5 --reference-effect 6 --better lower
  sample_size lognormal --log-variance 0.06 --crossover 0 --ratio 0.95 --margin 0.8 --better higher
  sample_size pilot examples/data/simulated_trial.csv --subject subject --arm arm --time week --value change \\
    --new new --reference standard --covariate baseline --margin 3 --better lower";

/// Finds the sample size that reaches a target power. Give several SDs, dropout shares or true differences, like 5,6,7,
/// for a table.
#[derive(Parser)]
#[command(name = "sample_size", after_help = WORKED)]
struct Flags {
    #[command(subcommand)]
    design: Option<Design>,
    /// The target power [default: 0.8, or a plan's own]
    #[arg(long, global = true)]
    power: Option<f64>,
    /// The one-sided level. A plan takes it from its own keys alone [default: 0.025]
    #[arg(long, global = true)]
    alpha: Option<f64>,
    /// New subjects for each reference subject [default: 1; with --retain F, 1/F]
    #[arg(long, global = true)]
    allocation: Option<f64>,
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
    /// Save the power curve, or a table's sizes (needs the plot feature)
    #[arg(long, global = true, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    looks: looks::LookFlags,
}

impl Flags {
    fn alpha(&self) -> f64 {
        self.alpha.unwrap_or(0.025)
    }
}

#[derive(clap::Subcommand)]
enum Design {
    /// An endpoint that is measured at several visits
    Curves(Box<curves::CurveDesign>),
    /// The same, with the covariance, covariates and dropout of a pilot trial's file
    #[cfg(feature = "csv")]
    Pilot(Box<pilot::PilotDesign>),
    /// A skewed endpoint, tested by the generalized p-value unless its design needs another test
    Lognormal(Box<ratios::RatioDesign>),
    /// A plan's primary analysis, as it is written
    #[cfg(feature = "plan")]
    Plan(Box<plan::PlanDesign>),
}

fn main() -> ExitCode {
    common::finish(run(&Flags::parse()))
}

/// Before the search, which would otherwise be lost.
fn check_plot(path: &Path) -> Fallible<()> {
    let ending = path.extension().unwrap_or_default();
    if ["png", "pdf", "jpg", "jpeg"].iter().any(|other| ending.eq_ignore_ascii_case(other)) {
        Err("--plot writes SVG; give it a name that ends in .svg")?;
    }
    match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(format!("cannot write {}: there is no folder {}", path.display(), folder.display()).into()),
        None => Ok(()),
    }
}

fn run(flags: &Flags) -> Fallible<String> {
    if (flags.json && cfg!(not(feature = "serde"))) || (flags.plot.is_some() && cfg!(not(feature = "plot"))) {
        Err("--json and --plot need their features; run with --features full")?;
    }
    flags.plot.as_deref().map(check_plot).transpose()?;
    match &flags.design {
        Some(Design::Curves(design)) => design.plan(flags),
        #[cfg(feature = "csv")]
        Some(Design::Pilot(design)) => design.plan(flags),
        Some(Design::Lognormal(design)) => design.plan(flags),
        #[cfg(feature = "plan")]
        Some(Design::Plan(design)) => design.plan(flags),
        None if flags.json || flags.plot.is_some() => Err("name a design, curves or lognormal; see --help")?,
        None => {
            let examples = [
                "curves --times 4,8,12 --sd 6 --margin 3 --better lower --dropout 0.2",
                "lognormal --log-variance 0.25 --margin 0.8 --better higher",
            ];
            let plan = |example: &str| {
                let design = Flags::parse_from(["sample_size"].into_iter().chain(example.split(' '))).design;
                Ok(format!(
                    "sample_size {example}\n{}",
                    run(&Flags { design, plot: None, looks: flags.looks.clone(), ..*flags })?
                ))
            };
            Ok(examples.map(plan).into_iter().collect::<Fallible<Vec<String>>>()?.join("\n\n"))
        }
    }
}
