//! The two arms of a trial.

use std::fmt;

/// One of the two arms. There will never be a third, so a `match` needs no wildcard.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
pub enum Arm {
    /// The treatment under test.
    New,
    /// The treatment that it must not be much worse than.
    Reference,
}

impl Arm {
    /// Both arms, the new one first.
    pub const BOTH: [Arm; 2] = [Arm::New, Arm::Reference];
}

impl fmt::Display for Arm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Arm::New => "new",
            Arm::Reference => "reference",
        })
    }
}
