//! Subjects who have the sums that were drawn.
//!
//! Given R, the columns of Q beyond the regressors' are uniformly random. So these subjects have the same law as those
//! of [`CurveScenario::trial`], and any analysis of them is exact.

use super::law::{Batch, Root, SumsLaw};
use crate::curves::Trial;
use crate::model::least_squares::{add_scaled, dot};
use crate::simulation::curves::{CurveScenario, Design};
use crate::smoothing::Visits;
use crate::{Arm, Result};

impl CurveScenario {
    pub(super) fn trial_with_sums(&self, law: &SumsLaw, batches: &[Batch]) -> Result<Trial> {
        let (visits, is_paired) = (self.times.len(), matches!(self.design, Design::Paired(_)));
        let (mut rows, mut donors, mut new_first) = (vec![vec![]; self.arms()], vec![vec![]; self.arms()], vec![]);
        for batch in batches {
            let (seen, mut root) = (law.seen(batch), law.root(batch));
            let arms = if is_paired { Arm::BOTH.map(|arm| arm as usize).to_vec() } else { vec![batch.stratum] };
            let columns = orthonormal_columns(law, &mut root, batch.subjects);
            for subject in 0..batch.subjects {
                let value =
                    |row: usize| columns.iter().zip(root.factor.row(row)).map(|(q, r)| q[subject] * r).sum::<f64>();
                let mut errors = (law.regressors..root.factor.size()).map(value);
                for (place, &arm) in arms.iter().enumerate() {
                    let value = |(visit, mean): (usize, &f64)| {
                        (seen >> (place * visits + visit) & 1 == 1)
                            .then(|| Some(mean + self.unit() * errors.next()?))?
                    };
                    rows[arm].push(self.means_of(arm).iter().enumerate().map(value).collect::<Vec<Option<f64>>>());
                    donors[arm].push(root.donors.get(subject).copied().unwrap_or(0));
                }
                new_first.push(batch.stratum == 0);
            }
        }
        let arms =
            rows.into_iter().map(|rows| Visits::from_rows_with_gaps(&self.times, rows)).collect::<Result<_>>()?;
        self.assembled(arms, new_first, &donors)
    }
}

/// Q. A column is zero where R's row is.
fn orthonormal_columns(law: &SumsLaw, root: &mut Root, subjects: usize) -> Vec<Vec<f64>> {
    let mut columns: Vec<Vec<f64>> = Vec::new();
    for index in 0..root.factor.size() {
        let mut column = match index {
            _ if root.factor.row(index)[index] == 0.0 => {
                columns.push(vec![0.0; subjects]);
                continue;
            }
            0 => vec![1.0; subjects],
            _ if index < law.regressors => root.donors.iter().map(|&donor| law.donor(donor)[index]).collect(),
            _ => root.random.normals(subjects),
        };
        for earlier in &columns {
            let length = dot(earlier, &column);
            add_scaled(&mut column, -length, earlier);
        }
        let length = dot(&column, &column).sqrt();
        columns.push(column.into_iter().map(|entry| entry / length).collect());
    }
    columns
}
