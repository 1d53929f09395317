//! Measures how often the tests make a false claim in simulated trials, and writes the pages in `docs/validation/`.

#[path = "../common/mod.rs"]
mod common;
mod costs;
mod curves;
mod designs;
mod drift;
mod dropout;
mod laws;
mod limits;
mod lognormal;
mod looks;
mod model;
mod page;
mod paired_model;
mod pairs;
#[cfg(feature = "plan")]
mod plans;
mod retention;
mod skew;
mod skewed_designs;
mod stress;
mod sums;
mod two_looks;
mod unlike_limits;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use noninferiority::prelude::*;

use common::Fallible;
use page::{About, Page};

/// Measures the size of the tests at a nominal one-sided 0.025.
#[derive(Parser)]
#[command(name = "check_size")]
struct Flags {
    /// Which study
    study: Which,
    /// Simulated trials for each scenario. The stress study has 4000 by default
    #[arg(long, default_value_t = 20_000, default_value_if("study", "stress", "4000"))]
    trials: usize,
    /// Replicates in each trial
    #[arg(long, default_value_t = 1_999)]
    replicates: usize,
    /// In the stress study, only the routes whose name has this text. It may be repeated
    #[arg(long, value_name = "TEXT")]
    only: Vec<String>,
    /// Also write the study's page, DIR/<study>.md
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Which {
    Stress,
    Curves,
    SkewGuard,
    SkewDropout,
    ShortWindows,
    Dropout,
    StdErrors,
    Convergence,
    Imputation,
    Pairs,
    GuardedPairs,
    PairedModel,
    SkewNote,
    ContinuousTime,
    Limits,
    UnlikeLimits,
    Lognormal,
    Costs,
    NotLognormal,
    LognormalDesigns,
    Looks,
    Drift,
    Retention,
    Sums,
    #[cfg(feature = "plan")]
    Plans,
}

/// Runs a study, and returns its tables.
type Simulate = fn(&Flags) -> Fallible<String>;

impl Which {
    fn parts(self) -> (Simulate, About) {
        match self {
            Which::Stress => (stress::study, stress::STUDY),
            Which::PairedModel => (paired_model::study, paired_model::STUDY),
            Which::UnlikeLimits => (unlike_limits::study, unlike_limits::STUDY),
            Which::Drift => (drift::study, drift::STUDY),
            Which::Curves => (curves::study, curves::STUDY),
            Which::SkewGuard => (skew::guard, skew::GUARD),
            Which::SkewDropout => (skew::with_dropout, skew::WITH_DROPOUT),
            Which::ShortWindows => (skew::short_windows, skew::SHORT_WINDOWS),
            Which::Dropout => (dropout::study, dropout::STUDY),
            Which::StdErrors => (model::std_errors, model::STD_ERRORS),
            Which::Convergence => (model::convergence, model::CONVERGENCE),
            Which::Imputation => (designs::imputation, designs::IMPUTATION),
            Which::Pairs => (pairs::band, pairs::BAND),
            Which::GuardedPairs => (pairs::guarded, pairs::GUARDED),
            Which::SkewNote => (skew::note, skew::NOTE),
            Which::ContinuousTime => (designs::continuous_time, designs::CONTINUOUS_TIME),
            Which::Limits => (limits::study, limits::STUDY),
            Which::Costs => (costs::study, costs::STUDY),
            Which::NotLognormal => (skewed_designs::not_log_normal, skewed_designs::NOT_LOG_NORMAL),
            Which::LognormalDesigns => (skewed_designs::designs, skewed_designs::DESIGNS),
            #[cfg(feature = "plan")]
            Which::Plans => (plans::study, plans::STUDY),
            Which::Looks => (looks::study, looks::STUDY),
            Which::Retention => (retention::study, retention::STUDY),
            Which::Sums => (sums::study, sums::STUDY),
            Which::Lognormal => (lognormal::study, lognormal::STUDY),
        }
    }
}

const DIRECTIONS: [Better; 2] = [Better::Higher, Better::Lower];

fn main() -> ExitCode {
    common::finish(report(&Flags::parse()))
}

fn report(flags: &Flags) -> Fallible<String> {
    if !flags.only.is_empty() && !matches!(flags.study, Which::Stress) {
        Err("--only chooses among the routes of the stress study, and no other study takes it")?;
    }
    let (simulate, about) = flags.study.parts();
    let Some(folder) = &flags.save else { return simulate(flags) };
    let name = flags.study.to_possible_value().ok_or("the study has no name")?;
    let page = Page::new(folder, name.get_name())?;
    let tables = simulate(flags)?;
    // A disk can still fill up during the run, and the tables must not be lost with the page.
    page.write(&about, flags, &tables).inspect_err(|_| println!("{tables}"))?;
    Ok(tables)
}

/// A test whose claim counts only when its outcome has no note: what a reader who heeds the notes would conclude.
struct Unnoted<Test>(Test);

impl<Data, Test: NonInferiorityTest<Data>> NonInferiorityTest<Data> for Unnoted<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, data: &Data) -> Result<Self::Outcome> {
        self.0.test(data)
    }

    fn shows(&self, data: &Data, seed: u64) -> Result<bool> {
        let cautions = [NoteKind::Skewed, NoteKind::Liberal, NoteKind::SmallSample, NoteKind::NotLogNormal];
        Ok(self.0.shows(data, seed)? && self.0.test(data)?.notes().iter().all(|note| !cautions.contains(&note.kind())))
    }
}

/// The rates two by two, as "higher is better / lower is better".
fn in_pairs(tallies: &[Tally]) -> String {
    let rate = |tally: &Tally| {
        format!(
            "{:.4}{}",
            tally.rate(),
            if tally.failed() > 0 { format!(" ({} failed)", tally.failed()) } else { String::new() }
        )
    };
    tallies.chunks(2).map(|pair| pair.iter().map(rate).collect::<Vec<_>>().join(" / ")).collect::<Vec<_>>().join(" | ")
}

type Tests<Data = MeanDifference> = Vec<Box<dyn AnyTest<Data>>>;

fn both_ways<Data, Test: AnyTest<Data> + 'static>(test: impl Fn(Better) -> Test) -> Tests<Data> {
    DIRECTIONS.into_iter().map(|better| Box::new(test(better)) as _).collect()
}

/// Runs every test of every group on the same trials.
fn run<S: Scenario>(
    study: &Study<S>,
    groups: impl IntoIterator<Item = Tests<S::Data>>,
    subjects: Arms<usize>,
) -> Result<Vec<Tally>> {
    let tests: Tests<S::Data> = groups.into_iter().flatten().collect();
    study.compare(&tests.iter().map(Box::as_ref).collect::<Vec<_>>(), subjects)
}
