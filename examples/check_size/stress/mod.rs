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
use crate::page::{About, BOTH_WAYS, RATES};

pub const STUDY: About = About {
    title: "The stress study: arms that are not alike",
    scenarios: &[TRIALS, DEPARTURES, ROUTES],
    cells: &[RATES, BOTH_WAYS, NO_WARNING, NOT_ANALYSED],
    uses_replicates: true,
};

const TRIALS: &str = "\
Each arm has 48 subjects, and a paired trial has 48 pairs. A curve has 3 visits, with a random intercept and slope, an
SD of about 1, and a baseline that the adjusted routes use. On the routes that take dropout, 6% leave after each visit.
A scalar test of the arithmetic mean has log-normal costs, and one of the geometric mean has the curves' errors as logs.";

const DEPARTURES: &str = "\
The new arm has one departure, which leaves its mean as it was.

| Departure | In the new arm |
|---|---|
| smaller variance, larger variance | The SD is halved or doubled. |
| skew | The errors are log-normal, with a skewness of 3.3. Costs are a gamma variable of shape 1.5, times the subject's level. |
| heavy tail | The errors follow Student's t with 4 degrees of freedom. Of the costs, a tenth are eight times the others. |
| a third of the subjects | There are 16 subjects, or 16 pairs. In a crossover, one sequence has 8 subjects and the other 24. |
| ties | Values are rounded at random to a coarse scale. In a paired trial, 80% of the pairs have the same values under both treatments. |
| rare stratum | In 4% of the subjects, values are 4 SD higher, or costs are about 7 times the others'. The adjusted routes have the stratum as a factor. |
| drift | The later half of the subjects have twice the SD. |
| more dropout | After each visit, 25% leave. |
| selective dropout | After a visit with the standardised value y, the log odds of leaving are −2.2 + 1.5y. |";

const ROUTES: &str = "\
The throughout test makes its claim at the last visit, and the other tests of curves make theirs over all visits. The
continuous-time model fits a straight line to 5 days. With a limit, about a quarter of the values are below it. For
retention and synthesis, the new arm keeps just half of the reference's effect. Two looks are at half and all of the
subjects, with Pocock spending.";

const NO_WARNING: &str = "\
**With no warning** is the share of trials that have a false claim, and no note for which `Note::is_warning` is true.";

const NOT_ANALYSED: &str =
    "**Not analysed** is the larger share, of the two directions, in which the method gave an error.";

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
