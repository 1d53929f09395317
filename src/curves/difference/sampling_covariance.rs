//! The sampling uncertainty of a mean difference's coefficients.

use ndarray::{Array1, Array2, Axis, concatenate};

use crate::linalg::{self, pair_index, pairs};
use crate::model::inference::CovarianceOfEntries;
use crate::numerics::summary::{largest, smallest, welch_df};
use crate::smoothing::Weights;
use crate::{Arms, Result, error};

/// Beyond this many coefficients an eigendecomposition costs more than it saves.
const MOST_DECOMPOSED: usize = 500;

#[derive(Debug)]
pub(crate) enum SamplingCovariance {
    /// Each arm's residuals, with a row for each coefficient and a column for each subject.
    Subjects { residuals: Arms<Array2<f64>>, df: SubjectDf },
    Model {
        covariance: Array2<f64>,
        df: ModelDf,
        /// Laid out as for `Subjects`, with NaN for a missing visit. They serve only to judge skew.
        residuals: Option<Arms<Array2<f64>>>,
    },
}

/// The degrees of freedom of the subjects' variance.
#[derive(Debug)]
pub(crate) enum SubjectDf {
    /// Each arm's, for Welch's formula.
    Welch(Arms<f64>),
    Pooled(f64),
    /// A combination of times has the fewest of theirs.
    EachTime(Vec<f64>),
}

/// Where a model's degrees of freedom come from.
#[derive(Debug)]
pub(crate) enum ModelDf {
    /// One figure for each coefficient. A combination gets the least among those it draws on.
    Given(Vec<f64>),
    Satterthwaite(Satterthwaite),
}

/// The covariance of the estimated covariance, in the mixed model's standardised units.
#[derive(Debug)]
pub(crate) struct Satterthwaite {
    pub covariance: Array2<f64>,
    pub covariance_of_entries: CovarianceOfEntries,
}

/// A combination of the rows of `matrix`.
pub(crate) fn combine_rows(matrix: &Array2<f64>, weights: &Weights) -> Array1<f64> {
    let mut combined = Array1::zeros(matrix.ncols());
    weights.iter().filter(|term| term.1 != 0.0).for_each(|(row, weight)| combined.scaled_add(weight, &matrix.row(row)));
    combined
}

/// What divides an arm's sum of squared residuals to give the variance of its mean.
pub(crate) fn divisor(residuals: &Array2<f64>) -> f64 {
    residuals.ncols() as f64 * (residuals.ncols() - 1) as f64
}

fn fewest(df: &[f64], weights: &Weights) -> f64 {
    smallest(weights.iter().filter(|term| term.1 != 0.0).map(|term| df[term.0]))
}

impl SamplingCovariance {
    /// The variance and the degrees of freedom of a combination of the coefficients.
    pub fn variance_and_df(&self, weights: &Weights) -> (f64, f64) {
        match self {
            SamplingCovariance::Subjects { residuals, df } => {
                let Arms { new, reference } = residuals.as_ref().map(|residuals| {
                    let combined = combine_rows(residuals, weights);
                    combined.dot(&combined) / divisor(residuals)
                });
                let df = match df {
                    SubjectDf::Welch(df) => welch_df((new, df.new), (reference, df.reference)),
                    SubjectDf::Pooled(df) => *df,
                    SubjectDf::EachTime(df) => fewest(df, weights),
                };
                (new + reference, df)
            }
            SamplingCovariance::Model { covariance, df, .. } => {
                let df = match df {
                    ModelDf::Given(df) => fewest(df, weights),
                    ModelDf::Satterthwaite(satterthwaite) => satterthwaite.df(weights),
                };
                (weights.quadratic(|i, j| covariance[[i, j]]).max(0.0), df)
            }
        }
    }

    pub fn variance(&self, coefficient: usize) -> f64 {
        match self {
            SamplingCovariance::Subjects { .. } => self.variance_and_df(&Weights::unit(coefficient)).0,
            SamplingCovariance::Model { covariance, .. } => covariance[[coefficient, coefficient]].max(0.0),
        }
    }

    pub fn residuals(&self) -> Option<&Arms<Array2<f64>>> {
        match self {
            SamplingCovariance::Subjects { residuals, .. } => Some(residuals),
            SamplingCovariance::Model { residuals, .. } => residuals.as_ref(),
        }
    }

    pub fn covariance(&self) -> Array2<f64> {
        match self {
            SamplingCovariance::Subjects { residuals, .. } => {
                let Arms { new, reference } =
                    residuals.as_ref().map(|residuals| residuals.dot(&residuals.t()) / divisor(residuals));
                new + reference
            }
            SamplingCovariance::Model { covariance, .. } => covariance.clone(),
        }
    }

    /// A matrix F with a row for each coefficient, such that F·Fᵀ is the covariance.
    pub fn factor(&self) -> Result<Array2<f64>> {
        match self {
            SamplingCovariance::Subjects { residuals: Arms { new, reference }, .. }
                if new.nrows() > MOST_DECOMPOSED.min(new.ncols() + reference.ncols()) =>
            {
                let scaled = [new, reference].map(|residuals| residuals / divisor(residuals).sqrt());
                concatenate(Axis(1), &[scaled[0].view(), scaled[1].view()]).map_err(|cause| error!(TooLarge, "{cause}"))
            }
            _ => Ok(linalg::root(&self.covariance())?.reversed_axes()),
        }
    }

    /// The correlation between each combination and the next. None may lack variance.
    pub fn neighbour_correlations<'a>(&self, standardised: impl Iterator<Item = Weights> + 'a) -> Vec<f64> {
        let standardised: Vec<Weights> = standardised.collect();
        // From the variance of the gap, which keeps its digits when the correlation is near 1.
        let correlation = |pair: &[Weights]| {
            let gap = Weights::combine([(1.0, &pair[0]), (-1.0, &pair[1])].into_iter());
            (1.0 - self.variance_and_df(&gap).0 / 2.0).clamp(-1.0, 1.0)
        };
        standardised.windows(2).map(correlation).collect()
    }
}

impl Satterthwaite {
    fn df(&self, weights: &Weights) -> f64 {
        let per_size = 1.0 / largest(weights.values.iter().map(|weight| weight.abs()));
        let gradient = pairs(weights.values.len()).map(|(a, b)| {
            let slope =
                (weights.values[a] * per_size) * (weights.values[b] * per_size) * if a == b { 1.0 } else { 2.0 };
            (weights.start + a, weights.start + b, slope)
        });
        let variance: f64 = gradient.clone().map(|(i, j, slope)| slope * self.covariance[[i, j]]).sum();
        let its_variance = self.covariance_of_entries.variance(gradient.map(|(i, j, slope)| (pair_index(i, j), slope)));
        (2.0 * variance * variance / its_variance).max(1.0)
    }
}
