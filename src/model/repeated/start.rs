//! Where the search starts.

use ndarray::Array2;

use super::columns::sweep;
use super::likelihood::{Likelihood, Point};
use super::pattern::Pattern;
use super::structure::CovarianceStructure;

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
        let is_monotone = self.patterns.iter().all(|pattern| pattern.has_all_up_to(pattern.seen.len() - 1));
        if is_monotone && self.shape.structure == CovarianceStructure::Unstructured && sequential.is_some() {
            return sequential.map(|point| Start { point, is_near: true });
        }
        let pairwise = from((0..groups).map(|group| pairwise(members(group), self.columns.visits)).collect());
        let point = sequential.into_iter().chain(pairwise).min_by(|a, b| a.deviance.total_cmp(&b.deviance))?;
        Some(Start { point, is_near: false })
    }
}

/// Regresses each visit on the regressors and the earlier visits, among the m subjects who have them all.
///
/// With σ² = RSS/(m − q) for q regressors, this is the REML estimate itself when dropout is monotone and every
/// regressor has a slope for each visit and covariance matrix (Tang 2017).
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
        let own = regressors + visit;
        let mut gram = Array2::from_shape_fn((own + 1, own + 1), |pair| sums[pair]);
        let is_swept = sweep(&mut gram, 0..own);
        let df = subjects - is_swept[..regressors].iter().filter(|&&is_swept| is_swept).count() as f64;
        if df <= visit as f64 || is_swept[regressors..own].contains(&false) || gram[[own, own]] <= 0.0 {
            return None;
        }
        let slopes: Vec<f64> = (regressors..own).map(|earlier| gram[[earlier, own]]).collect();
        regressions.push((slopes, gram[[own, own]] / df));
    }
    let mut covariance = Array2::zeros((visits, visits));
    for (visit, (slopes, residual_variance)) in regressions.iter().rev().enumerate() {
        covariance[[visit, visit]] = *residual_variance;
        for earlier in 0..visit {
            let shared: f64 = slopes.iter().zip(covariance.row(earlier)).map(|(slope, entry)| slope * entry).sum();
            covariance[[visit, earlier]] = shared;
            covariance[[earlier, visit]] = shared;
            covariance[[visit, visit]] += slopes[earlier] * shared;
        }
    }
    Some(covariance)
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
