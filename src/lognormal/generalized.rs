//! The generalized p-value.

use super::hypothesis::RatioHypothesis;
use super::mixture::{Law, Mixture};
use super::pivot::{Pivot, RatioOutcome, plug_in};
use super::sample::LogNormalSample;
use crate::numerics::exceedance;
use crate::options::{DEFAULT_ALPHA, DEFAULT_REPLICATES, DEFAULT_SEED, check_alpha, check_replicates, setters};
use crate::{
    Arms, Claim, Computation, Evidence, MonteCarlo, NonInferiorityTest, Result, Verdict, limits, parallel, random,
};

/// Draws that share a stream.
const BLOCK: usize = 1_024;

/// The generalized p-value for the ratio of arithmetic means. **The default test for log-normal data.**
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin or beyond it.
/// - **Method.** In each arm V = (n − 1)s²/χ², and T = ȳ + N(0, 1)·√(V/n) + V/2. The p-value is the chance that
///   T_new − T_reference falls in H₀, and the bounds are its quantiles.
/// - **Assumptions.** Log-normal data. It holds its level down to four subjects an arm.
/// - **Defaults.** α = 0.025, and quadrature, which needs no seed and is good to about 1e-8.
///   [`Computation::MonteCarlo`] gives the paper's simulation.
/// - **Source.** Krishnamoorthy and Mathew (2003), as in Wickramasinghe and Muthukumarana (2016).
///
/// ```
/// use noninferiority::prelude::*;
///
/// let samples = Arms { new: [41.0, 52.0, 38.0, 47.0, 44.0, 50.0], reference: [43.0, 45.0, 39.0, 51.0, 42.0, 46.0] }
///     .try_map(LogNormalSample::from_values)?;
/// let outcome = GeneralizedTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher)?).test(&samples)?;
/// assert!(outcome.shown() && outcome.interval().lower() > 0.8);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GeneralizedTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
    computation: Computation,
    replicates: usize,
    seed: u64,
}

impl GeneralizedTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        GeneralizedTest {
            hypothesis,
            alpha: DEFAULT_ALPHA,
            computation: Computation::default(),
            replicates: DEFAULT_REPLICATES,
            seed: DEFAULT_SEED,
        }
    }

    setters!(alpha => alpha, computation => computation, replicates => replicates, seed => seed);

    /// The p-value alone. It is much quicker than [`test`](NonInferiorityTest::test), which also finds the bounds.
    ///
    /// # Errors
    /// α or the number of replicates is out of range.
    pub fn p_value(&self, samples: &Arms<LogNormalSample>) -> Result<f64> {
        let p_value = if self.simulates()? {
            self.simulate(samples).p_value(&self.hypothesis)
        } else {
            quadrature(samples).p_value(&self.hypothesis)
        };
        Ok(Verdict::new(Claim::ArithmeticMeans, Evidence::PValue(p_value), self.alpha)?.evidence.probability())
    }

    /// Checks the options, and says which computation they ask for.
    fn simulates(&self) -> Result<bool> {
        check_alpha(self.alpha)?;
        limits::check_count("replicates", self.replicates, limits::REPLICATES)?;
        let simulates = self.computation == Computation::MonteCarlo;
        if simulates { check_replicates(self.replicates, self.alpha).map(|()| true) } else { Ok(false) }
    }

    fn simulate(&self, samples: &Arms<LogNormalSample>) -> Simulated {
        let (estimate, std_error) = plug_in(samples);
        let gammas = samples.as_ref().map(|arm| random::Gamma::new(arm.df() / 2.0));
        let (scales, sizes) = (
            samples.as_ref().map(|arm| arm.df() * arm.log_variance() / 2.0),
            samples.as_ref().map(|arm| 1.0 / arm.size()),
        );
        let centre = (samples.new.log_variance() - samples.reference.log_variance()) / 2.0;
        let mut errors = vec![0.0; self.replicates];
        parallel::fill_chunks(
            &mut errors,
            BLOCK,
            || Arms::both([0.0; BLOCK]),
            |Arms { new, reference }, block, errors| {
                let mut stream = random::stream(self.seed, block as u64);
                gammas.new.fill(&mut stream, new);
                gammas.reference.fill(&mut stream, reference);
                // The two arms' normals add up to one.
                random::fill_normals(&mut stream, errors);
                for ((error, new), reference) in errors.iter_mut().zip(new).zip(reference) {
                    let (new, reference) = (scales.new / new.max(1e-100), scales.reference / reference.max(1e-100));
                    let noise = *error * (new * sizes.new + reference * sizes.reference).sqrt();
                    *error = (noise + (new - reference) / 2.0 - centre) * (1.0 / std_error);
                }
            },
        );
        Simulated { estimate, std_error, errors }
    }
}

fn quadrature(samples: &Arms<LogNormalSample>) -> Mixture {
    Mixture(samples.as_ref().map(Law::pivot))
}

/// Draws of the pivot, in standard errors from the estimate.
struct Simulated {
    estimate: f64,
    std_error: f64,
    errors: Vec<f64>,
}

impl Simulated {
    fn against(&self, sign: f64) -> impl Iterator<Item = f64> {
        self.errors.iter().map(move |error| -sign * error)
    }
}

impl Pivot for Simulated {
    fn estimate(&self) -> (f64, f64) {
        (self.estimate, self.std_error)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let threshold = exceedance::threshold(sign * (self.estimate - log_margin) / self.std_error);
        (1 + self.against(sign).filter(|&error| error >= threshold).count()) as f64 / (self.errors.len() + 1) as f64
    }

    fn bound(&self, sign: f64, alpha: f64) -> f64 {
        let cut = exceedance::order_statistic(&mut self.against(sign).collect::<Vec<f64>>(), alpha);
        self.estimate - sign * exceedance::critical_value(cut) * self.std_error
    }
}

impl NonInferiorityTest<Arms<LogNormalSample>> for GeneralizedTest {
    type Outcome = RatioOutcome;

    fn test(&self, samples: &Arms<LogNormalSample>) -> Result<RatioOutcome> {
        if !self.simulates()? {
            let outcome = quadrature(samples).outcome(&self.hypothesis, self.alpha, Claim::ArithmeticMeans, samples)?;
            return Ok(outcome.revised(|verdict| verdict.with_method("generalized p-value, by quadrature")));
        }
        let outcome = self.simulate(samples).outcome(&self.hypothesis, self.alpha, Claim::ArithmeticMeans, samples)?;
        let monte_carlo = MonteCarlo::new(self.replicates, self.seed, outcome.p_value(), 1.0);
        Ok(outcome.revised(|verdict| {
            verdict.with_method("generalized p-value, by simulation").with_monte_carlo(Some(monte_carlo))
        }))
    }

    fn shows(&self, samples: &Arms<LogNormalSample>, seed: u64) -> Result<bool> {
        if self.simulates()? {
            return self.seed(seed).simulate(samples).shows(&self.hypothesis, self.alpha);
        }
        let mixture = quadrature(samples);
        Ok(self.hypothesis.sides().all(|(sign, log_margin)| mixture.is_at_most(sign, log_margin, self.alpha)))
    }
}
