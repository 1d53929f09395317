//! From a simulated trial's sums to just as much of a difference as a decision reads.

use ndarray::Array2;

use crate::curves::difference::{
    Coefficients, Estimates, ModelDf, SamplingCovariance, Satterthwaite, TestedCurve, TestedTimes,
};
use crate::curves::{Covariance, CovarianceStructure, Estimator, MeanDifference, Route, StdErrorMethod};
use crate::linalg::product;
use crate::model::repeated::MonotoneFit;
use crate::smoothing::{Span, Weights};
use crate::{Arms, limits};

/// What an [`Estimator`] would do to every trial with the same visits and monotone dropout.
#[derive(Debug, Clone)]
pub(super) struct ClosedForm {
    times: Vec<f64>,
    tested: TestedTimes,
    weights: Vec<Weights>,
    pub is_by_arm: bool,
    is_adjusted: bool,
}

impl ClosedForm {
    /// For trials at these `times`, if the closed form gives what the `estimator` asks for.
    pub fn new(estimator: &Estimator, times: &[f64]) -> Option<Self> {
        let (model, smoother, grid) = estimator.mixed_model_for_dropout()?;
        let is_closed = model.structures[0] == CovarianceStructure::Unstructured
            && matches!(model.std_errors, StdErrorMethod::Model | StdErrorMethod::Adjusted)
            && (1..=limits::MIXED_MODEL_VISITS).contains(&times.len());
        // With no subjects, only a smoother whose amount is fixed can be settled.
        let settled = smoother.settle_arms(&Arms::default(), Some(times)).ok().filter(|_| is_closed)?;
        let tested = TestedTimes::new(&grid.times(Span::of(times), times).ok()?, times);
        let weights = settled.fit(times).ok()?.visit_weights(&tested.times).ok()?;
        let (is_by_arm, is_adjusted) =
            (model.covariance == Covariance::ByArm, model.std_errors == StdErrorMethod::Adjusted);
        Some(ClosedForm { times: times.to_vec(), tested, weights, is_by_arm, is_adjusted })
    }

    /// The sum of the independent `fits`' effects and the `offsets`. It has no tables and no notes.
    pub fn difference(&self, fits: &[MonotoneFit], mut offsets: Vec<f64>) -> Option<MeanDifference> {
        let (visits, entries) = (self.times.len(), fits.first()?.loadings.nrows());
        let (mut model, mut covariance_of_entries) =
            (Array2::zeros((visits, visits)), Array2::zeros((entries, entries)));
        for fit in fits {
            offsets.iter_mut().zip(&fit.effects).for_each(|(total, effect)| *total += effect);
            model += &fit.phi;
            covariance_of_entries += &product(fit.loadings.view(), fit.loadings.t());
        }
        let mut covariance = model.clone();
        if self.is_adjusted {
            fits.iter().for_each(|fit| covariance += &fit.adjustment);
        }
        let df = ModelDf::Satterthwaite(Satterthwaite { covariance: model, covariance_of_entries });
        let covariance = SamplingCovariance::Model { covariance, df, residuals: None };
        let coefficients = Coefficients::new(self.times.clone(), offsets, covariance);
        let (curve, visits, ls_means) =
            (TestedCurve::new(coefficients, &self.tested, self.weights.clone()).ok()?, vec![], vec![]);
        let estimates = Estimates {
            smoothing: None,
            mixed_model: None,
            visits,
            ls_means,
            curve,
            unsmoothed: None,
            against_placebo: None,
            relative_slope: None,
        };
        Some(MeanDifference::without_trial(Route::MixedModel, "the mixed model", (estimates, Vec::new()), None))
    }
}
