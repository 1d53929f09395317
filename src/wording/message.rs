//! The text of a note or an error.

use std::fmt;

/// The finding is for any reader, and names nothing of the API. The remedy is for the analyst, and may be empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Message {
    pub finding: String,
    pub remedy: String,
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.finding, if self.remedy.is_empty() { "" } else { "; " }, self.remedy)
    }
}

/// Formats `"finding" | "remedy"`, or a finding alone. Any arguments that follow are the finding's.
macro_rules! message {
    ($finding:literal $(| $remedy:literal)? $(, $argument:expr)* $(,)?) => {
        $crate::wording::Message {
            finding: format!($finding $(, $argument)*),
            remedy: String::new() $(+ &format!($remedy))?,
        }
    };
}

pub(crate) use message;
