//! How skewed the subjects' values are.

use ndarray::Array2;

use crate::numerics::summary::{largest, mean};
use crate::smoothing::Weights;
use crate::{Arm, Arms, limits};

/// One arm's residuals of a combination of the coefficients.
pub(super) struct Combined {
    pub residuals: Vec<f64>,
    /// A subject who lacks some of the combination's visits counts for the share that they have.
    pub subjects: f64,
}

impl Combined {
    /// `residuals` has a row for each coefficient and a column for each subject, with NaN for a missing visit. The
    /// visits that a subject has stand in for those that they lack.
    pub fn new(residuals: &Array2<f64>, weights: &Weights) -> Self {
        let (mut sums, mut observed) = (vec![0.0; residuals.ncols()], vec![0.0; residuals.ncols()]);
        for (row, weight) in weights.iter().filter(|&(_, weight)| weight != 0.0) {
            for ((sum, observed), residual) in sums.iter_mut().zip(&mut observed).zip(residuals.row(row)) {
                if !residual.is_nan() {
                    *sum += weight * residual;
                    *observed += weight.abs();
                }
            }
        }
        let whole: f64 = weights.values.iter().map(|weight| weight.abs()).sum();
        let seen = sums.iter().zip(&observed).filter(|&(_, &observed)| observed > 0.0);
        Combined {
            residuals: seen.map(|(sum, observed)| sum * (whole / observed)).collect(),
            subjects: observed.iter().sum::<f64>() / whole,
        }
    }
}

/// The moment skewness at one time.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Skew {
    /// Of the difference of the means. Like arms cancel here, however skewed each is.
    pub of_difference: f64,
    pub of_values: Arms<f64>,
}

/// The second and third cumulants of an arm's mean.
#[derive(Clone, Copy)]
struct Cumulants {
    second: f64,
    third: f64,
}

impl Cumulants {
    fn skewness(self) -> f64 {
        if self.second > 1e-100 { self.third / self.second.powf(1.5) } else { 0.0 }
    }
}

impl Skew {
    pub fn new(values: Arms<&[f64]>) -> Self {
        let centres = values.map(mean);
        let residuals = |arm| values[arm].iter().map(move |value| value - centres[arm]);
        let unit = largest(Arm::BOTH.into_iter().flat_map(residuals).map(f64::abs));
        if unit < 1.0 / limits::MAGNITUDE {
            return Skew::default();
        }
        let cumulants = Arms::from_fn(|arm| {
            let scale = 1.0 / (unit * values[arm].len() as f64);
            let moment = |power| residuals(arm).map(|residual| (residual * scale).powi(power)).sum();
            Cumulants { second: moment(2), third: moment(3) }
        });
        let Arms { new, reference } = cumulants;
        let difference = Cumulants { second: new.second + reference.second, third: new.third - reference.third };
        Skew {
            of_difference: difference.skewness(),
            of_values: Arms::from_fn(|arm| cumulants[arm].skewness() * (values[arm].len() as f64).sqrt()),
        }
    }
}
