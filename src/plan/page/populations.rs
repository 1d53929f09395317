//! Who was analysed: each population's filters, its flow of subjects and its baseline table.

use std::collections::HashSet;

use maud::{Markup, html};

use crate::io::{Characteristic, TableCell};
use crate::numerics::summary::{mean, quantile, sorted};
use crate::plan::analysis_outcome::AnalysisOutcome;
use crate::plan::data::{Data, DataOptions};
use crate::plan::subgroups::{level, levels_of};
use crate::report::PageTable;
use crate::report::page::table;
use crate::wording::{Decimals, list};

/// A column with no more whole numbers than this holds codes, and is counted.
const MOST_CODES: usize = 3;
const MOST_LEVELS: usize = 25;

/// The subjects of one or more analyses.
struct Population<'a> {
    analyses: Vec<&'a str>,
    filters: &'a [String],
    flow: PageTable,
    /// How the rows became values, such as by their means.
    conventions: Vec<String>,
    /// Those who are analysed, in order. The same counts may be of other subjects.
    ids: Vec<String>,
    /// Each with its number of subjects.
    arms: Vec<String>,
    /// With the analysed subjects' cells alone, in the order of the `arms`.
    characteristics: Vec<Characteristic>,
}

pub(super) fn populations(analyses: &[AnalysisOutcome]) -> Markup {
    let mut all: Vec<Population<'_>> = Vec::new();
    for analysis in analyses {
        let Some((data, options)) = analysis.data.as_deref().zip(analysis.checked.data.as_ref()) else { continue };
        let own = Population::new(analysis, data, options);
        match all.iter_mut().find(|known| {
            known.filters == own.filters
                && known.flow == own.flow
                && known.ids == own.ids
                && known.conventions == own.conventions
        }) {
            Some(known) => known.merge(own),
            None => all.push(own),
        }
    }
    html! {
        @if !all.is_empty() { h2 { "Populations" } }
        @for population in &all {
            h3 { (population.analyses.join("; ")) }
            @match population.filters {
                [] => p { "No filter is applied." },
                filters => p { "A row of the data is kept if it has " (list(filters)) "." },
            }
            (table(&population.flow))
            @for convention in &population.conventions { p { "Read as: " (convention) "." } }
            @if !population.characteristics.is_empty() { (table(&population.baseline())) }
        }
    }
}

impl<'a> Population<'a> {
    fn new(analysis: &'a AnalysisOutcome, data: &Data, options: &DataOptions) -> Self {
        let labels: Vec<String> = match data.trial() {
            Some(trial) => trial.arm_labels.clone(),
            None => crate::Arm::BOTH.map(|arm| analysis.verdict.names.label(arm)).into(),
        };
        // Doses that share a fit then have one table, whichever is the new one. The reference is last.
        let mut order: Vec<usize> = (0..labels.len()).collect();
        order.sort_by_key(|&arm| (arm == 1, &labels[arm]));
        let analysed = data.analysed_subjects();
        let members = |arm: usize| analysed.iter().filter(move |own| own.0 == arm).map(|own| own.1);
        let counts: Vec<usize> = (0..labels.len()).map(|arm| members(arm).count()).collect();
        let flow = flow(data, &labels, &order, &counts);
        let all_ids = data.ids();
        // Each column's heading, and its (arm, subject) pairs.
        let mut columns: Vec<(String, Vec<(usize, usize)>)> = order
            .iter()
            .map(|&arm| (labels[arm].clone(), members(arm).map(|subject| (arm, subject)).collect()))
            .collect();
        if options.is_paired() {
            let mut seen = HashSet::new();
            let people: Vec<(usize, usize)> =
                analysed.iter().copied().filter(|&(arm, subject)| seen.insert(&all_ids[arm][subject])).collect();
            let heading =
                if 2 * people.len() == analysed.len() { "Both treatments" } else { "Either treatment or both" };
            columns = vec![(heading.into(), people)];
        }
        let of_analysed = |Characteristic { name, cells }| {
            let of_column = |(_, members): &(String, Vec<(usize, usize)>)| {
                members.iter().map(|&(arm, subject)| cells[arm][subject].clone()).collect()
            };
            Characteristic { name, cells: columns.iter().map(of_column).collect() }
        };
        let mut ids: Vec<String> = analysed.iter().map(|&(arm, subject)| all_ids[arm][subject].clone()).collect();
        ids.sort();
        Population {
            ids,
            analyses: vec![analysis.name()],
            filters: &analysis.filters,
            flow,
            conventions: data.report().conventions.clone(),
            arms: columns.iter().map(|(heading, members)| format!("{heading}\n{} subjects", members.len())).collect(),
            characteristics: data.characteristics(options).into_iter().map(of_analysed).collect(),
        }
    }

    fn merge(&mut self, other: Population<'a>) {
        self.analyses.extend(other.analyses);
        for own in other.characteristics {
            if !self.characteristics.iter().any(|known| known.is_column(&own.name)) {
                self.characteristics.push(own);
            }
        }
    }

    fn baseline(&self) -> PageTable {
        let std_error = |values: &Vec<f64>| std_dev(values) / (values.len() as f64).sqrt();
        let measured = self.characteristics.iter().filter_map(measurements).flatten();
        let (decimals, mut rows) = (Decimals::for_errors(measured.map(|values| 10.0 * std_error(&values))), Vec::new());
        for own @ Characteristic { name, cells } in &self.characteristics {
            let row = |label: &str, cells: Vec<String>| [format!("{name}: {label}")].into_iter().chain(cells).collect();
            let counts = |is_counted: &dyn Fn(&TableCell) -> bool| {
                let share = |cells: &Vec<TableCell>| {
                    let count = cells.iter().filter(|cell| is_counted(cell)).count();
                    format!("{count} ({:.0}%)", 100.0 * count as f64 / cells.len().max(1) as f64)
                };
                cells.iter().map(share).collect()
            };
            if let Some(arms) = measurements(own) {
                let [means, medians] = [mean_and_std_dev, median_and_range].map(|summary| {
                    arms.iter()
                        .map(|values| if values.is_empty() { "–".into() } else { summary(values, decimals) })
                        .collect()
                });
                rows.extend([row("mean (SD)", means), row("median (range)", medians)]);
            } else {
                let levels = levels_of(cells.iter().flatten());
                let (listed, others) = levels.split_at(levels.len().min(MOST_LEVELS));
                rows.extend(listed.iter().map(|own| row(own, counts(&|cell| level(cell).as_ref() == Some(own)))));
                let is_other = |cell: &TableCell| level(cell).is_some_and(|level| !listed.contains(&level));
                rows.extend(
                    (!others.is_empty()).then(|| row(&format!("{} other values", others.len()), counts(&is_other))),
                );
            }
            if cells.iter().flatten().any(|cell| *cell == TableCell::Missing) {
                rows.push(row("not recorded", counts(&|cell| *cell == TableCell::Missing)));
            }
        }
        let header = [String::new()].into_iter().chain(self.arms.iter().cloned()).collect();
        PageTable::new("The analysed subjects at baseline".into(), header, rows).with_arms_from(1)
    }
}

/// From the account of the rows. `analysed` is each arm's number of subjects in the end.
fn flow(data: &Data, labels: &[String], order: &[usize], analysed: &[usize]) -> PageTable {
    let groups = data.report().account();
    let row = |label: String, rows: String, subjects: &dyn Fn(usize) -> usize| -> Vec<String> {
        [label, rows].into_iter().chain(order.iter().map(|&arm| subjects(arm).to_string())).collect()
    };
    let in_file = |arm: usize| groups.iter().map(|group| group.subjects[arm]).sum();
    let mut rows = vec![row("In the file".into(), data.report().rows_read().to_string(), &in_file)];
    let Some((used, left_out)) = groups.split_last() else { return PageTable::new(String::new(), Vec::new(), rows) };
    for group in left_out {
        rows.push(row(format!("Left out: {}", group.reason()), group.rows().to_string(), &|arm| group.subjects[arm]));
    }
    if order.iter().any(|&arm| used.subjects[arm] > analysed[arm]) {
        let lacking = |arm: usize| used.subjects[arm].saturating_sub(analysed[arm]);
        rows.push(row("Left out: no baseline, or no value after it".into(), "–".into(), &lacking));
    }
    rows.push(row("Analysed, with a value".into(), used.rows().to_string(), &|arm| analysed[arm]));
    let header =
        ["".into(), "Rows".into()].into_iter().chain(order.iter().map(|&arm| format!("{}\nsubjects", labels[arm])));
    let caption = "The flow of rows and subjects. A subject is left out at the step that takes their last row";
    PageTable::new(caption.into(), header.collect(), rows).with_arms_from(2)
}

/// Each arm's values in order, if they are measurements and not codes.
fn measurements(characteristic: &Characteristic) -> Option<Vec<Vec<f64>>> {
    let number = |cell: &TableCell| if let TableCell::Number(number) = cell { Some(*number) } else { None };
    let arms: Vec<Vec<f64>> =
        characteristic.cells.iter().map(|cells| sorted(cells.iter().filter_map(number).collect())).collect();
    let mut distinct = sorted(arms.concat());
    distinct.dedup();
    (distinct.len() > MOST_CODES || distinct.iter().any(|value| value.fract() != 0.0)).then_some(arms)
}

fn std_dev(values: &[f64]) -> f64 {
    let centre = mean(values);
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() as f64 - 1.0)).sqrt()
}

fn mean_and_std_dev(values: &[f64], decimals: Decimals) -> String {
    let spread = if values.len() > 1 { decimals.of(std_dev(values)) } else { "–".into() };
    format!("{} ({spread})", decimals.of(mean(values)))
}

fn median_and_range(values: &[f64], decimals: Decimals) -> String {
    format!("{}\n({})", decimals.of(quantile(values, 0.5)), decimals.between(values[0], values[values.len() - 1]))
}
