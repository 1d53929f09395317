//! What the examples share. Each uses a part of it.
#![allow(dead_code)]

#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv"))]
#[cfg(all(feature = "plot", feature = "serde"))]
pub mod analyze;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv"))]
pub mod files;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv"))]
pub mod flags;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv", feature = "serde"))]
pub mod looks;
#[cfg(feature = "simulation")]
pub mod progress;
pub mod remedies;

use std::io::Write;
use std::process::ExitCode;

pub type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

/// Prints the report, or the one message that says why there is none.
pub fn finish(report: Fallible<String>) -> ExitCode {
    match report.and_then(|text| Ok(writeln!(std::io::stdout(), "{text}")?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(cause) => {
            eprintln!("error: {}", remedies::with_flags(&cause.to_string()));
            ExitCode::FAILURE
        }
    }
}

/// Calls a builder's setter if its flag was given.
pub fn set<Builder, T>(builder: Builder, value: Option<T>, setter: impl Fn(Builder, T) -> Builder) -> Builder {
    value.into_iter().fold(builder, setter)
}

/// The same for a flag that takes no value.
pub fn switch<Builder>(builder: Builder, is_on: bool, setter: impl Fn(Builder) -> Builder) -> Builder {
    if is_on { setter(builder) } else { builder }
}

/// Exactly `N` numbers with commas between them.
pub fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or(format!("expected {N} numbers, not {text:?}"))
}

/// How many combined Monte Carlo errors lie between two rates, each from its own number of trials.
pub fn errors_apart((first, first_trials): (f64, usize), (second, second_trials): (f64, usize)) -> f64 {
    let (first_trials, second_trials) = (first_trials as f64, second_trials as f64);
    let pooled = (first * first_trials + second * second_trials) / (first_trials + second_trials);
    let error = (pooled * (1.0 - pooled) * (1.0 / first_trials + 1.0 / second_trials)).sqrt();
    if first == second { 0.0 } else { (first - second).abs() / error }
}

/// A Markdown table under a heading. Cells are separated by " | ".
pub fn table(heading: &str, header: &str, rows: &[String]) -> String {
    let rule = "---|".repeat(header.split(" | ").count());
    format!("### {heading}\n\n| {header} |\n|{rule}\n| {} |\n\n", rows.join(" |\n| "))
}
