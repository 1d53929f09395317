//! The flags that read a longitudinal trial from a file.

use noninferiority::prelude::*;

use super::analysis::{FileFlags, required};
use super::{Fallible, named_number, numbers, set, switch};

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct CurveFileFlags {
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
    /// Make a visit at TIME of each subject's value from LOW to HIGH that is nearest to TARGET [default: TIME, or the
    /// middle if TIME is outside]
    #[arg(long, value_name = "LOW,HIGH=TIME[@TARGET]", value_parser = visit_window, allow_hyphen_values = true)]
    visit_window: Vec<([f64; 2], f64, Option<f64>)>,
    /// Count each time from this column's; dates give days, and it is day 0
    #[arg(long, value_name = "COL")]
    time_origin: Option<String>,
    /// Make --time-origin day 1, with no day 0, as CDISC does
    #[arg(long)]
    study_days: bool,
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
    /// Analyse the logs; every margin is then a ratio, like 0.8 or 1.25
    #[arg(long)]
    pub log: bool,
    /// What to call time, such as week [default: its column]
    #[arg(long, value_name = "NAME", help_heading = "Names")]
    time_name: Option<String>,
    /// Time's unit, such as hours
    #[arg(long, value_name = "UNIT", help_heading = "Names")]
    time_unit: Option<String>,
}

fn visit_window(text: &str) -> Result<([f64; 2], f64, Option<f64>), String> {
    const EXPECTED: &str = "expected LOW,HIGH=TIME or LOW,HIGH=TIME@TARGET";
    let (text, target) = text.split_once('@').map_or((text, None), |(text, target)| (text, Some(target)));
    let (window, time) = named_number(text).map_err(|_| EXPECTED)?;
    Ok((numbers(&window)?, time, target.map(|target| target.trim().parse()).transpose().map_err(|_| EXPECTED)?))
}

impl CurveFileFlags {
    fn layout(&self, reason: Option<&str>) -> Fallible<Layout> {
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
        layout = self.visit_window.iter().fold(layout, |layout, &([low, high], time, target)| match target {
            Some(target) => layout.visit_window_with_target(low..=high, time, target),
            None => layout.visit_window(low..=high, time),
        });
        layout = switch(layout, self.study_days, Layout::study_days);
        layout = set(layout, reason, Layout::dropout_reason);
        layout = set(layout, self.time_origin.as_deref(), Layout::time_origin);
        Ok(set(layout, (!self.visits.is_empty()).then(|| self.visits.clone()), Layout::visits))
    }

    /// `reason` is the column that says why a subject left.
    pub fn read(&self, reason: Option<&str>) -> Fallible<(Trial, ReadReport)> {
        let table = set(self.file.table()?, self.day_first, Table::day_first);
        let loaded = table.trial(self.file.arm()?, self.file.labels()?, &self.layout(reason)?)?;
        self.file.save_data(&loaded)?;
        let (report, mut trial) = (loaded.report().clone(), loaded.into_data());
        if let Some(endpoint) = self.file.endpoint(self.value.as_deref()) {
            trial = trial.endpoint(endpoint, self.file.unit.as_deref().unwrap_or_default());
        }
        if self.time_name.is_some() || self.time_unit.is_some() {
            trial = trial.time_scale(
                self.time_name.as_deref().unwrap_or_default(),
                self.time_unit.as_deref().unwrap_or_default(),
            );
        }
        trial = trial.arm_labels(self.file.arm_names()?);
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

    /// The names that the flags give, each after a semicolon.
    pub fn given_names(&self) -> String {
        let FileFlags { new_name, reference_name, endpoint, unit, .. } = &self.file;
        let names = [
            ("the new treatment is", new_name),
            ("the reference is", reference_name),
            ("the endpoint is", endpoint),
            ("its unit is", unit),
            ("time is called", &self.time_name),
            ("time's unit is", &self.time_unit),
        ];
        names.iter().filter_map(|(what, name)| Some(format!("; {what} {}", name.as_ref()?))).collect()
    }

    /// A supplied estimate, with the names and the scale that these flags give it.
    pub fn described(&self, difference: MeanDifference) -> Fallible<MeanDifference> {
        let endpoint = self.file.endpoint.as_deref().or(self.value.as_deref()).unwrap_or_default();
        let time = self.time_name.as_deref().or(self.time.as_deref()).unwrap_or_default();
        let difference = difference
            .arm_labels(self.file.given_arm_names().map(Option::unwrap_or_default))
            .endpoint(endpoint, self.file.unit.as_deref().unwrap_or_default())
            .time_scale(time, self.time_unit.as_deref().unwrap_or_default());
        Ok(if self.log { difference.of_logarithms()? } else { difference })
    }

    pub fn with_main_effects(&self, estimator: Estimator) -> Estimator {
        self.main_covariate
            .iter()
            .chain(&self.main_factor)
            .fold(estimator, |estimator, column| estimator.main_effect(column))
    }
}
