//! A stratum that one arm lacks, in every model that adjusts for strata.

use noninferiority::prelude::*;

use crate::support::*;

const COSTS: &str = "--arm arm --value c --new A --reference B --margin 2 --better lower";

#[test]
fn its_subjects_are_counted_as_left_out_and_the_warning_stands_beside_the_conclusion() {
    let (file, flags) = (fault("costs_lone_stratum.csv"), format!("{COSTS} --test tail_guard"));
    let adjusted = analyze("analyze_lognormal", &file, &format!("{flags} --factor s")).unwrap();
    let outcome = &adjusted["tests"]["tail_guard"];
    assert_near(number(&outcome["estimate"]), 0.7926, 1e-4);
    assert_mentions(&warnings_of(outcome), &["s=own", "1 in A"]);
    let conclusion =
        conclusion_of_report("analyze_lognormal", &file, &format!("{flags} --factor s"), "lone_stratum.html");
    assert_mentions(&conclusion, &["Warning.", "s=own"]);

    let loaded = Table::open(&file)
        .unwrap()
        .scalar_trial("arm", Arms { new: "A", reference: "B" }, &Layout::single("c").factor("s"))
        .unwrap();
    let counts: Vec<_> = loaded
        .report()
        .account()
        .iter()
        .map(|group| (group.rows(), group.subjects().new, group.values().new))
        .collect();
    assert_eq!(counts, [(1, 1, 1), (79, 39, 39)]);

    // The remedy brings the subject back, and the claim fails.
    let unadjusted = analyze("analyze_lognormal", &file, &flags).unwrap();
    assert_relative(number(&unadjusted["tests"]["tail_guard"]["estimate"]), 5650.0 / 849.0, 2e-3);
    assert_eq!(unadjusted["tests"]["tail_guard"]["shown"], false);
}

/// The new arm's first two subjects have a site of their own.
fn sites() -> Arms<Vec<usize>> {
    Arms::from_fn(|arm| (0..20).map(|subject| if arm == Arm::New && subject < 2 { 9 } else { subject % 2 }).collect())
}

#[test]
fn every_test_of_a_ratio_warns_whether_it_is_a_factor_or_an_indicator() {
    let plain = ScalarTrial::new(mapped(&rows(20, 20, 1, 1), f64::exp).map(|arm| arm.concat())).unwrap();
    let indicator = sites().map(|arm| arm.into_iter().map(|site| f64::from(site == 9)).collect::<Vec<f64>>());
    let hypothesis = RatioHypothesis::non_inferiority(2.0, Better::Lower).unwrap();
    for (trial, name) in
        [(plain.clone().factor("site", sites()), "site=9"), (plain.covariate("far", indicator), "far=1")]
    {
        let (samples, geometric) = (trial.as_ref().unwrap().samples().unwrap(), GeometricMeanTest::new(hypothesis));
        for outcome in [
            MeanRatioTest::new(hypothesis).tail_guard().test(&trial.unwrap()),
            GeneralizedTest::new(hypothesis).test(&samples),
            RStarTest::new(hypothesis).test(&samples),
            geometric.test(&samples),
            geometric.pooled().test(&samples),
        ] {
            assert_mentions(&warnings(&outcome.unwrap()), &[name, "2 in new"]);
        }
    }
}

#[test]
fn every_route_of_curves_warns_and_leaves_them_out_of_its_count() {
    let complete = trial(&[1.0, 2.0, 3.0], &rows(20, 20, 3, 2));
    let (lone, test) =
        (complete.clone().factor("site", sites()).unwrap(), ThroughoutTest::new(within(1.0, Better::Lower)));
    let shared = complete.factor("site", Arms::both((0..20).map(|subject| subject % 2))).unwrap();
    for estimator in [
        Estimator::new(),
        Estimator::new().route(Route::Subjects),
        Estimator::new().knots([1.0, 3.0]),
        Estimator::new().imputation(Imputation::new(ImputationStrategy::AtRandom)),
    ] {
        let difference = estimator.estimate(&lone).unwrap();
        assert_eq!(difference.subjects(), Some(Arms { new: 18, reference: 20 }));
        assert_mentions(&warnings(&test.test(&difference).unwrap()), &["site=9", "2 in new"]);
        assert!(!estimator.estimate(&shared).unwrap().to_string().contains("stratum"));
    }
}
