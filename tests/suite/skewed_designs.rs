//! Skewed endpoints with covariates, zeros, limits, pairs and crossovers.

use noninferiority::prelude::*;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::*;

/// The simulated trial of `designs.json`, with the values under `key`.
fn simulated(key: &str) -> (ScalarTrial, Arms<Vec<bool>>, Value) {
    let case = expected("designs.json")["skewed"].clone();
    let rows = Arms { new: &items(&case["rows"])[..20], reference: &items(&case["rows"])[20..] };
    let column = |key: &str| rows.map(|rows| rows.iter().map(|row| number(&row[key])).collect::<Vec<f64>>());
    let trial = ScalarTrial::new(column(key)).unwrap().covariate("base", column("base")).unwrap();
    let trial = trial.factor("site", rows.map(|rows| rows.iter().map(|row| &row["site"]))).unwrap();
    (trial, rows.map(|rows| rows.iter().map(|row| row["below"] == true).collect()), case.clone())
}

fn above(margin: f64) -> RatioHypothesis {
    RatioHypothesis::non_inferiority(margin, Better::Higher).unwrap()
}

fn figures(outcome: &RatioOutcome) -> [f64; 3] {
    [outcome.estimate(), outcome.interval().lower(), outcome.interval().upper()]
}

fn sigma(outcome: &RatioOutcome) -> f64 {
    outcome.coefficient_of_variation().unwrap().powi(2).ln_1p().sqrt()
}

#[test]
fn adjusted_fits_match_lm_and_survreg() {
    let geometric = GeometricMeanTest::new(above(0.8)).pooled();
    let (trial, _, case) = simulated("y");
    let ours = geometric.test(&trial.samples().unwrap()).unwrap();
    let theirs = [vec![number(&case["lm"]["estimate"])], vector(&case["lm"]["interval"])].concat();
    assert_all_near(&figures(&ours).map(f64::ln), &theirs, 1e-10);
    assert_near(sigma(&ours), number(&case["lm"]["sigma"]), 1e-10);

    let ((trial, is_below, _), survreg) = (simulated("reported"), &case["survreg"]);
    let samples = trial.below_limit(is_below).unwrap().samples().unwrap();
    let ours = geometric.test(&samples).unwrap();
    assert_all_near(
        &[ours.estimate().ln(), sigma(&ours)],
        &[number(&survreg["estimate"]), number(&survreg["sigma"])],
        1e-8,
    );
    let root = number(&survreg["root_at_four_fifths"]) * (39.0_f64 / 42.0).sqrt();
    assert_near(ours.p_value(), libm::erfc(root / 2_f64.sqrt()) / 2.0, 1e-8);
    let arithmetic = RStarTest::new(above(0.8)).test(&samples).unwrap();
    assert_near(arithmetic.estimate().ln(), number(&survreg["log_ratio_of_means"]), 1e-7);
}

#[test]
fn the_tobit_fit_matches_sas() {
    let sas = &expected("published.json")["censored"]["sas_lifereg_tobit"];
    let logs = Arms { new: vector(&sas["B"]), reference: vector(&sas["A"]) };
    let trial = ScalarTrial::new(logs.as_ref().map(|logs| logs.iter().map(|log| log.exp()))).unwrap();
    let trial = trial.below_limit(logs.as_ref().map(|logs| logs.iter().map(|&log| log == 8.0))).unwrap();
    let ours = GeometricMeanTest::new(above(1.0)).pooled().test(&trial.samples().unwrap()).unwrap();
    assert_all_near(&[ours.estimate().ln(), sigma(&ours)], &[number(&sas["B_minus_A"]), number(&sas["sigma"])], 5e-5);
    // Close to the estimate the likelihood root is Wald's statistic, which gives the standard error.
    let near =
        GeometricMeanTest::new(above(1.0)).pooled().alpha(0.460_172_162_7).test(&trial.samples().unwrap()).unwrap();
    assert_near((near.log_interval().upper() - near.log_interval().lower()) / 0.2, number(&sas["se"]), 5e-4);
}

#[test]
fn the_posture_sway_data_as_pairs() {
    let samples = ScalarTrial::paired(SWAY).unwrap().samples().unwrap();
    let generalized = GeneralizedTest::new(sway_hypothesis());
    let ours = generalized.test(&samples).unwrap();
    assert_all_near(&[ours.interval().lower(), ours.interval().upper(), ours.p_value()], &[0.712, 1.011, 0.962], 6e-4);
    let simulated = generalized.computation(Computation::MonteCarlo).replicates(100_000).p_value(&samples).unwrap();
    assert_share(simulated, ours.p_value(), &[100_000]);
    let geometric = GeometricMeanTest::new(sway_hypothesis()).pooled().test(&samples).unwrap();
    assert_all_near(&figures(&geometric), &[0.81981, 0.69817, 0.96264], 5e-6);
}

#[test]
fn a_covariate_that_says_nothing_leaves_the_plain_tests() {
    let samples = ScalarTrial::new(SWAY).unwrap().factor("site", Arms::both(["one"; 17])).unwrap().samples().unwrap();
    let hypothesis = above(0.7);
    for test in [
        &GeneralizedTest::new(hypothesis) as &dyn NonInferiorityTest<Arms<LogNormalSample>, Outcome = RatioOutcome>,
        &RStarTest::new(hypothesis),
        &GeometricMeanTest::new(hypothesis).pooled(),
    ] {
        let (ours, plain) = (test.test(&samples).unwrap(), test.test(&sway()).unwrap());
        assert_all_near(&figures(&ours)[1..], &figures(&plain)[1..], 1e-6);
        assert!(ours.has_note(NoteKind::Aliased));
    }
}

#[test]
fn a_test_refuses_a_design_that_it_cannot_take_by_name() {
    let flags = Arms::both((0..17).map(|subject| subject == 3));
    for (trial, design, able) in [
        (
            ScalarTrial::new(SWAY).unwrap().covariate("age", Arms::both((0..17).map(f64::from))),
            "covariates",
            &["gpv", "r_star", "welch", "simulated"][..],
        ),
        (ScalarTrial::paired(SWAY), "pairs", &["gpv", "simulated"]),
        (ScalarTrial::crossover(SWAY, (0..17).map(|subject| subject < 8)), "a crossover", &[]),
        (ScalarTrial::new(SWAY).unwrap().below_limit(flags), "values below a limit", &["r_star", "welch"]),
    ] {
        let (trial, refusal) = (trial.unwrap(), format!("cannot take {design}"));
        let samples = trial.samples().unwrap();
        for (name, method) in ratio_methods() {
            match method(above(0.8), 0.025, &samples) {
                result if able.contains(&name) => {
                    assert_ne!(result.unwrap(), method(above(0.8), 0.025, &sway()).unwrap())
                }
                result => assert_refused(result, ErrorKind::Unsupported, &[&refusal, "GeometricMeanTest::pooled"]),
            }
        }
        assert_refused(MeanRatioTest::new(above(0.8)).test(&trial), ErrorKind::Unsupported, &[&refusal]);
        let pooled = GeometricMeanTest::new(above(0.8)).pooled();
        assert!(pooled.test(&samples).is_ok());
        let swapped = Arms { new: samples.reference, reference: samples.new };
        assert_refused(pooled.test(&swapped), ErrorKind::InvalidData, &["stay together"]);
    }
}

const METHODS: usize = 8;

/// Each new method in turn. A subject's covariate, order and flag follow from their position.
fn run(
    method: usize,
    values: &Arms<Vec<f64>>,
    is_swapped: bool,
    hypothesis: RatioHypothesis,
    alpha: f64,
) -> Result<RatioOutcome> {
    let positions = values.as_ref().map(|values| 0..values.len());
    let shorter = values.new.len().min(values.reference.len());
    let pairs = values.as_ref().map(|values| &values[..shorter]);
    let plain = ScalarTrial::new(values.as_ref())?;
    let adjusted =
        || plain.clone().covariate("x", positions.clone().map(|all| all.map(|position| (position as f64).sin())));
    let censored = || adjusted()?.below_limit(positions.clone().map(|all| all.map(|position| position % 4 == 3)));
    let generalized = GeneralizedTest::new(hypothesis).alpha(alpha);
    let geometric = GeometricMeanTest::new(hypothesis).alpha(alpha).pooled();
    match method {
        0 => MeanRatioTest::new(hypothesis).alpha(alpha).test(&plain),
        1 => generalized.test(&adjusted()?.samples()?),
        2 => generalized.test(&ScalarTrial::paired(pairs)?.samples()?),
        3 => geometric.test(&adjusted()?.samples()?),
        4 => geometric.test(&ScalarTrial::paired(pairs)?.samples()?),
        5 => geometric.test(
            &ScalarTrial::crossover(pairs, (0..shorter).map(|position| (position % 3 == 0) != is_swapped))?
                .samples()?,
        ),
        6 => geometric.test(&censored()?.samples()?),
        _ => RStarTest::new(hypothesis).alpha(alpha).test(&censored()?.samples()?),
    }
}

fn log_normal(subjects: Arms<usize>, sigma: f64, seed: u64) -> Arms<Vec<f64>> {
    let mut normal = normals(seed);
    subjects.map(|count| (0..count).map(|_| (sigma * normal()).exp()).collect())
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn swapping_the_arms_and_changing_the_unit_change_nothing(seed: u64, sigma in 0.01..1.5, unit in prop::sample::select(vec![1e-99, 3.0, 1e95])) {
        let values = log_normal(Arms { new: 14, reference: 23 }, sigma, seed);
        let swapped = Arms { new: &values.reference, reference: &values.new }.map(|values| values.iter().map(|value| unit * value).collect());
        let (margin, below) = ((-sigma / 2.0_f64).exp(), |margin| RatioHypothesis::non_inferiority(margin, Better::Lower).unwrap());
        for method in 0..METHODS {
            let ours = run(method, &values, false, above(margin), 0.025).unwrap().p_value();
            assert_relative(run(method, &swapped, true, below(1.0 / margin), 0.025).unwrap().p_value(), ours, 1e-5);
        }
    }

    #[test]
    fn the_p_value_at_the_bound_is_alpha(seed: u64, sigma in 0.01..1.5, alpha in 0.005..0.2) {
        let mut values = log_normal(Arms { new: 25, reference: 12 }, sigma, seed);
        values.new.iter_mut().for_each(|value| *value /= 100.0);
        for method in 0..METHODS {
            let first = run(method, &values, false, above(0.5), alpha).unwrap();
            if first.interval().lower() > 0.0 {
                let second = run(method, &values, false, above(first.interval().lower()), alpha).unwrap();
                assert!((second.p_value() - alpha).abs() < 1e-6, "{second}");
                assert_eq!(second.interval(), first.interval());
            }
        }
    }

    #[test]
    fn tiny_arms_and_vast_margins_give_a_result_or_a_reason(seed: u64, size in 2..9_usize, sigma in 1e-6..8.0, log_margin in 0.0..600.0_f64) {
        let values = log_normal(Arms { new: size, reference: size + 1 }, sigma, seed);
        for method in 0..METHODS {
            match run(method, &values, false, above((-log_margin).exp()), 0.025) {
                Ok(outcome) => assert_eq!(outcome.shown(), outcome.log_interval().lower() >= -log_margin, "{method}: {outcome}"),
                Err(cause) => assert!(size < 5, "{method}: {cause}"),
            }
        }
    }
}

#[test]
fn bad_values_and_levels_are_refused_with_their_place() {
    let good = log_normal(Arms::both(9), 1.0, 1);
    for method in 0..METHODS {
        let with = |change: fn(&mut Vec<f64>), alpha| {
            let mut values = good.clone();
            change(&mut values.reference);
            run(method, &values, false, above(0.8), alpha)
        };
        assert_refused(with(|values| values[2] = -1.0, 0.025), ErrorKind::InvalidData, &["reference arm", "subject 3"]);
        assert_refused(with(|values| values.fill(5.0), 0.025), ErrorKind::InvalidData, &["no variance"]);
        assert_refused(with(|values| values.truncate(1), 0.025), ErrorKind::InvalidData, &["at least 2"]);
        assert_refused(with(|_| (), 0.95), ErrorKind::InvalidOption, &["0.025"]);
        match with(|values| values[2] = 0.0, 0.025) {
            result if method == 0 => assert!(result.is_ok()),
            result => assert_refused(result, ErrorKind::InvalidData, &["subject 3", "MeanRatioTest"]),
        }
    }
    let pairs = ScalarTrial::paired(good).unwrap().samples().unwrap();
    let vast = GeneralizedTest::new(above(0.8)).computation(Computation::MonteCarlo).replicates(1_000_000_000_000);
    assert_refused(vast.test(&pairs), ErrorKind::TooLarge, &["replicates"]);
}

#[test]
fn a_million_subjects_an_arm_give_the_normal_interval() {
    let values = log_normal(Arms::both(1_000_000), 0.1, 2);
    for method in 0..6 {
        let interval = run(method, &values, false, above(0.8), 0.025).unwrap().log_interval();
        // A crossover's unequal sequences widen it, by √(9/8).
        let width = 2.0 * 1.96 * 0.1 * 2e-6_f64.sqrt() * if method == 5 { 1.125_f64.sqrt() } else { 1.0 };
        assert_relative(interval.upper() - interval.lower(), width, 0.005);
    }
}

#[test]
fn a_stratum_that_is_wholly_below_its_limit_adds_nothing() {
    let test = GeometricMeanTest::new(above(0.8)).pooled();
    let outcome = |count: usize| {
        let trial = ScalarTrial::new(SWAY.map(|values| values[..count].to_vec())).unwrap();
        let trial = trial.factor("site", Arms::both((0..count).map(|subject| subject / 7))).unwrap();
        let trial = trial.below_limit(Arms::both((0..count).map(|subject| subject == 3 || subject >= 14))).unwrap();
        test.test(&trial.samples().unwrap()).unwrap()
    };
    assert_near(outcome(17).p_value(), outcome(14).p_value(), 1e-12);
    assert_mentions(&outcome(17).to_string(), &["wholly below a limit: 6"]);
}

#[test]
fn skewed_logs_get_a_note_only_where_they_favour_the_claim() {
    // Exponential quantiles, whose logs have a long left tail.
    let exponential: Vec<f64> = (0..30).map(|rank| -((f64::from(rank) + 0.5) / 30.0).ln()).collect();
    let trial = ScalarTrial::new(Arms { new: exponential, reference: log_normal(Arms::both(30), 0.3, 1).new }).unwrap();
    let outcome =
        |better| GeneralizedTest::new(RatioHypothesis::superiority(better)).test(&trial.samples().unwrap()).unwrap();
    assert_mentions(&outcome(Better::Higher).to_string(), &["logs are skewed", "MeanRatioTest"]);
    assert!(!outcome(Better::Lower).has_note(NoteKind::NotLogNormal));
    assert!(MeanRatioTest::new(above(0.8)).test(&trial).unwrap().notes().is_empty());
}
