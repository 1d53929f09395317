//! The comparison of pairs, from their sums: at each visit, among those who have both treatments there.

use ndarray::Array2;

use super::cell::Cell;
use crate::Arms;
use crate::curves::difference::{AnalysisSet, Coefficients, ModelDf, Observed, SamplingCovariance};
use crate::curves::routes::{is_surely_a_visit, variance_factor};

/// For each two visits, sums over the pairs of one sequence who have both. The values are differences.
#[derive(Clone)]
struct Sequence {
    pairs: Array2<f64>,
    /// Of the values at the row's visit.
    sums: Array2<f64>,
    products: Array2<f64>,
}

impl Sequence {
    fn add(&mut self, cell: &Cell, visits: usize) {
        let column =
            |bit: usize| (cell.seen >> bit & 1 == 1).then(|| 1 + (cell.seen & ((1 << bit) - 1)).count_ones() as usize);
        let both = |visit: usize| Some((visit, column(visit)?, column(visits + visit)?));
        let (seen, at): (Vec<_>, _) = ((0..visits).filter_map(both).collect(), |i, j| cell.products[(i, j)]);
        for &(i, new, reference) in &seen {
            for &(j, other_new, other_reference) in &seen {
                self.pairs[[i, j]] += cell.subjects as f64;
                self.sums[[i, j]] += at(new, 0) - at(reference, 0);
                self.products[[i, j]] += at(new, other_new) - at(new, other_reference) - at(reference, other_new)
                    + at(reference, other_reference);
            }
        }
    }

    fn mean(&self, visit: usize) -> f64 {
        self.sums[[visit, visit]] / self.pairs[[visit, visit]]
    }

    /// About each visit's own mean.
    fn residual_products(&self, i: usize, j: usize) -> f64 {
        self.products[[i, j]] - self.mean(i) * self.sums[[j, i]] - self.mean(j) * self.sums[[i, j]]
            + self.pairs[[i, j]] * self.mean(i) * self.mean(j)
    }
}

/// There is none if so few have a visit that the analysis of the subjects might leave it out.
pub(super) fn compared(
    cells: &[Cell],
    sequences: usize,
    times: &[f64],
    (truth, unit): (&[f64], f64),
) -> Option<(Vec<Coefficients>, AnalysisSet)> {
    let (visits, zeros) = (times.len(), Array2::zeros((times.len(), times.len())));
    let empty = Sequence { pairs: zeros.clone(), sums: zeros.clone(), products: zeros };
    let (mut sequences, mut matched) = (vec![empty; sequences], 0);
    for cell in cells.iter().filter(|cell| cell.seen >> visits > 0 && cell.seen.trailing_zeros() < visits as u32) {
        sequences[cell.stratum].add(cell, visits);
        matched += cell.subjects;
    }
    let sizes = |visit: usize| sequences.iter().map(|own| own.pairs[[visit, visit]] as usize).collect::<Vec<usize>>();
    let sizes: Vec<Vec<usize>> = (0..visits).map(sizes).collect();
    sizes.iter().all(|sizes| is_surely_a_visit(sizes, matched)).then_some(())?;

    let count = sequences.len() as f64;
    let scales: Vec<f64> = sizes.iter().map(|sizes| unit * variance_factor(sizes).sqrt() / count).collect();
    let covariance = Array2::from_shape_fn((visits, visits), |(i, j)| {
        scales[i] * scales[j] * sequences.iter().map(|own| own.residual_products(i, j)).sum::<f64>()
    });
    let estimate =
        |visit: usize| truth[visit] + unit * sequences.iter().map(|own| own.mean(visit)).sum::<f64>() / count;
    let pairs: Vec<usize> = sizes.iter().map(|sizes| sizes.iter().sum()).collect();
    let df = ModelDf::Given(pairs.iter().map(|&pairs| pairs as f64 - count).collect());
    let covariance = SamplingCovariance::Model { covariance, df, residuals: None };
    let observed = Observed::Pairs(pairs.into_iter().map(Arms::both).collect());
    let analysis_set = AnalysisSet { subjects: Some(Arms::both(matched)), observed, ..AnalysisSet::default() };
    Some((vec![Coefficients::new(times.to_vec(), (0..visits).map(estimate).collect(), covariance)], analysis_set))
}
