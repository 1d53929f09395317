//! A design's boundaries, and what they cost in subjects.

use std::fmt;

use super::design::{Rule, SequentialDesign};
use super::recursion::{Running, Stopping, crossing, efficacy_boundaries, futility_boundaries, stopping};
use crate::numerics::distributions::{normal_critical, normal_tail};
use crate::numerics::roots;
use crate::wording::{Exact, Rounded};
use crate::{Result, ensure, limits};

/// Boundaries that a protocol prints to two decimals may spend this many times α.
const ROUNDING_ALLOWANCE: f64 = 1.01;

/// A checked [`SequentialDesign`], with its boundaries on the scale of z. `Display` gives them as a table.
///
/// A larger z favours the claim, whichever direction is better. Sizes are relative to a trial with the same α and power
/// and no interim look, and assume that it stops when it is futile.
#[derive(Debug, Clone, PartialEq)]
pub struct SequentialBoundaries {
    pub(crate) design: SequentialDesign,
    efficacy: Vec<f64>,
    futility: Vec<f64>,
    /// The mean of the last look's z, under the effect that gives the planned power.
    pub(super) drift: f64,
}

impl SequentialDesign {
    /// Works out the boundaries, to about 1e-8.
    ///
    /// # Errors
    /// The looks are out of order, less than 1% apart or do not end at 1; α, the power or a parameter is out of range; or
    /// stated boundaries do not hold α.
    pub fn boundaries(&self) -> Result<SequentialBoundaries> {
        self.check()?;
        let shares = &self.shares;
        let efficacy = self.efficacy_at(shares, shares, &[]);
        let size = crossing(Running::new(0.0), shares, &efficacy, &[]);
        ensure!(
            size <= ROUNDING_ALLOWANCE * self.alpha || matches!(self.efficacy, Rule::Spent(_)),
            InvalidOption,
            "the stated boundaries make a false claim with a chance of {}, and α is {}"
                | "raise the last boundary; futility bounds do not bind, so they cannot make up for it",
            Rounded(size),
            Exact(self.alpha)
        );
        let under = |drift: f64| self.futility_at(shares, &efficacy, &[], drift);
        // The power is close to a straight line on the normal scale.
        let shortfall = |drift: f64| normal_critical(self.power) - normal_critical(under(drift).1.min(1.0));
        let drift = roots::of_increasing(shortfall, self.fixed_drift(), 0.3);
        ensure!(drift.is_finite(), NotEstimable, "no effect gives these boundaries a power of {}", self.power);
        let futility = under(drift).0;
        Ok(SequentialBoundaries { design: self.clone(), efficacy, futility, drift })
    }

    fn fixed_drift(&self) -> f64 {
        normal_critical(self.alpha) - normal_critical(self.power)
    }

    /// The `information` at each look sets their correlation, and the `shares` how much α has been spent by then.
    pub(super) fn efficacy_at(&self, information: &[f64], shares: &[f64], used: &[f64]) -> Vec<f64> {
        match &self.efficacy {
            Rule::Stated(boundaries) => boundaries[..information.len()].to_vec(),
            Rule::Spent(spending) => {
                let spent: Vec<f64> = shares.iter().map(|&share| spending.spent(self.alpha, share)).collect();
                efficacy_boundaries(information, used, &spent)
            }
        }
    }

    /// With the power under this `drift`.
    pub(super) fn futility_at(&self, shares: &[f64], efficacy: &[f64], used: &[f64], drift: f64) -> (Vec<f64>, f64) {
        let stated = match &self.futility {
            Some(Rule::Spent(spending)) => {
                let spent: Vec<f64> = shares.iter().map(|&share| spending.spent(1.0 - self.power, share)).collect();
                return futility_boundaries(shares, efficacy, used, &spent, drift);
            }
            Some(Rule::Stated(boundaries)) => boundaries.clone(),
            None => Vec::new(),
        };
        let power = crossing(Running::new(drift), shares, efficacy, &stated);
        (stated, power)
    }
}

impl SequentialBoundaries {
    /// Each look's planned share of the information.
    pub fn shares(&self) -> &[f64] {
        &self.design.shares
    }

    /// At each look, the z from which the claim is shown. One that would be above 21 is 21.
    pub fn efficacy(&self) -> &[f64] {
        &self.efficacy
    }

    /// At each look but the last, the z up to which the trial is futile. It is empty if there are no such bounds.
    pub fn futility(&self) -> &[f64] {
        &self.futility
    }

    fn stopping(&self, drift: f64) -> Vec<Stopping> {
        stopping(Running::new(drift), &self.design.shares, &self.efficacy, &self.futility)
    }

    /// The chance that the claim has been shown by each look, under the planned effect.
    pub fn cumulative_power(&self) -> Vec<f64> {
        cumulative(&self.stopping(self.drift))
    }

    /// The factor by which the looks raise the trial's largest size.
    pub fn inflation(&self) -> f64 {
        (self.drift / self.design.fixed_drift()).powi(2)
    }

    /// The mean information at which the trial stops. The true `effect` is 1 as planned, and 0 on the margin.
    ///
    /// # Errors
    /// The effect is not finite.
    pub fn expected_size(&self, effect: f64) -> Result<f64> {
        Ok(self.mean_size(limits::check_value("the effect", effect)?.clamp(-1e3, 1e3)))
    }

    fn mean_size(&self, effect: f64) -> f64 {
        let saving = |(look, share): (&Stopping, &f64)| (look.for_efficacy + look.for_futility) * (1.0 - share);
        let saved: f64 = self.stopping(effect * self.drift).iter().zip(&self.design.shares).map(saving).sum();
        self.inflation() * (1.0 - saved)
    }

    fn alpha_spent(&self) -> Vec<f64> {
        cumulative(&stopping(Running::new(0.0), &self.design.shares, &self.efficacy, &[]))
    }

    fn nominal_alphas(&self) -> Vec<f64> {
        self.efficacy.iter().map(|&boundary| normal_tail(boundary)).collect()
    }
}

fn cumulative(looks: &[Stopping]) -> Vec<f64> {
    (1..=looks.len()).map(|count| looks[..count].iter().map(|look| look.for_efficacy).sum()).collect()
}

impl fmt::Display for SequentialBoundaries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (design, spent, power) = (&self.design, self.alpha_spent(), self.cumulative_power());
        write!(f, "Looks:    {}", design.efficacy_in_words())?;
        if let Some(futility) = design.futility_in_words() {
            write!(f, "; futility, which does not bind, by {futility}")?;
        }
        write!(f, "\n  look   share  efficacy z   nominal α     α spent  futility z  power by then")?;
        for (look, nominal) in self.nominal_alphas().into_iter().enumerate() {
            write!(
                f,
                "\n{:>6} {:>7} {:>11.3} {:>11} {:>11} {:>11} {:>14.3}",
                look + 1,
                Rounded(design.shares[look]),
                self.efficacy[look],
                Rounded(nominal),
                Rounded(spent[look]),
                self.futility.get(look).map_or("-".into(), |boundary| format!("{boundary:.3}")),
                power[look]
            )?;
        }
        write!(
            f,
            "\nAgainst a trial with no interim look, it needs at most {:.3} times the information; on average {:.3} \
             times under the planned effect, and {:.3} times on the margin.",
            self.inflation(),
            self.mean_size(1.0),
            self.mean_size(0.0)
        )
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for SequentialBoundaries {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let written = serde_json::json!({
            "design": self.design.efficacy_in_words(), "shares": self.design.shares, "boundaries": self.efficacy,
            "nominal_alpha": self.nominal_alphas(), "alpha_spent": self.alpha_spent(), "futility": self.futility,
            "cumulative_power": self.cumulative_power(), "inflation": self.inflation(),
            "expected_size": { "as_planned": self.mean_size(1.0), "on_the_margin": self.mean_size(0.0) },
        });
        written.serialize(serializer)
    }
}
