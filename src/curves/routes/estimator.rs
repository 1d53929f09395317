//! The options for estimating a difference, as the user sets them. `choice` checks them.

use std::borrow::Borrow;

use super::imputation::options::Imputation;
use super::retention::Retention;
use crate::curves::difference::{Covariance, Route};
use crate::model::inference::StdErrorMethod;
use crate::model::repeated::CovarianceStructure;
use crate::smoothing::{Grid, Smoother};

/// The options for estimating a [`MeanDifference`](crate::curves::MeanDifference).
///
/// | The data | The route |
/// |---|---|
/// | Every subject has every visit, and there are no covariates | [`Route::Subjects`] |
/// | Visits are missing; or there are covariates, further arms or any option of the model | [`Route::MixedModel`] |
/// | Complete curves with covariates, and more times than an unstructured covariance can take | [`Route::Subjects`], by least squares at each time |
/// | Pairs, or a crossover | [`Route::Subjects`], on each subject's difference. Each visit uses those who have both treatments there |
/// | The same, with that [`route`](Self::route) | [`Route::MixedModel`], of every value under either treatment |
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
/// let estimator = Estimator::new().smoother(Smoother::natural_spline()).grid(Grid::even(25));
/// let difference = estimator.estimate(&trial)?;
///
/// // Every subject has every visit, so the estimate at one is the difference of the arms' means.
/// assert_eq!((difference.route(), difference.curve().len()), (Route::Subjects, 25));
/// assert_eq!(format!("{:.1}", difference.visits()[0].estimate()), "0.2");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Estimator {
    pub(super) smoother: Smoother,
    pub(super) grid: Grid,
    pub(super) route: Option<Route>,
    /// Each route has its own defaults for these three.
    pub(super) covariance: Option<Covariance>,
    pub(super) structures: Vec<CovarianceStructure>,
    pub(super) std_errors: Option<StdErrorMethod>,
    pub(super) main_effects: Vec<String>,
    pub(super) has_observed_weights: bool,
    pub(super) knots: Vec<f64>,
    pub(super) imputation: Option<Imputation>,
    pub(super) retention: Option<Retention>,
}

impl Estimator {
    /// Straight lines between the visits, the default [`Grid`], and a covariance for each arm.
    pub fn new() -> Self {
        Estimator::default()
    }

    /// Sets what carries the visits to the grid.
    #[must_use]
    pub fn smoother(self, smoother: Smoother) -> Self {
        Self { smoother, ..self }
    }

    /// Sets the times at which the curves are compared.
    #[must_use]
    pub fn grid(self, grid: Grid) -> Self {
        Self { grid, ..self }
    }

    /// Sets whether the arms share one covariance. By default each has its own, but for the continuous-time model of
    /// values that have no limit.
    #[must_use]
    pub fn covariance(self, covariance: Covariance) -> Self {
        Self { covariance: Some(covariance), ..self }
    }

    /// Sets the covariance structures to try, in order. The first that can be fitted is used, and a note says why those
    /// before it failed. The default is unstructured alone, but for [pairs](Self::route).
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// let rows = Arms {
    ///     new: [[5.0, 4.1, 3.0], [6.2, 5.5, 3.9], [5.4, 4.0, 3.6]],
    ///     reference: [[5.1, 4.6, 3.2], [6.0, 5.1, 4.4], [4.9, 4.4, 2.9]],
    /// };
    /// let trial = Trial::new(rows.try_map(|rows| Visits::from_rows([0.0, 2.0, 6.0], rows))?)?;
    /// let list = [CovarianceStructure::Unstructured, CovarianceStructure::CompoundSymmetry];
    /// let difference = Estimator::new().structures(list).estimate(&trial)?;
    ///
    /// // Three subjects an arm are too few for an unstructured covariance of three visits.
    /// assert_eq!(difference.mixed_model().map(MixedModelFit::structure), Some(list[1]));
    /// assert!(difference.notes().iter().any(|note| note.kind() == NoteKind::Fallback));
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    pub fn structures(self, structures: impl IntoIterator<Item = CovarianceStructure>) -> Self {
        Self { structures: structures.into_iter().collect(), ..self }
    }

    /// Gives one of the trial's covariates one effect for all visits. By default it has one at each visit.
    #[must_use]
    pub fn main_effect(mut self, covariate: &str) -> Self {
        self.main_effects.push(covariate.into());
        self
    }

    /// Sets how the mixed model's standard errors are found.
    #[must_use]
    pub fn std_errors(self, method: StdErrorMethod) -> Self {
        Self { std_errors: Some(method), ..self }
    }

    /// Short for [`std_errors`](Self::std_errors) with [`StdErrorMethod::Adjusted`].
    #[must_use]
    pub fn adjusted_std_errors(self) -> Self {
        self.std_errors(StdErrorMethod::Adjusted)
    }

    /// Takes the least-squares means at the subjects' average covariates, a factor's levels in their observed shares.
    #[must_use]
    pub fn observed_weights(self) -> Self {
        Self { has_observed_weights: true, ..self }
    }

    /// Imputes the missing values, with this estimator's mixed model. The standard errors are then the jackknife's.
    #[must_use]
    pub fn imputation(self, imputation: Imputation) -> Self {
        Self { imputation: Some(imputation), ..self }
    }

    /// Takes the continuous-time route, with these knots, the ends included. Two make a straight line.
    ///
    /// Each arm's mean is a natural cubic spline, and the difference's visits are the knots. Subjects have a random
    /// intercept and slope, and every covariate is a main effect. That covariance is a guess, so the default standard
    /// errors are [`StdErrorMethod::CorrectedSandwich`]. [`Route::ContinuousTime`] alone gives four knots, at the ends
    /// and the terciles of the observed times.
    ///
    /// It is the one route that takes [values below a limit](crate::smoothing::Visits::from_censored_records). It is then
    /// fitted by maximum likelihood, with the between-subject degrees of freedom, and no claim is made where all of an
    /// arm's values are below their limits.
    ///
    /// Every value is fitted, even one beyond the end knots. A test refuses a claim that reaches past either arm's times
    /// by more than a tenth of their span.
    #[must_use]
    pub fn knots(self, knots: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        Self { knots: crate::trial::collect_times(knots), ..self }
    }

    /// Estimates new − f·reference − (1 − f)·placebo, where f is the `share` of the reference's effect that must be kept.
    ///
    /// The `placebo` is one of the trial's further arms, and all the arms are in one model. Test the difference with
    /// [`CurveHypothesis::retention`](crate::curves::CurveHypothesis::retention), which has an example. On the log scale
    /// the share is of the log of the ratio of geometric means.
    #[must_use]
    pub fn retention(self, placebo: &str, share: f64) -> Self {
        Self { retention: Some(Retention { placebo: Some(placebo.into()), share }), ..self }
    }

    /// The same, where the placebo is the first further arm, whatever it is called.
    pub(crate) fn retention_of_first_further_arm(self, share: f64) -> Self {
        Self { retention: Some(Retention { placebo: None, share }), ..self }
    }

    /// Insists on a route. [`Route::Subjects`] suits dense curves with a few gaps, which the smoother then bridges.
    ///
    /// For pairs and crossovers, [`Route::MixedModel`] is valid when values are missing at random, and uses the subjects
    /// who had only one treatment. Its mean has a term for each treatment at each visit, and in a crossover one for the
    /// period at each visit. The covariance of a subject's values under both treatments is unstructured. If that cannot
    /// be fitted, it falls back on Kronecker products with a heterogeneous AR(1) and then compound symmetry, unless
    /// you list other [`structures`](Self::structures). A Kronecker product has
    /// [`StdErrorMethod::CorrectedSandwich`] by default. The model takes up to 20 visits.
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// // Two subjects stopped the new treatment after a high first value.
    /// let new = [(1.0, Some(1.4)), (2.1, Some(2.0)), (2.9, Some(3.5)), (1.6, Some(1.7)),
    ///     (2.4, Some(2.9)), (0.7, Some(0.6)), (4.8, None), (4.1, None)];
    /// let reference = [[1.2, 1.1], [1.7, 2.2], [2.6, 2.7], [1.9, 1.5],
    ///     [2.0, 2.6], [0.9, 1.0], [3.1, 3.3], [2.8, 2.6]];
    /// let trial = Trial::paired(Arms {
    ///     new: Visits::from_rows_with_gaps([1.0, 2.0], new.map(|(a, b)| [Some(a), b]))?,
    ///     reference: Visits::from_rows([1.0, 2.0], reference)?,
    /// })?;
    /// let last = |estimator: Estimator| Ok(estimator.estimate(&trial)?.visits()[1].estimate());
    ///
    /// // The pairs that remain make the new treatment look lower than it is.
    /// assert_eq!(format!("{:.2}", last(Estimator::new())?), "0.17");
    /// assert_eq!(format!("{:.2}", last(Estimator::new().route(Route::MixedModel))?), "0.35");
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    pub fn route(self, route: Route) -> Self {
        Self { route: Some(route), ..self }
    }
}
