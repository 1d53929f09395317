//! What a scenario's estimator would do to its trials, found by asking it about one.

use std::ops::Range;

use super::analysis::SumsAnalysis;
use crate::curves::difference::{Scale, TestedTimes};
use crate::curves::routes::{AGAINST_PLACEBO, MixedModel, SumsRoute};
use crate::curves::{Covariance, Trial};
use crate::model::regressors::Regressors;
use crate::model::repeated::SumsModel;
use crate::simulation::curves::{CurveScenario, Design};
use crate::smoothing::{Smoother, Span, Visits};
use crate::trial::Covariate;
use crate::{Arm, Arms, limits};

impl SumsAnalysis {
    /// There is none if the analysis reads more than sums. `is_at_visits` is for a test that reads no more than those.
    pub fn new(scenario: &CurveScenario, is_at_visits: bool) -> Option<Self> {
        let has_baseline = scenario.design == Design::Baseline;
        let times = &scenario.times[usize::from(has_baseline)..];
        let trial = (times.len() <= limits::MIXED_MODEL_VISITS).then(|| stand_in(scenario))??;
        let SumsRoute { model, is_welch_if_complete, smoother, grid } = scenario.estimator.route_for_sums(&trial)?;
        let grid = grid.times(Span::of(times), times).ok()?;
        let (span, is_at_visits) = (Span::of(&grid), is_at_visits && smoother == Smoother::linear());
        // Straight lines draw only on the visits at either side.
        let reported = match is_at_visits && model.is_some() {
            true => {
                times.partition_point(|&time| time <= span.start) - 1
                    ..times.partition_point(|&time| time < span.end) + 1
            }
            false => 0..times.len(),
        };
        let (all_times, times) = (times, &times[reported.clone()]);
        // With no subjects, only a smoother whose amount is fixed can be settled.
        let fit = smoother.settle_arms(&Arms::default(), Some(times)).ok()?.fit(times).ok()?;
        let tested = |grid: &[f64]| {
            let tested = TestedTimes::new(grid, times);
            fit.visit_weights(&tested.times).ok().map(|weights| (tested, weights))
        };
        let contrast = model.as_ref().map(|model| model.contrast).unwrap_or_default();
        let truth = |[of_new, of_placebo]: [f64; 2]| {
            let gap = |arm: usize, visit: usize| scenario.means_of(arm)[visit] - scenario.means.reference[visit];
            reported.clone().map(move |visit| visit + usize::from(has_baseline)).map(move |visit| {
                of_new * gap(Arm::New as usize, visit)
                    + contrast.placebo().map_or(0.0, |own| of_placebo * gap(own, visit))
            })
        };
        let against_placebo = contrast.placebo().map(|_| AGAINST_PLACEBO.into_iter().flat_map(truth).collect());
        Some(SumsAnalysis {
            visits: all_times.len(),
            times: times.to_vec(),
            on_grid: tested(&grid)?,
            at_visits: tested(&span.cut(times)).filter(|_| is_at_visits),
            truths: [truth(contrast.weights()).collect()].into_iter().chain(against_placebo).collect(),
            unit: scenario.unit(),
            strata: scenario.strata(Arms::both(2))?.len(),
            has_baseline,
            scale: if trial.is_log { Scale::Log } else { Scale::Linear },
            retained: contrast.retained(&trial),
            model: model.map(|model| sums_model(scenario, &model, &trial, (all_times, reported.clone()))),
            is_welch_if_complete,
        })
    }
}

/// A tiny trial with the scenario's design, and every visit.
fn stand_in(scenario: &CurveScenario) -> Option<Trial> {
    let rows = [1.0, 2.0, 4.0, 8.0].map(|value| vec![value; scenario.times.len()]);
    let arms = vec![Visits::from_rows(&scenario.times, &rows).ok()?; scenario.arms()];
    scenario.assembled(arms, vec![true, false, true, false], &vec![vec![0; rows.len()]; scenario.arms()]).ok()
}

/// Its regressors are in the order of a cell's columns.
fn sums_model(
    scenario: &CurveScenario,
    model: &MixedModel,
    trial: &Trial,
    visits: (&[f64], Range<usize>),
) -> SumsModel {
    let count = scenario.donors.as_ref().map_or(1, |donors| donors.count);
    let baseline = trial.covariates.first().filter(|_| scenario.design == Design::Baseline);
    let baseline = Vec::from_iter(baseline.map(|own| Covariate::numeric(&own.name, [vec![0.0; count]])));
    let regressors = match &scenario.donors {
        Some(donors) => donors.regressors(&baseline, &trial.arm_labels),
        None => Regressors::new(&baseline, &[(0, 0)], &trial.arm_labels),
    };
    let covariates: Vec<&Covariate> = scenario.donors.iter().flat_map(|own| &own.covariates).chain(&baseline).collect();
    let is_main = |covariate: usize| model.main_effects.contains(&covariates[covariate].name);
    let is_main: Vec<bool> = regressors.columns.iter().map(|own| own.covariate().is_some_and(is_main)).collect();
    let against_placebo = model.contrast.rows_against_placebo(&regressors).map(Vec::from);
    let contrasts: Vec<_> = [vec![model.contrast.row(&regressors)]].into_iter().chain(against_placebo).collect();
    let roles = regressors.columns.iter().map(|column| column.role).collect();
    let is_by_arm = model.covariance == Covariance::ByArm;
    SumsModel::new(visits, (roles, &is_main, is_by_arm), (model.structures[0], model.std_errors), &contrasts)
}
