//! Simulated longitudinal trials.

mod donors;
mod further_arms;
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv"))]
mod of_plan;
mod pilot;
mod subjects;
mod sums;

use std::borrow::Borrow;
use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, ArrayView2, AsArray, Ix2};

use self::donors::Donors;
use self::sums::BySums;
use super::dropout::{Dropout, Hazard};
use super::scenario::{Pairs, Random, Request, Scenario, by_subject_at_looks};
use crate::curves::{Estimator, Kernel, MeanDifference};
use crate::trial::checked_times;
use crate::{Arm, Arms, Result, ensure, limits, linalg};

/// A longitudinal trial whose subjects follow a Gaussian process, perhaps skewed and with dropout.
///
/// Each trial goes through the scenario's [`Estimator`], so the tests see a [`MeanDifference`].
///
#[cfg_attr(feature = "functional", doc = "```")]
#[cfg_attr(not(feature = "functional"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// // Equally good treatments, with an SD of 5. A fifth of each arm leave.
/// let (mean, covariance) = (|_arm, week| 20.0 - week, Kernel::exponential(25.0, 8.0)?);
/// let scenario = CurveScenario::new([0.0, 4.0, 8.0], mean, covariance)?;
/// let study = Study::new(scenario.dropout(Arms::both(Dropout::new(0.2)?))).trials(200);
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
///
/// // With 90 subjects an arm, the power is over 80%.
/// assert!(study.power(&ThroughoutTest::new(hypothesis), Arms::both(90))?.rate() > 0.8);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct CurveScenario {
    times: Vec<f64>,
    means: Arms<Vec<f64>>,
    processes: Arms<Process>,
    scales: Arms<f64>,
    skew: SkewedErrors,
    hazards: Arms<Option<Hazard>>,
    has_own_dropout: bool,
    design: Design,
    donors: Option<Arc<Donors>>,
    is_log: bool,
    /// Those of a plan, which its further arms' must not be taken for.
    arm_labels: Option<Arms<String>>,
    further_arms: Vec<FurtherArm>,
    estimator: Estimator,
    /// Worked out at the first trial. Every setter clears it.
    by_sums: OnceLock<Option<Arc<BySums>>>,
}

#[derive(Debug, Clone)]
struct Process {
    std_devs: Array1<f64>,
    /// Standard normals times this have the visits' correlation.
    factor: Array2<f64>,
}

impl Process {
    fn new(covariance: ArrayView2<f64>, times: &[f64]) -> Result<Self> {
        let covariance = linalg::checked_covariance(covariance, times)?;
        let std_devs = covariance.diag().mapv(f64::sqrt);
        let factor = linalg::root(&covariance)? / std_devs.mapv(|std_dev| if std_dev > 0.0 { std_dev } else { 1.0 });
        Ok(Process { std_devs, factor })
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct SkewedErrors {
    shape: f64,
    /// What brings the variance back to 1.
    unit: f64,
}

impl SkewedErrors {
    #[inline]
    fn error(self, score: f64) -> f64 {
        let SkewedErrors { shape, unit } = self;
        if shape == 0.0 { score } else { (shape * score - shape * shape / 2.0).exp_m1() / unit }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Design {
    Parallel,
    /// Parallel, with the first visit as a covariate.
    Baseline,
    Paired(Pairs),
}

#[derive(Debug, Clone)]
struct FurtherArm {
    label: String,
    means: Vec<f64>,
    allocation: f64,
    /// Its own covariance and attendance in a pilot. Without one it has the reference's.
    in_pilot: Option<(Process, Vec<Vec<bool>>)>,
}

fn checked_means(times: &[f64], mean: impl Fn(f64) -> f64) -> Result<Vec<f64>> {
    times.iter().map(|&time| limits::check_value("the mean", mean(time)).map_err(|cause| cause.at_time(time))).collect()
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
        let process = Process::new(covariance.into(), &times)?;
        CurveScenario::of_processes(times, mean, Arms::both(process))
    }

    fn of_processes(times: Vec<f64>, mean: impl Fn(Arm, f64) -> f64, processes: Arms<Process>) -> Result<Self> {
        Ok(CurveScenario {
            means: Arms::try_from_fn(|arm| checked_means(&times, |time| mean(arm, time)))?,
            times,
            processes,
            scales: Arms::both(1.0),
            skew: SkewedErrors::default(),
            hazards: Arms::default(),
            has_own_dropout: false,
            design: Design::Parallel,
            donors: None,
            is_log: false,
            arm_labels: None,
            further_arms: Vec::new(),
            estimator: Estimator::new(),
            by_sums: OnceLock::new(),
        })
    }

    fn changed(self) -> Self {
        CurveScenario { by_sums: OnceLock::new(), ..self }
    }

    /// Multiplies each arm's standard deviations.
    ///
    /// # Errors
    /// A factor is not positive and finite.
    pub fn scale(mut self, factors: Arms<f64>) -> Result<Self> {
        self.scales = factors.try_map(|factor| limits::check_positive("the scale", factor))?;
        Ok(self.changed())
    }

    /// Replaces each normal score z by exp(`shape`·z), centred and scaled back to the same variance.
    ///
    /// A shape of 0.3 gives a skewness of 0.95, and 0.75 gives 3.3. A negative shape skews to the left.
    ///
    /// # Errors
    /// The shape is not within ±3.
    pub fn skew(mut self, shape: f64) -> Result<Self> {
        ensure!(shape.abs() <= 3.0, InvalidOption, "the skew's shape is {shape:?}, and must be within ±3");
        let shape = if shape.abs() < 1e-100 { 0.0 } else { shape };
        self.skew = SkewedErrors { shape, unit: (shape * shape).exp_m1().sqrt().copysign(shape) };
        Ok(self.changed())
    }

    /// Sets each arm's dropout, in the place of a pilot's.
    #[must_use]
    pub fn dropout(mut self, dropout: Arms<Dropout>) -> Self {
        self.hazards = Arms::from_fn(|arm| {
            dropout[arm].hazard(|random| {
                Array1::from(random.normals(self.times.len())).dot(&self.processes[arm].factor).to_vec()
            })
        });
        self.has_own_dropout = true;
        self.changed()
    }

    /// Makes the first visit a baseline: everyone has it, and it is a covariate of the later ones.
    ///
    /// # Errors
    /// There is only one visit, or the scenario has a baseline or pairs already.
    pub fn baseline_covariate(self) -> Result<Self> {
        ensure!(self.times.len() > 1, InvalidOption, "a baseline needs a later visit");
        self.with_design(Design::Baseline)
    }

    /// Gives every subject both treatments, with this `correlation` between their two curves.
    ///
    /// Each arm's size is then the number of subjects. The same draws decide their dropout under both treatments, so a
    /// share of 0.2 in each arm loses a fifth of them by the last visit.
    ///
    /// # Errors
    /// The correlation is not between −1 and 1, or the scenario has a baseline or pairs already.
    pub fn paired(self, correlation: f64) -> Result<Self> {
        self.with_design(Design::Paired(Pairs::new(correlation, false)?))
    }

    /// As [`paired`](Self::paired), in a 2 × 2 crossover. The subjects take the two orders in turn.
    ///
    /// # Errors
    /// As for [`paired`](Self::paired).
    pub fn crossover(self, correlation: f64) -> Result<Self> {
        self.with_design(Design::Paired(Pairs::new(correlation, true)?))
    }

    fn with_design(self, design: Design) -> Result<Self> {
        ensure!(
            self.design == Design::Parallel,
            InvalidOption,
            "a scenario can have one of a baseline, pairs and a crossover"
        );
        ensure!(self.further_arms.is_empty() || design == Design::Baseline, Unsupported, "pairs take no placebo arm");
        Ok(CurveScenario { design, ..self }.changed())
    }

    /// Sets how each trial is turned into a mean difference.
    #[must_use]
    pub fn estimator(self, estimator: Estimator) -> Self {
        CurveScenario { estimator, ..self }.changed()
    }
}

impl Scenario for CurveScenario {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        self.estimator.estimate(&self.trial(subjects, random)?)
    }

    fn draw_for_decision(
        &self,
        subjects: Arms<usize>,
        random: &mut Arms<Random>,
        request: Request,
    ) -> Result<MeanDifference> {
        let drawn =
            request.may_draw_sums.then(|| self.drawn_as_sums(&[subjects], &mut random.clone(), request.reads)?.pop());
        let summed = || self.summed(subjects, random.clone(), request.reads).map(Ok);
        drawn.flatten().or_else(summed).unwrap_or_else(|| self.draw(subjects, random))
    }

    fn draw_at_looks(
        &self,
        sizes: &[Arms<usize>],
        random: &Arms<Random>,
        request: Request,
    ) -> Vec<Result<MeanDifference>> {
        let drawn = request.may_draw_sums.then(|| self.drawn_as_sums(sizes, &mut random.clone(), request.reads));
        drawn.flatten().unwrap_or_else(|| by_subject_at_looks(self, sizes, random, request))
    }
}
