//! Sequential trials with staggered entry: their false claims, and their power beside the design's.

use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::designs::Drawn;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::two_looks::goes_on;
use crate::{DIRECTIONS, Flags, Tests, in_pairs, run};

const WEEKS: [f64; 4] = [0.0, 4.0, 8.0, 12.0];
const WEEKS_OF_ENTRY: f64 = 40.0;
/// The weeks of the trial in which it is looked at.
const CUTS: [f64; 3] = [28.0, 40.0, 52.0];
const SUBJECTS: usize = 60;
const SPENDINGS: [Spending; 2] = [Spending::OBrienFleming, Spending::Pocock];
/// Trials from which a scenario's usual information is found. They have another seed than those that are counted.
const PILOT_TRIALS: usize = 2_000;

pub const STUDY: About = About {
    title: "Three looks, with staggered entry",
    scenarios: &[
        "\
Unless stated, 60 subjects an arm enter evenly over 40 weeks. The looks are in weeks 28, 40 and 52, and see every value
that has been measured by then. No futility bound is obeyed, but in the table of power.",
        "\
**Curves** have a baseline, which is a covariate, and visits at weeks 4, 8 and 12. All have an SD of 1, and a correlation
of 0.6 between neighbours. Before weeks 8 and 12 a subject leaves with probability logistic(−2.3 + z), where z is their
last value, so about 22% leave. A claim **throughout** is on its margin at one visit and far inside it at the others, which
is its worst case.",
        "\
The **generalized p-value** has one log-normal value at week 12, which a tenth of the subjects never give. A baseline
covariate is standard normal, and enters the logs with a slope of 0.6. The variances are of the logs' errors: new, then
reference.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
**Fit's share** spends α by the fit's share of the usual final information. **Planned shares** spends it by the usual share
at each look. Both give each look the record of the one before. **Share of subjects** has no records, and takes the share
of the subjects who have entered and reached their first visit for the share of the information.",
        "\
The table of power has O'Brien-Fleming-type spending, Hwang-Shih-DeCani futility bounds with γ = −2, and Kenward-Roger
errors with a common covariance. The margin is the one for which the design's normal law gives a power of 0.9.",
    ],
    uses_replicates: false,
};

/// A subject's week of entry, and their normal scores for as long as they stay.
fn subjects(count: usize, random: &mut Random) -> Vec<(f64, Vec<f64>)> {
    let subject = |subject: usize| {
        let mut scores = vec![random.normal()];
        while let Some(&last) = scores.last().filter(|_| scores.len() < WEEKS.len()) {
            if scores.len() > 1 && random.uniform() < 1.0 / (1.0 + (2.3 - last).exp()) {
                break;
            }
            scores.push(0.6 * last + 0.8 * random.normal());
        }
        (WEEKS_OF_ENTRY * (subject as f64 + 0.5) / count as f64, scores)
    };
    (0..count).map(subject).collect()
}

fn curves(estimator: Estimator) -> impl Scenario<Data = Vec<MeanDifference>> {
    let estimator = estimator.grid(Grid::visits());
    Drawn(move |counts: Arms<usize>, random: &mut Arms<Random>| {
        let drawn = Arms::from_fn(|arm| subjects(counts[arm], &mut random[arm]));
        let at = |&cut: &f64| {
            let visits = drawn.as_ref().try_map(|all| {
                let row = |(entry, scores): &(f64, Vec<f64>)| -> Vec<Option<f64>> {
                    (0..WEEKS.len())
                        .map(|visit| scores.get(visit).copied().filter(|_| entry + WEEKS[visit] <= cut))
                        .collect()
                };
                Visits::from_rows_with_gaps(WEEKS, all.iter().filter(|(entry, _)| entry + WEEKS[1] <= cut).map(row))
            })?;
            estimator.estimate(&Trial::new(visits)?.baseline_covariate(0.0)?)
        };
        CUTS.iter().map(at).collect()
    })
}

fn log_normal(variances: Arms<f64>) -> impl Scenario<Data = Vec<Arms<LogNormalSample>>> {
    Drawn(move |counts: Arms<usize>, random: &mut Arms<Random>| {
        // The week in which each value is measured, the covariate, and the value.
        let drawn: Arms<Vec<[f64; 3]>> = Arms::from_fn(|arm| {
            let subject = |subject: usize| {
                let (baseline, error) = (random[arm].normal(), variances[arm].sqrt() * random[arm].normal());
                let week = WEEKS_OF_ENTRY * (subject as f64 + 0.5) / counts[arm] as f64 + WEEKS[3];
                (random[arm].uniform() > 0.1)
                    .then(|| [week, baseline, (0.6 * baseline + error - variances[arm] / 2.0).exp()])
            };
            (0..counts[arm]).filter_map(subject).collect()
        });
        let at = |&cut: &f64| {
            let column = |column: usize| {
                drawn.as_ref().map(|all| all.iter().filter(|own| own[0] <= cut).map(move |own| own[column]))
            };
            ScalarTrial::new(column(2))?.covariate("baseline", column(1))?.samples()
        };
        CUTS.iter().map(at).collect()
    })
}

/// A whole trial, look by look. Its claim is that some look shows the test's.
struct ThreeLooks<Test> {
    test: Test,
    boundaries: SequentialBoundaries,
    keeps_records: bool,
    max_information: Option<f64>,
}

impl<Test: Clone> ThreeLooks<Test> {
    fn at(&self, look: usize, earlier: Option<&Verdict>) -> InterimTest<Test> {
        let test = InterimTest::new(self.test.clone(), &self.boundaries, look);
        let test = crate::common::set(test, self.max_information, InterimTest::max_information);
        crate::common::set(test, earlier.filter(|_| self.keeps_records), InterimTest::after)
    }

    fn until_stop<Data>(&self, looks: &[Data]) -> Result<Verdict>
    where
        Test: NormalLawTest<Data>,
    {
        let mut last: Option<Verdict> = None;
        for (look, data) in (1..).zip(looks) {
            let outcome = self.at(look, last.as_ref()).test(data)?;
            if !goes_on(last.insert(outcome.verdict().clone())) {
                break;
            }
        }
        last.ok_or_else(|| Error::new(ErrorKind::InvalidData, "the trial has no looks"))
    }
}

impl<Data, Test: NormalLawTest<Data> + Clone> NonInferiorityTest<Vec<Data>> for ThreeLooks<Test> {
    type Outcome = Verdict;

    fn test(&self, looks: &Vec<Data>) -> Result<Verdict> {
        self.until_stop(looks)
    }

    /// It skips the last look's adjusted estimate, which costs most.
    fn shows(&self, looks: &Vec<Data>, seed: u64) -> Result<bool> {
        let second = self.until_stop(&looks[..2])?;
        if goes_on(&second) { self.at(3, Some(&second)).shows(&looks[2], seed) } else { Ok(second.shown()) }
    }
}

/// One over the mean squared standard error, at each look.
fn usual_information<Data, Test: NormalLawTest<Data> + Clone>(
    scenario: impl Scenario<Data = Vec<Data>>,
    test: &Test,
    subjects: usize,
) -> Result<[f64; 3]> {
    let (pilot, any) =
        (Study::new(scenario).seed(2), SequentialDesign::new([0.9, 1.0], Spending::Pocock).boundaries()?);
    let (test, mut totals, mut trials) = (InterimTest::new(test.clone(), &any, 1), [0.0; 3], 0.0);
    for looks in (0..PILOT_TRIALS).filter_map(|trial| pilot.draw(trial, Arms::both(subjects)).ok()) {
        trials += 1.0;
        for (total, data) in totals.iter_mut().zip(&looks) {
            *total += test.test(data)?.verdict().interim().map_or(0.0, |interim| 1.0 / interim.information());
        }
    }
    Ok(totals.map(|total| trials / total))
}

/// The three ways of finding the boundaries, each in both directions.
fn ways<Data, Test: NormalLawTest<Data> + Clone + Sync + 'static>(
    test: impl Fn(Better) -> Test,
    (spending, information): (Spending, [f64; 3]),
    first_visit: f64,
) -> Result<Tests<Vec<Data>>> {
    let of_subjects = CUTS.map(|cut| ((cut - first_visit) / WEEKS_OF_ENTRY).min(1.0));
    let (planned, mut tests) = (information.map(|own| own / information[2]), Tests::new());
    for (shares, keeps_records, max_information) in
        [(planned, true, Some(information[2])), (planned, true, None), (of_subjects, false, None)]
    {
        let boundaries = SequentialDesign::new(shares, spending).boundaries()?;
        for better in DIRECTIONS {
            tests.push(Box::new(ThreeLooks {
                test: test(better),
                boundaries: boundaries.clone(),
                keeps_records,
                max_information,
            }));
        }
    }
    Ok(tests)
}

fn at_week_12(margin: f64, better: Better) -> Result<ThroughoutTest> {
    Ok(ThroughoutTest::new(CurveHypothesis::non_inferiority(Margin::constant(margin)?, better).at(WEEKS[3])))
}

fn kenward_roger() -> Estimator {
    Estimator::new().covariance(Covariance::Common).std_errors(StdErrorMethod::KenwardRoger)
}

fn sizes_of_curves(flags: &Flags) -> Fallible<Vec<String>> {
    let mut rows = Vec::new();
    for (model, estimator) in
        [("common, Kenward-Roger", kenward_roger()), ("by arm, adjusted", Estimator::new().adjusted_std_errors())]
    {
        let information = usual_information(curves(estimator.clone()), &at_week_12(0.0, Better::Lower)?, SUBJECTS)?;
        let (mut labels, mut groups) = (Vec::new(), Vec::new());
        for (claim, week) in
            [("at week 12", None), ("throughout, by week 12", Some(12.0)), ("throughout, by week 4", Some(4.0))]
        {
            let margin = Margin::from_fn(move |time| if week.is_none_or(|week| time == week) { 0.0 } else { 5.0 });
            let test = |better| {
                let hypothesis = CurveHypothesis::non_inferiority(margin.clone(), better);
                ThroughoutTest::new(if week.is_none() { hypothesis.at(WEEKS[3]) } else { hypothesis })
            };
            for spending in SPENDINGS {
                labels.push(format!("{model} | {claim} | {spending}"));
                groups.push(ways(test, (spending, information), WEEKS[1])?);
            }
        }
        let tallies =
            run(&progress::study(curves(estimator), "Curves").trials(flags.trials), groups, Arms::both(SUBJECTS))?;
        rows.extend(labels.iter().zip(tallies.chunks(6)).map(|(label, own)| format!("{label} | {}", in_pairs(own))));
    }
    Ok(rows)
}

fn sizes_of_ratios(flags: &Flags) -> Fallible<Vec<String>> {
    let (test, mut rows) = (|better| GeneralizedTest::new(RatioHypothesis::superiority(better)), Vec::new());
    let variances = Arms { new: 1.0, reference: 0.25 };
    let information = usual_information(log_normal(variances), &test(Better::Lower), SUBJECTS)?;
    let study = progress::study(log_normal(variances), "Ratios").trials(flags.trials);
    for spending in SPENDINGS {
        let tallies = run(&study, [ways(test, (spending, information), WEEKS[1])?], Arms::both(SUBJECTS))?;
        rows.push(format!("{}, {} | {spending} | {}", variances.new, variances.reference, in_pairs(&tallies)));
    }
    Ok(rows)
}

fn power(flags: &Flags) -> Fallible<Vec<String>> {
    /// The upper 0.025 and 0.1 points of the normal law, added.
    const FIXED_DRIFT: f64 = 3.241_515_550_084_654;
    let mut rows = Vec::new();
    for subjects in [SUBJECTS, 5 * SUBJECTS] {
        let information = usual_information(curves(kenward_roger()), &at_week_12(0.0, Better::Lower)?, subjects)?;
        let shares = information.map(|own| own / information[2]);
        let design = SequentialDesign::new(shares, Spending::OBrienFleming).power(0.9);
        let boundaries = design.futility(Spending::HwangShihDeCani(-2.0)).boundaries()?;
        let test = at_week_12(FIXED_DRIFT * (boundaries.inflation() / information[2]).sqrt(), Better::Lower)?;
        let test = ThreeLooks { test, boundaries, keeps_records: true, max_information: None };
        let tally = progress::study(curves(kenward_roger()), "Power")
            .trials(flags.trials)
            .power(&test, Arms::both(subjects))?;
        rows.push(format!(
            "{subjects} | {:.2}, {:.2} | 0.9 | {:.4} | {:.4}",
            shares[0],
            shares[1],
            tally.rate(),
            tally.std_error()
        ));
    }
    Ok(rows)
}

pub fn study(flags: &Flags) -> Fallible<String> {
    const WAYS: &str = "Spending | fit's share | planned shares | share of subjects";
    Ok(table("Curves", &format!("Covariance and errors | Claim | {WAYS}"), &sizes_of_curves(flags)?)
        + &table("The generalized p-value", &format!("Variances | {WAYS}"), &sizes_of_ratios(flags)?)
        + &table(
            "Power",
            "Subjects an arm | Usual shares | The design's | Simulated | Monte Carlo error",
            &power(flags)?,
        ))
}
