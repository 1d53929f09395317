//! Runs a trial's analysis plan on its file. `docs/plans.md` describes plans.

mod common;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use common::Fallible;
use common::files::spare;
use common::looks::LookFiles;
use common::remedies::{in_notes, put_flags_in};
use noninferiority::prelude::*;

const WORKED: &str = "A worked command, on simulated data:
  run_plan examples/data/simulated_trial.toml examples/data/simulated_trial.csv --report report.html";

/// Runs every analysis of a plan, and gives one decision for the trial.
#[derive(Parser)]
#[command(name = "run_plan", after_help = WORKED)]
struct Flags {
    /// The plan, as TOML. Its keys are the flags of analyze_curves and analyze_lognormal, without their dashes
    plan: PathBuf,
    /// A CSV file, a workbook (xlsx, xls or ods) or a SAS transport file. With none, the plan is only checked
    file: Option<PathBuf>,
    /// Print JSON
    #[arg(long, requires = "file")]
    json: bool,
    /// Print each analysis in full
    #[arg(long, requires = "file")]
    details: bool,
    /// Save the report: a page, or its table of results if the name ends in .csv
    #[arg(long, value_name = "FILE.html", requires = "file")]
    report: Vec<PathBuf>,
    /// Rehearse with the arms shuffled among the subjects, to show that the file reads and the models fit
    #[arg(long, requires = "file")]
    blinded: bool,
    /// Which of the plan's looks this is, from 1
    #[arg(long, value_name = "K", requires = "file", help_heading = "Interim looks")]
    look: Option<usize>,
    #[command(flatten)]
    looks: LookFiles,
}

fn main() -> ExitCode {
    common::remedies::speak_of_keys();
    common::finish(run(&Flags::parse()))
}

/// There are two files, so a line must say whose it is.
fn in_file(path: &Path, cause: Error) -> String {
    if cause.kind() == ErrorKind::Io { cause.to_string() } else { format!("{}: {cause}", path.display()) }
}

fn run(flags: &Flags) -> Fallible<String> {
    let plan = AnalysisPlan::open(&flags.plan).map_err(|cause| in_file(&flags.plan, cause))?;
    if flags.file.is_none() && flags.looks.is_any_given() {
        Err("--earlier and --save-look need the data's file")?;
    }
    let Some(file) = &flags.file else { return Ok("The plan passes every check that needs no data.".into()) };
    for path in &flags.report {
        [&flags.plan, file].into_iter().try_for_each(|read| spare(read, "--report", path))?;
    }
    let plan = flags.looks.applied(common::set(plan, flags.look, AnalysisPlan::at_look), &[&flags.plan, file])?;
    plan.check().map_err(|cause| in_file(&flags.plan, cause))?;
    let outcome =
        Table::open(file).and_then(|table| if flags.blinded { plan.rehearse(&table) } else { plan.run(&table) });
    let outcome = outcome.map_err(|cause| in_file(file, cause))?;
    flags.looks.save(&outcome)?;
    flags.report.iter().try_for_each(|path| outcome.save_report(path))?;
    if flags.json {
        let mut json = serde_json::to_value(&outcome)?;
        put_flags_in(&mut json);
        return Ok(format!("{json:#}"));
    }
    Ok(in_notes(&if flags.details { format!("{outcome:#}") } else { outcome.to_string() }))
}
