//! What a plan gave.

use super::analysis_outcome::{AnalysisOutcome, Standing};
use super::analysis_plan::{AnalysisPlan, MultiplicityRule};
use super::subgroups::SubgroupAnalysis;
use crate::io::Table;
use crate::outcome::InterimDecision;
use crate::{Conclusion, Error, Note, NoteKind, Verdict, note};

/// A trial's one decision, with each analysis behind it.
///
/// `Display` gives the decision and a table, and `{:#}` adds each analysis in full.
#[derive(Debug, Clone)]
pub struct PlanOutcome {
    pub(super) plan: AnalysisPlan,
    pub(super) table: Table,
    pub(super) is_shown: bool,
    pub(super) is_blinded: bool,
    pub(super) analyses: Vec<AnalysisOutcome>,
    pub(super) subgroups: Vec<SubgroupAnalysis>,
    pub(super) not_run: Vec<(String, Error)>,
}

/// One test's line in a table of results.
pub(super) struct ResultRow {
    pub label: String,
    /// Under the plan's rule.
    pub verdict: Verdict,
    /// The unadjusted probability.
    pub own: f64,
    pub is_primary: bool,
    /// Whether it is shown, and so is all that it rests on.
    pub is_claimed: bool,
    pub result: String,
}

/// A verdict as the plan's reader should have it: a rehearsal shows nothing, and a rule has dealt with further arms.
pub(super) fn for_reader(verdict: &Verdict, plan: &AnalysisPlan, is_blinded: bool) -> Verdict {
    let mut verdict = verdict.clone();
    if plan.primaries.len() > 1 {
        verdict.notes.retain(|note| note.kind() != NoteKind::Multiplicity);
        // Superiority beyond the planned claim would be one more claim, which the rule has not allowed for.
        if verdict.superiority.take().is_some() && verdict.conclusion.is_some() {
            verdict.conclusion = Some(Conclusion::NonInferior);
        }
    }
    if is_blinded {
        (verdict.shown, verdict.conclusion, verdict.superiority, verdict.regions) = (false, None, None, None);
        (verdict.interim, verdict.retention) = (None, None);
        verdict.notes.push(note!(Other, "this is a blinded rehearsal, with the arms shuffled, so no claim is shown"));
    }
    verdict
}

impl PlanOutcome {
    /// Whether the trial succeeds under the plan's rule. A blinded rehearsal never does.
    pub fn shown(&self) -> bool {
        self.is_shown
    }

    /// The primary analyses and then the others, in the plan's order.
    pub fn analyses(&self) -> &[AnalysisOutcome] {
        &self.analyses
    }

    /// The subgroup analyses, in the plan's order.
    pub fn subgroups(&self) -> &[SubgroupAnalysis] {
        &self.subgroups
    }

    /// The sensitivity and subgroup analyses that these data are too few or unfit for, each with its name. The decision
    /// does not need them.
    pub fn not_run(&self) -> &[(String, Error)] {
        &self.not_run
    }

    /// The plan that was run. Where it asked for all the tests that apply, this names them.
    pub fn plan(&self) -> &AnalysisPlan {
        &self.plan
    }

    pub(super) fn primaries(&self) -> &[AnalysisOutcome] {
        &self.analyses[..self.plan.primaries.len()]
    }

    /// Whether a table needs a column of adjusted p-values.
    pub(super) fn is_adjusted(&self) -> bool {
        self.primaries().len() > 1 && self.plan.rule != MultiplicityRule::All && self.look().is_none()
    }

    /// Which look this is, in words and as a number, and what the trial is to do.
    fn look(&self) -> Option<(String, usize, InterimDecision)> {
        let first = self.primaries()[0].verdict.interim.as_ref()?;
        let needed = if self.plan.rule == MultiplicityRule::All { self.primaries() } else { &self.primaries()[..1] };
        let any = |decision| needed.iter().flat_map(|own| &own.verdict.interim).any(|own| own.decision == decision);
        let is_last = needed.iter().flat_map(|own| &own.verdict.interim).any(|own| own.is_last());
        let decision = match self.is_shown {
            true => InterimDecision::Stop,
            false if is_last => InterimDecision::Ended,
            false if any(InterimDecision::Futile) => InterimDecision::Futile,
            false => InterimDecision::GoOn,
        };
        Some((first.place(), first.look, decision))
    }

    /// The decision in a few words, and the reason for it.
    pub(super) fn decision(&self) -> (&'static str, String) {
        if self.is_blinded {
            let reason = "the arms were shuffled among the subjects, so no number here says anything of the treatments";
            return ("no decision", reason.into());
        }
        let (count, shown) = (self.primaries().len(), self.primaries().iter().filter(|own| own.verdict.shown).count());
        let (rule, verb) = (self.plan.rule.in_words(), if shown == 1 { "is" } else { "are" });
        let reason = match shown {
            _ if count == 1 => format!("its primary claim is {}shown", if self.is_shown { "" } else { "not " }),
            0 => format!("{rule}, and none of the {count} is shown"),
            _ if self.is_shown => format!("{rule}, and {shown} of {count} {verb} shown"),
            _ => format!("{rule}, and only {shown} of the {count} would be shown alone"),
        };
        let look = self.look();
        let is_early = self.primaries()[0].verdict.interim.as_ref().is_some_and(|own| !own.is_last());
        let reason = match self.is_shown && is_early && shown < count {
            true => reason + "; if it goes on for the rest, those that are shown now must cross their boundaries again",
            false => reason,
        };
        let decision = match look {
            _ if self.is_shown && is_early => "the trial succeeds, and can stop",
            _ if self.is_shown => "the trial succeeds",
            Some((.., InterimDecision::GoOn)) => "the trial goes on",
            Some((.., InterimDecision::Futile)) => "the trial is futile, and may stop",
            _ => "the trial does not succeed",
        };
        (decision, look.map_or(reason.clone(), |(place, ..)| format!("at {place}, {reason}")))
    }

    pub(super) fn intervals_in_words(&self) -> &'static str {
        match self.plan.rule {
            _ if self.primaries().len() == 1 => "",
            MultiplicityRule::All => "No adjustment is needed, since every claim must be shown",
            _ if self.look().is_some() => "Each claim has its own boundary, and is made only if those before it are",
            MultiplicityRule::Dunnett => {
                "The primary claims' intervals are simultaneous, and agree with the adjusted p-values"
            }
            _ => "The intervals are not adjusted, so one may clear its margin where the claim is not shown",
        }
    }

    fn row(
        &self,
        label: String,
        (verdict, standing): (Verdict, Standing),
        own: &Verdict,
        is_primary: bool,
    ) -> ResultRow {
        let result = match (standing, verdict.conclusion) {
            _ if self.is_blinded => "no result".into(),
            (Standing::NotClaimed, _) if verdict.shown => "met, but not claimed".into(),
            (Standing::NotTested, _) => "not tested".into(),
            (_, Some(conclusion)) => conclusion.to_string(),
            (_, None) if own.shown && !verdict.shown => "not shown once adjusted".into(),
            (_, None) => if verdict.shown { "shown" } else { "not shown" }.into(),
        };
        let is_claimed = verdict.shown && standing == Standing::Decided;
        ResultRow { label, own: own.evidence.probability(), verdict, is_primary, is_claimed, result }
    }

    /// The primary claims, and then every other test.
    pub(super) fn rows(&self) -> Vec<ResultRow> {
        let mut rows = Vec::new();
        for analysis in &self.analyses {
            let (name, decided) = (analysis.name(), (analysis.verdict.clone(), analysis.standing));
            rows.push(self.row(name.into(), decided, analysis.unadjusted(), analysis.is_primary()));
            for run in analysis.runs().skip(1) {
                let decided =
                    (for_reader(run.verdict(), &self.plan, self.is_blinded), analysis.standing_of_dependants());
                rows.push(self.row(format!("{name}: {}", run.label()), decided, run.verdict(), false));
            }
        }
        rows.sort_by_key(|row| !row.is_primary);
        rows
    }

    /// Each note once, with the labels of those that have it. There are no labels where every test does.
    pub(super) fn notes(&self, rows: &[ResultRow]) -> Vec<(Note, Vec<String>)> {
        let of_tests = rows.iter().map(|row| (row.label.clone(), &row.verdict.notes));
        let of_subgroups = self.subgroups.iter().map(|own| (format!("{} by {}", own.of, own.by), &own.notes));
        let mut all: Vec<(Note, Vec<String>)> = Vec::new();
        for (label, notes) in of_tests.chain(of_subgroups) {
            for note in notes {
                match all.iter_mut().find(|(known, _)| known == note) {
                    Some((_, owners)) => owners.push(label.clone()),
                    None => all.push((note.clone(), vec![label.clone()])),
                }
            }
        }
        let is_everyones = |note: &Note| rows.iter().all(|row| row.verdict.notes.contains(note));
        all.iter_mut().filter(|(note, _)| is_everyones(note)).for_each(|(_, owners)| owners.clear());
        all
    }

    /// Sentences.
    pub(super) fn tipping_points(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        for analysis in &self.analyses {
            for (position, run) in analysis.runs().enumerate() {
                let label = if position == 0 { String::new() } else { format!(": {}", run.label()) };
                let is_adjusted = position == 0 && analysis.is_primary() && self.is_adjusted();
                let level = if is_adjusted { ", by its unadjusted test" } else { "" };
                let name = format!("“{}{label}”", analysis.name());
                let is_made = if position == 0 {
                    !analysis.is_overruled()
                } else {
                    analysis.standing_of_dependants() == Standing::Decided
                };
                if is_made {
                    sentences.extend(run.tipping_findings(&(name + level)));
                } else if !run.tipping_points.is_empty() || run.tipping_grid.is_some() {
                    sentences.push(format!("There is no tipping point of {name}, since its claim is not made."));
                }
            }
        }
        sentences
    }

    /// The SHA-256 of the plan's file and of the data's.
    #[cfg(feature = "plan")]
    pub(super) fn fingerprints(&self) -> crate::Result<[String; 2]> {
        use sha2::{Digest, Sha256};
        let (mut plan, mut data) = (Sha256::new(), Sha256::new());
        match &self.plan.source {
            Some(source) => plan.update(&source.bytes),
            None => plan.update(self.plan.to_toml()?),
        }
        self.table.for_each_piece(|piece| data.update(piece));
        Ok([plan, data].map(|hash| hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()))
    }
}

#[cfg(feature = "plan")]
impl serde::Serialize for PlanOutcome {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::{Error as _, SerializeMap};
        let ([plan, data], (decision, reason)) = (self.fingerprints().map_err(S::Error::custom)?, self.decision());
        let not_run =
            |(name, cause): &(String, Error)| serde_json::json!({ "name": name, "reason": cause.to_string() });
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("title", &self.plan.title)?;
        map.serialize_entry("shown", &self.is_shown)?;
        map.serialize_entry("blinded", &self.is_blinded)?;
        map.serialize_entry("decision", &format!("{decision}: {reason}"))?;
        if let Some((_, look, decision)) = self.look() {
            map.serialize_entry("interim", &serde_json::json!({ "look": look, "decision": decision }))?;
        }
        map.serialize_entry("multiplicity", &self.plan.rule)?;
        map.serialize_entry("sha256", &serde_json::json!({ "plan": plan, "data": data }))?;
        map.serialize_entry("analyses", &self.analyses)?;
        map.serialize_entry("subgroups", &self.subgroups)?;
        map.serialize_entry("not_run", &self.not_run.iter().map(not_run).collect::<Vec<_>>())?;
        map.end()
    }
}
