//! Convergence diagnostics, as R's `coda` and `posterior` define them.

use std::fmt;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::{covariance, largest, mean, quantile, sorted, variance};
use crate::wording::Rounded;

/// The limits that Vehtari et al. (2021) advise.
const LARGEST_R_HAT: f64 = 1.01;
const SMALLEST_ESS: f64 = 400.0;

/// A summary of one quantity's chains. A diagnostic is `None` where it is undefined, as for a chain that is stuck.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Diagnostics {
    mean: f64,
    std_dev: f64,
    monte_carlo_error: Option<f64>,
    brooks_gelman: Option<f64>,
    r_hat: Option<f64>,
    bulk_ess: Option<f64>,
    tail_ess: Option<f64>,
}

impl Diagnostics {
    pub(super) fn new(chains: &[Vec<f64>]) -> Self {
        let pooled = chains.concat();
        let (mean, std_dev) = (mean(&pooled), variance(&pooled).sqrt());
        let Some(scaled) = standardised(chains) else {
            let [monte_carlo_error, brooks_gelman, r_hat, bulk_ess, tail_ess] = [None; 5];
            return Diagnostics { mean, std_dev, monte_carlo_error, brooks_gelman, r_hat, bulk_ess, tail_ess };
        };
        let pooled = sorted(pooled);
        let (halves, median) = (split(chains), quantile(&pooled, 0.5));
        let (bulk, folded) = (normal_scores(&halves), normal_scores(&mapped(&halves, |draw| (draw - median).abs())));
        let tail_ess = |level| {
            let edge = quantile(&pooled, level);
            effective_size(&mapped(&halves, |draw| f64::from(draw <= edge)))
        };
        Diagnostics {
            mean,
            std_dev,
            monte_carlo_error: effective_size(&split(&scaled)).map(|size| std_dev / size.sqrt()),
            brooks_gelman: brooks_gelman(&scaled),
            r_hat: r_hat(&bulk).zip(r_hat(&folded)).map(|(bulk, tail)| bulk.max(tail)),
            bulk_ess: effective_size(&bulk),
            tail_ess: tail_ess(0.05).zip(tail_ess(0.95)).map(|(lower, upper)| lower.min(upper)),
        }
    }

    /// The mean of all draws.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard deviation of all draws.
    pub fn std_dev(&self) -> f64 {
        self.std_dev
    }

    /// The Monte Carlo standard error of the mean.
    pub fn monte_carlo_error(&self) -> Option<f64> {
        self.monte_carlo_error
    }

    /// Brooks and Gelman's corrected scale reduction, as in `coda::gelman.diag`. It needs two chains.
    pub fn brooks_gelman(&self) -> Option<f64> {
        self.brooks_gelman
    }

    /// The rank-normalised split R-hat, as in `posterior::rhat`.
    pub fn r_hat(&self) -> Option<f64> {
        self.r_hat
    }

    /// The effective sample size for the centre of the distribution, as in `posterior::ess_bulk`.
    pub fn bulk_ess(&self) -> Option<f64> {
        self.bulk_ess
    }

    /// The effective sample size for the 5% and 95% quantiles, as in `posterior::ess_tail`.
    pub fn tail_ess(&self) -> Option<f64> {
        self.tail_ess
    }

    /// Whether R-hat is below 1.01, and both effective sample sizes are at least 400.
    pub fn converged(&self) -> bool {
        self.r_hat.is_some_and(|r_hat| r_hat < LARGEST_R_HAT)
            && self.bulk_ess >= Some(SMALLEST_ESS)
            && self.tail_ess >= Some(SMALLEST_ESS)
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [error, brooks_gelman, r_hat, bulk, tail] =
            [self.monte_carlo_error, self.brooks_gelman, self.r_hat, self.bulk_ess, self.tail_ess]
                .map(|value| value.map_or("undefined".into(), |value| Rounded(value).to_string()));
        let (mean, std_dev) = (Rounded(self.mean), Rounded(self.std_dev));
        write!(
            f,
            "mean {mean} ± {error}, SD {std_dev}, Brooks-Gelman {brooks_gelman}, R-hat {r_hat}, ESS {bulk} bulk and \
             {tail} tail"
        )
    }
}

fn mapped(chains: &[Vec<f64>], function: impl Fn(f64) -> f64) -> Vec<Vec<f64>> {
    chains.iter().map(|chain| chain.iter().map(|&draw| function(draw)).collect()).collect()
}

/// The draws on a scale of about 1. `None` if any chain never moves, which no diagnostic should reward.
pub(super) fn standardised(chains: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    let origin = chains[0][0];
    let unit = largest(chains.iter().flatten().map(|draw| (draw - origin).abs()));
    Some(mapped(chains, |draw| (draw - origin) / unit))
        .filter(|chains| chains.iter().all(|chain| variance(chain) > 0.0))
}

/// Each chain as two, without the middle draw of an odd length.
fn split(chains: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let half = chains[0].len() / 2;
    chains.iter().flat_map(|chain| [chain[..half].to_vec(), chain[chain.len() - half..].to_vec()]).collect()
}

/// Blom's normal scores of the ranks among all chains, with ties averaged.
fn normal_scores(chains: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let mut ranked: Vec<(f64, usize)> = chains.iter().flatten().copied().zip(0..).collect();
    ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut scores, mut below) = (vec![0.0; ranked.len()], 0.0);
    for tied in ranked.chunk_by(|a, b| a.0 == b.0) {
        let rank = below + (tied.len() + 1) as f64 / 2.0;
        let score = -normal_critical((rank - 0.375) / (ranked.len() as f64 + 0.25));
        tied.iter().for_each(|&(_, position)| scores[position] = score);
        below += tied.len() as f64;
    }
    scores.chunks(chains[0].len()).map(<[f64]>::to_vec).collect()
}

/// Each chain's mean and variance.
fn moments(chains: &[Vec<f64>]) -> (Vec<f64>, Vec<f64>) {
    chains.iter().map(|chain| (mean(chain), variance(chain))).unzip()
}

fn r_hat(chains: &[Vec<f64>]) -> Option<f64> {
    let ((means, variances), length) = (moments(chains), chains[0].len() as f64);
    Some((variance(&means) / mean(&variances) + (length - 1.0) / length).sqrt()).filter(|r_hat| r_hat.is_finite())
}

pub(super) fn brooks_gelman(chains: &[Vec<f64>]) -> Option<f64> {
    let (means, variances) = moments(chains);
    let (count, length) = (chains.len() as f64, chains[0].len() as f64);
    let (within, between, grand_mean) = (mean(&variances), variance(&means), mean(&means));
    let (within_share, between_share) = ((length - 1.0) / length, 1.0 + 1.0 / count);
    let pooled = within_share * within + between_share * between;
    let departures: Vec<f64> = means.iter().map(|mean| (mean - grand_mean).powi(2)).collect();
    let pooled_variance = within_share.powi(2) * variance(&variances) / count
        + 2.0 * (between_share * between).powi(2) / (count - 1.0)
        + 2.0 * within_share * between_share * covariance(&variances, &departures) / count;
    let df = 2.0 * pooled * pooled / pooled_variance;
    Some(((1.0 + 2.0 / (df + 1.0)) * pooled / within).sqrt()).filter(|statistic| statistic.is_finite())
}

/// At every lag, with divisor n. By FFT, because a chain that mixes badly needs them all.
pub(super) fn autocovariances(chain: &[f64]) -> Vec<f64> {
    let (centre, padded) = (mean(chain), (2 * chain.len()).next_power_of_two());
    let mut buffer: Vec<Complex<f64>> = chain.iter().map(|draw| Complex::from(draw - centre)).collect();
    buffer.resize(padded, Complex::default());
    // The power spectrum is real and even, so a second forward transform inverts the first.
    let transform = FftPlanner::new().plan_fft_forward(padded);
    transform.process(&mut buffer);
    buffer.iter_mut().for_each(|term| *term = term.norm_sqr().into());
    transform.process(&mut buffer);
    buffer[..chain.len()].iter().map(|term| term.re / (padded as f64 * chain.len() as f64)).collect()
}

/// Geyer's initial monotone sequence: add up pairs of autocorrelations while they are positive and falling.
fn effective_size(chains: &[Vec<f64>]) -> Option<f64> {
    let ((means, variances), length) = (moments(chains), chains[0].len());
    let within = Some(mean(&variances)).filter(|&within| within > 0.0)?;
    let pooled = within * (length - 1) as f64 / length as f64 + variance(&means);
    let covariances: Vec<Vec<f64>> = chains.iter().map(|chain| autocovariances(chain)).collect();
    let correlation = |lag: usize| match lag {
        0 => 1.0,
        _ => 1.0 - (within - covariances.iter().map(|chain| chain[lag]).sum::<f64>() / chains.len() as f64) / pooled,
    };
    let pair = |lag: usize| correlation(lag) + correlation(lag + 1);
    let (mut lag, mut total, mut least) = (0, 0.0, f64::INFINITY);
    while lag + 5 < length && pair(lag) > 0.0 {
        least = least.min(pair(lag));
        (lag, total) = (lag + 2, total + least);
    }
    let last = if pair(lag) >= 0.0 { correlation(lag) } else { correlation(lag).max(0.0) };
    let draws = (chains.len() * length) as f64;
    Some(draws / (2.0 * total + last - 1.0).max(1.0 / draws.log10()))
}
