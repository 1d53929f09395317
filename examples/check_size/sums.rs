//! The power of trials that are drawn as sums, beside that of trials that are drawn and analysed subject by subject.

use noninferiority::prelude::*;

use crate::Flags;
use crate::common::{Fallible, errors_apart, progress, table};
use crate::designs::Drawn;
use crate::page::About;

const WEEKS: [f64; 4] = [0.0, 4.0, 8.0, 12.0];
/// Subjects an arm, and the share who leave.
const SIZES: [(usize, f64); 5] = [(8, 0.0), (8, 0.2), (8, 0.5), (20, 0.5), (100, 0.2)];

pub const STUDY: About = About {
    title: "Drawing sums in the place of subjects",
    scenarios: &["\
Subjects have 4 Gaussian visits, with a correlation of 0.6 between neighbours, and an SD of 1.3 on the new treatment and 1
on the reference. They leave at random. The treatments are equally good, and the claim is at every time after any
baseline. The margin is 5/√n, and 3.5/√n for pairs. Three arms keep half of an effect of 9/√n, with equal sizes. The pilot
is one such trial of 100 an arm, with a skewed covariate and a factor of three levels. The looks are at half and all of the
subjects, with Pocock's spending."],
    cells: &[
        "\
A cell `a / b (z)` gives the power from `Scenario::draw` and the full analysis, then that from `Study::power_curve`, and how
many combined Monte Carlo errors lie between them. The two have different seeds.",
        "A trial that cannot be analysed makes no claim. The second table gives the share of those in the same way.",
    ],
    uses_replicates: false,
};

#[derive(Clone, Copy, PartialEq)]
enum Design {
    ByArm,
    Baseline,
    KenwardRoger,
    MainEffect,
    Autoregressive,
    Pilot,
    Pairs,
    Crossover,
    ThreeArms,
    Looks,
}

const DESIGNS: [(&str, Design); 10] = [
    ("No baseline, by arm", Design::ByArm),
    ("Baseline, by arm, adjusted errors", Design::Baseline),
    ("Baseline, common, Kenward-Roger", Design::KenwardRoger),
    ("The same as a main effect", Design::MainEffect),
    ("Baseline, common, AR(1)", Design::Autoregressive),
    ("Pilot, common", Design::Pilot),
    ("Pairs", Design::Pairs),
    ("Crossover", Design::Crossover),
    ("Three arms, baseline, common", Design::ThreeArms),
    ("Two looks, baseline, common", Design::Looks),
];

fn scenario(design: Design, subjects: usize, dropout: f64) -> Result<CurveScenario> {
    let plain = CurveScenario::new(WEEKS, |_, _| 0.0, Kernel::exponential(1.0, -4.0 / 0.6_f64.ln())?)?;
    let plain = plain.scale(Arms { new: 1.3, reference: 1.0 })?.dropout(Arms::both(Dropout::new(dropout)?));
    let (baseline, common) = (plain.clone().baseline_covariate()?, Estimator::new().covariance(Covariance::Common));
    let kenward_roger = common.clone().std_errors(StdErrorMethod::KenwardRoger);
    Ok(match design {
        Design::ByArm => plain,
        Design::Baseline => baseline.estimator(Estimator::new().adjusted_std_errors()),
        Design::KenwardRoger => baseline.estimator(kenward_roger),
        Design::MainEffect => baseline.estimator(kenward_roger.main_effect("baseline")),
        Design::Autoregressive => baseline.estimator(common.structures([CovarianceStructure::Ar1])),
        Design::Pilot => {
            let mut random = Arms { new: 1, reference: 2 }.map(Random::new);
            let pilot = plain.trial(Arms::both(100), &mut random)?;
            let doses = Arms::from_fn(|arm| (0..100).map(|_| random[arm].normal().exp()).collect::<Vec<f64>>());
            let pilot = pilot.covariate("dose", doses)?.factor("site", Arms::both((0..100).map(|own| own % 3)))?;
            CurveScenario::from_pilot(&pilot, common.main_effect("site"), |_| 0.0)?
        }
        Design::Pairs => plain.paired(0.5)?,
        Design::Crossover => plain.crossover(0.5)?,
        Design::ThreeArms => {
            let worse = |week| if week > 0.0 { 9.0 / (subjects as f64).sqrt() } else { 0.0 };
            baseline.placebo(worse, 1.0)?.estimator(common.retention("placebo", 0.5))
        }
        Design::Looks => baseline.estimator(common),
    })
}

fn both_ways<S: Scenario>(
    scenario: S,
    test: &(impl NonInferiorityTest<S::Data> + Sync),
    subjects: usize,
    flags: &Flags,
) -> Result<[Tally; 2]> {
    let in_full = progress::study(Drawn(|counts, random: &mut _| scenario.draw(counts, random)), "Subjects");
    let in_full = in_full.trials(flags.trials).seed(1).power(test, Arms::both(subjects))?;
    let as_sums = progress::study(scenario, "Sums").trials(flags.trials).seed(2).power_curve(test, [subjects])?;
    Ok([in_full, as_sums[0].clone()])
}

fn tallies(design: Design, (subjects, dropout): (usize, f64), flags: &Flags) -> Result<[Tally; 2]> {
    let margin = if matches!(design, Design::Pairs | Design::Crossover) { 3.5 } else { 5.0 };
    let test = ThroughoutTest::new(match design {
        Design::ThreeArms => CurveHypothesis::retention(Better::Lower),
        _ => CurveHypothesis::non_inferiority(Margin::constant(margin / (subjects as f64).sqrt())?, Better::Lower),
    });
    let scenario = scenario(design, subjects, dropout)?;
    if design != Design::Looks {
        return both_ways(scenario, &test, subjects, flags);
    }
    let looks = SequentialDesign::new([0.5, 1.0], Spending::Pocock).boundaries()?;
    both_ways(SequentialScenario::new(scenario, &looks), &SequentialTest::new(test, &looks), subjects, flags)
}

pub fn study(flags: &Flags) -> Fallible<String> {
    let (mut powers, mut failures) = (Vec::new(), Vec::new());
    for (name, design) in DESIGNS {
        let all = SIZES.into_iter().map(|size| tallies(design, size, flags)).collect::<Result<Vec<_>>>()?;
        let row = |count: fn(&Tally) -> usize| {
            let cell = |both: &[Tally; 2]| {
                let [first, second] =
                    both.each_ref().map(|own| (count(own) as f64 / own.trials() as f64, own.trials()));
                format!("{:.4} / {:.4} ({:.1})", first.0, second.0, errors_apart(first, second))
            };
            format!("{name} | {}", all.iter().map(cell).collect::<Vec<String>>().join(" | "))
        };
        powers.push(row(Tally::shown));
        failures.push(row(Tally::failed));
    }
    let sizes = SIZES.map(|(subjects, dropout)| format!("n = {subjects}, {:.0}% leave", 100.0 * dropout));
    let header = format!("Design | {}", sizes.join(" | "));
    Ok(table("Power", &header, &powers) + &table("Trials that cannot be analysed", &header, &failures))
}
