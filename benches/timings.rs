//! Our side of `compare.py`: the inputs, and each workload's best time and answer, as JSON.

mod workloads;

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use noninferiority::prelude::*;
use pulp::{Arch, Simd, WithSimd};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, Gamma, StandardNormal};
use serde_json::{Map, Value, json};
use workloads::{Work, on_threads, resampling, smoothing};

/// The best of at least three runs and one second, as for the peers.
fn time(threads: usize, work: &Work) -> Result<Value> {
    on_threads(threads, || {
        let (started, mut best, mut runs, mut answer) = (Instant::now(), Duration::MAX, 0, 0.0);
        while runs < 3 || started.elapsed() < Duration::from_secs(1) {
            let start = Instant::now();
            answer = work()?;
            (best, runs) = (best.min(start.elapsed()), runs + 1);
        }
        Ok(json!({ "seconds": best.as_secs_f64(), "answer": answer }))
    })
}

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
    let indices = move || {
        let (mut stream, bound, mut indices) = (stream(), black_box(100_u128), [[0_u32; 8]; 500]);
        for _ in 0..MILLION / 4_000 {
            for digits in &mut indices {
                let mut word = stream.next_u64();
                for digit in digits {
                    let product = u128::from(word) * bound;
                    (*digit, word) = ((product >> 64) as u32, product as u64);
                }
            }
            black_box(&indices);
        }
        Ok(0.0)
    };
    let gamma = Gamma::new(8.0, 1.0).expect("a valid shape");
    vec![
        ("indices", Box::new(indices)),
        ("multiply-adds", Box::new(|| Ok(Arch::new().dispatch(MultiplyAdds(MILLION))))),
        (
            "normals",
            Box::new(move || Ok(Distribution::<f64>::sample_iter(StandardNormal, stream()).take(MILLION).sum())),
        ),
        ("gammas", Box::new(move || Ok(gamma.sample_iter(stream()).take(MILLION).sum()))),
        ("normal-tails", Box::new(|| Ok((0..MILLION).map(|step| libm::erfc(step as f64 * 4e-6 - 2.0)).sum()))),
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
                Box::new(move |factor| resampling(way, 100 * factor, 5, 101, 10_000)) as Scaled,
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
        (SmootherKind::SmoothingSpline, Amount::Gcv),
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

fn hamd17(folder: &str) -> Result<Work> {
    let (table, layout) = (
        Table::open(Path::new(folder).join("antidepressant_hamd17.csv"))?,
        Layout::long("PATIENT", "VISIT", "CHANGE").covariate("BASVAL"),
    );
    Ok(workloads::mixed_model(
        table.trial("THERAPY", Arms { new: "DRUG", reference: "PLACEBO" }, &layout)?.into_data(),
        Covariance::Common,
    ))
}

fn main() -> Result<()> {
    let mut report = Map::new();
    let mut add =
        |name: &str, threads, work: &Work| time(threads, work).map(|timing| drop(report.insert(name.into(), timing)));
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
            report.insert("sway".into(), json!(workloads::SWAY));
        }
        Some("hot-loops") => {
            workloads::hot_loops()?.iter().try_for_each(|(name, work)| add(name, 1, work))?;
            std::env::var("NONINFERIORITY_DATA").iter().try_for_each(|folder| add("hamd17", 1, &hamd17(folder)?))?;
        }
        Some("floors") => floors().iter().try_for_each(|(name, work)| add(name, 1, work))?,
        Some("scaling") => {
            for ((name, work), factor) in scalings().iter().flat_map(|scaling| [(scaling, 1), (scaling, 10)]) {
                add(&format!("{name}|{factor}"), 1, &work(factor)?)?;
            }
        }
        Some("threads") => {
            for (name, work) in [
                ("a power study", workloads::power_study()?),
                ("a million replicates", resampling(Calibration::BootstrapT, 100, 5, 101, 1_000_000)?),
            ] {
                [1, 2].into_iter().try_for_each(|threads| add(&format!("{name}|{threads}"), threads, &work))?;
            }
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
