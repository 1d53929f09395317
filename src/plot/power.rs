//! The power curve, and sample sizes over a range of assumptions.

use super::figure::Figure;
use super::panel::{
    BLACK, BLUE, Colour, GREEN, Label, Mark, ORANGE, PURPLE, Panel, Point, SKY, VERMILION, on_shared_scales,
};
use crate::numerics::summary::sorted;
use crate::simulation::{SampleSize, SampleSizeTable, Tally};
use crate::wording::{Exact, list};
use crate::{Result, ensure};

const LINES: [Colour; 7] = [BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK];
const MOST_PANELS: usize = 6;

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

    /// The size of the reference arm against the assumption with the most values. The next has a line for each of its
    /// values, and the rest have panels. A power that is out of reach has no point.
    ///
    /// # Errors
    /// No assumption varies, or there would be over 7 lines or 6 panels.
    pub fn sample_sizes(table: &SampleSizeTable) -> Result<Self> {
        let levels = |assumption: usize| {
            let mut levels = sorted(table.rows().map(|(values, _)| values[assumption]).collect());
            levels.dedup();
            levels
        };
        let mut varying: Vec<usize> = (0..table.assumptions.len()).filter(|&own| levels(own).len() > 1).collect();
        varying.sort_by_key(|&own| std::cmp::Reverse(levels(own).len()));
        ensure!(!varying.is_empty(), InvalidOption, "no assumption varies, so there is nothing to plot");
        let (along, by_line, by_panel) =
            (varying[0], &varying[1..varying.len().min(2)], varying.get(2..).unwrap_or_default());
        let name = |assumptions: &[usize], values: &[f64]| {
            list(assumptions.iter().map(|&own| format!("{} {}", table.assumptions[own], Exact(values[own]))))
        };
        let names = |assumptions: &[usize]| {
            let mut names = Vec::new();
            for own in table.rows().map(|(values, _)| name(assumptions, values)) {
                names.extend((!names.contains(&own)).then_some(own));
            }
            names
        };
        let (lines, headings) = (names(by_line), names(by_panel));
        ensure!(
            lines.len() <= LINES.len() && headings.len() <= MOST_PANELS,
            TooLarge,
            "the plot would have {} lines and {} panels, and can show {} and {MOST_PANELS}" | "assume fewer values",
            lines.len(),
            headings.len(),
            LINES.len()
        );
        let panel = |heading: &String| {
            let mut panel = Panel::new(&table.assumptions[along], "subjects in the reference arm");
            for (line, colour) in lines.iter().zip(LINES) {
                let own = table
                    .rows()
                    .filter(|(values, _)| (&name(by_line, values), &name(by_panel, values)) == (line, heading));
                let mut points: Vec<Point> =
                    own.filter_map(|(values, size)| Some((values[along], size?.subjects().reference as f64))).collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                panel = panel.with(Mark::Line(points.clone()), colour, "").with(Mark::Dots(points), colour, line);
            }
            let remark = if panel.layers.is_empty() { ": out of reach" } else { "" };
            Panel { heading: (!heading.is_empty()).then(|| Label::Text(format!("{heading}{remark}"))), ..panel }
        };
        let target = table.rows().find_map(|(_, size)| size).map_or(0.0, SampleSize::target);
        let mut title = format!("Sample size for a power of {}", Exact(target));
        if table.rows().any(|(_, size)| size.is_none()) {
            title += ", where it can be reached";
        }
        Ok(Figure::new(title, on_shared_scales(headings.iter().map(panel).collect())))
    }
}
