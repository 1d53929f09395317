//! Analyses a longitudinal trial from a file. Run it with `--help` for the flags.

#[path = "../common/mod.rs"]
mod common;
mod flags;
mod missing;

use std::fmt::Display;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use common::analysis::{name, required};
use common::output::Output;
use common::{Fallible, set};
use flags::{Flags, PlotKind, TestFlags, TestName};
use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;
use serde::{Deserialize, Serialize};

const NO_SUBJECTS: &str = "a supplied estimate has no subjects to plot, impute or report on";

fn main() -> ExitCode {
    common::finish(run(&Flags::parse()))
}

fn run(flags: &Flags) -> Fallible<String> {
    let hypothesis = flags.hypothesis()?;
    let mut output = Output::default();
    let (trial, difference) = if flags.supplied {
        (None, supplied(flags)?)
    } else {
        let (trial, account) = flags.data.read(flags.missing.reason.as_deref())?;
        output.add(&["file"], &account, &account)?;
        if flags.missing.attendance {
            output.add(&["attendance"], &trial.attendance(), trial.attendance())?;
        }
        let difference =
            set(flags.estimator(), flags.missing.imputation(&hypothesis), Estimator::imputation).estimate(&trial)?;
        let difference = if flags.slope { difference.slope()? } else { difference };
        (Some(trial), difference)
    };
    output.add(&[], &difference, &difference)?;
    output.add(&["intervals"], &intervals(&difference, flags.alpha)?, "")?;
    if let Some(fit) = difference.mixed_model().filter(|_| flags.output.details) {
        output.add(&["mixed_model"], fit, format!("{fit:#}"))?;
    }

    let is_equivalence = hypothesis.better().is_none();
    let names = match &flags.tests.names[..] {
        [] if flags.at.is_some() || flags.slope => &[TestName::Throughout][..],
        [] if is_equivalence => &[TestName::Throughout, TestName::Integral],
        [] => TestName::value_variants(),
        names => names,
    };
    let tests = Tests::new(hypothesis.clone(), flags, names);
    for test in names {
        let section = Section { output: &mut output, name: name(test), difference: &difference, flags };
        match test {
            TestName::Throughout => section.add(&tests.throughout)?,
            TestName::Band => section.add(&tests.band)?,
            TestName::Pointwise => section.add(&tests.pointwise)?,
            TestName::Integral => section.add(&tests.integral)?,
            TestName::Supremum => section.add(&tests.supremum)?,
        }
    }
    for (label, imputation) in flags.missing.sensitivity_analyses(&hypothesis) {
        let imputed = flags.estimator().imputation(imputation).estimate(trial.as_ref().ok_or(NO_SUBJECTS)?)?;
        output.add_sensitivity(&label, &tests.verdict(names[0], &imputed)?)?;
    }
    let figure = |kind| figure(kind, &tests, &difference, trial.as_ref(), &output, flags);
    let is_one_time = flags.at.is_some() || flags.slope;
    if let Some(path) = &flags.plot {
        figure(flags.plot_kind.unwrap_or(if is_equivalence || is_one_time {
            PlotKind::Throughout
        } else {
            PlotKind::Band
        }))?
        .save(path)?;
    }
    #[cfg(feature = "report")]
    flags.output.save_reports(&output, |primary| {
        let mut report = TrialReport::curves(trial.as_ref().ok_or(NO_SUBJECTS)?, &difference, primary)?;
        let kinds = [
            (names[0] == TestName::Band).then_some(PlotKind::Band),
            (!is_one_time).then_some(PlotKind::Throughout),
            flags.missing.shifts().map(|_| PlotKind::Tipping),
        ];
        for kind in kinds.into_iter().flatten() {
            report = report.figure(figure(kind)?);
        }
        Ok(report)
    })?;
    output.finish(&flags.output)
}

/// The interval of each of the JSON's `visits` and `ls_means`, in their order.
fn intervals(difference: &MeanDifference, alpha: f64) -> Result<serde_json::Value> {
    let interval = |point: &PointEstimate| point.interval(alpha);
    let visits: Vec<Interval> = difference.visits().iter().map(interval).collect::<Result<_>>()?;
    let means: Vec<Interval> =
        difference.ls_means().flat_map(|(_, points)| points).map(interval).collect::<Result<_>>()?;
    Ok(serde_json::json!({ "visits": visits, "ls_means": means }))
}

fn supplied(flags: &Flags) -> Fallible<MeanDifference> {
    #[derive(Deserialize)]
    struct Supplied {
        times: Vec<f64>,
        estimates: Vec<f64>,
        covariance: Vec<Vec<f64>>,
        df: Vec<f64>,
    }
    let in_file = |cause: &dyn Display| format!("{}: {cause}", flags.data.file.file.display());
    let bytes = std::fs::read(&flags.data.file.file).map_err(|cause| in_file(&cause))?;
    let Supplied { times, estimates, covariance, df } =
        serde_json::from_slice(&bytes).map_err(|cause| in_file(&cause))?;
    if covariance.iter().any(|row| row.len() != covariance.len()) {
        Err(in_file(&"the covariance must be square"))?;
    }
    let covariance = Array2::from_shape_vec((covariance.len(), covariance.len()), covariance.concat())?;
    Ok(flags.estimator().supplied(times, estimates, &covariance, df)?)
}

struct Tests {
    throughout: ThroughoutTest,
    band: BandTest,
    pointwise: PointwiseTest,
    integral: IntegralTest,
    supremum: SupremumTest,
}

impl Tests {
    fn new(hypothesis: CurveHypothesis, flags: &Flags, names: &[TestName]) -> Self {
        let TestFlags { calibration, replicates, seed, two_sided, prior, monte_carlo, search, .. } = flags.tests;
        macro_rules! test {
            ($test:ident) => {
                $test::new(hypothesis.clone()).alpha(flags.alpha).replicates(replicates).seed(seed)
            };
        }
        // Among other tests, one that cannot take their calibration keeps its own. Its report says which.
        let for_band = calibration.filter(|&calibration| names.len() == 1 || calibration != Calibration::SkewGuard);
        let for_supremum = calibration.filter(|&calibration| names.len() == 1 || SupremumTest::accepts(calibration));
        let band = set(test!(BandTest), for_band, BandTest::calibration);
        let computation = if monte_carlo { Computation::MonteCarlo } else { Computation::Deterministic };
        Tests {
            throughout: set(test!(ThroughoutTest), calibration, ThroughoutTest::calibration),
            band: if two_sided { band.two_sided() } else { band },
            pointwise: test!(PointwiseTest).prior(prior).computation(computation).search(search),
            integral: set(test!(IntegralTest), calibration, IntegralTest::calibration),
            supremum: set(test!(SupremumTest), for_supremum, SupremumTest::calibration),
        }
    }

    fn verdict(&self, name: TestName, difference: &MeanDifference) -> Result<Verdict> {
        Ok(match name {
            TestName::Throughout => self.throughout.test(difference)?.verdict().clone(),
            TestName::Band => self.band.test(difference)?.verdict().clone(),
            TestName::Pointwise => self.pointwise.test(difference)?.verdict().clone(),
            TestName::Integral => self.integral.test(difference)?.verdict().clone(),
            TestName::Supremum => self.supremum.test(difference)?.verdict().clone(),
        })
    }
}

/// One test's part of the output.
struct Section<'a> {
    output: &'a mut Output,
    name: String,
    difference: &'a MeanDifference,
    flags: &'a Flags,
}

impl Section<'_> {
    fn add(
        self,
        test: &(impl NonInferiorityTest<MeanDifference, Outcome: Serialize + Display> + Sync),
    ) -> Fallible<()> {
        self.output.add_test(&self.name, &test.test(self.difference)?)?;
        if let Some(shifts) = self.flags.missing.shifts() {
            let grid = self.difference.tipping_grid(test, shifts)?;
            self.output.add(
                &["tests", &self.name, "tipping_grid"],
                &grid,
                format!("Tipping point of the {} test: {grid}", self.name),
            )?;
        }
        if self.flags.missing.tipping_point {
            let point = self.difference.tipping_point(test, required(self.flags.better, "--better")?)?;
            self.output.add(
                &["tests", &self.name, "tipping_point"],
                &point,
                format!("Tipping point of the {} test: {point}", self.name),
            )?;
        }
        Ok(())
    }
}

fn figure(
    kind: PlotKind,
    tests: &Tests,
    difference: &MeanDifference,
    trial: Option<&Trial>,
    output: &Output,
    flags: &Flags,
) -> Fallible<Figure> {
    Ok(match kind {
        PlotKind::Band => Figure::band(&tests.band.test(difference)?),
        PlotKind::Throughout => Figure::throughout(&tests.throughout.test(difference)?),
        PlotKind::Pointwise => Figure::pointwise(&tests.pointwise.test(difference)?),
        PlotKind::Means => Figure::ls_means(difference)?,
        PlotKind::Forest => output.forest()?,
        PlotKind::Curves => Figure::trial(trial.ok_or(NO_SUBJECTS)?),
        PlotKind::Missing => Figure::attendance(&trial.ok_or(NO_SUBJECTS)?.attendance()),
        PlotKind::Tipping => {
            let shifts = required(flags.missing.shifts(), "--tipping-grid")?;
            Figure::tipping_grid(&difference.tipping_grid(&tests.throughout, shifts)?)
        }
        PlotKind::Bootstrap => {
            let outcome = tests.band.test(difference)?;
            Figure::null_distribution(outcome.replicates(), outcome.statistic())?
                .line_at(outcome.critical_value(), "critical value")
                .x_label("largest distance inside the margin, in standard errors")
        }
    })
}
