//! Analyses a skewed endpoint from a file. Run it with `--help` for the flags.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Command, arg, value_parser};
use common::flags::{FILE, NAMES, Section};
use common::{Fallible, analyze, files};

const WORKED: &str = "A worked command:
  analyze_lognormal examples/data/posture_sway.csv --arm plane --value sway \\
    --new side-to-side --reference forward-backward --margin 1.25 --better lower";

#[rustfmt::skip]
const CLAIM: Section = ("The claim", &[
    ("margin", "RATIO", "The bound on new/reference: like 0.8 when higher is better, 1.25 when lower is"),
    ("equivalence", "LOWER,UPPER", "Test that new/reference is between these, like 0.8,1.25"),
]);

#[rustfmt::skip]
const TESTS: Section = ("The tests", &[
    ("test", "NAME+", "The tests to run, the primary one first: gpv, z, bayes, mover, r_star, welch, geometric, \
        mean_ratio or tail_guard. welch and geometric compare geometric means, a different question: welch with a variance for each arm, and geometric with one. The last two need \
        no model and take zeros; tail_guard is the one for costs, and takes covariates and pairs. With --history, synthesis tests geometric means [default: all that take the design]"),
    ("seed", "N", "The seed [default: 1]"),
    ("monte-carlo", "", "Simulate the generalized p-value, as the paper does"),
    ("replicates", "B", "Replicates for --monte-carlo [default: 9999]"),
    ("prior-new", "PRIOR", "diffuse; MEAN,VARIANCE,SHAPE,SCALE; or moments:MEAN,VARIANCE,MEAN,VARIANCE, of mu and then \
        of sigma squared [default: diffuse]"),
    ("prior-reference", "PRIOR", "The same for the reference"),
    ("chains", "N", "The sampler's chains [default: 2]"),
    ("iterations", "N", "Each chain's iterations, the burn-in included [default: 14000]"),
    ("burn-in", "N", "Iterations to discard [default: 4000]"),
    ("thinning", "N", "Keep one iteration in N [default: 1]"),
]);

#[rustfmt::skip]
const OUTPUT: Section = ("Output", &[
    ("checks", "", "Report the sampler's diagnostics, a posterior predictive check and, in JSON, the Q-Q points"),
    ("plot-kind", "KIND", "Which plot: ratios, qq, trace, autocorrelation, brooks-gelman, posterior, predictive, \
        boundaries or history. Those of the chains show the log ratio [default: ratios]"),
]);

fn main() -> ExitCode {
    common::finish(run())
}

fn run() -> Fallible<String> {
    let about = "Tests whether the ratio of two skewed endpoints' means, new over reference, is within a margin";
    let draws = arg!(--draws <"FILE.csv"> "Save the sampler's draws, with posterior and prior predictive logs, as CSV");
    let command = Command::new("analyze_lognormal").about(about).after_help(WORKED);
    let command = command.arg(draws.value_parser(value_parser!(PathBuf)).help_heading("Output"));
    let sections = [FILE, NAMES, CLAIM, analyze::CLAIM, analyze::HISTORY, TESTS, analyze::LOOKS, OUTPUT];
    let (matches, analysis) = analyze::parse(command, &sections);
    let (Some(path), Some(file)) = (matches.get_one::<PathBuf>("draws"), matches.get_one::<PathBuf>("file")) else {
        return Ok(analyze::run(&matches, analysis)?.1);
    };
    files::spare(file, "--draws", path)?;
    let (outcome, printed) = analyze::run(&matches, analysis.set("draws", true))?;
    outcome.save_draws(path)?;
    Ok(printed)
}
