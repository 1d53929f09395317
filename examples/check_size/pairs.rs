//! Sizes with pairs and crossovers.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::curves::ERRORS;
use crate::designs::Drawn;
use crate::page::{About, BOTH_WAYS, NO_NOTE, RATES};
use crate::skew::{POWER_LOST, POWERED_SLACK, power_lost};
use crate::{Flags, Tests, Unnoted, both_ways, in_pairs, run};

#[derive(Clone, Copy)]
struct Crossover {
    period_effect: f64,
    /// Of every ten subjects, those who have the new treatment first.
    new_first: usize,
}

/// The reference's curves are constant, so that the differences have the law of the new arm of `base`.
fn paired(base: CurveScenario, crossover: Option<Crossover>) -> impl Scenario<Data = MeanDifference> {
    Drawn(move |subjects: Arms<usize>, random: &mut Arms<Random>| {
        let new = base.trial(subjects, random)?.visits().new.clone();
        let Crossover { period_effect, new_first } =
            crossover.unwrap_or(Crossover { period_effect: 0.0, new_first: 0 });
        let is_new_first = |subject: usize| subject * new_first % 10 < new_first;
        let shift = |subject| if is_new_first(subject) { period_effect } else { -period_effect };
        let rows = (0..subjects.new).map(|subject| vec![shift(subject); new.times().len()]);
        let visits = Arms { reference: Visits::from_rows(new.times(), rows)?, new };
        let trial = match crossover {
            Some(_) => Trial::crossover(visits, (0..subjects.new).map(is_new_first))?,
            None => Trial::paired(visits)?,
        };
        Estimator::new().grid(Grid::visits()).estimate(&trial)
    })
}

pub const BAND: About = About {
    title: "The band test on pairs and crossovers",
    scenarios: &[
        "\
Each of **n** subjects has both treatments, at 11 visits. Their differences have an SD of 1, an exponential correlation
of 0.82 between neighbours, and the law under Errors. In a crossover, 4 subjects in 10 have the new treatment first.
The band is by bootstrap-t.",
        ERRORS,
    ],
    cells: &[RATES, BOTH_WAYS, NO_NOTE],
    uses_replicates: true,
};

pub fn band(flags: &Flags) -> Fallible<String> {
    let times: Vec<f64> = (0..11).map(|visit| f64::from(visit) / 10.0).collect();
    let band = |better| BandTest::new(CurveHypothesis::superiority(better)).replicates(flags.replicates);
    let mut rows = Vec::new();
    for (errors, skew, period_effect) in
        [("N", 0.0, None), ("N", 0.0, Some(0.0)), ("N", 0.0, Some(2.0)), ("M", 0.3, None), ("S", 0.75, None)]
    {
        let base = CurveScenario::new(&times, |_, _| 0.0, Kernel::exponential(1.0, 0.5)?)?.skew(skew)?;
        let crossover = period_effect.map(|period_effect| Crossover { period_effect, new_first: 4 });
        for count in [10, 30] {
            let study = progress::study(paired(base.clone(), crossover), "Pairs").trials(flags.trials);
            let tallies = run(&study, [both_ways(band), both_ways(|better| Unnoted(band(better)))], Arms::both(count))?;
            let design = period_effect.map_or("pairs".into(), |effect| format!("crossover, period effect {effect}"));
            rows.push(format!("{design} | {count} | {errors} | {}", in_pairs(&tallies)));
        }
    }
    Ok(table("The paired band", "Design | n | Errors | band | band, no note", &rows))
}

/// The throughout test with the last visit at this `margin` and the others far inside it, and the integral test.
fn both_tests(visits: usize, margins: [f64; 2], calibration: Calibration) -> Result<[Tests; 2]> {
    let at_visit = |visit: usize| (visit as f64, if visit + 1 == visits { margins[0] } else { 100.0 });
    let (once, on_average) = (Margin::points((0..visits).map(at_visit))?, Margin::constant(margins[1])?);
    let within = |margin: &Margin, better| CurveHypothesis::non_inferiority(margin.clone(), better);
    Ok([
        both_ways(|better| ThroughoutTest::new(within(&once, better)).calibration(calibration)),
        both_ways(|better| IntegralTest::new(within(&on_average, better)).calibration(calibration)),
    ])
}

pub const GUARDED: About = About {
    title: "The skew guard on pairs and crossovers",
    scenarios: &[
        "\
Each of **n** subjects has both treatments, at independent visits. A crossover's row gives the ratio of its sequences,
and its period effect is 2 SDs of a difference. For the throughout test, the last visit is on the margin and the rest
are far inside it.",
        "\
The rates are on differences with the skewed errors M and S, and the power that is lost is on Gaussian ones.",
        ERRORS,
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
**Throughout** and **integral** are those tests with the `skew-guard` calibration.",
        POWER_LOST,
    ],
    uses_replicates: false,
};

/// The sizes are on skewed differences, and the power that is lost is on Gaussian ones.
pub fn guarded(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (design, new_first) in [("pairs", None), ("crossover, 1 : 1", Some(5)), ("crossover, 3 : 7", Some(3))] {
        let crossover = new_first.map(|new_first| Crossover { period_effect: 2.0, new_first });
        let share = new_first.map_or(0.5, |new_first| new_first as f64 / 10.0);
        for visits in [1, 5] {
            let base = CurveScenario::from_covariance(
                (0..visits).map(|visit| visit as f64),
                |_, _| 0.0,
                &Array2::eye(visits),
            )?;
            for count in [20, 30, 50] {
                let tallies = |skew: f64, tests: Vec<Tests>| {
                    let study = progress::study(paired(base.clone().skew(skew)?, crossover), "Guarded pairs");
                    run(&study.seed(rows.len() as u64 + 1).trials(flags.trials), tests, Arms::both(count))
                };
                let on_margin = || both_tests(visits, [0.0; 2], Calibration::SkewGuard).map(Vec::from);
                let (moderate, strong) = (tallies(0.3, on_margin()?)?, tallies(0.75, on_margin()?)?);

                let std_error = (4.0 * share * (1.0 - share) * count as f64).sqrt().recip();
                // The trapezoid rule gives the end visits half the weight of the others.
                let of_average = if visits == 1 { 1.0 } else { (visits as f64 - 1.5).sqrt() / (visits - 1) as f64 };
                let margins = [1.0, of_average].map(|factor| POWERED_SLACK * factor * std_error);
                let [throughout, integral] = both_tests(visits, margins, Calibration::Analytic)?;
                let [guarded_throughout, guarded_integral] = both_tests(visits, margins, Calibration::SkewGuard)?;
                let powers = tallies(0.0, vec![throughout, guarded_throughout, integral, guarded_integral])?;
                rows.push(format!(
                    "{design} | {visits} | {count} | {} | {} | {} | {}",
                    in_pairs(&moderate),
                    in_pairs(&strong),
                    power_lost(&powers[..4]),
                    power_lost(&powers[4..])
                ));
            }
        }
    }
    let header = "Design | Visits | n | M, throughout | M, integral | S, throughout | S, integral | Power lost, throughout | \
                  Power lost, integral";
    Ok(table("The skew guard on pairs", header, &rows))
}
