//! Pairs with gaps, compared at each visit among the subjects who had both treatments there.
//!
//! Bridging a gap from a subject's other visits flattens a peak, and leaving a subject out whole hides the visits that
//! they did have. Either can show a claim about every time that fails at one of them.

use super::schedule::Schedule;
use crate::numerics::summary::mean;
use crate::smoothing::Span;
use crate::trial::{Pairing, Trial, Visits};
use crate::{Arms, Result};

/// A visit is analysed if one in this many of the pairs has it.
const ONE_IN: usize = 4;
/// If more of the values than this are at other times, the subjects do not keep to one schedule.
const MOST_OFF_SCHEDULE: f64 = 0.1;

/// The visits that enough pairs have, each with those pairs in each sequence.
pub(super) struct AvailablePairs {
    pub times: Vec<f64>,
    groups: Vec<Vec<Vec<usize>>>,
    /// The same for all the pairs.
    everyone: Vec<Vec<usize>>,
}

fn value_at(visits: &Visits, subject: usize, time: f64) -> Option<f64> {
    let visit = visits.times_of(subject).binary_search_by(|own| own.total_cmp(&time)).ok()?;
    Some(visits.values_of(subject)[visit])
}

fn degrees_of_freedom(groups: &[Vec<usize>]) -> f64 {
    groups.iter().map(|group| group.len() as f64 - 1.0).sum()
}

/// The variance of the estimate, for each unit of the residual sum of squares.
fn variance_factor(groups: &[Vec<usize>]) -> f64 {
    groups.iter().map(|group| 1.0 / group.len() as f64).sum::<f64>() / degrees_of_freedom(groups)
}

impl AvailablePairs {
    /// There are none if the trial is complete, or its subjects do not share their visits.
    pub fn new(trial: &Trial, schedule: &Schedule) -> Option<Self> {
        if schedule.is_complete || schedule.has_own_times {
            return None;
        }
        let (arms, pairs) = (trial.visits().each(), trial.visits().new.subjects());
        let everyone: Vec<Vec<usize>> = match &trial.pairing {
            Pairing::Crossover(new_first) => {
                [true, false].map(|order| (0..pairs).filter(|&pair| new_first[pair] == order).collect()).into()
            }
            _ => vec![(0..pairs).collect()],
        };
        let having = |time: f64| -> Vec<Vec<usize>> {
            let has = |pair: &usize| arms.iter().all(|visits| value_at(visits, *pair, time).is_some());
            everyone.iter().map(|group| group.iter().copied().filter(has).collect()).collect()
        };
        let is_enough = |groups: &[Vec<usize>]| {
            let count: usize = groups.iter().map(Vec::len).sum();
            ONE_IN * count >= pairs && count > groups.len() && groups.iter().all(|group| !group.is_empty())
        };
        let (times, groups): (Vec<f64>, _) =
            schedule.times.iter().map(|&time| (time, having(time))).filter(|(_, groups)| is_enough(groups)).unzip();
        let span = Span { start: *times.first()?, end: *times.last()? };
        let inside = || {
            let all = arms.into_iter().flat_map(|visits| (0..pairs).flat_map(|pair| visits.times_of(pair)));
            all.filter(|&&time| span.covers(time))
        };
        let off_schedule = inside().filter(|time| times.binary_search_by(|own| own.total_cmp(time)).is_err()).count();
        (off_schedule as f64 <= MOST_OFF_SCHEDULE * inside().count() as f64).then_some(AvailablePairs {
            times,
            groups,
            everyone,
        })
    }

    pub fn counts(&self) -> Vec<usize> {
        self.groups.iter().map(|groups| groups.iter().map(Vec::len).sum()).collect()
    }

    pub fn degrees_of_freedom(&self) -> Vec<f64> {
        self.groups.iter().map(|groups| degrees_of_freedom(groups)).collect()
    }

    /// Complete curves whose analysis gives each visit the estimate and the standard error of its available pairs.
    ///
    /// An absent pair has its sequence's mean, and so no residual. The others' residuals are stretched to make up for it.
    pub fn completed(&self, trial: &Trial) -> Result<Arms<Visits>> {
        trial.visits().as_ref().try_map(|visits| {
            let mut rows = vec![vec![0.0; self.times.len()]; visits.subjects()];
            for (visit, (&time, groups)) in self.times.iter().zip(&self.groups).enumerate() {
                let stretch = (variance_factor(groups) / variance_factor(&self.everyone)).sqrt();
                for (present, all) in groups.iter().zip(&self.everyone) {
                    let values: Vec<f64> = present.iter().filter_map(|&pair| value_at(visits, pair, time)).collect();
                    let centre = mean(&values);
                    all.iter().for_each(|&pair| rows[pair][visit] = centre);
                    present
                        .iter()
                        .zip(values)
                        .for_each(|(&pair, value)| rows[pair][visit] += stretch * (value - centre));
                }
            }
            Visits::from_rows(&self.times, rows)
        })
    }
}
