//! The values behind an arm's visits, where some may be limits or a subject may have several at one time.

use crate::numerics::summary::mean;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Measurement {
    pub time: f64,
    pub value: f64,
    /// Whether the value is a limit that the true one is below.
    pub is_below: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Measurements {
    /// Each subject's, in order of time.
    pub by_subject: Vec<Vec<Measurement>>,
    /// Whether there is a limit, even if no value is below it. A protocol's model must not depend on that.
    pub has_limits: bool,
}

impl Measurements {
    /// What makes them more than one value at each visit.
    pub fn in_words(&self) -> &'static str {
        if self.has_limits { "values below a limit" } else { "several values at one time" }
    }
}

/// One subject's mean at each of their times, with each limit taken for a value.
pub(super) fn visit_means(own: &[Measurement]) -> impl Iterator<Item = (f64, Option<f64>)> {
    let mean_of = |repeats: &[Measurement]| mean(&repeats.iter().map(|own| own.value).collect::<Vec<f64>>());
    own.chunk_by(|a, b| a.time == b.time).map(move |repeats| (repeats[0].time, Some(mean_of(repeats))))
}
