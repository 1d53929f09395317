//! The commonest analysis: a trial with a baseline and dropout, to a conclusion and a figure.

use noninferiority::prelude::*;

fn main() -> Result<()> {
    // A simulated trial in which pain falls equally fast in both arms, and a fifth of the subjects leave.
    let pain = |_arm, week: f64| 60.0 - 6.0 * week.sqrt();
    let scenario = CurveScenario::new([0.0, 2.0, 4.0, 8.0, 12.0], pain, Kernel::exponential(15.0 * 15.0, 20.0)?)?
        .dropout(Arms::both(Dropout::new(0.2)?));
    let trial = scenario
        .trial(Arms::both(150), &mut Arms { new: Random::new(1), reference: Random::new(2) })?
        .arm_labels(Arms { new: "Gel", reference: "Tablets" })
        .endpoint("pain", "mm")
        .time_scale("week", "")
        .baseline_covariate(0.0)?;

    let difference = Estimator::new().adjusted_std_errors().estimate(&trial)?;
    let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(6.0)?, Better::Lower);
    let outcome = ThroughoutTest::new(hypothesis).test(&difference)?;
    println!("A simulated trial, with 150 subjects an arm.\n\n{outcome}");

    #[cfg(feature = "plot")]
    {
        Figure::throughout(&outcome).save("quickstart.svg")?;
        println!("\nThe figure is in quickstart.svg.");
    }
    Ok(())
}
