//! What a curve test is to show.

use std::ops::RangeBounds;

use super::margin::Margin;
use crate::curves::difference::{MeanDifference, Route, Scale};
use crate::smoothing::{Span, Window};
use crate::wording::{Names, percent};
use crate::{Arms, Better, Result, ensure};

/// Non-inferiority, superiority or equivalence of two mean curves, over a window of time.
///
/// With d(t) the new mean curve minus the reference's and Δ(t) the margin, the *slack* is g(t) = d(t) + Δ(t) when
/// higher is better, and −d(t) + Δ(t) when lower is. The test decides where g must be positive: throughout, on
/// average or somewhere.
///
/// ```
/// # #[cfg(feature = "functional")] {
/// use noninferiority::{ndarray::Array2, prelude::*};
///
/// // The new treatment starts 4 points worse, and catches up. Each standard error is 1.
/// let (weeks, estimates) = ([0.0, 4.0, 8.0], [4.0, 0.0, -1.0]);
/// let difference = MeanDifference::from_estimate(weeks, estimates, &Array2::eye(3), [80.0])?;
/// let hypothesis = CurveHypothesis::non_inferiority(Margin::constant(3.0)?, Better::Lower);
///
/// // It is not within 3 points throughout, but it is from week 4 on.
/// assert!(!ThroughoutTest::new(hypothesis.clone()).test(&difference)?.shown());
/// assert!(ThroughoutTest::new(hypothesis.window(4.0..)).test(&difference)?.shown());
/// # }
/// # Ok::<(), noninferiority::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct CurveHypothesis {
    goal: Goal,
    pub(crate) window: Window,
}

#[derive(Debug, Clone)]
enum Goal {
    NonInferiority(Margin, Better),
    Superiority(Better),
    Retention(Better),
    Equivalence { lower: Margin, upper: Margin },
}

/// A one-sided requirement: `sign * difference + margin` must be positive.
#[derive(Debug, Clone)]
pub(crate) struct Side {
    pub sign: f64,
    pub margins: Vec<f64>,
}

impl CurveHypothesis {
    /// The new treatment is worse than the reference by less than `margin`, if it is worse at all.
    pub fn non_inferiority(margin: Margin, better: Better) -> Self {
        CurveHypothesis { goal: Goal::NonInferiority(margin, better), window: Window::default() }
    }

    /// The new treatment is better than the reference.
    pub fn superiority(better: Better) -> Self {
        CurveHypothesis { goal: Goal::Superiority(better), window: Window::default() }
    }

    /// The new treatment keeps more than a share of the reference's effect over placebo. It is for a difference from
    /// [`Estimator::retention`](crate::curves::Estimator::retention), which has the share.
    ///
    /// That means nothing unless the reference beats placebo, so every test checks that too, by Student's t at the same
    /// α and the same times, and shows the claim only if both pass. See Pigeot et al. (2003) and Hasler et al. (2008).
    ///
    /// ```
    /// # #[cfg(feature = "functional")] {
    /// use noninferiority::prelude::*;
    ///
    /// let at_week_8 = |scores: [f64; 5]| Visits::from_rows([8.0], scores.map(|score| [score]));
    /// let active = Arms { new: [8.0, 9.5, 9.0, 10.5, 8.0], reference: [9.0, 10.0, 11.5, 9.5, 10.0] };
    /// let placebo = Trial::new(Arms::both(at_week_8([1.0, 0.5, -1.0, 0.0, -0.5])?))?;
    /// let trial = Trial::new(active.try_map(at_week_8)?)?.also_arm("placebo", &placebo)?;
    ///
    /// let difference = Estimator::new().retention("placebo", 0.5).estimate(&trial)?;
    /// let outcome = ThroughoutTest::new(CurveHypothesis::retention(Better::Higher)).test(&difference)?;
    ///
    /// // The new treatment keeps 9 of the reference's 10 points, and is shown to keep over half.
    /// assert!(outcome.shown());
    /// let kept = outcome.verdict().share_kept().map(|(share, _)| format!("{share:.2}"));
    /// assert_eq!(kept, Some("0.90".into()));
    /// # }
    /// # Ok::<(), noninferiority::Error>(())
    /// ```
    pub fn retention(better: Better) -> Self {
        CurveHypothesis { goal: Goal::Retention(better), window: Window::default() }
    }

    /// Whether what the difference is allowed runs in straight lines between the margins' knots.
    #[cfg(feature = "functional")]
    pub(crate) fn has_straight_margins(&self) -> bool {
        self.margins().into_iter().all(Margin::is_straight)
    }

    pub(crate) fn is_retention(&self) -> bool {
        matches!(self.goal, Goal::Retention(_))
    }

    /// The new mean is less than `lower` below the reference's, and less than `upper` above it.
    ///
    /// With [ratios](Margin::ratio) they are the bounds on new/reference, like 0.8 and 1.25.
    ///
    /// The throughout and integral tests take it, as two one-sided tests at α each.
    pub fn equivalence(lower: Margin, upper: Margin) -> Self {
        CurveHypothesis { goal: Goal::Equivalence { lower, upper }, window: Window::default() }
    }

    /// Restricts the claim to a window, such as `1.0..=6.0` or `1.0..`. The default is the whole grid.
    ///
    /// Both ends are always included. An end that falls between two grid points is interpolated.
    #[must_use]
    pub fn window(self, window: impl RangeBounds<f64>) -> Self {
        Self { window: Window::new(window), ..self }
    }

    /// Restricts the claim to one visit, such as the last. With the throughout test, that is the usual primary analysis.
    #[must_use]
    pub fn at(self, time: f64) -> Self {
        self.window(time..=time)
    }

    /// The direction. Equivalence has none.
    pub fn better(&self) -> Option<Better> {
        match self.goal {
            Goal::NonInferiority(_, better) | Goal::Superiority(better) | Goal::Retention(better) => Some(better),
            Goal::Equivalence { .. } => None,
        }
    }

    fn margins(&self) -> Vec<&Margin> {
        match &self.goal {
            Goal::NonInferiority(margin, _) => vec![margin],
            Goal::Superiority(_) | Goal::Retention(_) => Vec::new(),
            Goal::Equivalence { lower, upper } => vec![lower, upper],
        }
    }

    pub(crate) fn knots(&self) -> Vec<f64> {
        self.margins().into_iter().flat_map(Margin::knots).copied().collect()
    }

    /// What can be refused before the data are seen: a window that runs backwards, or a margin that does not suit it.
    pub(crate) fn check(&self, [from, to]: [Option<f64>; 2]) -> Result<()> {
        let ends: Vec<f64> = from.into_iter().chain(to).collect();
        if let [start, end] = ends[..] {
            ensure!(start <= end, InvalidOption, "the window starts at {start}, after its end at {end}");
        }
        let is_constant =
            |margin: &&Margin| margin.knots().is_empty() && margin.at(0.0).is_ok() && margin.at(0.0) == margin.at(1.0);
        let any_time = self.margins().iter().all(is_constant).then_some(0.0);
        self.sides(&ends.into_iter().chain(any_time).collect::<Vec<f64>>()).map(drop)
    }

    /// The scale of the claim, which the margins and the difference must agree on.
    pub(crate) fn scale(&self, difference: &MeanDifference) -> Result<Scale> {
        ensure!(
            self.is_retention() == difference.names.retained.is_some(),
            InvalidOption,
            "a claim of retention and an estimate against a placebo go together, and here there is only one of them"
                | "make the claim (CurveHypothesis::retention) of that estimate (Estimator::retention)"
        );
        let margins = self.margins();
        // Nothing but a ratio margin can tell that an estimate made elsewhere is of logs.
        let is_ratio = difference.is_log_scale()
            || (difference.route == Route::Supplied && margins.iter().any(|margin| margin.is_ratio));
        for margin in margins {
            ensure!(
                margin.is_ratio || !is_ratio,
                InvalidOption,
                "on the log scale every margin is a ratio, like 0.8 or 1.25" | "use Margin::ratio"
            );
            ensure!(
                is_ratio || !margin.is_ratio,
                InvalidOption,
                "a ratio margin needs the trial on the log scale" | "use Trial::logarithms"
            );
        }
        Ok(if is_ratio { Scale::Log } else { Scale::Linear })
    }

    /// What makes a value worse by the margin at each of `times`. Outside the window it is as at the nearer end. So it is
    /// outside the span that is `claimed`, where the margin is not defined there.
    pub(crate) fn worse_by_margin(&self, times: &[f64], claimed: Span, is_log: bool) -> Result<Vec<f64>> {
        ensure!(
            self.margins().iter().all(|margin| margin.is_ratio == is_log),
            InvalidOption,
            "a margin is a ratio on the log scale, and only there"
        );
        let window = self.window.within(Span::of(times))?;
        let worse_at = |time: f64| match &self.sides(&[time.clamp(window.start, window.end)])?[..] {
            [Side { sign, margins }] => Ok(-sign * margins[0]),
            _ => Err(crate::error::error!(
                Unsupported,
                "equivalence has two nulls" | "impute under each side's non-inferiority hypothesis in turn"
            )),
        };
        times.iter().map(|&time| worse_at(time).or_else(|_| worse_at(time.clamp(claimed.start, claimed.end)))).collect()
    }

    pub(crate) fn sides(&self, times: &[f64]) -> Result<Vec<Side>> {
        let side = |margin: &Margin, better: Better| -> Result<Side> {
            let margins = times.iter().map(|&time| margin.allowance(time, better)).collect::<Result<_>>()?;
            Ok(Side { sign: better.sign(), margins })
        };
        Ok(match &self.goal {
            Goal::NonInferiority(margin, better) => vec![side(margin, *better)?],
            Goal::Superiority(better) | Goal::Retention(better) => {
                vec![Side { sign: better.sign(), margins: vec![0.0; times.len()] }]
            }
            Goal::Equivalence { lower, upper } => vec![side(lower, Better::Higher)?, side(upper, Better::Lower)?],
        })
    }

    pub(crate) fn in_words(&self, scale: Scale, names: &Names) -> String {
        let (Arms { new, reference }, endpoint) = (names.spoken(), names.in_endpoint());
        let mean = format!("{new}'s geometric mean{}", names.of_endpoint());
        match &self.goal {
            Goal::NonInferiority(margin, better) if scale.is_ratio() => {
                let side = if *better == Better::Higher { "more" } else { "less" };
                format!("{mean} is {side} than {margin} times {reference}'s ({better} is better)")
            }
            Goal::NonInferiority(margin, better) => {
                format!(
                    "{new} is no worse than {reference} by more than {}{endpoint} ({better} is better)",
                    names.amount(margin)
                )
            }
            Goal::Retention(better) => format!(
                "{new} keeps more than {} of {reference}'s effect over {}{endpoint}{} ({better} is better)",
                percent(names.retained.as_ref().map_or(1.0, |retained| retained.share)),
                names.placebo(),
                if scale.is_ratio() { ", in the logs of the geometric means" } else { "" }
            ),
            Goal::Superiority(better) if scale.is_ratio() => {
                format!("{mean} is better than {reference}'s ({better} is better)")
            }
            Goal::Superiority(better) => format!("{new} is better than {reference}{endpoint} ({better} is better)"),
            Goal::Equivalence { lower, upper } if scale.is_ratio() => {
                format!("{mean} is between {lower} and {upper} times {reference}'s")
            }
            Goal::Equivalence { lower, upper } => {
                let [lower, upper] = [lower, upper].map(|margin| names.amount(margin));
                format!("{new} is less than {lower} below {reference} and less than {upper} above it{endpoint}")
            }
        }
    }
}
