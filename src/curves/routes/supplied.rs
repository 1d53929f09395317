//! The route for an estimate and a covariance that were made elsewhere.

use std::borrow::Borrow;

use ndarray::{AsArray, Axis, Ix2};

use super::estimator::Estimator;
use super::visit_estimates::VisitEstimates;
use crate::curves::difference::{Coefficients, MeanDifference, ModelDf, Route, SamplingCovariance};
use crate::trial::checked_times;
use crate::{Arms, Result, ensure, limits, linalg};

impl Estimator {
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
        ensure!(
            self.retention.is_none(),
            InvalidOption,
            "a supplied estimate has no placebo arm, so it takes no retention"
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
        let coefficients = Coefficients::new(in_order(&times), in_order(&estimates), covariance);
        let at_visits = VisitEstimates {
            coefficients,
            against_placebo: None,
            ls_means: Vec::new(),
            mixed_model: None,
            notes: Vec::new(),
        };
        let smoothed = at_visits.smoothed(self.smoother, &self.grid, &Arms::default())?;
        Ok(MeanDifference::without_trial(Route::Supplied, "an estimate made elsewhere", smoothed, None))
    }
}

impl MeanDifference {
    /// Wraps new minus reference at some `times`, as estimated elsewhere, and joins the times by straight lines.
    ///
    /// `df` is one figure, or one for each time; it may be infinite. Between times the smaller figure is used.
    ///
    /// ```
    /// use noninferiority::{ndarray::array, prelude::*};
    ///
    /// let (weeks, estimates, df) = ([1.0, 6.0], [0.09, -2.80], [169.0, 150.1]);
    /// let covariance = array![[0.47, 0.31], [0.31, 1.24]];
    /// let difference = MeanDifference::from_estimate(weeks, estimates, &covariance, df)?;
    ///
    /// // The 95% interval at week 6.
    /// assert_eq!(difference.visits()[1].interval(0.025)?.to_string(), "-5 to -0.5997");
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
