//! From both treatments' values to the sums that the likelihood reads.
//!
//! A subject's values are taken in order of time, the new treatment's first, and the reference's are negated. A period
//! then moves both of a visit's values the same way, so it is a main effect in that visit's block.

use ndarray::Array2;

use crate::model::inference::Function;
use crate::model::least_squares::{Alias, LeastSquares, Solution};
use crate::model::repeated::columns::Columns;
use crate::model::repeated::design::sum_by_pattern;
use crate::model::repeated::kronecker::PairedValue;
use crate::model::repeated::pattern::Pattern;
use crate::numerics::summary::{largest, mean};
use crate::{Arm, Arms, Result, ensure, error, limits};

/// The regressors: an intercept, and in a crossover ½ if the new treatment came second, and −½ if it came first.
const INTERCEPT: usize = 0;
const PERIOD: usize = 1;
/// Fewer equal values than this may be equal by chance.
const FEWEST_EXACT: usize = 3;

pub(crate) struct PairedMeasurements {
    pub times: Vec<f64>,
    /// Under each treatment, a row for each subject and a column for each time, with NaN for a missing value.
    pub values: Arms<Array2<f64>>,
    /// In a crossover, whether each subject had the new treatment first.
    pub new_first: Option<Vec<bool>>,
}

/// How one treatment's mean at one visit follows from the model.
#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    /// What was taken off the values before the fit.
    offset: f64,
    /// The modelled value that it rests on, and the sign that this has. A constant has none.
    pub source: Option<(usize, f64)>,
}

/// One visit's part in the model.
pub(super) struct Visit {
    pub means: Arms<Mean>,
    /// What was taken off the values for the period.
    period_offset: f64,
    /// Its modelled values, each with a number for every subject.
    columns: Vec<(Arm, Vec<f64>)>,
    /// How well a difference that does not vary is known.
    pub resolution: f64,
}

pub(crate) struct PairedDesign {
    pub measurements: PairedMeasurements,
    pub(super) visits: Vec<Visit>,
    /// The times of the visits that have a modelled value.
    pub(super) times: Vec<f64>,
    pub(super) paired: Vec<PairedValue>,
    /// A row for each subject.
    pub(super) regressors: Array2<f64>,
    /// The modelled values, less their offsets and divided by `unit`.
    pub(super) standardised: Array2<f64>,
    pub unit: f64,
    pub(super) patterns: Vec<Pattern>,
    pub(super) pattern_of: Vec<Option<usize>>,
    /// Before the `aliases` are dropped, and after.
    all_columns: Columns,
    aliases: Vec<Alias>,
    pub(super) columns: Columns,
}

fn sign(treatment: Arm) -> f64 {
    if treatment == Arm::New { 1.0 } else { -1.0 }
}

fn known(values: &[f64]) -> impl Iterator<Item = f64> + Clone {
    values.iter().copied().filter(|value| !value.is_nan())
}

/// The one value that they all have, if they are enough to be sure of that.
fn constant(values: &[f64], rounding: f64) -> Option<f64> {
    let first = known(values).next().filter(|_| known(values).count() >= FEWEST_EXACT.min(values.len()))?;
    known(values).all(|value| (value - first).abs() <= rounding).then_some(first)
}

impl PairedMeasurements {
    /// Each subject's regressor for the period, in a crossover.
    fn periods(&self) -> Option<Vec<f64>> {
        Some(self.new_first.as_ref()?.iter().map(|&is_first| if is_first { -0.5 } else { 0.5 }).collect())
    }

    /// `first` is the number that the visit's first modelled value gets, and it `may_be_baseline` if no earlier
    /// difference varies.
    ///
    /// A treatment's values are not modelled if they are all the same, as a change from baseline is at baseline. Values
    /// that only repeat the other treatment's, as a shared baseline does, are modelled once. Later on, pairs are tied only by chance.
    fn visit(&self, visit: usize, first: usize, may_be_baseline: bool) -> Result<Visit> {
        let mut values = self.values.as_ref().map(|values| values.column(visit).to_vec());
        if let Some(treatment) = Arm::BOTH.into_iter().find(|&treatment| known(&values[treatment]).next().is_none()) {
            let cause = error!(
                InvalidData,
                "no subject has a value at this visit, which the other treatment has"
                    | "leave the visit out, or list the scheduled visits (Layout::visits)"
            );
            return Err(cause.in_arm(treatment));
        }
        let magnitude = largest(values.each().into_iter().flat_map(|values| known(values)).map(f64::abs));
        let rounding = 32.0 * f64::EPSILON * magnitude + 1.0 / limits::MAGNITUDE;
        let differences: Vec<f64> =
            values.new.iter().zip(&values.reference).map(|(new, reference)| new - reference).collect();
        let most_values = known(&values.new).count().max(known(&values.reference).count());
        let gap = constant(&differences, rounding)
            .filter(|_| may_be_baseline && 2 * known(&differences).count() > most_values);
        if let Some(gap) = gap {
            let lacking = values.new.iter_mut().zip(&values.reference).filter(|(new, _)| new.is_nan());
            lacking.for_each(|(new, reference)| *new = reference + gap);
        }
        let (mut means, mut columns) = (Arms::<Mean>::default(), Vec::new());
        for treatment in Arm::BOTH {
            means[treatment] =
                match (gap.filter(|_| treatment == Arm::Reference), constant(&values[treatment], rounding)) {
                    (Some(gap), _) => Mean { offset: means.new.offset - gap, ..means.new },
                    (None, Some(offset)) => Mean { offset, source: None },
                    (None, None) => {
                        let offset = mean(&known(&values[treatment]).collect::<Vec<f64>>());
                        let source = Some((first + columns.len(), sign(treatment)));
                        columns.push((
                            treatment,
                            values[treatment].iter().map(|value| sign(treatment) * (value - offset)).collect(),
                        ));
                        Mean { offset, source }
                    }
                };
        }
        let resolution = if columns.len() < 2 { rounding } else { 0.0 };
        let mut visit = Visit { means, period_offset: 0.0, columns, resolution };
        self.periods().iter().for_each(|periods| visit.take_out_period(periods, first));
        Ok(visit)
    }
}

impl Visit {
    fn difference_varies(&self) -> bool {
        self.means.new.source != self.means.reference.source
    }

    /// The search starts from the values' own covariance, which a large period effect would distort.
    fn take_out_period(&mut self, periods: &[f64], first: usize) {
        let (count, mut response) = (self.columns.len(), Vec::new());
        let mut design = vec![Vec::new(); count + 1];
        for (index, (_, values)) in self.columns.iter().enumerate() {
            for (&value, &period) in values.iter().zip(periods).filter(|(value, _)| !value.is_nan()) {
                response.push(value);
                (0..count).for_each(|column| design[column].push(f64::from(column == index)));
                design[count].push(period);
            }
        }
        let Solution { coefficients, .. } = LeastSquares::new(design).solve(response);
        self.period_offset = coefficients[count];
        for ((_, values), intercept) in self.columns.iter_mut().zip(&coefficients) {
            values
                .iter_mut()
                .zip(periods)
                .for_each(|(value, period)| *value -= intercept + period * coefficients[count]);
        }
        for treatment in Arm::BOTH {
            let mean = &mut self.means[treatment];
            mean.offset += mean.source.map_or(0.0, |(value, sign)| sign * coefficients[value - first]);
        }
    }
}

impl PairedDesign {
    pub fn new(measurements: PairedMeasurements) -> Result<Self> {
        let (mut visits, mut times, mut paired) = (Vec::new(), Vec::new(), Vec::new());
        for (index, &time) in measurements.times.iter().enumerate() {
            let may_be_baseline = !visits.iter().any(Visit::difference_varies);
            let visit =
                measurements.visit(index, paired.len(), may_be_baseline).map_err(|cause| cause.at_time(time))?;
            paired.extend(visit.columns.iter().map(|&(treatment, _)| PairedValue { treatment, visit: times.len() }));
            times.extend((!visit.columns.is_empty()).then_some(time));
            visits.push(visit);
        }
        let modelled: Vec<&Vec<f64>> =
            visits.iter().flat_map(|visit| &visit.columns).map(|(_, values)| values).collect();
        let std_devs =
            modelled.iter().map(|values| mean(&known(values).map(|value| value * value).collect::<Vec<f64>>()).sqrt());
        let log_std_devs: Vec<f64> = std_devs.filter(|&std_dev| std_dev > 0.0).map(f64::ln).collect();
        ensure!(
            visits.iter().any(Visit::difference_varies) && !log_std_devs.is_empty(),
            InvalidData,
            "every subject has the same difference between the treatments, so it has no variance" | "check the data"
        );
        let (unit, subjects, periods) =
            (mean(&log_std_devs).exp(), measurements.values.new.nrows(), measurements.periods());
        let standardised =
            Array2::from_shape_fn((subjects, paired.len()), |(subject, value)| modelled[value][subject] / unit);
        let is_main = if periods.is_some() { &[false, true][..] } else { &[false] };
        let regressors = Array2::from_shape_fn((subjects, is_main.len()), |(subject, regressor)| {
            periods.as_ref().filter(|_| regressor == PERIOD).map_or(1.0, |periods| periods[subject])
        });
        let (patterns, pattern_of) = sum_by_pattern(&regressors, &standardised, |_| 0);
        let all_columns = Columns::in_blocks(is_main, &paired.iter().map(|value| value.visit).collect::<Vec<usize>>());
        let aliases = all_columns.aliases(&patterns, PERIOD);
        let columns = all_columns.without(&aliases);
        Ok(PairedDesign {
            measurements,
            visits,
            times,
            paired,
            regressors,
            standardised,
            unit,
            patterns,
            pattern_of,
            all_columns,
            aliases,
            columns,
        })
    }

    /// The subjects' average regressor for the period. It is zero for pairs, and for sequences of one size.
    pub fn average_period(&self) -> f64 {
        self.measurements.periods().map_or(0.0, |periods| mean(&periods))
    }

    /// A sum of the treatments' means at a visit, with these `weights` and at this regressor for the `period`. There is
    /// none if the data do not determine it.
    pub fn function(&self, visit: usize, weights: Arms<f64>, period: f64) -> Option<Function> {
        let Visit { means, period_offset, .. } = &self.visits[visit];
        let (mut offset, mut contrast) = (0.0, vec![0.0; self.all_columns.len()]);
        for treatment in Arm::BOTH {
            offset += weights[treatment] * means[treatment].offset;
            let Some((value, sign)) = means[treatment].source else { continue };
            let weight = weights[treatment] * sign;
            offset += weight * period * period_offset;
            for (regressor, factor) in [(INTERCEPT, 1.0), (PERIOD, period)].into_iter().take(self.regressors.ncols()) {
                contrast[self.all_columns.position(regressor, value)?] += weight * factor;
            }
        }
        let is_dropped = |column: usize| self.aliases.iter().any(|alias| alias.column == column);
        let kept = (0..contrast.len()).filter(|&column| !is_dropped(column)).map(|column| contrast[column]);
        let combination = kept.enumerate().filter(|&(_, weight)| weight != 0.0).collect();
        self.aliases.iter().all(|alias| alias.spares(&contrast)).then_some(Function { offset, combination })
    }

    /// The second period's mean less the first's, at a visit of a crossover where the data determine it.
    pub fn period_effect(&self, visit: usize) -> Option<Function> {
        let Visit { means, period_offset, .. } = &self.visits[visit];
        let (value, _) = means.new.source.or(means.reference.source).filter(|_| self.regressors.ncols() > PERIOD)?;
        Some(Function { offset: *period_offset, combination: vec![(self.columns.position(PERIOD, value)?, 1.0)] })
    }

    pub fn resolutions(&self) -> Vec<f64> {
        self.visits.iter().map(|visit| visit.resolution).collect()
    }

    /// Those who have a modelled value.
    pub fn subjects(&self) -> usize {
        self.pattern_of.iter().flatten().count()
    }
}
