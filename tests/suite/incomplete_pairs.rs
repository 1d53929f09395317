//! Paired curves in which some subjects miss a visit.

use noninferiority::prelude::*;

use crate::support::*;

const CLAIM: &str = "--margin 1 --better lower --test throughout";

#[test]
fn each_visit_is_the_t_test_of_the_pairs_who_have_it() {
    for (design, key) in [("--paired", "pairs"), ("--period per", "crossover")] {
        let report = curves("pairs_drop.csv", &format!("{design} {CLAIM}")).unwrap();
        let theirs = matrix(&expected("misread.json")[key]);
        assert_eq!(items(&report["intervals"]["visits"]).len(), theirs.len());
        for (ours, theirs) in items(&report["intervals"]["visits"]).iter().zip(theirs) {
            assert_all_near(&["lower", "upper"].map(|end| number(&ours[end])), &theirs, 1e-10);
        }
        // The claim about every time fails where a narrower one does.
        let at_3 = curves("pairs_drop.csv", &format!("{design} {CLAIM} --at 3")).unwrap();
        assert_near(
            number(&report["tests"]["throughout"]["p_value"]),
            number(&at_3["tests"]["throughout"]["p_value"]),
            1e-9,
        );
        assert_mentions(&notes_of(&report["tests"]["throughout"]), &["assumes that they are like the rest"]);
    }
}

#[test]
fn a_missed_peak_does_not_make_false_claims() {
    const TRIALS: usize = 2_000;
    let test = ThroughoutTest::new(within(3.0, Better::Lower));
    let is_shown = |&seed: &u64| {
        let mut values = rows(30, 30, 3, seed);
        values.new.iter_mut().for_each(|row| row[1] += 3.0);
        let gaps = with_gaps(&[0.0, 1.0, 2.0], &values, |arm, subject, visit| {
            (arm, visit) == (Arm::New, 1) && subject % 3 == 0
        });
        test.test(&MeanDifference::from_trial(&Trial::paired(gaps.visits().clone()).unwrap()).unwrap()).unwrap().shown()
    };
    assert_share((0..TRIALS as u64).filter(is_shown).count() as f64 / TRIALS as f64, 0.025, &[TRIALS]);
}

#[test]
fn a_visit_that_few_have_does_not_displace_the_others() {
    let error = curves("pairs_extra.csv", &format!("--paired {CLAIM}")).unwrap_err();
    assert_mentions(&error, &["at time 6", "narrow the window to within time 0 to 4"]);
    assert_eq!(curves("pairs_extra.csv", &format!("--paired {CLAIM} --to 4")).unwrap()["subjects"]["new"], 24);
}

#[test]
fn a_tipping_point_shifts_the_incomplete_pairs_at_the_visits_that_they_lack() {
    let gaps = with_gaps(&[0.0, 1.0], &rows(20, 20, 2, 5), |arm, subject, visit| {
        (arm, visit) == (Arm::Reference, 1) && subject < 5
    });
    let difference = MeanDifference::from_trial(&Trial::paired(gaps.visits().clone()).unwrap()).unwrap();
    let shifted = difference.with_missing_shifted(4.0).unwrap();
    let moves = [0, 1].map(|visit| shifted.visits()[visit].estimate() - difference.visits()[visit].estimate());
    assert_all_near(&moves, &[0.0, 1.0], 1e-12);
    let point = difference.tipping_point(&ThroughoutTest::new(within(2.0, Better::Lower)), Better::Lower).unwrap();
    assert_mentions(&point.to_string(), &["values in the incomplete pairs"]);
}

fn pairs_needed(arguments: &str) -> f64 {
    let arguments = format!("{arguments} --better lower --trials 400 --json");
    let plan = example("sample_size", &arguments.split_whitespace().collect::<Vec<_>>()).unwrap();
    number(&serde_json::from_str::<serde_json::Value>(&plan).unwrap()["subjects"]["new"])
}

#[test]
fn planning_keeps_the_visits_that_incomplete_pairs_have() {
    let plan = |dropout: f64| {
        pairs_needed(&format!("curves --times 4,8,12 --sd 6 --margin 2 --paired 0.5 --at 4 --dropout {dropout}"))
    };
    // Each size is within about 5% of its true value. Leaving out whoever lacks a later visit would add 67%.
    assert_relative(plan(0.4), plan(0.0), 0.25);
    // The two pilots have the same values at time 2.
    let pilot =
        |file| pairs_needed(&format!("pilot {} {FAULT_COLUMNS} --paired --margin 1 --at 2", fault(file).display()));
    assert_relative(pilot("pilot_gaps.csv"), pilot("pp_full.csv"), 0.25);
}

#[test]
fn neither_stray_rows_nor_a_thin_visit_hide_a_peak() {
    let estimate = |outcome: &serde_json::Value| number(&outcome["weakest"]["estimate"]);
    let run = |file, window: &str| {
        let flags =
            "--subject id --arm arm --time t --value y --new T --reference R --paired --margin 2.5 --better lower";
        analyze("analyze_curves", &fault(file), &format!("{flags} {window}")).unwrap()["tests"].clone()
    };
    for (file, peak) in [("peak_stray.csv", 3.187), ("peak24.csv", 3.039)] {
        for window in ["", "--at 4", "--from 4 --to 5"] {
            assert_near(estimate(&run(file, window)["throughout"]), peak, 5e-4);
        }
    }
}

#[test]
fn the_band_keeps_its_level_when_most_pairs_leave() {
    const TRIALS: usize = 2_000;
    let test = BandTest::new(within(1.0, Better::Lower)).replicates(399);
    let is_shown = |&seed: &u64| {
        let mut values = rows(24, 24, 4, seed);
        values.new.iter_mut().flatten().for_each(|value| *value += 1.0);
        let gaps = with_gaps(&[0.0, 1.0, 2.0, 3.0], &values, |_, subject, visit| visit > 1 && subject >= 6);
        let difference = Estimator::new().grid(Grid::visits()).estimate(&Trial::paired(gaps.visits().clone()).unwrap());
        test.test(&difference.unwrap()).unwrap().shown()
    };
    let share = (0..TRIALS as u64).filter(is_shown).count() as f64 / TRIALS as f64;
    // Four Monte Carlo errors above α.
    assert!(share < 0.025 + 4.0 * (0.025 * 0.975 / TRIALS as f64).sqrt(), "{share}");
}
