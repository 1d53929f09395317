//! Writing and reading the record that one look leaves for the next.

use std::collections::BTreeMap;

use super::analysis_plan::AnalysisPlan;
use super::looks::Record;
use super::plan_outcome::PlanOutcome;
use crate::{Result, ensure, error};

const FORMAT: u32 = 1;

#[derive(serde::Deserialize)]
struct Header {
    look_format: u32,
}

impl AnalysisPlan {
    /// Gives it the [record](PlanOutcome::look_record) of the look before. Each analysis then keeps the boundaries that
    /// it used, and finds this look's from the information in its fits.
    ///
    /// # Errors
    /// The text is not such a record, or has a later format.
    pub fn after_look(mut self, record: &str) -> Result<Self> {
        let record = record.trim_start_matches('\u{feff}');
        let unreadable = |cause: serde_json::Error| {
            error!(
                InvalidFile,
                "this is not the record of a look: {cause}" | "save one at that look (PlanOutcome::look_record)"
            )
        };
        let Header { look_format } = serde_json::from_str(record).map_err(unreadable)?;
        ensure!(
            look_format == FORMAT,
            InvalidFile,
            "the record has format {look_format}, and this release reads format {FORMAT}" | "use a later release"
        );
        let saved: Record = serde_json::from_str(record).map_err(unreadable)?;
        self.progress.earlier = Some(saved.into());
        Ok(self)
    }
}

impl PlanOutcome {
    /// What the next look needs of this one, as JSON: each test's verdict, with its information and boundaries. It
    /// holds the unblinded estimates.
    ///
    /// # Errors
    /// The plan has no looks, or this is a rehearsal.
    pub fn look_record(&self) -> Result<String> {
        ensure!(!self.is_blinded, Unsupported, "a rehearsal is no look, and has no record");
        let mut analyses = BTreeMap::<String, BTreeMap<_, _>>::new();
        for analysis in &self.analyses {
            for run in analysis.runs().filter(|run| run.verdict().interim.is_some()) {
                analyses.entry(analysis.name().into()).or_default().insert(run.name.clone(), run.verdict().clone());
            }
        }
        ensure!(!analyses.is_empty(), InvalidOption, "there are no `looks`, so there is no look to record");
        let primaries = self.primaries().iter().map(|primary| primary.name().into()).collect();
        let record = Record { look_format: FORMAT, multiplicity: self.plan.rule.to_string(), primaries, analyses };
        serde_json::to_string_pretty(&record).map_err(|cause| error!(Io, "cannot write the record: {cause}"))
    }
}
