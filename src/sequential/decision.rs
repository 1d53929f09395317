//! From a look's boundaries and its test's verdict to the decision.

use super::look::{Look, first_crossed, interpolated, subject_variances};
use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::largest;
use crate::outcome::{ConditionalPower, InterimDecision, InterimResult, Null, TimeRecord};
use crate::{Result, Verdict, ensure, error};

/// Beyond this normal score a p-value underflows.
const LARGEST_Z: f64 = 37.0;

impl Look<'_> {
    /// With the record of the time where the evidence is weakest.
    pub fn result(&self, verdict: &Verdict, max_information: Option<f64>) -> Result<(InterimResult, TimeRecord)> {
        let effect = verdict.effect.ok_or_else(|| error!(NotEstimable, "the test gave no estimate"))?;
        let (index, time) = (self.index, effect.time.unwrap_or(self.by_time[0].time));
        let at_time = |all: fn(&TimeRecord) -> &Vec<f64>| -> Vec<f64> {
            (0..=index).map(|look| interpolated(&self.by_time, time, |own| all(own)[look])).collect()
        };
        let weakest = TimeRecord {
            time,
            information: at_time(|own| &own.information),
            boundaries: at_time(|own| &own.boundaries),
            subject_variances: subject_variances(&self.by_time, time, index + 1),
            first_crossed: None,
        };
        let boundaries = self.efficacy(&weakest, self.shares.len());
        let futility = self.futility(&boundaries);
        let score = |p_value: f64| normal_critical(p_value).clamp(-LARGEST_Z, LARGEST_Z);
        let (z, own_z) = (score(verdict.deciding_probability()), score(verdict.evidence.probability()));
        self.check_new_data(z)?;
        let decision = match futility.get(index) {
            _ if verdict.shown => InterimDecision::Stop,
            _ if self.is_last() => InterimDecision::Ended,
            Some(&bound) if z <= bound => InterimDecision::Futile,
            _ => InterimDecision::GoOn,
        };
        let (design, mut path) = (&self.planned.design, self.earlier.map_or(vec![None; index], |own| own.path.clone()));
        path.push(Some(z));
        let std_error = effect.std_error.filter(|&std_error| std_error > 0.0);
        let mut interim = InterimResult {
            look: index + 1,
            decision,
            design: design.efficacy_in_words(),
            futility_design: design.futility_in_words(),
            overall_alpha: design.alpha,
            nominal_alpha: verdict.alpha,
            information: std_error.map_or(weakest.information[index], |std_error| std_error.powi(-2)),
            max_information,
            z,
            shares: self.shares.clone(),
            boundaries,
            futility,
            path,
            first_shown: self.earlier.and_then(|earlier| earlier.first_shown).or(verdict.shown.then_some(index + 1)),
            conditional_power: None,
            adjusted: None,
            null: Null::of(&effect, own_z),
            by_time: self.by_time.clone(),
        };
        interim.conditional_power = (!verdict.shown && !self.is_last()).then(|| ConditionalPower {
            as_estimated: interim.later_crossing(z, z / self.shares[index].sqrt()),
            as_planned: interim.later_crossing(own_z, self.planned.drift),
        });
        Ok((interim, weakest))
    }

    /// The earlier look at which the weakest time crossed its boundary, if the trial went on from one. The stage-wise
    /// ordering has no place for such a trial.
    pub fn passed_over(&self, verdict: &Verdict) -> Option<usize> {
        let (earlier, time) = (self.earlier?, verdict.effect?.time.unwrap_or(self.by_time[0].time));
        earlier.first_shown.or(first_crossed(&earlier.by_time, time))
    }

    /// The most that any claimed time's information has grown since the look before.
    pub fn growth(&self) -> Option<f64> {
        let index = self.earlier?.look;
        Some(largest(self.by_time.iter().map(|own| own.information[index] / own.information[index - 1])))
    }

    fn check_new_data(&self, z: f64) -> Result<()> {
        let is_same = self
            .growth()
            .zip(self.earlier)
            .is_some_and(|(growth, earlier)| (growth - 1.0).abs() < 1e-9 && (z - earlier.z).abs() < 1e-6);
        ensure!(!is_same, InvalidData, "the data are those of the earlier look" | "give this look's own data");
        Ok(())
    }
}
