//! The command line, and its translation into the library's options.

use std::ops::Bound;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use noninferiority::prelude::*;

use crate::common::analysis::{FileFlags, required};
use crate::common::{Fallible, named_number, numbers, set, switch};
use crate::missing::MissingFlags;

/// Tests whether a new treatment's mean curve is no worse than the reference's.
#[derive(Parser)]
#[command(name = "analyze_curves", allow_negative_numbers = true)]
pub struct Flags {
    #[command(flatten)]
    pub file: FileFlags,
    /// The column of the times: numbers, or labels such as "Week 8"
    #[arg(long, value_name = "COL")]
    pub time: Option<String>,
    /// The column of the values
    #[arg(long, value_name = "COL")]
    pub value: Option<String>,
    /// For a file with a row for each subject: a column of values and its time
    #[arg(long, value_name = "COL=TIME", value_parser = named_number, conflicts_with_all = ["time", "value"])]
    wide: Vec<(String, f64)>,
    /// The time that a visit label stands for
    #[arg(long, value_name = "LABEL=TIME", value_parser = named_number)]
    time_label: Vec<(String, f64)>,
    /// The scheduled visits, like 4,8,12; rows at other times are counted and left out
    #[arg(long, value_name = "T,T,...", value_delimiter = ',', allow_hyphen_values = true)]
    visits: Vec<f64>,
    /// Make a visit at TIME of each subject's nearest value from LOW to HIGH
    #[arg(long, value_name = "LOW,HIGH=TIME", value_parser = visit_window, allow_hyphen_values = true)]
    visit_window: Vec<([f64; 2], f64)>,
    /// Count each time from this column's; dates give days
    #[arg(long, value_name = "COL")]
    time_origin: Option<String>,
    /// Whether 01/02/2024 has the day first, where the dates do not show it
    #[arg(long, value_name = "true|false")]
    day_first: Option<bool>,
    /// A further arm to fit in the same model
    #[arg(long, value_name = "LABEL")]
    also_arm: Vec<String>,
    /// Make the visit at this time a covariate, and analyse the later ones
    #[arg(long, value_name = "T")]
    baseline: Option<f64>,
    /// Analyse the change from --baseline
    #[arg(long, requires = "baseline")]
    change: bool,
    /// A baseline covariate with one effect for all visits
    #[arg(long, value_name = "COL")]
    main_covariate: Vec<String>,
    /// A categorical covariate with one effect for all visits
    #[arg(long, value_name = "COL")]
    main_factor: Vec<String>,
    /// FILE is JSON with "times", "estimates", "covariance" and "df", all lists, from a model fitted elsewhere
    #[arg(long, conflicts_with_all = ["covariate", "factor", "main_covariate", "main_factor", "filters", "route", "knots", "impute", "under_null", "delta", "also_arm", "baseline", "paired", "period", "visits", "visit_window", "structures", "std_errors"])]
    pub supplied: bool,

    /// How much worse the new treatment may be, in the endpoint's unit
    #[arg(long, value_name = "X", group = "goal", help_heading = "The claim")]
    margin: Option<f64>,
    /// Makes the margin X + SLOPE * time
    #[arg(long, value_name = "SLOPE", requires = "margin", conflicts_with_all = ["margin_at", "superiority", "equivalence"], help_heading = "The claim")]
    margin_slope: Option<f64>,
    /// One point of a margin that changes over time
    #[arg(long, value_name = "TIME,X", value_parser = numbers::<2>, group = "goal", help_heading = "The claim")]
    margin_at: Vec<[f64; 2]>,
    /// Test superiority
    #[arg(long, group = "goal", help_heading = "The claim")]
    superiority: bool,
    /// Test that the new treatment is less than LOWER below the reference and less than UPPER above it
    #[arg(long, value_name = "LOWER,UPPER", value_parser = numbers::<2>, group = "goal", help_heading = "The claim")]
    equivalence: Option<[f64; 2]>,
    /// Analyse the logs; every margin is then a ratio, like 0.8 or 1.25
    #[arg(long, help_heading = "The claim")]
    log: bool,
    /// higher or lower
    #[arg(long, value_name = "WAY", help_heading = "The claim")]
    pub better: Option<Better>,
    /// The one-sided level
    #[arg(long, value_name = "A", default_value_t = 0.025, help_heading = "The claim")]
    pub alpha: f64,
    /// Make the claim at this one visit
    #[arg(long, value_name = "T", conflicts_with_all = ["from", "to"], help_heading = "The claim")]
    pub at: Option<f64>,
    /// Make the claim about the slopes of the continuous-time model's lines, with a margin per unit of time
    #[arg(long, conflicts_with_all = ["at", "from", "to", "margin_at", "margin_slope"], help_heading = "The claim")]
    pub slope: bool,
    /// The window's start
    #[arg(long, value_name = "T", help_heading = "The claim")]
    from: Option<f64>,
    /// The window's end
    #[arg(long, value_name = "T", help_heading = "The claim")]
    to: Option<f64>,

    #[command(flatten)]
    estimate: EstimateFlags,
    #[command(flatten)]
    pub missing: MissingFlags,
    #[command(flatten)]
    pub tests: TestFlags,

    /// Print JSON
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Also print the model's coefficients, covariance and information criteria
    #[arg(long, help_heading = "Output")]
    pub details: bool,
    /// Save a plot
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    pub plot: Option<PathBuf>,
    /// Which plot [default: band, or throughout for equivalence]
    #[arg(long, value_name = "KIND", requires = "plot", help_heading = "Output")]
    pub plot_kind: Option<PlotKind>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The estimate")]
struct EstimateFlags {
    /// The mixed model's covariance: by-arm or common [default: by-arm]
    #[arg(long, value_name = "NAME")]
    covariance: Option<Covariance>,
    /// The covariance's structure; give several to try them in order. unstructured, toeplitz, ar1, compound-symmetry,
    /// those three after "heterogeneous-", ante-dependence or spatial-power; in continuous time, random-slope or random-intercept
    #[arg(long = "structure", value_name = "NAME")]
    structures: Vec<CovarianceStructure>,
    /// model, adjusted, kenward-roger, sandwich or corrected-sandwich [default: model]
    #[arg(long, value_name = "NAME")]
    std_errors: Option<StdErrorMethod>,
    /// Short for --std-errors adjusted
    #[arg(long, conflicts_with = "std_errors")]
    adjusted_std_errors: bool,
    /// Take least-squares means at the subjects' average covariates, not with equal weights on a factor's levels
    #[arg(long)]
    observed_weights: bool,
    /// The knots of the continuous-time model's spline, the ends included; two make a line
    #[arg(long, value_name = "T,T,...", value_delimiter = ',', allow_hyphen_values = true)]
    knots: Vec<f64>,
    /// Insist on a route: subjects, mixed-model or continuous-time
    #[arg(long, value_name = "NAME")]
    route: Option<Route>,
    /// A number of even points, to which the visits are added; or "visits"
    #[arg(long, value_name = "POINTS|visits", default_value = "101", value_parser = grid)]
    grid: Grid,
    /// linear, natural-spline, smoothing-spline, p-spline, regression-spline or local-polynomial
    #[arg(long, value_name = "NAME", default_value_t)]
    smoother: SmootherKind,
    /// Fix the penalty of a smoothing spline or P-spline [default: by GCV]
    #[arg(long, value_name = "X", group = "amount")]
    lambda: Option<f64>,
    /// Fix a local polynomial's bandwidth
    #[arg(long, value_name = "X", group = "amount")]
    bandwidth: Option<f64>,
    /// Fix the smoother's degrees of freedom
    #[arg(long, value_name = "X", group = "amount")]
    df: Option<f64>,
    /// Choose the amount by leave-one-visit-out cross-validation
    #[arg(long, group = "amount")]
    cross_validation: bool,
    /// The degree of a local polynomial, P-spline or regression spline
    #[arg(long, value_name = "N")]
    degree: Option<usize>,
    /// A local polynomial's: epanechnikov, gaussian, tricube, biweight, triangular or uniform
    #[arg(long, value_name = "NAME")]
    kernel: Option<LocalKernel>,
    /// A P-spline's segments
    #[arg(long, value_name = "N")]
    segments: Option<usize>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The tests")]
pub struct TestFlags {
    /// The tests to run [default: all that apply]
    #[arg(long = "test", value_name = "NAME")]
    pub names: Vec<TestName>,
    /// bootstrap-t, multiplier-t, analytic, gaussian, bootstrap, simulated-t or skew-guard [default: each test's own]
    #[arg(long, value_name = "NAME")]
    pub calibration: Option<Calibration>,
    /// Replicates, where a test simulates
    #[arg(long, value_name = "B", default_value_t = 9_999)]
    pub replicates: usize,
    /// The seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Use a two-sided band of level 1 - 2 * alpha
    #[arg(long)]
    pub two_sided: bool,
    /// The pointwise test's: flat, constant:V, squared-exponential:V,L, exponential:V,L, matern:V,L,SMOOTHNESS,
    /// rational-quadratic:V,L,SHAPE or polynomial:V,L,DEGREE, for a variance V and a length L
    #[arg(long, value_name = "PRIOR", default_value = "flat", value_parser = prior)]
    pub prior: CurvePrior,
    /// Simulate the pointwise test's posterior, as the paper does
    #[arg(long)]
    pub monte_carlo: bool,
    /// The pointwise test's search for lambda: sorted, forward:START,STEP or backward:START,STEP
    #[arg(long, value_name = "SEARCH", default_value = "sorted", value_parser = search)]
    pub search: Search,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum TestName {
    Throughout,
    Band,
    Pointwise,
    Integral,
    Supremum,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum PlotKind {
    Band,
    Throughout,
    Pointwise,
    Curves,
    Bootstrap,
    Tipping,
    Missing,
}

type Parsed<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn visit_window(text: &str) -> Parsed<([f64; 2], f64)> {
    let (window, time) = named_number(text).map_err(|_| "expected LOW,HIGH=TIME")?;
    Ok((numbers(&window)?, time))
}

fn grid(text: &str) -> Parsed<Grid> {
    Ok(if text == "visits" {
        Grid::visits()
    } else {
        Grid::even(text.parse().map_err(|_| "expected a whole number or \"visits\"")?)
    })
}

fn prior(text: &str) -> Parsed<CurvePrior> {
    let (name, list) = text.split_once(':').unwrap_or((text, ""));
    let kernel = match name {
        "flat" => return Ok(CurvePrior::Flat),
        "constant" => numbers(list).map(|[variance]| Kernel::constant(variance)),
        "squared-exponential" => numbers(list).map(|[variance, length]| Kernel::squared_exponential(variance, length)),
        "exponential" => numbers(list).map(|[variance, length]| Kernel::exponential(variance, length)),
        "matern" => numbers(list).map(|[variance, length, smoothness]| Kernel::matern(variance, length, smoothness)),
        "rational-quadratic" => {
            numbers(list).map(|[variance, length, shape]| Kernel::rational_quadratic(variance, length, shape))
        }
        "polynomial" => {
            let [variance, length, degree] = numbers(list)?;
            Ok(Kernel::polynomial(
                variance,
                length,
                degree.to_string().parse().map_err(|_| "the degree must be a whole number up to 255")?,
            ))
        }
        _ => Err("unknown prior; see --help".into()),
    };
    Ok(CurvePrior::GaussianProcess(kernel??))
}

fn search(text: &str) -> Parsed<Search> {
    Ok(match text.split_once(':').unwrap_or((text, "")) {
        ("sorted", "") => Search::sorted(),
        ("forward", list) => numbers(list).map(|[start, step]| Search::forward(start, step))?,
        ("backward", list) => numbers(list).map(|[start, step]| Search::backward(start, step))?,
        _ => Err("unknown search; see --help")?,
    })
}

impl Flags {
    fn layout(&self) -> Fallible<Layout> {
        let mut layout = self.file.layout(if self.wide.is_empty() {
            let subject = required(self.file.subject.as_deref(), "--subject")?;
            let value = self.file.unless_column_per_arm(self.value.as_deref(), "--value")?;
            Layout::long(subject, required(self.time.as_deref(), "--time")?, value)
        } else {
            Layout::wide(self.wide.clone())
        });
        layout = self.main_covariate.iter().fold(layout, |layout, column| layout.covariate(column));
        layout = self.main_factor.iter().fold(layout, |layout, column| layout.factor(column));
        layout = self.also_arm.iter().fold(layout, |layout, label| layout.also_arm(label));
        layout = self.time_label.iter().fold(layout, |layout, (label, time)| layout.time_label(label, *time));
        layout =
            self.visit_window.iter().fold(layout, |layout, &([low, high], time)| layout.visit_window(low..=high, time));
        layout = set(layout, self.missing.reason.as_deref(), Layout::dropout_reason);
        layout = set(layout, self.time_origin.as_deref(), Layout::time_origin);
        Ok(set(layout, (!self.visits.is_empty()).then(|| self.visits.clone()), Layout::visits))
    }

    pub fn read(&self) -> Fallible<(Trial, ReadReport)> {
        let table = set(self.file.table()?, self.day_first, Table::day_first);
        let loaded = table.trial(self.file.arm()?, self.file.labels()?, &self.layout()?)?;
        let (report, mut trial) = (loaded.report().clone(), loaded.into_data());
        if self.log {
            trial = trial.logarithms()?;
        }
        trial = match self.baseline {
            Some(time) if self.change => trial.change_from_baseline(time)?,
            Some(time) => trial.baseline_covariate(time)?,
            None => trial,
        };
        Ok((trial, report))
    }

    pub fn estimator(&self) -> Estimator {
        let flags = &self.estimate;
        let fixed = flags
            .lambda
            .map(Amount::Lambda)
            .or(flags.bandwidth.map(Amount::Bandwidth))
            .or(flags.df.map(Amount::DegreesOfFreedom));
        let smoother = set(
            Smoother::new(flags.smoother),
            fixed.or(flags.cross_validation.then_some(Amount::CrossValidation)),
            Smoother::amount,
        );
        let smoother = set(
            set(set(smoother, flags.degree, Smoother::degree), flags.kernel, Smoother::kernel),
            flags.segments,
            Smoother::segments,
        );
        let bound = |end: Option<f64>| end.map_or(Bound::Unbounded, Bound::Included);
        let grid = flags.grid.clone().window((bound(self.from.or(self.at)), bound(self.to.or(self.at))));
        let mut estimator =
            Estimator::new().smoother(smoother).grid(grid).knots(&flags.knots).structures(flags.structures.clone());
        for column in self.main_covariate.iter().chain(&self.main_factor) {
            estimator = estimator.main_effect(column);
        }
        estimator = switch(estimator, flags.adjusted_std_errors, Estimator::adjusted_std_errors);
        estimator = switch(estimator, flags.observed_weights, Estimator::observed_weights);
        estimator = set(estimator, flags.covariance, Estimator::covariance);
        estimator = set(estimator, flags.std_errors, Estimator::std_errors);
        set(estimator, flags.route, Estimator::route)
    }

    pub fn hypothesis(&self) -> Fallible<CurveHypothesis> {
        let on_scale = |margin| switch(margin, self.log, Margin::into_ratios);
        if let Some([lower, upper]) = self.equivalence {
            return Ok(CurveHypothesis::equivalence(
                on_scale(Margin::constant(lower)?),
                on_scale(Margin::constant(upper)?),
            ));
        }
        let better = required(self.better, "--better")?;
        let margin = match (self.margin, self.margin_slope) {
            _ if self.superiority => return Ok(CurveHypothesis::superiority(better)),
            _ if !self.margin_at.is_empty() => {
                Margin::points(self.margin_at.iter().map(|&[time, amount]| (time, amount)))?
            }
            (Some(intercept), Some(slope)) => Margin::line(intercept, slope)?,
            (margin, _) => Margin::constant(required(margin, "--margin")?)?,
        };
        Ok(CurveHypothesis::non_inferiority(on_scale(margin), better))
    }
}
