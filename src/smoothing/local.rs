//! Local polynomial regression.

use super::weights::Weights;
use crate::numerics::summary::largest;
use crate::options::named;

/// How a local polynomial weights a visit at a distance of u bandwidths.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum LocalKernel {
    /// 1 − u², for |u| < 1. The default.
    #[default]
    Epanechnikov,
    /// exp(−u²/2): the bandwidth is its standard deviation.
    Gaussian,
    /// (1 − |u|³)³, for |u| < 1.
    Tricube,
    /// (1 − u²)², for |u| < 1.
    Biweight,
    /// 1 − |u|, for |u| < 1.
    Triangular,
    /// 1, for |u| ≤ 1.
    Uniform,
}

named!(LocalKernel, "kernel", {
    Epanechnikov => "epanechnikov", Gaussian => "gaussian", Tricube => "tricube",
    Biweight => "biweight", Triangular => "triangular", Uniform => "uniform",
});

impl LocalKernel {
    fn weight(self, distance: f64) -> f64 {
        let near = distance.abs().min(1.0);
        match self {
            LocalKernel::Epanechnikov => 1.0 - near * near,
            LocalKernel::Gaussian => (-distance * distance / 2.0).exp(),
            LocalKernel::Tricube => (1.0 - near.powi(3)).powi(3),
            LocalKernel::Biweight => (1.0 - near * near).powi(2),
            LocalKernel::Triangular => 1.0 - near,
            LocalKernel::Uniform => 1.0,
        }
    }

    /// The distances within which a weight is large enough to fit with, and is not rounding noise.
    fn reaches(self) -> (f64, f64) {
        // The slack keeps a visit exactly one bandwidth away inside, whatever the unit of time.
        if self == LocalKernel::Gaussian { (3.0, 9.0) } else { (1.0, 1.0 + 1e-10) }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Local {
    pub degree: usize,
    pub kernel: LocalKernel,
    pub bandwidth: f64,
}

/// The bandwidth above which every time has `degree + 1` of the sorted `times` within reach.
pub(super) fn smallest_bandwidth(times: &[f64], degree: usize, kernel: LocalKernel) -> f64 {
    let last = times.len() - 1;
    let inside = times.windows(degree + 2).map(|run| (run[degree + 1] - run[0]) / 2.0);
    let at_the_ends = [times[degree] - times[0], times[last] - times[last - degree]];
    largest(inside.chain(at_the_ends)) / kernel.reaches().0 * (1.0 + 1e-4)
}

impl Local {
    /// The weights on the visits that give the fit at `time`.
    pub fn weights(&self, times: &[f64], time: f64) -> Weights {
        let reach = self.kernel.reaches().1 * self.bandwidth;
        let start = times.partition_point(|&visit| visit - time < -reach);
        let near = &times[start..times.partition_point(|&visit| visit - time <= reach)];
        let unit = largest(near.iter().map(|visit| (visit - time).abs())).max(f64::MIN_POSITIVE);
        let kernel: Vec<f64> = near.iter().map(|visit| self.kernel.weight((visit - time) / self.bandwidth)).collect();
        let inner = |a: &[f64], b: &[f64]| kernel.iter().zip(a).zip(b).map(|((k, a), b)| k * a * b).sum::<f64>();

        // Polynomials orthonormal under the kernel, at each visit and, last, at `time`.
        let offsets: Vec<f64> = near.iter().map(|visit| (visit - time) / unit).chain([0.0]).collect();
        let mut polynomials: Vec<Vec<f64>> = Vec::new();
        let mut values = vec![0.0; near.len()];
        for _ in 0..=self.degree {
            let mut next: Vec<f64> = match polynomials.last() {
                Some(previous) => previous.iter().zip(&offsets).map(|(value, offset)| value * offset).collect(),
                None => vec![1.0; offsets.len()],
            };
            // The second pass restores the orthogonality that very unequal weights cost.
            for earlier in polynomials.iter().chain(&polynomials) {
                let overlap = inner(&next, earlier);
                next.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= overlap * earlier);
            }
            let norm = inner(&next, &next).sqrt();
            next.iter_mut().for_each(|value| *value /= norm);
            for (visit, value) in values.iter_mut().enumerate() {
                *value += kernel[visit] * next[visit] * next[near.len()];
            }
            polynomials.push(next);
        }
        Weights { start, values }
    }
}
