//! The tests of geometric means: t tests on the logs.

use super::censored::{Censored, Means};
use super::design::{Design, Regression, check_differences_vary, log_differences};
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Student, pivot_test};
use super::sample::LogNormalSample;
use crate::model::least_squares::dot;
use crate::numerics::summary::{mean, welch_df};
use crate::options::{DEFAULT_ALPHA, setters};
use crate::trial::ScalarTrial;
use crate::{Arms, Result};

/// A t test on the logs, which compares **geometric** means: a different question from the other tests'.
///
/// - **Hypothesis.** H₀: the ratio of geometric means, new/reference, is at the margin or beyond it. A treatment
///   with the same geometric mean and a larger variance has a larger arithmetic mean, and this test cannot see it.
/// - **Assumptions.** Logs that are roughly normal.
/// - **Defaults.** α = 0.025, and Welch's test, in which the variances may differ. Bioequivalence uses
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

    fn analysis(&self, samples: &Arms<LogNormalSample>) -> Result<Analysis<'static>> {
        let design = Design::of(samples)?;
        if !self.is_pooled {
            design.require_plain("Welch's test")?;
            return Ok(Analysis::new(
                welch(samples),
                "Welch's t test on the logs, which says nothing of arithmetic means",
            ));
        }
        let analysis = match design {
            Design::Plain => pooled(samples),
            Design::Adjusted(trial) => analysis_of_covariance(trial)?,
            Design::Paired(trial) => within_subjects(trial, None)?,
            Design::Crossover(trial, new_first) => within_subjects(trial, Some(new_first))?,
            Design::Censored(trial) => Censored::analysis(trial, Means::Geometric)?,
        };
        let method = format!("{}{}, which says nothing of arithmetic means", analysis.method, design.adjustment());
        Ok(Analysis { method: method.into(), ..analysis })
    }
}

pivot_test!(GeometricMeanTest, GeometricMeans);

impl Student {
    /// With the one `variance` of the logs that it rests on.
    fn analysis(self, method: &'static str, variance: f64) -> Analysis<'static> {
        Analysis { log_variance: Some(variance), ..Analysis::new(self, method) }
    }
}

fn welch(samples: &Arms<LogNormalSample>) -> Student {
    let [new, reference] = samples.each().map(|arm| (arm.log_variance() / arm.size(), arm.df()));
    let variance = samples.each().into_iter().map(|arm| arm.log_variance() / arm.size()).sum::<f64>();
    let estimate = samples.new.log_mean() - samples.reference.log_mean();
    Student { estimate, std_error: variance.sqrt(), df: welch_df(new, reference) }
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
fn within_subjects(trial: &ScalarTrial, new_first: Option<&[bool]>) -> Result<Analysis<'static>> {
    let mut sequences = vec![Vec::new(); if new_first.is_some() { 2 } else { 1 }];
    for (subject, difference) in log_differences(trial).into_iter().enumerate() {
        sequences[usize::from(new_first.is_some_and(|new_first| new_first[subject]))].push(difference);
    }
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
    let method = match new_first {
        Some(_) => "the analysis of variance of the logs, for a 2 × 2 crossover",
        None => "the paired t test on the logs",
    };
    // A difference has twice the variance within a subject.
    Ok(Student { estimate, std_error: (variance_factor * squares / df).sqrt(), df }
        .analysis(method, squares / df / 2.0))
}
