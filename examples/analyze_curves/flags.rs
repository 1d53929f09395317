//! The command line, and its translation into the library's options.

use std::ops::Bound;
use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use noninferiority::prelude::*;

use crate::common::analysis::required;
use crate::common::curve_file::CurveFileFlags;
use crate::common::model::ModelFlags;
use crate::common::output::OutputFlags;
use crate::common::{Fallible, numbers, set, switch};
use crate::missing::MissingFlags;

const WORKED: &str = "A worked command, on simulated data:
  analyze_curves examples/data/simulated_trial.csv --subject subject --arm arm --time week --value change \\
    --new new --reference standard --covariate baseline --margin 3 --better lower --at 12 --report report.html";

/// The flags that read a table or fit a model, which a supplied estimate cannot honour.
#[rustfmt::skip]
const NEEDING_SUBJECTS: [&str; 53] = [
    "sheet", "subject", "arm", "ids_per_arm", "column_per_arm", "paired", "period", "covariate", "factor", "repeats",
    "missing", "not_missing", "filters", "decimal_mark", "delimiter", "encoding", "wide", "time_label", "visits",
    "visit_window", "time_origin", "day_first", "also_arm", "baseline", "change", "main_covariate", "main_factor",
    "covariance", "structures", "std_errors", "adjusted_std_errors", "observed_weights", "knots", "route", "slope",
    "impute", "reason", "impute_for", "variance", "delta", "under_null", "sensitivity", "tipping_point", "tipping_grid",
    "attendance", "sequence", "limit", "limit_column", "visit_flag", "hidden_rows", "percent", "save_data", "study_days",
];

/// Tests whether a new treatment's mean curve is no worse than the reference's.
#[derive(Parser)]
#[command(name = "analyze_curves", allow_negative_numbers = true, after_help = WORKED)]
pub struct Flags {
    #[command(flatten)]
    pub data: CurveFileFlags,
    /// FILE is JSON with the lists "times", "estimates" and "df", and "covariance" as a list of rows, from a model fitted elsewhere
    #[arg(long, conflicts_with_all = NEEDING_SUBJECTS)]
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
    pub equivalence: Option<[f64; 2]>,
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

    #[command(flatten)]
    pub output: OutputFlags,
    /// Save a plot
    #[arg(long, value_name = "FILE.svg", help_heading = "Output")]
    pub plot: Option<PathBuf>,
    /// Which plot [default: the first --test's; with none, band, or throughout for equivalence or at one visit]
    #[arg(long, value_name = "KIND", requires = "plot", help_heading = "Output")]
    pub plot_kind: Option<PlotKind>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The estimate")]
struct EstimateFlags {
    #[command(flatten)]
    model: ModelFlags,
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
    /// The tests to run, the primary one first [default: all that apply]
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
    /// Give the band test a two-sided band of level 1 - 2 * alpha
    #[arg(long)]
    pub two_sided: bool,
    /// The pointwise test's: flat, constant:V, squared-exponential:V,L, exponential:V,L, matern:V,L,SMOOTHNESS,
    /// rational-quadratic:V,L,SHAPE or polynomial:V,L,DEGREE, for a variance V and a length L [default: flat]
    #[arg(long, value_name = "PRIOR", value_parser = prior)]
    pub prior: Option<CurvePrior>,
    /// Simulate the pointwise test's posterior, as the paper does
    #[arg(long)]
    pub monte_carlo: bool,
    /// The pointwise test's search for lambda: sorted, forward:START,STEP or backward:START,STEP [default: sorted]
    #[arg(long, value_name = "SEARCH", value_parser = search)]
    pub search: Option<Search>,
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
    Means,
    Forest,
}

type Parsed<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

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
        let estimator =
            self.data.with_main_effects(flags.model.estimator()).smoother(smoother).grid(grid).knots(&flags.knots);
        let estimator = switch(estimator, flags.observed_weights, Estimator::observed_weights);
        set(estimator, flags.route, Estimator::route)
    }

    /// The tests to run, the primary one first.
    pub fn test_names(&self) -> &[TestName] {
        match &self.tests.names[..] {
            [] if self.is_one_time() => &[TestName::Throughout],
            [] if self.equivalence.is_some() => &[TestName::Throughout, TestName::Integral],
            [] => TestName::value_variants(),
            names => names,
        }
    }

    pub fn is_one_time(&self) -> bool {
        self.at.is_some() || self.slope
    }

    /// The claim's one-sided hypotheses. Equivalence has two, and each is named.
    pub fn nulls(&self) -> Fallible<Vec<(&'static str, CurveHypothesis)>> {
        let Some([lower, upper]) = self.equivalence else { return Ok(vec![("", self.hypothesis()?)]) };
        let side = |margin, better| -> Result<CurveHypothesis> {
            Ok(CurveHypothesis::non_inferiority(
                switch(Margin::constant(margin)?, self.data.log, Margin::into_ratios),
                better,
            ))
        };
        Ok(vec![(", lower", side(lower, Better::Higher)?), (", upper", side(upper, Better::Lower)?)])
    }

    pub fn hypothesis(&self) -> Fallible<CurveHypothesis> {
        let on_scale = |margin| switch(margin, self.data.log, Margin::into_ratios);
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
