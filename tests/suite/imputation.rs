//! Imputation, tipping points and attendance. `published.rs` has the comparisons with rbmi and SAS.

use noninferiority::prelude::*;
use proptest::prelude::*;

use crate::support::*;
use ImputationStrategy::{AtRandom, CopyIncrements, CopyReference, JumpToReference};

const TIMES: [f64; 3] = [1.0, 2.0, 4.0];

/// The new arm is better by 1, and lower is better. Subjects 0 to 3 of each arm leave after one visit, and 4 to 7 after
/// two; subject 8 lacks the second.
fn with_dropout(seed: u64) -> Trial {
    let mut values = rows(30, 28, 3, seed);
    values.new.iter_mut().flatten().for_each(|value| *value -= 1.0);
    with_gaps(&TIMES, &values, |_, subject, visit| (subject < 8 && visit > subject / 4) || (subject, visit) == (8, 1))
}

fn with_baseline(trial: Trial, seed: u64) -> Trial {
    let mut normal = normals(seed ^ 1);
    let baseline = trial.visits().as_ref().map(|visits| (0..visits.subjects()).map(|_| normal()).collect::<Vec<f64>>());
    trial.covariate("baseline", baseline).unwrap()
}

fn imputed(trial: &Trial, imputation: Imputation) -> MeanDifference {
    Estimator::new().imputation(imputation).estimate(trial).unwrap()
}

fn estimates(difference: &MeanDifference) -> Vec<f64> {
    difference.visits().iter().map(PointEstimate::estimate).collect()
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn with_no_missing_data_it_is_the_jackknifed_analysis_of_covariance(seed: u64) {
        let (values, mut normal) = (rows(9, 8, 3, seed), normals(seed ^ 1));
        let baseline = Arms { new: 9, reference: 8 }.map(|count| (0..count).map(|_| normal()).collect::<Vec<f64>>());
        let whole = trial(&TIMES, &values).covariate("baseline", baseline.clone()).unwrap();
        let ancova = |trial: &Trial| estimates(&Estimator::new().route(Route::Subjects).estimate(trial).unwrap());
        let mut left_out = Vec::new();
        for (arm, subject) in Arm::BOTH.into_iter().flat_map(|arm| (0..values[arm].len()).map(move |subject| (arm, subject))) {
            let (mut values, mut baseline) = (values.clone(), baseline.clone());
            values[arm].remove(subject);
            baseline[arm].remove(subject);
            left_out.push(ancova(&trial(&TIMES, &values).covariate("baseline", baseline).unwrap())[2]);
        }
        let centre = left_out.iter().sum::<f64>() / 17.0;
        let std_error = (left_out.iter().map(|own| (own - centre).powi(2)).sum::<f64>() * 16.0 / 17.0).sqrt();
        let ours = imputed(&whole, Imputation::new(JumpToReference).shifts(Arms::both(5.0)));
        assert_all_near(&estimates(&ours), &ancova(&whole), 1e-9);
        assert_near(ours.visits()[2].std_error(), std_error, 1e-9);
    }

    #[test]
    fn at_random_its_estimates_are_the_mixed_models(seed: u64, has_baseline: bool) {
        let trial = if has_baseline { with_baseline(with_dropout(seed), seed) } else { with_dropout(seed) };
        let estimator = Estimator::new().covariance(if has_baseline { Covariance::Common } else { Covariance::ByArm });
        let ours = estimator.clone().imputation(Imputation::new(AtRandom)).estimate(&trial).unwrap();
        assert_all_near(&estimates(&ours), &estimates(&estimator.estimate(&trial).unwrap()), 1e-7);
    }

    #[test]
    fn a_shift_moves_the_estimate_by_the_share_that_is_missing(seed: u64, new in -3.0..3.0, reference in -3.0..3.0) {
        let trial = with_dropout(seed);
        let (plain, shifts) = (imputed(&trial, Imputation::new(CopyIncrements)), Arms { new, reference });
        let moved = estimates(&plain).into_iter().zip([0.0, 5.0, 8.0]).map(|(estimate, missing)| estimate + missing * (new / 30.0 - reference / 28.0));
        assert_all_near(&estimates(&imputed(&trial, Imputation::new(CopyIncrements).shifts(shifts))), &moved.collect::<Vec<f64>>(), 1e-9);
    }
}

#[test]
fn imputation_under_the_null_is_a_shift_by_the_margin_and_says_so() {
    let trial = with_dropout(1);
    for (better, shift) in [(Better::Lower, 0.7), (Better::Higher, -0.7)] {
        let null = imputed(&trial, Imputation::new(AtRandom).under_null(&within(0.7, better)));
        let shifted = imputed(&trial, Imputation::new(AtRandom)).with_missing_shifted(shift).unwrap();
        assert_all_near(&estimates(&null), &estimates(&shifted), 1e-12);
        assert_near(null.visits()[2].std_error(), shifted.visits()[2].std_error(), 1e-12);
        for verdict in curve_verdicts(&within(0.7, better), &null, 0.025, 199) {
            assert_mentions(verdict.unwrap().statement(), &["missing at random", "worse by the margin"]);
        }
    }
}

#[test]
fn borrowing_pulls_the_arms_together_and_carries_a_note_under_a_margin() {
    let trial = with_dropout(2);
    let at_random = estimates(&imputed(&trial, Imputation::new(AtRandom)))[2];
    for strategy in [AtRandom, JumpToReference, CopyReference] {
        let difference = imputed(&trial, Imputation::new(strategy));
        assert_eq!(estimates(&difference)[2] > at_random, strategy != AtRandom);
        let is_warned = |hypothesis| {
            ThroughoutTest::new(hypothesis).test(&difference).unwrap().to_string().contains("favours a claim")
        };
        assert_eq!(is_warned(within(1.0, Better::Lower)), strategy != AtRandom);
        assert!(!is_warned(CurveHypothesis::superiority(Better::Lower)));
    }
}

#[test]
fn a_strategy_for_one_reason_moves_only_those_who_left_for_it() {
    let reason = |subject: usize| ["Side effect", "moved"].get(subject / 4).copied().unwrap_or_default();
    let reasons = Arms { new: 30, reference: 28 }.map(|count| (0..count).map(reason));
    let trial = with_dropout(3).dropout_reasons(reasons).unwrap();
    let last = |imputation| estimates(&imputed(&trial, imputation))[2];
    let jumping = |reason| Imputation::new(AtRandom).for_reason(reason, JumpToReference);
    let (neither, both) = (last(Imputation::new(AtRandom)), last(Imputation::new(JumpToReference)));
    assert!(neither < last(jumping("side effect")) && last(jumping("side effect")) < both);
    assert_near(last(jumping("side effect")) + last(jumping("moved")), neither + both, 1e-9);
    let misspelt = Estimator::new().imputation(jumping("sideeffect")).estimate(&trial);
    assert_refused(misspelt, ErrorKind::InvalidOption, &["sideeffect", "side effect"]);
}

#[test]
fn a_subject_with_no_visit_counts() {
    let trial = with_gaps(&TIMES, &rows(20, 20, 3, 4), |arm, subject, _| arm == Arm::New && subject < 5);
    let (at_random, jumped) =
        (imputed(&trial, Imputation::new(AtRandom)), imputed(&trial, Imputation::new(JumpToReference)));
    assert_eq!(jumped.subjects(), Some(Arms::both(20)));
    let diluted: Vec<f64> = estimates(&at_random).iter().map(|estimate| 0.75 * estimate).collect();
    assert_all_near(&estimates(&jumped), &diluted, 1e-9);
}

#[test]
fn a_refit_that_fails_names_the_subject_and_its_advice_works() {
    // Four subjects are just enough for the last visit's regression, so none can be spared.
    let trial =
        with_gaps(&TIMES, &rows(20, 20, 3, 5), |arm, subject, visit| arm == Arm::New && subject < 16 && visit == 2);
    let estimator = Estimator::new().imputation(Imputation::new(AtRandom));
    assert_refused(
        estimator.estimate(&trial),
        ErrorKind::NotEstimable,
        &["new arm", "subject 17", "common covariance"],
    );
    assert!(estimator.covariance(Covariance::Common).estimate(&trial).is_ok());
}

#[test]
fn threads_change_nothing() {
    let run =
        |threads| with_threads(threads, || imputed(&with_dropout(6), Imputation::new(CopyReference)).visits().to_vec());
    assert_eq!(run(1), run(3));
}

#[test]
fn the_tipping_boundary_is_where_a_fresh_analysis_is_on_the_edge() {
    let (trial, test) = (with_dropout(7), ThroughoutTest::new(within(0.5, Better::Lower).at(4.0)));
    let shifts = Arms { new: (0..9).map(f64::from).collect(), reference: vec![-1.0, 0.0, 1.0] };
    let grid = imputed(&trial, Imputation::new(AtRandom)).tipping_grid(&test, shifts).unwrap();
    assert_eq!((grid.boundary().len(), grid.shown()[1][0], grid.shown()[1][8]), (3, true, false));
    for &shifts in grid.boundary() {
        assert_near(
            test.test(&imputed(&trial, Imputation::new(AtRandom).shifts(shifts))).unwrap().p_value(),
            0.025,
            1e-4,
        );
    }
}

#[test]
fn attendance_tells_dropouts_from_gaps() {
    let attendance = with_dropout(1).attendance();
    let new = |counts: &[Arms<usize>]| counts.iter().map(|count| count.new).collect::<Vec<usize>>();
    assert_eq!(
        [new(attendance.observed()), new(attendance.dropped_out()), new(attendance.gaps())],
        [[30, 25, 22], [0, 4, 8], [0, 1, 0]]
    );
}
