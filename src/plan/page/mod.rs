//! A plan's report: one page, and its table of results as CSV.

mod populations;
mod tables;

use std::path::Path;

use maud::{Markup, PreEscaped, html};

use self::populations::populations;
use super::analysis_outcome::{AnalysisOutcome, REHEARSAL};
use super::plan_outcome::{PlanOutcome, ResultRow};
use super::subgroups::SubgroupAnalysis;
use crate::outcome::Effect;
use crate::plot::Figure;
use crate::report::page::{self, table};
use crate::report::results::{self, Row};
use crate::report::{PageTable, Section};
use crate::wording::{capitalised, list};
use crate::{Note, NoteKind, Result, Verdict, ensure};

const REHEARSAL_STYLE: &str = include_str!("rehearsal.css");

impl PlanOutcome {
    /// The report, as one HTML page that needs nothing outside it and prints well.
    ///
    /// It has the decision and each claim, the margins' sources, the populations with their flow of subjects and their
    /// baseline tables, the estimates, the other analyses, tipping points, subgroups, notes and methods, and the plan
    /// itself with the SHA-256 of it and of the data. The user's names and labels stay text.
    ///
    /// # Errors
    /// A figure cannot be drawn.
    pub fn to_html(&self) -> Result<String> {
        let rows = self.rows();
        let (primaries, others): (Vec<&ResultRow>, Vec<&ResultRow>) = rows.iter().partition(|row| row.is_primary);
        let (tipping_points, [plan, data]) = (self.tipping_points(), self.fingerprints()?);
        let mut shown_already = Vec::new();
        let body = html! {
            @if self.is_blinded { div.rehearsal { "Blinded rehearsal: the arms are shuffled" } }
            (self.answer(&rows))
            h2 { "Primary claims" }
            (table(&tables::results(&primaries, self.is_adjusted(), self.intervals_in_words())))
            (self.forests(&primaries, if self.primaries()[0].has_adjusted_interval { "Simultaneous intervals" } else { "Primary claims" })?)
            (self.margin_sources())
            (self.design_sections()?)
            (populations(&self.analyses))
            @for primary in self.primaries() { (self.estimates(primary, &mut shown_already)?) }
            @if !others.is_empty() || !self.not_run.is_empty() { h2 { "Sensitivity analyses and other populations" } }
            @if !others.is_empty() {
                (table(&tables::results(&others, false, "These have no part in the decision, and are not adjusted")))
                (self.forests(&others, "Other analyses")?)
            }
            @for (name, cause) in &self.not_run { p { strong { "“" (name) "” could not be done: " } (cause.quoted().0) "." } }
            @for analysis in &self.analyses[primaries.len()..] { (self.chosen_figures(analysis)?) }
            @if !tipping_points.is_empty() {
                h2 { "Tipping points" }
                @for sentence in &tipping_points { p { (sentence) } }
            }
            @if !self.subgroups.is_empty() {
                h2 { "Subgroups" }
                p { "A subgroup gets no verdict: the trial was not sized for it, and some will differ by chance." }
                @for subgroups in &self.subgroups { (self.subgroups_section(subgroups)?) }
            }
            (self.notes_section(&rows))
            (self.methods(&rows))
            h2 { "The plan" }
            p { "The SHA-256 fingerprint of the plan is " code { (plan) } " and that of the data is " code { (data) } }
            pre { (self.plan.to_toml()?) }
        };
        let title = self.plan.title.as_deref().unwrap_or("Report of the planned analyses");
        Ok(page::document(
            &format!("{}{title}", self.prefix()),
            if self.is_blinded { REHEARSAL_STYLE } else { "" },
            body,
        ))
    }

    /// The decision, each test and each subgroup as one CSV table with all their digits, in the columns of
    /// [`TrialReport::to_csv`](crate::report::TrialReport::to_csv). A primary claim's p-value is the adjusted one.
    ///
    /// # Errors
    /// The table cannot be written.
    pub fn to_csv(&self) -> Result<String> {
        let ((decision, reason), prefix) = (self.decision(), self.prefix());
        let mut rows = vec![Row {
            kind: "decision",
            label: format!("{prefix}{reason}"),
            decided: Some((self.is_shown, decision.into())),
            ..Row::default()
        }];
        for ResultRow { label, verdict, is_primary, is_claimed, result, .. } in self.rows() {
            let kind = if is_primary { "primary" } else { "sensitivity" };
            rows.push(Row {
                kind,
                decided: Some((is_claimed, result)),
                ..Row::of_test(&format!("{prefix}{label}"), &verdict)
            });
        }
        rows.extend(self.not_run.iter().map(|(name, _)| Row {
            kind: "not run",
            label: format!("{prefix}{name}"),
            ..Row::default()
        }));
        for analysis @ SubgroupAnalysis { of, by, .. } in &self.subgroups {
            for subgroup in &analysis.subgroups {
                let (label, (estimate, interval)) =
                    (format!("{prefix}{of}, {by}: {}", subgroup.level), subgroup.estimate().unzip());
                let level = self.parent_of(analysis).map(|parent| 1.0 - 2.0 * parent.alpha);
                rows.push(Row { kind: "subgroup", label, estimate, interval, level, ..Row::default() });
            }
        }
        results::csv(rows.into_iter())
    }

    /// Writes the page to `path`; or the table, if the path ends in `.csv`.
    ///
    /// # Errors
    /// The path ends in `.pdf`, a figure cannot be drawn, or the file cannot be written.
    pub fn save_report(&self, path: impl AsRef<Path>) -> Result<()> {
        ensure!(
            !path.as_ref().extension().is_some_and(|ending| ending.eq_ignore_ascii_case("pdf")),
            Unsupported,
            "the report is a web page" | "give it a name that ends in .html, and print that to PDF from a browser"
        );
        crate::report::save(path.as_ref(), || self.to_html(), || self.to_csv())
    }

    fn prefix(&self) -> &'static str {
        if self.is_blinded { REHEARSAL } else { "" }
    }

    fn parent_of(&self, subgroups: &SubgroupAnalysis) -> Option<&Verdict> {
        self.analyses.iter().find(|analysis| analysis.name() == subgroups.of).map(AnalysisOutcome::unadjusted)
    }

    fn figure(&self, figure: Figure) -> Result<Markup> {
        Ok(html! { figure { (PreEscaped(figure.with_title_prefix(self.prefix()).to_svg()?)) } })
    }

    fn answer(&self, rows: &[ResultRow]) -> Markup {
        let ((decision, reason), notes) = (self.decision(), self.notes(rows));
        // A fault in the data can reach any analysis. The other warnings of a sensitivity analysis stay with the notes.
        let bears_on_decision = |note: &Note| {
            let is_primary = rows.iter().any(|row| row.is_primary && row.verdict.notes.contains(note));
            note.kind() == NoteKind::SuspectData || (note.is_warning() && is_primary)
        };
        html! {
            div.answer {
                p { strong.conclusion { (capitalised(decision)) "." } " " (capitalised(&reason)) "." }
                @for (row, primary) in rows.iter().filter(|row| row.is_primary).zip(self.primaries()) {
                    p { strong { (row.label) ": " (row.result) ". " } "The claim is that " (row.verdict.statement) "." }
                    (page::findings(&primary.findings(self.primaries().len())))
                }
                @for (note, owners) in notes.iter().filter(|(note, _)| bears_on_decision(note)) {
                    (page::warning(note, owners))
                }
                @if !self.not_run.is_empty() { p { "Some of the planned analyses could not be done: see below." } }
                @if !notes.is_empty() { p { "Read this with the notes below." } }
            }
        }
    }

    /// Ratios share a plot. Differences share one only if they are of one endpoint.
    fn forests(&self, rows: &[&ResultRow], title: &str) -> Result<Markup> {
        const MOST_ROWS: usize = 16;
        let mut groups: Vec<(_, Vec<(&str, &Verdict)>)> = Vec::new();
        for ResultRow { label, verdict, .. } in rows {
            let (Some(effect), names) = (verdict.effect, &verdict.names) else { continue };
            let quantity = (!effect.is_ratio).then_some((&names.endpoint, &names.unit, names.is_slope));
            match groups.iter_mut().find(|(known, rows)| *known == quantity && rows.len() < MOST_ROWS) {
                Some((_, rows)) => rows.push((label, verdict)),
                None => groups.push((quantity, vec![(label, verdict)])),
            }
        }
        Ok(html! { @for (_, rows) in groups {
            (self.figure(Figure::forest(rows)?.with_title_prefix(&format!("{title}. ")))?)
        } })
    }

    fn margin_sources(&self) -> Markup {
        let mut sources: Vec<(&str, Vec<&str>)> = Vec::new();
        for analysis in &self.analyses {
            let Some(source) = analysis.checked.options.text("margin-source") else { continue };
            match sources.iter_mut().find(|(known, _)| *known == source) {
                Some((_, names)) => names.push(analysis.name()),
                None => sources.push((source, vec![analysis.name()])),
            }
        }
        html! {
            @if !sources.is_empty() { h2 { "Where the margin came from" } }
            @for (source, names) in &sources { p { em { (names.join("; ")) ": " } (source) } }
        }
    }

    /// Each derivation of a margin once, and each primary claim's looks.
    fn design_sections(&self) -> Result<Markup> {
        let mut derivations: Vec<(Section, Vec<&str>)> = Vec::new();
        for analysis in &self.analyses {
            let Some(section) = analysis.checked.protocol().history_section() else { continue };
            let is_same = |known: &Section| (&known.paragraphs, &known.table) == (&section.paragraphs, &section.table);
            match derivations.iter_mut().find(|(known, _)| is_same(known)) {
                Some((_, names)) => names.push(analysis.name()),
                None => derivations.push((section, vec![analysis.name()])),
            }
        }
        let looks = self.primaries().iter().filter_map(|own| Some((Section::of_look(&own.verdict)?, vec![own.name()])));
        let named = |(mut section, names): (Section, Vec<&str>)| {
            if self.analyses.len() > 1 {
                section
                    .paragraphs
                    .insert(0, format!("This is for {}.", list(names.iter().map(|name| format!("“{name}”")))));
            }
            section.markup(self.prefix())
        };
        Ok(html! { @for section in derivations.into_iter().chain(looks) { (named(section)?) } })
    }

    /// Claims that share a fit share its tables. `shown_already` has the words of each earlier one, in order.
    fn estimates(&self, analysis: &AnalysisOutcome, shown_already: &mut Vec<Vec<String>>) -> Result<Markup> {
        let mut report = analysis.report_of(analysis.unadjusted())?;
        let mut is_new = |table: &PageTable| {
            let mut words = [&table.header[..], &table.rows.concat(), std::slice::from_ref(&table.caption)].concat();
            words.sort();
            let is_new = !shown_already.contains(&words);
            shown_already.push(words);
            is_new
        };
        let are_new: Vec<bool> = report.estimates.iter().map(&mut is_new).collect();
        if let ([false, ..], Some(_)) = (&are_new[..], analysis.difference().filter(|own| own.ls_means().count() > 0)) {
            // The first figure is of those means.
            report.figures.drain(..report.figures.len().min(1));
            report.subjects = None;
        }
        report.estimates =
            report.estimates.into_iter().zip(&are_new).filter_map(|(own, is_new)| is_new.then_some(own)).collect();
        Ok(html! {
            h2 { "Estimates: " (analysis.name()) }
            @if are_new.contains(&false) { p { "Tables that it shares with an earlier claim are not repeated." } }
            @if self.is_adjusted() { p { "What follows is not adjusted for the other claims." } }
            @if let Some(subjects) = &report.subjects { (table(subjects)) }
            (page::estimates(&report))
            @for sentence in &report.methods { p { (sentence) } }
            @for figure in report.figures { (self.figure(figure)?) }
        })
    }

    /// A sensitivity analysis has a figure only where it asks for one.
    fn chosen_figures(&self, analysis: &AnalysisOutcome) -> Result<Markup> {
        let tipping =
            analysis.first_run().tipping_grid.as_ref().filter(|_| !analysis.is_overruled()).map(Figure::tipping_grid);
        let chosen = analysis.checked.options.text("plot-kind").filter(|&kind| kind != "tipping");
        let figures = tipping.into_iter().chain(chosen.map(|_| analysis.untitled_figure()).transpose()?);
        Ok(
            html! { @for figure in figures { (self.figure(figure.with_title_prefix(&format!("{}. ", analysis.name())))?) } },
        )
    }

    fn subgroups_section(&self, analysis: &SubgroupAnalysis) -> Result<Markup> {
        let Some(parent) = self.parent_of(analysis) else { return Ok(html! {}) };
        let verdict = |effect: Effect| Verdict { effect: Some(effect), ..parent.clone() };
        let estimated =
            analysis.subgroups.iter().filter_map(|own| Some((own.level.as_str(), verdict(*own.effect.as_ref().ok()?))));
        let rows: Vec<(&str, Verdict)> =
            [("All subjects", verdict(analysis.overall))].into_iter().chain(estimated).collect();
        let title = format!("{} by {}{}", analysis.of, analysis.by, analysis.when);
        Ok(html! {
            h3 { (analysis.of) " by " (analysis.by) }
            (table(&tables::subgroups(analysis, parent)))
            p { (tables::interaction(analysis)) }
            (self.figure(Figure::forest(rows.iter().map(|(label, verdict)| (*label, verdict)))?.title(&title))?)
        })
    }

    fn notes_section(&self, rows: &[ResultRow]) -> Markup {
        let notes = self.notes(rows);
        html! { @if !notes.is_empty() {
            h2 { "Notes" }
            ul { @for (note, owners) in &notes { li {
                (capitalised(note.finding())) "."
                @if !owners.is_empty() { " " em { "This is about " (list(owners.iter().map(|owner| format!("“{owner}”")))) "." } }
            } } }
        } }
    }

    fn methods(&self, rows: &[ResultRow]) -> Markup {
        let of_tests = rows.iter().map(|row| (row.label.clone(), page::method(&row.verdict)));
        let of_subgroups =
            self.subgroups.iter().map(|own| (format!("{} by {}", own.of, own.by), own.method.to_owned()));
        let mut groups: Vec<(Vec<String>, String)> = Vec::new();
        for (label, method) in of_tests.chain(of_subgroups) {
            match groups.iter_mut().find(|(_, known)| *known == method) {
                Some((labels, _)) => labels.push(label),
                None => groups.push((vec![label], method)),
            }
        }
        html! {
            h2 { "Methods" }
            @for (labels, method) in &groups { p { em { (labels.join("; ")) ": " } (method) "." } }
            p {
                @if !self.is_blinded && rows.iter().all(|row| row.verdict.monte_carlo.is_none()) { "No result rests on random numbers. " }
                "The software is noninferiority, version " (env!("CARGO_PKG_VERSION")) "."
            }
        }
    }
}
