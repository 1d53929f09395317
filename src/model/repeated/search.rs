//! The search for one structure's optimum, which may lie on the boundary of its parameters.

use super::columns::Columns;
use super::derivatives::Derivatives;
use super::design::{Design, seen_pairs};
use super::likelihood::{Likelihood, Point};
use super::pattern::Pattern;
use super::structure::{CovarianceStructure, Parameterisation};
use crate::Result;
use crate::model::newton::{self, Optimum};

/// A search that gives up with a spatial power below this was heading for ρ = 0.
const NEAR_BOUNDARY: f64 = 1e-3;
/// One that ends below this has reached it.
const ON_BOUNDARY: f64 = 1e-8;
/// The correlation at which to see whether the deviance falls on leaving the boundary.
const JUST_INSIDE: f64 = 1e-5;

impl Design {
    /// The optimum for these `patterns` and `columns`, which are the design's own or those without one subject.
    ///
    /// Spatial power cannot be negative. Where the data want it to be, that group's is held at zero, and the other
    /// parameters are sought again.
    pub(super) fn search(
        &self,
        structure: CovarianceStructure,
        patterns: &[Pattern],
        columns: &Columns,
    ) -> Result<(Parameterisation, Optimum<Point, Derivatives>)> {
        let groups = self.measurements.groups();
        let is_seen = seen_pairs(patterns, groups);
        let shape_with = |uncorrelated: &[usize]| Parameterisation::new(structure, &self.times, &is_seen, uncorrelated);
        let (mut shape, mut resumed) = (shape_with(&[]), None);
        // Each group may be held once, and let go again once the others are settled.
        for _ in 0..=3 * groups {
            let likelihood = Likelihood { patterns, columns, shape: &shape };
            let start = match resumed.take() {
                Some(point) => (point, false),
                None => likelihood
                    .start(groups)
                    .map(|start| (start.point, start.is_near))
                    .ok_or_else(|| self.not_converged(structure, None))?,
            };
            let found = newton::minimise(&likelihood, start.0, start.1);
            let (point, boundary) =
                found.as_ref().map_or_else(|point| (point, NEAR_BOUNDARY), |optimum| (&optimum.point, ON_BOUNDARY));
            if let Some((group, _)) = shape.least_decay(&point.parameters).filter(|&(_, decay)| decay < boundary) {
                shape = shape_with(&[&shape.uncorrelated[..], &[group]].concat());
                continue;
            }
            let optimum = found.map_err(|point| self.not_converged(structure, Some(&point)))?;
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
        Err(self.not_converged(structure, None))
    }
}
