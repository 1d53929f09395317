//! A plan's outcome and each analysis's, as text.

use std::collections::HashSet;
use std::fmt;

use super::analysis_outcome::{AnalysisOutcome, REHEARSAL, Results};
use super::plan_outcome::{PlanOutcome, ResultRow};
use super::subgroups::SubgroupAnalysis;
use super::test_run::TestRun;
use crate::NoteKind;
use crate::outcome::{Effect, distinct};
use crate::wording::{Decimals, Rounded, level, probability};

impl fmt::Display for AnalysisOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (runs, mut paragraphs) = (self.runs().collect::<Vec<&TestRun>>(), Vec::new());
        if self.is_blinded {
            paragraphs.push(format!("{REHEARSAL}the arms were shuffled, so nothing below is a result."));
            paragraphs.extend(self.read_report().map(ToString::to_string));
            paragraphs.extend(self.difference().map(ToString::to_string));
            return f.write_str(&each_note_once(&paragraphs.join("\n\n")));
        } else if self.verdict.evidence != self.unadjusted().evidence || self.is_overruled() {
            let (word, adjusted) =
                (if self.is_claimed() { "claimed" } else { "not claimed" }, self.verdict.evidence.probability());
            paragraphs.push(format!("Plan:     {word} (p = {}). All that follows is unadjusted.", Rounded(adjusted)));
        }
        paragraphs
            .extend(runs.iter().take(if f.alternate() { runs.len() } else { 1 }).map(|run| run.outcome.in_full()));
        paragraphs.extend((runs.len() > 1 && !f.alternate()).then(|| other_tests(&runs)));
        let history = self.checked.protocol().history.as_ref();
        paragraphs.extend(history.map(|own| format!("Margin:   {}", own.in_words().join("\n          "))));
        paragraphs.extend(self.read_report().map(ToString::to_string));
        paragraphs.extend(match &self.results {
            Results::Curves(results) => results.paragraphs(f.alternate()),
            Results::Ratios(results) => results.paragraphs(),
        });
        f.write_str(&each_note_once(&paragraphs.join("\n\n")))
    }
}

/// The tests after the first, and the notes that are theirs alone.
fn other_tests(runs: &[&TestRun]) -> String {
    let line = |[label, result, probability, estimate]: [&str; 4]| {
        format!("{label:<34} {result:<22} {probability:>14}  {estimate}").trim_end().to_owned()
    };
    let mut lines = vec![line(["Other analyses", "result", "claim's p or P", "estimate (interval)"])];
    for run in &runs[1..] {
        let verdict = run.verdict();
        let shown = if verdict.shown { "shown" } else { "not shown" };
        let result = verdict.conclusion.map_or(shown.into(), |conclusion| conclusion.to_string());
        let estimate =
            verdict.effect.map_or(String::new(), |own| format!("{} ({})", Rounded(own.estimate), own.interval));
        lines.push(line([&run.label(), &result, &probability(verdict.evidence.probability()), &estimate]));
    }
    let notes = distinct(runs.iter().flat_map(|run| run.verdict().notes.clone()));
    for note in notes.iter().filter(|note| !runs[0].verdict().notes.contains(note)) {
        let owners: Vec<String> =
            runs.iter().filter(|run| run.verdict().notes.contains(note)).map(|run| run.label()).collect();
        lines.push(format!("{}({}) {note}", note.label(), owners.join("; ")));
    }
    lines.join("\n")
}

/// The file, the estimate and each outcome all carry the same notes.
fn each_note_once(text: &str) -> String {
    let mut seen = HashSet::new();
    let is_new = |line: &&str| {
        line.strip_prefix("Note:")
            .or(line.strip_prefix("Warning:"))
            .is_none_or(|note| seen.insert(note.trim().to_owned()))
    };
    text.lines().filter(is_new).collect::<Vec<&str>>().join("\n")
}

/// Each column is as wide as its widest cell.
fn write_table(f: &mut fmt::Formatter<'_>, rows: &[Vec<String>]) -> fmt::Result {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    rows.iter().try_for_each(|row| {
        let padded = |(cell, width): (&String, &usize)| format!("{cell}{}", " ".repeat(width - cell.chars().count()));
        write!(f, "\n{}", row.iter().zip(&widths).map(padded).collect::<Vec<String>>().join("  ").trim_end())
    })
}

impl PlanOutcome {
    fn write_results(&self, f: &mut fmt::Formatter<'_>, heading: &str, rows: &[&ResultRow]) -> fmt::Result {
        let Some(is_adjusted) = rows.first().map(|row| row.is_primary && self.is_adjusted()) else { return Ok(()) };
        let decimals = Decimals::for_errors(rows.iter().filter_map(|row| Some(row.verdict.effect?.precision())));
        let header =
            [heading, "result", "p or P", if is_adjusted { "adjusted p" } else { "" }, "α", "estimate (interval)"];
        let cells = |row: &&ResultRow| {
            let adjusted = if is_adjusted { probability(row.verdict.evidence.probability()) } else { String::new() };
            let estimate = row.verdict.effect.map_or(String::new(), |effect| effect.with_interval(decimals));
            vec![
                row.label.clone(),
                row.result.clone(),
                probability(row.own),
                adjusted,
                level(row.verdict.alpha).to_string(),
                estimate,
            ]
        };
        writeln!(f)?;
        write_table(f, &[header.map(String::from).into()].into_iter().chain(rows.iter().map(cells)).collect::<Vec<_>>())
    }
}

impl fmt::Display for PlanOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((decision, reason), rows) = (self.decision(), self.rows());
        let (prefix, title) = (if self.is_blinded { REHEARSAL } else { "" }, self.plan.title.as_deref());
        write!(f, "{prefix}{}\n\nDecision: {decision}: {reason}", title.unwrap_or("The plan's analyses"))?;
        for primary in self.primaries() {
            write!(f, "\nClaim:    ({}) {}", primary.name(), primary.verdict.statement)?;
        }
        let (primaries, others): (Vec<&ResultRow>, _) = rows.iter().partition(|row| row.is_primary);
        self.write_results(f, "Primary claims", &primaries)?;
        if self.primaries().len() > 1 {
            write!(f, "\n{}.", self.intervals_in_words())?;
        }
        self.write_results(f, "Other analyses, unadjusted", &others)?;
        self.subgroups.iter().try_for_each(|subgroups| write!(f, "\n\n{subgroups}"))?;
        let mut lines = Vec::new();
        for primary in self.primaries() {
            let owner = if self.primaries().len() > 1 { format!("({}) ", primary.name()) } else { String::new() };
            let margin = primary.checked.protocol().history.as_ref().map(|own| ("Margin", own.in_words().join(" ")));
            let findings = margin.into_iter().chain(primary.findings(self.primaries().len()));
            lines.extend(findings.map(|(label, finding)| format!("{:<10}{owner}{finding}", format!("{label}:"))));
        }
        lines.extend(self.tipping_points());
        lines.extend(self.not_run.iter().map(|(name, cause)| format!("Not run:  {name}: {cause}")));
        for (note, owners) in self.notes(&rows) {
            let owners = if owners.is_empty() { String::new() } else { format!("({}) ", owners.join("; ")) };
            // Its remedy is a tipping point.
            let is_followed = note.kind() == NoteKind::MissingAtRandom
                && self.analyses.iter().any(|own| !own.first_run().tipping_points.is_empty());
            lines.push(format!(
                "{}{owners}{}",
                note.label(),
                if is_followed { note.finding().into() } else { note.to_string() }
            ));
        }
        #[cfg(feature = "plan")]
        lines.extend(
            self.fingerprints().map(|[plan, data]| format!("SHA-256:  {plan} (the plan)\n          {data} (the data)")),
        );
        write!(f, "\n\n{}", lines.join("\n"))?;
        let detailed = if f.alternate() { &self.analyses[..] } else { &[] };
        detailed.iter().try_for_each(|analysis| write!(f, "\n\n== {} ==\n{analysis:#}", analysis.name()))
    }
}

impl fmt::Display for SubgroupAnalysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let interaction = self.interaction_p_value().map_or("not tested".into(), probability);
        write!(f, "Subgroups of {}{}; p for interaction: {interaction}", self.of, self.when)?;
        let decimals = Decimals::for_errors(self.subgroups.iter().flat_map(|own| &own.effect).map(Effect::precision));
        let row = |level: &str, subjects: crate::Arms<usize>, estimate: String| {
            vec![level.into(), subjects.new.to_string(), subjects.reference.to_string(), estimate]
        };
        let mut rows = vec![[self.by.as_str(), "new", "reference", "estimate (interval)"].map(String::from).into()];
        for own in &self.subgroups {
            let estimate =
                own.effect.as_ref().map_or_else(|reason| format!("none: {reason}"), |own| own.with_interval(decimals));
            rows.push(row(&own.level, own.subjects, estimate));
        }
        rows.extend(
            (self.unclassified != crate::Arms::both(0)).then(|| row("not recorded", self.unclassified, String::new())),
        );
        write_table(f, &rows)
    }
}
