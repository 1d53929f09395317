//! One earlier trial of the reference against placebo, as the `history` key gives it.

use super::options::number;
use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::smallest;
use crate::wording::Exact;
use crate::{Note, Result, ensure, error, note};

/// Halves that differ by more than this share of the interval mean a slip, or an interval on another scale.
const MOST_LOPSIDED: f64 = 0.25;
/// However few digits are printed, no more than this share of the interval is put down to rounding.
const MOST_ROUNDING: f64 = 0.1;

pub(super) struct EarlierTrial {
    pub label: String,
    pub estimate: f64,
    /// For a ratio, it is that of the log.
    pub std_error: f64,
    pub note: Option<Note>,
}

/// What a 1 in the last printed digit of a number is worth.
fn last_place(text: &str) -> f64 {
    let (digits, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
    let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    10_f64.powf(exponent.parse().unwrap_or(0.0) - decimals as f64)
}

impl EarlierTrial {
    pub fn read(text: &str, is_ratio: bool) -> Result<Self> {
        let expected = || {
            error!(
                InvalidOption,
                "{text:?} is not an earlier trial"
                    | "write LABEL=ESTIMATE,SE; or LABEL=ESTIMATE,LOWER,UPPER with a 95% interval; or for a difference \
                       LABEL=N,MEAN,SD,N,MEAN,SD, the reference first and then placebo"
            )
        };
        let (label, list) = text.rsplit_once('=').filter(|(label, _)| !label.trim().is_empty()).ok_or_else(expected)?;
        let label = label.trim().to_owned();
        match list.split(',').map(number).collect::<Result<Vec<f64>>>()?[..] {
            [estimate, std_error] => Ok(EarlierTrial { label, estimate, std_error, note: None }),
            [estimate, lower, upper] => {
                // Trailing zeros are often left off, so the longest of the three tells how they were rounded.
                let last_place = smallest(list.split(',').map(last_place));
                PrintedInterval { estimate, lower, upper, last_place, is_ratio }.into_trial(label)
            }
            [size, mean, std_dev, placebo_size, placebo_mean, placebo_std_dev] if !is_ratio => {
                ensure!(
                    [size, placebo_size].iter().all(|size| *size >= 2.0 && size.fract() == 0.0)
                        && std_dev.min(placebo_std_dev) > 0.0,
                    InvalidOption,
                    "in the earlier trial {label:?}, each arm needs a whole number of subjects from 2, a mean, and a \
                     positive SD, in that order"
                );
                let std_error = (std_dev.powi(2) / size + placebo_std_dev.powi(2) / placebo_size).sqrt();
                Ok(EarlierTrial { label, estimate: mean - placebo_mean, std_error, note: None })
            }
            _ => Err(expected()),
        }
    }
}

/// An estimate with its 95% confidence interval.
struct PrintedInterval {
    estimate: f64,
    lower: f64,
    upper: f64,
    last_place: f64,
    is_ratio: bool,
}

impl PrintedInterval {
    /// On this scale no effect is 0, and a normal interval is symmetric.
    fn link(&self, value: f64) -> f64 {
        if self.is_ratio { value.ln() } else { value }
    }

    /// The most that rounding the three numbers can make the two halves differ by.
    fn rounding(&self) -> f64 {
        let error = |value: f64| self.last_place / 2.0 / if self.is_ratio { value } else { 1.0 };
        2.0 * error(self.estimate) + error(self.lower) + error(self.upper)
    }

    fn into_trial(self, label: String) -> Result<EarlierTrial> {
        let PrintedInterval { estimate, lower, upper, is_ratio, .. } = self;
        let centre = self.link(estimate);
        let (below, above) = (centre - self.link(lower), self.link(upper) - centre);
        let (width, imbalance) = (below + above, (below - above).abs());
        let on_scale = if is_ratio { " on the log scale" } else { "" };
        ensure!(
            below > 0.0 && above > 0.0 && imbalance <= MOST_LOPSIDED * width,
            InvalidOption,
            "in the earlier trial {label:?}, {estimate} is not near the middle of {lower} to {upper}{on_scale}{}"
                | "write the estimate, the lower limit and the upper limit, or else the estimate and its standard error",
            if is_ratio { ", where a ratio and its limits must be positive" } else { "" }
        );
        let (nearer_limit, nearer_half) = if centre < 0.0 { (upper, above) } else { (lower, below) };
        // Rounding is no excuse for an effect that the printed interval does not show.
        let would_gain_effect = nearer_half >= centre.abs() && width / 2.0 < centre.abs();
        let is_lopsided = imbalance > self.rounding().min(MOST_ROUNDING * width) + 1e-9 * width || would_gain_effect;
        let note = is_lopsided.then(|| {
            note!(
                Other,
                "the interval of the earlier trial {label:?} is not symmetric{on_scale}, so its standard error is taken \
                 from the limit nearer to no effect, which is {}",
                Exact(nearer_limit)
            )
        });
        let half_width = if is_lopsided { nearer_half } else { width / 2.0 };
        Ok(EarlierTrial { label, estimate, std_error: half_width / normal_critical(0.025), note })
    }
}
