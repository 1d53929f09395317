//! Who is missing when.

use std::fmt;

use super::{Trial, Visits};
use crate::names::{Aside, Names};
use crate::text::precise;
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
#[derive(Clone, Copy, Default)]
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
        Attendance {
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
        let heading = Arms::from_fn(|arm| format!("{:.18}, of {}", self.names.0.label(arm), self.randomised[arm]));
        write!(f, "{:>10} {:>27} {:>27}\n{:>10}", "", heading.new, heading.reference, "time")?;
        Arm::BOTH.iter().try_for_each(|_| write!(f, " {:>10} {:>9} {:>6}", "observed", "left", "gap"))?;
        for (visit, &time) in self.times.iter().enumerate() {
            write!(f, "\n{:>10}", precise(time))?;
            for arm in Arm::BOTH {
                write!(
                    f,
                    " {:>10} {:>9} {:>6}",
                    self.observed[visit][arm], self.dropped_out[visit][arm], self.gaps[visit][arm]
                )?;
            }
        }
        Ok(())
    }
}
