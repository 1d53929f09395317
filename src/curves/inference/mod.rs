//! What the curve tests share: the window's points, the cautions, and the two kinds of inference.

mod band;
mod band_outcome;
mod before_treatment;
mod cautions;
mod family;
mod marginal;
mod retention;
mod simultaneous;
mod skew_guard;
mod skew_note;
mod skewness;

pub use band::{Band, Region};
pub use band_outcome::BandOutcome;
pub(crate) use family::{HypothesisFamily, Settings};
pub(crate) use marginal::Marginal;
pub(crate) use simultaneous::{Simultaneous, Width};
