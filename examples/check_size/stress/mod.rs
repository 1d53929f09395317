//! Every test and route, against each way in which one arm can differ from the other.
//!
//! A new method joins with a line in `curves.rs` or `ratios.rs`, and a new departure in `departure.rs` and `trials.rs`.

mod curves;
mod departure;
mod method;
mod ratios;
mod trials;

use self::departure::Departure;
use self::method::{Cell, Rates};
use crate::Flags;
use crate::common::{Fallible, table};
use crate::page::{About, BOTH_WAYS};

pub const STUDY: About = About {
    title: "The stress study: arms that are not alike",
    scenarios: &["SCENARIOS"],
    cells: &[BOTH_WAYS],
    uses_replicates: true,
};

/// A cell is caught if more of its trials than this have a false claim and no warning.
const MOST_UNWARNED: f64 = 0.035;

type Rate = fn(&Rates) -> f64;

impl Cell {
    fn worse(&self, rate: Rate) -> f64 {
        rate(&self.rates[0]).max(rate(&self.rates[1]))
    }

    fn both(&self, rate: Rate) -> String {
        format!("{:.4} / {:.4}", rate(&self.rates[0]), rate(&self.rates[1]))
    }
}

fn worst_first<'a>(cells: impl Iterator<Item = &'a Cell>, rate: Rate) -> Vec<&'a Cell> {
    let mut cells: Vec<&Cell> = cells.collect();
    cells.sort_by(|first, second| second.worse(rate).total_cmp(&first.worse(rate)));
    cells
}

fn cells_table(heading: &str, cells: &[&Cell]) -> String {
    if cells.is_empty() {
        return format!("### {heading}\n\nThere are none.\n\n");
    }
    let row = |cell: &&Cell| {
        let (error, unwarned) = (cell.both(|rates| rates.type_one_error), cell.both(|rates| rates.unwarned));
        let not_analysed = cell.worse(|rates| rates.not_analysed);
        let not_analysed = if not_analysed > 0.0 { format!("{not_analysed:.4}") } else { String::new() };
        format!("{} | {} | {} | {error} | {unwarned} | {not_analysed}", cell.route, cell.test, cell.departure.name())
    };
    let header = "Route | Test | Departure | Type I error | With no warning | Not analysed";
    table(heading, header, &cells.iter().map(row).collect::<Vec<String>>())
}

fn warnings_table(cells: &[Cell]) -> String {
    let alike = worst_first(cells.iter().filter(|cell| cell.departure == Departure::Alike), |rates| rates.warned);
    let row = |cell: &Cell| {
        let (warned, error) = (cell.both(|rates| rates.warned), cell.both(|rates| rates.type_one_error));
        format!("{} | {} | {warned} | {error}", cell.route, cell.test)
    };
    let rows: Vec<String> = alike.into_iter().map(row).collect();
    table("Warnings where the arms are alike", "Route | Test | Trials with a warning | Type I error", &rows)
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let mut methods = curves::methods(flags.replicates)?;
    methods.extend(ratios::methods()?);
    methods.retain(|method| flags.only.is_empty() || flags.only.iter().any(|text| method.name().contains(text)));
    if methods.is_empty() {
        Err("--only matches no route: give a part of a name from the page's first column, such as pairs")?;
    }
    let mut cells = Vec::new();
    for method in methods {
        cells.extend(method.cells(flags.trials)?);
    }
    let ordered = worst_first(cells.iter(), |rates| rates.unwarned);
    let (caught, others) =
        ordered.split_at(ordered.partition_point(|cell| cell.worse(|rates| rates.unwarned) > MOST_UNWARNED));
    let caught = cells_table(&format!("Cells above {MOST_UNWARNED} with no warning"), caught);
    Ok(caught + &warnings_table(&cells) + &cells_table("The other cells", others))
}
