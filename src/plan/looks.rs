//! The keys of a sequential trial's looks, and the record that one look leaves for the next.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use super::analysis_plan::AnalysisPlan;
use super::options::{Options, number, set, whole_number};
use crate::sequential::{InterimTest, SequentialBoundaries, SequentialDesign};
use crate::{Error, Result, Verdict, error};

/// What one look leaves for the next.
#[derive(Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Record {
    look_format: u32,
    /// These two decide the trial, and must not change.
    pub multiplicity: String,
    pub primaries: Vec<String>,
    /// The verdict of each test of each analysis, by their names.
    analyses: BTreeMap<String, BTreeMap<String, Verdict>>,
}

/// How far the trial has got. It is no part of the plan's text, so every look has the same fingerprint.
#[derive(Debug, Clone, Default)]
pub(super) struct TrialProgress {
    pub look: Option<usize>,
    pub earlier: Option<Arc<Record>>,
    /// A rehearsal that names no look is of the last.
    pub is_rehearsal: bool,
    /// The share of `max-information` that the first primary analysis's deciding test finds. That test runs first, and
    /// every other spends α by its share, so that the whole trial has one last look.
    pub share: Arc<OnceLock<f64>>,
}

#[derive(Debug, Clone)]
pub(super) struct Looks {
    pub boundaries: SequentialBoundaries,
    /// A plan is written before its looks, and need not name one.
    pub look: Option<usize>,
    pub max_information: Option<f64>,
    share: Arc<OnceLock<f64>>,
    /// By the test's name.
    pub earlier: BTreeMap<String, Verdict>,
}

impl Looks {
    /// For the analysis of this `name`.
    pub fn new(options: &Options, progress: &TrialProgress, name: &str) -> Result<Option<Self>> {
        let (shares, stated) = (options.read_all("looks", number)?, options.read_all("boundaries", number)?);
        if shares.is_empty() {
            return Ok(None);
        }
        let design = match stated.is_empty() {
            true => SequentialDesign::new(shares, options.named("spending")?.unwrap_or_default()),
            false => SequentialDesign::from_boundaries(shares, &stated, &[]),
        };
        let design = set(design.alpha(options.alpha()?), options.named("futility")?, SequentialDesign::futility);
        let design = set(design, options.read("power", number)?, SequentialDesign::power);
        let boundaries = design.boundaries().map_err(|cause| options.place("looks", cause))?;
        let own = options
            .read("look", |text| whole_number(text).and_then(|look| boundaries.check_look(look).map(|()| look)))?;
        let look = progress.look.or(own).or(progress.is_rehearsal.then_some(boundaries.efficacy().len()));
        look.map(|look| boundaries.check_look(look)).transpose()?;
        let max_information = options.read("max-information", |text| {
            number(text).and_then(|information| boundaries.check_max_information(information).map(|()| information))
        })?;
        let earlier =
            progress.earlier.as_ref().and_then(|record| record.analyses.get(name)).cloned().unwrap_or_default();
        Ok(Some(Looks { boundaries, look, max_information, share: progress.share.clone(), earlier }))
    }

    pub fn look(&self) -> Result<usize> {
        self.look.ok_or_else(|| {
            error!(
                InvalidOption,
                "the trial has {} looks, and nothing says which this is"
                    | "give its number, from 1 (AnalysisPlan::at_look)",
                self.boundaries.efficacy().len()
            )
        })
    }

    pub fn is_interim(&self) -> bool {
        self.look.is_some_and(|look| look < self.boundaries.efficacy().len())
    }

    /// The `test` at this look. `name` is its run's.
    pub fn of<Test>(&self, test: Test, name: &str) -> Result<InterimTest<Test>> {
        let test =
            set(InterimTest::new(test, &self.boundaries, self.look()?), self.earlier.get(name), InterimTest::after);
        Ok(match self.share.get() {
            Some(&share) => test.at_share(share),
            None => set(test, self.max_information, InterimTest::max_information),
        })
    }

    /// Keeps the share that a `verdict` had of the planned information, if it is the first to have one.
    pub fn keep_share(&self, verdict: &Verdict) {
        if let Some(interim) = verdict.interim().filter(|interim| interim.max_information.is_some()) {
            self.share.get_or_init(|| interim.shares[interim.look - 1]);
        }
    }
}

/// `others` are the tests that can.
pub(super) fn no_normal_law(test: &str, others: &str) -> Error {
    error!(
        Unsupported,
        "the {test} test cannot be run at `looks`: it has no normal law across them to find boundaries from"
            | "use {others}"
    )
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

#[cfg(feature = "serde")]
mod saved {
    use std::collections::BTreeMap;

    use super::Record;
    use crate::plan::analysis_plan::AnalysisPlan;
    use crate::plan::plan_outcome::PlanOutcome;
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
}
