//! Choosing the threshold on S₀ that holds the estimated false discovery rate to α.

use crate::{Result, ensure, limits};

/// How to find λ*, the smallest λ at which declaring every time with S₀ < 1/(1 + λ) keeps the estimated mFDR at α.
///
/// The paper's searches reach the sorted rule's answer as their step shrinks.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Search(Option<Stepping>);

#[derive(Debug, Clone, Copy, PartialEq)]
struct Stepping {
    is_forward: bool,
    start: f64,
    step: f64,
}

/// The cells in order of S₀, with the estimated mFDR of declaring each one and all before it.
pub(super) struct Ranking(Vec<(f64, f64)>);

/// Declare the times with S₀ below `threshold`.
pub(super) struct Rule {
    pub lambda: f64,
    pub threshold: f64,
    pub ran_out_of_steps: bool,
}

impl Ranking {
    /// From each cell's (S₀, length).
    pub fn new(mut cells: Vec<(f64, f64)>) -> Self {
        cells.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut length, mut false_length) = (0.0, 0.0);
        for (probability, size) in &mut cells {
            (length, false_length) = (length + *size, false_length + *size * *probability);
            // A mean of sorted values cannot exceed the last, though its rounding can.
            *size = probability.min(false_length / length);
        }
        Ranking(cells)
    }

    pub fn mfdr(&self, threshold: f64) -> f64 {
        self.0.partition_point(|cell| cell.0 < threshold).checked_sub(1).map_or(0.0, |last| self.0[last].1)
    }
}

impl Search {
    const MOST_STEPS: usize = limits::REPLICATES;

    /// Exactly, by sorting S₀. The default.
    pub fn sorted() -> Self {
        Search(None)
    }

    /// The paper's Algorithm 1: step λ up from `start` while the mFDR exceeds α.
    pub fn forward(start: f64, step: f64) -> Self {
        Search(Some(Stepping { is_forward: true, start, step }))
    }

    /// The paper's Algorithm 2, corrected: step λ down from `start` while the next step keeps the mFDR at most α.
    pub fn backward(start: f64, step: f64) -> Self {
        Search(Some(Stepping { is_forward: false, start, step }))
    }

    pub(super) fn rule(&self, ranking: &Ranking, alpha: f64) -> Result<Rule> {
        let Some(Stepping { is_forward, start, step }) = self.0 else {
            let threshold = ranking.0.iter().find(|cell| cell.1 > alpha).map_or(1.0, |cell| cell.0);
            return Ok(Rule { lambda: 1.0 / threshold - 1.0, threshold, ran_out_of_steps: false });
        };
        limits::check_positive("the search's step", step)?;
        ensure!(
            start >= 0.0 && start.is_finite(),
            InvalidOption,
            "the search's start is {start:?}, and must be finite and zero or more"
        );
        let holds = |lambda: f64| lambda >= 0.0 && ranking.mfdr(1.0 / (1.0 + lambda)) <= alpha;
        let lambda = |steps: usize| start + steps as f64 * if is_forward { step } else { -step };
        ensure!(
            is_forward || holds(start),
            InvalidOption,
            "the backward search starts at λ = {start:?}, where the estimated mFDR already exceeds α" | "start higher"
        );
        let found = (0..Self::MOST_STEPS)
            .find(|&steps| if is_forward { holds(lambda(steps)) } else { !holds(lambda(steps + 1)) });
        let lambda = lambda(found.unwrap_or(Self::MOST_STEPS));
        Ok(Rule {
            lambda,
            threshold: if holds(lambda) { 1.0 / (1.0 + lambda) } else { 0.0 },
            ran_out_of_steps: found.is_none(),
        })
    }
}
