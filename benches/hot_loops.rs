//! The hot loops, under criterion: `cargo bench`, or `cargo bench -- bootstrap-t` for some of them.
//!
//! Each runs on one thread, on simulated data, at several values of the size that drives its cost.

mod workloads;

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use noninferiority::prelude::*;
use workloads::{REPLICATES, SWAY, Work, on_threads, trial_with_dropout, trial_with_gaps};

const GRID_POINTS: usize = 101;

/// Times the work at each of `sizes`, which count `unit`s. `elements` is how much a run of that size gets through.
fn measure(
    criterion: &mut Criterion,
    name: &str,
    (unit, sizes): (&str, &[usize]),
    elements: impl Fn(usize) -> usize,
    work: impl Fn(usize) -> Result<Work>,
) {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    for &size in sizes {
        let work = work(size).expect("the inputs are valid");
        group.throughput(Throughput::Elements(elements(size) as u64));
        group.bench_function(BenchmarkId::new(unit, size), |bencher| {
            bencher.iter_custom(|runs| {
                on_threads(1, || {
                    let start = std::time::Instant::now();
                    for _ in 0..runs {
                        std::hint::black_box(work().expect("the analysis runs"));
                    }
                    start.elapsed()
                })
            });
        });
    }
    group.finish();
}

/// Throughput is in replicates.
fn calibrations(criterion: &mut Criterion) {
    use Calibration::{Bootstrap, BootstrapT, Gaussian, MultiplierT, SimulatedT};
    for calibration in [BootstrapT, MultiplierT, Bootstrap, Gaussian, SimulatedT] {
        for visits in [5, GRID_POINTS] {
            let work = |subjects| workloads::resampling(calibration, subjects, visits, GRID_POINTS, REPLICATES);
            let name = format!("{calibration}, {visits} visits");
            measure(criterion, &name, ("subjects an arm", &[30, 100, 300]), |_| REPLICATES, work);
        }
    }
}

fn ratio_hypothesis() -> Result<RatioHypothesis> {
    RatioHypothesis::non_inferiority(0.8, Better::Higher)
}

/// Throughput is in p-values by quadrature, and in draws by simulation.
fn generalized_p_value(criterion: &mut Criterion) {
    let by_quadrature = |subjects| -> Result<Work> {
        let samples = Arms { new: 0.15, reference: 0.1 }
            .try_map(|variance| LogNormalSample::from_summary(subjects, 3.0, variance))?;
        let test = GeneralizedTest::new(ratio_hypothesis()?);
        Ok(Box::new(move || test.p_value(&samples)))
    };
    let sizes = ("subjects an arm", &[4, 17, 1_000][..]);
    measure(criterion, "generalized p-value by quadrature", sizes, |_| 1, by_quadrature);

    let by_simulation = |draws| -> Result<Work> {
        let samples = SWAY.try_map(LogNormalSample::from_values)?;
        let test = GeneralizedTest::new(ratio_hypothesis()?).computation(Computation::MonteCarlo).replicates(draws);
        Ok(Box::new(move || test.p_value(&samples)))
    };
    let sizes = ("draws", &[10_000, 1_000_000][..]);
    measure(criterion, "generalized p-value by simulation", sizes, |draws| draws, by_simulation);
}

/// Throughput is in iterations, over both chains.
fn gibbs(criterion: &mut Criterion) {
    let work = |iterations| -> Result<Work> {
        let samples = SWAY.try_map(LogNormalSample::from_values)?;
        let test = BayesTest::new(ratio_hypothesis()?).chains(2).iterations(iterations);
        Ok(Box::new(move || Ok(test.sample(&samples)?.chains(Parameter::LogRatio).draws()[0][0])))
    };
    measure(criterion, "Gibbs", ("iterations a chain", &[14_000, 140_000]), |iterations| 2 * iterations, work);
}

/// Throughput is in simulated trials.
fn power_study(criterion: &mut Criterion) {
    const TRIALS: usize = 200;
    let sizes = ("subjects an arm", &[30, 300][..]);
    let of_band = |subjects| -> Result<Work> {
        let study = Study::new(workloads::scenario(5)?).trials(TRIALS);
        let test = BandTest::new(workloads::hypothesis()?).replicates(999);
        Ok(Box::new(move || Ok(study.power(&test, Arms::both(subjects))?.rate())))
    };
    measure(criterion, "power of the band", sizes, |_| TRIALS, of_band);

    let with_dropout = |subjects| -> Result<Work> {
        let study = Study::new(workloads::scenario(5)?.dropout(Arms::both(Dropout::new(0.2)?))).trials(TRIALS);
        let test = ThroughoutTest::new(workloads::hypothesis()?);
        Ok(Box::new(move || Ok(study.power(&test, Arms::both(subjects))?.rate())))
    };
    measure(criterion, "power with dropout", sizes, |_| TRIALS, with_dropout);
}

/// Throughput is in simulated trials, which a power curve draws as sums.
fn power_curve(criterion: &mut Criterion) {
    const TRIALS: usize = 1_000;
    let common = Estimator::new().covariance(Covariance::Common).std_errors(StdErrorMethod::KenwardRoger);
    for (name, estimator) in [("by arm", Estimator::new()), ("Kenward-Roger", common)] {
        let work = |subjects| -> Result<Work> {
            let scenario = workloads::scenario(5)?.dropout(Arms::both(Dropout::new(0.2)?)).baseline_covariate()?;
            let study = Study::new(scenario.estimator(estimator.clone())).trials(TRIALS);
            let test = ThroughoutTest::new(workloads::hypothesis()?);
            Ok(Box::new(move || Ok(study.power_curve(&test, [subjects])?[0].rate())))
        };
        let name = format!("power curve with a baseline, {name}");
        measure(criterion, &name, ("subjects an arm", &[300, 3_000]), |_| TRIALS, work);
    }
}

/// Throughput is in subjects.
fn mixed_model(criterion: &mut Criterion) {
    let sizes = ("subjects an arm", &[100, 1_000][..]);
    let in_both_arms = |subjects| 2 * subjects;
    for visits in [4, 12] {
        let with_dropout =
            |subjects| Ok(workloads::mixed_model(trial_with_dropout(subjects, visits)?, Covariance::ByArm));
        measure(criterion, &format!("mixed model, {visits} visits, dropout"), sizes, in_both_arms, with_dropout);
        let with_gaps = |subjects| Ok(workloads::mixed_model(trial_with_gaps(subjects, visits)?, Covariance::ByArm));
        measure(criterion, &format!("mixed model, {visits} visits, gaps"), sizes, in_both_arms, with_gaps);
    }

    let jackknife = |subjects| -> Result<Work> {
        let trial = trial_with_dropout(subjects, 4)?;
        let imputation = Imputation::new(ImputationStrategy::JumpToReference);
        let estimator = Estimator::new().covariance(Covariance::Common).grid(Grid::visits()).imputation(imputation);
        Ok(Box::new(move || Ok(estimator.estimate(&trial)?.visits()[3].std_error())))
    };
    measure(criterion, "jackknife", sizes, in_both_arms, jackknife);
}

/// Throughput is in values smoothed.
fn smoothers(criterion: &mut Criterion) {
    const SUBJECTS: usize = 100;
    let fixed = |kind, amount| Smoother::new(kind).amount(amount);
    for (name, smoother) in [
        ("linear", Smoother::linear()),
        ("natural spline", Smoother::natural_spline()),
        ("smoothing spline", fixed(SmootherKind::SmoothingSpline, Amount::Lambda(1e-3))),
        ("smoothing spline by GCV", Smoother::new(SmootherKind::SmoothingSpline)),
        ("P-spline", fixed(SmootherKind::PSpline, Amount::Lambda(1.0))),
        ("P-spline by GCV", Smoother::new(SmootherKind::PSpline)),
        ("regression spline", fixed(SmootherKind::RegressionSpline, Amount::DegreesOfFreedom(20.0))),
        ("local polynomial", fixed(SmootherKind::LocalPolynomial, Amount::Bandwidth(0.05))),
    ] {
        let work = |points| workloads::smoothing(smoother, SUBJECTS, points);
        measure(criterion, &format!("smoother, {name}"), ("points", &[100, 1_000]), |points| SUBJECTS * points, work);
    }
}

/// Short runs, since there are some 70 benchmarks. criterion's own flags lengthen them.
fn brief() -> Criterion {
    Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
}

criterion_group! {
    name = hot_loops;
    config = brief();
    targets = calibrations, generalized_p_value, gibbs, power_study, power_curve, mixed_model, smoothers
}
criterion_main!(hot_loops);
