//! The figures of an analysis of curves. Each is drawn from the test that it is named for, or else from the first.

use super::analysis::CurveAnalysis;
use super::curve_tests::{PlotKind, TestName};
use super::results::CurveResults;
use super::supplied::no_subjects;
use crate::curves::{BandOutcome, MeanDifference, Trial};
use crate::plan::options::missing;
use crate::plan::test_run::{TestOutcome, boundaries, forest};
use crate::plot::Figure;
use crate::{NonInferiorityTest, Result};

fn kind_of(test: TestName) -> PlotKind {
    match test {
        TestName::Throughout => PlotKind::Throughout,
        TestName::Band | TestName::Supremum => PlotKind::Band,
        TestName::Pointwise => PlotKind::Pointwise,
        TestName::Integral | TestName::Synthesis => PlotKind::Forest,
    }
}

impl CurveAnalysis {
    /// The one that `plot-kind` names, or else the first test's.
    pub fn figure(&self, results: &CurveResults, trial: Option<&Trial>) -> Result<Figure> {
        let names = &self.tests.names;
        let has_usual_band = self.tests.are_all && names.contains(&TestName::Band);
        let usual = if has_usual_band { PlotKind::Band } else { kind_of(names[0]) };
        self.figure_of(self.tests.plot_kind.unwrap_or(usual), results, trial)
    }

    /// Those that a report adds to its own forest plot and means. A claim that is not made has no tipping point.
    pub fn figures_for_report(&self, results: &CurveResults, trial: Option<&Trial>, tips: bool) -> Result<Vec<Figure>> {
        let names = &self.tests.names;
        let kinds = [
            matches!(names[0], TestName::Band | TestName::Supremum | TestName::Pointwise).then(|| kind_of(names[0])),
            (names.contains(&TestName::Throughout) && !self.claim.is_one_time).then_some(PlotKind::Throughout),
            results.tests[0].tipping_grid.as_ref().map(|_| PlotKind::Tipping),
        ];
        let is_new = |kind: &PlotKind| {
            !kinds.contains(&Some(*kind))
                && !matches!(kind, PlotKind::Means | PlotKind::Forest | PlotKind::Boundaries | PlotKind::History)
        };
        let chosen = self.tests.plot_kind.filter(is_new);
        kinds
            .into_iter()
            .chain([chosen])
            .flatten()
            .filter(|&kind| tips || kind != PlotKind::Tipping)
            .map(|kind| self.figure_of(kind, results, trial))
            .collect()
    }

    /// The first of these tests that was run, or else the band test.
    fn first_run(&self, among: &[TestName]) -> TestName {
        self.tests.names.iter().copied().find(|test| among.contains(test)).unwrap_or(TestName::Band)
    }

    fn figure_of(&self, kind: PlotKind, results: &CurveResults, trial: Option<&Trial>) -> Result<Figure> {
        let (tests, difference) = (&self.tests, &results.difference);
        Ok(match kind {
            PlotKind::Band => Figure::band(&match self.first_run(&[TestName::Band, TestName::Supremum]) {
                TestName::Supremum => tests.supremum.test(difference)?,
                _ => tests.band.test(difference)?,
            }),
            PlotKind::Throughout => self.throughout(results)?,
            PlotKind::Boundaries => boundaries(&results.tests[0])?,
            PlotKind::History => self.protocol.history_figure()?,
            PlotKind::Pointwise => Figure::pointwise(&tests.pointwise.test(difference)?),
            PlotKind::Means => Figure::ls_means(difference)?,
            PlotKind::Forest => forest(results.tests.iter().chain(&results.sensitivity))?,
            PlotKind::Curves => Figure::trial(trial.ok_or_else(no_subjects)?),
            PlotKind::Missing => Figure::attendance(&trial.ok_or_else(no_subjects)?.attendance()),
            PlotKind::Tipping => {
                Figure::tipping_grid(results.tests[0].tipping_grid.as_ref().ok_or_else(|| missing("tipping-grid"))?)
            }
            PlotKind::Bootstrap => self.null_distribution(difference)?,
        })
    }

    fn throughout(&self, results: &CurveResults) -> Result<Figure> {
        let run = results.tests.iter().find(|run| run.name == TestName::Throughout.name());
        let (test, difference) = (&self.tests.throughout, &results.difference);
        Ok(match (run.map(|run| &run.outcome), &self.protocol.looks) {
            (Some(TestOutcome::Throughout(outcome)), _) => Figure::throughout(outcome),
            (_, Some(looks)) => {
                Figure::throughout(&looks.of(test.clone(), TestName::Throughout.name())?.test(difference)?)
            }
            (_, None) => Figure::throughout(&test.test(difference)?),
        })
    }

    fn null_distribution(&self, difference: &MeanDifference) -> Result<Figure> {
        let of_maximum = |outcome: BandOutcome, unit: &str| {
            Ok(Figure::null_distribution(outcome.replicates(), outcome.statistic())?
                .line_at(outcome.critical_value(), "critical value")
                .x_label(&format!("largest distance inside the margin{unit}")))
        };
        match self.first_run(&[TestName::Band, TestName::Supremum, TestName::Integral]) {
            TestName::Supremum => of_maximum(self.tests.supremum.test(difference)?, ""),
            TestName::Integral => {
                let outcome = self.tests.integral.test(difference)?;
                Ok(Figure::null_distribution(outcome.replicates(), outcome.statistic())?
                    .x_label("average distance inside the margin, in standard errors"))
            }
            _ => of_maximum(self.tests.band.test(difference)?, ", in standard errors"),
        }
    }
}
