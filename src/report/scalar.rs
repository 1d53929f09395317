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
        let mut report = TrialReport::new(primary.verdict(), subjects(trial));
        // A limit is not a value, so nothing describes a censored arm.
        if trial.is_censored() {
            return report;
        }
        let values = trial.values().map(sorted);
        let is_positive = values.new[0].min(values.reference[0]) > 0.0;
        let of_arms = |statistic: &dyn Fn(&[f64]) -> f64| values.as_ref().map(|values| statistic(values));
        let geometric_mean = |values: &[f64]| mean(&values.iter().map(|value| value.ln()).collect::<Vec<f64>>()).exp();
        let mut rows = vec![report.estimate_row(trial, "mean", of_arms(&mean))];
        rows.extend(is_positive.then(|| report.estimate_row(trial, "geometric mean", of_arms(&geometric_mean))));
        for (kind, share) in [("lower quartile", 0.25), ("median", 0.5), ("upper quartile", 0.75)] {
            rows.push(report.estimate_row(trial, kind, of_arms(&|values| quantile(values, share))));
        }
        let caption = format!("The observed values of {}, unadjusted", trial.names.0.endpoint_axis());
        report.estimates.push(by_arm(trial, &caption, rows));
        if let (Pairing::Crossover(new_first), true) = (&trial.pairing, is_positive) {
            let found = trial.values().map(|values| mean_of_sequences(&values, new_first));
            let (_, cells) = report.estimate_row(trial, "least-squares geometric mean", found);
            let caption =
                "Least-squares geometric means, which give the ratio: each order of the treatments counts for a half";
            report.estimates.insert(0, by_arm(trial, caption, vec![("geometric mean", cells)]));
        }
        report
    }

    /// Adds each arm's estimate to the table of results, and gives its row for the page.
    fn estimate_row(&mut self, trial: &ScalarTrial, kind: &'static str, found: Arms<f64>) -> NamedRow {
        let row = |arm| Row { kind, label: trial.names.0.label(arm), estimate: Some(found[arm]), ..Row::default() };
        self.rows.extend(Arm::BOTH.map(row));
        (kind, found.map(|value| Rounded(value).to_string()))
    }
}

type NamedRow = (&'static str, Arms<String>);

fn by_arm(trial: &ScalarTrial, caption: &str, rows: Vec<NamedRow>) -> PageTable {
    let row = |(name, cells): NamedRow| vec![super::page::capitalised(name), cells.new, cells.reference];
    let header = row(("", Arms::from_fn(|arm| trial.names.0.label(arm))));
    PageTable { caption: caption.into(), header, rows: rows.into_iter().map(row).collect() }
}

fn subjects(trial: &ScalarTrial) -> PageTable {
    let count = |is_counted: fn(f64, bool) -> bool| {
        trial.arms.as_ref().map(|arm| arm.iter().filter(|own| is_counted(own.value, own.is_below)).count())
    };
    let mut rows = vec![
        ("with a value", count(|_, _| true)),
        ("with zero", count(|value, _| value == 0.0)),
        ("below a limit", count(|_, is_below| is_below)),
    ];
    let caption = match &trial.pairing {
        Pairing::Parallel => {
            rows.push(("with no value, and left out", trial.left_out));
            "Subjects in each arm"
        }
        Pairing::Paired => "The same subjects had both treatments",
        Pairing::Crossover(new_first) => {
            let new = new_first.iter().filter(|&&is_first| is_first).count();
            rows.push(("had this treatment first", Arms { new, reference: new_first.len() - new }));
            "The same subjects had both treatments, in a 2 × 2 crossover"
        }
    };
    let rows = rows.into_iter().filter(|(_, counts)| counts.new + counts.reference > 0);
    by_arm(trial, caption, rows.map(|(name, counts)| (name, counts.map(|count| count.to_string()))).collect())
}

/// The geometric mean of the two sequences' geometric means, in which the period effect is the same for both treatments.
fn mean_of_sequences(values: &[f64], new_first: &[bool]) -> f64 {
    let in_sequence = |order: bool| {
        let own = values.iter().zip(new_first).filter(|&(_, &is_first)| is_first == order);
        mean(&own.map(|(value, _)| value.ln()).collect::<Vec<f64>>())
    };
    in_sequence(true).midpoint(in_sequence(false)).exp()
}
