//! One call from longitudinal data, or from a model fitted elsewhere, to a mean difference.

use std::borrow::{Borrow, Cow};

use ndarray::{AsArray, Axis, Ix2};

use super::imputation::{self, Imputation};
use super::mixed::{self, Fitted, ModelOptions};
use super::schedule::{Schedule, annotated};
use super::subjects::comparison::{Adjustment, Comparison};
use super::subjects::sample::compare_samples;
use super::{continuous, pairs};
use crate::curves::difference::{
    Coefficients, Covariance, MeanDifference, Missing, ModelDf, Route, SamplingCovariance, TestedTimes,
};
use crate::error::{ensure, error};
use crate::model::inference::StdErrorMethod;
use crate::model::regressors::{Regressors, dropped_note};
use crate::model::repeated::CovarianceStructure;
use crate::smoothing::{Grid, Smoother, Span, Visits};
use crate::text::list;
use crate::trial::{Pairing, Trial, checked_times};
use crate::{Arms, Result, limits, linalg};

const NOMINAL_TIMES: &str = "nearly every subject has their own times; \
                             use the continuous-time route (Estimator::knots, or --route continuous-time), or turn the times into nominal visits by windows \
                             (Layout::visit_window, or --visit-window)";

/// The options for estimating a [`MeanDifference`].
///
/// | The data | The route |
/// |---|---|
/// | Every subject has every visit, and there are no covariates | [`Route::Subjects`] |
/// | Visits are missing; or there are covariates, further arms or any option of the model | [`Route::MixedModel`] |
/// | Complete curves with covariates, and more times than an unstructured covariance can take | [`Route::Subjects`], by least squares at each time |
/// | Pairs, or a crossover | [`Route::Subjects`], on each subject's difference. Each visit uses those who have both treatments there |
/// | Any, with an [`imputation`](Self::imputation); with [`knots`](Self::knots) | [`Route::Imputation`]; [`Route::ContinuousTime`] |
/// | Subjects have their own times: there are over twice as many times as any subject has | [`Route::Subjects`]; each must cover the grid |
///
/// Subjects and visits with no value at all are left out, and counted in a note.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let rows = Arms {
///     new: [[5.0, 4.1, 3.0], [6.2, 5.5, 3.9], [5.4, 4.0, 3.6]],
///     reference: [[5.1, 4.6, 3.2], [6.0, 5.1, 4.4], [4.9, 4.4, 2.9]],
/// };
/// let trial = Trial::new(rows.try_map(|rows| Visits::from_rows([0.0, 2.0, 6.0], rows))?)?;
/// let difference = Estimator::new().smoother(Smoother::natural_spline()).grid(Grid::even(25)).estimate(&trial)?;
/// assert_eq!((difference.route(), difference.curve().len()), (Route::Subjects, 25));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Estimator {
    smoother: Smoother,
    grid: Grid,
    route: Option<Route>,
    model: ModelOptions,
    knots: Vec<f64>,
    imputation: Option<Imputation>,
}

impl Estimator {
    /// Straight lines between the visits, the default [`Grid`], and a covariance for each arm.
    pub fn new() -> Self {
        Estimator::default()
    }

    /// Sets what carries the visits to the grid.
    #[must_use]
    pub fn smoother(mut self, smoother: Smoother) -> Self {
        self.smoother = smoother;
        self
    }

    /// Sets the times at which the curves are compared.
    #[must_use]
    pub fn grid(mut self, grid: Grid) -> Self {
        self.grid = grid;
        self
    }

    /// Sets whether the arms share one covariance.
    #[must_use]
    pub fn covariance(mut self, covariance: Covariance) -> Self {
        self.model.covariance = Some(covariance);
        self
    }

    /// Sets the covariance structures to try, in order. The first that can be fitted is used, and a note says why those
    /// before it failed. The default is unstructured alone.
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// let protocol = Estimator::new()
    ///     .main_effect("site")
    ///     .covariance(Covariance::Common)
    ///     .structures([CovarianceStructure::Unstructured, CovarianceStructure::Ar1])
    ///     .std_errors(StdErrorMethod::KenwardRoger);
    /// assert_ne!(protocol, Estimator::new());
    /// ```
    #[must_use]
    pub fn structures(mut self, structures: impl IntoIterator<Item = CovarianceStructure>) -> Self {
        self.model.structures = structures.into_iter().collect();
        self
    }

    /// Gives one of the trial's covariates one effect for all visits. By default it has one at each visit.
    #[must_use]
    pub fn main_effect(mut self, covariate: &str) -> Self {
        self.model.main_effects.push(covariate.into());
        self
    }

    /// Sets how the mixed model's standard errors are found.
    #[must_use]
    pub fn std_errors(mut self, method: StdErrorMethod) -> Self {
        self.model.std_errors = Some(method);
        self
    }

    /// Short for [`std_errors`](Self::std_errors) with [`StdErrorMethod::Adjusted`].
    #[must_use]
    pub fn adjusted_std_errors(self) -> Self {
        self.std_errors(StdErrorMethod::Adjusted)
    }

    /// Takes the least-squares means at the subjects' average covariates, a factor's levels in their observed shares.
    #[must_use]
    pub fn observed_weights(mut self) -> Self {
        self.model.has_observed_weights = true;
        self
    }

    /// Imputes the missing values, with this estimator's mixed model. The standard errors are then the jackknife's.
    #[must_use]
    pub fn imputation(mut self, imputation: Imputation) -> Self {
        self.imputation = Some(imputation);
        self
    }

    /// Takes the continuous-time route, with these knots, the ends included. Two make a straight line.
    ///
    /// Each arm's mean is a natural cubic spline, and the difference's visits are the knots. Subjects have a random
    /// intercept and slope, and every covariate is a main effect. That covariance is a guess, so the default standard
    /// errors are [`StdErrorMethod::CorrectedSandwich`]. [`Route::ContinuousTime`] alone gives four knots, at the ends
    /// and the terciles of the observed times.
    ///
    /// Every value is fitted, even one beyond the end knots. A test refuses a claim that reaches past either arm's times
    /// by more than a tenth of their span.
    #[must_use]
    pub fn knots(mut self, knots: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        self.knots = crate::trial::collect_times(knots);
        self
    }

    /// Insists on a route. [`Route::Subjects`] suits dense curves with a few gaps, which the smoother then bridges.
    #[must_use]
    pub fn route(mut self, route: Route) -> Self {
        self.route = Some(route);
        self
    }

    /// Estimates the difference from a trial.
    ///
    /// # Errors
    /// An arm lacks a visit or does not vary, a covariate stands in for the arm, the mixed model cannot be estimated, a
    /// subject does not cover the grid, or an option is invalid. No model that was not asked for is ever fitted.
    pub fn estimate(&self, trial: &Trial) -> Result<MeanDifference> {
        let trial = &*match trial.pairing {
            Pairing::Parallel => Cow::Borrowed(trial),
            Pairing::Paired | Pairing::Crossover(_) => pairs::covering(trial, &self.grid)?,
        };
        let schedule = Schedule::new(trial);
        let route = match self.route {
            // An imputation is from the mixed model, so it honours that choice.
            Some(Route::MixedModel) if self.imputation.is_some() => Route::Imputation,
            route => route.unwrap_or_else(|| self.usual_route(trial, &schedule)),
        };
        let estimated = match route {
            _ if self.imputation.is_some() && route != Route::Imputation => {
                Err(error!(InvalidOption, "an imputation has a route of its own, and cannot take the {route} one"))
            }
            _ if !self.knots.is_empty() && route != Route::ContinuousTime => {
                Err(error!(InvalidOption, "knots are for the continuous-time route, and not the {route} one"))
            }
            Route::Subjects if trial.pairing != Pairing::Parallel => self.by_pairs(trial, &schedule),
            _ if trial.pairing != Pairing::Parallel => {
                Err(error!(Unsupported, "pairs take the subjects route, and not the {route} one"))
            }
            Route::Subjects => self.by_subjects(trial),
            Route::MixedModel => {
                mixed::fit(trial, &schedule.times, &self.model).and_then(|fitted| self.of_model(route, fitted, trial))
            }
            Route::Imputation => self.by_imputation(trial, &schedule.times),
            Route::ContinuousTime => self.in_continuous_time(trial, &schedule.times),
            Route::Supplied => {
                Err(error!(Unsupported, "the supplied route is for an estimate made elsewhere, and not for a trial"))
            }
        };
        let needs_visits =
            schedule.has_own_times && trial.pairing == Pairing::Parallel && route != Route::ContinuousTime;
        let mut difference = estimated.map_err(|cause| {
            if needs_visits && cause.kind() != crate::ErrorKind::InvalidOption {
                cause.with_advice(NOMINAL_TIMES)
            } else {
                cause
            }
        })?;
        for remark in self.remarks(&difference, trial) {
            *difference.method.to_mut() += &format!("; {remark}");
        }
        Ok(annotated(difference, trial, &schedule))
    }

    /// What became of the options that leave no other trace in the result.
    fn remarks(&self, difference: &MeanDifference, trial: &Trial) -> Vec<String> {
        let (model, mut remarks) = (&self.model, Vec::new());
        if let Some(fit) = &difference.mixed_model {
            let unused = model.structures.get(fit.failed_structures().count() + 1..).unwrap_or_default();
            remarks.extend((!unused.is_empty()).then(|| format!("no fallback to {} was needed", list(unused))));
        } else if model.std_errors == Some(StdErrorMethod::Adjusted) {
            remarks.push("adjusted standard errors are the usual ones here, as no mixed model is fitted".into());
        }
        if let Some(covariance) = model.covariance.filter(|_| trial.pairing != Pairing::Parallel) {
            remarks.push(format!("a {covariance} covariance makes no difference to pairs"));
        }
        remarks.extend(model.has_observed_weights.then(|| "least-squares means with observed weights".into()));
        remarks
    }

    /// The first thing about the trial or the options that only the mixed model can take.
    fn needing_mixed_model(&self, trial: &Trial) -> Option<&'static str> {
        self.model.needing_mixed_model().or((trial.arm_labels.len() > 2).then_some("a further arm"))
    }

    pub(crate) fn has_common_covariance(&self) -> bool {
        self.model.covariance() == Covariance::Common
    }

    fn is_adjusted(&self, trial: &Trial) -> bool {
        !trial.covariates.is_empty() || self.has_common_covariance()
    }

    fn usual_route(&self, trial: &Trial, schedule: &Schedule) -> Route {
        if self.imputation.is_some() {
            return Route::Imputation;
        } else if !self.knots.is_empty()
            || self.model.structures.iter().any(|structure| structure.is_in_continuous_time())
        {
            return Route::ContinuousTime;
        }
        let by_subjects = match (self.needing_mixed_model(trial), self.is_adjusted(trial)) {
            (Some(_), _) => false,
            (None, false) => schedule.is_complete || schedule.has_own_times,
            (None, true) => {
                let visits = schedule.times.len();
                schedule.is_complete && visits > 1 && visits > self.most_unstructured_visits(trial)
            }
        };
        if by_subjects || trial.pairing != Pairing::Parallel { Route::Subjects } else { Route::MixedModel }
    }

    /// The most visits that an unstructured covariance can take, if every subject has them all.
    fn most_unstructured_visits(&self, trial: &Trial) -> usize {
        let subjects = trial.observed_subjects();
        let regressors = Regressors::new(&trial.covariates, &subjects, &trial.arm_labels).columns.len();
        let residual_df = match self.model.covariance() {
            Covariance::Common => subjects.len().saturating_sub(regressors),
            Covariance::ByArm => {
                let smallest = trial.arms().map(|visits| visits.observed_subjects().len()).min().unwrap_or(0);
                smallest.saturating_sub(1).min(subjects.len().saturating_sub(regressors))
            }
        };
        residual_df.min(limits::MIXED_MODEL_VISITS)
    }

    fn by_subjects(&self, trial: &Trial) -> Result<MeanDifference> {
        if let Some(option) = self.needing_mixed_model(trial) {
            return Err(error!(Unsupported, "{option} needs the mixed-model route; leave out the one or the other"));
        }
        let curves = self.smoother.smooth_arms(trial.visits())?;
        if !self.is_adjusted(trial) {
            return compare_samples(&curves, &self.grid, &Comparison::Welch);
        }
        let regressors = Regressors::new(&trial.covariates, &trial.observed_subjects(), &trial.arm_labels);
        let adjustment = Adjustment::new(regressors, self.has_common_covariance(), self.model.has_observed_weights)?;
        let dropped = dropped_note(&adjustment.regressors.dropped(&adjustment.factored.aliases));
        let mut difference = compare_samples(&curves, &self.grid, &Comparison::Adjusted(Box::new(adjustment)))?;
        let mut method = format!("least squares at each time, with a {} variance", self.model.covariance());
        if !trial.covariates.is_empty() {
            method += &format!(", adjusted for {}", list(trial.covariates.iter().map(|covariate| &covariate.name)));
        }
        difference.method = method.into();
        difference.notes.extend(dropped);
        Ok(difference)
    }

    fn by_pairs(&self, trial: &Trial, schedule: &Schedule) -> Result<MeanDifference> {
        if let Some(option) = self.model.needing_mixed_model() {
            return Err(error!(Unsupported, "pairs are not analysed by the mixed model, so leave out {option}"));
        }
        pairs::compare(trial, schedule, self.smoother, &self.grid)
    }

    fn of_model(&self, route: Route, fitted: Fitted, trial: &Trial) -> Result<MeanDifference> {
        let mut difference = self.carry(route, fitted.coefficients, trial.visits())?;
        difference.method = fitted.report.to_string().into();
        difference.notes.extend(fitted.notes);
        Ok(MeanDifference { mixed_model: Some(fitted.report), ls_means: fitted.ls_means, ..difference })
    }

    fn by_imputation(&self, trial: &Trial, times: &[f64]) -> Result<MeanDifference> {
        let options = self.imputation.clone().unwrap_or_default();
        let (fitted, method, imputed) =
            imputation::impute(trial, times, self.grid.span(times)?, &self.model, &options)?;
        Ok(MeanDifference {
            method: method.into(),
            missing: Some(Missing::imputed(imputed, options.shifts)),
            ..self.of_model(Route::Imputation, fitted, trial)?
        })
    }

    fn in_continuous_time(&self, trial: &Trial, times: &[f64]) -> Result<MeanDifference> {
        ensure!(
            self.smoother == Smoother::default(),
            InvalidOption,
            "the continuous-time model has its own spline; leave the smoother unset"
        );
        let (curves, slopes) = continuous::fit(trial, times, &self.knots, &self.model)?;
        let along_spline = Estimator::new().smoother(Smoother::natural_spline()).grid(self.grid.clone());
        let slope = slopes.map(|slopes| Estimator::new().of_model(Route::ContinuousTime, slopes, trial)).transpose()?;
        Ok(MeanDifference {
            slope: slope.map(Box::new),
            ..along_spline.of_model(Route::ContinuousTime, curves, trial)?
        })
    }

    /// As [`MeanDifference::from_estimate`], with this smoother and grid.
    ///
    /// # Errors
    /// As for [`MeanDifference::from_estimate`]. There are no subjects, so the amount of smoothing must be fixed, and an
    /// imputation or knots are refused.
    pub fn supplied<'a>(
        &self,
        times: impl IntoIterator<Item: Borrow<f64>>,
        estimates: impl IntoIterator<Item: Borrow<f64>>,
        covariance: impl AsArray<'a, f64, Ix2>,
        df: impl IntoIterator<Item: Borrow<f64>>,
    ) -> Result<MeanDifference> {
        ensure!(
            self.imputation.is_none() && self.knots.is_empty(),
            InvalidOption,
            "a supplied estimate has no subjects, so it takes no imputation and no knots"
        );
        let times = checked_times(times)?;
        let count = times.len();
        let estimates: Vec<f64> = estimates.into_iter().take(count + 1).map(|estimate| *estimate.borrow()).collect();
        let df: Vec<f64> = df.into_iter().take(count + 1).map(|df| *df.borrow()).collect();
        ensure!(estimates.len() == count, InvalidData, "there must be one estimate for each of the {count} times");
        ensure!(
            df.len() == 1 || df.len() == count,
            InvalidData,
            "give one degrees of freedom, or one for each of the {count} times"
        );
        for ((&time, &estimate), &df) in times.iter().zip(&estimates).zip(df.iter().cycle()) {
            limits::check_value("the estimate", estimate).map_err(|cause| cause.at_time(time))?;
            ensure!(df >= 1.0, InvalidData, "the degrees of freedom at time {time} are {df:?}, and must be at least 1");
        }
        let covariance = linalg::checked_covariance(covariance.into(), &times)?;
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let in_order = |values: &[f64]| order.iter().map(|index| values[index % values.len()]).collect::<Vec<f64>>();
        let covariance = covariance.select(Axis(0), &order).select(Axis(1), &order);
        let covariance = SamplingCovariance::Model { covariance, df: ModelDf::Given(in_order(&df)), residuals: None };
        self.carry(
            Route::Supplied,
            Coefficients::new(in_order(&times), in_order(&estimates), covariance),
            &Arms::default(),
        )
    }

    /// For trials at these `times`, where the closed form for monotone dropout gives what these options ask for.
    #[cfg(feature = "simulation")]
    pub(crate) fn closed_form(&self, times: &[f64]) -> Option<super::closed_form::ClosedForm> {
        let Estimator { smoother, grid, route, model, knots, imputation } = self;
        let is_closed = matches!(route, None | Some(Route::MixedModel))
            && (knots.is_empty() && imputation.is_none() && model.main_effects.is_empty())
            && model.structures()[0] == CovarianceStructure::Unstructured
            && !model.structures.iter().any(|structure| structure.is_in_continuous_time())
            && matches!(model.std_errors, None | Some(StdErrorMethod::Model | StdErrorMethod::Adjusted))
            && (1..=limits::MIXED_MODEL_VISITS).contains(&times.len());
        // With no subjects, only a smoother whose amount is fixed can be settled.
        let settled = smoother.settle_arms(&Arms::default(), Some(times)).ok().filter(|_| is_closed)?;
        let tested = TestedTimes::new(&grid.times(Span::of(times), times).ok()?, times).times;
        Some(super::closed_form::ClosedForm {
            times: times.to_vec(),
            weights: settled.fit(times).ok()?.visit_weights(&tested).ok()?,
            tested,
            is_by_arm: model.covariance() == Covariance::ByArm,
            is_adjusted: model.std_errors == Some(StdErrorMethod::Adjusted),
        })
    }

    /// Smooths estimates at the visits. Those of the `subjects` who have every visit choose the amount.
    fn carry(&self, route: Route, coefficients: Coefficients, subjects: &Arms<Visits>) -> Result<MeanDifference> {
        let settled = self.smoother.settle_arms(subjects, Some(&coefficients.times))?;
        let visits = &coefficients.times;
        let tested = TestedTimes::new(&self.grid.times(Span::of(visits), visits)?, visits);
        let weights = settled.fit(visits)?.visit_weights(&tested.times)?;
        let unsmoothed = match settled.smoothing.amount() {
            Some(_) => Some(Box::new(MeanDifference::joined(route, coefficients.clone())?)),
            None => None,
        };
        Ok(MeanDifference {
            smoothing: Some(settled.smoothing),
            notes: settled.note.into_iter().collect(),
            unsmoothed,
            ..MeanDifference::new(route, coefficients, tested, weights)?
        })
    }
}

impl MeanDifference {
    /// Estimates the difference from a trial, by the mixed model where visits are missing or there are covariates.
    ///
    /// [`route`](Self::route) says which way it took. An [`Estimator`] gives the options.
    ///
    /// # Errors
    /// As for [`Estimator::estimate`].
    pub fn from_trial(trial: &Trial) -> Result<Self> {
        Estimator::new().estimate(trial)
    }

    /// Wraps new minus reference at some `times`, as estimated elsewhere, and joins the times by straight lines.
    ///
    /// `df` is one figure, or one for each time; it may be infinite. Between times the smaller figure is used.
    ///
    /// ```
    /// use noninferiority::{ndarray::array, prelude::*};
    ///
    /// let covariance = array![[0.47, 0.31], [0.31, 1.24]];
    /// let difference = MeanDifference::from_estimate([1.0, 6.0], [0.09, -2.80], &covariance, [169.0, 150.1])?;
    /// assert_eq!(difference.visits()[1].df(), Some(150.1));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The sizes disagree, a number is not finite, a time is repeated, the degrees of freedom are below 1, or the
    /// covariance is not symmetric and positive semi-definite.
    pub fn from_estimate<'a>(
        times: impl IntoIterator<Item: Borrow<f64>>,
        estimates: impl IntoIterator<Item: Borrow<f64>>,
        covariance: impl AsArray<'a, f64, Ix2>,
        df: impl IntoIterator<Item: Borrow<f64>>,
    ) -> Result<Self> {
        Estimator::new().supplied(times, estimates, covariance, df)
    }
}
