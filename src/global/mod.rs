//! Tests that reduce the whole curve to one number: its average, or its supremum.

mod integral;
mod supremum;

pub use integral::{IntegralOutcome, IntegralTest};
pub use supremum::SupremumTest;
