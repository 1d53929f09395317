//! Sizes under imputation, with pairs and crossovers, and in continuous time.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::{Flags, Unwarned, both_ways, in_pairs, run};

/// A scenario that is a function.
pub struct Drawn<F>(pub F);

impl<Data, F: Fn(Arms<usize>, &mut Arms<Random>) -> Result<Data> + Sync> Scenario for Drawn<F> {
    type Data = Data;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Data> {
        self.0(subjects, random)
    }
}

/// At random, 30% leave by the last of 4 visits. The new arm's dropouts are then worse by the margin of 0.5, and its
/// other values by so much that the whole arm is on the margin at the last visit.
pub fn imputation(flags: &Flags) -> Fallible<String> {
    const MARGIN: f64 = 0.5;
    const DROPOUT: f64 = 0.3;
    let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(MARGIN)?, Better::Lower).at(4.0);
    let mean = |arm, _| if arm == Arm::New { MARGIN * (1.0 - DROPOUT) } else { 0.0 };
    let scenario = CurveScenario::new([1.0, 2.0, 3.0, 4.0], mean, Kernel::exponential(1.0, 3.0)?)?
        .dropout(Arms::both(Dropout::new(DROPOUT)?));
    let mut rows = Vec::new();
    for subjects in [50, 100] {
        let mut cells = vec![subjects.to_string()];
        for imputation in [
            Imputation::new(ImputationStrategy::AtRandom).under_null(&hypothesis),
            Imputation::new(ImputationStrategy::AtRandom),
            Imputation::new(ImputationStrategy::JumpToReference),
        ] {
            let estimator = Estimator::new().covariance(Covariance::Common).grid(Grid::visits()).imputation(imputation);
            let study = progress::study(scenario.clone().estimator(estimator), "Imputation").trials(flags.trials);
            cells.push(in_pairs(&[study.power(&ThroughoutTest::new(hypothesis.clone()), Arms::both(subjects))?]));
        }
        rows.push(cells.join(" | "));
    }
    Ok(table("Dropouts who are worse by the margin", "n | under the null | at random | jump to reference", &rows))
}

/// The reference's curves are constant, so that the differences have the scenario's own skew.
pub fn pairs(flags: &Flags) -> Fallible<String> {
    let times: Vec<f64> = (0..11).map(|visit| f64::from(visit) / 10.0).collect();
    let band = |better| BandTest::new(CurveHypothesis::superiority(better)).replicates(flags.replicates);
    let mut rows = Vec::new();
    for (errors, skew, period_effect) in
        [("N", 0.0, None), ("N", 0.0, Some(0.0)), ("N", 0.0, Some(2.0)), ("M", 0.3, None), ("S", 0.75, None)]
    {
        let base = CurveScenario::new(&times, |_, _| 0.0, Kernel::exponential(1.0, 0.5)?)?.skew(skew)?;
        let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
            let new_first = |subject: usize| subject % 5 < 2;
            let shift = |subject| period_effect.map_or(0.0, |effect| if new_first(subject) { effect } else { -effect });
            let reference =
                Visits::from_rows(&times, (0..subjects.new).map(|subject| vec![shift(subject); times.len()]))?;
            let visits = Arms { new: base.trial(subjects, random)?.visits().new.clone(), reference };
            let trial = match period_effect {
                Some(_) => Trial::crossover(visits, (0..subjects.new).map(new_first))?,
                None => Trial::paired(visits)?,
            };
            Estimator::new().grid(Grid::visits()).estimate(&trial)
        };
        for count in [10, 30] {
            let study = progress::study(Drawn(draw), "Pairs").trials(flags.trials);
            let tallies =
                run(&study, [both_ways(band), both_ways(|better| Unwarned(band(better)))], Arms::both(count))?;
            let design = period_effect.map_or("pairs".into(), |effect| format!("crossover, period effect {effect}"));
            rows.push(format!("{design} | {count} | {errors} | {}", in_pairs(&tallies)));
        }
    }
    Ok(table("The paired band", "Design | n | Errors | band | band, no warning", &rows))
}

/// Each subject has 2 to 8 uniform times from 0 to 10.
fn sparse_visits(arm: Arm, subjects: usize, is_serial: bool, random: &mut Random) -> Result<Visits> {
    let mut records = Vec::new();
    for subject in 0..subjects {
        let mut times: Vec<f64> = (0..2 + random.bits() % 7).map(|_| 10.0 * random.uniform()).collect();
        times.sort_by(f64::total_cmp);
        let (mut level, slope, mut before) = (random.normal(), 0.15 * random.normal(), 0.0);
        for time in times {
            if is_serial {
                let correlation = ((before - time) / 3.0_f64).exp();
                level = correlation * level + (1.0 - correlation * correlation).sqrt() * random.normal();
                before = time;
            }
            records.push((
                2 * subject + arm as usize,
                time,
                level + if is_serial { 0.0 } else { slope * time + 0.5 * random.normal() },
            ));
        }
    }
    Visits::from_records(records)
}

pub fn continuous_time(flags: &Flags) -> Fallible<String> {
    let mut rows = Vec::new();
    for (truth, is_serial) in [("random slope", false), ("serial", true)] {
        for (name, method) in [("default", None), ("model", Some(StdErrorMethod::Model))] {
            let estimator = Estimator::new().route(Route::ContinuousTime).grid(Grid::even(21));
            let estimator = crate::common::set(estimator, method, Estimator::std_errors);
            let draw = |subjects: Arms<usize>, random: &mut Arms<Random>| {
                let visits = Arms::from_fn(|arm| sparse_visits(arm, subjects[arm], is_serial, &mut random[arm]));
                estimator.estimate(&Trial::new(visits.try_map(|visits| visits)?)?)
            };
            // The throughout test is at its worst when one time alone is on the margin.
            let at = |time| both_ways(move |better| ThroughoutTest::new(CurveHypothesis::superiority(better).at(time)));
            let study = progress::study(Drawn(draw), "Continuous time").trials(flags.trials);
            let tallies = run(&study, [at(0.3), at(5.0), at(9.7)], Arms::both(50))?;
            rows.push(format!("{truth} | {name} | {}", in_pairs(&tallies)));
        }
    }
    Ok(table("The continuous-time model", "True covariance | Errors | time 0.3 | time 5 | time 9.7", &rows))
}
