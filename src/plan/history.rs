//! The keys that take a margin from earlier trials.

use super::keys::Endpoint;
use super::options::{Options, missing, number};
use crate::history::{HistoricalEffect, SynthesisTest};
use crate::numerics::distributions::normal_critical;
use crate::wording::{Rounded, capitalised, percent, precise};
use crate::{Better, Result, ensure, error};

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
}

/// A label, an estimate and a standard error.
fn earlier_trial(text: &str, is_ratio: bool) -> Result<(String, f64, f64)> {
    let expected = || {
        error!(
            InvalidOption,
            "{text:?} is not an earlier trial"
                | "write LABEL=ESTIMATE,SE; or LABEL=ESTIMATE,LOWER,UPPER with a 95% interval; or for a difference \
                   LABEL=N,MEAN,SD,N,MEAN,SD, the reference first and then placebo"
        )
    };
    let (label, list) = text.rsplit_once('=').filter(|(label, _)| !label.trim().is_empty()).ok_or_else(expected)?;
    let link = |value: f64| if is_ratio { value.ln() } else { value };
    let (estimate, std_error) = match list.split(',').map(number).collect::<Result<Vec<f64>>>()?[..] {
        [estimate, std_error] => (estimate, std_error),
        [estimate, lower, upper] => {
            let (below, above) = (link(estimate) - link(lower), link(upper) - link(estimate));
            // Printed limits are rounded. More than that means a slip, or an interval on another scale.
            ensure!(
                below > 0.0 && above > 0.0 && (below - above).abs() <= 0.25 * (below + above),
                InvalidOption,
                "in the earlier trial {label:?}, {estimate} is not near the middle of {lower} to {upper}{}"
                    | "write the estimate, the lower limit and the upper limit, or else the estimate and its standard error",
                if is_ratio { " on the log scale, where a ratio and its limits must be positive" } else { "" }
            );
            (estimate, (below + above) / (2.0 * normal_critical(0.025)))
        }
        [size, mean, std_dev, placebo_size, placebo_mean, placebo_std_dev] if !is_ratio => {
            ensure!(
                [size, placebo_size].iter().all(|size| *size >= 2.0 && size.fract() == 0.0)
                    && std_dev.min(placebo_std_dev) > 0.0,
                InvalidOption,
                "in the earlier trial {label:?}, each arm needs a whole number of subjects from 2, a mean, and a positive \
                 SD, in that order"
            );
            (mean - placebo_mean, (std_dev.powi(2) / size + placebo_std_dev.powi(2) / placebo_size).sqrt())
        }
        _ => return Err(expected()),
    };
    Ok((label.trim().into(), estimate, std_error))
}

impl DerivedMargin {
    pub fn new(options: &Options) -> Result<Option<Self>> {
        let is_ratio = options.endpoint() == Endpoint::Scalar || options.has("log");
        let trials = options.read_all("history", |text| earlier_trial(text, is_ratio))?;
        if trials.is_empty() {
            return Ok(None);
        }
        let (better, placed) =
            (options.named("better")?.ok_or_else(|| missing("better"))?, |cause| options.place("history", cause));
        let effect =
            HistoricalEffect::new(trials, options.named("pooling")?.unwrap_or_default(), is_ratio).map_err(placed)?;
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
        let derived = DerivedMargin { effect, better, m1, retain, m2, margin, synthesis_margin };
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
