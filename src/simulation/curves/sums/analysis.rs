//! From a trial's sums to just as much of a difference as a decision reads.

use super::cell::Cell;
use super::pairs;
use crate::curves::difference::{AnalysisSet, Coefficients, Estimates, Scale, TestedCurve, TestedTimes};
use crate::curves::routes::model_covariance;
use crate::curves::{MeanDifference, Route};
use crate::model::repeated::{PatternSums, SumsModel};
use crate::outcome::DecisionReads;
use crate::smoothing::Weights;
use crate::wording::Retained;

/// Between two visits the slack is straight, and its standard error is below the straight line. So a claim that holds at
/// both could fail between them only by a fall in the degrees of freedom, which from this many is too small to matter.
const AMPLE_DF: f64 = 30.0;

/// Times, with the weights that carry the visits to them.
type Tested = (TestedTimes, Vec<Weights>);

/// What a scenario's estimator does to every one of its trials.
#[derive(Debug, Clone)]
pub(super) struct SumsAnalysis {
    /// The number after any baseline.
    pub visits: usize,
    /// Those of them that are reported.
    pub times: Vec<f64>,
    pub on_grid: Tested,
    /// Just the visits and the grid's ends, where the curve is straight between the visits.
    pub at_visits: Option<Tested>,
    /// The true values of what is estimated: the difference, and for retention the arms against placebo.
    pub truths: Vec<Vec<f64>>,
    pub unit: f64,
    pub strata: usize,
    pub has_baseline: bool,
    pub scale: Scale,
    pub retained: Option<Retained>,
    /// There is none for pairs.
    pub model: Option<SumsModel>,
    /// Whether complete curves take the subjects route. It has the same estimates, but some tests resample them.
    pub is_welch_if_complete: bool,
}

impl SumsAnalysis {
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
        let curve = match &self.at_visits {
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
        let is_complete = patterns.iter().all(|pattern| pattern.seen.count_ones() as usize == self.visits);
        let fits = self.serves(reads, is_complete).then(|| model.fit(&patterns))??;
        let coefficients = fits.into_iter().zip(&self.truths).map(|((errors, joint), truth)| {
            let estimates = truth.iter().zip(&errors).map(|(truth, error)| truth + self.unit * error).collect();
            let times = self.times.repeat(truth.len() / self.times.len());
            Coefficients::new(times, estimates, model_covariance(joint, (self.unit, None), None))
        });
        Some(coefficients.collect())
    }
}
