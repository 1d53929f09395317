//! Files with several visits for each subject.

use std::sync::Arc;

use super::reading::Reading;
use super::visit_choice::Record;
use super::{Layout, Loaded};
use crate::io::table::Table;
use crate::trial::{Trial, Visits};
use crate::{Arms, Result};

impl Table {
    /// Reads a longitudinal trial. `labels` picks the two arms out of the column `arm`.
    ///
    /// # Errors
    /// The file is malformed or ambiguous, or lacks a column or label; a subject has two rows for one time, or two
    /// arms; or a covariate is missing or changes within a subject.
    pub fn trial(&self, arm: &str, labels: Arms<&str>, layout: &Layout) -> Result<Loaded<Trial>> {
        let mut reading = Reading::new(self, arm, labels, layout)?;
        let (covariates, new_first) = (reading.covariates()?, reading.new_first()?);
        let dropout_reasons = reading.dropout_reasons()?;
        let visits_of_arm = |arm: usize| {
            let subjects = reading.members(arm).map(|subject| (reading.id(subject), reading.visits_of(subject).iter()));
            let visits = if layout.is_censored || layout.keeps_repeats {
                let cell = |visit: &Record| (visit.time, visit.value.map(|value| (value, visit.is_below)));
                let (ids, cells) = subjects.map(|(id, own)| (id, own.map(cell).collect())).unzip();
                Visits::from_measurements(ids, cells, layout.is_censored)
            } else {
                Visits::from_subjects(
                    subjects.map(|(id, own)| (id, own.map(|visit| (visit.time, visit.value)).collect())),
                )
            };
            Ok(visits?.with_notes(&reading.rows.report.notes))
        };
        let visits = Arms::try_from_fn(|arm| visits_of_arm(arm as usize))?;
        let mut trial = match new_first {
            Some(new_first) => Trial::crossover(visits, new_first)?.with_orders(reading.orders()),
            None if layout.is_paired => Trial::paired(visits)?,
            None => Trial::new(visits)?,
        };
        trial = trial.arm_labels(labels);
        for (arm, label) in reading.labels.iter().enumerate().skip(2) {
            trial.push_arm(label, visits_of_arm(arm)?)?;
        }
        for covariate in covariates {
            trial = trial.with_covariate(covariate)?;
        }
        (trial.dropout_reasons, trial.vanished) = (dropout_reasons, reading.vanished.clone());
        trial.first_day = f64::from(layout.counts_study_days);
        let (endpoint, time) = layout.names();
        let data = trial.endpoint(endpoint, "").time_scale(time, "");
        Ok(Loaded { data, reading: Arc::new(reading), is_longitudinal: true })
    }
}
