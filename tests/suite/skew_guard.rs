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
