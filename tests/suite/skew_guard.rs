use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::support::*;
use Calibration::SkewGuard;

const TIMES: [f64; 3] = [0.0, 1.0, 2.0];

fn skewed() -> Rows {
    let case = expected("guard.json");
    Arms { new: matrix(&case["new"]), reference: matrix(&case["reference"]) }
}

#[test]
fn the_bounds_match_scipy_on_both_routes() {
    let (case, hypothesis) = (expected("guard.json"), within(1.0, Better::Lower));
    for route in [Route::Subjects, Route::MixedModel] {
        let difference =
            Estimator::new().route(route).grid(Grid::visits()).estimate(&trial(&TIMES, &skewed())).unwrap();
        let outcome = ThroughoutTest::new(hypothesis.clone()).calibration(SkewGuard).test(&difference).unwrap();
        for (visit, bounds) in matrix(&case["visits"]).iter().enumerate() {
            assert_all_near(
                &[outcome.band().lower().unwrap()[visit], outcome.band().upper().unwrap()[visit]],
                bounds,
                1e-5,
            );
        }
        let average =
            IntegralTest::new(hypothesis.clone()).calibration(SkewGuard).test(&difference).unwrap().interval();
        assert_all_near(&[average.lower(), average.upper()], &vector(&case["average"]), 1e-5);
    }
}

#[test]
fn a_margin_at_the_bound_gives_alpha_and_the_guard_never_helps_a_claim() {
    let with_dropout = with_gaps(&TIMES, &skewed(), |_, subject, visit| visit == 2 && subject % 4 == 0);
    for trial in [trial(&TIMES, &skewed()), with_dropout] {
        let difference = MeanDifference::from_trial(&trial).unwrap();
        let run = |hypothesis, way| IntegralTest::new(hypothesis).calibration(way).test(&difference).unwrap();
        let bound = run(within(1.0, Better::Lower), SkewGuard).interval().upper();
        let both_ways = CurveHypothesis::equivalence(Margin::constant(9.0).unwrap(), Margin::constant(bound).unwrap());
        assert_near(run(both_ways, SkewGuard).p_value(), 0.025, 1e-9);
        let p_values = |way| [0.0, 0.5, 1.0, 2.0, 5.0].map(|margin| run(within(margin, Better::Lower), way).p_value());
        assert!(p_values(SkewGuard).is_sorted_by(|a, b| a > b));
        assert!(
            p_values(SkewGuard).iter().zip(p_values(Calibration::Analytic)).all(|(&guarded, plain)| guarded > plain)
        );
    }
}

#[test]
fn the_skew_note_names_the_guard_and_other_tests_refuse_it() {
    let (difference, hypothesis) =
        (MeanDifference::from_trial(&trial(&TIMES, &skewed())).unwrap(), within(1.0, Better::Lower));
    let test = ThroughoutTest::new(hypothesis.clone());
    assert_mentions(&test.test(&difference).unwrap().to_string(), &["use the skew-guard calibration"]);
    let guarded = test.calibration(SkewGuard);
    assert!(guarded.test(&difference).unwrap().notes().is_empty());

    let supplied = MeanDifference::from_estimate(TIMES, [0.0; 3], &Array2::eye(3), [9.0]).unwrap();
    assert_refused(guarded.test(&supplied), ErrorKind::Unsupported, &["subjects' values"]);
    let band = BandTest::new(hypothesis.clone()).calibration(SkewGuard).test(&difference);
    let supremum = SupremumTest::new(hypothesis).calibration(SkewGuard).test(&difference);
    for outcome in [band, supremum] {
        assert_refused(outcome, ErrorKind::Unsupported, &["throughout and integral"]);
    }
}

#[cfg(feature = "simulation")]
#[test]
fn it_holds_the_level_where_welch_doubles_it() {
    const TRIALS: usize = 20_000;
    let scenario = CurveScenario::new([0.0], |_, _| 0.0, Kernel::constant(1.0).unwrap()).unwrap();
    let scenario = scenario.scale(Arms { new: 2.0, reference: 1.0 }).unwrap().skew(0.75).unwrap();
    let welch = ThroughoutTest::new(CurveHypothesis::superiority(Better::Lower));
    let guarded = welch.clone().calibration(SkewGuard);
    let tallies = Study::new(scenario).trials(TRIALS).compare(&[&welch, &guarded], Arms::both(30)).unwrap();
    assert!(tallies[0].rate() > 0.045);
    assert_share(tallies[1].rate(), 0.025, &[TRIALS]);
}

#[test]
fn the_guard_on_pairs_matches_scipy() {
    let case = &expected("faults.json")["guarded_pairs"];
    let differences = vector(&case["differences"]);
    let values = Arms { new: differences.clone(), reference: vec![0.0; differences.len()] };
    let visits = values.try_map(|values| Visits::from_rows([1.0], values.into_iter().map(|value| [value]))).unwrap();
    let difference = MeanDifference::from_trial(&Trial::paired(visits).unwrap()).unwrap();
    let outcome = ThroughoutTest::new(within(3.0, Better::Lower)).calibration(SkewGuard).test(&difference).unwrap();
    assert_near(outcome.interval().upper(), number(&case["upper"]), 1e-5);
}

#[test]
fn it_holds_the_level_on_twenty_skewed_pairs_and_in_a_crossover() {
    const TRIALS: usize = 10_000;
    let (mut normal, mut shown) = (normals(2), [0; 2]);
    let test = ThroughoutTest::new(CurveHypothesis::superiority(Better::Lower)).calibration(SkewGuard);
    for _ in 0..TRIALS {
        let differences: Vec<[f64; 1]> = (0..20).map(|_| [(0.75 * normal() - 0.75 * 0.75 / 2.0).exp_m1()]).collect();
        let visits = Arms { new: differences, reference: vec![[0.0]; 20] }
            .try_map(|rows| Visits::from_rows([1.0], rows))
            .unwrap();
        let trials = [Trial::paired(visits.clone()), Trial::crossover(visits, (0..20).map(|subject| subject % 2 == 0))];
        for (shown, trial) in shown.iter_mut().zip(trials) {
            *shown += usize::from(test.shows(&MeanDifference::from_trial(&trial.unwrap()).unwrap(), 1).unwrap());
        }
    }
    shown.into_iter().for_each(|shown| assert_share(shown as f64 / TRIALS as f64, 0.025, &[TRIALS]));
}

#[test]
fn the_guard_warns_where_one_skewed_arm_has_nearly_all_the_variance() {
    let lopsided = Arms { new: mapped(&skewed(), |value| 10.0 * value).new, reference: skewed().reference };
    let difference = MeanDifference::from_trial(&trial(&TIMES, &lopsided)).unwrap();
    let outcome = ThroughoutTest::new(within(30.0, Better::Lower)).calibration(SkewGuard).test(&difference).unwrap();
    assert_mentions(&outcome.to_string(), &["one arm has nearly all the variance"]);
}

#[test]
fn small_gaussian_trials_are_seldom_called_skewed_and_the_doubtful_ones_are_still_warned() {
    const TRIALS: u64 = 2_000;
    let margin = || Margin::constant(1.0).unwrap();
    for (visits, hypothesis) in [
        (1, within(1.0, Better::Lower)),
        (4, within(1.0, Better::Lower)),
        (4, CurveHypothesis::equivalence(margin(), margin())),
    ] {
        let (times, mut called_skewed, mut doubtful) = (&[1.0, 2.0, 3.0, 4.0][..visits], [0; 2], 0);
        for seed in 0..TRIALS {
            let difference =
                Estimator::new().grid(Grid::visits()).estimate(&trial(times, &rows(12, 12, visits, seed))).unwrap();
            let throughout = ThroughoutTest::new(hypothesis.clone()).test(&difference).unwrap();
            let integral = IntegralTest::new(hypothesis.clone()).replicates(39).test(&difference).unwrap();
            called_skewed[0] += u32::from(throughout.has_note(NoteKind::Skewed));
            called_skewed[1] += u32::from(integral.has_note(NoteKind::Skewed));
            doubtful += u32::from(throughout.has_note(NoteKind::SmallSample));
        }
        // The rates are near 0.06, so 0.1 is over 4 Monte Carlo errors above them.
        assert!(called_skewed.iter().all(|&count| f64::from(count) <= 0.1 * TRIALS as f64), "{called_skewed:?}");
        assert!(f64::from(doubtful) > 0.1 * TRIALS as f64);
    }
}
