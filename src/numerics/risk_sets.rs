//! The rank test that subjects leave whatever their values are.

use super::distributions::normal_tail;
use super::summary::sorted;

/// Wilcoxon's statistic and its variance, summed over sets of subjects who could have left at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct RiskSets {
    score: f64,
    variance: f64,
}

impl RiskSets {
    /// Adds a set, with each subject's last value and whether they then left.
    pub fn add(&mut self, subjects: impl Iterator<Item = (f64, bool)>) {
        let subjects: Vec<(f64, bool)> = subjects.collect();
        let (size, leavers) = (subjects.len() as f64, subjects.iter().filter(|(_, has_left)| *has_left).count() as f64);
        if leavers == 0.0 || leavers == size {
            return;
        }
        let (ordered, mut squares) = (sorted(subjects.iter().map(|&(value, _)| value).collect()), 0.0);
        for (value, has_left) in subjects {
            let (below, up_to) =
                (ordered.partition_point(|&other| other < value), ordered.partition_point(|&other| other <= value));
            let centred_rank = (below + up_to) as f64 / size - 1.0;
            squares += centred_rank * centred_rank;
            self.score += if has_left { centred_rank } else { 0.0 };
        }
        self.variance += leavers * (size - leavers) / (size * (size - 1.0)) * squares;
    }

    /// Whether any of the `tests` is beyond chance, where a share of `false_alarms` is allowed for them all together.
    pub fn any_selective(tests: &[RiskSets], false_alarms: f64) -> bool {
        let scores: Vec<f64> =
            tests.iter().filter(|test| test.variance > 0.0).map(|test| test.score / test.variance.sqrt()).collect();
        scores.iter().any(|score| 2.0 * normal_tail(score.abs()) * (scores.len() as f64) < false_alarms)
    }
}
