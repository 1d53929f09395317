//! Simulated longitudinal trials.

use std::borrow::Borrow;

use ndarray::{Array1, Array2, AsArray, Ix2};

use super::dropout::{Dropout, Hazard};
use super::scenario::{Random, Scenario};
use crate::curves::{Estimator, Kernel, MeanDifference, Trial};
use crate::error::ensure;
use crate::smoothing::Visits;
use crate::trial::checked_times;
use crate::{Arm, Arms, Result, limits, linalg};

/// A longitudinal trial whose subjects follow a Gaussian process, perhaps skewed and with dropout.
///
/// Each trial goes through the scenario's [`Estimator`], so the tests see a [`MeanDifference`].
///
#[cfg_attr(feature = "functional", doc = "```")]
#[cfg_attr(not(feature = "functional"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// let scenario = CurveScenario::new([0.0, 4.0, 8.0], |_arm, week| 20.0 - week, Kernel::exponential(25.0, 8.0)?)?
///     .dropout(Arms::both(Dropout::new(0.2)?));
/// let test = ThroughoutTest::new(CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower));
/// assert!(Study::new(scenario).trials(200).power(&test, Arms::both(90))?.rate() > 0.8);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct CurveScenario {
    times: Vec<f64>,
    means: Arms<Vec<f64>>,
    std_devs: Array1<f64>,
    /// Standard normals times this have the visits' correlation.
    factor: Array2<f64>,
    scales: Arms<f64>,
    skew: f64,
    hazards: Arms<Option<Hazard>>,
    estimator: Estimator,
}

impl CurveScenario {
    /// From the visit times, the mean as a function of arm and time, and a covariance function.
    ///
    /// # Errors
    /// The times are not finite and increasing, a mean is not finite, or the kernel overflows.
    pub fn new(
        times: impl IntoIterator<Item: Borrow<f64>>,
        mean: impl Fn(Arm, f64) -> f64,
        kernel: Kernel,
    ) -> Result<Self> {
        let times = checked_times(times)?;
        CurveScenario::from_covariance(&times, mean, &kernel.matrix(&times)?)
    }

    /// The same, with one subject's covariance matrix at the visits, such as a pilot study's. It may be singular.
    ///
    /// # Errors
    /// The times are not finite and increasing, a mean is not finite, or the matrix is not a covariance for the times.
    pub fn from_covariance<'a>(
        times: impl IntoIterator<Item: Borrow<f64>>,
        mean: impl Fn(Arm, f64) -> f64,
        covariance: impl AsArray<'a, f64, Ix2>,
    ) -> Result<Self> {
        let times = checked_times(times)?;
        ensure!(times.is_sorted(), InvalidOption, "a scenario's visit times must be in increasing order");
        let mean_at = |arm, time| limits::check_value("the mean", mean(arm, time)).map_err(|cause| cause.at_time(time));
        let means = Arms::try_from_fn(|arm| times.iter().map(|&time| mean_at(arm, time)).collect())?;
        let covariance = linalg::checked_covariance(covariance.into(), &times)?;
        let std_devs = covariance.diag().mapv(f64::sqrt);
        let factor = linalg::root(&covariance)? / std_devs.mapv(|std_dev| if std_dev > 0.0 { std_dev } else { 1.0 });
        Ok(CurveScenario {
            times,
            means,
            std_devs,
            factor,
            scales: Arms::both(1.0),
            skew: 0.0,
            hazards: Arms::default(),
            estimator: Estimator::new(),
        })
    }

    /// Multiplies each arm's standard deviations.
    ///
    /// # Errors
    /// A factor is not positive and finite.
    pub fn scale(mut self, factors: Arms<f64>) -> Result<Self> {
        self.scales = factors.try_map(|factor| limits::check_positive("the scale", factor))?;
        Ok(self)
    }

    /// Replaces each normal score z by exp(`shape`·z), centred and scaled back to the same variance.
    ///
    /// A shape of 0.3 gives a skewness of 0.95, and 0.75 gives 3.3. A negative shape skews to the left.
    ///
    /// # Errors
    /// The shape is not within ±3.
    pub fn skew(mut self, shape: f64) -> Result<Self> {
        ensure!(shape.abs() <= 3.0, InvalidOption, "the skew's shape is {shape:?}, and must be within ±3");
        self.skew = if shape.abs() < 1e-100 { 0.0 } else { shape };
        Ok(self)
    }

    /// Sets each arm's dropout.
    #[must_use]
    pub fn dropout(mut self, dropout: Arms<Dropout>) -> Self {
        let scores = |random: &mut Random| {
            Array1::from_shape_simple_fn(self.times.len(), || random.normal()).dot(&self.factor).to_vec()
        };
        self.hazards = dropout.map(|dropout| dropout.hazard(scores));
        self
    }

    /// Sets how each trial is turned into a mean difference.
    #[must_use]
    pub fn estimator(mut self, estimator: Estimator) -> Self {
        self.estimator = estimator;
        self
    }

    /// Draws a trial's visits, before any estimation.
    ///
    /// # Errors
    /// An arm has fewer than two subjects, or too many.
    pub fn trial(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Trial> {
        Trial::new(Arms::try_from_fn(|arm| self.visits(arm, subjects[arm], &mut random[arm]))?)
    }

    fn visits(&self, arm: Arm, subjects: usize, random: &mut Random) -> Result<Visits> {
        limits::check_count("subjects times visits", subjects.saturating_mul(self.times.len()), limits::CURVE_VALUES)?;
        // Dropout has a stream of its own, so that it does not disturb the values.
        let mut leaving = Random::new(random.bits());
        let scores = Array2::from_shape_simple_fn((subjects, self.times.len()), || random.normal()).dot(&self.factor);
        let (shape, unit) = (self.skew, (self.skew * self.skew).exp_m1().sqrt().copysign(self.skew));
        let error = move |z: f64| if shape == 0.0 { z } else { (shape * z - shape * shape / 2.0).exp_m1() / unit };
        let rows = scores.rows().into_iter().map(|scores| {
            let attended =
                self.hazards[arm].map_or(scores.len(), |hazard| hazard.visits(&scores.to_vec(), &mut leaving));
            (0..scores.len()).map(move |visit| {
                (visit < attended)
                    .then(|| self.means[arm][visit] + self.scales[arm] * self.std_devs[visit] * error(scores[visit]))
            })
        });
        Visits::from_rows_with_gaps(&self.times, rows)
    }
}

impl Scenario for CurveScenario {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        self.estimator.estimate(&self.trial(subjects, random)?)
    }
}
