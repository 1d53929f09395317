//! The score test that the arms share the one covariance that was fitted.
//!
//! If they do, a subject's scores in its parameters have a mean of zero in each arm. The scores' variance is taken from
//! the subjects, so the test does not rely on a normal distribution.

use crate::model::least_squares::{LeastSquares, dot};
use crate::numerics::distributions::f_tail;
use crate::numerics::summary::mean;

/// From each subject's `scores`, and each arm's subjects.
pub(super) fn p_value(scores: &[&[f64]], arms: &[Vec<usize>]) -> f64 {
    let centred = |parameter: usize| {
        let column: Vec<f64> = scores.iter().map(|subject| subject[parameter]).collect();
        let centre = mean(&column);
        column.into_iter().map(|score| score - centre).collect()
    };
    let factored = LeastSquares::new((0..scores[0].len()).map(centred).collect());
    let explained_share = |members: &Vec<usize>| {
        let mut indicator = vec![0.0; scores.len()];
        members.iter().for_each(|&subject| indicator[subject] = 1.0);
        let residuals = factored.solve(indicator).residuals;
        1.0 - dot(&residuals, &residuals) / members.len() as f64
    };
    let statistic = (scores.len() - 1) as f64 * arms.iter().map(explained_share).sum::<f64>();
    let df = (factored.rank() * (arms.len() - 1)).max(1) as f64;
    f_tail(statistic / df, df, f64::INFINITY)
}
