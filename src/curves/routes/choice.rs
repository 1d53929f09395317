//! The one place that picks a route, checks the options against it, and runs it.

use std::borrow::Cow;

use super::continuous::{self, ContinuousModel};
use super::estimator::Estimator;
use super::imputation::options::Imputation;
use super::mixed::model::MixedModel;
use super::pairs::mixed_model::{DEFAULT_STRUCTURES, PairedModel};
use super::retention::ArmContrast;
use super::route_result::RouteResult;
use super::schedule::Schedule;
use super::subjects::{self, Ancova};
use super::{imputation, mixed, pairs};
use crate::curves::difference::{Covariance, MeanDifference, MixedModelFit, Route};
use crate::model::inference::StdErrorMethod;
use crate::model::regressors::Regressors;
use crate::model::repeated::CovarianceStructure;
use crate::smoothing::{Grid, Smoother};
use crate::trial::{Covariate, Pairing, Trial};
use crate::wording::list;
use crate::{ErrorKind, Result, ensure, error, limits};

const NOMINAL_TIMES: &str = "turn the times into nominal visits by windows (Layout::visit_window), or use the \
                             continuous-time route, which takes no imputation (Route::ContinuousTime)";

const NO_IMPUTATION: &str = "leave it out, and use the continuous-time model (Route::ContinuousTime)";
const PARALLEL_ARMS_ALONE: &str = "only the continuous-time model can, and it needs parallel arms";

/// One route, with just the options that it takes. Every route takes the grid.
enum CheckedRoute<'a> {
    Subjects(Option<Ancova>, Smoother),
    Pairs(Smoother),
    PairedModel(PairedModel<'a>, Smoother),
    MixedModel(MixedModel, Smoother),
    Imputation(MixedModel, Imputation, Smoother),
    ContinuousTime(ContinuousModel<'a>),
}

#[cfg(feature = "simulation")]
pub(crate) struct SumsRoute<'a> {
    /// There is none for pairs.
    pub model: Option<MixedModel>,
    pub is_welch_if_complete: bool,
    pub smoother: Smoother,
    pub grid: &'a Grid,
}

impl CheckedRoute<'_> {
    fn analyse(self, trial: &Trial, schedule: &Schedule, grid: &Grid) -> Result<RouteResult> {
        match self {
            Self::Subjects(ancova, smoother) => subjects::analyse(trial, schedule, ancova, smoother, grid),
            Self::Pairs(smoother) => pairs::analyse(trial, schedule, smoother, grid),
            Self::PairedModel(model, smoother) => model.analyse(trial, &schedule.times, smoother, grid),
            Self::MixedModel(model, smoother) => mixed::analyse(trial, &schedule.times, &model, smoother, grid),
            Self::Imputation(model, options, smoother) => {
                imputation::analyse(trial, &schedule.times, (&model, &options), smoother, grid)
            }
            Self::ContinuousTime(model) => continuous::analyse(trial, &schedule.times, &model, grid),
        }
    }
}

/// Only the continuous-time model takes limits and repeats.
fn check_measurements(route: Route, trial: &Trial) -> Result<()> {
    match route {
        _ if trial.pairing != Pairing::Parallel => {
            // The usual remedy is the continuous-time model, which takes no pairs.
            trial
                .require_plain("the analysis of pairs")
                .map_err(|cause| error!(Unsupported, "{}" | "{PARALLEL_ARMS_ALONE}", cause.quoted().0))
        }
        Route::ContinuousTime => Ok(()),
        Route::Imputation => trial.require_plain("an imputation").map_err(|cause| cause.with_remedy(NO_IMPUTATION)),
        _ => trial.require_plain(&format!("the {route} route")),
    }
}

impl Estimator {
    /// Estimates the difference from a trial.
    ///
    /// # Errors
    /// An arm lacks a visit or does not vary, a covariate stands in for the arm, the mixed model cannot be estimated, a
    /// subject does not cover the grid, or an option is invalid. A model is never replaced, but by the next of
    /// its [`structures`](Self::structures).
    pub fn estimate(&self, trial: &Trial) -> Result<MeanDifference> {
        let (given, is_paired) = (trial, trial.pairing != Pairing::Parallel);
        let trial = &*if !is_paired {
            Cow::Borrowed(given)
        } else if self.asks_for_mixed_model() {
            check_measurements(Route::MixedModel, given)?;
            given.with_every_subject()?
        } else {
            pairs::covering(given, &self.grid)?
        };
        let schedule = Schedule::new(trial);
        let route = self.route_for(trial, &schedule);
        check_measurements(route, trial)?;
        let needs_visits = schedule.has_own_times && !is_paired && route != Route::ContinuousTime;
        let result = self.checked(route, trial).and_then(|checked| checked.analyse(trial, &schedule, &self.grid));
        let mut result = result.map_err(|cause| match needs_visits && cause.kind() != ErrorKind::InvalidOption {
            true => cause.with_detail("nearly every subject has their own times").with_remedy(NOMINAL_TIMES),
            false => cause,
        })?;
        if result.missing.as_ref().is_some_and(|missing| missing.is_paired && missing.is_any_at_random()) {
            result.notes.extend(pairs::selective::warning(given, self.grid.span(&schedule.times)?));
        }
        for remark in self.remarks(result.estimates.mixed_model.as_ref(), is_paired) {
            result.method += &format!("; {remark}");
        }
        Ok(result.into_difference(route, trial, &schedule, self.contrast(trial)?))
    }

    /// Refuses the options that no trial with this one's pairing, arms and covariates could take. It fits nothing.
    pub(crate) fn check_for(&self, trial: &Trial) -> Result<()> {
        let route = self.route_for(trial, &Schedule::new(trial));
        check_measurements(route, trial)?;
        self.checked(route, trial)?;
        self.smoother.check()
    }

    /// The mixed model that these options give a trial.
    pub(crate) fn model_for(&self, trial: &Trial) -> Result<MixedModel> {
        Ok(MixedModel { contrast: self.contrast(trial)?, ..self.mixed_model(&trial.covariates)? })
    }

    fn contrast(&self, trial: &Trial) -> Result<ArmContrast> {
        self.retention.as_ref().map_or(Ok(ArmContrast::default()), |retention| retention.in_trial(trial))
    }

    /// The route that was asked for, or else the one in the table of [`Estimator`].
    fn route_for(&self, trial: &Trial, schedule: &Schedule) -> Route {
        let visits = schedule.times.len();
        match self.route {
            // An imputation is from the mixed model, so it honours that choice.
            None | Some(Route::MixedModel) if self.imputation.is_some() => Route::Imputation,
            Some(route) => route,
            None if !self.knots.is_empty() || self.structure_in_continuous_time().is_some() => Route::ContinuousTime,
            None if trial.pairing != Pairing::Parallel => Route::Subjects,
            None if self.needing_mixed_model(trial).is_some() => Route::MixedModel,
            None if self.ancova(trial).is_none() && (schedule.is_complete || schedule.has_own_times) => Route::Subjects,
            None if schedule.is_complete && visits > self.most_unstructured_visits(trial).max(1) => Route::Subjects,
            None => Route::MixedModel,
        }
    }

    /// Gives the `route` the options that it takes, and refuses any other that is set.
    fn checked(&self, route: Route, trial: &Trial) -> Result<CheckedRoute<'_>> {
        ensure!(
            self.imputation.is_none() || route == Route::Imputation,
            InvalidOption,
            "an imputation has a route of its own, and cannot take the {route} one"
        );
        let contrast = self.contrast(trial)?;
        let takes_knots = self.knots.is_empty() || route == Route::ContinuousTime;
        ensure!(takes_knots, InvalidOption, "knots are for the continuous-time route, and not the {route} one");
        let (smoother, is_paired) = (self.smoother, trial.pairing != Pairing::Parallel);
        match (route, self.needing_mixed_model(trial)) {
            (Route::Subjects, None) if is_paired => Ok(CheckedRoute::Pairs(smoother)),
            (Route::Subjects, None) => Ok(CheckedRoute::Subjects(self.ancova(trial), smoother)),
            (Route::Subjects, Some(option)) if is_paired => Err(error!(
                Unsupported,
                "{option} is for the mixed model, which pairs take only if it is asked for"
                    | "ask for it (Route::MixedModel), or leave out {option}"
            )),
            (Route::Subjects, Some(option)) => {
                Err(error!(Unsupported, "{option} needs the mixed-model route" | "leave out the one or the other"))
            }
            (Route::Imputation, _) if is_paired => {
                let model =
                    if self.asks_for_mixed_model() { "" } else { "use the mixed model (Route::MixedModel), and " };
                Err(error!(
                    Unsupported,
                    "imputation needs parallel arms"
                        | "leave it out; if values are missing, {model}find a tipping point (MeanDifference::tipping_point)"
                ))
            }
            (Route::MixedModel, _) if is_paired => Ok(CheckedRoute::PairedModel(self.paired_model()?, smoother)),
            _ if is_paired => {
                Err(error!(Unsupported, "pairs take the subjects or the mixed-model route, and not the {route} one"))
            }
            (Route::MixedModel, _) => Ok(CheckedRoute::MixedModel(self.model_for(trial)?, smoother)),
            (Route::Imputation, _) => {
                let imputation = self.imputation.clone().unwrap_or_default();
                Ok(CheckedRoute::Imputation(self.model_for(trial)?, imputation, smoother))
            }
            (Route::ContinuousTime, _) => self.continuous_model(trial, contrast).map(CheckedRoute::ContinuousTime),
            (Route::Supplied, _) => {
                Err(error!(Unsupported, "the supplied route is for an estimate made elsewhere, and not for a trial"))
            }
        }
    }

    /// There is none where Welch's test will do.
    fn ancova(&self, trial: &Trial) -> Option<Ancova> {
        let (covariance, has_observed_weights) = (self.covariance.unwrap_or_default(), self.has_observed_weights);
        (!trial.covariates.is_empty() || self.has_common_covariance())
            .then_some(Ancova { covariance, has_observed_weights })
    }

    fn mixed_model(&self, covariates: &[Covariate]) -> Result<MixedModel> {
        if let Some(other) = self.structure_in_continuous_time() {
            return Err(error!(
                InvalidOption,
                "the {other} structure is for the continuous-time route alone"
                    | "at shared visits use compound-symmetry"
            ));
        }
        self.check_main_effects(covariates)?;
        Ok(MixedModel {
            covariance: self.covariance.unwrap_or_default(),
            structures: self.structures_or(&[CovarianceStructure::Unstructured]).to_vec(),
            std_errors: self.std_errors.unwrap_or_default(),
            main_effects: self.main_effects.clone(),
            has_observed_weights: self.has_observed_weights,
            contrast: ArmContrast::default(),
        })
    }

    fn paired_model(&self) -> Result<PairedModel<'_>> {
        let MixedModel { has_observed_weights, .. } = self.mixed_model(&[])?;
        ensure!(
            !self.has_common_covariance(),
            Unsupported,
            "the mixed model for pairs gives each treatment its own variances, and takes no common covariance"
                | "leave that option unset; for fewer parameters, use a structure such as ar1 (CovarianceStructure::Ar1)"
        );
        Ok(PairedModel {
            structures: self.structures_or(&DEFAULT_STRUCTURES),
            std_errors: self.std_errors,
            has_observed_weights,
        })
    }

    fn continuous_model(&self, trial: &Trial, contrast: ArmContrast) -> Result<ContinuousModel<'_>> {
        ensure!(
            self.smoother == Smoother::default(),
            InvalidOption,
            "the continuous-time model has its own spline" | "leave the smoother unset"
        );
        if let Some(other) = self.structures.iter().find(|structure| !structure.is_in_continuous_time()) {
            return Err(error!(
                InvalidOption,
                "the {other} structure is for shared visits"
                    | "in continuous time use random-slope or random-intercept"
            ));
        }
        self.check_main_effects(&trial.covariates)?;
        let structures = self.structures_or(&[CovarianceStructure::RandomSlope]);
        let std_errors = self.std_errors.unwrap_or(StdErrorMethod::CorrectedSandwich);
        ensure!(
            !trial.has_limits() || !matches!(std_errors, StdErrorMethod::Adjusted | StdErrorMethod::KenwardRoger),
            Unsupported,
            "{std_errors} standard errors are for REML, and values below a limit need maximum likelihood"
                | "use corrected-sandwich ones (StdErrorMethod::CorrectedSandwich)"
        );
        let has_observed_weights = self.has_observed_weights;
        // With limits, a common covariance biases the estimate even in a complete trial.
        let covariance =
            self.covariance.unwrap_or(if trial.has_limits() { Covariance::ByArm } else { Covariance::Common });
        Ok(ContinuousModel { knots: &self.knots, structures, covariance, std_errors, has_observed_weights, contrast })
    }

    fn check_main_effects(&self, covariates: &[Covariate]) -> Result<()> {
        let names = || covariates.iter().map(|covariate| &covariate.name);
        let Some(unknown) = self.main_effects.iter().find(|&name| !names().any(|known| known == name)) else {
            return Ok(());
        };
        Err(error!(
            InvalidOption,
            "the main effect {unknown:?} is not one of the trial's covariates ({})" | "add it to the trial",
            if covariates.is_empty() { "it has none".into() } else { list(names()) }
        ))
    }

    fn structures_or<'a>(&'a self, default: &'a [CovarianceStructure]) -> &'a [CovarianceStructure] {
        if self.structures.is_empty() { default } else { &self.structures }
    }

    fn structure_in_continuous_time(&self) -> Option<&CovarianceStructure> {
        self.structures.iter().find(|structure| structure.is_in_continuous_time())
    }

    pub(crate) fn asks_for_mixed_model(&self) -> bool {
        self.route == Some(Route::MixedModel)
    }

    pub(crate) fn has_common_covariance(&self) -> bool {
        self.covariance == Some(Covariance::Common)
    }

    /// The first thing about the options or the trial that least squares at each time cannot honour.
    fn needing_mixed_model(&self, trial: &Trial) -> Option<&'static str> {
        if !matches!(self.structures[..], [] | [CovarianceStructure::Unstructured]) {
            Some("a covariance structure")
        } else if !matches!(self.std_errors, None | Some(StdErrorMethod::Model | StdErrorMethod::Adjusted)) {
            Some("this kind of standard error")
        } else if !self.main_effects.is_empty() {
            Some("a main effect")
        } else {
            (trial.arm_labels.len() > 2).then_some("a further arm")
        }
    }

    /// The most visits that an unstructured covariance can take, if every subject has them all.
    fn most_unstructured_visits(&self, trial: &Trial) -> usize {
        let subjects = trial.observed_subjects();
        let regressors = Regressors::new(&trial.covariates, &subjects, &trial.arm_labels).columns.len();
        let most = subjects.len().saturating_sub(regressors).min(limits::MIXED_MODEL_VISITS);
        let smallest = trial.arms().map(|visits| visits.observed_subjects().len()).min().unwrap_or(0);
        if self.has_common_covariance() { most } else { most.min(smallest.saturating_sub(1)) }
    }

    /// What became of the options that leave no other trace in the result.
    fn remarks(&self, fit: Option<&MixedModelFit>, is_paired: bool) -> Vec<String> {
        let mut remarks = Vec::new();
        if let Some(fit) = fit {
            let unused = self.structures.get(fit.failed_structures().count() + 1..).unwrap_or_default();
            remarks.extend((!unused.is_empty()).then(|| format!("no fallback to {} was needed", list(unused))));
        } else if self.std_errors == Some(StdErrorMethod::Adjusted) {
            remarks.push("adjusted standard errors are the usual ones here, as no mixed model is fitted".into());
        }
        if let Some(covariance) = self.covariance.filter(|_| is_paired && fit.is_none()) {
            remarks.push(format!("a {covariance} covariance makes no difference to pairs"));
        }
        remarks.extend(self.has_observed_weights.then(|| "least-squares means with observed weights".into()));
        remarks
    }

    /// What trials with this complete one's design would get, if that reads only their sums. A simulation asks once.
    #[cfg(feature = "simulation")]
    pub(crate) fn route_for_sums(&self, trial: &Trial) -> Option<SumsRoute<'_>> {
        let schedule = Schedule::new(trial);
        let is_welch_if_complete = self.ancova(trial).is_none() && self.route_for(trial, &schedule) == Route::Subjects;
        let model =
            match self.checked(self.route_for(trial, &Schedule { is_complete: false, ..schedule }), trial).ok()? {
                CheckedRoute::MixedModel(model, _) if !model.std_errors.is_sandwich() => Some(model),
                // Another smoother mixes the visits of a pair who has a gap.
                CheckedRoute::Pairs(smoother) if smoother == Smoother::linear() => None,
                _ => return None,
            };
        Some(SumsRoute { model, is_welch_if_complete, smoother: self.smoother, grid: &self.grid })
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
}
