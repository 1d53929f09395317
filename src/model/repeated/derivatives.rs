//! The deviance's analytic derivatives, in the notation of [`inference`](crate::model::inference).
//!
//! They are first taken in the directions D = CECᵀ, where C is the Cholesky factor of Σ and E is symmetric with ones at
//! (i, j) and (j, i). In those directions the Hessian is well conditioned however high the correlations are. The chain
//! rule then carries them to a structure's parameters.

use ndarray::{Array1, Array2, Axis};

use super::likelihood::{Likelihood, Point};
use crate::linalg::{self, pair_index, pairs, product};
use crate::model::inference::Curvature;
use crate::model::newton::Deviance;

/// The directions in which derivatives are taken.
#[derive(Clone)]
pub(super) struct Directions {
    /// Each group's C. It is the identity where Σ is not wholly known.
    factors: Vec<Array2<f64>>,
    /// The weight of each E (rows) in each parameter's derivative (columns). A saturated structure needs none.
    jacobian: Option<Array2<f64>>,
}

pub(super) struct Derivatives {
    pub gradient: Array1<f64>,
    pub directions: Directions,
    /// Each group's G, such that the derivative along CECᵀ is tr(GE).
    by_group: Vec<Array2<f64>>,
    patterns: Vec<Whitened>,
}

/// A pattern's matrices, with C taken in.
struct Whitened {
    /// F = AC.
    f: Array2<f64>,
    /// CᵀAC.
    precision: Array2<f64>,
    /// Fᵀ(Σrrᵀ + ΣXΦXᵀ)F.
    explained: Array2<f64>,
}

/// E has two ones off the diagonal and one on it.
fn half_on_diagonal(i: usize, j: usize) -> f64 {
    if i == j { 0.5 } else { 1.0 }
}

/// tr(GE) for each group's G and each E.
fn along_entries(by_group: &[Array2<f64>]) -> Array1<f64> {
    by_group.iter().flat_map(|g| pairs(g.nrows()).map(|(i, j)| 2.0 * half_on_diagonal(i, j) * g[[i, j]])).collect()
}

fn symmetric(size: usize, entry: impl Fn(usize) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| entry(pair_index(i, j)))
}

/// BMBᵀ.
fn congruence(outer: &Array2<f64>, middle: &Array2<f64>) -> Array2<f64> {
    product(product(outer.view(), middle.view()).view(), outer.t())
}

impl Directions {
    /// Applies Jᵀ to a matrix with a row for each E.
    fn chained(&self, by_entry: Array2<f64>) -> Array2<f64> {
        match &self.jacobian {
            Some(jacobian) => product(jacobian.t(), by_entry.view()),
            None => by_entry,
        }
    }

    /// JᵀMJ, for a symmetric M.
    fn chained_twice(&self, by_entries: Array2<f64>) -> Array2<f64> {
        if self.jacobian.is_some() { self.chained(self.chained(by_entries).reversed_axes()) } else { by_entries }
    }
}

impl Likelihood<'_> {
    fn entries_a_group(&self) -> usize {
        linalg::triangle(self.columns.visits)
    }

    fn directions(&self, point: &Point) -> Directions {
        let (size, entries) = (self.columns.visits, self.entries_a_group());
        let factor = |matrix| linalg::cholesky(matrix).unwrap_or_else(|| Array2::eye(size));
        let factors: Vec<Array2<f64>> = point.matrices.iter().map(factor).collect();
        if self.shape.is_saturated() {
            return Directions { factors, jacobian: None };
        }
        // Dₕ = C(C⁻¹DₕC⁻ᵀ)Cᵀ.
        let mut jacobian = self.shape.jacobian(&point.parameters);
        for (mut block, factor) in jacobian.axis_chunks_iter_mut(Axis(0), entries).zip(&factors) {
            let inverse = linalg::invert_lower(factor);
            for mut derivative in
                block.columns_mut().into_iter().filter(|column| column.iter().any(|&entry| entry != 0.0))
            {
                let whitened = congruence(&inverse, &symmetric(size, |entry| derivative[entry]));
                derivative.iter_mut().zip(pairs(size)).for_each(|(entry, pair)| *entry = whitened[pair]);
            }
        }
        Directions { factors, jacobian: Some(jacobian) }
    }

    /// The derivative along D is Σ tr[(nA − A(Σrrᵀ + ΣXΦXᵀ)A)D].
    pub fn derivatives_along(&self, point: &Point, directions: Directions) -> Derivatives {
        let size = self.columns.visits;
        let mut by_group = vec![Array2::zeros((size, size)); directions.factors.len()];
        let mut patterns = Vec::with_capacity(self.patterns.len());
        for (pattern, at) in self.patterns.iter().zip(&point.patterns) {
            let factor = &directions.factors[pattern.group];
            let f = product(at.precision.view(), factor.view());
            let precision = product(factor.t(), f.view());
            let products = self.columns.fitted_covariance(&point.phi, &pattern.zz) + &at.rr;
            let explained = product(f.t(), product(products.view(), f.view()).view());
            by_group[pattern.group].scaled_add(pattern.subjects, &precision);
            by_group[pattern.group] -= &explained;
            patterns.push(Whitened { f, precision, explained });
        }
        let gradient = directions.chained(along_entries(&by_group).insert_axis(Axis(1))).remove_axis(Axis(1));
        Derivatives { gradient, directions, by_group, patterns }
    }

    fn members(&self, group: usize) -> Vec<usize> {
        (0..self.patterns.len()).filter(|&pattern| self.patterns[pattern].group == group).collect()
    }

    /// Σ tr(M·E·CᵀAC·E′) over the patterns, for every two E, given entry (i, j) of each pattern's M.
    fn traces(&self, derivatives: &Derivatives, middle: impl Fn(usize, (usize, usize)) -> f64) -> Array2<f64> {
        let (entries, all) = (self.entries_a_group(), pairs(self.columns.visits).collect::<Vec<_>>());
        let mut traces = Array2::zeros((derivatives.by_group.len() * entries, derivatives.by_group.len() * entries));
        for group in 0..derivatives.by_group.len() {
            let (members, first) = (self.members(group), group * entries);
            let middles =
                Array2::from_shape_fn((entries, members.len()), |(entry, member)| middle(members[member], all[entry]));
            let precisions = Array2::from_shape_fn((members.len(), entries), |(member, entry)| {
                derivatives.patterns[members[member]].precision[all[entry]]
            });
            let sums = product(middles.view(), precisions.view());
            let sum = |a, b, c, d| sums[[pair_index(a, b), pair_index(c, d)]];
            for (row, &(i, j)) in all.iter().enumerate() {
                for (column, &(k, l)) in all[..=row].iter().enumerate() {
                    let total = sum(i, l, j, k) + sum(j, l, i, k) + sum(i, k, j, l) + sum(j, k, i, l);
                    let trace = half_on_diagonal(i, j) * half_on_diagonal(k, l) * total;
                    traces[[first + row, first + column]] = trace;
                    traces[[first + column, first + row]] = trace;
                }
            }
        }
        traces
    }

    /// A row for each of `members`: its F flattened, and then the sums of F's rows, which the main effects read.
    fn stacked_f(&self, derivatives: &Derivatives, members: &[usize]) -> Array2<f64> {
        let size = self.columns.visits;
        let mut stacked = Array2::zeros((members.len(), self.columns.side * size));
        for (mut row, &member) in stacked.rows_mut().into_iter().zip(members) {
            for ((visit, i), &entry) in derivatives.patterns[member].f.indexed_iter() {
                row[visit * size + i] = entry;
                row[self.columns.sum_of[visit] * size + i] += entry;
            }
        }
        stacked
    }

    /// P = ΣXᵀFEFᵀX flattened, and u = ΣXᵀFEFᵀr, each with a row for each E.
    ///
    /// For a pair of regressors, the sum over patterns of zz·F ⊗ F is one matrix product, and holds their part of every P.
    fn p_and_u(&self, point: &Point, derivatives: &Derivatives) -> (Array2<f64>, Array2<f64>) {
        let (size, entries, columns) = (self.columns.visits, self.entries_a_group(), self.columns);
        let mut p = Array2::zeros((derivatives.by_group.len() * entries, columns.len() * columns.len()));
        let mut u = Array2::zeros((p.nrows(), columns.len()));
        let all: Vec<(usize, usize)> = pairs(size).collect();
        // Where a regressor's rows of F lie in a stacked row.
        let parts: Vec<(usize, std::ops::Range<usize>)> = (columns.of_regressor.iter().enumerate())
            .filter(|(_, own)| !own.is_empty())
            .map(|(regressor, own)| {
                (regressor, columns.all[own.start].visit * size..(columns.all[own.end - 1].visit + 1) * size)
            })
            .collect();
        for group in 0..derivatives.by_group.len() {
            let members = self.members(group);
            let stacked = self.stacked_f(derivatives, &members);
            let zrf: Vec<Array2<f64>> = members
                .iter()
                .map(|&member| product(point.patterns[member].zr.view(), derivatives.patterns[member].f.view()))
                .collect();
            for (position, (c, own)) in parts.iter().enumerate() {
                let left =
                    stacked.slice_axis(Axis(1), own.clone().into()).reversed_axes().as_standard_layout().into_owned();
                let offset =
                    |column: usize, part: &std::ops::Range<usize>| columns.all[column].visit * size - part.start;
                let residuals = Array2::from_shape_fn((members.len(), size), |(member, i)| zrf[member][[*c, i]]);
                let sums = product(left.view(), residuals.view());
                for a in columns.of_regressor[*c].clone() {
                    let v = offset(a, own);
                    for (entry, (i, j)) in pairs(size).enumerate() {
                        u[[group * entries + entry, a]] =
                            half_on_diagonal(i, j) * (sums[[v + i, j]] + sums[[v + j, i]]);
                    }
                }
                for (d, other) in &parts[..=position] {
                    let factors: Array1<f64> =
                        members.iter().map(|&member| self.patterns[member].zz[[*c, *d]]).collect();
                    if factors.iter().all(|&factor| factor == 0.0) {
                        continue;
                    }
                    let sums = product((&left * &factors).view(), stacked.slice_axis(Axis(1), other.clone().into()));
                    let (width, sums) = (sums.ncols(), sums.as_slice().unwrap_or_default());
                    let own_rows = &mut p.as_slice_mut().unwrap_or_default()[group * entries * columns.len().pow(2)..];
                    for a in columns.of_regressor[*c].clone() {
                        for b in columns.of_regressor[*d].clone() {
                            let block = &sums[offset(a, own) * width + offset(b, other)..];
                            for (row, &(i, j)) in own_rows.chunks_exact_mut(columns.len().pow(2)).zip(&all) {
                                let value = half_on_diagonal(i, j) * (block[i * width + j] + block[j * width + i]);
                                row[a * columns.len() + b] = value;
                                row[b * columns.len() + a] = value;
                            }
                        }
                    }
                }
            }
        }
        (p, u)
    }

    /// ΣWₕⱼQₕⱼ = ΣXᵀF[ΣWₕⱼ·Eₕ·CᵀAC·Eⱼ]FᵀX, for Kenward and Roger's correction.
    pub fn weighted_q(&self, derivatives: &Derivatives, parameter_covariance: &Array2<f64>) -> Array2<f64> {
        let (size, entries) = (self.columns.visits, self.entries_a_group());
        let w = match &derivatives.directions.jacobian {
            Some(jacobian) => congruence(jacobian, parameter_covariance),
            None => parameter_covariance.clone(),
        };
        let mut total = Array2::zeros((self.columns.len(), self.columns.len()));
        for group in 0..derivatives.by_group.len() {
            let (members, first) = (self.members(group), group * entries);
            // Entry (i, l) of the bracket is the sum over (j, k) of W[(i, j), (k, l)]·(CᵀAC)[j, k].
            let weights = Array2::from_shape_fn((size * size, size * size), |(jk, il)| {
                w[[first + pair_index(il / size, jk / size), first + pair_index(jk % size, il % size)]]
            });
            let precisions = Array2::from_shape_fn((members.len(), size * size), |(member, jk)| {
                derivatives.patterns[members[member]].precision[[jk / size, jk % size]]
            });
            for (&member, bracket) in members.iter().zip(product(precisions.view(), weights.view()).rows()) {
                let bracket = Array2::from_shape_fn((size, size), |(i, l)| bracket[i * size + l]);
                let between_visits = congruence(&derivatives.patterns[member].f, &bracket);
                self.columns.add_quadratic(&mut total, &self.patterns[member].zz, &between_visits);
            }
        }
        total
    }
}

impl Deviance for Likelihood<'_> {
    type Point = Point;
    type Derivatives = Derivatives;

    fn evaluate(&self, parameters: Array1<f64>) -> Option<Point> {
        self.at(parameters)
    }

    fn value(point: &Point) -> f64 {
        point.deviance
    }

    fn derivatives(&self, point: &Point) -> Derivatives {
        self.derivatives_along(point, self.directions(point))
    }

    fn gradient(derivatives: &Derivatives) -> &Array1<f64> {
        &derivatives.gradient
    }

    /// Σ n·tr(ADₕADⱼ): the Hessian's expectation, without REML's correction.
    fn scoring_hessian(&self, _: &Point, derivatives: &Derivatives) -> Array2<f64> {
        let counted =
            |pattern: usize, pair| self.patterns[pattern].subjects * derivatives.patterns[pattern].precision[pair];
        derivatives.directions.chained_twice(self.traces(derivatives, counted))
    }

    /// The direct part is Σ tr[(2A(Σrrᵀ + ΣXΦXᵀ)A − nA)DₕADⱼ], plus the gradient along ∂²Σ/∂θₕ∂θⱼ.
    fn curvature(&self, point: &Point, derivatives: &Derivatives) -> Curvature {
        let middle = |pattern: usize, pair| {
            let Whitened { precision, explained, .. } = &derivatives.patterns[pattern];
            2.0 * explained[pair] - self.patterns[pattern].subjects * precision[pair]
        };
        let mut direct = derivatives.directions.chained_twice(self.traces(derivatives, middle));
        if derivatives.directions.jacobian.is_some() {
            let unwhitened = |(g, factor)| congruence(&linalg::invert_lower(factor).reversed_axes(), g);
            let by_group: Vec<Array2<f64>> =
                derivatives.by_group.iter().zip(&derivatives.directions.factors).map(unwhitened).collect();
            direct += &self.shape.weighted_hessian(&point.parameters, &along_entries(&by_group).to_vec());
        }
        let (p, u) = self.p_and_u(point, derivatives);
        Curvature::new(direct, derivatives.directions.chained(p), &derivatives.directions.chained(u), &point.phi)
    }

    fn advance(&self, point: &Point, derivatives: &Derivatives, step: &Array1<f64>) -> Array1<f64> {
        if derivatives.directions.jacobian.is_some() {
            return &point.parameters + step;
        }
        let (size, entries) = (self.columns.visits, self.entries_a_group());
        let mut parameters = point.parameters.clone();
        for (group, factor) in derivatives.directions.factors.iter().enumerate() {
            let change = congruence(factor, &symmetric(size, |entry| step[group * entries + entry]));
            for (entry, pair) in pairs(size).enumerate() {
                parameters[group * entries + entry] += change[pair];
            }
        }
        parameters
    }
}
