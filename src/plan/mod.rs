//! A trial's analyses, written down once and then run: several claims under one rule, sensitivity analyses, subgroups,
//! and one report.
//!
//! An [`AnalysisPlan`] is read from TOML or built in Rust. Its keys are the `analyze_` examples' flags without their
//! dashes, and `docs/plans.md` is their manual.
//!
#![cfg_attr(feature = "plan", doc = "```")]
#![cfg_attr(not(feature = "plan"), doc = "```ignore")]
//! use noninferiority::prelude::*;
//!
//! let plan = AnalysisPlan::from_toml(
//!     r#"
//!     format = 1
//!     multiplicity = "fixed-sequence"
//!
//!     [defaults]
//!     subject = "subject"
//!     arm = "arm"
//!     time = "week"
//!     value = "change"
//!     covariate = ["baseline"]
//!     new = "new"
//!     reference = "standard"
//!     better = "lower"
//!     at = 12
//!
//!     [[primary]]
//!     name = "No worse"
//!     margin = 3
//!
//!     [[primary]]
//!     name = "Better"
//!     superiority = true
//!     "#,
//! )?;
//! let outcome = plan.run(&Table::open("examples/data/simulated_trial.csv")?)?;
//!
//! // The first claim is shown, so the trial succeeds. The second is not.
//! assert!(outcome.shown());
//! assert_eq!(outcome.analyses().iter().map(Outcome::shown).collect::<Vec<_>>(), [true, false]);
//! # Ok::<(), Error>(())
//! ```

mod analysis_outcome;
mod analysis_plan;
mod checked;
mod curves;
mod data;
mod dunnett;
mod earlier_trial;
mod history;
mod keys;
#[cfg(feature = "serde")]
mod look_record;
mod looks;
mod multiplicity;
mod options;
#[cfg(feature = "plan")]
mod page;
mod plan_outcome;
mod planned_analysis;
mod protocol;
mod ratios;
mod run;
#[cfg(feature = "simulation")]
mod sizing;
mod subgroups;
mod test_run;
mod text;
#[cfg(feature = "plan")]
mod toml_file;

pub use analysis_outcome::AnalysisOutcome;
pub use analysis_plan::{AnalysisPlan, MultiplicityRule};
pub use plan_outcome::PlanOutcome;
pub use planned_analysis::PlannedAnalysis;
#[cfg(feature = "simulation")]
pub use sizing::{PlanSimulation, TrialAssumptions};
pub use subgroups::{SubgroupAnalysis, SubgroupEstimate};
