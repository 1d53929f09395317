//! Files with one value for each subject.

use std::sync::Arc;

use super::reading::Reading;
#[cfg(feature = "lognormal")]
use super::request::{ONE_VALUE_EACH, TAKE_THE_MEAN};
use super::{Layout, Loaded};
use crate::io::table::Table;
use crate::{Arms, Result};
#[cfg(feature = "lognormal")]
use crate::{
    error::ensure,
    lognormal::LogNormalSample,
    trial::{Measured, ScalarTrial},
};

impl Table {
    /// Each arm's values from the column `value`. Missing ones are left out and counted.
    ///
    /// `labels` picks the two arms out of the column `arm`. Any warnings are in the report alone.
    ///
    /// # Errors
    /// The file is malformed or ambiguous, lacks a column or label, or has a value that is not a number.
    pub fn values(&self, arm: &str, labels: Arms<&str>, value: &str) -> Result<Loaded<Arms<Vec<f64>>>> {
        let layout = Layout::single(value);
        let reading = Reading::new(self, arm, labels, &layout)?;
        let mut data: Arms<Vec<f64>> = Arms::default();
        for visit in &reading.visits {
            data[crate::Arm::BOTH[reading.subjects.all[visit.subject].arm]].extend(visit.value);
        }
        Ok(Loaded { data, reading: Arc::new(reading), is_longitudinal: false })
    }

    /// Each arm's log-normal sample from the column `value`. Missing values are left out and counted.
    ///
    /// # Errors
    /// As for [`values`](Self::values); or a value is zero or negative, or an arm has no variance.
    #[cfg(feature = "lognormal")]
    pub fn samples(&self, arm: &str, labels: Arms<&str>, value: &str) -> Result<Loaded<Arms<LogNormalSample>>> {
        let Loaded { data, reading, is_longitudinal } = self.scalar_trial(arm, labels, &Layout::single(value))?;
        Ok(Loaded { data: data.samples()?, reading, is_longitudinal })
    }

    /// Reads a trial with one value for each subject: from [`Layout::single`], or from any layout with one visit.
    ///
    /// # Errors
    /// As for [`values`](Self::values); or there are several visits or further arms, a subject has two values or two
    /// arms, or a covariate is missing.
    #[cfg(feature = "lognormal")]
    pub fn scalar_trial(&self, arm: &str, labels: Arms<&str>, layout: &Layout) -> Result<Loaded<ScalarTrial>> {
        ensure!(
            layout.also_arms.is_empty(),
            Unsupported,
            "the tests of a ratio take two arms" | "leave out the further ones"
        );
        ensure!(!layout.keeps_repeats, Unsupported, "{ONE_VALUE_EACH}" | "{TAKE_THE_MEAN}");
        let mut reading = Reading::new(self, arm, labels, layout)?;
        let is_one_visit = reading.visits.iter().all(|visit| visit.time == reading.visits[0].time);
        ensure!(
            is_one_visit,
            InvalidData,
            "the rows are at several times, and the tests of a ratio take one"
                | "list that visit alone (Layout::visits)"
        );
        let (covariates, new_first) = (reading.covariates()?, reading.new_first()?);
        let has_ids = layout.subject.is_some() || layout.is_paired;
        let arms = Arms::from_fn(|arm| {
            let measured = |subject: usize| {
                let visit = reading.visits_of(subject).first()?;
                let (line, id) = (Some(reading.rows.places[visit.row].line), has_ids.then(|| reading.id(subject)));
                Some(Measured { value: visit.value?, is_below: visit.is_below, line, id })
            };
            reading.members(arm as usize).map(measured).collect()
        });
        let ids = |arm: crate::Arm| reading.members(arm as usize).map(|subject| reading.id(subject)).collect();
        let mut trial =
            ScalarTrial::assembled(arms, covariates, layout.is_paired.then(|| Arms::from_fn(ids)), new_first)?;
        trial.notes.extend(reading.rows.report.notes.iter().cloned());
        let data = trial.arm_labels(labels).endpoint(layout.names().0, "");
        Ok(Loaded { data, reading: Arc::new(reading), is_longitudinal: false })
    }
}
