//! Plots of longitudinal data and of the curve tests.

use super::figure::Figure;
use super::panel::{BLUE, Colour, Mark, Panel, Point, VERMILION, YELLOW, rectangle};
use crate::curves::{Band, BandOutcome, Region};
use crate::smoothing::Visits;
use crate::text::percent;
use crate::{Arm, Arms, Outcome, Verdict};

/// More subjects than this in an arm only make the plot darker.
const MOST_TRACES: usize = 100;

fn along(times: &[f64], values: &[f64]) -> Vec<Point> {
    times.iter().copied().zip(values.iter().copied()).collect()
}

fn shaded(regions: &[Region]) -> Mark {
    Mark::Areas(
        regions
            .iter()
            .map(|region| rectangle((region.start(), region.end()), (f64::NEG_INFINITY, f64::INFINITY)))
            .collect(),
    )
}

fn title(claim: &str, verdict: &Verdict) -> String {
    format!("{claim}: {}", if verdict.shown() { "shown" } else { "not shown" })
}

fn band_panel(band: &Band, regions: &[Region], bounds: &str) -> Panel {
    let line = |values: Option<&[f64]>| along(band.times(), values.unwrap_or_default());
    let edge = |values: Option<&[f64]>| along(band.times(), values.unwrap_or(band.estimate()));
    let outline = edge(band.lower()).into_iter().chain(edge(band.upper()).into_iter().rev()).collect();
    Panel::new("time", "new - reference")
        .with(shaded(regions), YELLOW, "bound clears the margin")
        .with(Mark::Areas(vec![outline]), BLUE, bounds)
        .with(Mark::Traces(vec![line(band.lower()), line(band.upper())]), BLUE, "")
        .with(Mark::Line(line(Some(band.estimate()))), BLUE, "estimate")
        .with(Mark::Dashes(line(band.lower_margin())), VERMILION, "margin")
        .with(Mark::Dashes(line(band.upper_margin())), VERMILION, "margin")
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
        Figure::new("Subjects (thin) and observed means (thick)", vec![panel])
    }

    /// The difference with its simultaneous band and the margin, and the regions shaded.
    pub fn band(outcome: &BandOutcome) -> Self {
        let (band, alpha) = (outcome.band(), outcome.verdict().alpha());
        let bounds = match band.lower().and(band.upper()) {
            Some(_) => format!("{} simultaneous band", percent(1.0 - 2.0 * alpha)),
            None => format!("one-sided {} simultaneous band", percent(1.0 - alpha)),
        };
        let title = format!("The band clears the margin on {} of the window", percent(outcome.share()));
        Figure::new(title, vec![band_panel(band, outcome.regions(), &bounds)])
    }

    /// The difference with its pointwise intervals and the margin.
    #[cfg(feature = "functional")]
    pub fn throughout(outcome: &crate::functional::ThroughoutOutcome) -> Self {
        let bounds = format!("{} pointwise intervals", percent(1.0 - 2.0 * outcome.verdict().alpha()));
        Figure::new(
            title("Within the margin throughout", outcome.verdict()),
            vec![band_panel(outcome.band(), &[], &bounds)],
        )
    }

    /// S₀ over time, with the threshold and the declared regions.
    #[cfg(feature = "functional")]
    pub fn pointwise(outcome: &crate::functional::PointwiseOutcome) -> Self {
        let panel = Panel::new("time", "probability that the margin is missed")
            .with(shaded(outcome.regions()), YELLOW, "declared")
            .with(Mark::Line(along(outcome.times(), outcome.null_probabilities())), BLUE, "S₀")
            .with(Mark::horizontal(1.0 / (1.0 + outcome.lambda())), VERMILION, "threshold 1/(1 + λ)");
        Figure::new("Pointwise posterior probabilities (exploratory)", vec![panel])
    }
}
