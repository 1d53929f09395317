//! From the jackknife's refits to the estimates and their covariance.

use ndarray::{Array2, ArrayViewMut1};

use crate::curves::difference::{Imputed, ShiftedEstimate};
use crate::curves::routes::retention::{AGAINST_PLACEBO, ArmContrast};
use crate::curves::routes::visit_estimates::influences_by_arm;
use crate::model::repeated::{Fit, Jackknife, RESPONSES};

pub(super) fn imputed(
    fit: &Fit,
    (jackknife, contrast): (Jackknife, ArmContrast),
    null_shifts: Vec<f64>,
    assumption: String,
    borrows: bool,
) -> Imputed {
    let Jackknife { estimates, left_out } = jackknife;
    let (design, regressors) = (&fit.design, &fit.design.measurements.regressors);
    let (visits, subjects) = (design.visits.len(), left_out.len() as f64);
    // A visit that is known exactly is not modelled, and has its least-squares value.
    let source = |index: usize| Some(index / visits * design.times.len() + design.visits[index % visits].modelled?);
    let deviations = |quantity: usize| {
        let mut deviations = Array2::from_shape_fn((RESPONSES * visits, left_out.len()), |(index, subject)| {
            source(index).map_or(0.0, |source| left_out[subject][[quantity, source]] - estimates[[quantity, source]])
        });
        deviations.rows_mut().into_iter().for_each(centre_replicates);
        deviations
    };
    let estimates_of = |terms: &[(usize, f64)], row: &[f64]| -> Vec<f64> {
        let exact = |index: usize| if index < visits { design.function(row, index).offset } else { 0.0 };
        let combined = |source| terms.iter().map(|&(quantity, weight)| weight * estimates[[quantity, source]]).sum();
        (0..RESPONSES * visits).map(|index| source(index).map_or_else(|| exact(index), combined)).collect()
    };
    let shifted = |estimates: Vec<f64>, deviations: &Array2<f64>| ShiftedEstimate {
        estimates,
        covariance: deviations.dot(&deviations.t()) * ((subjects - 1.0) / subjects),
    };
    // A contrast of the arms, from its weights on new − reference and on placebo − reference.
    let of_arms = |[new, placebo]: [f64; 2], row: &[f64]| {
        let further = contrast.placebo().map(|arm| (regressors.arm_labels.len() + arm - 1, placebo));
        let terms: Vec<(usize, f64)> = [(0, new)].into_iter().chain(further).collect();
        let sum = further.into_iter().fold(deviations(0) * new, |sum, (own, weight)| sum + deviations(own) * weight);
        (estimates_of(&terms, row), sum)
    };
    let (difference, of_difference) = of_arms(contrast.weights(), &contrast.row(regressors));
    let against_placebo = contrast.rows_against_placebo(regressors).map(|rows| {
        let [(new, of_new), (reference, of_reference)] = [0, 1].map(|arm| of_arms(AGAINST_PLACEBO[arm], &rows[arm]));
        let both = Array2::from_shape_fn((2 * new.len(), left_out.len()), |(row, subject)| {
            if row < new.len() { of_new[[row, subject]] } else { of_reference[[row - new.len(), subject]] }
        });
        shifted([new, reference].concat(), &both)
    });
    let mean = |(arm, label): (usize, &String)| {
        let row = regressors.average_row(arm, &vec![1.0; left_out.len()], true);
        (label.clone(), shifted(estimates_of(&[(1 + arm, 1.0)], &row), &deviations(1 + arm)))
    };
    Imputed {
        times: design.measurements.times.clone(),
        resolutions: design.visits.iter().map(|visit| visit.resolution).collect(),
        difference: shifted(difference, &of_difference),
        against_placebo,
        means: regressors.arm_labels.iter().enumerate().map(mean).collect(),
        // Leaving a subject out moves the estimate against their influence.
        influences: influences_by_arm(&-of_difference, &contrast.sides(&regressors.arms)),
        null_shifts,
        assumption,
        borrows,
    }
}

/// Centres a quantity's jackknife replicates. A mean has none without a subject who alone has some level of a factor at
/// that visit, and the other subjects' then stand for all.
fn centre_replicates(mut replicates: ArrayViewMut1<f64>) {
    let known = || replicates.iter().filter(|replicate| !replicate.is_nan());
    let (count, total) = (known().count() as f64, known().sum::<f64>());
    if count > 0.0 {
        let scale = (replicates.len() as f64 / count).sqrt();
        replicates.mapv_inplace(|replicate| if replicate.is_nan() { 0.0 } else { scale * (replicate - total / count) });
    }
}
