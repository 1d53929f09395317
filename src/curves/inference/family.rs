//! The family of hypotheses that a claim makes: the difference in its window, with the margins alongside.

use std::borrow::Cow;

use super::band::Band;
use crate::curves::claim::{CurveHypothesis, Side};
use crate::curves::difference::{Coefficients, Contrast, MeanDifference, PointEstimate, Scale, TestedCurve};
use crate::curves::resampling::{Calibration, Resampler};
use crate::numerics::distributions::t_tail;
use crate::numerics::summary::{mean, smallest, sorted};
use crate::options::{DEFAULT_ALPHA, DEFAULT_REPLICATES, DEFAULT_SEED, check_alpha, check_replicates};
use crate::outcome::DecisionReads;
use crate::smoothing::{Span, Weights};
use crate::wording::{Aside, Exact};
use crate::{Result, Verdict, ensure, error, limits};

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

    /// With Student's t, unless the user chose a calibration.
    pub fn or_analytic(self) -> Self {
        Settings { calibration: self.calibration.or(Some(Calibration::Analytic)), ..self }
    }

    /// For a test that by default resamples on the subjects route, and not on a model's.
    pub fn decision_reads(&self) -> DecisionReads {
        match self.calibration {
            None => DecisionReads::ModelEstimates,
            Some(Calibration::Analytic | Calibration::Gaussian | Calibration::SimulatedT) => DecisionReads::Estimates,
            Some(_) => DecisionReads::Everything,
        }
    }

    /// The user's calibration, or else the test's default for this kind of difference.
    pub fn calibration_or(
        &self,
        difference: &MeanDifference,
        with_subjects: Calibration,
        without: Calibration,
    ) -> Calibration {
        self.calibration.unwrap_or(if difference.suits_resampling() { with_subjects } else { without })
    }
}

/// The hypotheses that one claim makes: one for each side, at each tested time in its window.
pub(crate) struct HypothesisFamily<'a> {
    pub difference: &'a MeanDifference,
    /// The tested curve's, or those of the values before smoothing.
    pub coefficients: &'a Coefficients,
    hypothesis: &'a CurveHypothesis,
    pub span: Span,
    pub times: Vec<f64>,
    pub contrasts: Cow<'a, [Contrast]>,
    pub sides: Vec<Side>,
    /// The contrasts that have a variance. The rest are known exactly, and are left out of maxima.
    pub varying: Vec<usize>,
    /// Whether its one point is the average over the window.
    pub is_average: bool,
    /// How results are reported. Everything here is on the scale of the difference.
    pub scale: Scale,
}

impl<'a> HypothesisFamily<'a> {
    pub fn new(difference: &'a MeanDifference, hypothesis: &'a CurveHypothesis) -> Result<Self> {
        let curve @ TestedCurve { tested, .. } = &difference.estimates.curve;
        let domain = Span { start: tested[0].point.time, end: tested[tested.len() - 1].point.time };
        let span = hypothesis.window.within(domain)?;
        if let Some(coverage) = difference.analysis_set.coverage() {
            coverage.check(span, "make the claim within")?;
            coverage.check_measured(span)?;
        }
        Self::over(difference, curve, hypothesis, span)
    }

    fn over(
        difference: &'a MeanDifference,
        curve: &'a TestedCurve,
        hypothesis: &'a CurveHypothesis,
        span: Span,
    ) -> Result<Self> {
        let (scale, coefficients) = (hypothesis.scale(difference)?, &curve.coefficients);
        let tested: Vec<f64> = curve.tested.iter().map(|contrast| contrast.point.time).collect();
        let mut times = span.cut(&tested);
        times.extend(hypothesis.knots().into_iter().filter(|&knot| span.start < knot && knot < span.end));
        let mut times = sorted(times);
        times.dedup();
        let contrast = |&time: &f64| match Weights::interpolating(&tested, time).pruned() {
            Weights { start, values } if values.len() == 1 => curve.tested[start].clone(),
            between => {
                let terms = between.iter().map(|(point, share)| (share, &curve.tested[point].weights));
                coefficients.contrast(time, Weights::combine(terms))
            }
        };
        let contrasts =
            if times == tested { Cow::Borrowed(&curve.tested[..]) } else { times.iter().map(contrast).collect() };
        let (sides, varying, is_average) = (hypothesis.sides(&times)?, Vec::new(), false);
        Self { difference, coefficients, hypothesis, span, times, contrasts, sides, varying, is_average, scale }
            .with_varying()
    }

    /// The same hypotheses about the values before smoothing, if they were smoothed and vary.
    pub(super) fn unsmoothed(&self) -> Option<Self> {
        let curve = self.difference.estimates.unsmoothed.as_ref()?;
        let family = Self::over(self.difference, curve, self.hypothesis, self.span).ok()?;
        if self.is_average { family.averaged().ok() } else { Some(family) }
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

    /// The average over the window, as a family of one point.
    pub fn averaged(self) -> Result<Self> {
        let shares = self.shares();
        let weights = Weights::combine(
            shares.iter().zip(self.contrasts.iter()).map(|(&share, contrast)| (share, &contrast.weights)),
        );
        let average = |side: &Side| Side {
            sign: side.sign,
            margins: vec![side.margins.iter().zip(&shares).map(|(margin, share)| margin * share).sum()],
        };
        let contrasts = vec![self.coefficients.contrast(self.span.start, weights)].into();
        let sides = self.sides.iter().map(average).collect();
        Self { times: vec![self.span.start], contrasts, sides, is_average: true, ..self }.with_varying()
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

    /// Less whatever rounding may have hidden, so that no test can count it.
    pub fn slack(&self, side: &Side, index: usize) -> f64 {
        side.sign * self.point(index).estimate + side.margins[index] - self.contrasts[index].resolution
    }

    /// The slack in standard errors. Where the difference is known exactly, the claim is simply true or false.
    pub fn statistic(&self, side: &Side, index: usize) -> f64 {
        let (slack, point) = (self.slack(side, index), self.point(index));
        if point.varies() {
            slack / point.std_error
        } else if slack > 0.0 {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The same with no margin, at a point that varies.
    pub fn statistic_of_superiority(&self, side: &Side, index: usize) -> f64 {
        let point = self.point(index);
        (side.sign * point.estimate - self.contrasts[index].resolution) / point.std_error
    }

    pub fn has_margin(&self) -> bool {
        self.sides.iter().flat_map(|side| &side.margins).any(|&margin| margin > 0.0)
    }

    /// The p-value of one point on its own, by Student's t.
    pub fn own_p_value(&self, side: &Side, index: usize) -> f64 {
        t_tail(self.statistic(side, index), self.point(index).df().unwrap_or(f64::INFINITY))
    }

    /// Every side at every point.
    pub fn cases(&self) -> impl Iterator<Item = (&Side, usize)> {
        self.sides.iter().flat_map(|side| (0..self.times.len()).map(move |index| (side, index)))
    }

    /// The coefficients that bear on the window and vary.
    pub(super) fn bearing_visits(&self) -> impl Iterator<Item = Weights> {
        let coefficients = self.coefficients;
        let first = coefficients.times.partition_point(|&time| time <= self.span.start).saturating_sub(1);
        let last = coefficients.times.partition_point(|&time| time < self.span.end).min(coefficients.times.len() - 1);
        (first..=last).filter(|&visit| coefficients.std_errors[visit] > 0.0).map(Weights::unit)
    }

    /// The angle that the standardised error turns through over the window. Independent visits add π/2 each.
    pub fn path_length(&self) -> f64 {
        let standardised = self
            .varying
            .iter()
            .map(|&index| self.contrasts[index].weights.clone().scaled(1.0 / self.point(index).std_error));
        let correlations = self.coefficients.covariance.neighbour_correlations(standardised);
        correlations.iter().map(|correlation| correlation.acos()).sum()
    }

    pub fn only_side(&self, test: &str) -> Result<&Side> {
        match self.sides.as_slice() {
            [side] => Ok(side),
            _ => Err(error!(
                Unsupported,
                "the {test} test is one-sided" | "test equivalence with the throughout or the integral test"
            )),
        }
    }

    pub fn mean_df(&self) -> f64 {
        // Pairs who leave take most of a late visit's degrees of freedom, and the average would hide that.
        if self.difference.analysis_set.has_thinned_pairs() {
            return smallest(self.varying.iter().map(|&index| self.point(index).df));
        }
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
        let df = if calibration == Calibration::SimulatedT { self.mean_df() } else { f64::INFINITY };
        Resampler::new(self.coefficients, &contrasts, calibration, df, settings.replicates, settings.seed)
    }

    pub fn band(&self, lower: Option<Vec<f64>>, upper: Option<Vec<f64>>) -> Band {
        let margin = |sign: f64| {
            let side = self.sides.iter().find(|side| side.sign == sign)?;
            Some(self.scale.values(side.margins.iter().map(|margin| 0.0 - sign * margin).collect()))
        };
        let estimate = self.contrasts.iter().map(|contrast| contrast.point.estimate).collect();
        Band {
            times: self.times.clone(),
            estimate: self.scale.values(estimate),
            lower: lower.map(|bounds| self.scale.values(bounds)),
            upper: upper.map(|bounds| self.scale.values(bounds)),
            scale: self.scale,
            visits: Aside(self.difference.attended_visits()),
            lower_margin: margin(1.0),
            upper_margin: margin(-1.0),
        }
    }

    fn window(&self) -> String {
        let Span { start, end } = self.span;
        let names = &self.difference.names;
        if start == end {
            format!("at {}", names.when(Exact(start)))
        } else if names.time.is_none() && names.time_unit.is_none() {
            format!("from {} to {}", Exact(start), Exact(end))
        } else {
            format!("from {}", names.when(format_args!("{} to {}", Exact(start), Exact(end))))
        }
    }

    /// Gives `verdict` its direction and its claim in words. `when` is a phrase such as "at every time".
    pub fn stated(&self, verdict: Verdict, when: &str) -> Verdict {
        let when = match self.span.length() {
            _ if self.difference.names.is_slope => "in its slope, per unit of time".into(),
            0.0 => self.window(),
            _ => format!("{when} {}", self.window()),
        };
        let mut statement = format!("{}, {when}", self.hypothesis.in_words(self.scale, &self.difference.names));
        if self.difference.route.has_knots() {
            statement += ", for the fitted mean curves";
        } else if self.difference.estimates.unsmoothed.is_some() {
            statement += ", for the smoothed mean curves";
        }
        if let Some(assumption) = self.difference.assumption() {
            statement += &format!(", if {assumption}");
        }
        Verdict {
            better: self.hypothesis.better(),
            names: self.difference.names.clone(),
            estimated_by: Aside(Some(self.difference.method.to_string())),
            ..verdict.with_statement(statement)
        }
    }
}
