//! The keys of a sequential trial's looks, and the record that one look leaves for the next.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use super::options::{Options, number, set, whole_number};
use crate::sequential::{InterimTest, SequentialBoundaries, SequentialDesign};
use crate::{Error, Result, Verdict, error};

/// What one look leaves for the next.
#[derive(Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Record {
    pub look_format: u32,
    /// These two decide the trial, and must not change.
    pub multiplicity: String,
    pub primaries: Vec<String>,
    /// The verdict of each test of each analysis, by their names.
    pub analyses: BTreeMap<String, BTreeMap<String, Verdict>>,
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
