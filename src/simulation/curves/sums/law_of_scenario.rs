//! Each pattern's chance and covariance, in a scenario.

use std::collections::BTreeMap;

use super::law::{PatternLaw, SumsLaw};
use crate::linalg::Triangle;
use crate::model::least_squares::dot;
use crate::simulation::curves::further_arms::like;
use crate::simulation::curves::{CurveScenario, Design};
use crate::simulation::scenario::correlated;
use crate::{Arm, Arms};

/// With less of a value's variance left by the earlier ones than this, their sums lose too many digits.
const NEARLY_SINGULAR: f64 = 1e-6;

impl SumsLaw {
    /// There is none if the values are not normal, or the dropout depends on them.
    pub fn new(scenario: &CurveScenario) -> Option<Self> {
        (scenario.skew.shape == 0.0).then_some(())?;
        let strata = match scenario.design {
            Design::Paired(pairs) => vec![of_pairs(scenario, pairs.correlation)?; 1 + usize::from(pairs.is_crossover)],
            _ => (0..scenario.arms()).map(|arm| of_arm(scenario, arm)).collect::<Option<_>>()?,
        };
        let (mut donors, mut regressors) = (vec![1.0], 1);
        if let Some(own) = scenario.donors.as_ref().filter(|own| !own.covariates.is_empty()) {
            let mut columns = own.regressors(&[], &[String::new()]).columns;
            // The last is the new arm's.
            columns.pop();
            donors = (0..own.count).flat_map(|donor| columns.iter().map(move |column| column.values[donor])).collect();
            regressors = columns.len();
        }
        Some(SumsLaw { strata, donors, regressors })
    }
}

/// Each pattern's share of the subjects in an `arm`. There are none if it depends on their values.
fn shares(scenario: &CurveScenario, arm: usize) -> Option<BTreeMap<u128, f64>> {
    let visits = scenario.times.len();
    if let Some(attendance) = scenario.borrowed_attendance(arm) {
        return Some(frequencies(attendance.iter().map(|has| bits(has))));
    }
    let shares = match &scenario.hazards[like(arm)] {
        Some(hazard) => hazard.shares(visits)?,
        None => vec![(visits, 1.0)],
    };
    Some(shares.into_iter().map(|(attended, share)| ((1 << attended) - 1, share)).collect())
}

fn bits(has: &[bool]) -> u128 {
    has.iter().rev().fold(0, |bits, &has| bits << 1 | u128::from(has))
}

fn frequencies(patterns: impl Iterator<Item = u128>) -> BTreeMap<u128, f64> {
    let mut counts = BTreeMap::new();
    patterns.for_each(|seen| *counts.entry(seen).or_default() += 1.0);
    counts
}

/// The row of weights on independent standard normals that gives an arm's error at a visit.
fn loadings(scenario: &CurveScenario, arm: usize, visit: usize) -> Vec<f64> {
    let scale = scenario.std_dev(arm, visit) / scenario.unit();
    scenario.process_of(arm).factor.column(visit).iter().map(|entry| scale * entry).collect()
}

fn of_arm(scenario: &CurveScenario, arm: usize) -> Option<Vec<PatternLaw>> {
    let loadings: Vec<_> = (0..scenario.times.len()).map(|visit| loadings(scenario, arm, visit)).collect();
    patterns(shares(scenario, arm)?, &loadings, scenario.baseline_offset(arm))
}

fn of_pairs(scenario: &CurveScenario, correlation: f64) -> Option<Vec<PatternLaw>> {
    let visits = scenario.times.len();
    let shares = match Arms::from_fn(|arm| scenario.borrowed_attendance(arm as usize)) {
        Arms { new: Some(new), reference: Some(reference) } => {
            frequencies(new.iter().zip(reference).map(|(new, reference)| bits(new) | bits(reference) << visits))
        }
        // With one hazard, a subject leaves both treatments at the same visit.
        _ if scenario.hazards.new == scenario.hazards.reference => shares(scenario, Arm::New as usize)?
            .into_iter()
            .map(|(seen, share)| (seen | seen << visits, share))
            .collect(),
        _ => return None,
    };
    // A subject's scores under the reference are correlated with their scores under the new treatment, visit by visit.
    let score = |arm: Arm, visit: usize| scenario.processes[arm].factor.column(visit).to_vec();
    let new = (0..visits).map(|visit| [loadings(scenario, Arm::New as usize, visit), vec![0.0; visits]].concat());
    let reference = (0..visits).map(|visit| {
        let scale = scenario.std_dev(Arm::Reference as usize, visit) / scenario.unit();
        let shared = score(Arm::New, visit).into_iter().map(|entry| correlated(entry, 0.0, correlation));
        let own = score(Arm::Reference, visit).into_iter().map(|entry| correlated(0.0, entry, correlation));
        shared.chain(own).map(|entry| scale * entry).collect()
    });
    patterns(shares, &new.chain(reference).collect::<Vec<_>>(), 0.0)
}

fn patterns(shares: BTreeMap<u128, f64>, loadings: &[Vec<f64>], offset: f64) -> Option<Vec<PatternLaw>> {
    let mut shares: Vec<(u128, f64)> = shares.into_iter().collect();
    shares.sort_by(|a, b| a.1.total_cmp(&b.1));
    let law = |(index, &(seen, share)): (usize, &(u128, f64))| {
        let rows: Vec<&Vec<f64>> =
            (0..loadings.len()).filter(|own| seen >> own & 1 == 1).map(|own| &loadings[own]).collect();
        let covariance = Triangle::from_fn(rows.len(), |i, j| dot(rows[i], rows[j]));
        let chance = share / shares[index..].iter().map(|later| later.1).sum::<f64>();
        Some(PatternLaw { seen, chance, factor: covariance.cholesky(NEARLY_SINGULAR)?, offset })
    };
    shares.iter().enumerate().map(law).collect()
}
