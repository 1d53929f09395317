//! Analyses a longitudinal trial from a file. Run it with `--help` for the flags.

mod common;

use std::process::ExitCode;

use clap::Command;
use common::flags::{CURVE_FILE, FILE, NAMES, Section};
use common::{Fallible, analyze};

const WORKED: &str = "A worked command, on simulated data:
  analyze_curves examples/data/simulated_trial.csv --subject subject --arm arm --time week --value change \\
    --new new --reference standard --covariate baseline --margin 3 --better lower --at 12 --report report.html";

#[rustfmt::skip]
const CLAIM: Section = ("The claim", &[
    ("margin", "X", "How much worse the new treatment may be, in the endpoint's unit"),
    ("margin-slope", "SLOPE", "Makes the margin X + SLOPE * time"),
    ("margin-at", "TIME,X+", "One point of a margin that changes over time"),
    ("equivalence", "LOWER,UPPER", "Test that the new treatment is less than LOWER below the reference and less than \
        UPPER above it"),
    ("placebo", "LABEL", "The placebo arm's label: with --retain, test that a share of the reference's effect over it is \
        kept"),
    ("at", "T", "Make the claim at this one visit"),
    ("from", "T", "The window's start"),
    ("to", "T", "The window's end"),
    ("slope", "", "Make the claim about the slopes of the continuous-time model's lines, with a margin per unit of time"),
]);

#[rustfmt::skip]
const ESTIMATE: Section = ("The estimate", &[
    ("supplied", "", "FILE is JSON with the lists \"times\", \"estimates\" and \"df\", and \"covariance\" as a list of \
        rows, from a model fitted elsewhere"),
    ("covariance", "NAME", "The mixed model's covariance: by-arm or common [default: by-arm; in continuous time with no limit, \
        common]"),
    ("structure", "NAME+", "The covariance's structure; give several to try them in order. unstructured, toeplitz, \
        ar1, compound-symmetry, those three after \"heterogeneous-\", ante-dependence or spatial-power; in continuous \
        time, random-slope or random-intercept [default: unstructured; for pairs, then heterogeneous-ar1 and \
        compound-symmetry, each as a Kronecker product with the treatments]"),
    ("std-errors", "NAME", "model, adjusted, kenward-roger, sandwich or corrected-sandwich [default: model; in \
        continuous time and for a Kronecker product, corrected-sandwich]"),
    ("adjusted-std-errors", "", "Short for --std-errors adjusted"),
    ("observed-weights", "", "Take least-squares means at the subjects' average covariates, not with equal weights on \
        a factor's levels"),
    ("knots", "T,T,...+", "The knots of the continuous-time model's spline, the ends included; two make a line"),
    ("route", "NAME", "Insist on a route: subjects, mixed-model or continuous-time. For pairs and crossovers, \
        mixed-model uses every value, and is valid when values are missing at random"),
    ("grid", "POINTS|visits", "A number of even points, to which the visits are added; or \"visits\" [default: 101]"),
    ("smoother", "NAME", "linear, natural-spline, smoothing-spline, p-spline, regression-spline or local-polynomial \
        [default: linear]"),
    ("lambda", "X", "Fix the penalty of a smoothing spline or P-spline [default: by GCV]"),
    ("bandwidth", "X", "Fix a local polynomial's bandwidth"),
    ("df", "X", "Fix the smoother's degrees of freedom"),
    ("cross-validation", "", "Choose the amount by leave-one-visit-out cross-validation"),
    ("degree", "N", "The degree of a local polynomial, P-spline or regression spline"),
    ("kernel", "NAME", "A local polynomial's: epanechnikov, gaussian, tricube, biweight, triangular or uniform"),
    ("segments", "N", "A P-spline's segments"),
]);

#[rustfmt::skip]
const MISSING: Section = ("Missing data", &[
    ("impute", "STRATEGY", "Impute them: at-random, jump-to-reference, copy-reference or copy-increments"),
    ("reason", "COL", "The column that says why a subject left"),
    ("impute-for", "REASON=STRATEGY+", "Another strategy for those who left for one reason"),
    ("variance", "KIND", "The jackknife's variance: anchored or frequentist [default: anchored]"),
    ("delta", "NEW,REFERENCE", "Add these to the imputed values of each arm; with --log, to their logs, so 0.1 \
        multiplies by 1.105"),
    ("under-null", "", "Make the new arm's imputed values worse by the margin"),
    ("sensitivity", "", "Repeat the primary test after imputing at random, under the null, and by a jump to the \
        reference; each imputes from the same model, and has the jackknife's standard errors"),
    ("tipping-point", "", "Find how much worse the new arm's missing values must be to undo each claim; for \
        equivalence, both ways"),
    ("tipping-grid", "LOW,HIGH", "Find where each claim tips, over 41 shifts of each arm from LOW to HIGH; with --log, \
        these are logs of factors"),
    ("attendance", "", "Print who is missing when"),
]);

#[rustfmt::skip]
const TESTS: Section = ("The tests", &[
    ("test", "NAME+", "The tests to run, the primary one first: throughout, band, pointwise, integral or supremum; \
        or with --history, synthesis [default: all that apply]"),
    ("calibration", "NAME", "bootstrap-t, multiplier-t, analytic, gaussian, bootstrap, simulated-t or skew-guard \
        [default: each test's own]"),
    ("replicates", "B", "Replicates, where a test simulates [default: 9999]"),
    ("seed", "N", "The seed [default: 1]"),
    ("two-sided", "", "Give the band test a two-sided band of level 1 - 2 * alpha"),
    ("prior", "PRIOR", "The pointwise test's: flat, constant:V, squared-exponential:V,L, exponential:V,L, \
        matern:V,L,SMOOTHNESS, rational-quadratic:V,L,SHAPE or polynomial:V,L,DEGREE, for a variance V and a length L \
        [default: flat]"),
    ("monte-carlo", "", "Simulate the pointwise test's posterior, as the paper does"),
    ("search", "SEARCH", "The pointwise test's search for lambda: sorted, forward:START,STEP or backward:START,STEP \
        [default: sorted]"),
]);

#[rustfmt::skip]
const OUTPUT: Section = ("Output", &[
    ("plot-kind", "KIND", "Which plot: band, throughout, pointwise, curves, bootstrap, tipping, missing, means, \
        forest, boundaries or history [default: the first --test's; with none, band, or throughout for equivalence or at one visit]"),
]);

fn main() -> ExitCode {
    common::finish(run())
}

fn run() -> Fallible<String> {
    let about = "Tests whether a new treatment's mean curve is no worse than the reference's";
    let command = Command::new("analyze_curves").about(about).after_help(WORKED);
    let sections = [
        FILE,
        CURVE_FILE,
        NAMES,
        CLAIM,
        analyze::CLAIM,
        analyze::HISTORY,
        ESTIMATE,
        MISSING,
        TESTS,
        analyze::LOOKS,
        OUTPUT,
    ];
    let (matches, analysis) = analyze::parse(command, &sections);
    // A plan would take it for a scalar endpoint.
    if !(matches.contains_id("time") || matches.contains_id("wide") || matches.get_flag("supplied")) {
        Err("--time is required; see --help")?;
    }
    Ok(analyze::run(&matches, analysis)?.1)
}
