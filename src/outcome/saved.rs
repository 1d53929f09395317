//! The stored form of a verdict and of its notes.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::verdict::FORMAT;
use super::{Claim, Conclusion, Effect, Evidence, InterimResult, MonteCarlo, Note, NoteKind, RetentionResult, Verdict};
use crate::wording::{Aside, Message, Names};
use crate::{Better, Result, ensure, error};

#[derive(Serialize, Deserialize)]
struct SavedNote {
    kind: NoteKind,
    /// The finding, and then any remedy.
    message: String,
    finding: Option<String>,
    warning: Option<bool>,
}

impl Serialize for Note {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (finding, warning) = (Some(self.finding().into()), Some(self.is_warning));
        SavedNote { kind: self.kind, message: self.to_string(), finding, warning }.serialize(serializer)
    }
}

impl From<SavedNote> for Note {
    fn from(SavedNote { kind, message, finding, warning }: SavedNote) -> Self {
        let finding = finding.unwrap_or_else(|| message.clone());
        let remedy = message.strip_prefix(&format!("{finding}; ")).unwrap_or_default().into();
        Note::of(kind, Message { finding, remedy }).warning(warning.unwrap_or(kind.warns()))
    }
}

/// An outcome's JSON has keys of its own beside these. Whatever an older release did not write is optional.
#[derive(Deserialize)]
#[serde(expecting = "a verdict")]
struct SavedVerdict {
    verdict_format: Option<u32>,
    claim: Claim,
    statement: String,
    shown: bool,
    p_value: Option<f64>,
    null_probability: Option<f64>,
    alpha: f64,
    method: String,
    monte_carlo: Option<MonteCarlo>,
    notes: Vec<SavedNote>,
    conclusion: Option<Conclusion>,
    superiority: Option<Evidence>,
    names: Option<Names>,
    effect: Option<Effect>,
    estimated_by: Option<String>,
    regions_in_words: Option<String>,
    better: Option<Better>,
    retention: Option<RetentionResult>,
    interim: Option<Box<InterimResult>>,
}

impl SavedVerdict {
    fn opened(self) -> Result<Verdict> {
        let format = self.verdict_format.unwrap_or(FORMAT);
        ensure!(
            format == FORMAT,
            InvalidFile,
            "the verdict has format {format}, and this release reads format {FORMAT}" | "use a later release"
        );
        let evidence = self.p_value.map(Evidence::PValue).or(self.null_probability.map(Evidence::NullProbability));
        let evidence = evidence.ok_or_else(|| error!(InvalidFile, "the verdict has no p_value or null_probability"))?;
        let checked = Verdict::new(self.claim, evidence, self.alpha)?;
        let is_favourable =
            |conclusion| matches!(conclusion, Conclusion::Superior | Conclusion::NonInferior | Conclusion::Equivalent);
        ensure!(
            (checked.shown || !self.shown || self.claim == Claim::Where)
                && self.conclusion.is_none_or(|conclusion| is_favourable(conclusion) == self.shown),
            InvalidFile,
            "the verdict contradicts its own evidence" | "run its analysis again"
        );
        ensure!(
            self.effect.is_none_or(|effect| effect.is_sound()),
            InvalidFile,
            "the verdict's estimate is impossible"
        );
        ensure!(
            self.interim.as_ref().is_none_or(|interim| interim.is_sound()),
            InvalidFile,
            "the verdict's record of its looks is impossible" | "run its analysis again"
        );
        Ok(Verdict {
            retention: self.retention,
            interim: self.interim,
            statement: self.statement,
            shown: self.shown,
            method: self.method,
            monte_carlo: self.monte_carlo,
            notes: self.notes.into_iter().map(Note::from).collect(),
            conclusion: self.conclusion,
            superiority: self.superiority,
            names: self.names.unwrap_or_default(),
            effect: self.effect,
            estimated_by: Aside(self.estimated_by),
            regions: self.regions_in_words,
            better: self.better,
            ..checked
        })
    }
}

impl<'de> Deserialize<'de> for Verdict {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        SavedVerdict::deserialize(deserializer)?.opened().map_err(D::Error::custom)
    }
}
