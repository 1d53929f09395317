//! The fit without one subject. Only their pattern's sums change, so the search starts from the full fit.

use super::Fit;
use super::columns::Columns;
use super::design::seen_pairs;
use super::likelihood::{Likelihood, Point};
use super::structure::Shape;
use crate::Result;
use crate::error::ensure;
use crate::model::newton::{self, Deviance};

/// The search ends when a step promises this share of what the first did. The parameters are then off by a thousandth
/// of what leaving the subject out moves them.
const REMAINING_SHARE: f64 = 1e-6;
const MOST_CHORD_STEPS: usize = 12;

/// A fit's covariance matrices, and its coefficients with a row for each regressor and a column for each visit.
pub(super) struct Parameters {
    pub matrices: Vec<ndarray::Array2<f64>>,
    pub coefficients: ndarray::Array2<f64>,
}

impl Parameters {
    pub fn new(point: &Point, columns: &Columns) -> Self {
        Parameters { matrices: point.matrices.clone(), coefficients: columns.untied(&point.coefficients) }
    }
}

impl Fit {
    pub(super) fn without(&self, subject: usize) -> Result<Parameters> {
        let design = &self.design;
        let Some(own) = design.pattern_of[subject] else { return Ok(Parameters::new(&self.point, &design.columns)) };
        let mut patterns = design.patterns.clone();
        let (row, values) = design.subject(subject);
        patterns[own].add(row, values, -1.0);
        patterns.retain(|pattern| pattern.subjects > 0.0);
        let likelihood = Likelihood { patterns: &patterns, columns: &design.columns, shape: &self.shape };
        let groups = design.measurements.groups();
        let closed_form = || likelihood.start(groups).filter(|start| start.is_near).map(|start| start.point);
        if let Some(point) = (self.steps == 0).then(closed_form).flatten().or_else(|| self.by_chords(&likelihood)) {
            return Ok(Parameters::new(&point, &design.columns));
        }

        // The subject had a column or a covariance to themselves, or carried much of the fit.
        let treatment = design.measurements.regressors.treatment();
        let aliases = design.all_columns.aliases(&patterns, treatment);
        let is_estimable = aliases.iter().all(|alias| design.all_columns.all[alias.column].regressor != treatment);
        ensure!(
            is_estimable,
            NotEstimable,
            "the treatment effect cannot be estimated at some visit; leave that visit out"
        );
        let columns = design.all_columns.without(&aliases);
        let shape = Shape::new(self.structure, &design.times, &seen_pairs(&patterns, groups));
        let likelihood = Likelihood { patterns: &patterns, columns: &columns, shape: &shape };
        let start = likelihood.start(groups).ok_or_else(|| design.not_converged(self.structure, None))?;
        match newton::minimise(&likelihood, start.point, start.is_near) {
            Ok(optimum) => Ok(Parameters::new(&optimum.point, &columns)),
            Err(point) => Err(design.not_converged(self.structure, Some(&point))),
        }
    }

    /// Newton's method with the full fit's Hessian.
    fn by_chords(&self, likelihood: &Likelihood<'_>) -> Option<Point> {
        let mut point = likelihood.at(self.point.parameters.clone())?;
        let mut enough = None;
        for _ in 0..MOST_CHORD_STEPS {
            // A saturated structure's Hessian is along the full fit's directions. The others' is in their parameters.
            let slope = if self.shape.is_saturated() {
                likelihood.slope_along(&point, self.directions.clone())
            } else {
                likelihood.slope(&point)
            };
            let step = self.inference.parameter_covariance.dot(&slope.gradient) / 2.0;
            let gain = newton::gain(&step, &slope.gradient);
            if gain <= *enough.get_or_insert(newton::CONVERGED_GAIN + REMAINING_SHARE * gain.min(1.0)) {
                return Some(point);
            }
            point = likelihood.at(likelihood.advance(&point, &slope, &-step))?;
        }
        None
    }
}
