//! The fit without one subject. Only their pattern's sums change, so the search starts from the full fit.

use super::Fit;
use super::columns::Columns;
use super::likelihood::{Likelihood, Point};
use super::search::Sums;
use crate::model::least_squares::Alias;
use crate::model::newton::{self, Deviance};
use crate::{Result, ensure};

/// The search ends when a step promises this share of what the first did. The parameters are then off by a thousandth
/// of what leaving the subject out moves them.
const REMAINING_SHARE: f64 = 1e-6;
const MOST_CHORD_STEPS: usize = 12;

/// A fit's covariance matrices, and its coefficients with a row for each regressor and a column for each visit.
pub(super) struct Parameters {
    pub matrices: Vec<ndarray::Array2<f64>>,
    pub coefficients: ndarray::Array2<f64>,
    /// The columns that were dropped.
    pub aliases: Vec<Alias>,
}

impl Parameters {
    fn new(point: &Point, columns: &Columns, aliases: Vec<Alias>) -> Self {
        Parameters { matrices: point.matrices.clone(), coefficients: columns.untied(&point.coefficients), aliases }
    }
}

impl Fit {
    pub(super) fn parameters(&self) -> Parameters {
        Parameters::new(&self.point, &self.design.columns, self.design.aliases.clone())
    }

    pub(super) fn without(&self, subject: usize) -> Result<Parameters> {
        let design = &self.design;
        let Some(own) = design.pattern_of[subject] else { return Ok(self.parameters()) };
        let mut patterns = design.patterns.clone();
        let (row, values) = design.subject(subject);
        patterns[own].add(row, values, -1.0);
        patterns.retain(|pattern| pattern.subjects > 0.0);
        let likelihood = Likelihood { patterns: &patterns, columns: &design.columns, shape: &self.shape };
        let groups = design.measurements.groups();
        let closed_form = || likelihood.start(groups).filter(|start| start.is_near).map(|start| start.point);
        // A fit on the boundary may leave it without this subject, which only the full search can see.
        let by_chords = || self.shape.uncorrelated.is_empty().then(|| self.by_chords(&likelihood))?;
        if let Some(point) = (self.steps == 0).then(closed_form).flatten().or_else(by_chords) {
            return Ok(Parameters::new(&point, &design.columns, design.aliases.clone()));
        }

        // The subject had a column or a covariance to themselves, or carried much of the fit.
        let treatment = design.measurements.regressors.treatment();
        let aliases = design.all_columns.aliases(&patterns, treatment);
        let is_estimable = aliases.iter().all(|alias| design.all_columns.all[alias.column].regressor != treatment);
        ensure!(
            is_estimable,
            NotEstimable,
            "the treatment effect cannot be estimated at some visit" | "leave that visit out"
        );
        let columns = design.all_columns.without(&aliases);
        let found = Sums { patterns: &patterns, columns: &columns, ..design.sums() }.search(self.structure);
        let (_, optimum) = found.map_err(|point| design.not_converged(self.structure, point.as_deref()))?;
        Ok(Parameters::new(&optimum.point, &columns, aliases))
    }

    /// Newton's method with the full fit's Hessian.
    fn by_chords(&self, likelihood: &Likelihood<'_>) -> Option<Point> {
        let mut point = likelihood.at(self.point.parameters.clone())?;
        let mut enough = None;
        for _ in 0..MOST_CHORD_STEPS {
            // A saturated structure's Hessian is along the full fit's directions. The others' is in their parameters.
            let derivatives = if self.shape.is_saturated() {
                likelihood.derivatives_along(&point, self.directions.clone()?)
            } else {
                likelihood.derivatives(&point)
            };
            let step = self.inference.parameter_covariance.as_ref()?.dot(&derivatives.gradient) / 2.0;
            let gain = newton::gain(&step, &derivatives.gradient);
            if gain <= *enough.get_or_insert(newton::CONVERGED_GAIN + REMAINING_SHARE * gain.min(1.0)) {
                return Some(point);
            }
            point = likelihood.at(likelihood.advance(&point, &derivatives, &-step))?;
        }
        None
    }
}
