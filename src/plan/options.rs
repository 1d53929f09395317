//! An analysis's keys once it has taken those that it starts from, and the reading of their values.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use super::keys::{self, DESCRIBED_BY, Endpoint, Form, GO_WITH, Key, NEEDS, Stage};
use super::planned_analysis::{PlannedAnalysis, Setting};
use crate::wording::list;
use crate::{Error, Result, error};

#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub key: Key,
    /// There are none where the key is taken away.
    pub values: Arc<Vec<String>>,
    /// Whether it was taken away before these values were given.
    pub is_reset: bool,
    pub line: Option<u64>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Options(BTreeMap<&'static str, Entry>);

/// Gives an error this line of the plan, unless it has one.
pub(super) fn placed(cause: Error, line: Option<u64>) -> Error {
    line.filter(|_| cause.line().is_none()).into_iter().fold(cause, Error::on_line)
}

/// Calls a builder's setter for each value that was given.
pub(super) fn set<Builder, T>(
    builder: Builder,
    values: impl IntoIterator<Item = T>,
    setter: impl Fn(Builder, T) -> Builder,
) -> Builder {
    values.into_iter().fold(builder, setter)
}

/// The same for a switch.
pub(super) fn switch<Builder>(builder: Builder, is_on: bool, setter: impl Fn(Builder) -> Builder) -> Builder {
    if is_on { setter(builder) } else { builder }
}

pub(super) fn number(text: &str) -> Result<f64> {
    text.trim().parse().map_err(|_| error!(InvalidOption, "{text:?} is not a number"))
}

pub(super) fn whole_number<T: FromStr>(text: &str) -> Result<T> {
    text.trim().parse().map_err(|_| error!(InvalidOption, "{text:?} is not a whole number within its range"))
}

/// Exactly `N` numbers with commas between them.
pub(super) fn numbers<const N: usize>(text: &str) -> Result<[f64; N]> {
    let numbers = text.split(',').map(number).collect::<Result<Vec<f64>>>()?;
    numbers.try_into().map_err(|_| error!(InvalidOption, "expected {N} numbers with commas between them, not {text:?}"))
}

/// What `text` stands for among the `choices`.
pub(super) fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    let is_named = |name: &str| name.replace('_', "-") == text.replace('_', "-");
    choices.iter().find(|(name, _)| is_named(name)).map(|&(_, choice)| choice).ok_or_else(|| {
        let names = list(choices.iter().map(|(name, _)| name));
        error!(InvalidOption, "{text:?} is unknown" | "choose from {names}")
    })
}

impl Options {
    /// Its own keys alone.
    pub fn of(analysis: &PlannedAnalysis) -> Result<Self> {
        let mut options = Options::default();
        for setting in &analysis.settings {
            options.add(setting).map_err(|cause| placed(cause, setting.line))?;
        }
        for (name, entry) in options.given() {
            if let Some((other, _)) = options.given().find(|(other, _)| keys::clash(name, other)) {
                let cause = error!(InvalidOption, "`{name}` cannot be used with `{other}`" | "leave one of them out");
                return Err(placed(cause, entry.line));
            }
        }
        Ok(options)
    }

    fn add(&mut self, Setting { key, value, line }: &Setting) -> Result<()> {
        let key = keys::find(key)?;
        let entry =
            self.0.entry(key.name).or_insert(Entry { key, values: Arc::default(), is_reset: false, line: *line });
        let value = match (key.form, value.as_deref()) {
            (Form::Switch, Some("false")) => None,
            (Form::Switch, Some(other)) if other != "true" => {
                return Err(error!(InvalidOption, "`{}` is true or false, and not {other:?}", key.name));
            }
            (_, value) => value,
        };
        entry.is_reset |= value.is_none();
        let values = Arc::make_mut(&mut entry.values);
        if value.is_none() || !key.form.is_list() {
            values.clear();
        }
        match value {
            Some(list) if key.form == Form::Numbers => values.extend(list.split(',').map(String::from)),
            value => values.extend(value.map(String::from)),
        }
        Ok(())
    }

    /// These, and then an analysis's `own`. Filters add up. Any other key replaces its namesake, whatever it cannot be
    /// used with, and whatever described the old value.
    pub fn then(&self, own: &Options) -> Options {
        let mut all = self.clone();
        all.0.retain(|name, _| !own.given().any(|(other, _)| keys::clash(name, other)));
        for &(name, descriptions) in DESCRIBED_BY {
            let is_replaced = !all.has(name) || own.0.get(name).is_some_and(|own| *own.values != self.texts(name));
            if self.has(name) && is_replaced {
                all.0.retain(|name, _| !descriptions.contains(name));
            }
        }
        for (&name, entry) in &own.0 {
            let mut entry = entry.clone();
            if name == "where" && !entry.is_reset {
                entry.values = Arc::new([self.texts(name), &entry.values].concat());
            }
            all.0.insert(name, entry);
        }
        for &(name, dependants) in GO_WITH {
            if self.has(name) && !all.has(name) {
                all.0.retain(|name, _| !dependants.contains(name) || own.has(name));
            }
        }
        all
    }

    pub fn endpoint(&self) -> Endpoint {
        if ["time", "wide", "supplied"].iter().any(|key| self.has(key)) { Endpoint::Curves } else { Endpoint::Scalar }
    }

    /// What its margin is of.
    pub fn scale(&self) -> &'static str {
        self.scale_for(self.endpoint())
    }

    pub fn scale_for(&self, endpoint: Endpoint) -> &'static str {
        match (endpoint == Endpoint::Scalar || self.has("log"), self.has("slope")) {
            (false, false) => "a difference",
            (true, false) => "a ratio",
            (false, true) => "a difference of slopes",
            (true, true) => "a ratio per unit of time",
        }
    }

    pub fn without(mut self, key: &str) -> Self {
        self.0.remove(key);
        self
    }

    /// Without the keys of the other kind of endpoint, which the analysis may only have from another.
    pub fn for_endpoint(mut self, own: &Options) -> Result<Self> {
        let endpoint = self.endpoint();
        let is_foreign = |entry: &Entry| entry.key.only_for.is_some_and(|only| only != endpoint);
        if let Some((name, entry)) = own.given().find(|(_, entry)| is_foreign(entry)) {
            let cause = match endpoint {
                Endpoint::Curves => error!(InvalidOption, "`{name}` is for a scalar endpoint, and this one is a curve"),
                Endpoint::Scalar => error!(
                    InvalidOption,
                    "`{name}` is for curves, and this analysis is scalar" | "leave it out, or give `time` or `wide`"
                ),
            };
            return Err(placed(cause, entry.line));
        }
        self.0.retain(|_, entry| !is_foreign(entry));
        for &(name, needed) in NEEDS {
            if self.has(name) && !needed.iter().any(|other| self.has(other)) {
                let needed: Vec<String> = needed.iter().map(|other| format!("`{other}`")).collect();
                return Err(self.place(name, error!(InvalidOption, "`{name}` needs {}", needed.join(" or "))));
            }
        }
        Ok(self)
    }

    pub fn entry(&self, key: &str) -> Option<&Entry> {
        debug_assert!(keys::find(key).is_ok(), "{key} is not a key");
        self.0.get(key)
    }

    pub fn given(&self) -> impl Iterator<Item = (&'static str, &Entry)> {
        self.0.iter().map(|(&name, entry)| (name, entry)).filter(|(_, entry)| !entry.values.is_empty())
    }

    /// The keys in which the two differ.
    pub fn differences<'a>(&'a self, other: &'a Options) -> impl Iterator<Item = Key> {
        let all = self.given().chain(other.given()).map(|(_, entry)| entry.key);
        all.filter(|key| self.0.get(key.name).map(|own| &own.values) != other.0.get(key.name).map(|own| &own.values))
    }

    pub fn reads_as(&self, other: &Options) -> bool {
        self.differences(other).all(|key| key.stage != Stage::Reading)
    }

    /// Gives an error the line of this key.
    pub fn place(&self, key: &str, cause: Error) -> Error {
        placed(cause, self.entry(key).and_then(|entry| entry.line))
    }

    pub fn texts(&self, key: &str) -> &[String] {
        self.entry(key).map_or(&[], |entry| &entry.values)
    }

    pub fn each(&self, key: &str) -> impl Iterator<Item = &str> {
        self.texts(key).iter().map(String::as_str)
    }

    pub fn has(&self, key: &str) -> bool {
        !self.texts(key).is_empty()
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.texts(key).last().map(String::as_str)
    }

    pub fn required(&self, key: &str) -> Result<&str> {
        self.text(key).ok_or_else(|| missing(key))
    }

    /// An error from `read` gets the key and its line.
    pub fn read_all<T>(&self, key: &str, read: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        let all: Result<Vec<T>> = self.each(key).map(read).collect();
        all.map_err(|cause| self.place(key, cause.with_context(&format!("`{key}`"))))
    }

    pub fn read<T>(&self, key: &str, read: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
        Ok(self.read_all(key, read)?.pop())
    }

    /// One of the crate's enums, by its name.
    pub fn named<T: FromStr<Err = Error>>(&self, key: &str) -> Result<Option<T>> {
        self.read(key, str::parse)
    }

    pub fn alpha(&self) -> Result<f64> {
        let alpha = self.read("alpha", number)?.unwrap_or(crate::options::DEFAULT_ALPHA);
        crate::options::check_alpha(alpha).map_err(|cause| self.place("alpha", cause))?;
        Ok(alpha)
    }

    /// The seed and the number of replicates.
    pub fn monte_carlo(&self) -> Result<(u64, usize)> {
        let seed = self.read("seed", whole_number)?.unwrap_or(crate::options::DEFAULT_SEED);
        let replicates = self.read("replicates", whole_number)?.unwrap_or(crate::options::DEFAULT_REPLICATES);
        Ok((seed, replicates))
    }

    pub fn computation(&self) -> crate::Computation {
        if self.has("monte-carlo") { crate::Computation::MonteCarlo } else { crate::Computation::Deterministic }
    }

    /// The tests that `test` names among the `choices`, each once. There are none for "all".
    pub fn tests<T: Copy + PartialEq>(&self, choices: &[(&str, T)]) -> Result<Vec<T>> {
        if self.texts("test") == ["all"] {
            return Ok(Vec::new());
        }
        let mut tests = Vec::new();
        let kind = if self.endpoint() == Endpoint::Curves { "for curves" } else { "for a scalar endpoint" };
        for test in self.read_all("test", |text| choice(text, choices).map_err(|cause| cause.with_context(kind)))? {
            tests.extend((!tests.contains(&test)).then_some(test));
        }
        Ok(tests)
    }
}

pub(super) fn missing(key: impl Display) -> Error {
    error!(InvalidOption, "`{key}` is required")
}
