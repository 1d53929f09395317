//! The page itself. maud escapes all text; only the style sheet and the figures, which escape their own, go in as they are.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{PageTable, Section, TrialReport};
use crate::outcome::{Effect, distinct};
use crate::plot::Figure;
use crate::wording::{Decimals, Rounded, capitalised, level, list, percent, precise};
use crate::{Evidence, Note, NoteKind, Result, Verdict};

pub(super) fn html(report: &TrialReport) -> Result<String> {
    let primary = &report.analyses[0].1;
    let is_ratio = report.analyses.iter().find_map(|(_, verdict)| verdict.effect).map(|effect| effect.is_ratio);
    let plotted = report
        .analyses
        .iter()
        .filter(|(_, verdict)| verdict.effect.is_some_and(|effect| Some(effect.is_ratio) == is_ratio));
    let forest = Figure::forest(plotted.map(|(label, verdict)| (label.as_str(), verdict))).ok();
    let figures: Vec<String> = forest.iter().chain(&report.figures).map(Figure::to_svg).collect::<Result<_>>()?;
    let body = html! {
        (answer(primary))
        @for section in Section::of_look(primary).iter().chain(&report.sections) { (section.markup("")?) }
        @if let Some(subjects) = &report.subjects {
            h2 { "Subjects" }
            (table(subjects))
        }
        @if !report.estimates.is_empty() || !report.remarks.is_empty() {
            h2 { "Estimates" }
            (estimates(report))
        }
        @if report.analyses.len() > 1 {
            h2 { "Sensitivity analyses and further tests" }
            (analyses(&report.analyses))
        }
        @if !figures.is_empty() {
            h2 { "Figures" }
            @for figure in &figures { figure { (PreEscaped(figure)) } }
        }
        @if !report.findings.is_empty() {
            h2 { "Further findings" }
            @for finding in &report.findings { p { (finding) } }
        }
        (notes(&report.analyses))
        h2 { "Methods" }
        (methods(report))
    };
    Ok(document(&report.title, "", body))
}

/// `style` is added to the page's own, and is never the user's text.
pub(crate) fn document(title: &str, style: &'static str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) (PreEscaped(style)) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

pub(crate) fn estimates(report: &TrialReport) -> Markup {
    html! {
        @for estimates in &report.estimates { (table(estimates)) }
        @for remark in &report.remarks { p { (remark) } }
    }
}

pub(crate) fn evidence(evidence: Evidence) -> String {
    let probability = evidence.probability();
    let value = if probability < 1e-4 { "< 0.0001".into() } else { format!("= {probability:.4}") };
    match evidence {
        Evidence::PValue(_) => format!("p {value}"),
        Evidence::NullProbability(_) => format!("chance that it is false {value}"),
    }
}

pub(crate) fn conclusion(verdict: &Verdict) -> String {
    let shown = if verdict.shown { "claim shown" } else { "claim not shown" };
    verdict.conclusion.map_or(shown.into(), |conclusion| conclusion.to_string())
}

pub(crate) fn at_time(verdict: &Verdict, effect: &Effect) -> String {
    effect.time.map_or(String::new(), |time| format!(" at {}", verdict.names.when(precise(time))))
}

/// What a placebo and a look add to a verdict.
pub(crate) fn findings(findings: &[(&str, String)]) -> Markup {
    html! { @for (label, finding) in findings { p { strong { (label) ". " } (sentence(finding)) "." } } }
}

/// A finding may start with a symbol, or with the user's own name for an arm.
fn sentence(finding: &str) -> String {
    let is_plain = ["the ", "look ", "allowing "].iter().any(|start| finding.starts_with(start));
    if is_plain { capitalised(finding) } else { finding.into() }
}

impl Section {
    /// Its figure's title starts with the `prefix`.
    pub(crate) fn markup(&self, prefix: &str) -> Result<Markup> {
        Ok(html! {
            h2 { (self.heading) }
            @for paragraph in &self.paragraphs { p { (paragraph) } }
            (table(&self.table))
            figure { (PreEscaped(self.figure.clone().with_title_prefix(prefix).to_svg()?)) }
        })
    }
}

fn answer(primary: &Verdict) -> Markup {
    html! {
        div.answer {
            p { strong { "Question. " } "Do the data show that " (primary.statement) "?" }
            p {
                strong.conclusion { (capitalised(&conclusion(primary))) "." } " "
                @if let Some(conclusion) = primary.conclusion { (capitalised(conclusion.meaning())) ". " }
                "For the claim, " (evidence(primary.evidence))
                @if let Some(superiority) = primary.superiority { "; for superiority, " (evidence(superiority)) }
                " (" (primary.level_in_words()) ")."
            }
            @if let Some(regions) = &primary.regions { p { strong { "Regions. " } (capitalised(regions)) "." } }
            @if let Some(effect) = &primary.effect {
                p {
                    strong { "Estimate. " }
                    (primary.names.contrast(effect.is_ratio)) " = "
                    @if effect.is_ratio { (Rounded(effect.estimate)) } @else { (primary.names.amount(Rounded(effect.estimate))) }
                    (primary.names.per_time()) (at_time(primary, effect)) " (" (percent(1.0 - 2.0 * primary.alpha)) " interval " span.number { (effect.interval) } ")."
                    @if effect.is_weakest { " That is the time at which the evidence is weakest." }
                }
            }
            (findings(&primary.findings()))
            @for note in primary.notes.iter().filter(|note| note.is_warning()) { (warning(note, &[])) }
            @if !primary.notes.is_empty() { p { "Read this with the notes below." } }
        }
    }
}

/// A warning as it stands beside the conclusion, with the analyses that it is about unless it is about them all.
pub(crate) fn warning(note: &Note, owners: &[String]) -> Markup {
    html! {
        p {
            strong { @if note.kind() == NoteKind::SuspectData { "Check the data. " } @else { "Warning. " } }
            (capitalised(note.finding())) "."
            @if !owners.is_empty() { " " em { "This is about " (owners.join("; ")) "." } }
        }
    }
}

pub(crate) fn table(table: &PageTable) -> Markup {
    /// More would run off a printed page.
    const MOST_ARMS: usize = 4;
    let cell = |text: &str| {
        html! { @for (index, line) in text.split('\n').enumerate() {
            @if index == 0 { (line) } @else { " " small { (line) } }
        } }
    };
    let (width, repeated) = (table.header.len(), table.first_arm.unwrap_or(table.header.len()));
    let arms: Vec<usize> = (repeated..width).collect();
    let parts: Vec<Vec<usize>> = match arms.len().div_ceil(MOST_ARMS) {
        0 => vec![(0..width).collect()],
        parts => arms
            .chunks(arms.len().div_ceil(parts))
            .map(|own| (0..repeated).chain(own.iter().copied()).collect())
            .collect(),
    };
    let class = |column: usize| (column >= table.text_columns).then_some("number");
    // Broken at its hyphen, the word would leave "inferior" alone on a line.
    let class_of = |column: usize, text: &str| class(column).or((text == "non-inferior").then_some("unbroken"));
    html! { @for (part, columns) in parts.iter().enumerate() {
        div.table { table class=[(table.rows.len() > 12).then_some("long")] {
            caption { @if part == 0 { (table.caption) "." } @else { "The same, for further arms." } }
            thead { tr { @for &column in columns { th class=[class(column)] { (cell(&table.header[column])) } } } }
            tbody { @for row in &table.rows {
                @if let ([remark], 2..) = (&row[..], width) {
                    tr.remark { td colspan=(width) { small { (remark) } } }
                } @else {
                    tr { @for &column in columns { td class=[class_of(column, &row[column])] { (cell(&row[column])) } } }
                }
            } }
        } }
    } }
}

fn analyses(analyses: &[(String, Verdict)]) -> Markup {
    let decimals = Decimals::for_errors(analyses.iter().filter_map(|(_, verdict)| Some(verdict.effect?.precision())));
    html! {
        table.analyses {
            caption {
                "Only the primary analysis decides the question. A claim is stated where it differs from the primary \
                 one."
            }
            thead { tr { th { "Analysis" } th { "Estimate (interval)" } th { "Evidence for the claim" } th { "Conclusion" } } }
            tbody {
                @for (label, verdict) in analyses {
                    tr {
                        td {
                            (capitalised(label))
                            @match verdict.statement.strip_prefix(&analyses[0].1.statement) {
                                Some("") => {}
                                Some(condition) => small { "The same claim" (condition) "." },
                                None => small { "Claim: " (verdict.statement) "." },
                            }
                        }
                        td {
                            @match (&verdict.effect, &verdict.regions) {
                                (Some(effect), _) => {
                                    span.number { (effect.with_interval(decimals)) }
                                    @if effect.time.is_some() { small { (at_time(verdict, effect)) } }
                                    @if verdict.alpha != analyses[0].1.alpha { small { (percent(1.0 - 2.0 * verdict.alpha)) " interval" } }
                                }
                                (None, Some(regions)) => { "Regions: " (regions) }
                                (None, None) => "none for this test",
                            }
                        }
                        td.p-value[matches!(verdict.evidence, Evidence::PValue(_))] { (evidence(verdict.evidence)) }
                        td {
                            (conclusion(verdict))
                            @if let Some(superiority) = verdict.superiority { small { (evidence(superiority)) } }
                        }
                    }
                }
            }
        }
    }
}

/// Each note once, with the analyses that it belongs to unless it belongs to the primary one.
fn notes(analyses: &[(String, Verdict)]) -> Markup {
    let distinct = distinct(analyses.iter().flat_map(|(_, verdict)| verdict.notes.clone()));
    let owners = |note| {
        list(
            analyses
                .iter()
                .filter(|(_, verdict)| verdict.notes.contains(note))
                .map(|(label, _)| format!("“{}”", capitalised(label))),
        )
    };
    html! {
        @if !distinct.is_empty() {
            h2 { "Notes" }
            ul {
                @for note in &distinct {
                    li {
                        (capitalised(note.finding())) "."
                        @if !analyses[0].1.notes.contains(note) { " " em { "This is about " (owners(note)) "." } }
                    }
                }
            }
        }
    }
}

pub(crate) fn method(verdict: &Verdict) -> String {
    let estimate = verdict.estimated_by.0.as_ref().map_or(String::new(), |method| format!("{method}. The test: "));
    let simulated = verdict.monte_carlo.map_or(String::new(), |simulated| {
        format!(", with {} replicates and seed {}", simulated.replicates(), simulated.seed())
    });
    let nominal = if verdict.interim.is_some() { "nominal " } else { "" };
    format!("{estimate}{}, at a {nominal}one-sided α of {}{simulated}", verdict.method, level(verdict.alpha))
}

fn methods(report: &TrialReport) -> Markup {
    let primary = &report.analyses[0].1;
    let mut groups: Vec<(Vec<&str>, String)> = Vec::new();
    for (index, (label, verdict)) in report.analyses.iter().enumerate() {
        let mut verdict = verdict.clone();
        // The primary estimate is described once.
        verdict.estimated_by.0.take_if(|method| index > 0 && Some(&*method) == primary.estimated_by.0.as_ref());
        let method = method(&verdict);
        match groups.iter_mut().find(|(_, known)| *known == method) {
            Some((labels, _)) => labels.push(label),
            None => groups.push((vec![label], method)),
        }
    }
    html! {
        @for (labels, method) in &groups { p { em { (capitalised(&labels.join("; "))) ": " } (method) "." } }
        p {
            @for sentence in &report.methods { (sentence) " " }
            @if report.analyses.iter().all(|(_, verdict)| verdict.monte_carlo.is_none()) { "No result rests on random numbers. " }
            "The software is the Rust library noninferiority, version " (env!("CARGO_PKG_VERSION")) "."
        }
        @if let Some(settings) = &report.settings { pre { (settings) } }
    }
}
