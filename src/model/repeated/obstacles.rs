//! Why a structure cannot be fitted, said with the visit at fault and a remedy.

use ndarray::Array2;

use super::design::Design;
use super::likelihood::Point;
use super::structure::CovarianceStructure;
use crate::{Error, Result, error, linalg};

/// A search that ends with less than this share of a visit's variance unexplained was heading for a singular matrix.
const NEARLY_DETERMINED: f64 = 1e-4;

impl Design {
    /// Refuses, before any search, a structure whose likelihood has no maximum.
    pub(super) fn check(&self, structure: CovarianceStructure) -> Result<()> {
        if !structure.is_heterogeneous() {
            return Ok(());
        }
        for (index, visit) in self.visits.iter().enumerate() {
            let Some(position) = visit.modelled else { continue };
            let is_after_all = self
                .patterns
                .iter()
                .all(|pattern| pattern.has_all_up_to(position) || !pattern.seen.contains(&position));
            // An unstructured covariance regresses each visit on those before it.
            let slopes = if structure == CovarianceStructure::Unstructured && is_after_all { position } else { 0 };
            let (subjects, needed) = (visit.counts.iter().sum::<usize>(), visit.factored.rank() + slopes + 1);
            let is_common_enough = subjects >= needed;
            let refuse = |problem: String| {
                let common = if is_common_enough { "a common covariance (Covariance::Common), " } else { "" };
                let remedy = if structure == CovarianceStructure::Unstructured && subjects > visit.factored.rank() {
                    "a simpler structure such as ar1 (CovarianceStructure::Ar1)"
                } else {
                    "a structure with one variance such as ar1 (CovarianceStructure::Ar1)"
                };
                error!(NotEstimable, "{problem}" | "use {common}{remedy}, or leave the visit out")
                    .at_time(self.times[position])
            };
            let too_few = |subjects: usize, needed: usize| {
                refuse(format!(
                    "too few subjects have this visit: {subjects}, where the {structure} covariance needs {needed}"
                ))
            };
            if !is_common_enough {
                return Err(too_few(subjects, needed));
            }
            for (arm, &count) in
                visit.counts.iter().enumerate().filter(|&(_, &count)| self.measurements.is_by_arm && count > 0)
            {
                if count < slopes + 2 {
                    return Err(self.measurements.regressors.in_arm(too_few(count, slopes + 2), arm));
                } else if !self.measurements.varies(index, arm) {
                    let cause = refuse("every value at this visit is the same".into());
                    return Err(self.measurements.regressors.in_arm(cause, arm));
                }
            }
        }
        Ok(())
    }

    /// The error for a search that gave up at `point`, or could not start.
    pub(super) fn not_converged(&self, structure: CovarianceStructure, point: Option<&Point>) -> Error {
        let common = if self.measurements.is_by_arm { "a common covariance (Covariance::Common), " } else { "" };
        let remedy = match structure {
            CovarianceStructure::CompoundSymmetry => "fewer covariates",
            _ if structure.is_heterogeneous() => "a simpler structure such as ar1 (CovarianceStructure::Ar1)",
            _ => "the compound-symmetry structure",
        };
        let matrices = point.map_or(&[][..], |point| &point.matrices);
        let shares = matrices.iter().enumerate().flat_map(|(group, matrix)| {
            unexplained_shares(matrix).into_iter().enumerate().map(move |(visit, share)| (group, visit, share))
        });
        let Some((group, visit, _)) =
            shares.min_by(|a, b| a.2.total_cmp(&b.2)).filter(|least| least.2 < NEARLY_DETERMINED)
        else {
            return error!(
                NotEstimable,
                "the mixed model did not converge: the subjects do not determine the {structure} covariance"
                    | "use {common}{remedy}"
            );
        };
        let cause = error!(
            NotEstimable,
            "the mixed model did not converge: in the few subjects who have them all, the earlier visits and the \
             covariates predict this one exactly"
                | "use {common}{remedy}, or leave the visit out"
        )
        .at_time(self.times[visit]);
        if self.measurements.is_by_arm { self.measurements.regressors.in_arm(cause, group) } else { cause }
    }
}

/// The share of each visit's variance, or of a typical variance if that is larger, that the earlier visits leave.
fn unexplained_shares(matrix: &Array2<f64>) -> Vec<f64> {
    let Some(factor) = linalg::cholesky(matrix) else { return Vec::new() };
    factor.diag().iter().zip(matrix.diag()).map(|(pivot, variance)| pivot * pivot / variance.max(1.0)).collect()
}
