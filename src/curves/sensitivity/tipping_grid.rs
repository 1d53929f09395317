//! The tipping-point analysis over both arms' shifts.

use std::borrow::Borrow;
use std::fmt;

use crate::curves::difference::{MeanDifference, Scale};
use crate::numerics::summary::sorted;
use crate::options::DEFAULT_SEED;
use crate::wording::{Aside, Names, Rounded};
use crate::{Arms, Claim, NonInferiorityTest, Outcome, Result, ensure, limits, parallel};

const MOST_SHIFTS: usize = 1_001;
/// Enough to place the boundary within a thousandth of the grid's step.
const BISECTIONS: usize = 10;

/// The result of [`MeanDifference::tipping_grid`]: where a claim is shown, over shifts of both arms' missing values.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct TippingGrid {
    shifts: Arms<Vec<f64>>,
    shown: Vec<Vec<bool>>,
    boundary: Vec<Arms<f64>>,
    #[cfg_attr(feature = "serde", serde(rename = "log_scale"))]
    pub(crate) scale: Scale,
    /// What is assumed of the missing values before any of these shifts, unless it is the model's prediction.
    pub(crate) assumption: Option<String>,
    /// The kind of claim that was tested.
    pub(crate) claim: Claim,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) names: Aside<Names>,
}

impl TippingGrid {
    /// Each arm's shifts, in increasing order. On the log scale they are logs of factors, and the text and the plot give
    /// the factors.
    pub fn shifts(&self) -> Arms<&[f64]> {
        self.shifts.as_ref().map(Vec::as_slice)
    }

    /// Whether the claim is shown, with a row for each of the reference's shifts and a column for each of the new arm's.
    pub fn shown(&self) -> &[Vec<bool>] {
        &self.shown
    }

    /// The pairs of shifts at which the verdict changes: for each of the reference's in turn, the new arm's.
    pub fn boundary(&self) -> &[Arms<f64>] {
        &self.boundary
    }
}

impl fmt::Display for TippingGrid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_ROWS: usize = 11;
        let (shown, all) =
            (self.shown.iter().flatten().filter(|&&shown| shown).count(), self.shifts.new.len() * self.shown.len());
        let (scale, kind) = (self.scale, if self.scale.is_ratio() { "factor" } else { "shift" });
        write!(f, "the claim is shown at {shown} of {all} pairs of {kind}s")?;
        if let Some(assumption) = &self.assumption {
            write!(f, ", applied after {assumption}")?;
        }
        if !self.boundary.is_empty() {
            write!(f, "; it tips at these:\n{:>16} {:>16}", format!("reference {kind}"), format!("new {kind}"))?;
        }
        for Arms { new, reference } in self.boundary.iter().step_by(self.boundary.len().div_ceil(MOST_ROWS).max(1)) {
            write!(f, "\n{:>16} {:>16}", Rounded(scale.value(*reference)), Rounded(scale.value(*new)))?;
        }
        Ok(())
    }
}

impl MeanDifference {
    /// Runs `test` with each arm's missing values shifted by each of its `shifts`, and finds where the verdict changes.
    ///
    /// See [`with_missing_shifted`](Self::with_missing_shifted) for what a shift does.
    ///
    /// # Errors
    /// There are no missing values to shift; an arm has no shift, over 1,001, or one that is not finite; or the test fails.
    pub fn tipping_grid(
        &self,
        test: &(impl NonInferiorityTest<MeanDifference> + Sync),
        shifts: Arms<impl IntoIterator<Item: Borrow<f64>>>,
    ) -> Result<TippingGrid> {
        let shifts = shifts.try_map(|shifts| {
            let shifts =
                shifts.into_iter().take(MOST_SHIFTS + 1).map(|shift| limits::check_value("a shift", *shift.borrow()));
            let mut shifts = sorted(shifts.collect::<Result<_>>()?);
            ensure!((1..=MOST_SHIFTS).contains(&shifts.len()), InvalidOption, "give from 1 to {MOST_SHIFTS} shifts");
            shifts.dedup();
            Ok(shifts)
        })?;
        // With the test's own seed, the grid agrees with its outcome.
        let primary = test.test(&self.with_shifts(Arms::default())?)?;
        let seed = primary.verdict().monte_carlo().map_or(DEFAULT_SEED, |simulated| simulated.seed());
        let rows = parallel::map(shifts.reference.len(), |row| -> Result<(Vec<bool>, Vec<Arms<f64>>)> {
            let reference = shifts.reference[row];
            let is_shown = |new: f64| test.shows(&self.with_shifts(Arms { new, reference })?, seed);
            let shown: Vec<bool> = shifts.new.iter().map(|&new| is_shown(new)).collect::<Result<_>>()?;
            let mut boundary = Vec::new();
            for column in (1..shown.len()).filter(|&column| shown[column] != shown[column - 1]) {
                let (mut below, mut above) = (shifts.new[column - 1], shifts.new[column]);
                for _ in 0..BISECTIONS {
                    let middle = below.midpoint(above);
                    if is_shown(middle)? == shown[column] {
                        above = middle;
                    } else {
                        below = middle;
                    }
                }
                boundary.push(Arms { new: below.midpoint(above), reference });
            }
            Ok((shown, boundary))
        });
        let (shown, boundaries): (Vec<_>, Vec<_>) = rows.into_iter().collect::<Result<_>>()?;
        Ok(TippingGrid {
            shifts,
            shown,
            boundary: boundaries.concat(),
            scale: self.scale,
            assumption: self.assumption(),
            claim: primary.claim(),
            names: Aside(self.names.clone()),
        })
    }
}
