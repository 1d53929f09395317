//! How skewed the data are at one visit.

use crate::numerics::summary::{largest, mean};
use crate::{Arms, limits};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Skew {
    /// Of the difference of the means. Like arms cancel here, however skewed each is.
    pub of_difference: f64,
    pub of_values: Arms<f64>,
}

impl Skew {
    pub fn new(values: Arms<&[f64]>) -> Self {
        let centres = values.map(mean);
        let residuals = |arm| values[arm].iter().map(move |value| value - centres[arm]);
        let unit = largest(crate::Arm::BOTH.into_iter().flat_map(residuals).map(f64::abs));
        if unit < 1.0 / limits::MAGNITUDE {
            return Skew::default();
        }
        // The second and third cumulants of each arm's mean.
        let cumulants = Arms::from_fn(|arm| {
            let scale = 1.0 / (unit * values[arm].len() as f64);
            residuals(arm)
                .map(|residual| residual * scale)
                .fold((0.0, 0.0), |(second, third), x| (second + x * x, third + x * x * x))
        });
        let skewness = |(second, third): (f64, f64)| if second > 1e-100 { third / second.powf(1.5) } else { 0.0 };
        Skew {
            of_difference: skewness((cumulants.new.0 + cumulants.reference.0, cumulants.new.1 - cumulants.reference.1)),
            of_values: Arms::from_fn(|arm| skewness(cumulants[arm]) * (values[arm].len() as f64).sqrt()),
        }
    }
}
