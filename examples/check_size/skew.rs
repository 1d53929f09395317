//! The skew guard's size and power, and the bootstrap-t band on short windows.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::curves::{ARMS, DESIGNS, Design, ERRORS, POINTS, on_the_margin_once, shapes};
use crate::dropout::LEAVING;
use crate::page::{About, BOTH_WAYS, NO_NOTE, RATES};
use crate::{Flags, Tests, Unnoted, both_ways, in_pairs, run};

/// With this many standard errors of slack, a test has a power near 0.8.
pub const POWERED_SLACK: f64 = 2.85;

pub const POWER_LOST: &str = "\
**Power lost** reads `a / b of c / d`: the guard costs a and b percentage points of the power, c% and d%, that the
t test has without it. The margin is then 2.85 true standard errors away.";

fn independent(visits: usize) -> Result<CurveScenario> {
    let times = (0..visits).map(|visit| 0.5 + visit as f64);
    Ok(CurveScenario::from_covariance(times, |_, _| 0.0, &Array2::eye(visits))?
        .estimator(Estimator::new().grid(Grid::visits())))
}

pub const GUARD: About = About {
    title: "The skew guard",
    scenarios: &[
        POINTS,
        "\
Where Points is 1, the trial has a single visit.",
        ARMS,
        ERRORS,
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
**Throughout** and **integral** are the rates of those tests with the `skew-guard` calibration.",
        POWER_LOST,
    ],
    uses_replicates: false,
};

pub fn guard(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (points, base) in shapes()?.into_iter().chain([(1, independent(1)?)]) {
        for design in DESIGNS {
            let study =
                progress::study(design.apply(&base)?, &design.label()).seed(rows.len() as u64 + 1).trials(flags.trials);
            let std_errors = StdErrors::new(&base, design)?;
            let throughout =
                |margin: f64, way| both_ways(move |better| on_the_margin_once(margin, better).calibration(way));
            let integral = |margin: f64, way| -> Result<Tests> {
                let margin = Margin::constant(margin)?;
                Ok(both_ways(|better| {
                    IntegralTest::new(CurveHypothesis::non_inferiority(margin.clone(), better)).calibration(way)
                }))
            };
            let tests = [
                throughout(0.0, Calibration::SkewGuard),
                integral(0.0, Calibration::SkewGuard)?,
                throughout(POWERED_SLACK * std_errors.middle, Calibration::Analytic),
                throughout(POWERED_SLACK * std_errors.middle, Calibration::SkewGuard),
                integral(POWERED_SLACK * std_errors.average, Calibration::Analytic)?,
                integral(POWERED_SLACK * std_errors.average, Calibration::SkewGuard)?,
            ];
            let tallies = run(&study, tests, design.subjects())?;
            let (sizes, powers) = tallies.split_at(4);
            rows.push(format!(
                "{points} | {} | {} | {} | {}",
                design.label(),
                in_pairs(sizes),
                power_lost(&powers[..4]),
                power_lost(&powers[4..])
            ));
        }
    }
    let header =
        "Points | n | SD ratio | Errors | throughout | integral | Power lost, throughout | Power lost, integral";
    Ok(table("The skew guard", header, &rows))
}

/// From a test's tallies in both directions without the guard, and then with it.
pub fn power_lost(tallies: &[Tally]) -> String {
    let points = |direction: usize| 100.0 * (tallies[direction].rate() - tallies[direction + 2].rate());
    let [higher, lower] = [0, 1].map(|direction| 100.0 * tallies[direction].rate());
    format!("{:.1} / {:.1} of {higher:.0} / {lower:.0}", points(0), points(1))
}

/// The true standard errors of the difference.
struct StdErrors {
    middle: f64,
    average: f64,
}

impl StdErrors {
    /// From one vast trial.
    fn new(base: &CurveScenario, design: Design) -> Result<Self> {
        const FACTOR: usize = 1_000;
        let difference = Study::new(design.apply(base)?).draw(0, design.subjects().map(|count| FACTOR * count))?;
        let test = IntegralTest::new(CurveHypothesis::superiority(Better::Lower)).calibration(Calibration::Analytic);
        let (visits, scale) = (difference.visits(), (FACTOR as f64).sqrt());
        Ok(StdErrors {
            middle: scale * visits[visits.len() / 2].std_error(),
            average: scale * test.test(&difference)?.std_error(),
        })
    }
}

/// The same trials, with their first visit as a covariate of the later ones.
struct FromBaseline(CurveScenario, Estimator);

impl Scenario for FromBaseline {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        let trial = self.0.trial(subjects, random)?;
        let baseline =
            trial.visits().as_ref().map(|visits| visits.observations().map(|pairs| pairs[0].1).collect::<Vec<f64>>());
        self.1.estimate(&trial.covariate("baseline", baseline)?)
    }
}

pub const WITH_DROPOUT: About = About {
    title: "The skew guard in the mixed model",
    scenarios: &[
        "\
There are 5 visits, with an exponential correlation of 0.61 between neighbours. The first is a baseline, and a
covariate of the other 4. In each arm 30% leave. The mixed model has adjusted standard errors.",
        LEAVING,
        ARMS,
        ERRORS,
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
**Last visit** is the throughout test at that visit, and **integral** the integral test after baseline. Both have the
`skew-guard` calibration; **no guard** has the analytic one.",
    ],
    uses_replicates: false,
};

pub fn with_dropout(flags: &Flags) -> Fallible<String> {
    let base = CurveScenario::new([0.0, 0.25, 0.5, 0.75, 1.0], |_, _| 0.0, Kernel::exponential(1.0, 0.5)?)?;
    let estimator = Estimator::new().adjusted_std_errors().grid(Grid::visits().window(0.25..));
    let null = CurveHypothesis::superiority;
    let mut rows = Vec::new();
    for (design, dependence) in [
        (Design::new(50, 50, 1.0, "S"), Arms::both(1.0)),
        (Design::new(50, 50, 1.0, "S"), Arms::both(-1.0)),
        (Design::new(50, 50, 1.0, "S"), Arms { new: 1.0, reference: -1.0 }),
        (Design::new(50, 100, 1.0, "S"), Arms::both(1.0)),
        (Design::new(50, 50, 2.0, "S"), Arms::both(1.0)),
        (Design::new(50, 50, 2.0, "M"), Arms::both(1.0)),
        (Design::new(50, 50, 1.0, "M"), Arms { new: 1.0, reference: -1.0 }),
        (Design::new(200, 200, 1.0, "S"), Arms { new: 1.0, reference: -1.0 }),
    ] {
        let dropout = dependence.try_map(|dependence| Dropout::depending_on_last_value(0.3, dependence))?;
        let scenario = FromBaseline(design.apply(&base)?.dropout(dropout), estimator.clone());
        let last_visit =
            |way| both_ways(move |better| ThroughoutTest::new(null(better).window(1.0..)).calibration(way));
        let tests = [
            last_visit(Calibration::Analytic),
            last_visit(Calibration::SkewGuard),
            both_ways(|better| IntegralTest::new(null(better)).calibration(Calibration::SkewGuard)),
        ];
        let tallies = run(&progress::study(scenario, &design.label()).trials(flags.trials), tests, design.subjects())?;
        rows.push(format!(
            "{} | {}, {} | {}",
            design.label(),
            dependence.new,
            dependence.reference,
            in_pairs(&tallies)
        ));
    }
    let header = "n | SD ratio | Errors | Dependence | last visit, no guard | last visit | integral";
    Ok(table("The skew guard with a baseline and dropout", header, &rows))
}

pub const SHORT_WINDOWS: About = About {
    title: "The band test on short windows",
    scenarios: &[
        "\
The curves are complete, with 1 to 5 independent visits. The band is taken at the visits, by bootstrap-t.",
        ARMS,
        ERRORS,
    ],
    cells: &[RATES, BOTH_WAYS, NO_NOTE],
    uses_replicates: true,
};

pub fn short_windows(flags: &Flags) -> Fallible<String> {
    let band = |better| BandTest::new(CurveHypothesis::superiority(better)).replicates(flags.replicates);
    let mut rows = Vec::new();
    for design in [Design::new(30, 60, 1.0, "S"), Design::new(30, 30, 2.0, "S")] {
        for visits in 1..=5 {
            let study = progress::study(design.apply(&independent(visits)?)?, &design.label()).trials(flags.trials);
            let tallies = run(&study, [both_ways(band), both_ways(|better| Unnoted(band(better)))], design.subjects())?;
            rows.push(format!("{} | {visits} | {}", design.label(), in_pairs(&tallies)));
        }
    }
    Ok(table("The bootstrap-t band on few visits", "n | SD ratio | Errors | Visits | band | band, no note", &rows))
}

/// In the place of a test's claim: whether its outcome calls the data skewed.
struct CallsSkewed<Test>(Test);

impl<Test: NonInferiorityTest<MeanDifference>> NonInferiorityTest<MeanDifference> for CallsSkewed<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, difference: &MeanDifference) -> Result<Self::Outcome> {
        self.0.test(difference)
    }

    fn shows(&self, difference: &MeanDifference, _: u64) -> Result<bool> {
        Ok(self.0.test(difference)?.has_note(NoteKind::Skewed))
    }
}

pub const NOTE: About = About {
    title: "How often the notes see skew",
    scenarios: &[
        "\
The curves are complete, with 1 visit, or 4 with an exponential correlation of 0.72 between neighbours. Each test has
its default calibration.",
        ARMS,
        ERRORS,
    ],
    cells: &[
        "\
**Called skewed** is the share of trials in which that test's outcome has a `Skewed` note.",
        "\
**False claims at one visit** is the rate of the throughout test at the first visit.",
        RATES,
        BOTH_WAYS,
        NO_NOTE,
    ],
    uses_replicates: false,
};

pub fn note(flags: &Flags) -> Fallible<String> {
    let null = CurveHypothesis::superiority;
    let mut rows = Vec::new();
    for visits in [1, 4] {
        let base = CurveScenario::new((0..visits).map(f64::from), |_, _| 0.0, Kernel::exponential(1.0, 3.0)?)?
            .estimator(Estimator::new().grid(Grid::visits()));
        for design in [(12, 1.0, "N"), (30, 1.0, "N"), (12, 2.0, "S"), (30, 2.0, "S")] {
            let design = Design::new(design.0, design.0, design.1, design.2);
            let tests = [
                both_ways(|better| CallsSkewed(ThroughoutTest::new(null(better)))),
                both_ways(|better| CallsSkewed(IntegralTest::new(null(better)).replicates(39))),
                both_ways(|better| Unnoted(ThroughoutTest::new(null(better).at(0.0)))),
            ];
            let study = progress::study(design.apply(&base)?, &design.label()).trials(flags.trials);
            rows.push(format!("{visits} | {} | {}", design.label(), in_pairs(&run(&study, tests, design.subjects())?)));
        }
    }
    let header = "Visits | n | SD ratio | Errors | Called skewed, throughout | Called skewed, integral | False claims at one \
                  visit, no note";
    Ok(table("The skew note", header, &rows))
}
