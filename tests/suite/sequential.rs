//! Sequential designs and the analysis at a look, against rpact, gsDesign, ldbounds and mvtnorm.

use noninferiority::ndarray::{Array1, Array2, array};
use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

fn published(key: &str) -> Value {
    expected("published_designs.json")["group_sequential"][key].clone()
}

fn spending(value: &Value) -> Spending {
    match value.as_str().or(value[0].as_str()).unwrap() {
        "OF" => Spending::OBrienFleming,
        "Pocock" => Spending::Pocock,
        "HSD" => Spending::HwangShihDeCani(number(&value[1])),
        _ => Spending::Power(number(&value[1])),
    }
}

fn expected_sizes(boundaries: &SequentialBoundaries) -> [(&'static str, f64); 3] {
    [("expected_n_h1", 1.0), ("expected_n_halfway", 0.5), ("expected_n_h0", 0.0)]
        .map(|(key, effect)| (key, boundaries.expected_size(effect).unwrap()))
}

fn one_estimate(estimate: f64, std_error: f64, df: f64) -> MeanDifference {
    MeanDifference::from_estimate([1.0], [estimate], &array![[std_error * std_error]], [df]).unwrap()
}

fn three_looks(spending: Spending) -> SequentialBoundaries {
    SequentialDesign::new([0.4, 0.7, 1.0], spending).boundaries().unwrap()
}

fn at_look(boundaries: &SequentialBoundaries, look: usize) -> InterimTest<ThroughoutTest> {
    InterimTest::new(ThroughoutTest::new(within(1.0, Better::Higher)), boundaries, look)
}

fn interim(outcome: &impl Outcome) -> &InterimResult {
    outcome.verdict().interim().unwrap()
}

#[test]
fn designs_match_rpact_gsdesign_and_ldbounds() {
    for case in items(&published("designs")) {
        let (shares, tolerance) = (vector(&case["information"]), 10.0 * number(&case["recomputed_within"]));
        let Some(values) = case.get("published") else {
            let boundaries = SequentialDesign::new(shares, spending(&case["spending"])).boundaries().unwrap();
            assert_all_near(boundaries.efficacy(), &vector(&case["z"]), tolerance);
            continue;
        };
        let mut design = SequentialDesign::new(shares, spending(&case["alpha_spending"]));
        if !case["beta_spending"].is_null() {
            design = design.futility(spending(&case["beta_spending"]));
        }
        let boundaries = design.alpha(number(&case["alpha"])).power(1.0 - number(&case["beta"])).boundaries().unwrap();
        assert_all_near(boundaries.efficacy(), &vector(&values["efficacy_z"]), tolerance);
        assert_all_near(boundaries.futility(), &values.get("futility_z").map_or(vec![], vector), tolerance);
        assert_all_near(&boundaries.cumulative_power(), &vector(&values["cumulative_power"]), tolerance);
        for (key, ours) in expected_sizes(&boundaries).into_iter().chain([("inflation", boundaries.inflation())]) {
            values.get(key).inspect(|value| assert_near(ours, number(value), tolerance));
        }
        if let Some(size) = case.get("size") {
            let most = number(&size["published"]["fixed_n"]) * boundaries.inflation();
            assert_near(most, number(&size["recomputed_max_n"]), 5e-4);
            assert_eq!(vec![(most / 2.0).ceil(), most.ceil()], vector(&size["published"]["n_by_stage"]));
        }
    }
    let (five, design) = (
        &expected("confirmatory.json")["five_looks"],
        SequentialDesign::new([0.2, 0.4, 0.6, 0.8, 1.0], Spending::OBrienFleming),
    );
    let boundaries = design.futility(Spending::OBrienFleming).power(0.9).boundaries().unwrap();
    assert_all_near(boundaries.efficacy(), &vector(&five["efficacy"]), 1e-6);
    assert_all_near(boundaries.futility(), &vector(&five["futility"]), 1e-6);
    assert_near(boundaries.inflation(), number(&five["inflation"]), 1e-6);
}

#[test]
fn sizes_under_a_margin_match_rpact() {
    let (values, shares) = (&published("sample_size_shifted_null")["published"], [0.2, 0.5, 1.0]);
    let design = SequentialDesign::from_boundaries(shares, &vector(&values["efficacy_z"]), &[]);
    let boundaries = design.power(0.9).boundaries().unwrap();
    let fixed = number(&expected("confirmatory.json")["fixed_t_test_subjects"]);
    for (key, ours) in expected_sizes(&boundaries).into_iter().chain([("max_n", boundaries.inflation())]) {
        assert_near(fixed * ours, number(&values[key]), 1.6e-4);
    }
    // An estimate on the bound has a repeated interval that just reaches the null difference of 0.5.
    for (look, bound) in vector(&values["bounds_on_effect_scale"]).into_iter().enumerate() {
        let subjects = fixed * boundaries.inflation() * shares[look];
        let outcome = at_look(&boundaries, look + 1).test(&one_estimate(bound, 4.0 / subjects.sqrt(), subjects - 2.0));
        assert_near(outcome.unwrap().interval().lower(), 0.5, 1.6e-4);
    }
}

/// The pooled t test's estimate from the first so many stages, and its pooled standard deviation.
fn cumulative(stages: &Value, looks: usize) -> (MeanDifference, f64) {
    let [(n1, mean1, squares1), (n2, mean2, squares2)] = ["1", "2"].map(|arm| {
        let [n, mean, sd] = ["n", "mean", "sd"].map(|key| vector(&stages[format!("{key}{arm}")]));
        let total: f64 = n[..looks].iter().sum();
        let centre = (0..looks).map(|k| n[k] * mean[k]).sum::<f64>() / total;
        (
            total,
            centre,
            (0..looks).map(|k| (n[k] - 1.0) * sd[k].powi(2) + n[k] * (mean[k] - centre).powi(2)).sum::<f64>(),
        )
    });
    let sd = ((squares1 + squares2) / (n1 + n2 - 2.0)).sqrt();
    (one_estimate(mean1 - mean2, sd * (1.0 / n1 + 1.0 / n2).sqrt(), n1 + n2 - 2.0), sd)
}

#[test]
fn a_trial_of_superiority_matches_rpact_at_every_look() {
    let case = &published("analyses")[0];
    let (values, z, shares) = (&case["published"], vector(&case["efficacy_z_recomputed"]), [0.25, 0.5, 0.75, 1.0]);
    let boundaries = SequentialDesign::from_boundaries(shares, &z, &[]).boundaries().unwrap();
    let test = ThroughoutTest::new(CurveHypothesis::superiority(Better::Higher));
    let at = |boundaries, look| {
        InterimTest::new(test.clone(), boundaries, look).test(&cumulative(&case["stages"], look).0).unwrap()
    };
    for look in 1..=4 {
        let outcome = at(&boundaries, look);
        assert_near(outcome.interval().lower(), number(&values["repeated_lower"][look - 1]), 4.6e-6);
        assert_near(outcome.interval().upper(), number(&values["repeated_upper"][look - 1]), 3.6e-5);
        assert_eq!(outcome.shown(), look == 4);
    }
    // Fifteen subjects a stage, at 2 : 1, with an SD of 100.
    let stage = 15.0 * (2.0 / 9.0) / 1e4;
    let power = |boundaries, look, stages: f64| {
        interim(&at(boundaries, look)).conditional_power_for(130.0, stages * stage).unwrap()
    };
    assert_near(power(&boundaries, 2, 2.0), number(&values["conditional_power_at_2"][1]), 7e-8);
    assert_near(power(&boundaries, 3, 1.0), number(&values["conditional_power_at_3"][0]), 6e-8);
    // A last boundary out of reach leaves the chance of the third look alone.
    let third_alone = SequentialDesign::from_boundaries(shares, &[z[0], z[1], z[2], 21.0], &[]).boundaries().unwrap();
    assert_near(power(&third_alone, 2, 2.0), number(&values["conditional_power_at_2"][0]), 7e-8);

    let last = at(&boundaries, 4);
    let (estimate, interval) = interim(&last).adjusted_estimate().unwrap();
    assert_near(interim(&last).adjusted_p_value().unwrap(), number(&values["stagewise_p"]), 5e-9);
    assert_all_near(&[interval.lower(), interval.upper()], &vector(&values["final_interval"]), 1e-4);
    assert_near(estimate, number(&values["median_unbiased"]), 5e-5);
}

#[test]
fn a_trial_of_non_inferiority_matches_rpact() {
    let case = &published("analyses")[1];
    let (values, z, shares) = (&case["published"], vector(&case["efficacy_z_recomputed"]), [0.2, 0.5, 0.8, 1.0]);
    let design = |z: &[f64]| SequentialDesign::from_boundaries(shares, z, &[0.5244005127; 3]);
    // rpact's futility bounds bind here. Ours do not, so these boundaries spend more than its 0.025.
    assert_refused(design(&z).boundaries(), ErrorKind::InvalidOption, &["false claim", "do not bind"]);
    let at = |z: &[f64], look| {
        let test = ThroughoutTest::new(within(0.2, Better::Lower)).alpha(0.04);
        InterimTest::new(test, &design(z).alpha(0.04).boundaries().unwrap(), look)
            .test(&cumulative(&case["stages"], look).0)
            .unwrap()
    };
    for look in 1..=2 {
        assert_near(at(&z, look).interval().lower(), number(&values["repeated_lower"][look - 1]), 1.2e-6);
        assert_near(at(&z, look).interval().upper(), number(&values["repeated_upper"][look - 1]), 1.4e-7);
    }
    let sd = cumulative(&case["stages"], 2).1;
    assert_near(sd, number(&values["pooled_sd"]), 4.1e-7);
    let power = |z: &[f64]| interim(&at(z, 2)).conditional_power_for(-0.2, 160.0 * (3.0 / 16.0) / (sd * sd)).unwrap();
    assert_all_near(&[power(&[z[0], z[1], z[2], 21.0]), power(&z)], &vector(&values["conditional_power_at_2"]), 3e-8);
}

/// Three visits with this information, of which only one is near the margin.
fn visits(information: &[Vec<f64>], look: usize, weakest: usize) -> MeanDifference {
    let covariance = Array2::from_diag(&information.iter().map(|own| 1.0 / own[look]).collect::<Array1<f64>>());
    let estimates = [0, 1, 2].map(|visit| if visit == weakest { 0.0 } else { 50.0 });
    MeanDifference::from_estimate([4.0, 8.0, 12.0], estimates, &covariance, [f64::INFINITY]).unwrap()
}

#[test]
fn each_visit_has_the_boundaries_of_its_own_information() {
    let (values, boundaries) = (&expected("confirmatory.json")["looks"], three_looks(Spending::Pocock));
    let information = matrix(&values["information"]);
    let through = |weakest, prepare: fn(InterimTest<ThroughoutTest>) -> InterimTest<ThroughoutTest>| {
        let first = prepare(at_look(&boundaries, 1)).test(&visits(&information, 0, weakest)).unwrap();
        let next = |earlier, look| {
            prepare(at_look(&boundaries, look + 1)).after(&earlier).test(&visits(&information, look, weakest)).unwrap()
        };
        interim(&(1..3).fold(first, next)).boundaries().to_vec()
    };
    for (visit, own) in matrix(&values["by_planned_shares"]).iter().enumerate() {
        assert_all_near(&through(visit, |test| test), own, 1e-6);
    }
    assert_all_near(&through(2, |test| test.max_information(1.6)), &vector(&values["by_max_information"]), 1e-6);
}

#[test]
fn the_decision_follows_the_boundaries_in_both_directions() {
    let boundaries =
        SequentialDesign::new([0.5, 1.0], Spending::Pocock).futility(Spending::Pocock).boundaries().unwrap();
    let ([upper, last], lower) = ([0, 1].map(|look| boundaries.efficacy()[look]), boundaries.futility()[0]);
    for (better, sign) in [(Better::Higher, 1.0), (Better::Lower, -1.0)] {
        for (look, z, decision) in [
            (1, upper + 1e-6, InterimDecision::Stop),
            (1, upper - 1e-6, InterimDecision::GoOn),
            (1, lower + 1e-6, InterimDecision::GoOn),
            (1, lower - 1e-6, InterimDecision::Futile),
            (2, last + 1e-6, InterimDecision::Stop),
            (2, last - 1e-6, InterimDecision::Ended),
        ] {
            let test = InterimTest::new(IntegralTest::new(within(3.0, better)), &boundaries, look);
            let outcome = test.test(&one_estimate(sign * (0.5 * z - 3.0), 0.5, f64::INFINITY)).unwrap();
            assert_eq!((interim(&outcome).decision(), outcome.shown()), (decision, decision == InterimDecision::Stop));
            assert_eq!(outcome.conclusion() == Some(Conclusion::NonInferior), outcome.shown());
            assert_near(interim(&outcome).z(), z, 1e-9);
            assert_near(interim(&outcome).information(), 4.0, 1e-12);
            assert_eq!(interim(&outcome).adjusted_p_value().is_none(), decision == InterimDecision::GoOn);
            if look == 2 {
                // On the last boundary, the stage-wise p-value is α and its bound is the margin.
                let (_, interval) = interim(&outcome).adjusted_estimate().unwrap();
                assert_near(interim(&outcome).adjusted_p_value().unwrap(), 0.025, 1e-6);
                assert_near((sign * interval.lower()).min(sign * interval.upper()), -3.0, 1e-5);
            }
        }
    }
}

#[test]
fn a_ratio_at_a_look_is_its_own_test_at_the_nominal_level() {
    let boundaries = three_looks(Spending::Pocock);
    let test = GeneralizedTest::new(sway_hypothesis());
    let outcome = InterimTest::new(test, &boundaries, 2).test(&sway()).unwrap();
    assert_eq!(outcome.interval(), test.alpha(outcome.verdict().alpha()).test(&sway()).unwrap().interval());
    assert!(outcome.verdict().alpha() < 0.0125 && outcome.has_note(NoteKind::Liberal));
    // The geometric means' test is the curves' on the logs, whose stage-wise inference rpact confirms.
    let hypothesis = RatioHypothesis::non_inferiority(1.25, Better::Lower).unwrap();
    let samples = summaries((50, 0.02, 0.25), (50, 0.1, 0.25));
    let ratio = InterimTest::new(GeometricMeanTest::new(hypothesis).pooled(), &boundaries, 2).test(&samples).unwrap();
    let logs = InterimTest::new(ThroughoutTest::new(within(1.25_f64.ln(), Better::Lower)), &boundaries, 2);
    let logs = logs.test(&one_estimate(-0.08, 0.1, 98.0)).unwrap();
    let [(ratio, ratios), (log, logs)] = [interim(&ratio), interim(&logs)].map(|own| own.adjusted_estimate().unwrap());
    assert_all_near(&[ratio.ln(), ratios.lower().ln(), ratios.upper().ln()], &[log, logs.lower(), logs.upper()], 1e-9);
}

#[test]
fn information_that_overruns_or_stalls_keeps_the_level() {
    let boundaries = three_looks(Spending::OBrienFleming);
    let at = |information: f64| one_estimate(-0.5, information.powf(-0.5), f64::INFINITY);
    let overrun = at_look(&boundaries, 1).max_information(4.0).test(&at(4.2)).unwrap();
    assert_near(overrun.verdict().alpha(), 0.025, 1e-9);
    assert_eq!(interim(&overrun).decision(), InterimDecision::Ended);
    let next = at_look(&boundaries, 2).max_information(4.0).after(&overrun).test(&at(5.0));
    assert_refused(next, ErrorKind::InvalidOption, &["past the last"]);

    let first = at_look(&boundaries, 1).test(&at(2.0)).unwrap();
    let fallen = at_look(&boundaries, 2).after(&first).test(&at(1.4)).unwrap();
    assert_all_near(interim(&fallen).boundaries(), boundaries.efficacy(), 1e-8);
    assert!(fallen.has_note(NoteKind::SuspectData));
}

#[test]
fn with_no_chance_of_stopping_early_the_adjusted_result_is_the_plain_one() {
    let never = SequentialDesign::from_boundaries([0.5, 1.0], &[21.0, 1.96], &[]).boundaries().unwrap();
    let assert_plain = |at_look: &Verdict, plain: Interval| {
        let (_, interval) = at_look.interim().unwrap().adjusted_estimate().unwrap();
        assert_all_near(&[interval.lower(), interval.upper()], &[plain.lower(), plain.upper()], 1e-5);
    };
    // Far from the margin, with few degrees of freedom, z is much less than t.
    let (test, data) = (ThroughoutTest::new(within(1.0, Better::Lower)), one_estimate(-1.0, 0.2, 12.0));
    assert_plain(at_look_of(test.clone(), &never).test(&data).unwrap().verdict(), test.test(&data).unwrap().interval());
    let (test, data) = (GeneralizedTest::new(sway_hypothesis()), summaries((12, 1.0, 1.0), (12, 0.0, 0.3)));
    assert_plain(at_look_of(test, &never).test(&data).unwrap().verdict(), test.test(&data).unwrap().interval());
}

fn at_look_of<Test>(test: Test, boundaries: &SequentialBoundaries) -> InterimTest<Test> {
    InterimTest::new(test, boundaries, 2)
}

#[test]
fn a_time_that_crossed_at_an_earlier_look_has_no_adjusted_result() {
    let boundaries = SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries().unwrap();
    let at = |estimates: [f64; 2], variance: f64| {
        MeanDifference::from_estimate([4.0, 8.0], estimates, &(Array2::eye(2) * variance), [f64::INFINITY]).unwrap()
    };
    let first = at_look(&boundaries, 1).test(&at([3.0, 0.0], 1.0)).unwrap();
    for (estimates, is_adjusted) in [([2.0, 3.0], false), ([3.0, 2.0], true)] {
        let last = at_look(&boundaries, 2).after(&first).test(&at(estimates, 0.5)).unwrap();
        assert!(last.shown() && interim(&last).adjusted_estimate().is_some() == is_adjusted);
    }
}

#[test]
fn bad_designs_and_looks_are_refused() {
    let design = |shares: &[f64]| SequentialDesign::new(shares, Spending::OBrienFleming);
    for (shares, phrase) in [
        (&[0.7, 0.4, 1.0][..], "out of order"),
        (&[0.5, 0.5000001, 1.0], "too close"),
        (&[0.5, 1.0, 1.2], "look 3 is at 1.2"),
        (&[0.0, 1.0], "look 1 is at 0.0"),
        (&[f64::NAN, 1.0], "look 1 is at NaN"),
        (&[0.4, 0.8], "must be at 1"),
        (&[1.0], "at least 2"),
    ] {
        assert_refused(design(shares).boundaries(), ErrorKind::InvalidOption, &[phrase]);
    }
    assert_refused(design(&[0.5, 1.0]).power(1.0).boundaries(), ErrorKind::InvalidOption, &["power"]);
    assert_refused("hsd:99".parse::<Spending>(), ErrorKind::InvalidOption, &["±40"]);
    assert_refused("power".parse::<Spending>(), ErrorKind::InvalidOption, &["power:3"]);

    let (boundaries, data) = (three_looks(Spending::Pocock), one_estimate(0.0, 1.0, 50.0));
    let (first, later) = (at_look(&boundaries, 1).test(&data).unwrap(), one_estimate(0.1, 0.8, 80.0));
    let other_claim = InterimTest::new(ThroughoutTest::new(within(2.0, Better::Higher)), &boundaries, 2);
    for (test, phrase) in [
        (at_look(&boundaries, 4), "past the last"),
        (at_look(&boundaries, 0), "counted from 1"),
        (at_look(&boundaries, 3).after(&first), "out of order"),
        (at_look(&three_looks(Spending::OBrienFleming), 2).after(&first), "keep the design"),
        (at_look(&boundaries, 2).after(&first).max_information(3.0), "keep the design"),
        (at_look(&boundaries, 2).max_information(1e6), "far from"),
        (other_claim.after(&first), "one claim"),
        (InterimTest::new(ThroughoutTest::new(within(1.0, Better::Higher)).alpha(0.05), &boundaries, 1), "overall α"),
    ] {
        assert_refused(test.test(&later), ErrorKind::InvalidOption, &[phrase]);
    }
    let stated = |z: [f64; 2]| SequentialDesign::from_boundaries([0.5, 1.0], &z, &[]).boundaries().unwrap();
    let lenient = at_look(&stated([1.97, 3.2]), 1).test(&data).unwrap();
    let changed = at_look(&stated([3.5, 1.965]), 2).after(&lenient).test(&later);
    assert_refused(changed, ErrorKind::InvalidOption, &["1.97, 3.2", "keep the design"]);
    assert_refused(at_look(&boundaries, 2).after(&first).test(&data), ErrorKind::InvalidData, &["earlier look"]);
}

#[test]
fn simulated_trials_have_the_designs_size_and_power() {
    const TRIALS: usize = 10_000;
    let design = SequentialDesign::new([0.4, 0.7, 1.0], Spending::Pocock).power(0.9);
    let scenario = LogNormalScenario::from_ratio(1.0, Arms::both(1.0)).unwrap();
    for (design, has_effect, rate) in
        [(design.clone(), false, 0.025), (design.futility(Spending::Power(2.0)), true, 0.9)]
    {
        let boundaries = design.boundaries().unwrap();
        let margin = f64::from(has_effect) * (1.959964 + 1.281552) * (boundaries.inflation() * 2.0 / 200.0).sqrt();
        let test = GeometricMeanTest::new(RatioHypothesis::non_inferiority(margin.exp(), Better::Lower).unwrap());
        let study = Study::new(SequentialScenario::new(scenario, &boundaries)).trials(TRIALS);
        let test = SequentialTest::new(test, &boundaries);
        assert_share(study.power(&test, Arms::both(200)).unwrap().rate(), rate, &[TRIALS]);
        for looks in (0..30).map(|trial| study.draw(trial, Arms::both(200)).unwrap()) {
            assert_eq!(test.shows(&looks, 1).unwrap(), test.test(&looks).unwrap().shown());
        }
    }
}

#[test]
fn a_simulated_look_extends_the_one_before() {
    let boundaries = SequentialDesign::new([0.9, 1.0], Spending::Pocock).boundaries().unwrap();
    let scenario = CurveScenario::new([0.0, 1.0, 2.0], |_, _| 0.0, Kernel::exponential(1.0, 2.0).unwrap()).unwrap();
    let scenario = scenario.dropout(Arms::both(Dropout::new(0.2).unwrap())).placebo(|_| 1.0, 0.5).unwrap();
    let scenario = scenario.baseline_covariate().unwrap().estimator(Estimator::new().retention("placebo", 0.2));
    let study = Study::new(SequentialScenario::new(scenario, &boundaries));
    let gap = |trial| {
        let looks = study.draw(trial, Arms::both(100)).unwrap();
        let [first, last] = [0, 1].map(|look| looks[look].as_ref().unwrap().visits()[1]);
        ((first.estimate() - last.estimate()) / last.std_error()).powi(2)
    };
    // The mean is 1/0.9 − 1, with a Monte Carlo error of 0.016. Independent looks would give about 2.
    assert_near((0..100).map(gap).sum::<f64>() / 100.0, 1.0 / 9.0, 0.064);
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn any_design_has_its_power_and_ordered_boundaries(
        first in 0.01..0.6f64, growth in 1.011..1.6f64, gamma in -40.0..40.0f64, rho in 0.05..40.0f64, power in 0.5..0.999f64,
    ) {
        for [efficacy, futility] in [[Spending::HwangShihDeCani(gamma), Spending::Power(rho)], [Spending::OBrienFleming, Spending::HwangShihDeCani(gamma)]] {
            let design = SequentialDesign::new([first, first * growth, 1.0], efficacy).futility(futility).power(power);
            let boundaries = design.boundaries().unwrap();
            prop_assert!((boundaries.cumulative_power()[2] - power).abs() < 1e-6);
            prop_assert!(boundaries.efficacy().iter().all(|z| (1.9599..=21.0).contains(z)) && boundaries.inflation() > 0.999_999);
            prop_assert!(boundaries.futility().iter().zip(boundaries.efficacy()).all(|(lower, upper)| lower <= upper));
        }
    }
}
