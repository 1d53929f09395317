//! Planning the analysis that will be run.

use noninferiority::ndarray::array;
use noninferiority::prelude::*;
use proptest::prelude::*;

use crate::support::*;

/// A test as a user's own would be, which always gets the full analysis.
struct InFull<Test>(Test);

impl<Test: NonInferiorityTest<MeanDifference>> NonInferiorityTest<MeanDifference> for InFull<Test> {
    type Outcome = Test::Outcome;

    fn test(&self, difference: &MeanDifference) -> Result<Self::Outcome> {
        self.0.test(difference)
    }
}

/// The tallies agree; and on the first trial the fast path tips just where α passes the full analysis's p-value.
fn assert_decided_alike<Test: NonInferiorityTest<MeanDifference> + Sync>(
    study: &Study<CurveScenario>,
    subjects: Arms<usize>,
    test: impl Fn(f64) -> Test,
) {
    let in_full = study.power(&InFull(test(0.025)), subjects).unwrap();
    assert_eq!(study.power(&test(0.025), subjects).unwrap(), in_full);
    let Ok(outcome) = study.draw(0, subjects).and_then(|difference| test(0.025).test(&difference)) else { return };
    let p_value = outcome.evidence().probability();
    if (1e-8..0.4).contains(&p_value) {
        let shown = |factor: f64| study.clone().trials(1).power(&test(factor * p_value), subjects).unwrap().shown();
        assert_eq!([shown(0.9999), shown(1.0001)], [0, 1]);
    }
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn the_fast_path_and_the_full_analysis_decide_alike(
        seed: u64, visits in 2..7_u32, new in 6..60_usize, reference in 6..60_usize, share in prop::sample::select(vec![0.0, 0.1, 0.4]),
        dependence in -1.0..1.0, skew in 0.0..0.6, has_baseline: bool, is_common: bool, is_adjusted: bool, is_spline: bool,
    ) {
        let mean = |arm, time: f64| 50.0 + time * if arm == Arm::New { 0.02 } else { 0.0 };
        let scenario = CurveScenario::new((0..visits).map(|visit| f64::from(visit * visit)), mean, Kernel::exponential(1.0, 9.0).unwrap()).unwrap();
        let dropout = Arms { new: Dropout::depending_on_last_value(share, dependence), reference: Dropout::new(share / 2.0) };
        let scenario = scenario.skew(skew).unwrap().scale(Arms { new: 1.3, reference: 1.0 }).unwrap().dropout(dropout.map(Result::unwrap));
        let estimator = Estimator::new()
            .covariance(if is_common { Covariance::Common } else { Covariance::ByArm })
            .std_errors(if is_adjusted { StdErrorMethod::Adjusted } else { StdErrorMethod::Model })
            .smoother(if is_spline { Smoother::natural_spline() } else { Smoother::linear() });
        let scenario = if has_baseline { scenario.baseline_covariate().unwrap() } else { scenario };
        let (study, subjects) = (Study::new(scenario.estimator(estimator)).seed(seed).trials(20), Arms { new, reference });
        assert_decided_alike(&study, subjects, |alpha| ThroughoutTest::new(within(1.2, Better::Lower)).alpha(alpha));
        assert_decided_alike(&study, subjects, |alpha| IntegralTest::new(within(0.8, Better::Lower)).calibration(Calibration::Analytic).alpha(alpha));
        assert_decided_alike(&study, subjects, |alpha| BandTest::new(within(0.7, Better::Lower)).calibration(Calibration::Analytic).alpha(alpha));
    }
}

#[test]
fn crossover_powers_and_sizes_match_powertost() {
    for row in items(&expected("published.json")["paired_and_crossover"]["powertost_noninferiority_2x2"]["rows"]) {
        let (margin, subjects) = (number(&row["margin"]), number(&row["n"]) as usize);
        let scenario =
            LogNormalScenario::from_ratio(number(&row["ratio"]), Arms::both(number(&row["cv"]).powi(2).ln_1p()));
        let study = Study::new(scenario.unwrap().crossover(0.0).unwrap()).trials(10_000);
        let hypothesis =
            RatioHypothesis::non_inferiority(margin, if margin < 1.0 { Better::Higher } else { Better::Lower });
        let test = GeometricMeanTest::new(hypothesis.unwrap()).pooled();
        if let Some(power) = row["power"].as_f64() {
            assert_share(study.power(&test, Arms::both(subjects)).unwrap().rate(), power, &[10_000]);
        }
        if let Some(target) = row["target"].as_f64() {
            // PowerTOST takes the next even size. The range is of 2 Monte Carlo errors, and a subject is about 2 more.
            let range = study.sample_size(&test, target).unwrap().monte_carlo_range();
            assert!((range.start() - 1..=range.end() + 2).contains(&subjects) && range.count() <= 5, "{row}");
        }
    }
}

#[test]
fn one_adjusted_visit_has_the_power_of_the_t_test_on_the_residual() {
    let theirs = &expected("designs.json")["power"];
    let scenario = CurveScenario::from_covariance([0.0, 8.0], |_, _| 0.0, &array![[1.0, 0.6], [0.6, 1.0]]).unwrap();
    let study =
        Study::new(scenario.baseline_covariate().unwrap().estimator(Estimator::new().covariance(Covariance::Common)))
            .trials(20_000);
    let test = ThroughoutTest::new(within(0.25, Better::Lower).at(8.0));
    assert_share(study.power(&test, Arms::both(160)).unwrap().rate(), number(&theirs["at_160"]), &[20_000]);
    // One subject adds 0.0025 to the power, and 4 Monte Carlo errors are 0.011.
    assert_near(study.sample_size(&test, 0.8).unwrap().subjects().reference as f64, number(&theirs["n_for_80"]), 5.0);
}

#[test]
fn the_monte_carlo_range_covers_other_seeds() {
    let study = Study::new(LogNormalScenario::from_ratio(1.0, Arms::both(1.0)).unwrap()).trials(500);
    let test = GeometricMeanTest::new(RatioHypothesis::non_inferiority(0.8, Better::Higher).unwrap());
    // The t test needs 2·(1.96 + 0.8416)²/ln(0.8)² + 1 subjects an arm.
    let ranges: Vec<_> =
        (0..100).map(|seed| study.clone().seed(seed).sample_size(&test, 0.8).unwrap().monte_carlo_range()).collect();
    assert_share(ranges.iter().filter(|range| range.contains(&316)).count() as f64 / 100.0, 0.95, &[100]);
    assert!(ranges.iter().all(|range| range.end() - range.start() < 120));
}

#[test]
fn a_large_pilot_plans_as_the_scenario_that_it_came_from() {
    let base = CurveScenario::new([0.0, 1.0, 2.0, 3.0], |_, _| 0.0, Kernel::exponential(1.0, 4.0).unwrap()).unwrap();
    let base = base.scale(Arms { new: 1.2, reference: 1.0 }).unwrap().dropout(Arms::both(Dropout::new(0.3).unwrap()));
    let test = ThroughoutTest::new(within(0.4, Better::Lower).at(3.0));
    for scenario in [base.clone().baseline_covariate(), base.clone().paired(0.4), base.crossover(0.4)] {
        let scenario = scenario.unwrap();
        let pilot = scenario.trial(Arms::both(20_000), &mut Arms { new: 1, reference: 2 }.map(Random::new)).unwrap();
        let like_pilot = CurveScenario::from_pilot(&pilot, Estimator::new(), |_| 0.0).unwrap();
        let power =
            |scenario, subjects| Study::new(scenario).trials(2_000).power(&test, Arms::both(subjects)).unwrap().rate();
        let (ours, truth) = (power(like_pilot, 100), power(scenario, 100));
        assert!((0.3..0.95).contains(&truth), "{truth}");
        assert_share(ours, truth, &[2_000, 2_000]);
    }
}

#[test]
fn a_covariate_and_pairing_raise_a_ratios_power_as_they_cut_its_variance() {
    let scenario = |variance: f64| LogNormalScenario::from_ratio(1.0, Arms::both(variance)).unwrap();
    let hypothesis = RatioHypothesis::non_inferiority(0.8, Better::Higher).unwrap();
    let power = |scenario: Result<LogNormalScenario>| {
        Study::new(scenario.unwrap())
            .trials(4_000)
            .power(&GeometricMeanTest::new(hypothesis).pooled(), Arms::both(100))
            .unwrap()
            .rate()
    };
    let plain = power(Ok(scenario(0.32)));
    assert_share(power(scenario(0.5).covariate(0.6)), plain, &[4_000, 4_000]);
    assert_share(power(scenario(0.5).paired(0.36)), plain, &[4_000, 4_000]);

    let study = Study::new(scenario(0.32).with_zeros(0.3).unwrap());
    let values = study.draw(0, Arms::both(10_000)).unwrap().values();
    assert_share(values.new.iter().filter(|&&value| value == 0.0).count() as f64 / 1e4, 0.3, &[10_000]);
    assert!(study.trials(500).sample_size(&MeanRatioTest::new(hypothesis), 0.8).unwrap().subjects().new > 200);
    assert_refused(
        scenario(0.5).crossover(0.3).unwrap().with_zeros(0.1),
        ErrorKind::InvalidOption,
        &["crossover with zeros"],
    );
}

#[test]
fn drawn_sums_have_the_power_of_drawn_subjects() {
    const TRIALS: usize = 3_000;
    let plain = CurveScenario::new([0.0, 1.0, 3.0], |_, _| 0.0, Kernel::exponential(1.0, 3.0).unwrap()).unwrap();
    let plain = plain.scale(Arms { new: 1.3, reference: 1.0 }).unwrap().dropout(Arms::both(Dropout::new(0.4).unwrap()));
    let kenward_roger = Estimator::new().covariance(Covariance::Common).std_errors(StdErrorMethod::KenwardRoger);
    let baseline = plain.clone().baseline_covariate().unwrap();
    let looks = SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries().unwrap();
    let assert_alike = |sums: &Tally, subjects: Tally| {
        assert!(sums != &subjects && (0.2..0.9).contains(&sums.rate()), "{sums}");
        assert_share(sums.rate(), subjects.rate(), &[TRIALS; 2]);
    };
    for scenario in [plain.clone(), plain.crossover(0.2).unwrap(), baseline.clone(), baseline.estimator(kenward_roger)]
    {
        for (subjects, margin) in [(8, 2.0), (40, 0.8)] {
            let (study, test) =
                (Study::new(scenario.clone()).trials(TRIALS), ThroughoutTest::new(within(margin, Better::Lower)));
            let in_full = study.power(&InFull(test.clone()), Arms::both(subjects)).unwrap();
            assert_alike(&study.power_curve(&test, [subjects]).unwrap()[0], in_full);
        }
        let study = Study::new(SequentialScenario::new(scenario, &looks)).trials(TRIALS);
        let test = SequentialTest::new(ThroughoutTest::new(within(0.8, Better::Lower)), &looks);
        assert_alike(&study.power_curve(&test, [40]).unwrap()[0], study.power(&test, Arms::both(40)).unwrap());
    }
}

#[test]
fn a_power_curve_draws_subjects_where_sums_would_not_be_exact() {
    let plain = CurveScenario::new([0.0, 1.0, 3.0], |_, _| 0.0, Kernel::exponential(1.0, 3.0).unwrap()).unwrap();
    let (test, selective) =
        (ThroughoutTest::new(within(0.9, Better::Lower)), Dropout::depending_on_last_value(0.3, 1.0));
    let sandwich = Estimator::new().std_errors(StdErrorMethod::Sandwich);
    for (scenario, test) in [
        (plain.clone().skew(0.5).unwrap(), test.clone()),
        (plain.clone().dropout(Arms::both(selective.unwrap())), test.clone()),
        (plain.clone().estimator(sandwich), test.clone()),
        (plain, test.calibration(Calibration::SkewGuard)),
    ] {
        let study = Study::new(scenario).trials(300);
        assert_eq!(study.power_curve(&test, [30]).unwrap()[0], study.power(&test, Arms::both(30)).unwrap());
    }
}

#[test]
fn a_margin_that_dips_between_the_visits_is_still_tested_there() {
    let scenario = CurveScenario::new([0.0, 2.0], |_, _| 0.0, Kernel::exponential(1.0, 3.0).unwrap()).unwrap();
    let study = Study::new(scenario).trials(300);
    for margin in
        [Margin::from_fn(|time| (time - 1.0).abs()), Margin::points([(0.0, 1.0), (1.0, 0.0), (2.0, 1.0)]).unwrap()]
    {
        let test = ThroughoutTest::new(CurveHypothesis::non_inferiority(margin, Better::Lower));
        assert!(study.power_curve(&test, [200]).unwrap()[0].rate() < 0.07);
    }
}

#[test]
fn a_large_size_is_found_to_a_fifth_of_a_percent() {
    let scenario = CurveScenario::from_covariance([1.0], |_, _| 0.0, &array![[1.0]]).unwrap();
    let size =
        Study::new(scenario).trials(4_000).sample_size(&ThroughoutTest::new(within(0.06, Better::Lower)), 0.9).unwrap();
    // The z test needs 2·(1.96 + 1.2816)²/0.06² subjects an arm. The range is of two Monte Carlo errors either way.
    let (found, range) = (size.subjects().reference, size.monte_carlo_range());
    assert!(found.abs_diff(5_837) < range.count(), "{size}");
    let short = size.tried().iter().rfind(|tally| tally.subjects().reference < found).unwrap();
    assert!(short.rate() < 0.9 && found - short.subjects().reference <= found / 500);
}

#[test]
fn a_claim_of_retention_in_a_window_has_the_power_of_drawn_subjects() {
    let scenario =
        CurveScenario::new([0.0, 1.0, 2.0, 3.0], |_, _| 0.0, Kernel::exponential(1.0, 3.0).unwrap()).unwrap();
    // The reference beats placebo only from the third visit on.
    let scenario =
        scenario.placebo(|time| f64::from(time > 1.5), 1.0).unwrap().dropout(Arms::both(Dropout::new(0.2).unwrap()));
    let estimator = Estimator::new().retention("placebo", 0.5).grid(Grid::default().window(2.0..));
    let (study, test) = (
        Study::new(scenario.estimator(estimator)).trials(2_000),
        ThroughoutTest::new(CurveHypothesis::retention(Better::Lower)),
    );
    let of_subjects = study.power(&test, Arms::both(50)).unwrap().rate();
    assert!((0.4..0.9).contains(&of_subjects));
    assert_share(study.power_curve(&test, [50]).unwrap()[0].rate(), of_subjects, &[2_000; 2]);
}
