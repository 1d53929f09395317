//! The mixed model with a treatment effect of its own in each subgroup, at each visit.

use ndarray::Array1;

use super::model::MixedModel;
use super::notes::fallback_notes;
use crate::curves::difference::PointEstimate;
use crate::model::inference::Function;
use crate::model::repeated::Fit;
use crate::numerics::summary::smallest;
use crate::smoothing::Weights;
use crate::trial::{Covariate, Trial};
use crate::{Arm, Note, Result, linalg};

pub(crate) struct Subgrouping<'a> {
    pub name: &'a str,
    /// For each arm, each subject's subgroup, counted from 0. A subject with none is left out.
    pub of_subject: Vec<Vec<Option<usize>>>,
    /// The first should be a large one, since the others are measured from it.
    pub count: usize,
}

/// The test that the treatment effect is the same in every subgroup.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interaction {
    pub f: f64,
    pub numerator_df: f64,
    pub denominator_df: f64,
}

pub(crate) struct SubgroupFit {
    /// There is none where the data do not determine it.
    pub effects: Vec<Option<PointEstimate>>,
    pub interaction: Option<Interaction>,
    pub notes: Vec<Note>,
}

impl Subgrouping<'_> {
    /// The trial's covariates, the subgroup, and then an indicator for each arm in each subgroup after the first. The
    /// reference has none, and the new arm's come last.
    fn covariates(&self, trial: &Trial) -> Result<Vec<Covariate>> {
        let mut covariates = trial.covariates.clone();
        covariates.retain(|covariate| covariate.name != self.name);
        let level = |own: &Option<usize>| own.map_or(String::new(), |own| own.to_string());
        covariates
            .push(Covariate::factor(self.name, self.of_subject.iter().map(|own| own.iter().map(level).collect()))?);
        for arm in (2..self.of_subject.len()).chain([Arm::New as usize]) {
            for subgroup in 1..self.count {
                let indicators = self.of_subject.iter().enumerate().map(|(own_arm, subjects)| {
                    subjects.iter().map(|&own| f64::from(own_arm == arm && own == Some(subgroup))).collect()
                });
                covariates.push(Covariate::numeric(&format!("arm by {}", self.name), indicators));
            }
        }
        Ok(covariates)
    }
}

impl MixedModel {
    /// Each subgroup's difference, as these `weights` combine the visits at `times`.
    pub(crate) fn by_subgroup(
        mut self,
        trial: &Trial,
        subgrouping: &Subgrouping<'_>,
        (times, weights): (&[f64], &Weights),
    ) -> Result<SubgroupFit> {
        let mut trial = trial.clone();
        trial.covariates = subgrouping.covariates(&trial)?;
        self.main_effects.retain(|name| name != subgrouping.name);
        let mut subjects = trial.observed_subjects();
        subjects.retain(|&(arm, subject)| subgrouping.of_subject[arm][subject].is_some());
        let fit = self.design(&trial, &subjects, times)?.fit(&self.structures, self.std_errors)?;

        let functions: Vec<Option<Function>> =
            (0..subgrouping.count).map(|subgroup| effect_in(&fit, subgroup, subgrouping.count, weights)).collect();
        let point = |function: &Function| {
            let (estimate, std_error, df) = fit.summary(function);
            (std_error > 0.0).then_some(PointEstimate { time: 0.0, estimate, std_error, df })
        };
        Ok(SubgroupFit {
            effects: functions.iter().map(|function| point(function.as_ref()?)).collect(),
            interaction: interaction(&fit, &functions.iter().flatten().collect::<Vec<_>>()),
            notes: fallback_notes(fit.structure, &fit.failures),
        })
    }
}

fn effect_in(fit: &Fit, subgroup: usize, subgroups: usize, weights: &Weights) -> Option<Function> {
    let regressors = &fit.design.measurements.regressors;
    let mut row = regressors.unit(regressors.treatment());
    if subgroup > 0 {
        // The arms' own columns follow the indicators.
        let indicator = regressors.columns.len() - (regressors.arm_labels.len() - 1) - (subgroups - subgroup);
        row[indicator] = 1.0 / regressors.in_own_units(indicator).1;
    }
    weights.iter().filter(|&(_, weight)| weight != 0.0).try_fold(Function::default(), |sum, (visit, weight)| {
        fit.design.is_estimable(&row, visit).then(|| sum.plus(weight, &fit.design.function(&row, visit)))
    })
}

/// Wald's F, on the fewest degrees of freedom that a difference from the first subgroup has.
fn interaction(fit: &Fit, effects: &[&Function]) -> Option<Interaction> {
    let (first, others) = effects.split_first().filter(|(_, others)| !others.is_empty())?;
    let gaps: Vec<Function> = others.iter().map(|&other| other.clone().plus(-1.0, first)).collect();
    let summaries: Vec<(f64, f64, f64)> = gaps.iter().map(|gap| fit.summary(gap)).collect();
    let estimates: Array1<f64> = summaries.iter().map(|summary| summary.0 / fit.design.unit).collect();
    let combinations: Vec<_> = gaps.into_iter().map(|gap| gap.combination).collect();
    let precision = linalg::invert(&fit.inference.joint(&combinations).reported)?.matrix;
    let numerator_df = others.len() as f64;
    let denominator_df = smallest(summaries.iter().map(|summary| summary.2));
    Some(Interaction { f: estimates.dot(&precision.dot(&estimates)) / numerator_df, numerator_df, denominator_df })
}
