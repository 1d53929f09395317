//! A difference as text.

use std::fmt;

use super::difference::{ArmMeans, MeanDifference, PointEstimate, Route};
use super::missing::Missing;
use super::mixed::MixedModelFit;
use super::scale::Scale;
use crate::Arms;
use crate::options::DEFAULT_ALPHA;
use crate::text::{Rounded, precise};

impl MeanDifference {
    pub(crate) fn method_in_words(&self) -> String {
        match self.mixed_model.as_ref().filter(|_| self.route != Route::Imputation) {
            Some(fit) => fit.to_string(),
            None => self.method.to_string(),
        }
    }

    /// Each visit's time, and the subjects seen there where that is known.
    pub(crate) fn attended_visits(&self) -> Vec<(f64, Option<Arms<usize>>)> {
        let observed = |visit: usize| match (&self.mixed_model, self.route) {
            (_, Route::ContinuousTime) => None,
            (Some(fit), _) => fit.observed().get(visit).copied(),
            (None, _) => self.subjects.filter(|_| self.is_complete),
        };
        self.visits.iter().enumerate().map(|(visit, point)| (point.time, observed(visit))).collect()
    }
}

impl fmt::Display for MeanDifference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Analysis: {}", self.method_in_words())?;
        let (labels, time) = (Arms::from_fn(|arm| self.names.label(arm)), self.names.time_axis());
        if let Some(assumption) = self.missing.as_ref().and_then(Missing::assumption) {
            writeln!(f, "Assumes:  {assumption}")?;
        }
        if self.is_slope {
            writeln!(f, "Of:       the slopes, per unit of time")?;
        }
        if let Some(count) = self.subjects {
            writeln!(f, "Subjects: {} {}, {} {}", count.new, labels.new, count.reference, labels.reference)?;
        }
        if let Some(smoothing) = self.smoothing.filter(|_| self.grid.len() > 1) {
            writeln!(f, "Curves:   {smoothing}, on {} grid points", self.grid.len())?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "Note:     {note}"))?;
        let scale = Scale { is_ratio: self.is_log };
        writeln!(f, "{}:", self.names.contrast_axis(self.is_log))?;
        write_points(
            f,
            [&time, if self.is_log { "ratio" } else { "difference" }],
            scale,
            &self.visits,
            self.mixed_model.as_ref().map(MixedModelFit::observed),
        )?;
        for ArmMeans { arm, points } in self.ls_means.iter().filter(|_| self.mixed_model.is_some()) {
            write!(f, "\n{} of {arm}:\n", if self.is_slope { "The slope" } else { "Least-squares means" })?;
            write_points(f, [&time, if self.is_log { "geometric mean" } else { "mean" }], scale, points, None)?;
        }
        Ok(())
    }
}

fn write_points(
    f: &mut fmt::Formatter<'_>,
    [time, heading]: [&str; 2],
    scale: Scale,
    points: &[PointEstimate],
    observed: Option<&[Arms<usize>]>,
) -> fmt::Result {
    const MOST_ROWS: usize = 40;
    write!(
        f,
        "{:>10.10} {heading:>16} {:>11} {:>8} {:>22}",
        time,
        if scale.is_ratio { "SE of log" } else { "std. error" },
        "df",
        "95% interval"
    )?;
    if observed.is_some() {
        write!(f, " {:>7} {:>12}", "n new", "n reference")?;
    }
    let stride = points.len().div_ceil(MOST_ROWS).max(1);
    for (index, point) in points.iter().enumerate().step_by(stride) {
        let df = point.df().map_or("-".into(), |df| Rounded(df).to_string());
        let interval =
            point.interval(DEFAULT_ALPHA).map_or(String::new(), |interval| scale.interval(interval).to_string());
        let (time, estimate, std_error) =
            (precise(point.time), Rounded(scale.value(point.estimate)), Rounded(point.std_error));
        write!(f, "\n{time:>10} {estimate:>16} {std_error:>11} {df:>8} {interval:>22}")?;
        if let Some(observed) = observed {
            write!(f, " {:>7} {:>12}", observed[index].new, observed[index].reference)?;
        }
    }
    if stride > 1 { write!(f, "\n(one in {stride} of {} times)", points.len()) } else { Ok(()) }
}
