//! What a plan does not say, and a sample size needs.

use std::borrow::Borrow;

use crate::io::Table;
use crate::{Result, ensure};

/// What is assumed of a trial that is to be sized from its [plan](crate::plan::AnalysisPlan::simulation).
///
/// An assumption that the analysis has no use for is refused.
#[derive(Debug, Clone)]
pub struct TrialAssumptions {
    pub(super) pilot: Option<Table>,
    pub(super) times: Option<Vec<f64>>,
    /// With a pilot, the multiple of its own.
    pub(super) std_dev: f64,
    pub(super) correlation: Option<f64>,
    pub(super) pair_correlation: Option<f64>,
    pub(super) dropout: Option<f64>,
    pub(super) zeros: Option<f64>,
    pub(super) difference: Option<f64>,
    pub(super) ratio: Option<f64>,
    pub(super) reference_effect: Option<f64>,
    pub(super) allocation: Option<f64>,
    pub(super) placebo_allocation: Option<f64>,
}

impl TrialAssumptions {
    /// Normal values with this standard deviation at each visit, given the plan's covariate columns. For an analysis of
    /// ratios it is that of the logs.
    pub fn new(std_dev: f64) -> Self {
        TrialAssumptions {
            std_dev,
            pilot: None,
            times: None,
            correlation: None,
            pair_correlation: None,
            dropout: None,
            zeros: None,
            difference: None,
            ratio: None,
            reference_effect: None,
            allocation: None,
            placebo_allocation: None,
        }
    }

    /// Curves with the visits, covariates and missing values of a `pilot`, which the plan's own keys read. Its standard
    /// deviations are multiplied by `scale`.
    pub fn from_pilot(pilot: &Table, scale: f64) -> Self {
        TrialAssumptions { pilot: Some(pilot.clone()), ..Self::new(scale) }
    }

    /// Sets the visits, with any `baseline`. A plan with `visits`, `wide` or `visit-window` has its own.
    #[must_use]
    pub fn times(self, times: impl IntoIterator<Item: Borrow<f64>>) -> Self {
        Self { times: Some(crate::trial::collect_times(times)), ..self }
    }

    /// Sets the correlation of neighbouring visits, which is raised to the power k for those k apart. The default is 0.5.
    #[must_use]
    pub fn correlation(self, correlation: f64) -> Self {
        Self { correlation: Some(correlation), ..self }
    }

    /// Sets the correlation between a subject's two treatments. With 0, the standard deviation is that within a subject.
    #[must_use]
    pub fn pair_correlation(self, correlation: f64) -> Self {
        Self { pair_correlation: Some(correlation), ..self }
    }

    /// Sets the share who have left by the last visit, at random. The default is none, or a pilot's own missing visits.
    #[must_use]
    pub fn dropout(self, share: f64) -> Self {
        Self { dropout: Some(share), ..self }
    }

    /// Sets the share of the values that are zero, for the tests `mean_ratio` and `tail_guard`.
    #[must_use]
    pub fn zeros(self, share: f64) -> Self {
        Self { zeros: Some(share), ..self }
    }

    /// Sets the true new minus reference: at every visit after any baseline, or of the slopes. The default is 0.
    #[must_use]
    pub fn difference(self, difference: f64) -> Self {
        Self { difference: Some(difference), ..self }
    }

    /// Sets the true new over reference, for a scalar analysis or one with `log`. The default is 1.
    #[must_use]
    pub fn ratio(self, ratio: f64) -> Self {
        Self { ratio: Some(ratio), ..self }
    }

    /// Sets how much better the reference truly is than the plan's `placebo`. With `log` it is a ratio, such as 1.5.
    #[must_use]
    pub fn reference_effect(self, effect: f64) -> Self {
        Self { reference_effect: Some(effect), ..self }
    }

    /// Sets the new arm's subjects, and each further dose's, for each of the reference's. The default is 1; or 1/f, to
    /// `retain` a share f against a placebo.
    #[must_use]
    pub fn allocation(self, allocation: f64) -> Self {
        Self { allocation: Some(allocation), ..self }
    }

    /// The same for the placebo. The default is (1 − f)/f.
    #[must_use]
    pub fn placebo_allocation(self, allocation: f64) -> Self {
        Self { placebo_allocation: Some(allocation), ..self }
    }

    /// The true difference on the scale of the analysis, and in words.
    pub(super) fn truth(&self, is_log: bool) -> Result<(f64, String)> {
        if !is_log {
            ensure!(
                self.ratio.is_none(),
                InvalidOption,
                "the analysis is of a difference, and not a ratio" | "assume one (TrialAssumptions::difference)"
            );
            let difference = crate::limits::check_value("the true difference", self.difference.unwrap_or(0.0))?;
            return Ok((difference, format!("a true difference of {difference}")));
        }
        ensure!(
            self.difference.is_none(),
            InvalidOption,
            "the analysis is of a ratio, and not a difference" | "assume one (TrialAssumptions::ratio)"
        );
        let ratio = crate::limits::check_positive("the true ratio", self.ratio.unwrap_or(1.0))?;
        Ok((ratio.ln(), format!("a true ratio of {ratio}")))
    }

    pub(super) fn std_dev(&self) -> Result<f64> {
        crate::limits::check_positive("the standard deviation", self.std_dev)
    }

    /// There is none for parallel arms.
    pub(super) fn between_treatments(&self, is_paired: bool) -> Result<Option<f64>> {
        unused(self.pair_correlation.filter(|_| !is_paired), "a correlation between treatments", "has parallel arms")?;
        ensure!(
            !is_paired || self.pair_correlation.is_some(),
            InvalidOption,
            "each subject has both treatments, and the size depends on the correlation between them"
                | "assume one (TrialAssumptions::pair_correlation); with 0, the SD is that within a subject"
        );
        Ok(self.pair_correlation)
    }
}

/// Refuses an assumption that was `given`, where the analysis is of a kind that has no use for it.
pub(super) fn unused<T>(given: Option<T>, what: &str, because: &str) -> Result<()> {
    ensure!(given.is_none(), InvalidOption, "{what} is assumed, but the analysis {because}" | "leave that out");
    Ok(())
}
