//! The simulated trials of an analysis of curves.

use ndarray::Array2;

use super::assumptions::{TrialAssumptions, unused};
use super::simulation::PlanSimulation;
use crate::curves::{MeanDifference, Trial};
use crate::io::Table;
use crate::plan::checked::CheckedAnalysis;
use crate::plan::curves::{CurveAnalysis, TestName};
use crate::plan::data::{DataOptions, further_arms, given_arm_names};
use crate::plan::options::number;
use crate::simulation::{CurveScenario, Dropout, Random, Scenario, check_allocation, check_correlation};
use crate::smoothing::Span;
use crate::wording::{Exact, list};
use crate::{Arm, Arms, Note, NoteKind, Result, ensure, error, limits};

/// A scenario with two arms, and what there is to say of it.
struct Design {
    scenario: CurveScenario,
    words: Vec<String>,
    notes: Vec<Note>,
    pilot: Option<Trial>,
}

pub(super) fn simulation(
    (checked, analysis, data): (&CheckedAnalysis, &CurveAnalysis, &DataOptions),
    assumptions: &TrialAssumptions,
    alpha: f64,
    allocation: f64,
) -> Result<PlanSimulation> {
    unused(assumptions.zeros, "a share of zeros", "is of curves")?;
    let (difference, truth) = assumptions.truth(data.options.has("log"))?;
    // The course of an effect of 1.
    let first_knot =
        data.options.read_all("knots", number)?.into_iter().reduce(f64::min).filter(|_| analysis.claim.is_slope);
    let course = |time: f64| first_knot.map_or(f64::from(Some(time) != data.baseline), |knot| time - knot);
    let Design { mut scenario, mut words, notes, pilot } = match &assumptions.pilot {
        Some(pilot) => from_pilot((analysis, data), pilot, assumptions, &|time| difference * course(time))?,
        None => as_stated((analysis, data), assumptions, &|time| difference * course(time))?,
    };
    if let Some(share) = assumptions.dropout {
        // Pilots and pairs have lost their baseline visit by now.
        let follows_baseline = data.baseline.is_some() && (pilot.is_some() || data.is_paired());
        scenario = scenario.dropout(Arms::both(Dropout::at_random(share, follows_baseline)?));
    }
    words.push(match (assumptions.dropout, &assumptions.pilot) {
        (None, Some(_)) => "its missing visits and lost subjects".into(),
        (share, _) => format!("a share of {} leaving at random", share.unwrap_or(0.0)),
    });
    words.push(truth + if analysis.claim.is_slope { " in the slopes" } else { "" });

    let (mut further, placebo) = (Vec::new(), placebo((checked, analysis), assumptions)?);
    words.extend(assumptions.reference_effect.map(|effect| format!("a reference that beats placebo by {effect}")));
    for (index, label) in further_arms(&data.options).enumerate() {
        let (effect, allocation) = placebo.filter(|_| index == 0).unwrap_or((difference, allocation));
        scenario = scenario.further_arm(label, |time| effect * course(time), allocation)?;
        further.push((label.to_owned(), allocation));
    }
    scenario = scenario.labelled(given_arm_names(&data.options));
    if let Some(pilot) = &pilot {
        scenario = scenario.with_further_arms_of(pilot)?;
    }
    let mut simulation = match analysis.claim.is_slope {
        true => tested(Slopes(scenario), analysis, alpha)?,
        false => tested(scenario, analysis, alpha)?,
    };
    (simulation.assumptions, simulation.notes, simulation.further_arms) = (words, notes, further);
    Ok(simulation)
}

/// The share f to keep against a placebo, for arms as 1 : f : 1 − f. Near either end that would leave an arm too small
/// to show the reference's effect.
pub(super) fn balanced_share(CheckedAnalysis { options, .. }: &CheckedAnalysis) -> Result<Option<f64>> {
    Ok(options.read("retain", number)?.filter(|_| options.has("placebo")).map(|share| share.clamp(0.1, 0.9)))
}

/// Placebo minus reference, and its allocation.
fn placebo(
    (checked, analysis): (&CheckedAnalysis, &CurveAnalysis),
    assumptions: &TrialAssumptions,
) -> Result<Option<(f64, f64)>> {
    let Some((share, better)) = balanced_share(checked)?.zip(analysis.claim.better) else {
        unused(assumptions.reference_effect, "an effect against placebo", "has no `placebo`")?;
        return unused(assumptions.placebo_allocation, "a placebo's allocation", "has no `placebo`").map(|()| None);
    };
    let is_log = checked.options.has("log");
    let effect = assumptions.reference_effect.map(|effect| if is_log { effect.ln() } else { effect });
    let valid = if is_log { "a ratio above 1" } else { "a positive amount" };
    let effect = effect.filter(|&effect| effect > 0.0).ok_or_else(|| {
        error!(
            InvalidOption,
            "the size depends on how much the reference beats placebo by"
                | "assume {valid} (TrialAssumptions::reference_effect)"
        )
    })?;
    let allocation = assumptions.placebo_allocation.unwrap_or((1.0 - share) / share);
    check_allocation("the placebo's allocation", allocation)?;
    Ok(Some((-better.sign() * effect, allocation)))
}

fn from_pilot(
    (analysis, data): (&CurveAnalysis, &DataOptions),
    pilot: &Table,
    assumptions: &TrialAssumptions,
    difference: &dyn Fn(f64) -> f64,
) -> Result<Design> {
    let stated = [assumptions.correlation, assumptions.pair_correlation].into_iter().flatten().next();
    unused(stated, "a correlation", "takes its covariance from the pilot")?;
    unused(assumptions.times.as_ref(), "a list of times", "takes its visits from the pilot")?;
    let read = data.read(&data.table(pilot)?, &data.layout).map_err(|cause| cause.with_context("in the pilot"))?;
    let pilot = read.trial().ok_or_else(|| error!(InvalidOption, "the analysis is scalar"))?;
    let scale = assumptions.std_dev;
    let scenario =
        CurveScenario::from_pilot(pilot, analysis.estimator.clone(), difference)?.scale(Arms::both(scale))?;
    let mut notes = analysis.estimator.estimate(pilot)?.notes().to_vec();
    notes.retain(|note| !matches!(note.kind(), NoteKind::MissingAtRandom | NoteKind::Liberal | NoteKind::Multiplicity));
    let notes = notes.into_iter().map(|own| own.with_context("in the pilot")).collect();
    let Arms { new, reference } = pilot.attendance().randomised();
    let size = match data.is_paired() {
        true => format!("{new} subjects who had both treatments, so both arms are the same subjects"),
        false => format!("{new} and {reference} subjects"),
    };
    let mut words = vec![format!("the design, covariates and fitted covariance of a pilot of {size}")];
    words.extend((scale != 1.0).then(|| format!("{scale} times its SDs")));
    words.push(format!("{} values", if pilot.is_log { "log-normal" } else { "normal" }));
    Ok(Design { scenario, words, notes, pilot: Some(pilot.clone()) })
}

fn as_stated(
    (analysis, data): (&CurveAnalysis, &DataOptions),
    assumptions: &TrialAssumptions,
    difference: &dyn Fn(f64) -> f64,
) -> Result<Design> {
    let (times, std_dev, options) = (times((analysis, data), assumptions)?, assumptions.std_dev()?, &data.options);
    let correlation = check_correlation(assumptions.correlation.unwrap_or(0.5))?;
    unused(assumptions.correlation.filter(|_| times.len() == 1), "a correlation between visits", "has only one")?;
    let between = assumptions.between_treatments(data.is_paired())?;
    // Pairs take no covariate, so their baseline is only subtracted.
    let first = usize::from(between.is_some() && data.baseline.is_some());
    let entry = |i: usize, j: usize| std_dev * std_dev * correlation.powi(i.abs_diff(j) as i32);
    let covariance = Array2::from_shape_fn((times.len() - first, times.len() - first), |(i, j)| match first {
        0 => entry(i, j),
        _ => entry(i + 1, j + 1) - entry(i + 1, 0) - entry(0, j + 1) + entry(0, 0),
    });
    let mean = |arm, time| if arm == Arm::New { difference(time) } else { 0.0 };
    let scenario =
        CurveScenario::from_covariance(&times[first..], mean, &covariance)?.estimator(analysis.estimator.clone());
    let (scenario, design) = match between {
        Some(between) if data.is_crossover() => {
            (scenario.crossover(between)?, format!("a crossover {}", same_subjects(between)))
        }
        Some(between) => (scenario.paired(between)?, format!("pairs {}", same_subjects(between))),
        None if data.baseline.is_some() => {
            (scenario.baseline_covariate()?, "parallel arms, with a baseline visit".into())
        }
        None => (scenario, "parallel arms".into()),
    };
    let numbers: Vec<&str> = options.each("covariate").chain(options.each("main-covariate")).collect();
    let factors: Vec<&str> = options.each("factor").chain(options.each("main-factor")).collect();
    let mut values = format!(
        "normal {} at times {}, with an SD of {std_dev}",
        if options.has("log") { "logs" } else { "values" },
        list(times.iter().map(|&time| Exact(time)))
    );
    if data.covariates().next().is_some() {
        values += &format!(" given {}", list(data.covariates()));
    }
    if times.len() > 1 {
        values += &format!(", and a correlation of {correlation} between neighbours");
    }
    let mut words = vec![design, values];
    words.extend((!factors.is_empty()).then(|| format!("two equal levels of {}", list(&factors))));
    Ok(Design {
        scenario: scenario.like_columns(&numbers, &factors, options.has("log"))?,
        words,
        notes: Vec::new(),
        pilot: None,
    })
}

pub(super) fn same_subjects(correlation: f64) -> String {
    format!("with a correlation of {correlation}, so both arms are the same subjects")
}

/// From any baseline on.
fn times((analysis, data): (&CurveAnalysis, &DataOptions), assumptions: &TrialAssumptions) -> Result<Vec<f64>> {
    let scheduled = data.scheduled_times()?;
    if let Some(stated) = assumptions.times.as_ref().filter(|_| !scheduled.is_empty()) {
        ensure!(
            *stated == scheduled,
            InvalidOption,
            "the assumed times are not the plan's own, which are {}" | "leave them out",
            list(scheduled.iter().map(|&time| Exact(time)))
        );
    }
    let (is_scheduled, times) = (!scheduled.is_empty(), assumptions.times.clone().unwrap_or(scheduled));
    ensure!(
        !times.is_empty(),
        InvalidOption,
        "the plan does not say when its visits are" | "list them (TrialAssumptions::times)"
    );
    limits::check_count("times in a covariance matrix", times.len(), limits::COVARIANCE_TIMES)?;
    ensure!(times.is_sorted(), InvalidOption, "the assumed times must be in increasing order");
    let mut kept = Vec::new();
    for time in times.into_iter().filter(|&time| data.baseline.is_none_or(|baseline| time >= baseline)) {
        kept.extend(data.keeps_time(time)?.then_some(time));
    }
    let remedy = match is_scheduled {
        true => "add it to the plan's own visits",
        false => "add it to them (TrialAssumptions::times)",
    };
    let listed = if kept.is_empty() { "none".into() } else { list(kept.iter().map(|&time| Exact(time))) };
    let lacks = |what: String| error!(InvalidOption, "the times that are analysed ({listed}) lack {what}" | "{remedy}");
    if let Some(baseline) = data.baseline.filter(|baseline| kept.first() != Some(baseline)) {
        return Err(lacks(format!("the plan's `baseline`, {baseline}")));
    }
    let later = &kept[usize::from(data.baseline.is_some())..];
    let span = (!later.is_empty()).then(|| Span::of(later)).ok_or_else(|| lacks("a visit to test".into()))?;
    match analysis.claim.ends.into_iter().flatten().find(|&end| !span.covers(end)) {
        Some(end) => Err(lacks(format!("the claim's time {end}"))),
        None => Ok(kept),
    }
}

struct Slopes(CurveScenario);

impl Scenario for Slopes {
    type Data = MeanDifference;

    fn draw(&self, subjects: Arms<usize>, random: &mut Arms<Random>) -> Result<MeanDifference> {
        self.0.draw(subjects, random)?.slope()
    }
}

/// With the analysis's deciding test, at this `alpha`.
fn tested(
    scenario: impl Scenario<Data = MeanDifference> + Send + 'static,
    analysis: &CurveAnalysis,
    alpha: f64,
) -> Result<PlanSimulation> {
    let (tests, looks) = (analysis.tests.clone(), analysis.protocol.looks.as_ref());
    Ok(match tests.names[0] {
        TestName::Throughout => PlanSimulation::at_any_looks(scenario, tests.throughout.alpha(alpha), alpha, looks),
        TestName::Integral => PlanSimulation::at_any_looks(scenario, tests.integral.alpha(alpha), alpha, looks),
        TestName::Band => PlanSimulation::of(scenario, tests.band.alpha(alpha), alpha),
        TestName::Pointwise => PlanSimulation::of(scenario, tests.pointwise.alpha(alpha), alpha),
        TestName::Supremum => PlanSimulation::of(scenario, tests.supremum.alpha(alpha), alpha),
        TestName::Synthesis => PlanSimulation::of(scenario, analysis.synthesis(alpha)?, alpha),
    })
}
