//! From a look's boundaries and its test's verdict to the decision, with its notes.

use super::design::{LEAST_GROWTH, Rule};
use super::look::{Look, first_crossed, interpolated};
use super::recursion::{Running, crossing};
use crate::numerics::distributions::normal_critical;
use crate::numerics::summary::largest;
use crate::outcome::{ConditionalPower, InterimDecision, InterimResult, Null, TimeRecord};
use crate::wording::{Rounded, percent};
use crate::{Note, Result, Verdict, ensure, error, note};

/// Beyond this normal score a p-value underflows.
const LARGEST_Z: f64 = 37.0;
/// Stated boundaries get a note where the observed information makes them spend this many times α.
const NOTABLE_EXCESS: f64 = 1.05;
/// So does a look whose information is more than this factor away from what its share foretold.
const NOTABLE_MISS: f64 = 1.5;

impl Look<'_> {
    /// With the scaled information, at every look, of the time where the evidence is weakest.
    pub fn result(&self, verdict: &Verdict, max_information: Option<f64>) -> Result<(InterimResult, Vec<f64>)> {
        let effect = verdict.effect.ok_or_else(|| error!(NotEstimable, "the test gave no estimate"))?;
        let (index, time) = (self.index, effect.time.unwrap_or(self.by_time[0].time));
        let at_time = |all: fn(&TimeRecord) -> &Vec<f64>| -> Vec<f64> {
            (0..=index).map(|look| interpolated(&self.by_time, time, |own| all(own)[look])).collect()
        };
        let weakest = TimeRecord {
            time,
            information: at_time(|own| &own.information),
            boundaries: at_time(|own| &own.boundaries),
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
        Ok((interim, self.scaled_information(&weakest)))
    }

    /// The earlier look at which the weakest time crossed its boundary, if the trial went on from one. The stage-wise
    /// ordering has no place for such a trial.
    pub fn passed_over(&self, verdict: &Verdict) -> Option<usize> {
        let (earlier, time) = (self.earlier?, verdict.effect?.time.unwrap_or(self.by_time[0].time));
        earlier.first_shown.or(first_crossed(&earlier.by_time, time))
    }

    /// The most that any claimed time's information has grown since the look before.
    fn growth(&self) -> Option<f64> {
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

    fn growth_note(&self) -> Option<Note> {
        let (growth, shares) = (self.growth()?, &self.planned.design.shares);
        let foreseen = shares[self.index] / shares[self.index - 1];
        if growth < LEAST_GROWTH {
            return Some(note!(
                SuspectData,
                "the information is only {} times that of the look before, so the boundary takes it to have grown as \
                 planned"
                    | "check that the data hold every subject so far, and not just the new ones, and look for outliers",
                Rounded(growth)
            ));
        }
        ((growth / foreseen).ln().abs() > NOTABLE_MISS.ln()).then(|| {
            note!(
                Other,
                "the information is {} times that of the look before, where the plan foretold {}, and the boundary \
                 allows for that"
                    | "check that these are the right data for this look",
                Rounded(growth),
                Rounded(foreseen)
            )
        })
    }

    pub fn notes(&self, verdict: &Verdict, interim: &InterimResult, information: &[f64]) -> Vec<Note> {
        let (design, mut notes) = (&self.planned.design, Vec::new());
        notes.extend(interim.path.contains(&None).then(|| {
            note!(
                Liberal,
                "an earlier look is taken to have had its planned share of the information; if it had less, the risk of \
                 a false claim is a little higher than stated"
                    | "run the same analyses at every look, and give each the record of the one before (InterimTest::after)"
            )
        }));
        notes.extend(self.passed_over(verdict).filter(|_| interim.decision != InterimDecision::GoOn).map(|first| {
            note!(
                Other,
                "the boundary was crossed at look {first} and the trial went on, so this look is judged on its own boundary, \
                 and has the repeated interval and no adjusted one"
            )
        }));
        notes.extend(self.growth_note());
        notes.extend((self.shares.len() < design.shares.len()).then(|| {
            note!(
                Superseded,
                "this look has {} of the planned information, so it is the last, and spends all of α that is left",
                percent(self.shares[self.index])
            )
        }));
        if let Rule::Stated(_) = design.efficacy {
            let size = crossing(Running::new(0.0), information, &interim.boundaries, &[]);
            notes.extend((size > NOTABLE_EXCESS * design.alpha).then(|| {
                note!(
                    Liberal,
                    "with the information that the looks really had, the stated boundaries make a false claim with a \
                     chance of {}",
                    Rounded(size)
                )
            }));
        }
        notes
    }
}
