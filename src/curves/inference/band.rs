//! Confidence bands, and the stretches of time on which a claim holds.

use std::fmt;

use crate::Arms;
use crate::curves::difference::Scale;
use crate::smoothing::Span;
use crate::wording::{Aside, Rounded, list};

/// A stretch of time on which a claim holds.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Region {
    start: f64,
    end: f64,
}

impl Region {
    /// Where it starts.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// Where it ends.
    pub fn end(&self) -> f64 {
        self.end
    }

    pub(crate) fn whole(Span { start, end }: Span) -> Self {
        Region { start, end }
    }

    /// The runs of times at which `holds`. Between a point that holds and its neighbour that does not, `border`
    /// gives the share of the way at which the region ends.
    pub(crate) fn runs(times: &[f64], holds: &[bool], border: impl Fn(usize, usize) -> f64) -> Vec<Region> {
        let edge = |inside: usize, outside: Option<usize>| match outside.filter(|&outside| outside < times.len()) {
            Some(outside) => times[inside] + border(inside, outside) * (times[outside] - times[inside]),
            None => times[inside],
        };
        let (mut regions, mut first) = (Vec::new(), 0);
        for run in holds.chunk_by(|a, b| a == b) {
            let last = first + run.len() - 1;
            regions.extend(
                run[0].then(|| Region { start: edge(first, first.checked_sub(1)), end: edge(last, Some(last + 1)) }),
            );
            first = last + 1;
        }
        regions
    }

    /// The share of the span of `times` that `regions` cover.
    pub(crate) fn share(regions: &[Region], times: &[f64]) -> f64 {
        let length = times[times.len() - 1] - times[0];
        let covered = regions.iter().fold(0.0, |covered, region| covered + (region.end - region.start));
        if length > 0.0 { covered / length } else { f64::from(!regions.is_empty()) }
    }

    pub(crate) fn in_words(regions: &[Region], share: f64) -> String {
        if regions.is_empty() {
            "none".into()
        } else {
            format!("{} ({} of the window)", list(regions), crate::wording::percent(share))
        }
    }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", Rounded(self.start), Rounded(self.end))
    }
}

/// The estimated difference over the window, with its confidence bounds and the margins that they must clear.
///
/// All are new minus reference, or new over reference for a trial on the log scale, with one value for each of [`times`](Self::times).
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Band {
    pub(super) times: Vec<f64>,
    pub(super) estimate: Vec<f64>,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::optional_numbers"))]
    pub(super) lower: Option<Vec<f64>>,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::optional_numbers"))]
    pub(super) upper: Option<Vec<f64>>,
    pub(super) lower_margin: Option<Vec<f64>>,
    pub(super) upper_margin: Option<Vec<f64>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) scale: Scale,
    /// For plots: the visits' times, and the subjects seen there.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) visits: Aside<Vec<(f64, Option<Arms<usize>>)>>,
}

impl Band {
    /// The grid's points in the window.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The estimated difference.
    pub fn estimate(&self) -> &[f64] {
        &self.estimate
    }

    /// The lower bound, unless the band is one-sided and lower is better. It may be infinite.
    pub fn lower(&self) -> Option<&[f64]> {
        self.lower.as_deref()
    }

    /// The upper bound, unless the band is one-sided and higher is better. It may be infinite.
    pub fn upper(&self) -> Option<&[f64]> {
        self.upper.as_deref()
    }

    /// Minus the margin, which the lower bound must stay above. There is none when lower is better.
    pub fn lower_margin(&self) -> Option<&[f64]> {
        self.lower_margin.as_deref()
    }

    /// The margin, which the upper bound must stay below. There is none when higher is better.
    pub fn upper_margin(&self) -> Option<&[f64]> {
        self.upper_margin.as_deref()
    }
}
