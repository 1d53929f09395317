//! Draws of new data from a prior or a posterior, and the check that compares them with the data.

use std::fmt;

use rand_distr::{Distribution, Exp1};

use super::gibbs::Draws;
use super::prior::LogNormalPrior;
use crate::lognormal::description::Description;
use crate::lognormal::sample::LogNormalSample;
use crate::numerics::summary::sorted;
use crate::random::{self, Stream};
use crate::wording::Rounded;
use crate::{Arms, Result, ensure, limits, parallel};

/// Past the streams of the chains, which may have the same seed.
const OWN_STREAMS: u64 = 1 << 32;
const MOST_SIMULATED_VALUES: usize = 2_000_000_000;

fn new_log(stream: &mut Stream, (mean, variance): (f64, f64)) -> f64 {
    mean + variance.sqrt() * random::normal(stream)
}

impl LogNormalPrior {
    /// The logs of `count` draws from the prior predictive distribution.
    ///
    /// They are logs because under the diffuse prior most of the values would overflow or underflow. The rare σ
    /// beyond 1e300 is held there.
    ///
    /// # Errors
    /// `count` is past [`limits::REPLICATES`].
    pub fn predictive_logs(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        limits::check_count("draws", count, limits::REPLICATES)?;
        let (mut stream, boosted) = (random::stream(seed, OWN_STREAMS + 2), random::Gamma::new(self.shape() + 1.0));
        let draw = |_| {
            // A gamma variate of tiny shape underflows, but its log is that of shape + 1,
            // less an exponential over the shape.
            let exponential: f64 = Exp1.sample(&mut stream);
            let log_gamma = boosted.sample(&mut stream).ln() - exponential / self.shape();
            let std_dev = ((self.scale().ln() - log_gamma) / 2.0).exp().min(1e300);
            new_log(&mut stream, (self.mean(), self.variance())) + std_dev * random::normal(&mut stream)
        };
        Ok((0..count).map(draw).collect())
    }
}

impl Draws {
    /// The logs of `count` draws from each arm's posterior predictive distribution.
    ///
    /// # Errors
    /// `count` is past [`limits::REPLICATES`].
    pub fn predictive_logs(&self, count: usize, seed: u64) -> Result<Arms<Vec<f64>>> {
        limits::check_count("draws", count, limits::REPLICATES)?;
        Ok(Arms::from_fn(|arm| {
            let mut stream = random::stream(seed, OWN_STREAMS + arm as u64);
            self.spread(count).map(|state| new_log(&mut stream, state[arm])).collect()
        }))
    }

    /// Compares each arm with `replicates` simulated arms of the same size, each from its own posterior draw.
    ///
    /// # Errors
    /// A sample is a summary, or the replicates are none or too many.
    pub fn predictive_check(
        &self,
        samples: &Arms<LogNormalSample>,
        replicates: usize,
        seed: u64,
    ) -> Result<Arms<PredictiveCheck>> {
        ensure!(replicates >= 1, InvalidOption, "a predictive check needs at least 1 replicate");
        limits::check_count("replicates", replicates, limits::REPLICATES)?;
        let states: Vec<_> = self.spread(replicates).collect();
        Arms::try_from_fn(|arm| {
            let values = samples[arm].raw()?;
            limits::check_count("simulated values", replicates.saturating_mul(values.len()), MOST_SIMULATED_VALUES)?;
            let replicate = |index: usize| {
                let mut stream = random::stream(random::derive_seed(seed, arm as u64), index as u64);
                let simulated = values.iter().map(|_| new_log(&mut stream, states[index][arm]).exp().min(f64::MAX));
                Description::of_sorted(&sorted(simulated.collect()))
            };
            Ok(PredictiveCheck::new(Description::of_sorted(values), parallel::map(replicates, replicate)))
        })
    }
}

/// One arm's posterior predictive check, from [`Draws::predictive_check`].
///
/// A tail probability is the share of replicates at or above the observed statistic. Near 0 or 1, the model misfits.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct PredictiveCheck {
    observed: Description,
    mean_tail: f64,
    median_tail: f64,
    interquartile_range_tail: f64,
    #[cfg_attr(feature = "serde", serde(skip))]
    replicates: Vec<Description>,
}

impl PredictiveCheck {
    fn new(observed: Description, replicates: Vec<Description>) -> Self {
        let tail = |statistic: fn(&Description) -> f64| {
            replicates.iter().filter(|replicate| statistic(replicate) >= statistic(&observed)).count() as f64
                / replicates.len() as f64
        };
        let (mean_tail, median_tail) = (tail(Description::mean), tail(Description::median));
        let interquartile_range_tail = tail(Description::interquartile_range);
        PredictiveCheck { observed, mean_tail, median_tail, interquartile_range_tail, replicates }
    }

    /// The arm itself.
    pub fn observed(&self) -> Description {
        self.observed
    }

    /// The simulated arms.
    pub fn replicates(&self) -> &[Description] {
        &self.replicates
    }

    /// The tail probability of the mean.
    pub fn mean_tail(&self) -> f64 {
        self.mean_tail
    }

    /// The tail probability of the median.
    pub fn median_tail(&self) -> f64 {
        self.median_tail
    }

    /// The tail probability of the interquartile range.
    pub fn interquartile_range_tail(&self) -> f64 {
        self.interquartile_range_tail
    }
}

impl fmt::Display for PredictiveCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [mean, median, range] = [self.mean_tail, self.median_tail, self.interquartile_range_tail].map(Rounded);
        write!(f, "predictive tail probabilities: mean {mean}, median {median}, interquartile range {range}")
    }
}
