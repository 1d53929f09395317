//! The mixed model's kinds of standard error, and how often it can be fitted.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::dropout::LEAVING;
use crate::page::{About, BOTH_WAYS, RATES};
use crate::{Flags, both_ways, in_pairs, run};

use CovarianceStructure::{Ar1, CompoundSymmetry, HeterogeneousAr1, HeterogeneousToeplitz, Unstructured};

const METHODS: [StdErrorMethod; 5] = [
    StdErrorMethod::Model,
    StdErrorMethod::Adjusted,
    StdErrorMethod::KenwardRoger,
    StdErrorMethod::Sandwich,
    StdErrorMethod::CorrectedSandwich,
];

/// Even visits on [0, 1], with a correlation of 0.61 between neighbours and an SD that grows to `last_sd`.
fn scenario(visits: usize, last_sd: f64) -> Result<CurveScenario> {
    let time = |visit: usize| visit as f64 / (visits - 1) as f64;
    let sd = |visit: usize| 1.0 + (last_sd - 1.0) * time(visit);
    let covariance =
        Array2::from_shape_fn((visits, visits), |(i, j)| sd(i) * sd(j) * (-0.5 * i.abs_diff(j) as f64).exp());
    CurveScenario::from_covariance((0..visits).map(time), |_, _| 0.0, &covariance)
}

pub const STD_ERRORS: About = About {
    title: "The mixed model's standard errors",
    scenarios: &[
        "\
Each arm has **n** subjects. The visits are Gaussian, with an exponential correlation of 0.61 between neighbours.",
        LEAVING,
        "\
**Structure** is the covariance that is fitted. Where it is not unstructured it is wrong: the true SD then doubles over
the visits, and the correlation fades, which compound symmetry misses too.",
    ],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The test is the throughout test at the last visit, with a column for each kind of standard error.",
    ],
    uses_replicates: false,
};

pub fn std_errors(flags: &Flags) -> Fallible<String> {
    // Each arm's share who leave, and its dependence on the last value.
    let random = Arms::both((0.3, 0.0));
    let opposite = Arms { new: (0.3, 1.0), reference: (0.3, -1.0) };
    let uneven = Arms { new: (0.4, 1.5), reference: (0.2, 0.5) };
    let mut rows = Vec::new();
    for (subjects, visits, dropout, structure) in [
        (20, 5, random, Unstructured),
        (50, 8, random, Unstructured),
        (50, 5, opposite, Unstructured),
        (50, 5, uneven, Unstructured),
        (500, 5, uneven, Unstructured),
        (50, 5, random, CompoundSymmetry),
        (50, 5, random, Ar1),
        (50, 5, uneven, CompoundSymmetry),
        (50, 5, uneven, Ar1),
    ] {
        let Arms { new, reference } = dropout;
        let label =
            format!("{subjects} | {visits} | {}, {} | {}, {} | {structure}", new.0, reference.0, new.1, reference.1);
        // The simple structures are wrong: the SD doubles, and the correlation fades.
        let truth = scenario(visits, if structure == Unstructured { 1.0 } else { 2.0 })?
            .dropout(dropout.try_map(|(share, dependence)| Dropout::depending_on_last_value(share, dependence))?);
        let mut tallies = Vec::new();
        for method in METHODS {
            let estimator = Estimator::new().structures([structure]).std_errors(method).grid(Grid::at([1.0]));
            let study = progress::study(truth.clone().estimator(estimator), &label).trials(flags.trials);
            let tests = both_ways(|better| ThroughoutTest::new(CurveHypothesis::superiority(better)));
            tallies.extend(run(&study, [tests], Arms::both(subjects))?);
        }
        rows.push(format!("{label} | {}", in_pairs(&tallies)));
    }
    let methods = METHODS.map(|method| method.to_string()).join(" | ");
    let header = format!("n | Visits | Share who leave | Dependence | Structure | {methods}");
    Ok(table("The last visit, by kind of standard error", &header, &rows))
}

/// The same trials, with each subject at one of 25 sites. The largest has a third of them, and the smallest 1.4%.
struct MultiSite(CurveScenario, Estimator);

impl Scenario for MultiSite {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        let trial = self.0.trial(subjects, random)?;
        let sites = Arms::from_fn(|arm| {
            (0..subjects[arm]).map(|_| (25.0 * random[arm].uniform().powi(3)) as u32).collect::<Vec<u32>>()
        });
        self.1.estimate(&trial.factor("site", sites)?)
    }
}

pub const CONVERGENCE: About = About {
    title: "How often the mixed model can be fitted",
    scenarios: &[
        "\
Each arm has **n** subjects, who leave at random. The visits are Gaussian, with an exponential correlation of 0.61
between neighbours. The **covariance** is common to the arms, or by arm.",
        "\
Of the 25 sites, the largest has about a third of the subjects and the smallest 1.4%. The three fallbacks from the
unstructured covariance are heterogeneous Toeplitz, heterogeneous AR(1) and AR(1), in that order.",
    ],
    cells: &["\
**Fitted** counts the trials in which the model was fitted and the throughout test gave an outcome."],
    uses_replicates: false,
};

pub fn convergence(flags: &Flags) -> Fallible<String> {
    let test = ThroughoutTest::new(CurveHypothesis::superiority(Better::Lower));
    let sites = scenario(4, 1.0)?.dropout(Arms::both(Dropout::new(0.2)?));
    let sparse = scenario(8, 1.0)?.dropout(Arms::both(Dropout::new(0.5)?));
    let mut rows = Vec::new();
    for covariance in [Covariance::Common, Covariance::ByArm] {
        let estimator = Estimator::new().covariance(covariance).grid(Grid::visits());
        let mut add = |label: &str, tally: Tally| {
            rows.push(format!("{label} | {covariance} | {}", tally.trials() - tally.failed()))
        };
        for (label, estimator) in
            [("as a main effect", estimator.clone().main_effect("site")), ("by visit", estimator.clone())]
        {
            let study = progress::study(MultiSite(sites.clone(), estimator), label).trials(flags.trials);
            add(&format!("100 | 4 | 0.2 | 25 sites, {label}"), study.power(&test, Arms::both(100))?);
        }
        let fallbacks = estimator.clone().structures([Unstructured, HeterogeneousToeplitz, HeterogeneousAr1, Ar1]);
        for (label, estimator) in [("unstructured alone", estimator), ("with three fallbacks", fallbacks)] {
            let study = progress::study(sparse.clone().estimator(estimator), label).trials(flags.trials);
            add(&format!("30 | 8 | 0.5 | {label}"), study.power(&test, Arms::both(30))?);
        }
    }
    Ok(table(
        "Trials that can be fitted",
        &format!("n | Visits | Share who leave | Model | Covariance | Fitted, of {}", flags.trials),
        &rows,
    ))
}
