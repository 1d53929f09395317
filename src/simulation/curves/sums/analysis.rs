//! From a trial's sums to just as much of a difference as a decision reads.

use super::{Cell, pairs};
use crate::curves::difference::{AnalysisSet, Coefficients, Estimates, Scale, TestedCurve, TestedTimes};
use crate::curves::routes::{AGAINST_PLACEBO, MixedModel, SumsRoute, model_covariance};
use crate::curves::{Covariance, MeanDifference, Route, Trial};
use crate::model::regressors::Regressors;
use crate::model::repeated::{PatternSums, SumsModel};
use crate::outcome::DecisionReads;
use crate::simulation::curves::{CurveScenario, Design};
use crate::smoothing::{Smoother, Span, Visits, Weights};
use crate::trial::Covariate;
use crate::wording::Retained;
use crate::{Arm, Arms, limits};

/// Between two visits the slack is straight, and its standard error is below the straight line. So a claim that holds at
/// both could fail between them only by a fall in the degrees of freedom, which from this many is too small to matter.
const AMPLE_DF: f64 = 30.0;

/// Times, with the weights that carry the visits to them.
type Tested = (TestedTimes, Vec<Weights>);

/// What a scenario's estimator does to every one of its trials.
#[derive(Debug, Clone)]
pub(super) struct SumsAnalysis {
    /// Those after any baseline.
    times: Vec<f64>,
    on_grid: Tested,
    /// Just the visits and the grid's ends, where the curve is straight between the visits.
    at_visits: Option<Tested>,
    /// The true values of what is estimated: the difference, and for retention the arms against placebo.
    truths: Vec<Vec<f64>>,
    unit: f64,
    strata: usize,
    has_baseline: bool,
    scale: Scale,
    retained: Option<Retained>,
    /// There is none for pairs.
    model: Option<SumsModel>,
    /// Whether complete curves take the subjects route. It has the same estimates, but some tests resample them.
    is_welch_if_complete: bool,
}

impl SumsAnalysis {
    /// There is none if the analysis reads more than sums.
    pub fn new(scenario: &CurveScenario) -> Option<Self> {
        let has_baseline = scenario.design == Design::Baseline;
        let times = &scenario.times[usize::from(has_baseline)..];
        let trial = (times.len() <= limits::MIXED_MODEL_VISITS).then(|| stand_in(scenario))??;
        let SumsRoute { model, is_welch_if_complete, smoother, grid } = scenario.estimator.route_for_sums(&trial)?;
        // With no subjects, only a smoother whose amount is fixed can be settled.
        let settled = smoother.settle_arms(&Arms::default(), Some(times)).ok()?;
        let (fit, grid) = (settled.fit(times).ok()?, grid.times(Span::of(times), times).ok()?);
        let tested = |grid: &[f64]| {
            let tested = TestedTimes::new(grid, times);
            fit.visit_weights(&tested.times).ok().map(|weights| (tested, weights))
        };
        let contrast = model.as_ref().map(|model| model.contrast).unwrap_or_default();
        let truth = |[of_new, of_placebo]: [f64; 2]| {
            let gap = |arm: usize, visit: usize| scenario.means_of(arm)[visit] - scenario.means.reference[visit];
            (usize::from(has_baseline)..scenario.times.len()).map(move |visit| {
                of_new * gap(Arm::New as usize, visit)
                    + contrast.placebo().map_or(0.0, |own| of_placebo * gap(own, visit))
            })
        };
        let against_placebo = contrast.placebo().map(|_| AGAINST_PLACEBO.into_iter().flat_map(truth).collect());
        Some(SumsAnalysis {
            times: times.to_vec(),
            on_grid: tested(&grid)?,
            at_visits: tested(&Span::of(&grid).cut(times)).filter(|_| smoother == Smoother::linear()),
            truths: [truth(contrast.weights()).collect()].into_iter().chain(against_placebo).collect(),
            unit: scenario.unit(),
            strata: scenario.strata(Arms::both(2))?.len(),
            has_baseline,
            scale: if trial.is_log { Scale::Log } else { Scale::Linear },
            retained: contrast.retained(&trial),
            model: model.map(|model| sums_model(scenario, &model, &trial, times)),
            is_welch_if_complete,
        })
    }

    /// Whether it gives all that a test `reads`.
    pub fn serves(&self, reads: DecisionReads, is_complete: bool) -> bool {
        match reads {
            DecisionReads::EstimatesAtVisits | DecisionReads::Estimates => true,
            DecisionReads::ModelEstimates => self.model.is_some() && !(is_complete && self.is_welch_if_complete),
            DecisionReads::Everything => false,
        }
    }

    /// It has no tables and no notes. There is none where only the subjects will do.
    pub fn difference(&self, cells: &[Cell], reads: DecisionReads) -> Option<MeanDifference> {
        let (route, (mut coefficients, analysis_set)) = match &self.model {
            Some(model) => (Route::MixedModel, (self.fitted(model, cells, reads)?, AnalysisSet::default())),
            None => (Route::Subjects, pairs::compared(cells, self.strata, &self.times, (&self.truths[0], self.unit))?),
        };
        let against_placebo = coefficients.split_off(1).pop().map(Box::new);
        let (coefficients, curve) = (coefficients.pop()?, |coefficients, (times, weights): &Tested| {
            TestedCurve::new(coefficients, times, weights.clone()).ok()
        });
        let curve = match self.at_visits.as_ref().filter(|_| reads == DecisionReads::EstimatesAtVisits) {
            Some(at_visits) => match curve(coefficients, at_visits)? {
                sparse if sparse.tested.iter().all(|own| own.point.df >= AMPLE_DF) => sparse,
                sparse => curve(sparse.coefficients, &self.on_grid)?,
            },
            None => curve(coefficients, &self.on_grid)?,
        };
        let estimates = Estimates {
            smoothing: None,
            mixed_model: None,
            visits: Vec::new(),
            ls_means: Vec::new(),
            curve,
            unsmoothed: None,
            against_placebo,
            relative_slope: None,
        };
        let mut difference = MeanDifference::without_trial(route, "the sums", (estimates, Vec::new()), None);
        difference.names.retained.clone_from(&self.retained);
        Some(MeanDifference { scale: self.scale, analysis_set, ..difference })
    }

    fn fitted(&self, model: &SumsModel, cells: &[Cell], reads: DecisionReads) -> Option<Vec<Coefficients>> {
        let mut patterns = Vec::with_capacity(cells.len());
        for Cell { stratum, seen, subjects, products } in
            cells.iter().filter(|cell| !self.has_baseline || cell.seen & 1 == 1)
        {
            let seen = seen >> u8::from(self.has_baseline);
            patterns.extend((seen > 0).then_some(PatternSums { arm: *stratum, seen, subjects: *subjects, products }));
        }
        let is_complete = patterns.iter().all(|pattern| pattern.seen.count_ones() as usize == self.times.len());
        let fits = self.serves(reads, is_complete).then(|| model.fit(&patterns))??;
        let coefficients = fits.into_iter().zip(&self.truths).map(|((errors, joint), truth)| {
            let estimates = truth.iter().zip(&errors).map(|(truth, error)| truth + self.unit * error).collect();
            let times = self.times.repeat(truth.len() / self.times.len());
            Coefficients::new(times, estimates, model_covariance(joint, (self.unit, None), None))
        });
        Some(coefficients.collect())
    }
}

/// A tiny trial with the scenario's design, and every visit.
fn stand_in(scenario: &CurveScenario) -> Option<Trial> {
    let rows = [1.0, 2.0, 4.0, 8.0].map(|value| vec![value; scenario.times.len()]);
    let arms = vec![Visits::from_rows(&scenario.times, &rows).ok()?; scenario.arms()];
    scenario.assembled(arms, vec![true, false, true, false], &vec![vec![0; rows.len()]; scenario.arms()]).ok()
}

/// Its regressors are in the order of a [`Cell`]'s columns.
fn sums_model(scenario: &CurveScenario, model: &MixedModel, trial: &Trial, times: &[f64]) -> SumsModel {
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
    SumsModel::new(times, (roles, &is_main, is_by_arm), (model.structures[0], model.std_errors), &contrasts)
}
