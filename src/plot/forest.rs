//! Forest plots.

use super::figure::Figure;
use super::panel::{AxisScale, BLUE, Mark, Panel, VERMILION};
use crate::numerics::summary::largest;
use crate::outcome::Effect;
use crate::wording::{Decimals, Names, percent, precise};
use crate::{Arm, Result, Verdict, ensure, error};

/// With the first row at the top. `intervals` is their name in the legend.
pub(super) fn panel(rows: &[(&str, Effect)], names: &Names, is_ratio: bool, intervals: &str) -> Panel {
    let at = |value: f64| if is_ratio { value.ln() } else { value };
    let placed = || rows.iter().rev().enumerate().map(|(row, (_, effect))| (row as f64, effect));
    let bars =
        placed().map(|(row, Effect { interval, .. })| vec![(at(interval.lower), row), (at(interval.upper), row)]);
    let axis = names.contrast_axis(is_ratio) + if is_ratio { " (log scale)" } else { "" };
    let mut panel = Panel::new(&axis, "").with_no_difference(Mark::vertical(0.0));
    // A margin that changes over time is drawn row by row.
    let margins = |effect: &Effect| [effect.lower_margin, effect.upper_margin];
    let is_shared = rows.iter().all(|(_, effect)| margins(effect) == margins(&rows[0].1));
    for (row, effect) in placed().take(if is_shared { 1 } else { rows.len() }) {
        let reach = if is_shared { f64::INFINITY } else { 0.45 };
        for margin in margins(effect).into_iter().flatten() {
            let line = Mark::Dashes(vec![(at(margin), row - reach), (at(margin), row + reach)]);
            panel = panel.with(line, VERMILION, "margin");
        }
    }
    let estimates = Mark::Dots(placed().map(|(row, effect)| (at(effect.estimate), row)).collect());
    panel = panel.with(Mark::Strokes(bars.collect()), BLUE, intervals).with(estimates, BLUE, "estimate");
    // Both sides of no difference need room for their labels.
    let ends = placed().flat_map(|(_, effect)| [effect.interval.lower, effect.interval.upper].map(at));
    let reach = largest(ends.filter(|end| end.is_finite()).map(f64::abs).chain([0.0]));
    panel.extent = vec![(-0.7 * reach, 0.0), (0.7 * reach, 0.0)];
    panel.x.scale = if is_ratio { AxisScale::Log } else { AxisScale::Linear };
    panel.y.scale = AxisScale::Names(rows.iter().rev().map(|&(label, _)| label.into()).collect());
    let decimals = Decimals::for_errors(rows.iter().map(|(_, effect)| effect.precision()));
    panel.row_notes = placed().map(|(_, effect)| effect.with_interval(decimals)).collect();
    let all_have = |side: usize| {
        rows.iter().all(|(_, effect)| margins(effect)[side].is_some() && margins(effect)[1 - side].is_none())
    };
    panel.favoured = match (all_have(0), all_have(1)) {
        // Zero is then the margin, and not equality with the reference.
        _ if names.retained.is_some() => None,
        (true, false) => Some([Arm::Reference, Arm::New]),
        (false, true) => Some([Arm::New, Arm::Reference]),
        _ => None,
    };
    panel
}

impl Figure {
    /// Each labelled outcome's estimate and interval against its margin, with the numbers beside them.
    ///
    /// A throughout test is shown at the time where its evidence is weakest. The axis names what all the rows share.
    /// Where they differ in their arms, endpoint or time, each row names its own.
    ///
    /// # Errors
    /// There is no outcome, one has no interval, or some are ratios and some are differences.
    pub fn forest<'a>(outcomes: impl IntoIterator<Item = (&'a str, &'a Verdict)>) -> Result<Self> {
        let outcomes: Vec<(&str, &Verdict)> = outcomes.into_iter().collect();
        let effect = |&(label, verdict): &(&'a str, &Verdict)| match verdict.effect {
            Some(effect) => Ok((label, effect)),
            None => Err(error!(
                Unsupported,
                "{label:?} has no interval to plot" | "use the throughout or the integral test"
            )),
        };
        let rows: Vec<(&str, Effect)> = outcomes.iter().map(effect).collect::<Result<_>>()?;
        ensure!(!rows.is_empty(), InvalidData, "a forest plot needs at least 1 outcome");
        let (first, is_ratio) = (outcomes[0].1, rows[0].1.is_ratio);
        ensure!(
            rows.iter().all(|(_, effect)| effect.is_ratio == is_ratio),
            InvalidData,
            "ratios and differences cannot share a forest plot"
        );
        let intervals = match outcomes.iter().all(|(_, verdict)| verdict.alpha == first.alpha) {
            true => format!("{} interval", percent(1.0 - 2.0 * first.alpha)),
            false => "interval, at each analysis's own level".into(),
        };
        let shared =
            outcomes.iter().fold(first.names.clone(), |shared, (_, verdict)| shared.shared_with(&verdict.names));
        let is_one_time = rows.iter().all(|(_, effect)| effect.time == rows[0].1.time);
        let labels: Vec<String> = (rows.iter().zip(&outcomes))
            .map(|((label, effect), (_, verdict))| {
                own_label(label, &verdict.names, &shared, effect.time.filter(|_| !is_one_time), is_ratio)
            })
            .collect();
        let rows: Vec<(&str, Effect)> = labels.iter().zip(&rows).map(|(label, row)| (label.as_str(), row.1)).collect();
        let when = rows[0].1.time.filter(|_| is_one_time).map(|time| format!(" at {}", shared.when(precise(time))));
        let title = format!("Estimates{} against the margin", when.unwrap_or_default());
        Ok(Figure::new(title, vec![panel(&rows, &shared, is_ratio, &intervals)]).named(&shared))
    }
}

/// A row's label, with what sets it apart from the `shared` names.
fn own_label(label: &str, own: &Names, shared: &Names, time: Option<f64>, is_ratio: bool) -> String {
    let is_own_quantity = (&own.endpoint, &own.unit, own.is_slope) != (&shared.endpoint, &shared.unit, shared.is_slope);
    let particulars = [
        is_own_quantity.then(|| own.endpoint_axis() + &own.per_time()),
        (own.arms != shared.arms || own.retained != shared.retained).then(|| own.contrast(is_ratio)),
        time.map(|time| own.when(precise(time))),
    ];
    let particulars: Vec<String> = particulars.into_iter().flatten().collect();
    match particulars.join(", ") {
        particulars if particulars.is_empty() => label.into(),
        particulars if format!("{particulars} ").starts_with(&format!("{label} ")) => particulars,
        particulars => format!("{label}: {particulars}"),
    }
}
