//! How well the covariance is known.
//!
//! The parameters are K, where row j of a group's T moves by −ΣKⱼₖ·(row k), over k ≤ j. Each regression so has j + 1 of
//! them. Half the deviance's Hessian is GGᵀ − VVᵀ. G has a block for each regression: TL, with √2 times its last entry.
//! V is from γ's share in the likelihood, in the notation of [`inference`](crate::model::inference): each row has the
//! entries of P and of u, standardised by M.

use std::f64::consts::FRAC_1_SQRT_2;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayViewMut2};

use super::fit::{MonotoneFit, NEARLY_ALIASED, Regression};
use crate::linalg::{Triangle, pairs, product, triangle};
use crate::model::least_squares::{add_scaled, dot};

/// With more parameters than this, one matrix product is quicker than substitution.
const MOST_SUBSTITUTED: usize = 60;

pub(super) struct Curvature {
    /// The Cholesky factor of I − G⁻¹VVᵀG⁻ᵀ. There is none where nothing is shared.
    coupling: Option<Triangle>,
    /// For each regression and then each shared regressor, a row: its whitened design, standardised by M.
    pub designs: Vec<f64>,
    pub parameters: usize,
}

impl Curvature {
    /// There is none if the fit is not at a clear maximum.
    pub fn new(fit: &MonotoneFit<'_>) -> Option<Self> {
        let mut curvature = Curvature {
            coupling: None,
            designs: standardised_designs(fit),
            parameters: fit.model.groups * triangle(fit.model.visits()),
        };
        if !fit.shared.is_empty() {
            let mut v = curvature.v(fit);
            curvature.standardise(fit, &mut v);
            let products = product(v.view(), v.t());
            let left = Triangle::from_fn(v.nrows(), |i, j| f64::from(i == j) - products[[i, j]]);
            curvature.coupling = Some(left.cholesky(NEARLY_ALIASED)?);
        }
        Some(curvature)
    }

    pub fn design(&self, fit: &MonotoneFit<'_>, regression: usize, shared_regressor: usize) -> &[f64] {
        let entries = fit.shared.len();
        &self.designs[(regression * fit.model.shared_regressors() + shared_regressor) * entries..][..entries]
    }

    fn v(&self, fit: &MonotoneFit<'_>) -> Array2<f64> {
        let (model, entries) = (fit.model, fit.shared.len());
        let (own, regressors, first_visit) = (model.own, model.shared_regressors(), model.regressors.len());
        let mut v = Array2::zeros((self.parameters, triangle(entries) + entries));
        let mut rows = v.as_slice_mut().unwrap_or_default().chunks_exact_mut(triangle(entries) + entries);
        let (mut weighted, mut residuals) = (vec![0.0; regressors * entries], vec![0.0; regressors * model.visits()]);
        for (index, Regression { group, visit, reduced, .. }) in fit.regressions.iter().enumerate() {
            weighted.fill(0.0);
            let both = weighted.chunks_exact_mut(entries).zip(residuals.chunks_exact_mut(model.visits()));
            for (r, (weighted, residuals)) in both.enumerate() {
                (0..regressors)
                    .for_each(|s| add_scaled(weighted, reduced[(own + r, own + s)], self.design(fit, index, s)));
                for (k, residual) in residuals.iter_mut().enumerate().take(visit + 1) {
                    let fitted =
                        (0..regressors).map(|s| reduced[(own + r, own + s)] * fit.shared[model.position(s, k)]);
                    *residual = reduced.row(first_visit + k)[own + r] - fitted.sum::<f64>();
                }
            }
            // A shared regressor's sum of products with the errors at a visit.
            let with_errors =
                |r: usize, k: usize| dot(fit.whiteners[*group].row(k), &residuals[r * model.visits()..][..=k]);
            for (k, row) in (0..=*visit).zip(&mut rows) {
                let (p, u) = row.split_at_mut(triangle(entries));
                for (r, weighted) in weighted.chunks_exact(entries).enumerate() {
                    let earlier = self.design(fit, index - visit + k, r);
                    for (entry, (a, b)) in p.iter_mut().zip(pairs(entries)) {
                        let factor = if a == b { FRAC_1_SQRT_2 } else { 1.0 };
                        *entry += factor * (weighted[a] * earlier[b] + earlier[a] * weighted[b]);
                    }
                    add_scaled(u, with_errors(r, k), self.design(fit, index, r));
                    add_scaled(u, with_errors(r, *visit), earlier);
                }
            }
        }
        v
    }

    /// Turns derivatives, with a row for each parameter, into those along independent errors of unit variance.
    pub fn standardise(&self, fit: &MonotoneFit<'_>, derivatives: &mut Array2<f64>) {
        let width = derivatives.ncols();
        let mut rest = derivatives.as_slice_mut().unwrap_or_default();
        for Regression { factor: block, .. } in &fit.regressions {
            block.solve(rest.split_off_mut(..block.size() * width).unwrap_or_default(), width);
        }
        self.couple(derivatives.view_mut());
    }

    /// The same for derivatives that have been through G⁻¹ already.
    pub fn couple(&self, mut derivatives: ArrayViewMut2<'_, f64>) {
        let (Some(coupling), width) = (&self.coupling, derivatives.ncols()) else { return };
        if self.parameters <= MOST_SUBSTITUTED {
            return coupling.solve(derivatives.as_slice_mut().unwrap_or_default(), width);
        }
        let inverse = coupling.inverse();
        let inverse = Array2::from_shape_fn((self.parameters, self.parameters), |(i, j)| {
            inverse.row(i).get(j).copied().unwrap_or(0.0)
        });
        general_mat_mul(1.0, &inverse, &derivatives.to_owned(), 0.0, &mut derivatives);
    }
}

fn standardised_designs(fit: &MonotoneFit<'_>) -> Vec<f64> {
    let (entries, mut designs) = (&fit.model.shared, Vec::new());
    let mut weights = vec![0.0; entries.len()];
    for Regression { group, visit, .. } in fit.regressions.iter().filter(|_| entries.len() > 0) {
        fit.whitened_design(*group, *visit, &mut weights);
        for own in &entries.of_regressor {
            designs.extend(
                (0..entries.len()).map(|a| {
                    (own.start..own.end.min(a + 1)).map(|b| fit.shared_root.row(a)[b] * weights[b]).sum::<f64>()
                }),
            );
        }
    }
    designs
}
