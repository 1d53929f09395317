//! The work that the benchmarks time, on simulated inputs. Each gives an answer, so that peers can be checked against it.
#![allow(dead_code)]

use std::time::{Duration, Instant};

use noninferiority::prelude::*;
use serde_json::{Map, Value, json};

pub type Work = Box<dyn Fn() -> Result<f64> + Send + Sync>;

pub const REPLICATES: usize = 10_000;
pub const SWAY: Arms<[f64; 17]> = Arms {
    new: [14., 41., 18., 11., 16., 24., 18., 21., 37., 17., 10., 16., 22., 12., 14., 12., 18.],
    reference: [19., 30., 20., 19., 29., 25., 21., 24., 50., 25., 21., 17., 15., 14., 14., 22., 17.],
};

fn unit_times(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |index| index as f64 / (count - 1).max(1) as f64)
}

pub fn scenario(visits: usize) -> Result<CurveScenario> {
    CurveScenario::new(unit_times(visits), |_, time| time, Kernel::exponential(1.0, 0.3)?)
}

fn draw(scenario: CurveScenario, subjects: usize) -> Result<Trial> {
    scenario.trial(Arms::both(subjects), &mut Arms { new: 1, reference: 2 }.map(Random::new))
}

pub fn trial(subjects: usize, visits: usize) -> Result<Trial> {
    draw(scenario(visits)?, subjects)
}

pub fn hypothesis() -> Result<CurveHypothesis> {
    Ok(CurveHypothesis::non_inferiority(Margin::constant(0.3)?, Better::Higher))
}

/// From the visits to the critical value. The plain bootstrap stands for the supremum test, and the others for the band.
pub fn resampling(
    calibration: Calibration,
    subjects: usize,
    visits: usize,
    points: usize,
    replicates: usize,
) -> Result<Work> {
    let (trial, hypothesis) = (trial(subjects, visits)?, hypothesis()?);
    let estimator = Estimator::new()
        .smoother(if visits < points { Smoother::natural_spline() } else { Smoother::linear() })
        .grid(Grid::even(points));
    let (supremum, band) = (
        SupremumTest::new(hypothesis.clone()).replicates(replicates),
        BandTest::new(hypothesis).calibration(calibration).replicates(replicates),
    );
    Ok(Box::new(move || {
        let difference = estimator.estimate(&trial)?;
        Ok(if calibration == Calibration::Bootstrap { supremum.test(&difference) } else { band.test(&difference) }?
            .critical_value())
    }))
}

/// Factors the smoother, fits every subject, and evaluates the curves at 101 points.
pub fn smoothing(smoother: Smoother, subjects: usize, points: usize) -> Result<Work> {
    let mut random = Random::new(1);
    let mut row = || unit_times(points).map(|time| (6.0 * time).sin() + random.normal()).collect::<Vec<f64>>();
    let (visits, grid) =
        (Visits::from_rows(unit_times(points), (0..subjects).map(|_| row()))?, unit_times(101).collect::<Vec<f64>>());
    Ok(Box::new(move || Ok(smoother.smooth(&visits)?.evaluate(&grid)?[[0, 50]])))
}

pub fn mixed_model(trial: Trial, covariance: Covariance) -> Work {
    let estimator = Estimator::new().covariance(covariance).grid(Grid::visits());
    Box::new(move || Ok(estimator.estimate(&trial)?.visits().last().map_or(0.0, PointEstimate::estimate)))
}

pub fn trial_with_dropout(subjects: usize, visits: usize) -> Result<Trial> {
    draw(scenario(visits)?.dropout(Arms::both(Dropout::depending_on_last_value(0.3, 1.0)?)), subjects)
}

/// A tenth of the values are missing, anywhere, which makes hundreds of patterns.
pub fn trial_with_gaps(subjects: usize, visits: usize) -> Result<Trial> {
    let mut random = Random::new(3);
    Trial::new(trial(subjects, visits)?.visits().as_ref().try_map(|arm| {
        let row = |pairs: Vec<(f64, f64)>| {
            pairs.into_iter().map(|(_, value)| (random.uniform() > 0.1).then_some(value)).collect::<Vec<_>>()
        };
        Visits::from_rows_with_gaps(arm.times(), arm.observations().map(row))
    })?)
}

pub fn power_study() -> Result<Work> {
    let (study, test) = (Study::new(scenario(5)?).trials(1_000), BandTest::new(hypothesis()?).replicates(999));
    Ok(Box::new(move || Ok(study.power(&test, Arms::both(100))?.rate())))
}

#[cfg(feature = "csv")]
pub fn reading(rows: usize) -> Result<Work> {
    let mut random = Random::new(1);
    let row = |row: usize| format!("s{},{},{},{:.3}\n", row / 10, ["A", "B"][row / 10 % 2], row % 10, random.normal());
    let file = "id,arm,week,score\n".to_owned() + &(0..rows).map(row).collect::<String>();
    let layout = Layout::long("id", "week", "score");
    Ok(Box::new(move || {
        Ok(Table::from_reader(file.as_bytes())?
            .trial("arm", Arms { new: "A", reference: "B" }, &layout)?
            .report()
            .rows_read() as f64)
    }))
}

/// Every hot loop, at 100 subjects an arm, 101 grid points and 10,000 replicates.
#[cfg(feature = "csv")]
pub fn hot_loops() -> Result<Vec<(String, Work)>> {
    let mut all = Vec::new();
    for (name, calibration) in [
        ("supremum", Calibration::Bootstrap),
        ("bootstrap-t", Calibration::BootstrapT),
        ("multiplier-t", Calibration::MultiplierT),
        ("gaussian", Calibration::Gaussian),
    ] {
        for visits in [5, 101] {
            all.push((format!("{name}/{visits}"), resampling(calibration, 100, visits, 101, REPLICATES)?));
        }
    }
    let hypothesis = RatioHypothesis::non_inferiority((-0.01_f64).exp(), Better::Higher)?;
    let on_sway = |work: fn(RatioHypothesis, &Arms<LogNormalSample>) -> Result<f64>| -> Result<Work> {
        let samples = SWAY.try_map(LogNormalSample::from_values)?;
        Ok(Box::new(move || work(hypothesis, &samples)))
    };
    let others = [
        ("gpv/quadrature", on_sway(|hypothesis, samples| GeneralizedTest::new(hypothesis).p_value(samples))?),
        (
            "gpv/with-bounds",
            on_sway(|hypothesis, samples| Ok(GeneralizedTest::new(hypothesis).test(samples)?.p_value()))?,
        ),
        (
            "gpv/million",
            on_sway(|hypothesis, samples| {
                GeneralizedTest::new(hypothesis)
                    .computation(Computation::MonteCarlo)
                    .replicates(1_000_000)
                    .p_value(samples)
            })?,
        ),
        (
            "gibbs",
            on_sway(|hypothesis, samples| {
                let ratios = BayesTest::new(hypothesis).sample(samples)?.chains(Parameter::LogRatio);
                Ok(ratios.draws().iter().flatten().filter(|&&ratio| ratio <= -0.01).count() as f64 / 20_000.0)
            })?,
        ),
        (
            "smoothing/fixed",
            smoothing(Smoother::new(SmootherKind::SmoothingSpline).amount(Amount::Lambda(1e-3)), 100, 1_000)?,
        ),
        ("smoothing/gcv", smoothing(Smoother::new(SmootherKind::SmoothingSpline), 100, 1_000)?),
        ("mixed-model/4-visits", mixed_model(trial_with_dropout(100, 4)?, Covariance::ByArm)),
        ("mixed-model/12-visits", mixed_model(trial_with_dropout(2_500, 12)?, Covariance::ByArm)),
        ("mixed-model/12-visits-with-gaps", mixed_model(trial_with_gaps(2_500, 12)?, Covariance::ByArm)),
        ("power-study", power_study()?),
        ("reading", reading(100_000)?),
    ];
    all.extend(others.map(|(name, work)| (name.to_owned(), work)));
    Ok(all)
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("a thread pool").install(work)
}

#[cfg(feature = "csv")]
pub fn hamd17(folder: &str) -> Result<Work> {
    let (table, layout) = (
        Table::open(std::path::Path::new(folder).join("antidepressant_hamd17.csv"))?,
        Layout::long("PATIENT", "VISIT", "CHANGE").covariate("BASVAL"),
    );
    Ok(mixed_model(
        table.trial("THERAPY", Arms { new: "DRUG", reference: "PLACEBO" }, &layout)?.into_data(),
        Covariance::Common,
    ))
}

/// Mixed models of every shape that release 0.1.0 could fit.
#[cfg(feature = "csv")]
pub fn models() -> Result<Vec<(String, Work)>> {
    let mut all = Vec::new();
    for (subjects, visits, covariates) in
        [(20, 1, 1), (20, 2, 0), (100, 4, 0), (100, 4, 8), (500, 10, 2), (2_500, 12, 0), (300, 24, 0)]
    {
        for (missing, trial) in
            [("dropout", trial_with_dropout(subjects, visits)), ("gaps", trial_with_gaps(subjects, visits))]
        {
            let (mut trial, mut random) = (trial?, Random::new(4));
            for covariate in 0..covariates {
                let values = Arms::from_fn(|_| (0..subjects).map(|_| random.normal()).collect::<Vec<f64>>());
                trial = trial.covariate(&format!("x{covariate}"), values)?;
            }
            let covariance = if covariates > 0 { Covariance::Common } else { Covariance::ByArm };
            all.push((
                format!("{subjects} an arm, {visits} visits, {covariates} covariates, {missing}"),
                mixed_model(trial, covariance),
            ));
        }
    }
    if let Ok(folder) = std::env::var("NONINFERIORITY_DATA") {
        all.push(("HAMD17".into(), hamd17(&folder)?));
    }
    Ok(all)
}

/// Each (name, threads, work)'s best time, over `rounds` turns of at least 0.2 seconds.
///
/// The runs take turns, so that a busy spell on the machine does not bias one of them.
pub fn time(works: &[(String, usize, Work)], rounds: u32) -> Result<Map<String, Value>> {
    let (mut best, mut report) = (vec![Duration::MAX; works.len()], Map::new());
    for _ in 0..rounds {
        for ((name, threads, work), best) in works.iter().zip(&mut best) {
            let answer = on_threads(*threads, || {
                let started = Instant::now();
                loop {
                    let (start, answer) = (Instant::now(), work());
                    *best = start.elapsed().min(*best);
                    if started.elapsed() > Duration::from_millis(200) {
                        return answer;
                    }
                }
            })?;
            report.insert(name.clone(), json!({ "seconds": best.as_secs_f64(), "answer": answer }));
        }
    }
    Ok(report)
}

pub fn time_on_one_thread(works: Vec<(impl Into<String>, Work)>) -> Result<Map<String, Value>> {
    time(&works.into_iter().map(|(name, work)| (name.into(), 1, work)).collect::<Vec<_>>(), 5)
}
