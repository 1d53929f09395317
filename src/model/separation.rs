//! The subjects whom the covariates set apart, and who are all below a limit.
//!
//! Suppose that some change of the coefficients moves no observed value's mean, raises no censored value's, and lowers
//! some. The likelihood then rises for ever along it, and those subjects' share of it tends to 1. A stratum that is
//! wholly below the limit is the usual case. The supremum is the maximum for the other subjects alone.

use crate::model::least_squares::{ALIASED, LeastSquares, add_scaled, dot};
use crate::model::regressors::Regressors;

/// Less than this is the rounding of a least-squares fit, on regressors of unit size.
const NEGLIGIBLE: f64 = 10.0 * ALIASED;

/// Whether each subject is set apart.
pub(crate) fn separated(regressors: &Regressors, is_below: &[bool]) -> Vec<bool> {
    let of_observed =
        |values: &[f64]| values.iter().zip(is_below).filter(|(_, is_below)| !**is_below).map(|(x, _)| *x).collect();
    let free = LeastSquares::new(regressors.columns.iter().map(|column| of_observed(&column.values)).collect()).aliases;

    // Each censored subject that the free directions move, with how each moves them.
    let mut movable: Vec<(usize, Vec<f64>)> = Vec::new();
    for subject in (0..is_below.len()).filter(|&subject| is_below[subject]) {
        let row: Vec<f64> = regressors.columns.iter().map(|column| column.values[subject]).collect();
        let moves: Vec<f64> = free.iter().map(|alias| dot(&alias.null_vector, &row)).collect();
        let length = dot(&moves, &moves).sqrt();
        if length > NEGLIGIBLE {
            movable.push((subject, moves.iter().map(|amount| amount / length).collect()));
        }
    }

    let mut is_separated = vec![false; is_below.len()];
    while !movable.is_empty() {
        let direction = shortest_sum(&movable.iter().map(|(_, moves)| moves.as_slice()).collect::<Vec<_>>());
        let (length, before) = (dot(&direction, &direction).sqrt(), movable.len());
        movable.retain(|(subject, moves)| {
            is_separated[*subject] = length > NEGLIGIBLE && dot(moves, &direction) > NEGLIGIBLE * length;
            !is_separated[*subject]
        });
        if movable.len() == before {
            break;
        }
    }
    is_separated
}

/// The shortest sum of the `vectors` with weights of at least 1, by Lawson and Hanson's non-negative least squares.
///
/// No vector points against it. So it is either zero, or a direction that moves some one way and none the other.
fn shortest_sum(vectors: &[&[f64]]) -> Vec<f64> {
    let mut plain_sum = vec![0.0; vectors[0].len()];
    vectors.iter().for_each(|vector| add_scaled(&mut plain_sum, 1.0, vector));
    // The vectors whose weight is above 1, each with the excess.
    let mut raised: Vec<(usize, f64)> = Vec::new();
    let mut sum = plain_sum.clone();
    for _ in 0..10 * (sum.len() + 1) {
        let most_opposed = (0..vectors.len()).min_by(|&a, &b| dot(vectors[a], &sum).total_cmp(&dot(vectors[b], &sum)));
        let Some(entering) = most_opposed.filter(|&vector| dot(vectors[vector], &sum) < -NEGLIGIBLE.powi(2)) else {
            break;
        };
        raised.push((entering, 0.0));
        settle(&mut raised, vectors, &plain_sum);
        sum.clone_from(&plain_sum);
        raised.iter().for_each(|&(vector, excess)| add_scaled(&mut sum, excess, vectors[vector]));
    }
    sum
}

/// Moves the excesses to their least-squares values, and drops each that reaches zero on the way.
fn settle(raised: &mut Vec<(usize, f64)>, vectors: &[&[f64]], plain_sum: &[f64]) {
    loop {
        let factored = LeastSquares::new(raised.iter().map(|&(vector, _)| vectors[vector].to_vec()).collect());
        let targets = factored.solve(plain_sum.iter().map(|entry| -entry).collect()).coefficients;
        let share_to_zero = |index: usize| raised[index].1 / (raised[index].1 - targets[index]).max(f64::MIN_POSITIVE);
        let blocking =
            (0..raised.len()).filter(|&index| targets[index] <= 0.0).map(|index| (index, share_to_zero(index)));
        let blocking = blocking.min_by(|a, b| a.1.total_cmp(&b.1));
        for ((_, excess), target) in raised.iter_mut().zip(&targets) {
            *excess += blocking.map_or(1.0, |(_, share)| share) * (target - *excess);
        }
        match blocking {
            Some((index, _)) => raised.remove(index),
            None => return,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::Covariate;

    /// Each arm has two observed subjects at (0, 0). The new arm's censored ones are at these covariates.
    fn separated_at(points: &[[f64; 2]]) -> Vec<bool> {
        let covariate = |axis: usize| {
            Covariate::numeric("x", [points.iter().map(|point| point[axis]).chain([0.0; 2]).collect(), vec![0.0; 2]])
        };
        let subjects: Vec<_> = (0..points.len() + 2).map(|subject| (0, subject)).chain([(1, 0), (1, 1)]).collect();
        let regressors = Regressors::new(&[covariate(0), covariate(1)], &subjects, &["a".into(), "b".into()]);
        let is_below: Vec<bool> = (0..subjects.len()).map(|subject| subject < points.len()).collect();
        separated(&regressors, &is_below)[..points.len()].to_vec()
    }

    #[test]
    fn only_those_whom_no_other_subject_holds_back_are_separated() {
        assert_eq!(separated_at(&[[1.0, 0.0], [0.0, 0.0], [3.0, -1.0]]), [true, false, true]);
        assert_eq!(separated_at(&[[1.0, 0.0], [-2.0, 0.0], [5.0, 0.1]]), [false, false, true]);
        assert_eq!(separated_at(&[[1.0, 0.0], [-1.0, 1.0], [-1.0, -1.0]]), [false; 3]);
        // The plain sum of these points against the last.
        assert_eq!(separated_at(&[[1.0, 0.1], [1.0, 0.1], [1.0, 0.1], [-1.0, 0.1]]), [true; 4]);
    }
}
