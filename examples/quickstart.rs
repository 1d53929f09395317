//! The two main jobs: a skewed endpoint, and an endpoint that is a curve over time.

use noninferiority::prelude::*;

fn main() -> Result<()> {
    println!("== Posture sway in mm (Teasdale et al. 1993): side-to-side as new, forward-backward as reference ==\n");
    let sway = Arms {
        new: [14, 41, 18, 11, 16, 24, 18, 21, 37, 17, 10, 16, 22, 12, 14, 12, 18],
        reference: [19, 30, 20, 19, 29, 25, 21, 24, 50, 25, 21, 17, 15, 14, 14, 22, 17],
    };
    let samples = sway.try_map(|values| LogNormalSample::from_values(values.map(f64::from)))?;
    // The log-normal paper's margin is 0.01 on the log scale.
    let hypothesis = RatioHypothesis::non_inferiority((-0.01_f64).exp(), Better::Higher)?;
    println!("{}\n", GeneralizedTest::new(hypothesis).test(&samples)?);

    println!("== A simulated trial of the functional paper's design, in which the treatments are equally good ==\n");
    // The covariance is 190²·exp(−(t − s)²).
    let kernel = Kernel::squared_exponential(190.0_f64.powi(2), 0.5_f64.sqrt())?;
    let scenario = CurveScenario::new([0.0, 6.0, 12.0, 18.0, 24.0], |_arm, month| 30.0 * month, kernel)?;
    let trial = scenario.trial(Arms::both(100), &mut Arms { new: Random::new(1), reference: Random::new(2) })?;
    let difference = Estimator::new().smoother(Smoother::natural_spline()).estimate(&trial)?;
    let hypothesis = CurveHypothesis::non_inferiority(Margin::line(50.0, 35.0 / 3.0)?, Better::Higher);
    println!("{difference}\n");
    println!("{}\n", ThroughoutTest::new(hypothesis.clone()).test(&difference)?);
    println!("{}", BandTest::new(hypothesis).test(&difference)?);
    Ok(())
}
