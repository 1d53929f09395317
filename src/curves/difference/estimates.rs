//! A difference's numbers: its curve, and the tables that go with it.

use super::coefficients::{Coefficients, Contrast};
use super::model_fit::MixedModelFit;
use super::point::PointEstimate;
use super::relative_slope::RelativeSlope;
use super::tested_times::TestedTimes;
use crate::smoothing::{Smoothing, Weights};
use crate::{Result, ensure};

/// The difference at the grid's points, and at the observed times between them.
#[derive(Debug, Clone)]
pub(crate) struct TestedCurve {
    pub coefficients: Coefficients,
    pub tested: Vec<Contrast>,
    /// Which of those are the grid's points.
    pub grid: Vec<usize>,
}

impl TestedCurve {
    /// The `weights` carry the coefficients to each of the `tested` times.
    pub fn new(coefficients: Coefficients, tested: &TestedTimes, weights: Vec<Weights>) -> Result<Self> {
        let contrasts = tested.times.iter().zip(weights).map(|(&time, weights)| coefficients.contrast(time, weights));
        let (grid, tested) = (tested.requested.clone(), contrasts.collect::<Vec<Contrast>>());
        ensure!(
            tested.iter().all(|Contrast { point, .. }| point.estimate.is_finite() && point.std_error.is_finite()),
            TooLarge,
            "the mean difference overflows" | "change the unit of the values"
        );
        Ok(TestedCurve { coefficients, tested, grid })
    }

    /// The coefficients themselves, joined by straight lines.
    pub fn joined(coefficients: Coefficients) -> Result<Self> {
        let tested = TestedTimes::new(&coefficients.times, &[]);
        TestedCurve::new(coefficients, &tested, (0..tested.times.len()).map(Weights::unit).collect())
    }

    pub fn on_grid(&self) -> Vec<PointEstimate> {
        self.grid.iter().map(|&index| self.tested[index].point).collect()
    }
}

/// One arm's least-squares means.
#[derive(Debug, Clone)]
pub(crate) struct ArmMeans {
    pub arm: String,
    pub points: Vec<PointEstimate>,
}

/// As one list, with the arm in each row.
#[cfg(feature = "serde")]
fn serialize_means<S: serde::Serializer>(means: &[ArmMeans], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(serde::Serialize)]
    struct Row<'a> {
        arm: &'a str,
        #[serde(flatten)]
        point: &'a PointEstimate,
    }
    serializer.collect_seq(
        means.iter().flat_map(|ArmMeans { arm, points }| points.iter().map(move |point| Row { arm, point })),
    )
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct Estimates {
    pub smoothing: Option<Smoothing>,
    pub mixed_model: Option<MixedModelFit>,
    pub visits: Vec<PointEstimate>,
    #[cfg_attr(feature = "serde", serde(serialize_with = "serialize_means"))]
    pub ls_means: Vec<ArmMeans>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub curve: TestedCurve,
    /// The observed times joined by straight lines, where the curve does not pass through them.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub unsmoothed: Option<TestedCurve>,
    /// For retention: new − placebo at each of the curve's coefficients, and then reference − placebo at each.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub against_placebo: Option<Box<Coefficients>>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub relative_slope: Option<RelativeSlope>,
}

impl Estimates {
    /// Gives the arms' means these labels, the new arm's first.
    pub fn labelled(mut self, labels: impl IntoIterator<Item: ToString>) -> Self {
        self.ls_means.iter_mut().zip(labels).for_each(|(means, label)| means.arm = label.to_string());
        self
    }
}
