//! A plan, as it is written.

use std::sync::Arc;

use super::looks::TrialProgress;
use super::planned_analysis::PlannedAnalysis;
use crate::options::named;

/// How several primary claims decide a trial. Each keeps the chance of any false claim at α. It parses from its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum MultiplicityRule {
    /// The trial succeeds only if every claim is shown at its own α. The default.
    #[default]
    All,
    /// The claims are tested in order, up to the first that is not shown. The trial succeeds if the first is shown.
    FixedSequence,
    /// The trial succeeds if any claim is shown after Holm's adjustment.
    Holm,
    /// The same after Dunnett's single-step adjustment, which also gives simultaneous intervals. It is for doses that
    /// share one fit and one reference, with a one-sided claim at one time or on average.
    Dunnett,
}

named!(MultiplicityRule, "rule", {
    All => "all", FixedSequence => "fixed-sequence", Holm => "holm", Dunnett => "dunnett",
});

/// A trial's primary analyses with their rule, its sensitivity analyses and its subgroups.
///
/// [The module](crate::plan) has one in TOML, and [`PlannedAnalysis`] one in Rust.
#[derive(Debug, Clone, Default)]
pub struct AnalysisPlan {
    pub(super) title: Option<String>,
    pub(super) rule: MultiplicityRule,
    pub(super) defaults: Option<PlannedAnalysis>,
    pub(super) primaries: Vec<PlannedAnalysis>,
    pub(super) sensitivity: Vec<(Parent, PlannedAnalysis)>,
    /// Each with its column.
    pub(super) subgroups: Vec<(Parent, String)>,
    /// There is none for a plan that was built or changed in Rust.
    pub(super) source: Option<Arc<Source>>,
    pub(super) progress: TrialProgress,
}

/// The analysis that another starts from.
#[derive(Debug, Clone)]
pub(super) struct Parent {
    /// It may be left out where there is one primary analysis.
    pub name: Option<String>,
    pub line: Option<u64>,
}

#[derive(Debug)]
pub(super) struct Source {
    pub bytes: Vec<u8>,
    pub text: String,
}

impl AnalysisPlan {
    /// A plan with no analyses yet.
    pub fn new() -> Self {
        AnalysisPlan::default()
    }

    /// Sets the title of its report.
    #[must_use]
    pub fn title(self, title: &str) -> Self {
        Self { title: Some(title.into()), source: None, ..self }
    }

    /// Sets how the primary claims decide the trial.
    #[must_use]
    pub fn multiplicity(self, rule: MultiplicityRule) -> Self {
        Self { rule, source: None, ..self }
    }

    /// Sets the keys that every primary analysis starts from. Their name is not used.
    #[must_use]
    pub fn defaults(self, defaults: PlannedAnalysis) -> Self {
        Self { defaults: Some(defaults), source: None, ..self }
    }

    /// Adds a primary analysis.
    #[must_use]
    pub fn primary(mut self, analysis: PlannedAnalysis) -> Self {
        self.primaries.push(analysis);
        Self { source: None, ..self }
    }

    /// Adds a sensitivity analysis or another population, which starts from the earlier analysis named `of`. Its
    /// filters add to those, and its other keys replace them. It has no part in the decision.
    #[must_use]
    pub fn sensitivity(mut self, of: &str, analysis: PlannedAnalysis) -> Self {
        self.sensitivity.push((Parent { name: Some(of.into()), line: None }, analysis));
        Self { source: None, ..self }
    }

    /// Adds the estimate of the analysis named `of` in each level of the baseline column `by`.
    #[must_use]
    pub fn subgroups(mut self, of: &str, by: &str) -> Self {
        self.subgroups.push((Parent { name: Some(of.into()), line: None }, by.into()));
        Self { source: None, ..self }
    }
}

impl AnalysisPlan {
    /// Says which of the plan's `looks` is to be run, counted from 1. It overrides any `look` key, and leaves the plan's
    /// text and fingerprint as they are.
    #[must_use]
    pub fn at_look(mut self, look: usize) -> Self {
        self.progress.look = Some(look);
        self
    }
}
