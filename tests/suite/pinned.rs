//! What a release promises not to change: seeded results, the examples' JSON keys, and the stored form of a tally.
//!
//! These pins only detect change; the other files check that the values are right. They hold on both linear-algebra
//! back ends. If a change is meant, the failing test has written the new list to cargo's scratch folder.

use std::collections::BTreeSet;

use noninferiority::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

pub fn assert_pinned(name: &str, lines: Vec<String>, is_same: fn(&str, &str) -> bool) {
    let path = scratch(name, lines.join("\n") + "\n");
    let pinned = std::fs::read_to_string(format!("{}/tests/pinned/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    for (line, pinned) in lines.iter().zip(pinned.lines()) {
        assert!(is_same(line, pinned), "{line}\nwas pinned as\n{pinned}\nsee {}", path.display());
    }
    assert_eq!(lines.len(), pinned.lines().count(), "see {}", path.display());
}

#[test]
fn seeded_results_are_pinned() {
    let mut lines = Vec::new();
    let mut pin = |name: &str, value: f64| lines.push(format!("{name}\t{value:.10e}"));
    let dropout = Arms::both(Dropout::depending_on_last_value(0.2, 1.0).unwrap());
    let scenario = |visits: u32| {
        CurveScenario::new((0..visits).map(f64::from), |_, time| time, Kernel::matern(1.0, 3.0, 1.5).unwrap()).unwrap()
    };
    let scenarios = [
        ("5 visits", scenario(5).skew(0.3).unwrap()),
        ("40 visits", scenario(40)),
        ("dropout", scenario(5).dropout(dropout)),
    ];
    for (name, scenario) in scenarios {
        let (study, hypothesis) = (Study::new(scenario).trials(100), within(0.4, Better::Lower));
        let difference = study.draw(3, Arms { new: 25, reference: 30 }).unwrap();
        for verdict in curve_verdicts(&hypothesis, &difference, 0.025, 999).into_iter().map(Result::unwrap) {
            pin(&format!("{name}: {}", verdict.method()), verdict.evidence().probability());
        }
        let band = BandTest::new(hypothesis.clone()).replicates(399);
        pin(
            &format!("{name}: Gaussian critical value"),
            band.clone().calibration(Calibration::Gaussian).test(&difference).unwrap().critical_value(),
        );
        pin(&format!("{name}: power"), study.power(&band, Arms::both(30)).unwrap().rate());
        let prior = CurvePrior::GaussianProcess(Kernel::squared_exponential(1.0, 2.0).unwrap());
        pin(
            &format!("{name}: pointwise with a prior"),
            PointwiseTest::new(hypothesis).prior(prior).test(&difference).unwrap().null_probabilities()[50],
        );
    }
    for (name, method) in ratio_methods() {
        pin(name, method(sway_hypothesis(), 0.025, &sway()).unwrap().1.lower());
    }
    let draws = BayesTest::new(sway_hypothesis()).sample(&sway()).unwrap();
    pin("last Gibbs draw", draws.chains(Parameter::LogRatio).draws()[1][9_999]);
    pin("predictive check", draws.predictive_check(&sway(), 500, 1).unwrap().new.median_tail());
    pin("prior predictive", sway_priors().new.predictive_logs(9, 1).unwrap()[8]);
    let study = Study::new(LogNormalScenario::from_ratio(1.0, Arms::both(0.2)).unwrap());
    pin("log-normal scenario", study.draw(7, Arms::both(12)).unwrap().reference.log_variance());

    assert_pinned("seeded.tsv", lines, |line, pinned| {
        let [(name, value), (pinned_name, pinned)] = [line, pinned]
            .map(|line| line.split_once('\t').map(|(name, value)| (name, value.parse::<f64>().unwrap())).unwrap());
        name == pinned_name && (value - pinned).abs() <= 1e-8 * pinned.abs()
    });
}

fn collect_keys(path: &str, value: &Value, keys: &mut BTreeSet<String>) {
    match value {
        Value::Object(fields) if !fields.is_empty() => {
            fields.iter().for_each(|(key, field)| collect_keys(&format!("{path}.{key}"), field, keys))
        }
        Value::Array(items) if !items.is_empty() => {
            items.iter().for_each(|item| collect_keys(&format!("{path}[]"), item, keys))
        }
        _ => drop(keys.insert(path.into())),
    }
}

#[test]
fn the_examples_json_keys_are_pinned() {
    let curves = |has_gap, flags| {
        analyze("analyze_curves", &scratch("pinned-curves.csv", curve_file(has_gap)), &format!("{CURVE_FLAGS} {flags}"))
            .unwrap()
    };
    let plan = example(
        "sample_size",
        &"lognormal --log-variance 0.2 --margin 0.8 --better higher --trials 50 --json".split(' ').collect::<Vec<_>>(),
    );
    let reports = [
        ("analyze_curves", curves(false, "--smoother p-spline")),
        ("analyze_curves", curves(true, "--covariate age --tipping-point")),
        (
            "analyze_lognormal",
            analyze(
                "analyze_lognormal",
                &scratch("pinned-ratio.csv", ratio_file()),
                &format!("{RATIO_FLAGS} --checks"),
            )
            .unwrap(),
        ),
        ("sample_size", serde_json::from_str(&plan.unwrap()).unwrap()),
    ];
    let mut keys = BTreeSet::new();
    reports.iter().for_each(|(name, report)| collect_keys(name, report, &mut keys));
    assert_pinned("json_keys.txt", keys.into_iter().collect(), |line, pinned| line == pinned);
}

#[test]
fn infinite_and_undefined_values_are_explicit_in_json() {
    let scores = Arms { new: vec![vec![0.0, 1.0], vec![0.0, 3.0]], reference: vec![vec![0.0, 0.0], vec![0.0, 2.0]] };
    let difference = Estimator::new().grid(Grid::visits()).estimate(&trial(&[0.0, 1.0], &scores)).unwrap();
    let band = json!(BandTest::new(within(1.0, Better::Higher)).test(&difference).unwrap());
    assert_eq!(
        [&band["critical_value"], &band["band"]["lower"], &band["onset"]],
        [&json!("inf"), &json!([0.0, "-inf"]), &Value::Null]
    );
    assert_eq!(json!(difference.visits()[0]), json!({"time": 0.0, "estimate": 0.0, "std_error": 0.0, "df": null}));
    let wide = json!(GeneralizedTest::new(sway_hypothesis()).test(&summaries((2, 0.0, 9.0), (9, 0.0, 1.0))).unwrap());
    assert_eq!(wide["interval"]["upper"], "inf");
}

#[test]
fn a_stored_tally_opens_and_merges() {
    let stored = json!({
        "seed": 1, "subjects": {"new": 20, "reference": 10}, "ranges": [{"start": 0, "end": 50}],
        "shown": 30, "failed": 2, "first_failure": {"trial": 7, "cause": "no convergence"},
    });
    let tally: Tally = serde_json::from_value(stored.clone()).unwrap();
    assert_eq!((tally.rate(), tally.failed(), tally.first_failure()), (0.6, 2, Some("no convergence")));
    assert_eq!(serde_json::from_value::<Tally>(json!(tally)).unwrap(), tally);
    let rest = Study::new(LogNormalScenario::from_ratio(1.0, Arms::both(0.2)).unwrap())
        .range(50..80)
        .power(&ZTest::new(sway_hypothesis()), tally.subjects());
    assert_eq!(tally.merge(&rest.unwrap()).unwrap().trials(), 80);

    let mut impossible = stored;
    impossible["shown"] = 49.into();
    assert_mentions(
        &serde_json::from_value::<Tally>(impossible).unwrap_err().to_string(),
        &["counts more than it has"],
    );
}

#[test]
fn public_types_can_be_shared_between_threads() {
    fn check<T: Send + Sync + Clone + std::fmt::Debug>() {}
    macro_rules! check {
        ($($type:ty),+) => { $(check::<$type>();)+ };
    }
    check!(
        Error,
        Verdict,
        Visits,
        Curves,
        Smoother,
        Grid,
        Trial,
        Estimator,
        MeanDifference,
        Margin,
        CurveHypothesis,
        Kernel,
        TippingPoint
    );
    check!(
        ThroughoutTest,
        BandTest,
        PointwiseTest,
        IntegralTest,
        SupremumTest,
        ThroughoutOutcome,
        BandOutcome,
        PointwiseOutcome,
        IntegralOutcome
    );
    check!(
        LogNormalSample,
        GeneralizedTest,
        BayesTest,
        RatioOutcome,
        BayesOutcome,
        Draws,
        Chains,
        PredictiveCheck,
        LogNormalFit
    );
    check!(
        Study<CurveScenario>,
        Study<LogNormalScenario>,
        Random,
        Tally,
        SampleSize,
        Table,
        Layout,
        Loaded<Trial>,
        Figure
    );
}
