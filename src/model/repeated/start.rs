//! Where the search starts.

use ndarray::{Array1, Array2};

use super::likelihood::{Likelihood, Point};
use super::pattern::Pattern;
use super::sequential::{VisitRegression, responses};
use super::structure::CovarianceStructure;
use crate::linalg::{pairs, product};

/// Correlations are shrunk by these in turn, until the matrices are positive definite.
const SHRINKAGES: [f64; 6] = [1.0, 0.999, 0.98, 0.8, 0.4, 0.0];

pub(super) struct Start {
    pub point: Point,
    /// Whether it is the optimum, or close enough for Newton's method.
    pub is_near: bool,
}

impl Likelihood<'_> {
    pub fn start(&self, groups: usize) -> Option<Start> {
        let members = |group| self.patterns.iter().filter(move |pattern| pattern.group == group);
        let from = |matrices: Vec<Array2<f64>>| {
            SHRINKAGES.into_iter().find_map(|shrinkage| self.at(self.shape.approximating(&matrices, shrinkage)))
        };
        let sequential = (0..groups).map(|group| sequential(members(group))).collect::<Option<Vec<_>>>().and_then(from);
        let is_monotone = self.patterns.iter().all(Pattern::is_monotone);
        if is_monotone && self.shape.structure == CovarianceStructure::Unstructured && sequential.is_some() {
            return sequential.map(|point| Start { point, is_near: true });
        }
        let pairwise = from((0..groups).map(|group| pairwise(members(group), self.columns.visits)).collect());
        let point = sequential.into_iter().chain(pairwise).min_by(|a, b| a.deviance.total_cmp(&b.deviance))?;
        Some(Start { point, is_near: false })
    }
}

/// The covariance that the visits' regressions on the earlier ones imply.
fn sequential<'a>(patterns: impl Iterator<Item = &'a Pattern> + Clone) -> Option<Array2<f64>> {
    let (regressors, visits) = patterns.clone().next()?.zy.dim();
    // From the last visit back, so that each pattern is added once.
    let mut sums = Array2::<f64>::zeros((regressors + visits, regressors + visits));
    let (mut subjects, mut regressions) = (0.0, Vec::with_capacity(visits));
    for visit in (0..visits).rev() {
        for pattern in
            patterns.clone().filter(|pattern| pattern.has_all_up_to(visit) && !pattern.has_all_up_to(visit + 1))
        {
            subjects += pattern.subjects;
            sums += &pattern.gram();
        }
        let lower: Vec<f64> = pairs(regressors + visit + 1).map(|pair| sums[pair]).collect();
        regressions.push(VisitRegression::new(&lower, subjects, regressors, visit)?);
    }
    regressions.reverse();
    let std_devs: Array1<f64> = regressions.iter().map(|regression| regression.variance().sqrt()).collect();
    let factor = responses(&regressions) * std_devs;
    Some(product(factor.view(), factor.t()))
}

/// Each variance and correlation from whoever has those visits. The values are least-squares residuals already.
fn pairwise<'a>(patterns: impl Iterator<Item = &'a Pattern>, visits: usize) -> Array2<f64> {
    let zeros = || Array2::<f64>::zeros((visits, visits));
    // Entry (i, j) of `squares` is the sum of squares at visit i, over the subjects who also have visit j.
    let (mut products, mut squares, mut counts) = (zeros(), zeros(), vec![0.0; visits]);
    for pattern in patterns {
        products += &pattern.yy;
        for &i in &pattern.seen {
            counts[i] += pattern.subjects;
            pattern.seen.iter().for_each(|&j| squares[[i, j]] += pattern.yy[[i, i]]);
        }
    }
    // The values are standardised, so 1 will do where the residuals say nothing.
    let std_dev = |i: usize| if squares[[i, i]] > 1e-100 { (squares[[i, i]] / counts[i]).sqrt() } else { 1.0 };
    Array2::from_shape_fn((visits, visits), |(i, j)| {
        let scale = squares[[i, j]].sqrt() * squares[[j, i]].sqrt();
        let correlation = if i == j {
            1.0
        } else if scale > 0.0 {
            products[[i, j]] / scale
        } else {
            0.0
        };
        correlation * std_dev(i) * std_dev(j)
    })
}
