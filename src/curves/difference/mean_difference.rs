//! The estimated difference between the arms' mean curves.

use std::borrow::Cow;
use std::sync::Arc;

use super::coverage::Coverage;
use super::missing::Missing;
use super::model_fit::MixedModelFit;
use super::sampling_covariance::SamplingCovariance;
use super::tested_times::TestedTimes;
use crate::error::{ensure, error};
use crate::names::{Names, name};
use crate::numerics::distributions::t_critical;
use crate::options::{DEFAULT_ALPHA, check_alpha};
use crate::smoothing::{Smoothing, Span, Weights};
use crate::text::named;
use crate::{Arms, Interval, Note, Result, limits};

/// A standard error that is too small to compute with could still hide an error this many times its size.
const IGNORED_STD_ERRORS: f64 = 100.0;

/// How a [`MeanDifference`] was estimated. It parses from its name, such as `"mixed-model"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Route {
    /// From each subject's own curve, by Welch's test or least squares at each time. Only this route can be bootstrapped.
    Subjects,
    /// From the mixed model for repeated measures.
    MixedModel,
    /// From an estimate and covariance made elsewhere.
    Supplied,
    /// From an [`Imputation`](crate::curves::Imputation) of the missing values.
    Imputation,
    /// From a mixed model in continuous time, for sparse and irregular visits; see [`Estimator::knots`](crate::curves::Estimator::knots).
    ContinuousTime,
}

named!(Route, "route", { Subjects => "subjects", MixedModel => "mixed-model", Supplied => "supplied", Imputation => "imputation", ContinuousTime => "continuous-time" });

/// New minus reference at one time, or one arm's mean there.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct PointEstimate {
    pub(crate) time: f64,
    pub(crate) estimate: f64,
    pub(crate) std_error: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number_or_null"))]
    pub(crate) df: f64,
}

impl PointEstimate {
    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The estimate.
    pub fn estimate(&self) -> f64 {
        self.estimate
    }

    /// The standard error. It is zero where the data do not vary.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The Welch or Satterthwaite degrees of freedom. There are none where the data do not vary.
    pub fn df(&self) -> Option<f64> {
        self.varies().then_some(self.df)
    }

    /// The 1 − 2α confidence interval, by Student's t: 0.025 gives 95%.
    ///
    /// # Errors
    /// α is not between 0 and 0.5.
    pub fn interval(&self, alpha: f64) -> Result<Interval> {
        check_alpha(alpha)?;
        let reach = self.df().map_or(0.0, |df| t_critical(alpha, df) * self.std_error);
        Ok(Interval { lower: self.estimate - reach, upper: self.estimate + reach })
    }

    pub(crate) fn varies(&self) -> bool {
        self.std_error > 0.0
    }
}

/// One arm's least-squares means.
#[derive(Debug, Clone)]
pub(crate) struct ArmMeans {
    pub arm: String,
    pub points: Vec<PointEstimate>,
}

/// As one list, with the arm in each row.
#[cfg(feature = "serde")]
fn serialize_means<S: serde::Serializer>(means: &[ArmMeans], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(serde::Serialize)]
    struct Row<'a> {
        arm: &'a str,
        #[serde(flatten)]
        point: &'a PointEstimate,
    }
    serializer.collect_seq(
        means.iter().flat_map(|ArmMeans { arm, points }| points.iter().map(move |point| Row { arm, point })),
    )
}

/// An arm that is fitted along with the two that are compared.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct FurtherArm {
    pub arm: String,
    pub subjects: usize,
    /// Those with a value at each of the difference's visits.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub observed: Vec<usize>,
}

/// A combination of the coefficients, with its estimate.
#[derive(Debug, Clone)]
pub(crate) struct Contrast {
    pub weights: Weights,
    pub point: PointEstimate,
    /// How far off the estimate may be through variation that was taken for rounding noise.
    pub resolution: f64,
}

/// The few numbers from which the whole curve follows: its values at the visits, or else on the grid.
#[derive(Debug, Clone)]
pub(crate) struct Coefficients {
    pub times: Vec<f64>,
    pub estimates: Vec<f64>,
    pub std_errors: Vec<f64>,
    pub covariance: Arc<SamplingCovariance>,
    /// Where an arm's variation was taken for rounding noise, the size of that noise. Elsewhere, zero.
    pub resolutions: Vec<f64>,
}

impl Coefficients {
    pub fn new(times: Vec<f64>, estimates: Vec<f64>, covariance: SamplingCovariance) -> Self {
        let std_errors =
            (0..times.len()).map(|index| covariance.variance_and_df(&Weights::unit(index)).0.sqrt()).collect();
        Coefficients {
            resolutions: vec![0.0; times.len()],
            times,
            estimates,
            std_errors,
            covariance: Arc::new(covariance),
        }
    }

    /// What the standard error would be if no coefficient cancelled another.
    pub fn uncancelled(&self, weights: &Weights) -> f64 {
        weights.iter().map(|(index, weight)| weight.abs() * self.std_errors[index]).sum()
    }

    pub fn contrast(&self, time: f64, weights: Weights) -> Contrast {
        let (variance, df) = self.covariance.variance_and_df(&weights);
        let varies = variance.sqrt() > (1e-7 * self.uncancelled(&weights)).max(1.0 / limits::MAGNITUDE);
        let (std_error, df) = if varies { (variance.sqrt(), df) } else { (0.0, f64::NAN) };
        let inherited: f64 = weights.iter().map(|(index, weight)| weight.abs() * self.resolutions[index]).sum();
        let resolution = inherited + if varies { 0.0 } else { IGNORED_STD_ERRORS * variance.sqrt() };
        let point = PointEstimate { time, estimate: weights.apply(&self.estimates), std_error, df };
        Contrast { weights, point, resolution }
    }

    pub fn points(&self) -> Vec<PointEstimate> {
        self.times.iter().enumerate().map(|(index, &time)| self.contrast(time, Weights::unit(index)).point).collect()
    }
}

/// The new arm's mean curve minus the reference's, with its uncertainty. Every curve test reads only this.
///
/// Make one with [`from_trial`](Self::from_trial), [`from_samples`](Self::from_samples) or
/// [`from_estimate`](Self::from_estimate). `Display` gives the method and tables of the visits.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct MeanDifference {
    pub(crate) route: Route,
    pub(crate) names: Names,
    pub(crate) subjects: Option<Arms<usize>>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Vec::is_empty"))]
    pub(crate) further_arms: Vec<FurtherArm>,
    pub(crate) smoothing: Option<Smoothing>,
    pub(crate) mixed_model: Option<MixedModelFit>,
    #[cfg_attr(feature = "serde", serde(rename = "log_scale"))]
    pub(crate) is_log: bool,
    pub(crate) visits: Vec<PointEstimate>,
    #[cfg_attr(feature = "serde", serde(serialize_with = "serialize_means"))]
    pub(crate) ls_means: Vec<ArmMeans>,
    pub(crate) notes: Vec<Note>,
    /// The route and its options, in words.
    pub(crate) method: Cow<'static, str>,
    /// The one-sided level of the intervals in its text and plots.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) alpha: f64,
    /// Where the route draws curves through times at which an arm may have no data.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) coverage: Option<Arc<Coverage>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) coefficients: Coefficients,
    /// At the grid's points and the observed times between them.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) tested: Vec<Contrast>,
    /// Which of those are the grid's points.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) grid: Vec<usize>,
    /// The observed times joined by straight lines, where the curve does not pass through them.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) unsmoothed: Option<Box<MeanDifference>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) missing: Option<Missing>,
    /// Where the mean curves are lines, the difference of their slopes.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) slope: Option<Box<MeanDifference>>,
    /// Whether every subject who was analysed has every visit.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) is_complete: bool,
    /// For pairs with gaps, those who have both treatments at each of the `visits`.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) pairs_at_visits: Option<Vec<usize>>,
}

impl MeanDifference {
    /// With the coefficients as its visits, and `weights` to carry them to the `tested` times.
    pub(crate) fn new(
        route: Route,
        coefficients: Coefficients,
        tested: TestedTimes,
        weights: Vec<Weights>,
    ) -> Result<Self> {
        let TestedTimes { times, requested, note } = tested;
        let tested: Vec<Contrast> =
            times.iter().zip(weights).map(|(&time, weights)| coefficients.contrast(time, weights)).collect();
        ensure!(
            tested.iter().all(|Contrast { point, .. }| point.estimate.is_finite() && point.std_error.is_finite()),
            TooLarge,
            "the mean difference overflows; change the unit of the values"
        );
        Ok(MeanDifference {
            route,
            names: Names::default(),
            subjects: None,
            further_arms: Vec::new(),
            alpha: DEFAULT_ALPHA,
            coverage: None,
            smoothing: None,
            mixed_model: None,
            visits: coefficients.points(),
            is_log: false,
            ls_means: Vec::new(),
            notes: note.into_iter().collect(),
            method: if route == Route::Supplied {
                "an estimate made elsewhere"
            } else {
                "each subject's own curve, with Welch's variance"
            }
            .into(),
            coefficients,
            tested,
            grid: requested,
            unsmoothed: None,
            missing: None,
            slope: None,
            is_complete: false,
            pairs_at_visits: None,
        })
    }

    /// The coefficients themselves, joined by straight lines.
    pub(crate) fn joined(route: Route, coefficients: Coefficients) -> Result<Self> {
        let tested = TestedTimes::new(&coefficients.times, &[]);
        let weights = (0..coefficients.times.len()).map(Weights::unit).collect();
        MeanDifference::new(route, coefficients, tested, weights)
    }

    /// How it was estimated.
    pub fn route(&self) -> Route {
        self.route
    }

    /// Whether a tenth of the pairs lack some visit. Resampling them all then overstates what is known there.
    pub(crate) fn has_thinned_pairs(&self) -> bool {
        let pairs = self.subjects.map_or(0, |subjects| subjects.new);
        self.pairs_at_visits.iter().flatten().any(|&count| 10 * count < 9 * pairs)
    }

    pub(crate) fn suits_resampling(&self) -> bool {
        self.route == Route::Subjects && !self.has_thinned_pairs()
    }

    /// The subjects analysed in each arm, unless the estimate was supplied.
    pub fn subjects(&self) -> Option<Arms<usize>> {
        self.subjects
    }

    /// The smoothing that carries the visits to the grid, where this crate did it.
    pub fn smoothing(&self) -> Option<Smoothing> {
        self.smoothing
    }

    /// The mixed model's fit, on that route.
    pub fn mixed_model(&self) -> Option<&MixedModelFit> {
        self.mixed_model.as_ref()
    }

    /// Whether it is a difference of logs, from [`Trial::logarithms`](crate::curves::Trial::logarithms).
    ///
    /// Every [`PointEstimate`] stays on the log scale. Outcomes give ratios of geometric means.
    pub fn is_log_scale(&self) -> bool {
        self.is_log
    }

    /// The difference at each visit, before smoothing. Where subjects share no visits, these are the grid's points.
    pub fn visits(&self) -> &[PointEstimate] {
        &self.visits
    }

    /// Each arm's label and least-squares means at the visits: the new arm, the reference, and any further arms.
    ///
    /// As in SAS, a factor's levels count equally, and a numeric covariate is at its mean over the values used; see
    /// [`Estimator::observed_weights`](crate::curves::Estimator::observed_weights). A supplied estimate has none.
    pub fn ls_means(&self) -> impl Iterator<Item = (&str, &[PointEstimate])> {
        self.ls_means.iter().map(|means| (means.arm.as_str(), means.points.as_slice()))
    }

    /// The difference of the arms' slopes, per unit of time, where the continuous-time model fitted straight lines.
    ///
    /// It is a difference at one time, the lines' end, so any test takes it, with a margin per unit of time. Its
    /// least-squares means are the arms' slopes.
    ///
    /// # Errors
    /// The difference is not from that model with two knots, or an arm's values stop well short of one of them.
    pub fn slope(&self) -> Result<MeanDifference> {
        let slope = self.slope.as_deref().ok_or_else(|| {
            error!(Unsupported, "only straight lines have one slope; use the continuous-time route with two knots")
        })?;
        let (knots, mut notes) = (Span::of(&self.coefficients.times), self.notes.clone());
        if let Some(coverage) = &self.coverage {
            coverage.check(knots, "a slope is claimed from knot to knot, so keep the knots and the rows within")?;
            notes.extend(coverage.notes(knots));
        }
        Ok(MeanDifference {
            subjects: self.subjects,
            further_arms: self.further_arms.clone(),
            method: self.method.clone(),
            alpha: self.alpha,
            notes,
            is_log: self.is_log,
            names: Names { is_slope: true, ..self.names.clone() },
            ..slope.clone()
        })
    }

    /// Gives its text and its plot of means 1 − 2α intervals. The default is 0.025, for
    /// 95%. A test has an α of its own.
    ///
    /// # Errors
    /// α is not between 0 and 0.5.
    pub fn with_interval_alpha(self, alpha: f64) -> Result<Self> {
        check_alpha(alpha)?;
        Ok(MeanDifference { alpha, ..self })
    }

    /// As [`Trial::arm_labels`](crate::curves::Trial::arm_labels), for an estimate that was made elsewhere.
    #[must_use]
    pub fn arm_labels(mut self, labels: Arms<&str>) -> Self {
        self.names.arms = labels.map(name);
        for (means, arm) in self.ls_means.iter_mut().zip(crate::Arm::BOTH) {
            means.arm = self.names.label(arm);
        }
        self
    }

    /// As [`Trial::endpoint`](crate::curves::Trial::endpoint).
    #[must_use]
    pub fn endpoint(mut self, endpoint: &str, unit: &str) -> Self {
        (self.names.endpoint, self.names.unit) = (name(endpoint), name(unit));
        self
    }

    /// As [`Trial::time_scale`](crate::curves::Trial::time_scale).
    #[must_use]
    pub fn time_scale(mut self, time: &str, unit: &str) -> Self {
        (self.names.time, self.names.time_unit) = (name(time), name(unit));
        self
    }

    /// Says that an estimate made elsewhere is a difference of logs, so that its text and outcomes give ratios.
    ///
    /// # Errors
    /// It was estimated from a trial, which has its own scale.
    pub fn of_logarithms(self) -> Result<Self> {
        ensure!(
            self.route == Route::Supplied,
            InvalidOption,
            "only a supplied estimate can be declared to be of logs; for a trial, use Trial::logarithms"
        );
        Ok(MeanDifference { is_log: true, ..self })
    }

    /// The difference at each point of the grid.
    pub fn curve(&self) -> Vec<PointEstimate> {
        self.grid.iter().map(|&index| self.tested[index].point).collect()
    }

    /// What was left out and what was assumed. Every outcome repeats these.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}
