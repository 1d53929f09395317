//! A difference as text.

use std::fmt;

use super::mean_difference::{MeanDifference, Route};
use super::model_fit::MixedModelFit;
use super::point::PointEstimate;
use crate::Arms;
use crate::wording::{Rounded, percent, precise};

impl MeanDifference {
    /// What one arm's estimate is called, and what their comparison is.
    pub(crate) fn quantities(&self) -> [&'static str; 2] {
        match (self.names.is_slope, self.is_log_scale()) {
            (false, false) => ["mean", "difference"],
            (false, true) => ["geometric mean", "ratio"],
            (true, false) => ["slope", "difference of slopes"],
            (true, true) => ["growth factor", "ratio of factors"],
        }
    }

    /// What a claim assumes of the missing values, unless it is that they are as the model predicts.
    pub(crate) fn assumption(&self) -> Option<String> {
        self.analysis_set.missing.as_ref()?.assumption(self.is_log_scale())
    }

    pub(crate) fn relative_slope_in_words(&self, alpha: f64) -> Option<String> {
        let slope = format!(
            "the {}slope of {}",
            if self.is_log_scale() { "log-scale " } else { "" },
            self.names.spoken().reference
        );
        self.estimates.relative_slope.map(|relative| relative.in_words(&slope, alpha))
    }

    /// A heading for the arms' own estimates.
    pub(crate) fn means_heading(&self) -> String {
        let [mean, _] = self.quantities();
        match (self.names.is_slope, self.is_log_scale()) {
            (false, _) => format!("Least-squares {mean}s"),
            (true, false) => "Slopes".into(),
            (true, true) => "Growth factors".into(),
        }
    }

    /// To follow the heading of a table of the visits, where the tested curve does not pass through them.
    pub(crate) fn before_smoothing(&self) -> &'static str {
        let shares_visits = self.route != Route::Subjects || self.analysis_set.seen_at(0).is_some();
        if self.estimates.unsmoothed.is_some() && shares_visits { ", before smoothing" } else { "" }
    }

    /// Each visit's time, and the subjects seen there where that is known.
    pub(crate) fn attended_visits(&self) -> Vec<(f64, Option<Arms<usize>>)> {
        self.visits().iter().enumerate().map(|(visit, point)| (point.time, self.analysis_set.seen_at(visit))).collect()
    }

    fn write_points(
        &self,
        f: &mut fmt::Formatter<'_>,
        heading: &str,
        points: &[PointEstimate],
        observed: Option<&[Arms<usize>]>,
    ) -> fmt::Result {
        const MOST_ROWS: usize = 40;
        let (scale, width) = (self.scale, heading.len().max(16));
        // A slope belongs to no one time.
        let unless_slope = |time: String| if self.names.is_slope { String::new() } else { time };
        write!(
            f,
            "{:>10.10} {heading:>width$} {:>11} {:>8} {:>22}",
            unless_slope(self.names.time_axis()),
            if scale.is_ratio() { "SE of log" } else { "std. error" },
            "df",
            format!("{} interval", percent(1.0 - 2.0 * self.alpha))
        )?;
        if observed.is_some() {
            write!(f, " {:>7} {:>12}", "n new", "n reference")?;
        }
        let stride = points.len().div_ceil(MOST_ROWS).max(1);
        for (index, point) in points.iter().enumerate().step_by(stride) {
            let df = point.df().map_or("-".into(), |df| Rounded(df).to_string());
            let interval =
                point.interval(self.alpha).map_or(String::new(), |interval| scale.interval(interval).to_string());
            let time = unless_slope(precise(point.time).to_string());
            let (estimate, std_error) = (Rounded(scale.value(point.estimate)), Rounded(point.std_error));
            write!(f, "\n{time:>10} {estimate:>width$} {std_error:>11} {df:>8} {interval:>22}")?;
            if let Some(observed) = observed {
                write!(f, " {:>7} {:>12}", observed[index].new, observed[index].reference)?;
            }
        }
        if stride > 1 { write!(f, "\n(one in {stride} of {} times)", points.len()) } else { Ok(()) }
    }
}

impl fmt::Display for MeanDifference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Analysis: {}", self.method)?;
        let labels = Arms::from_fn(|arm| self.names.label(arm));
        if let Some(assumption) = self.assumption() {
            writeln!(f, "Assumes:  {assumption}")?;
        }
        if let Some(count) = self.subjects() {
            write!(f, "Subjects: {} {}, {} {}", count.new, labels.new, count.reference, labels.reference)?;
            self.analysis_set.further_arms.iter().try_for_each(|arm| write!(f, ", {} {}", arm.subjects, arm.arm))?;
            writeln!(f)?;
        }
        if let (Some(smoothing), points @ 2..) = (self.smoothing(), self.estimates.curve.grid.len()) {
            writeln!(f, "Curves:   {smoothing}, on {points} grid points")?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "{}{note}", note.label()))?;
        let [mean, contrast] = self.quantities();
        let observed = self.mixed_model().filter(|_| !self.names.is_slope).map(MixedModelFit::observed);
        writeln!(f, "{}{}:", self.names.contrast_axis(self.is_log_scale()), self.before_smoothing())?;
        let pairs = self.analysis_set.pairs().filter(|pairs| pairs.len() == self.visits().len());
        self.write_points(f, contrast, self.visits(), observed.or(pairs))?;
        if observed.is_some() && self.route.has_knots() {
            write!(f, "\n(n counts the subjects with a value nearer to that knot than to any other)")?;
        }
        self.relative_slope_in_words(self.alpha).iter().try_for_each(|sentence| write!(f, "\n{sentence}"))?;
        for (arm, points) in self.ls_means().filter(|_| self.mixed_model().is_some()) {
            let heading = if self.names.is_slope { format!("The {mean}") } else { self.means_heading() };
            write!(f, "\n{heading} of {arm}{}:\n", self.names.per_time())?;
            self.write_points(f, mean, points, None)?;
        }
        Ok(())
    }
}
