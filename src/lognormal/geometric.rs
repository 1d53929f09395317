//! The tests of geometric means: t tests on the logs.

use super::censored::{Censored, Means};
use super::design::{Design, Regression, adjusted, check_differences_vary, log_differences_by_sequence};
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, RatioOutcome, Student, normal_law, summaries};
use super::sample::{LogNormalSample, Summary};
use crate::model::common_variance::{self, NEW_MINUS_REFERENCE, Spread};
use crate::model::least_squares::dot;
use crate::numerics::summary::{mean, welch_df};
use crate::options::{DEFAULT_ALPHA, setters};
use crate::trial::{Pairing, ScalarTrial};
use crate::wording::Rounded;
use crate::{Arms, Claim, NonInferiorityTest, Note, Result, note};

/// The share of censored trials with like arms in which one variance is rejected.
const FALSE_ALARMS: f64 = 0.05;

/// A t test on the logs, which compares **geometric** means: a different question from the other tests'.
///
/// - **Hypothesis.** H₀: the ratio of geometric means, new/reference, is at the margin or beyond it. A treatment
///   with the same geometric mean and a larger variance has a larger arithmetic mean, and this test cannot see it.
/// - **Assumptions.** Logs that are roughly normal, and a sample that [shows the tail](super#a-tail-that-is-not-in-the-sample).
/// - **Defaults.** α = 0.025, and Welch's test, in which the variances may differ. It takes covariates, and values
///   below a limit, for which it is r* with a variance for each arm. Bioequivalence uses
///   [`pooled`](Self::pooled) and `.alpha(0.05)`, for a 90% interval.
/// - **Source.** As for bioequivalence in Schütz et al. (2014) and Fuglsang et al. (2015).
///
/// ```
/// use noninferiority::prelude::*;
///
/// // Each arm's size, and the mean and the variance of its logs.
/// let samples = Arms {
///     new: LogNormalSample::from_summary(60, 2.03, 0.1)?,
///     reference: LogNormalSample::from_summary(60, 2.0, 0.1)?,
/// };
/// let test = GeometricMeanTest::new(RatioHypothesis::equivalence(0.8, 1.25)?).alpha(0.05);
/// let outcome = test.test(&samples)?;
///
/// // The 90% interval of the ratio lies within 0.8 to 1.25.
/// assert_eq!(outcome.interval().to_string(), "0.9364 to 1.134");
/// assert_eq!(outcome.conclusion(), Some(Conclusion::Equivalent));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GeometricMeanTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
    is_pooled: bool,
}

impl GeometricMeanTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        GeometricMeanTest { hypothesis, alpha: DEFAULT_ALPHA, is_pooled: false }
    }

    setters!(alpha => alpha);

    /// Uses one variance, as regulators do. The test then takes every design of a [`ScalarTrial`].
    ///
    /// It is liberal if a smaller arm varies more, or if the arms vary differently and have values below a limit. It warns
    /// where the data show that.
    ///
    /// | Design | Method |
    /// |---|---|
    /// | Parallel arms | The pooled t test, or with covariates the analysis of covariance |
    /// | Pairs | The paired t test |
    /// | A 2 × 2 crossover | The analysis of variance, with sequence, subject and period |
    /// | Values below a limit | Left-censored maximum likelihood, and the signed root of the likelihood ratio |
    #[must_use]
    pub fn pooled(self) -> Self {
        Self { is_pooled: true, ..self }
    }

    /// The test with the variances that the synthesis test takes: each arm's own in a plain trial, and otherwise one.
    pub(crate) fn pooled_unless_plain(self, samples: &Arms<LogNormalSample>) -> Self {
        if matches!(Design::of(samples), Ok(Design::Plain)) { self } else { self.pooled() }
    }

    fn analysis(&self, samples: &Arms<LogNormalSample>) -> Result<Analysis<'static>> {
        let design = Design::of(samples)?;
        let analysis = match (design, self.is_pooled) {
            (Design::Plain, false) => Analysis::new(welch(summaries(samples)), "Welch's t test on the logs"),
            (Design::Adjusted(trial), false) => {
                let (arms, note) = adjusted(trial)?;
                Analysis::new(welch(arms), "Welch's t test on the logs").with_notes(note)
            }
            (Design::Censored(trial), false) => Censored::analysis(trial, Means::Geometric)?,
            (Design::Paired(_) | Design::Crossover(_), false) => return Err(design.refused_by("Welch's test")),
            (Design::Plain, true) => pooled(samples),
            (Design::Adjusted(trial), true) => analysis_of_covariance(trial)?,
            (Design::Censored(trial), true) => Censored::analysis(trial, Means::Pooled)?,
            (Design::Paired(trial) | Design::Crossover(trial), true) => within_subjects(trial)?,
        };
        let method = format!("{}{}, which says nothing of arithmetic means", analysis.method, design.adjustment());
        Ok(Analysis { method: method.into(), ..analysis })
    }

    /// Where the data reject one variance, and that harms the test.
    fn pooling_warning(&self, samples: &Arms<LogNormalSample>) -> Option<Note> {
        const REMEDY: &str = "use Welch's test, which gives each arm its own variance (GeometricMeanTest)";
        let spreads = match Design::of(samples).ok().filter(|_| self.is_pooled)? {
            Design::Plain => {
                summaries(samples).map(|arm| Spread { squares: arm.variance * arm.df, subjects: arm.size })
            }
            Design::Adjusted(trial) => {
                let regression = Regression::of_all(trial).ok()?;
                let (residuals, _) = regression.residuals(&regression.factored, &regression.logs).ok()?;
                Arms::from_fn(|arm| regression.part(arm, &residuals))
                    .map(|part| Spread { squares: dot(part, part), subjects: part.len() as f64 })
            }
            Design::Censored(trial) => {
                let p_value = Censored::one_variance_p_value(trial).filter(|&p_value| p_value < FALSE_ALARMS)?;
                return Some(note!(
                    Liberal,
                    "the arms do not vary alike (p = {}), so with values below a limit one variance for both biases the \
                     estimate, and the risk of a false claim may be higher than stated"
                        | "{REMEDY}",
                    Rounded(p_value)
                ));
            }
            Design::Paired(_) | Design::Crossover(_) => return None,
        };
        common_variance::warning([vec![spreads.new, spreads.reference]].into_iter(), &NEW_MINUS_REFERENCE, REMEDY)
    }
}

impl NonInferiorityTest<Arms<LogNormalSample>> for GeometricMeanTest {
    type Outcome = RatioOutcome;

    fn test(&self, samples: &Arms<LogNormalSample>) -> Result<RatioOutcome> {
        let analysis = self.analysis(samples)?.with_notes(self.pooling_warning(samples));
        analysis.outcome(&self.hypothesis, self.alpha, Claim::GeometricMeans, samples)
    }

    fn shows(&self, samples: &Arms<LogNormalSample>, _: u64) -> Result<bool> {
        self.analysis(samples)?.pivot.shows(&self.hypothesis, self.alpha)
    }
}

normal_law!(GeometricMeanTest, Arms<LogNormalSample>, |test, samples, _| Ok(test.analysis(samples)?.pivot));

impl Student {
    /// With the one `variance` of the logs that it rests on.
    fn analysis(self, method: &'static str, variance: f64) -> Analysis<'static> {
        Analysis { log_variance: Some(variance), ..Analysis::new(self, method) }
    }
}

fn welch(arms: Arms<Summary>) -> Student {
    let Arms { new, reference } = arms.map(|arm| (arm.variance / arm.size, arm.df));
    Student {
        estimate: arms.new.mean - arms.reference.mean,
        std_error: (new.0 + reference.0).sqrt(),
        df: welch_df(new, reference),
    }
}

fn pooled(Arms { new, reference }: &Arms<LogNormalSample>) -> Analysis<'static> {
    let df = new.df() + reference.df();
    let variance = (new.df() * new.log_variance() + reference.df() * reference.log_variance()) / df;
    let std_error = (variance * (1.0 / new.size() + 1.0 / reference.size())).sqrt();
    Student { estimate: new.log_mean() - reference.log_mean(), std_error, df }
        .analysis("the pooled t test on the logs", variance)
}

fn analysis_of_covariance(trial: &ScalarTrial) -> Result<Analysis<'static>> {
    let regression = Regression::of_all(trial)?;
    let (residuals, df) = regression.residuals(&regression.factored, &regression.logs)?;
    let (weights, variance) = (regression.treatment_weights(), dot(&residuals, &residuals) / df);
    let student = Student {
        estimate: dot(&weights, &regression.logs),
        std_error: (variance * dot(&weights, &weights)).sqrt(),
        df,
    };
    Ok(student.analysis("the analysis of covariance of the logs", variance).with_notes(regression.dropped_note()))
}

/// The period effect cancels in the average of the sequences' mean differences. Pairs are one sequence.
fn within_subjects(trial: &ScalarTrial) -> Result<Analysis<'static>> {
    let sequences = log_differences_by_sequence(trial);
    let share = 1.0 / sequences.len() as f64;
    let (mut estimate, mut squares, mut df, mut variance_factor) = (0.0, 0.0, 0.0, 0.0);
    for differences in &sequences {
        let (centre, size) = (mean(differences), differences.len() as f64);
        estimate += share * centre;
        squares += differences.iter().map(|difference| (difference - centre).powi(2)).sum::<f64>();
        df += size - 1.0;
        variance_factor += share * share / size;
    }
    check_differences_vary(squares, trial)?;
    let method = match trial.pairing {
        Pairing::Crossover(_) => "the analysis of variance of the logs, for a 2 × 2 crossover",
        _ => "the paired t test on the logs",
    };
    // A difference has twice the variance within a subject.
    Ok(Student { estimate, std_error: (variance_factor * squares / df).sqrt(), df }
        .analysis(method, squares / df / 2.0))
}
