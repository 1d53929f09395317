//! The boundaries of a sequential trial, and its path among them.

use super::figure::Figure;
use super::panel::{AxisScale, BLUE, GREEN, Mark, Panel, Point, VERMILION};
use crate::outcome::InterimResult;

/// A boundary above this would flatten the rest of the plot, and runs off its top.
const HIGHEST_DRAWN: f64 = 8.0;

fn panel(shares: &[f64], efficacy: &[f64], futility: &[f64]) -> Panel {
    let along = |all: &[f64]| -> Vec<Point> { shares.iter().zip(all).map(|(&share, &z)| (share, z)).collect() };
    let drawn =
        |all: &[f64]| -> Vec<Point> { along(all).into_iter().filter(|&(_, z)| z.abs() <= HIGHEST_DRAWN).collect() };
    // At the last look the two boundaries meet.
    let futility = if futility.is_empty() { Vec::new() } else { [futility, &efficacy[efficacy.len() - 1..]].concat() };
    let mut panel = Panel::new("share of the information", "z (higher favours the claim)")
        .with(Mark::Traces(Mark::horizontal(0.0).paths().to_vec()), super::panel::BLACK, "on the margin")
        .with(Mark::Dashes(drawn(&futility)), VERMILION, "futility bound")
        .with(Mark::Dots(drawn(&futility)), VERMILION, "")
        .with(Mark::Line(drawn(efficacy)), GREEN, "efficacy boundary")
        .with(Mark::Dots(drawn(efficacy)), GREEN, "");
    panel.x.scale = AxisScale::Visits(shares.iter().map(|share| (share * 1e3).round() / 1e3).collect());
    panel.extent = vec![(0.0, 0.0), (1.0, -0.5)];
    panel
}

impl Figure {
    /// A design's boundaries against the share of the information. One above a z of 8 is left out.
    #[cfg(feature = "sequential")]
    pub fn boundaries(boundaries: &crate::sequential::SequentialBoundaries) -> Self {
        Figure::new(
            "Stopping boundaries",
            vec![panel(&boundaries.design.shares, boundaries.efficacy(), boundaries.futility())],
        )
    }

    /// The same, with the trial's path up to this look. For a claim throughout, each z is that of the weakest time.
    #[cfg(feature = "sequential")]
    pub fn interim(interim: &InterimResult) -> Self {
        Figure::of_look(interim)
    }

    /// A saved verdict can have a look in a build that makes none.
    pub(crate) fn of_look(interim: &InterimResult) -> Self {
        let path: Vec<Point> =
            interim.shares.iter().zip(&interim.path).filter_map(|(&share, &z)| Some((share, z?))).collect();
        let panel = panel(&interim.shares, &interim.boundaries, &interim.futility)
            .with(Mark::Bold(path.clone()), BLUE, "")
            .with(Mark::Dots(path), BLUE, "the trial");
        let title = format!("The trial and its boundaries at {}", interim.place());
        Figure::new(title, vec![panel]).with_finding(&interim.decision.to_string())
    }
}
