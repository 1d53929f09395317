//! Pairs with gaps, compared at each visit among the subjects who had both treatments there.
//!
//! Bridging a gap from a subject's other visits flattens a peak, and leaving a subject out whole hides the visits that
//! they did have. Either can show a claim about every time that fails at one of them.

use crate::curves::routes::schedule::Schedule;
use crate::numerics::summary::mean;
use crate::smoothing::Span;
use crate::trial::{Pairing, Trial, Visits};
use crate::{Arms, Result};

/// A time is a visit if this many pairs have it, and they are most of those who were measured then.
const FEWEST_PAIRS: usize = 3;
/// It is one in any case if one in this many of all the pairs has it.
const ONE_IN: usize = 4;
/// If more of the values than this are at other times, the subjects do not keep to one schedule.
const MOST_OFF_SCHEDULE: f64 = 0.1;

/// The visits that enough pairs have, each with those pairs in each sequence.
pub(super) struct AvailablePairs {
    pub times: Vec<f64>,
    groups: Vec<Vec<Vec<usize>>>,
    /// The same for all the pairs.
    everyone: Vec<Vec<usize>>,
    /// Whether nearly all the values are at these visits.
    pub keeps_schedule: bool,
}

/// The pairs in each sequence.
fn sizes(groups: &[Vec<usize>]) -> Vec<usize> {
    groups.iter().map(Vec::len).collect()
}

fn degrees_of_freedom(sizes: &[usize]) -> f64 {
    sizes.iter().map(|&size| size as f64 - 1.0).sum()
}

/// The variance of the sum of the sequences' means, for each unit of the residual sum of squares.
pub(crate) fn variance_factor(sizes: &[usize]) -> f64 {
    sizes.iter().map(|&size| 1.0 / size as f64).sum::<f64>() / degrees_of_freedom(sizes)
}

fn has_variance(sizes: &[usize]) -> bool {
    degrees_of_freedom(sizes) > 0.0 && !sizes.contains(&0)
}

/// Whether a time that this many of all the `pairs` have is a visit, whatever else was measured.
pub(crate) fn is_surely_a_visit(sizes: &[usize], pairs: usize) -> bool {
    ONE_IN * sizes.iter().sum::<usize>() >= pairs && has_variance(sizes)
}

impl AvailablePairs {
    /// There are none if the trial is complete, or its subjects share no visit.
    pub fn new(trial: &Trial, schedule: &Schedule) -> Option<Self> {
        if schedule.is_complete {
            return None;
        }
        let (arms, pairs) = (trial.visits().each(), trial.visits().new.subjects());
        let everyone: Vec<Vec<usize>> = match &trial.pairing {
            Pairing::Crossover(new_first) => {
                [true, false].map(|order| (0..pairs).filter(|&pair| new_first[pair] == order).collect()).into()
            }
            _ => vec![(0..pairs).collect()],
        };
        // For each time, the pairs of each sequence who have it, and the values there.
        let mut tallies = vec![(vec![Vec::new(); everyone.len()], 0_usize); schedule.times.len()];
        for (sequence, pair) in
            everyone.iter().enumerate().flat_map(|(sequence, all)| all.iter().map(move |&pair| (sequence, pair)))
        {
            for (arm, &time) in (0..2).flat_map(|arm| arms[arm].times_of(pair).iter().map(move |time| (arm, time))) {
                let (groups, values) = &mut tallies[schedule.times.partition_point(|&earlier| earlier < time)];
                *values += 1;
                groups[sequence].extend((arm == 0 && arms[1].value_at(pair, time).is_some()).then_some(pair));
            }
        }
        let is_visit = |(groups, values): &(Vec<Vec<usize>>, usize)| {
            let (sizes, count) = (sizes(groups), groups.iter().map(Vec::len).sum::<usize>());
            // Among times of their own, a few subjects meet by chance.
            let is_shared = !schedule.has_own_times && count >= FEWEST_PAIRS && 4 * count >= *values;
            is_surely_a_visit(&sizes, pairs) || (is_shared && has_variance(&sizes))
        };
        let inside = &tallies[tallies.iter().position(is_visit)?..=tallies.iter().rposition(is_visit)?];
        let values = |tallies: &mut dyn Iterator<Item = &(_, usize)>| tallies.map(|tally| tally.1 as f64).sum::<f64>();
        let off_schedule = values(&mut inside.iter().filter(|tally| !is_visit(tally)));
        // With times of their own, the visits must hold the values of the whole trial, and not only those between them.
        let beyond =
            if schedule.has_own_times { values(&mut tallies.iter()) - values(&mut inside.iter()) } else { 0.0 };
        let keeps_schedule = off_schedule + beyond <= MOST_OFF_SCHEDULE * (values(&mut inside.iter()) + beyond);
        let visits = schedule.times.iter().zip(tallies).filter(|(_, tally)| is_visit(tally));
        let (times, groups) = visits.map(|(&time, (groups, _))| (time, groups)).unzip();
        Some(AvailablePairs { times, groups, everyone, keeps_schedule })
    }

    /// Whether some pair lacks a visit in the `span`.
    pub fn has_gap_in(&self, span: Span) -> bool {
        let pairs: usize = self.everyone.iter().map(Vec::len).sum();
        self.times.iter().zip(self.counts()).any(|(&time, count)| span.covers(time) && count < pairs)
    }

    pub fn counts(&self) -> Vec<usize> {
        self.groups.iter().map(|groups| groups.iter().map(Vec::len).sum()).collect()
    }

    pub fn degrees_of_freedom(&self) -> Vec<f64> {
        self.groups.iter().map(|groups| degrees_of_freedom(&sizes(groups))).collect()
    }

    /// Complete curves whose analysis gives each visit the estimate and the standard error of its available pairs.
    ///
    /// An absent pair has its sequence's mean, and so no residual. The others' residuals are stretched to make up for it.
    pub fn completed(&self, trial: &Trial) -> Result<Arms<Visits>> {
        trial.visits().as_ref().try_map(|visits| {
            let mut rows = vec![vec![0.0; self.times.len()]; visits.subjects()];
            for (visit, (&time, groups)) in self.times.iter().zip(&self.groups).enumerate() {
                let stretch = (variance_factor(&sizes(groups)) / variance_factor(&sizes(&self.everyone))).sqrt();
                for (present, all) in groups.iter().zip(&self.everyone) {
                    let values: Vec<f64> = present.iter().filter_map(|&pair| visits.value_at(pair, time)).collect();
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
