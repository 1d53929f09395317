//! A difference cut down to a hypothesis's window, with the margins alongside.

use crate::curves::band::Band;
use crate::curves::calibration::Calibration;
use crate::curves::difference::{Contrast, MeanDifference, PointEstimate, Route};
use crate::curves::hypothesis::{CurveHypothesis, Side};
use crate::curves::resampling::Resampler;
use crate::error::{ensure, error};
use crate::numerics::summary::mean;
use crate::options::{DEFAULT_ALPHA, DEFAULT_REPLICATES, DEFAULT_SEED, check_alpha, check_replicates};
use crate::smoothing::{Span, Weights};
use crate::text::Exact;
use crate::{Result, limits};

/// The options that every curve test has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Settings {
    pub alpha: f64,
    pub calibration: Option<Calibration>,
    pub replicates: usize,
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { alpha: DEFAULT_ALPHA, calibration: None, replicates: DEFAULT_REPLICATES, seed: DEFAULT_SEED }
    }
}

impl Settings {
    pub fn check(&self, simulates: bool) -> Result<()> {
        check_alpha(self.alpha)?;
        limits::check_count("replicates", self.replicates, limits::REPLICATES)?;
        if simulates { check_replicates(self.replicates, self.alpha) } else { Ok(()) }
    }

    /// The user's calibration, or else the test's default for this kind of difference.
    pub fn calibration_or(
        &self,
        difference: &MeanDifference,
        with_subjects: Calibration,
        without: Calibration,
    ) -> Calibration {
        self.calibration.unwrap_or(if difference.route == Route::Subjects { with_subjects } else { without })
    }
}

pub(crate) struct Scope<'a> {
    pub difference: &'a MeanDifference,
    hypothesis: &'a CurveHypothesis,
    pub span: Span,
    pub times: Vec<f64>,
    pub contrasts: Vec<Contrast>,
    pub sides: Vec<Side>,
    /// The contrasts that have a variance. The rest are known exactly, and are left out of maxima.
    pub varying: Vec<usize>,
}

impl<'a> Scope<'a> {
    pub fn new(difference: &'a MeanDifference, hypothesis: &'a CurveHypothesis) -> Result<Self> {
        let grid: Vec<f64> = difference.grid.iter().map(|contrast| contrast.point.time).collect();
        let span = hypothesis.window.within(Span::of(&grid))?;
        let times = span.cut(&grid);
        let contrast = |&time: &f64| match Weights::interpolating(&grid, time).pruned() {
            Weights { start, values } if values.len() == 1 => difference.grid[start].clone(),
            between => {
                let terms = between.iter().map(|(point, share)| (share, &difference.grid[point].weights));
                difference.coefficients.contrast(time, Weights::combine(terms))
            }
        };
        let (contrasts, sides) = (times.iter().map(contrast).collect(), hypothesis.sides(&times)?);
        Scope { difference, hypothesis, span, times, contrasts, sides, varying: Vec::new() }.with_varying()
    }

    fn with_varying(mut self) -> Result<Self> {
        self.varying = (0..self.contrasts.len()).filter(|&index| self.point(index).varies()).collect();
        ensure!(
            !self.varying.is_empty(),
            InvalidData,
            "the data do not vary {}, so there is nothing to test",
            self.window()
        );
        Ok(self)
    }

    /// The average over the window, as a scope of one point.
    pub fn averaged(self) -> Result<Self> {
        let shares = self.shares();
        let weights =
            Weights::combine(shares.iter().zip(&self.contrasts).map(|(&share, contrast)| (share, &contrast.weights)));
        let average = |side: &Side| Side {
            sign: side.sign,
            margins: vec![side.margins.iter().zip(&shares).map(|(margin, share)| margin * share).sum()],
        };
        let contrasts = vec![self.difference.coefficients.contrast(self.span.start, weights)];
        Scope { times: vec![self.span.start], contrasts, sides: self.sides.iter().map(average).collect(), ..self }
            .with_varying()
    }

    /// Each point's share of the window, by the trapezoid rule.
    pub fn shares(&self) -> Vec<f64> {
        let last = self.times.len() - 1;
        let share = |index: usize| {
            (self.times[last.min(index + 1)] - self.times[index.saturating_sub(1)]) / (2.0 * self.span.length())
        };
        if last == 0 { vec![1.0] } else { (0..=last).map(share).collect() }
    }

    pub fn point(&self, index: usize) -> &PointEstimate {
        &self.contrasts[index].point
    }

    pub fn slack(&self, side: &Side, index: usize) -> f64 {
        side.sign * self.point(index).estimate + side.margins[index]
    }

    pub fn only_side(&self, test: &str) -> Result<&Side> {
        match self.sides.as_slice() {
            [side] => Ok(side),
            _ => Err(error!(
                Unsupported,
                "the {test} test is one-sided; test equivalence with the throughout or the integral test"
            )),
        }
    }

    pub fn mean_df(&self) -> f64 {
        let df: Vec<f64> = self.varying.iter().map(|&index| self.point(index).df).collect();
        if df.iter().all(|df| df.is_infinite()) {
            f64::INFINITY
        } else {
            mean(&df.iter().map(|df| df.min(1e6)).collect::<Vec<_>>())
        }
    }

    /// A resampler of the contrasts at `indices`, each times its `factor`.
    pub fn resampler(
        &self,
        indices: &[usize],
        factor: impl Fn(usize) -> f64,
        calibration: Calibration,
        settings: &Settings,
    ) -> Result<Resampler> {
        let contrasts: Vec<Weights> =
            indices.iter().map(|&index| self.contrasts[index].weights.clone().scaled(factor(index))).collect();
        Resampler::new(
            &self.difference.coefficients,
            &contrasts,
            calibration,
            self.mean_df(),
            settings.replicates,
            settings.seed,
        )
    }

    pub fn band(&self, lower: Option<Vec<f64>>, upper: Option<Vec<f64>>) -> Band {
        let margin = |sign: f64| {
            let side = self.sides.iter().find(|side| side.sign == sign)?;
            Some(side.margins.iter().map(|margin| 0.0 - sign * margin).collect())
        };
        let estimate = self.contrasts.iter().map(|contrast| contrast.point.estimate).collect();
        Band {
            times: self.times.clone(),
            estimate,
            lower,
            upper,
            lower_margin: margin(1.0),
            upper_margin: margin(-1.0),
        }
    }

    fn window(&self) -> String {
        let Span { start, end } = self.span;
        if start == end {
            format!("at time {}", Exact(start))
        } else {
            format!("from {} to {}", Exact(start), Exact(end))
        }
    }

    /// The claim in words. `when` is a phrase such as "at every time".
    pub fn statement(&self, when: &str) -> String {
        let when = if self.span.length() > 0.0 { format!("{when} {}", self.window()) } else { self.window() };
        format!("{}, {when}", self.hypothesis.in_words())
    }
}
