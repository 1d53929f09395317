//! The parts of a report on a trial's design: its looks, and the earlier trials behind its margin.

use super::page_table::PageTable;
use crate::Verdict;
use crate::history::HistoricalEffect;
use crate::numerics::distributions::normal_tail;
use crate::outcome::Effect;
use crate::plot::Figure;
use crate::wording::{Decimals, Rounded};

#[derive(Debug, Clone)]
pub(crate) struct Section {
    pub heading: String,
    pub paragraphs: Vec<String>,
    pub table: PageTable,
    pub figure: Figure,
}

impl Section {
    pub fn of_look(verdict: &Verdict) -> Option<Self> {
        let interim = verdict.interim.as_deref()?;
        let cell = |z: Option<f64>| z.map_or("–".into(), |z| format!("{z:.3}"));
        let row = |(index, (&share, &boundary)): (usize, (&f64, &f64))| {
            let look = format!("{}{}", index + 1, if index < interim.look { "" } else { " (to come)" });
            let (futility, z) = (interim.futility.get(index).copied(), interim.path.get(index).copied().flatten());
            let nominal = Rounded(normal_tail(boundary)).to_string();
            vec![look, Rounded(share).to_string(), cell(Some(boundary)), nominal, cell(futility), cell(z)]
        };
        let header = ["Look", "Share of the information", "Efficacy z", "Nominal α", "Futility z", "The trial's z"];
        let weakest = if interim.by_time.len() > 1 { ", at the time where the evidence is weakest" } else { "" };
        let futility = interim
            .futility_design
            .as_ref()
            .map_or(String::new(), |design| format!(" Its futility bounds, which do not bind, are by {design}."));
        let design = format!(
            "The trial has {} looks, with {}.{futility} An interval at a look is the repeated one, at that look's nominal \
             level, so it holds whenever the trial stops.",
            interim.shares.len(),
            interim.design
        );
        Some(Section {
            heading: "The looks".into(),
            paragraphs: vec![design],
            table: PageTable::new(
                format!("The boundaries as they were used, and as they are now foreseen{weakest}"),
                header.map(String::from).into(),
                interim.shares.iter().zip(&interim.boundaries).enumerate().map(row).collect(),
            ),
            figure: Figure::of_look(interim),
        })
    }

    /// The `paragraphs` derive the margin.
    pub fn of_history(history: &HistoricalEffect, paragraphs: Vec<String>) -> Self {
        let mut trials = history.trials();
        trials.push(("Pooled", history.pooled(), 1.0));
        let decimals = Decimals::for_errors(trials.iter().map(|(_, effect, _)| effect.precision()));
        let row = |&(label, Effect { estimate, interval, .. }, weight): &(&str, Effect, f64)| {
            let interval = decimals.between(interval.lower, interval.upper);
            vec![label.into(), decimals.of(estimate), interval, format!("{:.1}%", 100.0 * weight)]
        };
        Section {
            heading: "The margin, from earlier trials".into(),
            paragraphs,
            table: PageTable::new(
                format!("Earlier trials, as {}", history.contrast()),
                ["Trial", "Estimate", "95% interval", "Weight"].map(String::from).into(),
                trials.iter().map(row).collect(),
            ),
            figure: Figure::earlier_trials(history),
        }
    }
}
