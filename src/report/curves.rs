//! What a report says of a longitudinal trial.

use super::results::Row;
use super::{PageTable, TrialReport};
use crate::curves::{MeanDifference, PointEstimate, Trial};
use crate::plot::Figure;
use crate::trial::{Pairing, Presence, Visits};
use crate::wording::{Names, Rounded, percent, precise};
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
        let (verdict, names, scale) = (primary.verdict(), &difference.names, difference.scale);
        let mut report = TrialReport::new(verdict, subjects(trial, names));
        let [mean, contrast] = difference.quantities();
        let mut columns: Vec<(&str, String, &[PointEstimate])> =
            difference.ls_means().map(|(arm, points)| (mean, arm.into(), points)).collect();
        columns.push((contrast, names.contrast(scale.is_ratio()), difference.visits()));
        let time_of = |visit: &PointEstimate| (!names.is_slope).then_some(visit.time);
        let mut cells: Vec<Vec<String>> = difference
            .visits()
            .iter()
            .map(|visit| vec![time_of(visit).map_or("slope".into(), |time| precise(time).to_string())])
            .collect();
        for &(kind, ref label, points) in &columns {
            for (visit, cells) in difference.visits().iter().zip(&mut cells) {
                let Ok(found) = points.binary_search_by(|point| point.time.total_cmp(&visit.time)) else {
                    cells.push("not estimable".into());
                    continue;
                };
                let (estimate, interval) =
                    (scale.value(points[found].estimate), scale.interval(points[found].interval(verdict.alpha)?));
                cells.push(format!("{} ({interval})", Rounded(estimate)));
                let (time, level) = (time_of(visit), Some(1.0 - 2.0 * verdict.alpha));
                let (label, estimate, interval) = (label.clone(), Some(estimate), Some(interval));
                report.rows.push(Row { kind, label, time, estimate, interval, level, verdict: None });
            }
        }
        let is_normal = difference.visits().iter().filter_map(PointEstimate::df).all(f64::is_infinite);
        let caption = format!(
            "{} of {}{}{}, and their {}, with {} intervals by {}",
            difference.means_heading(),
            names.endpoint_axis(),
            names.per_time(),
            difference.before_smoothing(),
            if scale.is_ratio() { "ratio" } else { "difference" },
            percent(1.0 - 2.0 * verdict.alpha),
            if is_normal { "the normal law" } else { "Student's t" }
        );
        let first_heading = if names.is_slope { String::new() } else { names.time_axis() };
        let header = [first_heading].into_iter().chain(columns.into_iter().map(|(_, label, _)| label)).collect();
        report.estimates.push(thinned(caption, header, cells));
        report.figures.extend(Figure::ls_means(&difference.clone().with_interval_alpha(verdict.alpha)?).ok());
        report.methods.extend(
            difference
                .smoothing()
                .filter(|_| difference.visits().len() > 1 && !difference.route().has_knots())
                .map(|smoothing| format!("The curve between the visits is {smoothing}.")),
        );
        Ok(report)
    }
}

fn thinned(mut caption: String, header: Vec<String>, rows: Vec<Vec<String>>) -> PageTable {
    let stride = rows.len().div_ceil(MOST_TIMES).max(1);
    if stride > 1 {
        caption += &format!(" (one in {stride} of the {} times)", rows.len());
    }
    // Counted from the last, which is the likeliest to matter.
    PageTable { caption, header, rows: rows.into_iter().rev().step_by(stride).rev().collect() }
}

/// A column for every arm, the further ones included.
fn subjects(trial: &Trial, names: &Names) -> PageTable {
    let arms: Vec<&Visits> = trial.arms().collect();
    let times = Visits::observed_times(&arms);
    let heading = |(arm, visits): (usize, &&Visits)| {
        let label = Arm::BOTH.get(arm).map_or_else(|| trial.arm_labels[arm].clone(), |&arm| names.label(arm));
        format!("{label} ({} subjects)", visits.subjects())
    };
    let header = |first: String| [first].into_iter().chain(arms.iter().enumerate().map(heading)).collect();
    let both = match (&trial.pairing, trial.lost_pairs) {
        (Pairing::Parallel, _) => String::new(),
        (_, 0) => ". The same subjects had both treatments".into(),
        (_, lost) => format!(". The same subjects had both treatments; {lost} more lack one, and are left out"),
    };
    let total = |count: fn(&Visits) -> usize| arms.iter().map(|visits| count(visits)).sum::<usize>();
    if 4 * total(Visits::value_count) < times.len() * total(Visits::subjects) {
        let row = ["values".into()].into_iter().chain(arms.iter().map(|visits| visits.value_count().to_string()));
        let caption = format!("Subjects were seen at their own times{both}");
        return PageTable { caption, header: header(String::new()), rows: vec![row.collect()] };
    }
    let presences: Vec<Vec<Presence>> = arms.iter().map(|visits| Presence::at_each(&times, visits)).collect();
    let row = |(visit, &time): (usize, &f64)| {
        let cell = |presence: &Vec<Presence>| match presence[visit] {
            Presence { observed, dropped_out: 0, gaps: 0 } => observed.to_string(),
            Presence { observed, dropped_out, gaps: 0 } => format!("{observed} ({dropped_out} had left)"),
            Presence { observed, dropped_out: 0, gaps } => format!("{observed} ({gaps} came back later)"),
            Presence { observed, dropped_out, gaps } => {
                format!("{observed} ({dropped_out} had left, {gaps} came back later)")
            }
        };
        [precise(time).to_string()].into_iter().chain(presences.iter().map(cell)).collect()
    };
    let caption = format!("Subjects with a value at each visit{both}");
    thinned(caption, header(names.time_axis()), times.iter().enumerate().map(row).collect())
}
