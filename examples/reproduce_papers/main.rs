//! Prints the three papers' tables, ours beside theirs, as Markdown.
//!
//! It fails if one of our simulated rates is over 4 combined Monte Carlo errors from an independent recomputation.

#[path = "../common/mod.rs"]
mod common;
mod functional;
mod global;
mod lognormal;
mod sway;

use std::process::ExitCode;

use clap::Parser;
use common::Fallible;
use noninferiority::prelude::*;

/// Prints the three papers' tables, ours beside theirs.
#[derive(Parser)]
#[command(name = "reproduce_papers")]
struct Flags {
    /// Run a fiftieth of the trials
    #[arg(long)]
    quick: bool,
    /// The seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

/// Hands out studies, and keeps track of how far our rates are from the recomputed ones.
struct Run {
    trials: usize,
    seed: u64,
    gaps: Vec<f64>,
}

impl Run {
    /// Each study has a seed of its own, so that the rows of a table are independent.
    fn study<S: Scenario>(&mut self, scenario: S, label: &str) -> Study<S> {
        self.seed = self.seed.wrapping_add(1);
        common::progress::study(scenario, label).trials(self.trials).seed(self.seed)
    }

    /// Our rate as text. `recomputed` is a rate and its number of trials.
    fn rate(&mut self, ours: &Tally, recomputed: Option<(f64, usize)>) -> Fallible<String> {
        if ours.failed() > 0 {
            Err(format!("trials failed: {ours}"))?;
        }
        self.gaps.extend(recomputed.map(|recomputed| common::errors_apart((ours.rate(), ours.trials()), recomputed)));
        Ok(format!("{:.4}", ours.rate()))
    }
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    let mut run =
        Run { trials: if flags.quick { 200 } else { 10_000 }, seed: flags.seed.wrapping_mul(1_000), gaps: Vec::new() };
    let printed = common::finish(report(&mut run));
    if run.gaps.iter().any(|&gap| gap > 4.0) {
        common::finish(Err("a rate is over 4 Monte Carlo errors from the recomputed one".into()))
    } else {
        printed
    }
}

fn report(run: &mut Run) -> Fallible<String> {
    let tables =
        [functional::tables(run)?, global::tables(run)?, sway::tables(run.seed)?, lognormal::tables(run)?].concat();
    let largest = run.gaps.iter().copied().fold(0.0, f64::max);
    Ok(format!(
        "{tables}Of {} simulated rates, the farthest from its recomputed value is {largest:.2} combined Monte Carlo \
         errors away.",
        run.gaps.len()
    ))
}
