//! Conditional-mean imputation with a jackknife (Wolbers et al. 2022).
//!
//! An imputed value is linear in the subject's regressors and observed values, in the same way for all who share an arm,
//! a set of visits and a strategy. So the analysis of covariance needs only those subjects' sums, and leaving one out
//! costs the same however large the trial is.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Axis};

use super::Fit;
use super::columns::sweep;
use super::likelihood::precision;
use super::pattern::{Pattern, visit_mask};
use super::refit::Parameters;
use crate::linalg::product;
use crate::model::least_squares::{Alias, dot};
use crate::model::regressors::RegressorKind;
use crate::options::named;
use crate::{Arm, Error, Result, error, parallel};

/// What a subject's mean is taken to be after their last visit. It parses from its name, such as `"copy-reference"`.
///
/// In the reference arm they are all the same. A gap before the last visit is always imputed at random. In rbmi, copy
/// reference fills such a gap from the reference too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum ImputationStrategy {
    /// Their own arm's: the values are missing at random.
    #[default]
    AtRandom,
    /// The reference arm's.
    JumpToReference,
    /// The reference arm's, as if they had been in that arm from the start.
    CopyReference,
    /// Their own arm's at their last visit, plus the reference arm's change since.
    CopyIncrements,
}

named!(ImputationStrategy, "imputation strategy", {
    AtRandom => "at-random", JumpToReference => "jump-to-reference", CopyReference => "copy-reference",
    CopyIncrements => "copy-increments",
});

/// What is analysed at each visit: the completed values, and then whether a value of each of the two arms is missing.
/// An estimate is linear in a shift of an arm's imputed values, and that arm's indicator gives the slope.
pub(crate) const RESPONSES: usize = 3;

/// The estimates, with a column for each response and visit. The rows are the difference, each arm's mean, and then each
/// further arm's difference from the reference.
pub(crate) struct Jackknife {
    pub estimates: Array2<f64>,
    /// The same without each subject in turn.
    pub left_out: Vec<Array2<f64>>,
}

/// The subjects who are imputed alike. The pattern's group is their arm.
struct Stratum {
    sums: Pattern,
    strategy: ImputationStrategy,
}

/// A subject's completed values are their fitted ones, plus K times their residuals, plus c.
struct Completion {
    k: Array2<f64>,
    c: Array1<f64>,
}

impl Completion {
    /// Σz·yᵀ of the completed values, from the sums of the observed ones.
    fn complete(&self, sums: &Pattern, coefficients: &Array2<f64>) -> Array2<f64> {
        let fitted = product(sums.zz.view(), coefficients.view());
        let mut completed = product((&sums.zy - &fitted).view(), self.k.t().as_standard_layout().view()) + fitted;
        // The first regressor is 1.
        for (mut row, &total) in completed.rows_mut().into_iter().zip(sums.zz.row(0)) {
            row.scaled_add(total, &self.c);
        }
        completed
    }
}

/// Σ·Σ[given]⁻¹: the slopes of every visit on the `given` ones.
fn slopes_on(covariance: &Array2<f64>, given: &[usize]) -> Result<Array2<f64>> {
    if given.is_empty() {
        return Ok(Array2::zeros(covariance.dim()));
    }
    let inverse =
        precision(covariance, given).filter(|_| !covariance.iter().any(|entry| entry.is_nan())).ok_or_else(|| {
            error!(
                NotEstimable,
                "imputation needs the covariance of every two visits, and some are never seen together"
                    | "use a structure such as ar1 (CovarianceStructure::Ar1)"
            )
        })?;
    Ok(product(covariance.view(), inverse.matrix.view()))
}

impl Fit {
    fn completion(&self, sums: &Pattern, strategy: ImputationStrategy, parameters: &Parameters) -> Result<Completion> {
        let (design, visits, arm) = (&self.design, self.design.times.len(), sums.group);
        if sums.seen.len() == visits {
            return Ok(Completion { k: Array2::eye(visits), c: Array1::zeros(visits) });
        }
        let covariance = |arm: usize| &parameters.matrices[if design.measurements.is_by_arm { arm } else { 0 }];
        let at_random = slopes_on(covariance(arm), &sums.seen)?;
        let own_column =
            design.measurements.regressors.columns.iter().position(|column| column.role == RegressorKind::Arm(arm));
        let Some(own_column) = own_column.filter(|_| strategy != ImputationStrategy::AtRandom) else {
            return Ok(Completion { k: at_random, c: Array1::zeros(visits) });
        };
        let offsets = design
            .visits
            .iter()
            .filter(|visit| visit.modelled.is_some())
            .map(|visit| visit.offsets[own_column] / design.unit);
        let effect: Array1<f64> =
            offsets.zip(parameters.coefficients.row(own_column)).map(|(offset, own)| offset + own).collect();
        // The strategy's mean, less the subject's own arm's.
        let attended = sums.seen.last().map_or(0, |last| last + 1);
        let departure = Array1::from_shape_fn(visits, |visit| match strategy {
            ImputationStrategy::CopyReference => -effect[visit],
            _ if visit < attended => 0.0,
            ImputationStrategy::CopyIncrements if attended > 0 => effect[attended - 1] - effect[visit],
            _ => -effect[visit],
        });
        // The later visits follow the reference's regression on the earlier ones, whose gaps are filled at random.
        let slopes = slopes_on(covariance(Arm::Reference as usize), &(0..attended).collect::<Vec<_>>())?;
        let c = &departure - slopes.dot(&departure);
        Ok(Completion { k: product(slopes.view(), at_random.view()), c })
    }

    /// Imputes and analyses every subject, and then all but each in turn. `name` places an error at a subject.
    ///
    /// If `is_anchored`, each value's departure from its imputation at random is held fixed in the jackknife.
    pub fn jackknife(
        &self,
        strategies: &[ImputationStrategy],
        is_anchored: bool,
        name: impl Fn(Error, usize) -> Error + Sync,
    ) -> Result<Jackknife> {
        let (design, visits) = (&self.design, self.design.times.len());
        let (arms, full) = (&design.measurements.regressors.arms, self.parameters());
        let alone = |subject: usize| {
            let (row, values) = design.subject(subject);
            let mut sums = Pattern::like(arms[subject], values, row.len());
            sums.add(row, values, 1.0);
            sums
        };
        // Each subject's responses, apart from what each refit imputes afresh.
        let mut fixed = Array2::zeros((arms.len(), RESPONSES * visits));
        let (mut strata, mut keys) = (BTreeMap::new(), Vec::new());
        for (subject, mut responses) in fixed.rows_mut().into_iter().enumerate() {
            let (row, values) = design.subject(subject);
            let is_borrowing = strategies[subject] != ImputationStrategy::AtRandom && values[visits - 1].is_nan();
            if is_anchored && is_borrowing {
                let sums = alone(subject);
                let completed = |strategy| {
                    Ok::<_, Error>(self.completion(&sums, strategy, &full)?.complete(&sums, &full.coefficients))
                };
                let departure = completed(strategies[subject])? - completed(ImputationStrategy::AtRandom)?;
                responses.slice_axis_mut(Axis(0), (..visits).into()).assign(&departure.row(0));
            }
            for visit in (0..visits).filter(|&visit| values[visit].is_nan() && arms[subject] < Arm::BOTH.len()) {
                responses[(1 + arms[subject]) * visits + visit] = 1.0;
            }
            let strategy =
                if is_borrowing && !is_anchored { strategies[subject] } else { ImputationStrategy::AtRandom };
            let key = (arms[subject], visit_mask(values), strategy);
            let stratum = strata
                .entry(key)
                .or_insert_with(|| Stratum { sums: Pattern::like(arms[subject], values, row.len()), strategy });
            stratum.sums.add(row, values, 1.0);
            keys.push(key);
        }
        let (zz, z_fixed) = (design.rows.t().dot(&design.rows), design.rows.t().dot(&fixed));

        let analyse = |parameters: &Parameters, left_out: Option<usize>| -> Result<Array2<f64>> {
            let (mut zz, mut zy) = (zz.clone(), z_fixed.clone());
            if let Some(subject) = left_out {
                let row = design.rows.row(subject).insert_axis(Axis(1));
                zz -= &product(row, row.t());
                zy -= &product(row, fixed.row(subject).insert_axis(Axis(0)));
            }
            let mut completed = zy.slice_axis_mut(Axis(1), (..visits).into());
            for (key, Stratum { sums, strategy }) in &strata {
                let completion = self.completion(sums, *strategy, parameters)?;
                completed += &completion.complete(sums, &parameters.coefficients);
                if let Some(subject) = left_out.filter(|&subject| keys[subject] == *key) {
                    completed -= &completion.complete(&alone(subject), &parameters.coefficients);
                }
            }
            self.analysis_of_covariance(&zz, &zy, &parameters.aliases)
        };
        let left_out = parallel::map(arms.len(), |subject| {
            let estimates = self.without(subject).and_then(|parameters| analyse(&parameters, Some(subject)));
            estimates.map_err(|cause| name(cause.with_context("the jackknife cannot do without this subject"), subject))
        });
        Ok(Jackknife { estimates: analyse(&full, None)?, left_out: left_out.into_iter().collect::<Result<_>>()? })
    }

    /// The difference and the arms' means at the subjects' average covariates, for each response at each modelled visit.
    ///
    /// A mean is NaN where it depends on which of the imputation model's `aliases` were dropped.
    fn analysis_of_covariance(&self, zz: &Array2<f64>, zy: &Array2<f64>, aliases: &[Alias]) -> Result<Array2<f64>> {
        let (design, regressors) = (&self.design, &self.design.measurements.regressors);
        let (count, size) = (zz.nrows(), zz.nrows() + zy.ncols());
        let mut gram =
            Array2::from_shape_fn((count, size), |(i, j)| if j < count { zz[[i, j]] } else { zy[[i, j - count]] });
        let is_swept = sweep(&mut gram, 0..count);
        if !is_swept[regressors.treatment()] {
            return Err(regressors.confounded(0..count));
        }
        let mean_row = |arm: usize| -> Vec<f64> {
            let entry = |(index, total): (usize, &f64)| match regressors.columns[index].role {
                RegressorKind::Arm(own) => f64::from(own == arm),
                _ => total / zz[[0, 0]],
            };
            zz.row(0).iter().enumerate().map(entry).collect()
        };
        let arms = regressors.arm_labels.len();
        // The further arms' columns come just before the new arm's.
        let further = (regressors.treatment() + 2 - arms..regressors.treatment()).map(|column| regressors.unit(column));
        let contrasts =
            [regressors.unit(regressors.treatment())].into_iter().chain((0..arms).map(mean_row)).chain(further);
        let modelled: Vec<_> = design.visits.iter().filter(|visit| visit.modelled.is_some()).collect();
        let mut estimates = Array2::zeros((2 * arms - 1, zy.ncols()));
        for (quantity, (mut row, contrast)) in estimates.rows_mut().into_iter().zip(contrasts).enumerate() {
            for (response, estimate) in row.iter_mut().enumerate() {
                let kept = (0..count).filter(|&regressor| is_swept[regressor]);
                *estimate = kept.map(|regressor| contrast[regressor] * gram[[regressor, count + response]]).sum();
                if let Some(visit) = modelled.get(response) {
                    *estimate = design.unit * *estimate + dot(&contrast, &visit.offsets);
                    if quantity > 0 && !design.is_spared(aliases, &contrast, response) {
                        *estimate = f64::NAN;
                    }
                }
            }
        }
        Ok(estimates)
    }
}
