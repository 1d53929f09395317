//! The examples' flags reach the library, and their mistakes give one clear message.

use noninferiority::prelude::*;
use serde_json::{Value, json, to_value};

use crate::remedies::examples_remedies::with_flags;
use crate::support::*;

const LABELS: Arms<&str> = Arms { new: "Nové", reference: "Old" };

fn curves(name: &str, has_gap: bool, flags: &str) -> Result<Value, String> {
    analyze("analyze_curves", &scratch(&format!("{name}.csv"), curve_file(has_gap)), flags)
}

fn curve_trial(has_gap: bool, layout: Layout) -> Trial {
    Table::from_reader(curve_file(has_gap).as_bytes()).unwrap().trial("arm", LABELS, &layout).unwrap().into_data()
}

#[test]
fn quickstart_reaches_a_conclusion() {
    assert_mentions(
        &example("quickstart", &[]).unwrap(),
        &["simulated", "Gel is no worse than Tablets by more than 6 mm in pain", "non-inferior"],
    );
}

#[test]
fn curve_flags_reach_the_library() {
    let flags = "--smoother local-polynomial --bandwidth 9 --degree 0 --kernel tricube --grid 11 --from 1 --to 7 --alpha 0.05 --seed 4 --margin-slope 0.1 \
                 --calibration multiplier-t --two-sided --prior matern:4,3,1.5 --monte-carlo --search backward:99,0.01";
    let report = curves("flags", false, &format!("{CURVE_FLAGS} {flags}")).unwrap();
    let smoother = Smoother::new(SmootherKind::LocalPolynomial)
        .amount(Amount::Bandwidth(9.0))
        .degree(0)
        .kernel(LocalKernel::Tricube);
    let estimator = Estimator::new().smoother(smoother).grid(Grid::even(11).window(1.0..=7.0));
    let difference = estimator.estimate(&curve_trial(false, Layout::long("id", "week", "score"))).unwrap();
    let hypothesis = CurveHypothesis::non_inferiority(Margin::line(2.0, 0.1).unwrap(), Better::Lower);
    macro_rules! outcome {
        ($test:ident $($option:tt)*) => { $test::new(hypothesis.clone())$($option)*.alpha(0.05).seed(4).replicates(999).test(&difference).unwrap() };
    }
    let (way, prior) = (Calibration::MultiplierT, CurvePrior::GaussianProcess(Kernel::matern(4.0, 3.0, 1.5).unwrap()));
    let expected = json!({
        "throughout": outcome!(ThroughoutTest.calibration(way)),
        "band": outcome!(BandTest.calibration(way).two_sided()),
        "pointwise": outcome!(PointwiseTest.prior(prior).computation(Computation::MonteCarlo).search(Search::backward(99.0, 0.01))),
        "integral": outcome!(IntegralTest.calibration(way)),
        "supremum": outcome!(SupremumTest),
    });
    assert_eq!(report["tests"].to_string(), with_flags(&expected.to_string()));
}

#[test]
fn dropout_equivalence_and_the_tipping_point_are_reachable() {
    let flags = CURVE_FLAGS.replace("--margin 2", "--equivalence 5,6")
        + " --covariate age --covariance common --adjusted-std-errors --tipping-point";
    let report = curves("equivalence", true, &flags).unwrap();
    let trial = curve_trial(true, Layout::long("id", "week", "score").covariate("age"));
    let difference = Estimator::new().covariance(Covariance::Common).adjusted_std_errors().estimate(&trial).unwrap();
    let test = ThroughoutTest::new(CurveHypothesis::equivalence(
        Margin::constant(5.0).unwrap(),
        Margin::constant(6.0).unwrap(),
    ));
    assert_eq!((&report["route"], &report["visits"]), (&json!("mixed-model"), &to_value(difference.visits()).unwrap()));
    assert_eq!(report["tests"]["throughout"]["p_value"], test.test(&difference).unwrap().p_value());
    assert_eq!(
        report["tests"]["throughout"]["tipping_point"],
        to_value(difference.tipping_point(&test, Better::Lower).unwrap()).unwrap()
    );
}

#[test]
fn a_wide_file_and_a_supplied_estimate_are_reachable() {
    let long = curve_file(false);
    let cells: Vec<Vec<&str>> = long.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let wide: String =
        cells.chunks(3).map(|rows| format!("{},{},{},{}\n", rows[0][1], rows[2][3], rows[0][3], rows[1][3])).collect();
    let flags = CURVE_FLAGS.replace("--subject id", "").replace(
        "--time week --value score",
        "--wide last=8 --wide first=0 --wide middle=1.5 --endpoint score --time-name week",
    );
    let report =
        analyze("analyze_curves", &scratch("wide.csv", format!("arm,last,first,middle\n{wide}")), &flags).unwrap();
    assert_eq!(report["tests"], curves("long", false, CURVE_FLAGS).unwrap()["tests"]);

    let estimate =
        json!({"times": [1, 2], "estimates": [0.5, 1.0], "covariance": [[0.25, 0.1], [0.1, 1.0]], "df": [1e30]});
    let report = analyze(
        "analyze_curves",
        &scratch("supplied.json", estimate.to_string()),
        "--supplied --margin-at 1,9 --margin-at 2,3 --better lower",
    )
    .unwrap();
    assert_near(number(&report["tests"]["throughout"]["p_value"]), 0.022_750_131_948, 1e-11);
}

#[test]
fn lognormal_flags_reach_the_library() {
    let (file, draws) = (scratch("ratio-flags.csv", ratio_file()), scratch("draws.csv", ""));
    let flags = RATIO_FLAGS.replace("--margin 1.25", "--superiority")
        + " --alpha 0.05 --seed 4 --monte-carlo --replicates 999 --prior-new 3,0.1,3,0.4 --prior-reference moments:3,0.2,0.1,0.01 \
           --chains 3 --iterations 900 --burn-in 100 --thinning 2 --checks --draws "
        + &draws.to_str().unwrap().replace(' ', "~");
    let report = analyze("analyze_lognormal", &file, &flags).unwrap();
    let trial = Table::open(&file).unwrap().scalar_trial("arm", LABELS, &Layout::single("score")).unwrap();
    let (samples, hypothesis) = (
        Table::open(file).unwrap().samples("arm", LABELS, "score").unwrap().into_data(),
        RatioHypothesis::superiority(Better::Lower),
    );
    let priors = Arms {
        new: LogNormalPrior::new(3.0, 0.1, 3.0, 0.4).unwrap(),
        reference: LogNormalPrior::from_moments(3.0, 0.2, 0.1, 0.01).unwrap(),
    };
    macro_rules! outcome {
        ($test:ident $($option:tt)*) => { $test::new(hypothesis)$($option)*.alpha(0.05).test(&samples).unwrap() };
    }
    let expected = json!({
        "gpv": outcome!(GeneralizedTest.computation(Computation::MonteCarlo).replicates(999).seed(4)),
        "z": outcome!(ZTest),
        "bayes": outcome!(BayesTest.prior(priors).chains(3).iterations(900).burn_in(100).thinning(2).seed(4)),
        "mover": outcome!(MoverTest),
        "r_star": outcome!(RStarTest),
        "welch": outcome!(GeometricMeanTest),
        "geometric": outcome!(GeometricMeanTest.pooled()),
        "mean_ratio": MeanRatioTest::new(hypothesis).alpha(0.05).test(trial.data()).unwrap(),
        "tail_guard": MeanRatioTest::new(hypothesis).alpha(0.05).tail_guard().test(trial.data()).unwrap(),
    });
    assert_eq!(report["tests"].to_string(), with_flags(&expected.to_string()));
    assert!((0.1..0.9).contains(&number(&report["predictive_check"]["new"]["median_tail"])));
    assert_eq!(std::fs::read_to_string(draws).unwrap().lines().count(), 1 + 3 * 400);
}

#[test]
fn a_mistake_exits_with_one_line() {
    let mistakes = [
        ("--margin 2", "--margin -3", "zero or more"),
        ("--margin 2", "", "--margin is required"),
        ("--margin 2", "--margin 2 --alpha 0.95", "one-sided"),
        ("--margin 2", "--margin 2 --grid 1000000000000", "limit"),
        ("--margin 2", "--margin 2 --calibration bootstrap-t", "has none"),
        ("--margin 2", "--margin 2 --test supremum --calibration analytic", "band test"),
        ("--time week", "--time day", "\"week\""),
    ];
    for (flag, mistake, phrase) in mistakes {
        let message = curves("mistakes", true, &CURVE_FLAGS.replace(flag, mistake)).unwrap_err();
        assert_mentions(&message, &[phrase]);
        assert_eq!(message.lines().count(), 1);
    }
}

#[test]
fn sample_size_plans_both_kinds_of_trial() {
    let plan = |flags: &str| -> Value {
        serde_json::from_str(&example("sample_size", &flags.split(' ').collect::<Vec<_>>()).unwrap()).unwrap()
    };
    // The normal approximation gives 64 and 89. A thousand trials fix a size to 13% at 4 Monte Carlo errors.
    assert_relative(
        number(&plan("curves --times 8 --sd 2 --margin 1 --better lower --trials 1000 --json")["subjects"]["new"]),
        64.0,
        0.13,
    );
    assert_relative(
        number(
            &plan("lognormal --log-variance 0.25 --margin 0.8 --better higher --trials 1000 --json")["subjects"]["new"],
        ),
        89.0,
        0.13,
    );
}

#[test]
fn the_papers_are_reproduced_in_quick_mode() {
    // The example itself fails if a rate is over 4 Monte Carlo errors from the recomputed one.
    assert_mentions(
        &example("reproduce_papers", &["--quick"]).unwrap(),
        &["Table 9", "0.8847589", "Of 211 simulated rates"],
    );
}
