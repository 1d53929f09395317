//! Covariance structures. In every one, each entry of the matrix is a product of powers of the parameters.

use ndarray::{Array1, Array2};

use super::kronecker::{KroneckerFactors, PairedValue};
use crate::Arm;
use crate::linalg::pairs;
use crate::numerics::summary::{mean, smallest};
use crate::options::named;

/// The covariance between a subject's visits, with its name in SAS. It parses from its name, such as `"ar1"`.
///
/// A lag counts visits, whatever the time between them. Only spatial power uses the times.
///
/// For pairs and crossovers, the unstructured covariance is of a subject's values under both treatments. Any other is
/// multiplied by an unstructured 2 × 2 matrix for the treatments, as in SAS's `UN@AR(1)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum CovarianceStructure {
    /// Any variances and covariances: `UN`. The default.
    #[default]
    Unstructured,
    /// One variance, and a correlation for each lag: `TOEP`.
    Toeplitz,
    /// The same with a variance for each visit: `TOEPH`.
    HeterogeneousToeplitz,
    /// One variance, and a correlation of ρ to the power of the lag: `AR(1)`.
    Ar1,
    /// The same with a variance for each visit: `ARH(1)`.
    HeterogeneousAr1,
    /// One variance and one correlation: `CS`.
    CompoundSymmetry,
    /// The same with a variance for each visit: `CSH`.
    HeterogeneousCompoundSymmetry,
    /// A variance for each visit, and the product of the correlations of the neighbours in between: `ANTE(1)`.
    AnteDependence,
    /// One variance, and a correlation of ρ to the power of the time between the visits, with ρ > 0: `SP(POW)`.
    SpatialPower,
    /// In continuous time: an intercept for each subject, plus noise.
    RandomIntercept,
    /// In continuous time: a correlated intercept and slope for each subject, plus noise. The default there.
    RandomSlope,
}

named!(CovarianceStructure, "covariance structure", {
    Unstructured => "unstructured", Toeplitz => "toeplitz", HeterogeneousToeplitz => "heterogeneous-toeplitz",
    Ar1 => "ar1", HeterogeneousAr1 => "heterogeneous-ar1", CompoundSymmetry => "compound-symmetry",
    HeterogeneousCompoundSymmetry => "heterogeneous-compound-symmetry", AnteDependence => "ante-dependence",
    SpatialPower => "spatial-power", RandomIntercept => "random-intercept", RandomSlope => "random-slope",
});

#[derive(Debug, Clone, Copy, PartialEq)]
enum ParameterKind {
    Entry(usize, usize),
    Variance,
    StdDev(usize),
    /// The correlation of any two visits.
    Correlation,
    /// The correlation of visits this many apart.
    Lag(usize),
    /// The correlation of a visit and the next.
    Neighbours(usize),
    /// The correlation over the shortest time between visits.
    Decay,
    /// For pairs, the reference's standard deviation over the new treatment's.
    ReferenceScale,
    /// For pairs, the correlation of the two treatments at one visit.
    BetweenTreatments,
}

impl CovarianceStructure {
    pub(crate) fn is_in_continuous_time(self) -> bool {
        matches!(self, Self::RandomIntercept | Self::RandomSlope)
    }

    /// Whether each visit has a variance of its own.
    pub(super) fn is_heterogeneous(self) -> bool {
        match self {
            Self::Toeplitz | Self::Ar1 | Self::CompoundSymmetry | Self::SpatialPower => false,
            Self::HeterogeneousToeplitz | Self::HeterogeneousAr1 | Self::HeterogeneousCompoundSymmetry => true,
            Self::Unstructured | Self::AnteDependence | Self::RandomIntercept | Self::RandomSlope => true,
        }
    }

    /// Entry (i, j), for j ≤ i, as (parameter, power) factors. `times` are in units of the shortest gap.
    fn factors(self, i: usize, j: usize, times: &[f64]) -> Vec<(ParameterKind, f64)> {
        let mut factors = match self {
            Self::Unstructured => return vec![(ParameterKind::Entry(i, j), 1.0)],
            _ if !self.is_heterogeneous() => vec![(ParameterKind::Variance, 1.0)],
            _ if i == j => vec![(ParameterKind::StdDev(i), 2.0)],
            _ => vec![(ParameterKind::StdDev(i), 1.0), (ParameterKind::StdDev(j), 1.0)],
        };
        match self {
            _ if i == j => {}
            Self::Toeplitz | Self::HeterogeneousToeplitz => factors.push((ParameterKind::Lag(i - j), 1.0)),
            Self::Ar1 | Self::HeterogeneousAr1 => factors.push((ParameterKind::Lag(1), (i - j) as f64)),
            Self::AnteDependence => factors.extend((j..i).map(|visit| (ParameterKind::Neighbours(visit), 1.0))),
            Self::SpatialPower => factors.push((ParameterKind::Decay, times[i] - times[j])),
            Self::CompoundSymmetry | Self::HeterogeneousCompoundSymmetry => {
                factors.push((ParameterKind::Correlation, 1.0))
            }
            Self::Unstructured | Self::RandomIntercept | Self::RandomSlope => {}
        }
        factors
    }

    /// The same for two of a pair's values, of which the `first` is at the later visit.
    fn kronecker_factors(self, first: PairedValue, second: PairedValue, times: &[f64]) -> Vec<(ParameterKind, f64)> {
        let mut factors = self.factors(first.visit, second.visit, times);
        let references = [first, second].iter().filter(|value| value.treatment == Arm::Reference).count();
        factors.extend((references > 0).then_some((ParameterKind::ReferenceScale, references as f64)));
        factors.extend((references == 1).then_some((ParameterKind::BetweenTreatments, 1.0)));
        factors
    }
}

/// A product of powers of the parameters, as (parameter, power) factors.
#[derive(Debug, Clone)]
struct Monomial {
    /// 1, or 0 for an entry that is held at zero.
    coefficient: f64,
    factors: Vec<(usize, f64)>,
}

impl Monomial {
    /// The derivative in each of the `wanted` parameters in turn. With none it is the value.
    fn derivative(&self, parameters: &Array1<f64>, wanted: &[usize]) -> f64 {
        let mut total = self.coefficient;
        for &(parameter, mut power) in &self.factors {
            for _ in wanted.iter().filter(|&&wanted| wanted == parameter) {
                total *= power;
                power -= 1.0;
            }
            if total == 0.0 {
                return 0.0;
            }
            total *= if power == 1.0 { parameters[parameter] } else { parameters[parameter].powf(power) };
        }
        total
    }
}

/// A structure laid over some visits, with a matrix for each group of subjects.
///
/// Entries are numbered by group, and then as [`pairs`] gives them.
#[derive(Debug, Clone)]
pub(super) struct Parameterisation {
    pub structure: CovarianceStructure,
    /// Each with its group. Only those on which some observed pair of visits depends.
    parameters: Vec<(usize, ParameterKind)>,
    /// `None` where the data cannot tell.
    entries: Vec<Option<Monomial>>,
    times: Vec<f64>,
    /// The rows of a matrix.
    size: usize,
    /// What each row is, if the matrix is a Kronecker product. Otherwise it is empty.
    paired: Vec<PairedValue>,
    /// The groups whose spatial power is held on its boundary, ρ = 0.
    pub uncorrelated: Vec<usize>,
}

impl Parameterisation {
    /// `is_seen[group][[i, j]]` says whether any subject of the group has both visits. For pairs, a matrix has a row
    /// for each of the `paired` values, in order of time.
    pub fn new(
        structure: CovarianceStructure,
        times: &[f64],
        paired: &[PairedValue],
        is_seen: &[Array2<bool>],
        uncorrelated: &[usize],
    ) -> Self {
        let shortest = smallest(times.windows(2).map(|pair| pair[1] - pair[0]));
        let times: Vec<f64> = times.iter().map(|time| (time - times[0]) / shortest).collect();
        let size = if paired.is_empty() { times.len() } else { paired.len() };
        let paired = if structure == CovarianceStructure::Unstructured { &[] } else { paired };
        let visit = |row: usize| paired.get(row).map_or(row, |value| value.visit);
        let (mut parameters, mut entries) = (Vec::new(), Vec::new());
        for (group, is_seen) in is_seen.iter().enumerate() {
            let of_entry = |(i, j): (usize, usize)| {
                if visit(i) != visit(j) && uncorrelated.contains(&group) {
                    Vec::new()
                } else if paired.is_empty() {
                    structure.factors(i, j, &times)
                } else {
                    structure.kronecker_factors(paired[i], paired[j], &times)
                }
            };
            let factors: Vec<_> = pairs(size).map(of_entry).collect();
            let mut own: Vec<ParameterKind> = Vec::new();
            for (_, factors) in pairs(size).zip(&factors).filter(|&(pair, _)| is_seen[pair]) {
                for &(parameter, _) in factors {
                    if !own.contains(&parameter) {
                        own.push(parameter);
                    }
                }
            }
            let numbered = |&(parameter, power): &(ParameterKind, f64)| {
                Some((parameters.len() + own.iter().position(|&known| known == parameter)?, power))
            };
            entries.extend(factors.iter().map(|factors| {
                let factors: Vec<(usize, f64)> = factors.iter().map(numbered).collect::<Option<_>>()?;
                Some(Monomial { coefficient: f64::from(!factors.is_empty()), factors })
            }));
            parameters.extend(own.into_iter().map(|parameter| (group, parameter)));
        }
        Parameterisation {
            structure,
            parameters,
            entries,
            times,
            size,
            paired: paired.to_vec(),
            uncorrelated: uncorrelated.to_vec(),
        }
    }

    /// The group whose spatial power has the least correlation, and that correlation.
    pub fn least_decay(&self, parameters: &Array1<f64>) -> Option<(usize, f64)> {
        let decays =
            self.parameters.iter().zip(parameters).filter(|((_, parameter), _)| *parameter == ParameterKind::Decay);
        decays.map(|(&(group, _), &value)| (group, value)).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The `values` of another shape's parameters as this one's. One that it lacks is `otherwise`.
    pub fn carried_over(&self, other: &Parameterisation, values: &Array1<f64>, otherwise: f64) -> Array1<f64> {
        let position = |own| other.parameters.iter().position(|known| known == own);
        self.parameters.iter().map(|own| position(own).map_or(otherwise, |position| values[position])).collect()
    }

    pub fn parameter_count(&self) -> usize {
        self.parameters.len()
    }

    /// Whether the parameters are simply all of the entries.
    pub fn is_saturated(&self) -> bool {
        self.structure == CovarianceStructure::Unstructured && self.parameters.len() == self.entries.len()
    }

    pub fn allows(&self, parameters: &Array1<f64>) -> bool {
        let is_positive = |parameter| {
            matches!(parameter, ParameterKind::Decay | ParameterKind::StdDev(_) | ParameterKind::ReferenceScale)
        };
        self.parameters.iter().zip(parameters).all(|(&(_, parameter), &value)| value > 0.0 || !is_positive(parameter))
    }

    /// Each group's matrix, with NaN for an entry that the data cannot tell.
    pub fn matrices(&self, parameters: &Array1<f64>) -> Vec<Array2<f64>> {
        let size = self.size;
        let matrix = |entries: &[Option<Monomial>]| {
            let mut matrix = Array2::zeros((size, size));
            for ((i, j), entry) in pairs(size).zip(entries) {
                matrix[[i, j]] = entry.as_ref().map_or(f64::NAN, |entry| entry.derivative(parameters, &[]));
                matrix[[j, i]] = matrix[[i, j]];
            }
            matrix
        };
        self.entries.chunks(size * (size + 1) / 2).map(matrix).collect()
    }

    fn known_entries(&self) -> impl Iterator<Item = (usize, &Monomial)> {
        self.entries.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.as_ref()?)))
    }

    /// The derivative of each entry (rows) in each parameter (columns).
    pub fn jacobian(&self, parameters: &Array1<f64>) -> Array2<f64> {
        let mut jacobian = Array2::zeros((self.entries.len(), self.parameters.len()));
        for (index, entry) in self.known_entries() {
            for &(parameter, _) in &entry.factors {
                jacobian[[index, parameter]] = entry.derivative(parameters, &[parameter]);
            }
        }
        jacobian
    }

    /// The Hessian of the sum of the entries, each times its weight.
    pub fn weighted_hessian(&self, parameters: &Array1<f64>, weights: &[f64]) -> Array2<f64> {
        let mut hessian = Array2::zeros((self.parameters.len(), self.parameters.len()));
        for (index, entry) in self.known_entries() {
            for &(first, _) in &entry.factors {
                for &(second, _) in &entry.factors {
                    hessian[[first, second]] += weights[index] * entry.derivative(parameters, &[first, second]);
                }
            }
        }
        hessian
    }

    /// Parameters that roughly give these matrices, with their correlations times `shrinkage`.
    pub fn approximating(&self, matrices: &[Array2<f64>], shrinkage: f64) -> Array1<f64> {
        /// Spatial power cannot start from a correlation of zero.
        const LEAST_DECAY: f64 = 0.05;
        let size = self.times.len();
        let kronecker = (!self.paired.is_empty()).then(|| KroneckerFactors::near(&matrices[0], &self.paired, size));
        let value = |&(group, parameter): &(usize, ParameterKind)| {
            let matrix = kronecker.as_ref().map_or(&matrices[group], |factors| &factors.between_visits);
            let correlation =
                |i: usize, j: usize| shrinkage * matrix[[i, j]] / matrix[[i, i]].sqrt() / matrix[[j, j]].sqrt();
            let each: Vec<f64> = match parameter {
                ParameterKind::Entry(i, j) => vec![matrix[[i, j]] * if i == j { 1.0 } else { shrinkage }],
                ParameterKind::Variance => matrix.diag().to_vec(),
                ParameterKind::StdDev(visit) => vec![matrix[[visit, visit]].sqrt()],
                ParameterKind::Correlation => {
                    pairs(size).filter(|(i, j)| i != j).map(|(i, j)| correlation(i, j)).collect()
                }
                ParameterKind::Lag(lag) => (lag..size).map(|visit| correlation(visit, visit - lag)).collect(),
                ParameterKind::Neighbours(visit) => vec![correlation(visit, visit + 1)],
                ParameterKind::Decay => (1..size)
                    .map(|i| correlation(i, i - 1).max(LEAST_DECAY).powf(1.0 / (self.times[i] - self.times[i - 1])))
                    .collect(),
                ParameterKind::ReferenceScale => kronecker.iter().map(|factors| factors.scale).collect(),
                ParameterKind::BetweenTreatments => {
                    kronecker.iter().map(|factors| shrinkage * factors.between_treatments).collect()
                }
            };
            mean(&each)
        };
        self.parameters.iter().map(value).collect()
    }
}
