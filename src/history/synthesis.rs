//! The synthesis test.

use super::effect::HistoricalEffect;
use crate::numerics::distributions::{t_critical, t_tail};
use crate::options::{DEFAULT_ALPHA, setters};
use crate::outcome::Effect;
use crate::wording::{Rounded, percent};
use crate::{Arms, Better, Conclusion, Evidence, Interval, NonInferiorityTest, Result, Verdict, ensure, error};

/// Does the new treatment keep a share of the effect that the reference had over placebo in earlier trials?
///
/// - **Hypothesis.** H₀: d + (1 − f)h ≤ 0, for the new treatment's gain d over the reference, the reference's historical
///   gain h over placebo, and the share f. For ratios these are logs.
/// - **Method.** That sum over √(se_d² + (1 − f)²se_h²) is referred to Student's t with Satterthwaite's degrees of
///   freedom, which is the usual z in a large trial. The verdict's margin is (1 − f)h, and its interval for d is widened
///   by the history's uncertainty.
/// - **Data.** The [`Verdict`] of a t or z test of d: at one time, on average, or of a ratio. Its own margin is not used.
/// - **Assumptions.** The reference's effect is the same today. The test is less cautious than the fixed margin of
///   [`HistoricalEffect::margin`], and has no allowance for a smaller effect now.
/// - **Source.** Rothmann et al. (2003); the FDA's guidance on non-inferiority trials (2016).
///
/// ```
/// use noninferiority::prelude::*;
///
/// let history = HistoricalEffect::of_ratios([("A", 0.62, 0.08), ("B", 0.70, 0.10)], Pooling::Fixed)?;
/// # #[cfg(feature = "lognormal")] {
/// let samples = Arms {
///     new: LogNormalSample::from_summary(120, 2.03, 0.3)?,
///     reference: LogNormalSample::from_summary(120, 2.0, 0.3)?,
/// };
/// let margin = history.margin(0.5, Better::Lower)?;
/// let hypothesis = RatioHypothesis::non_inferiority(margin, Better::Lower)?;
/// let fixed = GeometricMeanTest::new(hypothesis).test(&samples)?;
///
/// // Keeping half of the effect is shown by synthesis, and not by the fixed margin.
/// assert!(SynthesisTest::new(history, 0.5, Better::Lower).test(fixed.verdict())?.shown());
/// assert!(!fixed.shown());
/// # }
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SynthesisTest {
    history: HistoricalEffect,
    share: f64,
    better: Better,
    alpha: f64,
}

impl SynthesisTest {
    /// A test that more than this `share` of the effect is kept.
    pub fn new(history: HistoricalEffect, share: f64, better: Better) -> Self {
        SynthesisTest { history, share, better, alpha: DEFAULT_ALPHA }
    }

    setters!(alpha => alpha);

    /// The trial's estimate and its standard error.
    fn estimate(&self, trial: &Verdict) -> Result<(Effect, f64)> {
        let effect = trial.effect.filter(|effect| !effect.is_weakest && trial.retention.is_none());
        let (effect, std_error) = effect.and_then(|own| Some((own, own.std_error.filter(|&error| error > 0.0)?))).ok_or_else(|| {
            error!(
                Unsupported,
                "the synthesis test needs one estimate of new against reference, with a standard error"
                    | "take it from a t test: at one time, on average, or of geometric means with no value below a limit"
            )
        })?;
        ensure!(
            trial.interim.is_none(),
            Unsupported,
            "the synthesis test has no boundaries, since the earlier trials' error is the same at every look"
                | "use the fixed margin"
        );
        ensure!(
            effect.is_ratio == self.history.is_ratio,
            InvalidOption,
            "the earlier trials and this one must both be of differences, or both of ratios"
        );
        Ok((effect, std_error))
    }
}

impl NonInferiorityTest<Verdict> for SynthesisTest {
    type Outcome = Verdict;

    fn test(&self, trial: &Verdict) -> Result<Verdict> {
        let (history, sign, lost) = (&self.history, self.better.sign(), 1.0 - self.share);
        history.margin(self.share, self.better)?;
        let (effect, own_error) = self.estimate(trial)?;
        let value = |link: f64| if effect.is_ratio { link.exp() } else { link };
        let (estimate, margin) =
            (if effect.is_ratio { effect.estimate.ln() } else { effect.estimate }, -lost * history.mean);
        let std_error = own_error.hypot(lost * history.std_error);
        let df = effect.df.map_or(f64::INFINITY, |df| df * (std_error / own_error).powi(4));
        let statistic = sign * (estimate - margin) / std_error;
        let verdict = Verdict::new(trial.claim, Evidence::PValue(t_tail(statistic, df)), self.alpha)?;
        let critical = t_critical(self.alpha, df);
        let effect = Effect {
            interval: Interval {
                lower: value(estimate - critical * std_error),
                upper: value(estimate + critical * std_error),
            },
            lower_margin: (sign > 0.0).then_some(value(margin)),
            upper_margin: (sign < 0.0).then_some(value(margin)),
            std_error: Some(std_error),
            df: df.is_finite().then_some(df),
            ..effect
        };
        let Arms { new, reference } = trial.names.spoken();
        let statement = format!(
            "{new} keeps more than {} of the effect that {reference} had over placebo{} in earlier trials ({} is better){}",
            percent(self.share),
            trial.names.in_endpoint(),
            self.better,
            // The times of the claim and what it assumes follow its direction.
            trial.statement.split_once(" is better)").map_or("", |(_, rest)| rest)
        );
        let method = format!(
            "synthesis test, against the margin of {} that their pooled estimate gives, with their uncertainty in the \
             interval; {}",
            Rounded(value(margin)),
            if trial.estimated_by.0.is_some() { "the trial's own error is from its fit" } else { &trial.method }
        );
        let new_notes = history.notes().into_iter().filter(|note| !trial.notes.contains(note));
        Ok(Verdict {
            conclusion: Some(Conclusion::new(false, verdict.shown, false, statistic < -critical)),
            notes: trial.notes.iter().cloned().chain(new_notes).collect(),
            names: trial.names.clone(),
            estimated_by: trial.estimated_by.clone(),
            better: Some(self.better),
            effect: Some(effect),
            ..verdict.with_statement(statement).with_method(method)
        })
    }
}
