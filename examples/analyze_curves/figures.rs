//! The figures. Each is drawn from the test that it is named for, or else from the primary one.

use noninferiority::prelude::*;

use crate::NO_SUBJECTS;
use crate::common::Fallible;
use crate::common::analysis::required;
use crate::common::output::Output;
use crate::curve_tests::Tests;
use crate::flags::{Flags, PlotKind, TestName};

pub struct Figures<'a> {
    pub flags: &'a Flags,
    pub tests: &'a Tests,
    pub trial: Option<&'a Trial>,
    pub difference: &'a MeanDifference,
    /// The primary test's.
    pub tipping_grid: Option<&'a TippingGrid>,
    pub output: &'a Output,
}

fn kind_of(test: TestName) -> PlotKind {
    match test {
        TestName::Throughout => PlotKind::Throughout,
        TestName::Band | TestName::Supremum => PlotKind::Band,
        TestName::Pointwise => PlotKind::Pointwise,
        TestName::Integral => PlotKind::Forest,
    }
}

impl Figures<'_> {
    /// The one that `--plot` saves.
    pub fn chosen(&self) -> Fallible<Figure> {
        let names = self.flags.test_names();
        let has_usual_band = self.flags.tests.names.is_empty() && names.contains(&TestName::Band);
        self.of_kind(self.flags.plot_kind.unwrap_or(if has_usual_band { PlotKind::Band } else { kind_of(names[0]) }))
    }

    /// Those that a report adds to its own forest plot and means.
    #[cfg(feature = "report")]
    pub fn for_report(&self) -> Fallible<Vec<Figure>> {
        let names = self.flags.test_names();
        let kinds = [
            (!matches!(names[0], TestName::Throughout | TestName::Integral)).then(|| kind_of(names[0])),
            (names.contains(&TestName::Throughout) && !self.flags.is_one_time()).then_some(PlotKind::Throughout),
            self.tipping_grid.map(|_| PlotKind::Tipping),
        ];
        kinds.into_iter().flatten().map(|kind| self.of_kind(kind)).collect()
    }

    /// The first of these tests that was run, or else the band test.
    fn first_run(&self, among: &[TestName]) -> TestName {
        self.flags.test_names().iter().copied().find(|test| among.contains(test)).unwrap_or(TestName::Band)
    }

    fn of_kind(&self, kind: PlotKind) -> Fallible<Figure> {
        let Figures { tests, difference, .. } = *self;
        Ok(match kind {
            PlotKind::Band => Figure::band(&match self.first_run(&[TestName::Band, TestName::Supremum]) {
                TestName::Supremum => tests.supremum.test(difference)?,
                _ => tests.band.test(difference)?,
            }),
            PlotKind::Throughout => Figure::throughout(&tests.throughout.test(difference)?),
            PlotKind::Pointwise => Figure::pointwise(&tests.pointwise.test(difference)?),
            PlotKind::Means => Figure::ls_means(difference)?,
            PlotKind::Forest => self.output.forest()?,
            PlotKind::Curves => Figure::trial(self.trial.ok_or(NO_SUBJECTS)?),
            PlotKind::Missing => Figure::attendance(&self.trial.ok_or(NO_SUBJECTS)?.attendance()),
            PlotKind::Tipping => Figure::tipping_grid(required(self.tipping_grid, "--tipping-grid")?),
            PlotKind::Bootstrap => self.null_distribution()?,
        })
    }

    fn null_distribution(&self) -> Result<Figure> {
        let Figures { tests, difference, .. } = *self;
        let of_maximum = |outcome: BandOutcome, unit: &str| {
            Ok(Figure::null_distribution(outcome.replicates(), outcome.statistic())?
                .line_at(outcome.critical_value(), "critical value")
                .x_label(&format!("largest distance inside the margin{unit}")))
        };
        match self.first_run(&[TestName::Band, TestName::Supremum, TestName::Integral]) {
            TestName::Supremum => of_maximum(tests.supremum.test(difference)?, ""),
            TestName::Integral => {
                let outcome = tests.integral.test(difference)?;
                Ok(Figure::null_distribution(outcome.replicates(), outcome.statistic())?
                    .x_label("average distance inside the margin, in standard errors"))
            }
            _ => of_maximum(tests.band.test(difference)?, ", in standard errors"),
        }
    }
}
