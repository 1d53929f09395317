//! The options of a group-sequential design, and their checks.

use std::borrow::Borrow;

use super::recursion::HIGHEST_BOUNDARY;
use super::spending::Spending;
use crate::options::{DEFAULT_ALPHA, check_alpha, setters};
use crate::wording::{Exact, list};
use crate::{Result, ensure, limits};

/// Each look must have this many times the information of the one before.
pub(super) const LEAST_GROWTH: f64 = 1.01;
const LEAST_SHARE: f64 = 0.01;
const MOST_LOOKS: usize = 25;
const DEFAULT_POWER: f64 = 0.8;

/// When a trial is looked at, and how it spends its error rates. [`boundaries`](Self::boundaries) works it out.
///
/// A look's share is of the trial's final information, 1/se². Futility bounds never bind: the chance of a false claim is
/// at most α whether or not they are obeyed.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let design = SequentialDesign::new([0.5, 1.0], Spending::HwangShihDeCani(-4.0));
/// let boundaries = design.futility(Spending::HwangShihDeCani(-2.0)).power(0.9).boundaries()?;
///
/// // Halfway, the trial stops for success above z = 2.75, and may stop for futility below 0.41.
/// assert_eq!(format!("{:.2?}", boundaries.efficacy()), "[2.75, 1.98]");
/// assert_eq!(format!("{:.2?}", boundaries.futility()), "[0.41]");
/// // It needs up to 4% more subjects than a trial with no interim look.
/// assert_eq!(format!("{:.2}", boundaries.inflation()), "1.04");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SequentialDesign {
    pub(crate) shares: Vec<f64>,
    pub(super) efficacy: Rule,
    pub(super) futility: Option<Rule>,
    pub(crate) alpha: f64,
    pub(super) power: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Rule {
    Spent(Spending),
    Stated(Vec<f64>),
}

impl Rule {
    fn in_words(&self) -> String {
        match self {
            Rule::Spent(spending) => spending.in_words(),
            Rule::Stated(boundaries) => format!("stated boundaries ({})", list(boundaries.iter().map(|&z| Exact(z)))),
        }
    }
}

/// One more than the limit is enough to refuse an endless list.
fn collected(numbers: impl IntoIterator<Item: Borrow<f64>>) -> Vec<f64> {
    numbers.into_iter().take(MOST_LOOKS + 1).map(|number| *number.borrow()).collect()
}

impl SequentialDesign {
    /// Looks at these `shares` of the information, the last being 1, which spend α by this function.
    pub fn new(shares: impl IntoIterator<Item: Borrow<f64>>, spending: Spending) -> Self {
        let (shares, efficacy) = (collected(shares), Rule::Spent(spending));
        SequentialDesign { shares, efficacy, futility: None, alpha: DEFAULT_ALPHA, power: DEFAULT_POWER }
    }

    /// Looks with the z boundaries that a protocol states: one for `efficacy` at each look, and either none for
    /// `futility` or one at each look but the last. They must hold the chance of a false claim at α.
    pub fn from_boundaries(shares: impl IntoIterator<Item: Borrow<f64>>, efficacy: &[f64], futility: &[f64]) -> Self {
        SequentialDesign {
            efficacy: Rule::Stated(efficacy.to_vec()),
            futility: (!futility.is_empty()).then(|| Rule::Stated(futility.to_vec())),
            ..SequentialDesign::new(shares, Spending::default())
        }
    }

    setters!(alpha => alpha);

    /// Sets the planned power, 1 − β, on which the futility bounds and the sizes depend. The default is 0.8.
    #[must_use]
    pub fn power(self, power: f64) -> Self {
        Self { power, ..self }
    }

    /// Sets futility bounds that spend β by this function, under the effect that the trial is powered for.
    #[must_use]
    pub fn futility(self, spending: Spending) -> Self {
        Self { futility: Some(Rule::Spent(spending)), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        check_alpha(self.alpha)?;
        let (power, looks) = (self.power, self.shares.len());
        ensure!(
            (0.5..=0.9999).contains(&power),
            InvalidOption,
            "the planned power is {power:?}, and must be from 0.5 to 0.9999, like 0.9"
        );
        check_shares(&self.shares)?;
        for (rule, kind, needed) in
            [(Some(&self.efficacy), "efficacy", looks), (self.futility.as_ref(), "futility", looks - 1)]
        {
            match rule {
                Some(Rule::Spent(spending)) => drop(spending.check()?),
                Some(Rule::Stated(boundaries)) => check_stated(boundaries, kind, needed)?,
                None => {}
            }
        }
        if let (Rule::Stated(efficacy), Some(Rule::Stated(futility))) = (&self.efficacy, &self.futility) {
            ensure!(
                futility.iter().zip(efficacy).all(|(lower, upper)| lower < upper),
                InvalidOption,
                "each futility boundary must be below the efficacy boundary of its look"
            );
        }
        Ok(())
    }

    /// What must not change between looks.
    pub(super) fn efficacy_in_words(&self) -> String {
        format!("{} at a one-sided α of {}", self.efficacy.in_words(), Exact(self.alpha))
    }

    pub(super) fn futility_in_words(&self) -> Option<String> {
        Some(format!("{}, for a power of {}", self.futility.as_ref()?.in_words(), Exact(self.power)))
    }
}

fn check_shares(shares: &[f64]) -> Result<()> {
    limits::check_count("looks", shares.len(), MOST_LOOKS)?;
    ensure!(
        shares.len() >= 2,
        InvalidOption,
        "a sequential design needs at least 2 looks" | "list each look's share of the information, like 0.5 and 1"
    );
    for (look, &share) in (1..).zip(shares) {
        ensure!(
            (LEAST_SHARE..=1.0).contains(&share),
            InvalidOption,
            "look {look} is at {share:?}; a look is a share of the information, from {LEAST_SHARE} to 1, like 0.5"
        );
    }
    for (look, pair) in (2..).zip(shares.windows(2)) {
        let [before, share] = [pair[0], pair[1]];
        ensure!(
            before <= share,
            InvalidOption,
            "the looks are out of order: look {look} is at {share}, and the one before it at {before}"
                | "list them in increasing order"
        );
        ensure!(
            share >= LEAST_GROWTH * before - 1e-12,
            InvalidOption,
            "the looks at {before} and {share} are too close: each needs 1% more information than the one before"
                | "leave one of them out"
        );
    }
    let last = shares[shares.len() - 1];
    ensure!(
        last == 1.0,
        InvalidOption,
        "the last look is at {last}, and must be at 1" | "list every planned look, with the final analysis as 1"
    );
    Ok(())
}

fn check_stated(boundaries: &[f64], kind: &str, needed: usize) -> Result<()> {
    ensure!(
        boundaries.len() == needed,
        InvalidOption,
        "the looks need {needed} {kind} boundaries, and there are {}",
        boundaries.len()
    );
    let least = if kind == "efficacy" { 0.01 } else { -HIGHEST_BOUNDARY };
    for (look, boundary) in (1..).zip(boundaries) {
        ensure!(
            (least..=HIGHEST_BOUNDARY).contains(boundary),
            InvalidOption,
            "the {kind} boundary of look {look} is {boundary:?}; it is a z, from {least} to {HIGHEST_BOUNDARY}, and \
             larger favours the claim whichever direction is better"
        );
    }
    Ok(())
}
