//! One arm's log-normal data.

use std::borrow::Borrow;
use std::sync::Arc;

use crate::numerics::summary::{mean, sorted, variance};
use crate::trial::{Pairing, ScalarTrial};
use crate::wording::{Aside, Names};
use crate::{Arm, Arms, Result, ensure, error, limits};

pub(super) const COMPARE_SHARES: &str = "compare the shares that are below the limit instead";

/// One arm's positive values, or the three statistics that the tests need of them.
///
/// ```
/// use noninferiority::prelude::*;
///
/// // The logs of 1, 10 and 100 are 0, ln 10 and 2 ln 10.
/// let sample = LogNormalSample::from_values([1.0, 10.0, 100.0])?;
/// assert!((sample.log_mean() - 10_f64.ln()).abs() < 1e-12);
/// assert!((sample.log_variance() - 10_f64.ln().powi(2)).abs() < 1e-12);
///
/// // A zero has no log, and no constant is ever added.
/// assert!(LogNormalSample::from_values([0.0, 10.0, 100.0]).is_err());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct LogNormalSample {
    subjects: usize,
    log_mean: f64,
    log_variance: f64,
    /// Sorted, so that the order of the rows changes nothing, not even the rounding.
    #[cfg_attr(feature = "serde", serde(skip))]
    values: Option<Arc<[f64]>>,
    /// The trial that it is one arm of, where that has more to say than the values do.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) trial: Option<(Arc<ScalarTrial>, Arm)>,
    /// Its trial's, with its own arm's label as the new arm's.
    #[cfg_attr(feature = "serde", serde(skip))]
    names: Aside<Option<Arc<Names>>>,
}

impl LogNormalSample {
    /// From the values themselves, not their logs.
    ///
    /// # Errors
    /// A value is zero, negative or not finite; there are fewer than two; or all are equal.
    pub fn from_values(values: impl IntoIterator<Item: Borrow<f64>>) -> Result<Self> {
        let checked = values
            .into_iter()
            .enumerate()
            .map(|(index, value)| check_value(*value.borrow()).map_err(|cause| cause.for_subject(index + 1)));
        let values = sorted(checked.collect::<Result<_>>()?);
        check_subjects(values.len())?;
        let logs: Vec<f64> = values.iter().map(|value| value.ln()).collect();
        ensure!(
            logs[logs.len() - 1] - logs[0] > 1e-14 * (1.0 + logs[0].abs()),
            InvalidData,
            "every value is {:?}, so the arm has no variance" | "check the data",
            values[0]
        );
        Ok(LogNormalSample {
            values: Some(values.into()),
            ..Self::from_summary(logs.len(), mean(&logs), variance(&logs))?
        })
    }

    /// From the number of subjects, and the mean and the unbiased variance of the natural logs.
    ///
    /// # Errors
    /// There are fewer than two subjects, the mean is not within ±1e12, or the variance is not from 1e-40 to 1e7.
    pub fn from_summary(subjects: usize, log_mean: f64, log_variance: f64) -> Result<Self> {
        check_subjects(subjects)?;
        ensure!(log_mean.abs() <= 1e12, InvalidData, "the mean of the logs is {log_mean:?}, and must be within ±1e12");
        ensure!(
            (1e-40..=1e7).contains(&log_variance),
            InvalidData,
            "the variance of the logs is {log_variance:?}, and must be from 1e-40 to 1e7; an arm with no variance \
             cannot be tested"
        );
        Ok(LogNormalSample { subjects, log_mean, log_variance, values: None, trial: None, names: Aside(None) })
    }

    /// The number of values.
    pub fn subjects(&self) -> usize {
        self.subjects
    }

    /// The mean of the logs.
    pub fn log_mean(&self) -> f64 {
        self.log_mean
    }

    /// The unbiased variance of the logs.
    pub fn log_variance(&self) -> f64 {
        self.log_variance
    }

    /// The values in increasing order, unless the sample is a summary.
    pub fn values(&self) -> Option<&[f64]> {
        self.values.as_deref()
    }

    pub(super) fn raw(&self) -> Result<&[f64]> {
        let is_censored =
            self.trial.as_ref().is_some_and(|(trial, arm)| trial.arms[*arm].iter().any(|own| own.is_below));
        ensure!(
            !is_censored,
            Unsupported,
            "this needs the values themselves, and some are known only to be below a limit"
        );
        self.values()
            .ok_or_else(|| error!(Unsupported, "this needs the values themselves, and the sample is a summary"))
    }

    pub(super) fn size(&self) -> f64 {
        self.subjects as f64
    }

    pub(super) fn df(&self) -> f64 {
        self.size() - 1.0
    }

    /// The maximum-likelihood variance of the logs.
    pub(super) fn fitted_variance(&self) -> f64 {
        self.log_variance * self.df() / self.size()
    }
}

impl ScalarTrial {
    /// Each arm as a log-normal sample, which carries the trial's design and its notes to the test.
    ///
    /// A sample's own statistics are unadjusted, and take a limit for a value.
    ///
    /// # Errors
    /// A value is zero or negative, or an arm has no variance, as when it is wholly below one limit.
    pub fn samples(&self) -> Result<Arms<LogNormalSample>> {
        let shared = (!self.is_plain() || !self.notes.is_empty()).then(|| Arc::new(self.clone()));
        Arms::try_from_fn(|arm| {
            let own = &self.arms[arm];
            if let Some(first) = own.iter().position(|own| own.value <= 0.0) {
                let lines: Vec<u64> = own.iter().filter(|own| own.value <= 0.0).filter_map(|own| own.line).collect();
                let others = if lines.is_empty() {
                    String::new()
                } else {
                    format!(" (lines in this arm that are not: {})", crate::wording::list(lines))
                };
                let suits_tail_guard = !self.is_censored() && !matches!(self.pairing, Pairing::Crossover(_));
                return Err(self.place(not_positive(own[first].value, &others, suits_tail_guard), arm, first));
            }
            if own.iter().any(|own| own.is_below) && own.iter().all(|other| other.value == own[0].value) {
                ensure!(
                    own.iter().any(|own| !own.is_below),
                    InvalidData,
                    "every value is below a limit, so the arm's mean has no estimate" | "{COMPARE_SHARES}"
                );
                return Err(error!(
                    InvalidData,
                    "every value is at or below the limit of {}, so the arm has no variance" | "{COMPARE_SHARES}",
                    own[0].value
                ));
            }
            let sample = LogNormalSample::from_values(own.iter().map(|own| own.value))?;
            let names = &self.names.0;
            let own = || Names { arms: Arms { new: names.arms[arm].clone(), reference: None }, ..names.clone() };
            let names = Aside((*names != Names::default()).then(|| Arc::new(own())));
            Ok(LogNormalSample { trial: shared.clone().map(|trial| (trial, arm)), names, ..sample })
        })
    }
}

/// Each sample brings its own label, whichever arm it is put in.
pub(crate) fn names_of(samples: &Arms<LogNormalSample>) -> Names {
    let own = samples.as_ref().map(|sample| sample.names.0.as_deref());
    Names { arms: own.map(|names| names?.arms.new.clone()), ..own.new.cloned().unwrap_or_default() }
}

fn not_positive(value: f64, others: &str, suits_tail_guard: bool) -> crate::Error {
    let remedy = match (value == 0.0, suits_tail_guard) {
        (true, true) => "the tail guard needs no model, and takes zeros (MeanRatioTest::tail_guard)",
        (true, false) => {
            "only the tests with no model take zeros, and they take no crossover and no limit (MeanRatioTest::tail_guard)"
        }
        (false, _) => "",
    };
    error!(
        InvalidData,
        "the value is {value}, and log-normal data are positive and finite{others}; no constant is ever added"
            | "{remedy}"
    )
}

fn check_value(value: f64) -> Result<f64> {
    if value > 0.0 && value.is_finite() { Ok(value) } else { Err(not_positive(value, "", true)) }
}

fn check_subjects(subjects: usize) -> Result<()> {
    ensure!(subjects >= 2, InvalidData, "an arm needs at least 2 values to have a variance, and this has {subjects}");
    limits::check_count("subjects", subjects, limits::SUBJECTS)
}

/// What the generalized pivot needs of an arm: its mean is N(μ, σ²/`size`), and its variance is σ²χ²/`df`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Summary {
    pub mean: f64,
    pub variance: f64,
    pub size: f64,
    pub df: f64,
}

impl LogNormalSample {
    pub(super) fn summary(&self) -> Summary {
        Summary { mean: self.log_mean, variance: self.log_variance, size: self.size(), df: self.df() }
    }
}
