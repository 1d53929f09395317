//! x

#![cfg_attr(docsrs, feature(doc_cfg))]
// The private modules serve several features. A build with all of them is the one that finds dead code.
#![cfg_attr(not(feature = "full"), allow(dead_code, unused_imports, unused_macros))]

mod arms;
mod error;
mod interval;
pub mod limits;
mod note;
mod options;
mod outcome;
mod text;
mod verdict;

#[cfg(feature = "curves")]
mod linalg;
mod numerics;
mod parallel;
mod random;
#[cfg(feature = "serde")]
mod serialize;

#[cfg(feature = "curves")]
pub mod curves;
#[cfg(feature = "functional")]
pub mod functional;
#[cfg(feature = "global")]
pub mod global;
#[cfg(feature = "csv")]
pub mod io;
#[cfg(feature = "lognormal")]
pub mod lognormal;
#[cfg(feature = "plot")]
pub mod plot;
#[cfg(feature = "simulation")]
pub mod simulation;
#[cfg(feature = "smoothing")]
pub mod smoothing;

pub use arms::{Arm, Arms};
pub use error::{Error, ErrorKind, Result};
pub use interval::Interval;
#[cfg(feature = "smoothing")]
pub use ndarray;
pub use note::{Note, NoteKind};
pub use options::{Better, Computation};
pub use outcome::{NonInferiorityTest, Outcome};
pub use verdict::{Claim, Evidence, MonteCarlo, Verdict};

/// Every public type and trait of the enabled features, for one `use`.
///
/// Its [`Result`] also works as the standard one, with two parameters.
pub mod prelude {
    #[cfg(feature = "curves")]
    #[doc(no_inline)]
    pub use crate::curves::*;
    #[cfg(feature = "functional")]
    #[doc(no_inline)]
    pub use crate::functional::*;
    #[cfg(feature = "global")]
    #[doc(no_inline)]
    pub use crate::global::*;
    #[cfg(feature = "csv")]
    #[doc(no_inline)]
    pub use crate::io::*;
    #[cfg(feature = "lognormal")]
    #[doc(no_inline)]
    pub use crate::lognormal::*;
    #[cfg(feature = "plot")]
    #[doc(no_inline)]
    pub use crate::plot::*;
    #[cfg(feature = "simulation")]
    #[doc(no_inline)]
    pub use crate::simulation::*;
    #[cfg(feature = "smoothing")]
    #[doc(no_inline)]
    pub use crate::smoothing::*;
    #[doc(no_inline)]
    pub use crate::{
        Arm, Arms, Better, Claim, Computation, Error, ErrorKind, Evidence, Interval, MonteCarlo, NonInferiorityTest,
        Note, NoteKind, Outcome, Result, Verdict,
    };
}
