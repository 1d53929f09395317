//! From a trial to the continuous-time model's columns.

use ndarray::Array2;

use super::spline::Spline;
use crate::error::{ensure, error};
use crate::model::inference::Function;
use crate::model::least_squares::{Alias, LeastSquares, Solution, dot};
use crate::model::random_effects::Observations;
use crate::model::regressors::{Regressors, Role};
use crate::numerics::summary::largest;
use crate::smoothing::Span;
use crate::trial::Trial;
use crate::{Result, limits};

pub(super) struct Design {
    pub spline: Spline,
    pub regressors: Regressors,
    /// The (regressor, knot) of each column that is kept. A covariate has no knot.
    pub columns: Vec<(usize, Option<usize>)>,
    pub dropped: Vec<String>,
    /// The values less their least-squares fit, in this `unit`, at times that run from −1 to 1.
    pub observations: Observations,
    pub unit: f64,
    /// Each value's time, as it was given.
    pub times: Vec<f64>,
    span: Span,
    /// The least-squares coefficient of each column that is kept.
    offsets: Vec<f64>,
    all_columns: Vec<(usize, Option<usize>)>,
    aliases: Vec<Alias>,
}

impl Design {
    /// `distinct` has every observed time, in order.
    pub fn new(trial: &Trial, distinct: &[f64], knots: &[f64]) -> Result<Self> {
        let (spline, members, arms) =
            (Spline::new(knots, distinct)?, trial.observed_subjects(), trial.arms().collect::<Vec<_>>());
        let regressors = Regressors::new(&trial.covariates, &members, &trial.arm_labels);
        let (mut times, mut values, mut subjects, mut subject_of) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (index, &(arm, subject)) in members.iter().enumerate() {
            subjects.push(times.len()..times.len() + arms[arm].times_of(subject).len());
            times.extend_from_slice(arms[arm].times_of(subject));
            values.extend_from_slice(arms[arm].values_of(subject));
            subject_of.resize(times.len(), index);
        }
        let count = spline.knots.len();
        let mut all_columns = Vec::new();
        for (regressor, own) in regressors.columns.iter().enumerate() {
            match own.covariate() {
                Some(_) => all_columns.push((regressor, None)),
                None => all_columns.extend((0..count).map(|knot| (regressor, Some(knot)))),
            }
        }
        limits::check_count(
            "values times coefficients",
            times.len().saturating_mul(all_columns.len()),
            limits::CURVE_VALUES,
        )?;
        let basis: Vec<f64> = times.iter().flat_map(|&time| spline.weights(time)).collect();
        let entry = |row: usize, (regressor, knot): (usize, Option<usize>)| {
            regressors.columns[regressor].values[subject_of[row]] * knot.map_or(1.0, |knot| basis[row * count + knot])
        };
        let factored = LeastSquares::new(
            all_columns.iter().map(|&column| (0..times.len()).map(|row| entry(row, column)).collect()).collect(),
        );
        let mut dropped = regressors.constant.clone();
        for alias in &factored.aliases {
            let partners = || alias.partners().map(|partner| all_columns[partner].0);
            match all_columns[alias.column] {
                (regressor, None) => dropped.push(regressors.columns[regressor].name.clone()),
                _ if partners().any(|partner| regressors.columns[partner].covariate().is_some()) => {
                    return Err(regressors.confounded(partners()));
                }
                (_, Some(knot)) => {
                    let cause =
                        error!(NotEstimable, "an arm has too few different times near this knot; use fewer knots");
                    return Err(cause.at_time(spline.knots[knot]));
                }
            }
        }
        // The spline's weights add up to 1, so the intercept's columns can take a large offset out of the arithmetic.
        let origin = values[0];
        let Solution { coefficients, residuals } = factored.solve(values.iter().map(|value| value - origin).collect());
        let kept: Vec<usize> = (0..all_columns.len())
            .filter(|&column| factored.aliases.iter().all(|alias| alias.column != column))
            .collect();
        ensure!(
            members.len() > kept.len() / count + 1 && times.len() > kept.len(),
            NotEstimable,
            "there are too few subjects for so many coefficients; use fewer knots or covariates"
        );
        let unit = (dot(&residuals, &residuals) / (times.len() - kept.len()) as f64).sqrt();
        let rounding =
            1e-10 * largest(values.iter().map(|value| (value - origin).abs())) + 4.0 * f64::EPSILON * origin.abs();
        ensure!(
            unit > rounding + 1.0 / limits::MAGNITUDE,
            InvalidData,
            "the values leave no variance to estimate; check the data"
        );

        let span = Span::of(distinct);
        let observations = Observations {
            design: Array2::from_shape_fn((times.len(), kept.len()), |(row, column)| {
                entry(row, all_columns[kept[column]])
            }),
            values: residuals.iter().map(|residual| residual / unit).collect(),
            times: times.iter().map(|&time| scaled(span, time)).collect(),
            subjects,
        };
        let offsets =
            kept.iter().map(|&column| coefficients[column] + if column < count { origin } else { 0.0 }).collect();
        let (columns, aliases) = (kept.iter().map(|&column| all_columns[column]).collect(), factored.aliases);
        Ok(Design {
            spline,
            regressors,
            columns,
            dropped,
            observations,
            unit,
            times,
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
        let weight =
            |&(regressor, knot): &(usize, Option<usize>)| if knot.unwrap_or(0) == 0 { row[regressor] } else { 0.0 };
        let contrast: Vec<f64> = self.all_columns.iter().map(weight).collect();
        self.aliases.iter().all(|alias| alias.spares(&contrast))
    }

    pub fn between_subject_df(&self) -> f64 {
        let regressors = self.columns.iter().filter(|(_, knot)| knot.unwrap_or(0) == 0).count();
        self.regressors.arms.len().saturating_sub(regressors).max(1) as f64
    }

    /// What the deviance gains in the units of the values and the covariates.
    pub fn log_jacobian(&self) -> f64 {
        let log_scale = |&(regressor, _): &(usize, Option<usize>)| match self.regressors.columns[regressor].role {
            Role::Number { scale, .. } => scale.ln(),
            _ => 0.0,
        };
        2.0 * (self.columns.iter().map(log_scale).sum::<f64>()
            + (self.times.len() - self.columns.len()) as f64 * self.unit.ln())
    }
}

fn scaled(span: Span, time: f64) -> f64 {
    2.0 * (time - span.start) / span.length() - 1.0
}
