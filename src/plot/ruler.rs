//! An axis's range and ticks.

use std::f64::consts::LN_10;

use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

use super::panel::AxisScale;
use crate::numerics::summary::{largest, smallest};
use crate::wording::{Exact, Rounded, precise};

/// One axis: the stretch of values that it shows, and its labelled ticks.
pub(super) struct Ruler {
    low: f64,
    high: f64,
    pub ticks: Vec<(f64, String)>,
}

impl Ruler {
    pub fn new(values: &[f64], scale: &AxisScale, most_ticks: usize) -> Self {
        let finite = || values.iter().copied().filter(|value| value.abs() < 1e300);
        let (low, high) =
            Some((smallest(finite()), largest(finite()))).filter(|(low, high)| low <= high).unwrap_or((0.0, 1.0));
        let padding =
            if high - low > 1e-12 * high.abs().max(1e-280) { 0.05 * (high - low) } else { high.abs().max(1.0) / 2.0 };
        let (low, high) = (low - padding, high + padding);
        let ticks = match scale {
            AxisScale::Linear => {
                round_values(low, high, most_ticks).map(|value| (value, Exact(value).to_string())).collect()
            }
            AxisScale::Visits(times) => times.iter().map(|&time| (time, precise(time).to_string())).collect(),
            AxisScale::Names(names) => {
                let ticks = names.iter().enumerate().map(|(index, name)| (index as f64, name.clone())).collect();
                return Ruler { low: -0.6, high: names.len() as f64 - 0.4, ticks };
            }
            AxisScale::Log => {
                let ticks = round_ratios(low, high, most_ticks)
                    .into_iter()
                    .map(|value| (value.ln(), Rounded(value).to_string()));
                ticks.filter(|(at, _)| (low..=high).contains(at)).collect()
            }
        };
        Ruler { low, high, ticks }
    }

    /// Where `value` falls between two places on the page.
    pub fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        from + ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0) * (to - from)
    }
}

fn round_values(low: f64, high: f64, most: usize) -> impl Iterator<Item = f64> {
    let unit = 10_f64.powf((high - low).log10().floor());
    let points = RangedCoordf64::from(low / unit..high / unit).key_points(most);
    points
        .into_iter()
        .map(move |point| format!("{:.12e}", (point * 1e6).round() / 1e6 * unit).parse().unwrap_or(point * unit))
}

/// Between two natural logs.
fn round_ratios(low: f64, high: f64, most: usize) -> Vec<f64> {
    let (first, last) = (low / LN_10, high / LN_10);
    if high - low < 1.5 {
        round_values(low.clamp(-600.0, 600.0).exp(), high.clamp(-599.0, 601.0).exp(), most).collect()
    } else if last - first < 3.0 {
        (first.floor() as i32..=last as i32)
            .flat_map(|power| [1.0, 2.0, 5.0].map(|lead| lead * 10_f64.powi(power)))
            .collect()
    } else {
        round_values(first, last, most).filter(|power| power.fract() == 0.0).map(|power| 10_f64.powf(power)).collect()
    }
}
