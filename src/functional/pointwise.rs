//! The Bayesian pointwise test, with its false discovery rate.

use std::fmt;

use super::discovery::{Ranking, Search};
use super::posterior::{CurvePrior, null_probabilities};
use crate::curves::inference::{HypothesisFamily, Settings};
use crate::curves::{CurveHypothesis, MeanDifference, Region};
use crate::numerics::summary::smallest;
use crate::options::setters;
use crate::wording::Rounded;
use crate::{Claim, Computation, Evidence, MonteCarlo, NonInferiorityTest, Outcome, Result, Verdict, ensure, note};

/// At which times is the new treatment probably within the margin? **Exploratory.**
///
/// - **Hypothesis.** At each time, H₀: the slack g(t) ≤ 0. S₀(t) is its posterior probability.
/// - **Method.** It declares the times with S₀(t) < 1/(1 + λ), for the smallest λ that holds the estimated marginal
///   false discovery rate (mFDR), the length-weighted mean of S₀ over the declared times, to α.
/// - **Assumptions.** A normal estimate with a known covariance. It does **not** control the chance of a false claim:
///   on the null boundary it declares some region far more often than α.
/// - **Defaults.** [`CurvePrior::Flat`], S₀ in closed form, and [`Search::sorted`].
/// - **Source.** Sandie, Wanjoya and Tchatchueng-Mbougua (2019), doi:10.3844/jmssp.2019.208.217, after Xu, Lee and Shi.
///
/// ```
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// // The new treatment starts 4 points worse, and catches up. Each standard error is 1.
/// let (weeks, estimates) = ([0.0, 4.0, 8.0], [4.0, 0.0, -1.0]);
/// let difference = MeanDifference::from_estimate(weeks, estimates, &Array2::eye(3), [80.0])?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
/// let outcome = PointwiseTest::new(hypothesis).alpha(0.1).test(&difference)?;
///
/// // At week 0 the estimate is one standard error beyond the margin of 3.
/// assert_eq!(format!("{:.2}", outcome.null_probabilities()[0]), "0.84");
/// assert!(outcome.estimated_mfdr() <= 0.1 && outcome.has_note(NoteKind::Exploratory));
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct PointwiseTest {
    hypothesis: CurveHypothesis,
    settings: Settings,
    prior: CurvePrior,
    computation: Computation,
    search: Search,
}

impl PointwiseTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: CurveHypothesis) -> Self {
        let (prior, computation, search) = Default::default();
        PointwiseTest { hypothesis, settings: Settings::default(), prior, computation, search }
    }

    setters!(
        alpha => settings.alpha,
        computation => computation,
        replicates => settings.replicates,
        seed => settings.seed,
    );

    /// Sets the prior on each arm's mean curve.
    #[must_use]
    pub fn prior(self, prior: CurvePrior) -> Self {
        Self { prior, ..self }
    }

    /// Sets how λ* is found.
    #[must_use]
    pub fn search(self, search: Search) -> Self {
        Self { search, ..self }
    }
}

impl NonInferiorityTest<MeanDifference> for PointwiseTest {
    type Outcome = PointwiseOutcome;

    fn test(&self, difference: &MeanDifference) -> Result<PointwiseOutcome> {
        let (Settings { alpha, replicates, seed, .. }, simulates) =
            (self.settings, self.computation == Computation::MonteCarlo);
        self.settings.check(simulates)?;
        let family = HypothesisFamily::new(difference, &self.hypothesis)?;
        let probabilities =
            null_probabilities(&family, family.only_side("pointwise")?, self.prior, self.computation, &self.settings)?;
        ensure!(
            !probabilities.iter().any(|probability| probability.is_nan()),
            NotEstimable,
            "the posterior overflows" | "rescale the prior"
        );

        // A point with no variance is no discovery, and must not dilute the false ones.
        let shares = family.shares();
        let ranking = Ranking::new(family.varying.iter().map(|&index| (probabilities[index], shares[index])).collect());
        let rule = self.search.rule(&ranking, alpha)?;
        let declared: Vec<bool> = (0..shares.len())
            .map(|index| family.point(index).varies() && probabilities[index] < rule.threshold)
            .collect();
        let regions = Region::runs(&family.times, &declared, |_, _| 0.5);
        let power = (0..shares.len())
            .filter(|&index| declared[index])
            .fold(0.0, |power, index| power + shares[index] * (1.0 - probabilities[index]));

        let least = smallest(family.varying.iter().map(|&index| probabilities[index]));
        let prior = if self.prior == CurvePrior::Flat { "flat" } else { "Gaussian-process" };
        let verdict = Verdict::new(Claim::Where, Evidence::NullProbability(least), alpha)?;
        let exploratory =
            note!(Exploratory, "this test is exploratory: it does not control the chance of a false claim");
        let mut verdict = family
            .stated(verdict, "in some regions of the window")
            .with_method(format!("pointwise posterior probabilities with a false discovery rate, {prior} prior"))
            .with_monte_carlo(simulates.then(|| MonteCarlo::new(replicates, seed, least, 1.0)))
            .with_notes([exploratory])
            .with_notes(family.notes())
            .with_notes(family.smoothing_note(&regions, 0.5))
            .with_notes(rule.ran_out_of_steps.then(|| {
                note!(
                    SearchEdge,
                    "the search for the threshold of evidence, λ, ran out of steps"
                        | "use a larger step, or the sorted rule"
                )
            }));
        verdict.shown = !regions.is_empty();
        let strongest = family.varying.iter().copied().find(|&index| probabilities[index] == least).unwrap_or(0);
        verdict = family.with_placebo_check(verdict, family.placebo_p_value_in(&regions, strongest), None);
        let regions = if verdict.shown { regions } else { Vec::new() };
        let share = Region::share(&regions, &family.times);
        verdict.regions = Some(Region::in_words(&regions, share));
        Ok(PointwiseOutcome {
            verdict,
            #[cfg(feature = "serde")]
            p_value: (),
            share,
            regions,
            lambda: rule.lambda,
            estimated_mfdr: ranking.mfdr(rule.threshold),
            estimated_power: power,
            times: family.times,
            null_probabilities: probabilities,
        })
    }

    fn shows(&self, difference: &MeanDifference, seed: u64) -> Result<bool> {
        Ok(self.clone().seed(seed).test(difference)?.shown())
    }
}

/// The outcome of a [`PointwiseTest`]. It is shown when some region is declared, and its evidence is the smallest S₀.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct PointwiseOutcome {
    #[cfg_attr(feature = "serde", serde(flatten))]
    verdict: Verdict,
    /// Every curve test's JSON has this key. Here it is null, since no valid p-value exists.
    #[cfg(feature = "serde")]
    p_value: (),
    regions: Vec<Region>,
    share: f64,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::serialize::number"))]
    lambda: f64,
    estimated_mfdr: f64,
    estimated_power: f64,
    times: Vec<f64>,
    null_probabilities: Vec<f64>,
}

impl Outcome for PointwiseOutcome {
    fn verdict(&self) -> &Verdict {
        &self.verdict
    }
}

impl PointwiseOutcome {
    /// The declared regions. Each grid point stands for the cell that reaches halfway to its neighbours.
    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The share of the window that the regions cover.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// λ*. A time is declared when S₀ < 1/(1 + λ*).
    pub fn lambda(&self) -> f64 {
        self.lambda
    }

    /// The length-weighted mean of S₀ over the regions, or zero if there are none.
    pub fn estimated_mfdr(&self) -> f64 {
        self.estimated_mfdr
    }

    /// The expected share of the window that is both declared and truly within the margin.
    pub fn estimated_power(&self) -> f64 {
        self.estimated_power
    }

    /// The grid's points in the window.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// S₀ at each of the [`times`](Self::times).
    pub fn null_probabilities(&self) -> &[f64] {
        &self.null_probabilities
    }
}

impl fmt::Display for PointwiseOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mfdr, power, lambda) = (Rounded(self.estimated_mfdr), Rounded(self.estimated_power), Rounded(self.lambda));
        let estimate = format!("false discovery rate {mfdr}, power {power}, at λ = {lambda}");
        self.verdict.write_with(f, &[("Regions", Region::in_words(&self.regions, self.share)), ("Estimate", estimate)])
    }
}
