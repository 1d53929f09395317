//! Measures how often the tests make a false claim in simulated trials, and prints the tables of `docs/validation.md`.

#[path = "../common/mod.rs"]
mod common;
mod curves;
mod designs;
mod dropout;
mod lognormal;
mod model;
mod pairs;
mod skew;
mod skewed_designs;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use noninferiority::prelude::*;

/// Measures the size of the tests at a nominal one-sided 0.025.
#[derive(Parser)]
#[command(name = "check_size")]
struct Flags {
    /// Which study
    study: Which,
    /// Simulated trials for each scenario
    #[arg(long, default_value_t = 20_000)]
    trials: usize,
    /// Replicates in each trial
    #[arg(long, default_value_t = 1_999)]
    replicates: usize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Which {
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
    SkewNote,
    ContinuousTime,
    Lognormal,
    Costs,
    NotLognormal,
    LognormalDesigns,
}

const DIRECTIONS: [Better; 2] = [Better::Higher, Better::Lower];

fn main() -> ExitCode {
    let flags = Flags::parse();
    common::finish(match flags.study {
        Which::Curves => curves::study(&flags),
        Which::SkewGuard => skew::guard(&flags),
        Which::SkewDropout => skew::with_dropout(&flags),
        Which::ShortWindows => skew::short_windows(&flags),
        Which::Dropout => dropout::study(&flags),
        Which::StdErrors => model::std_errors(&flags),
        Which::Convergence => model::convergence(&flags),
        Which::Imputation => designs::imputation(&flags),
        Which::Pairs => pairs::band(&flags),
        Which::GuardedPairs => pairs::guarded(&flags),
        Which::SkewNote => skew::note(&flags),
        Which::ContinuousTime => designs::continuous_time(&flags),
        Which::Costs => skewed_designs::costs(&flags),
        Which::NotLognormal => skewed_designs::not_log_normal(&flags),
        Which::LognormalDesigns => skewed_designs::designs(&flags),
        Which::Lognormal => lognormal::study(&flags),
    })
}

/// A test whose claim counts only when its outcome has no note: what a reader who heeds the notes would conclude.
struct Unwarned<Test>(Test);

impl<Data, Test: NonInferiorityTest<Data>> NonInferiorityTest<Data> for Unwarned<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, data: &Data) -> Result<Self::Outcome> {
        self.0.test(data)
    }

    fn shows(&self, data: &Data, seed: u64) -> Result<bool> {
        let warnings = [NoteKind::Skewed, NoteKind::Liberal, NoteKind::SmallSample, NoteKind::NotLogNormal];
        Ok(self.0.shows(data, seed)? && self.0.test(data)?.notes().iter().all(|note| !warnings.contains(&note.kind())))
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
