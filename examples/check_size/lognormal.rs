//! The size of the tests of a ratio.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{DIRECTIONS, Flags, in_pairs};

pub const STUDY: About = About {
    title: "The tests of a ratio on log-normal data",
    scenarios: &["\
Each subject has one log-normal value, and the arms have the same arithmetic mean. **n** is the number of subjects and
**σ²** the variance of the logs: new, then reference."],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The columns are `GeneralizedTest`, `BayesTest`, `MoverTest`, `RStarTest` and `ZTest`, each with its defaults.",
    ],
    uses_replicates: false,
};

pub fn study(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (new, reference, new_variance, reference_variance) in
        [(4, 4, 3.0, 3.0), (10, 10, 12.0, 2.0), (17, 17, 0.15, 0.1), (25, 100, 5.0, 5.0), (100, 100, 1.0, 1.0)]
    {
        let scenario = LogNormalScenario::from_ratio(1.0, Arms { new: new_variance, reference: reference_variance })?;
        let [higher, lower] = DIRECTIONS.map(RatioHypothesis::superiority);
        macro_rules! both_ways {
            ($($test:ident),+) => { [$(&$test::new(higher) as &dyn AnyTest<_>, &$test::new(lower)),+] };
        }
        let tests = both_ways!(GeneralizedTest, BayesTest, MoverTest, RStarTest, ZTest);
        let tallies =
            progress::study(scenario, "Log-normal").trials(flags.trials).compare(&tests, Arms { new, reference })?;
        rows.push(format!("{new}, {reference} | {new_variance}, {reference_variance} | {}", in_pairs(&tallies)));
    }
    Ok(table("Log-normal tests", "n | σ² | generalized | Bayes | MOVER | r* | Z", &rows))
}
