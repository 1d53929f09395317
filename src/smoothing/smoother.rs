//! A smoother's settings, and the step from visits to curves.

use super::curves::{Curves, FixedSmoother, Smoothing, on_schedule};
use super::fit::level_range;
use super::local::LocalKernel;
use super::score::Pool;
use super::selection;
use super::specification::{Amount, Shape, SmootherKind};
use crate::trial::Visits;
use crate::{Arm, Arms, Error, Result, ensure, limits, note};

/// Turns each subject's visits into a curve. The default is [`Smoother::linear`].
///
/// Every smoother is linear in the values and is factored once for each schedule of visits. None extrapolates.
///
/// ```
/// use noninferiority::prelude::*;
///
/// let hours = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
/// let rows = Arms {
///     new: [[1.0, 3.0, 2.0, 5.0, 4.0, 6.0], [2.0, 2.0, 4.0, 3.0, 6.0, 6.0]],
///     reference: [[1.0, 2.0, 1.0, 4.0, 3.0, 4.0], [2.0, 1.0, 3.0, 3.0, 5.0, 4.0]],
/// };
/// let visits = rows.try_map(|rows| Visits::from_rows(hours, rows))?;
/// let smoother = Smoother::new(SmootherKind::SmoothingSpline).amount(Amount::Gcv);
/// let curves = smoother.smooth_arms(&visits)?;
///
/// // The first subject's dip to 2 at hour 2 is taken for noise. One amount serves both arms.
/// assert_eq!(curves.new.evaluate(&[2.0])?[[0, 0]].round(), 3.0);
/// assert_eq!(curves.new.smoothing().amount(), curves.reference.smoothing().amount());
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Smoother {
    kind: SmootherKind,
    amount: Option<Amount>,
    degree: Option<usize>,
    kernel: Option<LocalKernel>,
    segments: Option<usize>,
}

impl Smoother {
    /// A smoother of this kind. Those that take an [`amount`](Self::amount) choose it by GCV.
    pub fn new(kind: SmootherKind) -> Self {
        Smoother { kind, ..Smoother::default() }
    }

    /// Straight lines between the visits.
    pub fn linear() -> Self {
        Smoother::new(SmootherKind::Linear)
    }

    /// The natural cubic spline through the visits.
    pub fn natural_spline() -> Self {
        Smoother::new(SmootherKind::NaturalSpline)
    }

    /// Sets how much to smooth, or how to choose that.
    #[must_use]
    pub fn amount(self, amount: Amount) -> Self {
        Self { amount: Some(amount), ..self }
    }

    /// Sets the degree: 0 to 5 for a local polynomial (default 1), 1 to 5 for a P-spline or a regression spline
    /// (default 3).
    #[must_use]
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// Sets a local polynomial's kernel.
    #[must_use]
    pub fn kernel(self, kernel: LocalKernel) -> Self {
        Self { kernel: Some(kernel), ..self }
    }

    /// Sets a P-spline's number of segments. The default is one fewer than the visits, and 40 at most.
    #[must_use]
    pub fn segments(self, segments: usize) -> Self {
        Self { segments: Some(segments), ..self }
    }

    /// Smooths one set of subjects. For a trial use [`smooth_arms`](Self::smooth_arms), unless the amount is fixed.
    ///
    /// Subjects with no value are left out, with a note.
    ///
    /// # Errors
    /// An option is out of range or does not belong to this kind, or a subject has too few visits for it.
    pub fn smooth(&self, visits: &Visits) -> Result<Curves> {
        self.settle(&[(None, visits)], None)?.smooth(visits)
    }

    /// Smooths both arms by one amount, chosen without the arm labels.
    ///
    /// # Errors
    /// As for [`smooth`](Self::smooth).
    pub fn smooth_arms(&self, visits: &Arms<Visits>) -> Result<Arms<Curves>> {
        let settled = self.settle_arms(visits, None)?;
        visits.as_ref().try_map(|visits| settled.smooth(visits))
    }

    /// Fixes the amount. With `only`, just the subjects on that schedule have a say.
    pub(crate) fn settle_arms(&self, visits: &Arms<Visits>, only: Option<&[f64]>) -> Result<FixedSmoother> {
        self.settle(&Arm::BOTH.map(|arm| (Some(arm), &visits[arm])), only)
    }

    fn settle(&self, sets: &[(Option<Arm>, &Visits)], only: Option<&[f64]>) -> Result<FixedSmoother> {
        let (shape, amount) = self.checked()?;
        let Some(criterion @ (Amount::Gcv | Amount::CrossValidation)) = amount else {
            let smoothing = Smoothing { kind: self.kind, amount, chosen_by: None };
            return Ok(FixedSmoother { shape, smoothing, note: None });
        };
        let (mut pools, mut ranges) = (Vec::<Pool<'_>>::new(), Vec::new());
        for &(arm, visits) in sets {
            for (times, members) in visits.schedules().iter().zip(visits.by_schedule()) {
                if !times.is_empty() && only.is_none_or(|only| only == times) {
                    let range = level_range(&shape, times).map_err(|cause| on_schedule(cause, visits, &members));
                    ranges.push(range.map_err(|cause| arm.into_iter().fold(cause, Error::in_arm))?);
                    pools.push(Pool {
                        times,
                        subjects: members.iter().map(|&member| visits.values_of(member)).collect(),
                    });
                }
            }
        }
        ensure!(
            !pools.is_empty(),
            InvalidData,
            "no subject has the visits that {criterion} needs" | "fix the amount of smoothing"
        );
        let choice = selection::choose(&shape, &merged(pools), &ranges, criterion);
        let amount = shape.amount(choice.level);
        let note = choice.is_at_edge.then(|| {
            note!(
                SearchEdge,
                "the amount of smoothing that the data chose is at the edge of its search ({criterion} chose {amount})"
                    | "consider fixing the amount of smoothing"
            )
        });
        let smoothing = Smoothing { kind: self.kind, amount: Some(amount), chosen_by: Some(criterion) };
        Ok(FixedSmoother { shape, smoothing, note })
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.checked().map(drop)
    }

    fn checked(&self) -> Result<(Shape, Option<Amount>)> {
        use SmootherKind::{Linear, LocalPolynomial, NaturalSpline, PSpline, RegressionSpline, SmoothingSpline};
        let kind = self.kind;
        let interpolates = matches!(kind, Linear | NaturalSpline);
        let options = [
            ("degree", self.degree.is_some(), matches!(kind, PSpline | RegressionSpline | LocalPolynomial)),
            ("kernel", self.kernel.is_some(), kind == LocalPolynomial),
            ("segments", self.segments.is_some(), kind == PSpline),
            ("amount of smoothing", self.amount.is_some(), !interpolates),
            ("λ", matches!(self.amount, Some(Amount::Lambda(_))), matches!(kind, SmoothingSpline | PSpline)),
            ("bandwidth", matches!(self.amount, Some(Amount::Bandwidth(_))), kind == LocalPolynomial),
        ];
        for (option, is_set, applies) in options {
            ensure!(applies || !is_set, InvalidOption, "the {kind} smoother takes no {option}");
        }
        match self.amount {
            Some(Amount::Lambda(0.0)) | Some(Amount::Gcv | Amount::CrossValidation) | None => {}
            Some(Amount::Lambda(level) | Amount::Bandwidth(level) | Amount::DegreesOfFreedom(level)) => {
                limits::check_positive("the amount of smoothing", level)?;
            }
        }
        let (lowest, usual) = if kind == LocalPolynomial { (0, 1) } else { (1, 3) };
        let degree = self.degree.unwrap_or(usual);
        ensure!(
            (lowest..=5).contains(&degree),
            InvalidOption,
            "the degree is {degree}, and must be from {lowest} to 5"
        );
        ensure!(self.segments != Some(0), InvalidOption, "a P-spline needs at least 1 segment");
        limits::check_count("segments", self.segments.unwrap_or(0), limits::GRID_POINTS)?;
        let shape = Shape { kind, degree, kernel: self.kernel.unwrap_or_default(), segments: self.segments };
        Ok((shape, (!interpolates).then(|| self.amount.unwrap_or(Amount::Gcv))))
    }
}

/// One pool for each schedule, in an order that owes nothing to the order of the arms or the subjects.
fn merged(mut pools: Vec<Pool<'_>>) -> Vec<Pool<'_>> {
    let by_value = |a: &[f64], b: &[f64]| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
    pools.sort_by(|a, b| by_value(a.times, b.times));
    pools.dedup_by(|later, kept| {
        let is_same = later.times == kept.times;
        if is_same {
            kept.subjects.append(&mut later.subjects);
        }
        is_same
    });
    pools.iter_mut().for_each(|pool| pool.subjects.sort_by(|a, b| by_value(a, b)));
    pools
}
