//! One arm's η = μ + σ²/2, as a normal distribution whose parameters depend on a random σ².

use crate::lognormal::sample::{LogNormalSample, Summary};
use crate::numerics::summary::{evenly_spaced, largest};

/// σ² = `centre`·eˣ is inverse-gamma with this `shape`, apart from what integrating out μ adds in a posterior.
#[derive(Debug, Clone)]
pub(in crate::lognormal) struct Law {
    pub location: f64,
    pub centre: f64,
    shape: f64,
    mean: Mean,
    /// Each local maximum of the density of x, and the log density at the highest.
    pub peaks: Vec<f64>,
    top: f64,
}

/// What is known of μ.
#[derive(Debug, Clone, Copy)]
enum Mean {
    Data {
        size: f64,
    },
    Prior {
        variance: f64,
    },
    /// `pull` is the prior mean minus the data's.
    Both {
        size: f64,
        variance: f64,
        pull: f64,
    },
}

impl Law {
    fn new(location: f64, shape: f64, scale: f64, mean: Mean) -> Self {
        Law { location, centre: scale / shape, shape, mean, peaks: vec![0.0], top: 0.0 }
    }

    /// The generalized pivot.
    pub fn pivot(Summary { mean, variance, size, df }: Summary) -> Self {
        Law::new(mean, df / 2.0, df * variance / 2.0, Mean::Data { size })
    }

    /// eˣ is `df`/χ².
    pub fn inverse_chi_squared(df: f64) -> Self {
        Law::pivot(Summary { mean: 0.0, variance: 1.0, size: df, df })
    }

    /// μ ~ N(`mean`, `variance`) and σ² ~ InvGamma(`shape`, `scale`).
    pub fn prior([mean, variance, shape, scale]: [f64; 4]) -> Self {
        Law::new(mean, shape, scale, Mean::Prior { variance })
    }

    pub fn posterior([mean, variance, shape, scale]: [f64; 4], sample: &LogNormalSample) -> Self {
        let (size, pull) = (sample.size(), mean - sample.log_mean());
        let (shape, scale) = (shape + sample.df() / 2.0, scale + sample.df() * sample.log_variance() / 2.0);
        let mut law = Law::new(sample.log_mean(), shape, scale, Mean::Both { size, variance, pull });

        // A prior at odds with the data gives a second peak, where a large σ² explains the gap. All lie in this range.
        let step = law.width() / 2.0;
        let (first, last) =
            (-(0.5 / shape).ln_1p() - 2.0 * step, (size * pull * pull / (2.0 * scale)).ln_1p() + 2.0 * step);
        let count = (((last - first) / step) as usize + 3).min(2_000);
        let scan: Vec<(f64, f64)> = evenly_spaced(first, last, count).map(|x| (x, law.log_density(x))).collect();
        let summits = scan.windows(3).filter(|run| run[1].1 >= run[0].1 && run[1].1 > run[2].1);
        let peaks: Vec<f64> = summits
            .map(|run| crate::numerics::roots::minimum(|x| -law.log_density(x), run[0].0, run[2].0, step / 4.0))
            .take(4)
            .collect();
        if !peaks.is_empty() {
            law.peaks = peaks;
        }
        law.top = largest(law.peaks.iter().map(|&x| law.log_density(x)));
        law
    }

    /// The scale on which the density of x changes.
    pub fn width(&self) -> f64 {
        (1.0 / self.shape.sqrt()).min(0.6)
    }

    /// The log density of x, which is about zero at its highest.
    pub fn log_density(&self, x: f64) -> f64 {
        let inverse_gamma = -self.shape * (x + (-x).exp_m1()) - self.top;
        let Mean::Both { size, variance, pull } = self.mean else { return inverse_gamma };
        let spread = variance + self.centre * x.exp() / size;
        inverse_gamma - (spread.ln() + pull * pull / spread) / 2.0
    }

    /// The mean, less `location`, and the variance of η given σ².
    #[inline]
    pub fn given(&self, log_variance: f64) -> (f64, f64) {
        match self.mean {
            Mean::Data { size } => (log_variance / 2.0, log_variance / size),
            Mean::Prior { variance } => (log_variance / 2.0, variance),
            Mean::Both { size, variance, pull } => {
                let prior_weight = log_variance / (log_variance + size * variance);
                (pull * prior_weight + log_variance / 2.0, variance * prior_weight)
            }
        }
    }

    /// Points at doubling distances from each peak, out to where the log density has fallen by `depth`.
    pub fn landmarks(&self, depth: f64) -> Vec<f64> {
        let mut points = Vec::new();
        for &peak in self.peaks.iter().filter(|&&peak| self.log_density(peak) > -depth) {
            points.push(peak);
            for mut distance in [-2.0 * self.width(), 2.0 * self.width()] {
                points.push(peak + distance);
                while self.log_density(peak + distance) > -depth {
                    distance *= 2.0;
                    points.push(peak + distance);
                }
            }
        }
        crate::numerics::summary::sorted(points)
    }
}
