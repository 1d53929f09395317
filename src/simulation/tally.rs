//! Counts of simulated trials.

use std::fmt;
use std::ops::Range;

use crate::wording::Rounded;
use crate::{Arms, Interval, Result, ensure};

/// How often a test showed its claim in some simulated trials.
///
/// With the `serde` feature it can be written and read back, to merge the parts of a study from several machines.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tally(pub(super) Counts);

/// The stored form. Fields may be added with a default, and never renamed or removed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Counts {
    pub seed: u64,
    pub subjects: Arms<usize>,
    /// In order, and with gaps between them.
    pub ranges: Vec<Range<usize>>,
    pub shown: usize,
    pub failed: usize,
    pub first_failure: Option<FailedTrial>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct FailedTrial {
    pub trial: usize,
    pub cause: String,
}

impl Counts {
    fn checked(self) -> Result<Tally> {
        let is_ordered = self.ranges.windows(2).all(|pair| pair[0].end <= pair[1].start);
        ensure!(
            is_ordered,
            InvalidData,
            "the tallies' ranges of trials overlap, so some trials would be counted twice"
        );
        let tally = Tally(self);
        let is_possible = tally.trials() > 0 && tally.0.shown.saturating_add(tally.0.failed) <= tally.trials();
        ensure!(is_possible, InvalidData, "the tally has no trials, or counts more than it has");
        Ok(tally)
    }

    pub fn record(&mut self, trial: usize, decision: Result<bool>) {
        match decision {
            Ok(shown) => self.shown += usize::from(shown),
            Err(cause) => {
                self.failed += 1;
                self.first_failure.get_or_insert_with(|| FailedTrial { trial, cause: cause.to_string() });
            }
        }
    }

    /// Adds the counts of `other`, but not its ranges.
    pub fn add(&mut self, other: &Counts) {
        self.shown = self.shown.saturating_add(other.shown);
        self.failed = self.failed.saturating_add(other.failed);
        self.first_failure = self.first_failure.take().into_iter().chain(other.first_failure.clone()).min();
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Tally {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        /// The derived figures are for readers, and are ignored when the tally is read back.
        #[derive(serde::Serialize)]
        struct Written<'a> {
            trials: usize,
            rate: f64,
            interval: Interval,
            #[serde(flatten)]
            counts: &'a Counts,
        }
        Written { trials: self.trials(), rate: self.rate(), interval: self.interval(), counts: &self.0 }
            .serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Tally {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Counts::deserialize(deserializer)?.checked().map_err(serde::de::Error::custom)
    }
}

impl Tally {
    /// The subjects in each arm of every trial.
    pub fn subjects(&self) -> Arms<usize> {
        self.0.subjects
    }

    /// The number of trials, the failed ones included.
    pub fn trials(&self) -> usize {
        self.0.ranges.iter().map(Range::len).sum()
    }

    /// The trials that showed the claim.
    pub fn shown(&self) -> usize {
        self.0.shown
    }

    /// The trials in which the scenario or the test gave an error. They count as not shown.
    pub fn failed(&self) -> usize {
        self.0.failed
    }

    /// The error of the first trial that failed.
    pub fn first_failure(&self) -> Option<&str> {
        self.0.first_failure.as_ref().map(|failure| failure.cause.as_str())
    }

    /// The share of all trials that showed the claim: the power, or the size if the scenario is on the null boundary.
    pub fn rate(&self) -> f64 {
        self.shown() as f64 / self.trials() as f64
    }

    /// The rate's Monte Carlo standard error.
    pub fn std_error(&self) -> f64 {
        (self.rate() * (1.0 - self.rate()) / self.trials() as f64).sqrt()
    }

    /// Wilson's 95% Monte Carlo interval for the rate.
    pub fn interval(&self) -> Interval {
        self.wilson(1.959_963_984_540_054)
    }

    pub(super) fn wilson(&self, z: f64) -> Interval {
        let prior = z * z / self.trials() as f64;
        let (centre, reach) = (self.rate() + prior / 2.0, (z * self.std_error()).hypot(prior / 2.0));
        Interval {
            lower: ((centre - reach) / (1.0 + prior)).max(0.0),
            upper: ((centre + reach) / (1.0 + prior)).min(1.0),
        }
    }

    /// Joins the tallies of two parts of one study. The result is exactly that of running both parts together.
    ///
    /// That the scenario and the test were the same is for the caller to ensure.
    ///
    /// # Errors
    /// The seeds or the numbers of subjects differ, or the parts share a trial.
    pub fn merge(&self, other: &Tally) -> Result<Tally> {
        let is_same_study = (self.0.seed, self.subjects()) == (other.0.seed, other.subjects());
        ensure!(
            is_same_study,
            InvalidData,
            "the tallies have different seeds or numbers of subjects, so they are not parts of one study"
        );
        let mut merged = self.0.clone();
        merged.add(&other.0);
        merged.ranges.extend_from_slice(&other.0.ranges);
        merged.ranges.sort_by_key(|range| range.start);
        merged.ranges.dedup_by(|later, earlier| {
            let adjoins = earlier.end == later.start;
            earlier.end = if adjoins { later.end } else { earlier.end };
            adjoins
        });
        merged.checked()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Arms { new, reference }, rate) = (self.subjects(), Rounded(self.rate()));
        write!(
            f,
            "{new} new + {reference} reference: shown in {rate} of {} simulated trials (95% interval {})",
            self.trials(),
            self.interval()
        )?;
        let failed = |FailedTrial { trial, cause }: &FailedTrial| {
            write!(f, "; {} failed and count as not shown, the first being trial {trial}: {cause}", self.failed())
        };
        self.0.first_failure.iter().try_for_each(failed)
    }
}
