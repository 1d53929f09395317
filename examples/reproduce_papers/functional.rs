//! Sandie, Wanjoya and Tchatchueng-Mbougua (2019): the band and the pointwise test.

use noninferiority::prelude::*;
use rayon::prelude::*;

use crate::Run;
use crate::common::{Fallible, table};

fn margin(time: f64) -> f64 {
    50.0 + 35.0 * time / 3.0
}

fn hypothesis() -> CurveHypothesis {
    CurveHypothesis::non_inferiority(Margin::from_fn(margin), Better::Higher)
}

/// The new arm falls short by this share of the margin: 1 is the null boundary.
fn scenario(shortfall: f64) -> Result<CurveScenario> {
    let mean = |arm, time| 30.0 * time - if arm == Arm::New { shortfall * margin(time) } else { 0.0 };
    let kernel = Kernel::squared_exponential(190.0_f64.powi(2), 0.5_f64.sqrt())?;
    Ok(CurveScenario::new([0.0, 6.0, 12.0, 18.0, 24.0], mean, kernel)?
        .estimator(Estimator::new().smoother(Smoother::natural_spline())))
}

pub fn tables(run: &mut Run) -> Fallible<String> {
    Ok(pointwise(run)? + &band(run)?)
}

fn pointwise(run: &mut Run) -> Fallible<String> {
    let prior = CurvePrior::GaussianProcess(Kernel::squared_exponential(190.0_f64.powi(2), 0.1)?);
    let test = PointwiseTest::new(hypothesis()).alpha(0.1).prior(prior);
    let mut random = Random::new(run.seed);
    let starts = [1e-10, 1.0, 100.0, 0.1 * random.uniform(), 0.1 * random.uniform(), 0.1 * random.uniform()];
    let (mut powers, mut stability) = (Vec::new(), Vec::new());
    for (n, printed, recomputed, plotted) in [(30, 0.93, 0.97, 0.05), (100, 0.99, 0.996, 0.07), (1_000, 1.0, 1.0, 0.09)]
    {
        let (alternative, null) = (run.study(scenario(0.0)?, "Pointwise"), run.study(scenario(1.0)?, "Pointwise"));
        let trials = || (0..run.trials).into_par_iter();
        let power: Vec<f64> = trials()
            .map(|trial| Ok(test.test(&alternative.draw(trial, Arms::both(n))?)?.estimated_power()))
            .collect::<Result<_>>()?;
        let by_start = |trial| -> Result<Vec<f64>> {
            let difference = null.draw(trial, Arms::both(n))?;
            starts
                .iter()
                .map(|&start| Ok(test.clone().search(Search::forward(start, 0.01)).test(&difference)?.estimated_mfdr()))
                .collect()
        };
        let rates: Vec<Vec<f64>> = trials().map(by_start).collect::<Result<_>>()?;
        let means = (0..starts.len())
            .map(|start| format!("{:.4}", rates.iter().map(|rates| rates[start]).sum::<f64>() / run.trials as f64));
        stability.push(format!("{n} | {plotted} | {}", means.collect::<Vec<_>>().join(" | ")));
        let declares = run.rate(&null.power(&test, Arms::both(n))?, None)?;
        powers.push(format!(
            "{n} | {printed:.2} | {recomputed:.3} | {:.4} | {declares}",
            power.iter().sum::<f64>() / run.trials as f64
        ));
    }
    let header = format!(
        "n | Printed, small λ₀ | λ₀ = 1e-10 | 1 | 100 | {:.3} | {:.3} | {:.3}",
        starts[3], starts[4], starts[5]
    );
    Ok(table(
        "Functional paper, Table 2: the pointwise test's estimated power",
        "n | Printed | Recomputed | Ours | Null trials that declare a region",
        &powers,
    ) + &table(
        "Functional paper, Figures 2 and 3: mean estimated mFDR under the null, by the forward search's start",
        &header,
        &stability,
    ))
}

fn band(run: &mut Run) -> Fallible<String> {
    let published = [
        (30, [0.041, 0.076, 0.14], [0.035, 0.064, 0.123]),
        (100, [0.038, 0.074, 0.12], [0.026, 0.058, 0.111]),
        (1_000, [0.030, 0.058, 0.11], [0.027, 0.049, 0.104]),
    ];
    let alphas = [0.025, 0.05, 0.1];
    let tests =
        alphas.map(|alpha| BandTest::new(hypothesis()).two_sided().calibration(Calibration::Gaussian).alpha(alpha));
    let mut rows = Vec::new();
    for (n, printed, recomputed) in published {
        let tallies = run.study(scenario(1.0)?, "Band").compare(&[&tests[0], &tests[1], &tests[2]], Arms::both(n))?;
        for (level, tally) in tallies.iter().enumerate() {
            let ours = run.rate(tally, Some((recomputed[level], 6_000)))?;
            rows.push(format!(
                "{n} | {:.0}% | {:.3} | {:.3} | {ours}",
                100.0 - 200.0 * alphas[level],
                printed[level],
                recomputed[level]
            ));
        }
    }
    Ok(table("Functional paper, Table 3: the Gaussian band's size", "n | Level | Printed | Recomputed | Ours", &rows))
}
