//! The five tests, with the options that the keys give them.

use super::claim::CurveClaim;
use crate::curves::{Calibration, Kernel};
use crate::functional::{BandTest, CurvePrior, PointwiseTest, Search, ThroughoutTest};
use crate::global::{IntegralTest, SupremumTest};
use crate::options::check_replicates;
use crate::plan::history::DerivedMargin;
use crate::plan::looks::no_normal_law;
use crate::plan::options::{Options, choice, numbers, set, switch, whole_number};
use crate::plan::protocol::Protocol;
use crate::plan::test_run::name_of;
use crate::{Result, error, limits};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::plan) enum TestName {
    Throughout,
    Band,
    Pointwise,
    Integral,
    Supremum,
    Synthesis,
}

const TESTS: [(&str, TestName); 6] = [
    ("throughout", TestName::Throughout),
    ("band", TestName::Band),
    ("pointwise", TestName::Pointwise),
    ("integral", TestName::Integral),
    ("supremum", TestName::Supremum),
    ("synthesis", TestName::Synthesis),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum PlotKind {
    Band,
    Throughout,
    Pointwise,
    Curves,
    Bootstrap,
    Tipping,
    Missing,
    Means,
    Forest,
    Boundaries,
    History,
}

const PLOT_KINDS: [(&str, PlotKind); 11] = [
    ("band", PlotKind::Band),
    ("throughout", PlotKind::Throughout),
    ("pointwise", PlotKind::Pointwise),
    ("curves", PlotKind::Curves),
    ("bootstrap", PlotKind::Bootstrap),
    ("tipping", PlotKind::Tipping),
    ("missing", PlotKind::Missing),
    ("means", PlotKind::Means),
    ("forest", PlotKind::Forest),
    ("boundaries", PlotKind::Boundaries),
    ("history", PlotKind::History),
];

impl TestName {
    pub fn name(self) -> &'static str {
        name_of(self, &TESTS)
    }

    fn takes(self, calibration: Calibration) -> bool {
        match self {
            TestName::Throughout | TestName::Integral => true,
            TestName::Band => calibration != Calibration::SkewGuard,
            TestName::Supremum => SupremumTest::accepts(calibration),
            TestName::Pointwise | TestName::Synthesis => false,
        }
    }
}

#[derive(Debug, Clone)]
pub(in crate::plan) struct Tests {
    /// Those to run. The first decides.
    pub names: Vec<TestName>,
    /// Whether they are all that apply, and were not named.
    pub(super) are_all: bool,
    pub(super) plot_kind: Option<PlotKind>,
    pub calibration: Option<Calibration>,
    pub throughout: ThroughoutTest,
    pub band: BandTest,
    pub pointwise: PointwiseTest,
    pub integral: IntegralTest,
    pub supremum: SupremumTest,
}

impl Tests {
    pub(super) fn new(options: &Options, claim: &CurveClaim, protocol: &Protocol) -> Result<Self> {
        let named = options.tests(&TESTS)?;
        let are_all = options.has("test") && named.is_empty();
        let names = match named[..] {
            [] if !are_all || claim.is_one_time => vec![TestName::Throughout],
            [] if claim.is_equivalence() || protocol.looks.is_some() => vec![TestName::Throughout, TestName::Integral],
            [] => TESTS.into_iter().map(|(_, test)| test).filter(|&test| test != TestName::Synthesis).collect(),
            _ => named,
        };
        let (alpha, (seed, replicates)) = (options.alpha()?, options.monte_carlo()?);
        let calibration = options.named::<Calibration>("calibration")?;
        let enough = match calibration.is_some_and(Calibration::needs_subjects) {
            true => check_replicates(replicates, alpha),
            false => limits::check_count("replicates", replicates, limits::REPLICATES),
        };
        enough.map_err(|cause| options.place("replicates", cause))?;
        macro_rules! test {
            ($test:ident) => {
                $test::new(claim.hypothesis.clone()).alpha(alpha).replicates(replicates).seed(seed)
            };
        }
        // A test that cannot take the calibration keeps its own, and its method says which.
        let given_to = |test: TestName| calibration.filter(|&calibration| test.takes(calibration));
        let band = set(test!(BandTest), given_to(TestName::Band), BandTest::calibration);
        let pointwise = test!(PointwiseTest).computation(options.computation());
        let pointwise = set(pointwise, options.read("prior", prior)?, PointwiseTest::prior);
        let tests = Tests {
            names,
            are_all,
            plot_kind: options.read("plot-kind", |text| choice(text, &PLOT_KINDS))?,
            calibration,
            throughout: set(test!(ThroughoutTest), calibration, ThroughoutTest::calibration),
            band: switch(band, options.has("two-sided"), BandTest::two_sided),
            pointwise: set(pointwise, options.read("search", search)?, PointwiseTest::search),
            integral: set(test!(IntegralTest), calibration, IntegralTest::calibration),
            supremum: set(test!(SupremumTest), given_to(TestName::Supremum), SupremumTest::calibration),
        };
        tests.check_claim(claim).map_err(|cause| options.place("test", cause))?;
        tests.check_calibration().map_err(|cause| options.place("calibration", cause))?;
        tests.check_used(options)?;
        if protocol.looks.is_some() {
            tests.check_at_looks(options)?;
        }
        if tests.names.contains(&TestName::Synthesis) {
            DerivedMargin::synthesis(protocol.history.as_ref(), alpha).map_err(|cause| options.place("test", cause))?;
        }
        Ok(tests)
    }

    fn check_claim(&self, claim: &CurveClaim) -> Result<()> {
        let is_one_sided = |test: &&TestName| !matches!(test, TestName::Throughout | TestName::Integral);
        let Some(test) = self.names.iter().find(is_one_sided).filter(|_| claim.is_equivalence()) else { return Ok(()) };
        Err(error!(
            Unsupported,
            "the {} test is one-sided" | "test equivalence with the throughout or the integral test",
            test.name()
        ))
    }

    fn check_at_looks(&self, options: &Options) -> Result<()> {
        const OTHERS: &str = "the throughout or the integral test";
        if let Some(test) = self.names.iter().find(|test| !matches!(test, TestName::Throughout | TestName::Integral)) {
            return Err(options.place("test", no_normal_law(test.name(), OTHERS)));
        }
        if let Some(kind @ (PlotKind::Band | PlotKind::Pointwise | PlotKind::Bootstrap)) = self.plot_kind {
            let cause = error!(
                Unsupported,
                "the {} plot knows nothing of `looks`" | "use the throughout, forest or boundaries plot",
                name_of(kind, &PLOT_KINDS)
            );
            return Err(options.place("plot-kind", cause));
        }
        Ok(())
    }

    fn check_calibration(&self) -> Result<()> {
        let Some(calibration) = self.calibration.filter(|&own| !self.names.iter().any(|test| test.takes(own))) else {
            return Ok(());
        };
        let takers = match TestName::Band.takes(calibration) {
            true => "the band test takes it, as do the throughout and integral tests",
            false => "only the throughout and integral tests take it",
        };
        Err(match self.names[0] {
            test @ (TestName::Pointwise | TestName::Synthesis) => {
                error!(InvalidOption, "the {} test takes no `calibration`" | "leave it out", test.name())
            }
            test => error!(
                Unsupported,
                "the {} test cannot take the {calibration} calibration" | "leave it out: {takers}",
                test.name()
            ),
        })
    }

    /// Refuses a key of a test that is neither run nor plotted, and a plot of what is not worked out.
    fn check_used(&self, options: &Options) -> Result<()> {
        let runs = |test| self.names.contains(&test);
        let has_band = runs(TestName::Band) || matches!(self.plot_kind, Some(PlotKind::Band | PlotKind::Bootstrap));
        let has_pointwise = runs(TestName::Pointwise) || self.plot_kind == Some(PlotKind::Pointwise);
        for (key, test, is_used) in [
            ("two-sided", "band", has_band),
            ("prior", "pointwise", has_pointwise),
            ("monte-carlo", "pointwise", has_pointwise),
            ("search", "pointwise", has_pointwise),
        ] {
            if options.has(key) && !is_used {
                let cause = error!(
                    InvalidOption,
                    "`{key}` is for the {test} test, which is not run here" | "leave it out, or add `test` {test}"
                );
                return Err(options.place(key, cause));
            }
        }
        if self.plot_kind == Some(PlotKind::Tipping) && !options.has("tipping-grid") {
            let cause = error!(
                InvalidOption,
                "`tipping-grid` is required for that plot" | "give it the least and the greatest shift to draw"
            );
            return Err(options.place("plot-kind", cause));
        }
        Ok(())
    }
}

fn prior(text: &str) -> Result<CurvePrior> {
    let (name, list) = text.split_once(':').unwrap_or((text, ""));
    let kernel = match name {
        "flat" => return Ok(CurvePrior::Flat),
        "constant" => numbers(list).and_then(|[variance]| Kernel::constant(variance)),
        "squared-exponential" => {
            numbers(list).and_then(|[variance, length]| Kernel::squared_exponential(variance, length))
        }
        "exponential" => numbers(list).and_then(|[variance, length]| Kernel::exponential(variance, length)),
        "matern" => {
            numbers(list).and_then(|[variance, length, smoothness]| Kernel::matern(variance, length, smoothness))
        }
        "rational-quadratic" => {
            numbers(list).and_then(|[variance, length, shape]| Kernel::rational_quadratic(variance, length, shape))
        }
        "polynomial" => {
            let [variance, length, degree] = numbers(list)?;
            Kernel::polynomial(variance, length, whole_number(&degree.to_string())?)
        }
        _ => Err(error!(
            InvalidOption,
            "unknown prior {name:?}"
                | "choose from flat, constant, squared-exponential, exponential, matern, rational-quadratic, polynomial"
        )),
    };
    kernel.map(CurvePrior::GaussianProcess)
}

fn search(text: &str) -> Result<Search> {
    match text.split_once(':').unwrap_or((text, "")) {
        ("sorted", "") => Ok(Search::sorted()),
        ("forward", list) => numbers(list).map(|[start, step]| Search::forward(start, step)),
        ("backward", list) => numbers(list).map(|[start, step]| Search::backward(start, step)),
        _ => Err(error!(
            InvalidOption,
            "unknown search {text:?}" | "choose from sorted, forward:START,STEP, backward:START,STEP"
        )),
    }
}
