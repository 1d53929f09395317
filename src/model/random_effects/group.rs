//! What the subjects who share one covariance add to the REML deviance and to its derivatives.
//!
//! A subject's covariance is ZGZᵀ + σ²I, where Z has the rows (1, t). With Z = QR, their values split into the two
//! along Q, whose covariance is the 2 × 2 matrix S = RGRᵀ + σ²I, and the rest, which are independent with variance σ²
//! and are summed over all subjects once. The notation is otherwise that of [`inference`](crate::model::inference).
//!
//! The parameters are σ² and the Cholesky factor L of G, so that a singular G is an ordinary stationary point.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, array};

use super::matrix2::Matrix2;
use crate::linalg::{self, pairs};
use crate::model::least_squares::{add_scaled, dot};

/// The entries of the covariance in which it is linear: σ², G₁₁, G₂₁ and G₂₂.
const ENTRIES: usize = 4;

/// One subject's part along Q.
pub(super) struct SubjectPart {
    pub r: Matrix2,
    pub y: [f64; 2],
    /// QᵀX. With one time, the second row is zero.
    pub x: [Vec<f64>; 2],
}

impl SubjectPart {
    /// ∂S in each of the linear entries.
    fn derivatives(&self) -> [Matrix2; ENTRIES] {
        let r = self.r.0;
        let outer = |a: usize, b: usize| Matrix2::from_fn(|i, j| r[i][a] * r[j][b]);
        [Matrix2::IDENTITY, outer(0, 0), outer(0, 1).plus(1.0, outer(1, 0)), outer(1, 1)]
    }

    /// Adds XᵀBX to the flattened `total`.
    pub fn add_quadratic(&self, total: &mut [f64], between: Matrix2) {
        let [first, second] = &self.x;
        for (row, (&a, &b)) in total.chunks_exact_mut(first.len()).zip(first.iter().zip(second)) {
            let weights = between.transposed().apply([a, b]);
            for (total, (c, d)) in row.iter_mut().zip(first.iter().zip(second)) {
                *total += weights[0] * c + weights[1] * d;
            }
        }
    }

    /// Adds Xᵀv to `total`.
    pub fn add_transposed(&self, total: &mut [f64], vector: [f64; 2]) {
        add_scaled(total, vector[0], &self.x[0]);
        add_scaled(total, vector[1], &self.x[1]);
    }

    pub fn residuals(&self, coefficients: &[f64]) -> [f64; 2] {
        [0, 1].map(|row| self.y[row] - dot(&self.x[row], coefficients))
    }

    /// XΦXᵀ.
    fn fitted_covariance(&self, phi: &[f64]) -> Matrix2 {
        let mut total = Matrix2::default();
        for (row, (&a, &b)) in phi.chunks_exact(self.x[0].len()).zip(self.x[0].iter().zip(&self.x[1])) {
            let along = [dot(row, &self.x[0]), dot(row, &self.x[1])];
            total = total.plus(1.0, Matrix2::from_fn(|i, j| [a, b][i] * along[j]));
        }
        total
    }
}

pub(super) struct Group {
    pub subjects: Vec<SubjectPart>,
    /// The sums of products of X and y over the parts that are not along Q, and how many values those are.
    pub xx: Array2<f64>,
    pub xy: Array1<f64>,
    pub yy: f64,
    pub rest: f64,
    /// 4, or 2 with no random slope: σ², L₁₁, L₂₁ and L₂₂.
    pub parameters: usize,
}

/// A group at one value of its parameters.
pub(super) struct GroupPoint {
    pub variance: f64,
    /// L.
    pub factor: Matrix2,
    /// Each subject's A = S⁻¹.
    pub precisions: Vec<Matrix2>,
    /// Σ log|S| + rest·log σ².
    log_determinant: f64,
}

pub(super) struct GroupDerivatives {
    pub gradient: Array1<f64>,
    /// In the linear entries.
    by_entry: Array1<f64>,
    /// Of the linear entries (rows) in the parameters (columns).
    jacobian: Array2<f64>,
    /// Each subject's A(rrᵀ + XΦXᵀ)A, and the same of the rest, summed over its values.
    explained: Vec<Matrix2>,
    rest_explained: f64,
}

/// A group's part in the arguments of [`Curvature::new`](crate::model::inference::Curvature::new).
pub(super) struct GroupCurvature {
    pub direct: Array2<f64>,
    pub p: Array2<f64>,
    pub u: Array2<f64>,
}

impl GroupPoint {
    /// G.
    pub fn random_covariance(&self) -> Matrix2 {
        self.factor.times(self.factor.transposed())
    }

    /// The parameters with the same variance of the slopes, and a singular G.
    ///
    /// Where the intercepts barely vary, L₂₁ and L₂₂ trade off along a curved valley in which a search stalls. Its end is
    /// at L₂₂ = 0. A search from there stays there, and is accepted only if the whole Hessian is positive definite.
    pub fn on_boundary(&self) -> Option<[f64; ENTRIES]> {
        let Matrix2([[a, _], [b, c]]) = self.factor;
        let length = Some(b.hypot(c)).filter(|&length| length > 0.0)?;
        Some([self.variance, a * b / length, length, 0.0])
    }
}

impl Group {
    /// The noise from within subjects, and the rest of the unit variance between them.
    pub fn start(&self) -> impl Iterator<Item = f64> {
        let noise = if self.rest > 0.0 { (self.yy / self.rest).clamp(1e-10, 0.9) } else { 0.5 };
        [noise, (0.8 * (1.0 - noise)).sqrt(), 0.0, (0.2 * (1.0 - noise)).sqrt()].into_iter().take(self.parameters)
    }

    /// It also adds XᵀΣ⁻¹X to the `information`, and XᵀΣ⁻¹y to the `score`.
    pub fn at(
        &self,
        parameters: ArrayView1<f64>,
        information: &mut Array2<f64>,
        score: &mut Array1<f64>,
    ) -> Option<GroupPoint> {
        let entry = |index: usize| parameters.get(index).copied().unwrap_or(0.0);
        let (variance, factor) = (entry(0), Matrix2([[entry(1), 0.0], [entry(2), entry(3)]]));
        information.zip_mut_with(&self.xx, |total, xx| *total += xx / variance);
        score.zip_mut_with(&self.xy, |total, xy| *total += xy / variance);
        let (mut log_determinant, mut precisions) =
            (self.rest * variance.ln(), Vec::with_capacity(self.subjects.len()));
        for subject in &self.subjects {
            let root = subject.r.times(factor);
            let Matrix2([[a, b], [_, d]]) = root.times(root.transposed());
            // Written as a sum of positive terms, so that it does not cancel.
            let determinant = root.determinant().powi(2) + variance * (a + d + variance);
            let precision =
                Matrix2([[d + variance, -b], [-b, a + variance]].map(|row| row.map(|entry| entry / determinant)));
            log_determinant += determinant.ln();
            subject.add_quadratic(information.as_slice_mut()?, precision);
            subject.add_transposed(score.as_slice_mut()?, precision.apply(subject.y));
            precisions.push(precision);
        }
        Some(GroupPoint { variance, factor, precisions, log_determinant })
    }

    /// The residuals' sum of squares over the rest.
    fn rest_squares(&self, coefficients: &Array1<f64>) -> f64 {
        self.yy - 2.0 * coefficients.dot(&self.xy) + coefficients.dot(&self.xx.dot(coefficients))
    }

    /// Σ[log|S| + rᵀAr] + rest·log σ² + RSS/σ².
    pub fn deviance(&self, point: &GroupPoint, coefficients: &Array1<f64>) -> f64 {
        let mut deviance = point.log_determinant + self.rest_squares(coefficients) / point.variance;
        for (subject, precision) in self.subjects.iter().zip(&point.precisions) {
            let residuals = subject.residuals(coefficients.as_slice().unwrap_or_default());
            deviance += dot(&residuals, &precision.apply(residuals));
        }
        deviance
    }

    /// Σ tr[(A − A(rrᵀ + XΦXᵀ)A)Dₕ].
    pub fn derivatives(&self, point: &GroupPoint, coefficients: &Array1<f64>, phi: &Array2<f64>) -> GroupDerivatives {
        let rest_explained = (self.rest_squares(coefficients) + (phi * &self.xx).sum()) / point.variance.powi(2);
        let (coefficients, phi) = (coefficients.as_slice().unwrap_or_default(), phi.as_slice().unwrap_or_default());
        let mut by_entry = array![self.rest / point.variance - rest_explained, 0.0, 0.0, 0.0];
        let mut explained = Vec::with_capacity(self.subjects.len());
        for (subject, &precision) in self.subjects.iter().zip(&point.precisions) {
            let residuals = subject.residuals(coefficients);
            let products =
                subject.fitted_covariance(phi).plus(1.0, Matrix2::from_fn(|i, j| residuals[i] * residuals[j]));
            let of_subject = precision.times(products).times(precision);
            for (total, derivative) in by_entry.iter_mut().zip(subject.derivatives()) {
                *total += precision.plus(-1.0, of_subject).trace_with(derivative);
            }
            explained.push(of_subject);
        }
        let Matrix2([[a, _], [b, c]]) = point.factor;
        let all =
            array![[1.0, 0.0, 0.0, 0.0], [0.0, 2.0 * a, 0.0, 0.0], [0.0, b, a, 0.0], [0.0, 0.0, 2.0 * b, 2.0 * c]];
        let jacobian = all.slice_axis(Axis(1), (..self.parameters).into()).to_owned();
        GroupDerivatives { gradient: jacobian.t().dot(&by_entry), by_entry, jacobian, explained, rest_explained }
    }

    /// Σ tr(M·Dₕ·A·Dⱼ) in the parameters, given each subject's M and the rest's sum.
    fn traces(
        &self,
        point: &GroupPoint,
        derivatives: &GroupDerivatives,
        middle: impl Fn(usize) -> Matrix2,
        rest: f64,
    ) -> Array2<f64> {
        let mut traces = [[0.0; ENTRIES]; ENTRIES];
        for (index, (subject, precision)) in self.subjects.iter().zip(&point.precisions).enumerate() {
            let (derivatives, middle) = (subject.derivatives(), middle(index));
            let (left, right) = (derivatives.map(|d| middle.times(d)), derivatives.map(|d| precision.times(d)));
            pairs(ENTRIES).for_each(|(h, j)| traces[h][j] += left[h].trace_with(right[j]));
        }
        traces[0][0] += rest / point.variance;
        derivatives
            .jacobian
            .t()
            .dot(&Array2::from_shape_fn((ENTRIES, ENTRIES), |(h, j)| traces[h.max(j)][h.min(j)]))
            .dot(&derivatives.jacobian)
    }

    /// The Hessian of tr(ΓG) in the parameters, for Γ = [[a, b], [b, d]].
    fn bending(&self, a: f64, b: f64, d: f64) -> Array2<f64> {
        let all = 2.0 * array![[0.0, 0.0, 0.0, 0.0], [0.0, a, b, 0.0], [0.0, b, d, 0.0], [0.0, 0.0, 0.0, d]];
        Array2::from_shape_fn((self.parameters, self.parameters), |pair| all[pair])
    }

    /// ΣWₕⱼQₕⱼ, for Kenward and Roger's correction.
    pub fn weighted_q(
        &self,
        point: &GroupPoint,
        derivatives: &GroupDerivatives,
        parameter_covariance: ArrayView2<f64>,
    ) -> Array2<f64> {
        let w = derivatives.jacobian.dot(&parameter_covariance).dot(&derivatives.jacobian.t());
        let mut total = &self.xx * (w[[0, 0]] / point.variance.powi(3));
        for (subject, &precision) in self.subjects.iter().zip(&point.precisions) {
            let ad = subject.derivatives().map(|d| precision.times(d));
            let bracket = w
                .indexed_iter()
                .fold(Matrix2::default(), |sum, ((h, j), &weight)| sum.plus(weight, ad[h].times(ad[j])));
            subject.add_quadratic(total.as_slice_mut().unwrap_or_default(), bracket.times(precision));
        }
        total
    }

    /// Σ tr(ADₕADⱼ), which vanishes along L where G is singular; so a positive bound on the bending is added.
    pub fn scoring_hessian(&self, point: &GroupPoint, derivatives: &GroupDerivatives) -> Array2<f64> {
        let across = derivatives.by_entry[2].abs() / 2.0;
        self.traces(point, derivatives, |subject| point.precisions[subject], self.rest / point.variance)
            + self.bending(derivatives.by_entry[1].abs() + across, 0.0, derivatives.by_entry[3].abs() + across)
    }

    pub fn curvature(
        &self,
        point: &GroupPoint,
        derivatives: &GroupDerivatives,
        coefficients: &Array1<f64>,
    ) -> GroupCurvature {
        let middle = |subject: usize| {
            derivatives.explained[subject]
                .plus(1.0, derivatives.explained[subject])
                .plus(-1.0, point.precisions[subject])
        };
        let direct =
            self.traces(point, derivatives, middle, 2.0 * derivatives.rest_explained - self.rest / point.variance)
                + self.bending(derivatives.by_entry[1], derivatives.by_entry[2] / 2.0, derivatives.by_entry[3]);
        let size = coefficients.len();
        let (mut p, mut u) = (Array2::zeros((ENTRIES, size * size)), Array2::zeros((ENTRIES, size)));
        p.row_mut(0).assign(&(self.xx.flatten().to_owned() / point.variance.powi(2)));
        u.row_mut(0).assign(&((&self.xy - self.xx.dot(coefficients)) / point.variance.powi(2)));
        for (subject, &precision) in self.subjects.iter().zip(&point.precisions) {
            let residuals = subject.residuals(coefficients.as_slice().unwrap_or_default());
            let p_rows = p.as_slice_mut().unwrap_or_default().chunks_exact_mut(size * size);
            let u_rows = u.as_slice_mut().unwrap_or_default().chunks_exact_mut(size);
            for (derivative, (p, u)) in subject.derivatives().into_iter().zip(p_rows.zip(u_rows)) {
                let between = precision.times(derivative).times(precision);
                subject.add_quadratic(p, between);
                subject.add_transposed(u, between.apply(residuals));
            }
        }
        let chain = derivatives.jacobian.t();
        GroupCurvature { direct, p: linalg::product(chain, p.view()), u: chain.dot(&u) }
    }
}
