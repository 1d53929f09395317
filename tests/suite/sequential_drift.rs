//! Looks whose subjects vary differently, and what a look's notes say.

use noninferiority::ndarray::array;
use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

fn pocock() -> SequentialBoundaries {
    SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries().unwrap()
}

fn at(boundaries: &SequentialBoundaries, look: usize) -> InterimTest<ThroughoutTest> {
    InterimTest::new(ThroughoutTest::new(within(0.0, Better::Higher).at(3.0)), boundaries, look)
}

fn boundary(outcome: &impl Outcome) -> f64 {
    outcome.verdict().interim().unwrap().boundaries()[1]
}

/// The later subjects are the earlier ones again, times `spread`, so that the variances are nearly in that ratio.
fn two_looks(estimator: &Estimator, subjects: usize, spread: f64) -> [MeanDifference; 2] {
    let earlier = rows(subjects, subjects, 3, 1);
    let later = mapped(&earlier, |value| -spread * value);
    let all = Arms::from_fn(|arm| [earlier[arm].clone(), later[arm].clone()].concat());
    [earlier, all].map(|rows| estimator.estimate(&trial(&[1.0, 2.0, 3.0], &rows)).unwrap())
}

fn second_look(boundaries: &SequentialBoundaries, [first, second]: &[MeanDifference; 2]) -> ThroughoutOutcome {
    at(boundaries, 2).after(&at(boundaries, 1).test(first).unwrap()).test(second).unwrap()
}

#[test]
fn a_larger_later_variance_raises_the_boundary_to_that_of_the_true_correlation() {
    let record = scratch("drift_look.json", "");
    let flags = "--arm arm --value y --new N --reference R --margin 0.8 --better higher --test welch --looks .5,1 --spending pocock";
    let look = |own: String| {
        analyze("analyze_lognormal", &fault("drift.csv"), &format!("{flags} {own}")).unwrap()["tests"]["welch"].clone()
    };
    let path = record.to_str().unwrap().replace(' ', "~");
    look(format!("--where stage=1 --look 1 --save-look {path}"));
    let second = look(format!("--look 2 --earlier {path}"));
    assert_near(number(&second["interim"]["boundaries"][1]), number(&expected("unlike_arms.json")["drift"]), 1e-6);
    assert!(number(&second["interim"]["boundaries"][1]) >= 2.19 && second["shown"] == false);

    // Release 0.3.0 stored no variance. Such a record keeps its boundary, and gets a warning.
    let mut stored: Value = serde_json::from_slice(&std::fs::read(&record).unwrap()).unwrap();
    let analysis = stored["analyses"].as_object_mut().unwrap().values_mut().next().unwrap();
    analysis["welch"]["interim"]["by_time"][0].as_object_mut().unwrap().remove("subject_variances").unwrap();
    std::fs::write(&record, stored.to_string()).unwrap();
    let second = look(format!("--look 2 --earlier {path}"));
    assert_near(number(&second["interim"]["boundaries"][1]), 2.069, 1e-3);
    assert_mentions(&warnings_of(&second), &["fewer or vary more", "run the earlier look again"]);
}

#[test]
fn every_route_tells_a_drift_from_the_design() {
    let (boundaries, imputation) = (pocock(), Imputation::new(ImputationStrategy::AtRandom));
    for estimator in [
        Estimator::new(),
        Estimator::new().route(Route::MixedModel),
        Estimator::new().knots([1.0, 3.0]),
        Estimator::new().imputation(imputation),
    ] {
        let [stable, drifting] = [1.0, 1.5].map(|spread| second_look(&boundaries, &two_looks(&estimator, 200, spread)));
        assert_near(boundary(&stable), boundaries.efficacy()[1], 0.01);
        assert_near(boundary(&drifting), number(&expected("unlike_arms.json")["wider_by_half"]), 0.01);
        assert_mentions(&drifting.to_string(), &["variance is 1.6"]);
    }
}

#[test]
fn spending_by_information_warns_at_every_look_of_a_small_trial() {
    for (subjects, warns) in [(6, true), (40, false)] {
        let ([first, second], boundaries) = (two_looks(&Estimator::new(), subjects, 1.0), pocock());
        let planned = second.visits()[2].std_error().powi(-2);
        let earlier = at(&boundaries, 1).max_information(planned).test(&first).unwrap();
        let later = at(&boundaries, 2).max_information(planned).after(&earlier).test(&second).unwrap();
        for outcome in [earlier, later] {
            assert_eq!(warnings(&outcome).contains("leave out the planned information"), warns);
        }
        assert!(!warnings(&second_look(&boundaries, &[first, second])).contains("planned information"));
    }
}

#[test]
fn the_notes_say_what_the_boundary_really_did() {
    let estimate = |variance: f64| MeanDifference::from_estimate([3.0], [0.1], &array![[variance]], [200.0]).unwrap();
    let stated = SequentialDesign::from_boundaries([0.5, 1.0], &[2.8, 1.98], &[]).boundaries().unwrap();
    for later in [0.2, 1.1] {
        let text = second_look(&stated, &[estimate(1.0), estimate(later)]).to_string();
        assert_mentions(&text, &["the stated boundaries do not move with it"]);
        assert!(!text.contains("allows for that") && !text.contains("as planned"));
    }
    assert_mentions(
        &second_look(&pocock(), &[estimate(1.0), estimate(0.2)]).to_string(),
        &["the boundary allows for that"],
    );

    assert_mentions(&at(&pocock(), 2).test(&estimate(0.5)).unwrap().to_string(), &["if it had less"]);
    let by_information = at(&pocock(), 2).max_information(2.0).test(&estimate(0.5)).unwrap();
    assert_mentions(&by_information.to_string(), &["if it had more, and so spent more"]);
}
