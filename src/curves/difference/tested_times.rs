//! The times at which a claim is checked.
//!
//! A claim about every time must not step over a time at which anyone was measured, whatever grid the user chose.

use crate::numerics::summary::sorted;
use crate::smoothing::{Span, Visits};
use crate::{Arms, Note, note};

/// Subjects' own times that are tested, where there are more. Each costs a value for every subject.
const MOST_OWN_TIMES: usize = 1_000;
/// The same bound on subjects times own times, for very large trials.
const MOST_OWN_VALUES: usize = 20_000_000;

/// The grid's points, and the observed times between them.
#[derive(Debug, Clone)]
pub(crate) struct TestedTimes {
    pub times: Vec<f64>,
    /// The position of each of the grid's points.
    pub requested: Vec<usize>,
}

impl TestedTimes {
    /// Both lists are sorted.
    pub fn new(grid: &[f64], observed: &[f64]) -> Self {
        let times = Span::merged(grid, observed);
        let requested = grid.iter().map(|&point| times.partition_point(|&time| time < point)).collect();
        TestedTimes { times, requested }
    }

    /// For subjects who have their own times, of which there may be too many to test.
    pub fn for_own_times(grid: &[f64], visits: Arms<&Visits>) -> (Self, Option<Note>) {
        let (all, span) = (Visits::observed_times(&visits.each().map(|visits| *visits)), Span::of(grid));
        let inside = all.partition_point(|&time| time <= span.start)..all.partition_point(|&time| time < span.end);
        let subjects = visits.new.subjects() + visits.reference.subjects();
        let values = visits.new.value_count() + visits.reference.value_count();
        // Dense curves with a few gaps have hardly more times than one subject has, and are always tested in full.
        let most = MOST_OWN_TIMES.min(MOST_OWN_VALUES / subjects).max(2 * values.div_ceil(subjects));
        if inside.len() <= most {
            return (TestedTimes::new(grid, &all), None);
        }
        let difference = joined_difference(visits, &all);
        let positions: Vec<usize> = inside.collect();
        let by_difference = |a: &&usize, b: &&usize| difference[**a].total_cmp(&difference[**b]);
        let mut kept = Vec::new();
        for run in positions.chunks(positions.len().div_ceil(most / 2)) {
            let extremes = [run.iter().min_by(by_difference), run.iter().max_by(by_difference)];
            kept.extend(extremes.into_iter().flatten().map(|&position| all[position]));
        }
        let mut kept = sorted(kept);
        kept.dedup();
        let note = note!(
            WeakClaim,
            "subjects were measured at {} different times, too many to test; besides the grid, the claim was checked \
             at {} of them, where the mean difference is highest and lowest in each stretch",
            positions.len(),
            kept.len()
        );
        (TestedTimes::new(grid, &kept), Some(note))
    }
}

/// The mean difference of the subjects' straight-line curves at each of `times`, which are all the observed ones, up
/// to a constant. Adding up the changes of slope takes one pass, where evaluating every curve would be quadratic.
fn joined_difference(visits: Arms<&Visits>, times: &[f64]) -> Vec<f64> {
    let mut slope_changes = vec![0.0; times.len()];
    let position = |time: f64| times.partition_point(|&earlier| earlier < time);
    for (visits, sign) in [(visits.new, 1.0), (visits.reference, -1.0)] {
        let subjects = visits.observed_subjects();
        for &subject in &subjects {
            for (ends, values) in visits.times_of(subject).windows(2).zip(visits.values_of(subject).windows(2)) {
                let slope = sign * (values[1] - values[0]) / (ends[1] - ends[0]) / subjects.len() as f64;
                slope_changes[position(ends[0])] += slope;
                slope_changes[position(ends[1])] -= slope;
            }
        }
    }
    let (mut difference, mut slope) = (vec![0.0; times.len()], 0.0);
    for index in 1..times.len() {
        slope += slope_changes[index - 1];
        difference[index] = difference[index - 1] + slope * (times[index] - times[index - 1]);
    }
    difference
}
