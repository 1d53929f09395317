//! The REML fit in closed form, for monotone dropout, an unstructured covariance and a slope for each visit (Tang 2017).
//!
//! Visit j is regressed on the q regressors and the earlier visits, among the mⱼ subjects still there. That gives slopes
//! bⱼ on the earlier visits, and σⱼ² = RSS/(mⱼ − q). With cⱼ the j-th column of the inverse of the unit triangle of negated
//! slopes, one regressor's effects have the covariance Φ = Σσⱼ²hⱼ·cⱼcⱼᵀ, where hⱼ is its entry of (XⱼᵀXⱼ)⁻¹. The
//! information is block diagonal: Var(σⱼ²) = 2σⱼ⁴/(mⱼ − q), and Cov(bⱼ) = σⱼ²Sⱼ⁻¹ for the earlier visits' residual
//! sums of products Sⱼ.

use ndarray::{Array2, ArrayView2};

use super::sequential::{VisitRegression, responses, triangle};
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
        for visit in 0..visits {
            let regression = VisitRegression::new(&self.sums[visit + 1], self.counts[visit + 1] as f64, q, visit)
                .filter(|regression| regression.least_share > NEARLY_ALIASED && regression.df > (visit + 1) as f64)?;
            let mut effect = regression.slope(q - 1);
            for (earlier, earlier_effect) in effects.iter().enumerate() {
                effect += regression.slope(q + earlier) * earlier_effect;
            }
            effects.push(effect);
            regressions.push(regression);
        }
        Some(MonotoneFit::new(effects, &responses(&regressions), &regressions))
    }
}

/// σⱼ²hⱼ.
fn share(regression: &VisitRegression) -> f64 {
    let last = regression.regressors - 1;
    regression.variance() * regression.row(last)[last].powi(2)
}

impl MonotoneFit {
    /// Column j of `responses` is cⱼ.
    fn new(effects: Vec<f64>, responses: &Array2<f64>, regressions: &[VisitRegression]) -> Self {
        let visits = effects.len();
        let add_outer = |total: &mut Array2<f64>, factor: f64, visit: usize| {
            for (a, b) in (visit..visits).flat_map(|a| (visit..visits).map(move |b| (a, b))) {
                total[[a, b]] += factor * responses[[a, visit]] * responses[[b, visit]];
            }
        };
        let (mut phi, mut adjustment) = (Array2::zeros((visits, visits)), Array2::zeros((visits, visits)));
        regressions.iter().for_each(|regression| add_outer(&mut phi, share(regression), regression.visit));

        let (mut loadings, mut moved) = (Array2::zeros((triangle(visits), triangle(visits))), vec![0.0; visits]);
        for regression in regressions {
            let (q, visit, sigma) = (regression.regressors, regression.visit, regression.variance().sqrt());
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
                    let factor = share(regression) * (0.5 / regression.df).sqrt();
                    moved.iter_mut().enumerate().for_each(|(a, moved)| *moved = factor * responses[[a, visit]]);
                }
                for (entry, (a, b)) in pairs(visits).enumerate().skip(triangle(visit)) {
                    loadings[[entry, triangle(visit) + error]] =
                        responses[[a, visit]] * moved[b] + moved[a] * responses[[b, visit]];
                }
            }
        }
        MonotoneFit { effects, phi, adjustment, loadings }
    }
}
