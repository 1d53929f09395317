//! Measurements at visits, and the smoothers that turn them into curves.
//!
//! ```
//! use noninferiority::prelude::*;
//!
//! let visits = Visits::from_rows([0.0, 2.0, 6.0], [[10.0, 8.0, 7.0], [12.0, 11.0, 7.0]])?;
//! let curves = Smoother::linear().smooth(&visits)?;
//! assert_eq!(curves.evaluate(&[1.0, 4.0])?.row(0).to_vec(), [9.0, 7.5]);
//! # Ok::<(), Error>(())
//! ```

mod banded;
mod basis;
mod curves;
mod fit;
mod grid;
mod local;
mod projected;
mod score;
mod selection;
mod smoother;
mod specification;
mod weights;

pub use curves::{Curves, Smoothing};
pub use grid::Grid;
pub use local::LocalKernel;
pub use smoother::Smoother;
pub use specification::{Amount, SmootherKind};

pub use crate::trial::Visits;

#[cfg(feature = "curves")]
pub(crate) use {
    grid::{Span, Window},
    weights::Weights,
};
