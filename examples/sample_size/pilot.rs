//! Planning a trial from a pilot's file.

use clap::{ArgMatches, Command};
use noninferiority::prelude::*;

use crate::Flags;
use crate::common::files::{DataFile, spare};
use crate::common::flags::{self, CURVE_FILE, FILE, NAMES, Section};
use crate::common::{Fallible, set};
use crate::curves::Analysis;
use crate::output::sized;
use crate::search::Setting;

const SECTIONS: [Section; 3] = [FILE, CURVE_FILE, NAMES];

#[derive(clap::Args)]
pub struct PilotDesign {
    #[command(flatten)]
    data: DataFile,
    #[command(flatten)]
    keys: FileKeys,
    /// The share who have left by the last visit [default: the pilot's own missing visits]
    #[arg(long, value_delimiter = ',', help_heading = "The analysis")]
    dropout: Vec<f64>,
    /// Multiply the pilot's standard deviations by this
    #[arg(long, default_value = "1", value_delimiter = ',', help_heading = "The analysis")]
    scale: Vec<f64>,
    #[command(flatten)]
    analysis: Analysis,
}

/// The flags that read the file, as they were given.
struct FileKeys(ArgMatches);

impl clap::Args for FileKeys {
    fn augment_args(command: Command) -> Command {
        flags::added_to(command, &SECTIONS)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for FileKeys {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(FileKeys(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.clone_from(matches);
        Ok(())
    }
}

impl FileKeys {
    fn each(&self, flag: &str) -> impl Iterator<Item = &str> {
        self.0.get_many::<String>(flag).into_iter().flatten().map(String::as_str)
    }

    fn is_paired(&self) -> bool {
        self.0.get_flag("paired") || self.0.contains_id("period") || self.0.contains_id("sequence")
    }

    /// The names that the flags give, each after a semicolon.
    fn given_names(&self) -> String {
        let names = [
            ("the new treatment is", "new-name"),
            ("the reference is", "reference-name"),
            ("the endpoint is", "endpoint"),
            ("its unit is", "unit"),
            ("time is called", "time-name"),
            ("time's unit is", "time-unit"),
        ];
        names.iter().filter_map(|(what, flag)| Some(format!("; {what} {}", self.each(flag).next()?))).collect()
    }
}

impl PilotDesign {
    pub fn plan(&self, flags: &Flags) -> Fallible<String> {
        if self.analysis.retain.is_some() {
            Err("--retain cannot be planned from a pilot's file; use sample_size plan, with --pilot")?;
        }
        let is_given = |flag: &&str| self.keys.0.contains_id(flag);
        let has_limits =
            self.keys.0.get_flag("censored") || ["censored-flag", "limit", "limit-column"].iter().any(is_given);
        if has_limits || self.keys.each("repeats").any(|how| how == "keep") {
            Err("a trial with values below a limit, or with repeats that are kept, cannot be sized here")?;
        }
        if !["time", "wide"].iter().any(is_given) {
            Err("a pilot needs --time or --wide, and plans for normal values; for costs and other skewed values use \
                 sample_size lognormal --test tail_guard")?;
        }
        flags.plot.iter().try_for_each(|plot| spare(&self.data.file, "--plot", plot))?;
        let (keys, reading) = (&self.keys, flags::analysis(&self.keys.0, &SECTIONS));
        let pilot = reading.trial(&self.data.open(&reading)?)?.into_data();
        let estimator = keys
            .each("main-covariate")
            .chain(keys.each("main-factor"))
            .fold(self.analysis.estimator(), Estimator::main_effect);
        let mut notes = CurveScenario::from_pilot(&pilot, estimator.clone(), |_| 0.0)
            .and_then(|_| estimator.estimate(&pilot))?
            .notes()
            .to_vec();
        notes.retain(|note| !matches!(note.kind(), NoteKind::MissingAtRandom | NoteKind::Liberal));
        let search = |scale: f64, dropout: Option<f64>, difference: f64| {
            let scenario =
                CurveScenario::from_pilot(&pilot, estimator.clone(), |_| difference)?.scale(Arms::both(scale))?;
            let scenario =
                set(scenario, dropout.map(Dropout::new).transpose()?.map(Arms::both), CurveScenario::dropout);
            let setting = Setting {
                notes: notes.clone(),
                notes_are: "in the pilot, ",
                is_paired: keys.is_paired(),
                ..Setting::new(self.in_words(&pilot, scale, dropout), flags)?
            };
            self.analysis.search(scenario, (difference, keys.0.get_flag("log")), setting, flags)
        };
        let (scales, differences) =
            (("multiple of the pilot's SD", &self.scale[..]), ("difference", &self.analysis.difference[..]));
        match &self.dropout[..] {
            [] => sized([scales, differences], |[scale, difference]| search(scale, None, difference), flags),
            shares => sized(
                [scales, ("dropout", shares), differences],
                |[scale, share, gap]| search(scale, Some(share), gap),
                flags,
            ),
        }
    }

    fn in_words(&self, pilot: &Trial, scale: f64, dropout: Option<f64>) -> String {
        let (keys, Arms { new, reference }) = (&self.keys, pilot.attendance().randomised());
        let missing = dropout.map_or("its missing visits and lost subjects".into(), |share| {
            format!("a share of {share} leaving at random, after the first visit that is analysed")
        });
        let size = match keys.is_paired() {
            true => format!("{new} subjects who had both treatments, so both arms are the same subjects"),
            false => format!("{new} and {reference} subjects"),
        };
        let size = size + if keys.each("also-arm").next().is_some() { ", but none of its further arms" } else { "" };
        let scaled = if scale == 1.0 { String::new() } else { format!("; {scale} times its SDs") };
        let (values, names) = (if keys.0.get_flag("log") { "log-normal" } else { "normal" }, keys.given_names());
        format!(
            "the design, covariates and fitted covariance of a pilot of {size}{scaled}{names}; {values} values; {missing}"
        )
    }
}
