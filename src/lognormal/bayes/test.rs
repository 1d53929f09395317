//! The Bayesian test of the ratio of arithmetic means.

use super::Parameter;
use super::gibbs::{Draws, Sampler};
use super::outcome::BayesOutcome;
use super::prior::LogNormalPrior;
use crate::lognormal::design::Design;
use crate::lognormal::hypothesis::RatioHypothesis;
use crate::lognormal::mixture::{Law, Mixture};
use crate::lognormal::pivot::{Pivot, RatioOutcome, sample_notes};
use crate::lognormal::sample::{LogNormalSample, names_of};
use crate::options::{DEFAULT_ALPHA, check_alpha, setters};
use crate::wording::list;
use crate::{Arm, Arms, Claim, Evidence, NonInferiorityTest, Result, Verdict, ensure, note};

/// The posterior probability that the ratio of arithmetic means misses the margin.
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin or beyond it. The claim is
///   shown when P(H₀ | data) ≤ α. For equivalence H₀ takes in both tails.
/// - **Method.** μ integrates out, so P(H₀ | data) comes from quadrature and has no seed. The paper's Gibbs sampler
///   runs too, for its draws and diagnostics.
/// - **Assumptions.** Log-normal data, and the priors. An informative prior can move the rate of false claims from α.
///   A warning can miss [a heavier tail](crate::lognormal#a-tail-that-is-not-in-the-sample).
/// - **Defaults.** α = 0.025, [`LogNormalPrior::diffuse`], and 2 chains of 14,000 with a burn-in of 4,000.
/// - **Source.** Wickramasinghe and Muthukumarana (2016), SM J. Biometrics & Biostatistics 1(1), 1001.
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
/// let outcome = BayesTest::new(hypothesis).test(&samples)?;
///
/// // The chance that the new mean cost is over 1.25 times the reference's is about 1%.
/// assert!(outcome.shown());
/// assert_eq!(format!("{:.2}", outcome.evidence().probability()), "0.01");
/// assert!(outcome.draws().chains(Parameter::LogRatio).diagnostics().converged());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BayesTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
    priors: Arms<LogNormalPrior>,
    sampler: Sampler,
}

/// The probabilities of H₀ and of the claim, each computed directly so that a tiny one keeps its digits.
struct Odds {
    null: f64,
    claim: f64,
    /// The least probability of the claim that can be told from zero.
    resolution: f64,
}

const SMALLEST_PROBABILITY: f64 = 1e-290;

impl Odds {
    fn new(mixture: &Mixture, hypothesis: &RatioHypothesis) -> Self {
        let mut tails: Vec<(f64, f64)> = hypothesis
            .sides()
            .map(|(sign, margin)| (mixture.tail(sign, margin), mixture.tail(-sign, margin)))
            .collect();
        tails.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (null, claim) = tails[0];
        match tails.get(1) {
            None => Odds { null, claim, resolution: SMALLEST_PROBABILITY },
            Some((other, _)) => Odds {
                null: (null + other).clamp(0.0, 1.0),
                claim: claim - other,
                resolution: (1e-8 * claim).max(SMALLEST_PROBABILITY),
            },
        }
    }

    fn log(&self) -> f64 {
        self.claim.max(self.resolution).ln() - self.null.max(SMALLEST_PROBABILITY).ln()
    }

    fn is_bounded(&self) -> bool {
        self.null < SMALLEST_PROBABILITY || self.claim < self.resolution
    }
}

impl BayesTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        BayesTest { hypothesis, alpha: DEFAULT_ALPHA, priors: Arms::default(), sampler: Sampler::default() }
    }

    setters!(alpha => alpha, seed => sampler.seed);

    /// Sets each arm's prior.
    #[must_use]
    pub fn prior(self, prior: Arms<LogNormalPrior>) -> Self {
        Self { priors: prior, ..self }
    }

    /// Sets the number of chains. They start at variances from far below the data's to far above.
    #[must_use]
    pub fn chains(mut self, chains: usize) -> Self {
        self.sampler.chains = chains;
        self
    }

    /// Sets each chain's iterations, the burn-in included.
    #[must_use]
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.sampler.iterations = iterations;
        self
    }

    /// Sets the iterations to discard at the start of each chain.
    #[must_use]
    pub fn burn_in(mut self, burn_in: usize) -> Self {
        self.sampler.burn_in = burn_in;
        self
    }

    /// Keeps one iteration in `thinning`. The default keeps all.
    #[must_use]
    pub fn thinning(mut self, thinning: usize) -> Self {
        self.sampler.thinning = thinning;
        self
    }

    /// Runs the Gibbs sampler alone.
    ///
    /// # Errors
    /// The chains would keep fewer than 12 draws each, or pass [`limits::REPLICATES`](crate::limits::REPLICATES).
    pub fn sample(&self, samples: &Arms<LogNormalSample>) -> Result<Draws> {
        Design::of(samples)?.require_plain("the Bayesian test")?;
        let mut draws = self.sampler.sample(samples, &self.priors)?;
        draws.question.0 = Some((self.hypothesis, self.alpha, names_of(samples)));
        Ok(draws)
    }

    fn posterior(&self, samples: &Arms<LogNormalSample>) -> Result<Mixture> {
        check_alpha(self.alpha)?;
        self.sampler.check()?;
        Design::of(samples)?.require_plain("the Bayesian test")?;
        Ok(Mixture(Arms::from_fn(|arm| Law::posterior(self.priors[arm].parameters(), &samples[arm]))))
    }
}

impl NonInferiorityTest<Arms<LogNormalSample>> for BayesTest {
    type Outcome = BayesOutcome;

    fn test(&self, samples: &Arms<LogNormalSample>) -> Result<BayesOutcome> {
        let posterior = self.posterior(samples)?;
        let after = Odds::new(&posterior, &self.hypothesis);
        let verdict = Verdict::new(Claim::ArithmeticMeans, Evidence::NullProbability(after.null), self.alpha)?;
        let before = Odds::new(&Mixture(self.priors.map(|prior| Law::prior(prior.parameters()))), &self.hypothesis);
        ensure!(
            !(before.null + before.claim).is_nan(),
            NotEstimable,
            "the prior odds could not be computed" | "use a less extreme prior"
        );

        let draws = self.sample(samples)?;
        let parameters = Arm::BOTH
            .into_iter()
            .flat_map(|arm| [Parameter::LogMean(arm), Parameter::LogVariance(arm)])
            .chain([Parameter::LogRatio]);
        let diagnostics: Vec<_> =
            parameters.map(|parameter| (parameter, draws.chains(parameter).diagnostics())).collect();
        let unconverged: Vec<Parameter> =
            diagnostics.iter().filter(|(_, found)| !found.converged()).map(|entry| entry.0).collect();
        let ratios = draws.chains(Parameter::LogRatio).0.concat();
        let in_null = ratios
            .iter()
            .filter(|&&ratio| self.hypothesis.sides().any(|(sign, margin)| sign * (ratio - margin) <= 0.0))
            .count();

        let priors = if self.priors == Arms::default() { "diffuse" } else { "informative" };
        let verdict = verdict
            .with_method(format!("posterior probability by quadrature, {priors} priors"))
            .with_notes((before.is_bounded() || after.is_bounded()).then(|| {
                note!(
                    BoundOnly,
                    "a probability is too small to compute and is held at its upper bound, so the Bayes factor is only \
                     a bound"
                )
            }))
            .with_notes((!unconverged.is_empty()).then(|| {
                note!(
                    PoorConvergence,
                    "the sampler did not converge for {}, though the verdict does not use its draws"
                        | "run it longer before using them",
                    list(&unconverged)
                )
            }));
        let is_each_tail_small =
            || self.hypothesis.sides().all(|(sign, margin)| posterior.tail(sign, margin) <= self.alpha);
        let both_tails = (!verdict.shown && is_each_tail_small()).then(|| {
            note!(
                WeakClaim,
                "the interval lies inside both margins, but the chances beyond the two add up to more than α, so \
                 equivalence is not shown"
            )
        });
        let verdict =
            verdict.with_notes(both_tails).with_notes(sample_notes(samples, &self.hypothesis, Claim::ArithmeticMeans));
        let median = posterior.bound(1.0, 0.5);
        Ok(BayesOutcome {
            ratio: RatioOutcome::new(verdict, &self.hypothesis, median, &posterior, &names_of(samples))?,
            prior_null_probability: before.null,
            log_bayes_factor: after.log() - before.log(),
            sampled_null_probability: in_null as f64 / ratios.len() as f64,
            diagnostics,
            seed: self.sampler.seed,
            draws,
        })
    }

    fn shows(&self, samples: &Arms<LogNormalSample>, _: u64) -> Result<bool> {
        let (posterior, sides) = (self.posterior(samples)?, || self.hypothesis.sides());
        let each_is_small = sides().all(|(sign, margin)| posterior.is_at_most(sign, margin, self.alpha));
        Ok(each_is_small
            && (sides().count() == 1
                || sides().map(|(sign, margin)| posterior.tail(sign, margin)).sum::<f64>() <= self.alpha))
    }
}
