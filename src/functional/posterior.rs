//! The posterior of the mean difference, and the probability at each time that the claim is false.

use ndarray::Array1;

use crate::curves::claim::Side;
use crate::curves::difference::{Coefficients, ModelDf, SamplingCovariance};
use crate::curves::inference::{HypothesisFamily, Settings};
use crate::curves::resampling::Resampler;
use crate::curves::{Calibration, Kernel};
use crate::numerics::distributions::normal_tail;
use crate::{Computation, Result, ensure, linalg};

/// The share of a visit's sampling variance that rounding may take. It moves S₀ in the third decimal at most.
const MOST_LOST: f64 = 1e-3;

/// The prior on each arm's mean curve.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum CurvePrior {
    /// No prior information: the posterior is the estimate with its sampling covariance. The default.
    #[default]
    Flat,
    /// A Gaussian process with mean zero and covariance K, which is a prior 2K on the difference.
    ///
    /// It is conditioned on the difference at the visits, and the smoother carries the posterior to the grid. Where
    /// subjects share no visits, or over 64 are smoothed, it is conditioned on the grid. It pulls the arms together,
    /// which favours non-inferiority.
    GaussianProcess(Kernel),
}

/// The posterior of the difference's coefficients.
fn posterior(sample: &Coefficients, prior: CurvePrior) -> Result<Coefficients> {
    let CurvePrior::GaussianProcess(kernel) = prior else { return Ok(sample.clone()) };
    let prior = 2.0 * kernel.matrix(&sample.times)?;
    let sampling = sample.covariance.covariance();
    let total = &prior + &sampling;
    ensure!(
        linalg::share_lost(&sampling, &total)? < MOST_LOST,
        NotEstimable,
        "the prior is so much wider than the data's error that rounding hides some of the data"
            | "use a smaller variance, or the flat prior"
    );
    let gain = prior.dot(&linalg::generalised_inverse(&total)?);
    let mean = gain.dot(&Array1::from(sample.estimates.clone())).to_vec();
    // K(K + C)⁻¹C equals K − K(K + C)⁻¹K, and does not cancel when the prior is wide.
    let covariance = gain.dot(&sampling);
    let df = ModelDf::Given(vec![f64::INFINITY; mean.len()]);
    let covariance =
        SamplingCovariance::Model { covariance: (&covariance + &covariance.t()) / 2.0, df, residuals: None };
    Ok(Coefficients::new(sample.times.clone(), mean, covariance))
}

/// S₀ at each of the family's points: the posterior probability that the slack is zero or less.
pub(super) fn null_probabilities(
    family: &HypothesisFamily<'_>,
    side: &Side,
    prior: CurvePrior,
    computation: Computation,
    settings: &Settings,
) -> Result<Vec<f64>> {
    let posterior = posterior(family.coefficients, prior)?;
    let (mut probabilities, mut uncertain, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for (index, contrast) in family.contrasts.iter().enumerate() {
        let allowed = side.margins[index] - contrast.resolution;
        let contrast = posterior.contrast(contrast.point.time, contrast.weights.clone());
        let (slack, std_error) = (side.sign * contrast.point.estimate + allowed, contrast.point.std_error);
        probabilities.push(if std_error > 0.0 { normal_tail(slack / std_error) } else { f64::from(slack <= 0.0) });
        if std_error > 0.0 && computation == Computation::MonteCarlo {
            uncertain.push((index, slack / std_error));
            errors.push(contrast.weights.scaled(side.sign / std_error));
        }
    }
    if !errors.is_empty() {
        let &Settings { replicates, seed, .. } = settings;
        let resampler = Resampler::new(&posterior, &errors, Calibration::Gaussian, f64::INFINITY, replicates, seed)?;
        resampler.for_each_contrast(|position, errors| {
            let (index, slack) = uncertain[position];
            probabilities[index] =
                errors.iter().filter(|&&error| slack + error <= 0.0).count() as f64 / errors.len() as f64;
        });
    }
    Ok(probabilities)
}
