//! Sequential trials whose later subjects vary more or less than the earlier ones, and small ones that spend by information.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::two_looks::{TwoLooks, pocock};
use crate::{Flags, Tests, both_ways, in_pairs, run};

pub const STUDY: About = About {
    title: "Two looks, with a variance that drifts",
    scenarios: &[
        "\
The looks have Pocock-type spending, at planned shares of 0.5 and 1, and the second has the record of the first. In both arms,
the later half of the subjects have their SD multiplied by the **later SD**.",
        "\
**Geometric means** are of one log-normal value for each of 100 subjects an arm, by Welch's test. **The mixed model** has 100
subjects an arm at 3 visits, with an AR(1) correlation of 0.6, and Kenward-Roger errors. Its claim is about the last visit. At
the first look, 40 subjects an arm have finished, 10 have had two visits and 10 one, and these 60 are the earlier subjects.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "The second table is of geometric means with a stable variance. **By information** spends α by the share of the true final information that the first fit has.",
    ],
    uses_replicates: false,
};

const VISITS: [f64; 3] = [1.0, 2.0, 3.0];

fn log_normal(later_std_dev: f64) -> impl Scenario<Data = [Arms<LogNormalSample>; 2]> {
    Drawn(move |subjects: Arms<usize>, random: &mut Arms<Random>| {
        let values: Arms<Vec<f64>> = Arms::from_fn(|arm| {
            let std_dev = |subject| if 2 * subject < subjects[arm] { 1.0 } else { later_std_dev };
            (0..subjects[arm]).map(|subject| (std_dev(subject) * random[arm].normal()).exp()).collect()
        });
        let at = |parts: usize| {
            values.as_ref().try_map(|values| LogNormalSample::from_values(&values[..values.len() / parts]))
        };
        Ok([at(2)?, at(1)?])
    })
}

fn curves(later_std_dev: f64) -> impl Scenario<Data = [MeanDifference; 2]> {
    const EARLIER: usize = 60;
    let estimator = Estimator::new().grid(Grid::visits()).std_errors(StdErrorMethod::KenwardRoger);
    Drawn(move |subjects: Arms<usize>, random: &mut Arms<Random>| {
        let rows: Arms<Vec<[f64; 3]>> = Arms::from_fn(|arm| {
            let row = |subject: usize| {
                let mut error = random[arm].normal();
                VISITS.map(|_| {
                    error = 0.6 * error + 0.8 * random[arm].normal();
                    error * if subject < EARLIER { 1.0 } else { later_std_dev }
                })
            };
            (0..subjects[arm]).map(row).collect()
        });
        let so_far = |(subject, row): (usize, &[f64; 3])| {
            [0, 1, 2].map(|visit| (subject + 10 * visit < EARLIER).then_some(row[visit]))
        };
        let first = rows
            .as_ref()
            .try_map(|rows| Visits::from_rows_with_gaps(VISITS, rows[..EARLIER].iter().enumerate().map(so_far)))?;
        let second = rows.try_map(|rows| Visits::from_rows(VISITS, rows))?;
        Ok([estimator.estimate(&Trial::new(first)?)?, estimator.estimate(&Trial::new(second)?)?])
    })
}

fn geometric(max_information: Option<f64>) -> Result<Tests<[Arms<LogNormalSample>; 2]>> {
    let boundaries = pocock()?;
    Ok(both_ways(|better| TwoLooks {
        test: GeometricMeanTest::new(RatioHypothesis::superiority(better)),
        boundaries: boundaries.clone(),
        max_information,
    }))
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let (boundaries, mut drifting, mut small) = (pocock()?, Vec::new(), Vec::new());
    for later_std_dev in [0.6, 0.8, 1.0, 1.3, 1.6, 2.0] {
        let at_last_visit = both_ways(|better| {
            let test = ThroughoutTest::new(CurveHypothesis::superiority(better).at(VISITS[2]));
            TwoLooks { test, boundaries: boundaries.clone(), max_information: None }
        });
        let tallies = [
            run(
                &progress::study(log_normal(later_std_dev), "Drift").trials(flags.trials),
                [geometric(None)?],
                Arms::both(100),
            )?,
            run(
                &progress::study(curves(later_std_dev), "Drift").trials(flags.trials),
                [at_last_visit],
                Arms::both(100),
            )?,
        ];
        drifting.push(format!("{later_std_dev} | {}", in_pairs(&tallies.concat())));
    }
    for subjects in [12, 20, 32, 60] {
        let tests = [geometric(None)?, geometric(Some(subjects as f64 / 2.0))?];
        let tallies =
            run(&progress::study(log_normal(1.0), "Small trials").trials(flags.trials), tests, Arms::both(subjects))?;
        small.push(format!("{}, {subjects} | {}", subjects / 2, in_pairs(&tallies)));
    }
    Ok(table("With a drift", "Later SD | geometric means | the mixed model", &drifting)
        + &table("Small trials", "Subjects an arm at the looks | by planned shares | by information", &small))
}
