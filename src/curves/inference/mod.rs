//! What the curve tests share: the window's points, the calibration, the cautions, and the two kinds of inference.

mod band_outcome;
mod cautions;
mod guard;
mod marginal;
mod scope;
mod simultaneous;
mod skew_note;

pub use band_outcome::BandOutcome;
pub(crate) use {
    marginal::Marginal,
    scope::{Scope, Settings},
    simultaneous::{Simultaneous, Width},
};
