//! Plots of longitudinal data and of the curve tests.

use super::figure::Figure;
use super::panel::{AxisScale, BLUE, Colour, GREEN, Label, Mark, PURPLE, Panel, Point, SKY, VERMILION};
use crate::curves::{Band, BandOutcome, MeanDifference, PointEstimate, Region, Trial};
use crate::smoothing::{Visits, Weights};
use crate::wording::{Names, percent};
use crate::{Arm, Arms, Outcome, Result, ensure};

/// More visits than this are a dense curve, with no tick or marker for each.
pub(super) const MOST_MARKED: usize = 50;
/// More subjects than this in an arm only make the plot darker.
const MOST_TRACES: usize = 100;

fn along(times: &[f64], values: &[f64]) -> Vec<Point> {
    times.iter().copied().zip(values.iter().copied()).collect()
}

fn along_the_foot(regions: &[Region]) -> Mark {
    let strip = |region: &Region| vec![(region.start(), f64::NEG_INFINITY), (region.end(), f64::NEG_INFINITY)];
    Mark::Strips(regions.iter().map(strip).collect())
}

/// Ticks at the visits, and the numbers observed below them. A slope belongs to no time, so it has neither.
pub(super) fn at_visits(mut panel: Panel, visits: &[(f64, Option<Arms<usize>>)], names: &Names) -> Panel {
    if names.is_slope {
        (panel.x.title, panel.x.scale) = (String::new(), AxisScale::Visits(Vec::new()));
    } else if (1..=MOST_MARKED).contains(&visits.len()) {
        panel.x.scale = AxisScale::Visits(visits.iter().map(|&(time, _)| time).collect());
        let counts = |arm: Arm| {
            let cells = visits.iter().map(|&(_, counts)| Some(counts?[arm].to_string()));
            Some((Label::Arm(arm), cells.collect::<Option<_>>()?))
        };
        panel.counts = Arm::BOTH.into_iter().filter_map(counts).collect();
    }
    panel
}

fn band_panel(band: &Band, names: &Names, regions: &[Region], bounds: &str) -> Panel {
    let (times, is_ratio) = (band.times(), band.scale.is_ratio());
    let on_axis =
        |values: &[f64]| values.iter().map(|&value| if is_ratio { value.ln() } else { value }).collect::<Vec<f64>>();
    let line = |values: Option<&[f64]>| along(times, &on_axis(values.unwrap_or_default()));
    // A one-sided band runs to the panel's edge.
    let edge =
        |values: Option<&[f64]>, open: f64| along(times, &values.map_or_else(|| vec![open; times.len()], on_axis));
    let (lower, upper, estimates) =
        (edge(band.lower(), f64::NEG_INFINITY), edge(band.upper(), f64::INFINITY), on_axis(band.estimate()));
    let mut panel =
        Panel::new(&names.time_axis(), &names.contrast_axis(is_ratio)).with_no_difference(Mark::horizontal(0.0));
    panel.y.scale = if is_ratio { AxisScale::Log } else { AxisScale::Linear };
    // Room on the open side of a one-sided band, and under any band for the regions.
    for ((&estimate, &(time, lower)), &(_, upper)) in estimates.iter().zip(&lower).zip(&upper) {
        let reach = (estimate - lower).min(upper - estimate);
        panel.extent.extend([
            (time, estimate - 0.6 * reach),
            (time, estimate + 0.6 * reach),
            (time, lower - 0.15 * reach),
        ]);
    }
    let mut visits = band.visits.0.clone();
    visits.retain(|(time, _)| (times[0]..=times[times.len() - 1]).contains(time));
    if let [time] = *times {
        let margins = band.lower_margin().into_iter().chain(band.upper_margin());
        panel =
            margins.fold(panel, |panel, margin| panel.with(Mark::horizontal(on_axis(margin)[0]), VERMILION, "margin"));
        panel = panel.with(Mark::Strokes(vec![vec![lower[0], upper[0]]]), BLUE, bounds);
        panel = panel.with(Mark::Dots(along(times, &estimates)), BLUE, "estimate");
        return at_visits(panel, &[visits.first().copied().unwrap_or((time, None))], names);
    }
    let marked = visits.iter().filter(|_| visits.len() <= MOST_MARKED);
    let markers = marked.map(|&(time, _)| (time, Weights::interpolating(times, time).apply(&estimates))).collect();
    let panel = panel
        .with(Mark::Areas(vec![lower.into_iter().chain(upper.into_iter().rev()).collect()]), BLUE, bounds)
        .with(Mark::Traces(vec![line(band.lower()), line(band.upper())]), BLUE, "")
        .with(Mark::Line(along(times, &estimates)), BLUE, "estimate")
        .with(Mark::Dots(markers), BLUE, "")
        .with(Mark::Dashes(line(band.lower_margin())), VERMILION, "margin")
        .with(Mark::Dashes(line(band.upper_margin())), VERMILION, "margin")
        .with(along_the_foot(regions), GREEN, "bound clears the margin");
    at_visits(panel, &visits, names)
}

impl Figure {
    /// Each arm's subjects, up to 100 of them, and the mean of the observed values at each visit.
    pub fn curves(visits: &Arms<Visits>) -> Self {
        let mut panel = Panel::new("time", "value");
        for arm in Arm::BOTH {
            let stride = visits[arm].subjects().div_ceil(MOST_TRACES).max(1);
            panel = panel.with(Mark::Traces(visits[arm].observations().step_by(stride).collect()), Colour::of(arm), "");
        }
        for arm in Arm::BOTH {
            panel = panel.with_arm(Mark::Bold(visits[arm].means()), arm);
        }
        let times: Vec<_> = Visits::observed_times(&visits.each()).into_iter().map(|time| (time, None)).collect();
        let has_limits = visits.each().into_iter().flat_map(Visits::measurements).any(|own| own.is_below);
        let title = format!(
            "Subjects (thin) and observed means (thick){}",
            if has_limits { ", with limits as values" } else { "" }
        );
        Figure::new(title, vec![at_visits(panel, &times, &Names::default())])
    }

    /// As [`curves`](Self::curves), with the trial's names.
    pub fn trial(trial: &Trial) -> Self {
        let value =
            if trial.is_log { format!("log of {}", trial.names.endpoint_axis()) } else { trial.names.endpoint_axis() };
        Figure::curves(trial.visits()).named(&trial.names).x_label(&trial.names.time_axis()).y_label(&value)
    }

    /// The difference with its simultaneous band and the margin, and the regions marked along the foot.
    pub fn band(outcome: &BandOutcome) -> Self {
        let (band, alpha) = (outcome.band(), outcome.verdict().alpha());
        let bounds = match band.lower().and(band.upper()) {
            Some(_) => format!("{} simultaneous band", percent(1.0 - 2.0 * alpha)),
            None => format!("one-sided {} simultaneous band", percent(1.0 - alpha)),
        };
        let title = match outcome.verdict().retention.is_some_and(|retention| !retention.beats_placebo) {
            true => "No claim, as the reference is not shown to beat placebo".into(),
            false => format!("The band clears the margin on {} of the window", percent(outcome.share())),
        };
        let names = &outcome.verdict().names;
        Figure::new(title, vec![band_panel(band, names, outcome.regions(), &bounds)]).named(names)
    }

    /// Each arm's least-squares means at the visits, with 95% intervals unless the difference has
    /// [another level](MeanDifference::with_interval_alpha).
    ///
    /// # Errors
    /// The difference has no means, as when it was estimated elsewhere.
    pub fn ls_means(difference: &MeanDifference) -> Result<Self> {
        let (names, visits) = (&difference.names, difference.attended_visits());
        let arms: Vec<(&str, &[PointEstimate])> = difference.ls_means().collect();
        ensure!(
            arms.iter().any(|(_, points)| !points.is_empty()),
            Unsupported,
            "this difference has no least-squares means to plot"
        );
        let span = visits[visits.len() - 1].0 - visits[0].0;
        let stagger = if span > 0.0 { span * (0.2 / visits.len() as f64).min(0.012) } else { 0.1 };
        let value = match (names.is_slope, difference.is_log_scale()) {
            (true, true) => format!("factor of {}", names.endpoint.as_deref().unwrap_or("value")),
            _ => names.endpoint_axis(),
        };
        let mut panel = Panel::new(&names.time_axis(), &(value + &names.per_time()));
        panel.y.scale = if difference.is_log_scale() { AxisScale::Log } else { AxisScale::Linear };
        for (index, &(label, points)) in arms.iter().enumerate() {
            let colour =
                Arm::BOTH.get(index).map_or([GREEN, PURPLE, SKY, VERMILION][index % 4], |&arm| Colour::of(arm));
            let is_marked = points.len() <= MOST_MARKED;
            // Side by side, so that one arm's interval does not hide another's.
            let offset = if is_marked { stagger * (index as f64 - (arms.len() - 1) as f64 / 2.0) } else { 0.0 };
            let means: Vec<Point> = points.iter().map(|point| (point.time + offset, point.estimate)).collect();
            let (mut lower, mut upper) = (Vec::new(), Vec::new());
            for point in points {
                let interval = point.interval(difference.alpha)?;
                lower.push((point.time + offset, interval.lower));
                upper.push((point.time + offset, interval.upper));
            }
            panel = if is_marked {
                let bars = lower.into_iter().zip(upper).map(|(lower, upper)| vec![lower, upper]).collect();
                panel.with(Mark::Strokes(bars), colour, "").with(Mark::Dots(means.clone()), colour, "")
            } else {
                panel.with(Mark::Traces(vec![lower, upper]), colour, "")
            };
            panel = match Arm::BOTH.get(index) {
                Some(&arm) => panel.with_arm(Mark::Line(means), arm),
                None => panel.with(Mark::Line(means), colour, label),
            };
        }
        if span == 0.0 {
            panel.extent = [-0.5, 0.5].map(|offset| (visits[0].0 + offset, f64::INFINITY)).into();
        }
        panel = at_visits(panel, &visits, names);
        let has_counts = !panel.counts.is_empty();
        for further in difference.analysis_set.further_arms.iter().filter(|_| has_counts) {
            let counts = further.observed.iter().map(usize::to_string).collect();
            panel.counts.push((Label::Text(further.arm.clone()), counts));
        }
        let (what, level) = (difference.means_heading(), percent(1.0 - 2.0 * difference.alpha));
        Ok(Figure::new(format!("{what}{}, with {level} intervals", difference.before_smoothing()), vec![panel])
            .named(names))
    }

    /// The difference with its pointwise intervals and the margin.
    #[cfg(feature = "functional")]
    pub fn throughout(outcome: &crate::functional::ThroughoutOutcome) -> Self {
        let (verdict, is_one_time) = (outcome.verdict(), outcome.band().times().len() == 1);
        let (claim, bounds) = if is_one_time {
            ("Within the margin", "interval")
        } else {
            ("Within the margin throughout", "pointwise intervals")
        };
        let bounds = format!("{} {bounds}", percent(1.0 - 2.0 * verdict.alpha()));
        Figure::new(claim, vec![band_panel(outcome.band(), &verdict.names, &[], &bounds)])
            .with_verdict(verdict)
            .named(&verdict.names)
    }

    /// S₀ over time, with the threshold and the declared regions.
    #[cfg(feature = "functional")]
    pub fn pointwise(outcome: &crate::functional::PointwiseOutcome) -> Self {
        let panel = Panel::new(&outcome.verdict().names.time_axis(), "probability that the margin is missed")
            .with(along_the_foot(outcome.regions()), GREEN, "declared")
            .with(Mark::Line(along(outcome.times(), outcome.null_probabilities())), BLUE, "S₀")
            .with(Mark::horizontal(1.0 / (1.0 + outcome.lambda())), VERMILION, "threshold 1/(1 + λ)");
        Figure::new("Pointwise posterior probabilities (exploratory)", vec![panel])
    }
}
