//! Sizing a plan's primary analysis, as it is written.

use std::path::PathBuf;

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::files::spare;
use crate::common::{Fallible, remedies, set};
use crate::output::sized;
use crate::search::{Search, Setting};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct PlanDesign {
    /// The plan, as TOML. It gives the design, the model, the claim, the test, alpha and any looks
    plan: PathBuf,
    /// The primary analysis to size [default: the first]
    #[arg(long, value_name = "NAME")]
    analysis: Option<String>,
    /// The standard deviation at each visit, given the plan's covariate columns; for ratios, that of the logs
    #[arg(long, value_delimiter = ',', required_unless_present = "pilot", conflicts_with = "pilot")]
    sd: Vec<f64>,
    /// In the place of --sd: a file of curves that the plan's keys can read, whose covariance and dropout are taken
    #[arg(long, value_name = "FILE")]
    pilot: Option<PathBuf>,
    /// Multiply the pilot's standard deviations by this [default: 1]
    #[arg(long, value_delimiter = ',', conflicts_with = "sd")]
    scale: Vec<f64>,
    /// The visit times with any baseline, like 0,4,8,12 [default: the plan's visits, windows or wide columns]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    times: Option<Vec<f64>>,
    /// The correlation of neighbouring visits; it is raised to the power k for visits k apart [default: 0.5]
    #[arg(long)]
    correlation: Option<f64>,
    /// For pairs or a crossover: the correlation between a subject's treatments; 0 makes the SD the one within a subject
    #[arg(long, value_name = "R")]
    pair_correlation: Option<f64>,
    /// The share who have left by the last visit [default: 0, or the pilot's own missing visits]
    #[arg(long, value_delimiter = ',')]
    dropout: Vec<f64>,
    /// For the tests mean_ratio and tail_guard: this share of the values are zero
    #[arg(long, value_name = "SHARE")]
    zeros: Option<f64>,
    /// The true new minus reference, at every visit or in the slopes [default: 0]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    difference: Vec<f64>,
    /// The true new over reference, for a scalar analysis or one of logs [default: 1]
    #[arg(long, value_delimiter = ',', conflicts_with = "difference")]
    ratio: Vec<f64>,
    /// How much better the reference truly is than the plan's placebo; for logs, a ratio above 1
    #[arg(long, value_name = "X")]
    reference_effect: Option<f64>,
    /// Placebo subjects for each reference subject [default: (1 - F)/F, to retain a share F]
    #[arg(long, value_name = "R")]
    placebo_allocation: Option<f64>,
}

impl PlanDesign {
    pub fn plan(&self, flags: &Flags) -> Fallible<String> {
        remedies::speak_of_keys();
        if flags.alpha.is_some() || flags.looks.is_any_given() {
            Err("alpha and the looks are the plan's; set them there, and leave out their flags")?;
        }
        for (read, plot) in self.pilot.iter().chain([&self.plan]).zip(flags.plot.iter().cycle()) {
            spare(read, "--plot", plot)?;
        }
        let plan = AnalysisPlan::open(&self.plan)?;
        let pilot = self.pilot.as_ref().map(Table::open).transpose()?;
        let search = |std_dev: f64, dropout: Option<f64>, truth: Option<f64>| {
            let stated =
                pilot.as_ref().map_or(TrialAssumptions::new(std_dev), |own| TrialAssumptions::from_pilot(own, std_dev));
            let simulation = plan.simulation(self.analysis.as_deref(), &self.assumed(stated, dropout, truth, flags))?;
            let setting = Setting {
                assumptions: simulation.to_string(),
                notes: simulation.notes().to_vec(),
                notes_are: "",
                is_paired: simulation.is_paired(),
                alpha: simulation.alpha(),
                power: flags.power.or(simulation.planned_power()).unwrap_or(crate::POWER),
                boundaries: simulation.boundaries().cloned(),
                allocation: simulation.allocation(),
                further_arms: simulation.further_arms().to_vec(),
            };
            Ok(Search::new(simulation.clone(), simulation, setting, flags))
        };
        let std_devs = match (&pilot, self.scale.is_empty()) {
            (None, _) => ("SD", &self.sd[..]),
            (Some(_), is_default) => ("multiple of the pilot's SD", if is_default { &[1.0] } else { &self.scale[..] }),
        };
        let truths =
            if self.ratio.is_empty() { ("difference", &self.difference[..]) } else { ("ratio", &self.ratio[..]) };
        // What is not stated has no column in a table.
        let dropouts = ("dropout", &self.dropout[..]);
        match (dropouts.1.is_empty(), truths.1.is_empty()) {
            (true, true) => sized([std_devs], |[sd]| search(sd, None, None), flags),
            (true, false) => sized([std_devs, truths], |[sd, truth]| search(sd, None, Some(truth)), flags),
            (false, true) => sized([std_devs, dropouts], |[sd, share]| search(sd, Some(share), None), flags),
            _ => sized([std_devs, dropouts, truths], |[sd, share, truth]| search(sd, Some(share), Some(truth)), flags),
        }
    }

    fn assumed(
        &self,
        mut all: TrialAssumptions,
        dropout: Option<f64>,
        truth: Option<f64>,
        flags: &Flags,
    ) -> TrialAssumptions {
        all =
            set(all, truth, if self.ratio.is_empty() { TrialAssumptions::difference } else { TrialAssumptions::ratio });
        all = set(all, dropout, TrialAssumptions::dropout);
        all = set(all, self.times.as_ref(), TrialAssumptions::times);
        all = set(all, self.correlation, TrialAssumptions::correlation);
        all = set(all, self.pair_correlation, TrialAssumptions::pair_correlation);
        all = set(all, self.zeros, TrialAssumptions::zeros);
        all = set(all, self.reference_effect, TrialAssumptions::reference_effect);
        all = set(all, self.placebo_allocation, TrialAssumptions::placebo_allocation);
        set(all, flags.allocation, TrialAssumptions::allocation)
    }
}
