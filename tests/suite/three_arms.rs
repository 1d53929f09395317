//! Retention against a placebo arm, against mratios, ThreeArmedTrials and nlme.

use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

const LABELS: Arms<&str> = Arms { new: "new", reference: "standard" };

fn simulated() -> Trial {
    let layout = Layout::long("subject", "week", "score").covariate("baseline").also_arm("placebo");
    Table::open(bundled("examples/data/simulated_three_arms.csv"))
        .unwrap()
        .trial("arm", LABELS, &layout)
        .unwrap()
        .into_data()
}

fn keeping(share: f64) -> Estimator {
    Estimator::new().retention("placebo", share)
}

fn at_week_12() -> ThroughoutTest {
    ThroughoutTest::new(CurveHypothesis::retention(Better::Lower).at(12.0))
}

/// Three arms of 20 with these means at times 1 and 2. The placebo's values stop at `placebo_until`.
fn with_means(means: [[f64; 2]; 3], placebo_until: f64) -> Trial {
    let mut normal = normals(4);
    let mut arm = |arm: usize| {
        let value = |visit: usize, error: f64| {
            (arm < 2 || visit as f64 + 1.0 <= placebo_until).then_some(means[arm][visit] + error)
        };
        Visits::from_rows_with_gaps([1.0, 2.0], (0..20).map(|_| [0, 1].map(|visit| value(visit, normal())))).unwrap()
    };
    let active = Trial::new(Arms { new: arm(0), reference: arm(1) }).unwrap();
    active.also_arm("placebo", &Trial::new(Arms::both(arm(2))).unwrap()).unwrap()
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn the_mutagenicity_assay_matches_mratios_and_threearmedtrials() {
    let table = Table::open(real("mutagenicity_three_arm.csv")).unwrap();
    for (dose, values) in expected("published_designs.json")["three_arms"]["doses"].as_object().unwrap() {
        let layout = Layout::wide([("MN", 0.0)]).also_arm("Vehicle");
        let trial = table.trial("Treatment", Arms { new: dose, reference: "Cyclo25" }, &layout).unwrap().into_data();
        for (name, covariance, upper) in
            [("pooled", Covariance::Common, "upper"), ("welch", Covariance::ByArm, "upper_test_inverted")]
        {
            let estimate =
                |share| Estimator::new().covariance(covariance).retention("Vehicle", share).estimate(&trial).unwrap();
            let test = ThroughoutTest::new(CurveHypothesis::retention(Better::Lower)).alpha(0.05);
            let outcome = test.test(&estimate(0.5)).unwrap();
            let (point, (share, interval)) = (outcome.weakest(), outcome.verdict().share_kept().unwrap());
            let ours =
                [point.estimate() / point.std_error(), point.df().unwrap(), outcome.p_value(), interval.upper(), share];
            let theirs = ["t", "df", "p", upper].map(|key| number(&values[name][key]));
            assert_all_near(&ours, &[&theirs[..], &[number(&values["ratio"])]].concat(), 2e-7);
            // That claim is of safety: the "reference" is a mutagen, and so worse than the vehicle.
            assert!(!outcome.shown() && outcome.verdict().placebo_p_value().unwrap() > 0.95);
            // mratios keeps the degrees of freedom of the estimated share. Its bound is then on that t quantile.
            let Some(bound) = values[name].get("upper_df_at_estimate").map(number) else { continue };
            let (at_estimate, means) =
                (estimate(share).visits()[0], estimate(share).ls_means().map(|(_, own)| own[0]).collect::<Vec<_>>());
            let critical =
                (at_estimate.interval(0.05).unwrap().upper() - at_estimate.estimate()) / at_estimate.std_error();
            let terms = || means.iter().zip([1.0, -bound, bound - 1.0]);
            let variance: f64 = terms().map(|(mean, weight)| (weight * mean.std_error()).powi(2)).sum();
            assert_near(
                terms().map(|(mean, weight)| weight * mean.estimate()).sum::<f64>() / variance.sqrt(),
                -critical,
                1e-5,
            );
        }
    }
}

#[test]
fn the_contrast_and_the_share_match_nlme() {
    let (values, trial) = (&expected("confirmatory.json")["retention"], simulated());
    let difference = keeping(0.6).covariance(Covariance::Common).estimate(&trial).unwrap();
    for (visit, point) in difference.visits().iter().enumerate() {
        assert_all_near(&[point.estimate(), point.std_error()], &vector(&values["contrasts"][visit]), 1e-4);
        let outcome = ThroughoutTest::new(CurveHypothesis::retention(Better::Lower).at(point.time())).test(&difference);
        assert_near(outcome.unwrap().verdict().share_kept().unwrap().0, number(&values["shares"][visit]), 1e-4);
    }
    let lines = keeping(0.6).knots([4.0, 12.0]).structures([CovarianceStructure::RandomIntercept]);
    let point = lines.std_errors(StdErrorMethod::Model).estimate(&trial).unwrap().visits()[1];
    assert_all_near(&[point.estimate(), point.std_error()], &vector(&values["continuous"]), 1e-4);
}

#[test]
fn fiellers_bound_is_the_share_at_which_the_test_tips_on_every_route() {
    let trial = simulated();
    let routes: [fn(Estimator) -> Estimator; 4] = [
        |own| own.std_errors(StdErrorMethod::KenwardRoger),
        |own| own.knots([4.0, 12.0]),
        |own| own.imputation(Imputation::new(ImputationStrategy::JumpToReference)),
        |own| own.imputation(Imputation::default().shifts(Arms { new: 2.0, reference: -1.0 })),
    ];
    let shifts = [Some(1.5), None, Some(1.5), Some(0.5)];
    for (route, shift) in routes.into_iter().zip(shifts) {
        let outcome = |share| {
            let difference = route(keeping(share)).estimate(&trial).unwrap();
            at_week_12()
                .test(&shift.map_or(difference.clone(), |shift| difference.with_missing_shifted(shift).unwrap()))
                .unwrap()
        };
        let (_, interval) = outcome(0.3).verdict().share_kept().unwrap();
        assert_near(outcome(interval.lower()).p_value(), 0.025, 1e-8);
        // Keeping all of the effect is being better than the reference.
        let plain = route(Estimator::new()).estimate(&trial).unwrap();
        let whole = route(keeping(1.0)).estimate(&trial).unwrap();
        for (plain, whole) in plain.visits().iter().zip(whole.visits()) {
            assert_all_near(&[whole.estimate(), whole.std_error()], &[plain.estimate(), plain.std_error()], 1e-10);
        }
    }
}

#[test]
fn an_imputed_contrast_is_that_of_the_arms_means_and_its_null_loses_the_share() {
    let (trial, hypothesis) = (simulated(), CurveHypothesis::retention(Better::Lower));
    let last = |imputation| {
        let difference = keeping(0.6).imputation(imputation).estimate(&trial).unwrap();
        let means: Vec<f64> = difference.ls_means().map(|(_, points)| points[2].estimate()).collect();
        assert_near(difference.visits()[2].estimate(), means[0] - 0.6 * means[1] - 0.4 * means[2], 1e-9);
        (difference.visits()[2].estimate(), means[2] - means[1])
    };
    let (_, effect) = last(Imputation::new(ImputationStrategy::AtRandom));
    let by_hand = last(Imputation::default().shifts(Arms { new: 0.4 * effect, reference: 0.0 }));
    assert_near(last(Imputation::default().under_null(&hypothesis)).0, by_hand.0, 1e-9);
    last(Imputation::new(ImputationStrategy::CopyIncrements));
}

#[test]
fn no_test_shows_retention_unless_the_reference_beats_placebo() {
    let hypothesis = CurveHypothesis::retention(Better::Higher);
    for (reference, is_shown) in [(0.0, false), (4.0, true)] {
        let difference = keeping(0.5).estimate(&with_means([[5.0; 2], [reference; 2], [0.0; 2]], 2.0)).unwrap();
        macro_rules! check {
            ($($test:ident),+) => {$(
                let test = $test::new(hypothesis.clone());
                let outcome = test.test(&difference).unwrap();
                assert!(outcome.evidence().probability() < 0.001);
                assert_eq!([outcome.shown(), test.shows(&difference, 1).unwrap()], [is_shown; 2]);
                let conclusion = if is_shown { Conclusion::NonInferior } else { Conclusion::Inconclusive };
                assert!(outcome.conclusion().is_none_or(|own| own == conclusion));
            )+};
        }
        check!(ThroughoutTest, IntegralTest, BandTest, SupremumTest, PointwiseTest);
        assert_eq!(BandTest::new(hypothesis.clone()).test(&difference).unwrap().regions().is_empty(), !is_shown);
        let (_, interval) =
            IntegralTest::new(hypothesis.clone()).test(&difference).unwrap().verdict().share_kept().unwrap();
        assert_eq!(interval.upper().is_finite(), is_shown);
    }
}

#[test]
fn retention_is_refused_where_it_has_no_meaning() {
    let trial = simulated();
    for share in [-0.1, 1.5, 50.0, f64::NAN] {
        assert_refused(keeping(share).estimate(&trial), ErrorKind::InvalidOption, &["from 0 to 1"]);
    }
    assert_refused(
        Estimator::new().retention("dummy", 0.5).estimate(&trial),
        ErrorKind::InvalidOption,
        &["dummy", "placebo"],
    );
    let difference = keeping(0.5).estimate(&trial).unwrap();
    assert_refused(
        ThroughoutTest::new(within(1.0, Better::Lower)).test(&difference),
        ErrorKind::InvalidOption,
        &["together"],
    );
    assert_refused(
        at_week_12().test(&MeanDifference::from_trial(&trial).unwrap()),
        ErrorKind::InvalidOption,
        &["together"],
    );
    assert_refused(
        keeping(0.5).estimate(&with_means([[0.0; 2]; 3], 1.0)),
        ErrorKind::InvalidData,
        &["placebo", "time 2"],
    );
}

#[test]
fn sample_size_gives_three_arms_the_best_allocation_and_the_power_of_the_formula() {
    let flags = "curves --times 1 --sd 6 --better lower --retain 0.8 --reference-effect 12 --trials 1000 --json";
    let json: Value =
        serde_json::from_str(&example("sample_size", &flags.split(' ').collect::<Vec<_>>()).unwrap()).unwrap();
    let sizes = ["new", "reference", "placebo"].map(|arm| number(&json["subjects"][arm]));
    let total: f64 = sizes.iter().sum();
    let best = &expected("published_designs.json")["three_arms"]["optimal_allocation"]["new_reference_placebo"];
    assert_all_near(&sizes.map(|size| size / total), &vector(best), 0.005);
    // At that allocation the total is (2σ(z_α + z_β)/((1 − f)·effect))². Four Monte Carlo errors of it are 13%.
    assert_relative(total, (2.0 * 6.0 * 2.8016 / (0.2 * 12.0_f64)).powi(2), 0.13);
}

#[test]
fn a_look_is_judged_by_the_check_of_the_reference_where_that_is_weaker() {
    let difference = keeping(0.5).estimate(&with_means([[5.0; 2], [-0.3; 2], [0.0; 2]], 2.0)).unwrap();
    let boundaries = SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries().unwrap();
    let test = IntegralTest::new(CurveHypothesis::retention(Better::Higher));
    let outcome = InterimTest::new(test, &boundaries, 1).test(&difference).unwrap();
    let interim = outcome.verdict().interim().unwrap();
    assert!(outcome.p_value() < 1e-9 && interim.decision() == InterimDecision::GoOn);
    assert!(interim.z() < 1.0 && interim.conditional_power().unwrap() < 0.1, "{outcome}");
    let band = BandTest::new(CurveHypothesis::retention(Better::Higher)).test(&difference).unwrap();
    assert_mentions(&Figure::band(&band).to_svg().unwrap(), &["not shown to beat placebo"]);
}
