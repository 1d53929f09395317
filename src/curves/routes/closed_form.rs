//! From a simulated trial's sums to just as much of a difference as a decision reads.

use ndarray::Array2;

use crate::curves::difference::{
    Coefficients, MeanDifference, ModelDf, Route, SamplingCovariance, Satterthwaite, TestedTimes,
};
use crate::linalg::product;
use crate::model::repeated::MonotoneFit;
use crate::smoothing::Weights;

/// What an [`Estimator`](crate::curves::Estimator) would do to every trial with the same visits and monotone dropout.
#[derive(Debug, Clone)]
pub(crate) struct ClosedForm {
    pub(super) times: Vec<f64>,
    pub(super) tested: Vec<f64>,
    pub(super) weights: Vec<Weights>,
    pub is_by_arm: bool,
    pub(super) is_adjusted: bool,
}

impl ClosedForm {
    /// The sum of the independent `fits`' effects and the `offsets`. It has no means, no report and no notes.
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
        let coefficients = Coefficients::new(
            self.times.clone(),
            offsets,
            SamplingCovariance::Model { covariance, df, residuals: None },
        );
        let tested = TestedTimes { times: self.tested.clone(), requested: Vec::new(), note: None };
        MeanDifference::new(Route::MixedModel, coefficients, tested, self.weights.clone()).ok()
    }
}
