//! One subject's likelihood, where some of their values are limits, and its derivatives.
//!
//! The subject's intercept and slope are Lu, for a standard normal u. Given u, each value has a mean that is linear in the
//! coefficients and in L, and the score s(u) and Hessian H(u) of a tobit regression. By Louis's identity the subject's
//! score is E[s], and their Hessian is E[H] + Cov(s), over u given their data.
//!
//! The parameters are the coefficients, then L₁₁ and with a random slope L₂₁ and L₂₂, and last ln σ.

use std::f64::consts::TAU;
use std::ops::Range;

use super::matrix2::Matrix2;
use super::observations::Observations;
use crate::model::least_squares::{add_scaled, dot};
use crate::model::tobit::g_and_derivatives;

/// A subject needs more nodes only if the noise is under about a fiftieth of the variation between subjects.
const MOST_NODES: usize = 400_000;
/// Beyond this z, Φ is 1 to double precision.
const SURELY_BELOW: f64 = 8.3;
const MOST_MODE_STEPS: usize = 50;

/// The trapezoid rule over u, in the units of its uncertainty had every value been measured. The integrand has no finer
/// feature than that, so the error is about exp(−2π²/spacing²), however many values are limits. Gauss-Hermite rules have
/// no such bound: they miss the sharp edge that a subject who is wholly below the limit has.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    spacing: f64,
    /// Nodes are added until the log of the integrand has fallen by this much.
    depth: f64,
}

impl Lattice {
    pub const COARSE: Lattice = Lattice { spacing: 1.5, depth: 8.0 };
    pub const FINE: Lattice = Lattice { spacing: 1.1, depth: 16.0 };
}

/// Which random effect has the first row of L. If that one barely varies, L₂₁ and L₂₂ trade off along a curved valley.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    InterceptFirst,
    SlopeFirst,
}

impl Order {
    /// A covariance of the intercept and the slope in this order, or back again.
    pub fn arranged(self, Matrix2([[a, b], [_, d]]): Matrix2) -> Matrix2 {
        Matrix2(if self == Order::SlopeFirst { [[d, b], [b, a]] } else { [[a, b], [b, d]] })
    }
}

pub(super) struct SubjectTerm {
    pub log_likelihood: f64,
    pub score: Vec<f64>,
    /// Minus the Hessian, flattened.
    pub information: Vec<f64>,
    /// Each value's expected noise, given the subject's data.
    pub noise: Vec<f64>,
}

/// One value, in units of σ. Its z is `residual` − `loadings`·u.
struct Value {
    residual: f64,
    loadings: [f64; 2],
    is_below: bool,
    /// The derivatives of its mean in all parameters but the last, each without its factor from u.
    slopes: Vec<f64>,
}

impl Value {
    #[inline]
    fn at(&self, u: [f64; 2]) -> (f64, [f64; 3]) {
        let z = self.residual - self.loadings[0] * u[0] - self.loadings[1] * u[1];
        (z, if self.is_below && z > SURELY_BELOW { [0.0; 3] } else { g_and_derivatives(z, self.is_below) })
    }
}

/// One value's weighted sums over the nodes.
#[derive(Clone, Copy, Default)]
struct ValueSums {
    /// g′.
    first: f64,
    /// g″ times 1, u₁, u₂, u₁², u₁u₂ and u₂².
    second: [f64; 6],
    /// g″z + g′ times 1, u₁, u₂ and z.
    with_scale: [f64; 4],
}

/// Where [`ValueSums::second`] has the product of two of 1, u₁ and u₂.
const PRODUCT: [[usize; 3]; 3] = [[0, 1, 2], [1, 3, 4], [2, 4, 5]];

struct Integral<'a> {
    values: &'a [Value],
    coefficients: usize,
    /// The log of the integrand at its mode, which every weight is relative to.
    peak: f64,
    mass: f64,
    by_value: Vec<ValueSums>,
    scores: Vec<f64>,
    /// The lower triangle of Σw·ssᵀ, row by row.
    products: Vec<f64>,
    /// Of the node in hand.
    terms: Vec<(f64, [f64; 3])>,
    score: Vec<f64>,
}

fn log_integrand(values: &[Value], u: [f64; 2]) -> f64 {
    values.iter().map(|value| value.at(u).1[0]).sum::<f64>() - dot(&u, &u) / 2.0
}

/// I + Σw·aaᵀ over the loadings a.
fn precision(values: &[Value], weight: impl Fn(&Value) -> f64) -> Matrix2 {
    let add =
        |sum: Matrix2, own: &Value| sum.plus(weight(own), Matrix2::from_fn(|i, j| own.loadings[i] * own.loadings[j]));
    values.iter().fold(Matrix2::IDENTITY, add)
}

/// By Newton's method. The integrand is log-concave, and with no limit the first step is exact.
fn mode(values: &[Value]) -> [f64; 2] {
    let mut u = [0.0; 2];
    for _ in 0..MOST_MODE_STEPS {
        let gradient =
            [0, 1].map(|axis| -u[axis] - values.iter().map(|own| own.at(u).1[1] * own.loadings[axis]).sum::<f64>());
        let hessian @ Matrix2([[a, b], [_, d]]) = precision(values, |own| -own.at(u).1[2]);
        let step = Matrix2([[d, -b], [-b, a]]).apply(gradient).map(|entry| entry / hessian.determinant());
        u = [u[0] + step[0], u[1] + step[1]];
        if dot(&step, &gradient) < 1e-2 {
            break;
        }
    }
    u
}

impl<'a> Integral<'a> {
    fn new(values: &'a [Value], coefficients: usize, peak: f64) -> Self {
        let size = values[0].slopes.len() + 1;
        Integral {
            values,
            coefficients,
            peak,
            mass: 0.0,
            by_value: vec![ValueSums::default(); values.len()],
            scores: vec![0.0; size],
            products: vec![0.0; size * (size + 1) / 2],
            terms: Vec::with_capacity(values.len()),
            score: vec![0.0; size],
        }
    }

    /// Which of 1, u₁ and u₂ multiplies a parameter in a value's mean.
    fn factor_of(&self, parameter: usize) -> usize {
        parameter.checked_sub(self.coefficients).map_or(0, |entry| [1, 1, 2][entry])
    }

    /// Adds a node, unless the log of the integrand there is more than `depth` below the peak. It gives that height.
    fn add(&mut self, u: [f64; 2], rule_weight: f64, depth: f64) -> f64 {
        self.terms.clear();
        self.terms.extend(self.values.iter().map(|value| value.at(u)));
        let height = self.terms.iter().map(|(_, g)| g[0]).sum::<f64>() - dot(&u, &u) / 2.0 - self.peak;
        if height < -depth {
            return height;
        }
        let (weight, last) = (rule_weight * height.exp(), self.score.len() - 1);
        let powers = [1.0, u[0], u[1], u[0] * u[0], u[0] * u[1], u[1] * u[1]].map(|power| weight * power);
        self.mass += weight;
        self.score.fill(0.0);
        for ((value, sums), &(z, [_, g1, g2])) in self.values.iter().zip(&mut self.by_value).zip(&self.terms) {
            add_scaled(&mut self.score, -g1, &value.slopes);
            self.score[last] -= g1 * z + f64::from(!value.is_below);
            sums.first += weight * g1;
            add_scaled(&mut sums.second, g2, &powers);
            add_scaled(&mut sums.with_scale, g2 * z + g1, &[weight, powers[1], powers[2], weight * z]);
        }
        for parameter in self.coefficients..last {
            self.score[parameter] *= u[self.factor_of(parameter) - 1];
        }
        add_scaled(&mut self.scores, weight, &self.score);
        for (row, &entry) in self.score.iter().enumerate() {
            add_scaled(&mut self.products[row * (row + 1) / 2..][..=row], weight * entry, &self.score);
        }
        height
    }

    /// With no limit the integrand is normal, and s and H are quadratic in u. So three nodes an axis are exact.
    fn add_exactly(&mut self, node: impl Fn([f64; 2]) -> [f64; 2]) {
        let outer = 1.5_f64.exp() / 6.0;
        let rule = [(-3.0_f64.sqrt(), outer), (0.0, 2.0 / 3.0), (3.0_f64.sqrt(), outer)];
        for (x, first) in rule {
            for (y, second) in rule {
                self.add(node([x, y]), first * second, f64::INFINITY);
            }
        }
    }

    /// Walks along one line from `start`, both ways, until the integrand is low and falling. It gives the highest node.
    fn add_line(
        &mut self,
        node: impl Fn(f64) -> [f64; 2],
        start: f64,
        weight: f64,
        depth: f64,
        budget: &mut usize,
    ) -> Option<(f64, f64)> {
        let first = self.add(node(start), weight, depth);
        let mut highest = (start, first);
        for way in [1.0, -1.0] {
            let (mut position, mut previous) = (start, first);
            loop {
                (position, *budget) = (position + way, budget.checked_sub(1)?);
                let height = self.add(node(position), weight, depth);
                if height > highest.1 {
                    highest = (position, height);
                }
                if height.is_nan() || (height < -depth && height <= previous) {
                    break;
                }
                previous = height;
            }
        }
        Some(highest)
    }

    /// `None` if it needs too many nodes.
    fn add_lattice(
        &mut self,
        node: impl Fn([f64; 2]) -> [f64; 2],
        Lattice { spacing, depth }: Lattice,
        has_slope: bool,
    ) -> Option<()> {
        let (weight, mut budget) = ((spacing / TAU.sqrt()).powi(if has_slope { 2 } else { 1 }), MOST_NODES);
        let mut add_line = |line: f64, start: f64| {
            self.add_line(|along| node([spacing * along, spacing * line]), start, weight, depth, &mut budget)
        };
        let middle = add_line(0.0, 0.0)?;
        for way in [1.0, -1.0].into_iter().filter(|_| has_slope) {
            let (mut line, mut highest) = (0.0, middle);
            while highest.1 > -depth {
                line += way;
                highest = add_line(line, highest.0)?;
            }
        }
        Some(())
    }

    /// `log_jacobian` is what the rule's units and the values' densities add to the log of the mass.
    fn finish(self, sigma: f64, log_jacobian: f64) -> SubjectTerm {
        let (size, last) = (self.scores.len(), self.scores.len() - 1);
        let score: Vec<f64> = self.scores.iter().map(|sum| sum / self.mass).collect();
        let mut information = vec![0.0; size * size];
        for (i, j) in crate::linalg::pairs(size) {
            let hessian = |(value, sums): (&Value, &ValueSums)| match (i == last, j == last) {
                (true, true) => sums.with_scale[3],
                (true, false) => value.slopes[j] * sums.with_scale[self.factor_of(j)],
                _ => value.slopes[i] * value.slopes[j] * sums.second[PRODUCT[self.factor_of(i)][self.factor_of(j)]],
            };
            let sum =
                self.values.iter().zip(&self.by_value).map(hessian).sum::<f64>() + self.products[i * (i + 1) / 2 + j];
            let entry = score[i] * score[j] - sum / self.mass;
            (information[i * size + j], information[j * size + i]) = (entry, entry);
        }
        let noise = self.by_value.iter().map(|sums| -sigma * sums.first / self.mass).collect();
        SubjectTerm { log_likelihood: self.peak + self.mass.ln() + log_jacobian, score, information, noise }
    }
}

impl Observations {
    /// Of the subject who has these `rows`. `None` if the noise is too small for the integral.
    pub(super) fn subject_term(
        &self,
        rows: Range<usize>,
        parameters: &[f64],
        order: Order,
        lattice: Lattice,
    ) -> Option<SubjectTerm> {
        let (coefficients, rest) = parameters.split_at(self.design.ncols());
        let (log_sigma, factor) = rest.split_last()?;
        let (sigma, entry) = (log_sigma.exp(), |index: usize| factor.get(index).copied().unwrap_or(0.0));
        let value = |row: usize| {
            let [first, second] =
                if order == Order::SlopeFirst { [self.times[row], 1.0] } else { [1.0, self.times[row]] };
            let of_factor = [first, second, second].into_iter().take(factor.len());
            Value {
                residual: (self.values[row] - dot(self.row(row), coefficients)) / sigma,
                loadings: [(first * entry(0) + second * entry(1)) / sigma, second * entry(2) / sigma],
                is_below: self.is_below[row],
                slopes: self.row(row).iter().copied().chain(of_factor).map(|slope| slope / sigma).collect(),
            }
        };
        let values: Vec<Value> = rows.map(value).collect();
        let centre = mode(&values);
        // The precision is CCᵀ for C = [[a, 0], [b, c]], and a node x stands for u = centre + C⁻ᵀx.
        let whole = precision(&values, |_| 1.0);
        let a = whole.0[0][0].sqrt();
        let (b, c) = (whole.0[1][0] / a, whole.determinant().sqrt() / a);
        let node = |[x, y]: [f64; 2]| [centre[0] + (x - b * y / c) / a, centre[1] + y / c];
        let mut integral = Integral::new(&values, coefficients.len(), log_integrand(&values, centre));
        let measured = values.iter().filter(|value| !value.is_below).count();
        if measured == values.len() {
            integral.add_exactly(node);
        } else {
            integral.add_lattice(node, lattice, factor.len() > 1)?;
        }
        Some(integral.finish(sigma, -(a * c).ln() - measured as f64 * (log_sigma + TAU.ln() / 2.0)))
    }
}
