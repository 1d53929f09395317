//! Planning a trial with a skewed endpoint.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::Fallible;
use crate::output::sized;
use crate::search::{Search, Setting};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct RatioDesign {
    /// The variance of the logs; a coefficient of variation c gives ln(1 + c^2)
    #[arg(long, required = true, value_delimiter = ',')]
    log_variance: Vec<f64>,
    /// The new arm's, if it differs. The geometric means then differ even with a --ratio of 1
    #[arg(long)]
    log_variance_new: Option<f64>,
    /// The true ratio of arithmetic means, new over reference
    #[arg(long, default_value = "1", value_delimiter = ',')]
    ratio: Vec<f64>,
    /// The bound on that ratio: like 0.8 when higher is better, 1.25 when lower is
    #[arg(long)]
    margin: f64,
    /// higher or lower
    #[arg(long)]
    better: Better,
    /// A baseline covariate has this correlation with the logs
    #[arg(long, value_name = "R", group = "design")]
    covariate: Option<f64>,
    /// Each subject has both treatments, with this correlation; 0 makes the variance the one within a subject
    #[arg(long, value_name = "R", group = "design")]
    paired: Option<f64>,
    /// The same, in a 2 x 2 crossover, which is tested for geometric means
    #[arg(long, value_name = "R", group = "design")]
    crossover: Option<f64>,
    /// This share of the values are zero, at random
    #[arg(long, value_name = "SHARE", conflicts_with_all = ["geometric", "crossover"])]
    zeros: Option<f64>,
    /// The test of arithmetic means; tail_guard is the one for costs [default: gpv; with --zeros, mean_ratio, or
    /// tail_guard if there is a covariate or pairs]
    #[arg(long, value_name = "NAME", conflicts_with_all = ["geometric", "crossover"])]
    test: Option<TestName>,
    /// Test geometric means, with one variance
    #[arg(long)]
    geometric: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum TestName {
    Gpv,
    MeanRatio,
    TailGuard,
}

impl RatioDesign {
    fn test(&self) -> Fallible<TestName> {
        let is_plain = self.covariate.is_none() && self.paired.is_none();
        Ok(match (self.test, self.zeros) {
            (Some(TestName::Gpv), Some(_)) => Err("--test gpv takes no zeros; use --test tail_guard")?,
            (Some(TestName::MeanRatio), _) if !is_plain => {
                Err("--test mean_ratio takes no covariate and no pairs; use --test tail_guard")?
            }
            (Some(test), _) => test,
            (None, None) => TestName::Gpv,
            (None, Some(_)) if is_plain => TestName::MeanRatio,
            (None, Some(_)) => TestName::TailGuard,
        })
    }

    pub fn plan(&self, flags: &Flags) -> Fallible<String> {
        let assumptions = [("variance of the logs", &self.log_variance[..]), ("ratio", &self.ratio)];
        sized(assumptions, |values| self.search(values, flags), flags)
    }

    fn search(&self, [log_variance, ratio]: [f64; 2], flags: &Flags) -> Fallible<Search> {
        let variances = Arms { new: self.log_variance_new.unwrap_or(log_variance), reference: log_variance };
        let scenario = LogNormalScenario::from_ratio(ratio, variances)?;
        let hypothesis = RatioHypothesis::non_inferiority(self.margin, self.better)?;
        let setting = |design: &str| {
            let assumptions = format!(
                "{design}; log-normal values whose logs have variances of {} (new) and {} (reference); a true ratio of arithmetic means of {}",
                variances.new, variances.reference, ratio
            );
            let is_paired = self.paired.or(self.crossover).is_some();
            Setting::new(assumptions, flags).map(|setting| Setting { is_paired, ..setting })
        };
        let (scenario, design) = match (self.covariate, self.paired, self.crossover) {
            (Some(with), ..) => {
                (scenario.covariate(with)?, format!("parallel arms, and a covariate with a correlation of {with}"))
            }
            (_, Some(between), _) => (
                scenario.paired(between)?,
                format!("pairs with a correlation of {between}, so both arms are the same subjects"),
            ),
            (.., Some(between)) => (
                scenario.crossover(between)?,
                format!("a crossover with a correlation of {between}, so both arms are the same subjects"),
            ),
            _ => (scenario, "parallel arms".into()),
        };
        Ok(if let name @ (TestName::MeanRatio | TestName::TailGuard) = self.test()? {
            let test = MeanRatioTest::new(hypothesis).alpha(flags.alpha());
            let test = if name == TestName::TailGuard { test.tail_guard() } else { test };
            let zeros = self.zeros.map_or(String::new(), |share| format!(", with a share of {share} at zero"));
            Search::at_any_looks(
                scenario.with_zeros(self.zeros.unwrap_or(0.0))?,
                test,
                setting(&(design + &zeros))?,
                flags,
            )
        } else if self.geometric || self.crossover.is_some() {
            let mut setting = setting(&design)?;
            if variances.new != variances.reference {
                let geometric = ratio * ((variances.reference - variances.new) / 2.0).exp();
                setting.assumptions += &format!(
                    ", and so, with those variances, a true ratio of {geometric:.4} in the geometric means that are tested"
                );
            }
            Search::at_any_looks(
                scenario,
                GeometricMeanTest::new(hypothesis).pooled().alpha(flags.alpha()),
                setting,
                flags,
            )
        } else {
            Search::at_any_looks(
                scenario,
                GeneralizedTest::new(hypothesis).alpha(flags.alpha()),
                setting(&design)?,
                flags,
            )
        })
    }
}
