//! Tail areas and quantiles, accurate in far tails and at any degrees of freedom.
//!
//! This is the only module that calls statrs, and it takes only the incomplete beta and gamma functions and the
//! inverse error function. The quantiles of statrs 0.19 go wrong at large degrees of freedom, and its normal
//! distribution function is good to 1e-10 only.

use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2};

use statrs::function::{beta, erf, gamma};

use super::roots;

/// P(Z > z).
#[inline]
pub(crate) fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z * FRAC_1_SQRT_2)
}

/// The z with P(Z > z) = `tail`.
pub(crate) fn normal_critical(tail: f64) -> f64 {
    SQRT_2 * erf::erfc_inv(2.0 * tail)
}

/// P(T > t) for Student's t. `df` may be infinite.
pub(crate) fn t_tail(t: f64, df: f64) -> f64 {
    if t < 0.0 {
        return 1.0 - t_tail(-t, df);
    }
    let square = t * t;
    if df > 1e15 || square.is_infinite() {
        normal_tail(t)
    } else if df > 2_000.0 {
        normal_tail(t_as_normal(square, df))
    } else if square < 1.0 {
        beta::checked_beta_reg(0.5, df / 2.0, square / (df + square)).map_or(f64::NAN, |centre| 0.5 - centre / 2.0)
    } else {
        beta::checked_beta_reg(df / 2.0, 0.5, df / (df + square)).map_or(f64::NAN, |tails| tails / 2.0)
    }
}

/// Hill's (1970) normalising expansion, which takes over where the continued fraction loses digits.
fn t_as_normal(square: f64, df: f64) -> f64 {
    let y = (df - 0.5) * (square / df).ln_1p();
    let b = 48.0 * (df - 0.5).powi(2);
    let correction = y + 3.0 - (((0.4 * y + 3.3) * y + 24.0) * y + 85.5) / (0.8 * y * y + 100.0 + b);
    y.sqrt() * (1.0 + correction / b)
}

/// The t with P(T > t) = `tail`.
pub(crate) fn t_critical(tail: f64, df: f64) -> f64 {
    let z = normal_critical(tail);
    let first_order = (z.abs().powi(3) + z.abs()) / (4.0 * df);
    roots::of_increasing(|t| tail.ln() - t_tail(t, df).ln(), z, 2.0 * first_order + 1e-3)
}

/// The χ² quantile that lies as far out as `z` does in the normal distribution, divided by `df`.
///
/// A normal score names both far tails without rounding either to 1.
pub(crate) fn chi_squared_ratio(z: f64, df: f64) -> f64 {
    let spread = (2.0 / (9.0 * df)).sqrt();
    let wilson_hilferty = (1.0 - spread * spread + z * spread).max(0.01).powi(3);
    if df > 1e7 {
        return wilson_hilferty;
    }
    let log_tail = normal_tail(z.abs()).ln();
    let excess = |log_ratio: f64| {
        let x = (df / 2.0 * log_ratio.exp()).clamp(1e-300, 1e300);
        if z > 0.0 {
            gamma::checked_gamma_ur(df / 2.0, x).map_or(f64::NAN, |tail| log_tail - tail.ln())
        } else {
            gamma::checked_gamma_lr(df / 2.0, x).map_or(f64::NAN, |tail| tail.ln() - log_tail)
        }
    };
    roots::of_increasing(excess, wilson_hilferty.ln(), spread).exp()
}

/// P(F > f). The `denominator`'s degrees of freedom may be infinite.
pub(crate) fn f_tail(f: f64, numerator: f64, denominator: f64) -> f64 {
    if f <= 0.0 {
        1.0
    } else if denominator > 1e7 {
        gamma::checked_gamma_ur(numerator / 2.0, numerator * f / 2.0).unwrap_or(0.0)
    } else {
        let x = denominator / (denominator + numerator * f);
        beta::checked_beta_reg(denominator / 2.0, numerator / 2.0, x).unwrap_or(f64::NAN)
    }
}

/// P(K > x) for Kolmogorov's limiting distribution of √n·D.
pub(crate) fn kolmogorov_tail(x: f64) -> f64 {
    // Each series needs only a few terms on its own side of 1.
    let terms = (1..=6).map(f64::from);
    if x < 0.1 {
        1.0
    } else if x < 1.0 {
        1.0 - (2.0 * PI).sqrt() / x * terms.map(|k| (-((2.0 * k - 1.0) * PI / x).powi(2) / 8.0).exp()).sum::<f64>()
    } else {
        2.0 * terms.rev().fold(0.0, |later, k| (-2.0 * (k * x).powi(2)).exp() - later)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    /// Rows of arguments and SciPy's answer, from `tests/expected/make_scipy.py`.
    fn expected(name: &str) -> Vec<Vec<f64>> {
        let all: serde_json::Value = serde_json::from_str(include_str!("../../tests/expected/scipy.json")).unwrap();
        serde_json::from_value(all["distributions"][name].clone()).unwrap()
    }

    #[test]
    fn t_matches_scipy_up_to_a_billion_degrees_of_freedom() {
        for row in expected("t_tail") {
            assert_relative_eq!(t_tail(row[0], row[1]), row[2], epsilon = 0.0, max_relative = 1e-10);
        }
        for row in expected("t_critical") {
            assert_relative_eq!(t_critical(row[0], row[1]), row[2], max_relative = 1e-9);
        }
    }

    #[test]
    fn chi_squared_matches_scipy_in_both_tails() {
        for row in expected("chi_squared_ratio") {
            assert_relative_eq!(chi_squared_ratio(row[0], row[1]), row[2], epsilon = 0.0, max_relative = 1e-8);
        }
    }

    #[test]
    fn normal_and_kolmogorov_match_scipy() {
        for row in expected("normal_critical") {
            assert_relative_eq!(normal_critical(row[0]), row[1], max_relative = 1e-14);
        }
        for row in expected("kolmogorov_tail") {
            assert_relative_eq!(kolmogorov_tail(row[0]), row[1], epsilon = 0.0, max_relative = 1e-12);
        }
    }
}
