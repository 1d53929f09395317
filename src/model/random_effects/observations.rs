//! The data that the model is fitted to.

use std::ops::Range;

use ndarray::Array2;

/// Every value of every subject.
pub(crate) struct Observations {
    /// A row for each value. Its columns are independent.
    pub design: Array2<f64>,
    /// Of about unit size, as the times are.
    pub values: Vec<f64>,
    pub times: Vec<f64>,
    /// Whether each value is a limit that the true one is below. Only the censored fit heeds it.
    pub is_below: Vec<bool>,
    /// Each subject's rows.
    pub subjects: Vec<Range<usize>>,
    /// Each subject's arm. Every arm up to the last has a subject.
    pub arms: Vec<usize>,
}

impl Observations {
    /// The subjects who share each covariance.
    pub(super) fn groups(&self, is_by_arm: bool) -> Vec<Vec<usize>> {
        let mut groups = Vec::new();
        for (subject, &arm) in self.arms.iter().enumerate() {
            let group = if is_by_arm { arm } else { 0 };
            groups.resize(groups.len().max(group + 1), Vec::new());
            groups[group].push(subject);
        }
        groups
    }

    pub fn row(&self, index: usize) -> &[f64] {
        self.design.row(index).to_slice().unwrap_or_default()
    }
}
