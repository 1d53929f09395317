//! How far the assumption about missing values can fail before a claim does.

mod shift;
mod tipping_grid;
mod tipping_point;

pub use {tipping_grid::TippingGrid, tipping_point::TippingPoint};
