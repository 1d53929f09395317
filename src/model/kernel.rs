//! Covariance functions of Gaussian processes.

use ndarray::Array2;

use crate::{Result, ensure, limits};

/// The covariance function of a Gaussian process, for a prior or for a simulation. Below, r = |s − t| / `length`.
///
/// ```
/// use noninferiority::prelude::*;
///
/// // θ·exp(−w(s − t)²/2) with θ = 190² and w = 100, the functional paper's prior.
/// let kernel = Kernel::squared_exponential(190.0_f64.powi(2), 0.1)?;
/// assert_eq!(kernel.matrix(&[0.0, 6.0])?[[0, 0]], 36_100.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Kernel {
    variance: f64,
    length: f64,
    form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    SquaredExponential,
    Matern(f64),
    RationalQuadratic(f64),
    Polynomial(u8),
}

impl Kernel {
    fn new(variance: f64, length: f64, form: Form) -> Result<Self> {
        let variance = limits::check_positive("the kernel's variance", variance)?;
        Ok(Kernel { variance, length: limits::check_positive("the kernel's length", length)?, form })
    }

    /// `variance`·exp(−r²/2).
    ///
    /// # Errors
    /// An argument is not positive and finite.
    pub fn squared_exponential(variance: f64, length: f64) -> Result<Self> {
        Kernel::new(variance, length, Form::SquaredExponential)
    }

    /// `variance`·exp(−r).
    ///
    /// # Errors
    /// An argument is not positive and finite.
    pub fn exponential(variance: f64, length: f64) -> Result<Self> {
        Kernel::matern(variance, length, 0.5)
    }

    /// `variance`·2^(1−ν)/Γ(ν)·x^ν·K_ν(x), with x = √(2ν)·r and ν = `smoothness`.
    ///
    /// # Errors
    /// An argument is not positive and finite, or the smoothness is outside 0.1 to 100.
    pub fn matern(variance: f64, length: f64, smoothness: f64) -> Result<Self> {
        ensure!(
            (0.1..=100.0).contains(&smoothness),
            InvalidOption,
            "the smoothness is {smoothness:?}, and must be from 0.1 to 100"
        );
        Kernel::new(variance, length, Form::Matern(smoothness))
    }

    /// `variance`·(1 + r²/(2·`shape`))^(−`shape`).
    ///
    /// # Errors
    /// An argument is not positive and finite.
    pub fn rational_quadratic(variance: f64, length: f64, shape: f64) -> Result<Self> {
        Kernel::new(variance, length, Form::RationalQuadratic(limits::check_positive("the kernel's shape", shape)?))
    }

    /// `variance`·(1 + s·t/`length`²)^`degree`.
    ///
    /// # Errors
    /// The variance or the length is not positive and finite.
    pub fn polynomial(variance: f64, length: f64, degree: u8) -> Result<Self> {
        Kernel::new(variance, length, Form::Polynomial(degree))
    }

    /// `variance` for every pair of times.
    ///
    /// # Errors
    /// The variance is not positive and finite.
    pub fn constant(variance: f64) -> Result<Self> {
        Kernel::polynomial(variance, 1.0, 0)
    }

    /// The covariance matrix at `times`.
    ///
    /// # Errors
    /// There are too many times, a time is not finite, or a covariance overflows.
    pub fn matrix(&self, times: &[f64]) -> Result<Array2<f64>> {
        limits::check_count("times in a covariance matrix", times.len(), limits::COVARIANCE_TIMES)?;
        times.iter().try_for_each(|&time| limits::check_value("a time", time).map(drop))?;
        let matrix = Array2::from_shape_fn((times.len(), times.len()), |(i, j)| {
            self.variance * self.correlation(times[i], times[j])
        });
        ensure!(
            matrix.iter().all(|entry| entry.abs() < 1e300),
            InvalidOption,
            "the kernel overflows at these times" | "rescale it"
        );
        Ok(matrix)
    }

    fn correlation(&self, first: f64, second: f64) -> f64 {
        let r = ((first - second).abs() / self.length).min(1e150);
        match self.form {
            Form::SquaredExponential => (-r * r / 2.0).exp(),
            Form::Matern(0.5) => (-r).exp(),
            Form::Matern(1.5) => (1.0 + 3f64.sqrt() * r) * (-(3f64.sqrt()) * r).exp(),
            Form::Matern(2.5) => (1.0 + 5f64.sqrt() * r + 5.0 * r * r / 3.0) * (-(5f64.sqrt()) * r).exp(),
            Form::Matern(smoothness) => matern(smoothness, r),
            Form::RationalQuadratic(shape) => (-shape * (r * r / 2.0 / shape).ln_1p()).exp(),
            Form::Polynomial(degree) => (1.0 + first / self.length * (second / self.length)).powi(degree.into()),
        }
    }
}

/// The Matérn correlation as a gamma mixture of squared exponentials, which needs no Bessel function.
fn matern(smoothness: f64, r: f64) -> f64 {
    let step = (0.6 / smoothness.sqrt()).min(0.3);
    let log_density = |x: f64| smoothness * (x - x.exp_m1());
    let outwards = |direction: f64, from: u32| {
        (from..).map(move |node| direction * step * f64::from(node)).take_while(move |&x| log_density(x) > -35.0)
    };
    let (mut mass, mut total) = (0.0, 0.0);
    for x in outwards(1.0, 0).chain(outwards(-1.0, 1)) {
        mass += log_density(x).exp();
        total += (log_density(x) - r * r / 2.0 * (-x).exp()).exp();
    }
    total / mass
}
