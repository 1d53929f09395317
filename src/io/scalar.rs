//! Files with one value for each subject.

use super::report::Loaded;
use super::rows::Rows;
use super::table::Table;
use crate::{Arms, Result};

/// Each value with its line.
type Placed = Arms<Vec<(u64, f64)>>;

impl Table {
    /// Each arm's values from the column `value`. Missing ones are left out and counted.
    ///
    /// `labels` picks the two arms out of the column `arm`.
    ///
    /// # Errors
    /// The file is malformed or ambiguous, lacks a column or label, or has a value that is not a number.
    pub fn values(&self, arm: &str, labels: Arms<&str>, value: &str) -> Result<Loaded<Arms<Vec<f64>>>> {
        let Loaded { data, report } = self.placed(arm, labels, value)?;
        Ok(Loaded { data: data.map(|values| values.into_iter().map(|(_, value)| value).collect()), report })
    }

    /// Each arm's log-normal sample from the column `value`. Missing values are left out and counted.
    ///
    /// # Errors
    /// As for [`values`](Self::values); or a value is zero or negative, or an arm has no variance.
    #[cfg(feature = "lognormal")]
    pub fn samples(
        &self,
        arm: &str,
        labels: Arms<&str>,
        value: &str,
    ) -> Result<Loaded<Arms<crate::lognormal::LogNormalSample>>> {
        let Loaded { data, report } = self.placed(arm, labels, value)?;
        let samples = data.try_map(|values| {
            let refused: Vec<&(u64, f64)> = values.iter().filter(|(_, value)| *value <= 0.0).collect();
            if let Some(&&(line, first)) = refused.first() {
                let cause = crate::error::error!(
                    InvalidData,
                    "the value in column {value:?} is {first}, and log-normal data are positive \
                     (lines in this arm that are not: {}); \
                     no constant is ever added, so correct those rows, filter them out or use another model",
                    crate::text::list(refused.iter().map(|(line, _)| line))
                );
                return Err(cause.on_line(line));
            }
            crate::lognormal::LogNormalSample::from_values(values.iter().map(|(_, value)| value))
        })?;
        Ok(Loaded { data: samples, report })
    }

    fn placed(&self, arm: &str, labels: Arms<&str>, value: &str) -> Result<Loaded<Placed>> {
        let mut rows = Rows::read(self, arm, labels, &[value])?;
        let (mark, mut data) = (rows.settle_decimal_mark(self, &[0])?, Placed::default());
        for (cell, &(line, arm)) in rows.column(0).zip(&rows.places) {
            data[arm].extend(cell.number(mark).map_err(|cause| cause.in_arm(arm))?.map(|value| (line, value)));
        }
        rows.report.missing_values = rows.places.len() - data.new.len() - data.reference.len();
        Ok(Loaded { data, report: rows.report })
    }
}
