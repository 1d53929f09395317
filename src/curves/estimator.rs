//! One call from longitudinal data, or from a model fitted elsewhere, to a mean difference.

use std::borrow::Borrow;

use ndarray::{AsArray, Axis, Ix2};

use super::difference::{Coefficients, MeanDifference, Route};
use super::mixed::{self, Covariance};
use super::spread::{Freedom, Spread};
use super::tested::TestedTimes;
use super::tipping::Missing;
use crate::error::{ensure, error};
use crate::note::note;
use crate::numerics::summary::sorted;
use crate::smoothing::{Grid, Smoother, Span, Visits};
use crate::text::{Exact, list};
use crate::trial::Trial;
use crate::trial::checked_times;
use crate::{Arms, Note, NoteKind, Result, limits, linalg};

/// A standard error that is this much too small raises a level of 0.025 to 0.028.
const NOTABLE_SHORTFALL: f64 = 0.025;
const NOMINAL_TIMES: &str = "nearly every subject has their own times; \
                             give the nominal (scheduled) visit times instead, so that the mixed model can be used";

/// The options for estimating a [`MeanDifference`].
///
/// | The data | The route |
/// |---|---|
/// | Every subject has every visit, and there are no covariates | [`Route::Subjects`] |
/// | Visits are missing, there are covariates, or the covariance is [`Covariance::Common`] | [`Route::MixedModel`] |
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
    covariance: Covariance,
    route: Option<Route>,
    is_adjusted: bool,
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

    /// Sets the mixed model's covariance.
    #[must_use]
    pub fn covariance(mut self, covariance: Covariance) -> Self {
        self.covariance = covariance;
        self
    }

    /// Widens the mixed model's standard errors by the error of its estimated covariance, by the delta method.
    ///
    /// The default ones are those of `nlme::gls`. They run low when dropout depends on earlier values, however large
    /// the trial, and a note says when that matters. With no missing visits and no covariates the two are the same.
    #[must_use]
    pub fn adjusted_std_errors(mut self) -> Self {
        self.is_adjusted = true;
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
    /// An arm lacks a visit or does not vary, covariates are collinear, the mixed model cannot be estimated, a
    /// subject does not cover the grid, or an option is invalid. No other model is ever fitted in its place.
    pub fn estimate(&self, trial: &Trial) -> Result<MeanDifference> {
        let visits = trial.visits();
        let schedules = || visits.each().into_iter().flat_map(Visits::schedules).filter(|times| !times.is_empty());
        let times = Visits::observed_times(&visits.each());
        let is_complete = schedules().all(|schedule| schedule.len() == times.len());
        let has_own_times = schedules().all(|schedule| 2 * schedule.len() < times.len());
        let needs_model = !trial.covariates.is_empty() || self.covariance == Covariance::Common;
        let usual = if needs_model || !(is_complete || has_own_times) { Route::MixedModel } else { Route::Subjects };
        let estimated = match self.route.unwrap_or(usual) {
            Route::MixedModel => self.by_mixed_model(trial, &times),
            Route::Subjects if !needs_model => {
                self.smoother.smooth_arms(visits).and_then(|curves| MeanDifference::from_samples(&curves, &self.grid))
            }
            Route::Subjects => {
                Err(error!(Unsupported, "covariates and a common covariance need the mixed-model route"))
            }
            Route::Supplied => Err(error!(Unsupported, "a trial takes the subjects route or the mixed-model route")),
        };
        let is_about_data = |cause: &crate::Error| cause.kind() != crate::ErrorKind::InvalidOption;
        let mut difference = estimated.map_err(|cause| {
            if has_own_times && is_about_data(&cause) { cause.with_advice(NOMINAL_TIMES) } else { cause }
        })?;
        difference.notes.retain(|note| note.kind() != NoteKind::LeftOut);
        difference.notes.extend(left_out(visits, &times));
        // A smoother that bridges gaps predicts no missing value, so there is nothing to shift.
        if difference.route == Route::MixedModel || is_complete || has_own_times {
            difference.missing = Missing::new(&difference, visits.as_ref().map(Visits::subjects));
        }
        if difference.missing.as_ref().is_some_and(|missing| missing.is_any) {
            difference.notes.push(note!(
                MissingAtRandom,
                "the estimate assumes that values are missing at random, given the subject's other visits and \
                 covariates; a tipping-point analysis shows how much rests on that"
            ));
        }
        Ok(difference)
    }

    fn by_mixed_model(&self, trial: &Trial, times: &[f64]) -> Result<MeanDifference> {
        let model = mixed::fit(trial, times, self.covariance, self.is_adjusted)?;
        let coefficients = Coefficients {
            resolutions: model.resolutions,
            ..Coefficients::new(times.to_vec(), model.estimates, model.spread)
        };
        let mut difference = self.carry(Route::MixedModel, coefficients, trial.visits())?;
        difference.subjects = Some(trial.visits().as_ref().map(|visits| visits.observed_subjects().len()));
        if model.shortfall > NOTABLE_SHORTFALL {
            difference.notes.push(note!(
                Liberal,
                "the standard errors ignore that the covariance is estimated, and are up to {:.0}% too small, so a \
                 false claim is likelier than α; use adjusted standard errors",
                100.0 * model.shortfall
            ));
        }
        difference.mixed_model = Some(model.fit);
        Ok(difference)
    }

    /// As [`MeanDifference::from_estimate`], with this smoother and grid.
    ///
    /// # Errors
    /// As for [`MeanDifference::from_estimate`]. The amount of smoothing must be fixed, as there are no subjects.
    pub fn supplied<'a>(
        &self,
        times: impl IntoIterator<Item: Borrow<f64>>,
        estimates: impl IntoIterator<Item: Borrow<f64>>,
        covariance: impl AsArray<'a, f64, Ix2>,
        df: impl IntoIterator<Item: Borrow<f64>>,
    ) -> Result<MeanDifference> {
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
        let spread = Spread::Model { covariance, freedom: Freedom::Given(in_order(&df)), residuals: None };
        self.carry(Route::Supplied, Coefficients::new(in_order(&times), in_order(&estimates), spread), &Arms::default())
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

fn distinct<'a>(times: impl Iterator<Item = &'a f64>) -> Vec<f64> {
    let mut times = sorted(times.copied().collect());
    times.dedup();
    times
}

fn left_out(visits: &Arms<Visits>, observed_times: &[f64]) -> impl Iterator<Item = Note> {
    let Arms { new, reference } = visits.as_ref().map(|visits| visits.subjects() - visits.observed_subjects().len());
    let mut empty = distinct(visits.each().into_iter().flat_map(Visits::times));
    empty.retain(|time| observed_times.binary_search_by(|observed| observed.total_cmp(time)).is_err());
    let subjects = (new + reference > 0)
        .then(|| note!(LeftOut, "subjects left out for having no value: {new} new, {reference} reference"));
    let times = (!empty.is_empty()).then(|| {
        note!(
            LeftOut,
            "visits left out for having no value: {}, at time {}",
            empty.len(),
            list(empty.iter().map(|&time| Exact(time)))
        )
    });
    subjects.into_iter().chain(times)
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
