//! The test of a ratio of arithmetic means with no model.

use super::design::Design;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Pivot, RatioOutcome, normal_law};
use super::tail_guard::TailGuard;
use crate::numerics::distributions::t_tail;
use crate::numerics::skew_guard::{ArmShape, SkewGuard, l_skewness};
use crate::numerics::summary::{evenly_spaced, largest, mean, smallest, sorted, variance, welch_df};
use crate::options::{DEFAULT_ALPHA, setters};
use crate::trial::{Pairing, ScalarTrial};
use crate::wording::{Exact, counted};
use crate::{Arm, Arms, Claim, Evidence, NonInferiorityTest, Note, Result, Verdict, ensure, error, note};

/// The sizes in `docs/validation.md` start from this many subjects an arm.
const SMALL_ARM: usize = 30;
/// A small arm whose tail is unseen is not made up for by a much larger one, whose own error is then too small to help.
const SMALL_BESIDE_LARGE: usize = 60;
const FEW_POSITIVE: usize = 10;
/// An interval this much wider, in logs, costs about six points of power.
const CLEARLY_WIDER: f64 = 1.08;
const NO_MODEL: &str = "the test of means with no model";
/// Costs can be twice as skewed as the curves that the guard was made for. With logs of variances 1 and 0.25 its own
/// strength leaves a size of 0.046. This is about the least that brings that to 0.030, and it costs 5 points of power.
const GUARD_STRENGTH: f64 = 2.2;
/// Beyond this log of the ratio of the arms' standard errors, one arm has all the variance.
const ONE_ARM_DOMINATES: f64 = 8.0;
/// Beyond this log of a ratio, an arm's share of the variance underflows.
const FARTHEST: f64 = 300.0;

/// The ratio of arithmetic means, with no model for the values. It takes zeros. For costs, add the
/// [`tail_guard`](Self::tail_guard).
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin m or beyond it.
/// - **Method.** Welch's test of mean(new) − m·mean(reference), with the skew guard. The bounds invert it over m, and
///   are 0 or infinite where a mean cannot be told from zero.
/// - **Assumptions.** Parallel arms of about 30 or more, and values that are zero or more. On truly log-normal data the
///   [`GeneralizedTest`](super::GeneralizedTest) has more power. The sample must
///   [show the tail](super#a-tail-that-is-not-in-the-sample).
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
    has_tail_guard: bool,
}

impl MeanRatioTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        MeanRatioTest { hypothesis, alpha: DEFAULT_ALPHA, has_tail_guard: false }
    }

    setters!(alpha => alpha);

    /// Guards against the tail that a skewed sample has not shown, in the place of Welch's test. **Use it for costs.**
    ///
    /// It has more power on strongly skewed data, up to a few hundred subjects an arm, and less on milder data. It also
    /// takes pairs, covariates and strata, with zeros.
    ///
    /// The arm whose mean the claim needs to be small gets a third of a subject beyond its largest value. The bound is
    /// then from the Bayesian bootstrap of the log ratio, in closed form. Covariates enter as in an analysis of covariance
    /// of the values, so the ratio is still that of the arms' arithmetic means, if subjects were randomised.
    /// `docs/skewed.md` has the formulas.
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// let costs = Arms {
    ///     new: [0.0, 120.0, 340.0, 90.0, 610.0, 240.0],
    ///     reference: [0.0, 180.0, 420.0, 150.0, 880.0, 370.0],
    /// };
    /// let before = Arms {
    ///     new: [20.0, 150.0, 400.0, 100.0, 800.0, 300.0],
    ///     reference: [0.0, 200.0, 380.0, 120.0, 850.0, 350.0],
    /// };
    /// let trial = ScalarTrial::new(costs)?;
    /// let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower)?;
    /// let test = MeanRatioTest::new(hypothesis).tail_guard();
    ///
    /// // Last year's costs explain most of this year's, and narrow the interval.
    /// assert!(!test.test(&trial)?.shown());
    /// assert!(test.test(&trial.covariate("last year", before)?)?.shown());
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    pub fn tail_guard(self) -> Self {
        Self { has_tail_guard: true, ..self }
    }

    fn analysis(&self, trial: &ScalarTrial) -> Result<Analysis<'static>> {
        let design = Design::of_trial(trial)?;
        match design {
            Design::Plain => {}
            Design::Adjusted(_) | Design::Paired(_) if self.has_tail_guard => {}
            Design::Adjusted(_) | Design::Paired(_) => {
                return Err(design.refused_by(NO_MODEL).with_remedy("use the tail guard (MeanRatioTest::tail_guard)"));
            }
            Design::Crossover(_) if self.has_tail_guard => {
                let remedy =
                    "if the order was randomised and the periods can be ignored, take them as pairs (Layout::paired)";
                return Err(design.refused_by("the tail guard").with_remedy(remedy));
            }
            _ => return Err(design.refused_by(if self.has_tail_guard { "the tail guard" } else { NO_MODEL })),
        }
        Arms::try_from_fn(|arm| check_values(trial, arm))?;
        if !self.has_tail_guard {
            let method = "Welch's test of the means with the skew guard, and no model for the values";
            return Ok(Analysis::new(Fieller::new(trial), method));
        }
        let (mut guard, whose) =
            (TailGuard::new(trial)?, if matches!(design, Design::Paired(_)) { "paired " } else { "" });
        let notes = std::mem::take(&mut guard.notes);
        let method =
            format!("the {whose}means with the tail guard, and no model for the values{}", design.adjustment());
        Ok(Analysis::new(guard, method).with_notes(notes))
    }

    fn small_sample_note(&self, trial: &ScalarTrial) -> Option<Note> {
        let fewest = |counts: fn(f64) -> bool| {
            let count = |arm: Arm| trial.arms[arm].iter().filter(|own| counts(own.value)).count();
            count(Arm::New).min(count(Arm::Reference))
        };
        let (subjects, positive) = (fewest(|_| true), fewest(|value| value > 0.0));
        let most = trial.arms.new.len().max(trial.arms.reference.len());
        let few = match trial.pairing {
            Pairing::Parallel if subjects < SMALL_ARM => format!("an arm has only {subjects} subjects"),
            Pairing::Paired if subjects < SMALL_ARM => format!("there are only {subjects} pairs"),
            _ if self.has_tail_guard && subjects < SMALL_BESIDE_LARGE && most >= 3 * subjects => {
                format!("one arm has only {subjects} subjects beside the other's {most}")
            }
            _ if self.has_tail_guard && positive < FEW_POSITIVE => {
                format!("an arm has only {} above zero", counted(positive, "value"))
            }
            _ => return None,
        };
        Some(note!(SmallSample, "{few}, too few to rely on the stated risk of a false claim with skewed data"))
    }

    /// Where the other form of the test has a clearly narrower interval. That owes nothing to the margin.
    fn power_note(&self, trial: &ScalarTrial, pivot: &dyn Pivot) -> Option<Note> {
        let other = MeanRatioTest { has_tail_guard: !self.has_tail_guard, ..*self }.analysis(trial).ok()?.pivot;
        let [own, other] =
            [pivot, &*other].map(|pivot| pivot.bounds(DEFAULT_ALPHA)).map(|[lower, upper]| upper - lower);
        let name = match self.has_tail_guard {
            true => "the test without the tail guard (MeanRatioTest)",
            false => "the tail guard (MeanRatioTest::tail_guard)",
        };
        (own > CLEARLY_WIDER * other).then(|| {
            note!(
                Other,
                "this test is cautious on data like these"
                    | "{name} has a narrower interval, but choose between them before you see the result"
            )
        })
    }
}

impl NonInferiorityTest<ScalarTrial> for MeanRatioTest {
    type Outcome = RatioOutcome;

    fn test(&self, trial: &ScalarTrial) -> Result<RatioOutcome> {
        let Analysis { pivot, method, notes, .. } = self.analysis(trial)?;
        let verdict =
            Verdict::new(Claim::ArithmeticMeans, Evidence::PValue(pivot.p_value(&self.hypothesis)), self.alpha)?
                .with_method(method)
                .with_notes(trial.notes_for_tests().into_iter().chain(notes))
                .with_notes(self.small_sample_note(trial).into_iter().chain(self.power_note(trial, &*pivot)));
        RatioOutcome::new(verdict, &self.hypothesis, pivot.estimate().0, &*pivot, &trial.names.0)
    }

    fn shows(&self, trial: &ScalarTrial, _: u64) -> Result<bool> {
        self.analysis(trial)?.pivot.shows(&self.hypothesis, self.alpha)
    }
}

normal_law!(MeanRatioTest, ScalarTrial, |test, trial, _| Ok(test.analysis(trial)?.pivot));

fn check_values(trial: &ScalarTrial, arm: Arm) -> Result<()> {
    let values = || trial.arms[arm].iter().map(|own| own.value);
    if let Some((subject, value)) = values().enumerate().find(|&(_, value)| value < 0.0) {
        let cause = error!(
            InvalidData,
            "the value is {}, and a ratio of means needs values that are zero or more",
            Exact(value)
        );
        return Err(trial.place(cause, arm, subject));
    }
    let (least, most) = (smallest(values()), largest(values()));
    ensure!(
        most - least > 1e-14 * most,
        InvalidData,
        "every value is {least:?}, so the arm has no variance" | "check the data"
    );
    Ok(())
}

struct Fieller {
    log_ratio: f64,
    /// Of each arm's values over their mean.
    shapes: Arms<ArmShape>,
}

impl Fieller {
    fn new(trial: &ScalarTrial) -> Self {
        let arms = trial.values().map(log_mean_and_shape);
        let Arms { new, reference } = arms.map(|(log_mean, _)| log_mean);
        Fieller { log_ratio: new - reference, shapes: arms.map(|(_, shape)| shape) }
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

fn log_mean_and_shape(values: Vec<f64>) -> (f64, ArmShape) {
    let values = sorted(values);
    let unit = values[values.len() - 1];
    let values: Vec<f64> = values.iter().map(|value| value / unit).collect();
    let (centre, subjects) = (mean(&values), values.len() as f64);
    let variance = variance(&values) / (centre * centre * subjects);
    (centre.ln() + unit.ln(), ArmShape { subjects, variance, l_skewness: l_skewness(values).unwrap_or(0.0) })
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
