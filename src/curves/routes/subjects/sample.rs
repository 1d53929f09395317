//! The mean difference of two samples of curves.

use std::ops::RangeInclusive;

use ndarray::Array2;

use super::comparison::{Compared, Comparison};
use crate::curves::difference::{ArmMeans, Estimates, MeanDifference, PointEstimate, Route, TestedCurve, TestedTimes};
use crate::smoothing::{Curves, Grid, Smoother, Span, Visits, Weights};
use crate::trial::check_size;
use crate::{Arm, Arms, Note, NoteKind, Result, ensure, error, limits};

pub(super) const WELCH: &str = "each subject's own curve, with Welch's variance";

/// One arm's curves. Implement it to test curves that you fitted yourself.
///
/// ```
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// /// Each subject's concentration decays at their own rate.
/// struct Decays(Vec<f64>);
///
/// impl FunctionalSample for Decays {
///     fn subjects(&self) -> usize { self.0.len() }
///     fn domain(&self) -> std::ops::RangeInclusive<f64> { 1.0..=8.0 }
///     fn evaluate(&self, hours: &[f64]) -> Result<Array2<f64>> {
///         let left = |(subject, hour): (usize, usize)| (-self.0[subject] * hours[hour]).exp();
///         Ok(Array2::from_shape_fn((self.0.len(), hours.len()), left))
///     }
/// }
///
/// let rates = Arms { new: vec![0.20, 0.25, 0.22], reference: vec![0.21, 0.27, 0.24] };
/// let difference = MeanDifference::from_samples(&rates.map(Decays), &Grid::default())?;
///
/// // The new arm's rates are slower, so more is left at every time.
/// assert!(difference.curve().iter().all(|point| point.estimate() > 0.0));
/// # Ok::<(), Error>(())
/// ```
pub trait FunctionalSample {
    /// The number of curves.
    fn subjects(&self) -> usize;

    /// The times at which the curves are defined.
    fn domain(&self) -> RangeInclusive<f64>;

    /// The curves at the sorted `times`, with a row for each subject and a column for each time.
    ///
    /// # Errors
    /// A curve is not defined at one of the times.
    fn evaluate(&self, times: &[f64]) -> Result<Array2<f64>>;

    /// The smoothed visits behind the sample, if it only wraps them. Resampling can then work on the visits.
    fn as_curves(&self) -> Option<&Curves> {
        None
    }
}

impl FunctionalSample for Curves {
    fn subjects(&self) -> usize {
        Curves::subjects(self)
    }

    fn domain(&self) -> RangeInclusive<f64> {
        Curves::domain(self)
    }

    fn evaluate(&self, times: &[f64]) -> Result<Array2<f64>> {
        Curves::evaluate(self, times)
    }

    fn as_curves(&self) -> Option<&Curves> {
        Some(self)
    }
}

impl MeanDifference {
    /// The difference of the two samples' means on `grid`, with Welch's variance.
    ///
    /// # Errors
    /// An arm has fewer than two subjects or does not vary, a value is not finite, a subject does not cover the grid,
    /// or the arms were smoothed differently.
    pub fn from_samples<Sample: FunctionalSample>(samples: &Arms<Sample>, grid: &Grid) -> Result<Self> {
        let (compared, subjects) =
            (compare_samples(samples, grid, &Comparison::Welch)?, samples.as_ref().map(Sample::subjects));
        Ok(MeanDifference::without_trial(Route::Subjects, WELCH, compared, Some(subjects)))
    }
}

pub(crate) fn compare_samples<Sample: FunctionalSample>(
    samples: &Arms<Sample>,
    grid: &Grid,
    comparison: &Comparison,
) -> Result<(Estimates, Vec<Note>)> {
    samples.as_ref().try_map(|sample| check_size(sample.subjects()))?;
    let Arms { new, reference } = samples.as_ref().try_map(domain)?;
    let domain = Span { start: new.start.min(reference.start), end: new.end.max(reference.end) };
    match samples.as_ref().map(Sample::as_curves) {
        Arms { new: Some(new), reference: Some(reference) } => {
            of_curves(Arms { new, reference }, domain, grid, comparison)
        }
        _ => {
            let tested = TestedTimes::new(&grid.times(domain, &[])?, &[]);
            Ok((at_each_time(samples.as_ref(), &tested, comparison)?, Vec::new()))
        }
    }
}

fn labelled(means: Arms<Vec<PointEstimate>>) -> Vec<ArmMeans> {
    let Arms { new, reference } = means;
    Arm::BOTH.into_iter().zip([new, reference]).map(|(arm, points)| ArmMeans { arm: arm.to_string(), points }).collect()
}

fn of_curves(
    curves: Arms<&Curves>,
    domain: Span,
    grid: &Grid,
    comparison: &Comparison,
) -> Result<(Estimates, Vec<Note>)> {
    let Arms { new, reference } = curves;
    ensure!(
        new.is_smoothed_like(reference),
        InvalidOption,
        "the arms were smoothed differently ({}; {}), which biases their difference" | "use Smoother::smooth_arms",
        new.smoothing(),
        reference.smoothing()
    );
    let (visits, smoothing) = (curves.map(Curves::visits), Some(new.smoothing()));
    let (smooths, mut notes) = (new.smoothing().amount().is_some(), Vec::new());
    let estimates = match (new.shared(), reference.shared()) {
        (Some((times, fit)), Some((others, _))) if times == others => {
            let tested = TestedTimes::new(&grid.times(domain, times)?, times);
            let rows = visits.map(|visits| {
                visits.observed_subjects().into_iter().map(|subject| visits.values_of(subject)).collect()
            });
            let Compared { difference, means } = comparison.compare(times, rows)?;
            let unsmoothed = smooths.then(|| TestedCurve::joined(difference.clone())).transpose()?;
            let visits = difference.points();
            let curve = match fit.is_compact() {
                true => TestedCurve::new(difference, &tested, fit.visit_weights(&tested.times)?)?,
                false => at_each_time(curves, &tested, comparison)?.curve,
            };
            Estimates {
                smoothing,
                mixed_model: None,
                visits,
                ls_means: labelled(means),
                curve,
                unsmoothed,
                against_placebo: None,
                relative_slope: None,
            }
        }
        schedules => {
            let shared = schedules.0.zip(schedules.1).map(|_| Visits::observed_times(&[visits.new, visits.reference]));
            let (tested, thinned) =
                TestedTimes::for_own_times(&grid.times(domain, &shared.unwrap_or_default())?, visits);
            notes.extend(thinned);
            let mut unsmoothed = None;
            if smooths {
                let lines = visits.try_map(|visits| Smoother::linear().smooth(visits))?;
                unsmoothed = Some(at_each_time(lines.as_ref(), &tested, comparison)?.curve);
            }
            Estimates { smoothing, unsmoothed, ..at_each_time(curves, &tested, comparison)? }
        }
    };
    let is_own = |note: &Note| note.kind() == NoteKind::LeftOut || !new.notes().contains(note);
    notes.extend(new.notes().into_iter().chain(reference.notes().into_iter().filter(is_own)));
    Ok((estimates, notes))
}

/// With a coefficient for each tested time, and the grid's points as the visits.
fn at_each_time(
    samples: Arms<&impl FunctionalSample>,
    tested: &TestedTimes,
    comparison: &Comparison,
) -> Result<Estimates> {
    let tables = samples.try_map(|sample| evaluated(sample, &tested.times))?;
    let rows = tables.as_ref().map(|table| table.rows().into_iter().filter_map(|row| row.to_slice()).collect());
    let Compared { difference, means } = comparison.compare(&tested.times, rows)?;
    let curve = TestedCurve::new(difference, tested, (0..tested.times.len()).map(Weights::unit).collect())?;
    let on_grid =
        |points: Vec<PointEstimate>| curve.grid.iter().filter_map(|&index| points.get(index).copied()).collect();
    let (visits, ls_means) = (curve.on_grid(), labelled(means.map(on_grid)));
    Ok(Estimates {
        smoothing: None,
        mixed_model: None,
        visits,
        ls_means,
        curve,
        unsmoothed: None,
        against_placebo: None,
        relative_slope: None,
    })
}

fn domain(sample: &impl FunctionalSample) -> Result<Span> {
    let (start, end) = sample.domain().into_inner();
    limits::check_value("the domain's start", start)?;
    limits::check_value("the domain's end", end)?;
    ensure!(start <= end, InvalidData, "the domain starts at {start}, after its end at {end}");
    Ok(Span { start, end })
}

/// The sample on `times`, once it has been checked, with each row contiguous.
fn evaluated(sample: &impl FunctionalSample, times: &[f64]) -> Result<Array2<f64>> {
    limits::check_count("subjects times points", sample.subjects().saturating_mul(times.len()), limits::CURVE_VALUES)?;
    let span @ Span { start, end } = domain(sample)?;
    // `Curves` can do better than this: it names the subject.
    if let Some(&time) = times.iter().find(|&&time| !span.covers(time) && sample.as_curves().is_none()) {
        return Err(
            error!(InvalidData, "the curves run only from {start} to {end}" | "narrow the grid's window").at_time(time)
        );
    }
    let table = sample.evaluate(times)?;
    let expected = (sample.subjects(), times.len());
    ensure!(
        table.dim() == expected,
        InvalidData,
        "evaluate gave an array of shape {:?}, not {expected:?}",
        table.dim()
    );
    for ((subject, point), &value) in table.indexed_iter() {
        limits::check_value("the curve", value)
            .map_err(|cause| cause.for_subject(subject + 1).at_time(times[point]))?;
    }
    Ok(if table.is_standard_layout() { table } else { table.as_standard_layout().into_owned() })
}
