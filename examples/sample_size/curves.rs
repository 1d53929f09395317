//! Planning a trial whose endpoint is measured at several visits.

use std::ops::Bound;

use clap::ValueEnum;
use noninferiority::limits;
use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::common::{Fallible, set, switch};
use crate::model::ModelFlags;
use crate::{Flags, plan};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct CurveDesign {
    /// The visit times, like 4,8,12
    #[arg(long, required = true, value_delimiter = ',')]
    times: Vec<f64>,
    /// The standard deviation at each visit
    #[arg(long)]
    sd: f64,
    /// The correlation of neighbouring visits; it is raised to the power k for visits k apart
    #[arg(long, default_value_t = 0.5)]
    correlation: f64,
    /// The share who have left by the last visit
    #[arg(long, default_value_t = 0.0)]
    dropout: f64,
    /// The first of --times is a baseline, and a covariate of the rest
    #[arg(long, group = "design")]
    baseline: bool,
    /// Each subject has both treatments, with this correlation between them
    #[arg(long, value_name = "R", group = "design")]
    paired: Option<f64>,
    /// The same, in a 2 x 2 crossover
    #[arg(long, value_name = "R", group = "design")]
    crossover: Option<f64>,
    #[command(flatten)]
    analysis: Analysis,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The analysis")]
pub struct Analysis {
    /// The true new minus reference; for logs, the log of the true ratio
    #[arg(long, default_value_t = 0.0)]
    pub difference: f64,
    /// How much worse the new treatment may be
    #[arg(long)]
    margin: f64,
    /// higher or lower
    #[arg(long)]
    better: Better,
    /// Make the claim at this one visit
    #[arg(long, value_name = "T", conflicts_with_all = ["from", "to"])]
    at: Option<f64>,
    /// The window's start
    #[arg(long, value_name = "T")]
    from: Option<f64>,
    /// The window's end
    #[arg(long, value_name = "T")]
    to: Option<f64>,
    /// The test
    #[arg(long, default_value = "throughout")]
    test: CurveTest,
    /// Such as skew-guard [default: the test's own]
    #[arg(long, value_name = "NAME")]
    calibration: Option<Calibration>,
    #[command(flatten)]
    pub model: ModelFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum CurveTest {
    Throughout,
    Band,
    Integral,
    Supremum,
}

impl CurveDesign {
    pub fn plan(&self, flags: &Flags) -> Fallible<String> {
        let CurveDesign { times, sd, correlation, dropout, .. } = self;
        if times.len() > limits::COVARIANCE_TIMES {
            Err(format!("too many --times: {}, and the limit is {}", times.len(), limits::COVARIANCE_TIMES))?;
        }
        let covariance = Array2::from_shape_fn((times.len(), times.len()), |(i, j)| {
            sd.powi(2) * correlation.powi(i.abs_diff(j) as i32)
        });
        let is_treated = |arm, time| arm == Arm::New && !(self.baseline && time == times[0]);
        let mean = |arm, time| if is_treated(arm, time) { self.analysis.difference } else { 0.0 };
        let scenario = CurveScenario::from_covariance(times, mean, &covariance)?
            .dropout(Arms::both(Dropout::new(*dropout)?))
            .estimator(self.analysis.model.estimator());
        let (scenario, design) = match (self.paired, self.crossover) {
            (Some(between), _) => (
                scenario.paired(between)?,
                format!("pairs with a correlation of {between}, so both arms are the same subjects"),
            ),
            (_, Some(between)) => (
                scenario.crossover(between)?,
                format!("a crossover with a correlation of {between}, so both arms are the same subjects"),
            ),
            _ if self.baseline => {
                (scenario.baseline_covariate()?, "parallel arms, and the first visit as a baseline covariate".into())
            }
            _ => (scenario, "parallel arms".into()),
        };
        let assumptions = format!(
            "{design}; normal values at times {times:?}, with an SD of {sd} and a correlation of {correlation} between \
             neighbours; a share of {dropout} leaving at random"
        );
        self.analysis.plan(scenario, false, &assumptions, &[], flags)
    }
}

impl Analysis {
    pub fn window(&self) -> (Bound<f64>, Bound<f64>) {
        let bound = |end: Option<f64>| end.or(self.at).map_or(Bound::Unbounded, Bound::Included);
        (bound(self.from), bound(self.to))
    }

    pub fn plan(
        &self,
        scenario: CurveScenario,
        is_log: bool,
        assumptions: &str,
        notes: &[Note],
        flags: &Flags,
    ) -> Fallible<String> {
        let margin = switch(Margin::constant(self.margin)?, is_log, Margin::into_ratios);
        let hypothesis = CurveHypothesis::non_inferiority(margin, self.better).window(self.window());
        let ratio = if is_log {
            format!(" in the logs, which is a ratio of {:.4}", self.difference.exp())
        } else {
            String::new()
        };
        let assumptions = format!("{assumptions}; a true difference of {}{ratio}", self.difference);
        macro_rules! plan {
            ($test:ident) => {
                plan(
                    scenario,
                    &set($test::new(hypothesis).alpha(flags.alpha), self.calibration, $test::calibration),
                    &assumptions,
                    notes,
                    flags,
                )
            };
        }
        match self.test {
            CurveTest::Throughout => plan!(ThroughoutTest),
            CurveTest::Band => plan!(BandTest),
            CurveTest::Integral => plan!(IntegralTest),
            CurveTest::Supremum => plan!(SupremumTest),
        }
    }
}
