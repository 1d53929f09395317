//! Each trial's sums against the full analysis of subjects who have them, and the sums' law against its moments.

use super::BySums;
use super::cell::Cell;
use crate::curves::{Covariance, CovarianceStructure, Estimator, Kernel, MeanDifference, StdErrorMethod, Trial};
use crate::outcome::DecisionReads;
use crate::simulation::{CurveScenario, Dropout, Random, Scenario};
use crate::smoothing::{Grid, Smoother, Visits};
use crate::{Arm, Arms, Result};

const TIMES: [f64; 4] = [0.0, 2.0, 6.0, 12.0];

fn streams(seed: u64) -> Arms<Random> {
    Arms::from_fn(|arm| Random::new(2 * seed + arm as u64))
}

fn plain(dropout: f64) -> CurveScenario {
    let mean = |arm, time: f64| 20.0 - time / 3.0 + f64::from(arm == Arm::New) * (0.5 + time / 10.0);
    let scenario = CurveScenario::new(TIMES, mean, Kernel::exponential(9.0, 8.0).unwrap()).unwrap();
    scenario.scale(Arms { new: 1.4, reference: 1.0 }).unwrap().dropout(Arms::both(Dropout::new(dropout).unwrap()))
}

/// With gaps, a number and a factor with a rare level; or pairs whose gaps differ between the treatments.
fn pilot(is_paired: bool) -> Trial {
    let mut random = Random::new(7);
    let visits = Arms::from_fn(|_| {
        let mut value = |_| (random.uniform() > 0.1).then_some(random.normal().exp());
        Visits::from_rows_with_gaps(TIMES, (0..60).map(|_| TIMES.map(&mut value)).collect::<Vec<_>>()).unwrap()
    });
    if is_paired {
        return Trial::crossover(visits, (0..60).map(|pair| pair < 25)).unwrap();
    }
    let sites = Arms::both((0..60).map(|subject| if subject < 3 { 0 } else { 1 + subject % 2 }));
    let trial = Trial::new(visits).unwrap().covariate("age", Arms::from_fn(|_| random.normals(60))).unwrap();
    trial.factor("site", sites).unwrap().logarithms().unwrap()
}

fn scenarios() -> Vec<(&'static str, CurveScenario)> {
    let (usual, common) = (Estimator::new(), Estimator::new().covariance(Covariance::Common));
    let kenward_roger = |estimator: &Estimator| estimator.clone().std_errors(StdErrorMethod::KenwardRoger);
    let baseline = || plain(0.3).baseline_covariate().unwrap();
    let from_pilot =
        |is_paired, estimator| CurveScenario::from_pilot(&pilot(is_paired), estimator, |time| time).unwrap();
    let three_arms = |estimator: &Estimator| {
        baseline().placebo(|time| 21.0 + time, 0.8).unwrap().estimator(estimator.clone().retention("placebo", 0.6))
    };
    let leaving = Arms::both(Dropout::new(0.2).unwrap());
    vec![
        ("complete", plain(0.0)),
        ("by arm", plain(0.3).estimator(usual.clone().smoother(Smoother::natural_spline()))),
        ("adjusted", plain(0.5).estimator(usual.clone().adjusted_std_errors())),
        ("baseline", baseline()),
        ("baseline, Kenward-Roger", baseline().estimator(kenward_roger(&usual))),
        ("baseline, common", baseline().estimator(kenward_roger(&common))),
        ("main effect", baseline().estimator(kenward_roger(&common).main_effect("baseline"))),
        ("structure", baseline().estimator(usual.clone().structures([CovarianceStructure::Ar1]))),
        ("three arms", three_arms(&usual)),
        ("three arms, common", three_arms(&kenward_roger(&common))),
        ("pairs", plain(0.3).paired(0.6).unwrap()),
        ("crossover at a visit", plain(0.3).crossover(0.4).unwrap().estimator(usual.clone().grid(Grid::at([6.0])))),
        ("pilot with gaps", from_pilot(false, common.clone().main_effect("site"))),
        ("pilot with dropout", from_pilot(false, usual.clone()).dropout(leaving).placebo(|_| 0.0, 1.0).unwrap()),
        ("paired pilot", from_pilot(true, usual)),
    ]
}

fn assert_same(name: &str, own: &MeanDifference, full: &MeanDifference) {
    let points = |difference: &MeanDifference| {
        let against_placebo = difference.estimates.against_placebo.iter().flat_map(|own| own.points());
        difference.curve().into_iter().chain(against_placebo).collect::<Vec<_>>()
    };
    assert_eq!((points(own).len(), own.scale), (points(full).len(), full.scale), "{name}");
    for (own, full) in points(own).into_iter().zip(points(full)) {
        let gaps = [
            (own.estimate - full.estimate) / full.std_error,
            own.std_error / full.std_error - 1.0,
            own.df / full.df - 1.0,
        ];
        assert!(own.time == full.time && gaps.iter().all(|gap| gap.abs() < 2e-5), "{name}: {own:?} and {full:?}");
    }
}

#[test]
fn drawn_sums_give_the_analysis_of_subjects_who_have_them() {
    for (name, scenario) in scenarios() {
        let BySums { analysis, law, .. } = scenario.by_sums().expect(name);
        let (law, mut settled) = (law.as_ref().expect(name), 0);
        for seed in 0..40 {
            let (mut random, mut batches) = (Random::new(seed), Vec::new());
            // In two stages, as at an interim look.
            for stage in [3, 3 + 2 * seed as usize] {
                for (stratum, size) in scenario.strata(Arms::both(stage)).unwrap().into_iter().enumerate() {
                    law.add_batches(&mut batches, stratum, size, &mut random);
                }
            }
            let cells: Vec<Cell> = batches.iter().map(|batch| law.cell(batch)).collect();
            if let Some(own) = analysis.difference(&cells, DecisionReads::Estimates) {
                assert_same(
                    name,
                    &own,
                    &scenario.estimator.estimate(&scenario.trial_with_sums(law, &batches).unwrap()).unwrap(),
                );
                settled += 1;
            }
        }
        assert!(settled >= 20, "{name}: {settled}");
    }
}

#[test]
fn sums_of_the_released_subjects_give_their_analysis() {
    let leaving = Arms::both(Dropout::depending_on_last_value(0.3, 1.0).unwrap());
    for (name, scenario) in scenarios().into_iter().take(8) {
        let scenario = scenario.skew(0.4).unwrap().dropout(leaving);
        assert!(scenario.by_sums().unwrap().law.is_none());
        let compared = (0..30).filter_map(|seed| {
            let subjects = Arms { new: 6 + 3 * seed as usize, reference: 40 };
            let own = scenario.summed(subjects, streams(seed), DecisionReads::Estimates)?;
            assert_same(name, &own, &scenario.draw(subjects, &mut streams(seed)).unwrap());
            Some(())
        });
        assert!(compared.count() >= 20, "{name}");
    }
}

#[test]
fn a_test_that_reads_only_the_visits_gets_the_same_estimates_in_any_window() {
    for (name, scenario) in scenarios().into_iter().filter(|(name, _)| !name.contains("pilot")) {
        for window in [2.0..=2.0, 3.0..=4.0, 3.0..=12.0, 6.0..=6.0, 2.0..=7.0] {
            let estimator = scenario.estimator.clone().grid(Grid::default().window(window));
            let scenario = scenario.clone().estimator(estimator);
            let [sparse, dense] = [DecisionReads::EstimatesAtVisits, DecisionReads::Estimates].map(|reads| {
                scenario.drawn_as_sums(&[Arms::both(90)], &mut streams(1), reads).unwrap().remove(0).unwrap()
            });
            let ends = |difference: &MeanDifference| {
                let curve = difference.curve();
                [curve[0], curve[curve.len() - 1]].map(|own| [own.time, own.estimate, own.std_error, own.df])
            };
            approx::assert_relative_eq!(ends(&sparse).concat()[..], ends(&dense).concat()[..], max_relative = 1e-9);
            assert_eq!(sparse.estimates.against_placebo.is_some(), name.contains("three"));
        }
    }
}

/// The products of whether a subject has each visit in each arm, and their values there.
fn features(trial: &Trial, subject: usize) -> Vec<f64> {
    let values = trial.arms().flat_map(|visits| TIMES.map(|time| visits.value_at(subject, time)));
    let values: Vec<f64> = values.flat_map(|value| [f64::from(value.is_some()), value.unwrap_or(0.0)]).collect();
    crate::linalg::pairs(values.len()).map(|(i, j)| values[i] * values[j]).collect()
}

#[test]
fn subjects_made_from_drawn_sums_have_the_moments_of_the_released_ones() {
    const TRIALS: u64 = 3_000;
    const SUBJECTS: usize = 5;
    for (name, scenario) in
        scenarios().into_iter().filter(|(name, _)| ["adjusted", "pairs", "paired pilot"].contains(name))
    {
        let law = scenario.by_sums().unwrap().law.as_ref().unwrap();
        let from_sums = |seed| {
            let (mut batches, mut random) = (Vec::new(), Random::new(seed));
            for (stratum, size) in scenario.strata(Arms::both(SUBJECTS)).unwrap().into_iter().enumerate() {
                law.add_batches(&mut batches, stratum, size, &mut random);
            }
            scenario.trial_with_sums(law, &batches)
        };
        let released = |seed| scenario.trial(Arms::both(SUBJECTS), &mut streams(seed));
        let moments = |draw: &dyn Fn(u64) -> Result<Trial>| {
            let totals = (0..TRIALS).filter_map(|seed| draw(seed).ok()).map(|trial| {
                let own =
                    (0..trial.visits().new.subjects()).map(|subject| ndarray::Array1::from(features(&trial, subject)));
                own.reduce(|total, own| total + own).unwrap()
            });
            let totals: Vec<_> = totals.collect();
            let totals =
                ndarray::stack(ndarray::Axis(0), &totals.iter().map(|own| own.view()).collect::<Vec<_>>()).unwrap();
            (
                totals.mean_axis(ndarray::Axis(0)).unwrap(),
                totals.var_axis(ndarray::Axis(0), 1.0) / totals.nrows() as f64,
            )
        };
        let ((own, own_variance), (other, variance)) = (moments(&from_sums), moments(&released));
        // Unpaired subjects are sorted by pattern, so only the products within an arm can be compared.
        let is_comparable = |(i, j): (usize, usize)| name != "adjusted" || i / 8 == j / 8;
        for (index, _) in crate::linalg::pairs(16).enumerate().filter(|&(_, pair)| is_comparable(pair)) {
            // 4.5 Monte Carlo errors, for some 350 comparisons.
            let tolerance = 4.5 * (own_variance[index] + variance[index]).sqrt();
            assert!(
                (own[index] - other[index]).abs() <= tolerance,
                "{name}, {index}: {} and {}",
                own[index],
                other[index]
            );
        }
    }
}
