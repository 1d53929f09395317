//! One analysis, as it is written.

use std::fmt::Display;

/// A named analysis, or a plan's defaults, as keys and values. They are checked with the plan.
///
/// A value is written as at the command line, and the crate's enums print as their names.
///
#[cfg_attr(feature = "plan", doc = "```")]
#[cfg_attr(not(feature = "plan"), doc = "```ignore")]
/// use noninferiority::prelude::*;
///
/// let sway = PlannedAnalysis::new("Sway")
///     .set("arm", "plane")
///     .set("value", "sway")
///     .set("new", "side-to-side")
///     .set("reference", "forward-backward")
///     .set("margin", 1.25)
///     .set("better", Better::Lower)
///     .set("test", "gpv");
/// let plan = AnalysisPlan::new().primary(sway);
/// assert!(plan.run(&Table::open("examples/data/posture_sway.csv")?)?.shown());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct PlannedAnalysis {
    pub(super) name: String,
    pub(super) settings: Vec<Setting>,
    /// Where its table starts in the plan's file.
    pub(super) line: Option<u64>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Setting {
    pub key: String,
    /// There is none where the key is taken away.
    pub value: Option<String>,
    pub line: Option<u64>,
}

impl PlannedAnalysis {
    /// An analysis with no keys of its own.
    pub fn new(name: &str) -> Self {
        PlannedAnalysis { name: name.into(), settings: Vec::new(), line: None }
    }

    /// Sets a key. One that takes a list, such as `covariate` or `where`, gains an item with each call. A switch, such
    /// as `paired`, takes `true`.
    #[must_use]
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.settings.push(Setting { key: key.into(), value: Some(value.to_string()), line: None });
        self
    }

    /// Takes away a key, even one from the defaults or from the analysis that this one starts from.
    #[must_use]
    pub fn unset(mut self, key: &str) -> Self {
        self.settings.push(Setting { key: key.into(), value: None, line: None });
        self
    }
}
