//! The sampling distribution of some linear functions of the coefficients.
//!
//! A function's estimate is Σ(zᵀΩⱼ)eⱼ over subjects and their visits, plus its true value, where z is a subject's
//! regressors and eⱼ their standardised error at visit j. With S the sums of zzᵀ at that visit, the parameter Kⱼₖ of
//! [`curvature`](super::curvature) moves the covariance Φ by ΩⱼᵀSΩₖ + ΩₖᵀSΩⱼ, and the estimate by −Σ(zᵀΩⱼeₖ + zᵀΩₖeⱼ).
//! Here a table has a column for each function.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::MonotoneFunctions;
use super::curvature::Curvature;
use super::fit::{MonotoneFit, Regression};
use crate::linalg::{pair_index, pairs, product, triangle, unrolled};
use crate::model::inference::{Moments, StdErrorMethod};
use crate::model::least_squares::{add_scaled, dot};

impl MonotoneFit<'_> {
    /// They are `adjusted` only if that is asked for, or is the `method`. A sandwich is left to the caller.
    pub fn moments(&self, functions: &MonotoneFunctions, method: StdErrorMethod, is_adjusted: bool) -> Option<Moments> {
        let mut tables =
            Tables { fit: self, curvature: Curvature::new(self)?, width: functions.count, omega: Vec::new() };
        let root = tables.root_of(functions);
        let (phi, estimates) = (gram(&root, functions.count), tables.estimates(&root));
        tables.omega = tables.omega_of(&root);
        let adjusted = (is_adjusted || method == StdErrorMethod::Adjusted).then(|| {
            let slopes = tables.slopes_of_estimates();
            product(slopes.t(), slopes.view()) + &phi
        });
        let reported = match method {
            StdErrorMethod::KenwardRoger => 2.0 * (tables.weighted_q() - tables.weighted_p_phi_p()) + &phi,
            _ => adjusted.as_ref().filter(|_| method == StdErrorMethod::Adjusted).unwrap_or(&phi).clone(),
        };
        Some(Moments { estimates, phi_slopes: tables.slopes_of_phi(), phi, adjusted, reported })
    }
}

fn table(entries: &[f64], width: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((entries.len() / width, width), entries).unwrap_or_else(|_| ArrayView2::from(&[[0.0; 0]; 0]))
}

fn gram(entries: &[f64], width: usize) -> Array2<f64> {
    product(table(entries, width).t(), table(entries, width))
}

struct Tables<'a> {
    fit: &'a MonotoneFit<'a>,
    curvature: Curvature,
    /// The number of functions.
    width: usize,
    /// Ω: a row for each regression and then each regressor.
    omega: Vec<f64>,
}

impl Tables<'_> {
    fn regressors(&self) -> usize {
        self.fit.model.regressors.len()
    }

    /// A root R has Φ = RᵀR. Its first rows are for each regression's own regressors, and the others for γ.
    fn own_rows(&self) -> usize {
        self.fit.regressions.len() * self.fit.model.own
    }

    fn root_size(&self) -> usize {
        (self.own_rows() + self.fit.shared.len()) * self.width
    }

    fn omega(&self, regression: usize) -> &[f64] {
        &self.omega[regression * self.regressors() * self.width..][..self.regressors() * self.width]
    }

    /// Adds the root of the functions that have these `weights` on a regression's whitened coefficients, and uses them up.
    fn add_root(&self, root: &mut [f64], regression: usize, weights: &mut [f64]) {
        let (own, width, reduced) = (self.fit.model.own, self.width, &self.fit.regressions[regression].reduced);
        let (of_own, of_shared) = weights.split_at_mut(own * width);
        reduced.solve(of_own, width);
        add_scaled(&mut root[regression * own * width..], 1.0, of_own);
        for (regressor, left) in of_shared.chunks_exact_mut(width).enumerate() {
            for (row, &slope) in of_own.chunks_exact(width).zip(reduced.row(own + regressor)) {
                add_scaled(left, -slope, row);
            }
            let rows = root[self.own_rows() * width..].chunks_exact_mut(width);
            for (row, &factor) in rows.zip(self.curvature.design(self.fit, regression, regressor)) {
                add_scaled(row, factor, left);
            }
        }
    }

    fn root_of(&self, functions: &MonotoneFunctions) -> Vec<f64> {
        let (fit, width, mut root) = (self.fit, self.width, vec![0.0; self.root_size()]);
        let (of_visit, mut whitened) = (fit.model.own * width, functions.own.clone());
        for (whitener, of_group) in fit.whiteners.iter().zip(whitened.chunks_exact_mut(fit.model.visits() * of_visit)) {
            unrolled(
                of_visit,
                #[inline(always)]
                |width| whitener.solve_transposed(of_group, width),
            );
        }
        let mut weights = vec![0.0; self.regressors() * width];
        for (regression, of_own) in whitened.chunks_exact(of_visit).enumerate() {
            weights[..of_visit].copy_from_slice(of_own);
            weights[of_visit..].fill(0.0);
            self.add_root(&mut root, regression, &mut weights);
        }
        for (a, row) in root[self.own_rows() * width..].chunks_exact_mut(width).enumerate() {
            for (weights, &factor) in functions.shared.chunks_exact(width).zip(fit.shared_root.row(a)) {
                add_scaled(row, factor, weights);
            }
        }
        root
    }

    /// The coefficients in the coordinates of a root's rows.
    fn standardised_coefficients(&self) -> Vec<f64> {
        let mut all = Vec::with_capacity(self.own_rows() + self.fit.shared.len());
        for Regression { group, visit, reduced, .. } in &self.fit.regressions {
            let whitener = self.fit.whiteners[*group].row(*visit);
            all.extend((0..self.fit.model.own).map(|own| {
                whitener.iter().enumerate().map(|(k, t)| t * reduced.row(self.regressors() + k)[own]).sum::<f64>()
            }));
        }
        all.extend(&self.fit.shared);
        self.fit.shared_root.solve_transposed(&mut all[self.own_rows()..], 1);
        all
    }

    fn estimates(&self, root: &[f64]) -> Array1<f64> {
        let mut estimates = vec![0.0; self.width];
        for (row, coefficient) in root.chunks_exact(self.width).zip(self.standardised_coefficients()) {
            add_scaled(&mut estimates, coefficient, row);
        }
        estimates.into()
    }

    /// Ω, from the functions' root. From the standardised coefficients it gives the whitened ones.
    fn omega_of(&self, root: &[f64]) -> Vec<f64> {
        let (own, width) = (self.fit.model.own, root.len() * self.width / self.root_size());
        let mut omega = vec![0.0; self.fit.regressions.len() * self.regressors() * width];
        let each = omega.chunks_exact_mut(self.regressors() * width).zip(&self.fit.regressions);
        for (index, (omega, Regression { reduced, .. })) in each.enumerate() {
            let (of_own, of_shared) = omega.split_at_mut(own * width);
            of_own.copy_from_slice(&root[index * own * width..][..own * width]);
            for (regressor, total) in of_shared.chunks_exact_mut(width).enumerate() {
                let rows = root[self.own_rows() * width..].chunks_exact(width);
                for (row, &factor) in rows.zip(self.curvature.design(self.fit, index, regressor)) {
                    add_scaled(total, factor, row);
                }
                for (row, &slope) in of_own.chunks_exact_mut(width).zip(reduced.row(own + regressor)) {
                    add_scaled(row, -slope, total);
                }
            }
            reduced.solve_transposed(of_own, width);
        }
        omega
    }

    /// Sets `product` to a regression's S times a table with a row for each regressor.
    fn times_sums(&self, regression: usize, rows: &[f64], product: &mut [f64]) {
        let (sums, width) = (&self.fit.regressions[regression].sums, rows.len() / self.regressors());
        product.fill(0.0);
        for (r, total) in product.chunks_exact_mut(width).enumerate() {
            rows.chunks_exact(width).enumerate().for_each(|(s, row)| add_scaled(total, sums[(r, s)], row));
        }
    }

    /// With a row for each independent error of the parameters, and a column for each of Φ's [`pairs`].
    fn slopes_of_phi(&self) -> Array2<f64> {
        let (width, size) = (self.width, self.regressors() * self.width);
        let mut slopes = Array2::zeros((self.curvature.parameters, triangle(width)));
        let mut rows = slopes.as_slice_mut().unwrap_or_default().chunks_exact_mut(triangle(width));
        let (mut weighted, mut directions) = (vec![0.0; size], Vec::with_capacity(self.fit.model.visits() * size));
        for (index, Regression { visit, factor: block, .. }) in self.fit.regressions.iter().enumerate() {
            self.times_sums(index, self.omega(index), &mut weighted);
            // The slopes are linear in Ωₖ, which is the shorter to put through G⁻¹.
            directions.clear();
            directions.extend_from_slice(&self.omega[(index - visit) * size..(index + 1) * size]);
            unrolled(
                size,
                #[inline(always)]
                |size| block.solve(&mut directions, size),
            );
            for (direction, row) in directions.chunks_exact(size).zip(&mut rows) {
                for (first, second) in weighted.chunks_exact(width).zip(direction.chunks_exact(width)) {
                    add_both_ways(row, first, second);
                }
            }
        }
        self.curvature.couple(slopes.view_mut());
        slopes
    }

    /// With the same rows.
    fn slopes_of_estimates(&self) -> Array2<f64> {
        let (regressors, width) = (self.regressors(), self.width);
        let coefficients = self.omega_of(&self.standardised_coefficients());
        let mut slopes = Array2::zeros((self.curvature.parameters, width));
        let mut rows = slopes.as_slice_mut().unwrap_or_default().chunks_exact_mut(width);
        let (mut with_errors, mut with_values) = (vec![0.0; self.fit.model.visits() * regressors], Vec::new());
        for (index, Regression { group, visit, sums, .. }) in self.fit.regressions.iter().enumerate() {
            // Each regressor's sum of products with the errors at each visit, negated.
            for (k, own) in with_errors.chunks_exact_mut(regressors).enumerate().take(visit + 1) {
                self.times_sums(index, &coefficients[(index - visit + k) * regressors..][..regressors], own);
                for (r, own) in own.iter_mut().enumerate() {
                    with_values.clear();
                    with_values.extend((0..=k).map(|earlier| sums.row(regressors + earlier)[r]));
                    *own -= dot(self.fit.whiteners[*group].row(k), &with_values);
                }
            }
            for (k, row) in (0..=*visit).zip(&mut rows) {
                for (of_omega, of_errors) in [(*visit, k), (k, *visit)] {
                    let omega = self.omega(index - visit + of_omega).chunks_exact(width);
                    omega.zip(&with_errors[of_errors * regressors..]).for_each(|(own, &sum)| add_scaled(row, sum, own));
                }
            }
        }
        self.curvature.standardise(self.fit, &mut slopes);
        slopes
    }

    /// Kenward and Roger's ΦΣW·Q·Φ: the variance of the estimates' slopes, if the errors were not residuals.
    fn weighted_q(&self) -> Array2<f64> {
        let (visits, size) = (self.fit.model.visits(), self.regressors() * self.width);
        let mut root_of_w = Array2::eye(self.curvature.parameters);
        self.curvature.standardise(self.fit, &mut root_of_w);
        let (mut totals, mut combined, mut weighted) = (vec![0.0; self.omega.len()], vec![0.0; size], vec![0.0; size]);
        for (group, root) in root_of_w.axis_chunks_iter(Axis(1), triangle(visits)).enumerate() {
            let (w, first) = (product(root.t(), root), group * visits);
            // By the later of two parameters' visits, the weight of ΩₓᵀSΩᵧ. Errors at different visits are independent.
            let mut weights = vec![0.0; visits.pow(3)];
            for (row, (j, k)) in w.rows().into_iter().zip(pairs(visits)) {
                for (x, error) in [(j, k), (k, j)] {
                    for y in 0..visits {
                        let both_ways = if y == error { 2.0 } else { 1.0 };
                        weights[(j.max(y) * visits + x) * visits + y] += both_ways * row[pair_index(y, error)];
                    }
                }
            }
            for (later, x) in pairs(visits) {
                combined.fill(0.0);
                for (y, &weight) in weights[(later * visits + x) * visits..][..=later].iter().enumerate() {
                    add_scaled(&mut combined, weight, self.omega(first + y));
                }
                self.times_sums(first + later, &combined, &mut weighted);
                add_scaled(&mut totals[(first + x) * size..], 1.0, &weighted);
            }
        }
        product(table(&self.omega, self.width).t(), table(&totals, self.width))
    }

    /// Their ΦΣW·PΦP·Φ: the part of that which fitting the coefficients takes away.
    fn weighted_p_phi_p(&self) -> Array2<f64> {
        let mut roots = Array2::zeros((self.curvature.parameters, self.root_size()));
        let mut rows = roots.as_slice_mut().unwrap_or_default().chunks_exact_mut(self.root_size());
        let mut weights = vec![0.0; self.regressors() * self.width];
        for (index, Regression { visit, .. }) in self.fit.regressions.iter().enumerate() {
            for (earlier, root) in (index - visit..=index).zip(&mut rows) {
                for (of_omega, of_errors) in [(index, earlier), (earlier, index)] {
                    self.times_sums(index, self.omega(of_omega), &mut weights);
                    self.add_root(root, of_errors, &mut weights);
                }
            }
        }
        self.curvature.standardise(self.fit, &mut roots);
        gram(roots.as_slice().unwrap_or_default(), self.width)
    }
}

/// Adds abᵀ + baᵀ to a lower triangle.
fn add_both_ways(triangle_entries: &mut [f64], a: &[f64], b: &[f64]) {
    unrolled(
        a.len(),
        #[inline(always)]
        |size| {
            let (entries, a, b) = (&mut triangle_entries[..triangle(size)], &a[..size], &b[..size]);
            // A function of an early visit often has nothing from this one.
            let first = a.iter().position(|&entry| entry != 0.0).unwrap_or(size);
            for i in (0..size).filter(|&i| i >= first) {
                for j in 0..i + 1 {
                    entries[triangle(i) + j] += a[i] * b[j] + b[i] * a[j];
                }
            }
        },
    );
}
