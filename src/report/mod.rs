//! One page that can be handed to a clinician.

#[cfg(feature = "curves")]
mod curves;
pub(crate) mod page;
mod page_table;
pub(crate) mod results;
#[cfg(feature = "lognormal")]
mod scalar;
mod sections;

use std::path::Path;

pub(crate) use self::page_table::PageTable;
use self::results::Row;
pub(crate) use self::sections::Section;
use crate::plot::Figure;
use crate::wording::{Exact, percent};
use crate::{Outcome, Result, Verdict, error};

/// A trial's report: one HTML page that needs nothing outside it and prints well.
///
/// It has the question and the conclusion, the subjects, the estimates, figures, any further analyses, the notes and the
/// methods. The user's names and labels stay text, in the page and in the CSV file.
///
#[cfg_attr(feature = "lognormal", doc = "```")]
#[cfg_attr(not(feature = "lognormal"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// let costs = Arms {
///     new: [410.0, 520.0, 380.0, 470.0, 440.0, 500.0],
///     reference: [430.0, 450.0, 390.0, 610.0, 420.0, 560.0],
/// };
/// let labels = Arms { new: "day care", reference: "admission" };
/// let trial = ScalarTrial::new(costs)?.arm_labels(labels).endpoint("cost", "€");
/// let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower)?;
/// let outcome = GeneralizedTest::new(hypothesis).test(&trial.samples()?)?;
///
/// let page = TrialReport::scalar(&trial, &outcome).to_html()?;
/// assert!(page.contains("Comparison of day care with admission: cost"));
/// assert!(page.contains("Non-inferior."));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct TrialReport {
    title: String,
    /// Each with its label. The primary one is first.
    pub(crate) analyses: Vec<(String, Verdict)>,
    pub(crate) subjects: Option<PageTable>,
    pub(crate) estimates: Vec<PageTable>,
    /// Sentences under the estimates.
    pub(crate) remarks: Vec<String>,
    /// The estimates again, with all their digits.
    pub(crate) rows: Vec<Row>,
    pub(crate) figures: Vec<Figure>,
    /// Sentences.
    pub(crate) methods: Vec<String>,
    pub(crate) findings: Vec<String>,
    /// They follow the answer.
    pub(crate) sections: Vec<Section>,
    settings: Option<String>,
}

/// Regulators judge bioequivalence at another level than this crate's default.
fn bioequivalence_remark(verdict: &Verdict) -> Option<String> {
    verdict
        .effect
        .filter(|effect| effect.is_ratio && effect.lower_margin.is_some() && effect.upper_margin.is_some())?;
    let here = match verdict.alpha {
        _ if verdict.interim.is_some() => {
            "This analysis spends its α over several looks, so its interval is wider".into()
        }
        0.05 => "So is this analysis".into(),
        alpha => format!(
            "This analysis is {}: it has α = {}, and its interval is {}",
            if alpha < 0.05 { "stricter" } else { "more lenient" },
            Exact(alpha),
            percent(1.0 - 2.0 * alpha)
        ),
    };
    Some(format!("Bioequivalence is judged at α = 0.05, by a 90% interval. {here}."))
}

impl TrialReport {
    /// The report of a `primary` outcome whose trial is not at hand, such as a saved verdict. It has no table of
    /// subjects or of means.
    pub fn from_outcome(primary: &impl Outcome) -> Self {
        let primary = primary.verdict();
        let (names, arms) = (&primary.names, primary.names.spoken());
        let endpoint = names.endpoint.as_ref().map_or(String::new(), |endpoint| format!(": {endpoint}"));
        TrialReport {
            title: format!("Comparison of {} with {}{endpoint}", arms.new, arms.reference),
            analyses: vec![("Primary analysis".into(), primary.clone())],
            subjects: None,
            estimates: Vec::new(),
            remarks: bioequivalence_remark(primary).into_iter().collect(),
            rows: Vec::new(),
            figures: Vec::new(),
            methods: Vec::new(),
            findings: Vec::new(),
            sections: Vec::new(),
            settings: None,
        }
    }

    /// Replaces the title.
    #[must_use]
    pub fn title(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Adds a sensitivity analysis or a further test, to the table of results and to the forest plot.
    #[must_use]
    pub fn sensitivity(mut self, label: &str, outcome: &impl Outcome) -> Self {
        self.analyses.push((label.into(), outcome.verdict().clone()));
        self
    }

    /// Adds a figure, after the report's own.
    #[must_use]
    pub fn figure(mut self, figure: Figure) -> Self {
        self.figures.push(figure);
        self
    }

    /// Adds a sentence to the page's further findings, such as a tipping point.
    #[must_use]
    pub fn finding(mut self, sentence: &str) -> Self {
        self.findings.push(sentence.into());
        self
    }

    /// Sets the command or the code that reproduces the analysis. It is printed as it is, under the methods.
    #[must_use]
    pub fn settings(self, settings: &str) -> Self {
        Self { settings: Some(settings.into()), ..self }
    }

    /// The page.
    ///
    /// # Errors
    /// A figure cannot be drawn.
    pub fn to_html(&self) -> Result<String> {
        page::html(self)
    }

    /// The tests, means and differences as one CSV table, with all their digits.
    ///
    /// Text that a spreadsheet would take for a formula gets an apostrophe before it.
    ///
    /// # Errors
    /// The table cannot be written.
    pub fn to_csv(&self) -> Result<String> {
        results::csv(
            self.analyses.iter().map(|(label, verdict)| Row::of_test(label, verdict)).chain(self.rows.iter().cloned()),
        )
    }

    /// Writes the page to `path`; or the table, if the path ends in `.csv`.
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save(path.as_ref(), || self.to_html(), || self.to_csv())
    }
}

pub(crate) fn save(path: &Path, html: impl Fn() -> Result<String>, csv: impl Fn() -> Result<String>) -> Result<()> {
    let is_table = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    std::fs::write(path, if is_table { csv()? } else { html()? })
        .map_err(|cause| error!(Io, "cannot write {}: {cause}", path.display()))
}
