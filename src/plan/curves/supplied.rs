//! An estimate from a model that was fitted elsewhere, as JSON.

use crate::curves::{Estimator, MeanDifference};
use crate::plan::data::given_arm_names;
use crate::plan::options::Options;
use crate::{Error, Result, error};

pub(super) fn no_subjects() -> Error {
    error!(Unsupported, "a supplied estimate has no subjects to plot, impute or report on")
}

/// With the names and the scale that the `options` give it.
pub(super) fn read(json: &[u8], estimator: &Estimator, options: &Options) -> Result<MeanDifference> {
    let name = |keys: &[&str]| keys.iter().find_map(|key| options.text(key)).unwrap_or_default();
    let difference = parsed(json, estimator)?
        .arm_labels(given_arm_names(options))
        .endpoint(name(&["endpoint", "value"]), name(&["unit"]))
        .time_scale(name(&["time-name", "time"]), name(&["time-unit"]));
    if options.has("log") { difference.of_logarithms() } else { Ok(difference) }
}

#[cfg(feature = "serde")]
fn parsed(json: &[u8], estimator: &Estimator) -> Result<MeanDifference> {
    #[derive(serde::Deserialize)]
    struct Supplied {
        times: Vec<f64>,
        estimates: Vec<f64>,
        covariance: Vec<Vec<f64>>,
        df: Vec<f64>,
    }
    let Supplied { times, estimates, covariance: rows, df } = serde_json::from_slice(json)
        .map_err(|cause| error!(InvalidFile, "the file is not the JSON of a supplied estimate: {cause}"))?;
    crate::ensure!(rows.iter().all(|row| row.len() == rows.len()), InvalidFile, "the covariance must be square");
    estimator.supplied(
        times,
        estimates,
        &ndarray::Array2::from_shape_fn((rows.len(), rows.len()), |(i, j)| rows[i][j]),
        df,
    )
}

#[cfg(not(feature = "serde"))]
fn parsed(_: &[u8], _: &Estimator) -> Result<MeanDifference> {
    Err(error!(Unsupported, "a supplied estimate is JSON" | "turn on the crate's serde feature"))
}
