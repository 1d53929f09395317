//! The five tests, with the options that the flags give them.

use noninferiority::prelude::*;

use crate::common::{Fallible, set, switch};
use crate::flags::{Flags, PlotKind, TestFlags, TestName};

pub struct Tests {
    pub throughout: ThroughoutTest,
    pub band: BandTest,
    pub pointwise: PointwiseTest,
    pub integral: IntegralTest,
    pub supremum: SupremumTest,
}

fn takes(test: TestName, calibration: Calibration) -> bool {
    match test {
        TestName::Throughout | TestName::Integral => true,
        TestName::Band => calibration != Calibration::SkewGuard,
        TestName::Supremum => SupremumTest::accepts(calibration),
        TestName::Pointwise => false,
    }
}

/// Refuses a flag of a test that is neither run nor plotted.
fn check_used(flags: &Flags) -> Fallible<()> {
    let runs = |test| flags.test_names().contains(&test);
    let has_band = runs(TestName::Band) || matches!(flags.plot_kind, Some(PlotKind::Band | PlotKind::Bootstrap));
    let has_pointwise = runs(TestName::Pointwise) || matches!(flags.plot_kind, Some(PlotKind::Pointwise));
    for (flag, is_given, test, is_used) in [
        ("--two-sided", flags.tests.two_sided, "band", has_band),
        ("--prior", flags.tests.prior.is_some(), "pointwise", has_pointwise),
        ("--monte-carlo", flags.tests.monte_carlo, "pointwise", has_pointwise),
        ("--search", flags.tests.search.is_some(), "pointwise", has_pointwise),
    ] {
        if is_given && !is_used {
            Err(format!("{flag} is for the {test} test, which is not run here; leave it out, or add --test {test}"))?;
        }
    }
    if flags.tests.calibration.is_some() && flags.test_names().iter().all(|&test| test == TestName::Pointwise) {
        Err("the pointwise test takes no --calibration; leave it out")?;
    }
    Ok(())
}

impl Tests {
    pub fn new(hypothesis: &CurveHypothesis, flags: &Flags) -> Fallible<Self> {
        check_used(flags)?;
        let TestFlags { calibration, replicates, seed, two_sided, prior, monte_carlo, search, .. } = flags.tests;
        macro_rules! test {
            ($test:ident) => {
                $test::new(hypothesis.clone()).alpha(flags.alpha).replicates(replicates).seed(seed)
            };
        }
        // A test that cannot take the calibration keeps its own, and its method says which. If no test that is run
        // can take it, they all get it, and refuse it.
        let is_taken = |calibration| flags.test_names().iter().any(|&test| takes(test, calibration));
        let given_to = |test| calibration.filter(|&calibration| takes(test, calibration) || !is_taken(calibration));
        let computation = if monte_carlo { Computation::MonteCarlo } else { Computation::Deterministic };
        let pointwise = test!(PointwiseTest).computation(computation);
        Ok(Tests {
            throughout: set(test!(ThroughoutTest), calibration, ThroughoutTest::calibration),
            band: switch(
                set(test!(BandTest), given_to(TestName::Band), BandTest::calibration),
                two_sided,
                BandTest::two_sided,
            ),
            pointwise: set(set(pointwise, prior, PointwiseTest::prior), search, PointwiseTest::search),
            integral: set(test!(IntegralTest), calibration, IntegralTest::calibration),
            supremum: set(test!(SupremumTest), given_to(TestName::Supremum), SupremumTest::calibration),
        })
    }

    pub fn verdict(&self, name: TestName, difference: &MeanDifference) -> Result<Verdict> {
        Ok(match name {
            TestName::Throughout => self.throughout.test(difference)?.verdict().clone(),
            TestName::Band => self.band.test(difference)?.verdict().clone(),
            TestName::Pointwise => self.pointwise.test(difference)?.verdict().clone(),
            TestName::Integral => self.integral.test(difference)?.verdict().clone(),
            TestName::Supremum => self.supremum.test(difference)?.verdict().clone(),
        })
    }
}
