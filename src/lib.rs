//! Is the new treatment no worse than the reference, by more than a margin? This crate answers that where the usual
//! t test does not serve: for endpoints that are curves over time, and for skewed ones, such as costs and
//! concentrations.
//!
//! Every analysis reads the same way. Put the data in [`Arms`], state a hypothesis, and give both to a
//! [`NonInferiorityTest`]. Its [`Outcome`] prints as a short report.
//!
//! - Estimates are new minus reference, or new over reference.
//! - The margin and the direction ([`Better`]) have no default. α is one-sided, and 0.025 by default.
//! - Read an outcome's notes: they say when its level cannot be trusted.
//! - Seeds have a fixed default, and the number of threads never changes a result.
//! - Bad input gives an [`Error`] that names the place and the cause. The crate never prints.
//!
#![cfg_attr(
    all(feature = "functional", feature = "global", feature = "lognormal", feature = "simulation"),
    doc = include_str!("tour/analyses.md")
)]
#![cfg_attr(feature = "full", doc = include_str!("tour/files.md"))]
//!
//! # Features
//!
//! | Feature | Default | Gives |
//! |---|---|---|
//! | `functional` | yes | The throughout, band and pointwise tests |
//! | `global` | yes | The integral and supremum tests |
//! | `curves`, `smoothing` | yes | What those two stand on: the mean difference, the mixed model and the smoothers |
//! | `lognormal` | yes | The tests of log-normal means. It needs no linear algebra |
//! | `sequential` | yes | Group-sequential designs, and the analysis at a look |
//! | `simulation` | yes | Power and sample size |
//! | `parallel` | yes | Threads, through rayon |
//! | `csv` | | Reading delimited text |
//! | `workbook`, `sas` | | Reading xlsx, xls and ods workbooks; and SAS transport files |
//! | `plot` | | SVG plots |
//! | `report` | | A trial's report, as one HTML page |
//! | `plan` | | Analysis plans, in TOML or in Rust: several claims, subgroups, a blinded rehearsal and one report |
//! | `serde` | | `Serialize` for every outcome, and `Deserialize` for its verdict, in a self-describing format such as JSON. An infinite number is `"inf"` or `"-inf"`; an undefined one is `null` |
//! | `full` | | All of the above |
//! | `lapack` | | LAPACK in place of faer. You choose the library to link, through `ndarray-linalg`'s features |
//! | `openblas-system` | | `lapack`, linked to the system's OpenBLAS. Set `OPENBLAS_NUM_THREADS=1`: the matrices are small |

#![cfg_attr(docsrs, feature(doc_cfg))]
// The private modules serve several features. A build with all of them is the one that finds dead code.
#![cfg_attr(not(feature = "full"), allow(dead_code, unused_imports, unused_macros))]

mod arm;
mod arms;
mod error;
pub mod limits;
mod options;
mod outcome;
mod wording;

#[cfg(feature = "curves")]
mod linalg;
mod model;
mod numerics;
mod parallel;
mod random;
#[cfg(feature = "serde")]
mod serialize;
mod trial;

#[cfg(feature = "curves")]
pub mod curves;
#[cfg(feature = "functional")]
pub mod functional;
#[cfg(feature = "global")]
pub mod global;
pub mod history;
#[cfg(feature = "csv")]
pub mod io;
#[cfg(feature = "lognormal")]
pub mod lognormal;
// The examples run their flags as a plan, and must still build with the features that they were released with.
#[cfg(all(feature = "functional", feature = "global", feature = "lognormal", feature = "csv"))]
#[cfg_attr(not(feature = "plan"), doc(hidden))]
#[cfg_attr(docsrs, doc(cfg(feature = "plan")))]
pub mod plan;
#[cfg(feature = "plot")]
pub mod plot;
#[cfg(feature = "report")]
pub mod report;
#[cfg(feature = "sequential")]
pub mod sequential;
#[cfg(feature = "simulation")]
pub mod simulation;
#[cfg(feature = "smoothing")]
pub mod smoothing;

pub use arm::Arm;
pub use arms::Arms;
pub use error::{Error, ErrorKind, Result};
pub(crate) use error::{ensure, error};
#[cfg(feature = "smoothing")]
pub use ndarray;
pub use options::{Better, Computation};
pub(crate) use outcome::note;
pub use outcome::{
    Claim, Conclusion, Evidence, Interval, MonteCarlo, NonInferiorityTest, Note, NoteKind, Outcome, Verdict,
};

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
    #[doc(no_inline)]
    pub use crate::history::*;
    #[cfg(feature = "csv")]
    #[doc(no_inline)]
    pub use crate::io::*;
    #[cfg(feature = "lognormal")]
    #[doc(no_inline)]
    pub use crate::lognormal::*;
    #[cfg(feature = "plan")]
    #[doc(no_inline)]
    pub use crate::plan::*;
    #[cfg(feature = "plot")]
    #[doc(no_inline)]
    pub use crate::plot::*;
    #[cfg(feature = "report")]
    #[doc(no_inline)]
    pub use crate::report::*;
    #[cfg(feature = "sequential")]
    #[doc(no_inline)]
    pub use crate::sequential::*;
    #[cfg(feature = "simulation")]
    #[doc(no_inline)]
    pub use crate::simulation::*;
    #[cfg(feature = "smoothing")]
    #[doc(no_inline)]
    pub use crate::smoothing::*;
    #[doc(no_inline)]
    pub use crate::{
        Arm, Arms, Better, Claim, Computation, Conclusion, Error, ErrorKind, Evidence, Interval, MonteCarlo,
        NonInferiorityTest, Note, NoteKind, Outcome, Result, Verdict,
    };
}

#[cfg(all(doctest, feature = "functional"))]
#[doc = include_str!("../README.md")]
struct Readme;
