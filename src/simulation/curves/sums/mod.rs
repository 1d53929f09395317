//! Simulated trials as sums of products, which are all that most analyses read.
//!
//! The sums are either taken of the subjects that `CurveScenario::trial` draws, or drawn from their own law. Whenever
//! they do not settle the analysis, the estimator gets subjects who have exactly those sums.

mod analysis;
mod analysis_of_scenario;
mod cell;
mod draw;
mod law;
mod law_of_scenario;
mod pairs;
mod subjects;
#[cfg(test)]
mod tests;

use self::analysis::SumsAnalysis;
use self::law::SumsLaw;
use crate::outcome::DecisionReads;

/// What is worked out once for a scenario.
#[derive(Debug, Clone)]
pub(super) struct BySums {
    analysis: SumsAnalysis,
    /// The same with less to work out, for a test that reads no more than the visits.
    at_visits: SumsAnalysis,
    /// There is none where the sums have no exact law.
    law: Option<SumsLaw>,
}

impl BySums {
    fn analysis_for(&self, reads: DecisionReads) -> &SumsAnalysis {
        if reads == DecisionReads::EstimatesAtVisits { &self.at_visits } else { &self.analysis }
    }
}
