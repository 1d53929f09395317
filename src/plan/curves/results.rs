//! What an analysis of curves gave. Its JSON is that of the `analyze_curves` example.

use crate::curves::{Attendance, MeanDifference, PointEstimate};
use crate::plan::test_run::TestRun;
use crate::{Interval, Result};

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(in crate::plan) struct CurveResults {
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub attendance: Option<Attendance>,
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub difference: MeanDifference,
    #[cfg_attr(feature = "serde", serde(rename = "intervals", serialize_with = "intervals"))]
    pub points: TabledPoints,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::plan::test_run::by_name"))]
    pub tests: Vec<TestRun>,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::plan::test_run::by_name"))]
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub sensitivity: Vec<TestRun>,
}

/// The difference's visits and least-squares means. Their intervals are found only if they are written.
#[derive(Debug, Clone)]
pub(in crate::plan) struct TabledPoints {
    visits: Vec<PointEstimate>,
    ls_means: Vec<PointEstimate>,
    alpha: f64,
}

impl TabledPoints {
    pub fn of(difference: &MeanDifference) -> Self {
        let ls_means = difference.ls_means().flat_map(|(_, points)| points).copied().collect();
        TabledPoints { visits: difference.visits().to_vec(), ls_means, alpha: difference.alpha }
    }

    fn intervals(&self) -> Result<[(&'static str, Vec<Interval>); 2]> {
        let of =
            |points: &[PointEstimate]| points.iter().map(|point| point.interval(self.alpha)).collect::<Result<_>>();
        Ok([("visits", of(&self.visits)?), ("ls_means", of(&self.ls_means)?)])
    }
}

#[cfg(feature = "serde")]
fn intervals<S: serde::Serializer>(points: &TabledPoints, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(points.intervals().map_err(serde::ser::Error::custom)?)
}

impl CurveResults {
    /// What its text has after the tests and the file.
    pub fn paragraphs(&self, in_detail: bool) -> Vec<String> {
        let mut paragraphs = Vec::from_iter(self.attendance.as_ref().map(Attendance::to_string));
        paragraphs.push(self.difference.to_string());
        paragraphs.extend(self.difference.mixed_model().filter(|_| in_detail).map(|fit| format!("{fit:#}")));
        for run in &self.tests {
            let heading = format!("Tipping point of the {} test", run.name);
            paragraphs.extend(run.tipping_grid.as_ref().map(|grid| format!("{heading}: {grid}")));
            for (way, point) in &run.tipping_points {
                paragraphs.push(format!("{heading}{}: {point}", way.map_or(String::new(), |way| format!(", {way}"))));
            }
        }
        paragraphs
    }
}
