//! From an analysis's keys and a table to its trial.

use std::ops::{Bound, RangeBounds};

use super::keys::Endpoint;
use super::options::{Options, choice, number, numbers, set, switch};
use crate::curves::Route;
use crate::io::{Characteristic, Layout, Loaded, ReadReport, Table, TableCell};
use crate::trial::{CovariateValues, LoneStrata, Pairing, ScalarTrial, Trial};
use crate::{Arms, Result, ensure, error};

/// Added to each arm's name in a blinded rehearsal.
const SHUFFLED: &str = " (shuffled)";

#[derive(Debug, Clone)]
pub(super) struct DataOptions {
    pub options: Options,
    pub layout: Layout,
    pub arm: String,
    labels: Arms<String>,
    pub baseline: Option<f64>,
}

#[derive(Debug)]
pub(super) enum Data {
    Curves(Box<Loaded<Trial>>),
    Scalar(Box<Loaded<ScalarTrial>>),
}

impl DataOptions {
    pub fn new(options: &Options) -> Result<Self> {
        // With a column for each arm, the labels name the columns.
        let column = |key| {
            if options.has("column-per-arm") { Ok(options.text(key).unwrap_or("value")) } else { options.required(key) }
        };
        let layout = match options.endpoint() {
            Endpoint::Scalar => Layout::single(column("value")?),
            Endpoint::Curves if options.has("wide") => Layout::wide(options.read_all("wide", named_number)?),
            Endpoint::Curves => Layout::long(options.required("subject")?, options.required("time")?, column("value")?),
        };
        let data = DataOptions {
            layout: with_times(with_subjects(layout, options)?, options)?,
            arm: column("arm")?.into(),
            labels: Arms { new: options.required("new")?.into(), reference: options.required("reference")?.into() },
            baseline: options.read("baseline", number)?,
            options: options.clone(),
        };
        data.check_baseline_is_scheduled()?;
        data.layout.check_with(&data.arm, data.labels())?;
        data.table(&Table::from_reader(std::io::empty())?)?;
        Ok(data)
    }

    fn check_baseline_is_scheduled(&self) -> Result<()> {
        let visits = self.options.read_all("visits", number)?;
        let Some(baseline) = self.baseline.filter(|own| !visits.is_empty() && !visits.contains(own)) else {
            return Ok(());
        };
        let cause = error!(InvalidOption, "`visits` leaves out the `baseline`, {baseline}" | "add it to them");
        Err(self.options.place("visits", cause))
    }

    /// Whether the rows at this time pass the filters on the column of the times. Others may leave out visits too.
    #[cfg(feature = "simulation")]
    pub fn keeps_time(&self, time: f64) -> Result<bool> {
        let is_as_written = !self.options.has("visit-window") && !self.options.has("time-origin");
        let is_time = |column: &str| {
            is_as_written && self.options.text("time").is_some_and(|own| own.trim().eq_ignore_ascii_case(column.trim()))
        };
        let passes = |own: &Filter| match own {
            Filter::Is(column, label) if is_time(column) => number(label).ok().is_none_or(|own| own == time),
            Filter::IsNot(column, label) if is_time(column) => number(label).ok() != Some(time),
            Filter::Within(column, range) if is_time(column) => range.contains(&time),
            _ => true,
        };
        Ok(self.options.read_all("where", filter)?.iter().all(passes))
    }

    pub fn labels(&self) -> Arms<&str> {
        self.labels.as_ref().map(String::as_str)
    }

    /// The further arms' too.
    pub fn all_labels(&self) -> impl Iterator<Item = &str> {
        self.labels.each().into_iter().map(String::as_str).chain(further_arms(&self.options))
    }

    pub fn is_paired(&self) -> bool {
        ["paired", "period", "sequence"].iter().any(|key| self.options.has(key))
    }

    pub fn is_crossover(&self) -> bool {
        self.options.has("period") || self.options.has("sequence")
    }

    /// The visits, in order, where the keys say what they are.
    #[cfg(feature = "simulation")]
    pub fn scheduled_times(&self) -> Result<Vec<f64>> {
        let mut times = self.options.read_all("visits", number)?;
        if times.is_empty() {
            times.extend(self.options.read_all("visit-window", visit_window)?.into_iter().map(|(_, time, _)| time));
        }
        if times.is_empty() {
            times.extend(self.options.read_all("wide", named_number)?.into_iter().map(|(_, time)| time));
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(times)
    }

    pub fn has_limits(&self) -> bool {
        ["censored", "censored-flag", "limit", "limit-column"].iter().any(|key| self.options.has(key))
    }

    pub fn covariates(&self) -> impl Iterator<Item = &str> {
        ["covariate", "factor", "main-covariate", "main-factor"].into_iter().flat_map(|key| self.options.each(key))
    }

    /// The `file`, with these options for reading it.
    pub fn table(&self, file: &Table) -> Result<Table> {
        let options = &self.options;
        let mut table = set(file.clone(), options.read_all("where", filter)?, |table, filter| match filter {
            Filter::Is(column, label) => table.filter(&column, &label),
            Filter::IsNot(column, label) => table.exclude(&column, &label),
            Filter::Within(column, range) => table.filter_range(&column, range),
        });
        table = set(table, options.each("missing"), |table, code| match code.split_once('=') {
            Some((column, code)) => table.missing_in(column, code),
            None => table.missing(code),
        });
        let either = |key, yes, no| options.read(key, |text| choice(text, &[(yes, true), (no, false)]));
        let character = |text: &str| text.parse().map_err(|_| error!(InvalidOption, "{text:?} is not one character"));
        table = set(table, options.each("not-missing"), Table::not_missing);
        table = set(table, options.each("visit-flag"), Table::visit_flag);
        table = set(table, either("hidden-rows", "use", "skip")?, Table::use_hidden_rows);
        table = set(table, either("percent", "shown", "stored")?, Table::percent_as_shown);
        table = set(table, either("day-first", "true", "false")?, Table::day_first);
        table = set(table, options.text("sheet"), Table::sheet);
        table = set(table, options.named("decimal-mark")?, Table::decimal_mark);
        table = set(table, options.read("delimiter", character)?, Table::delimiter);
        Ok(set(table, options.text("encoding"), Table::encoding))
    }

    /// `table` has these options already.
    pub fn read(&self, table: &Table, layout: &Layout) -> Result<Data> {
        let (options, suffix) = (&self.options, if table.shuffled_arms.is_some() { SHUFFLED } else { "" });
        let names = given_arm_names(options).map(|name| format!("{name}{suffix}"));
        let (names, unit) = (names.as_ref().map(String::as_str), options.text("unit"));
        let endpoint = options.text("endpoint").or(unit.map(|_| options.text("value").unwrap_or_default()));
        if options.endpoint() == Endpoint::Scalar {
            let loaded = table.scalar_trial(&self.arm, self.labels(), layout)?;
            let named = |trial: ScalarTrial, endpoint| trial.endpoint(endpoint, unit.unwrap_or_default());
            return loaded
                .try_map(|trial| Ok(set(trial.arm_labels(names), endpoint, named)))
                .map(Box::new)
                .map(Data::Scalar);
        }
        let prepared = |mut trial: Trial| {
            trial = set(trial, endpoint, |trial, endpoint| trial.endpoint(endpoint, unit.unwrap_or_default()));
            if let names @ ([Some(_), _] | [_, Some(_)]) = ["time-name", "time-unit"].map(|key| options.text(key)) {
                trial = trial.time_scale(names[0].unwrap_or_default(), names[1].unwrap_or_default());
            }
            trial = trial.arm_labels(names);
            trial.arm_labels[2..].iter_mut().for_each(|label| *label += suffix);
            trial = if options.has("log") { trial.logarithms()? } else { trial };
            match self.baseline {
                Some(time) if options.has("change") => trial.change_from_baseline(time),
                Some(time) => trial.baseline_covariate(time),
                None => Ok(trial),
            }
        };
        table.trial(&self.arm, self.labels(), layout)?.try_map(prepared).map(Box::new).map(Data::Curves)
    }
}

/// The defaults can list all of a trial's doses once, so an analysis's own arms may be among them. A placebo
/// comes first.
pub(super) fn further_arms(options: &Options) -> impl Iterator<Item = &str> {
    let is_other = |&arm: &&str| ["new", "reference", "placebo"].iter().all(|key| options.text(key) != Some(arm));
    options.each("placebo").chain(options.each("also-arm").filter(is_other))
}

/// A name that is not given is empty.
pub(super) fn given_arm_names(options: &Options) -> Arms<&str> {
    let name = |name, label| options.text(name).or(options.text(label)).unwrap_or_default();
    Arms { new: name("new-name", "new"), reference: name("reference-name", "reference") }
}

fn with_subjects(mut layout: Layout, options: &Options) -> Result<Layout> {
    let keeps_repeats = options.read("repeats", |text| choice(text, &[("mean", false), ("keep", true)]))?;
    layout = set(layout, options.text("subject"), Layout::subject);
    layout = set(layout, options.text("period"), Layout::period);
    layout = set(layout, options.text("sequence"), Layout::sequence);
    layout = set(layout, options.read("limit", number)?, Layout::limit);
    layout = set(layout, options.text("limit-column"), Layout::limit_column);
    layout = set(layout, options.text("censored-flag"), Layout::censored_flag);
    layout = set(layout, options.text("reason"), Layout::dropout_reason);
    layout = set(layout, further_arms(options), Layout::also_arm);
    for (numeric, categorical) in [("covariate", "factor"), ("main-covariate", "main-factor")] {
        layout = set(set(layout, options.each(numeric), Layout::covariate), options.each(categorical), Layout::factor);
    }
    layout = set(layout, options.each("describe"), |layout, column| layout.describe(column, false));
    layout = switch(layout, options.has("censored"), Layout::censored);
    layout = switch(layout, options.has("ids-per-arm"), Layout::ids_per_arm);
    layout = switch(layout, options.has("column-per-arm"), Layout::column_per_arm);
    layout = switch(layout, options.has("paired"), Layout::paired);
    layout = switch(layout, options.named("route")? == Some(Route::MixedModel), Layout::using_unpaired);
    layout = switch(layout, keeps_repeats == Some(true), Layout::keep_repeats);
    Ok(switch(layout, keeps_repeats == Some(false), Layout::mean_of_repeats))
}

fn with_times(mut layout: Layout, options: &Options) -> Result<Layout> {
    let labels = options.read_all("time-label", named_number)?;
    layout = set(layout, labels, |layout, (label, time)| layout.time_label(&label, time));
    for ([low, high], time, target) in options.read_all("visit-window", visit_window)? {
        layout = match target {
            Some(target) => layout.visit_window_with_target(low..=high, time, target),
            None => layout.visit_window(low..=high, time),
        };
    }
    layout = switch(layout, options.has("study-days"), Layout::study_days);
    layout = set(layout, options.text("time-origin"), Layout::time_origin);
    let visits = options.read_all("visits", number)?;
    Ok(if visits.is_empty() { layout } else { layout.visits(visits) })
}

fn named_number(text: &str) -> Result<(String, f64)> {
    let (name, value) =
        text.rsplit_once('=').ok_or_else(|| error!(InvalidOption, "expected NAME=NUMBER, not {text:?}"))?;
    Ok((name.into(), number(value)?))
}

fn visit_window(text: &str) -> Result<([f64; 2], f64, Option<f64>)> {
    let expected = |_| error!(InvalidOption, "expected LOW,HIGH=TIME or LOW,HIGH=TIME@TARGET, not {text:?}");
    let (rest, target) = text.split_once('@').map_or((text, None), |(rest, target)| (rest, Some(target)));
    let (window, time) = named_number(rest).map_err(expected)?;
    Ok((numbers(&window)?, time, target.map(number).transpose().map_err(expected)?))
}

enum Filter {
    Is(String, String),
    IsNot(String, String),
    Within(String, (Bound<f64>, Bound<f64>)),
}

fn filter(text: &str) -> Result<Filter> {
    // A comparison ends in a number. Otherwise a < or a > is part of a name or a label.
    if let Some((column, rest)) = text.find(['=', '<', '>']).map(|position| text.split_at(position))
        && !rest.starts_with('=')
        && let Ok(number) = number(rest[1..].trim_start_matches('='))
    {
        let bound = if rest[1..].starts_with('=') { Bound::Included(number) } else { Bound::Excluded(number) };
        let range = if rest.starts_with('<') { (Bound::Unbounded, bound) } else { (bound, Bound::Unbounded) };
        return Ok(Filter::Within(column.into(), range));
    }
    let (column, label) = text.split_once('=').ok_or_else(|| {
        error!(InvalidOption, "it takes COL=VALUE, COL!=VALUE or a comparison such as COL<=12, not {text:?}")
    })?;
    ensure!(
        !column.ends_with(['<', '>']),
        InvalidOption,
        "it compares only numbers, with a decimal point, and {label:?} is not one"
    );
    Ok(match column.strip_suffix('!') {
        Some(column) => Filter::IsNot(column.into(), label.into()),
        None => Filter::Is(column.into(), label.into()),
    })
}

impl Data {
    pub fn report(&self) -> &ReadReport {
        match self {
            Data::Curves(loaded) => loaded.report(),
            Data::Scalar(loaded) => loaded.report(),
        }
    }

    pub fn ids(&self) -> Vec<Vec<String>> {
        match self {
            Data::Curves(loaded) => loaded.ids(),
            Data::Scalar(loaded) => loaded.ids(),
        }
    }

    pub fn trial(&self) -> Option<&Trial> {
        if let Data::Curves(loaded) = self { Some(loaded.data()) } else { None }
    }

    pub fn lone_strata(&self) -> LoneStrata {
        match self {
            Data::Curves(loaded) => LoneStrata::new(&loaded.data().covariates, &loaded.data().observed_subjects()),
            Data::Scalar(loaded) => loaded.data().lone_strata(),
        }
    }

    /// The (arm, subject) pairs that have a value in the analysis, as the characteristics number them.
    pub fn analysed_subjects(&self) -> Vec<(usize, usize)> {
        match self {
            Data::Curves(loaded) if loaded.data().pairing == Pairing::Parallel => {
                let mut subjects = loaded.data().observed_subjects();
                let lone = self.lone_strata();
                subjects.retain(|subject| !lone.subjects.contains(subject));
                subjects
            }
            Data::Curves(loaded) => loaded.used_subjects(),
            Data::Scalar(loaded) => loaded.used_subjects(),
        }
    }

    /// A baseline visit that became a covariate is the last.
    pub fn characteristics(&self, options: &DataOptions) -> Vec<Characteristic> {
        let loaded = match self {
            Data::Curves(loaded) => loaded,
            Data::Scalar(loaded) => return loaded.characteristics(),
        };
        let (trial, mut all) = (loaded.data(), loaded.characteristics());
        let last = trial.covariates.last().filter(|_| options.baseline.is_some());
        if let Some(CovariateValues::Numbers(arms)) = last.map(|covariate| &covariate.values) {
            let measured = |value: &Option<f64>| value.map(|value| if trial.is_log { value.exp() } else { value });
            let cells = arms.iter().map(|values| TableCell::column(values.iter().map(measured))).collect();
            let endpoint = options.options.text("endpoint").or(options.options.text("value")).unwrap_or("value");
            all.push(Characteristic { name: format!("{endpoint} at baseline"), cells });
        }
        all
    }
}
