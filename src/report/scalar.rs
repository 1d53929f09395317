//! What a report says of a trial with one value for each subject.

use super::results::Row;
use super::{PageTable, TrialReport};
use crate::lognormal::ScalarTrial;
use crate::numerics::summary::{mean, quantile, sorted};
use crate::trial::Pairing;
use crate::wording::{Decimals, capitalised, list, percent};
use crate::{Arm, Arms, Claim, Outcome, Verdict};

impl TrialReport {
    /// The report of a `primary` test of `trial`.
    #[cfg_attr(docsrs, doc(cfg(feature = "lognormal")))]
    pub fn scalar(trial: &ScalarTrial, primary: &impl Outcome) -> Self {
        let verdict = primary.verdict();
        let mut report = TrialReport { subjects: Some(subjects(trial)), ..TrialReport::from_outcome(verdict) };
        // A limit is not a value, so nothing describes a censored arm.
        if trial.is_censored() {
            return report;
        }
        let values = trial.values().map(sorted);
        let is_positive = values.new[0].min(values.reference[0]) > 0.0;
        let of_arms = |statistic: &dyn Fn(&[f64]) -> f64| values.as_ref().map(|values| statistic(values));
        let geometric_mean = |values: &[f64]| mean(&values.iter().map(|value| value.ln()).collect::<Vec<f64>>()).exp();
        let decimals = Decimals::for_errors(values.each().map(|values| std_error(values)));
        report.remarks.extend(as_a_difference(verdict, of_arms(&mean), decimals));
        let mut rows = vec![report.estimate_row(trial, "mean", of_arms(&mean), decimals)];
        rows.extend(
            is_positive.then(|| report.estimate_row(trial, "geometric mean", of_arms(&geometric_mean), decimals)),
        );
        for (kind, share) in [("lower quartile", 0.25), ("median", 0.5), ("upper quartile", 0.75)] {
            rows.push(report.estimate_row(trial, kind, of_arms(&|values| quantile(values, share)), decimals));
        }
        let caption = format!("The observed values of {}, unadjusted", trial.names.0.endpoint_axis());
        report.estimates.push(by_arm(trial, &caption, rows));
        if let (Pairing::Crossover(new_first), true) = (&trial.pairing, is_positive) {
            let found = trial.values().map(|values| mean_of_sequences(&values, new_first));
            let (_, cells) = report.estimate_row(trial, "least-squares geometric mean", found, decimals);
            let caption =
                "Least-squares geometric means, which give the ratio: each order of the treatments counts for a half";
            report.estimates.insert(0, by_arm(trial, caption, vec![("geometric mean", cells)]));
            report.remarks.insert(0, within_subject_variation(trial, new_first));
        }
        report
    }

    /// Adds each arm's estimate to the table of results, and gives its row for the page.
    fn estimate_row(
        &mut self,
        trial: &ScalarTrial,
        kind: &'static str,
        found: Arms<f64>,
        decimals: Decimals,
    ) -> NamedRow {
        let row = |arm| Row { kind, label: trial.names.0.label(arm), estimate: Some(found[arm]), ..Row::default() };
        self.rows.extend(Arm::BOTH.map(row));
        (kind, found.map(|value| decimals.of(value)))
    }
}

type NamedRow = (&'static str, Arms<String>);

fn by_arm(trial: &ScalarTrial, caption: &str, rows: Vec<NamedRow>) -> PageTable {
    let row = |(name, cells): NamedRow| vec![capitalised(name), cells.new, cells.reference];
    let header = row(("", Arms::from_fn(|arm| trial.names.0.label(arm))));
    PageTable::new(caption.into(), header, rows.into_iter().map(row).collect())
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
            let lone = trial.lone_strata();
            let in_lone_strata = Arms::from_fn(|arm| lone.count(arm as usize));
            rows.push(("of those, in a stratum that the other arm lacks, and left out", in_lone_strata));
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

fn squares_about_mean(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum()
}

fn std_error(values: &[f64]) -> f64 {
    (squares_about_mean(values) / (values.len() * (values.len() - 1)) as f64).sqrt()
}

/// From the residuals of the crossover's analysis of variance. A log ratio has twice the variance within a subject.
fn within_subject_variation(trial: &ScalarTrial, new_first: &[bool]) -> String {
    let Arms { new, reference } = trial.values();
    let squares = |order: bool| {
        let own = (0..new.len()).filter(|&subject| new_first[subject] == order);
        squares_about_mean(&own.map(|subject| new[subject].ln() - reference[subject].ln()).collect::<Vec<f64>>())
    };
    let variance = (squares(true) + squares(false)) / (new.len() - 2) as f64 / 2.0;
    format!("Within a subject, the coefficient of variation is {:.1}%.", 100.0 * variance.exp_m1().sqrt())
}

/// A ratio of arithmetic means in the endpoint's own unit, which for costs is money.
fn as_a_difference(verdict: &Verdict, means: Arms<f64>, decimals: Decimals) -> Option<String> {
    let (effect, names) = (verdict.effect.filter(|_| verdict.claim == Claim::ArithmeticMeans)?, &verdict.names);
    let difference = |ratio: f64| (ratio - 1.0) * means.reference;
    let amount = |value: f64| names.amount(decimals.of(value));
    let margins =
        [effect.lower_margin, effect.upper_margin].into_iter().flatten().map(|margin| amount(difference(margin)));
    Some(format!(
        "As a difference, {}, the observed means are {} apart. If the reference's true mean is the observed {}, the \
         estimated ratio amounts to {} a subject, its {} interval to {}, and the margin to {}.",
        names.contrast(false),
        amount(means.new - means.reference),
        amount(means.reference),
        amount(difference(effect.estimate)),
        percent(1.0 - 2.0 * verdict.alpha),
        names.amount(decimals.between(difference(effect.interval.lower), difference(effect.interval.upper))),
        list(margins)
    ))
}
