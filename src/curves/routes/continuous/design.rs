//! From a trial to the continuous-time model's columns.

use std::ops::Range;

use ndarray::Array2;

use super::spline::Spline;
use crate::model::inference::Function;
use crate::model::least_squares::{Alias, LeastSquares, Solution, dot};
use crate::model::random_effects::Observations;
use crate::model::regressors::{Regressor, RegressorKind, Regressors};
use crate::numerics::summary::largest;
use crate::smoothing::Span;
use crate::trial::{Measurement, Trial};
use crate::{Result, ensure, error, limits};

pub(super) struct Design {
    pub spline: Spline,
    pub regressors: Regressors,
    /// Those that are kept.
    pub columns: Vec<Column>,
    pub dropped: Vec<String>,
    /// The values less their least-squares fit, in this `unit`, at times that run from −1 to 1.
    pub observations: Observations,
    pub unit: f64,
    /// Each value's time, as it was given.
    pub times: Vec<f64>,
    /// Each value, as it was given.
    pub values: Vec<f64>,
    span: Span,
    /// The least-squares coefficient of each column that is kept.
    offsets: Vec<f64>,
    all_columns: Vec<Column>,
    aliases: Vec<Alias>,
}

/// A regressor, and the knot whose weight multiplies it. A covariate has no knot.
type Column = (usize, Option<usize>);

/// The trial in long form, with a row for each value.
#[derive(Default)]
struct LongForm {
    times: Vec<f64>,
    values: Vec<f64>,
    is_below: Vec<bool>,
    /// Each subject's rows, and each row's subject.
    subjects: Vec<Range<usize>>,
    subject_of: Vec<usize>,
}

impl LongForm {
    fn new(trial: &Trial, members: &[(usize, usize)]) -> Self {
        let (mut rows, arms) = (LongForm::default(), trial.arms().collect::<Vec<_>>());
        for (index, &(arm, subject)) in members.iter().enumerate() {
            let first = rows.times.len();
            arms[arm].measurements_of(subject).for_each(|Measurement { time, value, is_below }| {
                rows.times.push(time);
                rows.values.push(value);
                rows.is_below.push(is_below);
            });
            rows.subjects.push(first..rows.times.len());
            rows.subject_of.resize(rows.times.len(), index);
        }
        rows
    }
}

/// The intercept and the arms have a column at each knot, and a covariate has one.
fn columns(regressors: &Regressors, knots: usize) -> Vec<Column> {
    let of_regressor = |(regressor, own): (usize, &Regressor)| match own.covariate() {
        Some(_) => vec![(regressor, None)],
        None => (0..knots).map(|knot| (regressor, Some(knot))).collect(),
    };
    regressors.columns.iter().enumerate().flat_map(of_regressor).collect()
}

/// The covariates that add nothing. It is an error if a column of an arm's curve adds nothing.
fn dropped(regressors: &Regressors, columns: &[Column], aliases: &[Alias], knots: &[f64]) -> Result<Vec<String>> {
    let mut dropped = regressors.constant.clone();
    for alias in aliases {
        let partners = || alias.partners().map(|partner| columns[partner].0);
        match columns[alias.column] {
            (regressor, None) => dropped.push(regressors.columns[regressor].name.clone()),
            _ if partners().any(|partner| regressors.columns[partner].covariate().is_some()) => {
                return Err(regressors.confounded(partners()));
            }
            (_, Some(knot)) => {
                let cause = error!(
                    NotEstimable,
                    "an arm has too few different times near this knot" | "use fewer knots (Estimator::knots)"
                );
                return Err(cause.at_time(knots[knot]));
            }
        }
    }
    Ok(dropped)
}

/// The residuals' standard deviation, which must be more than the rounding of the `values`.
fn residual_std_dev(values: &[f64], residuals: &[f64], df: usize) -> Result<f64> {
    let (origin, std_dev) = (values[0], (dot(residuals, residuals) / df as f64).sqrt());
    let rounding =
        1e-10 * largest(values.iter().map(|value| (value - origin).abs())) + 4.0 * f64::EPSILON * origin.abs();
    let varies = std_dev > rounding + 1.0 / limits::MAGNITUDE;
    ensure!(varies, InvalidData, "the values leave no variance to estimate" | "check the data");
    Ok(std_dev)
}

impl Design {
    /// For these (arm, subject) `members`. `distinct` has every observed time, in order.
    pub fn new(trial: &Trial, members: &[(usize, usize)], distinct: &[f64], knots: &[f64]) -> Result<Self> {
        let spline = Spline::new(knots, distinct)?;
        let regressors = Regressors::new(&trial.covariates, members, &trial.arm_labels);
        let LongForm { times, values, is_below, subjects, subject_of } = LongForm::new(trial, members);
        let (rows, count, all_columns) = (times.len(), spline.knots.len(), columns(&regressors, spline.knots.len()));
        limits::check_count("values times coefficients", rows.saturating_mul(all_columns.len()), limits::CURVE_VALUES)?;
        let basis: Vec<f64> = times.iter().flat_map(|&time| spline.weights(time)).collect();
        let entry = |row: usize, (regressor, knot): Column| {
            regressors.columns[regressor].values[subject_of[row]] * knot.map_or(1.0, |knot| basis[row * count + knot])
        };
        let matrix = all_columns.iter().map(|&column| (0..rows).map(|row| entry(row, column)).collect());
        let factored = LeastSquares::new(matrix.collect());
        let dropped = dropped(&regressors, &all_columns, &factored.aliases, &spline.knots)?;
        // The spline's weights add up to 1, so the intercept's columns can take a large offset out of the arithmetic.
        let origin = values[0];
        let Solution { coefficients, residuals } = factored.solve(values.iter().map(|value| value - origin).collect());
        let is_kept = |column: &usize| factored.aliases.iter().all(|alias| alias.column != *column);
        let kept: Vec<usize> = (0..all_columns.len()).filter(is_kept).collect();
        ensure!(
            members.len() > kept.len() / count + 1 && rows > kept.len(),
            NotEstimable,
            "there are too few subjects for so many coefficients" | "use fewer knots or covariates"
        );
        let (unit, span) = (residual_std_dev(&values, &residuals, rows - kept.len())?, Span::of(distinct));
        let columns: Vec<Column> = kept.iter().map(|&column| all_columns[column]).collect();
        let observations = Observations {
            design: Array2::from_shape_fn((rows, kept.len()), |(row, column)| entry(row, columns[column])),
            values: residuals.iter().map(|residual| residual / unit).collect(),
            times: times.iter().map(|&time| scaled(span, time)).collect(),
            is_below,
            subjects,
            arms: regressors.arms.clone(),
        };
        let offset = |&column: &usize| coefficients[column] + if column < count { origin } else { 0.0 };
        let (offsets, aliases) = (kept.iter().map(offset).collect(), factored.aliases);
        Ok(Design {
            spline,
            regressors,
            columns,
            dropped,
            observations,
            unit,
            times,
            values,
            span,
            offsets,
            all_columns,
            aliases,
        })
    }

    pub fn scaled(&self, time: f64) -> f64 {
        scaled(self.span, time)
    }

    /// The mean at a knot of a subject whose regressors are `row`, or a contrast of such means.
    pub fn function(&self, row: &[f64], knot: usize) -> Function {
        let terms = self
            .columns
            .iter()
            .enumerate()
            .filter(|(_, (regressor, own))| own.is_none_or(|own| own == knot) && row[*regressor] != 0.0);
        let combination: Vec<(usize, f64)> = terms.map(|(column, &(regressor, _))| (column, row[regressor])).collect();
        Function {
            offset: combination.iter().map(|&(column, weight)| weight * self.offsets[column]).sum(),
            combination,
        }
    }

    /// Only covariates are ever dropped, so what holds at one knot holds at all.
    pub fn is_estimable(&self, row: &[f64]) -> bool {
        let weight = |&(regressor, knot): &Column| if knot.unwrap_or(0) == 0 { row[regressor] } else { 0.0 };
        let contrast: Vec<f64> = self.all_columns.iter().map(weight).collect();
        self.aliases.iter().all(|alias| alias.spares(&contrast))
    }

    pub fn between_subject_df(&self) -> f64 {
        let regressors = self.columns.iter().filter(|(_, knot)| knot.unwrap_or(0) == 0).count();
        self.regressors.arms.len().saturating_sub(regressors).max(1) as f64
    }

    /// What the deviance gains in the units of the values and the covariates.
    pub fn log_jacobian(&self, is_restricted: bool) -> f64 {
        if !is_restricted {
            return 2.0
                * self.unit.ln()
                * self.observations.is_below.iter().filter(|&&is_below| !is_below).count() as f64;
        }
        let log_scale = |&(regressor, _): &Column| match self.regressors.columns[regressor].role {
            RegressorKind::Number { scale, .. } => scale.ln(),
            _ => 0.0,
        };
        2.0 * (self.columns.iter().map(log_scale).sum::<f64>()
            + (self.times.len() - self.columns.len()) as f64 * self.unit.ln())
    }
}

fn scaled(span: Span, time: f64) -> f64 {
    2.0 * (time - span.start) / span.length() - 1.0
}
