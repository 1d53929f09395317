//! Laying a resampling problem out for the hot loops.

use ndarray::{Array1, Array2};
use pulp::Simd;

use super::calibration::Calibration;
use super::loops::{Expansion, Features, Lanes, PANEL};
use crate::curves::difference::{Coefficients, SamplingCovariance, combine_rows};
use crate::smoothing::Weights;
use crate::{Result, error, limits};

/// Subjects whose signs are looked up together.
pub(super) const SIGN_GROUP: usize = 4;
pub(super) const SIGN_PATTERNS: usize = 1 << SIGN_GROUP;
/// Up to this many features, adding the drawn rows directly beats building counts for a matrix product.
const MOST_GATHERED: usize = 3 * PANEL;
/// A contrast whose terms cancel by more than this would lose too many digits of its variance in coefficient space.
const MOST_CANCELLATION: f64 = 100.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Draw {
    /// Rows drawn with replacement, and added up.
    Rows,
    /// The same draws, as counts in a matrix product.
    Counts,
    /// A random sign for each row.
    Signs,
    /// A standard normal weight for each row.
    Normals,
}

/// An arm's subjects, or a covariance factor.
pub(super) struct Population {
    pub table: Features,
    pub draw: Draw,
    /// 1/(n − 1): what the square of an arm's mean takes from its variance.
    pub centring: f64,
    /// The rows themselves, where the table holds their signed sums.
    unsigned: Option<Features>,
}

impl Population {
    pub fn unsigned(&self) -> &Features {
        self.unsigned.as_ref().unwrap_or(&self.table)
    }

    /// How many indices a replicate draws, and below what bound.
    pub fn draws_and_choices(&self) -> (usize, usize) {
        let rows = self.table.rows;
        if self.draw == Draw::Signs { (rows / SIGN_PATTERNS, SIGN_PATTERNS) } else { (rows, rows) }
    }
}

/// The features of a row are its coordinates, then the products of the `pairs` of them that variances need.
pub(super) struct Scheme {
    pub populations: Vec<Population>,
    pub points: Vec<Expansion>,
    pub features: usize,
    pub coordinates: usize,
    pub pairs: Vec<(usize, usize)>,
    /// The sums of the products, where signs cannot change them.
    fixed_products: Option<Vec<f64>>,
}

impl Scheme {
    pub fn new(coefficients: &Coefficients, contrasts: &[Weights], calibration: Calibration) -> Result<Self> {
        let factor;
        let matrices: Vec<&Array2<f64>> = match &*coefficients.covariance {
            _ if !calibration.needs_subjects() => {
                factor = coefficients.covariance.factor()?;
                vec![&factor]
            }
            SamplingCovariance::Subjects { residuals, .. } => residuals.each().to_vec(),
            SamplingCovariance::Model { .. } => {
                return Err(error!(
                    Unsupported,
                    "the {calibration} calibration resamples subjects, and an estimate from a model has none"
                        | "leave the calibration unset, or use simulated-t"
                ));
            }
        };
        let rows = matrices.iter().map(|matrix| matrix.ncols()).sum();
        let (coordinates, contrasts) = cheaper_space(coefficients, contrasts, calibration, rows);
        let (pairs, points) = expansions(&contrasts, coordinates.len(), calibration.recomputes_variance());
        let sums_products = calibration == Calibration::BootstrapT;
        let summed = coordinates.len() + if sums_products { pairs.len() } else { 0 };
        limits::check_count("subjects times points", rows * coordinates.len(), limits::CURVE_VALUES)?;

        let with_replacement = if summed <= MOST_GATHERED { Draw::Rows } else { Draw::Counts };
        let mut fixed_products = (calibration == Calibration::MultiplierT).then(|| vec![0.0; pairs.len()]);
        let mut populations = Vec::new();
        for matrix in matrices {
            let count = matrix.ncols() as f64;
            let to_mean = if calibration.needs_subjects() { 1.0 / count } else { 1.0 };
            let values: Vec<Array1<f64>> =
                coordinates.iter().map(|weights| combine_rows(matrix, weights) * to_mean).collect();
            let mut table = Features::new(matrix.ncols(), summed);
            values.iter().enumerate().for_each(|(feature, values)| table.set_feature(feature, values.iter().copied()));
            for (pair, &(i, j)) in pairs.iter().enumerate() {
                let products = values[i].iter().zip(&values[j]).map(|(x, y)| x * y * (count / (count - 1.0)));
                match &mut fixed_products {
                    Some(fixed) => fixed[pair] += products.sum::<f64>(),
                    None => table.set_feature(coordinates.len() + pair, products),
                }
            }
            let (table, draw, unsigned) = match calibration {
                Calibration::MultiplierT => (table.signed_sums(SIGN_GROUP), Draw::Signs, Some(table)),
                Calibration::BootstrapT | Calibration::Bootstrap => (table, with_replacement, None),
                Calibration::Gaussian | Calibration::SimulatedT => (table, Draw::Normals, None),
                Calibration::Analytic | Calibration::SkewGuard => {
                    return Err(error!(Unsupported, "a formula has no draws"));
                }
            };
            populations.push(Population { table, draw, centring: 1.0 / (count - 1.0), unsigned });
        }
        let features = coordinates.len() + pairs.len();
        Ok(Scheme { populations, points, features, coordinates: coordinates.len(), pairs, fixed_products })
    }

    /// Turns the new arm's sums into the difference of the means, followed by its covariances.
    #[inline(always)]
    pub fn combine_arms<S: Simd>(&self, simd: S, new: &mut [Lanes], reference: &[Lanes]) {
        let (means, products) = new.split_at_mut(self.coordinates);
        let centrings =
            [simd.splat_f64s(-self.populations[0].centring), simd.splat_f64s(-self.populations[1].centring)];
        for (pair, (&(i, j), product)) in self.pairs.iter().zip(products).enumerate() {
            for (vector, product) in product.vectors_mut::<S>().iter_mut().enumerate() {
                *product = match &self.fixed_products {
                    Some(fixed) => simd.splat_f64s(fixed[pair]),
                    None => simd.add_f64s(*product, reference[self.coordinates + pair].vectors::<S>()[vector]),
                };
                for (means, centring) in [(&*means, centrings[0]), (reference, centrings[1])] {
                    let square = simd.mul_f64s(means[i].vectors::<S>()[vector], means[j].vectors::<S>()[vector]);
                    *product = simd.mul_add_e_f64s(centring, square, *product);
                }
            }
        }
        for (mean, other) in means.iter_mut().zip(reference) {
            for (mean, &other) in mean.vectors_mut::<S>().iter_mut().zip(other.vectors::<S>()) {
                *mean = simd.sub_f64s(*mean, other);
            }
        }
    }
}

/// The coordinates to resample, as combinations of the coefficients, and the contrasts in those coordinates.
///
/// They are the standardised coefficients or the contrasts themselves, whichever takes fewer operations.
fn cheaper_space(
    coefficients: &Coefficients,
    contrasts: &[Weights],
    calibration: Calibration,
    rows: usize,
) -> (Vec<Weights>, Vec<Weights>) {
    let first = contrasts.iter().map(|weights| weights.start).min().unwrap_or(0);
    let end = contrasts.iter().map(Weights::end).max().unwrap_or(first);
    let widest = contrasts.iter().map(|weights| weights.values.len()).max().unwrap_or(0);
    let cost = |coordinates: usize, width: usize| {
        let terms = width + if calibration.recomputes_variance() { width * (width + 1) / 2 } else { 0 };
        let products =
            if calibration == Calibration::BootstrapT { coordinates * width - width * (width - 1) / 2 } else { 0 };
        rows * (coordinates + products) + contrasts.len() * terms
    };
    let cancels = contrasts.iter().any(|weights| coefficients.uncancelled(weights) > MOST_CANCELLATION);
    if cancels || cost(contrasts.len(), 1) <= cost(end - first, widest) {
        return (contrasts.to_vec(), (0..contrasts.len()).map(Weights::unit).collect());
    }
    let units = &coefficients.std_errors;
    let standardised =
        |index: usize| Weights::unit(index).scaled(if units[index] > 0.0 { 1.0 / units[index] } else { 0.0 });
    let rescaled = |weights: &Weights| Weights {
        start: weights.start - first,
        values: weights.iter().map(|(index, weight)| weight * units[index]).collect(),
    };
    ((first..end).map(standardised).collect(), contrasts.iter().map(rescaled).collect())
}

/// The pairs of coordinates that share a contrast, and each contrast's terms.
fn expansions(contrasts: &[Weights], coordinates: usize, with_variance: bool) -> (Vec<(usize, usize)>, Vec<Expansion>) {
    let mut partners_end: Vec<usize> = (0..coordinates).collect();
    for weights in contrasts.iter().filter(|_| with_variance) {
        partners_end[weights.start..weights.end()].iter_mut().for_each(|end| *end = weights.end().max(*end));
    }
    let (mut pairs, mut first_pair) = (Vec::new(), Vec::new());
    for (i, &end) in partners_end.iter().enumerate() {
        first_pair.push(coordinates + pairs.len());
        pairs.extend((i..end).map(|j| (i, j)));
    }
    let point = |weights: &Weights| {
        let error: Vec<(usize, f64)> = weights.iter().filter(|term| term.1 != 0.0).collect();
        let mut variance = Vec::new();
        for (position, &(i, a)) in error.iter().enumerate().filter(|_| with_variance) {
            variance.extend(
                error[position..]
                    .iter()
                    .map(|&(j, b)| (first_pair[i] + j - i, if i == j { a * b } else { 2.0 * a * b })),
            );
        }
        Expansion { error, variance }
    };
    let points = contrasts.iter().map(point).collect();
    (pairs, points)
}
