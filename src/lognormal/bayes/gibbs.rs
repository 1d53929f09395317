//! The paper's Gibbs sampler, on sufficient statistics.

use std::fmt;
use std::sync::Arc;

use super::Parameter;
use super::chains::Chains;
use super::prior::LogNormalPrior;
use crate::lognormal::RatioHypothesis;
use crate::lognormal::sample::LogNormalSample;
use crate::options::DEFAULT_SEED;
use crate::random::{self, Gamma, Stream};
use crate::wording::{Aside, Names};
use crate::{Arms, Result, ensure, limits, parallel};

/// Iterations whose variates are drawn ahead, so that the chain's divisions do not wait on the generator's branches.
const BATCH: usize = 128;

/// Each arm's (μ, σ²).
pub(super) type State = Arms<(f64, f64)>;

/// The Gibbs sampler's draws from the posterior.
#[derive(Clone, PartialEq)]
pub struct Draws {
    chains: Arc<[Vec<State>]>,
    /// The draws at the start of each chain that belong to the burn-in.
    burn_in: usize,
    /// The test's hypothesis and α, and the samples' names.
    pub(crate) question: Aside<Option<(RatioHypothesis, f64, Names)>>,
}

impl fmt::Debug for Draws {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Draws({} chains of {})", self.chains.len(), self.chains[0].len() - self.burn_in)
    }
}

impl Draws {
    /// A parameter's draws after the burn-in.
    pub fn chains(&self, parameter: Parameter) -> Chains {
        self.since(self.burn_in, parameter)
    }

    /// A parameter's draws from the first iteration on, to judge how long the burn-in should be.
    pub fn chains_with_burn_in(&self, parameter: Parameter) -> Chains {
        self.since(0, parameter)
    }

    fn since(&self, first: usize, parameter: Parameter) -> Chains {
        let eta = |(mean, variance): (f64, f64)| mean + variance / 2.0;
        let value = |state: &State| match parameter {
            Parameter::LogMean(arm) => state[arm].0,
            Parameter::LogVariance(arm) => state[arm].1,
            Parameter::LogArithmeticMean(arm) => eta(state[arm]),
            Parameter::LogRatio => eta(state.new) - eta(state.reference),
        };
        Chains(
            self.chains.iter().map(|chain| chain[first..].iter().map(value).collect()).collect(),
            Aside(Some(parameter)),
        )
    }

    /// `count` states spread evenly over all the kept draws.
    pub(super) fn spread(&self, count: usize) -> impl Iterator<Item = State> {
        let length = self.chains[0].len() - self.burn_in;
        let position = move |index: usize| (index as u64 * (length * self.chains.len()) as u64 / count as u64) as usize;
        (0..count).map(position).map(move |position| self.chains[position / length][self.burn_in + position % length])
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Sampler {
    pub chains: usize,
    pub iterations: usize,
    pub burn_in: usize,
    pub thinning: usize,
    pub seed: u64,
}

impl Default for Sampler {
    fn default() -> Self {
        Sampler { chains: 2, iterations: 14_000, burn_in: 4_000, thinning: 1, seed: DEFAULT_SEED }
    }
}

/// One arm's full conditionals. μ is measured from the mean of the logs.
struct Conditionals {
    log_mean: f64,
    size: f64,
    prior_precision: f64,
    pull: f64,
    scale: f64,
    gamma: Gamma,
    /// The smallest and the largest starting σ².
    starts: (f64, f64),
}

impl Conditionals {
    fn new(sample: &LogNormalSample, prior: &LogNormalPrior) -> Self {
        let gap = prior.mean() - sample.log_mean();
        Conditionals {
            log_mean: sample.log_mean(),
            size: sample.size(),
            prior_precision: 1.0 / prior.variance(),
            pull: gap / prior.variance(),
            scale: prior.scale() + sample.df() * sample.log_variance() / 2.0,
            gamma: Gamma::new(prior.shape() + sample.size() / 2.0),
            // Wide enough to start one chain in the second mode that a prior at odds with the data makes.
            starts: (sample.log_variance() / 20.0, (20.0 * sample.log_variance()).max(gap * gap)),
        }
    }

    /// Draws μ given σ², then σ² given μ, from a normal and the reciprocal of a gamma variate.
    #[inline(always)]
    fn step(&self, variance: f64, (normal, inverse_gamma): (f64, f64)) -> (f64, f64) {
        let spread = variance / (self.prior_precision * variance + self.size);
        let offset = self.pull * spread + normal * spread.sqrt();
        (self.log_mean + offset, (self.scale + 0.5 * self.size * offset * offset) * inverse_gamma)
    }

    fn draw_variates(&self, stream: &mut Stream, [normals, gammas]: &mut [[f64; BATCH]; 2]) {
        random::fill_normals(stream, normals);
        self.gamma.fill(stream, gammas);
        gammas.iter_mut().for_each(|gamma| *gamma = gamma.recip());
    }
}

impl Sampler {
    pub fn check(&self) -> Result<()> {
        let Sampler { chains, iterations, burn_in, thinning, .. } = *self;
        limits::check_count("iterations over all chains", chains.saturating_mul(iterations), limits::REPLICATES)?;
        ensure!(
            chains >= 1 && thinning >= 1,
            InvalidOption,
            "the chains ({chains}) and the thinning ({thinning}) must be at least 1"
        );
        ensure!(
            iterations.saturating_sub(burn_in) / thinning >= Chains::SHORTEST,
            InvalidOption,
            "{iterations} iterations, less a burn-in of {burn_in} and thinned by {thinning}, leave fewer than {} draws"
                | "run longer",
            Chains::SHORTEST
        );
        Ok(())
    }

    pub fn sample(&self, samples: &Arms<LogNormalSample>, priors: &Arms<LogNormalPrior>) -> Result<Draws> {
        self.check()?;
        let arms = Arms::from_fn(|arm| Conditionals::new(&samples[arm], &priors[arm]));
        let chains = parallel::map(self.chains, |chain| self.chain(&arms, chain));
        Ok(Draws { question: Aside(None), chains: chains.into(), burn_in: self.burn_in / self.thinning })
    }

    fn chain(&self, arms: &Arms<Conditionals>, chain: usize) -> Vec<State> {
        let mut stream = random::stream(self.seed, chain as u64);
        let along = if self.chains > 1 { chain as f64 / (self.chains - 1) as f64 } else { 0.5 };
        let mut state = arms.as_ref().map(|arm| (0.0, arm.starts.0.powf(1.0 - along) * arm.starts.1.powf(along)));
        let mut variates = Arms::both([[0.0; BATCH]; 2]);
        let mut kept = Vec::with_capacity(self.iterations / self.thinning + 1);
        // Phased so that the first draw after the burn-in is `thinning` iterations past it.
        let mut until_kept = self.thinning + self.burn_in % self.thinning;
        for first in (0..self.iterations).step_by(BATCH) {
            arms.new.draw_variates(&mut stream, &mut variates.new);
            arms.reference.draw_variates(&mut stream, &mut variates.reference);
            // The arms are independent, so the processor overlaps their steps.
            for step in 0..BATCH.min(self.iterations - first) {
                let Arms { new, reference } = variates.as_ref().map(|[normals, gammas]| (normals[step], gammas[step]));
                state = Arms {
                    new: arms.new.step(state.new.1, new),
                    reference: arms.reference.step(state.reference.1, reference),
                };
                until_kept -= 1;
                if until_kept == 0 {
                    kept.push(state);
                    until_kept = self.thinning;
                }
            }
        }
        kept
    }
}
