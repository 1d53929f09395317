//! Estimates after an imputation, under any shifts of the imputed values.

use ndarray::Array2;

use super::coefficients::Coefficients;
use super::estimates::ArmMeans;
use super::point::PointEstimate;
use super::sampling_covariance::{ModelDf, SamplingCovariance};
use crate::Arms;
use crate::model::repeated::RESPONSES;

/// One quantity's estimates at every visit, as a linear function of the shifts.
#[derive(Debug)]
pub(crate) struct ShiftedEstimate {
    /// For each response and visit.
    pub estimates: Vec<f64>,
    pub covariance: Array2<f64>,
}

/// The results of the jackknife, from which those under any shifts follow.
#[derive(Debug)]
pub(crate) struct Imputed {
    pub times: Vec<f64>,
    pub resolutions: Vec<f64>,
    pub difference: ShiftedEstimate,
    /// For retention: all of new − placebo, and then all of reference − placebo.
    pub against_placebo: Option<ShiftedEstimate>,
    pub means: Vec<(String, ShiftedEstimate)>,
    /// Each subject's influence on the difference, with a row for each response and visit.
    pub influences: Arms<Array2<f64>>,
    /// What imputation under the null adds in the new arm at each visit.
    pub null_shifts: Vec<f64>,
    pub assumption: String,
    /// Whether any subject's values were borrowed from the reference.
    pub borrows: bool,
}

impl Imputed {
    /// The (row, weight) of each response in the estimate at a visit. A second quantity's visits are counted on from
    /// the first's.
    fn terms(&self, index: usize, shifts: Arms<f64>) -> [(usize, f64); RESPONSES] {
        let visits = self.times.len();
        let (first, visit) = (index / visits * RESPONSES * visits + index % visits, index % visits);
        [(first, 1.0), (first + visits, shifts.new + self.null_shifts[visit]), (first + 2 * visits, shifts.reference)]
    }

    fn estimate(&self, of: &ShiftedEstimate, visit: usize, shifts: Arms<f64>) -> f64 {
        self.terms(visit, shifts).iter().map(|&(row, weight)| weight * of.estimates[row]).sum()
    }

    fn covariance(&self, of: &ShiftedEstimate, (first, second): (usize, usize), shifts: Arms<f64>) -> f64 {
        let along =
            |(row, a): (usize, f64)| self.terms(second, shifts).map(|(column, b)| a * b * of.covariance[[row, column]]);
        self.terms(first, shifts).into_iter().flat_map(along).sum()
    }

    pub fn coefficients(&self, shifts: Arms<f64>) -> Coefficients {
        let visits = self.times.len();
        let covariance =
            Array2::from_shape_fn((visits, visits), |pair| self.covariance(&self.difference, pair, shifts));
        let residuals = self.influences.as_ref().map(|influences| {
            let mut shifted = Array2::zeros((visits, influences.ncols()));
            for (visit, mut row) in shifted.rows_mut().into_iter().enumerate() {
                self.terms(visit, shifts)
                    .into_iter()
                    .for_each(|(source, weight)| row.scaled_add(weight, &influences.row(source)));
            }
            shifted
        });
        let df = ModelDf::Given(vec![f64::INFINITY; visits]);
        let covariance = SamplingCovariance::Model { covariance, df, residuals: Some(residuals) };
        let estimates = (0..visits).map(|visit| self.estimate(&self.difference, visit, shifts)).collect();
        Coefficients {
            resolutions: self.resolutions.clone(),
            ..Coefficients::new(self.times.clone(), estimates, covariance)
        }
    }

    pub fn against_placebo(&self, shifts: Arms<f64>) -> Option<Coefficients> {
        let (both, count) = (self.against_placebo.as_ref()?, 2 * self.times.len());
        let covariance = Array2::from_shape_fn((count, count), |pair| self.covariance(both, pair, shifts));
        let df = ModelDf::Given(vec![f64::INFINITY; count]);
        let estimates = (0..count).map(|index| self.estimate(both, index, shifts)).collect();
        Some(Coefficients::new(
            self.times.repeat(2),
            estimates,
            SamplingCovariance::Model { covariance, df, residuals: None },
        ))
    }

    /// Without those that the data do not determine.
    pub fn ls_means(&self, shifts: Arms<f64>) -> Vec<ArmMeans> {
        let point = |of: &ShiftedEstimate, visit: usize| {
            let variance = Some(self.covariance(of, (visit, visit), shifts)).filter(|variance| !variance.is_nan())?;
            let (time, std_error) = (self.times[visit], variance.max(0.0).sqrt());
            let df = if std_error > 0.0 { f64::INFINITY } else { f64::NAN };
            Some(PointEstimate { time, estimate: self.estimate(of, visit, shifts), std_error, df })
        };
        let points = |of| (0..self.times.len()).filter_map(|visit| point(of, visit)).collect();
        self.means.iter().map(|(arm, of)| ArmMeans { arm: arm.clone(), points: points(of) }).collect()
    }
}
