//! The modified signed likelihood root.
//!
//! Each arm is parametrised by η = μ + σ²/2 and the precision τ = 1/σ². Given η the best τ has a closed form, so the
//! constrained fit is a search in one dimension.

use std::cell::OnceCell;

use super::censored::{Censored, Means};
use super::design::Design;
use super::hypothesis::RatioHypothesis;
use super::pivot::{Analysis, Pivot, pivot_test, plug_in, summaries};
use super::sample::LogNormalSample;
use crate::numerics::distributions::normal_tail;
use crate::numerics::roots;
use crate::numerics::summary::evenly_spaced;
use crate::options::{DEFAULT_ALPHA, setters};
use crate::{Arms, Result};

/// Within this many standard errors of the estimate ln(u/r)/r is 0/0, and is interpolated instead.
const NEAR_ESTIMATE: f64 = 0.01;

/// The r* test of the ratio of arithmetic means.
///
/// - **Hypothesis.** H₀: the ratio of arithmetic means, new/reference, is at the margin or beyond it.
/// - **Method.** Barndorff-Nielsen's r* = r + ln(u/r)/r is taken as standard normal. Here r is the signed root of
///   the likelihood ratio, and u comes from the canonical parameters (μ/σ², 1/σ²). In tiny arms r* is not monotone
///   in the margin, so the p-value is the largest over H₀.
/// - **Designs.** Covariates, and values below a limit, by left-censored maximum likelihood with a variance for each
///   arm. There u is Fraser, Reid and Wu's (1999).
/// - **Assumptions.** Log-normal data. It is slightly liberal with a handful of subjects. A warning can miss
///   [a heavier tail](super#a-tail-that-is-not-in-the-sample).
/// - **Defaults.** α = 0.025.
/// - **Source.** Wu, Jiang, Wong and Sun (2002).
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
/// let outcome = RStarTest::new(hypothesis).test(&samples)?;
///
/// // The new mean cost is shown to be under 1.25 times the reference's.
/// assert!(outcome.shown());
/// assert_eq!(format!("{:.2}", outcome.interval().upper()), "1.14");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RStarTest {
    hypothesis: RatioHypothesis,
    alpha: f64,
}

impl RStarTest {
    /// A test of `hypothesis`, with the defaults.
    pub fn new(hypothesis: RatioHypothesis) -> Self {
        RStarTest { hypothesis, alpha: DEFAULT_ALPHA }
    }

    setters!(alpha => alpha);

    fn analysis<'a>(&self, samples: &'a Arms<LogNormalSample>) -> Result<Analysis<'a>> {
        match Design::of(samples)? {
            Design::Plain => Ok(Analysis::new(Likelihood::new(samples), "modified signed likelihood root r*")),
            design @ (Design::Adjusted(trial) | Design::Censored(trial)) => {
                let analysis = Censored::analysis(trial, Means::Arithmetic)?;
                Ok(Analysis { method: format!("{}{}", analysis.method, design.adjustment()).into(), ..analysis })
            }
            design => Err(design.refused_by("the r* test")),
        }
    }
}

pivot_test!(RStarTest, ArithmeticMeans);

/// One arm's best fit when its η is held some way from the estimate.
struct Profile {
    variance: f64,
    /// Twice the loss of log-likelihood.
    deviance: f64,
    /// The log-likelihood's slope in η.
    score: f64,
    /// The observed information for τ, and for η once τ is profiled out.
    precision_information: f64,
    information: f64,
}

impl Profile {
    fn new(arm: &LogNormalSample, shift: f64) -> Self {
        let (size, fitted) = (arm.size(), arm.fitted_variance());
        let offset = -fitted / 2.0 - shift; // ȳ − η
        let spread = fitted + offset * offset;
        let root = (1.0 + spread).sqrt();
        // σ² − σ̂², written so that it does not cancel when the shift is small.
        let growth = 2.0 * shift * (fitted + shift) / (root + 1.0 + fitted / 2.0);
        let variance = 2.0 * spread / (root + 1.0);
        let (residual, shrinkage) = (growth / 2.0 - shift, growth / variance);
        let precision_information = size * variance.powi(2) * (0.5 + variance / 4.0);
        let log_ratio = if shrinkage.abs() < 0.5 { (-shrinkage).ln_1p() } else { (fitted / variance).ln() };
        Profile {
            variance,
            deviance: size * (residual * residual / variance - shrinkage - log_ratio),
            score: size * residual / variance,
            precision_information,
            information: size / variance - (size * offset).powi(2) / precision_information,
        }
    }
}

struct Likelihood<'a> {
    samples: &'a Arms<LogNormalSample>,
    fitted: Arms<Profile>,
    maximiser: f64,
    std_error: f64,
    /// Below and above the estimate: the (distance, size) of each local minimum of r*.
    dips: [OnceCell<Vec<(f64, f64)>>; 2],
}

impl<'a> Likelihood<'a> {
    fn new(samples: &'a Arms<LogNormalSample>) -> Self {
        let Arms { new, reference } = samples;
        let fitted = samples.as_ref().map(|arm| Profile::new(arm, 0.0));
        let maximiser =
            (new.log_mean() - reference.log_mean()) + (new.fitted_variance() - reference.fitted_variance()) / 2.0;
        let std_error = (1.0 / fitted.new.information + 1.0 / fitted.reference.information).sqrt();
        Likelihood { samples, fitted, maximiser, std_error, dips: Default::default() }
    }

    /// How the arms best share a log ratio that is `gap` below its estimate: the shift of each arm's η.
    fn constrained(&self, gap: f64) -> Arms<f64> {
        // On the logit scale, because either arm may take nearly all of it.
        let shifts = |logit: f64| Arms { new: -gap / (1.0 + (-logit).exp()), reference: gap / (1.0 + logit.exp()) };
        let total = |logit: f64, part: fn(Profile) -> f64| {
            let shifts = shifts(logit);
            part(Profile::new(&self.samples.new, shifts.new))
                + part(Profile::new(&self.samples.reference, shifts.reference))
        };
        let rise = |logit: f64| -gap.signum() * total(logit, |profile| profile.score);
        // The profile has heavy tails, so it can have a peak for each arm.
        let scan: Vec<(f64, f64)> = [-200.0]
            .into_iter()
            .chain(evenly_spaced(-20.0, 20.0, 81))
            .chain([200.0])
            .map(|logit| (logit, rise(logit)))
            .collect();
        let peaks = scan
            .windows(2)
            .filter(|pair| pair[0].1 > 0.0 && pair[1].1 <= 0.0)
            .map(|pair| roots::between(rise, pair[0], pair[1], 1e-13));
        let deviance = |logit: &f64| total(*logit, |profile| profile.deviance);
        shifts(peaks.min_by(|a, b| deviance(a).total_cmp(&deviance(b))).unwrap_or(f64::NAN))
    }

    /// r, and what r* adds to it.
    fn root_and_adjustment(&self, gap: f64) -> (f64, f64) {
        let shifts = self.constrained(gap);
        let held = Arms::from_fn(|arm| Profile::new(&self.samples[arm], shifts[arm]));
        let root = (held.new.deviance + held.reference.deviance).sqrt().copysign(gap);
        let departure = shifts.reference * self.fitted.new.variance / held.new.variance
            - shifts.new * self.fitted.reference.variance / held.reference.variance;
        let of_arm = |arm| {
            let (fitted, held): (&Profile, &Profile) = (&self.fitted[arm], &held[arm]);
            fitted.information * (fitted.precision_information / held.precision_information)
        };
        let u = departure
            * (of_arm(crate::Arm::New) * of_arm(crate::Arm::Reference)
                / (held.new.information + held.reference.information))
                .sqrt();
        (root, (u / root).ln() / root)
    }

    fn r_star(&self, gap: f64) -> f64 {
        let near = NEAR_ESTIMATE * self.std_error;
        let exact = |gap| {
            let (root, adjustment) = self.root_and_adjustment(gap);
            root + adjustment
        };
        if gap.abs() >= near {
            exact(gap)
        } else {
            (exact(near) * (near + gap) + exact(-near) * (near - gap)) / (2.0 * near)
        }
    }

    /// r* against a ratio that is `distance` from the estimate, on the side that `sign` rules out.
    fn evidence(&self, sign: f64, distance: f64) -> f64 {
        sign * self.r_star(sign * distance)
    }

    /// In tiny arms r* falls back where the constrained fit jumps between peaks. A p-value has to cover every ratio in
    /// H₀, these included, or it could contradict the bound.
    fn dips(&self, sign: f64) -> &[(f64, f64)] {
        self.dips[usize::from(sign < 0.0)].get_or_init(|| {
            let evidence = |log_distance: f64| self.evidence(sign, self.std_error * log_distance.exp());
            let scan: Vec<(f64, f64)> = evenly_spaced(-2.0, 6.0, 101).map(|at| (at, evidence(at))).collect();
            let troughs = scan.windows(3).filter(|run| run[1].1 < run[0].1 && run[1].1 <= run[2].1);
            let lowest = troughs.flat_map(|run| [run[1].0, roots::minimum(evidence, run[0].0, run[2].0, 1e-9)]);
            lowest.map(|at| (self.std_error * at.exp(), evidence(at))).collect()
        })
    }
}

impl Pivot for Likelihood<'_> {
    fn estimate(&self) -> (f64, f64) {
        plug_in(summaries(self.samples))
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let distance = sign * (self.maximiser - log_margin);
        let farther = self.dips(sign).iter().filter(|dip| dip.0 > distance).map(|dip| dip.1);
        normal_tail(farther.fold(self.evidence(sign, distance), |least, dip| if dip < least { dip } else { least }))
    }
}
