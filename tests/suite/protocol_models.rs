//! The models that protocols write: main effects, further arms, structures, fallbacks and kinds of standard error.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;
use CovarianceStructure::{Ar1, CompoundSymmetry, SpatialPower, Unstructured};

/// The simulated trial of `models.json`, with the values under `key`.
fn simulated(key: &str, has_covariates: bool) -> Trial {
    let case = expected("models.json");
    let split = |key: &str| Arms { new: items(&case[key])[..34].to_vec(), reference: items(&case[key])[34..].to_vec() };
    let cells = |row: &Value| items(row).iter().map(Value::as_f64).collect::<Vec<_>>();
    let visits = split(key).try_map(|rows| Visits::from_rows_with_gaps(vector(&case["times"]), rows.iter().map(cells)));
    let trial = Trial::new(visits.unwrap()).unwrap();
    if !has_covariates {
        return trial;
    }
    let base = split("base").map(|values| values.iter().map(number).collect::<Vec<f64>>());
    trial.covariate("base", base).unwrap().factor("site", split("site")).unwrap()
}

fn column(difference: &MeanDifference, get: fn(&PointEstimate) -> f64) -> Vec<f64> {
    difference.visits().iter().map(get).collect()
}

#[test]
fn every_structure_by_arm_and_every_std_error_matches_an_independent_fit() {
    let trial = simulated("values", true);
    for (structure, fit) in expected("reml.json").as_object().unwrap() {
        for (method, std_errors) in fit["std_errors"].as_object().unwrap() {
            let estimator = Estimator::new().main_effect("site").structures([structure.parse().unwrap()]);
            let difference = estimator.std_errors(method.parse().unwrap()).estimate(&trial).unwrap();
            assert_all_near(&column(&difference, PointEstimate::estimate), &vector(&fit["estimate"]), 1e-5);
            assert_all_near(&column(&difference, PointEstimate::std_error), &vector(std_errors), 1e-5);
            assert_all_near(&column(&difference, |point| point.df().unwrap()), &vector(&fit["df"]), 0.01);
            let (model, parameters) = (difference.mixed_model().unwrap(), number(&fit["parameters"]));
            let criteria = [0.0, 2.0, 74_f64.ln()].map(|penalty| number(&fit["deviance"]) + penalty * parameters);
            assert_all_near(&[model.deviance(), model.aic(), model.bic()], &criteria, 1e-6);
            let needs_note = structure != "unstructured" && method != "corrected-sandwich";
            assert_eq!(difference.to_string().contains("use corrected-sandwich"), needs_note);
        }
    }
}

#[test]
fn spatial_power_matches_gls() {
    let (case, spatial) = (expected("models.json"), Estimator::new().structures([SpatialPower]));
    let common = spatial
        .clone()
        .covariance(Covariance::Common)
        .main_effect("site")
        .estimate(&simulated("values", true))
        .unwrap();
    assert_near(common.mixed_model().unwrap().deviance(), number(&case["spatial"]["deviance"]), 1e-6);
    for (difference, key) in
        [(common, "spatial"), (spatial.estimate(&simulated("values", false)).unwrap(), "spatial_by_arm")]
    {
        assert_all_near(&column(&difference, PointEstimate::estimate), &vector(&case[key]["estimate"]), 1e-5);
        assert_all_near(&column(&difference, PointEstimate::std_error), &vector(&case[key]["std_error"]), 1e-5);
    }
}

#[test]
fn least_squares_at_each_time_matches_lm_and_can_be_resampled() {
    let (lm, trial) = (&expected("models.json")["first_visit"], simulated("complete", true));
    for (covariance, key) in [(Covariance::Common, "pooled"), (Covariance::ByArm, "hc2")] {
        let difference = Estimator::new().route(Route::Subjects).covariance(covariance).estimate(&trial).unwrap();
        let first = difference.visits()[0];
        assert_all_near(&[first.estimate(), first.std_error()], &[number(&lm["estimate"]), number(&lm[key])], 1e-10);
        let verdicts = curve_verdicts(
            &within(first.estimate().abs() + first.std_error(), Better::Lower).at(1.0),
            &difference,
            0.025,
            9_999,
        );
        let p_values: Vec<f64> =
            verdicts.into_iter().map(|verdict| verdict.unwrap().evidence().probability()).collect();
        assert!(
            p_values.len() > 20 && p_values.iter().all(|p_value| (p_value - p_values[0]).abs() < 0.03),
            "{p_values:?}"
        );
    }
    let by = |route| Estimator::new().route(route).covariance(Covariance::Common).estimate(&trial).unwrap();
    let (subjects, mixed) = (by(Route::Subjects), by(Route::MixedModel));
    for ((_, ours), (_, theirs)) in subjects.ls_means().zip(mixed.ls_means()) {
        let numbers = |points: &[PointEstimate]| {
            points
                .iter()
                .flat_map(|point| [point.estimate(), point.std_error(), point.df().unwrap()])
                .collect::<Vec<f64>>()
        };
        assert_all_near(&numbers(ours), &numbers(theirs), 1e-8);
    }
    assert_eq!(subjects.visits()[0].df(), Some(number(&lm["df"])));
}

#[test]
fn kenward_roger_on_complete_data_is_the_t_test() {
    // With the second-derivative term of some software, it would fall below the exact standard error.
    let trial = simulated("complete", true);
    let by = |method| Estimator::new().covariance(Covariance::Common).std_errors(method).estimate(&trial).unwrap();
    let errors = |method| column(&by(method), PointEstimate::std_error);
    assert_all_near(&errors(StdErrorMethod::KenwardRoger), &errors(StdErrorMethod::Model), 1e-10);
}

#[test]
fn monotone_dropout_needs_no_iteration() {
    let trial = with_gaps(&[1.0, 2.0, 4.0, 8.0], &rows(30, 35, 4, 1), |_, subject, visit| visit > subject % 7);
    let adjusted = trial.clone().covariate("age", rows(30, 35, 1, 2).map(|rows| rows.concat())).unwrap();
    for difference in
        [MeanDifference::from_trial(&trial), Estimator::new().covariance(Covariance::Common).estimate(&adjusted)]
    {
        let fit = difference.unwrap().mixed_model().unwrap().clone();
        assert!(fit.iterations() == 0 && fit.remaining_gain() < 1e-20, "{fit}");
    }
}

#[test]
fn any_two_of_three_arms_are_compared_in_one_fit() {
    let arm_against_placebo = |seed| {
        let values = Arms { new: rows(25, 25, 3, seed).new, reference: rows(25, 25, 3, 0).reference };
        let ages = Arms { new: rows(25, 25, 1, !seed).new, reference: rows(25, 25, 1, 9).reference };
        let trial = with_gaps(&[1.0, 2.0, 3.0], &values, |_, subject, visit| (subject + visit) % 8 == 7);
        trial.covariate("age", ages.map(|rows| rows.concat())).unwrap()
    };
    let two = arm_against_placebo(1).arm_labels(Arms { new: "high", reference: "placebo" });
    let three = two.clone().also_arm("low", &arm_against_placebo(2)).unwrap();
    let fit = |new, reference| MeanDifference::from_trial(&three.comparing(Arms { new, reference }).unwrap()).unwrap();
    let (high, low, between) = (fit("high", "placebo"), fit("low", "placebo"), fit("high", "low"));
    let last = |difference: &MeanDifference| difference.visits()[2].estimate();
    assert_near(last(&between), last(&high) - last(&low), 1e-7);
    assert_near(between.mixed_model().unwrap().deviance(), high.mixed_model().unwrap().deviance(), 1e-7);
    assert_eq!(between.ls_means().map(|(arm, _)| arm).collect::<Vec<_>>(), ["high", "low", "placebo"]);
    let has_note =
        |difference: &MeanDifference| difference.notes().iter().any(|note| note.kind() == NoteKind::Multiplicity);
    assert!(has_note(&high) && !has_note(&MeanDifference::from_trial(&two).unwrap()));

    assert_refused(
        three.comparing(Arms { new: "mid", reference: "low" }),
        ErrorKind::InvalidOption,
        &["high, placebo, low"],
    );
    assert_refused(two.clone().also_arm("high", &two), ErrorKind::InvalidOption, &["two arms"]);
    assert_refused(
        two.also_arm("low", &trial(&[1.0], &rows(3, 3, 1, 1))),
        ErrorKind::InvalidData,
        &["same covariates"],
    );
}

#[test]
fn a_claim_at_one_visit_is_that_visits_t_test() {
    let difference = MeanDifference::from_trial(&simulated("values", true)).unwrap();
    let at = |time| ThroughoutTest::new(within(2.0, Better::Lower).at(time)).alpha(0.05).test(&difference).unwrap();
    assert_eq!(at(8.0).interval(), difference.visits()[3].interval(0.05).unwrap());
    assert!(at(8.0).verdict().statement().ends_with("at time 8") && !at(8.0).has_note(NoteKind::WeakClaim));
    assert_mentions(&at(6.0).to_string(), &["time 6 is not a visit", "between times 4 and 8"]);
    assert_refused(difference.visits()[3].interval(0.95), ErrorKind::InvalidOption, &["one-sided"]);
}

#[test]
fn options_that_cannot_be_honoured_are_refused() {
    let trial = simulated("complete", true);
    assert_refused(
        Estimator::new().main_effect("centre").estimate(&trial),
        ErrorKind::InvalidOption,
        &["centre", "base, site"],
    );
    for estimator in [
        Estimator::new().main_effect("site"),
        Estimator::new().structures([Ar1]),
        Estimator::new().std_errors(StdErrorMethod::Sandwich),
    ] {
        assert_refused(
            estimator.clone().route(Route::Subjects).estimate(&trial),
            ErrorKind::Unsupported,
            &["mixed-model route"],
        );
        assert_eq!(estimator.estimate(&trial).unwrap().route(), Route::MixedModel);
    }
}

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn every_structure_converges_whatever_the_correlation(
        log_noise in -7.0..1.0_f64,
        (seed, is_common) in any::<(u64, bool)>(),
        structure in prop::sample::select(expected("reml.json").as_object().unwrap().keys().cloned().collect::<Vec<_>>()),
    ) {
        let (levels, noise) = (rows(40, 40, 1, !seed), rows(40, 40, 5, seed));
        let values = Arms::from_fn(|arm| {
            let row = |(level, noise): (&Vec<f64>, &Vec<f64>)| noise.iter().map(|noise| level[0] + log_noise.exp() * noise).collect();
            levels[arm].iter().zip(&noise[arm]).map(row).collect()
        });
        let trial = with_gaps(&[0.0, 1.0, 3.0, 6.0, 12.0], &values, |_, subject, visit| (subject * 7 + visit * 3) % 13 < visit);
        let covariance = if is_common { Covariance::Common } else { Covariance::ByArm };
        let difference = Estimator::new().covariance(covariance).structures([structure.parse().unwrap()]).estimate(&trial).unwrap();
        prop_assert!(difference.mixed_model().unwrap().iterations() < 40);
    }
}

/// 200 subjects at 25 sites of very uneven size, with 4 visits and 20% dropout.
#[cfg(feature = "simulation")]
#[test]
fn ordinary_multi_site_trials_all_fit() {
    let scenario =
        CurveScenario::new([1.0, 2.0, 3.0, 4.0], |_, _| 0.0, Kernel::exponential(1.0, 2.0).unwrap()).unwrap();
    let scenario = scenario.dropout(Arms::both(Dropout::new(0.2).unwrap()));
    let mut with_dropped_column = 0;
    for seed in 0..100 {
        let mut random = Arms { new: 2 * seed, reference: 2 * seed + 1 }.map(Random::new);
        let trial = scenario.trial(Arms::both(100), &mut random).unwrap();
        let sites =
            random.map(|mut random| (0..100).map(|_| (25.0 * random.uniform().powi(3)) as u32).collect::<Vec<u32>>());
        let trial = trial.factor("site", sites).unwrap();
        assert!(Estimator::new().main_effect("site").estimate(&trial).is_ok());
        let by_visit = MeanDifference::from_trial(&trial).unwrap();
        with_dropped_column += usize::from(by_visit.notes().iter().any(|note| note.kind() == NoteKind::Aliased));
    }
    assert!(with_dropped_column > 5);
}

#[cfg(feature = "full")]
mod faults {
    use super::*;

    fn run(file: &str, flags: &str) -> Result<Value, String> {
        let layout = if flags.contains("--wide") { "" } else { "--time week --value y" };
        let common = "--subject id --arm arm --new A --reference B --margin 5 --better lower --covariance common";
        analyze("analyze_curves", &fault(file), &format!("{common} {layout} {flags}"))
    }

    /// (visit, estimate, standard error), to the digits given.
    #[track_caller]
    fn assert_visits(report: &Value, expected: &[(usize, f64, f64)], tolerance: f64) {
        for &(visit, estimate, std_error) in expected {
            let point = &report["visits"][visit];
            assert_all_near(
                &[number(&point["estimate"]), number(&point["std_error"])],
                &[estimate, std_error],
                tolerance,
            );
        }
    }

    #[test]
    fn aliased_nuisance_columns_are_dropped_with_a_note() {
        let one = run("site_of_one.csv", "--factor site").unwrap();
        assert_visits(&one, &[(0, -0.4071, 1.0089), (1, 0.8129, 1.3248), (2, -1.0980, 1.3361)], 1e-4);
        assert_mentions(&one["tests"]["throughout"]["notes"].to_string(), &["were dropped", "site=", "at time 12"]);
        let nested = run("nested_strata.csv", "--factor region --factor site").unwrap();
        assert_visits(&nested, &[(0, -0.1542, 1.0456), (1, 1.1708, 1.2321), (2, -0.9871, 1.4684)], 1e-4);

        assert_mentions(&one["notes"].to_string(), &["make the factors main effects and use observed weights"]);
        assert!(items(&one["ls_means"]).len() < 6);
        for (file, factors) in [("site_of_one.csv", "site"), ("nested_strata.csv", "region --main-factor site")] {
            assert_eq!(
                items(&run(file, &format!("--main-factor {factors} --observed-weights")).unwrap()["ls_means"]).len(),
                6
            );
        }
    }

    #[test]
    fn high_correlations_converge() {
        let complete = run("high_correlation.csv", "").unwrap();
        assert_visits(&complete, &[(3, -4846.333, 2628.504)], 1e-3);
        assert_near(number(&complete["visits"][3]["df"]), 10.0, 1e-6);
        assert_visits(
            &run("high_correlation_large.csv", "").unwrap(),
            &[(0, -68.840, 40.942), (9, -271.950, 865.872)],
            1e-3,
        );
    }

    #[test]
    fn a_visit_with_too_few_left_is_named_and_each_remedy_works() {
        let message = run("fewer_left.csv", "--to 12").unwrap_err();
        assert_mentions(&message, &["time 24", "too few subjects", "ar1", "leave the visit out"]);
        let without = run("fewer_left.csv", "--where week!=24").unwrap();
        assert_visits(&without, &[(0, 1.29, 1.4614), (1, -0.57, 1.6195), (2, 0.0, 1.345)], 1e-4);
        assert_visits(&run("fewer_left.csv", "--structure compound-symmetry").unwrap(), &[(3, 3.4104, 2.3747)], 1e-4);

        let fallback = run("fewer_left.csv", "--structure unstructured --structure ar1 --structure toeplitz").unwrap();
        assert_visits(&fallback, &[(3, 2.6482, 2.5269)], 1e-4);
        assert_eq!(fallback["mixed_model"]["structure"], Ar1.to_string());
        assert_eq!(fallback["mixed_model"]["failed_structures"][0]["structure"], Unstructured.to_string());
        assert_mentions(&fallback["tests"]["throughout"]["notes"].to_string(), &["fallback", "time 24"]);
        assert_ne!(fallback["mixed_model"]["structure"], CompoundSymmetry.to_string());
    }

    #[test]
    fn visits_that_are_never_seen_together_need_no_covariance() {
        let report = run("alternate_visits.csv", "").unwrap();
        assert_visits(
            &report,
            &[(0, -1.1417, 1.0249), (1, -2.1239, 0.7614), (2, -0.3109, 1.3270), (3, -1.75, 1.1599)],
            1e-4,
        );
        assert_eq!(report["mixed_model"]["covariance_matrix"]["new"].to_string().matches("null").count(), 2);
    }

    #[test]
    fn dense_curves_take_a_covariate() {
        let columns: String = (0..=40).map(|point| format!(" --wide p{point}={point}")).collect();
        let report = run("dense_covariate.csv", &format!("--covariate speed {columns}")).unwrap();
        assert_visits(&report, &[(0, 2.9036, 1.3049), (40, 2.9734, 1.2835)], 1e-4);
        assert_eq!(
            (number(&report["visits"][0]["df"]), &report["tests"]["band"]["calibration"]),
            (7.0, &"bootstrap-t".into())
        );
    }
}
