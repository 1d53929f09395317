//! Who is missing when.

use std::fmt;

use super::{Trial, Visits};
use crate::wording::{Aside, Names, precise};
use crate::{Arm, Arms};

/// How many of each arm's subjects have a value at each visit, and why the rest have none. `Display` gives the table.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Attendance {
    times: Vec<f64>,
    randomised: Arms<usize>,
    observed: Vec<Arms<usize>>,
    dropped_out: Vec<Arms<usize>>,
    gaps: Vec<Arms<usize>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) names: Aside<Names>,
    /// Each further arm's label, size and presences.
    #[cfg_attr(feature = "serde", serde(skip))]
    further: Vec<(String, usize, Vec<Presence>)>,
}

impl Attendance {
    /// The times at which anyone has a value.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// All of each arm's subjects, those with no value included.
    pub fn randomised(&self) -> Arms<usize> {
        self.randomised
    }

    /// At each time, the subjects who have a value.
    pub fn observed(&self) -> &[Arms<usize>] {
        &self.observed
    }

    /// At each time, the subjects who have no value then or later.
    pub fn dropped_out(&self) -> &[Arms<usize>] {
        &self.dropped_out
    }

    /// At each time, the subjects who have no value then, but have one later.
    pub fn gaps(&self) -> &[Arms<usize>] {
        &self.gaps
    }
}

/// One arm's subjects at one visit.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Presence {
    pub observed: usize,
    pub dropped_out: usize,
    pub gaps: usize,
}

impl Presence {
    /// `times` are sorted, and include all of the arm's own.
    pub fn at_each(times: &[f64], visits: &Visits) -> Vec<Presence> {
        let position = |time: f64| times.partition_point(|&earlier| earlier < time);
        // One more, for those who stay to the end.
        let (mut presences, mut leaving) = (vec![Presence::default(); times.len()], vec![0; times.len() + 1]);
        for (schedule, members) in visits.schedules().iter().zip(visits.by_schedule()) {
            schedule.iter().for_each(|&time| presences[position(time)].observed += members.len());
            leaving[schedule.last().map_or(0, |&last| position(last) + 1)] += members.len();
        }
        let mut dropped_out = 0;
        for (presence, leaving) in presences.iter_mut().zip(leaving) {
            dropped_out += leaving;
            *presence =
                Presence { dropped_out, gaps: visits.subjects() - presence.observed - dropped_out, ..*presence };
        }
        presences
    }
}

impl Trial {
    /// Who is missing when, in the two arms that are compared.
    pub fn attendance(&self) -> Attendance {
        let times = Visits::observed_times(&self.visits.each());
        let presences = self.visits.as_ref().map(|visits| Presence::at_each(&times, visits));
        let counts = |count: fn(Presence) -> usize| {
            (0..times.len()).map(|visit| Arms::from_fn(|arm| count(presences[arm][visit]))).collect()
        };
        let further = self.arms().zip(&self.arm_labels).skip(2).map(|(visits, label)| {
            let all_times = Visits::observed_times(&[&self.visits.new, &self.visits.reference, visits]);
            let shared =
                all_times.iter().zip(Presence::at_each(&all_times, visits)).filter(|(time, _)| times.contains(time));
            (label.clone(), visits.subjects(), shared.map(|(_, presence)| presence).collect())
        });
        Attendance {
            further: further.collect(),
            randomised: self.visits.as_ref().map(Visits::subjects),
            observed: counts(|presence| presence.observed),
            dropped_out: counts(|presence| presence.dropped_out),
            gaps: counts(|presence| presence.gaps),
            names: Aside(self.names.clone()),
            times,
        }
    }
}

impl fmt::Display for Attendance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let own = |arm: Arm| {
            let presence = |visit: usize| Presence {
                observed: self.observed[visit][arm],
                dropped_out: self.dropped_out[visit][arm],
                gaps: self.gaps[visit][arm],
            };
            (self.names.0.label(arm).to_string(), self.randomised[arm], (0..self.times.len()).map(presence).collect())
        };
        let arms: Vec<(String, usize, Vec<Presence>)> =
            Arm::BOTH.map(own).into_iter().chain(self.further.clone()).collect();
        write!(f, "{:>10}", "")?;
        arms.iter().try_for_each(|(label, size, _)| write!(f, " {:>27}", format!("{label:.18}, of {size}")))?;
        write!(f, "\n{:>10}", "time")?;
        arms.iter().try_for_each(|_| write!(f, " {:>10} {:>9} {:>6}", "observed", "left", "gap"))?;
        for (visit, &time) in self.times.iter().enumerate() {
            write!(f, "\n{:>10}", precise(time))?;
            for Presence { observed, dropped_out, gaps } in arms.iter().map(|(.., presences)| presences[visit]) {
                write!(f, " {observed:>10} {dropped_out:>9} {gaps:>6}")?;
            }
        }
        Ok(())
    }
}
