//! A difference of slopes as a share of the reference's slope.

use super::point::PointEstimate;
use crate::Interval;
use crate::numerics::distributions::t_critical;
use crate::options::DEFAULT_ALPHA;
use crate::wording::percent;

#[derive(Debug, Clone, Copy)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub(crate) struct RelativeSlope {
    pub estimate: f64,
    pub interval: Interval,
    /// The variances of the difference and of the reference's slope, and their covariance, over that slope's square.
    #[cfg_attr(feature = "serde", serde(skip))]
    covariance: [f64; 3],
    #[cfg_attr(feature = "serde", serde(skip))]
    df: f64,
}

impl RelativeSlope {
    /// There is none if the reference's slope is exactly zero.
    pub fn new(difference: PointEstimate, reference: PointEstimate, covariance: f64) -> Option<Self> {
        let (slope, interval) = (reference.estimate, Interval { lower: f64::NEG_INFINITY, upper: f64::INFINITY });
        let [first, second] = [difference, reference].map(|point| (point.std_error / slope).powi(2));
        let (estimate, covariance) = (difference.estimate / slope, [first, second, covariance / slope / slope]);
        let relative = RelativeSlope { estimate, interval, covariance, df: difference.df()? };
        estimate.is_finite().then(|| relative.at_level(DEFAULT_ALPHA))
    }

    /// Fieller's interval holds each share r at which the t test of difference − r·slope does not reject. With the
    /// difference's degrees of freedom, it holds zero just when the difference's own interval does.
    pub fn at_level(self, alpha: f64) -> Self {
        let [first, second, between] = self.covariance.map(|entry| t_critical(alpha, self.df).powi(2) * entry);
        let (a, b, c) = (1.0 - second, self.estimate - between, self.estimate.powi(2) - first);
        let reach = (b * b - a * c).max(0.0).sqrt();
        let [lower, upper] =
            if a > 0.0 { [(b - reach) / a, (b + reach) / a] } else { [f64::NEG_INFINITY, f64::INFINITY] };
        RelativeSlope { interval: Interval { lower, upper }, ..self }
    }

    /// `slope` is what the reference's slope is called.
    pub fn in_words(self, slope: &str, alpha: f64) -> String {
        let (Interval { lower, upper }, level) = (self.at_level(alpha).interval, percent(1.0 - 2.0 * alpha));
        let interval = match lower.is_finite() {
            true => format!("{} to {}", percent(lower), percent(upper)),
            false => "is unbounded, as that slope is not shown to differ from zero".into(),
        };
        format!("The difference is {} of {slope} (Fieller's {level} interval {interval})", percent(self.estimate))
    }
}
