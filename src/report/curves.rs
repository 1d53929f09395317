//! What a report says of a longitudinal trial.

use super::results::Row;
use super::{PageTable, TrialReport};
use crate::curves::difference::Scale;
use crate::curves::{MeanDifference, PointEstimate, Trial};
use crate::numerics::summary::{largest, smallest};
use crate::plot::Figure;
use crate::trial::{LoneStrata, Pairing, Presence, Visits};
use crate::wording::{Decimals, Names, counted, percent, precise};
use crate::{Arm, Interval, Outcome, Result, Verdict};

/// A table of more times than this shows only every so many.
const MOST_TIMES: usize = 26;

impl TrialReport {
    /// The report of a `primary` test of the `difference` that was estimated from `trial`.
    ///
    /// # Errors
    /// The primary test's α is out of range.
    #[cfg_attr(docsrs, doc(cfg(feature = "curves")))]
    pub fn curves(trial: &Trial, difference: &MeanDifference, primary: &impl Outcome) -> Result<Self> {
        TrialReport::of_difference(Some(trial), difference, primary.verdict())
    }

    /// A supplied estimate has no `trial`.
    pub(crate) fn of_difference(trial: Option<&Trial>, difference: &MeanDifference, verdict: &Verdict) -> Result<Self> {
        let (names, scale) = (&difference.names, difference.scale);
        let is_under_way = verdict.interim.as_ref().is_some_and(|interim| !interim.is_last());
        let trial = trial.map(|trial| difference.trial_as_analysed(trial)).transpose()?;
        let subjects = trial.map(|trial| subjects(&trial, names, is_under_way));
        let mut report = TrialReport { subjects, ..TrialReport::from_outcome(verdict) };
        let [mean, contrast] = difference.quantities();
        let mut columns: Vec<(&str, String, &[PointEstimate])> =
            difference.ls_means().map(|(arm, points)| (mean, arm.into(), points)).collect();
        columns.push((contrast, names.contrast(scale.is_ratio()), difference.visits()));
        for (kind, label, points) in columns {
            for point in points {
                let (estimate, interval) =
                    (scale.value(point.estimate), scale.interval(point.interval(verdict.alpha)?));
                let (time, level) = ((!names.is_slope).then_some(point.time), Some(1.0 - 2.0 * verdict.alpha));
                let (label, estimate, interval) = (label.clone(), Some(estimate), Some(interval));
                report.rows.push(Row { kind, label, time, estimate, interval, level, ..Row::default() });
            }
        }
        if let Some(relative) = difference.estimates.relative_slope.map(|own| own.at_level(verdict.alpha)) {
            let (estimate, interval, level) =
                (Some(relative.estimate), Some(relative.interval), Some(1.0 - 2.0 * verdict.alpha));
            let (kind, label) = ("share of the reference's slope", names.contrast(false));
            report.rows.push(Row { kind, label, estimate, interval, level, ..Row::default() });
        }
        report.estimates.extend(means(difference, verdict.alpha)?);
        report.estimates.push(differences(difference, verdict.alpha)?);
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

fn first_cells(difference: &MeanDifference) -> (Vec<String>, Vec<Vec<String>>) {
    let names = &difference.names;
    let cell = |visit: &PointEstimate| if names.is_slope { "slope".into() } else { precise(visit.time).to_string() };
    let heading = if names.is_slope { String::new() } else { names.time_axis() };
    (vec![heading], difference.visits().iter().map(|visit| vec![cell(visit)]).collect())
}

fn decimals(scale: Scale, points: &[PointEstimate]) -> Decimals {
    let unit = |point: &PointEstimate| if scale.is_ratio() { point.estimate.exp() } else { 1.0 };
    Decimals::for_errors(points.iter().map(|point| point.std_error * unit(point)))
}

fn caption(what: &str, difference: &MeanDifference, alpha: f64) -> String {
    let names = &difference.names;
    let is_normal = difference.visits().iter().filter_map(PointEstimate::df).all(f64::is_infinite);
    format!(
        "{what} {}{}{}, with {} intervals by {}",
        names.endpoint_axis(),
        names.per_time(),
        difference.before_smoothing(),
        percent(1.0 - 2.0 * alpha),
        if is_normal { "the normal law" } else { "Student's t" }
    )
}

fn means(difference: &MeanDifference, alpha: f64) -> Result<Option<PageTable>> {
    let ((mut header, mut rows), scale) = (first_cells(difference), difference.scale);
    let all: Vec<PointEstimate> = difference.ls_means().flat_map(|(_, points)| points).copied().collect();
    // Geometric means that span powers of ten cannot share their decimals.
    let logs = || all.iter().map(PointEstimate::estimate);
    let shared =
        (!scale.is_ratio() || largest(logs()) - smallest(logs()) < 100.0_f64.ln()).then(|| decimals(scale, &all));
    for (arm, points) in difference.ls_means() {
        header.push(arm.into());
        for (visit, row) in difference.visits().iter().zip(&mut rows) {
            row.push(match points.binary_search_by(|point| point.time.total_cmp(&visit.time)) {
                Ok(found) => {
                    let Interval { lower, upper } = scale.interval(points[found].interval(alpha)?);
                    let decimals = shared.unwrap_or_else(|| decimals(scale, &points[found..=found]));
                    format!(
                        "{}\n({})",
                        decimals.of(scale.value(points[found].estimate)),
                        decimals.between(lower, upper)
                    )
                }
                Err(_) => "not estimable".into(),
            });
        }
    }
    let caption = caption(&format!("{} of", difference.means_heading()), difference, alpha);
    Ok((header.len() > 1).then(|| thinned(caption, header, rows).with_arms_from(1)))
}

fn differences(difference: &MeanDifference, alpha: f64) -> Result<PageTable> {
    let ((mut header, mut rows), scale) = (first_cells(difference), difference.scale);
    let decimals = decimals(scale, difference.visits());
    let of_errors = Decimals::for_errors(difference.visits().iter().map(PointEstimate::std_error));
    header.push(difference.names.contrast(scale.is_ratio()));
    let std_error = if scale.is_ratio() { "Standard error of its log" } else { "Standard error" };
    header.extend([std_error, "Degrees of freedom", "Interval"].map(String::from));
    for (visit, row) in difference.visits().iter().zip(&mut rows) {
        let Interval { lower, upper } = scale.interval(visit.interval(alpha)?);
        let df = visit.df().filter(|df| df.is_finite()).map_or("–".into(), |df| format!("{df:.1}"));
        let (estimate, std_error) = (decimals.of(scale.value(visit.estimate)), of_errors.of(visit.std_error));
        row.extend([estimate, std_error, df, decimals.between(lower, upper)]);
    }
    let caption = caption(if scale.is_ratio() { "The ratio of" } else { "The difference in" }, difference, alpha);
    let relative = difference.relative_slope_in_words(alpha).map_or(String::new(), |sentence| format!(". {sentence}"));
    Ok(thinned(caption + &relative, header, rows))
}

fn thinned(mut caption: String, header: Vec<String>, rows: Vec<Vec<String>>) -> PageTable {
    let stride = rows.len().div_ceil(MOST_TIMES).max(1);
    if stride > 1 {
        caption += &format!(" (one in {stride} of the {} times)", rows.len());
    }
    // Counted from the last, which is the likeliest to matter.
    PageTable::new(caption, header, rows.into_iter().rev().step_by(stride).rev().collect())
}

/// A column for every arm, the further ones included.
fn subjects(trial: &Trial, names: &Names, is_under_way: bool) -> PageTable {
    let arms: Vec<&Visits> = trial.arms().collect();
    let times = Visits::observed_times(&arms);
    let heading = |(arm, visits): (usize, &&Visits)| {
        let label = Arm::BOTH.get(arm).map_or_else(|| trial.arm_labels[arm].clone(), |&arm| names.label(arm));
        format!("{label} ({} subjects)", visits.subjects())
    };
    let header = |first: String| [first].into_iter().chain(arms.iter().enumerate().map(heading)).collect();
    let both = match (&trial.pairing, trial.lost_pairs) {
        (Pairing::Parallel, _) => match LoneStrata::new(&trial.covariates, &trial.observed_subjects()).subjects.len() {
            0 => String::new(),
            lone => format!(
                ". Those in a stratum that no other arm has are counted here, and left out of the comparison: {lone}"
            ),
        },
        _ if arms.iter().any(|visits| visits.observed_subjects().len() < visits.subjects()) => {
            ". The same subjects were to have both treatments, and those who had only one are analysed too".into()
        }
        (_, 0) => ". The same subjects had both treatments".into(),
        (_, lost) => format!(". The same subjects had both treatments; {lost} more lack one, and are left out"),
    };
    let total = |count: fn(&Visits) -> usize| arms.iter().map(|visits| count(visits)).sum::<usize>();
    if 4 * total(Visits::value_count) < times.len() * total(Visits::subjects) {
        let row =
            ["values".into()].into_iter().chain(arms.iter().map(|visits| visits.measurements().count().to_string()));
        let caption = format!("Subjects were seen at their own times{both}");
        return PageTable::new(caption, header(String::new()), vec![row.collect()]);
    }
    let presences: Vec<Vec<Presence>> = arms.iter().map(|visits| Presence::at_each(&times, visits)).collect();
    let times_below: Vec<Vec<f64>> = arms
        .iter()
        .map(|visits| visits.measurements().filter(|own| own.is_below).map(|own| own.time).collect())
        .collect();
    let gone = if is_under_way { "had left or were under way" } else { "had left" };
    let row = |(visit, &time): (usize, &f64)| {
        let cell = |presence: &Vec<Presence>| match presence[visit] {
            Presence { observed, dropped_out: 0, gaps: 0 } => observed.to_string(),
            Presence { observed, dropped_out, gaps: 0 } => format!("{observed} ({dropped_out} {gone})"),
            Presence { observed, dropped_out: 0, gaps } => format!("{observed} ({gaps} came back later)"),
            Presence { observed, dropped_out, gaps } => {
                format!("{observed} ({dropped_out} {gone}, {gaps} came back later)")
            }
        };
        let with_limits = |(presence, below): (_, &Vec<f64>)| match below.iter().filter(|&&own| own == time).count() {
            0 => cell(presence),
            count => format!("{}; {} below a limit", cell(presence), counted(count, "value")),
        };
        [precise(time).to_string()].into_iter().chain(presences.iter().zip(&times_below).map(with_limits)).collect()
    };
    let caption = format!("Subjects with a value at each visit{both}");
    let table = thinned(caption, header(names.time_axis()), times.iter().enumerate().map(row).collect());
    PageTable { text_columns: table.header.len(), ..table.with_arms_from(1) }
}
