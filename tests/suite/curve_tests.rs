use std::ops::RangeInclusive;

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;
use Calibration::*;

const REPLICATES: usize = 99_999;

fn r_case() -> (Value, MeanDifference) {
    let case = expected("r.json")["resampling"].clone();
    let trial =
        trial(&vector(&case["times"]), &Arms { new: matrix(&case["new"]), reference: matrix(&case["reference"]) });
    (case, Estimator::new().grid(Grid::visits()).estimate(&trial).unwrap())
}

fn share_below(replicates: &[f64], quantile: f64) -> f64 {
    replicates.iter().filter(|&&replicate| replicate <= quantile).count() as f64 / replicates.len() as f64
}

#[test]
fn resampled_distributions_match_r_boot() {
    let ((case, difference), hypothesis) = (r_case(), within(0.2, Better::Higher));
    let band = BandTest::new(hypothesis.clone()).replicates(REPLICATES);
    let integral = IntegralTest::new(hypothesis.clone()).replicates(REPLICATES);
    let distributions = [
        ("band", band.test(&difference).unwrap().replicates().to_vec()),
        ("two_sided", band.clone().two_sided().test(&difference).unwrap().replicates().to_vec()),
        ("multiplier", band.calibration(MultiplierT).test(&difference).unwrap().replicates().to_vec()),
        (
            "supremum",
            SupremumTest::new(hypothesis).replicates(REPLICATES).test(&difference).unwrap().replicates().to_vec(),
        ),
        ("integral", integral.test(&difference).unwrap().replicates().to_vec()),
        ("plain_integral", integral.calibration(Bootstrap).test(&difference).unwrap().replicates().to_vec()),
    ];
    for (name, replicates) in distributions {
        for (level, quantile) in vector(&case["levels"]).into_iter().zip(vector(&case["quantiles"][name])) {
            assert_share(
                share_below(&replicates, quantile),
                level,
                &[REPLICATES, number(&case["replicates"]) as usize],
            );
        }
    }
}

#[test]
fn simulated_critical_values_match_r_mvtnorm() {
    let (case, difference) = r_case();
    let covariance = Array2::from_shape_vec((4, 4), matrix(&case["covariance"]).concat()).unwrap();
    let supplied = Estimator::new()
        .grid(Grid::visits())
        .supplied(vector(&case["times"]), [0.0; 4], &covariance, [number(&case["df"])])
        .unwrap();
    let band = BandTest::new(within(0.2, Better::Higher)).replicates(REPLICATES).calibration(Gaussian);
    let checks = [
        (band.test(&difference), "gaussian_one_sided", 0.975),
        (band.test(&supplied), "gaussian_one_sided", 0.975),
        (band.clone().two_sided().test(&difference), "gaussian_two_sided", 0.95),
        (band.calibration(SimulatedT).test(&supplied), "t_one_sided", 0.975),
    ];
    for (outcome, name, level) in checks {
        let outcome = outcome.unwrap();
        assert_share(share_below(outcome.replicates(), number(&case[name])), level, &[REPLICATES]);
        assert_near(share_below(outcome.replicates(), outcome.critical_value()), level, 2e-5);
    }
}

#[test]
fn analytic_p_values_match_r_t_test() {
    let ((case, difference), hypothesis) = (r_case(), within(0.2, Better::Higher));
    let (times, welch) = (vector(&case["times"]), vector(&case["welch_p"]));
    let weakest = (0..4).max_by(|&a, &b| welch[a].total_cmp(&welch[b])).unwrap();
    let outcome = ThroughoutTest::new(hypothesis.clone()).test(&difference).unwrap();
    assert_relative(outcome.p_value(), welch[weakest], 1e-9);
    assert_eq!(outcome.weakest().time(), times[weakest]);
    for (time, p_value) in times.into_iter().zip(welch) {
        let at_one_time = hypothesis.clone().window(time..=time);
        assert_relative(ThroughoutTest::new(at_one_time.clone()).test(&difference).unwrap().p_value(), p_value, 1e-9);
        assert_relative(
            BandTest::new(at_one_time).calibration(Analytic).test(&difference).unwrap().p_value(),
            p_value,
            1e-9,
        );
    }
    assert_relative(
        IntegralTest::new(hypothesis).calibration(Analytic).test(&difference).unwrap().p_value(),
        number(&case["welch_average_p"]),
        1e-9,
    );
}

#[test]
fn the_kinematic_formula_and_its_bonferroni_cap_match_scipy() {
    for row in matrix(&expected("scipy.json")["curves"]["kinematic"]) {
        let (correlation, points, df) = (row[0], row[1] as usize, row[2]);
        let covariance = Array2::from_shape_fn((points, points), |(i, j)| correlation.powi(i.abs_diff(j) as i32));
        let difference = Estimator::new()
            .grid(Grid::visits())
            .supplied((0..points).map(|time| time as f64), vec![0.0; points], &covariance, [df])
            .unwrap();
        let outcome = BandTest::new(within(1.0, Better::Lower)).test(&difference).unwrap();
        assert_eq!(outcome.calibration(), Analytic);
        assert_relative(outcome.critical_value(), row[3], 1e-9);
    }
}

#[test]
fn regions_and_the_onset_are_interpolated_between_grid_points() {
    let supplied = |estimates| {
        Estimator::new()
            .grid(Grid::visits())
            .supplied([0.0, 10.0, 20.0, 30.0], estimates, &Array2::eye(4), [50.0])
            .unwrap()
    };
    let test = BandTest::new(CurveHypothesis::superiority(Better::Higher));
    let q = test.test(&supplied([0.0; 4])).unwrap().critical_value();
    let outcome = test.test(&supplied([q + 1.0, q - 3.0, q + 1.0, q + 2.0])).unwrap();
    let ends: Vec<f64> = outcome.regions().iter().flat_map(|region| [region.start(), region.end()]).collect();
    assert_all_near(&ends, &[0.0, 2.5, 17.5, 30.0], 1e-9);
    assert_all_near(&[outcome.share(), outcome.onset().unwrap()], &[0.5, 17.5], 1e-9);
    assert_mentions(&outcome.to_string(), &["at some time", "50% of the window", "may be far worse"]);
    assert_eq!(test.test(&supplied([q + 1.0, q + 1.0, q + 1.0, q - 1.0])).unwrap().onset(), None);
}

#[test]
fn a_window_between_grid_points_is_interpolated() {
    let trial = trial(&[0.0, 4.0, 8.0], &rows(12, 15, 3, 1));
    let p_value = |grid, hypothesis| {
        IntegralTest::new(hypothesis)
            .test(&Estimator::new().grid(grid).estimate(&trial).unwrap())
            .map(|outcome| outcome.p_value())
    };
    let hypothesis = within(0.4, Better::Lower);
    assert_eq!(
        p_value(Grid::visits(), hypothesis.clone().window(1.0..=6.5)),
        p_value(Grid::even(40).window(1.0..=6.5), hypothesis.clone())
    );
    assert_refused(
        p_value(Grid::visits(), hypothesis.clone().window(1.0..=9.0)),
        ErrorKind::InvalidOption,
        &["from 0 to 8"],
    );
    assert_refused(p_value(Grid::visits(), hypothesis.window(5.0..=2.0)), ErrorKind::InvalidOption, &["after its end"]);
}

#[test]
fn equivalence_is_the_worse_of_two_one_sided_tests() {
    let difference = r_case().1;
    let both = CurveHypothesis::equivalence(Margin::constant(0.3).unwrap(), Margin::constant(1.4).unwrap());
    for way in [Analytic, BootstrapT] {
        let p_values = |hypothesis: CurveHypothesis| {
            let throughout = ThroughoutTest::new(hypothesis.clone()).calibration(way).test(&difference).unwrap();
            [throughout.p_value(), IntegralTest::new(hypothesis).calibration(way).test(&difference).unwrap().p_value()]
        };
        let (lower, upper) = (p_values(within(0.3, Better::Higher)), p_values(within(1.4, Better::Lower)));
        assert_eq!(p_values(both.clone()), [lower[0].max(upper[0]), lower[1].max(upper[1])]);
    }
    assert_refused(BandTest::new(both).test(&difference), ErrorKind::Unsupported, &["throughout"]);
}

#[test]
fn a_supplied_estimate_is_checked_and_cannot_be_bootstrapped() {
    let from = |covariance: [[f64; 3]; 3], df: f64| {
        MeanDifference::from_estimate([2.0, 0.0, 1.0], [0.2, 0.0, 0.1], &Array2::from(covariance.to_vec()), [df])
    };
    let diagonal = [[9.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 4.0]];
    let difference = from(diagonal, f64::INFINITY).unwrap();
    assert_eq!(
        difference.visits().iter().map(|visit| (visit.estimate(), visit.std_error())).collect::<Vec<_>>(),
        [(0.0, 1.0), (0.1, 2.0), (0.2, 3.0)]
    );
    assert!(
        curve_verdicts(&within(20.0, Better::Lower), &difference, 0.025, 999)
            .iter()
            .all(|verdict| verdict.as_ref().unwrap().shown())
    );
    for way in [BootstrapT, MultiplierT, Bootstrap] {
        assert_refused(
            BandTest::new(within(1.0, Better::Lower)).calibration(way).test(&difference),
            ErrorKind::Unsupported,
            &["has none"],
        );
    }
    assert_refused(from(diagonal, f64::NAN), ErrorKind::InvalidData, &["degrees of freedom"]);
    assert_refused(
        from([[1.0, 0.5, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], 9.0),
        ErrorKind::InvalidData,
        &["symmetric"],
    );
    assert_refused(
        from([[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]], 9.0),
        ErrorKind::InvalidData,
        &["positive semi-definite"],
    );
}

/// Straight lines on [0, 1], each given by its two ends.
struct Lines(Vec<Vec<f64>>);

impl FunctionalSample for Lines {
    fn subjects(&self) -> usize {
        self.0.len()
    }

    fn domain(&self) -> RangeInclusive<f64> {
        0.0..=1.0
    }

    fn evaluate(&self, times: &[f64]) -> Result<Array2<f64>> {
        let by_time = Array2::from_shape_fn((times.len(), self.0.len()), |(j, i)| {
            self.0[i][0] * (1.0 - times[j]) + self.0[i][1] * times[j]
        });
        Ok(by_time.reversed_axes())
    }
}

#[test]
fn a_curve_type_from_outside_runs_every_test_and_agrees_with_the_built_in_one() {
    let (values, hypothesis) = (rows(14, 19, 2, 2), within(0.5, Better::Lower));
    let own = MeanDifference::from_samples(&values.clone().map(Lines), &Grid::default()).unwrap();
    let built_in = MeanDifference::from_trial(&trial(&[0.0, 1.0], &values)).unwrap();
    for (own, built_in) in curve_verdicts(&hypothesis, &own, 0.025, 9_999).into_iter().zip(curve_verdicts(
        &hypothesis,
        &built_in,
        0.025,
        9_999,
    )) {
        assert_share(
            own.unwrap().evidence().probability(),
            built_in.unwrap().evidence().probability(),
            &[9_999, 9_999],
        );
    }
    let mut broken = values;
    broken.new[4][1] = f64::INFINITY;
    assert_refused(
        MeanDifference::from_samples(&broken.map(Lines), &Grid::default()),
        ErrorKind::InvalidData,
        &["new arm, subject 5"],
    );
}

#[test]
fn arms_that_were_smoothed_differently_are_refused() {
    let times: Vec<f64> = (0..12).map(f64::from).collect();
    let wave = |phase: f64| {
        (0..4)
            .map(|subject| {
                times.iter().map(|time| (time / 2.0).sin() + phase * (time * f64::from(7 + subject)).sin()).collect()
            })
            .collect()
    };
    let trial = trial(&times, &Arms { new: wave(0.1), reference: wave(0.6) });
    let curves =
        trial.visits().as_ref().try_map(|visits| Smoother::new(SmootherKind::SmoothingSpline).smooth(visits)).unwrap();
    assert_refused(MeanDifference::from_samples(&curves, &Grid::default()), ErrorKind::InvalidOption, &["smooth_arms"]);
}

#[test]
fn skew_is_noted_where_it_harms() {
    let mut values = mapped(&rows(30, 30, 3, 3), |z| (0.75 * z).exp());
    values.new = mapped(&values, |value| 3.0 * value).new;
    let difference = MeanDifference::from_trial(&trial(&[0.0, 1.0, 2.0], &values)).unwrap();
    let band = |better, way| {
        BandTest::new(within(1.0, better)).calibration(way).test(&difference).unwrap().has_note(NoteKind::Skewed)
    };
    assert_eq!([band(Better::Lower, Analytic), band(Better::Higher, Analytic)], [true, false]);
    assert!(ThroughoutTest::new(within(1.0, Better::Lower)).test(&difference).unwrap().has_note(NoteKind::Skewed));

    let integral =
        |difference| IntegralTest::new(within(1.0, Better::Lower)).test(difference).unwrap().has_note(NoteKind::Skewed);
    let symmetric = MeanDifference::from_trial(&trial(&[0.0, 1.0, 2.0], &rows(30, 30, 3, 3))).unwrap();
    assert_eq!([integral(&difference), integral(&symmetric)], [true, false]);
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn the_quick_verdict_the_p_value_and_the_bounds_never_disagree(
        (new, reference, visits) in (3..20_usize, 3..20_usize, 1..6_usize),
        margin in 0.0..1.8,
        (seed, two_sided) in any::<(u64, bool)>(),
        way in prop::sample::select(vec![BootstrapT, MultiplierT, Analytic, Gaussian, Bootstrap, SimulatedT]),
    ) {
        let times: Vec<f64> = (0..visits).map(|visit| visit as f64).collect();
        let difference = Estimator::new().grid(Grid::even(9)).estimate(&trial(&times, &rows(new, reference, visits, seed))).unwrap();
        let hypothesis = within(margin, Better::Lower);
        macro_rules! checked {
            ($test:expr) => {{
                let test = $test.calibration(way).replicates(399);
                let outcome = test.clone().seed(seed).test(&difference).unwrap();
                prop_assert_eq!(test.shows(&difference, seed).unwrap(), outcome.shown());
                outcome
            }};
        }
        let band = checked!(if two_sided { BandTest::new(hypothesis.clone()).two_sided() } else { BandTest::new(hypothesis.clone()) });
        prop_assert_eq!(band.shown(), band.band().upper().unwrap().iter().any(|&bound| bound < margin));
        prop_assert_eq!(band.shown(), !band.regions().is_empty());
        let throughout = checked!(ThroughoutTest::new(hypothesis.clone()));
        prop_assert_eq!(throughout.shown(), throughout.band().upper().unwrap().iter().all(|&bound| bound < margin));
        let integral = checked!(IntegralTest::new(hypothesis.clone()));
        prop_assert_eq!(integral.shown(), integral.interval().upper() < margin);
        if SupremumTest::accepts(way) {
            let supremum = checked!(SupremumTest::new(hypothesis));
            prop_assert_eq!(supremum.shown(), supremum.statistic() > supremum.critical_value());
        }
    }
}
