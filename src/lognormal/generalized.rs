//! The generalized p-value.

use super::design::{Design, adjusted};
use super::hypothesis::RatioHypothesis;
use super::mixture::{Law, Mixture, PairedPivot};
use super::pivot::{Analysis, Pivot, RatioOutcome, normal_law, plug_in, summaries};
use super::sample::{LogNormalSample, Summary};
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
/// - **Designs.** Pairs; and covariates, whose slopes the arms share on the log scale. Each arm's s² is then that of its
///   own regression, and ȳ and n are those of the least-squares difference.
/// - **Assumptions.** Log-normal data. It holds its level down to four subjects an arm. A warning can miss
///   [a heavier tail](super#a-tail-that-is-not-in-the-sample).
/// - **Defaults.** α = 0.025, and quadrature, which needs no seed and is good to about 1e-8.
///   [`Computation::MonteCarlo`] gives the paper's simulation.
/// - **Source.** Krishnamoorthy and Mathew (2003), as in Wickramasinghe and Muthukumarana (2016).
///
/// ```
/// use noninferiority::prelude::*;
///
/// let costs = Arms {
///     new: [410.0, 520.0, 380.0, 470.0, 440.0, 500.0],
///     reference: [430.0, 450.0, 390.0, 610.0, 420.0, 560.0],
/// };
/// let samples = costs.try_map(LogNormalSample::from_values)?;
/// let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower)?;
/// let outcome = GeneralizedTest::new(hypothesis).test(&samples)?;
///
/// // The new mean cost is shown to be under 1.25 times the reference's.
/// assert!(outcome.shown());
/// assert_eq!(format!("{:.2}", outcome.interval().upper()), "1.18");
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
        let (alpha, replicates, seed) = (DEFAULT_ALPHA, DEFAULT_REPLICATES, DEFAULT_SEED);
        GeneralizedTest { hypothesis, alpha, computation: Computation::default(), replicates, seed }
    }

    setters!(alpha => alpha, computation => computation, replicates => replicates, seed => seed);

    /// The p-value alone. It is much quicker than [`test`](NonInferiorityTest::test), which also finds the bounds.
    ///
    /// # Errors
    /// α or the number of replicates is out of range, or the test cannot take the design.
    pub fn p_value(&self, samples: &Arms<LogNormalSample>) -> Result<f64> {
        let p_value = self.analysis(samples)?.pivot.p_value(&self.hypothesis);
        Ok(Verdict::new(Claim::ArithmeticMeans, Evidence::PValue(p_value), self.alpha)?.evidence.probability())
    }

    /// Checks the options, and says which computation they ask for.
    fn simulates(&self) -> Result<bool> {
        check_alpha(self.alpha)?;
        limits::check_count("replicates", self.replicates, limits::REPLICATES)?;
        let simulates = self.computation == Computation::MonteCarlo;
        if simulates { check_replicates(self.replicates, self.alpha).map(|()| true) } else { Ok(false) }
    }

    fn analysis(&self, samples: &Arms<LogNormalSample>) -> Result<Analysis<'static>> {
        let (design, simulates) = (Design::of(samples)?, self.simulates()?);
        let computation = if simulates { "simulation" } else { "quadrature" };
        let (arms, note) = match design {
            Design::Plain => (summaries(samples), None),
            Design::Adjusted(trial) => adjusted(trial)?,
            Design::Paired(trial) => {
                let (pivot, method) =
                    (PairedPivot::new(trial)?, format!("generalized p-value for pairs, by {computation}"));
                return Ok(if simulates {
                    Analysis::new(self.simulate_pairs(&pivot), method)
                } else {
                    Analysis::new(pivot, method)
                });
            }
            _ => return Err(design.refused_by("the generalized p-value")),
        };
        let method = format!("generalized p-value{}, by {computation}", design.adjustment());
        let analysis = if simulates {
            Analysis::new(self.simulate(arms), method)
        } else {
            Analysis::new(quadrature(arms), method)
        };
        Ok(analysis.with_notes(note))
    }

    fn simulate_pairs(&self, pivot: &PairedPivot) -> Simulated {
        let ((estimate, std_error), mut stream) = (pivot.estimate(), random::stream(self.seed, 0));
        let errors = (0..self.replicates).map(|_| (pivot.draw(&mut stream) - estimate) / std_error).collect();
        Simulated { estimate, std_error, errors }
    }

    fn simulate(&self, arms: Arms<Summary>) -> Simulated {
        let (estimate, std_error) = plug_in(arms);
        let gammas = arms.map(|arm| random::Gamma::new(arm.df / 2.0));
        let (scales, sizes) = (arms.map(|arm| arm.df * arm.variance / 2.0), arms.map(|arm| 1.0 / arm.size));
        let centre = (arms.new.variance - arms.reference.variance) / 2.0;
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

fn quadrature(arms: Arms<Summary>) -> Mixture {
    Mixture(arms.map(Law::pivot))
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

normal_law!(GeneralizedTest, Arms<LogNormalSample>, |test, samples, seed| {
    Ok(test.seed(seed.unwrap_or(test.seed)).analysis(samples)?.pivot)
});

impl NonInferiorityTest<Arms<LogNormalSample>> for GeneralizedTest {
    type Outcome = RatioOutcome;

    fn test(&self, samples: &Arms<LogNormalSample>) -> Result<RatioOutcome> {
        let outcome = self.analysis(samples)?.outcome(&self.hypothesis, self.alpha, Claim::ArithmeticMeans, samples)?;
        let monte_carlo =
            self.simulates()?.then(|| MonteCarlo::new(self.replicates, self.seed, outcome.p_value(), 1.0));
        Ok(outcome.revised(|verdict| verdict.with_monte_carlo(monte_carlo)))
    }

    fn shows(&self, samples: &Arms<LogNormalSample>, seed: u64) -> Result<bool> {
        let arms = match (Design::of(samples)?, self.simulates()?) {
            (Design::Plain, false) => summaries(samples),
            (Design::Adjusted(trial), false) => adjusted(trial)?.0,
            _ => return self.seed(seed).analysis(samples)?.pivot.shows(&self.hypothesis, self.alpha),
        };
        let mixture = quadrature(arms);
        Ok(self.hypothesis.sides().all(|(sign, log_margin)| mixture.is_at_most(sign, log_margin, self.alpha)))
    }
}
