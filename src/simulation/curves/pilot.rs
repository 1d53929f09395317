//! A scenario that is like a pilot trial.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::donors::Donors;
use super::{CurveScenario, Design, Process};
use crate::curves::routes::Schedule;
use crate::curves::{Estimator, MeanDifference, MixedModelFit, Trial};
use crate::model::least_squares::LeastSquares;
use crate::model::regressors::Regressors;
use crate::simulation::scenario::Pairs;
use crate::trial::Pairing;
use crate::{Arm, Arms, Result, ensure, error};

/// Refuses a pilot unless `is_enough` of its subjects have every visit.
fn check_completers(is_enough: bool) -> Result<()> {
    ensure!(
        is_enough,
        NotEstimable,
        "too few of the pilot's subjects have every visit" | "leave out the visits that most lack"
    );
    Ok(())
}

impl CurveScenario {
    /// A trial like `pilot`, analysed by `estimator`, in which new minus reference is truly `difference` of the time.
    ///
    /// The covariance is the one that `estimator` fits to the pilot, given its covariates. Each simulated subject has the
    /// covariates of any one of the pilot's, and the missing visits of one in their own arm. Pairs stay pairs, and as many
    /// are lost as in the pilot. The pilot's own difference is not used, and its covariance is taken as exact: see what
    /// [`scale`](Self::scale) does to the size. The notes of the pilot's own estimate say if its file is suspect.
    ///
    /// # Errors
    /// The pilot cannot be fitted, its subjects have their own times, or a difference is not finite.
    pub fn from_pilot(pilot: &Trial, estimator: Estimator, difference: impl Fn(f64) -> f64) -> Result<Self> {
        pilot
            .require_plain("a pilot")
            .map_err(|cause| cause.with_remedy("plan from a pilot with one plain value at each visit"))?;
        let pilot = &*if estimator.asks_for_mixed_model() { pilot.with_every_subject()? } else { Cow::Borrowed(pilot) };
        let (Schedule { times, has_own_times, .. }, is_paired) =
            (Schedule::new(pilot), pilot.pairing != Pairing::Parallel);
        let fitted = (!has_own_times || times.is_empty()).then(|| estimator.estimate(pilot)).transpose()?;
        ensure!(
            fitted.as_ref().is_none_or(|fitted| !fitted.route().has_knots()),
            Unsupported,
            "the continuous-time model cannot be sized from a pilot" | "assume a standard deviation in its place"
        );
        let has_visits = |fitted: &MeanDifference| is_paired || fitted.estimates.curve.coefficients.times == times;
        let fitted = fitted.filter(has_visits).ok_or_else(|| {
            error!(
                Unsupported,
                "a pilot needs visits that its subjects share" | "make them with windows (Layout::visit_window)"
            )
        })?;
        // Of pairs only the differences are drawn, and independent halves have their covariance.
        let covariances = match fitted.mixed_model() {
            Some(fit) if is_paired => Arms::both(fit.subject_covariance.clone()),
            Some(fit) => Arms::try_from_fn(|arm| fitted_covariance(fit, arm))?,
            None if is_paired => Arms::both(covariance_of_differences(pilot, &times)? / 2.0),
            None => residual_covariances(pilot, times.len(), estimator.has_common_covariance())?,
        };
        let mean = |arm, time| if arm == Arm::New { difference(time) } else { 0.0 };
        let design = match pilot.pairing {
            Pairing::Parallel => Design::Parallel,
            _ => Design::Paired(Pairs::new(0.0, pilot.pairing != Pairing::Paired)?),
        };
        let attendance = pilot.visits().as_ref().map(|visits| {
            let has = |subject| times.iter().map(|time| visits.times_of(subject).contains(time)).collect();
            (0..visits.subjects()).map(has).chain(vec![vec![false; times.len()]; pilot.lost_pairs]).collect()
        });
        let donors = pilot.observed_subjects();
        let borrowed = Donors {
            attendance: Some(attendance),
            covariates: pilot.covariates.iter().map(|covariate| covariate.pooled(&donors)).collect(),
            count: donors.len(),
        };
        let processes = covariances.try_map(|covariance| Process::new(covariance.view(), &times))?;
        Ok(CurveScenario {
            design,
            donors: Some(borrowed.into()),
            is_log: pilot.is_log,
            ..CurveScenario::of_processes(times, mean, processes)?
        }
        .estimator(estimator))
    }
}

fn fitted_covariance(fit: &MixedModelFit, arm: Arm) -> Result<Array2<f64>> {
    let rows = fit.covariance_matrix(arm);
    let entries: Option<Vec<f64>> = rows.iter().flatten().copied().collect();
    entries.and_then(|entries| Array2::from_shape_vec((rows.len(), rows.len()), entries).ok()).ok_or_else(|| {
        error!(
            NotEstimable,
            "two visits are never seen together in the pilot"
                | "use a structure such as ar1 (CovarianceStructure::Ar1)"
        )
    })
}

/// Of the differences of the pairs who have all of these `times`, about their sequence's mean.
fn among_pairs_with(pilot: &Trial, times: &[f64]) -> Result<Array2<f64>> {
    let Arms { new, reference } = pilot.visits();
    let differences = |pair: usize| -> Option<Vec<f64>> {
        times.iter().map(|&time| Some(new.value_at(pair, time)? - reference.value_at(pair, time)?)).collect()
    };
    let pairs: Vec<(usize, Vec<f64>)> =
        (0..new.subjects()).filter_map(|pair| Some((pair, differences(pair)?))).collect();
    check_completers(pairs.len() > 1)?;
    let mut columns = vec![vec![1.0; pairs.len()]];
    if let Pairing::Crossover(new_first) = &pilot.pairing {
        columns.push(pairs.iter().map(|&(pair, _)| f64::from(new_first[pair])).collect());
    }
    let factored = LeastSquares::new(columns);
    let residuals = residuals(&factored, (times.len(), pairs.len()), |visit, index| pairs[index].1[visit]);
    covariance(residuals.view(), pairs.len() as f64 - factored.rank() as f64)
}

/// Each visit's variance is from all the pairs who have it, and the correlations from those who have every visit.
fn covariance_of_differences(pilot: &Trial, times: &[f64]) -> Result<Array2<f64>> {
    let complete = among_pairs_with(pilot, times)?;
    let stretch = |(visit, &time): (usize, &f64)| {
        let (own, of_complete) = (among_pairs_with(pilot, &[time])?[[0, 0]], complete[[visit, visit]]);
        check_completers(of_complete > 0.0 || own == 0.0)?;
        Ok(if own == 0.0 { 0.0 } else { (own / of_complete).sqrt() })
    };
    let stretches = times.iter().enumerate().map(stretch).collect::<Result<Vec<f64>>>()?;
    Ok(Array2::from_shape_fn(complete.dim(), |(i, j)| complete[[i, j]] * stretches[i] * stretches[j]))
}

/// Of the values, about their regression on the arm and the covariates, among the subjects who have every visit.
fn residual_covariances(pilot: &Trial, visits: usize, is_common: bool) -> Result<Arms<Array2<f64>>> {
    let values = |(arm, subject): (usize, usize)| pilot.visits()[Arm::BOTH[arm]].values_of(subject);
    let mut subjects = pilot.observed_subjects();
    subjects.retain(|&subject| values(subject).len() == visits);
    let factored = Regressors::new(&pilot.covariates, &subjects, &pilot.arm_labels).factored()?;
    let residuals = residuals(&factored, (visits, subjects.len()), |visit, index| values(subjects[index])[visit]);
    let (leverages, first_reference) = (factored.leverages(), subjects.partition_point(|&(arm, _)| arm == 0));
    Arms::try_from_fn(|arm| {
        let members = match arm {
            _ if is_common => 0..subjects.len(),
            Arm::New => 0..first_reference,
            Arm::Reference => first_reference..subjects.len(),
        };
        let df = leverages[members.clone()].iter().map(|leverage| 1.0 - leverage).sum();
        covariance(residuals.slice_axis(Axis(1), members.into()), df)
    })
}

/// With a row for each visit, and a column for each subject.
fn residuals(
    factored: &LeastSquares,
    (visits, subjects): (usize, usize),
    value: impl Fn(usize, usize) -> f64,
) -> Array2<f64> {
    let mut residuals = Array2::zeros((visits, subjects));
    for (visit, mut row) in residuals.rows_mut().into_iter().enumerate() {
        // Measuring from one value keeps a large offset out of the arithmetic.
        let values = (0..subjects).map(|subject| value(visit, subject) - value(visit, 0)).collect();
        row.assign(&Array1::from(factored.solve(values).residuals));
    }
    residuals
}

fn covariance(residuals: ArrayView2<f64>, df: f64) -> Result<Array2<f64>> {
    check_completers(df > 0.5)?;
    Ok(residuals.dot(&residuals.t()) / df)
}
