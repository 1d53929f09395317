//! What both `analyze_` examples do: make a plan of their flags, run it, and print and save what was asked for.

use std::path::{Path, PathBuf};

use clap::{ArgMatches, Args, Command, FromArgMatches};
use noninferiority::plan::{AnalysisOutcome, AnalysisPlan, PlanOutcome, PlannedAnalysis};

use super::Fallible;
use super::files::{DataFile, spare};
use super::flags::{self, Section};
use super::looks::LookFiles;
use super::remedies::{in_notes, put_flags_in};

#[rustfmt::skip]
pub const CLAIM: Section = ("The claim", &[
    ("superiority", "", "Test superiority"),
    ("better", "WAY", "higher or lower"),
    ("alpha", "A", "The one-sided level [default: 0.025]"),
    ("margin-source", "TEXT", "Where the margin came from, for a report"),
]);

#[rustfmt::skip]
pub const HISTORY: Section = ("The margin's grounds", &[
    ("history", "TRIAL+", "An earlier trial of the reference against placebo: LABEL=ESTIMATE,SE; \
        LABEL=ESTIMATE,LOWER,UPPER with a 95% interval; or LABEL=N,MEAN,SD,N,MEAN,SD, the reference first. For a \
        ratio, the estimate is reference/placebo and the SE is of its log"),
    ("pooling", "NAME", "How they are pooled: fixed, dersimonian-laird or reml [default: reml]"),
    ("retain", "F", "The share of the reference's effect over placebo that must be kept, like 0.5. It takes the place \
        of --margin"),
]);

#[rustfmt::skip]
pub const LOOKS: Section = ("Interim looks", &[
    ("looks", "T,T,...", "Each look's share of the information, the last being 1"),
    ("look", "K", "Which look this is, from 1"),
    ("spending", "NAME", "How alpha is spent: obrien-fleming, pocock, hsd:G or power:R [default: obrien-fleming]"),
    ("boundaries", "Z,Z,...", "The protocol's own z for efficacy at each look, in the place of --spending"),
    ("futility", "NAME", "Futility bounds that do not bind, spending beta by one of the same functions"),
    ("power", "P", "The power that the trial was planned for, which sets the futility bounds [default: 0.8]"),
    ("max-information", "I", "The planned 1/SE^2 at the last look. Alpha is then spent by the fit's share of it, and \
        not by the planned share"),
]);

#[derive(Args)]
#[command(about = None, long_about = None, next_help_heading = "Output")]
struct Output {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print every test in full, and a mixed model's coefficients, covariance and information criteria
    #[arg(long)]
    details: bool,
    /// Save a report: a page, or its table of results if the name ends in .csv
    #[arg(long, value_name = "FILE.html")]
    report: Vec<PathBuf>,
    /// Save a plot
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Save these flags as a plan, which run_plan can run
    #[arg(long, value_name = "FILE.toml")]
    save_plan: Option<PathBuf>,
}

/// The command line, and the analysis that it asks for. With no --test, that runs all the tests that apply.
pub fn parse(command: Command, sections: &[Section]) -> (ArgMatches, PlannedAnalysis) {
    let command =
        Output::augment_args(LookFiles::augment_args(flags::added_to(DataFile::augment_args(command), sections)));
    let matches = command.mut_arg("plot-kind", |kind| kind.requires("plot")).get_matches();
    let analysis = flags::analysis(&matches, sections);
    let analysis = if matches.contains_id("test") { analysis } else { analysis.set("test", "all") };
    (matches, analysis)
}

/// Gives the outcome, and what to print.
pub fn run(matches: &ArgMatches, analysis: PlannedAnalysis) -> Fallible<(AnalysisOutcome, String)> {
    let (data, output) = (DataFile::from_arg_matches(matches)?, Output::from_arg_matches(matches)?);
    let saved = [
        ("--report", &output.report[..]),
        ("--plot", output.plot.as_slice()),
        ("--save-plan", output.save_plan.as_slice()),
    ];
    for (flag, paths) in saved {
        paths.iter().try_for_each(|path| spare(&data.file, flag, path))?;
    }
    // Flags make a plan of one table, so one with more was written by hand.
    let old_plan = output.save_plan.iter().find_map(|path| std::fs::read_to_string(path).ok()).unwrap_or_default();
    if old_plan.lines().filter(|line| line.starts_with('[')).count() > 1 {
        Err("--save-plan would overwrite a plan that has been added to; give it another name")?;
    }
    let looks = LookFiles::from_arg_matches(matches)?;
    let plan = looks.applied(AnalysisPlan::new().primary(analysis.clone()), &[&data.file])?;
    plan.check()?;
    let outcome = plan.run(&data.open(&analysis)?)?;
    looks.save(&outcome)?;
    let only = outcome.analyses()[0].clone();
    if let Some(path) = &output.plot {
        only.figure()?.save(path)?;
    }
    output.report.iter().try_for_each(|path| save_report(&only, path))?;
    output.save_plan.iter().try_for_each(|path| save_plan(&outcome, path))?;
    let printed = if output.json {
        let mut json = serde_json::to_value(&only)?["unadjusted"].take();
        put_flags_in(&mut json);
        format!("{json:#}")
    } else {
        in_notes(&if output.details { format!("{only:#}") } else { only.to_string() })
    };
    Ok((only, printed))
}

#[cfg(feature = "report")]
fn save_report(outcome: &AnalysisOutcome, path: &Path) -> Fallible<()> {
    let words = std::env::args_os().skip(1).map(|word| super::remedies::shell_word(&word.to_string_lossy()));
    let command_line = [env!("CARGO_CRATE_NAME").into()].into_iter().chain(words).collect::<Vec<String>>().join(" ");
    Ok(outcome.report()?.settings(&command_line).save(path)?)
}

#[cfg(not(feature = "report"))]
fn save_report(_: &AnalysisOutcome, _: &Path) -> Fallible<()> {
    Err("--report needs its feature; run with --features full")?
}

#[cfg(feature = "plan")]
fn save_plan(outcome: &PlanOutcome, path: &Path) -> Fallible<()> {
    Ok(std::fs::write(path, outcome.plan().to_toml()?)
        .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?)
}

#[cfg(not(feature = "plan"))]
fn save_plan(_: &PlanOutcome, _: &Path) -> Fallible<()> {
    Err("--save-plan needs its feature; run with --features full")?
}
