//! What one normal value adds to a log-likelihood, if it is measured or known only to be below a limit.

use std::f64::consts::TAU;

use crate::numerics::distributions::normal_tail;

/// Below this z, Φ underflows, and its asymptotic series takes over.
const FAR_TAIL: f64 = -30.0;

/// g(z), g′(z) and g″(z), where g is −z²/2 for a value and ln Φ(z) for a limit.
#[inline]
pub(crate) fn g_and_derivatives(z: f64, is_below: bool) -> [f64; 3] {
    if !is_below {
        return [-z * z / 2.0, -z, -1.0];
    }
    let log_density = -(z * z + TAU.ln()) / 2.0;
    if z < FAR_TAIL {
        let excess = (-1.0 + (2.0 - 10.0 / (z * z)) / (z * z)) / z;
        return [log_density - (excess - z).ln(), excess - z, -(excess - z) * excess];
    }
    let log_probability = normal_tail(-z).ln();
    let hazard = (log_density - log_probability).exp();
    [log_probability, hazard, -hazard * (z + hazard)]
}
