//! Running a plan, with one reading of the file.

use std::sync::Arc;

use super::analysis_outcome::AnalysisOutcome;
use super::analysis_plan::AnalysisPlan;
use super::checked::{CheckedAnalysis, CheckedPlan, of_analysis};
use super::data::{Data, DataOptions};
use super::looks::TrialProgress;
use super::plan_outcome::{PlanOutcome, for_reader};
use super::subgroups::SubgroupAnalysis;
use crate::io::{NO_ROW_PASSES, ReadingOf, Table};
use crate::{Error, ErrorKind, Result, ensure, error, note};

/// One way of reading the file, which several analyses may share.
struct Reading<'a> {
    options: &'a DataOptions,
    table: Table,
    /// Once an analysis has needed it.
    data: Option<Arc<Data>>,
}

struct Readings<'a> {
    file: &'a Table,
    all: Vec<Reading<'a>>,
    /// Each analysis's. A supplied estimate has none.
    of_analysis: Vec<Option<usize>>,
}

impl<'a> Readings<'a> {
    fn new(plan: &'a CheckedPlan, file: &'a Table, is_blinded: bool) -> Result<Self> {
        let (mut all, mut of_analysis) = (Vec::<Reading<'a>>::new(), Vec::new());
        for options in plan.analyses.iter().map(|analysis| analysis.data.as_ref()) {
            ensure!(options.is_some() || !is_blinded, Unsupported, "a supplied estimate has no subjects to shuffle");
            let Some(options) = options else {
                of_analysis.push(None);
                continue;
            };
            let is_alike = |known: &Reading<'_>| {
                known.options.layout == options.layout && known.options.options.reads_as(&options.options)
            };
            let known = all.iter().position(is_alike);
            of_analysis.push(known.or(Some(all.len())));
            if known.is_none() {
                let mut table = options.table(file)?;
                table.shuffled_arms = is_blinded.then(|| arms_compared_with(options, plan));
                all.push(Reading { options, table, data: None });
            }
        }
        let mut readings = Readings { file, all, of_analysis };
        if readings.all.len() > 1 || !plan.subgroups.is_empty() || is_blinded {
            readings.share_parses();
        }
        Ok(readings)
    }

    /// Readings of one sheet share one parse of it.
    fn share_parses(&mut self) {
        let source =
            |reading: &Reading<'a>| ["sheet", "encoding", "delimiter"].map(|key| reading.options.options.text(key));
        self.all.iter().map(source).collect::<std::collections::BTreeSet<_>>().into_iter().for_each(|own| {
            let alike: Vec<ReadingOf<'_>> = (self.all.iter().filter(|reading| source(reading) == own))
                .map(|Reading { options, table, .. }| (table, options.arm.as_str(), options.labels(), &options.layout))
                .collect();
            let parsed = Table::parsed_for(&alike);
            let alike = self.all.iter_mut().filter(|reading| source(reading) == own);
            alike.for_each(|reading| reading.table.parsed = parsed.clone());
        });
    }

    fn table(&self, analysis: usize) -> &Table {
        self.of_analysis[analysis].map_or(self.file, |reading| &self.all[reading].table)
    }

    fn data(&mut self, analysis: usize) -> Result<Option<Arc<Data>>> {
        let Some(reading) = self.of_analysis[analysis].map(|reading| &mut self.all[reading]) else { return Ok(None) };
        if reading.data.is_none() {
            reading.data = Some(Arc::new(reading.options.read(&reading.table, &reading.options.layout)?));
        }
        Ok(reading.data.clone())
    }
}

/// Every arm that the plan compares with these, directly or through others. Were two doses shuffled apart, each with
/// the reference, their pooled means would tell one dose from the other.
fn arms_compared_with(own: &DataOptions, plan: &CheckedPlan) -> Vec<String> {
    let folded =
        |options: &DataOptions| options.all_labels().map(|label| label.trim().to_lowercase()).collect::<Vec<_>>();
    let others = plan.analyses.iter().filter_map(|analysis| analysis.data.as_ref());
    // An as-treated analysis has its own column, and must shuffle the same arms.
    let is_parallel = |options: &DataOptions| !options.is_paired() && !options.options.has("column-per-arm");
    let is_linked =
        |other: &&DataOptions| other.arm.eq_ignore_ascii_case(&own.arm) || (is_parallel(own) && is_parallel(other));
    let others: Vec<Vec<String>> = others.filter(is_linked).map(folded).collect();
    let mut arms = std::collections::BTreeSet::from_iter(folded(own));
    while let Some(linked) = others
        .iter()
        .find(|other| other.iter().any(|label| arms.contains(label)) && !other.iter().all(|label| arms.contains(label)))
    {
        arms.extend(linked.iter().cloned());
    }
    // Each as the plan first spells it.
    let spellings = || plan.analyses.iter().flat_map(|analysis| &analysis.data).flat_map(DataOptions::all_labels);
    arms.iter()
        .filter_map(|arm| spellings().find(|label| label.trim().to_lowercase() == *arm))
        .map(String::from)
        .collect()
}

/// Whether the plan is right, and these data cannot give the analysis.
fn is_about_the_data(cause: &Error) -> bool {
    matches!(cause.kind(), ErrorKind::NotEstimable | ErrorKind::InvalidData)
        || cause.finding().starts_with(NO_ROW_PASSES)
}

impl AnalysisPlan {
    pub(super) fn checked(&self) -> Result<CheckedPlan> {
        let checked = CheckedPlan::new(self)?;
        self.rule.check(&checked.analyses[..self.primaries.len()])?;
        Ok(checked)
    }

    /// Checks all that can be checked with no data. Opening a plan and running one both do this first.
    ///
    /// # Errors
    /// A key is unknown, missing, out of range or at odds with another, or the rule cannot take the claims. The error
    /// has the line, if the plan is from a file.
    pub fn check(&self) -> Result<()> {
        self.checked().map(drop)
    }

    /// Runs every analysis on the `table`, and decides the trial. Any filters that the table has apply to them all.
    ///
    /// # Errors
    /// As for [`check`](Self::check); or an analysis cannot read the table, and the error has the table's line; or a
    /// primary analysis cannot be fitted.
    pub fn run(&self, table: &Table) -> Result<PlanOutcome> {
        self.run_on(table, false)
    }

    /// Runs the plan with the arms shuffled among the subjects, to show that the table reads and the models fit.
    ///
    /// Parallel arms keep their sizes. Of pairs, half have their treatments exchanged. No claim is shown, and every
    /// page and figure says that it is a rehearsal.
    ///
    /// # Errors
    /// As for [`run`](Self::run), or an estimate is supplied.
    pub fn rehearse(&self, table: &Table) -> Result<PlanOutcome> {
        self.run_on(table, true)
    }

    fn run_on(&self, file: &Table, is_blinded: bool) -> Result<PlanOutcome> {
        let progress = TrialProgress { is_rehearsal: is_blinded, ..self.progress.clone() };
        ensure!(
            !is_blinded || progress.earlier.is_none(),
            InvalidOption,
            "a rehearsal takes no record of an earlier look"
        );
        let checked = AnalysisPlan { progress, ..self.clone() }.checked()?;
        checked.analyses.iter().flat_map(|own| &own.protocol().looks).try_for_each(|looks| looks.look().map(drop))?;
        let mut readings = Readings::new(&checked, file, is_blinded)?;
        let (mut analyses, mut not_run) = (Vec::<AnalysisOutcome>::new(), Vec::new());
        for (position, analysis) in checked.analyses.iter().enumerate() {
            let data = readings.data(position);
            // The options were checked, so once the file is read only its values can stop a fit.
            let is_read = data.is_ok();
            match data.and_then(|data| AnalysisOutcome::run(analysis, data, readings.table(position))) {
                Ok(outcome) => analyses.push(outcome),
                Err(cause) if analysis.of.is_some() && (is_read || is_about_the_data(&cause)) => {
                    not_run.push((analysis.name.clone(), cause))
                }
                Err(cause) => return Err(of_analysis(cause, &analysis.name, checked.analyses.len())),
            }
        }
        let mut subgroups = Vec::new();
        for (position, by) in &checked.subgroups {
            let CheckedAnalysis { name, .. } = &*checked.analyses[*position];
            let Some(parent) = analyses.iter().find(|analysis| analysis.name() == name) else {
                not_run
                    .push((format!("{name} by {by}"), error!(NotEstimable, "the analysis itself could not be done")));
                continue;
            };
            match SubgroupAnalysis::run(parent, by, readings.table(*position)) {
                Ok(analysis) => subgroups.push(analysis),
                Err(cause) if cause.kind() == ErrorKind::NotEstimable => {
                    not_run.push((format!("{name} by {by}"), cause))
                }
                Err(cause) => return Err(cause.with_context(&format!("in the subgroups of {name:?} by {by:?}"))),
            }
        }
        let is_shown = self.rule.decide(&mut analyses[..self.primaries.len()])? && !is_blinded;
        let (plan, table) = (self.with_tests_named(&analyses), file.clone());
        for position in 0..analyses.len() {
            let primary = checked.primary_behind(analyses[position].name());
            if primary != position {
                analyses[position].standing = analyses[primary].standing_of_dependants();
            }
            let analysis = &mut analyses[position];
            analysis.verdict = for_reader(&analysis.verdict, self, is_blinded);
            analysis.withhold_stop();
            if analysis.verdict.shown && !analysis.is_claimed() {
                let reason = match analysis.is_primary() {
                    true => "the plan needs every primary claim, and another is not shown",
                    false => "nor is the primary claim that it rests on",
                };
                analysis
                    .verdict
                    .notes
                    .push(note!(Multiplicity, "this claim meets its own test, but is not made: {reason}"));
            }
        }
        Ok(PlanOutcome { plan, table, is_shown, is_blinded, analyses, subgroups, not_run })
    }

    /// "All" the tests may be others in a later release, or on other data.
    fn with_tests_named(&self, analyses: &[AnalysisOutcome]) -> AnalysisPlan {
        let mut plan = self.clone();
        let planned = plan.primaries.iter_mut().chain(plan.sensitivity.iter_mut().map(|(_, planned)| planned));
        for planned in planned.filter(|_| self.source.is_none()) {
            let outcome = analyses.iter().find(|outcome| outcome.name() == planned.name);
            if let Some(outcome) = outcome.filter(|outcome| outcome.checked.options.texts("test") == ["all"]) {
                planned.settings.retain(|setting| setting.key != "test");
                *planned = outcome.test_names().fold(planned.clone(), |planned, test| planned.set("test", test));
            }
        }
        plan
    }
}
