//! Our side of `compare.py`: the inputs, and each workload's best time and answer, as JSON.
//!
//! `against_release.py` also builds it against release 0.1.0, so it uses only what that release had.

mod workloads;

use std::hint::black_box;

use noninferiority::prelude::*;
use pulp::{Arch, Simd, WithSimd};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use serde_json::{Map, Value, json};
use workloads::{Work, hamd17, resampling, smoothing, time, time_on_one_thread};

/// Multiply-adds that wait on nothing.
struct MultiplyAdds(usize);

impl WithSimd for MultiplyAdds {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (factor, mut sums) = (simd.splat_f64s(black_box(1e-9)), black_box([simd.splat_f64s(1.0); 12]));
        for _ in 0..self.0 / 12 / S::F64_LANES {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, *sum);
            }
        }
        sums.into_iter().map(|sum| simd.reduce_sum_f64s(sum)).sum()
    }
}

/// A million of each operation that bounds a kernel from below.
fn floors() -> Vec<(&'static str, Work)> {
    const MILLION: usize = 1_000_000;
    let stream = || Xoshiro256PlusPlus::seed_from_u64(1);
    vec![
        ("multiply-adds", Box::new(|| Ok(Arch::new().dispatch(MultiplyAdds(MILLION))))),
        (
            "random words",
            Box::new(move || Ok(stream().random_iter::<u64>().take(MILLION).fold(0, |all, word| all ^ word) as f64)),
        ),
        ("normal tail areas", Box::new(|| Ok((0..MILLION).map(|step| libm::erfc(step as f64 * 4e-6 - 2.0)).sum()))),
    ]
}

type Scaled = Box<dyn Fn(usize) -> Result<Work>>;

/// Work as a function of a factor that multiplies one of its sizes.
fn scalings() -> Vec<(String, Scaled)> {
    let mut all: Vec<(String, Scaled)> = Vec::new();
    for way in [Calibration::BootstrapT, Calibration::MultiplierT] {
        all.extend([
            (
                format!("{way}, 5 visits: 100 subjects an arm"),
                Box::new(move |factor: usize| resampling(way, 100 * factor, 5, 101, 10_000)) as Scaled,
            ),
            (
                format!("{way}, 101 visits: 100 subjects an arm"),
                Box::new(move |factor| resampling(way, 100 * factor, 101, 101, 10_000)),
            ),
            (
                format!("{way}, 5 visits: 101 grid points"),
                Box::new(move |factor| resampling(way, 100, 5, 100 * factor + 1, 10_000)),
            ),
            (
                format!("{way}: 101 visits and grid points"),
                Box::new(move |factor| resampling(way, 100, 100 * factor + 1, 100 * factor + 1, 10_000)),
            ),
            (
                format!("{way}, 5 visits: 10,000 replicates"),
                Box::new(move |factor| resampling(way, 100, 5, 101, 10_000 * factor)),
            ),
        ]);
    }
    let amounts = [
        (SmootherKind::SmoothingSpline, Amount::Lambda(1e-3)),
        (SmootherKind::PSpline, Amount::Lambda(1.0)),
        (SmootherKind::RegressionSpline, Amount::DegreesOfFreedom(20.0)),
        (SmootherKind::LocalPolynomial, Amount::Bandwidth(0.05)),
        (SmootherKind::PSpline, Amount::Gcv),
    ];
    for (kind, amount) in amounts {
        all.push((
            format!("{kind}, {amount}, 1,000 subjects: 1,000 points"),
            Box::new(move |factor| smoothing(Smoother::new(kind).amount(amount), 1_000, 1_000 * factor)),
        ));
    }
    all.push((
        "mixed model, 12 visits: 250 subjects an arm".into(),
        Box::new(|factor| {
            Ok(workloads::mixed_model(workloads::trial_with_dropout(250 * factor, 12)?, Covariance::ByArm))
        }),
    ));
    all.push(("reading a file: 100,000 rows".into(), Box::new(|factor| workloads::reading(100_000 * factor))));
    all
}

fn main() -> Result<()> {
    let mut report = Map::new();
    match std::env::args().nth(1).as_deref() {
        Some("inputs") => {
            for visits in [5, 101] {
                let values = |arm: &Visits| {
                    arm.observations()
                        .map(|pairs| pairs.into_iter().map(|pair| pair.1).collect())
                        .collect::<Vec<Vec<f64>>>()
                };
                report.insert(visits.to_string(), json!(workloads::trial(100, visits)?.visits().as_ref().map(values)));
            }
            let curve = MeanDifference::from_trial(&workloads::trial(100, 101)?)?.curve();
            report.insert("difference".into(), curve.iter().map(PointEstimate::estimate).collect());
            report.insert("sway".into(), json!(workloads::SWAY));
        }
        Some("hot-loops") => {
            let mut works = workloads::hot_loops()?;
            if let Ok(folder) = std::env::var("NONINFERIORITY_DATA") {
                works.push(("hamd17".into(), hamd17(&folder)?));
            }
            report = time_on_one_thread(works)?;
        }
        Some("models") => report = time_on_one_thread(workloads::models()?)?,
        Some("dense") => {
            let gcv = smoothing(Smoother::new(SmootherKind::PSpline), 1_000, 1_000)?;
            report = time_on_one_thread(vec![("P-spline by GCV, 1,000 subjects by 1,000 points", gcv)])?;
        }
        Some("antidepressant") => {
            report = time_on_one_thread(vec![(
                "HAMD17",
                hamd17(&std::env::var("NONINFERIORITY_DATA").unwrap_or_default())?,
            )])?;
        }
        Some("floors") => report = time_on_one_thread(floors())?,
        Some("scaling") => {
            for (name, work) in scalings() {
                // Ten small runs against one large: a short run would more often fit into a quiet spell.
                let small = work(1)?;
                let ten_small: Work = Box::new(move || (0..10).map(|_| small()).sum());
                report.extend(time_on_one_thread(vec![
                    (format!("{name}|1"), ten_small),
                    (format!("{name}|10"), work(10)?),
                ])?);
            }
        }
        Some("threads") => {
            let mut works = Vec::new();
            for threads in [1, 2] {
                works.push((format!("a power study|{threads}"), threads, workloads::power_study()?));
                works.push((
                    format!("a million bootstrap-t replicates|{threads}"),
                    threads,
                    resampling(Calibration::BootstrapT, 100, 5, 101, 1_000_000)?,
                ));
            }
            works.sort_by(|a, b| a.0.cmp(&b.0));
            report = time(&works, 30)?;
        }
        Some("memory") => {
            [5, 1_000].into_iter().try_for_each(|visits| {
                resampling(Calibration::BootstrapT, 100, visits, 1_000, 1_000_000)?().map(drop)
            })?;
            let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
            report.insert(
                "peak".into(),
                status.lines().find_map(|line| line.strip_prefix("VmHWM:")).map(str::trim).into(),
            );
        }
        _ => eprintln!("run benches/compare.py, which drives this program"),
    }
    println!("{}", Value::Object(report));
    Ok(())
}
