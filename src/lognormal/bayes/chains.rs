//! One quantity's draws from several chains.

use std::borrow::Borrow;

use super::Parameter;
use super::convergence::{self, Diagnostics};
use crate::numerics::summary::{evenly_spaced, quantile, sorted, variance};
use crate::wording::Aside;
use crate::{Result, ensure, limits};

/// One quantity's draws from one or more Markov chains of equal length. They may come from any sampler.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let stuck = Chains::new([vec![1.0; 100], vec![2.0; 100]])?;
/// assert!(!stuck.diagnostics().converged());
/// assert_eq!(stuck.diagnostics().bulk_ess(), None);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct Chains(
    pub(super) Vec<Vec<f64>>,
    #[cfg_attr(feature = "serde", serde(skip))] pub(crate) Aside<Option<Parameter>>,
);

impl Chains {
    pub(super) const SHORTEST: usize = 12;

    /// From each chain's draws.
    ///
    /// # Errors
    /// There is no chain, the lengths differ or are below 12, or a draw is not finite.
    pub fn new(chains: impl IntoIterator<Item: IntoIterator<Item: Borrow<f64>>>) -> Result<Self> {
        let chains: Vec<Vec<f64>> =
            chains.into_iter().map(|chain| chain.into_iter().map(|draw| *draw.borrow()).collect()).collect();
        let length = chains.first().map_or(0, Vec::len);
        ensure!(length >= Self::SHORTEST, InvalidData, "there must be a chain of at least {} draws", Self::SHORTEST);
        for (index, chain) in chains.iter().enumerate() {
            ensure!(
                chain.len() == length,
                InvalidData,
                "chain {} has {} draws, and the first has {length}",
                index + 1,
                chain.len()
            );
            let what = format!("a draw of chain {}", index + 1);
            chain.iter().try_for_each(|&draw| limits::check_value(&what, draw).map(drop))?;
        }
        Ok(Chains(chains, Aside(None)))
    }

    /// Each chain's draws.
    pub fn draws(&self) -> &[Vec<f64>] {
        &self.0
    }

    /// The mean, the standard deviation and the convergence diagnostics.
    pub fn diagnostics(&self) -> Diagnostics {
        Diagnostics::new(&self.0)
    }

    /// The quantile of all draws together.
    ///
    /// # Errors
    /// `probability` is not from 0 to 1.
    pub fn quantile(&self, probability: f64) -> Result<f64> {
        ensure!(
            (0.0..=1.0).contains(&probability),
            InvalidOption,
            "the probability is {probability:?}, and must be from 0 to 1"
        );
        Ok(quantile(&sorted(self.0.concat()), probability))
    }

    /// The autocorrelations at lags 0 to `lags`, averaged over the chains. There are none if a chain is constant.
    pub fn autocorrelations(&self, lags: usize) -> Option<Vec<f64>> {
        let covariances: Vec<Vec<f64>> =
            convergence::standardised(&self.0)?.iter().map(|chain| convergence::autocovariances(chain)).collect();
        let at =
            |lag: usize| covariances.iter().map(|chain| chain[lag] / chain[0]).sum::<f64>() / covariances.len() as f64;
        Some((0..=lags.min(self.0[0].len() - 1)).map(at).collect())
    }

    /// The Brooks-Gelman statistic as the chains grow: (draws so far, the statistic on the later half of them).
    ///
    /// There are up to 50 points, and none where the statistic is undefined.
    pub fn brooks_gelman_path(&self) -> Vec<(usize, f64)> {
        let mut halves: Vec<usize> =
            (1..=50).map(|point| self.0[0].len() / 2 * point / 50).filter(|&half| half >= 2).collect();
        halves.dedup();
        let at = |half: usize| {
            let later: Vec<Vec<f64>> = self.0.iter().map(|chain| chain[half..2 * half].to_vec()).collect();
            Some((2 * half, convergence::brooks_gelman(&convergence::standardised(&later)?)?))
        };
        halves.into_iter().filter_map(at).collect()
    }

    /// A Gaussian kernel estimate of the density, as 200 (value, density) points over the central 99.8% of the draws.
    ///
    /// The bandwidth is Silverman's rule. It is empty where the draws barely vary.
    pub fn density(&self) -> Vec<(f64, f64)> {
        let draws = sorted(self.0.concat());
        let spread = variance(&draws).sqrt().min((quantile(&draws, 0.75) - quantile(&draws, 0.25)) / 1.34);
        let bandwidth = 0.9 * spread * (draws.len() as f64).powf(-0.2);
        let at = |value: f64| {
            let from = |edge: f64| draws.partition_point(|&draw| draw < edge);
            let near = draws[from(value - 6.0 * bandwidth)..from(value + 6.0 * bandwidth)].iter();
            let total: f64 = near.map(|draw| (-((draw - value) / bandwidth).powi(2) / 2.0).exp()).sum();
            (value, total / (draws.len() as f64 * bandwidth * std::f64::consts::TAU.sqrt()))
        };
        evenly_spaced(quantile(&draws, 0.001), quantile(&draws, 0.999), if bandwidth > 0.0 { 200 } else { 0 })
            .map(at)
            .collect()
    }
}
