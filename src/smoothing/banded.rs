//! Banded least squares by Givens rotations, in time linear in the number of rows.
//!
//! The normal equations would square a condition number that grows as the square of the number of visits, and lose
//! every digit on a long curve under heavy smoothing.

use super::weights::Weights;

/// Subjects solved side by side, which hides the latency of the recurrences.
pub(super) const BATCH: usize = 8;
pub(super) type Batch = [f64; BATCH];

impl Weights {
    /// The combination of each subject's `coefficients`.
    #[inline]
    pub(super) fn of_batch(&self, coefficients: &[Batch]) -> Batch {
        let mut sums = [0.0; BATCH];
        for (weight, lanes) in self.values.iter().zip(&coefficients[self.start..]) {
            sums.iter_mut().zip(lanes).for_each(|(sum, coefficient)| *sum += weight * coefficient);
        }
        sums
    }
}

/// One equation. Its right side is the value at `visit`, or zero for a penalty.
pub(super) struct Equation {
    pub weights: Weights,
    pub visit: Option<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Factored {
    size: usize,
    width: usize,
    /// Row i of the triangular factor, from its diagonal on, at `i * width`.
    triangle: Vec<f64>,
    /// Each equation's first column and visit.
    equations: Vec<(usize, Option<usize>)>,
    /// `width` pairs of (cosine, sine) for each equation.
    rotations: Vec<(f64, f64)>,
}

impl Factored {
    /// `None` where the equations do not determine all `size` coefficients.
    pub fn new(size: usize, equations: Vec<Equation>) -> Option<Self> {
        Factored::of_any_rank(size, equations)
            .filter(|factored| (0..size).all(|row| factored.triangle[row * factored.width] > 1e-11))
    }

    /// It can [`project`](Self::project), but may not be able to solve.
    pub fn of_any_rank(size: usize, mut equations: Vec<Equation>) -> Option<Self> {
        // In this order no rotation fills in beyond the band.
        equations.sort_by_key(|equation| equation.weights.start);
        let width = equations.iter().map(|equation| equation.weights.values.len()).max()?;
        let mut triangle = vec![0.0; (size + width) * width];
        let mut rotations = Vec::with_capacity(equations.len() * width);
        for Equation { weights, .. } in &mut equations {
            weights.values.resize(width, 0.0);
            for offset in 0..width {
                let (upper, lower) = (&mut triangle[(weights.start + offset) * width..], &mut weights.values[offset..]);
                let length = (upper[0] * upper[0] + lower[0] * lower[0]).sqrt();
                let (cosine, sine) = if length > 0.0 { (upper[0] / length, lower[0] / length) } else { (1.0, 0.0) };
                rotate(upper, lower, cosine, sine);
                rotations.push((cosine, sine));
            }
        }
        let equations = equations.iter().map(|equation| (equation.weights.start, equation.visit)).collect();
        Some(Factored { size, width, triangle, equations, rotations })
    }

    /// The rows of the triangular factor.
    pub fn rows(&self) -> Vec<Weights> {
        let row = |start: usize| Weights {
            start,
            values: self.triangle[start * self.width..][..self.width.min(self.size - start)].to_vec(),
        };
        (0..self.size).map(row).collect()
    }

    /// Rotates each subject's `values` into the triangle's right side, and hands `rest` what is left of each equation.
    #[inline]
    pub fn project(&self, values: &[Batch], solution: &mut Vec<Batch>, mut rest: impl FnMut(Batch)) {
        solution.clear();
        solution.resize(self.size + self.width, [0.0; BATCH]);
        for (&(start, visit), rotations) in self.equations.iter().zip(self.rotations.chunks_exact(self.width)) {
            let mut remainder = visit.map_or([0.0; BATCH], |visit| values[visit]);
            for (upper, &(cosine, sine)) in solution[start..].iter_mut().zip(rotations) {
                rotate(upper, &mut remainder, cosine, sine);
            }
            rest(remainder);
        }
    }

    /// The least-squares coefficients for each subject's `values`.
    pub fn solve(&self, values: &[Batch], solution: &mut Vec<Batch>) {
        self.project(values, solution, |_| ());
        for row in (0..self.size).rev() {
            let entries = &self.triangle[row * self.width..][..self.width];
            let mut rest = solution[row];
            for (entry, known) in entries[1..].iter().zip(&solution[row + 1..]) {
                rest.iter_mut().zip(known).for_each(|(rest, known)| *rest -= entry * known);
            }
            solution[row] = rest.map(|rest| rest / entries[0]);
        }
    }

    /// The entries of (RᵀR)⁻¹ inside the band, by Takahashi's recurrence. Leverages need no others.
    pub fn inverse_band(&self) -> impl Fn(usize, usize) -> f64 + use<> {
        let width = self.width;
        let place = move |i: usize, j: usize| i.min(j) * width + i.abs_diff(j);
        let mut band = vec![0.0; (self.size + width) * width];
        for row in (0..self.size).rev() {
            let entries = &self.triangle[row * width..][..width];
            for column in (row..row + width).rev() {
                let known: f64 = (1..width).map(|offset| entries[offset] * band[place(row + offset, column)]).sum();
                let own = if column == row { 1.0 / entries[0] } else { 0.0 };
                band[place(row, column)] = (own - known) / entries[0];
            }
        }
        move |i, j| band[place(i, j)]
    }
}

#[inline(always)]
fn rotate(upper: &mut [f64], lower: &mut [f64], cosine: f64, sine: f64) {
    for (upper, lower) in upper.iter_mut().zip(lower) {
        (*upper, *lower) = (cosine * *upper + sine * *lower, cosine * *lower - sine * *upper);
    }
}
