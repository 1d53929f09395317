//! The crate's one error type.

use std::fmt;

use crate::Arm;
use crate::wording::{Exact, Message};

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting is out of range or contradicts another: α, a margin, a prior, a bandwidth.
    InvalidOption,
    /// The data cannot be analysed as given: a NaN, a duplicate row, a constant arm.
    InvalidData,
    /// A size is past one of the [`limits`](crate::limits).
    TooLarge,
    /// The method does not apply to this hypothesis or to this kind of estimate.
    Unsupported,
    /// The data do not determine the model, or a computation did not converge.
    NotEstimable,
    /// No sample size within the limit reaches the target power.
    Unreachable,
    /// A progress callback asked to stop.
    Cancelled,
    /// A file is malformed, or lacks a column or label.
    InvalidFile,
    /// A file can be read in more than one way, and an option must settle which.
    Ambiguous,
    /// The operating system refused a read or a write.
    Io,
}

/// What went wrong, where, and what to do about it.
///
/// `Display` gives one sentence for the user: the place, the finding and any remedy. The getters give each to a program.
#[derive(Clone, PartialEq, thiserror::Error)]
#[error("{place}{message}")]
pub struct Error {
    kind: ErrorKind,
    place: Box<Place>,
    message: Message,
}

#[derive(Clone, Default, PartialEq)]
struct Place {
    line: Option<u64>,
    arm: Option<Arm>,
    subject: Option<String>,
    time: Option<f64>,
}

impl Error {
    /// An error from a test, sample or scenario of your own.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Error::of(kind, Message { finding: message.into(), remedy: String::new() })
    }

    pub(crate) fn of(kind: ErrorKind, message: Message) -> Self {
        Error { kind, place: Box::default(), message }
    }

    /// What went wrong, without its place.
    pub fn finding(&self) -> &str {
        &self.message.finding
    }

    /// What to do about it, naming the methods to call.
    pub fn remedy(&self) -> Option<&str> {
        Some(self.message.remedy.as_str()).filter(|remedy| !remedy.is_empty())
    }

    /// With the place in the finding, for a message that quotes this one.
    pub(crate) fn quoted(&self) -> (String, &str) {
        (format!("{}{}", self.place, self.message.finding), &self.message.remedy)
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The line of the file, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.place.line
    }

    /// The arm at fault.
    pub fn arm(&self) -> Option<Arm> {
        self.place.arm
    }

    /// The subject at fault: their id, or their position from 1 where they have none.
    pub fn subject(&self) -> Option<&str> {
        self.place.subject.as_deref()
    }

    /// The time at fault.
    pub fn time(&self) -> Option<f64> {
        self.place.time
    }

    pub(crate) fn on_line(mut self, line: u64) -> Self {
        self.place.line = Some(line);
        self
    }

    pub(crate) fn in_arm(mut self, arm: Arm) -> Self {
        self.place.arm = Some(arm);
        self
    }

    /// The new arm is 0 and the reference 1. A further arm has no name here.
    pub(crate) fn in_numbered_arm(mut self, arm: usize) -> Self {
        self.place.arm = Arm::BOTH.get(arm).copied();
        self
    }

    pub(crate) fn for_subject(mut self, subject: impl ToString) -> Self {
        self.place.subject = Some(subject.to_string());
        self
    }

    pub(crate) fn at_time(mut self, time: f64) -> Self {
        self.place.time = Some(time);
        self
    }

    pub(crate) fn with_context(mut self, context: &str) -> Self {
        self.message.finding = format!("{context}: {}", self.message.finding);
        self
    }

    pub(crate) fn with_detail(mut self, detail: &str) -> Self {
        self.message.finding += &format!("; {detail}");
        self
    }

    /// It comes before any remedy that the error has, since the caller knows more of the context.
    pub(crate) fn with_remedy(mut self, remedy: &str) -> Self {
        self.message.remedy = self.remedy().map_or(remedy.into(), |other| format!("{remedy}; otherwise, {other}"));
        self
    }
}

// `fn main() -> Result<()>` prints `Debug`, so it has to be readable too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.line.map(|line| format!("line {line}")),
            self.arm.map(|arm| format!("{arm} arm")),
            self.subject.as_ref().map(|subject| format!("subject {subject}")),
            self.time.map(|time| format!("time {}", Exact(time))),
        ];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        if parts.is_empty() { Ok(()) } else { write!(f, "{}: ", parts.join(", ")) }
    }
}

/// An [`Error`] of the named kind, with a [`message`](crate::wording::message).
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::of($crate::ErrorKind::$kind, $crate::wording::message!($($message)+))
    };
}

/// Returns an error unless the condition holds. A comparison with NaN does not hold.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::error!($kind, $($message)+));
        }
    };
}

pub(crate) use {ensure, error};
