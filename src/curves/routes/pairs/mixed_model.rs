//! Pairs and crossovers through the mixed model, which uses every value, with or without its partner.

use ndarray::Array2;

use crate::curves::difference::{
    ArmMeans, Covariance, FailedStructure, Missing, MixedModelFit, ModelCoefficient, ModelDesign, Observed,
    PointEstimate,
};
use crate::curves::routes::mixed::notes::{StdErrorCheck, fallback_notes, structure_bias_warning};
use crate::curves::routes::mixed::tables::by_arm;
use crate::curves::routes::route_result::RouteResult;
use crate::curves::routes::schedule::MOST_PAIRED_VISITS;
use crate::curves::routes::visit_estimates::{VisitEstimates, differences};
use crate::model::inference::{Function, StdErrorMethod};
use crate::model::repeated::{CovarianceStructure, PairedDesign, PairedFit, PairedMeasurements};
use crate::smoothing::{Grid, Smoother};
use crate::trial::{Pairing, Trial};
use crate::wording::precise;
use crate::{Arm, Arms, Note, Result, error, limits, note};

/// Paired trials are often too small for the first.
pub(in crate::curves::routes) const DEFAULT_STRUCTURES: [CovarianceStructure; 3] =
    [CovarianceStructure::Unstructured, CovarianceStructure::HeterogeneousAr1, CovarianceStructure::CompoundSymmetry];

const NEW_MINUS_REFERENCE: Arms<f64> = Arms { new: 1.0, reference: -1.0 };

/// The options of the mixed model for pairs.
pub(in crate::curves::routes) struct PairedModel<'a> {
    /// To try in order. There is at least one, and all are for shared visits.
    pub structures: &'a [CovarianceStructure],
    /// The default depends on the structure that is fitted.
    pub std_errors: Option<StdErrorMethod>,
    pub has_observed_weights: bool,
}

fn measurements(trial: &Trial, times: &[f64]) -> Result<PairedMeasurements> {
    limits::check_count("visits for the mixed model of pairs", times.len(), MOST_PAIRED_VISITS).map_err(|cause| {
        cause.with_remedy(
            "list fewer visits (Layout::visits), or make shared ones with windows (Layout::visit_window), or use each \
             subject's own difference (Route::Subjects)",
        )
    })?;
    let values = trial.visits().as_ref().map(|visits| {
        Array2::from_shape_fn((visits.subjects(), times.len()), |(subject, visit)| {
            visits.value_at(subject, times[visit]).unwrap_or(f64::NAN)
        })
    });
    let new_first = if let Pairing::Crossover(new_first) = &trial.pairing { Some(new_first.clone()) } else { None };
    Ok(PairedMeasurements { times: times.to_vec(), values, new_first })
}

/// Values with no partner say little of how the treatments are related. A test warns of too few values by itself.
fn few_pairs_warning(PairedMeasurements { times, values, .. }: &PairedMeasurements) -> Option<Note> {
    const FEW: usize = 10;
    let count = |visit: usize, treatments: &[Arm]| {
        let has_all =
            |&subject: &usize| treatments.iter().all(|&treatment| !values[treatment][[subject, visit]].is_nan());
        (0..values.new.nrows()).filter(has_all).count()
    };
    let has_enough_values = |&visit: &usize| Arm::BOTH.into_iter().all(|treatment| count(visit, &[treatment]) >= FEW);
    let (pairs, visit) =
        (0..times.len()).filter(has_enough_values).map(|visit| (count(visit, &Arm::BOTH), visit)).min()?;
    (pairs < FEW).then(|| {
        note!(
            SmallSample,
            "the subjects who have both treatments at time {} are only {pairs}, too few to rely on the stated risk of a false claim",
            precise(times[visit])
        )
    })
}

/// The weights that pick out one treatment's mean.
fn only(treatment: Arm) -> Arms<f64> {
    Arms::from_fn(|arm| f64::from(arm == treatment))
}

impl PairedModel<'_> {
    /// The `trial` has every subject, and `times` every time that has a value.
    pub fn analyse(&self, trial: &Trial, times: &[f64], smoother: Smoother, grid: &Grid) -> Result<RouteResult> {
        let design = PairedDesign::new(measurements(trial, times)?)?;
        let difference_at = |visit: usize| {
            design.function(visit, NEW_MINUS_REFERENCE, 0.0).ok_or_else(|| {
                let cause = error!(
                    NotEstimable,
                    "only one sequence has this visit, so the treatment cannot be told from the period"
                        | "leave the visit out, by listing the others (Layout::visits)"
                );
                cause.at_time(times[visit])
            })
        };
        let functions: Vec<Function> = (0..times.len()).map(difference_at).collect::<Result<_>>()?;
        let fit = design.fit(self.structures, self.std_errors)?;

        // The skew of pairs is judged as one sample, against an arm of zeros.
        let residuals = Arms { new: fit.residuals_of_differences(), reference: Array2::zeros((times.len(), 2)) };
        let mut coefficients = differences(&fit.inference, fit.design.unit, times, &functions, residuals);
        coefficients.resolutions = fit.design.resolutions();
        let tables = self.tables(&fit, &functions, trial);
        let fewest = tables.observed.iter().map(|count| count.new.min(count.reference)).min().unwrap_or(0);
        let check = StdErrorCheck {
            method: fit.std_errors,
            structure: fit.structure,
            visits: times.len(),
            subjects: fewest,
            regressors: fit.design.regressor_count(),
        };
        // The next structure has done what a failure's remedy advises.
        let mut notes: Vec<Note> = fallback_notes(fit.structure, &fit.failures)
            .iter()
            .map(|note| Note::new(note.kind(), note.finding()))
            .collect();
        notes.extend(few_pairs_warning(&fit.design.measurements));
        let values = fit.design.measurements.values.each().into_iter().cloned();
        notes.extend(structure_bias_warning(fit.structure, &fit.failures, values));
        notes.extend(check.note(&fit.inference, &functions, || fit.sandwich()));
        let (method, observed) = (tables.to_string(), tables.observed.clone());
        // Each value is predicted on its own, as in parallel arms.
        let missing = Missing { is_paired: false, ..Missing::at_random(trial, times.to_vec(), &observed) };
        let ls_means = Arm::BOTH.map(|treatment| self.means(&fit, treatment, trial)).into();
        let at_visits =
            VisitEstimates { coefficients, against_placebo: None, ls_means, mixed_model: Some(tables), notes };
        let smoothed = at_visits.smoothed(smoother, grid, trial.visits())?;
        Ok(RouteResult::new(method, smoothed, Observed::AtVisits(observed), Some(missing)))
    }

    /// A crossover's two periods count equally, unless the weights are the observed ones.
    fn means(&self, fit: &PairedFit, treatment: Arm, trial: &Trial) -> ArmMeans {
        let (design, period) = (&fit.design, if self.has_observed_weights { fit.design.average_period() } else { 0.0 });
        let point = |(visit, &time): (usize, &f64)| {
            let (estimate, std_error, df) =
                fit.inference.summary(&design.function(visit, only(treatment), period)?, design.unit);
            Some(PointEstimate { time, estimate, std_error, df })
        };
        let points = design.measurements.times.iter().enumerate().filter_map(point).collect();
        ArmMeans { arm: trial.arm_labels[treatment as usize].clone(), points }
    }

    fn tables(&self, fit: &PairedFit, differences: &[Function], trial: &Trial) -> MixedModelFit {
        let (measurements, visits) = (&fit.design.measurements, differences.len());
        let count = |visit: usize| {
            measurements
                .values
                .as_ref()
                .map(|values| values.column(visit).iter().filter(|value| !value.is_nan()).count())
        };
        let of_differences = |(i, j): (usize, usize)| {
            let between = |first: Arm, second: Arm| {
                NEW_MINUS_REFERENCE[first]
                    * NEW_MINUS_REFERENCE[second]
                    * fit.covariance((first, i), (second, j)).unwrap_or(0.0)
            };
            Arm::BOTH.into_iter().flat_map(|first| Arm::BOTH.map(|second| between(first, second))).sum::<f64>()
        };
        let (deviance, parameters) = (fit.deviance(), fit.covariance_parameters as f64);
        MixedModelFit {
            covariance: Covariance::ByArm,
            structure: fit.structure,
            failed_structures: fit.failures.iter().map(FailedStructure::new).collect(),
            covariates: Vec::new(),
            main_effects: Vec::new(),
            std_errors: fit.std_errors,
            adjusted_std_errors: fit.std_errors == StdErrorMethod::Adjusted,
            iterations: fit.steps,
            remaining_gain: fit.remaining_gain,
            observed: (0..visits).map(count).collect(),
            below_limit: None,
            deviance,
            aic: deviance + 2.0 * parameters,
            bic: deviance + parameters * (fit.design.subjects() as f64).ln(),
            coefficients: coefficients(fit, differences, &trial.arm_labels[0]),
            covariance_matrix: by_arm(visits, |arm, (i, j)| fit.covariance((Arm::BOTH[arm], i), (Arm::BOTH[arm], j))),
            subject_covariance: Array2::from_shape_fn((visits, visits), of_differences) / 2.0,
            design: if measurements.new_first.is_some() { ModelDesign::Crossover } else { ModelDesign::Pairs },
        }
    }
}

/// At each visit: the reference's mean in the first period, the new treatment's effect, and the second period's.
fn coefficients(fit: &PairedFit, differences: &[Function], new_label: &str) -> Vec<ModelCoefficient> {
    let (design, mut table) = (&fit.design, Vec::new());
    for (visit, &time) in design.measurements.times.iter().enumerate() {
        let at_time = format!("time={}", precise(time));
        let terms = [
            (at_time.clone(), design.function(visit, only(Arm::Reference), 0.5)),
            (format!("arm={new_label}:{at_time}"), Some(differences[visit].clone())),
            (format!("period=2:{at_time}"), design.period_effect(visit)),
        ];
        table.extend(terms.into_iter().filter_map(|(term, function)| {
            Some(ModelCoefficient::new(term, fit.inference.summary(&function?, design.unit), 1.0))
        }));
    }
    table
}
