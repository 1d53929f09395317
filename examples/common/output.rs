//! What both `analyze_` examples print and save.

use std::fmt::Display;
use std::path::PathBuf;

use noninferiority::prelude::*;
use serde::Serialize;
use serde_json::Value;

use super::Fallible;
use super::remedies::{put_flags_in, shell_word, with_flags};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print every test in full, and a mixed model's coefficients, covariance and information criteria
    #[arg(long)]
    pub details: bool,
    /// Save a report: a page, or its table of results if the name ends in .csv
    #[arg(long, value_name = "FILE.html")]
    pub report: Vec<PathBuf>,
}

#[cfg(feature = "report")]
impl OutputFlags {
    /// `start` makes the report of the primary test.
    pub fn save_reports(&self, output: &Output, start: impl FnOnce(&Verdict) -> Fallible<TrialReport>) -> Fallible<()> {
        let (false, [(_, primary), others @ ..]) = (self.report.is_empty(), output.verdicts()) else { return Ok(()) };
        let report = others
            .iter()
            .fold(start(primary)?, |report, (label, verdict)| report.sensitivity(&described(label, verdict), verdict));
        let report =
            output.findings.iter().fold(report, |report, finding| report.finding(finding)).settings(&command_line());
        Ok(self.report.iter().try_for_each(|path| report.save(path))?)
    }
}

/// As it could be typed again.
fn command_line() -> String {
    let words = std::env::args_os().skip(1).map(|word| shell_word(&word.to_string_lossy()));
    [env!("CARGO_CRATE_NAME").into()].into_iter().chain(words).collect::<Vec<String>>().join(" ")
}

/// A test's name on the command line, as a reader would know it.
fn described(label: &str, verdict: &Verdict) -> String {
    let name = match label {
        "throughout" => "at the weakest time",
        "integral" => "on average",
        "band" => "at some time: band",
        "supremum" => "at some time: supremum",
        "pointwise" => "where: pointwise",
        "gpv" => "generalized p-value",
        "z" => "Z test",
        "bayes" => "Bayesian test",
        "mover" => "MOVER",
        "r_star" => "likelihood, r*",
        "welch" => "Welch's test",
        "geometric" => "one variance",
        "mean_ratio" => "no model",
        other => other,
    };
    if verdict.claim() == Claim::GeometricMeans { format!("geometric means: {name}") } else { name.into() }
}

/// The results, as text and as JSON side by side.
#[derive(Default)]
pub struct Output {
    paragraphs: Vec<String>,
    /// Each with its name. The primary one is first.
    verdicts: Vec<(String, Verdict)>,
    /// Sentences that a report repeats.
    findings: Vec<String>,
    in_full: Vec<String>,
    json: Value,
}

impl Output {
    /// Adds `value` at `path` in the JSON, or its fields at the top if the path is empty.
    pub fn add(&mut self, path: &[&str], value: &impl Serialize, text: impl Display) -> Fallible<()> {
        let place = path.iter().fold(&mut self.json, |json, key| &mut json[key]);
        match serde_json::to_value(value)? {
            Value::Object(fields) => fields.into_iter().for_each(|(key, field)| place[key] = field),
            other => *place = other,
        }
        self.add_text(text);
        Ok(())
    }

    /// Adds how the file was read, and for a report where its rows went.
    pub fn add_file(&mut self, file: &ReadReport) -> Fallible<()> {
        let groups: Vec<String> =
            file.account().iter().map(|group| format!("{} ({})", group.rows(), group.reason())).collect();
        self.findings.push(match file.account() {
            [only] if only.reason() == "used" => format!("All of the file's {} rows were used.", file.rows_read()),
            _ => format!("The file's {} rows divide into {}.", file.rows_read(), groups.join(", ")),
        });
        self.add(&["file"], file, file)
    }

    pub fn add_text(&mut self, text: impl Display) {
        self.paragraphs.extend(Some(text.to_string()).filter(|text| !text.is_empty()));
    }

    pub fn add_test(&mut self, name: &str, outcome: &(impl Outcome + Serialize + Display)) -> Fallible<()> {
        self.add_outcome("tests", name, outcome)
    }

    pub fn add_sensitivity(&mut self, name: &str, verdict: &Verdict) -> Fallible<()> {
        self.add_outcome("sensitivity", name, verdict)?;
        if let Some((estimate, interval)) = verdict.estimate() {
            self.add(&["sensitivity", name], &serde_json::json!({ "estimate": estimate, "interval": interval }), "")?;
        }
        Ok(())
    }

    fn add_outcome(&mut self, key: &str, name: &str, outcome: &(impl Outcome + Serialize + Display)) -> Fallible<()> {
        self.verdicts.push((name.into(), outcome.verdict().clone()));
        self.in_full.push(outcome.to_string());
        self.add(&[key, name], outcome, "")
    }

    /// Adds a finding about the latest test, under the name that a report's table gives it.
    pub fn add_finding(&mut self, heading: &str, finding: impl Display) {
        let analysis = match &self.verdicts[..] {
            [_, .., (name, verdict)] => format!("the analysis “{}”", described(name, verdict)),
            _ => "the primary analysis".into(),
        };
        self.findings.push(format!("{heading} of {analysis}: {finding}."));
    }

    pub fn verdicts(&self) -> &[(String, Verdict)] {
        &self.verdicts
    }

    #[cfg(feature = "plot")]
    pub fn forest(&self) -> Result<Figure> {
        let has_intervals = self.verdicts.iter().any(|(_, verdict)| verdict.estimate().is_some());
        let plotted = self.verdicts.iter().filter(|(_, verdict)| verdict.estimate().is_some() || !has_intervals);
        let rows: Vec<(String, &Verdict)> =
            plotted.map(|(name, verdict)| (described(name, verdict), verdict)).collect();
        Figure::forest(rows.iter().map(|(name, verdict)| (name.as_str(), *verdict)))
    }

    /// The tests after the primary one, and the notes that are theirs alone.
    fn table(&self) -> String {
        let mut lines = vec![format!(
            "{:<34} {:<22} {:>14}  {}",
            "Other analyses", "result", "claim's p or P", "estimate (interval)"
        )];
        for (name, verdict) in &self.verdicts[1..] {
            let shown = if verdict.shown() { "shown" } else { "not shown" };
            let result = verdict.conclusion().map_or(shown.into(), |conclusion| conclusion.to_string());
            let estimate = verdict
                .estimate()
                .map_or(String::new(), |(estimate, interval)| format!("{} ({interval})", four_digits(estimate)));
            let probability = verdict.evidence().probability();
            let probability = if probability < 1e-4 { "<0.0001".into() } else { format!("{probability:.4}") };
            lines.push(
                format!("{:<34} {result:<22} {probability:>14}  {estimate}", described(name, verdict))
                    .trim_end()
                    .into(),
            );
        }
        let mut seen: Vec<&Note> = self.verdicts[0].1.notes().iter().collect();
        for note in self.verdicts.iter().flat_map(|(_, verdict)| verdict.notes()) {
            if !seen.contains(&note) {
                let owners = self.verdicts.iter().filter(|(_, verdict)| verdict.notes().contains(note));
                let owners: Vec<String> = owners.map(|(name, verdict)| described(name, verdict)).collect();
                lines.push(format!("Note:     ({}) {note}", owners.join("; ")));
                seen.push(note);
            }
        }
        lines.join("\n")
    }

    pub fn finish(mut self, flags: &OutputFlags) -> Fallible<String> {
        if cfg!(not(feature = "report")) && !flags.report.is_empty() {
            Err("--report needs its feature; run with --features full")?;
        }
        if flags.json {
            put_flags_in(&mut self.json);
            return Ok(serde_json::to_string_pretty(&self.json)?);
        }
        let mut paragraphs = self.in_full[..if flags.details { self.in_full.len() } else { 1 }].to_vec();
        paragraphs.extend((self.verdicts.len() > 1 && !flags.details).then(|| self.table()));
        paragraphs.extend(self.paragraphs);
        Ok(each_note_once(&paragraphs.join("\n\n")))
    }
}

fn four_digits(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// The file, the estimate and each outcome all carry the same notes.
fn each_note_once(text: &str) -> String {
    let mut seen = std::collections::HashSet::new();
    let line_once = |line: &str| match line.strip_prefix("Note:").or(line.strip_prefix("Warning:")) {
        Some(note) => seen.insert(note.trim().to_owned()).then(|| with_flags(line)),
        None => Some(line.into()),
    };
    text.lines().filter_map(line_once).collect::<Vec<String>>().join("\n")
}
