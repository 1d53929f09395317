//! The route through imputation, for missing values that may not be at random.

use std::sync::Arc;

use ndarray::{Array2, ArrayViewMut1};

use super::mixed::{self, Fitted, ModelOptions};
use crate::curves::claim::CurveHypothesis;
use crate::curves::difference::{ArmMeans, Coefficients, ModelDf, PointEstimate, SamplingCovariance};
use crate::error::error;
use crate::model::inference::StdErrorMethod;
use crate::model::repeated::{Fit, ImputationStrategy, Jackknife, RESPONSES, first_to_fit};
use crate::note::note;
use crate::smoothing::Span;
use crate::text::list;
use crate::trial::Trial;
use crate::{Arm, Arms, Better, Result, limits};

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
/// let scores = |subject: u32| [1.0, 2.0].map(|week| (subject % 5 > 0 || week < 2.0).then(|| (week * f64::from(subject * subject)).sin()));
/// let visits = Arms { new: 0..20, reference: 20..40 }.try_map(|ids| Visits::from_rows_with_gaps([1.0, 2.0], ids.map(scores)))?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(1.0)?, Better::Lower);
/// let imputation = Imputation::new(ImputationStrategy::AtRandom).under_null(&hypothesis);
/// let difference = Estimator::new().imputation(imputation).estimate(&Trial::new(visits)?)?;
/// assert_eq!(difference.route(), Route::Imputation);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Imputation {
    strategy: ImputationStrategy,
    by_reason: Vec<(String, ImputationStrategy)>,
    is_frequentist: bool,
    pub(crate) shifts: Arms<f64>,
    null: Option<Null>,
}

/// A hypothesis may hold a user's function, which can be compared only by identity and is never run while half changed.
#[derive(Debug)]
struct NullHypothesis(std::panic::AssertUnwindSafe<CurveHypothesis>);
type Null = Arc<NullHypothesis>;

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
    pub fn frequentist(mut self) -> Self {
        self.is_frequentist = true;
        self
    }

    /// Adds this to each imputed value of each arm, gaps included. On the log scale it is added to the logs, so 0.1
    /// multiplies a value by 1.105.
    #[must_use]
    pub fn shifts(mut self, shifts: Arms<f64>) -> Self {
        self.shifts = shifts;
        self
    }

    /// Makes each imputed value of the new arm worse by the margin of this one-sided hypothesis.
    #[must_use]
    pub fn under_null(mut self, hypothesis: &CurveHypothesis) -> Self {
        self.null = Some(Arc::new(NullHypothesis(std::panic::AssertUnwindSafe(hypothesis.clone()))));
        self
    }

    /// Each of these (arm, subject) pairs' strategy.
    fn strategies(&self, trial: &Trial, subjects: &[(usize, usize)]) -> Result<Vec<ImputationStrategy>> {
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
                    "the trial has no reasons for leaving; name their column (Layout::dropout_reason, or --reason)"
                ),
            });
        }
        let strategy = |&(arm, subject): &(usize, usize)| {
            let reason = all.get(arm).and_then(|reasons| reasons.get(subject));
            self.by_reason.iter().rfind(|(own, _)| Some(own) == reason).map_or(self.strategy, |&(_, strategy)| strategy)
        };
        Ok(subjects.iter().map(strategy).collect())
    }

    fn in_words(&self) -> String {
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

/// One quantity's estimates at every visit, as a linear function of the shifts.
#[derive(Debug)]
struct Estimand {
    /// For each response and visit.
    estimates: Vec<f64>,
    covariance: Array2<f64>,
}

/// The results of the jackknife, from which those under any shifts follow.
#[derive(Debug)]
pub(crate) struct Imputed {
    times: Vec<f64>,
    resolutions: Vec<f64>,
    difference: Estimand,
    means: Vec<(String, Estimand)>,
    /// Each subject's influence on the difference, with a row for each response and visit.
    influences: Arms<Array2<f64>>,
    /// What imputation under the null adds in the new arm at each visit.
    pub null_shifts: Vec<f64>,
    pub assumption: String,
    /// Whether any subject's values were borrowed from the reference.
    pub borrows: bool,
}

impl Imputed {
    fn new(fit: &Fit, Jackknife { estimates, left_out }: Jackknife) -> Self {
        let (design, regressors) = (&fit.design, &fit.design.measurements.regressors);
        let (visits, subjects) = (design.visits.len(), left_out.len() as f64);
        // A visit that is known exactly is not modelled, and has its least-squares value.
        let source = |index: usize| Some(index / visits * design.times.len() + design.visits[index % visits].modelled?);
        let deviations = |quantity: usize| {
            let mut deviations = Array2::from_shape_fn((RESPONSES * visits, left_out.len()), |(index, subject)| {
                source(index)
                    .map_or(0.0, |source| left_out[subject][[quantity, source]] - estimates[[quantity, source]])
            });
            deviations.rows_mut().into_iter().for_each(centre_replicates);
            deviations
        };
        let estimand = |quantity: usize, contrast: &[f64], deviations: &Array2<f64>| {
            let exact = |index: usize| if index < visits { design.function(contrast, index).offset } else { 0.0 };
            Estimand {
                estimates: (0..RESPONSES * visits)
                    .map(|index| source(index).map_or_else(|| exact(index), |source| estimates[[quantity, source]]))
                    .collect(),
                covariance: deviations.dot(&deviations.t()) * ((subjects - 1.0) / subjects),
            }
        };
        let of_difference = deviations(0);
        let mean = |(arm, label): (usize, &String)| {
            let row = regressors.average_row(arm, &vec![1.0; left_out.len()], true);
            (label.clone(), estimand(1 + arm, &row, &deviations(1 + arm)))
        };
        Imputed {
            times: design.measurements.times.clone(),
            resolutions: design.visits.iter().map(|visit| visit.resolution).collect(),
            difference: estimand(0, &regressors.unit(regressors.treatment()), &of_difference),
            means: regressors.arm_labels.iter().enumerate().map(mean).collect(),
            // Leaving a subject out moves the estimate against their influence.
            influences: mixed::influences_by_arm(&-of_difference, &regressors.arms),
            null_shifts: vec![0.0; visits],
            assumption: String::new(),
            borrows: false,
        }
    }

    /// The (row, weight) of each response in the estimate at a visit.
    fn terms(&self, visit: usize, shifts: Arms<f64>) -> [(usize, f64); RESPONSES] {
        let visits = self.times.len();
        [(visit, 1.0), (visits + visit, shifts.new + self.null_shifts[visit]), (2 * visits + visit, shifts.reference)]
    }

    fn estimate(&self, estimand: &Estimand, visit: usize, shifts: Arms<f64>) -> f64 {
        self.terms(visit, shifts).iter().map(|&(row, weight)| weight * estimand.estimates[row]).sum()
    }

    fn covariance(&self, estimand: &Estimand, (first, second): (usize, usize), shifts: Arms<f64>) -> f64 {
        let along = |(row, a): (usize, f64)| {
            self.terms(second, shifts).map(|(column, b)| a * b * estimand.covariance[[row, column]])
        };
        self.terms(first, shifts).into_iter().flat_map(along).sum()
    }

    pub fn coefficients(&self, shifts: Arms<f64>) -> Coefficients {
        let visits = self.times.len();
        let covariance =
            Array2::from_shape_fn((visits, visits), |pair| self.covariance(&self.difference, pair, shifts));
        let residuals = self.influences.as_ref().map(|influences| {
            let mut shifted = Array2::zeros((visits, influences.ncols()));
            for (visit, mut row) in shifted.rows_mut().into_iter().enumerate() {
                self.terms(visit, shifts)
                    .into_iter()
                    .for_each(|(source, weight)| row.scaled_add(weight, &influences.row(source)));
            }
            shifted
        });
        let covariance = SamplingCovariance::Model {
            covariance,
            df: ModelDf::Given(vec![f64::INFINITY; visits]),
            residuals: Some(residuals),
        };
        let estimates = (0..visits).map(|visit| self.estimate(&self.difference, visit, shifts)).collect();
        Coefficients {
            resolutions: self.resolutions.clone(),
            ..Coefficients::new(self.times.clone(), estimates, covariance)
        }
    }

    /// Without those that the data do not determine.
    pub fn ls_means(&self, shifts: Arms<f64>) -> Vec<ArmMeans> {
        let point = |estimand: &Estimand, visit: usize| {
            let variance =
                Some(self.covariance(estimand, (visit, visit), shifts)).filter(|variance| !variance.is_nan())?;
            let (time, std_error) = (self.times[visit], variance.max(0.0).sqrt());
            let df = if std_error > 0.0 { f64::INFINITY } else { f64::NAN };
            Some(PointEstimate { time, estimate: self.estimate(estimand, visit, shifts), std_error, df })
        };
        let points = |estimand| (0..self.times.len()).filter_map(|visit| point(estimand, visit)).collect();
        self.means.iter().map(|(arm, estimand)| ArmMeans { arm: arm.clone(), points: points(estimand) }).collect()
    }
}

/// Centres a quantity's jackknife replicates. A mean has none without a subject who alone has some level of a factor at
/// that visit, and the other subjects' then stand for all.
fn centre_replicates(mut replicates: ArrayViewMut1<f64>) {
    let known = || replicates.iter().filter(|replicate| !replicate.is_nan());
    let (count, total) = (known().count() as f64, known().sum::<f64>());
    if count > 0.0 {
        let scale = (replicates.len() as f64 / count).sqrt();
        replicates.mapv_inplace(|replicate| if replicate.is_nan() { 0.0 } else { scale * (replicate - total / count) });
    }
}

/// The estimates, their method in words, and what later shifts need. `claimed` is the span of the grid.
pub(super) fn impute(
    trial: &Trial,
    times: &[f64],
    claimed: Span,
    model: &ModelOptions,
    options: &Imputation,
) -> Result<(Fitted, String, Imputed)> {
    options.shifts.try_map(|shift| limits::check_value("the shift", shift))?;
    let null_shifts =
        options.null.as_ref().map(|null| null.0.worse_by_margin(times, claimed, trial.is_log)).transpose()?;
    let (arms, subjects) = (trial.arms().collect::<Vec<_>>(), trial.subjects_with_covariates());
    let name = |cause: crate::Error, index: usize| {
        let (arm, subject) = subjects[index];
        cause.for_subject(arms[arm].name_of(subject)).in_numbered_arm(arm)
    };
    let strategies = options.strategies(trial, &subjects)?;
    // One structure serves the fit and all of its refits, so a refit that fails moves them all to the next.
    let design = model.design(trial, &subjects, times)?;
    let ((mut fit, jackknife), _, failures) = first_to_fit(model.structures(), |structure| {
        let fit = design.clone().fit(&[structure], StdErrorMethod::Model)?;
        let jackknife = fit.jackknife(&strategies, !options.is_frequentist, name)?;
        Ok((fit, jackknife))
    })?;
    fit.failures = failures;
    let mut imputed = Imputed::new(&fit, jackknife);
    let has_left = |index: usize| fit.design.subject(index).1.last().is_some_and(|value| value.is_nan());
    let borrows = |index: usize| {
        strategies[index] != ImputationStrategy::AtRandom
            && subjects[index].0 != Arm::Reference as usize
            && has_left(index)
    };
    imputed.borrows = (0..subjects.len()).any(borrows);
    imputed.assumption = options.in_words();
    imputed.null_shifts = null_shifts.unwrap_or(imputed.null_shifts);

    let report = mixed::report(&fit, &ModelOptions { std_errors: None, ..model.clone() });
    let variance = if options.is_frequentist { "frequentist" } else { "information-anchored" };
    let method = format!(
        "conditional-mean imputation, an analysis of covariance at each visit and the {variance} jackknife; imputed from a {report}"
    );
    let (ls_means, mut notes) = (imputed.ls_means(options.shifts), mixed::model_notes(&fit));
    notes.extend(model.std_errors.filter(|&method| method != StdErrorMethod::Model).map(|method| {
        note!(Superseded, "an imputation's standard errors are the jackknife's, in the place of {method} ones")
    }));
    let is_lacking =
        |time: &f64| ls_means[..2].iter().any(|means| means.points.iter().all(|point| point.time != *time));
    let lacking: Vec<f64> = times.iter().copied().filter(is_lacking).collect();
    let is_main = |covariate: &crate::trial::Covariate| model.main_effects.contains(&covariate.name);
    let remedy = if trial.covariates.iter().any(is_main) {
        "merge that level with another"
    } else {
        "make the factors main effects"
    };
    notes.extend(mixed::lacking_means_note(&lacking, remedy));
    notes.extend((!model.main_effects.is_empty() && times.len() > 1).then(|| {
        note!(
            Superseded,
            "{} has one effect in the model that imputes, but an effect at each visit in the analysis of covariance that \
             follows, so this estimate can differ from the mixed model's for that reason too",
            list(&model.main_effects)
        )
    }));
    let fitted = Fitted { coefficients: imputed.coefficients(options.shifts), ls_means, report, notes };
    Ok((fitted, method, imputed))
}
