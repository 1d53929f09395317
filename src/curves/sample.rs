//! The mean difference of two samples of curves.

use std::ops::RangeInclusive;

use ndarray::Array2;

use super::difference::{Coefficients, MeanDifference, Route};
use super::skew::Skew;
use super::spread::Spread;
use super::trial::check_size;
use crate::error::{ensure, error};
use crate::numerics::summary::{largest, sorted};
use crate::smoothing::{Curves, Grid, Span, Weights};
use crate::{Arms, Result, limits};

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
///     fn evaluate(&self, times: &[f64]) -> Result<Array2<f64>> {
///         Ok(Array2::from_shape_fn((self.0.len(), times.len()), |(i, j)| (-self.0[i] * times[j]).exp()))
///     }
/// }
///
/// let curves = Arms { new: Decays(vec![0.20, 0.25, 0.22]), reference: Decays(vec![0.21, 0.27, 0.24]) };
/// let difference = MeanDifference::from_samples(&curves, &Grid::default())?;
/// assert!(difference.curve()[0].estimate() > 0.0);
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
        let subjects = samples.as_ref().try_map(|sample| check_size(sample.subjects()).map(|()| sample.subjects()))?;
        let domains = samples.as_ref().try_map(domain)?;
        let domain = Span {
            start: domains.new.start.min(domains.reference.start),
            end: domains.new.end.max(domains.reference.end),
        };
        let on_grid = |times: &[f64]| -> Result<MeanDifference> {
            let tables = samples.as_ref().try_map(|sample| evaluated(sample, times))?;
            let rows = tables.as_ref().map(|table| table.rows().into_iter().filter_map(|row| row.to_slice()).collect());
            of_values(times, rows, times, (0..times.len()).map(Weights::unit).collect())
        };
        let (Some(new), Some(reference)) = (samples.new.as_curves(), samples.reference.as_curves()) else {
            return Ok(MeanDifference { subjects: Some(subjects), ..on_grid(&grid.times(domain, &[])?)? });
        };
        ensure!(
            new.is_smoothed_like(reference),
            InvalidOption,
            "the arms were smoothed differently ({}; {}), which biases their difference; use Smoother::smooth_arms",
            new.smoothing(),
            reference.smoothing()
        );
        let mut difference = match (new.shared(), reference.shared()) {
            (Some((visits, fit)), Some((others, _))) if visits == others => {
                let times = grid.times(domain, visits)?;
                let rows = Arms { new, reference }.map(|curves| {
                    curves
                        .visits()
                        .observed_subjects()
                        .into_iter()
                        .map(|subject| curves.visits().values_of(subject))
                        .collect()
                });
                if fit.is_compact() {
                    of_values(visits, rows, &times, fit.visit_weights(&times)?)?
                } else {
                    let MeanDifference { visits, skewness, .. } = of_values(visits, rows, &[], Vec::new())?;
                    MeanDifference { visits, skewness, ..on_grid(&times)? }
                }
            }
            (Some((visits, _)), Some((others, _))) => {
                let mut visits = sorted([visits, others].concat());
                visits.dedup();
                on_grid(&grid.times(domain, &visits)?)?
            }
            _ => on_grid(&grid.times(domain, &[])?)?,
        };
        difference.notes = new.notes();
        difference
            .notes
            .extend(reference.notes().into_iter().filter(|note| note.kind() != crate::NoteKind::SearchEdge));
        Ok(MeanDifference { subjects: Some(subjects), smoothing: Some(new.smoothing()), ..difference })
    }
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
            error!(InvalidData, "the curves run only from {start} to {end}; narrow the grid's window").at_time(time)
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

/// From each subject's values at `knots`, which `weights` carry to `times`.
fn of_values(
    knots: &[f64],
    mut rows: Arms<Vec<&[f64]>>,
    times: &[f64],
    weights: Vec<Weights>,
) -> Result<MeanDifference> {
    let magnitude = largest(rows.each().into_iter().flatten().flat_map(|row| row.iter()).map(|value| value.abs()));
    let rounding = 32.0 * f64::EPSILON * magnitude;
    // Sorting by value makes seeded results independent of the subjects' order and names.
    for rows in [&mut rows.new, &mut rows.reference] {
        let varies = |&knot: &usize| rows.iter().any(|row| (row[knot] - rows[0][knot]).abs() > rounding);
        let first = (0..knots.len()).find(varies).unwrap_or(0);
        rows.sort_unstable_by(|a, b| a[first..].partial_cmp(&b[first..]).unwrap_or(std::cmp::Ordering::Equal));
    }
    let Arms { new, reference } = rows.as_ref().try_map(|rows| centred(rows, rounding))?;
    let estimate = |knot: usize| {
        let estimate = (rows.new[0][knot] - rows.reference[0][knot]) + (new.1[knot] - reference.1[knot]);
        if estimate.abs() <= rounding && new.0.row(knot).iter().all(|&residual| residual == 0.0) {
            0.0
        } else {
            estimate
        }
    };
    let estimates = (0..knots.len()).map(estimate).collect();
    let residuals = Arms { new: new.0, reference: reference.0 };
    let skewness = (0..knots.len())
        .map(|knot| Skew::new(residuals.as_ref().map(|residuals| residuals.row(knot).to_slice().unwrap_or(&[0.0]))))
        .collect();
    let coefficients = Coefficients {
        resolution: rounding,
        ..Coefficients::new(knots.to_vec(), estimates, Spread::Subjects(residuals))
    };
    Ok(MeanDifference { skewness, ..MeanDifference::new(Route::Subjects, coefficients, times, weights)? })
}

/// An arm's residuals, and its means as measured from the first subject, which keeps a large offset out of the sums.
fn centred(rows: &[&[f64]], rounding: f64) -> Result<(Array2<f64>, Vec<f64>)> {
    let mut residuals =
        Array2::from_shape_fn((rows[0].len(), rows.len()), |(knot, subject)| rows[subject][knot] - rows[0][knot]);
    let mut means = Vec::with_capacity(residuals.nrows());
    for mut row in residuals.rows_mut() {
        if row.iter().all(|offset| offset.abs() <= rounding) {
            row.fill(0.0);
        }
        let mean = row.sum() / rows.len() as f64;
        row -= mean;
        means.push(mean);
    }
    let varies = residuals.iter().any(|&residual| residual != 0.0);
    ensure!(varies, InvalidData, "every subject has the same values, so the arm has no variance; check the data");
    Ok((residuals, means))
}
