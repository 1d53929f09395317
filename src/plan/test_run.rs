//! What one of an analysis's tests gave.

use std::fmt;

use crate::curves::{BandOutcome, TippingGrid, TippingPoint};
use crate::functional::{PointwiseOutcome, ThroughoutOutcome};
use crate::global::IntegralOutcome;
use crate::lognormal::{BayesOutcome, RatioOutcome};
use crate::outcome::Effect;
use crate::wording::{Rounded, percent};
use crate::{Claim, Interval, Outcome, Verdict};

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(untagged))]
pub(super) enum TestOutcome {
    Throughout(Box<ThroughoutOutcome>),
    Band(Box<BandOutcome>),
    Pointwise(Box<PointwiseOutcome>),
    Integral(Box<IntegralOutcome>),
    Ratio(Box<RatioOutcome>),
    Bayes(Box<BayesOutcome>),
    /// The primary test, after an imputation.
    Repeated(Box<Repeated>),
    Synthesis(Box<Repeated>),
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct Repeated {
    #[cfg_attr(feature = "serde", serde(flatten))]
    verdict: Verdict,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    estimate: Option<f64>,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    interval: Option<Interval>,
}

impl Repeated {
    pub fn new(verdict: Verdict) -> Box<Self> {
        let (estimate, interval) = verdict.estimate().unzip();
        Box::new(Repeated { verdict, estimate, interval })
    }
}

impl fmt::Display for Repeated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (names, level) = (&self.verdict.names, percent(1.0 - 2.0 * self.verdict.alpha));
        let estimate = self.verdict.effect.map(|Effect { estimate, interval, is_ratio, .. }| {
            let (contrast, estimate) = (names.contrast(is_ratio), Rounded(estimate));
            ("Estimate", format!("{contrast} = {estimate}{} ({level} interval {interval})", names.per_time()))
        });
        self.verdict.write_with(f, estimate.as_slice())
    }
}

impl TestOutcome {
    pub fn into_repeated(self) -> Self {
        TestOutcome::Repeated(Repeated::new(self.verdict().clone()))
    }

    fn parts(&self) -> (&Verdict, &dyn fmt::Display) {
        match self {
            TestOutcome::Throughout(outcome) => (outcome.verdict(), outcome),
            TestOutcome::Band(outcome) => (outcome.verdict(), outcome),
            TestOutcome::Pointwise(outcome) => (outcome.verdict(), outcome),
            TestOutcome::Integral(outcome) => (outcome.verdict(), outcome),
            TestOutcome::Ratio(outcome) => (outcome.verdict(), outcome),
            TestOutcome::Bayes(outcome) => (outcome.verdict(), outcome),
            TestOutcome::Repeated(repeated) => (&repeated.verdict, &repeated.verdict),
            TestOutcome::Synthesis(outcome) => (&outcome.verdict, outcome),
        }
    }

    pub fn verdict(&self) -> &Verdict {
        self.parts().0
    }

    pub fn in_full(&self) -> String {
        self.parts().1.to_string()
    }
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(super) struct TestRun {
    /// Its key in JSON.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub name: String,
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub outcome: TestOutcome,
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub tipping_grid: Option<TippingGrid>,
    /// Each with the way that it looks, where there are two.
    #[cfg_attr(feature = "serde", serde(flatten, serialize_with = "tipping_points"))]
    pub tipping_points: Vec<(Option<&'static str>, TippingPoint)>,
}

#[cfg(feature = "serde")]
fn tipping_points<S: serde::Serializer>(
    points: &[(Option<&'static str>, TippingPoint)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let keys = ["tipping_point", "opposite_tipping_point"];
    serializer.collect_map(keys.into_iter().zip(points.iter().map(|(_, point)| point)))
}

/// As an object with a key for each.
#[cfg(feature = "serde")]
pub(super) fn by_name<S: serde::Serializer>(runs: &[TestRun], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(runs.iter().map(|run| (&run.name, run)))
}

impl TestRun {
    pub fn new(name: &str, outcome: TestOutcome) -> Self {
        TestRun { name: name.into(), outcome, tipping_grid: None, tipping_points: Vec::new() }
    }

    pub fn verdict(&self) -> &Verdict {
        self.outcome.verdict()
    }

    /// Its name, as a reader would know it.
    pub fn label(&self) -> String {
        let name = match self.name.as_str() {
            "throughout" => "at the weakest time",
            "integral" => "on average",
            "band" => "at some time: band",
            "supremum" => "at some time: supremum",
            "pointwise" => "where: pointwise",
            "gpv" => "generalized p-value",
            "z" => "Z test",
            "bayes" => "Bayesian test",
            "mover" => "MOVER",
            "r_star" => "likelihood, r*",
            "welch" => "Welch's test",
            "geometric" => "one variance",
            "mean_ratio" => "no model",
            "tail_guard" => "tail guard",
            other => other,
        };
        if self.verdict().claim == Claim::GeometricMeans { format!("geometric means: {name}") } else { name.into() }
    }

    /// Sentences for a report. `analysis` is what it calls this test.
    pub fn tipping_findings(&self, analysis: &str) -> impl Iterator<Item = String> {
        let unit =
            self.verdict().names.unit.as_ref().filter(|_| self.verdict().effect.is_some_and(|own| !own.is_ratio));
        let analysis = analysis.to_owned() + &unit.map_or(String::new(), |unit| format!(", in {unit}"));
        self.tipping_points.iter().map(move |(way, point)| {
            format!("Tipping point{} of {analysis}: {point}.", way.map_or(String::new(), |way| format!(", {way},")))
        })
    }
}

/// The trial's path among its boundaries.
#[cfg(feature = "plot")]
pub(super) fn boundaries(run: &TestRun) -> crate::Result<crate::plot::Figure> {
    run.verdict().interim().map(crate::plot::Figure::interim).ok_or_else(|| super::options::missing("looks"))
}

/// Those that have an interval, against the margin.
#[cfg(feature = "plot")]
pub(super) fn forest<'a>(runs: impl Iterator<Item = &'a TestRun> + Clone) -> crate::Result<crate::plot::Figure> {
    let has_intervals = runs.clone().any(|run| run.verdict().effect.is_some());
    let plotted = runs.filter(|run| run.verdict().effect.is_some() || !has_intervals);
    let rows: Vec<(String, &Verdict)> = plotted.map(|run| (run.label(), run.verdict())).collect();
    crate::plot::Figure::forest(rows.iter().map(|(label, verdict)| (label.as_str(), *verdict)))
}

/// The name that `choices` give to one of them.
pub(super) fn name_of<T: PartialEq>(choice: T, choices: &[(&'static str, T)]) -> &'static str {
    choices.iter().find(|(_, own)| *own == choice).map_or("", |(name, _)| name)
}
