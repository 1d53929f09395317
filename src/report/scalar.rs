//! What a report says of a trial with one value for each subject.

use super::results::Row;
use super::{PageTable, TrialReport};
use crate::lognormal::ScalarTrial;
use crate::numerics::summary::{mean, quantile, sorted};
use crate::trial::Pairing;
use crate::wording::Rounded;
use crate::{Arm, Arms, Outcome};

impl TrialReport {
    /// The report of a `primary` test of `trial`.
    #[cfg_attr(docsrs, doc(cfg(feature = "lognormal")))]
    pub fn scalar(trial: &ScalarTrial, primary: &impl Outcome) -> Self {
        let labels = Arms::from_fn(|arm| trial.names.0.label(arm));
        let header = vec![String::new(), labels.new.clone(), labels.reference.clone()];
        let row = |name: &str, cells: Arms<String>| vec![name.into(), cells.new, cells.reference];
        let count = |is_counted: fn(f64, bool) -> bool| {
            trial.arms.as_ref().map(|arm| arm.iter().filter(|own| is_counted(own.value, own.is_below)).count())
        };
        let mut rows = vec![
            ("With a value", count(|_, _| true)),
            ("With zero", count(|value, _| value == 0.0)),
            ("Below a limit", count(|_, is_below| is_below)),
        ];
        let caption = match &trial.pairing {
            Pairing::Parallel => {
                rows.push(("With no value, and left out", trial.left_out));
                "Subjects in each arm"
            }
            Pairing::Paired => "The same subjects had both treatments",
            Pairing::Crossover(new_first) => {
                let new = new_first.iter().filter(|&&is_first| is_first).count();
                rows.push(("Had this treatment first", Arms { new, reference: new_first.len() - new }));
                "The same subjects had both treatments, in a 2 × 2 crossover"
            }
        };
        let rows = rows.into_iter().filter(|(_, counts)| counts.new + counts.reference > 0);
        let rows = rows.map(|(name, counts)| row(name, counts.map(|count| count.to_string()))).collect();
        let mut report =
            TrialReport::new(primary.verdict(), PageTable { caption: caption.into(), header: header.clone(), rows });
        // A limit is not a value, so nothing describes a censored arm.
        if trial.is_censored() {
            return report;
        }
        let values = trial.values().map(sorted);
        let geometric_mean = |values: &[f64]| mean(&values.iter().map(|value| value.ln()).collect::<Vec<f64>>()).exp();
        let mut rows = Vec::new();
        for (kind, statistic) in [
            ("mean", &mean as &dyn Fn(&[f64]) -> f64),
            ("geometric mean", &geometric_mean),
            ("lower quartile", &|values| quantile(values, 0.25)),
            ("median", &|values| quantile(values, 0.5)),
            ("upper quartile", &|values| quantile(values, 0.75)),
        ] {
            if kind != "geometric mean" || values.new[0].min(values.reference[0]) > 0.0 {
                let found = values.as_ref().map(|values| statistic(values));
                rows.push(row(&super::page::capitalised(kind), found.map(|value| Rounded(value).to_string())));
                report.rows.extend(Arm::BOTH.map(|arm| Row {
                    kind,
                    label: labels[arm].clone(),
                    estimate: Some(found[arm]),
                    ..Row::default()
                }));
            }
        }
        report.estimates.push(PageTable {
            caption: format!("The observed values of {}, unadjusted", trial.names.0.endpoint_axis()),
            header: header.clone(),
            rows,
        });
        if let Pairing::Crossover(new_first) = &trial.pairing
            && values.new[0].min(values.reference[0]) > 0.0
        {
            let kind = "least-squares geometric mean";
            let found = trial.values().map(|values| mean_of_sequences(&values, new_first));
            let rows = vec![row("Geometric mean", found.map(|value| Rounded(value).to_string()))];
            let caption =
                "Least-squares geometric means, which give the ratio: each order of the treatments counts for a half";
            report.estimates.insert(0, PageTable { caption: caption.into(), header, rows });
            report.rows.extend(Arm::BOTH.map(|arm| Row {
                kind,
                label: labels[arm].clone(),
                estimate: Some(found[arm]),
                ..Row::default()
            }));
        }
        report
    }
}

/// The geometric mean of the two sequences' geometric means, in which the period effect is the same for both treatments.
fn mean_of_sequences(values: &[f64], new_first: &[bool]) -> f64 {
    let in_sequence = |order: bool| {
        let own = values.iter().zip(new_first).filter(|&(_, &is_first)| is_first == order);
        mean(&own.map(|(value, _)| value.ln()).collect::<Vec<f64>>())
    };
    in_sequence(true).midpoint(in_sequence(false)).exp()
}
