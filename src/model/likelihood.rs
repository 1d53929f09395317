//! The REML deviance and its analytic derivatives in the entries of the covariance matrices.
//!
//! Everything is a sum over patterns of missingness, so the cost does not grow with the number of subjects. For a
//! pattern, P is the inverse covariance of its visits, padded with zeros. Φ is the covariance of the coefficients,
//! which are ordered by regressor and then by visit. E is the derivative of a covariance matrix in one of its entries.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::linalg;
use crate::linalg::pairs;

/// The regressor that marks the new arm.
pub(crate) const TREATMENT: usize = 1;

/// The sufficient statistics of subjects who share a covariance matrix and a set of visits.
pub(crate) struct Pattern {
    pub matrix: usize,
    pub seen: Vec<usize>,
    subjects: f64,
    /// Sums of products of the regressors z and the values y.
    zz: Array2<f64>,
    zy: Array2<f64>,
    yy: Array2<f64>,
}

impl Pattern {
    pub fn new(matrix: usize, seen: Vec<usize>, visits: usize, columns: usize) -> Self {
        let (zz, zy, yy) =
            (Array2::zeros((columns, columns)), Array2::zeros((columns, visits)), Array2::zeros((visits, visits)));
        Pattern { matrix, seen, subjects: 0.0, zz, zy, yy }
    }

    pub fn add(&mut self, regressors: ArrayView1<f64>, values: &[(usize, f64)]) {
        self.subjects += 1.0;
        for (row, &z) in regressors.iter().enumerate() {
            regressors.iter().enumerate().for_each(|(column, other)| self.zz[[row, column]] += z * other);
            values.iter().for_each(|&(visit, y)| self.zy[[row, visit]] += z * y);
        }
        for &(row, y) in values {
            values.iter().for_each(|&(column, other)| self.yy[[row, column]] += y * other);
        }
    }

    /// The pairs of visits that the pattern has, each with its position among the parameters.
    fn parameters(&self, visits: usize) -> Vec<(usize, usize, usize)> {
        let first = self.matrix * visits * (visits + 1) / 2;
        pairs(self.seen.len())
            .map(|(a, b)| (self.seen[a], self.seen[b]))
            .map(|(i, j)| (first + i * (i + 1) / 2 + j, i, j))
            .collect()
    }
}

pub(crate) struct Model {
    pub visits: usize,
    pub columns: usize,
    pub matrices: usize,
    pub patterns: Vec<Pattern>,
}

/// The model at one value of the covariance parameters.
pub(crate) struct Evaluation {
    /// −2 times the restricted log-likelihood, up to a constant.
    pub deviance: f64,
    pub coefficients: Array1<f64>,
    pub coefficient_covariance: Array2<f64>,
    patterns: Vec<Residuals>,
}

/// A pattern's P, and its sums of z·rᵀ and r·rᵀ for the residuals r.
struct Residuals {
    precision: Array2<f64>,
    zr: Array2<f64>,
    rr: Array2<f64>,
}

/// The deviance's derivatives.
pub(crate) struct Slope {
    pub gradient: Array1<f64>,
    /// P·(r·rᵀ + XΦXᵀ)·P for each pattern.
    explained: Vec<Array2<f64>>,
}

pub(crate) struct Curvature {
    pub hessian: Array2<f64>,
    /// The derivative of each entry of the treatment effects' covariance (rows) in each parameter (columns).
    pub jacobian: Array2<f64>,
    /// The derivative of the treatment effects themselves, up to its sign.
    pub sensitivity: Array2<f64>,
}

/// E has two ones off the diagonal and one on it.
fn half_on_diagonal(i: usize, j: usize) -> f64 {
    if i == j { 0.5 } else { 1.0 }
}

impl Model {
    fn parameters(&self) -> usize {
        self.matrices * self.visits * (self.visits + 1) / 2
    }

    pub fn identity(&self) -> Array1<f64> {
        (0..self.matrices).flat_map(|_| pairs(self.visits)).map(|(i, j)| f64::from(i == j)).collect()
    }

    /// The covariance between two regressors' coefficients at every visit.
    pub fn block<'a>(&self, at: &'a Evaluation, first: usize, second: usize) -> ArrayView2<'a, f64> {
        let of = |regressor: usize| (regressor * self.visits..(regressor + 1) * self.visits).into();
        at.coefficient_covariance.slice_axis(Axis(0), of(first)).slice_axis_move(Axis(1), of(second))
    }

    /// Adds zz ⊗ `block` to a square matrix over the coefficients.
    fn add_kronecker(&self, total: &mut [f64], zz: &Array2<f64>, block: &[f64]) {
        let (visits, side) = (self.visits, self.visits * self.columns);
        for ((c, d), &factor) in zz.indexed_iter().filter(|entry| *entry.1 != 0.0) {
            for (row, entries) in block.chunks_exact(visits).enumerate() {
                let target = &mut total[(c * visits + row) * side + d * visits..][..visits];
                target.iter_mut().zip(entries).for_each(|(target, entry)| *target += factor * entry);
            }
        }
    }

    /// `None` where a covariance matrix is not positive definite.
    pub fn evaluate(&self, parameters: &Array1<f64>) -> Option<Evaluation> {
        let (visits, side) = (self.visits, self.visits * self.columns);
        let entry = |matrix: usize, i: usize, j: usize| {
            parameters[matrix * visits * (visits + 1) / 2 + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)]
        };
        for matrix in 0..self.matrices {
            linalg::invert(&Array2::from_shape_fn((visits, visits), |(i, j)| entry(matrix, i, j)))?;
        }
        let (mut information, mut score) = (vec![0.0; side * side], Array2::<f64>::zeros((self.columns, visits)));
        let (mut deviance, mut precisions) = (0.0, Vec::new());
        for Pattern { matrix, seen, subjects, zz, zy, .. } in &self.patterns {
            let inverse = linalg::invert(&Array2::from_shape_fn((seen.len(), seen.len()), |(a, b)| {
                entry(*matrix, seen[a], seen[b])
            }))?;
            let mut precision = Array2::zeros((visits, visits));
            inverse.matrix.indexed_iter().for_each(|((a, b), &value)| precision[[seen[a], seen[b]]] = value);
            deviance += subjects * inverse.log_determinant;
            self.add_kronecker(&mut information, zz, precision.as_slice()?);
            score += &zy.dot(&precision);
            precisions.push(precision);
        }
        let inverse = linalg::invert(&Array2::from_shape_vec((side, side), information).ok()?)?;
        let coefficients = inverse.matrix.dot(&score.flatten());
        let by_regressor = coefficients.view().into_shape_with_order((self.columns, visits)).ok()?;
        let mut patterns = Vec::new();
        for (pattern, precision) in self.patterns.iter().zip(precisions) {
            let zr = &pattern.zy - pattern.zz.dot(&by_regressor);
            let rr = &pattern.yy - pattern.zy.t().dot(&by_regressor) - by_regressor.t().dot(&zr);
            deviance += (&precision * &rr).sum();
            patterns.push(Residuals { precision, zr, rr });
        }
        deviance += inverse.log_determinant;
        Some(Evaluation { deviance, coefficients, coefficient_covariance: inverse.matrix, patterns })
    }

    pub fn slope(&self, at: &Evaluation) -> Slope {
        let visits = self.visits;
        let (mut gradient, mut explained) = (Array1::zeros(self.parameters()), Vec::new());
        for (pattern, Residuals { precision, rr, .. }) in self.patterns.iter().zip(&at.patterns) {
            let mut products = rr.clone();
            for ((c, d), &factor) in pattern.zz.indexed_iter() {
                products.scaled_add(factor, &self.block(at, c, d));
            }
            let sandwich = precision.dot(&products).dot(precision);
            for (parameter, i, j) in pattern.parameters(visits) {
                gradient[parameter] +=
                    2.0 * half_on_diagonal(i, j) * (pattern.subjects * precision[[i, j]] - sandwich[[i, j]]);
            }
            explained.push(sandwich);
        }
        Slope { gradient, explained }
    }

    /// The sum over patterns of tr(M·E·P·E′) for every two parameters, given each pattern's M.
    fn traces(&self, at: &Evaluation, middle: impl Fn(usize, Array2<f64>) -> Array2<f64>) -> Array2<f64> {
        let mut traces = Array2::zeros((self.parameters(), self.parameters()));
        for (index, (pattern, Residuals { precision: p, .. })) in self.patterns.iter().zip(&at.patterns).enumerate() {
            let m = middle(index, p * pattern.subjects);
            let parameters = pattern.parameters(self.visits);
            for (position, &(a, i, j)) in parameters.iter().enumerate() {
                for &(b, k, l) in &parameters[..=position] {
                    let sum =
                        m[[i, l]] * p[[j, k]] + m[[j, l]] * p[[i, k]] + m[[i, k]] * p[[j, l]] + m[[j, k]] * p[[i, l]];
                    traces[[a, b]] += half_on_diagonal(i, j) * half_on_diagonal(k, l) * sum;
                }
            }
        }
        pairs(self.parameters()).for_each(|(a, b)| traces[[b, a]] = traces[[a, b]]);
        traces
    }

    /// The Hessian's expectation without REML's correction. It is cheap and always positive definite.
    pub fn scoring_hessian(&self, at: &Evaluation) -> Array2<f64> {
        self.traces(at, |_, counted| counted)
    }

    /// The observed Hessian.
    pub fn curvature(&self, at: &Evaluation, slope: &Slope) -> Option<Curvature> {
        let (visits, side, count) = (self.visits, self.visits * self.columns, self.parameters());
        // For each parameter: A = Σ XᵀPEPX, by which the information falls, and u = Σ XᵀPEPr.
        let (mut falls, mut pulls) = (Array2::<f64>::zeros((count, side * side)), Array2::<f64>::zeros((count, side)));
        let mut block = Vec::with_capacity(visits * visits);
        for (pattern, Residuals { precision, zr, .. }) in self.patterns.iter().zip(&at.patterns) {
            let weighted = zr.dot(precision);
            for (parameter, i, j) in pattern.parameters(visits) {
                let (first, second) = (precision.row(i).to_slice()?, precision.row(j).to_slice()?);
                let row = |a: f64, b: f64| {
                    first.iter().zip(second).map(move |(x, y)| half_on_diagonal(i, j) * (a * y + b * x))
                };
                block.clear();
                first.iter().zip(second).for_each(|(&a, &b)| block.extend(row(a, b)));
                self.add_kronecker(falls.row_mut(parameter).into_slice()?, &pattern.zz, &block);
                let pull = weighted.rows().into_iter().flat_map(|weighted| row(weighted[i], weighted[j]));
                pulls.row_mut(parameter).iter_mut().zip(pull).for_each(|(total, pull)| *total += pull);
            }
        }
        let phi = &at.coefficient_covariance;
        let mut rises = Array2::zeros(falls.dim());
        for (fall, mut rise) in falls.rows().into_iter().zip(rises.rows_mut()) {
            rise.assign(&phi.dot(&fall.into_shape_with_order((side, side)).ok()?).dot(phi).flatten());
        }
        let direct = self.traces(at, |index, counted| 2.0 * &slope.explained[index] - counted);
        let hessian = direct - rises.dot(&falls.t()) - 2.0 * pulls.dot(phi).dot(&pulls.t());
        let first = TREATMENT * visits;
        let entries: Vec<usize> = pairs(visits).map(|(i, j)| (first + i) * side + first + j).collect();
        let sensitivity = phi.slice_axis(Axis(0), (first..first + visits).into()).dot(&pulls.t());
        Some(Curvature { hessian, jacobian: rises.select(Axis(1), &entries).reversed_axes(), sensitivity })
    }
}
