//! The notes that say when a test that takes the values for log-normal cannot be trusted.

use super::design::{Design, Regression, log_differences_by_sequence, logs};
use super::fit::lilliefors;
use super::hypothesis::RatioHypothesis;
use super::sample::LogNormalSample;
use crate::model::least_squares::dot;
use crate::numerics::distributions::{f_tail, normal_critical};
use crate::numerics::summary::{mean, sorted};
use crate::trial::ScalarTrial;
use crate::wording::Rounded;
use crate::{Arm, Arms, Claim, Note, note};

/// An arm whose Lilliefors p-value is below this is clearly not log-normal.
const CLEARLY_NOT: f64 = 0.01;
/// The share of truly log-normal trials in which skew is found. With the test above, under a tenth get a warning.
const FALSE_ALARMS: f64 = 0.075;
/// Pairs and covariates have a second check, and these are the shares of the first and of the second.
const FIRST_FALSE_ALARMS: f64 = 0.045;
const SECOND_FALSE_ALARMS: f64 = 0.025;
const FEWEST_FOR_SKEW: usize = 5;
/// By the Edgeworth expansion a skewness γ of the estimate adds 0.085γ to a level of 0.025.
const HARMFUL_SKEWNESS: f64 = 0.04;

const USE_TAIL_GUARD: &str = "use the tail guard, which needs no model (MeanRatioTest::tail_guard)";

pub(super) fn misfit_notes(samples: &Arms<LogNormalSample>, hypothesis: &RatioHypothesis, claim: Claim) -> Vec<Note> {
    let Ok(design) = Design::of(samples) else { return Vec::new() };
    let is_arithmetic = claim == Claim::ArithmeticMeans;
    let is_harmful = |score: f64, false_alarms: f64| {
        let critical = normal_critical(false_alarms / hypothesis.sides().count() as f64);
        hypothesis.sides().any(|(sign, _)| -sign * score > critical)
    };
    let of_sample =
        |sample: &LogNormalSample| sample.values().unwrap_or_default().iter().map(|value| value.ln()).collect();
    let logs: Arms<Vec<f64>> = match design {
        Design::Plain => samples.as_ref().map(of_sample),
        Design::Adjusted(trial) => {
            let Ok(regression) = Regression::of_all(trial) else { return Vec::new() };
            let residuals = |arm| regression.within(arm).map_or(Vec::new(), |(residuals, _)| sorted(residuals));
            Arms::from_fn(residuals)
        }
        Design::Paired(trial) if is_arithmetic => logs(trial).map(sorted),
        // A t test within subjects needs only their differences to be normal.
        Design::Paired(trial) | Design::Crossover(trial) => {
            let is_skewed = skew_of_pairs(trial)
                .is_some_and(|skew| skew.of_mean.abs() > HARMFUL_SKEWNESS && is_harmful(skew.score, FALSE_ALARMS));
            return Vec::from_iter(is_skewed.then(skewed_pairs_warning));
        }
        // The censored fit has a check of its own.
        Design::Censored(_) => return Vec::new(),
    };
    let advice = if is_arithmetic { USE_TAIL_GUARD } else { "" };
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
    if !notes.is_empty() || !is_arithmetic {
        return notes;
    }
    let false_alarms = if matches!(design, Design::Plain) { FALSE_ALARMS } else { FIRST_FALSE_ALARMS };
    // What the two values share hides the skew of either, and cancels in their difference.
    let of_pairs = if let Design::Paired(trial) = design { skew_of_pairs(trial) } else { None };
    if skew_score(&logs).is_some_and(|score| is_harmful(score, false_alarms))
        || of_pairs.is_some_and(|skew| is_harmful(skew.score, SECOND_FALSE_ALARMS))
    {
        notes.push(note!(
            NotLogNormal,
            "the logs are skewed in the way that favours the claim, so if the data are not log-normal the risk of a \
             false claim is far higher than stated"
                | "{advice}"
        ));
    }
    if let Design::Adjusted(trial) = design {
        notes.extend(interaction_warning(trial));
    }
    notes
}

fn skewed_pairs_warning() -> Note {
    note!(
        Skewed,
        "the logs of the subjects' ratios are so skewed that the risk of a false claim may be higher than stated"
            | "analyse the values as curves with one visit (Layout::wide), with their logs (Trial::logarithms) and the skew guard \
               (Calibration::SkewGuard)"
    )
}

/// The adjusted ratio is that of the arms' means only if a covariate multiplies both arms' values alike.
fn interaction_warning(trial: &ScalarTrial) -> Option<Note> {
    let regression = Regression::of_all(trial).ok()?;
    let (together, df_together) = regression.residuals(&regression.factored, &regression.logs).ok()?;
    let Arms { new, reference } = Arms::try_from_fn(|arm| regression.within(arm)).ok()?;
    let (apart, df_apart) = (dot(&new.0, &new.0) + dot(&reference.0, &reference.0), new.1 + reference.1);
    let df = Some(df_together - df_apart).filter(|&df| df > 0.0)?;
    let p_value = f_tail((dot(&together, &together) - apart) / df / (apart / df_apart), df, df_apart);
    (p_value < SECOND_FALSE_ALARMS).then(|| {
        note!(
            Liberal,
            "the treatment's effect depends on the covariates (p = {}), so the adjusted ratio is not that of the arms' \
             arithmetic means, and the risk of a false claim may be far higher than stated"
                | "{USE_TAIL_GUARD}",
            Rounded(p_value)
        )
    })
}

/// The skew of the pairs' differences of logs, about their sequence's mean.
struct PairedSkew {
    /// The skewness of their mean.
    of_mean: f64,
    /// In standard errors under normality.
    score: f64,
}

fn skew_of_pairs(trial: &ScalarTrial) -> Option<PairedSkew> {
    let mut residuals = Vec::new();
    for differences in log_differences_by_sequence(trial) {
        let centre = mean(&differences);
        residuals.extend(differences.iter().map(|difference| difference - centre));
    }
    let size = Some(residuals.len()).filter(|&size| size >= FEWEST_FOR_SKEW)? as f64;
    let moment = |power| residuals.iter().map(|residual| residual.powi(power)).sum::<f64>() / size;
    let skewness = moment(3) / moment(2).powf(1.5);
    Some(PairedSkew { of_mean: skewness / size.sqrt(), score: skewness / variance_of_skewness(size).sqrt() })
}

/// Of a normal sample of this `size`.
fn variance_of_skewness(size: f64) -> f64 {
    6.0 * (size - 2.0) / ((size + 1.0) * (size + 3.0))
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
        variance += moment(2).powi(3) * variance_of_skewness(size);
    }
    Some(difference / variance.sqrt())
}
