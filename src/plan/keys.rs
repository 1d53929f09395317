//! The keys of an analysis, and which go together. A message puts a key in backquotes.

use self::Form::{Number, Numbers, Pair, Pairs, Switch, Text, Texts};
use self::Stage::{Analysis, Reading};
use crate::{Error, Result, error};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Form {
    Switch,
    Text,
    Number,
    /// Two numbers, with a comma between them.
    Pair,
    Texts,
    Numbers,
    Pairs,
}

impl Form {
    pub fn is_list(self) -> bool {
        matches!(self, Texts | Numbers | Pairs)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Endpoint {
    Curves,
    Scalar,
}

/// Analyses whose keys of the first stage agree share one reading of the file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Reading,
    Analysis,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Key {
    pub name: &'static str,
    pub form: Form,
    pub stage: Stage,
    /// There is none for a key that both kinds take.
    pub only_for: Option<Endpoint>,
}

const CURVES: Option<Endpoint> = Some(Endpoint::Curves);
const SCALAR: Option<Endpoint> = Some(Endpoint::Scalar);

/// In the order in which a plan is written.
const KEYS: &[(Stage, Option<Endpoint>, Form, &str)] = &[
    (Reading, None, Text, "sheet subject arm value new reference period sequence limit-column repeats"),
    (Reading, CURVES, Text, "placebo time time-origin day-first reason time-name time-unit"),
    (Reading, None, Texts, "covariate factor where visit-flag missing not-missing describe"),
    (Reading, CURVES, Texts, "wide time-label visit-window also-arm main-covariate main-factor"),
    (Reading, CURVES, Numbers, "visits"),
    (Reading, CURVES, Number, "baseline"),
    (Reading, CURVES, Switch, "change log study-days supplied"),
    (Reading, None, Switch, "ids-per-arm column-per-arm paired"),
    (Reading, None, Number, "limit"),
    (Reading, None, Switch, "censored"),
    (Reading, None, Text, "censored-flag"),
    (Reading, None, Text, "hidden-rows percent decimal-mark delimiter encoding new-name reference-name endpoint unit"),
    (Analysis, None, Number, "margin retain alpha"),
    (Analysis, None, Pair, "equivalence"),
    (Analysis, None, Switch, "superiority"),
    (Analysis, None, Text, "better margin-source pooling"),
    (Analysis, None, Texts, "history"),
    (Analysis, None, Numbers, "looks boundaries"),
    (Analysis, None, Text, "spending futility"),
    (Analysis, None, Number, "power max-information look"),
    (Analysis, CURVES, Pairs, "margin-at"),
    (Analysis, CURVES, Number, "margin-slope at from to lambda bandwidth df degree segments"),
    (
        Analysis,
        CURVES,
        Text,
        "covariance std-errors route grid smoother kernel impute variance calibration prior search",
    ),
    (Analysis, CURVES, Texts, "structure impute-for"),
    (Analysis, CURVES, Numbers, "knots"),
    (Analysis, CURVES, Pair, "delta tipping-grid"),
    (Analysis, CURVES, Switch, "slope adjusted-std-errors observed-weights cross-validation two-sided"),
    (Analysis, CURVES, Switch, "under-null sensitivity tipping-point attendance"),
    (Analysis, None, Texts, "test"),
    (Analysis, None, Number, "seed replicates"),
    (Analysis, None, Switch, "monte-carlo"),
    (Analysis, SCALAR, Text, "prior-new prior-reference"),
    (Analysis, SCALAR, Number, "chains iterations burn-in thinning"),
    (Analysis, SCALAR, Switch, "checks draws"),
    (Analysis, None, Text, "plot-kind"),
];

/// A key on the left cannot be used with another on the right.
const CLASHES: &[(&str, &str)] = &[
    ("margin margin-at superiority equivalence", "margin margin-at superiority equivalence"),
    ("margin-slope", "margin-at superiority equivalence"),
    ("placebo", "margin margin-at margin-slope superiority equivalence history supplied"),
    ("history", "margin-at margin-slope superiority equivalence"),
    ("boundaries", "spending max-information"),
    ("at", "from to"),
    ("slope", "at from to margin-at margin-slope"),
    ("wide", "time value"),
    ("column-per-arm", "arm"),
    ("limit", "limit-column"),
    ("adjusted-std-errors", "std-errors"),
    ("lambda bandwidth df cross-validation", "lambda bandwidth df cross-validation"),
    ("sensitivity", "slope knots"),
    (
        "supplied",
        "sheet subject arm ids-per-arm column-per-arm paired period covariate factor repeats missing not-missing where \
         decimal-mark delimiter encoding wide time-label visits visit-window time-origin day-first also-arm baseline \
         change main-covariate main-factor covariance structure std-errors adjusted-std-errors observed-weights knots \
         route slope impute reason impute-for variance delta under-null sensitivity tipping-point tipping-grid \
         attendance sequence limit limit-column censored censored-flag visit-flag hidden-rows percent study-days describe",
    ),
];

/// The key on the left needs one of those on the right.
pub(super) const NEEDS: &[(&str, &[&str])] = &[
    ("margin-slope", &["margin"]),
    ("placebo", &["retain"]),
    ("retain", &["placebo", "history"]),
    ("pooling", &["history"]),
    ("look", &["looks"]),
    ("spending", &["looks"]),
    ("boundaries", &["looks"]),
    ("futility", &["looks"]),
    ("power", &["looks"]),
    ("max-information", &["looks"]),
    ("change", &["baseline"]),
    ("reason", &["impute-for"]),
    ("impute-for", &["reason"]),
    ("variance", &["impute", "impute-for", "delta", "under-null"]),
];

/// The keys on the right only describe the one on the left, and would be false of another value of it.
pub(super) const DESCRIBED_BY: &[(&str, &[&str])] = &[
    ("new", &["new-name"]),
    ("reference", &["reference-name"]),
    ("value", &["endpoint", "unit"]),
    ("wide", &["endpoint", "unit"]),
    ("time", &["time-name", "time-unit"]),
    ("margin", &["margin-source"]),
    ("margin-at", &["margin-source"]),
    ("equivalence", &["margin-source"]),
];

/// An analysis that loses the key on the left loses those on the right too, unless they are its own.
pub(super) const GO_WITH: &[(&str, &[&str])] = &[
    ("placebo", &["retain"]),
    ("history", &["retain", "pooling"]),
    ("looks", &["look", "spending", "boundaries", "futility", "power", "max-information"]),
];

/// The examples' flags that say what to print or write.
const OF_OUTPUT: [&str; 9] =
    ["earlier", "save-look", "json", "details", "report", "plot", "save-data", "save-plan", "blinded"];

pub(super) fn all() -> impl Iterator<Item = Key> {
    let of_row = |&(stage, only_for, form, names): &(_, _, _, &'static str)| {
        names.split(' ').map(move |name| Key { name, form, stage, only_for })
    };
    KEYS.iter().flat_map(of_row)
}

pub(super) fn find(name: &str) -> Result<Key> {
    all().find(|key| key.name == name).ok_or_else(|| match name {
        _ if OF_OUTPUT.contains(&name) => error!(
            InvalidOption,
            "`{name}` is no part of a plan, which says nothing of its output or of other files"
                | "ask for it when the plan is run"
        ),
        "of" => error!(
            InvalidOption,
            "only sensitivity analyses and subgroups take `of`"
                | "put what the primary analyses share under [defaults]"
        ),
        "format" | "title" | "multiplicity" => {
            error!(InvalidOption, "`{name}` is a key of the whole plan" | "put it at the top, above every table")
        }
        _ => unknown(name, all().map(|key| key.name).chain(["name", "of"]).filter(|known| *known != name)),
    })
}

pub(super) fn clash(first: &str, second: &str) -> bool {
    let has = |names: &str, name: &str| names.split(' ').any(|own| own == name);
    let is_listed = |&(left, right): &(&str, &str)| {
        (has(left, first) && has(right, second)) || (has(left, second) && has(right, first))
    };
    first != second && CLASHES.iter().any(is_listed)
}

/// The error for a key that is not among the `known` ones.
pub(super) fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let name: String = name.chars().take(60).collect();
    let typed = name.to_lowercase().replace('_', "-");
    let nearest = known.min_by_key(|known| edits(&typed, known)).unwrap_or_default();
    error!(InvalidOption, "{name:?} is not a key here" | "the nearest is `{nearest}`")
}

/// Levenshtein's distance.
fn edits(first: &str, second: &str) -> usize {
    let mut row: Vec<usize> = (0..=second.chars().count()).collect();
    for (done, own) in first.chars().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], done + 1);
        for (column, other) in second.chars().enumerate() {
            let least = (diagonal + usize::from(own != other)).min(row[column] + 1).min(row[column + 1] + 1);
            diagonal = std::mem::replace(&mut row[column + 1], least);
        }
    }
    row[row.len() - 1]
}
