//! The boundaries at one look, from the information that the trial has and the boundaries that it has used.

use super::boundaries::SequentialBoundaries;
use super::design::{LEAST_GROWTH, Rule};
use crate::numerics::distributions::normal_tail;
use crate::numerics::summary::smallest;
use crate::outcome::{ClaimedTime, InterimResult, TimeRecord};
use crate::wording::Rounded;
use crate::{Result, ensure};

pub(super) struct Look<'a> {
    pub planned: &'a SequentialBoundaries,
    pub earlier: Option<&'a InterimResult>,
    /// From 0.
    pub index: usize,
    /// As used so far, and then as foreseen. They end at this look if it has all of the information.
    pub shares: Vec<f64>,
    pub by_time: Vec<TimeRecord>,
    /// Whether α is spent by the information that was observed, and not by the planned shares.
    pub spends_by_information: bool,
    /// The fewest degrees of freedom that a claimed time has.
    pub df: f64,
}

/// The line through the records at `time`, which is level beyond the first and the last.
pub(super) fn interpolated(records: &[TimeRecord], time: f64, value: impl Fn(&TimeRecord) -> f64) -> f64 {
    let after = records.partition_point(|record| record.time < time);
    match (after.checked_sub(1).map(|before| &records[before]), records.get(after)) {
        (Some(before), Some(after)) if after.time > time => {
            value(before) + (value(after) - value(before)) * (time - before.time) / (after.time - before.time)
        }
        (before, after) => after.or(before).map_or(f64::NAN, value),
    }
}

/// The subject variances at `time`, for the first so many `looks`.
pub(super) fn subject_variances(records: &[TimeRecord], time: f64, looks: usize) -> Vec<Option<f64>> {
    let at_look = |look| interpolated(records, time, |record| record.subject_variance(look).unwrap_or(f64::NAN));
    (0..looks).map(at_look).map(|variance| (!variance.is_nan()).then_some(variance)).collect()
}

/// That of the record nearest to `time`.
pub(super) fn first_crossed(records: &[TimeRecord], time: f64) -> Option<usize> {
    records.iter().min_by(|a, b| (a.time - time).abs().total_cmp(&(b.time - time).abs()))?.first_crossed
}

impl<'a> Look<'a> {
    /// `observed_share` is of the planned maximum, where one was given.
    pub fn new(
        (planned, index): (&'a SequentialBoundaries, usize),
        earlier: Option<&'a InterimResult>,
        claimed: &[ClaimedTime],
        observed_share: Option<f64>,
    ) -> Result<Self> {
        let shares = shares(&planned.design.shares, index, earlier, observed_share)?;
        let (spends_by_information, df) = (observed_share.is_some(), smallest(claimed.iter().map(|time| time.df)));
        let mut look = Look { planned, earlier, index, shares, by_time: Vec::new(), spends_by_information, df };
        for &ClaimedTime { time, std_error, p_value, subject_variance, .. } in claimed {
            let information = std_error.powi(-2);
            let mut record = look.before(time, information);
            record.information.push(information);
            record.subject_variances.push(subject_variance.filter(|variance| variance.is_normal() && *variance > 0.0));
            record.boundaries = match look.by_time.first().filter(|_| earlier.is_none()) {
                // With nothing known of the earlier looks, every time has the same shares.
                Some(first) => first.boundaries.clone(),
                None => look.efficacy(&record, index + 1),
            };
            record.first_crossed =
                record.first_crossed.or((p_value <= normal_tail(record.boundaries[index])).then_some(index + 1));
            look.by_time.push(record);
        }
        Ok(look)
    }

    pub fn is_last(&self) -> bool {
        self.index + 1 == self.shares.len()
    }

    /// The earlier looks at this `time`. With no record of them, they are taken to have been as planned.
    fn before(&self, time: f64, information: f64) -> TimeRecord {
        let (looks, now) = (0..self.index, self.shares[self.index]);
        let (information, boundaries) = match self.earlier {
            Some(InterimResult { by_time, .. }) => (
                looks.clone().map(|look| interpolated(by_time, time, |own| own.information[look])).collect(),
                looks.map(|look| interpolated(by_time, time, |own| own.boundaries[look])).collect(),
            ),
            None => (
                looks.map(|look| information * self.shares[look] / now).collect(),
                self.planned.efficacy()[..self.index].to_vec(),
            ),
        };
        let first_crossed = self.earlier.and_then(|earlier| first_crossed(&earlier.by_time, time));
        let subject_variances =
            subject_variances(self.earlier.map_or(&[], |earlier| &earlier.by_time), time, self.index);
        TimeRecord { time, information, boundaries, subject_variances, first_crossed }
    }

    /// The factor by which one time's information is taken to have grown from the look before this `look`.
    ///
    /// An estimated information can stall or fall: at a visit that everyone has passed, or after an outlier. That says
    /// nothing of the looks' correlation, so the planned growth takes its place.
    fn information_growth(&self, record: &TimeRecord, look: usize) -> f64 {
        let (growth, shares) = (record.information[look] / record.information[look - 1], &self.planned.design.shares);
        if growth < LEAST_GROWTH { shares[look] / shares[look - 1] } else { growth }
    }

    /// One over the squared correlation of the z at this `look` with the z before it.
    ///
    /// That is the information's growth if the variance is stable. If it has grown k times, the earlier subjects have a
    /// smaller part in the later estimate's error, and the correlation is √(I₁/I₂)/k. A variance that falls would raise
    /// the correlation in the same way, and gets no credit for that.
    fn decorrelation(&self, record: &TimeRecord, look: usize) -> f64 {
        let observed = record.information[look] / record.information[look - 1];
        let with_drift = record.variance_growth(look).map_or(0.0, |growth| observed * growth * growth);
        self.information_growth(record, look).max(with_drift)
    }

    /// The shares, with those of the earlier looks worked back from this one's by each look's `growth`.
    fn worked_back(&self, growth: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut scaled = self.shares.clone();
        for look in (1..=self.index).rev() {
            scaled[look - 1] = scaled[look] / growth(look).min(1e6);
        }
        scaled
    }

    /// One time's shares of the information at every look, such that their ratios are the squared correlations.
    pub fn scaled_information(&self, record: &TimeRecord) -> Vec<f64> {
        self.worked_back(|look| self.decorrelation(record, look))
    }

    /// The same, such that the means of the z are in proportion to their roots.
    pub fn information_for_means(&self, record: &TimeRecord) -> Vec<f64> {
        self.worked_back(|look| self.information_growth(record, look))
    }

    /// One time's boundaries at the first so many `looks`. The last look spends all that is left.
    pub fn efficacy(&self, record: &TimeRecord, looks: usize) -> Vec<f64> {
        let mut spending_shares = self.shares.clone();
        spending_shares[self.shares.len() - 1] = 1.0;
        self.planned.design.efficacy_at(&self.scaled_information(record)[..looks], &spending_shares, &record.boundaries)
    }

    pub fn futility(&self, efficacy: &[f64]) -> Vec<f64> {
        let (design, interim_looks) = (&self.planned.design, self.shares.len() - 1);
        if self.shares == design.shares || !matches!(design.futility, Some(Rule::Spent(_))) {
            return self.planned.futility().iter().copied().take(interim_looks).collect();
        }
        let used = self.earlier.map_or(self.planned.futility(), |earlier| &earlier.futility);
        design.futility_at(&self.shares, efficacy, &used[..self.index.min(used.len())], self.planned.drift).0
    }
}

fn shares(planned: &[f64], index: usize, earlier: Option<&InterimResult>, observed: Option<f64>) -> Result<Vec<f64>> {
    let mut shares = earlier.map_or(planned, |earlier| &earlier.shares)[..index].to_vec();
    let (before, share) = (shares.last().copied().unwrap_or(0.0), observed.unwrap_or(planned[index]));
    let least = LEAST_GROWTH * before;
    ensure!(
        share >= least - 1e-12 || (observed.is_some() && earlier.is_some()),
        InvalidOption,
        "the looks are out of order: this one is at {} of the information, and the one before it at {}"
            | "check the look's number and the planned information, and give the earlier look's record \
               (InterimTest::after)",
        Rounded(share),
        Rounded(before)
    );
    let share = if observed.is_some() { share.max(least) } else { share };
    shares.push(share);
    if observed.is_some() && LEAST_GROWTH * share > 1.0 {
        return Ok(shares);
    }
    let later = &planned[index + 1..];
    // Where this look has overtaken the next, the rest keep their spacing in what is left.
    let is_overtaken = later.first().is_some_and(|&next| next < LEAST_GROWTH * share - 1e-12);
    let squeezed = |later: f64| 1.0 - (1.0 - later) * (1.0 - share) / (1.0 - planned[index]);
    shares.extend(later.iter().map(|&later| if is_overtaken { squeezed(later) } else { later }));
    Ok(shares)
}
