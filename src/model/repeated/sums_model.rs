//! The same fit, for a simulation that has only sums and needs only the contrasts of the arms.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array1, Array2};

use super::columns::Columns;
use super::monotone::{MonotoneFunctions, MonotoneModel};
use super::pattern::Pattern;
use super::search::Sums;
use super::structure::CovarianceStructure;
use crate::linalg::Triangle;
use crate::model::inference::{Combination, Function, Joint, StdErrorMethod};
use crate::model::regressors::RegressorKind;

/// Some subjects of one arm, who have the same visits.
#[derive(Clone, Copy)]
pub(crate) struct PatternSums<'a> {
    pub arm: usize,
    /// The visits, as bits. There is at least one.
    pub seen: u128,
    pub subjects: usize,
    /// Of the intercept, the covariates, and the visits that are seen.
    pub products: &'a Triangle,
}

#[derive(Debug, Clone)]
pub(crate) struct SumsModel {
    times: Vec<f64>,
    roles: Vec<RegressorKind>,
    arms: usize,
    groups: usize,
    columns: Columns,
    structure: CovarianceStructure,
    std_errors: StdErrorMethod,
    /// Each is reported on its own.
    contrasts: Vec<Vec<Combination>>,
    monotone: Option<(MonotoneModel, Vec<MonotoneFunctions>)>,
}

impl SumsModel {
    /// Each regressor has its role, and whether it is a main effect. Each of the `contrasts` has rows of weights on the
    /// regressors, and is of each row at each `reported` visit. The errors must not be a sandwich, which reads each subject.
    pub fn new(
        (times, reported): (&[f64], Range<usize>),
        (roles, is_main, is_by_arm): (Vec<RegressorKind>, &[bool], bool),
        (structure, std_errors): (CovarianceStructure, StdErrorMethod),
        contrasts: &[Vec<Vec<f64>>],
    ) -> Self {
        let arms = 1 + roles.iter().filter(|role| matches!(role, RegressorKind::Arm(_))).count();
        let (columns, groups) = (Columns::new(is_main, times.len()), if is_by_arm { arms } else { 1 });
        let at_each_visit = |rows: &Vec<Vec<f64>>| -> Vec<Combination> {
            rows.iter().flat_map(|row| reported.clone().map(|visit| columns.combination(row, visit))).collect()
        };
        let contrasts: Vec<Vec<Combination>> = contrasts.iter().map(at_each_visit).collect();
        let monotone = MonotoneModel::new(&roles, &columns, groups);
        let monotone = monotone.filter(|_| structure == CovarianceStructure::Unstructured).map(|model| {
            let functions = contrasts.iter().map(|own| model.functions(own)).collect();
            (model, functions)
        });
        SumsModel { times: times.to_vec(), roles, arms, groups, columns, structure, std_errors, contrasts, monotone }
    }

    /// Each contrast's estimates and their distribution. There are none if the fit fails, or if the subjects are so few
    /// that their own analysis might refuse them or take another route.
    pub fn fit(&self, patterns: &[PatternSums<'_>]) -> Option<Vec<(Array1<f64>, Joint)>> {
        let mut completers = vec![0; self.arms];
        for pattern in patterns.iter().filter(|pattern| pattern.seen.count_ones() as usize == self.times.len()) {
            completers[pattern.arm] += pattern.subjects;
        }
        let fewest = completers.into_iter().min().filter(|&fewest| fewest >= 2)?;
        let is_ample = fewest >= self.roles.len() + self.times.len() + 2;
        self.by_regressions(patterns).or_else(|| is_ample.then(|| self.by_newton(patterns))?)
    }

    /// Where a regressor is in an arm's sums. Another arm's indicator is in none.
    fn column_of(&self, regressor: usize, arm: usize) -> Option<usize> {
        match self.roles[regressor] {
            RegressorKind::Arm(own) => (own == arm).then_some(0),
            _ => Some(regressor),
        }
    }

    fn first_visit(&self) -> usize {
        self.roles.len() + 1 - self.arms
    }

    fn group_of(&self, arm: usize) -> usize {
        if self.groups > 1 { arm } else { 0 }
    }

    fn by_regressions(&self, patterns: &[PatternSums<'_>]) -> Option<Vec<(Array1<f64>, Joint)>> {
        let (model, contrasts) = self.monotone.as_ref()?;
        let (mut sums, mut columns) = (model.no_sums(), Vec::new());
        for &PatternSums { arm, seen, subjects, products } in patterns {
            (seen + 1).is_power_of_two().then(|| columns.clear())?;
            columns.extend(model.regressors().iter().map(|&regressor| self.column_of(regressor, arm)));
            model.add(&mut sums, (self.group_of(arm), subjects as f64, products), (&columns, self.first_visit()));
        }
        let fit = model.fit(sums)?;
        contrasts.iter().map(|functions| Some(fit.moments(functions, self.std_errors, false)?.into_joint())).collect()
    }

    fn by_newton(&self, patterns: &[PatternSums<'_>]) -> Option<Vec<(Array1<f64>, Joint)>> {
        let mut merged = BTreeMap::new();
        for &PatternSums { arm, seen, subjects, products } in patterns {
            let has = |visit: usize| seen >> visit & 1 == 1;
            let pattern = merged.entry((self.group_of(arm), seen)).or_insert_with(|| {
                let values: Vec<f64> = (0..self.times.len()).map(|own| if has(own) { 0.0 } else { f64::NAN }).collect();
                Pattern::like(self.group_of(arm), &values, self.roles.len())
            });
            let of_regressor = |regressor| self.column_of(regressor, arm);
            let of_visit = |visit| has(visit).then(|| self.first_visit() + (0..visit).filter(|&own| has(own)).count());
            let add = |totals: &mut Array2<f64>, [row, column]: [&dyn Fn(usize) -> Option<usize>; 2]| {
                for ((i, j), total) in totals.indexed_iter_mut() {
                    *total += row(i).zip(column(j)).map_or(0.0, |pair| products[pair]);
                }
            };
            pattern.subjects += subjects as f64;
            add(&mut pattern.zz, [&of_regressor, &of_regressor]);
            add(&mut pattern.zy, [&of_regressor, &of_visit]);
            add(&mut pattern.yy, [&of_visit, &of_visit]);
        }
        let patterns: Vec<Pattern> = merged.into_values().collect();
        let sums =
            Sums { times: &self.times, paired: &[], groups: self.groups, patterns: &patterns, columns: &self.columns };
        let inference = sums.by_newton(self.structure, self.std_errors).ok()?.inference;
        let estimate = |own: &Combination| inference.estimate(&Function { offset: 0.0, combination: own.clone() }, 1.0);
        Some(self.contrasts.iter().map(|own| (own.iter().map(estimate).collect(), inference.joint(own))).collect())
    }
}
