//! Scalar trials that barely determine their model.

use noninferiority::prelude::*;
use proptest::prelude::*;

use crate::support::*;

#[derive(Debug, Clone, Copy)]
enum Flaw {
    GroupBelowLimit,
    ArmBelowLimit,
    TwoAboveLimit,
    RareLevels,
    CovariateNearlyTheArm,
}

struct Subject {
    log: f64,
    group: f64,
    level: u64,
    x: f64,
}

/// Logs with a limit of 0, in which the new arm's are `effect` higher.
fn flawed_trial(flaws: &[Flaw], size: usize, effect: f64, seed: u64) -> Result<ScalarTrial> {
    let mut random = Random::new(seed);
    let mut arms = Arms::from_fn(|arm| {
        let mean = if arm == Arm::New { 0.4 + effect } else { 0.4 };
        let subject = |_| Subject {
            log: mean + 0.8 * random.normal(),
            group: f64::from(random.uniform() < 0.25),
            level: random.bits() % (size as u64 * 2 / 3),
            x: f64::from(arm == Arm::New) + 0.05 * random.normal(),
        };
        (0..size).map(subject).collect::<Vec<Subject>>()
    });
    let hurt = Arm::BOTH[seed as usize % 2];
    for flaw in flaws {
        for arm in Arm::BOTH {
            for (position, subject) in arms[arm].iter_mut().enumerate() {
                subject.log = match flaw {
                    Flaw::GroupBelowLimit if subject.group == 1.0 => -1.0,
                    Flaw::ArmBelowLimit if arm == hurt && (subject.group == 0.0 || seed.is_multiple_of(3)) => -1.0,
                    Flaw::TwoAboveLimit if arm == hurt => {
                        if position < 2 {
                            subject.log.abs()
                        } else {
                            -1.0
                        }
                    }
                    _ => subject.log,
                };
            }
        }
    }
    let column = |value: fn(&Subject) -> f64| arms.as_ref().map(|arm| arm.iter().map(value).collect::<Vec<f64>>());
    let mut trial = ScalarTrial::new(column(|subject| subject.log.max(0.0).exp()))?
        .below_limit(arms.as_ref().map(|arm| arm.iter().map(|subject| subject.log < 0.0)))?;
    for flaw in flaws {
        trial = match flaw {
            Flaw::GroupBelowLimit | Flaw::ArmBelowLimit => {
                trial.covariate(&format!("{flaw:?}"), column(|subject| subject.group))?
            }
            Flaw::RareLevels => trial.factor("site", column(|subject| subject.level as f64))?,
            Flaw::CovariateNearlyTheArm => trial.covariate("x", column(|subject| subject.x))?,
            Flaw::TwoAboveLimit => trial,
        };
    }
    Ok(trial)
}

fn both_tests(hypothesis: RatioHypothesis, trial: &ScalarTrial) -> [Result<RatioOutcome>; 2] {
    let samples = trial.samples();
    [
        samples.clone().and_then(|samples| RStarTest::new(hypothesis).test(&samples)),
        samples.and_then(|samples| GeometricMeanTest::new(hypothesis).pooled().test(&samples)),
    ]
}

fn flaws() -> impl Strategy<Value = Vec<Flaw>> {
    use Flaw::*;
    prop::sample::subsequence(
        vec![GroupBelowLimit, ArmBelowLimit, TwoAboveLimit, RareLevels, CovariateNearlyTheArm],
        1..=2,
    )
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn there_is_an_error_or_else_the_p_value_and_the_interval_agree(
        flaws in flaws(), size in 6..25_usize, effect in -1.5..1.5, seed: u64, log_margin in 0.0..1.5_f64, is_higher: bool,
    ) {
        let (margin, better) = if is_higher { ((-log_margin).exp(), Better::Higher) } else { (log_margin.exp(), Better::Lower) };
        let trial = flawed_trial(&flaws, size, effect, seed).unwrap();
        for outcome in both_tests(RatioHypothesis::non_inferiority(margin, better).unwrap(), &trial) {
            let outcome = match outcome {
                Ok(outcome) => outcome,
                Err(cause) => {
                    // The last check of all would also make them agree, by refusing. It should not be needed.
                    prop_assert!(matches!(cause.kind(), ErrorKind::NotEstimable | ErrorKind::InvalidData) && !cause.to_string().contains("disagree"), "{cause}");
                    continue;
                }
            };
            let interval = outcome.interval();
            let clears = if is_higher { interval.lower() > margin } else { interval.upper() < margin };
            prop_assert_eq!([clears, outcome.p_value() <= 0.025], [outcome.shown(); 2], "{}", outcome);
            prop_assert!(interval.lower() < interval.upper(), "{outcome}");
            let concludes_so = matches!(outcome.conclusion(), Some(Conclusion::Superior | Conclusion::NonInferior));
            prop_assert_eq!(concludes_so, outcome.shown());
        }
    }
}

/// The arms are alike, so each claim of superiority is false.
struct WhollyCensoredGroup;

impl Scenario for WhollyCensoredGroup {
    type Data = Arms<LogNormalSample>;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<Self::Data> {
        flawed_trial(&[Flaw::GroupBelowLimit], subjects.new, 0.0, random.new.bits())?.samples()
    }
}

#[test]
fn a_wholly_censored_group_as_a_number_leaves_the_level_as_it_is() {
    const TRIALS: usize = 4_000;
    let hypothesis = RatioHypothesis::superiority(Better::Lower);
    let (r_star, geometric) = (RStarTest::new(hypothesis), GeometricMeanTest::new(hypothesis).pooled());
    let tallies =
        Study::new(WhollyCensoredGroup).trials(TRIALS).compare(&[&r_star, &geometric], Arms::both(25)).unwrap();
    for tally in tallies {
        assert_eq!(tally.failed(), 0, "{tally}");
        assert_share(tally.rate(), 0.025, &[TRIALS]);
    }
}
