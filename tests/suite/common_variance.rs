//! One variance for arms that vary differently: its warnings, and the methods that they name.

use noninferiority::prelude::*;

use crate::support::*;

const TIMES: [f64; 3] = [1.0, 2.0, 3.0];
const FINDING: &str = "do not vary alike";

fn unlike(new: usize, visits: usize, spread: f64, seed: u64) -> Rows {
    let mut rows = rows(new, 60, visits, seed);
    rows.new.iter_mut().flatten().for_each(|value| *value *= spread);
    rows
}

fn geometric() -> GeometricMeanTest {
    GeometricMeanTest::new(RatioHypothesis::non_inferiority(2.0, Better::Lower).unwrap())
}

#[test]
fn curves_warn_only_where_the_smaller_arm_varies_more() {
    let test = ThroughoutTest::new(within(1.0, Better::Lower));
    for route in [Route::MixedModel, Route::Subjects] {
        let warns = |rows: &Rows, covariance| {
            let difference =
                Estimator::new().route(route).covariance(covariance).estimate(&trial(&TIMES, rows)).unwrap();
            warnings(&test.test(&difference).unwrap()).contains(FINDING)
        };
        assert!(warns(&unlike(20, 3, 2.5, 1), Covariance::Common));
        assert!(!warns(&unlike(20, 3, 2.5, 1), Covariance::ByArm));
        assert!(
            !warns(&unlike(20, 3, 0.4, 1), Covariance::Common) && !warns(&unlike(60, 3, 2.5, 1), Covariance::Common)
        );
        // At most 0.085 of like arms are meant to warn, and the tolerance is 4 Monte Carlo errors.
        let false_alarms = (0..400).filter(|&seed| warns(&unlike(20, 3, 1.0, seed), Covariance::Common)).count();
        assert!(false_alarms as f64 / 400.0 < 0.085 + 4.0 * 0.014, "{false_alarms}");
    }
}

#[test]
fn the_pooled_test_of_geometric_means_warns_in_every_parallel_design() {
    let values = mapped(&unlike(20, 1, 2.5, 2), f64::exp).map(|arm| arm.concat());
    let plain = ScalarTrial::new(values.as_ref()).unwrap();
    let adjusted = plain
        .clone()
        .covariate("age", values.as_ref().map(|arm| (0..arm.len()).map(|subject| (subject % 7) as f64)))
        .unwrap();
    let censored = ScalarTrial::new(values.as_ref().map(|arm| arm.iter().map(|value| value.max(0.5)))).unwrap();
    let censored = censored.below_limit(values.as_ref().map(|arm| arm.iter().map(|&value| value < 0.5))).unwrap();
    for samples in [plain, adjusted, censored].map(|trial| trial.samples().unwrap()) {
        assert_mentions(&warnings(&geometric().pooled().test(&samples).unwrap()), &[FINDING, "Welch"]);
        assert!(!warnings(&geometric().test(&samples).unwrap()).contains(FINDING));
    }
}

#[test]
fn welchs_test_with_a_covariate_or_a_limit_matches_lm_and_survreg() {
    let theirs = &expected("unlike_arms.json")["welch"];
    let run = |flags: &str| {
        let flags = format!(
            "--arm arm --value c --new A --reference B --where c>0 --margin 2 --better lower --test welch {flags}"
        );
        analyze("analyze_lognormal", &fault("costs_lone_stratum.csv"), &flags).unwrap()["tests"]["welch"].clone()
    };
    let effect = &run("--covariate b")["effect"];
    let ours = [number(&effect["estimate"]).ln(), number(&effect["std_error"]), number(&effect["df"])];
    assert_all_near(&ours, &vector(&theirs["adjusted"]), 1e-8);

    let (censored, theirs) = (run("--limit 200"), vector(&theirs["censored"]));
    assert_near(number(&censored["estimate"]).ln(), theirs[0], 1e-6);
    // r* is a little wider than Wald's interval in a trial of this size.
    let width = number(&censored["log_interval"]["upper"]) - number(&censored["log_interval"]["lower"]);
    assert!((1.0..1.08).contains(&(width / (2.0 * 1.96 * theirs[1]))), "{width}");
}

#[test]
fn straight_lines_with_a_covariance_for_each_arm_match_lme() {
    let theirs = &expected("unlike_arms.json")["lines"];
    let [ids, is_new, times, ages, values] = ["id", "new", "t", "age", "y"].map(|key| vector(&theirs["rows"][key]));
    let in_arm =
        |arm: Arm| (0..ids.len()).filter(|&row| (is_new[row] == 1.0) == (arm == Arm::New)).collect::<Vec<usize>>();
    let visits = Arms::from_fn(|arm| {
        Visits::from_records(in_arm(arm).into_iter().map(|row| (ids[row], times[row], values[row])))
    })
    .try_map(|visits| visits);
    let ages = Arms::from_fn(|arm| {
        in_arm(arm).chunk_by(|&a, &b| ids[a] == ids[b]).map(|rows| ages[rows[0]]).collect::<Vec<f64>>()
    });
    let trial = Trial::new(visits.unwrap()).unwrap().covariate("age", ages).unwrap();
    let estimator = Estimator::new().knots([0.0, 5.0]).covariance(Covariance::ByArm).std_errors(StdErrorMethod::Model);
    let difference = estimator.estimate(&trial).unwrap();
    let (slope, fit) = (difference.slope().unwrap().visits()[0], difference.mixed_model().unwrap());
    assert_all_near(&[slope.estimate(), slope.std_error()], &vector(&theirs["slope"]), 1e-4);
    // Each arm's line is given here by its ends, which are 5 apart, and REML's deviance depends on that.
    assert_near(fit.deviance(), number(&theirs["deviance"]) - 4.0 * 5_f64.ln(), 1e-4);
    assert!(fit.covariance_matrix(Arm::New)[0][0] > fit.covariance_matrix(Arm::Reference)[0][0]);
}

#[test]
fn arms_with_the_same_times_have_welchs_test_of_their_subjects_slopes() {
    let mut rows = unlike(15, 3, 2.0, 3);
    let mut normal = normals(4);
    for row in rows.new.iter_mut().chain(&mut rows.reference) {
        let (level, slope) = (3.0 * normal(), 2.0 * normal());
        row.iter_mut().zip(TIMES).for_each(|(value, time)| *value += level + slope * time);
    }
    let slopes = rows.as_ref().map(|arm| arm.iter().map(|row| vec![(row[2] - row[0]) / 2.0]).collect());
    let welch = MeanDifference::from_trial(&trial(&[0.0], &slopes)).unwrap().visits()[0];
    for errors in [StdErrorMethod::Model, StdErrorMethod::Adjusted, StdErrorMethod::KenwardRoger] {
        let estimator = Estimator::new().knots([1.0, 3.0]).covariance(Covariance::ByArm).std_errors(errors);
        let ours = estimator.estimate(&trial(&TIMES, &rows)).unwrap().slope().unwrap().visits()[0];
        let numbers = |point: PointEstimate| [point.estimate(), point.std_error(), point.df().unwrap()];
        assert_all_near(&numbers(ours), &numbers(welch), 1e-4);
    }
}

#[test]
fn lines_with_dropout_warn_of_a_common_covariance_that_the_data_reject() {
    let (rows, test) = (unlike(60, 3, 2.0, 5), ThroughoutTest::new(within(1.0, Better::Lower)));
    let with_dropout = with_gaps(&TIMES, &rows, |arm, subject, visit| visit == 2 && rows[arm][subject][1] > 1.0);
    let warns = |trial: &Trial, estimator: Estimator| {
        warnings(&test.test(&estimator.knots([1.0, 3.0]).estimate(trial).unwrap()).unwrap()).contains(FINDING)
    };
    assert!(warns(&with_dropout, Estimator::new()));
    assert!(
        !warns(&with_dropout, Estimator::new().covariance(Covariance::ByArm))
            && !warns(&trial(&TIMES, &rows), Estimator::new())
    );
}

#[test]
fn a_structure_is_a_warning_where_the_sandwich_contradicts_it_on_average() {
    let (times, test) = ((1..=10).map(f64::from).collect::<Vec<f64>>(), IntegralTest::new(within(1.0, Better::Lower)));
    let trial = trial(&times, &rows(60, 60, 10, 6));
    for (structure, is_wrong) in [(CovarianceStructure::Ar1, true), (CovarianceStructure::CompoundSymmetry, false)] {
        let outcome = test.test(&Estimator::new().structures([structure]).estimate(&trial).unwrap()).unwrap();
        assert_eq!(warnings(&outcome).contains("corrected-sandwich"), is_wrong);
        assert_mentions(&outcome.to_string(), &["corrected-sandwich"]);
    }
}
