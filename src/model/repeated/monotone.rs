//! The REML fit in closed form, for monotone dropout, an unstructured covariance and a slope for each visit (Tang 2017).
//!
//! Visit j is regressed on the q regressors and the earlier visits, among the mⱼ subjects still there. That gives slopes
//! bⱼ on the earlier visits, and σⱼ² = RSS/(mⱼ − q). With cⱼ the j-th column of the inverse of the unit triangle of negated
//! slopes, one regressor's effects have the covariance Φ = Σσⱼ²hⱼ·cⱼcⱼᵀ, where hⱼ is its entry of (XⱼᵀXⱼ)⁻¹. The
//! information is block diagonal: Var(σⱼ²) = 2σⱼ⁴/(mⱼ − q), and Cov(bⱼ) = σⱼ²Sⱼ⁻¹ for the earlier visits' residual
//! sums of products Sⱼ.

use ndarray::{Array2, ArrayView2};

use crate::linalg::{pairs, product};
use crate::model::least_squares::{add_scaled, dot};

/// With less of a column's sum of squares left than this, the general fit decides what to do.
const NEARLY_ALIASED: f64 = 1e-6;

/// Sums of products of the regressors followed by the values, for the subjects with each number of visits.
pub(crate) struct MonotoneSums {
    regressors: usize,
    visits: usize,
    /// A lower triangle for each number of visits, row after row.
    sums: Vec<Vec<f64>>,
    counts: Vec<usize>,
    /// The rows of those who have every visit. They are most, and one matrix product sums them more quickly.
    complete: Vec<f64>,
}

/// The effects of the last regressor.
pub(crate) struct MonotoneFit {
    pub effects: Vec<f64>,
    pub phi: Array2<f64>,
    /// What the error of the slopes adds to Φ, by the delta method.
    pub adjustment: Array2<f64>,
    /// A row for each of Φ's [`pairs`], and a column for each independent error of the parameters, of unit variance.
    pub loadings: Array2<f64>,
}

fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

impl MonotoneSums {
    pub fn new(regressors: usize, visits: usize) -> Self {
        let sums = (0..=visits).map(|seen| vec![0.0; triangle(regressors + seen)]).collect();
        MonotoneSums { regressors, visits, sums, counts: vec![0; visits + 1], complete: Vec::new() }
    }

    /// Adds a subject's regressors, followed by the values that they have.
    #[inline]
    pub fn add(&mut self, row: &[f64]) {
        let seen = row.len() - self.regressors;
        self.counts[seen] += 1;
        if seen == self.visits {
            return self.complete.extend_from_slice(row);
        }
        for (index, &entry) in row.iter().enumerate() {
            add_scaled(&mut self.sums[seen][triangle(index)..][..=index], entry, row);
        }
    }

    /// `None` where the subjects are too few, or the visits too alike, for the closed form to be safe.
    pub fn fit(mut self) -> Option<MonotoneFit> {
        let rows =
            ArrayView2::from_shape((self.counts[self.visits], self.regressors + self.visits), &self.complete).ok()?;
        let products = product(rows.t(), rows);
        self.sums[self.visits] = pairs(rows.ncols()).map(|pair| products[pair]).collect();
        for seen in (1..self.visits).rev() {
            let (fewer, more) = self.sums.split_at_mut(seen + 1);
            add_scaled(&mut fewer[seen], 1.0, &more[0]);
            self.counts[seen] += self.counts[seen + 1];
        }
        let (q, visits) = (self.regressors, self.visits);
        let (mut effects, mut regressions) = (Vec::with_capacity(visits), Vec::with_capacity(visits));
        // Column j is cⱼ.
        let mut spread = Array2::<f64>::eye(visits);
        for visit in 0..visits {
            let df = self.counts[visit + 1].checked_sub(q).filter(|&df| df > visit + 1)? as f64;
            let regression =
                Regression { inverse: inverse_factor(&self.sums[visit + 1], q + visit + 1)?, q, visit, df };
            let mut effect = regression.slope(q - 1);
            for earlier in 0..visit {
                let slope = regression.slope(q + earlier);
                effect += slope * effects[earlier];
                (0..=earlier).for_each(|column| spread[[visit, column]] += slope * spread[[earlier, column]]);
            }
            effects.push(effect);
            regressions.push(regression);
        }
        Some(MonotoneFit::new(effects, &spread, &regressions))
    }
}

/// One visit's regression, as L⁻¹, where LLᵀ is the sums of products. Each row of L⁻¹ holds the negated slopes of one
/// column on those before it, over the length of its residuals.
struct Regression {
    inverse: Vec<f64>,
    q: usize,
    visit: usize,
    df: f64,
}

impl Regression {
    fn row(&self, index: usize) -> &[f64] {
        &self.inverse[triangle(index)..][..=index]
    }

    fn slope(&self, column: usize) -> f64 {
        let own = self.row(self.q + self.visit);
        -own[column] / own[self.q + self.visit]
    }

    fn variance(&self) -> f64 {
        1.0 / self.row(self.q + self.visit)[self.q + self.visit].powi(2) / self.df
    }

    /// σⱼ²hⱼ.
    fn share(&self) -> f64 {
        self.variance() * self.row(self.q - 1)[self.q - 1].powi(2)
    }
}

/// By Gram-Schmidt on the sums of products.
fn inverse_factor(sums: &[f64], size: usize) -> Option<Vec<f64>> {
    let mut inverse = vec![0.0; triangle(size)];
    for index in 0..size {
        let (own_sums, (done, own)) = (&sums[triangle(index)..][..=index], inverse.split_at_mut(triangle(index)));
        let (own, mut left) = (&mut own[..=index], own_sums[index]);
        own[index] = 1.0;
        for earlier in 0..index {
            let direction = &done[triangle(earlier)..][..=earlier];
            let length = dot(direction, &own_sums[..=earlier]);
            add_scaled(own, -length, direction);
            left -= length * length;
        }
        if left <= NEARLY_ALIASED * own_sums[index] || !left.is_finite() {
            return None;
        }
        own.iter_mut().for_each(|entry| *entry /= left.sqrt());
    }
    Some(inverse)
}

impl MonotoneFit {
    fn new(effects: Vec<f64>, spread: &Array2<f64>, regressions: &[Regression]) -> Self {
        let visits = effects.len();
        let add_outer = |total: &mut Array2<f64>, factor: f64, visit: usize| {
            for (a, b) in (visit..visits).flat_map(|a| (visit..visits).map(move |b| (a, b))) {
                total[[a, b]] += factor * spread[[a, visit]] * spread[[b, visit]];
            }
        };
        let (mut phi, mut adjustment) = (Array2::zeros((visits, visits)), Array2::zeros((visits, visits)));
        regressions.iter().for_each(|regression| add_outer(&mut phi, regression.share(), regression.visit));

        let (mut loadings, mut moved) = (Array2::zeros((triangle(visits), triangle(visits))), vec![0.0; visits]);
        for regression in regressions {
            let (q, visit, sigma) = (regression.q, regression.visit, regression.variance().sqrt());
            for error in 0..=visit {
                // Each error moves Φ by cvᵀ + vcᵀ. For the slopes v is Φ times a column of a root of Cov(bⱼ).
                if error < visit {
                    let row = regression.row(q + error);
                    for (a, moved) in moved.iter_mut().enumerate() {
                        *moved = sigma * (0..=error).map(|b| phi[[a, b]] * row[q + b]).sum::<f64>();
                    }
                    let of_effect = sigma * (row[q - 1] + dot(&row[q..], &effects[..=error]));
                    add_outer(&mut adjustment, of_effect * of_effect, visit);
                } else {
                    let factor = regression.share() * (0.5 / regression.df).sqrt();
                    moved.iter_mut().enumerate().for_each(|(a, moved)| *moved = factor * spread[[a, visit]]);
                }
                for (entry, (a, b)) in pairs(visits).enumerate().skip(triangle(visit)) {
                    loadings[[entry, triangle(visit) + error]] =
                        spread[[a, visit]] * moved[b] + moved[a] * spread[[b, visit]];
                }
            }
        }
        MonotoneFit { effects, phi, adjustment, loadings }
    }
}
