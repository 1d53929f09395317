//! Laws for one skewed value a subject.

use noninferiority::prelude::*;
use statrs::function::gamma::gamma;

use crate::designs::Drawn;

pub const LAWS: &str = "\
Each subject has one value, and both arms have a mean of 1. A law is given by the variance of its logs, or by its
shape. **Laws** and **n**, the number of subjects, are new, then reference.";

/// A law with a mean of 1.
#[derive(Clone, Copy)]
pub enum Law {
    /// With this variance of the logs.
    LogNormal(f64),
    /// With this shape.
    Gamma(f64),
    /// With this shape.
    Weibull(f64),
    /// Log-normal with this variance, and a tenth of the subjects at eight times the value.
    Mixture(f64),
}

use Law::{Gamma, LogNormal, Mixture, Weibull};

/// What the mixture does to the mean, and to the mean square.
const MIXTURE_MOMENTS: [f64; 2] = [0.9 + 0.1 * 8.0, 0.9 + 0.1 * 64.0];

impl Law {
    pub fn draw(self, random: &mut Random) -> Result<f64> {
        Ok(match self {
            LogNormal(variance) => (variance.sqrt() * random.normal() - variance / 2.0).exp(),
            Gamma(shape) => random.chi_squared(2.0 * shape)? / (2.0 * shape),
            Weibull(shape) => (random.chi_squared(2.0)? / 2.0).powf(1.0 / shape) / gamma(1.0 + 1.0 / shape),
            Mixture(variance) => {
                LogNormal(variance).draw(random)? * if random.uniform() < 0.1 { 8.0 } else { 1.0 } / MIXTURE_MOMENTS[0]
            }
        })
    }

    pub fn mean_square(self) -> f64 {
        match self {
            LogNormal(variance) => variance.exp(),
            Gamma(shape) => 1.0 + 1.0 / shape,
            Weibull(shape) => gamma(1.0 + 2.0 / shape) / gamma(1.0 + 1.0 / shape).powi(2),
            Mixture(variance) => variance.exp() * MIXTURE_MOMENTS[1] / MIXTURE_MOMENTS[0].powi(2),
        }
    }
}

pub fn label(laws: Arms<Law>, subjects: Arms<usize>) -> String {
    let [new, reference] = [laws.new, laws.reference].map(|law| match law {
        LogNormal(variance) => format!("log-normal {variance}"),
        Gamma(shape) => format!("gamma {shape}"),
        Weibull(shape) => format!("Weibull {shape}"),
        Mixture(variance) => format!("mixture {variance}"),
    });
    format!("{new}, {reference} | {}, {}", subjects.new, subjects.reference)
}

pub fn arms<T>(new: T, reference: T) -> Arms<T> {
    Arms { new, reference }
}

pub fn draw_costs(
    laws: Arms<Law>,
    zeros: Arms<f64>,
    subjects: Arms<usize>,
    random: &mut Arms<Random>,
) -> Result<ScalarTrial> {
    let values = Arms::from_fn(|arm| {
        let mut cost = || {
            Ok(laws[arm].draw(&mut random[arm])? * f64::from(random[arm].uniform() > zeros[arm]) / (1.0 - zeros[arm]))
        };
        (0..subjects[arm]).map(|_| cost()).collect::<Result<Vec<f64>>>()
    });
    ScalarTrial::new(values.try_map(|values| values)?)
}

pub fn samples_of(laws: Arms<Law>) -> impl Scenario<Data = Arms<LogNormalSample>> {
    Drawn(move |subjects, random: &mut _| draw_costs(laws, Arms::both(0.0), subjects, random)?.samples())
}
