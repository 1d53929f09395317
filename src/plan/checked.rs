//! A plan whose every analysis has its keys, checked before any data are read.

use std::path::Path;
use std::sync::Arc;

use super::analysis_plan::{AnalysisPlan, Parent};
use super::curves::CurveAnalysis;
use super::data::{Data, DataOptions};
use super::keys::Endpoint;
use super::looks::TrialProgress;
use super::options::{Options, placed};
use super::planned_analysis::PlannedAnalysis;
use super::protocol::Protocol;
use super::ratios::RatioAnalysis;
use crate::curves::Trial;
use crate::io::{Loaded, Table};
use crate::wording::list;
use crate::{Error, Result, ensure, error, limits};

/// The keys whose numbers mean one thing for a difference, and another for a ratio or for slopes.
const MARGINS: [&str; 3] = ["margin", "margin-at", "equivalence"];
const OTHER_AMOUNTS: [&str; 4] = ["margin-slope", "delta", "tipping-grid", "history"];

#[derive(Debug, Clone)]
pub(super) enum Method {
    Curves(Box<CurveAnalysis>),
    Ratios(Box<RatioAnalysis>),
}

#[derive(Debug, Clone)]
pub(super) struct CheckedAnalysis {
    pub name: String,
    /// The analysis that it starts from. A primary one has none.
    pub of: Option<String>,
    pub line: Option<u64>,
    pub options: Options,
    /// A supplied estimate has none.
    pub data: Option<DataOptions>,
    pub method: Method,
}

pub(super) struct CheckedPlan {
    /// The primary ones come first.
    pub analyses: Vec<Arc<CheckedAnalysis>>,
    /// Each analysis's position, with a column.
    pub subgroups: Vec<(usize, String)>,
}

/// Where a plan has several analyses, an error says whose it is.
pub(super) fn of_analysis(cause: Error, name: &str, analyses: usize) -> Error {
    if analyses > 1 { cause.with_context(&format!("in the analysis {name:?}")) } else { cause }
}

impl CheckedAnalysis {
    /// `scale` is that of the margin that `start` has. Defaults may leave it for the first analysis to settle.
    fn new(
        planned: &PlannedAnalysis,
        (start, scale): (&Options, &mut Option<&str>),
        of: Option<String>,
        progress: &TrialProgress,
    ) -> Result<Self> {
        let own = Options::of(planned)?;
        let mut options = start.then(&own).for_endpoint(&own)?;
        let new_scale = options.scale();
        if let Some(key) = MARGINS.into_iter().chain(OTHER_AMOUNTS).find(|key| options.has(key) && !own.has(key)) {
            let old_scale = *scale.get_or_insert(new_scale);
            let or_none = if MARGINS.contains(&key) { "" } else { ", or take it away with false" };
            ensure!(
                old_scale == new_scale,
                InvalidOption,
                "the `{key}` that it starts from is for {old_scale}, and its own claim is about {new_scale}"
                    | "give it a `{key}` of its own{or_none}"
            );
        } else if scale.is_some_and(|old_scale| old_scale != new_scale) && !own.has("margin-source") {
            options = options.without("margin-source");
        }
        let data = (!options.has("supplied")).then(|| DataOptions::new(&options)).transpose()?;
        let protocol = Protocol::new(&options, progress, &planned.name)?;
        let method = match (options.endpoint(), &data) {
            (Endpoint::Scalar, Some(data)) => Method::Ratios(Box::new(RatioAnalysis::new(&options, data, protocol)?)),
            _ => Method::Curves(Box::new(CurveAnalysis::new(&options, data.as_ref(), protocol)?)),
        };
        Ok(CheckedAnalysis { name: planned.name.clone(), of, line: planned.line, options, data, method })
    }

    pub fn protocol(&self) -> &Protocol {
        match &self.method {
            Method::Curves(analysis) => &analysis.protocol,
            Method::Ratios(analysis) => &analysis.protocol,
        }
    }
}

impl CheckedPlan {
    pub fn new(plan: &AnalysisPlan) -> Result<Self> {
        let count = plan.primaries.len() + plan.sensitivity.len();
        limits::check_count("analyses in the plan", count + plan.subgroups.len(), limits::PLAN_ANALYSES)?;
        ensure!(
            !plan.primaries.is_empty(),
            InvalidOption,
            "the plan has no primary analysis" | "add a [[primary]] table"
        );
        let defaults = plan.defaults.as_ref().map(Options::of).transpose()?.unwrap_or_default();
        let states_scale =
            defaults.endpoint() == Endpoint::Curves || defaults.entry("log").is_some() || defaults.has("slope");
        let mut default_scale = states_scale.then(|| defaults.scale_for(Endpoint::Curves));
        let progress = TrialProgress { share: Arc::default(), ..plan.progress.clone() };
        let mut analyses: Vec<CheckedAnalysis> = Vec::new();
        let primaries = plan.primaries.iter().map(|planned| (None, planned));
        for (parent, planned) in primaries.chain(plan.sensitivity.iter().map(|(of, planned)| (Some(of), planned))) {
            check_name(planned, &analyses).map_err(|cause| placed(cause, planned.line))?;
            let parent = parent.map(|parent| parent.among(&analyses)).transpose()?.map(|parent| &analyses[parent]);
            let start = match parent {
                Some(parent) => (&parent.options, &mut Some(parent.options.scale())),
                None => (&defaults, &mut default_scale),
            };
            let checked = CheckedAnalysis::new(planned, start, parent.map(|parent| parent.name.clone()), &progress);
            analyses.push(checked.map_err(|cause| placed(of_analysis(cause, &planned.name, count), planned.line))?);
        }
        check_all_taken(&defaults, &analyses)?;
        check_looks(&analyses[..plan.primaries.len()], &progress)?;
        check_one_max_information(&analyses)?;
        check_as_recorded(plan)?;
        let mut subgroups = Vec::new();
        for (parent, column) in &plan.subgroups {
            let position = parent.among(&analyses)?;
            let no_subjects = || placed(error!(Unsupported, "a supplied estimate has no subgroups"), parent.line);
            let data = analyses[position].data.as_mut().ok_or_else(no_subjects)?;
            data.layout = data.layout.clone().describe(column, true);
            subgroups.push((position, column.clone()));
        }
        Ok(CheckedPlan { analyses: analyses.into_iter().map(Arc::new).collect(), subgroups })
    }

    /// The position of the primary analysis that the named one is, or starts from in the end.
    pub fn primary_behind(&self, name: &str) -> usize {
        let position = self.analyses.iter().position(|analysis| analysis.name == name).unwrap_or(0);
        self.analyses[position].of.as_ref().map_or(position, |parent| self.primary_behind(parent))
    }
}

impl Parent {
    fn among(&self, analyses: &[CheckedAnalysis]) -> Result<usize> {
        let found = match &self.name {
            Some(name) => analyses.iter().position(|analysis| analysis.name == *name),
            None => (analyses.iter().filter(|analysis| analysis.of.is_none()).count() == 1).then_some(0),
        };
        let names = || list(analyses.iter().map(|analysis| format!("{:?}", analysis.name)));
        let unknown = || error!(InvalidOption, "`of` must name an earlier analysis, and they are {}", names());
        found.ok_or_else(|| placed(unknown(), self.line))
    }
}

fn check_name(planned: &PlannedAnalysis, earlier: &[CheckedAnalysis]) -> Result<()> {
    let name = &planned.name;
    ensure!(!name.trim().is_empty(), InvalidOption, "the analysis has no `name`");
    ensure!(
        earlier.iter().all(|other| other.name.trim() != name.trim()),
        InvalidOption,
        "two analyses have the name {name:?}" | "give each its own"
    );
    Ok(())
}

/// The primary claims are of one trial, so they are all at one look or none is.
fn check_looks(primaries: &[CheckedAnalysis], progress: &TrialProgress) -> Result<()> {
    let place =
        |own: &CheckedAnalysis| own.protocol().looks.as_ref().map(|own| (own.look, own.boundaries.efficacy().len()));
    ensure!(
        place(&primaries[0]).is_some() || (progress.look.is_none() && progress.earlier.is_none()),
        InvalidOption,
        "a look is named, and there are no `looks`" | "list each look's share of the information"
    );
    for own in primaries {
        if place(own) != place(&primaries[0]) {
            let cause = error!(
                InvalidOption,
                "the primary analyses {:?} and {:?} differ in their number of looks, or in which this is"
                    | "give `looks` once, in the defaults",
                primaries[0].name,
                own.name
            );
            return Err(placed(cause, own.line));
        }
    }
    Ok(())
}

fn check_one_max_information(analyses: &[CheckedAnalysis]) -> Result<()> {
    let planned = |own: &CheckedAnalysis| own.protocol().looks.as_ref().and_then(|looks| looks.max_information);
    let Some(other) = analyses.iter().find(|own| planned(own).is_some() && planned(own) != planned(&analyses[0]))
    else {
        return Ok(());
    };
    let cause = error!(
        InvalidOption,
        "`max-information` is that of the first primary analysis, {:?}, whose share of it times every claim"
            | "give it there or in the defaults, and nowhere else",
        analyses[0].name
    );
    Err(other.options.place("max-information", cause))
}

/// Dropping a claim or changing the rule after a look would let the results choose how the trial is decided.
fn check_as_recorded(plan: &AnalysisPlan) -> Result<()> {
    let Some(record) = &plan.progress.earlier else { return Ok(()) };
    let names: Vec<String> = plan.primaries.iter().map(|primary| primary.name.clone()).collect();
    let in_words = |names: &[String], rule: &str| {
        let rule = if names.len() > 1 { format!(" under the rule {rule}") } else { String::new() };
        list(names.iter().map(|name| format!("{name:?}"))) + &rule
    };
    let [then, now] = [in_words(&record.primaries, &record.multiplicity), in_words(&names, &plan.rule.to_string())];
    ensure!(
        then == now,
        InvalidOption,
        "the earlier look was decided by {then}, and this one would be by {now}" | "run every look with one plan"
    );
    Ok(())
}

/// A default for one kind of endpoint passes the other kind by, but it must be for some analysis.
fn check_all_taken(defaults: &Options, analyses: &[CheckedAnalysis]) -> Result<()> {
    let is_absent = |only: Endpoint| analyses.iter().all(|analysis| analysis.options.endpoint() != only);
    match defaults.given().find(|(_, entry)| entry.key.only_for.is_some_and(is_absent)) {
        Some((name, entry)) => {
            let kind = if entry.key.only_for == Some(Endpoint::Curves) { "curves" } else { "a scalar endpoint" };
            let cause =
                error!(InvalidOption, "`{name}` is for {kind}, and no analysis is of that kind" | "leave it out");
            Err(placed(cause, entry.line))
        }
        None => Ok(()),
    }
}

impl PlannedAnalysis {
    /// Only the keys that read the file need be set.
    fn read(&self, file: &Table) -> Result<Data> {
        let own = Options::of(self)?;
        ensure!(!own.has("supplied"), Unsupported, "a supplied estimate has no subjects' data");
        let data = DataOptions::new(&own.clone().for_endpoint(&own)?)?;
        data.read(&data.table(file)?, &data.layout)
    }

    /// The trial that this analysis of curves reads from a `table`, after any logs and baseline. It takes nothing from
    /// a plan's defaults, and needs no claim.
    ///
    /// # Errors
    /// A key is unknown, missing or wrong; the analysis is scalar; or as for [`Table::trial`].
    pub fn trial(&self, table: &Table) -> Result<Loaded<Trial>> {
        match self.read(table)? {
            Data::Curves(loaded) => Ok(*loaded),
            Data::Scalar(_) => Err(error!(InvalidOption, "the analysis is scalar" | "give it `time` or `wide`")),
        }
    }

    /// Saves the values that this analysis reads from a `table`, as [`Loaded::save_analysed`] does. It takes nothing
    /// from a plan's defaults, and runs no test.
    ///
    /// # Errors
    /// A key is unknown, missing or wrong, or the table cannot be read, or the file cannot be written.
    #[doc(hidden)]
    pub fn save_data(&self, table: &Table, path: impl AsRef<Path>) -> Result<()> {
        match self.read(table)? {
            Data::Curves(loaded) => loaded.save_analysed(path),
            Data::Scalar(loaded) => loaded.save_analysed(path),
        }
    }
}
