use noninferiority::prelude::*;
use serde_json::Value;

use crate::support::*;

const TIMES: [f64; 4] = [1.0, 2.0, 4.0, 8.0];

fn columns(difference: &MeanDifference) -> [Vec<f64>; 3] {
    let column = |get: fn(&PointEstimate) -> f64| difference.curve().iter().map(get).collect();
    [column(PointEstimate::estimate), column(PointEstimate::std_error), column(|point| point.df().unwrap_or(0.0))]
}

#[track_caller]
fn assert_same(actual: &MeanDifference, expected: &MeanDifference, unit: f64) {
    let ([estimates, errors, df], expected) = (columns(actual), columns(expected));
    assert_all_near(&estimates.iter().map(|estimate| estimate / unit).collect::<Vec<_>>(), &expected[0], 1e-6);
    assert_all_near(&errors.iter().map(|error| error / unit).collect::<Vec<_>>(), &expected[1], 1e-6);
    df.iter().zip(&expected[2]).for_each(|(&df, &expected)| assert_relative(df, expected, 1e-6));
}

#[track_caller]
fn assert_matches_gls(difference: &MeanDifference, gls: &Value) {
    let visits = difference.visits();
    assert_all_near(&visits.iter().map(PointEstimate::estimate).collect::<Vec<_>>(), &vector(&gls["estimate"]), 1e-4);
    assert_all_near(&visits.iter().map(PointEstimate::std_error).collect::<Vec<_>>(), &vector(&gls["std_error"]), 1e-4);
}

fn intermittent(_: Arm, subject: usize, visit: usize) -> bool {
    (subject * 7 + visit * 3) % 11 < visit
}

#[test]
fn intermittent_gaps_and_covariates_match_gls() {
    let case = &expected("r.json")["mixed"];
    let split = |list: &Value| Arms { new: items(list)[..26].to_vec(), reference: items(list)[26..].to_vec() };
    let cells = |row: &Value| items(row).iter().map(Value::as_f64).collect::<Vec<_>>();
    let trial = Trial::new(
        split(&case["values"]).try_map(|rows| Visits::from_rows_with_gaps(TIMES, rows.iter().map(cells))).unwrap(),
    )
    .unwrap();
    let difference = MeanDifference::from_trial(&trial).unwrap();
    assert_matches_gls(&difference, &case["by_arm"]);
    assert_eq!(difference.route(), Route::MixedModel);
    assert!(difference.notes().iter().any(|note| note.kind() == NoteKind::MissingAtRandom));

    let base = split(&case["base"]).map(|values| values.iter().map(number).collect::<Vec<f64>>());
    let adjusted = trial.covariate("base", base).unwrap().factor("site", split(&case["site"])).unwrap();
    assert_matches_gls(
        &Estimator::new().covariance(Covariance::Common).estimate(&adjusted).unwrap(),
        &case["adjusted"],
    );
}

#[test]
fn with_complete_data_it_is_the_welch_route_at_every_grid_point() {
    let mut values = rows(14, 31, 4, 1);
    values.new = mapped(&values, |value| 3.0 * value + 1.0).new;
    for smoother in [Smoother::linear(), Smoother::natural_spline(), Smoother::new(SmootherKind::SmoothingSpline)] {
        let by = |route| Estimator::new().smoother(smoother).route(route).estimate(&trial(&TIMES, &values)).unwrap();
        assert_same(&by(Route::MixedModel), &by(Route::Subjects), 1.0);
    }
}

#[test]
fn adjusted_std_errors_add_the_error_of_the_regression_that_fills_the_gaps() {
    let values = rows(40, 50, 2, 12);
    let trial = with_gaps(&[0.0, 1.0], &values, |arm, subject, visit| visit == 1 && values[arm][subject][0] > 0.3);
    // With two visits the late mean is a regression estimate, so the slope's variance enters times the squared gap
    // between the completers' early mean and everyone's.
    let added = values.as_ref().map(|rows| {
        let completers: Vec<&Vec<f64>> = rows.iter().filter(|row| row[0] <= 0.3).collect();
        let count = completers.len() as f64;
        let mean = |visit: usize| completers.iter().map(|row| row[visit]).sum::<f64>() / count;
        let products =
            |a: usize, b: usize| completers.iter().map(|row| (row[a] - mean(a)) * (row[b] - mean(b))).sum::<f64>();
        let residual_variance = (products(1, 1) - products(0, 1).powi(2) / products(0, 0)) / (count - 1.0);
        let gap = rows.iter().map(|row| row[0]).sum::<f64>() / rows.len() as f64 - mean(0);
        gap * gap * residual_variance / products(0, 0)
    });
    let [plain, adjusted] =
        [Estimator::new(), Estimator::new().adjusted_std_errors()].map(|estimator| estimator.estimate(&trial).unwrap());
    let gain = |visit: usize| adjusted.visits()[visit].std_error().powi(2) - plain.visits()[visit].std_error().powi(2);
    assert_all_near(&[gain(0), gain(1)], &[0.0, added.new + added.reference], 1e-8);
    let is_noted = |difference: &MeanDifference| difference.notes().iter().any(|note| note.kind() == NoteKind::Liberal);
    assert!(is_noted(&plain) && !is_noted(&adjusted));
}

#[test]
fn subject_order_and_units_change_nothing() {
    let (values, ages) = (rows(25, 30, 4, 2), rows(25, 30, 1, 3).map(|rows| rows.concat()));
    let fit = |values: &Rows, ages: Arms<Vec<f64>>, is_missing: &dyn Fn(Arm, usize, usize) -> bool| {
        MeanDifference::from_trial(&with_gaps(&TIMES, values, is_missing).covariate("age", ages).unwrap()).unwrap()
    };
    let base = fit(&values, ages.clone(), &intermittent);

    let reversed = values.clone().map(|rows| rows.into_iter().rev().collect());
    let from_the_end = |arm: Arm, subject, visit| intermittent(arm, values[arm].len() - 1 - subject, visit);
    assert_same(&fit(&reversed, ages.clone().map(|ages| ages.into_iter().rev().collect()), &from_the_end), &base, 1.0);
    for (unit, shift) in [(1e100, 0.0), (1e-100, 0.0), (1.0, 1e6)] {
        let ages = ages.clone().map(|ages| ages.iter().map(|age| age / unit + shift).collect());
        assert_same(&fit(&mapped(&values, |value| value * unit + shift), ages, &intermittent), &base, unit);
    }
}

#[test]
fn bad_covariates_are_named() {
    let (trial, ages) = (trial(&TIMES, &rows(10, 10, 4, 4)), rows(10, 10, 1, 5).map(|rows| rows.concat()));
    let with_age = trial.clone().covariate("age", ages.clone()).unwrap();
    let months = ages.clone().map(|ages| ages.into_iter().map(|age| 12.0 * age + 6.0));
    let refused = |trial: Result<Trial>, kind, phrases: &[&str]| {
        assert_refused(trial.and_then(|trial| MeanDifference::from_trial(&trial)), kind, phrases)
    };
    let redundant =
        with_age.clone().covariate("months", months).unwrap().covariate("dose", Arms::both([2.0; 10])).unwrap();
    let redundant = MeanDifference::from_trial(&redundant.factor("sex", Arms::both(["f"; 10])).unwrap()).unwrap();
    assert_same(&redundant, &MeanDifference::from_trial(&with_age).unwrap(), 1.0);
    assert_mentions(&redundant.to_string(), &["were dropped", "sex, months, dose"]);
    refused(
        with_age.factor("site", Arms { new: ["a"; 10], reference: ["b"; 10] }),
        ErrorKind::NotEstimable,
        &["site=b is collinear with the arm"],
    );
    refused(trial.clone().covariate("dose", Arms::both([2.0; 9])), ErrorKind::InvalidData, &["9 values for 10"]);
    let mut incomplete = ages;
    incomplete.reference[2] = f64::NAN;
    refused(
        trial.covariate("age", incomplete),
        ErrorKind::InvalidData,
        &["reference arm, subject 3", "age is missing"],
    );
}

#[test]
fn a_model_that_cannot_be_estimated_says_what_to_try() {
    let times: Vec<f64> = (0..6).map(f64::from).collect();
    let trial = with_gaps(&times, &rows(5, 30, 6, 6), |arm, subject, visit| {
        arm == Arm::Reference && subject == 0 && visit == 5
    });
    assert_refused(
        MeanDifference::from_trial(&trial),
        ErrorKind::NotEstimable,
        &["new arm, time 4", "too few subjects", "a common covariance"],
    );
    let common = Estimator::new().covariance(Covariance::Common).estimate(&trial).unwrap();
    assert_eq!(common.mixed_model().unwrap().observed()[5], Arms { new: 5, reference: 29 });
}

#[test]
fn row_8_single_visits_count_and_empty_subjects_and_visits_are_left_out() {
    let values = rows(20, 20, 4, 8);
    let first_subject_has = |visits: usize| {
        MeanDifference::from_trial(&with_gaps(&TIMES, &values, |arm, subject, visit| {
            visit == 0 || (arm == Arm::New && subject == 0 && visit > visits)
        }))
        .unwrap()
    };
    let (one, none) = (first_subject_has(1), first_subject_has(0));
    assert_eq!((one.route(), one.subjects().unwrap().new, one.visits().len()), (Route::MixedModel, 20, 3));
    assert_eq!((none.route(), none.subjects().unwrap().new), (Route::Subjects, 19));
    assert!((one.visits()[2].estimate() - none.visits()[2].estimate()).abs() > 1e-3);
    assert_mentions(&none.to_string(), &["no value: 1 new, 0 reference", "no value: 1, at time 1"]);

    let lacking = with_gaps(&TIMES, &values, |arm, _, visit| arm == Arm::Reference && visit == 2);
    assert_refused(
        MeanDifference::from_trial(&lacking),
        ErrorKind::InvalidData,
        &["reference arm, time 4", "no subject has a value"],
    );
}

#[test]
fn row_1_a_visit_with_no_variance_is_left_out_of_the_model() {
    let values = rows(20, 24, 4, 9);
    let with_baseline = |first: fn(&[f64]) -> f64| {
        values.as_ref().map(|rows| rows.iter().map(|row| [&[first(row)], &row[1..]].concat()).collect())
    };
    let baseline = values.as_ref().map(|rows| rows.iter().map(|row| row[0]).collect::<Vec<f64>>());
    let fit = |trial: Trial| {
        Estimator::new()
            .grid(Grid::visits().window(2.0..))
            .estimate(&trial.covariate("baseline", baseline.clone()).unwrap())
            .unwrap()
    };
    let without =
        fit(with_gaps(&TIMES, &values, |arm, subject, visit| visit == 0 || intermittent(arm, subject, visit)));
    // As a change from baseline, and as the very value that the covariate holds.
    for first in [(|_| 0.0) as fn(&[f64]) -> f64, |row| row[0]] {
        let difference = fit(with_gaps(&TIMES, &with_baseline(first), intermittent));
        let visit = difference.visits()[0];
        assert_eq!((visit.estimate(), visit.std_error(), visit.df()), (0.0, 0.0, None));
        assert_same(&difference, &without, 1.0);
    }
}

#[test]
fn own_times_are_smoothed_if_they_cover_the_window_and_refused_if_not() {
    let mut normal = normals(10);
    let visits = Arms::from_fn(|arm| {
        let records = (0..12).flat_map(|subject| {
            [0.0, 4.0, 8.0].map(|week| (format!("{arm}{subject}"), week + 0.1 * normal(), normal()))
        });
        Visits::from_records(records.collect::<Vec<_>>()).unwrap()
    });
    let trial = Trial::new(visits).unwrap();
    assert_refused(
        MeanDifference::from_trial(&trial),
        ErrorKind::InvalidData,
        &["subject new", "nothing is extrapolated", "nominal"],
    );

    let inside = Estimator::new().grid(Grid::at([1.0, 6.0]));
    let difference = inside.estimate(&trial).unwrap();
    let mean_at_six = trial.visits().as_ref().map(|visits| {
        let interpolated = |pairs: Vec<(f64, f64)>| {
            pairs[1].1 + (pairs[2].1 - pairs[1].1) * (6.0 - pairs[1].0) / (pairs[2].0 - pairs[1].0)
        };
        visits.observations().map(interpolated).sum::<f64>() / 12.0
    });
    assert_near(difference.curve()[1].estimate(), mean_at_six.new - mean_at_six.reference, 1e-12);
    let adjusted = trial.covariate("age", rows(12, 12, 1, 1).map(|rows| rows.concat())).unwrap();
    assert_refused(inside.estimate(&adjusted), ErrorKind::TooLarge, &["nominal"]);
}

#[cfg(feature = "functional")]
#[test]
fn the_tipping_point_is_where_the_shifted_bound_meets_the_margin() {
    let values = rows(40, 40, 4, 11);
    let difference =
        MeanDifference::from_trial(&with_gaps(&TIMES, &values, |_, subject, visit| visit == 3 && subject < 10))
            .unwrap();
    for better in [Better::Lower, Better::Higher] {
        let test = ThroughoutTest::new(within(1.0, better).window(8.0..));
        let interval = test.test(&difference).unwrap().interval();
        let room = if better == Better::Lower { 1.0 - interval.upper() } else { 1.0 + interval.lower() };
        assert_relative(difference.tipping_point(&test, better).unwrap().delta().unwrap(), room / 0.25, 1e-8);
    }
    let tipping = |hypothesis| {
        difference
            .tipping_point(&ThroughoutTest::new(hypothesis), Better::Lower)
            .map(|point| (point.shown(), point.delta()))
    };
    assert_eq!(tipping(within(1.0, Better::Lower).window(..=4.0)), Ok((true, None)));
    assert_eq!(tipping(within(0.0, Better::Lower)), Ok((false, None)));
    assert_refused(
        MeanDifference::from_trial(&trial(&TIMES, &values)).unwrap().with_missing_shifted(1.0),
        ErrorKind::Unsupported,
        &["mixed model"],
    );
}

#[test]
fn degrees_of_freedom_keep_their_digits_when_subjects_differ_far_more_than_their_visits() {
    for (seed, between) in [(1, 300.0), (2, 1e4), (3, 1e4)] {
        let mut normal = normals(seed);
        let mut subject = |_| {
            let level = between * normal();
            (0..3).map(|_| level + normal()).collect::<Vec<f64>>()
        };
        let trial = trial(&[0.0, 1.0, 2.0], &Arms::from_fn(|_| (0..15).map(&mut subject).collect()));
        let difference =
            Estimator::new().route(Route::MixedModel).covariance(Covariance::Common).estimate(&trial).unwrap();
        // With no value missing, every contrast of the visits has a pooled t test.
        difference.mixed_model().unwrap().coefficients().iter().for_each(|own| assert_near(own.df(), 28.0, 0.05));
    }
}
