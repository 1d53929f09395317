//! The power curve.

use super::figure::Figure;
use super::panel::{BLUE, Mark, Panel, Point, VERMILION};
use crate::simulation::Tally;

impl Figure {
    /// Power against the size of the reference arm, with its Monte Carlo interval and a `target` if there is one.
    pub fn power_curve(tallies: &[Tally], target: Option<f64>) -> Self {
        let mut tallies: Vec<&Tally> = tallies.iter().collect();
        tallies.sort_by_key(|tally| tally.subjects().reference);
        let along = |height: fn(&Tally) -> f64| {
            tallies.iter().map(|tally| (tally.subjects().reference as f64, height(tally))).collect::<Vec<Point>>()
        };
        let outline = along(|tally| tally.interval().lower())
            .into_iter()
            .chain(along(|tally| tally.interval().upper()).into_iter().rev());
        let panel = Panel::new("subjects in the reference arm", "power")
            .with(Mark::Areas(vec![outline.collect()]), BLUE, "95% Monte Carlo interval")
            .with(Mark::Line(along(Tally::rate)), BLUE, "")
            .with(Mark::Dots(along(Tally::rate)), BLUE, "simulated power");
        Figure::new(
            "Power curve",
            vec![
                target
                    .into_iter()
                    .fold(panel, |panel, target| panel.with(Mark::horizontal(target), VERMILION, "target")),
            ],
        )
    }
}
