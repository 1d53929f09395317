//! The 20 scenarios of complete curves, and every test's size in them.

use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;

use crate::common::{Fallible, progress, table};
use crate::page::{About, BOTH_WAYS, NO_NOTE, RATES};
use crate::{Flags, Tests, Unnoted, both_ways, in_pairs};

pub const ARMS: &str = "\
**n** is the number of subjects: new, then reference. The **SD ratio** is new over reference.";

pub const ERRORS: &str = "\
**Errors** are N, Gaussian; M, centred exp(0.3 Z), with a skewness of 0.95; or S, centred exp(0.75 Z), with a skewness
of 3.3. Z is standard normal.";

pub const POINTS: &str = "\
The curves are complete, and lie on [0, 1]. **Points** is 5 for independent visits joined by a natural spline, and 51
for a squared-exponential covariance of length 0.1. For the throughout test, the middle visit is on the margin and the
rest are far inside it.";

#[derive(Clone, Copy)]
pub struct Design {
    new: usize,
    reference: usize,
    /// The new arm's SD over the reference's.
    sd_ratio: f64,
    /// N is Gaussian, M mildly skewed and S strongly.
    errors: &'static str,
}

pub const DESIGNS: [Design; 10] = [
    Design::new(10, 10, 1.0, "N"),
    Design::new(30, 30, 1.0, "N"),
    Design::new(10, 30, 2.0, "N"),
    Design::new(100, 100, 1.0, "N"),
    Design::new(30, 60, 1.0, "M"),
    Design::new(30, 30, 2.0, "M"),
    Design::new(30, 30, 1.0, "S"),
    Design::new(30, 60, 1.0, "S"),
    Design::new(30, 30, 2.0, "S"),
    Design::new(100, 100, 2.0, "S"),
];

impl Design {
    pub const fn new(new: usize, reference: usize, sd_ratio: f64, errors: &'static str) -> Self {
        Design { new, reference, sd_ratio, errors }
    }

    pub fn subjects(self) -> Arms<usize> {
        Arms { new: self.new, reference: self.reference }
    }

    pub fn label(self) -> String {
        format!("{}, {} | {} | {}", self.new, self.reference, self.sd_ratio, self.errors)
    }

    pub fn apply(self, base: &CurveScenario) -> Result<CurveScenario> {
        let skew = match self.errors {
            "M" => 0.3,
            "S" => 0.75,
            _ => 0.0,
        };
        base.clone().scale(Arms { new: self.sd_ratio, reference: 1.0 })?.skew(skew)
    }
}

/// The two kinds of curve on [0, 1], each with its number of points.
pub fn shapes() -> Result<[(usize, CurveScenario); 2]> {
    let times = |count: u32| (0..count).map(move |index| f64::from(index) / f64::from(count - 1));
    let five = CurveScenario::from_covariance(times(5), |_, _| 0.0, &Array2::eye(5))?
        .estimator(Estimator::new().smoother(Smoother::natural_spline()));
    let dense = CurveScenario::new(times(51), |_, _| 0.0, Kernel::squared_exponential(1.0, 0.1)?)?
        .estimator(Estimator::new().grid(Grid::visits()));
    Ok([(5, five), (51, dense)])
}

/// The margin is `least` in the middle of [0, 1], and vast at every other time.
pub fn on_the_margin_once(least: f64, better: Better) -> ThroughoutTest {
    let margin = Margin::from_fn(move |time| least + 1e4 * (time - 0.5).abs());
    ThroughoutTest::new(CurveHypothesis::non_inferiority(margin, better))
}

pub const STUDY: About = About {
    title: "The curve tests on complete curves",
    scenarios: &[POINTS, ARMS, ERRORS],
    cells: &[
        RATES,
        BOTH_WAYS,
        "\
The first table has a column for each calibration of the band test. In the second, a test has its default unless
another is named: bootstrap-t for the integral, Welch's t for throughout, and the bootstrap for the supremum.",
        NO_NOTE,
    ],
    uses_replicates: true,
};

pub fn study(flags: &Flags) -> Fallible<String> {
    let (null, replicates) = (CurveHypothesis::superiority, flags.replicates);
    let calibrations = [
        Calibration::BootstrapT,
        Calibration::MultiplierT,
        Calibration::Analytic,
        Calibration::Gaussian,
        Calibration::Bootstrap,
        Calibration::SimulatedT,
    ];
    let mut tests: Tests = calibrations
        .iter()
        .flat_map(|&way| both_ways(|better| BandTest::new(null(better)).calibration(way).replicates(replicates)))
        .collect();
    tests.extend(both_ways(|better| IntegralTest::new(null(better)).replicates(replicates)));
    tests.extend(both_ways(|better| Unnoted(IntegralTest::new(null(better)).replicates(replicates))));
    tests.extend(both_ways(|better| on_the_margin_once(0.0, better)));
    tests.extend(both_ways(|better| Unnoted(on_the_margin_once(0.0, better))));
    tests.extend(both_ways(|better| {
        on_the_margin_once(0.0, better).calibration(Calibration::BootstrapT).replicates(replicates)
    }));
    tests.extend(both_ways(|better| SupremumTest::new(null(better)).replicates(replicates)));
    tests.extend(both_ways(|better| Unnoted(SupremumTest::new(null(better)).replicates(replicates))));
    let tests: Vec<&dyn AnyTest<MeanDifference>> = tests.iter().map(Box::as_ref).collect();

    let (mut bands, mut others) = (Vec::new(), Vec::new());
    for (points, base) in shapes()? {
        for design in DESIGNS {
            let (label, scenario) = (format!("{points} | {}", design.label()), design.apply(&base)?);
            let study = progress::study(scenario, &format!("Scenario {} of 20", bands.len() + 1))
                .trials(flags.trials)
                .seed(bands.len() as u64 + 1);
            let tallies = study.compare(&tests, design.subjects())?;
            let (band, other) = tallies.split_at(2 * calibrations.len());
            bands.push(format!("{label} | {}", in_pairs(band)));
            others.push(format!("{label} | {}", in_pairs(other)));
        }
    }
    let scenario = "Points | n | SD ratio | Errors";
    let names = calibrations.map(|calibration| calibration.to_string()).join(" | ");
    let rest = "integral | integral, no note | throughout | throughout, no note | throughout, bootstrap-t | supremum | supremum, no note";
    Ok(table("The band test, by calibration", &format!("{scenario} | {names}"), &bands)
        + &table("The other tests", &format!("{scenario} | {rest}"), &others))
}
