//! What one of a plan's analyses gave.

use std::path::Path;
use std::sync::Arc;

use super::checked::{CheckedAnalysis, Method};
use super::curves::CurveResults;
use super::data::Data;
use super::ratios::RatioResults;
use super::test_run::TestRun;
use crate::curves::MeanDifference;
use crate::io::{ReadReport, Table};
use crate::lognormal::ScalarTrial;
use crate::outcome::InterimDecision;
#[cfg(feature = "plot")]
use crate::plot::Figure;
#[cfg(feature = "report")]
use crate::report::TrialReport;
use crate::{Outcome, Result, Verdict, error};

/// It starts the title of every page and figure of a rehearsal.
pub(super) const REHEARSAL: &str = "Blinded rehearsal: ";

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(untagged))]
pub(super) enum Results {
    Curves(Box<CurveResults>),
    Ratios(Box<RatioResults>),
}

/// What a plan's rule made of a claim.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// Its verdict says it all.
    Decided,
    /// Whatever its own test says, it rests on another claim that is not shown.
    NotClaimed,
    /// It comes after a claim that was not shown.
    NotTested,
}

/// The outcome of one of a plan's analyses.
///
/// As an [`Outcome`], it gives the verdict of its first test under the plan's rule: a primary claim's evidence is its
/// adjusted p-value. `Display` gives the analysis on its own, and `{:#}` adds every test in full and the model's tables.
#[derive(Debug, Clone)]
pub struct AnalysisOutcome {
    pub(super) checked: Arc<CheckedAnalysis>,
    /// A supplied estimate has none.
    pub(super) data: Option<Arc<Data>>,
    /// What each filter asks of a row.
    pub(super) filters: Vec<String>,
    pub(super) results: Results,
    pub(super) verdict: Verdict,
    pub(super) standing: Standing,
    pub(super) has_adjusted_interval: bool,
    pub(super) is_blinded: bool,
}

impl Outcome for AnalysisOutcome {
    fn verdict(&self) -> &Verdict {
        &self.verdict
    }
}

impl Results {
    fn runs(&self) -> impl Iterator<Item = &TestRun> + Clone {
        match self {
            Results::Curves(results) => results.tests.iter().chain(&results.sensitivity),
            Results::Ratios(results) => results.tests.iter().chain(&[]),
        }
    }

    fn first(&self) -> &TestRun {
        match self {
            Results::Curves(results) => &results.tests[0],
            Results::Ratios(results) => &results.tests[0],
        }
    }
}

impl AnalysisOutcome {
    /// `table` has the analysis's own options.
    pub(super) fn run(checked: &Arc<CheckedAnalysis>, data: Option<Arc<Data>>, table: &Table) -> Result<Self> {
        let results = match (&checked.method, data.as_deref()) {
            (Method::Curves(analysis), data) => {
                Results::Curves(Box::new(analysis.run(data.and_then(Data::trial), table)?))
            }
            (Method::Ratios(analysis), data) => Results::Ratios(Box::new(analysis.run(scalar_trial(data)?)?)),
        };
        if let Some(looks) = checked.protocol().looks.as_ref().filter(|looks| !looks.earlier.is_empty()) {
            let name = &results.first().name;
            crate::ensure!(
                looks.earlier.contains_key(name),
                InvalidOption,
                "the earlier look did not run the {name} test" | "run every look with the same `test`"
            );
        }
        Ok(AnalysisOutcome {
            checked: checked.clone(),
            data,
            filters: table.filters_in_words(),
            verdict: results.first().verdict().clone(),
            results,
            standing: Standing::Decided,
            has_adjusted_interval: false,
            is_blinded: table.shuffled_arms.is_some(),
        })
    }

    /// Its name in the plan.
    pub fn name(&self) -> &str {
        &self.checked.name
    }

    /// Whether it is a primary analysis. No other has a part in the decision.
    pub fn is_primary(&self) -> bool {
        self.checked.of.is_none()
    }

    /// The verdict of its first test on its own, with its own p-value and interval.
    pub fn unadjusted(&self) -> &Verdict {
        self.results.first().verdict()
    }

    /// The estimated difference, if the analysis is of curves.
    pub fn difference(&self) -> Option<&MeanDifference> {
        if let Results::Curves(results) = &self.results { Some(&results.difference) } else { None }
    }

    /// What became of every row of the file. A supplied estimate has no rows.
    pub fn read_report(&self) -> Option<&ReadReport> {
        self.data.as_deref().map(Data::report)
    }

    /// Whether the plan makes its claim, or for a sensitivity analysis lets it stand.
    pub(super) fn is_claimed(&self) -> bool {
        self.verdict.shown && self.standing == Standing::Decided
    }

    /// That of its further tests, and of the analyses that start from it. They all rest on one primary claim.
    pub(super) fn standing_of_dependants(&self) -> Standing {
        if self.is_blinded || (self.is_primary() && !self.is_claimed()) { Standing::NotClaimed } else { self.standing }
    }

    /// Whether its own test shows what the plan does not.
    pub(super) fn is_overruled(&self) -> bool {
        self.is_blinded || (self.unadjusted().shown && !self.is_claimed())
    }

    /// A figure's own verdict is unadjusted, and must not contradict the plan's.
    #[cfg(feature = "plot")]
    fn agreeing(&self, figure: Figure) -> Figure {
        let agrees = !self.is_overruled() && self.verdict.conclusion == self.unadjusted().conclusion;
        if agrees { figure } else { figure.without_verdict() }
    }

    /// A claim that crosses its boundary and is not made is no reason to stop.
    pub(super) fn withhold_stop(&mut self) {
        let is_overruled = self.is_overruled();
        if let Some(interim) = self.verdict.interim.as_deref_mut().filter(|_| is_overruled) {
            interim.decision = if interim.is_last() { InterimDecision::Ended } else { InterimDecision::GoOn };
            interim.adjusted = None;
        }
    }

    /// What a placebo and a look add to its verdict. Among several `primaries`, the decision to stop is the plan's.
    pub(super) fn findings(&self, primaries: usize) -> Vec<(&'static str, String)> {
        let mut findings = self.verdict.findings();
        findings.retain(|&(label, _)| label != "Look" || primaries == 1);
        findings
    }

    pub(super) fn first_run(&self) -> &TestRun {
        self.results.first()
    }

    pub(super) fn test_names(&self) -> impl Iterator<Item = &str> {
        let tests = match &self.results {
            Results::Curves(results) => &results.tests,
            Results::Ratios(results) => &results.tests,
        };
        tests.iter().map(|run| run.name.as_str())
    }

    /// Its tests, and then the first again after each imputation.
    pub(super) fn runs(&self) -> impl Iterator<Item = &TestRun> + Clone {
        self.results.runs()
    }

    /// Saves the Bayesian sampler's draws for a scalar analysis as CSV, with posterior and prior predictive logs.
    ///
    /// # Errors
    /// The analysis is of curves, the sampler cannot take its data, or the file cannot be written.
    pub fn save_draws(&self, path: impl AsRef<Path>) -> Result<()> {
        let Method::Ratios(analysis) = &self.checked.method else {
            return Err(error!(Unsupported, "an analysis of curves has no sampler"));
        };
        std::fs::write(&path, analysis.draws_as_csv(scalar_trial(self.data.as_deref())?)?)
            .map_err(|cause| error!(Io, "cannot write {}: {cause}", path.as_ref().display()))
    }

    /// The figure that its `plot-kind` names, or else that of its first test. Its intervals are not adjusted.
    ///
    /// # Errors
    /// The analysis has no such figure, as a supplied estimate has no subjects' curves.
    #[cfg(feature = "plot")]
    pub fn figure(&self) -> Result<Figure> {
        Ok(self.untitled_figure()?.with_title_prefix(if self.is_blinded { REHEARSAL } else { "" }))
    }

    /// It does not yet say whether it is of a rehearsal.
    #[cfg(feature = "plot")]
    pub(super) fn untitled_figure(&self) -> Result<Figure> {
        let data = self.data.as_deref();
        let figure = match (&self.checked.method, &self.results) {
            (Method::Curves(analysis), Results::Curves(results)) => {
                analysis.figure(results, data.and_then(Data::trial))
            }
            (Method::Ratios(analysis), Results::Ratios(results)) => analysis.figure(results, scalar_trial(data)?),
            _ => Err(error!(Unsupported, "the analysis has no figure")),
        };
        Ok(self.agreeing(figure?))
    }

    /// The subjects, estimates and figures of the analysis, under this `verdict`.
    #[cfg(feature = "report")]
    pub(super) fn report_of(&self, verdict: &Verdict) -> Result<TrialReport> {
        let data = self.data.as_deref();
        let (report, figures) = match (&self.checked.method, &self.results, data.and_then(Data::trial)) {
            (Method::Curves(analysis), Results::Curves(results), trial) => (
                TrialReport::of_difference(trial, &results.difference, verdict)?,
                analysis.figures_for_report(results, trial, !self.is_overruled())?,
            ),
            (Method::Ratios(analysis), Results::Ratios(results), _) => {
                let trial = scalar_trial(data)?;
                (TrialReport::scalar(trial, verdict), analysis.figures_for_report(results, trial)?)
            }
            _ => (TrialReport::from_outcome(verdict), Vec::new()),
        };
        Ok(figures.into_iter().map(|figure| self.agreeing(figure)).fold(report, TrialReport::figure))
    }

    /// The report of this analysis alone, with its further tests and tipping points.
    ///
    /// # Errors
    /// A figure cannot be made, or the plan is a rehearsal, which has only [its own report](super::PlanOutcome::to_html).
    #[cfg(feature = "report")]
    pub fn report(&self) -> Result<TrialReport> {
        crate::ensure!(!self.is_blinded, Unsupported, "a rehearsal has only the whole plan's report");
        let mut report = self.report_of(&self.verdict)?;
        report.sections.extend(self.checked.protocol().history_section());
        report.findings.extend(self.read_report().map(account_in_words));
        report
            .findings
            .extend(self.checked.options.text("margin-source").map(|source| format!("The margin's source: {source}")));
        report.findings.extend(self.first_run().tipping_findings("the primary analysis"));
        for run in self.runs().skip(1) {
            report = report.sensitivity(&run.label(), run.verdict());
            report.findings.extend(run.tipping_findings(&format!("the analysis “{}”", run.label())));
        }
        Ok(report)
    }
}

pub(super) fn scalar_trial(data: Option<&Data>) -> Result<&ScalarTrial> {
    match data {
        Some(Data::Scalar(loaded)) => Ok(loaded.data()),
        _ => Err(error!(Unsupported, "the analysis has no scalar endpoint")),
    }
}

#[cfg(feature = "report")]
fn account_in_words(file: &ReadReport) -> String {
    let groups: Vec<String> =
        file.account().iter().map(|group| format!("{} ({})", group.rows(), group.reason())).collect();
    let rows = match file.account() {
        [only] if only.reason() == "used" => format!("All of the file's {} rows were used.", file.rows_read()),
        _ => format!("The file's {} rows divide into {}.", file.rows_read(), groups.join(", ")),
    };
    file.conventions.iter().fold(rows, |text, convention| format!("{text} Read as: {convention}."))
}

#[cfg(feature = "serde")]
impl serde::Serialize for AnalysisOutcome {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(serde::Serialize)]
        struct Written<'a> {
            name: &'a str,
            primary: bool,
            of: Option<&'a str>,
            shown: bool,
            claimed: bool,
            p_value: Option<f64>,
            adjusted_p_value: Option<f64>,
            estimate: Option<f64>,
            interval: Option<crate::Interval>,
            interval_is_adjusted: bool,
            verdict: &'a Verdict,
            /// A rehearsal has none, since each test there has a verdict of its own.
            unadjusted: Option<Unadjusted<'a>>,
        }
        #[derive(serde::Serialize)]
        struct Unadjusted<'a> {
            #[serde(skip_serializing_if = "Option::is_none")]
            file: Option<&'a ReadReport>,
            #[serde(skip_serializing_if = "Option::is_none")]
            interim: Option<&'a crate::outcome::InterimResult>,
            #[serde(skip_serializing_if = "Option::is_none")]
            history: Option<&'a super::history::DerivedMargin>,
            #[serde(flatten)]
            results: &'a Results,
        }
        let p_value =
            |verdict: &Verdict| if let crate::Evidence::PValue(p) = verdict.evidence { Some(p) } else { None };
        let (estimate, interval) = self.verdict.estimate().unzip();
        let written = Written {
            name: self.name(),
            primary: self.is_primary(),
            of: self.checked.of.as_deref(),
            shown: self.verdict.shown,
            claimed: self.is_claimed(),
            p_value: p_value(self.unadjusted()),
            adjusted_p_value: p_value(&self.verdict).filter(|_| self.is_primary()),
            estimate,
            interval,
            interval_is_adjusted: self.has_adjusted_interval,
            verdict: &self.verdict,
            unadjusted: (!self.is_blinded).then(|| Unadjusted {
                file: self.read_report(),
                interim: self.unadjusted().interim.as_deref(),
                history: self.checked.protocol().history.as_ref(),
                results: &self.results,
            }),
        };
        written.serialize(serializer)
    }
}
