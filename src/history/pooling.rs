//! The inverse-variance mean of several trials, with a variance τ² between them.

use crate::numerics::roots;
use crate::numerics::summary::{evenly_spaced, largest, smallest};
use crate::options::named;

/// How earlier trials are pooled. It parses from `"fixed"`, `"dersimonian-laird"` or `"reml"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub enum Pooling {
    /// Every trial had the same true effect.
    #[cfg_attr(feature = "serde", serde(rename = "fixed"))]
    Fixed,
    /// The true effects vary, with DerSimonian and Laird's moment estimate of their variance.
    #[cfg_attr(feature = "serde", serde(rename = "dersimonian-laird"))]
    DerSimonianLaird,
    /// The true effects vary, with the restricted maximum-likelihood estimate of their variance. The default.
    #[default]
    #[cfg_attr(feature = "serde", serde(rename = "reml"))]
    Reml,
}

named!(Pooling, "pooling", { Fixed => "fixed", DerSimonianLaird => "dersimonian-laird", Reml => "reml" });

/// The weighted mean of (estimate, variance) pairs, for one τ².
pub(super) struct WeightedMean {
    pub mean: f64,
    pub weights: Vec<f64>,
    pub total: f64,
    /// Σw(y − mean)², which at τ² = 0 is Cochran's Q.
    pub squares: f64,
}

impl WeightedMean {
    pub fn new(trials: &[(f64, f64)], between: f64) -> Self {
        let weights: Vec<f64> = trials.iter().map(|&(_, variance)| 1.0 / (variance + between)).collect();
        let total: f64 = weights.iter().sum();
        let weighted = || trials.iter().zip(&weights);
        let mean = weighted().map(|(&(estimate, _), weight)| weight / total * estimate).sum::<f64>();
        let squares = weighted().map(|(&(estimate, _), weight)| weight * (estimate - mean).powi(2)).sum();
        WeightedMean { mean, weights, total, squares }
    }

    /// Σw − Σw²/Σw, in a form that does not cancel when one trial has nearly all the weight.
    fn residual_weight(&self) -> f64 {
        let (mut before, mut products) = (0.0, 0.0);
        for weight in &self.weights {
            products += before * (weight / self.total);
            before += weight;
        }
        2.0 * products
    }
}

impl Pooling {
    pub(super) fn in_words(self) -> &'static str {
        match self {
            Pooling::Fixed => "a fixed effect",
            Pooling::DerSimonianLaird => "random effects, by DerSimonian and Laird's method",
            Pooling::Reml => "random effects, by REML",
        }
    }

    /// τ², from (estimate, variance) pairs.
    pub(super) fn between_trial_variance(self, trials: &[(f64, f64)]) -> f64 {
        let fixed = WeightedMean::new(trials, 0.0);
        match self {
            _ if trials.len() == 1 => 0.0,
            Pooling::Fixed => 0.0,
            Pooling::DerSimonianLaird => (fixed.squares - (trials.len() - 1) as f64).max(0.0) / fixed.residual_weight(),
            Pooling::Reml => reml(trials),
        }
    }
}

/// The restricted likelihood can have several peaks, so every one that a fine grid brackets is compared with τ² = 0.
fn reml(trials: &[(f64, f64)]) -> f64 {
    const GRID_POINTS: usize = 400;
    let deviance = |between: f64| {
        let fit = WeightedMean::new(trials, between);
        fit.squares + fit.total.ln() - fit.weights.iter().map(|weight| weight.ln()).sum::<f64>()
    };
    let slope = |log_between: f64| {
        let fit = WeightedMean::new(trials, log_between.exp());
        let residuals = trials.iter().zip(&fit.weights).map(|(&(estimate, _), weight)| weight * (estimate - fit.mean));
        fit.residual_weight() - residuals.map(|residual| residual * residual).sum::<f64>()
    };
    let estimates = || trials.iter().map(|&(estimate, _)| estimate);
    let least = 1e-10 * smallest(trials.iter().map(|&(_, variance)| variance));
    let most = 2.0 * (largest(estimates()) - smallest(estimates())).powi(2) + 2.0 * least;
    let grid: Vec<(f64, f64)> = evenly_spaced(least.ln(), most.ln(), GRID_POINTS).map(|x| (x, slope(x))).collect();
    let brackets = grid.windows(2).filter(|pair| pair[0].1 < 0.0 && pair[1].1 >= 0.0);
    let peaks = brackets.map(|pair| roots::between(slope, pair[0], pair[1], 1e-13).exp());
    peaks.fold(0.0, |best, peak| if deviance(peak) < deviance(best) { peak } else { best })
}
