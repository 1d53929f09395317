use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::support::*;

fn supplied(grid: Grid) -> MeanDifference {
    let case = &expected("scipy.json")["curves"];
    let covariance = Array2::from_shape_vec((4, 4), matrix(&case["covariance"]).concat()).unwrap();
    Estimator::new()
        .grid(grid)
        .supplied(vector(&case["times"]), vector(&case["estimates"]), &covariance, [f64::INFINITY])
        .unwrap()
}

fn test() -> PointwiseTest {
    PointwiseTest::new(within(0.5, Better::Higher)).alpha(0.1)
}

#[test]
fn every_kernel_gives_scipys_posterior() {
    let kernels = [
        ("squared_exponential", Kernel::squared_exponential(0.8, 2.5)),
        ("exponential", Kernel::exponential(0.8, 2.5)),
        ("matern_1.5", Kernel::matern(0.8, 2.5, 1.5)),
        ("matern_2.5", Kernel::matern(0.8, 2.5, 2.5)),
        ("matern_0.8", Kernel::matern(0.8, 2.5, 0.8)),
        ("rational_quadratic", Kernel::rational_quadratic(0.8, 2.5, 1.5)),
        ("polynomial", Kernel::polynomial(0.8, 2.5, 2)),
        ("constant", Kernel::constant(0.8)),
    ];
    for (name, kernel) in kernels {
        let outcome =
            test().prior(CurvePrior::GaussianProcess(kernel.unwrap())).test(&supplied(Grid::visits())).unwrap();
        assert_all_near(
            outcome.null_probabilities(),
            &vector(&expected("scipy.json")["curves"]["null_probabilities"][name]),
            1e-9,
        );
    }
}

#[test]
fn a_very_wide_prior_is_the_flat_one() {
    let (difference, wide) =
        (supplied(Grid::default()), CurvePrior::GaussianProcess(Kernel::exponential(1e18, 2.0).unwrap()));
    assert_all_near(
        test().prior(wide).test(&difference).unwrap().null_probabilities(),
        test().test(&difference).unwrap().null_probabilities(),
        1e-9,
    );
}

#[test]
fn the_closed_form_and_the_simulation_agree() {
    let difference = supplied(Grid::even(30));
    for prior in [CurvePrior::Flat, CurvePrior::GaussianProcess(Kernel::squared_exponential(0.8, 2.5).unwrap())] {
        let exact = test().prior(prior).test(&difference).unwrap();
        let simulated =
            test().prior(prior).computation(Computation::MonteCarlo).replicates(50_000).test(&difference).unwrap();
        assert_ne!(simulated.null_probabilities(), exact.null_probabilities());
        for (&simulated, &exact) in simulated.null_probabilities().iter().zip(exact.null_probabilities()) {
            assert_share(simulated, exact, &[50_000]);
        }
    }
}

#[test]
fn the_estimates_follow_their_definitions() {
    let outcome = test().test(&supplied(Grid::visits())).unwrap();
    let (s0, lengths) = (outcome.null_probabilities(), [0.5, 1.5, 2.5, 1.5]);
    let false_length = s0[0] * lengths[0] + s0[2] * lengths[2] + s0[3] * lengths[3];
    assert_eq!(
        outcome.regions().iter().map(|region| (region.start(), region.end())).collect::<Vec<_>>(),
        [(0.0, 0.5), (2.0, 6.0)]
    );
    assert_all_near(
        &[outcome.estimated_mfdr(), outcome.estimated_power()],
        &[false_length / 4.5, (4.5 - false_length) / 6.0],
        1e-12,
    );
    assert_relative(outcome.lambda(), 1.0 / s0[1] - 1.0, 1e-12);
    assert_mentions(&outcome.to_string(), &["exploratory"]);
}

#[test]
fn both_searches_reach_the_sorted_rule_as_their_step_shrinks() {
    let difference = supplied(Grid::default());
    let by = |search| test().search(search).test(&difference);
    let sorted = by(Search::sorted()).unwrap();
    for search in [|step| Search::forward(1e-10, step), |step| Search::backward(100.0, step)] {
        let (coarse, fine) = (by(search(7.0)).unwrap(), by(search(1e-4)).unwrap());
        assert!(coarse.share() < sorted.share() && coarse.estimated_mfdr() <= 0.1);
        assert_eq!(fine.regions(), sorted.regions());
        assert_near(fine.lambda(), sorted.lambda(), 1e-4);
    }
    assert_refused(by(Search::backward(0.0, 0.1)), ErrorKind::InvalidOption, &["start higher"]);
    let stalled = by(Search::forward(0.0, 1e-300)).unwrap();
    assert!(!stalled.shown() && stalled.has_note(NoteKind::SearchEdge));
}

#[test]
fn with_the_truth_drawn_from_the_prior_the_realised_mfdr_is_at_most_alpha() {
    const TRIALS: usize = 4_000;
    let (times, mut normal): (Vec<f64>, _) = ((0..12).map(f64::from).collect(), normals(1));
    let test = test().prior(CurvePrior::GaussianProcess(Kernel::exponential(0.5, 3.0).unwrap()));
    let (correlation, estimator) = ((-1.0_f64 / 3.0).exp(), Estimator::new().grid(Grid::visits()));
    let mut lengths = Vec::new();
    for _ in 0..TRIALS {
        // An exponential kernel on even times is an autoregression, and the difference has twice an arm's variance.
        let mut truth = vec![normal()];
        (1..12).for_each(|visit| {
            truth.push(correlation * truth[visit - 1] + (1.0 - correlation * correlation).sqrt() * normal())
        });
        let estimates: Vec<f64> = truth.iter().map(|value| value + 0.7 * normal()).collect();
        let outcome = test
            .test(&estimator.supplied(&times, estimates, &(Array2::eye(12) * 0.49), [f64::INFINITY]).unwrap())
            .unwrap();
        let declared = |visit: &usize| {
            outcome.regions().iter().any(|region| (region.start()..=region.end()).contains(&times[*visit]))
        };
        let length = |visit: usize| if visit.is_multiple_of(11) { 0.5 } else { 1.0 };
        let false_length: f64 = (0..12).filter(declared).filter(|&visit| truth[visit] + 0.5 <= 0.0).map(length).sum();
        lengths.push((false_length, (0..12).filter(declared).map(length).sum::<f64>()));
    }
    let declared: f64 = lengths.iter().map(|pair| pair.1).sum();
    let realised = lengths.iter().map(|pair| pair.0).sum::<f64>() / declared;
    let error = lengths.iter().map(|pair| (pair.0 - realised * pair.1).powi(2)).sum::<f64>().sqrt() / declared;
    println!("realised mFDR {realised:.4} ± {error:.4}");
    assert!(realised <= 0.1 && realised > 0.06, "{realised} ± {error}");
}
