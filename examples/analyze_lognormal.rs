//! Analyses a skewed endpoint from a file. Run it with `--help` for the flags.

mod common;

use std::cell::LazyCell;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use common::analysis::{FileFlags, name, required};
use common::output::{Output, OutputFlags};
use common::remedies::with_flags;
use common::{Fallible, numbers, set, switch};
use noninferiority::prelude::*;

const WORKED: &str = "A worked command:
  analyze_lognormal examples/data/posture_sway.csv --arm plane --value sway \\
    --new side-to-side --reference forward-backward --margin 1.25 --better lower";

/// Tests whether the ratio of two skewed endpoints' means, new over reference, is within a margin.
#[derive(Parser)]
#[command(name = "analyze_lognormal", allow_negative_numbers = true, after_help = WORKED)]
struct Flags {
    #[command(flatten)]
    file: FileFlags,
    /// The column of the values
    #[arg(long, value_name = "COL")]
    value: Option<String>,
    /// Read a value such as <0.5 as below that limit
    #[arg(long)]
    censored: bool,
    /// A column that is 1, true, yes or < where the value is a limit that the true one is below
    #[arg(long, value_name = "COL")]
    censored_flag: Option<String>,

    /// The bound on new/reference: like 0.8 when higher is better, 1.25 when lower is
    #[arg(long, value_name = "RATIO", group = "goal", help_heading = "The claim")]
    margin: Option<f64>,
    /// Test superiority
    #[arg(long, group = "goal", help_heading = "The claim")]
    superiority: bool,
    /// Test that new/reference is between these, like 0.8,1.25
    #[arg(long, value_name = "LOWER,UPPER", value_parser = numbers::<2>, group = "goal", help_heading = "The claim")]
    equivalence: Option<[f64; 2]>,
    /// higher or lower
    #[arg(long, value_name = "WAY", help_heading = "The claim")]
    better: Option<Better>,
    /// The one-sided level
    #[arg(long, value_name = "A", default_value_t = 0.025, help_heading = "The claim")]
    alpha: f64,

    #[command(flatten)]
    tests: TestFlags,

    #[command(flatten)]
    output: OutputFlags,
    /// Report the sampler's diagnostics, a posterior predictive check and, in JSON, the Q-Q points
    #[arg(long, help_heading = "Output")]
    checks: bool,
    /// Save the sampler's draws, with posterior and prior predictive logs, as CSV
    #[arg(long, value_name = "FILE.csv", help_heading = "Output")]
    draws: Option<PathBuf>,
    /// Save a plot
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    plot: Option<PathBuf>,
    /// Which plot. Those of the chains show the log ratio
    #[arg(long, value_name = "KIND", default_value = "ratios", requires = "plot", help_heading = "Output")]
    plot_kind: PlotKind,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The tests")]
struct TestFlags {
    /// The tests to run, the primary one first. welch and geometric compare geometric means, a different question;
    /// mean_ratio needs no model [default: all that take the design]
    #[arg(long = "test", value_name = "NAME")]
    names: Vec<TestName>,
    /// The seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Simulate the generalized p-value, as the paper does
    #[arg(long)]
    monte_carlo: bool,
    /// Replicates for --monte-carlo
    #[arg(long, value_name = "B", default_value_t = 9_999)]
    replicates: usize,
    /// diffuse; MEAN,VARIANCE,SHAPE,SCALE; or moments:MEAN,VARIANCE,MEAN,VARIANCE, of mu and then of sigma squared
    #[arg(long, value_name = "PRIOR", default_value = "diffuse", value_parser = prior, allow_hyphen_values = true)]
    prior_new: LogNormalPrior,
    /// The same for the reference
    #[arg(long, value_name = "PRIOR", default_value = "diffuse", value_parser = prior, allow_hyphen_values = true)]
    prior_reference: LogNormalPrior,
    /// The sampler's chains
    #[arg(long, value_name = "N", default_value_t = 2)]
    chains: usize,
    /// Each chain's iterations, the burn-in included
    #[arg(long, value_name = "N", default_value_t = 14_000)]
    iterations: usize,
    /// Iterations to discard
    #[arg(long, value_name = "N", default_value_t = 4_000)]
    burn_in: usize,
    /// Keep one iteration in N
    #[arg(long, value_name = "N", default_value_t = 1)]
    thinning: usize,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
enum TestName {
    Gpv,
    Z,
    Bayes,
    Mover,
    #[value(alias = "r-star")]
    RStar,
    Welch,
    Geometric,
    #[value(alias = "mean-ratio")]
    MeanRatio,
}

#[derive(Clone, Copy, ValueEnum)]
enum PlotKind {
    Ratios,
    Qq,
    Trace,
    Autocorrelation,
    BrooksGelman,
    Posterior,
    Predictive,
}

const PREDICTIVE_REPLICATES: usize = 2_000;

fn prior(text: &str) -> Result<LogNormalPrior, String> {
    let prior = match text.strip_prefix("moments:") {
        _ if text == "diffuse" => Ok(LogNormalPrior::diffuse()),
        Some(list) => numbers(list).map(|[a, b, c, d]| LogNormalPrior::from_moments(a, b, c, d))?,
        None => {
            numbers(text).map(|[mean, variance, shape, scale]| LogNormalPrior::new(mean, variance, shape, scale))?
        }
    };
    prior.map_err(|cause| cause.to_string())
}

fn main() -> ExitCode {
    common::finish(run(&Flags::parse()))
}

fn run(flags: &Flags) -> Fallible<String> {
    let hypothesis = match flags.equivalence {
        Some([lower, upper]) => RatioHypothesis::equivalence(lower, upper)?,
        None if flags.superiority => RatioHypothesis::superiority(required(flags.better, "--better")?),
        None => {
            RatioHypothesis::non_inferiority(required(flags.margin, "--margin")?, required(flags.better, "--better")?)?
        }
    };
    let layout =
        flags.file.layout(Layout::single(flags.file.unless_column_per_arm(flags.value.as_deref(), "--value")?));
    let layout =
        set(switch(layout, flags.censored, Layout::censored), flags.censored_flag.as_deref(), Layout::censored_flag);
    let loaded = flags.file.table()?.scalar_trial(flags.file.arm()?, flags.file.labels()?, &layout)?;
    flags.file.save_data(&loaded)?;
    let (mut trial, mut output) = (loaded.data().clone().arm_labels(flags.file.arm_names()?), Output::default());
    if let Some(endpoint) = flags.file.endpoint(flags.value.as_deref()) {
        trial = trial.endpoint(endpoint, flags.file.unit.as_deref().unwrap_or_default());
    }
    output.add_file(loaded.report())?;
    let names = flags.file.arm_names()?;
    // With zeros there are no log-normal samples, and only the test with no model can run.
    let log_normal = trial.samples();
    let samples = || log_normal.as_ref().map_err(Clone::clone);
    if let Ok(fits) = samples().and_then(|samples| samples.as_ref().try_map(LogNormalSample::fit)) {
        output.add(&["samples"], samples()?, "")?;
        output.add(&["fit"], &fits, format!("{}: {}\n{}: {}", names.new, fits.new, names.reference, fits.reference))?;
    }

    let TestFlags { seed, replicates, chains, iterations, burn_in, thinning, .. } = flags.tests;
    let (alpha, priors) = (flags.alpha, Arms { new: flags.tests.prior_new, reference: flags.tests.prior_reference });
    let computation = if flags.tests.monte_carlo { Computation::MonteCarlo } else { Computation::Deterministic };
    let bayes = BayesTest::new(hypothesis)
        .alpha(alpha)
        .prior(priors)
        .chains(chains)
        .iterations(iterations)
        .burn_in(burn_in)
        .thinning(thinning)
        .seed(seed);
    // The report and the checks share one run. The draws and the plots need only the sampler, which is quick.
    let bayes_outcome = LazyCell::new(|| bayes.test(samples()?));
    let gpv = GeneralizedTest::new(hypothesis).alpha(alpha).computation(computation).replicates(replicates).seed(seed);
    let geometric = GeometricMeanTest::new(hypothesis).alpha(alpha);
    let is_chosen = !flags.tests.names.is_empty();
    let mut refusals = Vec::new();
    for test in if is_chosen { &flags.tests.names } else { TestName::value_variants() } {
        let outcome = match test {
            TestName::Gpv => samples().and_then(|samples| gpv.test(samples)),
            TestName::Z => samples().and_then(|samples| ZTest::new(hypothesis).alpha(alpha).test(samples)),
            TestName::Mover => samples().and_then(|samples| MoverTest::new(hypothesis).alpha(alpha).test(samples)),
            TestName::RStar => samples().and_then(|samples| RStarTest::new(hypothesis).alpha(alpha).test(samples)),
            TestName::Welch => samples().and_then(|samples| geometric.test(samples)),
            TestName::Geometric => samples().and_then(|samples| geometric.pooled().test(samples)),
            TestName::MeanRatio => MeanRatioTest::new(hypothesis).alpha(alpha).test(&trial),
            TestName::Bayes => match &*bayes_outcome {
                Ok(outcome) => {
                    output.add_test("bayes", outcome)?;
                    continue;
                }
                Err(cause) => Err(cause.clone()),
            },
        };
        match outcome {
            Err(cause) if !is_chosen && is_about_the_data(&cause) => refusals.push((name(test), cause)),
            outcome => output.add_test(&name(test), &outcome?)?,
        }
    }
    report_refusals(&refusals, &mut output)?;
    check_used(flags, &output, bayes != BayesTest::new(hypothesis).alpha(alpha).seed(seed))?;

    if flags.checks {
        let outcome = bayes_outcome.as_ref().map_err(Clone::clone)?;
        let checks = outcome.draws().predictive_check(samples()?, PREDICTIVE_REPLICATES, seed)?;
        let lines: String =
            outcome.diagnostics().iter().map(|(parameter, found)| format!("{parameter:<16}{found}\n")).collect();
        output.add(
            &["predictive_check"],
            &checks,
            format!("== checks ==\n{lines}New:       {}\nReference: {}", checks.new, checks.reference),
        )?;
        output.add(&["qq_points"], &samples()?.as_ref().try_map(LogNormalSample::qq_points)?, "")?;
    }
    if let Some(path) = &flags.draws {
        std::fs::write(path, draws_as_csv(&bayes.sample(samples()?)?, priors, seed)?)
            .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?;
    }
    if let Some(path) = &flags.plot {
        let figure = match flags.plot_kind {
            PlotKind::Ratios => output.forest()?,
            PlotKind::Qq => Figure::qq(samples()?)?,
            PlotKind::Trace => Figure::trace(&bayes.sample(samples()?)?.chains(Parameter::LogRatio)),
            PlotKind::Autocorrelation => {
                Figure::autocorrelation(&bayes.sample(samples()?)?.chains(Parameter::LogRatio))
            }
            PlotKind::BrooksGelman => {
                Figure::brooks_gelman(&bayes.sample(samples()?)?.chains_with_burn_in(Parameter::LogRatio))
            }
            PlotKind::Posterior => Figure::posterior(&bayes.sample(samples()?)?),
            PlotKind::Predictive => Figure::predictive(&bayes.sample(samples()?)?.predictive_check(
                samples()?,
                PREDICTIVE_REPLICATES,
                seed,
            )?),
        };
        figure.arm_labels(names).save(path)?;
    }
    #[cfg(feature = "report")]
    flags.output.save_reports(&output, |primary| Ok(TrialReport::scalar(&trial, primary)))?;
    output.finish(&flags.output)
}

/// Whether another test may yet take the data. An option that is wrong is wrong for all.
fn is_about_the_data(cause: &Error) -> bool {
    matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::NotEstimable | ErrorKind::InvalidData)
}

/// Says which tests suit the design but could not take these values. If no test ran, that is the error.
fn report_refusals(refusals: &[(String, Error)], output: &mut Output) -> Fallible<()> {
    let of_values: Vec<_> = refusals.iter().filter(|(_, cause)| cause.kind() != ErrorKind::Unsupported).collect();
    if output.verdicts().is_empty() {
        // The last is from the test that asks least of the data.
        let cause = of_values.last().copied().or(refusals.first()).map(|(_, cause)| cause.to_string());
        Err(cause.unwrap_or_default())?;
    }
    for alike in of_values.chunk_by(|a, b| a.1 == b.1) {
        let (names, cause) =
            (alike.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>(), with_flags(&alike[0].1.to_string()));
        names.iter().try_for_each(|name| output.add(&["not_run", name], &cause, ""))?;
        output.add_text(format!("Not run:  {}: {cause}", names.join(", ")));
    }
    Ok(())
}

/// Refuses a flag of a test that did not run.
fn check_used(flags: &Flags, output: &Output, has_bayes_options: bool) -> Fallible<()> {
    let ran = |test: &str| output.verdicts().iter().any(|(name, _)| name == test);
    if flags.tests.monte_carlo && !ran("gpv") {
        Err("--monte-carlo is for the generalized p-value (--test gpv), which is not run here; leave it out")?;
    }
    let samples = flags.checks || flags.draws.is_some() || !matches!(flags.plot_kind, PlotKind::Ratios | PlotKind::Qq);
    if has_bayes_options && !ran("bayes") && !samples {
        Err(
            "the priors and the sampler's flags are for the Bayesian test (--test bayes), which is not run here; leave them out",
        )?;
    }
    Ok(())
}

fn draws_as_csv(draws: &Draws, priors: Arms<LogNormalPrior>, seed: u64) -> Fallible<String> {
    let (mut names, mut columns) = (vec!["chain".to_owned()], Vec::new());
    let chains = draws.chains(Parameter::LogRatio);
    let numbers: Vec<f64> =
        (1..).zip(chains.draws()).flat_map(|(number, chain)| vec![f64::from(number); chain.len()]).collect();
    let predicted = draws.predictive_logs(numbers.len(), seed)?;
    for arm in Arm::BOTH {
        names.extend(
            ["log_mean", "log_variance", "predictive_log", "prior_predictive_log"].map(|name| format!("{name}_{arm}")),
        );
        columns.extend(
            [Parameter::LogMean(arm), Parameter::LogVariance(arm)]
                .map(|parameter| draws.chains(parameter).draws().concat()),
        );
        columns.extend([
            predicted[arm].clone(),
            priors[arm].predictive_logs(numbers.len(), seed.wrapping_add(1 + arm as u64))?,
        ]);
    }
    let row = |index: usize| {
        columns.iter().fold(numbers[index].to_string(), |row, column| format!("{row},{:?}", column[index])) + "\n"
    };
    Ok(names.join(",") + "\n" + &(0..numbers.len()).map(row).collect::<String>())
}
