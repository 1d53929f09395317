//! Tests of where two mean curves meet a margin: throughout, somewhere, or on declared regions.
//!
//! | Test | Claim | Controls |
//! |---|---|---|
//! | [`ThroughoutTest`] | at every time; also equivalence | the chance of a false claim |
//! | [`BandTest`] | at some time, and where | the chance of any false region |
//! | [`PointwiseTest`] | where | an estimated false discovery rate only |

mod band;
mod discovery;
mod pointwise;
mod posterior;
mod throughout;

pub use band::BandTest;
pub use discovery::Search;
pub use pointwise::{PointwiseOutcome, PointwiseTest};
pub use posterior::CurvePrior;
pub use throughout::{ThroughoutOutcome, ThroughoutTest};
