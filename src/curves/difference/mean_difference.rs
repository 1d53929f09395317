//! The estimated difference between the arms' mean curves.

use std::borrow::Cow;

use super::analysis_set::{AnalysisSet, Observed};
use super::estimates::Estimates;
use super::model_fit::MixedModelFit;
use super::point::PointEstimate;
use super::scale::Scale;
use crate::options::{DEFAULT_ALPHA, check_alpha, named};
use crate::smoothing::{Smoothing, Span};
use crate::trial::Trial;
use crate::wording::{Names, name};
use crate::{Arms, Interval, Note, Result, ensure, error};

/// How a [`MeanDifference`] was estimated. It parses from its name, such as `"mixed-model"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Route {
    /// From each subject's own curve, by Welch's test or least squares at each time. Only this route can be bootstrapped.
    Subjects,
    /// From the mixed model for repeated measures, of parallel arms, pairs or a crossover.
    MixedModel,
    /// From an estimate and covariance made elsewhere.
    Supplied,
    /// From an [`Imputation`](crate::curves::Imputation) of the missing values.
    Imputation,
    /// From a mixed model in continuous time, for sparse and irregular visits; see [`Estimator::knots`](crate::curves::Estimator::knots).
    ContinuousTime,
}

named!(Route, "route", {
    Subjects => "subjects", MixedModel => "mixed-model", Supplied => "supplied", Imputation => "imputation",
    ContinuousTime => "continuous-time",
});

impl Route {
    /// Whether its difference is a fitted curve, whose visits are knots at which nobody need have been seen.
    pub(crate) fn has_knots(self) -> bool {
        match self {
            Route::ContinuousTime => true,
            Route::Subjects | Route::MixedModel | Route::Supplied | Route::Imputation => false,
        }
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
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(crate) analysis_set: AnalysisSet,
    #[cfg_attr(feature = "serde", serde(rename = "log_scale"))]
    pub(crate) scale: Scale,
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(crate) estimates: Estimates,
    pub(crate) notes: Vec<Note>,
    /// The route and its options, in words.
    pub(crate) method: Cow<'static, str>,
    /// Where the mean curves are lines, the difference of their slopes.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) slopes: Option<Box<Estimates>>,
    /// The one-sided level of the intervals in its text and plots.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) alpha: f64,
}

impl MeanDifference {
    /// A difference that has no trial to give it names, a scale or attendance.
    pub(crate) fn without_trial(
        route: Route,
        method: &'static str,
        (estimates, notes): (Estimates, Vec<Note>),
        subjects: Option<Arms<usize>>,
    ) -> Self {
        let (names, analysis_set) = (Names::default(), AnalysisSet { subjects, ..AnalysisSet::default() });
        let (scale, method, alpha) = (Scale::Linear, method.into(), DEFAULT_ALPHA);
        MeanDifference { route, names, analysis_set, scale, estimates, notes, method, slopes: None, alpha }
    }

    /// How it was estimated.
    pub fn route(&self) -> Route {
        self.route
    }

    /// The `trial` that it is from, with the subjects who had one treatment alone if it used them.
    pub(crate) fn trial_as_analysed<'a>(&self, trial: &'a Trial) -> Result<Cow<'a, Trial>> {
        if self.route == Route::MixedModel { trial.with_every_subject() } else { Ok(Cow::Borrowed(trial)) }
    }

    pub(crate) fn suits_resampling(&self) -> bool {
        self.route == Route::Subjects && !self.analysis_set.has_thinned_pairs()
    }

    /// The subjects analysed in each arm, unless the estimate was supplied.
    pub fn subjects(&self) -> Option<Arms<usize>> {
        self.analysis_set.subjects
    }

    /// The smoothing that carries the visits to the grid, where this crate did it.
    pub fn smoothing(&self) -> Option<Smoothing> {
        self.estimates.smoothing
    }

    /// The mixed model's fit, on that route.
    pub fn mixed_model(&self) -> Option<&MixedModelFit> {
        self.estimates.mixed_model.as_ref()
    }

    /// Whether it is a difference of logs, from [`Trial::logarithms`](crate::curves::Trial::logarithms).
    ///
    /// Every [`PointEstimate`] stays on the log scale. Outcomes give ratios of geometric means.
    pub fn is_log_scale(&self) -> bool {
        self.scale.is_ratio()
    }

    /// The difference at each visit, before smoothing. Where subjects share no visits, these are the grid's points.
    pub fn visits(&self) -> &[PointEstimate] {
        &self.estimates.visits
    }

    /// Each arm's label and least-squares means at the visits: the new arm, the reference, and any further arms.
    ///
    /// As in SAS, a factor's levels count equally, and a numeric covariate is at its mean over the values used; see
    /// [`Estimator::observed_weights`](crate::curves::Estimator::observed_weights). A supplied estimate has none.
    pub fn ls_means(&self) -> impl Iterator<Item = (&str, &[PointEstimate])> {
        self.estimates.ls_means.iter().map(|means| (means.arm.as_str(), means.points.as_slice()))
    }

    /// The difference of the arms' slopes, per unit of time, where the continuous-time model fitted straight lines.
    ///
    /// It is a difference at one time, the lines' end, so any test takes it, with a margin per unit of time. Its
    /// least-squares means are the arms' slopes.
    ///
    /// # Errors
    /// The difference is not from that model with two knots, or an arm's values stop well short of one of them.
    pub fn slope(&self) -> Result<MeanDifference> {
        let slopes = self.slopes.as_deref().ok_or_else(|| {
            error!(
                Unsupported,
                "only straight lines have one slope"
                    | "with parallel arms, fit them by two knots, at the first and the last time (Estimator::knots)"
            )
        })?;
        let (knots, mut notes) = (Span::of(&self.estimates.curve.coefficients.times), self.notes.clone());
        if let Some(coverage) = self.analysis_set.coverage() {
            coverage.check(knots, "a slope is claimed from knot to knot, so keep the knots and the rows within")?;
            notes.extend(coverage.notes(knots));
        }
        let names = Names { is_slope: true, ..self.names.clone() };
        let analysis_set = AnalysisSet { observed: Observed::Unknown, ..self.analysis_set.clone() };
        let estimates = slopes.clone().labelled(self.ls_means().map(|(arm, _)| arm));
        MeanDifference { names, analysis_set, estimates, notes, slopes: None, ..self.clone() }
            .with_interval_alpha(self.alpha)
    }

    /// For a [difference of slopes](Self::slope), that difference over the reference's slope: −0.2 is a fifth less steep.
    ///
    /// On the log scale it is of the logs' slopes. A contrast of retention has none.
    pub fn relative_slope(&self) -> Option<f64> {
        self.estimates.relative_slope.map(|relative| relative.estimate)
    }

    /// Fieller's interval for it, at the [level](Self::with_interval_alpha) of the other intervals. It is unbounded unless the
    /// reference's slope is shown to differ from zero.
    pub fn relative_slope_interval(&self) -> Option<Interval> {
        self.estimates.relative_slope.map(|relative| relative.interval)
    }

    /// Gives its text and its plot of means 1 − 2α intervals. The default is 0.025, for
    /// 95%. A test has an α of its own.
    ///
    /// # Errors
    /// α is not between 0 and 0.5.
    pub fn with_interval_alpha(mut self, alpha: f64) -> Result<Self> {
        check_alpha(alpha)?;
        self.estimates.relative_slope = self.estimates.relative_slope.map(|relative| relative.at_level(alpha));
        Ok(MeanDifference { alpha, ..self })
    }

    /// As [`Trial::arm_labels`](crate::curves::Trial::arm_labels), for an estimate that was made elsewhere.
    #[must_use]
    pub fn arm_labels(mut self, labels: Arms<&str>) -> Self {
        self.names.arms = labels.map(name);
        MeanDifference { estimates: self.estimates.labelled(crate::Arm::BOTH.map(|arm| self.names.label(arm))), ..self }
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
            "only a supplied estimate can be declared to be of logs" | "for a trial, use Trial::logarithms"
        );
        Ok(MeanDifference { scale: Scale::Log, ..self })
    }

    /// The difference at each point of the grid.
    pub fn curve(&self) -> Vec<PointEstimate> {
        self.estimates.curve.on_grid()
    }

    /// What was left out and what was assumed. Every outcome repeats these.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }
}
