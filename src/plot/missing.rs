//! Plots of missing data.

use super::curves::{MOST_MARKED, at_visits};
use super::figure::Figure;
use super::panel::{AxisScale, BLACK, BLUE, Mark, Panel, Point, VERMILION, rectangle};
use crate::curves::{Attendance, TippingGrid};
use crate::{Arm, Arms, Claim};

/// The stretch that each of the sorted `shifts` stands for.
fn cells(shifts: &[f64]) -> Vec<(f64, f64)> {
    let edge = |index: usize, other: Option<&f64>| other.map_or(shifts[index], |other| other.midpoint(shifts[index]));
    let cell = |index: usize| {
        (edge(index, index.checked_sub(1).map(|before| &shifts[before])), edge(index, shifts.get(index + 1)))
    };
    if let [only] = shifts { vec![(only - 0.5, only + 0.5)] } else { (0..shifts.len()).map(cell).collect() }
}

impl Figure {
    /// The share of each arm that has a value at each visit.
    pub fn attendance(attendance: &Attendance) -> Self {
        let mut panel = Panel::new(&attendance.names.0.time_axis(), "subjects with a value, %");
        let seen = || attendance.times().iter().zip(attendance.observed());
        for arm in Arm::BOTH {
            let share = |count: usize| 100.0 * count as f64 / attendance.randomised()[arm] as f64;
            let points: Vec<Point> = seen().map(|(&time, count)| (time, share(count[arm]))).collect();
            panel = panel.with_arm(Mark::Line(points.clone()), arm);
            if points.len() <= MOST_MARKED {
                panel = panel.with_arm(Mark::Dots(points), arm);
            }
        }
        let visits: Vec<_> = seen().map(|(&time, &counts)| (time, Some(counts))).collect();
        panel.extent = vec![(f64::INFINITY, 0.0), (f64::INFINITY, 100.0)];
        Figure::new("Who was seen at each visit", vec![at_visits(panel, &visits, &attendance.names.0)])
            .named(&attendance.names.0)
    }

    /// Where the claim is shown, over both arms' shifts, with the boundary.
    pub fn tipping_grid(grid: &TippingGrid) -> Self {
        let (columns, rows) = (cells(grid.shifts().new), cells(grid.shifts().reference));
        let areas = |verdict: bool| {
            let mut areas = Vec::new();
            for (shown, &row) in grid.shown().iter().zip(&rows) {
                let mut first = 0;
                for run in shown.chunk_by(|a, b| a == b) {
                    areas.extend(
                        (run[0] == verdict)
                            .then(|| rectangle((columns[first].0, columns[first + run.len() - 1].1), row)),
                    );
                    first += run.len();
                }
            }
            Mark::Areas(areas)
        };
        // Equivalence can tip twice in one row.
        let mut branches: Vec<Vec<Point>> = Vec::new();
        for (row, shown) in grid.shifts().reference.iter().zip(grid.shown()) {
            let tips = grid.boundary().iter().filter(|tip| tip.reference == *row);
            for (branch, tip) in (usize::from(shown[0])..).zip(tips) {
                branches.resize(branches.len().max(branch + 1), Vec::new());
                branches[branch].push((tip.new, tip.reference));
            }
        }
        let change = if grid.scale.is_ratio() { "factor on" } else { "shift of" };
        let unit = grid.names.0.unit.as_ref().filter(|_| !grid.scale.is_ratio());
        let unit = unit.map_or(String::new(), |unit| format!(" ({unit})"));
        let Arms { new, reference } = grid.names.0.spoken().map(|arm| format!("{change} {arm}'s missing values{unit}"));
        let mut panel = Panel::new(&new, &reference)
            .with(areas(true), BLUE, "claim shown")
            .with(areas(false), VERMILION, "not shown")
            .with(Mark::Strokes(branches), BLACK, "tipping boundary")
            .with(Mark::Dots(vec![(0.0, 0.0)]), BLACK, "no shift");
        if grid.scale.is_ratio() {
            (panel.x.scale, panel.y.scale) = (AxisScale::Log, AxisScale::Log);
        }
        let claim = match grid.claim {
            Claim::OnAverage => "the claim on average",
            Claim::Somewhere | Claim::Where => "the claim at some times",
            _ => "the claim",
        };
        let title = match &grid.assumption {
            Some(assumption) => format!("Where {claim} tips. With no shift, {assumption}"),
            None => format!("Where {claim} tips, if the missing values differ from what the model predicts"),
        };
        Figure::new(title, vec![panel])
    }
}
