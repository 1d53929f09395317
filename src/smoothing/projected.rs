//! A P-spline's GCV score from each subject's few projections on the basis, which do not depend on λ.
//!
//! With the basis B = QR at the visits, ‖y − Bc‖² = ‖y − QQᵀy‖² + ‖Qᵀy − Rc‖². So R stands in for the visits.

use super::banded::{BATCH, Batch, Equation, Factored};
use super::basis::Basis;
use super::fit::{difference_penalties, segments};
use super::grid::Span;
use super::score::{Pool, Score};
use super::specification::Shape;
use super::weights::Weights;

pub(super) struct Projected {
    /// The rows of R.
    rows: Vec<Weights>,
    /// Qᵀy for each batch of subjects.
    projections: Vec<Vec<Batch>>,
    /// The sum of squares that no λ can fit.
    remainder: f64,
    subjects: f64,
    visits: f64,
}

impl Projected {
    /// `None` where the visits are too few for it to pay.
    pub fn new(shape: &Shape, pool: &Pool<'_>) -> Option<Self> {
        let (basis, span) = (Basis::uniform(shape.degree, segments(shape, pool.times)), Span::of(pool.times));
        if pool.times.len() < 2 * basis.size() {
            return None;
        }
        let equation = |(visit, time): (usize, &f64)| Equation {
            weights: basis.at((time - span.start) / span.length(), 0),
            visit: Some(visit),
        };
        let factored = Factored::of_any_rank(basis.size(), pool.times.iter().enumerate().map(equation).collect())?;
        let (mut projections, mut remainder) = (Vec::new(), 0.0);
        let mut values = vec![[0.0; BATCH]; pool.times.len()];
        for batch in pool.subjects.chunks(BATCH) {
            if batch.len() < BATCH {
                values.fill([0.0; BATCH]);
            }
            for (lane, subject) in batch.iter().enumerate() {
                values.iter_mut().zip(*subject).for_each(|(lanes, value)| lanes[lane] = value - subject[0]);
            }
            let mut projection = Vec::new();
            factored.project(&values, &mut projection, |rest| {
                remainder += rest.iter().map(|rest| rest * rest).sum::<f64>()
            });
            projections.push(projection);
        }
        let (subjects, visits) = (pool.subjects.len() as f64, pool.times.len() as f64);
        Some(Projected { rows: factored.rows(), projections, remainder, subjects, visits })
    }

    pub fn score(&self, lambda: f64) -> Option<Score> {
        let data =
            self.rows.iter().enumerate().map(|(row, weights)| Equation { weights: weights.clone(), visit: Some(row) });
        let penalties = difference_penalties(self.rows.len(), lambda).map(|weights| Equation { weights, visit: None });
        let factored = Factored::new(self.rows.len(), data.chain(penalties).collect())?;
        let (mut errors, mut variation, mut solution) = ([0.0; BATCH], [0.0; BATCH], Vec::new());
        for projection in &self.projections {
            factored.solve(projection, &mut solution);
            for (weights, values) in self.rows.iter().zip(projection) {
                let fitted = weights.of_batch(&solution);
                for lane in 0..BATCH {
                    errors[lane] += (values[lane] - fitted[lane]).powi(2);
                    variation[lane] += fitted[lane].powi(2);
                }
            }
        }
        let inverse = factored.inverse_band();
        Some(Score {
            count: self.subjects * self.visits,
            trace: self.subjects * self.rows.iter().map(|weights| weights.quadratic(&inverse)).sum::<f64>(),
            errors: self.remainder + errors.iter().sum::<f64>(),
            variation: variation.iter().sum(),
        })
    }
}
