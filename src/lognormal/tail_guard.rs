//! The tail guard: a Bayesian bootstrap of the means, with a share of a subject added beyond the sample's largest value.

use std::cmp::Ordering;

use super::design::Design;
use super::pairs::untied_if_few;
use super::pivot::Pivot;
use crate::model::least_squares::dot;
use crate::model::regressors::{Regressors, dropped_note};
use crate::numerics::distributions::{t_critical, t_tail};
use crate::numerics::summary::{largest, mean, sorted, variance, welch_df};
use crate::trial::ScalarTrial;
use crate::{Arm, Arms, Note, Result, ensure, error, note};

/// The added subject's weight, and how many mean excesses beyond the largest value it lies. Both were chosen on the 45
/// scenarios of `docs/validation/costs.md`. A light, far subject costs less power than a whole, near one of the same size.
const ADDED_WEIGHT: f64 = 1.0 / 3.0;
const ADDED_EXCESSES: f64 = 4.25;
/// With tied pairs, the most weight that the values' excess has against the gaps'. It was chosen on log-normal costs with
/// 30% to 90% of the pairs tied.
const MOST_WEIGHT_OF_VALUES: f64 = 0.8;
/// The mean excess is of the √n largest values, and at least this many.
const FEWEST_IN_TAIL: usize = 3;
/// An arm whose weights leave it less than this share of its size gets a note.
const LEAST_EFFECTIVE_SHARE: f64 = 0.5;
/// Less than this, relative to a mean, is rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// Independent units, and the log of the ratio of their two values' means. Both means are 1.
struct Units {
    /// A subject of a parallel arm has a denominator of 1.
    values: Vec<[f64; 2]>,
    df: f64,
}

/// The first three cumulants of a log ratio, and the degrees of freedom of the second.
#[derive(Clone, Copy)]
struct Cumulants {
    mean: f64,
    variance: f64,
    third: f64,
    df: f64,
}

fn mean_excess(values: Vec<f64>) -> f64 {
    if values.len() < 2 {
        return 0.0;
    }
    let values = sorted(values);
    let start = values.len() - values.len().isqrt().max(FEWEST_IN_TAIL).min(values.len() - 1);
    (mean(&values[start..]) - values[start - 1]).max(0.0)
}

fn by_gap(first: &[f64; 2], second: &[f64; 2]) -> Ordering {
    (first[0] - first[1]).total_cmp(&(second[0] - second[1])).then(first[0].total_cmp(&second[0]))
}

impl Units {
    fn gaps(&self) -> Vec<f64> {
        self.values.iter().map(|[numerator, denominator]| numerator - denominator).collect()
    }

    fn excess_of_values(&self) -> f64 {
        mean_excess(self.values.iter().map(|unit| unit[0]).collect())
    }

    /// The unit that raises the ratio most, with its numerator further out by what the tail suggests.
    ///
    /// The two excesses differ only for pairs. Close pairs hide the rare one that is far apart, whose gap is of the values'
    /// own size, so the excess `of_values` has this `weight` in a geometric mean with that of the gaps.
    fn unseen(&self, of_values: f64, weight: f64) -> [f64; 2] {
        let of_gaps = mean_excess(self.gaps());
        let excess = of_gaps.max(of_gaps.powf(1.0 - weight) * of_values.powf(weight));
        let [numerator, denominator] = self.values.iter().copied().max_by(by_gap).unwrap_or([1.0; 2]);
        [numerator + ADDED_EXCESSES * excess, denominator]
    }

    /// Under Dirichlet weights whose parameters sum to A, means have the covariance Σa·xy/(A(A + 1)) and the third moment
    /// 2Σa·x³/(A(A + 1)(A + 2)), for centred x and y. The delta method carries those to the log of the ratio.
    fn cumulants(&self, added: Option<[f64; 2]>) -> Cumulants {
        let weighted = || self.values.iter().map(|&unit| (1.0, unit)).chain(added.map(|unit| (ADDED_WEIGHT, unit)));
        let total: f64 = weighted().map(|(weight, _)| weight).sum();
        let means = [0, 1].map(|side| weighted().map(|(weight, unit)| weight * unit[side]).sum::<f64>() / total);
        let moment = |product: fn(f64, f64) -> f64| {
            let term = |(weight, [x, y]): (f64, [f64; 2])| weight * product(x / means[0] - 1.0, y / means[1] - 1.0);
            weighted().map(term).sum::<f64>() / (total * (total + 1.0))
        };
        let (with_numerator, with_denominator) = (moment(|x, y| (x - y) * x), moment(|x, y| (x - y) * y));
        Cumulants {
            mean: (means[0] / means[1]).ln() - moment(|x, y| x * x - y * y) / 2.0,
            variance: moment(|x, y| (x - y).powi(2)),
            third: 2.0 * moment(|x, y| (x - y).powi(3)) / (total + 2.0)
                - 3.0 * (with_numerator.powi(2) - with_denominator.powi(2)),
            df: self.df,
        }
    }

    fn guarded(&self) -> Cumulants {
        self.cumulants(Some(self.unseen(self.excess_of_values(), 0.5)))
    }

    /// For pairs of which only those at the `untied` positions differ. They are the whole sample of the gaps, and the
    /// fewer they are, the more the size of the values must say of the gaps that were not seen.
    fn guarded_with_ties(&self, untied: &[usize]) -> Cumulants {
        let sample = Units {
            values: untied.iter().map(|&pair| self.values[pair]).collect(),
            df: (untied.len() as f64 - 1.0).max(1.0),
        };
        let weight = (1.0 - untied.len() as f64 / self.values.len() as f64 / 2.0).min(MOST_WEIGHT_OF_VALUES);
        let of_values = self.excess_of_values();
        let of_untied = sample.unseen(of_values.max(sample.excess_of_values()), weight);
        let added = std::cmp::max_by(self.unseen(of_values, 0.5), of_untied, by_gap);
        Cumulants { df: sample.df, ..self.cumulants(Some(added)) }
    }

    fn variance_of_log(&self) -> f64 {
        variance(&self.gaps()) / self.values.len() as f64
    }
}

impl Cumulants {
    fn minus(self, other: Cumulants) -> Cumulants {
        Cumulants {
            mean: self.mean - other.mean,
            variance: self.variance + other.variance,
            third: self.third - other.third,
            df: welch_df((self.variance, self.df), (other.variance, other.df)),
        }
    }

    fn skewness(self) -> f64 {
        self.third / self.variance.powf(1.5)
    }

    /// The Cornish-Fisher expansion, with Hall's cubic term, which makes it rise with t whatever the skewness.
    fn critical(self, tail: f64) -> f64 {
        let (t, skewness) = (t_critical(tail, self.df), self.skewness());
        self.mean + self.variance.sqrt() * (t + skewness * (t * t - 1.0) / 6.0 + skewness.powi(2) * t.powi(3) / 108.0)
    }

    /// The inverse of [`critical`](Self::critical), written so that it holds at a skewness of zero.
    fn tail(self, value: f64) -> f64 {
        let shifted = (value - self.mean) / self.variance.sqrt() + self.skewness() / 6.0;
        let root = (1.0 + self.skewness() * shifted / 2.0).cbrt();
        t_tail(3.0 * shifted / (root * root + root + 1.0), self.df)
    }
}

pub(super) struct TailGuard {
    log_ratio: f64,
    std_error: f64,
    /// For each arm, the error of the log of its mean over the other's, with its own tail guarded.
    errors: Arms<Cumulants>,
    pub notes: Vec<Note>,
}

impl TailGuard {
    /// The values are zero or more, and those of each arm vary.
    pub fn new(trial: &ScalarTrial) -> Result<Self> {
        // In this unit no sum overflows.
        let units = trial.values().map(largest);
        let values = Arms::from_fn(|arm| trial.arms[arm].iter().map(|own| own.value / units[arm]).collect::<Vec<_>>());
        let means = values.as_ref().map(|values| mean(values));
        let relative = Arms::from_fn(|arm| values[arm].iter().map(|value| value / means[arm]).collect::<Vec<_>>());
        let guard = match Design::of_trial(trial)? {
            Design::Plain => TailGuard::of_arms(relative.map(|values| parallel(values.len() as f64 - 1.0, values))),
            Design::Adjusted(_) => TailGuard::adjusted(trial, &relative)?,
            Design::Paired(_) => TailGuard::of_pairs(&relative, untied_if_few(trial))?,
            other => return Err(other.refused_by("the tail guard")),
        };
        let unadjusted = (means.new / means.reference).ln() + units.new.ln() - units.reference.ln();
        Ok(TailGuard { log_ratio: unadjusted + guard.log_ratio, ..guard })
    }

    fn of_arms(arms: Arms<Units>) -> Self {
        let Arms { new, reference } = &arms;
        let errors = Arms {
            new: new.guarded().minus(reference.cumulants(None)),
            reference: reference.guarded().minus(new.cumulants(None)),
        };
        let std_error = (new.variance_of_log() + reference.variance_of_log()).sqrt();
        TailGuard { log_ratio: 0.0, std_error, errors, notes: Vec::new() }
    }

    fn of_pairs(Arms { new, reference }: &Arms<Vec<f64>>, untied: Option<Vec<usize>>) -> Result<Self> {
        let over = |numerators: &[f64], denominators: &[f64]| Units {
            values: numerators.iter().zip(denominators).map(|(&x, &y)| [x, y]).collect(),
            df: new.len() as f64 - 1.0,
        };
        let ratios = Arms { new: over(new, reference), reference: over(reference, new) };
        let std_error = ratios.new.variance_of_log().sqrt();
        ensure!(
            std_error > NEGLIGIBLE,
            InvalidData,
            "every subject has the same ratio of their two values, so there is no variance" | "check the data"
        );
        let errors = ratios
            .map(|units| untied.as_ref().map_or_else(|| units.guarded(), |untied| units.guarded_with_ties(untied)));
        Ok(TailGuard { log_ratio: 0.0, std_error, errors, notes: Vec::new() })
    }

    /// Each arm's mean takes the weights of an analysis of covariance, which balance the covariates. In a randomised
    /// trial those means estimate the plain ones, whatever the covariates' true effect. Dividing each value by a fitted
    /// effect would not: it discounts the costly subjects, in whom the treatments may differ most.
    fn adjusted(trial: &ScalarTrial, values: &Arms<Vec<f64>>) -> Result<Self> {
        let subjects = trial.subjects();
        let regressors = Regressors::new(&trial.covariates, &subjects, &Arm::BOTH.map(|arm| arm.to_string()));
        let factored = regressors.factored()?;
        let (weights, leverages) = (factored.weights(&regressors.unit(regressors.treatment())), factored.leverages());
        let rows = Arms { new: 0..values.new.len(), reference: values.new.len()..subjects.len() };
        let signs = Arms { new: 1.0, reference: -1.0 };
        let means = Arms::from_fn(|arm| signs[arm] * dot(&weights[rows[arm].clone()], &values[arm]));
        let too_many = |finding: &str| error!(NotEstimable, "{finding}" | "use fewer covariates, or coarser strata");
        if means.new.min(means.reference) < NEGLIGIBLE {
            return Err(too_many("the arms' covariates differ so much that an adjusted mean is not above zero"));
        }
        let relative = subjects.iter().map(|&(arm, subject)| values[Arm::BOTH[arm]][subject] / means[Arm::BOTH[arm]]);
        let residuals = factored.solve(relative.collect()).residuals;
        let squares = rows.clone().map(|rows| dot(&weights[rows.clone()], &weights[rows]));
        let arms = Arms::try_from_fn(|arm| {
            // A residual from the fit to the other subjects, so that an outlier cannot hide by pulling the fit to itself.
            let influence = |row: usize| match 1.0 - leverages[row] {
                rest if rest > NEGLIGIBLE => Ok(signs[arm] * weights[row] * residuals[row] / rest),
                _ if weights[row].abs() < NEGLIGIBLE.sqrt() => Ok(0.0),
                _ => Err(too_many("the covariates leave the comparison to one subject")),
            };
            let influences = rows[arm].clone().map(influence).collect::<Result<Vec<f64>>>()?;
            let (centre, count) = (mean(&influences), influences.len() as f64);
            // Satterthwaite's, so that subjects with no weight add nothing. With equal weights it is about Σ(1 − leverage).
            let fourths = rows[arm].clone().map(|row| weights[row].powi(4) / (1.0 - leverages[row]).max(NEGLIGIBLE));
            let df = squares[arm].powi(2) / fourths.sum::<f64>();
            let units = parallel(df.max(1.0), influences.iter().map(|own| 1.0 + count * (own - centre)).collect());
            match units.variance_of_log().sqrt() > NEGLIGIBLE {
                true => Ok(units),
                false => Err(too_many("the covariates predict every value exactly, which leaves no variance")),
            }
        })?;
        let mut notes = Vec::from_iter(dropped_note(&regressors.dropped(&factored.aliases)));
        let is_thinned = |&arm: &Arm| squares[arm].recip() < LEAST_EFFECTIVE_SHARE * values[arm].len() as f64;
        notes.extend(Arm::BOTH.into_iter().find(is_thinned).map(|arm| {
            note!(
                SmallSample,
                "the arms' covariates differ so much that the {} subjects of the {arm} arm count as about {:.0}, so the stated \
                 risk of a false claim may not hold"
                    | "use fewer covariates, or coarser strata",
                values[arm].len(),
                squares[arm].recip()
            )
        }));
        Ok(TailGuard { log_ratio: (means.new / means.reference).ln(), notes, ..TailGuard::of_arms(arms) })
    }

    /// A claim that the ratio is high needs the reference's mean to be small, and so guards that arm.
    fn error(&self, sign: f64) -> Cumulants {
        if sign > 0.0 { self.errors.reference } else { self.errors.new }
    }
}

fn parallel(df: f64, values: Vec<f64>) -> Units {
    Units { values: values.into_iter().map(|value| [value, 1.0]).collect(), df }
}

impl Pivot for TailGuard {
    fn estimate(&self) -> (f64, f64) {
        (self.log_ratio, self.std_error)
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        self.error(sign).tail(sign * (self.log_ratio - log_margin))
    }

    fn bound(&self, sign: f64, alpha: f64) -> f64 {
        self.log_ratio - sign * self.error(sign).critical(alpha)
    }
}
