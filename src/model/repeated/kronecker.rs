//! The covariance of a subject who had both treatments, as the Kronecker product of a 2 × 2 matrix and a structure.
//!
//! The reference's values vary by a factor more than the new treatment's. Between the treatments, the structure's
//! correlation of two visits is multiplied by one more correlation. SAS writes it `UN@AR(1)`, for example.

use ndarray::Array2;

use crate::Arm;
use crate::linalg::pairs;
use crate::numerics::summary::mean;

/// Which of a subject's values it is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct PairedValue {
    pub treatment: Arm,
    pub visit: usize,
}

/// Factors whose product is roughly some covariance matrix.
pub(super) struct KroneckerFactors {
    /// Under the new treatment.
    pub between_visits: Array2<f64>,
    /// The reference's standard deviation over the new treatment's.
    pub scale: f64,
    pub between_treatments: f64,
}

fn mean_or(values: impl Iterator<Item = f64>, otherwise: f64) -> f64 {
    Some(mean(&values.collect::<Vec<f64>>())).filter(|mean| mean.is_finite()).unwrap_or(otherwise)
}

impl KroneckerFactors {
    /// From the covariance `matrix` of the `values`, which are at so many `visits`.
    pub fn near(matrix: &Array2<f64>, values: &[PairedValue], visits: usize) -> Self {
        let partners = || pairs(values.len()).filter(|&(i, j)| i != j && values[i].visit == values[j].visit);
        // At each visit the reference's value comes after the new treatment's.
        let scale = mean_or(
            partners().map(|(reference, new)| (matrix[[reference, reference]] / matrix[[new, new]]).sqrt()),
            1.0,
        );
        let correlations = partners().map(|(i, j)| matrix[[i, j]] / (matrix[[i, i]] * matrix[[j, j]]).sqrt());
        let between_visits = Array2::from_shape_fn((visits, visits), |(first, second)| {
            let of_treatment = |treatment: Arm| {
                let position = |visit| values.iter().position(|&value| value == PairedValue { treatment, visit });
                let entry = matrix[[position(first)?, position(second)?]];
                Some(if treatment == Arm::Reference { entry / (scale * scale) } else { entry })
            };
            mean_or(Arm::BOTH.into_iter().filter_map(of_treatment), 0.0)
        });
        KroneckerFactors { between_visits, scale, between_treatments: mean_or(correlations, 0.0) }
    }
}
