//! The regressions against Newton's method, which shares nothing with them but the sums.

use ndarray::Array2;
use rand::RngExt;

use crate::model::inference::{Combination, StdErrorMethod};
use crate::model::regressors::Regressors;
use crate::model::repeated::{CovarianceStructure, Design, Measurements};
use crate::random;
use crate::trial::Covariate;

/// Arms with unequal variances and slopes, heavy tails, and dropout that depends on the last value.
fn design(seed: u64, largest_arm: usize) -> Option<Design> {
    let stream = &mut random::stream(seed, 0);
    let (visits, arms, covariates) =
        (stream.random_range(1..=5), stream.random_range(2..=3), stream.random_range(0..=2));
    let sizes: Vec<usize> = (0..arms).map(|_| stream.random_range(6..=largest_arm)).collect();
    let subjects: Vec<(usize, usize)> =
        sizes.iter().enumerate().flat_map(|(arm, &size)| (0..size).map(move |subject| (arm, subject))).collect();
    let mut normals = |size: &usize| (0..*size).map(|_| random::normal(stream)).collect::<Vec<f64>>();
    let covariates: Vec<Covariate> =
        (0..covariates).map(|_| Covariate::numeric("x", sizes.iter().map(&mut normals).collect::<Vec<_>>())).collect();
    let regressors = Regressors::new(&covariates, &subjects, &vec![String::new(); arms]);
    let mut values = Array2::from_elem((subjects.len(), visits), f64::NAN);
    for (subject, mut row) in values.rows_mut().into_iter().enumerate() {
        let (arm, mut last) = (subjects[subject].0 as f64, 0.0);
        for value in &mut row {
            let error = (1.0 + arm) * random::normal(stream) * (0.4 * random::normal(stream)).exp();
            last = 0.8 * last + error + (3.0 - 4.0 * arm) * regressors.columns[1].values[subject];
            *value = last;
            if stream.random_bool(if last > 0.0 { 0.15 } else { 0.03 }) {
                break;
            }
        }
    }
    let is_main = regressors.columns.iter().map(|own| own.covariate().is_some() && stream.random_bool(0.5)).collect();
    let times = (0..visits).map(|visit| visit as f64).collect();
    Design::new(Measurements { times, values, regressors, is_main, is_by_arm: stream.random_bool(0.5) }).ok()
}

/// How many of the designs the regressions took.
fn agreements(seeds: std::ops::Range<u64>, largest_arm: usize) -> usize {
    let methods = [StdErrorMethod::Model, StdErrorMethod::Adjusted, StdErrorMethod::KenwardRoger];
    let agrees = |seed: u64| {
        let (design, method) = (design(seed, largest_arm)?, methods[seed as usize % 3]);
        let roles: Vec<_> = design.measurements.regressors.columns.iter().map(|column| column.role).collect();
        let own = design.sums().by_regressions(&roles, method)?;
        let other = design.by_newton(CovarianceStructure::Unstructured, method).unwrap();
        let close = |what: &str, own: &Array2<f64>, other: &Array2<f64>| {
            for ((i, j), gap) in (own - other).indexed_iter() {
                assert!(gap.abs() < 1e-5 * (other[[i, i]] * other[[j, j]]).sqrt(), "seed {seed}: {what} at {i}, {j}");
            }
        };
        own.point.matrices.iter().zip(&other.point.matrices).for_each(|(own, other)| close("covariance", own, other));
        let each: Vec<Combination> = (0..design.columns.len()).map(|column| vec![(column, 1.0)]).collect();
        let [own_joint, joint] = [&own, &other].map(|solution| solution.inference.joint(&each));
        close("model", &own_joint.model, &joint.model);
        close("reported", &own_joint.reported, &joint.reported);
        for entry in 0..crate::linalg::triangle(each.len()) {
            let terms = [(entry, 1.0), (entry / 2, -0.5), (0, 0.3)];
            let [own, other] = [&own_joint, &joint].map(|own| own.covariance_of_entries.variance(terms.into_iter()));
            assert!((own / other - 1.0).abs() < 1e-4, "seed {seed}: the variance of entry {entry}");
        }
        for (column, gap) in (&own.inference.coefficients - &other.inference.coefficients).iter().enumerate() {
            assert!(gap.abs() < 1e-5 * joint.model[[column, column]].sqrt(), "seed {seed}: coefficient {column}");
        }
        Some(())
    };
    seeds.filter_map(agrees).count()
}

#[test]
fn the_regressions_give_the_fit_of_newtons_method() {
    assert!(agreements(0..300, 80) > 200);
}

#[test]
fn in_small_arms_they_find_the_same_peak_or_leave_it_to_newtons_method() {
    assert!(agreements(300..3_300, 20) > 1_000);
}
