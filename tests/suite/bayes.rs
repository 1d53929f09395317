use noninferiority::prelude::*;

use crate::support::*;

fn long_run() -> BayesTest {
    BayesTest::new(sway_hypothesis()).iterations(54_000)
}

#[test]
fn gibbs_agrees_with_jags_and_with_the_quadrature() {
    for (name, priors) in [("diffuse", Arms::default()), ("informative", sway_priors())] {
        let (outcome, jags) = (long_run().prior(priors).test(&sway()).unwrap(), &expected("r.json")["jags"][name]);
        assert!(outcome.notes().is_empty());
        for ((_, ours), key) in outcome.diagnostics().iter().zip(["mu[1]", "sigma2[1]", "mu[2]", "sigma2[2]", "ratio"])
        {
            let error = ours.monte_carlo_error().unwrap().hypot(number(&jags[key]["error"]));
            assert_near(ours.mean(), number(&jags[key]["mean"]), 4.0 * error);
            // An SD's error is the mean's times √(kurtosis − 1)/2, and σ²'s kurtosis is about 13.
            assert_near(ours.std_dev(), number(&jags[key]["std_dev"]), 4.0 * 1.8 * error);
        }
        let (exact, draws) = (outcome.null_probability(), outcome.diagnostics()[4].1.bulk_ess().unwrap() as usize);
        assert_share(outcome.sampled_null_probability(), exact, &[draws]);
        assert_near(number(&jags["in_null"]["mean"]), exact, 4.0 * number(&jags["in_null"]["error"]));
        let ratios = outcome.draws().chains(Parameter::LogRatio).draws().concat();
        for (bound, level) in [
            (outcome.log_interval().lower(), 0.025),
            (outcome.estimate().ln(), 0.5),
            (outcome.log_interval().upper(), 0.975),
        ] {
            assert_share(
                ratios.iter().filter(|&&ratio| ratio < bound).count() as f64 / ratios.len() as f64,
                level,
                &[draws],
            );
        }

        let predicted = Chains::new([outcome.draws().predictive_logs(100_000, 1).unwrap().new]).unwrap().diagnostics();
        let error = predicted.monte_carlo_error().unwrap().hypot(number(&jags["next_log[1]"]["error"]));
        assert_all_near(
            &[predicted.mean(), predicted.std_dev()],
            &["mean", "std_dev"].map(|key| number(&jags["next_log[1]"][key])),
            4.0 * error,
        );
    }
}

#[test]
fn posture_sway_gives_the_corrected_posterior_table() {
    let outcome = long_run().test(&sway()).unwrap();
    for ((_, found), (mean, std_dev)) in
        outcome.diagnostics().iter().zip([(2.8609, 0.1008), (0.1728, 0.0705), (3.0596, 0.0828), (0.1166, 0.0476)])
    {
        let error = found.monte_carlo_error().unwrap();
        assert_near(found.mean(), mean, 5e-5 + 4.0 * error);
        assert_near(found.std_dev(), std_dev, 5e-5 + 4.0 * 1.8 * error);
    }
}

#[test]
fn diagnostics_match_coda_and_posterior() {
    for case in items(&expected("r.json")["diagnostics"]) {
        let chains = Chains::new(matrix(&case["chains"])).unwrap();
        let found = chains.diagnostics();
        let pairs = [
            (found.brooks_gelman(), "brooks_gelman"),
            (found.r_hat(), "r_hat"),
            (found.bulk_ess(), "bulk_ess"),
            (found.tail_ess(), "tail_ess"),
            (found.monte_carlo_error(), "monte_carlo_error"),
        ];
        pairs.into_iter().for_each(|(ours, key)| assert_relative(ours.unwrap(), number(&case[key]), 1e-9));
        assert_all_near(&chains.autocorrelations(10).unwrap(), &vector(&case["autocorrelations"]), 1e-9);
        let at_100 = chains.brooks_gelman_path().into_iter().find(|point| point.0 == 100);
        assert!(at_100.is_some() || chains.draws()[0].len() < 200);
        at_100.into_iter().for_each(|point| assert_relative(point.1, number(&case["brooks_gelman_at_100"]), 1e-9));
    }
}

#[test]
fn the_bayes_factor_uses_the_true_prior_odds() {
    let (outcome, simulated) = (
        BayesTest::new(sway_hypothesis()).prior(sway_priors()).test(&sway()).unwrap(),
        &expected("scipy.json")["simulated"],
    );
    let (before, after) = (outcome.prior_null_probability(), outcome.null_probability());
    assert_share(number(&simulated["informative_prior_null"]), before, &[number(&simulated["draws"]) as usize]);
    assert_near(outcome.log_bayes_factor(), ((1.0 - after) / after / ((1.0 - before) / before)).ln(), 1e-7);
    // Identical priors make superiority an even bet, however heavy their tails.
    assert_near(
        BayesTest::new(RatioHypothesis::superiority(Better::Lower)).test(&sway()).unwrap().prior_null_probability(),
        0.5,
        1e-7,
    );
}

#[test]
fn a_prior_at_odds_with_the_data_has_both_of_its_modes_counted() {
    let (samples, hypothesis) =
        (summaries((6, 0.0, 0.02), (30, 0.1, 0.1)), RatioHypothesis::non_inferiority(1.25, Better::Lower).unwrap());
    let priors = Arms { new: LogNormalPrior::new(1.5, 0.09, 0.5, 0.01).unwrap(), reference: LogNormalPrior::diffuse() };
    let outcome = BayesTest::new(hypothesis).prior(priors).iterations(200_000).test(&samples).unwrap();
    assert!((0.1..0.95).contains(&outcome.null_probability()), "{outcome}");
    assert_share(
        outcome.sampled_null_probability(),
        outcome.null_probability(),
        &[outcome.diagnostics()[4].1.bulk_ess().unwrap() as usize / 2],
    );
}

#[test]
fn burn_in_and_thinning_pick_from_one_chain_and_starts_are_dispersed() {
    let test = BayesTest::new(sway_hypothesis()).chains(3).iterations(1_000).burn_in(101);
    let chains = |test: BayesTest| test.sample(&sway()).unwrap().chains(Parameter::LogMean(Arm::New)).draws().to_vec();
    let (all, thinned) = (chains(test), chains(test.thinning(7)));
    assert_eq!((all.len(), all[0].len()), (3, 899));
    assert_eq!(thinned[2], all[2].iter().copied().skip(6).step_by(7).collect::<Vec<f64>>());
    assert!(test.iterations(150).test(&sway()).unwrap().has_note(NoteKind::PoorConvergence));
    assert_refused(test.iterations(100).test(&sway()), ErrorKind::InvalidOption, &["run longer"]);

    let many = test.chains(400).sample(&sway()).unwrap().chains_with_burn_in(Parameter::LogMean(Arm::New));
    let spread_at = |iteration: usize| {
        Chains::new([many.draws().iter().map(|chain| chain[iteration])]).unwrap().diagnostics().std_dev()
    };
    assert!(spread_at(0) > 1.5 * spread_at(500));
}

#[test]
fn prior_predictive_logs_stay_finite_where_the_values_would_not() {
    let logs = LogNormalPrior::diffuse().predictive_logs(20_000, 1).unwrap();
    assert!(logs.iter().all(|log| log.is_finite()));
    assert_near(logs.iter().filter(|log| !log.exp().is_normal()).count() as f64 / 20_000.0, 0.83, 0.005 + 4.0 * 0.0027);

    // The variance of a log is that of μ plus the mean of σ².
    let prior = LogNormalPrior::from_history(&LogNormalSample::from_summary(17, 3.0, 0.3).unwrap(), 0.01).unwrap();
    let found = Chains::new([prior.predictive_logs(100_000, 2).unwrap()]).unwrap().diagnostics();
    assert_all_near(
        &[found.mean(), found.std_dev()],
        &[3.0, 0.31_f64.sqrt()],
        4.0 * found.monte_carlo_error().unwrap(),
    );
}

#[test]
fn the_predictive_check_passes_a_good_fit_and_flags_a_bad_one() {
    let two_clusters = LogNormalSample::from_values(
        (0..90).map(|index| f64::from(index) / 100.0 + if index < 30 { 1.0 } else { 50.0 }),
    )
    .unwrap();
    let samples = Arms { reference: two_clusters, ..sway() };
    let checks =
        BayesTest::new(sway_hypothesis()).sample(&samples).unwrap().predictive_check(&samples, 1_000, 1).unwrap();
    assert!(
        [checks.new.mean_tail(), checks.new.median_tail(), checks.new.interquartile_range_tail()]
            .iter()
            .all(|tail| (0.1..0.9).contains(tail))
    );
    assert!(checks.reference.median_tail() < 0.01);
}

#[test]
fn the_density_and_the_quantiles_of_normal_draws_are_normal() {
    let chains = Chains::new([std::iter::repeat_with(normals(3)).take(100_000)]).unwrap();
    let density = chains.density();
    assert_eq!(density.len(), 200);
    density.into_iter().for_each(|(x, height)| {
        assert_near(height, (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt(), 0.002 + 4.0 * 0.0036)
    });
    assert_near(chains.quantile(0.975).unwrap(), 1.96, 4.0 * 0.0085);
}

#[test]
fn row_18_a_stuck_or_constant_chain_fails() {
    let moving: Vec<f64> = std::iter::repeat_with(normals(4)).take(2_000).collect();
    for chains in
        [vec![vec![0.1; 2_000]; 2], vec![vec![1.0; 2_000], vec![2.0; 2_000]], vec![moving.clone(), vec![0.0; 2_000]]]
    {
        let chains = Chains::new(chains).unwrap();
        let found = chains.diagnostics();
        assert_eq!(
            [found.r_hat(), found.bulk_ess(), found.tail_ess(), found.brooks_gelman(), found.monte_carlo_error()],
            [None; 5]
        );
        assert!(!found.converged() && chains.autocorrelations(5).is_none());
    }
    let stalls = [&moving[..20], &[0.5; 1_980]].concat();
    assert!(!Chains::new([moving, stalls]).unwrap().diagnostics().converged());
}
