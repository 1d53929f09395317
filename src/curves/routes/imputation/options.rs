//! What the user chooses about an imputation.

use std::sync::Arc;

use crate::curves::claim::CurveHypothesis;
use crate::model::repeated::ImputationStrategy;
use crate::smoothing::Span;
use crate::trial::Trial;
use crate::wording::list;
use crate::{Arms, Better, Result, error};

/// Conditional-mean imputation: a sensitivity analysis for missing values, which needs no seed.
///
/// - **Method.** The [`Estimator`](crate::curves::Estimator)'s mixed model gives each missing value its mean under a strategy,
///   given the subject's observed values. Each visit then gets an analysis of covariance of every randomised subject,
///   even one with no visit, unless they lack a covariate too. The covariance is the jackknife's, whatever kind of
///   standard error the estimator has, and the quantiles are normal. If a refit fails, the whole imputation moves to the
///   estimator's next covariance structure.
/// - **Assumptions.** Borrowing from the reference pulls the arms together, which favours non-inferiority. The check that
///   suits a margin is [`under_null`](Self::under_null).
/// - **Defaults.** The information-anchored variance, which is close to that of Rubin's rules. Least-squares means are at
///   the subjects' average covariates.
/// - **Source.** Wolbers et al. (2022), as in R's rbmi; Koch (2008) for imputation under the null.
///
/// ```
/// use noninferiority::prelude::*;
///
/// // Scores at weeks 4 and 8. One of the new arm's five subjects left before week 8.
/// let rows = Arms {
///     new: vec![(9.0, Some(7.0)), (6.0, Some(5.0)), (8.0, Some(4.0)), (5.0, Some(3.0)), (7.0, None)],
///     reference: vec![(8.0, Some(7.0)), (6.0, Some(4.0)), (9.0, Some(6.0)), (5.0, Some(5.0))],
/// };
/// let visits = rows.try_map(|rows| {
///     Visits::from_rows_with_gaps([4.0, 8.0], rows.iter().map(|&(early, late)| [Some(early), late]))
/// })?;
/// let trial = Trial::new(visits)?;
/// let at_week_8 = |imputation| -> Result<f64> {
///     Ok(Estimator::new().imputation(imputation).estimate(&trial)?.visits()[1].estimate())
/// };
///
/// // Under the null that subject is worse by the margin of 2, and the arm by a fifth of that.
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(2.0)?, Better::Lower);
/// let at_random = Imputation::new(ImputationStrategy::AtRandom);
/// let change = at_week_8(at_random.clone().under_null(&hypothesis))? - at_week_8(at_random)?;
/// assert!((change - 0.4).abs() < 1e-9);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Imputation {
    strategy: ImputationStrategy,
    by_reason: Vec<(String, ImputationStrategy)>,
    pub(super) is_frequentist: bool,
    pub(super) shifts: Arms<f64>,
    null: Option<Arc<NullHypothesis>>,
}

/// A hypothesis may hold a user's function, which can be compared only by identity and is never run while half changed.
#[derive(Debug)]
struct NullHypothesis(std::panic::AssertUnwindSafe<CurveHypothesis>);

impl PartialEq for Imputation {
    fn eq(&self, other: &Self) -> bool {
        let identity = |imputation: &Imputation| imputation.null.as_ref().map(Arc::as_ptr);
        (self.strategy, &self.by_reason, self.is_frequentist, self.shifts, identity(self))
            == (other.strategy, &other.by_reason, other.is_frequentist, other.shifts, identity(other))
    }
}

impl Imputation {
    /// Imputes every subject who left by this strategy.
    pub fn new(strategy: ImputationStrategy) -> Self {
        Imputation { strategy, ..Imputation::default() }
    }

    /// Uses another strategy for the subjects who left for this reason; see [`Trial::dropout_reasons`].
    #[must_use]
    pub fn for_reason(mut self, reason: &str, strategy: ImputationStrategy) -> Self {
        self.by_reason.push((reason.trim().to_lowercase(), strategy));
        self
    }

    /// Uses the plain jackknife, whose variance shrinks as more is borrowed from the reference.
    #[must_use]
    pub fn frequentist(self) -> Self {
        Self { is_frequentist: true, ..self }
    }

    /// Adds this to each imputed value of each arm, gaps included. On the log scale it is added to the logs, so 0.1
    /// multiplies a value by 1.105.
    #[must_use]
    pub fn shifts(self, shifts: Arms<f64>) -> Self {
        Self { shifts, ..self }
    }

    /// Makes each imputed value of the new arm worse by the margin of this one-sided hypothesis. For retention that is the
    /// part of the reference's estimated effect that may be lost at each visit.
    #[must_use]
    pub fn under_null(self, hypothesis: &CurveHypothesis) -> Self {
        Self { null: Some(Arc::new(NullHypothesis(std::panic::AssertUnwindSafe(hypothesis.clone())))), ..self }
    }

    /// Each of these (arm, subject) pairs' strategy.
    pub(super) fn strategies(&self, trial: &Trial, subjects: &[(usize, usize)]) -> Result<Vec<ImputationStrategy>> {
        let all = trial.dropout_reasons.as_deref().unwrap_or_default();
        let known: std::collections::BTreeSet<&String> =
            all.iter().flatten().filter(|reason| !reason.is_empty()).collect();
        if let Some((reason, _)) = self.by_reason.iter().find(|(reason, _)| !known.contains(reason)) {
            return Err(match trial.dropout_reasons {
                Some(_) => {
                    error!(InvalidOption, "no subject left for the reason {reason:?}; the reasons are {}", list(known))
                }
                None => error!(
                    InvalidOption,
                    "the trial has no reasons for leaving" | "name their column (Layout::dropout_reason)"
                ),
            });
        }
        let strategy = |&(arm, subject): &(usize, usize)| {
            let reason = all.get(arm).and_then(|reasons| reasons.get(subject));
            self.by_reason.iter().rfind(|(own, _)| Some(own) == reason).map_or(self.strategy, |&(_, strategy)| strategy)
        };
        Ok(subjects.iter().map(strategy).collect())
    }

    /// What imputation under the null adds in the new arm at each of the `times`. `claimed` is the span of the grid.
    pub(super) fn null_shifts(&self, times: &[f64], claimed: Span, is_log: bool) -> Result<Vec<f64>> {
        self.null.as_ref().map_or(Ok(vec![0.0; times.len()]), |null| null.0.worse_by_margin(times, claimed, is_log))
    }

    /// The direction, where the null is that too little of the reference's effect is kept.
    pub(super) fn null_of_retention(&self) -> Option<Better> {
        self.null.as_ref().filter(|null| null.0.is_retention())?.0.better()
    }

    pub(super) fn in_words(&self) -> String {
        let how = |strategy| match strategy {
            ImputationStrategy::AtRandom => "as missing at random",
            ImputationStrategy::JumpToReference => "by a jump to the reference",
            ImputationStrategy::CopyReference => "by copying the reference",
            ImputationStrategy::CopyIncrements => "by copying the reference's increments",
        };
        let mut words = format!("missing values are imputed {}", how(self.strategy));
        for (reason, strategy) in &self.by_reason {
            words += &format!(", but {} after {reason:?}", how(*strategy));
        }
        if let Some(null) = &self.null {
            let way = if null.0.better() == Some(Better::Higher) { "downwards" } else { "upwards" };
            words += &format!(", and the new arm's are made worse by the margin ({way})");
        }
        words
    }
}
