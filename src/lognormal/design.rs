//! What a trial's design adds to its two samples, and the refusal of a design that a test cannot honour.

use std::sync::Arc;

use super::sample::{LogNormalSample, Summary};
use crate::model::least_squares::{LeastSquares, dot};
use crate::model::regressors::{Regressors, dropped_note};
use crate::trial::{Pairing, ScalarTrial};
use crate::wording::list;
use crate::{Arm, Arms, Error, Note, Result, ensure, error};

/// The part of a design that decides which tests can take it.
#[derive(Clone, Copy)]
pub(super) enum Design<'a> {
    Plain,
    Adjusted(&'a ScalarTrial),
    Paired(&'a ScalarTrial),
    Crossover(&'a ScalarTrial),
    /// With or without covariates.
    Censored(&'a ScalarTrial),
}

impl<'a> Design<'a> {
    pub fn of_trial(trial: &'a ScalarTrial) -> Result<Self> {
        Ok(match (&trial.pairing, trial.is_censored()) {
            (Pairing::Parallel, true) => Design::Censored(trial),
            (Pairing::Parallel, false) if trial.covariates.is_empty() => Design::Plain,
            (Pairing::Parallel, false) => Design::Adjusted(trial),
            (Pairing::Paired, false) => Design::Paired(trial),
            (Pairing::Crossover(_), false) => Design::Crossover(trial),
            (_, true) => return Err(error!(Unsupported, "no test here takes pairs with values below a limit")),
        })
    }

    pub fn of(samples: &'a Arms<LogNormalSample>) -> Result<Self> {
        if let (Some((trial, Arm::New)), Some((other, Arm::Reference))) = (&samples.new.trial, &samples.reference.trial)
            && (Arc::ptr_eq(trial, other) || trial == other)
        {
            return Design::of_trial(trial);
        }
        for (trial, _) in samples.each().into_iter().filter_map(|sample| sample.trial.as_ref()) {
            ensure!(
                matches!(Design::of_trial(trial)?, Design::Plain),
                InvalidData,
                "the samples of a trial with covariates, pairs or limits must stay together and in their arms"
                    | "make a ScalarTrial for the comparison that you want"
            );
        }
        Ok(Design::Plain)
    }

    fn trial(self) -> Option<&'a ScalarTrial> {
        match self {
            Design::Plain => None,
            Design::Adjusted(trial) | Design::Paired(trial) | Design::Crossover(trial) | Design::Censored(trial) => {
                Some(trial)
            }
        }
    }

    /// The error of a `test` that cannot take this design. It names those that can.
    pub fn refused_by(self, test: &str) -> Error {
        const GENERALIZED: &str = "for arithmetic means use the generalized p-value (GeneralizedTest), and ";
        let (what, for_arithmetic) = match self {
            Design::Plain | Design::Adjusted(_) => ("covariates", GENERALIZED),
            Design::Paired(_) => ("pairs", GENERALIZED),
            Design::Crossover(_) => ("a crossover", ""),
            Design::Censored(_) => ("values below a limit", "for arithmetic means use r* (RStarTest), and "),
        };
        if self.trial().is_some_and(|trial| trial.arms.each().into_iter().flatten().any(|own| own.value == 0.0)) {
            return match self {
                Design::Crossover(_) | Design::Censored(_) => {
                    error!(Unsupported, "{test} cannot take {what}, and no test that can takes zeros")
                }
                _ => {
                    error!(Unsupported, "{test} cannot take {what}" | "use the tail guard (MeanRatioTest::tail_guard)")
                }
            };
        }
        error!(
            Unsupported,
            "{test} cannot take {what}"
                | "{for_arithmetic}for geometric means use the test with one variance (GeometricMeanTest::pooled)"
        )
    }

    pub fn require_plain(self, test: &str) -> Result<()> {
        if matches!(self, Design::Plain) { Ok(()) } else { Err(self.refused_by(test)) }
    }

    /// What a method's description says of the covariates.
    pub fn adjustment(self) -> String {
        match self {
            Design::Adjusted(trial) | Design::Censored(trial) if !trial.covariates.is_empty() => {
                format!(", adjusted for {}", list(trial.covariates.iter().map(|covariate| &covariate.name)))
            }
            _ => String::new(),
        }
    }
}

pub(super) fn logs(trial: &ScalarTrial) -> Arms<Vec<f64>> {
    trial.values().map(|values| values.into_iter().map(f64::ln).collect())
}

/// Whether a sum of `squares` of residuals is more than the rounding of these `logs`.
pub(super) fn exceeds_rounding(squares: f64, logs: &[f64]) -> bool {
    squares > 1e-26 * (dot(logs, logs) + logs.len() as f64)
}

/// The logs of a parallel trial's values, the new arm's first, and the columns that they are regressed on.
pub(super) struct Regression {
    pub logs: Vec<f64>,
    pub regressors: Regressors,
    pub factored: LeastSquares,
}

impl Regression {
    /// For every subject, or for the (arm, subject) pairs that are `kept`.
    pub fn new(trial: &ScalarTrial, is_kept: impl Fn(Arm, usize) -> bool) -> Result<Self> {
        let (mut subjects, mut logs) = (Vec::new(), Vec::new());
        for arm in Arm::BOTH {
            for (subject, own) in trial.arms[arm].iter().enumerate().filter(|&(subject, _)| is_kept(arm, subject)) {
                subjects.push((arm as usize, subject));
                logs.push(own.value.ln());
            }
        }
        let regressors = Regressors::new(&trial.covariates, &subjects, &Arm::BOTH.map(|arm| arm.to_string()));
        Ok(Regression { logs, factored: regressors.factored()?, regressors })
    }

    pub fn of_all(trial: &ScalarTrial) -> Result<Self> {
        Regression::new(trial, |_, _| true)
    }

    /// The weight of each log in the estimate of the difference between the arms.
    pub fn treatment_weights(&self) -> Vec<f64> {
        self.factored.weights(&self.regressors.unit(self.regressors.treatment()))
    }

    /// One arm's part of a list with an entry for each subject.
    pub fn part<'a>(&self, arm: Arm, all: &'a [f64]) -> &'a [f64] {
        let (new, reference) = all.split_at(self.regressors.arms.partition_point(|&own| own == Arm::New as usize));
        Arms { new, reference }[arm]
    }

    /// The residuals of a regression within one arm, and their degrees of freedom.
    pub fn within(&self, arm: Arm) -> Result<(Vec<f64>, f64)> {
        let own = LeastSquares::new(
            self.regressors.columns.iter().map(|column| self.part(arm, &column.values).to_vec()).collect(),
        );
        self.residuals(&own, self.part(arm, &self.logs))
    }

    pub fn residuals(&self, factored: &LeastSquares, logs: &[f64]) -> Result<(Vec<f64>, f64)> {
        let (residuals, df) = (factored.solve(logs.to_vec()).residuals, logs.len() - factored.rank());
        ensure!(
            df > 0 && exceeds_rounding(dot(&residuals, &residuals), logs),
            NotEstimable,
            "the covariates predict every value exactly, which leaves no variance to estimate" | "use fewer covariates"
        );
        Ok((residuals, df as f64))
    }

    pub fn dropped_note(&self) -> Option<Note> {
        dropped_note(&self.regressors.dropped(&self.factored.aliases))
    }
}

/// Each pair's difference of logs, new minus reference.
pub(super) fn log_differences(trial: &ScalarTrial) -> Vec<f64> {
    let Arms { new, reference } = logs(trial);
    new.iter().zip(reference).map(|(new, reference)| new - reference).collect()
}

/// The same for each sequence of a crossover. Pairs are one sequence.
pub(super) fn log_differences_by_sequence(trial: &ScalarTrial) -> Vec<Vec<f64>> {
    let Pairing::Crossover(new_first) = &trial.pairing else { return vec![log_differences(trial)] };
    let mut sequences = vec![Vec::new(); 2];
    for (difference, &is_first) in log_differences(trial).into_iter().zip(new_first) {
        sequences[usize::from(is_first)].push(difference);
    }
    sequences
}

pub(super) fn check_differences_vary(squares: f64, trial: &ScalarTrial) -> Result<()> {
    ensure!(
        exceeds_rounding(squares, &logs(trial).new),
        InvalidData,
        "every subject has the same ratio of their two values, so there is no variance" | "check the data"
    );
    Ok(())
}

/// The least-squares difference Σay has the variance σ²_new·Σa² + σ²_reference·Σa², each sum over its own arm. It is
/// independent of each arm's own residuals, so a pivot is as exact as it is without covariates.
pub(super) fn adjusted(trial: &ScalarTrial) -> Result<(Arms<Summary>, Option<Note>)> {
    let regression = Regression::of_all(trial)?;
    let weights = regression.treatment_weights();
    let arms = Arms::try_from_fn(|arm| {
        let ((residuals, df), own) = (regression.within(arm)?, regression.part(arm, &weights));
        let mean = if arm == Arm::New { dot(&weights, &regression.logs) } else { 0.0 };
        Ok(Summary { mean, variance: dot(&residuals, &residuals) / df, size: 1.0 / dot(own, own), df })
    })?;
    Ok((arms, regression.dropped_note()))
}
