//! The sums of some subjects.

use crate::linalg::Triangle;

/// Some subjects of one stratum, who have the same values missing. A stratum is an arm, or a sequence of a crossover.
pub(super) struct Cell {
    pub stratum: usize,
    /// As bits: the scenario's visits, and for pairs those again under the reference.
    pub seen: u128,
    pub subjects: usize,
    /// Of the intercept, the donors' covariates, and the values that are seen. Those are in the scenario's
    /// unit, and about their true means; but a baseline is about the reference's in every arm.
    pub products: Triangle,
}
