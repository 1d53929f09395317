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

#[test]
fn dropout_or_a_further_arm_does_not_hide_it() {
    let (rows, times, test) = (rows(20, 20, 2, 3), [1.0, 2.0], ThroughoutTest::new(within(1.0, Better::Lower)));
    let mut with_one_reference = sites();
    with_one_reference.reference[0] = 9;
    let left = with_gaps(&times, &rows, |arm, subject, visit| (arm, subject, visit) == (Arm::Reference, 0, 1));
    let left = left.factor("site", with_one_reference).unwrap();
    let warnings_by =
        |estimator: Estimator, trial: &Trial| warnings(&test.test(&estimator.estimate(trial).unwrap()).unwrap());
    assert_mentions(&warnings_by(Estimator::new(), &left), &["at time 2", "site=9", "2 in new"]);
    assert!(!warnings_by(Estimator::new().main_effect("site"), &left).contains("stratum"));

    let [two_arms, other] =
        [&rows, &crate::support::rows(20, 20, 2, 4)].map(|rows| trial(&times, rows).factor("site", sites()).unwrap());
    assert_mentions(
        &warnings_by(Estimator::new(), &two_arms.also_arm("third", &other).unwrap()),
        &["site=9", "through a further arm"],
    );
}

#[test]
fn a_subgroup_counts_the_strata_that_one_arm_lacks_within_it() {
    let mut normal = normals(5);
    // Site 0 has women in the new arm alone, and men in the reference alone.
    let row = |id: usize| {
        let (is_new, site) = (id.is_multiple_of(2), id / 20);
        let is_woman = if site == 0 { is_new } else { id % 4 < 2 };
        format!(
            "{id},{},s{site},{},{:.3}\n",
            if is_new { "N" } else { "R" },
            if is_woman { "F" } else { "M" },
            normal().exp()
        )
    };
    let table =
        Table::from_reader(("id,arm,site,sex,y\n".to_owned() + &(0..60).map(row).collect::<String>()).as_bytes())
            .unwrap();
    let plan = "format = 1\n[[primary]]\nname = 'Cost'\nsubject = 'id'\narm = 'arm'\nnew = 'N'\nreference = 'R'\nvalue = 'y'\n\
                factor = ['site']\ntest = 'geometric'\nmargin = 2\nbetter = 'lower'\n[[subgroups]]\nof = 'Cost'\nby = 'sex'";
    let outcome = AnalysisPlan::from_toml(plan).unwrap().run(&table).unwrap();
    assert!(outcome.subgroups()[0].subgroups().iter().all(|subgroup| subgroup.subjects() == Arms::both(10)));
    assert_mentions(&outcome.to_string(), &["in the subgroup F", "10 in N", "in the subgroup M", "10 in R"]);
}
