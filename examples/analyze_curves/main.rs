//! Analyses a longitudinal trial from a file. Run it with `--help` for the flags.

#[path = "../common/mod.rs"]
mod common;
mod curve_tests;
mod figures;
mod flags;
mod missing;

use std::fmt::Display;
use std::process::ExitCode;

use clap::Parser;
use common::analysis::{name, required};
use common::output::Output;
use common::{Fallible, set};
use curve_tests::Tests;
use figures::Figures;
use flags::{Flags, TestName};
use noninferiority::ndarray::Array2;
use noninferiority::prelude::*;
use serde::{Deserialize, Serialize};

const NO_SUBJECTS: &str = "a supplied estimate has no subjects to plot, impute or report on";

fn main() -> ExitCode {
    common::finish(run(&Flags::parse()))
}

fn run(flags: &Flags) -> Fallible<String> {
    let hypothesis = flags.hypothesis()?;
    let (tests, names) = (Tests::new(&hypothesis, flags)?, flags.test_names());
    let mut output = Output::default();
    let (trial, difference) = if flags.supplied {
        if !flags.output.report.is_empty() {
            Err(NO_SUBJECTS)?;
        }
        (None, supplied(flags)?)
    } else {
        let (trial, account) = flags.data.read(flags.missing.reason.as_deref())?;
        output.add_file(&account)?;
        if flags.missing.attendance {
            output.add(&["attendance"], &trial.attendance(), trial.attendance())?;
        }
        let difference =
            set(flags.estimator(), flags.missing.imputation(&hypothesis), Estimator::imputation).estimate(&trial)?;
        let difference = if flags.slope { difference.slope()? } else { difference };
        (Some(trial), difference)
    };
    let difference = difference.with_interval_alpha(flags.alpha)?;
    output.add(&[], &difference, &difference)?;
    output.add(&["intervals"], &intervals(&difference, flags.alpha)?, "")?;
    if let Some(fit) = difference.mixed_model().filter(|_| flags.output.details) {
        output.add(&["mixed_model"], fit, format!("{fit:#}"))?;
    }

    let mut tipping_grids = Vec::new();
    for test in names {
        let section = Section { output: &mut output, name: name(test), difference: &difference, flags };
        tipping_grids.extend(match test {
            TestName::Throughout => section.add(&tests.throughout)?,
            TestName::Band => section.add(&tests.band)?,
            TestName::Pointwise => section.add(&tests.pointwise)?,
            TestName::Integral => section.add(&tests.integral)?,
            TestName::Supremum => section.add(&tests.supremum)?,
        });
    }
    for (label, imputation) in flags.missing.sensitivity_analyses(&flags.nulls()?) {
        let imputed = flags.estimator().imputation(imputation).estimate(trial.as_ref().ok_or(NO_SUBJECTS)?);
        let verdict = imputed.and_then(|imputed| tests.verdict(names[0], &imputed));
        output.add_sensitivity(&label, &verdict.map_err(|cause| format!("--sensitivity, {label}: {cause}"))?)?;
    }

    let (trial, tipping_grid) = (trial.as_ref(), tipping_grids.first());
    let figures = Figures { flags, tests: &tests, trial, difference: &difference, tipping_grid, output: &output };
    if let Some(path) = &flags.plot {
        figures.chosen()?.save(path)?;
    }
    #[cfg(feature = "report")]
    flags.output.save_reports(&output, |primary| {
        let report = TrialReport::curves(trial.ok_or(NO_SUBJECTS)?, &difference, primary)?;
        Ok(figures.for_report()?.into_iter().fold(report, TrialReport::figure))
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
    flags.data.described(flags.estimator().supplied(times, estimates, &covariance, df)?)
}

/// One test's part of the output.
struct Section<'a> {
    output: &'a mut Output,
    name: String,
    difference: &'a MeanDifference,
    flags: &'a Flags,
}

impl Section<'_> {
    /// Gives back the test's tipping grid, if one is asked for.
    fn add(
        self,
        test: &(impl NonInferiorityTest<MeanDifference, Outcome: Serialize + Display> + Sync),
    ) -> Fallible<Option<TippingGrid>> {
        self.output.add_test(&self.name, &test.test(self.difference)?)?;
        let heading = format!("Tipping point of the {} test", self.name);
        let grid = self.flags.missing.shifts().map(|shifts| self.difference.tipping_grid(test, shifts)).transpose()?;
        if let Some(grid) = &grid {
            self.output.add(&["tests", &self.name, "tipping_grid"], grid, format!("{heading}: {grid}"))?;
        }
        if self.flags.missing.tipping_point {
            // A claim of equivalence can be lost either way. The nearer loss comes first, unless a way is given.
            let mut points = Vec::new();
            if self.flags.equivalence.is_some() {
                for (better, way) in [(Better::Lower, ", upwards"), (Better::Higher, ", downwards")] {
                    points.push((Some(better) != self.flags.better, way, self.difference.tipping_point(test, better)?));
                }
                let distance = |point: &TippingPoint| point.delta().unwrap_or(f64::INFINITY);
                points.sort_by(|a, b| a.0.cmp(&b.0).then(distance(&a.2).total_cmp(&distance(&b.2))));
            } else {
                points.push((
                    false,
                    "",
                    self.difference.tipping_point(test, required(self.flags.better, "--better")?)?,
                ));
            }
            for ((_, way, point), key) in points.into_iter().zip(["tipping_point", "opposite_tipping_point"]) {
                self.output.add(&["tests", &self.name, key], &point, format!("{heading}{way}: {point}"))?;
                self.output.add_finding(&format!("Tipping point{way}{}", if way.is_empty() { "" } else { "," }), point);
            }
        }
        Ok(grid)
    }
}
