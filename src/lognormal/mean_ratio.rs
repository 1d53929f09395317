//! The test of a ratio of arithmetic means with no model.

use super::design::Design;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Pivot, RatioOutcome, normal_law};
use crate::numerics::distributions::t_tail;
use crate::numerics::skew_guard::{ArmShape, SkewGuard, l_skewness};
use crate::numerics::summary::{evenly_spaced, largest, mean, sorted, variance, welch_df};
use crate::options::{DEFAULT_ALPHA, setters};
use crate::trial::ScalarTrial;
use crate::wording::Exact;
use crate::{Arm, Arms, Claim, Evidence, NonInferiorityTest, Result, Verdict, ensure, error, note};

/// The sizes in `docs/validation.md` start from this many subjects an arm.
const SMALL_ARM: usize = 30;
/// Costs can be twice as skewed as the curves that the guard was made for. With logs of variances 1 and 0.25 its own
/// strength leaves a size of 0.046. This is about the least that brings that to 0.030, and it costs 5 points of power.
const GUARD_STRENGTH: f64 = 2.2;
/// Beyond this log of the ratio of the arms' standard errors, one arm has all the variance.
const ONE_ARM_DOMINATES: f64 = 8.0;
/// Beyond this log of a ratio, an arm's share of the variance underflows.
const FARTHEST: f64 = 300.0;

/// The ratio of arithmetic means, with no model for the values. **The test for costs**, and for any data with zeros.
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin m or beyond it.
/// - **Method.** Welch's test of mean(new) − m·mean(reference), with the skew guard. The bounds invert it over m, and
///   are 0 or infinite where a mean cannot be told from zero.
/// - **Assumptions.** Parallel arms of about 30 or more, and values that are zero or more. On truly log-normal data the
///   [`GeneralizedTest`](super::GeneralizedTest) has more power.
/// - **Defaults.** α = 0.025.
///
/// ```
/// use noninferiority::prelude::*;
///
/// // A subject in each arm had no costs, which a log-normal test could not take.
/// let costs = Arms {
///     new: [0.0, 120.0, 340.0, 90.0, 610.0, 240.0],
///     reference: [0.0, 180.0, 420.0, 150.0, 880.0, 370.0],
/// };
/// let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower)?;
/// let outcome = MeanRatioTest::new(hypothesis).test(&ScalarTrial::new(costs)?)?;
///
/// // The new mean is 30% lower, and six subjects an arm are too few to show anything.
/// assert_eq!(format!("{:.2}", outcome.estimate()), "0.70");
/// assert_eq!(outcome.conclusion(), Some(Conclusion::Inconclusive));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MeanRatioTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
}

impl MeanRatioTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        MeanRatioTest { hypothesis, alpha: DEFAULT_ALPHA }
    }

    setters!(alpha => alpha);
}

impl NonInferiorityTest<ScalarTrial> for MeanRatioTest {
    type Outcome = RatioOutcome;

    fn test(&self, trial: &ScalarTrial) -> Result<RatioOutcome> {
        let (pivot, fewest) = (Fieller::new(trial)?, trial.arms.new.len().min(trial.arms.reference.len()));
        let verdict =
            Verdict::new(Claim::ArithmeticMeans, Evidence::PValue(pivot.p_value(&self.hypothesis)), self.alpha)?
                .with_method("Welch's test of the means with the skew guard, and no model for the values")
                .with_notes(trial.notes.iter().cloned())
                .with_notes((fewest < SMALL_ARM).then(|| {
                    note!(
                        SmallSample,
                        "an arm has only {fewest} subjects, too few to rely on the stated risk of a false claim with \
                         skewed data"
                    )
                }));
        RatioOutcome::new(verdict, &self.hypothesis, pivot.log_ratio, &pivot, &trial.names.0)
    }

    fn shows(&self, trial: &ScalarTrial, _: u64) -> Result<bool> {
        Fieller::new(trial)?.shows(&self.hypothesis, self.alpha)
    }
}

normal_law!(MeanRatioTest, ScalarTrial, |_, trial, _| Ok(Box::new(Fieller::new(trial)?)));

struct Fieller {
    log_ratio: f64,
    /// Of each arm's values over their mean.
    shapes: Arms<ArmShape>,
}

impl Fieller {
    fn new(trial: &ScalarTrial) -> Result<Self> {
        Design::of_trial(trial)?.require_plain("the test of means with no model")?;
        let arms = Arms::try_from_fn(|arm| log_mean_and_shape(trial, arm))?;
        let Arms { new, reference } = arms.map(|(log_mean, _)| log_mean);
        Ok(Fieller { log_ratio: new - reference, shapes: arms.map(|(_, shape)| shape) })
    }

    /// The p-value against one ratio, whose log is `gap` above the estimate's.
    fn tail_at(&self, sign: f64, gap: f64) -> f64 {
        let gap = gap.clamp(-FARTHEST, FARTHEST);
        // The weights are 1 and e^gap, scaled so that neither overflows.
        let weights = Arms { new: (-gap.max(0.0)).exp(), reference: gap.min(0.0).exp() };
        let shapes = Arms::from_fn(|arm| ArmShape {
            variance: weights[arm].powi(2) * self.shapes[arm].variance,
            ..self.shapes[arm]
        });
        let Arms { new, reference } = shapes;
        let statistic = sign * (weights.new - weights.reference) / (new.variance + reference.variance).sqrt();
        let df = welch_df((new.variance, new.subjects - 1.0), (reference.variance, reference.subjects - 1.0));
        t_tail(SkewGuard::new(sign, shapes).strengthened(GUARD_STRENGTH).corrected(statistic), df)
    }
}

fn log_mean_and_shape(trial: &ScalarTrial, arm: Arm) -> Result<(f64, ArmShape)> {
    let own = &trial.arms[arm];
    if let Some(subject) = own.iter().position(|own| own.value < 0.0) {
        let cause = error!(
            InvalidData,
            "the value is {}, and a ratio of means needs values that are zero or more",
            Exact(own[subject].value)
        );
        return Err(trial.place(cause, arm, subject));
    }
    let values = sorted(own.iter().map(|own| own.value).collect());
    let (least, unit) = (values[0], values[values.len() - 1]);
    ensure!(
        unit - least > 1e-14 * unit,
        InvalidData,
        "every value is {least:?}, so the arm has no variance" | "check the data"
    );
    let values: Vec<f64> = values.iter().map(|value| value / unit).collect();
    let (centre, subjects) = (mean(&values), values.len() as f64);
    let variance = variance(&values) / (centre * centre * subjects);
    Ok((centre.ln() + unit.ln(), ArmShape { subjects, variance, l_skewness: l_skewness(values).unwrap_or(0.0) }))
}

impl Pivot for Fieller {
    fn estimate(&self) -> (f64, f64) {
        (self.log_ratio, (self.shapes.new.variance + self.shapes.reference.variance).sqrt())
    }

    /// The guard and the degrees of freedom move with the ratio, so the p-value is the largest over H₀.
    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let (gap, even) =
            (log_margin - self.log_ratio, (self.shapes.new.variance / self.shapes.reference.variance).ln() / 2.0);
        let beyond = evenly_spaced(even - ONE_ARM_DOMINATES, even + ONE_ARM_DOMINATES, 65)
            .filter(|other| sign * (gap - other) > 0.0);
        largest(beyond.chain([gap]).map(|gap| self.tail_at(sign, gap)))
    }
}
