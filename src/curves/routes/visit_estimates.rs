//! From a model's estimates at the visits to a curve on the grid.

use ndarray::Array2;

use crate::curves::difference::{
    ArmMeans, Coefficients, Estimates, MixedModelFit, ModelDf, SamplingCovariance, Satterthwaite, TestedCurve,
    TestedTimes,
};
use crate::model::inference::{Combination, Function, Inference, Joint};
use crate::smoothing::{Grid, Smoother, Span, Visits};
use crate::{Arm, Arms, Note, Result};

pub(super) struct VisitEstimates {
    /// New minus reference at each visit.
    pub coefficients: Coefficients,
    /// As in [`Estimates`].
    pub against_placebo: Option<Coefficients>,
    pub ls_means: Vec<ArmMeans>,
    pub mixed_model: Option<MixedModelFit>,
    pub notes: Vec<Note>,
}

impl VisitEstimates {
    /// Those of the `subjects` who have every visit choose the amount of smoothing.
    pub fn smoothed(self, smoother: Smoother, grid: &Grid, subjects: &Arms<Visits>) -> Result<(Estimates, Vec<Note>)> {
        let VisitEstimates { coefficients, against_placebo, ls_means, mixed_model, notes } = self;
        let (times, visits) = (&coefficients.times, coefficients.points());
        let settled = smoother.settle_arms(subjects, Some(times))?;
        let tested = TestedTimes::new(&grid.times(Span::of(times), times)?, times);
        let weights = settled.fit(times)?.visit_weights(&tested.times)?;
        let unsmoothed = settled.smoothing.amount().map(|_| TestedCurve::joined(coefficients.clone())).transpose()?;
        let (smoothing, curve) = (Some(settled.smoothing), TestedCurve::new(coefficients, &tested, weights)?);
        let notes = settled.note.into_iter().chain(notes).collect();
        let against_placebo = against_placebo.map(Box::new);
        Ok((
            Estimates {
                smoothing,
                mixed_model,
                visits,
                ls_means,
                curve,
                unsmoothed,
                against_placebo,
                relative_slope: None,
            },
            notes,
        ))
    }
}

/// A model's `functions`, one for each of `times`, with their joint distribution.
pub(super) fn differences(
    inference: &Inference,
    unit: f64,
    times: &[f64],
    functions: &[Function],
    residuals: Arms<Array2<f64>>,
) -> Coefficients {
    let combinations: Vec<Combination> = functions.iter().map(|function| function.combination.clone()).collect();
    let estimates = functions.iter().map(|function| inference.estimate(function, unit)).collect();
    let covariance = model_covariance(inference.joint(&combinations), (unit, inference.fixed_df), Some(residuals));
    Coefficients::new(times.to_vec(), estimates, covariance)
}

/// For estimates in this `unit`, with any degrees of freedom that take the place of Satterthwaite's.
pub(crate) fn model_covariance(
    Joint { reported, model, covariance_of_entries }: Joint,
    (unit, fixed_df): (f64, Option<f64>),
    residuals: Option<Arms<Array2<f64>>>,
) -> SamplingCovariance {
    let df = match fixed_df {
        Some(df) => ModelDf::Given(vec![df; model.nrows()]),
        None => ModelDf::Satterthwaite(Satterthwaite { covariance: model, covariance_of_entries }),
    };
    SamplingCovariance::Model { covariance: reported * unit * unit, df, residuals }
}

/// New − placebo at each of `times` and then reference − placebo, where `of` gives either row's function at one of them.
pub(super) fn against_placebo(
    (inference, unit): (&Inference, f64),
    times: &[f64],
    rows: &[Vec<f64>; 2],
    of: impl Fn(&[f64], usize) -> Function,
) -> Coefficients {
    let functions: Vec<Function> = rows.iter().flat_map(|row| (0..times.len()).map(|index| of(row, index))).collect();
    differences(inference, unit, &times.repeat(2), &functions, Arms::default())
}

/// Turns each subject's (column's) influence on the difference into a residual of their arm's mean.
pub(super) fn influences_by_arm(influences: &Array2<f64>, arms: &[usize]) -> Arms<Array2<f64>> {
    Arms::from_fn(|arm| {
        let own: Vec<usize> = (0..arms.len()).filter(|&subject| arms[subject] == arm as usize).collect();
        let factor = if arm == Arm::New { own.len() as f64 } else { -(own.len() as f64) };
        Array2::from_shape_fn((influences.nrows(), own.len()), |(row, subject)| {
            factor * influences[[row, own[subject]]]
        })
    })
}
