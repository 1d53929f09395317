//! Roots and minima of functions of one variable.

/// A root of `f` between two `(x, f(x))` pairs of opposite sign, by Chandrupatla's method.
///
/// It interpolates where that is safe and bisects elsewhere, so steps and infinite values do no harm.
pub(crate) fn between(mut f: impl FnMut(f64) -> f64, start: (f64, f64), end: (f64, f64), tolerance: f64) -> f64 {
    let ((mut a, mut fa), (mut b, mut fb)) = (start, end);
    let mut share = 0.5;
    for _ in 0..200 {
        let least = (tolerance + 2.0 * f64::EPSILON * a.abs().min(b.abs())) / (b - a).abs();
        if fa == 0.0 || fb == 0.0 || least >= 0.5 || least.is_nan() {
            break;
        }
        let x = a + f64::clamp(share, least, 1.0 - least) * (b - a);
        let fx = f(x);
        let (c, fc) = if (fx > 0.0) == (fa > 0.0) {
            (a, fa)
        } else {
            (std::mem::replace(&mut b, a), std::mem::replace(&mut fb, fa))
        };
        (a, fa) = (x, fx);
        let (along, rise) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        let interpolated = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb);
        let is_safe = rise * rise < along && (1.0 - rise).powi(2) < 1.0 - along && interpolated.is_finite();
        share = if is_safe { interpolated } else { 0.5 };
    }
    if fa.abs() < fb.abs() { a } else { b }
}

/// The root of an increasing `f`, sought outwards from `start` and found to `1e-12 * step`.
///
/// It is infinite where `f` never changes sign, and NaN where `f` is.
pub(crate) fn of_increasing(mut f: impl FnMut(f64) -> f64, start: f64, step: f64) -> f64 {
    let mut near = (start, f(start));
    let mut stride = if near.1 > 0.0 { -step } else { step };
    for attempt in 1..=100 {
        let x = near.0 + stride;
        if !x.is_finite() {
            break;
        }
        let far = (x, f(x));
        if near.1.is_nan() || far.1.is_nan() {
            return f64::NAN;
        }
        if (far.1 > 0.0) != (near.1 > 0.0) {
            return between(f, near, far, 1e-12 * step);
        }
        near = far;
        stride *= f64::from(attempt + 1);
    }
    f64::INFINITY.copysign(stride)
}

/// The minimiser of a unimodal `f` between `low` and `high`, by golden sections.
pub(crate) fn minimum(mut f: impl FnMut(f64) -> f64, mut low: f64, mut high: f64, tolerance: f64) -> f64 {
    const SECTION: f64 = 0.381_966_011_250_105;
    let mut best = low + SECTION * (high - low);
    let mut least = f(best);
    while high - low > tolerance {
        let probe =
            if high - best > best - low { best + SECTION * (high - best) } else { best - SECTION * (best - low) };
        let value = f(probe);
        match (value < least, probe > best) {
            (true, true) => (low, best, least) = (best, probe, value),
            (true, false) => (high, best, least) = (best, probe, value),
            (false, true) => high = probe,
            (false, false) => low = probe,
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_smooth_distant_and_absent_roots() {
        assert!((of_increasing(|x| x.powi(3) - 2.0, 0.0, 1.0) - 2f64.cbrt()).abs() < 1e-11);
        assert!((of_increasing(|x| (x + 1e9).atan(), 0.0, 1.0) + 1e9).abs() < 1e-5);
        assert_eq!(of_increasing(|x| x.atan() - 2.0, 0.0, 1.0), f64::INFINITY);
    }

    #[test]
    fn finds_a_minimum() {
        assert!((minimum(|x| (x - 0.3).powi(2), -1.0, 2.0, 1e-7) - 0.3).abs() < 1e-6);
    }
}
