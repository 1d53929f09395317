//! A linear combination of neighbouring coefficients.

/// Weights on the coefficients from `start` on. All others have weight zero.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Weights {
    pub start: usize,
    pub values: Vec<f64>,
}

impl Weights {
    pub fn unit(index: usize) -> Self {
        Weights { start: index, values: vec![1.0] }
    }

    /// Straight-line interpolation between the sorted `times`, which must span `time`.
    pub fn interpolating(times: &[f64], time: f64) -> Self {
        let before = times.partition_point(|&visit| visit <= time).saturating_sub(1);
        if times[before] >= time || before + 1 == times.len() {
            return Weights::unit(before);
        }
        let share = (time - times[before]) / (times[before + 1] - times[before]);
        Weights { start: before, values: vec![1.0 - share, share] }
    }

    /// The sum of `terms`, each times its factor. There must be at least one.
    pub fn combine<'a>(terms: impl Iterator<Item = (f64, &'a Weights)> + Clone) -> Self {
        let start = terms.clone().map(|(_, term)| term.start).min().unwrap_or(0);
        let end = terms.clone().map(|(_, term)| term.end()).max().unwrap_or(start);
        let mut values = vec![0.0; end - start];
        for (factor, term) in terms {
            term.iter().for_each(|(index, weight)| values[index - start] += factor * weight);
        }
        Weights { start, values }
    }

    /// Without the weights that are only rounding noise, so that an interpolant is exact at its visits.
    pub fn pruned(mut self) -> Self {
        self.values.iter_mut().filter(|weight| weight.abs() < 1e-14).for_each(|weight| *weight = 0.0);
        let first = self.values.iter().position(|&weight| weight != 0.0).unwrap_or(0);
        let last = self.values.iter().rposition(|&weight| weight != 0.0).unwrap_or(0);
        Weights { start: self.start + first, values: self.values[first..=last].to_vec() }
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.values.iter_mut().for_each(|weight| *weight *= factor);
        self
    }

    pub fn end(&self) -> usize {
        self.start + self.values.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        (self.start..self.end()).zip(self.values.iter().copied())
    }

    pub fn apply(&self, coefficients: &[f64]) -> f64 {
        self.iter().map(|(index, weight)| weight * coefficients[index]).sum()
    }

    /// The variance of the combination, given the covariance of two coefficients.
    pub fn quadratic(&self, covariance: impl Fn(usize, usize) -> f64) -> f64 {
        self.iter().map(|(i, a)| a * self.iter().map(|(j, b)| b * covariance(i, j)).sum::<f64>()).sum()
    }
}
