//! The largest inputs that the crate accepts. Past them it refuses before it allocates.
//!
//! A later release may raise a limit, and will not lower one.

use crate::{Result, ensure};

/// Replicates of one bootstrap or Monte Carlo computation, and iterations of a sampler over all its chains.
pub const REPLICATES: usize = 10_000_000;
/// Points of a grid, and visits of one subject.
pub const GRID_POINTS: usize = 1_000_000;
/// Subjects in one arm.
pub const SUBJECTS: usize = 1_000_000_000;
/// Subjects times points in one table of curves.
pub const CURVE_VALUES: usize = 100_000_000;
/// Times in a dense covariance matrix: a Gaussian-process prior, a scenario, or an estimate from elsewhere.
pub const COVARIANCE_TIMES: usize = 2_000;
/// Visits in the mixed model.
pub const MIXED_MODEL_VISITS: usize = 40;
/// Simulated trials in one call.
pub const TRIALS: usize = 1_000_000_000;
/// The absolute size of a measurement, time or margin, so that its square is finite.
pub const MAGNITUDE: f64 = 1e140;
/// Bytes in a file, and in a workbook once it is unpacked.
pub const FILE_BYTES: usize = 1 << 30;
/// Bytes of text that a file's cells may hold beyond its own unpacked size, where many cells share one text.
pub const REPEATED_TEXT_BYTES: usize = 1 << 27;
/// Bytes in one line of a file.
pub const LINE_BYTES: usize = 1 << 20;
/// Columns in a file.
pub const COLUMNS: usize = 20_000;
/// Rows times columns that a workbook's sheet spans, or claims to. A small xls or ods file may span fewer.
pub const SHEET_CELLS: usize = 100_000_000;
/// Bytes in a plan.
pub const PLAN_BYTES: usize = 1 << 19;
/// Analyses in a plan, its subgroup analyses included.
pub const PLAN_ANALYSES: usize = 500;

pub(crate) fn check_count(what: &str, count: usize, limit: usize) -> Result<()> {
    ensure!(count <= limit, TooLarge, "too many {what}: {count}, and the limit is {limit}");
    Ok(())
}

pub(crate) fn check_value(what: &str, value: f64) -> Result<f64> {
    ensure!(value.is_finite(), InvalidData, "{what} is {value}, and must be a finite number");
    ensure!(
        value.abs() <= MAGNITUDE,
        TooLarge,
        "{what} is {value:e}, and the limit is ±{MAGNITUDE:e}" | "change its unit"
    );
    Ok(value)
}

pub(crate) fn check_positive(what: &str, value: f64) -> Result<f64> {
    ensure!(value > 0.0 && value.is_finite(), InvalidOption, "{what} is {value:?}, and must be positive and finite");
    Ok(value)
}
