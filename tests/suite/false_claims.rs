//! Inputs on which a careless analysis says "shown" when the new treatment is far worse, or gives false comfort.

use noninferiority::ndarray::{Array2, array};
use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

const FLAGS: &str = "--subject id --arm arm --new new --reference ref --better lower";

fn on_file(name: &str, flags: &str) -> Value {
    analyze("analyze_curves", &fault(name), flags).unwrap()
}

/// Curves on `schedule(arm, subject)`, with noise of SD 0.1, whose new arm is `worse(time)` higher.
fn trial_on(subjects: usize, mut schedule: impl FnMut(Arm, usize) -> Vec<f64>, worse: impl Fn(f64) -> f64) -> Trial {
    let mut normal = normals(1);
    let visits = Arms::from_fn(|arm| {
        let mut records = Vec::new();
        for subject in 0..subjects {
            for time in schedule(arm, subject) {
                let mean = if arm == Arm::New { worse(time) } else { 0.0 };
                records.push((format!("{arm}{subject}"), time, mean + 0.1 * normal()));
            }
        }
        Visits::from_records(records).unwrap()
    });
    Trial::new(visits).unwrap()
}

fn throughout(difference: &MeanDifference, margin: f64) -> ThroughoutOutcome {
    ThroughoutTest::new(within(margin, Better::Lower)).test(difference).unwrap()
}

#[test]
fn an_early_peak_between_the_grids_points_is_seen() {
    let report = on_file("early_peak.csv", &format!("{FLAGS} --time hour --value y --margin 1.5"));
    let tests = &report["tests"];
    assert_eq!(tests["throughout"]["shown"], false);
    assert!(number(&tests["throughout"]["weakest"]["time"]) < 2.5);
    assert!(number(&tests["throughout"]["weakest"]["estimate"]) > 8.0);
    for test in ["band", "pointwise", "supremum"] {
        let covers_peak = |region: &Value| number(&region["start"]) < 1.0 && number(&region["end"]) > 1.0;
        assert!(!items(&tests[test]["regions"]).iter().any(covers_peak), "{test}");
    }
}

#[test]
fn no_grid_steps_over_a_visit() {
    let times = [0.0, 0.1, 0.2, 50.0, 100.0];
    let peak = |time| if time == 0.1 { 10.0 } else { 0.0 };
    let complete = trial_on(12, |_, _| times.to_vec(), peak);
    let one_gap =
        trial_on(12, |_, subject| times.into_iter().filter(|&time| subject > 0 || time != 50.0).collect(), peak);
    let ends = Estimator::new().grid(Grid::at([0.0, 100.0]));
    let differences = [
        Estimator::new().route(Route::Subjects).estimate(&one_gap),
        ends.estimate(&complete),
        ends.estimate(&one_gap),
        ends.supplied(times, times.map(peak), &(Array2::eye(5) / 100.0), [50.0]),
    ];
    for difference in differences.map(Result::unwrap) {
        let outcome = throughout(&difference, 1.0);
        assert_eq!((outcome.shown(), outcome.weakest().time()), (false, 0.1));
        assert!(difference.curve().iter().all(|point| point.time() != 0.1));
    }
}

#[test]
fn an_average_counts_the_visits_between_the_grids_points() {
    let estimator = Estimator::new().grid(Grid::at([0.0, 2.0]));
    let difference = estimator.supplied([0.0, 1.0, 2.0], [0.0, 10.0, 0.0], &Array2::eye(3), [50.0]).unwrap();
    assert_near(IntegralTest::new(within(3.0, Better::Lower)).test(&difference).unwrap().estimate(), 5.0, 1e-12);
}

#[test]
fn a_margins_knot_between_the_grids_points_is_tested() {
    let difference =
        MeanDifference::from_estimate([0.0, 100.0], [1.0, 1.0], &(Array2::eye(2) / 100.0), [50.0]).unwrap();
    let dip = Margin::points([(0.0, 3.0), (40.2, 3.0), (40.5, 0.5), (40.8, 3.0), (100.0, 3.0)]).unwrap();
    for hypothesis in [
        CurveHypothesis::non_inferiority(dip.clone(), Better::Lower),
        CurveHypothesis::equivalence(Margin::constant(3.0).unwrap(), dip),
    ] {
        let outcome = ThroughoutTest::new(hypothesis).test(&difference).unwrap();
        assert_eq!((outcome.shown(), outcome.weakest().time()), (false, 40.5));
    }
}

#[test]
fn with_too_many_times_the_cost_is_bounded_and_the_peak_is_still_seen() {
    let mut normal = normals(2);
    let own = |_, _| {
        let inner = (1..450).map(|hour| f64::from(hour) + 0.01 * normal());
        [0.0, 450.0].into_iter().chain(inner).collect()
    };
    let trial = trial_on(10, own, |time| if time.round() == 100.0 { 10.0 } else { 0.0 });
    let outcome = throughout(&MeanDifference::from_trial(&trial).unwrap(), 9.0);
    assert!(!outcome.shown() && outcome.band().times().len() <= 1_101);
    assert_mentions(&outcome.to_string(), &["8980 different times, too many to test"]);
}

proptest! {
    #![proptest_config(cases(120))]

    #[test]
    fn a_mean_beyond_the_margin_at_an_observed_time_is_never_shown_throughout(
        log_gaps in prop::collection::vec(-6.0..3.0_f64, 2..12),
        peak in any::<prop::sample::Index>(),
        (subjects, seed) in (20..150_usize, any::<u64>()),
        design in prop::sample::select(vec!["shared", "dropout", "own times", "by arm"]),
    ) {
        let mut times = vec![0.0];
        log_gaps.iter().for_each(|log_gap| times.push(times[times.len() - 1] + log_gap.exp()));
        let (peak, last, mut normal) = (times[peak.index(times.len())], times.len() - 1, normals(seed));
        // A subject's own times stay far closer to the planned ones than those are to each other.
        let schedule = |arm, subject: usize| match design {
            "dropout" if subject.is_multiple_of(9) => times[..=subject % last].to_vec(),
            "own times" => (0..=last).map(|visit| times[visit] + if visit % last == 0 { 0.0 } else { 1e-5 * normal() }).collect(),
            "by arm" if arm == Arm::Reference => (0..=40).map(|step| times[last] * (f64::from(step) / 40.0)).collect(),
            _ => times.clone(),
        };
        let trial = trial_on(subjects, schedule, |time| if (time - peak).abs() < 1e-3 { 2.0 } else { 0.0 });
        // Arms that share no visits have no mixed model, so only there is the route named.
        let estimator = if design == "by arm" { Estimator::new().route(Route::Subjects) } else { Estimator::new() };
        let difference = estimator.estimate(&trial).unwrap();
        prop_assert!(!throughout(&difference, 1.0).shown());
        prop_assert!(throughout(&difference, 3.0).shown());
    }
}

#[test]
fn subjects_with_no_value_are_missing_too() {
    // 20 of the 50 new subjects have no value and the rest have all, so a shift counts for 0.4 of itself.
    for covariate in ["--covariate base", ""] {
        let flags = format!("{FLAGS} --time week --value chg --margin 2 --test throughout --tipping-point {covariate}");
        let test = &on_file("no_visit_after_baseline.csv", &flags)["tests"]["throughout"];
        let worst = vector(&test["band"]["upper"]).into_iter().fold(f64::MIN, f64::max);
        assert_relative(number(&test["tipping_point"]["delta"]), (2.0 - worst) / 0.4, 1e-7);
        assert_mentions(&test["notes"].to_string(), &["missing_at_random"]);
    }
}

fn with_dropout() -> MeanDifference {
    let trial = with_gaps(&[0.0, 1.0], &rows(40, 40, 2, 11), |_, subject, visit| visit == 1 && subject < 10);
    MeanDifference::from_trial(&trial).unwrap()
}

/// A user's test, whose verdict states no direction.
struct Outside(ThroughoutTest);

impl NonInferiorityTest<MeanDifference> for Outside {
    type Outcome = Verdict;

    fn test(&self, difference: &MeanDifference) -> Result<Verdict> {
        Verdict::new(Claim::Other, self.0.test(difference)?.evidence(), 0.025)
    }
}

#[test]
fn a_tipping_point_against_its_tests_direction_is_an_error() {
    let (difference, hypothesis) = (with_dropout(), within(1.0, Better::Lower));
    let outside = Outside(ThroughoutTest::new(hypothesis.clone()));
    for point in [
        difference.tipping_point(&outside.0, Better::Higher),
        difference.tipping_point(&outside, Better::Higher),
        difference.tipping_point(&BandTest::new(hypothesis.clone()), Better::Higher),
        difference.tipping_point(&IntegralTest::new(hypothesis.clone()), Better::Higher),
        difference.tipping_point(&PointwiseTest::new(hypothesis), Better::Higher),
    ] {
        assert_refused(point, ErrorKind::InvalidOption, &["same direction"]);
    }
    assert_eq!(difference.tipping_point(&outside, Better::Lower), difference.tipping_point(&outside.0, Better::Lower));
}

#[test]
fn an_outcome_after_a_shift_states_it() {
    let shifted = with_dropout().with_missing_shifted(3.0).unwrap().with_missing_shifted(-0.5).unwrap();
    for verdict in curve_verdicts(&within(1.0, Better::Lower), &shifted, 0.025, 99).into_iter().map(Result::unwrap) {
        assert_mentions(verdict.statement(), &["shifted 2.5 above"]);
        assert!(!verdict.to_string().contains("missing at random"));
    }
}

#[test]
fn a_smoothed_claim_says_so_and_names_the_visit_against_it() {
    let flags = format!("{FLAGS} --time week --value y --replicates 199 --margin 2.5");
    let smoothed = on_file("one_bad_visit.csv", &format!("{flags} --smoother smoothing-spline"));
    for test in ["throughout", "band", "pointwise", "supremum"] {
        assert_mentions(&smoothed["tests"][test]["statement"].to_string(), &["smoothed"]);
        assert_mentions(&smoothed["tests"][test]["notes"].to_string(), &["at time 6 is 4.4", "beyond the margin"]);
    }
    let advised = &on_file("one_bad_visit.csv", &format!("{flags} --smoother linear"))["tests"]["throughout"];
    assert!(advised["shown"] == false && !advised.to_string().contains("smooth"));
    let wide = on_file("one_bad_visit.csv", &format!("{flags}0 --margin-slope 9 --smoother smoothing-spline"));
    assert!(!wide.to_string().contains("rests on the smoothing"));
}

#[test]
fn smoothing_is_checked_on_every_route() {
    let times: Vec<f64> = (0..70).map(f64::from).collect();
    let peak = |time: f64| if time.round() == 4.0 { 3.0 } else { 0.0 };
    let mut normal = normals(3);
    let trials = [
        trial_on(30, |_, _| times.clone(), peak),
        trial_on(30, |_, subject| times[..if subject == 0 { 8 } else { 9 }].to_vec(), peak),
        trial_on(
            30,
            |_, _| [0.0, 8.0].into_iter().chain(times[1..8].iter().map(|time| time + 0.01 * normal())).collect(),
            peak,
        ),
    ];
    let smoother = Smoother::new(SmootherKind::SmoothingSpline).amount(Amount::DegreesOfFreedom(2.5));
    for trial in trials {
        let outcome = throughout(&Estimator::new().smoother(smoother).estimate(&trial).unwrap(), 2.0);
        assert!(outcome.shown());
        assert_mentions(&outcome.to_string(), &["smoothed", "beyond the margin"]);
    }
}

#[test]
fn a_simultaneous_bound_is_never_inside_the_pointwise_one() {
    for options in
        ["--test band", "--test band --two-sided", "--test band --calibration simulated-t", "--test supremum"]
    {
        let report = on_file("few_df.json", &format!("--supplied --better lower --margin 2.7 --grid visits {options}"));
        let test = report["tests"].as_object().unwrap().values().next().unwrap();
        // The t distribution on 4 degrees of freedom: its 0.975 quantile, and its tail at 2.7.
        assert_near(number(&test["band"]["upper"][5]), 2.776_445_105, 1e-8);
        assert_near(number(&test["p_value"]), 0.027_047_1, 1e-6);
        assert_eq!(test["shown"], false);
    }
    let gaussian =
        on_file("few_df.json", "--supplied --better lower --margin 2.7 --grid visits --calibration gaussian");
    assert_mentions(&gaussian["tests"]["band"]["notes"].to_string(), &["liberal"]);
}

#[test]
fn a_prior_too_wide_to_compute_with_is_an_error() {
    let run = |prior: &str| {
        let flags = format!("--supplied --better lower --margin 3 --grid visits --test pointwise --prior {prior}");
        analyze("analyze_curves", &fault("wide_prior.json"), &flags)
    };
    assert_mentions(&run("squared-exponential:1e12,20").unwrap_err(), &["smaller variance, or the flat prior"]);
    assert!(run("squared-exponential:1e6,20").is_ok() && run("flat").is_ok());
    // A wide prior that hides nothing is the flat one: S₀ = Φ(3).
    let rough = run("exponential:1e12,20").unwrap();
    assert_near(number(&rough["tests"]["pointwise"]["null_probabilities"][3]), 0.998_650_102, 1e-6);
}

#[test]
fn dropout_before_a_single_visit_doubles_the_size() {
    let flags = "curves --times 12 --sd 6 --margin 3 --better lower --dropout 0.5 --trials 2000 --json";
    let plan: Value =
        serde_json::from_str(&example("sample_size", &flags.split(' ').collect::<Vec<_>>()).unwrap()).unwrap();
    // 2,000 trials fix a size to 9% at 4 Monte Carlo errors.
    assert_relative(number(&plan["subjects"]["new"]), 128.0, 0.09);
}

#[test]
fn a_study_whose_every_trial_fails_on_an_option_gives_that_error() {
    let scenario = CurveScenario::new([0.0, 1.0], |_, _| 0.0, Kernel::exponential(1.0, 1.0).unwrap()).unwrap();
    let (study, hypothesis) = (Study::new(scenario).trials(1_000_000_000), within(1.0, Better::Lower));
    let test = ThroughoutTest::new(hypothesis.clone());
    for (test, kind, phrase) in [
        (test.clone().alpha(0.95), ErrorKind::InvalidOption, "α is 0.95"),
        (ThroughoutTest::new(hypothesis.window(5.0..)), ErrorKind::InvalidOption, "window"),
        (test.replicates(usize::MAX), ErrorKind::TooLarge, "replicates"),
    ] {
        assert_refused(study.power(&test, Arms::both(20)), kind, &[phrase]);
        assert_refused(study.sample_size(&test, 0.8), kind, &[phrase]);
    }
    let ratios = Study::new(LogNormalScenario::from_ratio(1.0, Arms::both(0.3)).unwrap());
    let test = GeneralizedTest::new(RatioHypothesis::superiority(Better::Lower)).alpha(0.95);
    assert_refused(ratios.power_curve(&test, [10, 20]), ErrorKind::InvalidOption, &["α is 0.95"]);
}

#[test]
fn in_tiny_arms_the_p_value_at_a_bound_is_alpha() {
    for (new, reference) in
        [((2, 40.0), (30, 0.1)), ((30, 0.1), (2, 40.0)), ((2, 6.0), (2, 0.01)), ((3, 20.0), (9, 1.0))]
    {
        for (name, method) in &ratio_methods()[..6] {
            for (alpha, better) in [(0.025, Better::Higher), (0.025, Better::Lower), (0.3, Better::Higher)] {
                // Moving an arm by the bound puts the margin of a superiority test there.
                let run = |shift: f64| {
                    let samples = summaries((new.0, -shift, new.1), (reference.0, 0.0, reference.1));
                    method(RatioHypothesis::superiority(better), alpha, &samples).unwrap()
                };
                let interval = run(0.0).1;
                let bound = if better == Better::Higher { interval.lower() } else { interval.upper() };
                // Moving the data would also move them against the Bayes test's prior.
                if *name != "bayes" {
                    assert_near(run(bound).0.evidence().probability(), alpha, 1e-5);
                }
            }
        }
    }
}

#[cfg(not(feature = "lapack"))]
#[test]
fn the_host_programs_faer_setting_changes_nothing() {
    let run = || SupremumTest::new(within(1.0, Better::Lower)).test(&with_dropout()).unwrap();
    let before = run();
    faer::disable_global_parallelism();
    assert_eq!(run(), before);
}

#[test]
fn a_short_bootstrap_band_of_skewed_data_has_a_note() {
    let values = mapped(&rows(60, 60, 9, 3), |z| (0.75 * z).exp());
    let times: Vec<f64> = (0..9).map(f64::from).collect();
    let difference = MeanDifference::from_trial(&trial(&times, &values)).unwrap();
    let band =
        |end: f64| BandTest::new(within(1.0, Better::Lower).window(..=end)).replicates(99).test(&difference).unwrap();
    assert_eq!([0.0, 1.0, 8.0].map(|end| band(end).has_note(NoteKind::Skewed)), [true, true, false]);
    assert_mentions(&band(0.0).to_string(), &["throughout test", "skew-guard"]);
    let advised = ThroughoutTest::new(within(1.0, Better::Lower).window(..=0.0)).calibration(Calibration::SkewGuard);
    assert!(advised.test(&difference).unwrap().notes().is_empty());
}

#[test]
fn no_test_counts_variation_below_rounding() {
    // The new arm is 50 worse at time 0, which is lost beside values of 1e18 at time 1.
    let mut values =
        rows(20, 20, 2, 12).map(|rows| rows.iter().map(|row| vec![row[0], 1e18 * row[1]]).collect::<Vec<_>>());
    values.new.iter_mut().for_each(|row| row[0] += 50.0);
    let difference = Estimator::new().grid(Grid::visits()).estimate(&trial(&[0.0, 1.0], &values)).unwrap();
    let margin = Margin::points([(0.0, 1.0), (1.0, 1e19)]).unwrap();
    let hypothesis = CurveHypothesis::non_inferiority(margin, Better::Lower);
    assert!(BandTest::new(hypothesis.clone()).test(&difference).unwrap().regions()[0].start() > 0.0);
    assert!(SupremumTest::new(hypothesis.clone()).test(&difference).unwrap().regions()[0].start() > 0.0);
    assert_eq!(PointwiseTest::new(hypothesis.clone()).test(&difference).unwrap().null_probabilities()[0], 1.0);

    // Here only the first value is lost, and the window ends before the second adds as much as 1.
    let mut values = mapped(&rows(20, 20, 3, 12), |z| z);
    values.new.iter_mut().for_each(|row| *row = vec![row[0] + 50.0, 1e5 * row[1], 1e18 * row[2]]);
    values.reference.iter_mut().for_each(|row| *row = vec![row[0], 1e5 * row[1], 1e18 * row[2]]);
    let difference = Estimator::new().grid(Grid::visits()).estimate(&trial(&[0.0, 1.0, 2.0], &values)).unwrap();
    for verdict in curve_verdicts(&within(5.0, Better::Lower).window(..=1e-5), &difference, 0.025, 199) {
        assert!(!verdict.unwrap().shown());
    }

    let exact =
        MeanDifference::from_estimate([0.0, 1.0], [0.0, 0.0], &array![[0.0, 0.0], [0.0, 0.01]], [50.0]).unwrap();
    assert!(throughout(&exact, 1.0).shown());
}
