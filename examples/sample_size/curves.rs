//! Planning a trial whose endpoint is measured at several visits.

use std::ops::Bound;

use clap::ValueEnum;
use noninferiority::limits;
use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, set, switch};
use crate::model::ModelFlags;
use crate::output::sized;
use crate::search::{Search, Setting};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct CurveDesign {
    /// The visit times, like 4,8,12
    #[arg(long, required = true, value_delimiter = ',')]
    times: Vec<f64>,
    /// The standard deviation at each visit
    #[arg(long, required = true, value_delimiter = ',')]
    sd: Vec<f64>,
    /// The correlation of neighbouring visits; it is raised to the power k for visits k apart
    #[arg(long, default_value_t = 0.5)]
    correlation: f64,
    /// The share who have left by the last visit
    #[arg(long, default_value = "0", value_delimiter = ',')]
    dropout: Vec<f64>,
    /// The first of --times is a baseline, and a covariate of the rest
    #[arg(long, group = "design")]
    baseline: bool,
    /// The baseline has one effect for all visits, and not one at each
    #[arg(long, requires = "baseline", conflicts_with_all = ["paired", "crossover"])]
    main_baseline: bool,
    /// Each subject has both treatments, with this correlation between them
    #[arg(long, value_name = "R", group = "design")]
    paired: Option<f64>,
    /// The same, in a 2 x 2 crossover
    #[arg(long, value_name = "R", group = "design")]
    crossover: Option<f64>,
    /// With --retain: how much better the reference truly is than placebo, at every visit
    #[arg(long, value_name = "X", requires = "retain", conflicts_with_all = ["margin", "paired", "crossover"])]
    reference_effect: Option<f64>,
    /// With --retain F: placebo subjects for each reference subject [default: (1 - F)/F]
    #[arg(long, value_name = "R", requires = "retain", conflicts_with = "margin")]
    placebo_allocation: Option<f64>,
    #[command(flatten)]
    analysis: Analysis,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The analysis")]
pub struct Analysis {
    /// The true new minus reference; for logs, the log of the true ratio
    #[arg(long, default_value = "0", value_delimiter = ',', allow_hyphen_values = true)]
    pub difference: Vec<f64>,
    /// How much worse the new treatment may be
    #[arg(long, required_unless_present = "retain")]
    margin: Option<f64>,
    /// In the place of a margin: the share of the reference's effect to keep, in a trial with a placebo arm. Not for a pilot
    #[arg(long, value_name = "F", conflicts_with = "margin")]
    pub retain: Option<f64>,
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
    model: ModelFlags,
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
        let assumptions = [("SD", &self.sd[..]), ("dropout", &self.dropout), ("difference", &self.analysis.difference)];
        sized(assumptions, |values| self.search(values, flags), flags)
    }

    fn estimator(&self) -> Estimator {
        set(self.analysis.estimator(), self.main_baseline.then_some("baseline"), Estimator::main_effect)
    }

    fn search(&self, [sd, dropout, difference]: [f64; 3], flags: &Flags) -> Fallible<Search> {
        let CurveDesign { times, correlation, .. } = self;
        if times.len() > limits::COVARIANCE_TIMES {
            Err(format!("too many --times: {}, and the limit is {}", times.len(), limits::COVARIANCE_TIMES))?;
        }
        let covariance = Array2::from_shape_fn((times.len(), times.len()), |(i, j)| {
            sd.powi(2) * correlation.powi(i.abs_diff(j) as i32)
        });
        let is_treated = |arm, time| arm == Arm::New && !(self.baseline && time == times[0]);
        let mean = |arm, time| if is_treated(arm, time) { difference } else { 0.0 };
        let scenario = CurveScenario::from_covariance(times, mean, &covariance)?
            .dropout(Arms::both(Dropout::new(dropout)?))
            .estimator(self.estimator());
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
                let effect = if self.main_baseline { " with one effect for all visits" } else { "" };
                (
                    scenario.baseline_covariate()?,
                    format!("parallel arms, and the first visit as a baseline covariate{effect}"),
                )
            }
            _ => (scenario, "parallel arms".into()),
        };
        let listed = times.iter().map(f64::to_string).collect::<Vec<String>>().join(", ");
        let analysed = &times[usize::from(self.baseline)..];
        if let Some(end) = self
            .analysis
            .ends()
            .into_iter()
            .flatten()
            .find(|end| !(analysed[0]..=analysed[analysed.len() - 1]).contains(end))
        {
            Err(format!(
                "the claim's time {end} is outside the visits that are analysed; change it, or add it to --times"
            ))?;
        }
        let between = match times.len() {
            1 => String::new(),
            _ => format!(" and a correlation of {correlation} between neighbours"),
        };
        let assumptions = format!(
            "{design}; normal values at times {listed}, with an SD of {sd}{between}; a share of {dropout} leaving at random"
        );
        let setting =
            Setting { is_paired: self.paired.or(self.crossover).is_some(), ..Setting::new(assumptions, flags)? };
        let (scenario, setting) = match self.analysis.retain {
            Some(share) => self.with_placebo(scenario, share, setting, flags)?,
            None => (scenario, setting),
        };
        self.analysis.search(scenario, (difference, false), setting, flags)
    }

    fn with_placebo(
        &self,
        scenario: CurveScenario,
        share: f64,
        setting: Setting,
        flags: &Flags,
    ) -> Fallible<(CurveScenario, Setting)> {
        if !(0.0..=1.0).contains(&share) {
            Err(format!("--retain is {share}; it is a share of the reference's effect, from 0 to 1"))?;
        }
        let effect = self.reference_effect.filter(|&effect| effect > 0.0);
        let effect = effect
            .ok_or("--retain needs --reference-effect: the positive amount by which the reference beats placebo")?;
        let worse = if self.analysis.better == Better::Lower { effect } else { -effect };
        // The best sizes are as 1 : f : 1 − f. Near either end that leaves an arm too small to show the reference's effect.
        let balanced = share.clamp(0.1, 0.9);
        let placebo_allocation = self.placebo_allocation.unwrap_or((1.0 - balanced) / balanced);
        let scenario = scenario
            .estimator(self.estimator().retention("placebo", share))
            .placebo(|time| if self.baseline && time == self.times[0] { 0.0 } else { worse }, placebo_allocation)?;
        let setting = Setting {
            assumptions: format!("{}; a placebo that is worse than the reference by {effect}", setting.assumptions),
            allocation: flags.allocation.unwrap_or(1.0 / balanced),
            further_arms: vec![("placebo".into(), placebo_allocation)],
            ..setting
        };
        Ok((scenario, setting))
    }
}

impl Analysis {
    /// Its grid is the claim's window, as it is in the analysis.
    pub fn estimator(&self) -> Estimator {
        self.model.estimator().grid(Grid::default().window(self.window()))
    }

    fn ends(&self) -> [Option<f64>; 2] {
        [self.from.or(self.at), self.to.or(self.at)]
    }

    fn window(&self) -> (Bound<f64>, Bound<f64>) {
        self.ends().map(|end| end.map_or(Bound::Unbounded, Bound::Included)).into()
    }

    pub fn search(
        &self,
        scenario: CurveScenario,
        (difference, is_log): (f64, bool),
        setting: Setting,
        flags: &Flags,
    ) -> Fallible<Search> {
        let hypothesis = match self.margin.map(Margin::constant).transpose()? {
            Some(margin) => CurveHypothesis::non_inferiority(switch(margin, is_log, Margin::into_ratios), self.better),
            None => CurveHypothesis::retention(self.better),
        };
        let hypothesis = hypothesis.window(self.window());
        let ratio =
            if is_log { format!(" in the logs, which is a ratio of {:.4}", difference.exp()) } else { String::new() };
        let assumptions = format!("{}; a true difference of {difference}{ratio}", setting.assumptions);
        let setting = Setting { assumptions, ..setting };
        macro_rules! test {
            ($test:ident) => {
                set($test::new(hypothesis).alpha(flags.alpha()), self.calibration, $test::calibration)
            };
        }
        match self.test {
            CurveTest::Throughout => Ok(Search::at_any_looks(scenario, test!(ThroughoutTest), setting, flags)),
            CurveTest::Band => Search::without_looks(scenario, ("band", test!(BandTest)), setting, flags),
            CurveTest::Integral => Ok(Search::at_any_looks(scenario, test!(IntegralTest), setting, flags)),
            CurveTest::Supremum => Search::without_looks(scenario, ("supremum", test!(SupremumTest)), setting, flags),
        }
    }
}
