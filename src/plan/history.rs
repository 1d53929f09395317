//! The keys that take a margin from earlier trials.

use super::earlier_trial::EarlierTrial;
use super::keys::Endpoint;
use super::options::{Options, missing, number};
use crate::history::{HistoricalEffect, SynthesisTest};
use crate::wording::{Rounded, capitalised, percent, precise};
use crate::{Better, Note, Result, error};

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct DerivedMargin {
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub effect: HistoricalEffect,
    #[cfg_attr(feature = "serde", serde(skip))]
    better: Better,
    m1: f64,
    /// These two are there if `retain` is.
    retain: Option<f64>,
    m2: Option<f64>,
    /// The one that is tested: the `margin` key's, or else M2.
    pub margin: f64,
    /// That of the synthesis test, where it is run.
    pub synthesis_margin: Option<f64>,
    /// On how the earlier trials were read.
    #[cfg_attr(feature = "serde", serde(skip))]
    reading_notes: Vec<Note>,
}

impl DerivedMargin {
    pub fn new(options: &Options) -> Result<Option<Self>> {
        let is_ratio = options.endpoint() == Endpoint::Scalar || options.has("log");
        let trials = options.read_all("history", |text| EarlierTrial::read(text, is_ratio))?;
        if trials.is_empty() {
            return Ok(None);
        }
        let (better, placed) =
            (options.named("better")?.ok_or_else(|| missing("better"))?, |cause| options.place("history", cause));
        let estimates = trials.iter().map(|trial| (&trial.label, trial.estimate, trial.std_error));
        let effect = HistoricalEffect::new(estimates, options.named("pooling")?.unwrap_or_default(), is_ratio)
            .map_err(placed)?;
        let (m1, retain) = (effect.margin(0.0, better).map_err(placed)?, options.read("retain", number)?);
        let m2 = retain
            .map(|share| effect.margin(share, better))
            .transpose()
            .map_err(|cause| options.place("retain", cause))?;
        let margin = options.read("margin", number)?.or(m2).ok_or_else(|| {
            placed(error!(
                InvalidOption,
                "`history` needs `retain` or `margin`" | "`retain` 0.5 keeps half of the effect"
            ))
        })?;
        let has_synthesis = options.each("test").any(|test| test == "synthesis");
        let synthesis_margin = retain.filter(|_| has_synthesis).map(|share| effect.margin_at_estimate(share, better));
        let reading_notes = trials.into_iter().filter_map(|trial| trial.note).collect();
        let derived = DerivedMargin { effect, better, m1, retain, m2, margin, synthesis_margin, reading_notes };
        // A margin that was copied from this program's own text is rounded to four digits.
        if derived.share_kept() < retain.unwrap_or(0.0) - 1e-9
            && Rounded(m2.unwrap_or(m1)).to_string() != Rounded(margin).to_string()
        {
            let cause = error!(
                InvalidOption,
                "the margin of {margin} is wider than the earlier trials allow: {} is {}"
                    | "use one that is no wider; or, to test it with no such grounds, leave out `history`",
                if m2.is_some() { "M2" } else { "M1" },
                precise(m2.unwrap_or(m1))
            );
            return Err(options.place("margin", cause));
        }
        Ok(Some(derived))
    }

    /// What a claim that rests on it must say.
    pub fn notes(&self) -> Vec<Note> {
        [self.effect.notes(), self.reading_notes.clone()].concat()
    }

    /// The share of M1 that the margin keeps.
    fn share_kept(&self) -> f64 {
        1.0 - if self.effect.is_ratio { self.margin.ln() / self.m1.ln() } else { self.margin / self.m1 }
    }

    pub fn synthesis(margin: Option<&Self>, alpha: f64) -> Result<SynthesisTest> {
        let (margin, share) = margin.and_then(|margin| Some((margin, margin.retain?))).ok_or_else(|| {
            error!(
                InvalidOption,
                "the synthesis test needs the earlier trials and the share to keep" | "give `history` and `retain`"
            )
        })?;
        Ok(SynthesisTest::new(margin.effect.clone(), share, margin.better).alpha(alpha))
    }

    /// The derivation, in sentences.
    pub fn in_words(&self) -> Vec<String> {
        let (as_margin, on_scale) =
            if self.effect.is_ratio { (", as a bound on new / reference", " on the log scale") } else { ("", "") };
        let mut derivation = format!(
            "M1, the reference's whole effect at the limit nearest to none, is {}{as_margin}.",
            Rounded(self.m1)
        );
        if let Some((share, m2)) = self.retain.zip(self.m2) {
            derivation += &format!(" To keep {} of it{on_scale}, the margin M2 is {}.", percent(share), Rounded(m2));
        }
        if self.m2 != Some(self.margin) {
            let kept = percent(self.share_kept().max(0.0));
            derivation += &format!(" The stated margin of {} keeps {kept} of M1{on_scale}.", precise(self.margin));
        }
        if let Some(margin) = self.synthesis_margin {
            derivation += &format!(
                " The synthesis test does not use M2: its margin is {}, from the pooled estimate itself, and its interval \
                 is widened for that estimate's uncertainty.",
                Rounded(margin)
            );
        }
        vec![format!("{}.", capitalised(&self.effect.to_string())), derivation]
    }
}
