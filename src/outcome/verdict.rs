//! The part of an outcome that every test shares.

use std::fmt;
use std::ops::{Bound, RangeBounds, RangeInclusive};

use crate::options::check_alpha;
use crate::outcome::{Effect, InterimResult, RetentionResult};
use crate::wording::{Aside, Names, Rounded, level, precise};
use crate::{Better, Conclusion, Interval, Note, Result, ensure};

/// The version of a serialised verdict.
pub(super) const FORMAT: u32 = 1;

/// What a test sets out to show. The claims differ greatly in strength.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Claim {
    /// The mean curves meet the margin at every time in the window. Most users mean this.
    Throughout,
    /// The mean curves meet the margin on average over the window.
    OnAverage,
    /// The mean curves meet the margin at one time at least. A treatment that is far worse at all other times passes.
    Somewhere,
    /// The mean curves meet the margin on the declared regions, up to a false discovery rate.
    Where,
    /// The ratio of the arithmetic means meets the margin.
    ArithmeticMeans,
    /// The ratio of the geometric means meets the margin.
    GeometricMeans,
    /// The claim of a test outside this crate.
    Other,
}

/// The probability that a verdict rests on. Small values favour the claim.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Evidence {
    /// A one-sided p-value.
    PValue(f64),
    /// The posterior probability that the claim is false.
    NullProbability(f64),
}

impl Evidence {
    /// The probability, of whichever kind.
    pub fn probability(self) -> f64 {
        match self {
            Evidence::PValue(probability) | Evidence::NullProbability(probability) => probability,
        }
    }

    /// Evidence of the same kind, for another claim.
    pub(crate) fn with_probability(self, probability: f64) -> Self {
        match self {
            Evidence::PValue(_) => Evidence::PValue(probability),
            Evidence::NullProbability(_) => Evidence::NullProbability(probability),
        }
    }
}

/// How a simulated probability was drawn, and how precise it is.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct MonteCarlo {
    replicates: usize,
    seed: u64,
    std_error: f64,
}

impl MonteCarlo {
    /// For a probability that is `factor` times a share of the replicates.
    pub(crate) fn new(replicates: usize, seed: u64, share: f64, factor: f64) -> Self {
        MonteCarlo { replicates, seed, std_error: factor * (share * (1.0 - share) / replicates as f64).sqrt() }
    }

    /// The number of replicates.
    pub fn replicates(&self) -> usize {
        self.replicates
    }

    /// The seed that reproduces them.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The Monte Carlo standard error of the probability.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }
}

/// A claim, the evidence for it, and whether that shows it.
///
/// Every outcome holds one. It is also an [`Outcome`](crate::Outcome) itself, so a test of your own can return it.
///
/// With the `serde` feature it opens again from its own JSON, or from that of any outcome, and can then go into a
/// forest plot or a report. Release 0.2.0 did not save the estimate, so its verdicts open without one.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Verdict {
    pub(crate) claim: Claim,
    pub(crate) statement: String,
    pub(crate) shown: bool,
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(crate) evidence: Evidence,
    pub(crate) alpha: f64,
    pub(crate) method: String,
    pub(crate) monte_carlo: Option<MonteCarlo>,
    pub(crate) notes: Vec<Note>,
    pub(crate) conclusion: Option<Conclusion>,
    /// The evidence against no difference, where a claim with a margin concludes that the new treatment is superior.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub(crate) superiority: Option<Evidence>,
    pub(crate) names: Names,
    pub(crate) effect: Option<Effect>,
    /// How a difference of curves was estimated, in words.
    pub(crate) estimated_by: Aside<Option<String>>,
    /// The stretches of time on which a claim about some times holds, in words.
    #[cfg_attr(feature = "serde", serde(rename = "regions_in_words", skip_serializing_if = "Option::is_none"))]
    pub(crate) regions: Option<String>,
    /// The direction of a one-sided claim about curves.
    pub(crate) better: Option<Better>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub(crate) retention: Option<RetentionResult>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub(crate) interim: Option<Box<InterimResult>>,
    pub(crate) verdict_format: u32,
}

impl Verdict {
    /// A verdict that shows the claim when the evidence is at most `alpha`.
    ///
    /// # Errors
    /// The evidence is not a probability, or `alpha` is not between 0 and 0.5.
    pub fn new(claim: Claim, evidence: Evidence, alpha: f64) -> Result<Self> {
        check_alpha(alpha)?;
        let probability = evidence.probability();
        ensure!(
            (0.0..=1.0).contains(&probability),
            NotEstimable,
            "the test gave {probability} where a probability belongs" | "look for extreme values in the data"
        );
        Ok(Verdict {
            claim,
            statement: "the new treatment is non-inferior".into(),
            shown: probability <= alpha,
            evidence,
            alpha,
            method: "not stated".into(),
            monte_carlo: None,
            notes: Vec::new(),
            better: None,
            conclusion: None,
            superiority: None,
            regions: None,
            names: Names::default(),
            effect: None,
            estimated_by: Aside(None),
            retention: None,
            interim: None,
            verdict_format: FORMAT,
        })
    }

    /// Sets the claim in words.
    #[must_use]
    pub fn with_statement(self, statement: impl Into<String>) -> Self {
        Self { statement: statement.into(), ..self }
    }

    /// Sets the method's description.
    #[must_use]
    pub fn with_method(self, method: impl Into<String>) -> Self {
        Self { method: method.into(), ..self }
    }

    /// Adds notes.
    #[must_use]
    pub fn with_notes(mut self, notes: impl IntoIterator<Item = Note>) -> Self {
        self.notes.extend(notes);
        self
    }

    /// Gives a test of your own its estimate of new minus reference, with the 1 − 2α `interval` and the range that the
    /// claim puts the true difference in. It can then go into a forest plot, and a report shows its numbers.
    ///
    /// ```
    /// use noninferiority::prelude::*;
    ///
    /// // The claim is that the new treatment scores less than 3 points above the reference.
    /// let verdict = Verdict::new(Claim::Other, Evidence::PValue(0.004), 0.025)?;
    /// let verdict = verdict.with_difference(0.4, -1.5..=2.3, ..3.0)?;
    /// assert_eq!(verdict.estimate().map(|(_, interval)| interval.upper()), Some(2.3));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The estimate is not finite or is outside its interval, or a margin is not finite.
    pub fn with_difference(
        self,
        estimate: f64,
        interval: RangeInclusive<f64>,
        claimed: impl RangeBounds<f64>,
    ) -> Result<Self> {
        let margins = [claimed.start_bound(), claimed.end_bound()].map(|end| match end {
            Bound::Included(&margin) | Bound::Excluded(&margin) => Some(margin),
            Bound::Unbounded => None,
        });
        let (lower, upper) = interval.into_inner();
        ensure!(
            estimate.is_finite() && lower <= estimate && estimate <= upper,
            InvalidData,
            "the estimate is {estimate:?}, and must be finite and within its interval, {lower:?} to {upper:?}"
        );
        ensure!(
            margins.iter().flatten().all(|margin| margin.is_finite())
                && margins[0].zip(margins[1]).is_none_or(|(lower, upper)| lower < upper),
            InvalidOption,
            "the claimed range must have finite ends, in order" | "leave an end open where there is no margin"
        );
        let effect = Effect { is_ratio: false, ..Effect::of_ratio(estimate, Interval { lower, upper }, margins) };
        Ok(Self { effect: Some(effect), ..self })
    }

    /// As [`with_difference`](Self::with_difference), for new over reference.
    ///
    /// # Errors
    /// The same; or the estimate or a margin is not positive, or the interval reaches below zero.
    pub fn with_ratio(
        self,
        estimate: f64,
        interval: RangeInclusive<f64>,
        claimed: impl RangeBounds<f64>,
    ) -> Result<Self> {
        let verdict = self.with_difference(estimate, interval, claimed)?;
        let effect = verdict.effect.map(|effect| Effect { is_ratio: true, ..effect });
        ensure!(
            effect.is_some_and(|effect| effect.is_sound()),
            InvalidData,
            "a ratio and its margins must be positive"
        );
        Ok(Self { effect, ..verdict })
    }

    pub(crate) fn with_monte_carlo(self, monte_carlo: Option<MonteCarlo>) -> Self {
        Self { monte_carlo, ..self }
    }

    /// The claim in words.
    pub fn statement(&self) -> &str {
        &self.statement
    }

    /// The method in words.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// For curves, the model or other route that gave the estimate.
    pub fn estimated_by(&self) -> Option<&str> {
        self.estimated_by.0.as_deref()
    }

    /// The estimate and its 1 − 2α interval, where the test has them. A throughout test's are at its weakest time.
    pub fn estimate(&self) -> Option<(f64, Interval)> {
        self.effect.map(|effect| (effect.estimate, effect.interval))
    }

    /// The one-sided level. At a look of a sequential trial it is that look's nominal level.
    pub fn alpha(&self) -> f64 {
        self.alpha
    }

    /// The seed and the Monte Carlo error, where the evidence was simulated.
    pub fn monte_carlo(&self) -> Option<MonteCarlo> {
        self.monte_carlo
    }

    /// For a claim of retention: the share of the reference's effect over placebo that the new treatment keeps, with
    /// Fieller's 1 − 2α interval. That is unbounded where the reference's effect cannot be told from zero.
    pub fn share_kept(&self) -> Option<(f64, Interval)> {
        self.retention?.share_kept.map(|share| (share.estimate, share.interval))
    }

    /// For a claim of retention: the p-value that the reference beats placebo. The claim is shown only if this is at
    /// most α too.
    pub fn placebo_p_value(&self) -> Option<f64> {
        self.retention.map(|retention| retention.placebo_p_value)
    }

    /// The least α at which the claim would be shown.
    pub(crate) fn deciding_probability(&self) -> f64 {
        self.evidence.probability().max(self.placebo_p_value().unwrap_or(0.0))
    }

    /// Such as "one-sided α = 0.025".
    pub(crate) fn level_in_words(&self) -> String {
        format!("{}one-sided α = {}", if self.interim.is_some() { "this look's " } else { "" }, level(self.alpha))
    }

    /// What a placebo and a look add, each with its label.
    pub(crate) fn findings(&self) -> Vec<(&'static str, String)> {
        let time = self.effect.and_then(|effect| effect.time);
        let when = time.map_or(String::new(), |time| format!(" at {}", self.names.when(precise(time))));
        let mut findings = self.retention.map_or(Vec::new(), |own| own.findings(&self.names, self.alpha, &when));
        if let Some(interim) = &self.interim {
            let has_several = |own: Effect| own.is_weakest || own.lower_margin.and(own.upper_margin).is_some();
            findings.push(("Look", format!("{}: {}", interim.place(), interim.decision_in_words())));
            findings.extend(interim.findings(self.effect.is_some_and(has_several), self.retention.is_some()));
        }
        findings
    }

    /// Writes it as text, with a test's own labelled lines between the claim and the verdict.
    pub(crate) fn write_with(&self, f: &mut fmt::Formatter<'_>, details: &[(&str, String)]) -> fmt::Result {
        writeln!(f, "Claim:    {}", self.statement)?;
        for (label, detail) in details {
            writeln!(f, "{:<10}{detail}", format!("{label}:"))?;
        }
        let name = match self.evidence {
            Evidence::PValue(_) => "p",
            Evidence::NullProbability(_) => "P(H0 | data)",
        };
        let word = if self.shown { "shown" } else { "not shown" };
        let (probability, alpha) = (Rounded(self.evidence.probability()), self.level_in_words());
        writeln!(f, "Verdict:  {word} ({name} = {probability}, {alpha})")?;
        if let Some(conclusion) = self.conclusion {
            write!(f, "Result:   {conclusion}: {}", conclusion.meaning())?;
            if let Some(superiority) = self.superiority {
                write!(f, " (for superiority, {name} = {})", Rounded(superiority.probability()))?;
            }
            writeln!(f)?;
        }
        for (label, finding) in self.findings() {
            writeln!(f, "{:<10}{finding}", format!("{label}:"))?;
        }
        write!(f, "Method:   {}", self.method)?;
        if let Some(MonteCarlo { replicates, seed, std_error }) = self.monte_carlo {
            write!(f, "; {replicates} replicates, seed {seed}, Monte Carlo error {}", Rounded(std_error))?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n{}{note}", note.label()))
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_with(f, &[])
    }
}
