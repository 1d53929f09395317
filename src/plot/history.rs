//! The forest plot of earlier trials.

use super::figure::Figure;
use super::forest::panel;
use super::panel::{AxisScale, Mark, VERMILION};
use crate::Arms;
use crate::history::HistoricalEffect;
use crate::wording::Names;

impl Figure {
    /// Each earlier trial's effect of the reference over placebo, and the pooled one, with 95% intervals. Where that shows
    /// an effect, a line marks its limit nearest to none, which gives M1.
    pub fn earlier_trials(history: &HistoricalEffect) -> Self {
        let (pooled, is_ratio) = (history.pooled(), history.is_ratio);
        let mut rows: Vec<_> = history.trials().into_iter().map(|(label, effect, _)| (label, effect)).collect();
        rows.push(("Pooled", pooled));
        let names = Names {
            arms: Arms { new: Some("reference".into()), reference: Some("placebo".into()) },
            ..Names::default()
        };
        let mut panel = panel(&rows, &names, is_ratio, "95% interval");
        let on_axis = |value: f64| if panel.x.scale == AxisScale::Log { value.ln() } else { value };
        let [lower, upper] = [pooled.interval.lower, pooled.interval.upper].map(on_axis);
        if lower > 0.0 || upper < 0.0 {
            panel =
                panel.with(Mark::vertical(if lower > 0.0 { lower } else { upper }), VERMILION, "limit that gives M1");
        }
        Figure::new("The reference against placebo in earlier trials", vec![panel])
    }
}
