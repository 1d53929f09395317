//! The columns that describe a subject: an intercept, their covariates and their arm.

use std::collections::BTreeSet;

use super::least_squares::{Alias, LeastSquares, dot};
use crate::numerics::summary::{largest, mean};
use crate::trial::{Covariate, CovariateValues};
use crate::wording::{list, message};
use crate::{Arm, Error, Result, error};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum RegressorKind {
    Intercept,
    /// Stored as (value − centre)/scale.
    Number {
        covariate: usize,
        centre: f64,
        scale: f64,
    },
    /// One of a factor's `levels` levels. The first has no column.
    Level {
        covariate: usize,
        levels: usize,
    },
    /// Any arm but the reference.
    Arm(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Regressor {
    pub name: String,
    pub role: RegressorKind,
    pub values: Vec<f64>,
}

impl Regressor {
    pub fn covariate(&self) -> Option<usize> {
        match self.role {
            RegressorKind::Number { covariate, .. } | RegressorKind::Level { covariate, .. } => Some(covariate),
            RegressorKind::Intercept | RegressorKind::Arm(_) => None,
        }
    }
}

/// The new arm's column comes last, so that a covariate which stands in for the arm shows up as an aliased arm.
#[derive(Debug, Clone)]
pub(crate) struct Regressors {
    pub columns: Vec<Regressor>,
    /// Each subject's: 0 is the new arm, and 1 the reference.
    pub arms: Vec<usize>,
    pub arm_labels: Vec<String>,
    /// The factors that have one level, and so no column.
    pub constant: Vec<String>,
}

impl Regressors {
    /// For these (arm, subject) pairs, whose covariates have been checked.
    pub fn new(covariates: &[Covariate], subjects: &[(usize, usize)], arm_labels: &[String]) -> Self {
        let mut columns = vec![Regressor {
            name: "intercept".into(),
            role: RegressorKind::Intercept,
            values: vec![1.0; subjects.len()],
        }];
        let mut constant = Vec::new();
        for (covariate, Covariate { name, values }) in covariates.iter().enumerate() {
            match values {
                CovariateValues::Numbers(arms) => {
                    let values: Vec<f64> =
                        subjects.iter().map(|&(arm, subject)| arms[arm][subject].unwrap_or_default()).collect();
                    let centre = mean(&values);
                    let spread = largest(values.iter().map(|value| (value - centre).abs()));
                    let scale = if spread > 0.0 { spread } else { 1.0 };
                    let values = values.iter().map(|value| (value - centre) / scale).collect();
                    let role = RegressorKind::Number { covariate, centre, scale };
                    columns.push(Regressor { name: name.clone(), role, values });
                }
                CovariateValues::Levels(arms) => {
                    let labels: Vec<&String> = subjects.iter().map(|&(arm, subject)| &arms[arm][subject]).collect();
                    let levels: BTreeSet<&String> = labels.iter().copied().collect();
                    constant.extend((levels.len() == 1).then(|| name.clone()));
                    let role = RegressorKind::Level { covariate, levels: levels.len() };
                    for level in levels.into_iter().skip(1) {
                        let values = labels.iter().map(|&label| f64::from(label == level)).collect();
                        columns.push(Regressor { name: format!("{name}={level}"), role, values });
                    }
                }
            }
        }
        let arms: Vec<usize> = subjects.iter().map(|&(arm, _)| arm).collect();
        for arm in (2..arm_labels.len()).chain([Arm::New as usize]) {
            let values = arms.iter().map(|&own| f64::from(own == arm)).collect();
            columns.push(Regressor { name: format!("arm={}", arm_labels[arm]), role: RegressorKind::Arm(arm), values });
        }
        Regressors { columns, arms, arm_labels: arm_labels.to_vec(), constant }
    }

    /// The position of the new arm's column.
    pub fn treatment(&self) -> usize {
        self.columns.len() - 1
    }

    /// A weight for each column, which picks out one of them.
    pub fn unit(&self, regressor: usize) -> Vec<f64> {
        (0..self.columns.len()).map(|other| f64::from(other == regressor)).collect()
    }

    /// The row whose estimate, over the divisor, is a regressor's coefficient with the covariates as they were given.
    pub fn in_own_units(&self, regressor: usize) -> (Vec<f64>, f64) {
        let mut row = self.unit(regressor);
        match self.columns[regressor].role {
            RegressorKind::Number { scale, .. } => return (row, scale),
            RegressorKind::Intercept => {
                for (weight, other) in row.iter_mut().zip(&self.columns) {
                    if let RegressorKind::Number { centre, scale, .. } = other.role {
                        *weight = -centre / scale;
                    }
                }
            }
            RegressorKind::Level { .. } | RegressorKind::Arm(_) => {}
        }
        (row, 1.0)
    }

    /// The row of an average subject of `arm`, where each subject counts as much as their weight. A factor's levels
    /// count equally, as in SAS, unless `has_observed_shares`.
    pub fn average_row(&self, arm: usize, weights: &[f64], has_observed_shares: bool) -> Vec<f64> {
        let total: f64 = weights.iter().sum();
        let entry = |column: &Regressor| match column.role {
            RegressorKind::Intercept => 1.0,
            RegressorKind::Arm(own) => f64::from(own == arm),
            RegressorKind::Level { levels, .. } if !has_observed_shares => 1.0 / levels as f64,
            RegressorKind::Level { .. } | RegressorKind::Number { .. } => dot(&column.values, weights) / total,
        };
        self.columns.iter().map(entry).collect()
    }

    /// Least squares on every subject and column.
    pub fn factored(&self) -> Result<LeastSquares> {
        let factored = LeastSquares::new(self.columns.iter().map(|column| column.values.clone()).collect());
        match factored.aliases.iter().find(|alias| alias.column == self.treatment()) {
            Some(alias) => Err(self.confounded(alias.partners())),
            None => Ok(factored),
        }
    }

    /// The error for a treatment effect that cannot be told from these regressors' effects.
    pub fn confounded(&self, partners: impl Iterator<Item = usize>) -> Error {
        let partners: BTreeSet<usize> =
            partners.filter(|&partner| self.columns[partner].covariate().is_some()).collect();
        error!(
            NotEstimable,
            "the covariate {} is collinear with the arm, so their effects cannot be told apart"
                | "leave it out; but if it has sites that were randomised whole, analyse their means, with that column as \
                   the subject (Layout::subject) and the mean of repeats (Layout::mean_of_repeats)",
            list(partners.iter().map(|&partner| &self.columns[partner].name))
        )
    }

    /// The names of the columns that `aliases` drop, and of the factors that have none.
    pub fn dropped(&self, aliases: &[Alias]) -> Vec<String> {
        aliases
            .iter()
            .map(|alias| self.columns[alias.column].name.clone())
            .chain(self.constant.iter().cloned())
            .collect()
    }

    /// Names an arm by its number.
    pub fn in_arm(&self, cause: Error, arm: usize) -> Error {
        match Arm::BOTH.get(arm) {
            Some(&arm) => cause.in_arm(arm),
            None => {
                let (finding, remedy) = cause.quoted();
                Error::of(cause.kind(), message!("arm {}, {finding}" | "{remedy}", self.arm_labels[arm]))
            }
        }
    }
}

/// The note that goes with [`Regressors::dropped`].
pub(crate) fn dropped_note(names: &[String]) -> Option<crate::Note> {
    (!names.is_empty()).then(|| {
        crate::outcome::note!(
            Aliased,
            "these terms of the model add nothing to the others, and were dropped, which leaves the treatment \
             difference as it is: {}",
            list(names)
        )
    })
}
