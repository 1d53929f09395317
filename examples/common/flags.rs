//! The flags that are a plan's keys. The library reads and checks their values.

use clap::{Arg, ArgAction, ArgMatches, Command};
use noninferiority::plan::PlannedAnalysis;

/// A name, its value and its help. A switch has no value, and a flag that can repeat has a + after it.
pub type Flag = (&'static str, &'static str, &'static str);
/// Flags under a heading.
pub type Section = (&'static str, &'static [Flag]);

#[rustfmt::skip]
pub const FILE: Section = ("The file", &[
    ("sheet", "NAME", "The sheet or the SAS data set, if several have the columns"),
    ("subject", "COL", "The column of the subjects' ids"),
    ("arm", "COL", "The column of the arms' labels"),
    ("value", "COL", "The column of the values"),
    ("new", "LABEL", "The new treatment's label"),
    ("reference", "LABEL", "The reference's label"),
    ("ids-per-arm", "", "Ids restart in each arm"),
    ("column-per-arm", "", "--new and --reference name a column of values each, and there is no --arm"),
    ("paired", "", "Each subject had both treatments"),
    ("period", "COL", "The column of a 2 x 2 crossover's periods"),
    ("sequence", "COL", "The column of a 2 x 2 crossover's sequences, such as TR and RT; ids may restart in each"),
    ("censored", "", "Read a value such as <0.5 as below that limit; curves then need the continuous-time model"),
    ("censored-flag", "COL", "A column that is 1, true, yes or < where the value is a limit that the true one is below"),
    ("limit", "X", "The limit that words such as BLQ stand for. Numbers below it count as below it"),
    ("limit-column", "COL", "The same, with each row's limit in this column"),
    ("covariate", "COL+", "A baseline covariate; for curves, with an effect at each visit"),
    ("factor", "COL+", "A baseline covariate that is categorical even if its levels are numbers"),
    ("repeats", "HOW", "A subject's values at one time: take their mean; or keep each, for the continuous-time model"),
    ("missing", "CODE+", "A code for a missing value, such as 999; COL=CODE is for one column"),
    ("not-missing", "TEXT+", "A text, such as NA, that is a name and not a missing value"),
    ("where", "COL=VALUE+", "Keep only these rows. COL!=VALUE leaves them out, an empty VALUE means missing, and <, \
        <=, > and >= compare numbers"),
    ("visit-flag", "COL+", "A --where on this column chooses visits, and a subject with none that passes is still \
        randomised"),
    ("hidden-rows", "WHAT", "Whether to use or skip the rows that a workbook hides [default: use, with a warning]"),
    ("percent", "AS", "Whether a cell that shows 49% is 49, as shown, or 0.49, as stored [default: stored, with a \
        warning]"),
    ("decimal-mark", "MARK", "point or comma, where the numbers do not show it"),
    ("delimiter", "CHAR", "The character between cells, if it is not a comma, semicolon, tab or bar"),
    ("encoding", "LABEL", "Such as windows-1250, if the file is neither Unicode nor Windows-1252"),
]);

#[rustfmt::skip]
pub const NAMES: Section = ("Names", &[
    ("new-name", "NAME", "What to call the new treatment [default: its label]"),
    ("reference-name", "NAME", "What to call the reference [default: its label]"),
    ("endpoint", "NAME", "What to call the endpoint [default: its column]"),
    ("unit", "UNIT", "The endpoint's unit, such as mmHg"),
]);

#[rustfmt::skip]
pub const CURVE_FILE: Section = ("The visits", &[
    ("time", "COL", "The column of the times: numbers, or labels such as \"Week 8\""),
    ("wide", "COL=TIME+", "For a file with a row for each subject: a column of values and its time"),
    ("time-label", "LABEL=TIME+", "The time that a visit label stands for"),
    ("visits", "T,T,...+", "The scheduled visits, like 4,8,12; rows at other times are counted and left out"),
    ("visit-window", "LOW,HIGH=TIME[@TARGET]+", "Make a visit at TIME of each subject's value from LOW to HIGH that \
        is nearest to TARGET [default: TIME, or the middle if TIME is outside]"),
    ("time-origin", "COL", "Count each time from this column's; dates give days, and it is day 0"),
    ("study-days", "", "Make --time-origin day 1, with no day 0, as CDISC does"),
    ("day-first", "true|false", "Whether 01/02/2024 has the day first, where the dates do not show it"),
    ("also-arm", "LABEL+", "A further arm to fit in the same model"),
    ("baseline", "T", "Make the visit at this time a covariate, and analyse the later ones"),
    ("change", "", "Analyse the change from --baseline"),
    ("main-covariate", "COL+", "A baseline covariate with one effect for all visits"),
    ("main-factor", "COL+", "A categorical covariate with one effect for all visits"),
    ("log", "", "Analyse the logs; every margin is then a ratio, like 0.8 or 1.25"),
    ("time-name", "NAME", "What to call time, such as week [default: its column]"),
    ("time-unit", "UNIT", "Time's unit, such as hours"),
]);

fn argument(heading: &'static str, &(name, value, help): &Flag) -> Arg {
    let argument = Arg::new(name).long(name).help(help).help_heading(heading);
    let may_start_with_minus = value.contains(',') || name == "missing" || name.starts_with("prior-");
    match value.strip_suffix('+') {
        Some(value) => argument.value_name(value).action(ArgAction::Append).allow_hyphen_values(may_start_with_minus),
        None if value.is_empty() => argument.action(ArgAction::SetTrue),
        None => argument.value_name(value).allow_hyphen_values(may_start_with_minus),
    }
}

pub fn added_to(command: Command, sections: &[Section]) -> Command {
    let arguments = sections.iter().flat_map(|&(heading, flags)| flags.iter().map(move |flag| argument(heading, flag)));
    command.allow_negative_numbers(true).args(arguments)
}

/// The analysis whose keys are the flags that were given.
pub fn analysis(matches: &ArgMatches, sections: &[Section]) -> PlannedAnalysis {
    let mut analysis = PlannedAnalysis::new("Primary analysis");
    for &(name, value, _) in sections.iter().flat_map(|(_, flags)| *flags) {
        if !value.is_empty() {
            analysis = matches
                .get_many::<String>(name)
                .into_iter()
                .flatten()
                .fold(analysis, |own, value| own.set(name, value));
        } else if matches.get_flag(name) {
            analysis = analysis.set(name, true);
        }
    }
    analysis
}
