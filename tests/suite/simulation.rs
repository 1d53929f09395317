use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::support::*;

fn one_visit() -> (Study<CurveScenario>, ThroughoutTest) {
    let scenario = CurveScenario::new([0.0], |_, _| 7.0, Kernel::constant(1.0).unwrap()).unwrap();
    (Study::new(scenario).trials(20_000), ThroughoutTest::new(within(0.5, Better::Higher)))
}

fn five_visits() -> CurveScenario {
    CurveScenario::new([0.0, 1.0, 2.0, 3.0, 4.0], |_, time| time, Kernel::exponential(4.0, 2.0).unwrap())
        .unwrap()
        .estimator(Estimator::new().grid(Grid::even(9)))
}

#[test]
fn with_one_visit_power_and_sample_size_match_power_t_test() {
    let ((study, test), r) = (one_visit(), &expected("r.json")["power"]);
    for (tally, key) in study.power_curve(&test, [30, 64]).unwrap().iter().zip(["at_30", "at_64"]) {
        assert_share(tally.rate(), number(&r[key]), &[20_000]);
    }
    let size = study.sample_size(&test, 0.8).unwrap();
    println!("{size}; R needs {}", r["n_for_80"]);
    // One subject adds 0.006 to the power, and 4 Monte Carlo errors are 0.011.
    assert_near(size.subjects().reference as f64, number(&r["n_for_80"]).ceil(), 2.0);
    let one_fewer =
        size.tried().iter().find(|tally| tally.subjects().reference + 1 == size.subjects().reference).unwrap();
    assert!(one_fewer.rate() < 0.8 && size.power().rate() >= 0.8);
}

#[test]
fn unequal_allocation_needs_the_same_harmonic_mean() {
    let (study, test) = one_visit();
    let Arms { new, reference } = study.trials(5_000).allocation(2.0).sample_size(&test, 0.8).unwrap().subjects();
    assert_eq!(new, 2 * reference);
    assert_near(reference as f64, 0.75 * 64.0, 3.0);
}

#[test]
fn a_target_that_cannot_be_reached_is_an_error() {
    let study = Study::new(LogNormalScenario::from_ratio(0.8, Arms::both(0.3)).unwrap());
    let test = GeneralizedTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher).unwrap());
    assert_refused(
        study.sample_size(&test, 0.8),
        ErrorKind::Unreachable,
        &["10000 reference subjects", "inside the margin"],
    );
    assert_refused(study.sample_size(&test, 80.0), ErrorKind::InvalidOption, &["like 0.8"]);
    assert_refused(
        study.clone().allocation(f64::NAN).sample_size(&test, 0.8),
        ErrorKind::InvalidOption,
        &["allocation"],
    );
    assert_refused(study.clone().trials(0).sample_size(&test, 0.8), ErrorKind::InvalidOption, &["at least 1"]);
    assert_refused(study.trials(1_000_000_000_000).power(&test, Arms::both(9)), ErrorKind::TooLarge, &["limit"]);
}

#[test]
fn parts_merge_exactly_on_any_number_of_threads_and_failures_are_counted() {
    // So few subjects that the mixed model often cannot be estimated.
    let study = Study::new(five_visits().dropout(Arms::both(Dropout::new(0.3).unwrap()))).seed(5);
    let test = SupremumTest::new(within(2.0, Better::Lower)).replicates(199);
    let part =
        |range, threads| with_threads(threads, || study.clone().range(range).power(&test, Arms::both(9)).unwrap());
    let whole = part(0..120, 1);
    assert!(whole.failed() > 10 && whole.shown() > 5 && whole.trials() == 120, "{whole}");
    assert_mentions(&whole.to_string(), &["failed and count as not shown", "common covariance"]);
    assert_eq!(part(90..120, 8).merge(&part(0..47, 2)).unwrap().merge(&part(47..90, 2)).unwrap(), whole);

    assert_refused(whole.merge(&part(119..121, 1)), ErrorKind::InvalidData, &["counted twice"]);
    assert_refused(
        whole.merge(&study.clone().seed(6).range(120..122).power(&test, Arms::both(9)).unwrap()),
        ErrorKind::InvalidData,
        &["different seeds"],
    );
}

#[test]
fn progress_is_reported_and_can_cancel() {
    let (study, test) = one_visit();
    let most = Arc::new(AtomicUsize::new(0));
    let watched = |limit: usize| {
        let most = most.clone();
        most.store(0, Ordering::Relaxed);
        study.clone().trials(1_000).progress(move |progress| {
            most.fetch_max(progress.done(), Ordering::Relaxed);
            if progress.done() > limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    };
    assert!(watched(1_000).power(&test, Arms::both(5)).is_ok() && most.load(Ordering::Relaxed) == 1_000);
    assert_refused(with_threads(2, || watched(100).power(&test, Arms::both(5))), ErrorKind::Cancelled, &["cancelled"]);
    assert!(most.load(Ordering::Relaxed) < 200);
}

/// The new arm's first draw beats the reference's.
struct Coin;

impl Scenario for Coin {
    type Data = bool;

    fn draw(&self, _: Arms<usize>, random: &mut Arms<Random>) -> Result<bool> {
        Ok(random.new.uniform() > random.reference.uniform())
    }
}

impl NonInferiorityTest<bool> for Coin {
    type Outcome = Verdict;

    fn test(&self, is_heads: &bool) -> Result<Verdict> {
        Verdict::new(Claim::Other, Evidence::PValue(if *is_heads { 0.0 } else { 1.0 }), 0.025)
    }
}

#[test]
fn a_scenario_and_a_test_from_outside_run_and_the_interval_covers() {
    let tallies: Vec<Tally> =
        (0..2_000).map(|seed| Study::new(Coin).seed(seed).trials(250).power(&Coin, Arms::both(1)).unwrap()).collect();
    assert_share(
        tallies.iter().filter(|tally| tally.interval().contains(0.5)).count() as f64 / 2_000.0,
        0.95,
        &[2_000],
    );
}

#[test]
fn scenarios_have_the_stated_moments_skew_and_dropout() {
    type Pairs = [(f64, f64)];
    const SUBJECTS: usize = 40_000;
    let draw = |scenario: CurveScenario| {
        scenario.trial(Arms::both(SUBJECTS), &mut Arms { new: 1, reference: 2 }.map(Random::new)).unwrap()
    };
    let check_mean = |visits: &Visits, of: &dyn Fn(&Pairs) -> f64, expected: f64| {
        let found = Chains::new([visits.observations().map(|pairs| of(&pairs))]).unwrap().diagnostics();
        assert_near(found.mean(), expected, 4.0 * found.std_dev() / (SUBJECTS as f64).sqrt());
    };
    let scaled = draw(five_visits().scale(Arms { new: 3.0, reference: 1.0 }).unwrap());
    check_mean(&scaled.visits().new, &|pairs| (pairs[1].1 - 1.0) * (pairs[3].1 - 3.0), 36.0 * (-1.0_f64).exp());
    let skewed = draw(five_visits().skew(-0.3).unwrap());
    for (power, moment) in [(1, 0.0), (2, 1.0), (3, -0.9495)] {
        check_mean(&skewed.visits().reference, &|pairs| ((pairs[2].1 - 2.0) / 2.0).powi(power), moment);
    }
    let leaving = draw(five_visits().dropout(Arms {
        new: Dropout::depending_on_last_value(0.3, 1.5).unwrap(),
        reference: Dropout::new(0.1).unwrap(),
    }));
    for (visits, share) in [(&leaving.visits().new, 0.3), (&leaving.visits().reference, 0.1)] {
        assert_share(
            visits.observations().filter(|pairs| pairs.len() < 5).count() as f64 / SUBJECTS as f64,
            share,
            &[SUBJECTS, 20_000],
        );
    }
    // Those with high values leave, so the observed mean is too low. The mixed model corrects it.
    assert!(leaving.visits().new.means()[4].1 < 3.8);
    let last = MeanDifference::from_trial(&leaving).unwrap().visits()[4];
    assert_near(last.estimate(), 0.0, 4.0 * last.std_error());
}

/// An uncentred bootstrap never rejects, and a flipped sign rejects on the wrong side of the margin.
#[test]
fn every_test_holds_its_level_on_the_margin_and_has_power_inside_it() {
    const TRIALS: usize = 2_000;
    for better in [Better::Higher, Better::Lower] {
        let hypothesis = within(1.0, better);
        let (band, integral) =
            (BandTest::new(hypothesis.clone()).replicates(399), IntegralTest::new(hypothesis.clone()).replicates(399));
        let (supremum, throughout) =
            (SupremumTest::new(hypothesis.clone()).replicates(399), ThroughoutTest::new(hypothesis.window(1.0..=1.0)));
        let tallies = |worse_by: f64, trials| {
            let mean = |arm, _| {
                if arm == Arm::Reference {
                    0.0
                } else if better == Better::Higher {
                    -worse_by
                } else {
                    worse_by
                }
            };
            let scenario = CurveScenario::from_covariance([0.0, 1.0, 2.0], mean, &Array2::eye(3))
                .unwrap()
                .estimator(Estimator::new().grid(Grid::visits()));
            Study::new(scenario)
                .trials(trials)
                .compare(&[&band, &integral, &supremum, &throughout], Arms::both(80))
                .unwrap()
        };
        tallies(1.0, TRIALS).iter().for_each(|tally| assert_share(tally.rate(), 0.025, &[TRIALS]));
        assert!(
            tallies(0.0, 50).iter().all(|tally| tally.shown() == 50)
                && tallies(2.0, 50).iter().all(|tally| tally.shown() + tally.failed() == 0)
        );
    }
}

#[test]
fn adjusted_std_errors_hold_the_level_under_value_dependent_dropout_and_the_usual_ones_do_not() {
    const TRIALS: usize = 16_000;
    let dropout = Arms::both(Dropout::depending_on_last_value(0.4, 2.0).unwrap());
    let scenario =
        CurveScenario::new([0.0, 1.0], |_, _| 0.0, Kernel::exponential(1.0, 2.0).unwrap()).unwrap().dropout(dropout);
    let test = ThroughoutTest::new(CurveHypothesis::superiority(Better::Lower).window(1.0..));
    let [usual, adjusted] = [Estimator::new(), Estimator::new().adjusted_std_errors()].map(|estimator| {
        let study = Study::new(scenario.clone().estimator(estimator.grid(Grid::visits())));
        study.trials(TRIALS).power(&test, Arms::both(50)).unwrap()
    });
    assert_eq!(adjusted.failed(), 0);
    assert_share(adjusted.rate(), 0.025, &[TRIALS]);
    assert!(usual.rate() > 0.025 + 4.0 * usual.std_error());
}
