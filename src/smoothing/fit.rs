//! A smoother prepared for one schedule of visits: factored once, then applied to every subject on it.

use super::banded::{BATCH, Batch, Equation, Factored};
use super::basis::Basis;
use super::grid::Span;
use super::local::{Local, smallest_bandwidth};
use super::specification::{Shape, SmootherKind};
use super::weights::Weights;
use crate::numerics::summary::{evenly_spaced, quantile};
use crate::wording::Rounded;
use crate::{Result, ensure, error, limits};

/// A local polynomial is scored at no more visits than this, which keeps its search linear in their number.
const MOST_LOCAL_PROBES: usize = 200;
/// Up to this many visits it pays to keep a smooth curve as weights on its visits.
const MOST_DENSE_VISITS: usize = 64;

#[derive(Debug, Clone)]
pub(crate) struct Fit {
    times: Vec<f64>,
    form: Form,
}

#[derive(Debug, Clone)]
enum Form {
    Linear,
    Local(Local),
    Spline(Basis, Factored),
}

/// A visit at which a fit is scored.
pub(super) struct Probe {
    pub visit: usize,
    pub leverage: f64,
}

/// The least and the most smoothing worth trying on `times`, in the smoother's own unit.
pub(super) fn level_range(shape: &Shape, times: &[f64]) -> Result<(f64, f64)> {
    let count = times.len() as f64;
    let needed = match shape.kind {
        SmootherKind::LocalPolynomial | SmootherKind::RegressionSpline => shape.degree + 1,
        _ => 1,
    };
    ensure!(
        times.len() >= needed,
        InvalidData,
        "a {} smoother of degree {} needs {needed} visits, and there are {count}" | "lower the degree",
        shape.kind,
        shape.degree
    );
    Ok(match shape.kind {
        SmootherKind::LocalPolynomial => {
            (smallest_bandwidth(times, shape.degree, shape.kernel), 4.0 * Span::of(times).length())
        }
        SmootherKind::RegressionSpline => (count, needed as f64),
        SmootherKind::PSpline => (1e-6, count * (segments(shape, times) as f64 + 3.0).powi(3)),
        _ => (1e-6 / count.powi(3), 100.0 * count),
    })
}

pub(super) fn segments(shape: &Shape, times: &[f64]) -> usize {
    shape.segments.unwrap_or((times.len() - 1).clamp(1, 40))
}

impl Fit {
    /// `level` is λ, the bandwidth or the number of basis functions. The interpolators ignore it.
    pub(super) fn new(shape: &Shape, times: &[f64], level: f64) -> Result<Self> {
        let (least, most) = level_range(shape, times)?;
        let form = match shape.kind {
            _ if times.len() == 1 => Form::Linear,
            SmootherKind::Linear => Form::Linear,
            SmootherKind::LocalPolynomial => {
                let smallest = Rounded(least * 1.000_6); // so that rounding never names one that is too small
                ensure!(
                    level >= least,
                    InvalidOption,
                    "a bandwidth of {level:?} leaves some times with too few visits in reach"
                        | "the smallest workable bandwidth is {smallest}"
                );
                Form::Local(Local { degree: shape.degree, kernel: shape.kernel, bandwidth: level })
            }
            SmootherKind::RegressionSpline => {
                ensure!(
                    level.fract() == 0.0 && (most..=least).contains(&level),
                    InvalidOption,
                    "a regression spline here takes a whole number of degrees of freedom from {most} to {least}, not \
                     {level:?}"
                );
                spline(shape, times, level)?
            }
            // Far past the range the fit is a straight line, and a larger λ would only add rounding error.
            _ => spline(shape, times, level.min(1e3 * most))?,
        };
        Ok(Fit { times: times.to_vec(), form })
    }

    pub(super) fn span(&self) -> Span {
        Span::of(&self.times)
    }

    /// The weights on the fit's coefficients that give the curve at each of `times`.
    pub(super) fn weights(&self, times: &[f64]) -> Result<Vec<Weights>> {
        let span = self.span();
        let mut held = 0;
        let at = |time: &f64| {
            let time = time.clamp(span.start, span.end);
            let weights = match &self.form {
                Form::Linear => Weights::interpolating(&self.times, time),
                Form::Local(local) => local.weights(&self.times, time),
                Form::Spline(basis, _) => basis.at((time - span.start) / span.length(), 0),
            };
            held += weights.values.len();
            limits::check_count("smoothing weights (use a coarser grid)", held, limits::CURVE_VALUES)?;
            let is_finite = weights.values.iter().all(|weight| weight.is_finite());
            ensure!(is_finite, NotEstimable, "the visits near time {time} are too close together to smooth");
            Ok(weights)
        };
        times.iter().map(at).collect()
    }

    /// How many times to take [`weights`](Self::weights) for at once. A local polynomial's can span all the visits.
    pub(super) fn times_at_once(&self) -> usize {
        if matches!(self.form, Form::Local(_)) { 4_000_000_usize.div_ceil(self.times.len()) } else { usize::MAX }
    }

    /// Smooths each of `subjects`' values, and hands `sink` the (subject, index into `weights`, smoothed value).
    pub(super) fn apply(&self, subjects: &[&[f64]], weights: &[Weights], mut sink: impl FnMut(usize, usize, f64)) {
        let (mut values, mut solution) = (vec![[0.0; BATCH]; self.times.len()], Vec::new());
        for (number, batch) in subjects.chunks(BATCH).enumerate() {
            // Every smoother reproduces constants, so a large offset can be kept out of the arithmetic.
            for (lane, subject) in batch.iter().enumerate() {
                values.iter_mut().zip(*subject).for_each(|(lanes, value)| lanes[lane] = value - subject[0]);
            }
            let coefficients: &[Batch] = match &self.form {
                Form::Spline(_, factored) => {
                    factored.solve(&values, &mut solution);
                    &solution
                }
                _ => &values,
            };
            for (point, weights) in weights.iter().enumerate() {
                for (lane, (subject, sum)) in batch.iter().zip(weights.of_batch(coefficients)).enumerate() {
                    sink(number * BATCH + lane, point, subject[0] + sum);
                }
            }
        }
    }

    /// Whether [`visit_weights`](Self::visit_weights) is small enough to be the better way to hold the curves.
    pub fn is_compact(&self) -> bool {
        matches!(self.form, Form::Linear) || self.times.len() <= MOST_DENSE_VISITS
    }

    /// The rows of the smoother matrix: the weights on the visits' values that give the curve at each of `times`.
    pub fn visit_weights(&self, times: &[f64]) -> Result<Vec<Weights>> {
        let weights = self.weights(times)?;
        if !matches!(self.form, Form::Spline(..)) {
            return Ok(weights);
        }
        let count = self.times.len();
        limits::check_count("visits times grid points", count * times.len(), limits::CURVE_VALUES)?;
        let spike = |visit| (0..count).map(|other| f64::from(other == visit)).collect();
        let spikes: Vec<Vec<f64>> = (0..count).map(spike).collect();
        let mut rows = vec![Weights { start: 0, values: vec![0.0; count] }; times.len()];
        let spikes: Vec<&[f64]> = spikes.iter().map(Vec::as_slice).collect();
        self.apply(&spikes, &weights, |visit, point, value| rows[point].values[visit] = value);
        Ok(rows.into_iter().map(Weights::pruned).collect())
    }

    /// The visits at which to score the fit, and the weights that give the fit there.
    pub(super) fn probes(&self) -> Result<(Vec<Probe>, Vec<Weights>)> {
        let count = self.times.len();
        let taken = if matches!(self.form, Form::Local(_)) { count.min(MOST_LOCAL_PROBES) } else { count };
        let visits: Vec<usize> = evenly_spaced(0.0, (count - 1) as f64, taken).map(|at| at.round() as usize).collect();
        let weights = self.weights(&visits.iter().map(|&visit| self.times[visit]).collect::<Vec<_>>())?;
        let inverse = if let Form::Spline(_, factored) = &self.form { Some(factored.inverse_band()) } else { None };
        let probe = |(&visit, weights): (&usize, &Weights)| match &inverse {
            Some(inverse) => Probe { visit, leverage: weights.quadratic(inverse) },
            None => Probe { visit, leverage: weights.values[visit - weights.start] },
        };
        Ok((visits.iter().zip(&weights).map(probe).collect(), weights))
    }

    /// The trace of the smoother matrix.
    pub(super) fn degrees_of_freedom(&self) -> Result<f64> {
        let (probes, _) = self.probes()?;
        Ok(probes.iter().map(|probe| probe.leverage).sum::<f64>() * self.times.len() as f64 / probes.len() as f64)
    }
}

fn spline(shape: &Shape, times: &[f64], level: f64) -> Result<Form> {
    let span = Span::of(times);
    let positions: Vec<f64> = times.iter().map(|time| (time - span.start) / span.length()).collect();
    if let Some(close) = positions.windows(2).position(|pair| pair[1] - pair[0] < 1e-9) {
        let cause =
            error!(InvalidData, "the next visit, at {}, is too close for a spline" | "merge them", times[close + 1]);
        return Err(cause.at_time(times[close]));
    }
    let (basis, penalties) = match shape.kind {
        SmootherKind::RegressionSpline => {
            let pieces = level as usize - shape.degree;
            let knots = (1..pieces).map(|knot| quantile(&positions, knot as f64 / pieces as f64));
            (Basis::clamped(shape.degree, knots), Vec::new())
        }
        SmootherKind::PSpline => {
            let basis = Basis::uniform(shape.degree, segments(shape, times));
            let penalties = difference_penalties(basis.size(), level).collect();
            (basis, penalties)
        }
        kind => {
            let basis = Basis::clamped(3, positions[1..positions.len() - 1].iter().copied());
            let lambda = if kind == SmootherKind::SmoothingSpline { level } else { 0.0 };
            let penalties = curvature_penalties(&basis, &positions, lambda);
            (basis, penalties)
        }
    };
    let data = positions.iter().enumerate().map(|(visit, &x)| Equation { weights: basis.at(x, 0), visit: Some(visit) });
    let equations = data.chain(penalties.into_iter().map(|weights| Equation { weights, visit: None })).collect();
    match Factored::new(basis.size(), equations) {
        Some(factored) => Ok(Form::Spline(basis, factored)),
        None => Err(error!(NotEstimable, "the visits do not determine this {} smoother" | "smooth more", shape.kind)),
    }
}

/// Rows whose squares add up to λ times the squared second differences of `size` coefficients.
pub(super) fn difference_penalties(size: usize, lambda: f64) -> impl Iterator<Item = Weights> {
    (0..size - 2).map(move |start| Weights { start, values: vec![1.0, -2.0, 1.0] }.scaled(lambda.sqrt()))
}

/// Rows whose squares add up to λ∫f″², and two that make the spline natural even when λ is zero.
fn curvature_penalties(basis: &Basis, positions: &[f64], lambda: f64) -> Vec<Weights> {
    let straight_at = |end| {
        let curvature = basis.at(end, 2);
        let size: f64 = curvature.values.iter().map(|weight| weight.abs()).sum();
        curvature.scaled(1.0 / size)
    };
    let mut rows = vec![straight_at(0.0), straight_at(1.0)];
    // f″ is linear between visits, so two Gauss points integrate its square exactly.
    for pair in positions.windows(2).filter(|_| lambda > 0.0) {
        let (middle, half) = ((pair[0] + pair[1]) / 2.0, (pair[1] - pair[0]) / 2.0);
        let gauss_points = [middle - half / 3f64.sqrt(), middle + half / 3f64.sqrt()];
        rows.extend(gauss_points.map(|x| basis.at(x, 2).scaled((lambda * half).sqrt())));
    }
    rows
}
