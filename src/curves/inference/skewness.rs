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
    pub of_difference: Skewness,
    pub of_values: Arms<Skewness>,
    /// The larger of the arms' shares of the difference's variance.
    pub larger_share: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Skewness {
    pub value: f64,
    /// The value, in standard errors under normality.
    pub score: f64,
}

impl Skewness {
    fn new(value: f64, variance: f64) -> Self {
        Skewness { value, score: if variance > 0.0 { value / variance.sqrt() } else { 0.0 } }
    }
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
    pub fn with_scores_times(self, factor: f64) -> Self {
        let scaled = |skewness: Skewness| Skewness { score: factor * skewness.score, ..skewness };
        Skew { of_difference: scaled(self.of_difference), of_values: self.of_values.map(scaled), ..self }
    }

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
        let sizes = values.map(|values| values.len() as f64);
        let variances = sizes.map(|size| 6.0 * (size - 2.0) / ((size + 1.0) * (size + 3.0)));
        let of_difference =
            |arm| (cumulants[arm].second / difference.second).powi(3) * variances[arm].max(0.0) / sizes[arm];
        Skew {
            larger_share: new.second.max(reference.second) / difference.second,
            of_difference: Skewness::new(
                difference.skewness(),
                of_difference(Arm::New) + of_difference(Arm::Reference),
            ),
            of_values: Arms::from_fn(|arm| {
                Skewness::new(cumulants[arm].skewness() * sizes[arm].sqrt(), variances[arm])
            }),
        }
    }
}

/// The variance of the mean of these `visits`' skewnesses, as a share of one visit's.
///
/// With Gaussian values whose correlation is ρ, two visits' skewnesses have a correlation of ρ³.
pub(super) fn share_of_variance_in_mean(residuals: &Arms<Array2<f64>>, visits: &[Weights]) -> f64 {
    /// An even spread of this many stands for a dense curve's.
    const MOST_VISITS: usize = 20;
    let unit = largest(residuals.each().into_iter().flatten().filter(|residual| !residual.is_nan()).map(|x| x.abs()));
    let in_both_arms = |visit: &Weights| -> Vec<f64> {
        residuals.each().into_iter().flat_map(|arm| arm.row(visit.start)).map(|residual| residual / unit).collect()
    };
    let rows: Vec<Vec<f64>> = visits.iter().step_by(visits.len().div_ceil(MOST_VISITS)).map(in_both_arms).collect();
    let correlation = |first: &[f64], second: &[f64]| {
        let (mut product, mut squares) = (0.0, [0.0; 2]);
        for (a, b) in first.iter().zip(second).filter(|(a, b)| !a.is_nan() && !b.is_nan()) {
            product += a * b;
            squares = [squares[0] + a * a, squares[1] + b * b];
        }
        if product == 0.0 { 0.0 } else { product / squares[0].sqrt() / squares[1].sqrt() }
    };
    let cubes = rows.iter().flat_map(|first| rows.iter().map(move |second| correlation(first, second).powi(3)));
    (cubes.sum::<f64>() / rows.len().pow(2) as f64).max(0.0)
}
