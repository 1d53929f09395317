//! What an analysis of a ratio gave. Its JSON is that of the `analyze_lognormal` example.

use crate::lognormal::{LogNormalFit, LogNormalSample, PredictiveCheck};
use crate::plan::test_run::TestRun;
use crate::{Arms, Error};

#[derive(Debug, Clone, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(in crate::plan) struct RatioResults {
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(super) log_normal: Option<LogNormalArms>,
    #[cfg_attr(feature = "serde", serde(serialize_with = "crate::plan::test_run::by_name"))]
    pub tests: Vec<TestRun>,
    /// The tests that suit the design, and could not take these values.
    #[cfg_attr(feature = "serde", serde(serialize_with = "reasons", skip_serializing_if = "Vec::is_empty"))]
    pub(super) not_run: Vec<(&'static str, Error)>,
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub(super) checks: Option<Checks>,
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct LogNormalArms {
    pub samples: Arms<LogNormalSample>,
    pub fit: Arms<LogNormalFit>,
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct Checks {
    /// A line for each parameter.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub diagnostics: String,
    pub predictive_check: Arms<PredictiveCheck>,
    pub qq_points: Arms<Vec<(f64, f64)>>,
}

#[cfg(feature = "serde")]
fn reasons<S: serde::Serializer>(refusals: &[(&'static str, Error)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(refusals.iter().map(|(test, cause)| (test, cause.to_string())))
}

impl RatioResults {
    /// What its text has after the tests and the file.
    pub fn paragraphs(&self) -> Vec<String> {
        let (names, mut paragraphs) = (&self.tests[0].verdict().names, Vec::new());
        if let Some(LogNormalArms { fit, .. }) = &self.log_normal {
            paragraphs.push(crate::Arm::BOTH.map(|arm| format!("{}: {}", names.label(arm), fit[arm])).join("\n"));
        }
        for alike in self.not_run.chunk_by(|a, b| a.1 == b.1) {
            let tests: Vec<&str> = alike.iter().map(|&(test, _)| test).collect();
            paragraphs.push(format!("Not run:  {}: {}", tests.join(", "), alike[0].1));
        }
        if let Some(Checks { diagnostics, predictive_check: Arms { new, reference }, .. }) = &self.checks {
            paragraphs.push(format!("== checks ==\n{diagnostics}New:       {new}\nReference: {reference}"));
        }
        paragraphs
    }
}
