//! What the band and supremum tests report.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::band::{Band, Region};
use crate::Verdict;
use crate::curves::resampling::{Calibration, Resampler};
use crate::outcome::outcome_with_p_value;
use crate::wording::{Rounded, precise};

/// The outcome of a "somewhere" test: a simultaneous band, and the regions where it clears the margin.
///
/// The chance that any region holds a time at which the claim is false is at most α.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct BandOutcome {
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(super) verdict: Verdict,
    pub(super) calibration: Calibration,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    pub(super) statistic: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    pub(super) critical_value: f64,
    pub(super) regions: Vec<Region>,
    pub(super) share: f64,
    pub(super) onset: Option<f64>,
    pub(super) band: Band,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) strongest: usize,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) replicates: Replicates,
}

outcome_with_p_value!(BandOutcome);

impl BandOutcome {
    /// The calibration that was used.
    pub fn calibration(&self) -> Calibration {
        self.calibration
    }

    /// The slack where the evidence is strongest: in standard errors for the band test, and in the endpoint's unit for
    /// the supremum test.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// What the statistic must reach. It is infinite where too many resamples have no variance.
    ///
    /// Under the analytic and simulated-t calibrations a point must also pass its own t test.
    pub fn critical_value(&self) -> f64 {
        self.critical_value
    }

    /// Where the band clears the margin, with the ends interpolated between grid points.
    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The share of the window that the regions cover.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// The start of the region that runs to the window's end, if there is one.
    pub fn onset(&self) -> Option<f64> {
        self.onset
    }

    /// The simultaneous band.
    pub fn band(&self) -> &Band {
        &self.band
    }

    /// The statistic's simulated null distribution, in no particular order. It is empty for the analytic calibration.
    pub fn replicates(&self) -> &[f64] {
        self.replicates.values()
    }
}

impl fmt::Display for BandOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (band, at) = (&self.band, self.strongest);
        let bounds = [("lower", band.lower()), ("upper", band.upper())].into_iter();
        let bounds: String =
            bounds.filter_map(|(name, bound)| Some(format!(", {name} bound {}", Rounded(bound?[at])))).collect();
        let estimate = format!(
            "{} = {}{bounds}, at {}, where the evidence is strongest",
            self.verdict.names.contrast(band.scale.is_ratio()),
            Rounded(band.estimate[at]),
            self.verdict.names.when(precise(band.times[at]))
        );
        let mut details = vec![("Estimate", estimate), ("Regions", Region::in_words(&self.regions, self.share))];
        details.extend(
            self.onset.map(|onset| ("Onset", format!("holds from time {} to the end of the window", Rounded(onset)))),
        );
        self.verdict.write_with(f, &details)
    }
}

/// The null distribution. Where the test needed only a few of its values exactly, the rest are drawn when first asked for.
#[derive(Clone)]
pub(super) enum Replicates {
    Drawn(Vec<f64>),
    Deferred { resampler: Arc<Resampler>, absolute: bool, unit: f64, values: OnceLock<Vec<f64>> },
}

impl Replicates {
    fn values(&self) -> &[f64] {
        match self {
            Replicates::Drawn(values) => values,
            Replicates::Deferred { resampler, absolute, unit, values } => {
                // Drawn outside the cell, since a thread that waits for rayon inside it could be asked to fill it again.
                let drawn = values.get().is_none().then(|| resampler.maxima(*absolute));
                values.get_or_init(|| drawn.into_iter().flatten().map(|maximum| maximum * unit).collect())
            }
        }
    }
}

impl PartialEq for Replicates {
    fn eq(&self, other: &Self) -> bool {
        self.values() == other.values()
    }
}

impl fmt::Debug for Replicates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values().fmt(f)
    }
}
