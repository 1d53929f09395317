//! Standard errors and degrees of freedom that allow for an estimated covariance.
//!
//! For a subject with covariance Σ(θ), let A = Σ⁻¹ and Dₕ = ∂Σ/∂θₕ. With sums over subjects, Φ = (ΣXᵀAX)⁻¹ is the
//! covariance of the coefficients, Pₕ = ΣXᵀADₕAX, and uₕ = ΣXᵀADₕAr for the residuals r. W is the covariance of θ̂, from
//! the observed information. The notation is Kenward and Roger's (1997).

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::linalg::{pair_index, pairs, product, triangle};
use crate::options::named;

/// How a mixed model's standard errors are found. It parses from its name, such as `"kenward-roger"`.
///
/// `docs/choosing.md` says which to put in a protocol. The degrees of freedom are Satterthwaite's, unless stated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum StdErrorMethod {
    /// The estimated covariance is taken as known, as in `nlme::gls`. The default.
    #[default]
    Model,
    /// Widened by the error of the estimated covariance, by the delta method. Only these hold their level in a large
    /// trial whose dropout depends on earlier values.
    Adjusted,
    /// Kenward and Roger's, in the linear form: SAS's `DDFM=KR(LINEAR)`, and its `DDFM=KR` for the unstructured,
    /// Toeplitz and compound-symmetry covariances.
    KenwardRoger,
    /// From the subjects' own residuals, so that the structure may be wrong: SAS's `EMPIRICAL`, with its
    /// between-subject degrees of freedom. They are too small in small trials.
    Sandwich,
    /// The sandwich with Mancl and DeRouen's correction for leverage, which suits small trials too.
    CorrectedSandwich,
}

named!(StdErrorMethod, "kind of standard error", {
    Model => "model", Adjusted => "adjusted", KenwardRoger => "kenward-roger",
    Sandwich => "sandwich", CorrectedSandwich => "corrected-sandwich",
});

impl StdErrorMethod {
    pub(crate) fn is_sandwich(self) -> bool {
        matches!(self, StdErrorMethod::Sandwich | StdErrorMethod::CorrectedSandwich)
    }
}

/// The deviance's second derivatives.
pub(super) struct Curvature {
    pub hessian: Array2<f64>,
    /// A row for each parameter: PₕΦ, flattened.
    p_phi: Array2<f64>,
    /// A row for each parameter: Φuₕ, which is minus the coefficients' derivative.
    phi_u: Array2<f64>,
}

impl Curvature {
    /// The Hessian is `direct` − tr(ΦPₕΦPⱼ) − 2uₕᵀΦuⱼ. Each row of `p` is a flattened Pₕ, and each of `u` a uₕ.
    pub fn new(direct: Array2<f64>, p: Array2<f64>, u: &Array2<f64>, phi: &Array2<f64>) -> Self {
        let (count, size) = (p.nrows(), phi.nrows());
        let p_phi = reshaped(product(reshaped(p, count * size, size).view(), phi.view()), count, size * size);
        let phi_u = product(u.view(), phi.view());
        let traces = product(p_phi.view(), each_transposed(&p_phi, size).t());
        let hessian = direct - traces - 2.0 * product(phi_u.view(), u.t());
        Curvature { hessian, p_phi, phi_u }
    }
}

fn reshaped(matrix: Array2<f64>, rows: usize, columns: usize) -> Array2<f64> {
    matrix.into_shape_clone((rows, columns)).unwrap_or_else(|_| Array2::zeros((rows, columns)))
}

/// Each row is a flattened square matrix.
fn each_transposed(rows: &Array2<f64>, size: usize) -> Array2<f64> {
    let (rows, mut transposed) = (rows.as_standard_layout(), Array2::zeros(rows.dim()));
    let squares = rows.as_slice().unwrap_or_default().chunks_exact(size * size);
    for (square, turned) in squares.zip(transposed.as_slice_mut().unwrap_or_default().chunks_exact_mut(size * size)) {
        for (i, row) in turned.chunks_exact_mut(size).enumerate() {
            row.iter_mut().zip(square.chunks_exact(size)).for_each(|(entry, source)| *entry = source[i]);
        }
    }
    transposed
}

/// A combination of the coefficients, as (coefficient, weight) terms.
pub(crate) type Combination = Vec<(usize, f64)>;

/// A linear function of the means: an offset, plus a combination of the model's standardised coefficients.
#[derive(Debug, Clone, Default)]
pub(crate) struct Function {
    pub offset: f64,
    pub combination: Combination,
}

impl Function {
    /// This, plus `factor` times `other`.
    pub fn plus(mut self, factor: f64, other: &Function) -> Function {
        self.offset += factor * other.offset;
        self.combination.extend(other.combination.iter().map(|&(column, weight)| (column, factor * weight)));
        self
    }
}

/// The sampling distribution of a model's coefficients.
pub(crate) struct Inference {
    pub coefficients: Array1<f64>,
    phi: Array2<f64>,
    /// Φ + ΣWₕⱼ(Φuₕ)(Φuⱼ)ᵀ: the delta method, for the coefficients as a function of θ̂.
    adjusted: Option<Array2<f64>>,
    /// W. There is none where it is the identity.
    pub(super) parameter_covariance: Option<Array2<f64>>,
    /// ∂Φ/∂θₕ = ΦPₕΦ, with a row for each of Φ's [`pairs`] and a column for each parameter.
    phi_slopes: Array2<f64>,
    /// The covariance that standard errors come from.
    pub reported: Array2<f64>,
    /// Degrees of freedom that take the place of Satterthwaite's.
    pub fixed_df: Option<f64>,
}

/// What one group of subjects adds to the coefficients' covariance, and how well that is known.
pub(super) struct GroupVariance {
    pub covariance: Array2<f64>,
    pub df: f64,
}

/// An [`Inference`] for any functions of the coefficients, in parameters whose W is the identity.
pub(crate) struct Moments {
    pub estimates: Array1<f64>,
    pub phi: Array2<f64>,
    pub adjusted: Option<Array2<f64>>,
    pub reported: Array2<f64>,
    /// With a row for each parameter, and a column for each of Φ's [`pairs`].
    pub phi_slopes: Array2<f64>,
}

/// The sampling distribution of several combinations.
pub(crate) struct Joint {
    pub reported: Array2<f64>,
    /// From Φ itself.
    pub model: Array2<f64>,
    /// Of `model`.
    pub covariance_of_entries: CovarianceOfEntries,
}

/// How well an estimated covariance matrix is known. Its entries are indexed by [`pairs`].
#[derive(Debug)]
pub(crate) enum CovarianceOfEntries {
    Matrix(Array2<f64>),
    /// R, where the matrix is RᵀR. That product costs more than the few combinations that a decision reads.
    #[cfg(feature = "simulation")]
    Root(Array2<f64>),
}

impl CovarianceOfEntries {
    /// The variance of a combination of the entries, given as (entry, weight) terms.
    pub fn variance(&self, terms: impl Iterator<Item = (usize, f64)> + Clone) -> f64 {
        let along = |row: ArrayView1<f64>| terms.clone().map(|(entry, weight)| weight * row[entry]).sum::<f64>();
        match self {
            Self::Matrix(matrix) => terms.clone().map(|(entry, weight)| weight * along(matrix.row(entry))).sum(),
            #[cfg(feature = "simulation")]
            Self::Root(root) => {
                let mut combined = vec![0.0; root.nrows()];
                for (entry, weight) in terms {
                    let rows = root.as_slice().unwrap_or_default().chunks_exact(root.ncols());
                    combined.iter_mut().zip(rows).for_each(|(total, row)| *total += weight * row[entry]);
                }
                super::least_squares::dot(&combined, &combined)
            }
        }
    }
}

impl Moments {
    /// For functions that are the coefficients themselves.
    pub(super) fn into_inference(self) -> Inference {
        let Moments { estimates: coefficients, phi, adjusted, reported, phi_slopes } = self;
        let phi_slopes = phi_slopes.t().as_standard_layout().into_owned();
        Inference { coefficients, phi, adjusted, parameter_covariance: None, phi_slopes, reported, fixed_df: None }
    }

    #[cfg(feature = "simulation")]
    pub fn into_joint(self) -> (Array1<f64>, Joint) {
        let Moments { estimates, phi: model, reported, phi_slopes, .. } = self;
        let covariance_of_entries = CovarianceOfEntries::Root(phi_slopes);
        (estimates, Joint { reported, model, covariance_of_entries })
    }
}

impl Inference {
    /// `weighted_q` gives ΣWₕⱼQₕⱼ from W, where Qₕⱼ = ΣXᵀADₕADⱼAX. A sandwich is left to the caller.
    pub(super) fn new(
        (coefficients, phi): (Array1<f64>, Array2<f64>),
        (curvature, inverse_hessian): (&Curvature, &Array2<f64>),
        method: StdErrorMethod,
        weighted_q: impl FnOnce(&Array2<f64>) -> Array2<f64>,
    ) -> Self {
        // The deviance is −2 log L, so the information is half its Hessian.
        let (w, count, size) = (2.0 * inverse_hessian, inverse_hessian.nrows(), phi.nrows());
        let phi_p = reshaped(each_transposed(&curvature.p_phi, size), count * size, size);
        let slopes = product(phi_p.view(), phi.view());
        let adjusted = &phi + product(product(curvature.phi_u.t(), w.view()).view(), curvature.phi_u.view());
        let reported = match method {
            StdErrorMethod::Adjusted => adjusted.clone(),
            // Φ + 2Φ[ΣWₕⱼ(Qₕⱼ − PₕΦPⱼ)]Φ, where Φ·PₕΦPⱼ·Φ = (ΦPₕΦ)(PⱼΦ).
            StdErrorMethod::KenwardRoger => {
                let weighted_p_phi = reshaped(w.dot(&curvature.p_phi), count * size, size);
                let correction = phi.dot(&weighted_q(&w)).dot(&phi) - slopes.t().dot(&weighted_p_phi);
                &phi + &correction + correction.t()
            }
            _ => phi.clone(),
        };
        let entries: Vec<(usize, usize)> = pairs(size).collect();
        // With correlations near 1 the two triangles have large errors, which cancel only in their sum.
        let phi_slopes = Array2::from_shape_fn((entries.len(), count), |(entry, parameter)| {
            let (i, j) = entries[entry];
            (slopes[[parameter * size + i, j]] + slopes[[parameter * size + j, i]]) / 2.0
        });
        let (adjusted, parameter_covariance) = (Some(adjusted), Some(w));
        Inference { coefficients, phi, adjusted, parameter_covariance, phi_slopes, reported, fixed_df: None }
    }

    /// For a covariance that allows for θ̂ already, and is the sum of independent `parts`. The degrees of freedom are
    /// then Welch's.
    pub(super) fn of_groups(estimates: Array1<f64>, parts: &[GroupVariance]) -> Self {
        let size = estimates.len();
        let covariance = parts.iter().fold(Array2::zeros((size, size)), |sum, part| sum + &part.covariance);
        // Each part is known but for a factor, whose variance is 2/df.
        let entries: Vec<(usize, usize)> = pairs(size).collect();
        let phi_slopes = Array2::from_shape_fn((parts.len(), entries.len()), |(part, entry)| {
            parts[part].covariance[entries[entry]] * (2.0 / parts[part].df).sqrt()
        });
        let moments = Moments { estimates, reported: covariance.clone(), phi: covariance, adjusted: None, phi_slopes };
        Inference { fixed_df: (parts.len() == 1).then(|| parts[0].df), ..moments.into_inference() }
    }

    /// Φ[Σssᵀ]Φ, from a row of `scores` s for each subject.
    pub(super) fn sandwich(&self, scores: ArrayView2<f64>) -> Array2<f64> {
        self.phi.dot(&scores.t().dot(&scores)).dot(&self.phi)
    }

    /// For coefficients in this `unit`.
    pub fn estimate(&self, function: &Function, unit: f64) -> f64 {
        function.offset
            + unit
                * function.combination.iter().map(|&(column, weight)| weight * self.coefficients[column]).sum::<f64>()
    }

    /// The derivative in θ of the covariance of two combinations.
    fn covariance_slope(&self, first: &Combination, second: &Combination) -> Array1<f64> {
        let mut slope = Array1::zeros(self.phi_slopes.ncols());
        for &(row, a) in first {
            for &(column, b) in second {
                slope.scaled_add(a * b, &self.phi_slopes.row(pair_index(row, column)));
            }
        }
        slope
    }

    /// The estimate, its standard error, and Satterthwaite's degrees of freedom 2v²/(gᵀWg), where v is the variance
    /// from Φ and g its slope. With no variance, they are NaN.
    pub fn summary(&self, function: &Function, unit: f64) -> (f64, f64, f64) {
        let (estimate, combination) = (self.estimate(function, unit), &function.combination);
        let variance = covariance(&self.reported, combination, combination);
        if variance <= 0.0 {
            return (estimate, 0.0, f64::NAN);
        }
        let df = self.fixed_df.unwrap_or_else(|| {
            let slope =
                self.covariance_slope(combination, combination) / covariance(&self.phi, combination, combination);
            let weighted = self.parameter_covariance.as_ref().map(|w| w.dot(&slope));
            (2.0 / slope.dot(weighted.as_ref().unwrap_or(&slope))).max(1.0)
        });
        (estimate, unit * variance.sqrt(), df)
    }

    /// A function's reported variance, or with `of_model` the one from Φ, over its adjusted variance.
    pub fn share_of_adjusted(&self, function: &Function, of_model: bool) -> Option<f64> {
        let variance = |matrix| covariance(matrix, &function.combination, &function.combination);
        Some(variance(if of_model { &self.phi } else { &self.reported }) / variance(self.adjusted.as_ref()?))
    }

    /// A function's variance from an `other` covariance of the coefficients, over its reported one if it has any.
    pub fn ratio_to_reported(&self, other: &Array2<f64>, function: &Function) -> Option<f64> {
        let variance = |matrix| covariance(matrix, &function.combination, &function.combination);
        Some(variance(other) / variance(&self.reported)).filter(|ratio| ratio.is_finite())
    }

    pub fn joint(&self, combinations: &[Combination]) -> Joint {
        let size = combinations.len();
        let between = |matrix: &Array2<f64>| {
            Array2::from_shape_fn((size, size), |(i, j)| covariance(matrix, &combinations[i], &combinations[j]))
        };
        let mut jacobian = Array2::zeros((triangle(size), self.phi_slopes.ncols()));
        for (mut row, (i, j)) in jacobian.axis_iter_mut(Axis(0)).zip(pairs(size)) {
            row.assign(&self.covariance_slope(&combinations[i], &combinations[j]));
        }
        let weighted = self.parameter_covariance.as_ref().map(|w| product(jacobian.view(), w.view()));
        Joint {
            reported: between(&self.reported),
            model: between(&self.phi),
            covariance_of_entries: CovarianceOfEntries::Matrix(product(
                weighted.as_ref().unwrap_or(&jacobian).view(),
                jacobian.t(),
            )),
        }
    }
}

fn covariance(matrix: &Array2<f64>, first: &Combination, second: &Combination) -> f64 {
    let mut total = 0.0;
    for &(row, a) in first {
        for &(column, b) in second {
            total += a * b * matrix[[row, column]];
        }
    }
    total
}
