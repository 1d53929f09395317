//! The table of results, as CSV.

use crate::{Evidence, Interval, Note, Result, Verdict, error};

#[derive(Debug, Clone, Default)]
pub(crate) struct Row {
    /// Such as `test` or `mean`.
    pub kind: &'static str,
    pub label: String,
    pub time: Option<f64>,
    pub estimate: Option<f64>,
    pub interval: Option<Interval>,
    /// The interval's.
    pub level: Option<f64>,
    pub verdict: Option<Verdict>,
    /// Whether it is shown and its conclusion, where a plan has the last word on them.
    pub decided: Option<(bool, String)>,
}

impl Row {
    pub fn of_test(label: &str, verdict: &Verdict) -> Self {
        let effect = verdict.effect.as_ref();
        Row {
            kind: "test",
            label: label.into(),
            time: effect.and_then(|effect| effect.time),
            estimate: effect.map(|effect| effect.estimate),
            interval: effect.map(|effect| effect.interval),
            level: effect.map(|_| 1.0 - 2.0 * verdict.alpha),
            verdict: Some(verdict.clone()),
            decided: None,
        }
    }

    fn cells(&self) -> Vec<String> {
        let (verdict, interval) = (self.verdict.as_ref(), self.interval);
        let (p_value, null_probability) = match verdict.map(|verdict| verdict.evidence) {
            Some(Evidence::PValue(p_value)) => (Some(p_value), None),
            evidence => (None, evidence.map(Evidence::probability)),
        };
        let (lower, upper) = (interval.map(|interval| interval.lower), interval.map(|interval| interval.upper));
        let numbers = [self.time, self.estimate, lower, upper, self.level, p_value, null_probability];
        let mut words: [String; 5] = verdict.map_or_else(Default::default, |verdict| {
            let conclusion = verdict.conclusion.map_or(String::new(), |conclusion| conclusion.to_string());
            let notes: Vec<&str> = verdict.notes.iter().map(Note::finding).collect();
            [verdict.shown.to_string(), conclusion, verdict.statement.clone(), verdict.method.clone(), notes.join(". ")]
        });
        if let Some((is_shown, conclusion)) = &self.decided {
            [words[0], words[1]] = [is_shown.to_string(), conclusion.clone()];
        }
        let mut cells = vec![self.kind.into(), as_text(&self.label)];
        cells.extend(numbers.map(|number| number.map_or(String::new(), |number| format!("{number:?}"))));
        cells.extend(words.map(|words| as_text(&words)));
        cells
    }
}

fn as_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.into() }
}

pub(crate) fn csv(rows: impl Iterator<Item = Row>) -> Result<String> {
    const HEADER: &str =
        "kind,label,time,estimate,lower,upper,level,p_value,null_probability,shown,conclusion,claim,method,notes\n";
    let failed = |cause: &dyn std::fmt::Display| error!(Io, "cannot write the table: {cause}");
    // Quoting all text keeps a semicolon or a tab in a label from starting a cell, in a spreadsheet that splits there.
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(Vec::from(HEADER));
    for row in rows {
        writer.write_record(row.cells()).map_err(|cause| failed(&cause))?;
    }
    String::from_utf8(writer.into_inner().map_err(|cause| failed(&cause))?).map_err(|cause| failed(&cause))
}
