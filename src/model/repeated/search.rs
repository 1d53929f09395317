//! The search for one structure's optimum, which may lie on the boundary of its parameters.

use ndarray::Array2;

use super::columns::Columns;
use super::derivatives::{Derivatives, Directions};
use super::kronecker::PairedValue;
use super::likelihood::{Likelihood, Point};
use super::monotone::MonotoneModel;
use super::pattern::{Pattern, seen_pairs};
use super::structure::{CovarianceStructure, Parameterisation};
use crate::model::inference::{Combination, Inference, StdErrorMethod};
use crate::model::newton::{self, Optimum};
use crate::model::regressors::RegressorKind;

/// A search that gives up with a spatial power below this was heading for ρ = 0.
const NEAR_BOUNDARY: f64 = 1e-3;
/// One that ends below this has reached it.
const ON_BOUNDARY: f64 = 1e-8;
/// The correlation at which to see whether the deviance falls on leaving the boundary.
const JUST_INSIDE: f64 = 1e-5;

/// All that Newton's method reads of a trial.
#[derive(Clone, Copy)]
pub(super) struct Sums<'a> {
    pub times: &'a [f64],
    /// For pairs, the treatment and the time of each of a subject's values. Otherwise it is empty.
    pub paired: &'a [PairedValue],
    /// The number of covariance matrices.
    pub groups: usize,
    pub patterns: &'a [Pattern],
    pub columns: &'a Columns,
}

/// A fit, but for any sandwich.
pub(super) struct Solution {
    pub shape: Parameterisation,
    pub point: Point,
    pub inference: Inference,
    /// Those of the parameters in `inference`, if it is from Newton's method.
    pub directions: Option<Directions>,
    pub steps: usize,
    pub remaining_gain: f64,
}

/// The point at which a search gave up, if it could start.
pub(super) type GaveUp = Option<Box<Point>>;

impl Sums<'_> {
    pub fn by_newton(self, structure: CovarianceStructure, std_errors: StdErrorMethod) -> Result<Solution, GaveUp> {
        let (shape, Optimum { point, derivatives, curvature, inverse_hessian, steps, remaining_gain }) =
            self.search(structure)?;
        let likelihood = Likelihood { patterns: self.patterns, columns: self.columns, shape: &shape };
        let estimates = (point.coefficients.clone(), point.phi.clone());
        let weighted_q = |w: &Array2<f64>| likelihood.weighted_q(&derivatives, w);
        let inference = Inference::new(estimates, (&curvature, &inverse_hessian), std_errors, weighted_q);
        Ok(Solution { shape, point, inference, directions: Some(derivatives.directions), steps, remaining_gain })
    }

    /// The unstructured fit, where [`monotone`](super::monotone) can give it.
    pub fn by_regressions(self, roles: &[RegressorKind], std_errors: StdErrorMethod) -> Option<Solution> {
        let Sums { times, paired, groups, patterns, columns } = self;
        let model = patterns.iter().all(Pattern::is_monotone).then(|| MonotoneModel::new(roles, columns, groups))??;
        let fit = model.fit(model.sums_of(patterns))?;
        let each: Vec<Combination> = (0..columns.len()).map(|column| vec![(column, 1.0)]).collect();
        let inference = fit.moments(&model.functions(&each), std_errors, true)?.into_inference();
        let shape =
            Parameterisation::new(CovarianceStructure::Unstructured, times, paired, &seen_pairs(patterns, groups), &[]);
        let point = Likelihood { patterns, columns, shape: &shape }.at(shape.approximating(&fit.matrices(), 1.0))?;
        Some(Solution { shape, point, inference, directions: None, steps: fit.rounds, remaining_gain: fit.last_gain })
    }

    /// Spatial power cannot be negative. Where the data want it to be, that group's is held at zero, and the other
    /// parameters are sought again.
    pub fn search(
        self,
        structure: CovarianceStructure,
    ) -> Result<(Parameterisation, Optimum<Point, Derivatives>), GaveUp> {
        let Sums { times, paired, groups, patterns, columns } = self;
        let is_seen = seen_pairs(patterns, groups);
        let shape_with =
            |uncorrelated: &[usize]| Parameterisation::new(structure, times, paired, &is_seen, uncorrelated);
        let (mut shape, mut resumed) = (shape_with(&[]), None);
        // Each group may be held once, and let go again once the others are settled.
        for _ in 0..=3 * groups {
            let likelihood = Likelihood { patterns, columns, shape: &shape };
            let start = match resumed.take() {
                Some(point) => (point, false),
                None => likelihood.start(groups).map(|start| (start.point, start.is_near)).ok_or(None)?,
            };
            let found = newton::minimise(&likelihood, start.0, start.1);
            let (point, boundary) =
                found.as_ref().map_or_else(|point| (point, NEAR_BOUNDARY), |optimum| (&optimum.point, ON_BOUNDARY));
            if let Some((group, _)) = shape.least_decay(&point.parameters).filter(|&(_, decay)| decay < boundary) {
                shape = shape_with(&[&shape.uncorrelated[..], &[group]].concat());
                continue;
            }
            let optimum = found.map_err(|point| Some(Box::new(point)))?;
            let better_inside = shape.uncorrelated.iter().find_map(|&group| {
                let others: Vec<usize> = shape.uncorrelated.iter().copied().filter(|&other| other != group).collect();
                let freed = shape_with(&others);
                let parameters = freed.carried_over(&shape, &optimum.point.parameters, JUST_INSIDE);
                let inside = Likelihood { patterns, columns, shape: &freed }.at(parameters)?;
                (inside.deviance < optimum.point.deviance - ON_BOUNDARY).then_some((freed, inside))
            });
            match better_inside {
                Some((freed, inside)) => (shape, resumed) = (freed, Some(inside)),
                None => return Ok((shape, optimum)),
            }
        }
        Err(None)
    }
}
