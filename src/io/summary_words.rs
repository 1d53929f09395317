//! How people label a row of summaries, such as a mean under a column.

/// Labels of rows of summaries, in lower case and with their letters alone. A label may go on, as "Mean (SD)" does.
#[rustfmt::skip]
const SUMMARY_STARTS: [&str; 27] = [
    "arithmeticmean", "average", "coefficientofvariation", "durchschnitt", "gemiddelde", "geomean", "geometric",
    "gmean", "grandtotal", "maximum", "mean", "median", "minimum", "mittelwert", "moyenne", "overall", "promedio",
    "standarddeviation", "standarderror", "stddev", "stdev", "stderr", "subtotal", "summe", "total", "variance", "平均",
];
/// These could be initials or codes, so they count only beside one of those, or among numbered ids.
const SHORT_SUMMARIES: [&str; 18] = [
    "avg", "count", "cv", "gcv", "geocv", "gm", "gsd", "iqr", "max", "media", "min", "n", "range", "rsd", "sd", "se",
    "sem", "sum",
];

/// Whether the label is surely that of a summary, if it may be one.
pub(super) fn is_surely_summary(label: &str) -> Option<bool> {
    let lower = label.to_lowercase();
    let words: Vec<&str> =
        lower.split(|character: char| !character.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    let starts_so = (0..words.len().min(3)).any(|first| {
        (first..words.len().min(4)).any(|last| SUMMARY_STARTS.contains(&words[first..=last].concat().as_str()))
    });
    let is_short =
        SHORT_SUMMARIES.contains(&words.concat().as_str()) && !label.contains(|digit: char| digit.is_ascii_digit());
    (starts_so || is_short).then_some(starts_so || words.concat() == "avg")
}
