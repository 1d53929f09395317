//! Sandie et al. (2019): the integral and supremum tests.

use noninferiority::prelude::*;

use crate::Run;
use crate::common::{Fallible, table};

type Mean = fn(f64) -> f64;

/// The integral's and the supremum's tallies.
fn simulate(run: &mut Run, means: Arms<Mean>, n: usize) -> Result<Vec<Tally>> {
    let kernel = Kernel::squared_exponential(80.0_f64.powi(2), 1.0)?;
    let scenario = CurveScenario::new((0..=24).map(f64::from), |arm, time| means[arm](time), kernel)?
        .estimator(Estimator::new().grid(Grid::visits()));
    let hypothesis = CurveHypothesis::superiority(Better::Higher);
    let integral =
        IntegralTest::new(hypothesis.clone()).calibration(Calibration::Bootstrap).alpha(0.05).replicates(1_000);
    let supremum = SupremumTest::new(hypothesis).alpha(0.05).replicates(1_000);
    run.study(scenario, "Global").compare(&[&integral, &supremum], Arms::both(n))
}

pub fn tables(run: &mut Run) -> Fallible<String> {
    let mut sizes = Vec::new();
    for (n, printed, recomputed) in [
        (30, ["0.060", "0.065"], Some([0.062, 0.054])),
        (100, ["0.055", "0.060"], Some([0.050, 0.052])),
        (1_000, ["0.051", "0.54 (for 0.054)"], None),
    ] {
        let tallies = simulate(run, Arms::both(|time| 30.0 * time * time + 17.0), n)?;
        for (index, name) in ["integral", "supremum"].iter().enumerate() {
            let recomputed = recomputed.map(|rates| rates[index]);
            let ours = run.rate(&tallies[index], recomputed.map(|rate| (rate, 4_000)))?;
            sizes.push(format!(
                "{n} | {name} | {} | {} | {ours}",
                printed[index],
                recomputed.map_or(String::new(), |rate| format!("{rate:.3}"))
            ));
        }
    }
    let cases: [(Arms<Mean>, f64); 3] = [
        (Arms { new: |time| 30.0 * time * time + 1_000.0, reference: |time| 30.0 * time * time + 1.0 }, 1.0),
        (Arms { new: |time| 30.0 * time * time, reference: |time| 350.0 * time + 120.0 }, 1.0),
        (Arms { new: |time| 30.0 * time * time, reference: |time| 650.0 * time + 220.0 }, 0.0),
    ];
    let mut powers = Vec::new();
    for (case, (means, printed)) in (1..).zip(cases) {
        for n in [30, 100, 1_000] {
            let tallies = simulate(run, means, n)?;
            let (integral, supremum) =
                (run.rate(&tallies[0], Some((printed, 10_000)))?, run.rate(&tallies[1], Some((1.0, 10_000)))?);
            powers.push(format!("{case} | {n} | {printed} | {integral} | 1 | {supremum}"));
        }
    }
    Ok(table("Global paper, Table 1: size at 0.05", "n | Test | Printed | Recomputed | Ours", &sizes)
        + &table(
            "Global paper, Table 2: power",
            "Case | n | Integral, printed | Ours | Supremum, printed | Ours",
            &powers,
        ))
}
