//! Margins from earlier trials, against metafor and Normand (1999).

use noninferiority::prelude::*;
use proptest::prelude::*;

use crate::support::*;

const POOLINGS: [Pooling; 3] = [Pooling::Fixed, Pooling::DerSimonianLaird, Pooling::Reml];

fn summary(effect: &HistoricalEffect) -> [f64; 4] {
    let (estimate, interval) = effect.estimate();
    [estimate, interval.lower(), interval.upper(), effect.between_trial_variance()]
}

/// Each row's label, and its last six numbers: the size, mean and SD of two arms.
fn earlier_trials(file: &str) -> Vec<(String, Vec<f64>)> {
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (cells[0].into(), cells[cells.len() - 6..].iter().map(|cell| cell.parse().unwrap()).collect())
    };
    std::fs::read_to_string(real(file)).unwrap().lines().skip(1).map(row).collect()
}

#[test]
#[ignore = "needs NONINFERIORITY_DATA"]
fn stroke_care_and_metformin_match_their_published_pooling() {
    let values = &expected("published_designs.json")["margin_from_history"];
    for pooling in POOLINGS {
        let key = pooling.to_string().replace('-', "_");
        let stays = earlier_trials("normand_stroke_stay.csv").into_iter().map(|(label, own)| {
            let variance =
                ((own[0] - 1.0) * own[2].powi(2) + (own[3] - 1.0) * own[5].powi(2)) / (own[0] + own[3] - 2.0);
            (label, own[1] - own[4], (variance * (1.0 / own[0] + 1.0 / own[3])).sqrt())
        });
        let stays = HistoricalEffect::of_differences(stays, pooling).unwrap();
        assert_all_near(&summary(&stays), &vector(&values["pooling"]["published"][&key]), 4.7e-4);
        let trials = earlier_trials("metformin_placebo_hba1c.csv").into_iter();
        let trials = trials
            .map(|(label, own)| (label, own[1] - own[4], (own[2].powi(2) / own[0] + own[5].powi(2) / own[3]).sqrt()));
        let metformin = HistoricalEffect::of_differences(trials, pooling).unwrap();
        assert_all_near(&summary(&metformin), &vector(&values["metformin"]["pooled"][&key]), 1e-7);
        let m1 = number(&values["metformin"]["m1"][&key]);
        assert_all_near(
            &[0.0, 0.5].map(|share| metformin.margin(share, Better::Lower).unwrap()),
            &[m1, m1 / 2.0],
            1e-7,
        );
    }
}

#[test]
fn ratios_match_metafor_and_give_a_bound_on_the_right_side_of_one() {
    let trials = [(1, 0.55, 0.1), (2, 0.8, 0.08), (3, 0.62, 0.2), (4, 0.7, 0.12), (5, 0.45, 0.15)];
    for pooling in POOLINGS {
        let values = vector(&expected("confirmatory.json")["ratios"][pooling.to_string()]);
        let effect = HistoricalEffect::of_ratios(trials, pooling).unwrap();
        assert_all_near(&summary(&effect), &values, 1e-9);
        assert_near(effect.margin(0.5, Better::Lower).unwrap(), values[2].powf(-0.5), 1e-9);
        let turned =
            HistoricalEffect::of_ratios(trials.map(|(label, ratio, error)| (label, 1.0 / ratio, error)), pooling);
        assert_near(turned.unwrap().margin(0.5, Better::Higher).unwrap(), values[2].sqrt(), 1e-9);
    }
}

#[test]
fn synthesis_is_the_formulas_z_in_both_directions() {
    for (better, sign) in [(Better::Higher, 1.0), (Better::Lower, -1.0)] {
        let history = HistoricalEffect::of_differences([("A", sign * 6.0, 1.5)], Pooling::Reml).unwrap();
        let difference = MeanDifference::from_estimate(
            [1.0],
            [sign * -0.4],
            &noninferiority::ndarray::array![[0.64]],
            [f64::INFINITY],
        );
        let trial = ThroughoutTest::new(within(1.0, better)).test(&difference.unwrap()).unwrap();
        let verdict = SynthesisTest::new(history, 0.6, better).test(trial.verdict()).unwrap();
        // z = (−0.4 + 0.4·6)/√(0.8² + 0.4²·1.5²) = 2.
        assert_near(verdict.evidence().probability(), 0.022750131948179, 1e-12);
        assert_near(verdict.estimate().unwrap().1.upper(), sign * -0.4 + 1.959963984540054, 1e-9);
        assert!(verdict.shown() && verdict.notes()[0].finding().contains("is the same in this trial"));
    }
}

#[test]
fn a_history_that_gives_no_margin_is_refused() {
    let of = |trials: &[(&str, f64, f64)]| HistoricalEffect::of_differences(trials.iter().copied(), Pooling::Reml);
    let weak = of(&[("A", -1.0, 0.8), ("B", -0.5, 0.9)]).unwrap();
    assert_refused(weak.margin(0.5, Better::Lower), ErrorKind::InvalidData, &["no effect", "interval"]);
    let strong = of(&[("A", -5.0, 0.8)]).unwrap();
    assert_refused(strong.margin(0.5, Better::Higher), ErrorKind::InvalidData, &["no effect", "direction"]);
    assert_refused(strong.margin(1.5, Better::Lower), ErrorKind::InvalidOption, &["from 0 to 1"]);
    assert_refused(of(&[]), ErrorKind::InvalidData, &["no earlier trial"]);
    assert_refused(of(&[("A", 1.0, 0.0)]), ErrorKind::InvalidData, &["\"A\"", "standard error"]);
    assert_refused(of(&[("A", 1.0, 1.0), ("A", 1.0, 1.0)]), ErrorKind::InvalidData, &["once"]);
    let window = MeanDifference::from_trial(&trial(&[1.0, 2.0], &rows(10, 10, 2, 1))).unwrap();
    let throughout = ThroughoutTest::new(within(1.0, Better::Lower)).test(&window).unwrap();
    let synthesis = SynthesisTest::new(strong, 0.5, Better::Lower);
    assert_refused(synthesis.test(throughout.verdict()), ErrorKind::Unsupported, &["one estimate"]);
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn pooling_owes_nothing_to_the_unit_or_the_order(
        trials in prop::collection::vec((-5.0..5.0f64, 0.01..3.0f64), 1..8), exponent in -12..12i32,
    ) {
        let unit = 10.0_f64.powi(exponent);
        for pooling in POOLINGS {
            let plain = HistoricalEffect::of_differences(trials.iter().enumerate().map(|(label, own)| (label, own.0, own.1)), pooling);
            let scaled = trials.iter().rev().enumerate().map(|(label, own)| (label, unit * own.0, unit * own.1));
            let [plain, scaled] = [plain, HistoricalEffect::of_differences(scaled, pooling)].map(|own| summary(&own.unwrap()));
            assert_all_near(&[scaled[0] / unit, scaled[1] / unit, scaled[3] / unit / unit], &[plain[0], plain[1], plain[3]], 1e-7);
        }
    }
}

fn with_earlier_trial(flags: &str) -> Result<serde_json::Value, String> {
    curves("two_arms.csv", &format!("--covariate base --better lower --at 12 {flags}"))
}

#[test]
fn a_lopsided_interval_gives_the_margin_of_its_limit_nearer_to_no_effect() {
    let report = with_earlier_trial("--history A=-5,-7.5,-1 --retain .4").unwrap();
    assert_near(number(&report["history"]["m1"]), 1.0, 1e-12);
    assert_eq!(report["tests"]["throughout"]["shown"], false);
    assert_mentions(&notes_of(&report["tests"]["throughout"]), &["not symmetric", "which is -1"]);
    // Whole numbers could hide that much in their rounding, and get no such credit.
    assert_near(number(&with_earlier_trial("--history A=-5,-8,-1 --retain .4").unwrap()["history"]["m1"]), 1.0, 1e-12);

    let rounded = with_earlier_trial("--history A=-5.2,-7.5,-2.8 --retain .4").unwrap();
    assert_near(number(&rounded["history"]["m1"]), 2.85, 1e-12);
    assert!(!notes_of(&rounded["tests"]["throughout"]).contains("symmetric"));
}

#[test]
fn an_interval_that_reaches_no_effect_gives_no_margin_however_it_is_rounded() {
    for trial in ["--log --history A=0.7,0.53,1.05", "--log --history A=0.7,0.5,1.0", "--history A=-2.1,-4.1,0.0"] {
        for test in ["throughout", "synthesis"] {
            let refusal = with_earlier_trial(&format!("{trial} --retain .5 --test {test}")).unwrap_err();
            assert_mentions(&refusal, &["no margin can be justified"]);
        }
    }
}
