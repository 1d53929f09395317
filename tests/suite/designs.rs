//! Curves from other designs: pairs, crossovers, ratios over time and sparse times.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

const TIMES: [f64; 3] = [1.0, 2.0, 4.0];

fn visits(rows: &Rows) -> Arms<Visits> {
    rows.as_ref().try_map(|rows| Visits::from_rows(TIMES, rows)).unwrap()
}

fn summary(point: &PointEstimate) -> [f64; 3] {
    [point.estimate(), point.std_error(), point.df().unwrap()]
}

#[test]
fn pairs_match_the_paired_t_test_and_crossovers_match_lm() {
    let case = &expected("designs.json")["pairs"];
    let rows = Arms { new: matrix(&case["new"]), reference: matrix(&case["reference"]) };
    let new_first = items(&case["new_first"]).iter().map(|first| first.as_bool().unwrap());
    for (trial, key) in
        [(Trial::paired(visits(&rows)), "paired"), (Trial::crossover(visits(&rows), new_first), "crossover")]
    {
        let trial = trial.unwrap();
        let difference = MeanDifference::from_trial(&trial).unwrap();
        for (ours, theirs) in difference.visits().iter().zip(matrix(&case[key])) {
            assert_all_near(&summary(ours), &theirs, 1e-12);
        }
        for kind in [SmootherKind::NaturalSpline, SmootherKind::PSpline, SmootherKind::LocalPolynomial] {
            let difference = Estimator::new().smoother(Smoother::new(kind)).estimate(&trial).unwrap();
            for (margin, is_shown) in [(30.0, true), (0.0, false)] {
                for verdict in curve_verdicts(&within(margin, Better::Lower), &difference, 0.025, 499) {
                    assert_eq!(verdict.unwrap().shown(), is_shown, "{key}, {kind}");
                }
            }
        }
    }
}

#[test]
fn a_subject_without_both_treatments_is_counted() {
    let mut normal = normals(1);
    let visits = Arms { new: 0..8, reference: 2..9 }
        .try_map(|ids| Visits::from_records(ids.flat_map(|id| TIMES.map(|time| (id, time, normal())))));
    let trial = Trial::paired(visits.unwrap()).unwrap();
    let difference = MeanDifference::from_trial(&trial).unwrap();
    assert_eq!(difference.visits()[0].df(), Some(5.0));
    assert_mentions(&difference.to_string(), &["lacking one of the treatments: 3"]);
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn a_period_effect_and_the_subjects_levels_move_nothing_in_a_crossover(seed: u64, period in -50.0..50.0) {
        let (plain, new_first) = (rows(9, 9, 3, seed), |subject: usize| subject < 3);
        let moved = Arms::from_fn(|arm| {
            let shift = |subject| subject as f64 + if new_first(subject) == (arm == Arm::New) { period } else { 0.0 };
            (0..9).map(|subject| plain[arm][subject].iter().map(|value| value + shift(subject)).collect()).collect()
        });
        let [before, after] = [&plain, &moved].map(|rows| {
            let trial = Trial::crossover(visits(rows), (0..9).map(new_first)).unwrap();
            let difference = MeanDifference::from_trial(&trial).unwrap();
            let band = BandTest::new(within(1.0, Better::Lower)).replicates(199).test(&difference).unwrap();
            [summary(&difference.visits()[1]).to_vec(), vec![band.critical_value()]].concat()
        });
        assert_all_near(&before, &after, 1e-7);
    }

    #[test]
    fn a_ratio_margin_on_the_values_is_its_log_on_their_logs(seed: u64, margin in 1.05..4.0_f64) {
        let logs = rows(12, 10, 3, seed);
        let of_ratios = MeanDifference::from_trial(&trial(&TIMES, &mapped(&logs, f64::exp)).logarithms().unwrap()).unwrap();
        let of_logs = MeanDifference::from_trial(&trial(&TIMES, &logs)).unwrap();
        for (better, ratio) in [(Better::Lower, margin), (Better::Higher, 1.0 / margin)] {
            let hypothesis = CurveHypothesis::non_inferiority(Margin::ratio(ratio).unwrap(), better);
            let ours = ThroughoutTest::new(hypothesis).test(&of_ratios).unwrap();
            assert_near(ours.p_value(), ThroughoutTest::new(within(margin.ln(), better)).test(&of_logs).unwrap().p_value(), 1e-9);
            assert_mentions(ours.verdict().statement(), &["geometric mean", "times the reference"]);
        }
    }
}

#[test]
fn the_scales_of_the_margin_and_the_data_must_agree() {
    let mut values = mapped(&rows(5, 5, 3, 1), f64::exp);
    let (plain, logs) = (trial(&TIMES, &values), trial(&TIMES, &values).logarithms().unwrap());
    let test = |margin: Result<Margin>, trial: &Trial| {
        ThroughoutTest::new(CurveHypothesis::non_inferiority(margin.unwrap(), Better::Lower))
            .test(&MeanDifference::from_trial(trial).unwrap())
    };
    assert_refused(test(Margin::constant(1.25), &logs), ErrorKind::InvalidOption, &["ratio"]);
    assert_refused(test(Margin::ratio(1.25), &plain), ErrorKind::InvalidOption, &["log"]);
    assert_refused(test(Margin::ratio(0.8), &logs), ErrorKind::InvalidOption, &["0.8"]);
    values.reference[3][1] = 0.0;
    assert_refused(
        trial(&TIMES, &values).logarithms(),
        ErrorKind::InvalidData,
        &["reference arm", "subject 4", "time 2"],
    );
}

fn sparse_trial() -> Trial {
    let case = expected("designs.json");
    let rows = Arms { new: 1, reference: 0 }
        .map(|new| items(&case["sparse"]["rows"]).iter().filter(|row| row["new"] == new).collect::<Vec<&Value>>());
    let record = |row: &&Value| (row["id"].clone(), number(&row["time"]), number(&row["y"]));
    let visits = rows.as_ref().try_map(|rows| Visits::from_records(rows.iter().map(record))).unwrap();
    let base = Arms::from_fn(|arm| {
        let of = |id: &String| {
            number(&rows[arm].iter().find(|row| row["id"] == id.parse::<u32>().unwrap()).unwrap()["base"])
        };
        visits[arm].ids().unwrap().iter().map(of).collect::<Vec<f64>>()
    });
    Trial::new(visits).unwrap().covariate("base", base).unwrap()
}

#[test]
fn the_continuous_time_model_matches_lme_and_lmer_test() {
    let trial = sparse_trial();
    for fit in items(&expected("designs.json")["sparse"]["fits"]) {
        let estimator = Estimator::new().knots(vector(&fit["knots"])).std_errors(StdErrorMethod::Model);
        let difference =
            estimator.structures([fit["structure"].as_str().unwrap().parse().unwrap()]).estimate(&trial).unwrap();
        for (knot, ours) in difference.visits().iter().map(summary).enumerate() {
            assert_all_near(&ours[..2], &[number(&fit["estimate"][knot]), number(&fit["std_error"][knot])], 1e-5);
            assert_relative(ours[2], number(&fit["df"][knot]), 1e-3);
        }
        assert_near(difference.mixed_model().unwrap().deviance(), number(&fit["deviance"]), 1e-6);
        if difference.visits().len() == 2 {
            let ours = summary(&difference.slope().unwrap().visits()[0]);
            ours.into_iter().zip(vector(&fit["slope"])).for_each(|(ours, theirs)| assert_relative(ours, theirs, 1e-3));
        } else {
            assert_refused(difference.slope(), ErrorKind::Unsupported, &["two knots"]);
        }
    }
}

#[test]
fn the_error_for_sparse_times_names_a_route_that_runs_every_test() {
    let trial = sparse_trial();
    assert_mentions(
        &MeanDifference::from_trial(&trial).unwrap_err().to_string(),
        &["continuous-time", "Layout::visit_window"],
    );
    let difference = Estimator::new().route(Route::ContinuousTime).estimate(&trial).unwrap();
    assert_eq!(difference.visits().len(), 4);
    for verdict in curve_verdicts(&within(20.0, Better::Lower), &difference, 0.025, 499) {
        assert_mentions(&verdict.unwrap().to_string(), &["Verdict:  shown", "fitted"]);
    }
}

#[test]
fn a_line_that_misses_the_data_gets_a_note() {
    let (mut normal, mut time) = (normals(1), normals(2));
    let mut has_note = |bump: f64| {
        let visits = Arms { new: (0..400, bump), reference: (400..800, 0.0) }.try_map(|(rows, bump)| {
            Visits::from_records(rows.map(|row| {
                let time = 5.0 + 5.0 * time().tanh();
                (row / 5, time, bump * (-(time - 5.0_f64).powi(2)).exp() + normal())
            }))
        });
        let difference = Estimator::new().knots([0.0, 10.0]).estimate(&Trial::new(visits.unwrap()).unwrap()).unwrap();
        difference.to_string().contains("add knots there")
    };
    assert_eq!([has_note(0.0), has_note(3.0)], [false, true]);
}
