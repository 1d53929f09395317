//! The estimates.
//!
//! T is the inverse of a group's Cholesky factor, so that its row j turns a subject's residuals into visit j's own
//! standardised error. Given γ's estimate and its covariance M⁻¹, let E hold the expected sums of products of y − Xγ
//! about the own regressors, and E = LLᵀ. Row j of T is then √ν times the last row of L⁻¹, where ν is the subjects less
//! the own regressors. Given T, γ is found by generalised least squares.

use ndarray::Array2;

use super::{MonotoneModel, MonotoneSums};
use crate::linalg::{Triangle, unrolled};
use crate::model::least_squares::dot;
use crate::model::newton::CONVERGED_GAIN;
use crate::model::repeated::sequential::VisitRegression;

/// With less of a column's sum of squares left than this, Newton's method decides what to do.
pub(super) const NEARLY_ALIASED: f64 = 1e-6;
/// So it does if a regression has fewer subjects than this beyond its coefficients.
const SPARE_SUBJECTS: usize = 2;
/// And if sharing multiplies a regression's residual sum of squares by more than this. Its deviance is convex in γ only
/// up to 2. Beyond that the likelihood can have two peaks, and a trial must always end on the same one.
const MOST_MISFIT: f64 = 1.5;
const MOST_ROUNDS: usize = 50;

/// One visit's regression, in one group. Its columns are the own regressors, the shared ones, and the visits so far.
pub(super) struct Regression {
    pub group: usize,
    pub visit: usize,
    /// ν.
    pub df: f64,
    pub sums: Triangle,
    /// The same, with the own regressors eliminated.
    pub reduced: Triangle,
    /// L; and once the fit is done, its block of the [`curvature`](super::curvature)'s G.
    pub factor: Triangle,
}

pub(crate) struct MonotoneFit<'a> {
    pub(super) model: &'a MonotoneModel,
    /// For each group and then each visit.
    pub(super) regressions: Vec<Regression>,
    /// Each group's T.
    pub(super) whiteners: Vec<Triangle>,
    /// γ.
    pub(super) shared: Vec<f64>,
    /// The inverse of M's Cholesky factor.
    pub(super) shared_root: Triangle,
    pub rounds: usize,
    /// What the last round added to the log-likelihood.
    pub last_gain: f64,
}

impl MonotoneModel {
    /// `None` where the subjects are too few, or the columns too alike, for this way to be safe.
    pub fn fit(&self, sums: MonotoneSums) -> Option<MonotoneFit<'_>> {
        let (visits, entries) = (self.visits(), self.shared.len());
        let mut fit = MonotoneFit {
            model: self,
            regressions: self.regressions(sums)?,
            whiteners: vec![Triangle::zeros(visits); self.groups],
            shared: vec![0.0; entries],
            shared_root: Triangle::zeros(entries),
            rounds: 0,
            last_gain: 0.0,
        };
        if entries == 0 {
            return fit.update_whiteners().map(|_| fit.finished());
        }
        let least_squares = fit.start()?;
        fit.update_shared()?;
        while fit.rounds == 0 || fit.last_gain >= CONVERGED_GAIN {
            fit.last_gain = (fit.rounds < MOST_ROUNDS).then(|| fit.update_whiteners())??;
            fit.update_shared()?;
            fit.rounds += 1;
        }
        let fits =
            |(own, least): (&Regression, f64)| own.factor.row(own.visit)[own.visit].powi(2) < MOST_MISFIT * least;
        fit.regressions.iter().zip(least_squares).all(fits).then(|| fit.finished())
    }

    fn regressions(&self, MonotoneSums(mut sums): MonotoneSums) -> Option<Vec<Regression>> {
        for of_group in sums.chunks_exact_mut(self.visits()) {
            for visit in (1..of_group.len()).rev() {
                let (earlier, later) = of_group.split_at_mut(visit);
                earlier[visit - 1].0 += later[0].0;
                earlier[visit - 1].1.add(&later[0].1);
            }
        }
        let mut regressions = Vec::with_capacity(sums.len());
        for (index, (subjects, sums)) in sums.into_iter().enumerate() {
            let (group, visit) = (index / self.visits(), index % self.visits());
            let is_enough = subjects >= (self.regressors.len() + visit + SPARE_SUBJECTS) as f64;
            let reduced = is_enough.then(|| sums.clone().eliminated(self.own, NEARLY_ALIASED))??;
            let (df, factor) = (subjects - self.own as f64, Triangle::default());
            regressions.push(Regression { group, visit, df, sums, reduced, factor });
        }
        Some(regressions)
    }
}

impl MonotoneFit<'_> {
    /// Sets `weights` to what a group's row of T puts on each entry of γ.
    pub(super) fn whitened_design(&self, group: usize, visit: usize, weights: &mut [f64]) {
        weights.fill(0.0);
        for regressor in 0..self.model.shared_regressors() {
            for (earlier, entry) in self.whiteners[group].row(visit).iter().enumerate() {
                weights[self.model.position(regressor, earlier)] += entry;
            }
        }
    }

    /// Sets each T as if nothing were shared, which is where Newton's method starts too. It gives each regression's
    /// residual sum of squares.
    fn start(&mut self) -> Option<Vec<f64>> {
        let regressors = self.model.regressors.len();
        let start = |Regression { group, visit, df, sums, .. }: &Regression| {
            let unshared = VisitRegression::new(sums.entries(), df + self.model.own as f64, regressors, *visit)?;
            let of_visits = &unshared.row(regressors + visit)[regressors..];
            let row = self.whiteners[*group].row_mut(*visit).iter_mut();
            row.zip(of_visits).for_each(|(entry, own)| *entry = own * unshared.df.sqrt());
            Some(unshared.variance() * unshared.df)
        };
        self.regressions.iter().map(start).collect()
    }

    fn finished(mut self) -> Self {
        for Regression { group, visit, df, factor, .. } in &mut self.regressions {
            factor.multiply_last_rows(&self.whiteners[*group], *visit + 1);
            factor.row_mut(*visit)[*visit] = (2.0 * *df).sqrt();
        }
        self
    }

    /// Updates each T, and gives about what that adds to the log-likelihood.
    fn update_whiteners(&mut self) -> Option<f64> {
        let (model, shared, root) = (self.model, &self.shared, &self.shared_root);
        let (own, first_visit) = (model.own, model.regressors.len());
        let second_moments = Triangle::from_fn(shared.len(), |a, b| {
            shared[a] * shared[b] + (a..shared.len()).map(|k| root.row(k)[a] * root.row(k)[b]).sum::<f64>()
        });
        let mut gain = 0.0;
        for Regression { group, visit, df, reduced, factor, .. } in &mut self.regressions {
            let mut expected = reduced.block(first_visit, *visit + 1);
            for r in 0..model.shared_regressors() {
                for i in 0..*visit + 1 {
                    let (at_i, with_i) = (model.position(r, i), reduced.row(first_visit + i)[own + r]);
                    for (j, sum) in expected.row_mut(i).iter_mut().enumerate() {
                        *sum -= shared[at_i] * reduced.row(first_visit + j)[own + r]
                            + shared[model.position(r, j)] * with_i;
                        for s in 0..model.shared_regressors() {
                            *sum += reduced[(own + r, own + s)] * second_moments[(at_i, model.position(s, j))];
                        }
                    }
                }
            }
            *factor = expected.cholesky(NEARLY_ALIASED)?;
            let row = self.whiteners[*group].row_mut(*visit);
            // Lᵀ takes the new row to √ν on the last axis, so this is how far the old one was from it.
            for j in (0..=*visit).filter(|_| !shared.is_empty()) {
                let old: f64 = (j..=*visit).map(|i| factor.row(i)[j] * row[i]).sum();
                gain += if j == *visit { (old - df.sqrt()).powi(2) } else { old * old / 2.0 };
            }
            row.fill(0.0);
            row[*visit] = df.sqrt();
            unrolled(
                row.len(),
                #[inline(always)]
                |size| factor.solve_transposed(&mut row[..size], 1),
            );
        }
        gain.is_finite().then_some(gain)
    }

    fn update_shared(&mut self) -> Option<()> {
        let (entries, own, first_visit) = (&self.model.shared.all, self.model.own, self.model.regressors.len());
        let (mut information, mut totals) = (Triangle::zeros(entries.len()), vec![0.0; entries.len()]);
        // What M's diagonal would be if the own regressors explained nothing of the shared ones.
        let (mut unreduced, mut weights) = (totals.clone(), totals.clone());
        for Regression { group, visit, sums, reduced, .. } in &self.regressions {
            self.whitened_design(*group, *visit, &mut weights);
            let whitener = self.whiteners[*group].row(*visit);
            for (a, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                let column = own + entries[a].regressor;
                let with_values = whitener.iter().enumerate().map(|(k, t)| t * reduced.row(first_visit + k)[column]);
                totals[a] += weight * with_values.sum::<f64>();
                unreduced[a] += weight * weight * sums.row(column)[column];
                for ((total, other), entry) in information.row_mut(a).iter_mut().zip(&weights).zip(entries) {
                    *total += weight * other * reduced.row(column)[own + entry.regressor];
                }
            }
        }
        let factor = information.cholesky(0.0)?;
        (0..entries.len()).all(|a| factor.row(a)[a].powi(2) > NEARLY_ALIASED * unreduced[a]).then_some(())?;
        factor.solve(&mut totals, 1);
        factor.solve_transposed(&mut totals, 1);
        (self.shared, self.shared_root) = (totals, factor.inverse());
        Some(())
    }

    /// Each group's covariance matrix.
    pub fn matrices(&self) -> Vec<Array2<f64>> {
        let matrix = |whitener: &Triangle| {
            let (factor, size) = (whitener.inverse(), whitener.size());
            Array2::from_shape_fn((size, size), |(i, j)| dot(&factor.row(i)[..=i.min(j)], &factor.row(j)[..=i.min(j)]))
        };
        self.whiteners.iter().map(matrix).collect()
    }
}
