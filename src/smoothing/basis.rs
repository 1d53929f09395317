//! B-spline bases on [0, 1].

use super::weights::Weights;

#[derive(Debug, Clone)]
pub(super) struct Basis {
    degree: usize,
    knots: Vec<f64>,
}

impl Basis {
    /// With these interior knots, and the end knots repeated.
    pub fn clamped(degree: usize, interior: impl Iterator<Item = f64>) -> Self {
        let repeated = |knot| std::iter::repeat_n(knot, degree + 1);
        Basis { degree, knots: repeated(0.0).chain(interior).chain(repeated(1.0)).collect() }
    }

    /// With equal segments that go on past both ends, as a difference penalty needs.
    pub fn uniform(degree: usize, segments: usize) -> Self {
        let knots = (0..=segments + 2 * degree).map(|index| (index as f64 - degree as f64) / segments as f64);
        Basis { degree, knots: knots.collect() }
    }

    pub fn size(&self) -> usize {
        self.knots.len() - self.degree - 1
    }

    /// The given derivative of the functions that are not zero at `x`, by the Cox-de Boor recurrence.
    pub fn at(&self, x: f64, derivative: usize) -> Weights {
        let segment = self.knots.partition_point(|&knot| knot <= x).clamp(self.degree + 1, self.size()) - 1;
        let mut values = vec![0.0; self.degree + 1];
        values[0] = 1.0;
        for degree in 1..=self.degree {
            let differentiates = degree + derivative > self.degree;
            let mut carried = 0.0;
            for (offset, value) in values[..degree].iter_mut().enumerate() {
                let (left, right) = (self.knots[segment + offset + 1 - degree], self.knots[segment + offset + 1]);
                let share = *value / (right - left);
                let (falling, rising) =
                    if differentiates { (-(degree as f64), degree as f64) } else { (right - x, x - left) };
                *value = carried + falling * share;
                carried = rising * share;
            }
            values[degree] = carried;
        }
        Weights { start: segment - self.degree, values }
    }
}
