//! How much worse the new treatment may be at each time.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use crate::options::check_ratio_margin;
use crate::smoothing::{Span, Weights};
use crate::trial::checked_times;
use crate::wording::{Exact, precise};
use crate::{Better, Result, ensure, limits};

/// How much worse the new treatment may be at each time, in the endpoint's unit. It is never negative.
///
/// A margin is read at the points of the grid, at every observed time, and at its own points.
///
/// ```
/// use noninferiority::prelude::*;
///
/// assert_eq!(Margin::constant(3.0)?.at(10.0)?, 3.0);
/// assert_eq!(Margin::line(50.0, 2.0)?.at(10.0)?, 70.0);
/// assert_eq!(Margin::points([(0.0, 1.0), (20.0, 5.0)])?.at(10.0)?, 3.0);
/// assert_eq!(Margin::from_fn(f64::sqrt).at(9.0)?, 3.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Margin {
    form: Form,
    pub(crate) is_ratio: bool,
}

#[derive(Clone)]
enum Form {
    Line { intercept: f64, slope: f64 },
    Points { times: Vec<f64>, amounts: Vec<f64> },
    Function(Arc<dyn Fn(f64) -> f64 + Send + Sync>),
}

impl Margin {
    const fn of(form: Form) -> Self {
        Margin { form, is_ratio: false }
    }

    /// The same amount at every time.
    ///
    /// # Errors
    /// The amount is negative or not finite.
    pub fn constant(amount: f64) -> Result<Self> {
        Margin::line(checked(amount)?, 0.0)
    }

    /// `intercept + slope * time`. A test refuses it if it is negative anywhere in the window.
    ///
    /// # Errors
    /// The intercept or the slope is not finite.
    pub fn line(intercept: f64, slope: f64) -> Result<Self> {
        ensure!(
            intercept.is_finite() && slope.is_finite(),
            InvalidOption,
            "the margin {intercept} + {slope}·t is not finite"
        );
        Ok(Margin::of(Form::Line { intercept, slope }))
    }

    /// Straight lines between (time, amount) points, which must span the window.
    ///
    /// # Errors
    /// There are no points, a time is repeated or not finite, or an amount is negative or not finite.
    pub fn points(points: impl IntoIterator<Item: Borrow<(f64, f64)>>) -> Result<Self> {
        let mut points: Vec<(f64, f64)> = points.into_iter().map(|point| *point.borrow()).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let times = checked_times(points.iter().map(|point| point.0))?;
        let amounts = points.iter().map(|&(time, amount)| checked(amount).map_err(|cause| cause.at_time(time)));
        Ok(Margin::of(Form::Points { times, amounts: amounts.collect::<Result<_>>()? }))
    }

    /// Any function of time. A test refuses it if it is negative or not finite anywhere in the window.
    ///
    /// A dip between the times at which it is read goes unseen, so give a margin with corners by its
    /// [`points`](Self::points).
    pub fn from_fn(amount: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Margin::of(Form::Function(Arc::new(amount)))
    }

    /// A bound on the ratio of geometric means, new/reference, for a trial on the [log scale](crate::curves::Trial::logarithms):
    /// like 0.8 when higher is better, and 1.25 when lower is.
    ///
    /// # Errors
    /// The ratio is not positive and finite.
    pub fn ratio(ratio: f64) -> Result<Self> {
        Ok(Margin::constant(limits::check_positive("the ratio margin", ratio)?)?.into_ratios())
    }

    /// Reads this margin's amounts as [ratios](Self::ratio), for one that changes over time.
    #[must_use]
    pub fn into_ratios(self) -> Self {
        Margin { is_ratio: true, ..self }
    }

    /// How far the difference may lie on the worse side of zero at `time`.
    pub(crate) fn allowance(&self, time: f64, better: Better) -> Result<f64> {
        let amount = self.at(time)?;
        if !self.is_ratio {
            return Ok(amount);
        }
        limits::check_positive("the ratio margin", amount).map_err(|cause| cause.at_time(time))?;
        check_ratio_margin(amount, better).map(|()| amount.ln().abs())
    }

    /// The amount at `time`.
    ///
    /// # Errors
    /// The margin is negative, not finite or not defined there.
    pub fn at(&self, time: f64) -> Result<f64> {
        let amount = match &self.form {
            Form::Line { intercept, slope } => {
                let amount = intercept + slope * time;
                // A line drawn down to zero may miss it by a rounding error.
                if amount.abs() < 1e-14 * intercept.abs() { 0.0 } else { amount }
            }
            Form::Points { times, amounts } => {
                let span @ Span { start, end } = Span::of(times);
                ensure!(
                    span.covers(time),
                    InvalidOption,
                    "the margin's points run from {start} to {end}, and miss time {time}"
                );
                Weights::interpolating(times, time).apply(amounts)
            }
            Form::Function(amount) => amount(time),
        };
        checked(amount).map_err(|cause| cause.at_time(time))
    }

    /// A ratio is allowed as its log, which is straight only if it is level.
    #[cfg(feature = "functional")]
    pub(super) fn is_straight(&self) -> bool {
        match self.form {
            Form::Line { slope, .. } => slope == 0.0 || !self.is_ratio,
            Form::Points { .. } => !self.is_ratio,
            Form::Function(_) => false,
        }
    }

    /// The times at which the margin is known to bend.
    pub(crate) fn knots(&self) -> &[f64] {
        if let Form::Points { times, .. } = &self.form { times } else { &[] }
    }
}

fn checked(amount: f64) -> Result<f64> {
    ensure!(
        (0.0..=limits::MAGNITUDE).contains(&amount),
        InvalidOption,
        "the margin is {}; it is the amount by which the new treatment may be worse, so it is finite and zero or more, \
         whichever direction is better",
        Exact(amount)
    );
    Ok(amount)
}

impl fmt::Display for Margin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.form {
            Form::Line { intercept, slope: 0.0 } => precise(intercept).fmt(f),
            Form::Line { intercept, slope } => {
                write!(f, "{} {} {}·t", precise(intercept), if slope < 0.0 { '-' } else { '+' }, precise(slope.abs()))
            }
            _ => f.write_str("the margin"),
        }
    }
}

impl fmt::Debug for Margin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.form {
            Form::Line { .. } => write!(f, "Margin({self})"),
            Form::Points { times, amounts } => write!(f, "Margin({amounts:?} at {times:?})"),
            Form::Function(_) => f.write_str("Margin(a function)"),
        }
    }
}
