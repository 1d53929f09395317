//! SVG plots of data and outcomes. They need no system fonts, and use colours that colour-blind readers can tell apart.
//!
//! Each plot is a constructor of [`Figure`], and draws only numbers that the data's and outcomes' own getters give.

mod canvas;
#[cfg(feature = "curves")]
mod curves;
mod figure;
mod forest;
mod history;
#[cfg(feature = "lognormal")]
mod lognormal;
#[cfg(feature = "curves")]
mod missing;
mod panel;
#[cfg(feature = "simulation")]
mod power;
mod render;
mod ruler;
mod sequential;

pub use figure::Figure;
