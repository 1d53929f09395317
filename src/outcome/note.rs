//! Remarks that travel with a result.

use std::fmt;

use crate::wording::Message;

/// What a [`Note`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum NoteKind {
    /// There are too few subjects for the method to be accurate.
    SmallSample,
    /// The data are so skewed that a false claim may be likelier than α.
    Skewed,
    /// The chosen method is known to make false claims more often than α.
    Liberal,
    /// The data do not vary at some times, which were left out.
    NoVariance,
    /// The claim says less than it seems to.
    WeakClaim,
    /// The method does not control the chance of a false claim.
    Exploratory,
    /// Subjects or visits with no value were left out.
    LeftOut,
    /// The estimate assumes that values are missing at random.
    MissingAtRandom,
    /// A search ended at the edge of its range or ran out of steps.
    SearchEdge,
    /// An arm is clearly not log-normal.
    NotLogNormal,
    /// A sampler's chains did not converge.
    PoorConvergence,
    /// A reported figure is a bound, because the figure itself is too extreme to compute.
    BoundOnly,
    /// A note from a test outside this crate.
    Other,
    /// A part of the model is not determined by the data, and was left out.
    Aliased,
    /// A covariance structure could not be fitted, and a later one on the user's list was.
    Fallback,
    /// The trial has further arms, and α is for one comparison.
    Multiplicity,
    /// The file may not mean what it was read as: a missing code may have been taken for a value, say.
    SuspectData,
    /// An option does not apply to this analysis, and the note says what took its place.
    Superseded,
}

impl NoteKind {
    /// Whether its notes are warnings, unless one says otherwise.
    pub(crate) fn warns(self) -> bool {
        use NoteKind::*;
        matches!(self, SmallSample | Skewed | Liberal | Exploratory | NotLogNormal | PoorConvergence | SuspectData)
    }
}

/// Something that the reader of a result needs to know. `Display` gives its finding, and then any remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Note {
    pub(crate) kind: NoteKind,
    pub(crate) message: Message,
    pub(crate) is_warning: bool,
}

impl Note {
    /// A note for a test of your own.
    pub fn new(kind: NoteKind, message: impl Into<String>) -> Self {
        Note::of(kind, Message { finding: message.into(), remedy: String::new() })
    }

    pub(crate) fn of(kind: NoteKind, message: Message) -> Self {
        Note { kind, message, is_warning: kind.warns() }
    }

    /// Overrules what its kind would make it.
    pub(crate) fn warning(self, is_warning: bool) -> Self {
        Note { is_warning, ..self }
    }

    /// Whether the data or the options give a reason to doubt the result. A report sets a warning beside its conclusion.
    ///
    /// The other notes say what was assumed, left out or chosen.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }

    /// What starts its line of text, as wide as the other labels.
    pub(crate) fn label(&self) -> &'static str {
        if self.is_warning { "Warning:  " } else { "Note:     " }
    }

    pub(crate) fn with_context(mut self, context: &str) -> Self {
        self.message.finding = format!("{context}, {}", self.message.finding);
        self
    }

    /// What the note is about. Match on this: the wording may improve between releases.
    pub fn kind(&self) -> NoteKind {
        self.kind
    }

    /// What was found, in words for any reader. A report shows only this.
    pub fn finding(&self) -> &str {
        &self.message.finding
    }

    /// What the analyst can do about it, naming the methods to call.
    pub fn remedy(&self) -> Option<&str> {
        Some(self.message.remedy.as_str()).filter(|remedy| !remedy.is_empty())
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.message)
    }
}

/// Each of the notes once, in the order in which they first come.
pub(crate) fn distinct(notes: impl IntoIterator<Item = Note>) -> Vec<Note> {
    let mut distinct = Vec::new();
    for note in notes {
        if !distinct.contains(&note) {
            distinct.push(note);
        }
    }
    distinct
}

/// A [`Note`] of the named kind, with a [`message`](crate::wording::message).
macro_rules! note {
    ($kind:ident, $($message:tt)+) => {
        $crate::Note::of($crate::NoteKind::$kind, $crate::wording::message!($($message)+))
    };
}

pub(crate) use note;
