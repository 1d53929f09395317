//! The notes that say when a test that takes the values for log-normal cannot be trusted.

use super::design::{Design, Regression, logs};
use super::fit::lilliefors;
use super::hypothesis::RatioHypothesis;
use super::sample::LogNormalSample;
use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::{mean, sorted};
use crate::wording::Rounded;
use crate::{Arm, Arms, Claim, Note, note};

/// An arm whose Lilliefors p-value is below this is clearly not log-normal.
const CLEARLY_NOT: f64 = 0.01;
/// The share of truly log-normal trials in which skew is found. With the test above, under a tenth get a note.
const FALSE_ALARMS: f64 = 0.075;
const FEWEST_FOR_SKEW: usize = 5;

pub(super) fn misfit_notes(samples: &Arms<LogNormalSample>, hypothesis: &RatioHypothesis, claim: Claim) -> Vec<Note> {
    let is_arithmetic = claim == Claim::ArithmeticMeans;
    let own = |sample: &LogNormalSample| sample.values().unwrap_or_default().iter().map(|value| value.ln()).collect();
    let logs: Arms<Vec<f64>> = match Design::of(samples) {
        Ok(Design::Plain) => samples.as_ref().map(own),
        Ok(Design::Adjusted(trial)) => {
            let Ok(regression) = Regression::of_all(trial) else { return Vec::new() };
            let residuals = |arm| regression.within(arm).map_or(Vec::new(), |(residuals, _)| sorted(residuals));
            Arms::from_fn(residuals)
        }
        Ok(Design::Paired(trial)) if is_arithmetic => logs(trial).map(sorted),
        // Neither check holds for censored values, and a test within subjects needs only their differences to be normal.
        _ => return Vec::new(),
    };
    let advice =
        if is_arithmetic { "use the tail guard, which needs no model (MeanRatioTest::tail_guard)" } else { "" };
    let mut notes = Vec::new();
    for arm in Arm::BOTH {
        if let Some(p_value) = lilliefors(&logs[arm]).filter(|&p_value| p_value < CLEARLY_NOT) {
            notes.push(note!(
                NotLogNormal,
                "the {arm} arm is clearly not log-normal (Lilliefors p = {}), and this test relies on it" | "{advice}",
                Rounded(p_value)
            ));
        }
    }
    let critical = normal_critical(FALSE_ALARMS / hypothesis.sides().count() as f64);
    let is_harmful = |score: f64| hypothesis.sides().any(|(sign, _)| -sign * score > critical);
    if notes.is_empty() && is_arithmetic && skew_score(&logs).is_some_and(is_harmful) {
        notes.push(note!(
            NotLogNormal,
            "the logs are skewed in the way that favours the claim, so if the data are not log-normal the risk of a \
             false claim is far higher than stated"
                | "{advice}"
        ));
    }
    notes
}

/// The log of a mean is μ + σ²/2 + κ₃/6 + …, and the log-normal model leaves out κ₃, the logs' third cumulant. This is
/// the new arm's less the reference's, in standard errors under normality.
fn skew_score(logs: &Arms<Vec<f64>>) -> Option<f64> {
    let (mut difference, mut variance) = (0.0, 0.0);
    for (logs, sign) in logs.each().into_iter().zip([1.0, -1.0]) {
        if logs.len() < FEWEST_FOR_SKEW {
            return None;
        }
        let (centre, size) = (mean(logs), logs.len() as f64);
        let moment = |power| logs.iter().map(|log| (log - centre).powi(power)).sum::<f64>() / size;
        difference += sign * moment(3);
        variance += moment(2).powi(3) * 6.0 * (size - 2.0) / ((size + 1.0) * (size + 3.0));
    }
    Some(difference / variance.sqrt())
}
