//! What a report says of a longitudinal trial.

use super::results::Row;
use super::{Grid, TrialReport};
use crate::curves::scale::Scale;
use crate::curves::{MeanDifference, PointEstimate, Trial};
use crate::names::Names;
use crate::plot::Figure;
use crate::text::{Rounded, percent, precise};
use crate::trial::Pairing;
use crate::{Arm, Outcome};

/// A table of more times than this shows only every so many.
const MOST_TIMES: usize = 26;

impl TrialReport {
    /// The report of a `primary` test of the `difference` that was estimated from `trial`.
    ///
    /// # Errors
    /// The primary test's α is out of range.
    #[cfg_attr(docsrs, doc(cfg(feature = "curves")))]
    pub fn curves(trial: &Trial, difference: &MeanDifference, primary: &impl Outcome) -> crate::Result<Self> {
        let (verdict, names, scale) =
            (primary.verdict(), &difference.names, Scale { is_ratio: difference.is_log_scale() });
        let mut report = TrialReport::new(verdict, subjects(trial, names));
        let (contrast, mean) = if scale.is_ratio { ("ratio", "geometric mean") } else { ("difference", "mean") };
        let mut columns: Vec<(&str, String, &[PointEstimate])> =
            difference.ls_means().map(|(arm, points)| (mean, arm.into(), points)).collect();
        columns.push((contrast, names.contrast(scale.is_ratio), difference.visits()));
        let mut cells: Vec<Vec<String>> =
            difference.visits().iter().map(|visit| vec![precise(visit.time).to_string()]).collect();
        for &(kind, ref label, points) in &columns {
            for (visit, cells) in difference.visits().iter().zip(&mut cells) {
                let Ok(found) = points.binary_search_by(|point| point.time.total_cmp(&visit.time)) else {
                    cells.push("not estimable".into());
                    continue;
                };
                let (estimate, interval) =
                    (scale.value(points[found].estimate), scale.interval(points[found].interval(verdict.alpha)?));
                cells.push(format!("{} ({interval})", Rounded(estimate)));
                let (time, level) = (Some(visit.time), Some(1.0 - 2.0 * verdict.alpha));
                report.rows.push(Row {
                    kind,
                    label: label.clone(),
                    time,
                    estimate: Some(estimate),
                    interval: Some(interval),
                    level,
                    verdict: None,
                });
            }
        }
        let of = if difference.is_slope { "Slopes".into() } else { format!("Least-squares {mean}s") };
        let caption = format!(
            "{of} of {}, and their {contrast}, with {} intervals by Student's t",
            names.endpoint_axis(),
            percent(1.0 - 2.0 * verdict.alpha)
        );
        let header = [names.time_axis()].into_iter().chain(columns.into_iter().map(|(_, label, _)| label)).collect();
        report.estimates.push(thinned(caption, header, cells));
        report.figures.extend(Figure::ls_means(difference).ok());
        report.methods.extend(
            difference
                .smoothing()
                .filter(|_| difference.visits().len() > 1)
                .map(|smoothing| format!("The curve between the visits is {smoothing}.")),
        );
        Ok(report)
    }
}

fn thinned(mut caption: String, header: Vec<String>, rows: Vec<Vec<String>>) -> Grid {
    let stride = rows.len().div_ceil(MOST_TIMES).max(1);
    if stride > 1 {
        caption += &format!(" (one in {stride} of the {} times)", rows.len());
    }
    // Counted from the last, which is the likeliest to matter.
    Grid { caption, header, rows: rows.into_iter().rev().step_by(stride).rev().collect() }
}

fn subjects(trial: &Trial, names: &Names) -> Grid {
    let attendance = trial.attendance();
    let values = trial.visits().as_ref().map(|visits| visits.value_count());
    let heading = |arm: Arm| format!("{} ({} subjects)", names.label(arm), attendance.randomised()[arm]);
    let both = if trial.pairing == Pairing::Parallel { "" } else { ". The same subjects had both treatments" };
    let is_sparse = 4 * (values.new + values.reference)
        < attendance.times().len() * (attendance.randomised().new + attendance.randomised().reference);
    if is_sparse {
        let row = vec!["values".into(), values.new.to_string(), values.reference.to_string()];
        return Grid {
            caption: format!("Subjects were seen at their own times{both}"),
            header: vec![String::new(), heading(Arm::New), heading(Arm::Reference)],
            rows: vec![row],
        };
    }
    let row = |(visit, &time): (usize, &f64)| {
        let cell = |arm: Arm| match (
            attendance.observed()[visit][arm],
            attendance.dropped_out()[visit][arm],
            attendance.gaps()[visit][arm],
        ) {
            (observed, 0, 0) => observed.to_string(),
            (observed, left, 0) => format!("{observed} ({left} had left)"),
            (observed, left, gaps) => format!("{observed} ({left} had left, {gaps} came back later)"),
        };
        vec![precise(time).to_string(), cell(Arm::New), cell(Arm::Reference)]
    };
    let header = vec![names.time_axis(), heading(Arm::New), heading(Arm::Reference)];
    thinned(
        format!("Subjects with a value at each visit{both}"),
        header,
        attendance.times().iter().enumerate().map(row).collect(),
    )
}
