//! Measures how often the tests make a false claim in simulated trials, and prints the tables of `docs/validation.md`.

mod common;

use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use common::{Fallible, progress, table};
use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

/// Measures the size of the tests at a nominal one-sided 0.025.
#[derive(Parser)]
#[command(name = "check_size")]
struct Flags {
    /// Which study
    study: Which,
    /// Simulated trials for each scenario
    #[arg(long, default_value_t = 20_000)]
    trials: usize,
    /// Replicates in each trial
    #[arg(long, default_value_t = 1_999)]
    replicates: usize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Which {
    Curves,
    Dropout,
    Lognormal,
}

/// Subjects in the new and reference arms, the new arm's SD over the reference's, and the errors' name and skew.
const DESIGNS: [(usize, usize, f64, &str, f64); 10] = [
    (10, 10, 1.0, "N", 0.0),
    (30, 30, 1.0, "N", 0.0),
    (10, 30, 2.0, "N", 0.0),
    (100, 100, 1.0, "N", 0.0),
    (30, 60, 1.0, "M", 0.3),
    (30, 30, 2.0, "M", 0.3),
    (30, 30, 1.0, "S", 0.75),
    (30, 60, 1.0, "S", 0.75),
    (30, 30, 2.0, "S", 0.75),
    (100, 100, 2.0, "S", 0.75),
];
const DIRECTIONS: [Better; 2] = [Better::Higher, Better::Lower];

fn main() -> ExitCode {
    let flags = Flags::parse();
    common::finish(match flags.study {
        Which::Curves => curves(&flags),
        Which::Dropout => dropout(&flags),
        Which::Lognormal => lognormal(&flags),
    })
}

/// A test whose claim counts only when its outcome has no note: what a reader who heeds the notes would conclude.
struct Unwarned<Test>(Test);

impl<Test: NonInferiorityTest<MeanDifference>> NonInferiorityTest<MeanDifference> for Unwarned<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, difference: &MeanDifference) -> Result<Self::Outcome> {
        self.0.test(difference)
    }

    fn shows(&self, difference: &MeanDifference, seed: u64) -> Result<bool> {
        let warnings = [NoteKind::Skewed, NoteKind::Liberal, NoteKind::SmallSample];
        Ok(self.0.shows(difference, seed)?
            && self.0.test(difference)?.notes().iter().all(|note| !warnings.contains(&note.kind())))
    }
}

/// The rates two by two, as "higher is better / lower is better".
fn in_pairs(tallies: &[Tally]) -> String {
    let rate = |tally: &Tally| {
        format!(
            "{:.4}{}",
            tally.rate(),
            if tally.failed() > 0 { format!(" ({} failed)", tally.failed()) } else { String::new() }
        )
    };
    tallies.chunks(2).map(|pair| pair.iter().map(rate).collect::<Vec<_>>().join(" / ")).collect::<Vec<_>>().join(" | ")
}

type Tests = Vec<Box<dyn AnyTest<MeanDifference>>>;

fn both_ways<Test: AnyTest<MeanDifference> + 'static>(test: impl Fn(Better) -> Test) -> Tests {
    DIRECTIONS.into_iter().map(|better| Box::new(test(better)) as _).collect()
}

/// Only the time in the middle of [0, 1] is on the margin.
fn on_the_margin_once(better: Better) -> ThroughoutTest {
    ThroughoutTest::new(CurveHypothesis::non_inferiority(Margin::from_fn(|time| 1e4 * (time - 0.5).abs()), better))
}

fn curves(flags: &Flags) -> Fallible<String> {
    let (null, replicates) = (CurveHypothesis::superiority, flags.replicates);
    let calibrations = [
        Calibration::BootstrapT,
        Calibration::MultiplierT,
        Calibration::Analytic,
        Calibration::Gaussian,
        Calibration::Bootstrap,
        Calibration::SimulatedT,
    ];
    let mut tests: Tests = calibrations
        .iter()
        .flat_map(|&way| both_ways(|better| BandTest::new(null(better)).calibration(way).replicates(replicates)))
        .collect();
    tests.extend(both_ways(|better| IntegralTest::new(null(better)).replicates(replicates)));
    tests.extend(both_ways(|better| Unwarned(IntegralTest::new(null(better)).replicates(replicates))));
    tests.extend(both_ways(on_the_margin_once));
    tests.extend(both_ways(|better| Unwarned(on_the_margin_once(better))));
    tests.extend(both_ways(|better| {
        on_the_margin_once(better).calibration(Calibration::BootstrapT).replicates(replicates)
    }));
    tests.extend(both_ways(|better| SupremumTest::new(null(better)).replicates(replicates)));
    tests.extend(both_ways(|better| Unwarned(SupremumTest::new(null(better)).replicates(replicates))));
    let tests: Vec<&dyn AnyTest<MeanDifference>> = tests.iter().map(Box::as_ref).collect();

    let times = |count: u32| (0..count).map(move |index| f64::from(index) / f64::from(count - 1));
    let five = CurveScenario::from_covariance(times(5), |_, _| 0.0, &Array2::eye(5))?
        .estimator(Estimator::new().smoother(Smoother::natural_spline()));
    let dense = CurveScenario::new(times(51), |_, _| 0.0, Kernel::squared_exponential(1.0, 0.1)?)?
        .estimator(Estimator::new().grid(Grid::visits()));
    let (mut bands, mut others) = (Vec::new(), Vec::new());
    for (points, base) in [(5, five), (51, dense)] {
        for (new, reference, ratio, errors, skew) in DESIGNS {
            let label = format!("{points} | {new}, {reference} | {ratio} | {errors}");
            let scenario = base.clone().scale(Arms { new: ratio, reference: 1.0 })?.skew(skew)?;
            let study = progress::study(scenario, &format!("Scenario {} of 20", bands.len() + 1))
                .trials(flags.trials)
                .seed(bands.len() as u64 + 1);
            let tallies = study.compare(&tests, Arms { new, reference })?;
            let (band, other) = tallies.split_at(2 * calibrations.len());
            bands.push(format!("{label} | {}", in_pairs(band)));
            others.push(format!("{label} | {}", in_pairs(other)));
        }
    }
    let scenario = "Points | n | SD ratio | Errors";
    let names = calibrations.map(|calibration| calibration.to_string()).join(" | ");
    let rest = "integral | integral, no warning | throughout | throughout, no warning | throughout, bootstrap-t | supremum | supremum, no warning";
    Ok(table("The band test, by calibration", &format!("{scenario} | {names}"), &bands)
        + &table("The other tests", &format!("{scenario} | {rest}"), &others))
}

/// The same trials, without the subjects who dropped out.
struct CompleteCases(CurveScenario);

impl Scenario for CompleteCases {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        let complete = self.0.trial(subjects, random)?.visits().as_ref().try_map(|visits| {
            let completers = visits.observations().filter(|pairs| pairs.len() == visits.times().len());
            Visits::from_rows(visits.times(), completers.map(|pairs| pairs.into_iter().map(|(_, value)| value)))
        })?;
        MeanDifference::from_trial(&Trial::new(complete)?)
    }
}

fn dropout(flags: &Flags) -> Fallible<String> {
    let null = CurveHypothesis::superiority;
    let mut tests = both_ways(|better| BandTest::new(null(better)).replicates(flags.replicates));
    tests.extend(both_ways(|better| IntegralTest::new(null(better)).replicates(flags.replicates)));
    tests.extend(both_ways(|better| SupremumTest::new(null(better)).replicates(flags.replicates)));
    tests.extend(both_ways(|better| ThroughoutTest::new(null(better).window(1.0..))));
    let tests: Vec<&dyn AnyTest<MeanDifference>> = tests.iter().map(Box::as_ref).collect();
    let mut rows = Vec::new();
    for (subjects, new, reference) in
        [(50, (0.3, 1.0), (0.3, -1.0)), (50, (0.4, 1.5), (0.2, 0.5)), (500, (0.4, 1.5), (0.2, 0.5))]
    {
        let dropout = Arms { new, reference }
            .try_map(|(share, dependence)| Dropout::depending_on_last_value(share, dependence))?;
        let scenario = CurveScenario::new([0.0, 0.25, 0.5, 0.75, 1.0], |_, _| 0.0, Kernel::exponential(1.0, 0.5)?)?
            .dropout(dropout);
        let label = format!("{subjects} | {}, {} | {}, {}", new.0, reference.0, new.1, reference.1);
        let adjusted = scenario.clone().estimator(Estimator::new().adjusted_std_errors());
        for (name, scenario) in [("mixed model", scenario.clone()), ("mixed model, adjusted", adjusted)] {
            let tallies = progress::study(scenario, name).trials(flags.trials).compare(&tests, Arms::both(subjects))?;
            rows.push(format!("{label} | {name} | {}", in_pairs(&tallies)));
        }
        let complete = progress::study(CompleteCases(scenario), "complete cases").trials(flags.trials);
        rows.push(format!("{label} | complete cases | {}", in_pairs(&complete.compare(&tests, Arms::both(subjects))?)));
    }
    Ok(table(
        "With dropout",
        "n | Share who leave | Dependence | Analysis | band | integral | supremum | last visit",
        &rows,
    ))
}

fn lognormal(flags: &Flags) -> Fallible<String> {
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
