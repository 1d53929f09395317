//! What an interval says, in a clinician's words.

use std::fmt;

/// What a test's interval says of the new treatment. It tells a trial that is too small from one that shows harm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Conclusion {
    /// The claim is shown, and the interval lies on the better side of no difference: for a window, at every time.
    Superior,
    /// The claim is shown, and superiority is not.
    NonInferior,
    /// The claim of equivalence is shown.
    Equivalent,
    /// Neither the claim nor its opposite is shown.
    Inconclusive,
    /// The interval lies wholly beyond the margin. For a window that is at some time, with α divided among the visits.
    WorseThanMargin,
    /// The same, for one of the margins of equivalence.
    NotEquivalent,
}

impl Conclusion {
    pub(crate) fn new(is_equivalence: bool, is_shown: bool, is_superior: bool, is_refuted: bool) -> Self {
        match is_equivalence {
            true if is_shown => Conclusion::Equivalent,
            true if is_refuted => Conclusion::NotEquivalent,
            false if is_shown && is_superior => Conclusion::Superior,
            false if is_shown => Conclusion::NonInferior,
            false if is_refuted => Conclusion::WorseThanMargin,
            _ => Conclusion::Inconclusive,
        }
    }

    pub(crate) fn meaning(self) -> &'static str {
        match self {
            Conclusion::Superior => "the data show the claim, and that the new treatment is better",
            Conclusion::NonInferior | Conclusion::Equivalent => "the data show the claim",
            Conclusion::Inconclusive => "the data show neither the claim nor its opposite",
            Conclusion::WorseThanMargin | Conclusion::NotEquivalent => "the data show that the claim is false",
        }
    }
}

impl fmt::Display for Conclusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Conclusion::Superior => "superior",
            Conclusion::NonInferior => "non-inferior",
            Conclusion::Equivalent => "equivalent",
            Conclusion::Inconclusive => "inconclusive",
            Conclusion::WorseThanMargin => "worse than the margin",
            Conclusion::NotEquivalent => "not equivalent",
        })
    }
}
