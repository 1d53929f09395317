//! The library's remedies name its methods, or a plan's keys. At the command line they name the flags that call those,
//! or a plan's keys where there is one.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;

/// Each method and its flag. Of two that start alike, the longer comes first.
const FLAGS: &[(&str, &str)] = &[
    ("Calibration::BootstrapT", "--calibration bootstrap-t"),
    ("Calibration::SkewGuard", "--calibration skew-guard"),
    ("Covariance::ByArm", "--covariance by-arm"),
    ("Covariance::Common", "--covariance common"),
    ("CovarianceStructure::Ar1", "--structure ar1"),
    ("CovarianceStructure::RandomIntercept", "--structure random-intercept"),
    ("CovarianceStructure::Unstructured", "--structure unstructured"),
    ("CurveHypothesis::retention", "--retain"),
    ("CurveHypothesis::window", "--from or --to"),
    ("Estimator::knots", "--knots"),
    ("Estimator::retention", "--placebo"),
    ("GeneralizedTest", "--test gpv"),
    ("GeometricMeanTest::pooled", "--test geometric"),
    ("GeometricMeanTest", "--test welch"),
    ("Imputation::under_null", "--under-null"),
    ("ImputationStrategy::AtRandom", "--impute at-random"),
    ("Layout::also_arm", "--also-arm"),
    ("Layout::censored_flag", "--censored-flag"),
    ("Layout::censored", "--censored"),
    ("Layout::dropout_reason", "--reason"),
    ("Layout::factor", "--factor"),
    ("Layout::ids_per_arm", "--ids-per-arm"),
    ("Layout::keep_repeats", "--repeats keep"),
    ("Layout::limit_column", "--limit-column"),
    ("Layout::limit", "--limit"),
    ("Layout::mean_of_repeats", "--repeats mean"),
    ("Layout::paired", "--paired"),
    ("Layout::sequence", "--sequence"),
    ("Layout::study_days", "--study-days"),
    ("Layout::subject", "--subject"),
    ("Layout::time_label", "--time-label"),
    ("Layout::time_origin", "--time-origin"),
    ("Layout::visit_window", "--visit-window"),
    ("Layout::visits", "--visits"),
    ("Layout::wide", "--wide COL=0"),
    ("Margin::ratio", "--margin"),
    ("MeanDifference::tipping_point", "--tipping-point"),
    ("MeanRatioTest::tail_guard", "--test tail_guard"),
    ("MeanRatioTest", "--test mean_ratio"),
    ("Pooling::Reml", "--pooling reml"),
    ("Route::ContinuousTime", "--route continuous-time"),
    ("Route::MixedModel", "--route mixed-model"),
    ("Route::Subjects", "--route subjects"),
    ("RStarTest", "--test r_star"),
    ("Smoother::linear", "--smoother linear"),
    ("StdErrorMethod::Adjusted", "--std-errors adjusted"),
    ("StdErrorMethod::CorrectedSandwich", "--std-errors corrected-sandwich"),
    ("Table::day_first", "--day-first true or false"),
    ("Table::decimal_mark", "--decimal-mark"),
    ("Table::encoding", "--encoding"),
    ("Table::filter_range", "--where"),
    ("Table::filter", "--where"),
    ("Table::missing", "--missing"),
    ("Table::not_missing", "--not-missing"),
    ("Table::percent_as_shown(true)", "--percent shown"),
    ("Table::percent_as_shown", "--percent shown or stored"),
    ("Table::sheet", "--sheet"),
    ("Table::use_hidden_rows", "--hidden-rows skip or use"),
    ("Trial::logarithms", "--log"),
    ("Trial::paired", "--paired"),
];

/// Those that are flags even where there is a plan.
const NOT_KEYS: &[(&str, &str)] = &[
    ("AnalysisPlan::at_look", "--look"),
    ("InterimTest::after", "--save-look at one look, and --earlier at the next"),
    ("PlanOutcome::look_record", "--save-look"),
    ("Study::most_subjects", "--most-subjects"),
    ("TrialAssumptions::difference", "--difference"),
    ("TrialAssumptions::new", "--sd"),
    ("TrialAssumptions::pair_correlation", "--pair-correlation"),
    ("TrialAssumptions::ratio", "--ratio"),
    ("TrialAssumptions::reference_effect", "--reference-effect"),
    ("TrialAssumptions::times", "--times"),
];

static IS_FOR_PLANS: AtomicBool = AtomicBool::new(false);

/// From now on a remedy names a plan's keys, and not the flags that they stand for.
pub fn speak_of_keys() {
    IS_FOR_PLANS.store(true, Ordering::Relaxed);
}

fn is_for_plans() -> bool {
    IS_FOR_PLANS.load(Ordering::Relaxed)
}

/// One of the [`FLAGS`], as this example's user would write it.
fn spelt(flag: &str) -> String {
    match flag.strip_prefix("--").map(|rest| rest.split_once(' ').unwrap_or((rest, ""))) {
        // Only a scalar analysis advises it, and that has an example of its own.
        Some(("wide", _)) if !is_for_plans() => format!("analyze_curves, with {flag} in the place of --value COL"),
        _ if !is_for_plans() => flag.into(),
        None => flag.into(),
        Some((key, "")) => format!("`{key}`"),
        Some((key, choices)) if choices.contains("or ") => format!("`{key}` {}", choices.replace("--to", "`to`")),
        Some((key, value)) => format!("{key} = {value:?}"),
    }
}

/// A result's text, with flags in its notes. The rest may hold the user's own names.
pub fn in_notes(text: &str) -> String {
    let is_note = |line: &str| ["Note:", "Warning:", "Not run:"].iter().any(|start| line.starts_with(start));
    text.lines().map(|line| if is_note(line) { with_flags(line) } else { line.into() }).collect::<Vec<_>>().join("\n")
}

/// The text of notes or of an error, with flags in the place of methods.
pub fn with_flags(text: &str) -> String {
    let (mut done, mut start) = (String::new(), 0);
    // A call's arguments are the user's own text, so they are kept apart from the names that are replaced.
    for (at, prefix) in text.match_indices("Table::") {
        let (mut calls, mut rest) = (Vec::new(), &text[at + prefix.len()..]);
        // Calls may be chained, as in `Table::exclude("id", "Mean").exclude("id", "SD")`.
        while let Some((call, after)) = call_as_flag(rest.strip_prefix('.').unwrap_or(rest)) {
            calls.push(call);
            rest = after;
        }
        if at >= start && !calls.is_empty() {
            done += &(names_as_flags(&text[start..at]) + &spelt_calls(&calls));
            start = text.len() - rest.len();
        }
    }
    done + &names_as_flags(&text[start..])
}

fn names_as_flags(text: &str) -> String {
    let mut text = text.to_owned();
    while let Some(replaced) = with_window_flag(&text).or_else(|| with_from_flag(&text)) {
        text = replaced;
    }
    let text = FLAGS.iter().fold(text, |text, (method, flag)| text.replace(method, &spelt(flag)));
    let text = NOT_KEYS.iter().fold(text, |text, (method, flag)| text.replace(method, flag));
    let is_key = |word: &&str| !word.is_empty() && word.chars().all(|own| own.is_ascii_lowercase() || own == '-');
    let keys = text.split('`').filter(is_key).filter(|_| !is_for_plans());
    keys.fold(text.clone(), |text, key| text.replace(&format!("`{key}`"), &format!("--{key}")))
}

/// Each call is a flag's name and its value. They all have one name.
fn spelt_calls(calls: &[(&str, String)]) -> String {
    if is_for_plans() {
        return format!("{} = {:?}", calls[0].0, calls.iter().map(|(_, value)| value).collect::<Vec<_>>());
    }
    let flag = |(name, value): &(&str, String)| {
        format!("--{name}{}{}", if *name == "missing" { '=' } else { ' ' }, shell_word(value))
    };
    calls.iter().map(flag).collect::<Vec<String>>().join(" ")
}

/// The text with its first `Layout::visit_window_with_target(2..=84, 8, TARGET)` as a flag, if it has one.
fn with_window_flag(text: &str) -> Option<String> {
    let (before, call) = text.split_once("Layout::visit_window_with_target(")?;
    let (arguments, after) = call.split_once(", TARGET)")?;
    let flag = format!("--visit-window {}@TARGET", arguments.replace(", ", "=").replace("..=", ","));
    Some(format!("{before}{}{after}", spelt(&flag)))
}

/// The text with its first `CurveHypothesis::window(4..)` as a flag, if it has one.
fn with_from_flag(text: &str) -> Option<String> {
    let (before, call) = text.split_once("CurveHypothesis::window(")?;
    let (start, after) = call.split_once("..)")?;
    Some(if is_for_plans() {
        format!("{before}from = {start}{after}")
    } else {
        format!("{before}--from {start}{after}")
    })
}

/// The same for each message in a JSON document.
pub fn put_flags_in(json: &mut Value) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(put_flags_in),
        Value::Object(fields) => fields.iter_mut().for_each(|(key, field)| match field {
            Value::String(text) if ["message", "finding", "reason", "cause"].contains(&key.as_str()) => {
                *text = with_flags(text)
            }
            Value::Object(tests) if key == "not_run" => {
                tests.values_mut().for_each(|cause| *cause = with_flags(cause.as_str().unwrap_or_default()).into());
            }
            _ => put_flags_in(field),
        }),
        _ => {}
    }
}

/// The flag for the call of a `Table`'s method that `text` starts with, and the text after it.
fn call_as_flag(text: &str) -> Option<((&'static str, String), &str)> {
    let (method, mut rest) = text.split_once('(')?;
    let mut arguments = Vec::new();
    while let Some((argument, after)) = string_literal(rest) {
        arguments.push(argument);
        rest = after.strip_prefix(", ").unwrap_or(after);
    }
    let flag = match (method, &arguments[..]) {
        ("filter", [column, label]) => ("where", format!("{column}={label}")),
        ("exclude", [column, label]) => ("where", format!("{column}!={label}")),
        ("missing", [code]) => ("missing", code.clone()),
        ("visit_flag", [column]) => ("visit-flag", column.clone()),
        _ => return None,
    };
    Some((flag, rest.strip_prefix(')')?))
}

/// The value of the Rust string that `text` starts with, and the text after it.
fn string_literal(text: &str) -> Option<(String, &str)> {
    let (mut value, mut rest) = (String::new(), text.strip_prefix('"')?.chars());
    loop {
        value.push(match rest.next()? {
            '"' => return Some((value, rest.as_str())),
            '\\' => match rest.next()? {
                'u' => {
                    let digits: String = rest.by_ref().skip(1).take_while(|&digit| digit != '}').collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                other => other,
            },
            other => other,
        });
    }
}

/// As it must be typed for a shell to pass it on unchanged.
pub fn shell_word(word: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "-_.,/=:".contains(character);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
