//! The largest of several correlated t statistics.
//!
//! Doses that share a reference have correlations of nearly the form λᵢλⱼ: exactly so for two doses, and as a rule for
//! three. That law is a double integral, which quadrature gives to about 1e-9. What the form leaves out is put back as a
//! ratio of two sums over one fixed lattice, whose errors mostly cancel. There is no seed.

use std::f64::consts::TAU;

use ndarray::Array2;

use crate::linalg::cholesky;
use crate::numerics::distributions::{normal_critical, normal_tail, t_critical, t_tail};
use crate::numerics::quadrature::integrate;
use crate::numerics::roots;
use crate::{Result, error};

/// A lattice has the square root of a prime for each statistic.
const PRIMES: [f64; 10] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0, 29.0];
pub(super) const MOST_STATISTICS: usize = PRIMES.len();
const LATTICE_POINTS: u32 = 4_096;
/// Below this, Bonferroni's bound takes the place of the integral.
const SMALLEST_TAIL: f64 = 1e-14;

pub(super) struct LargestT {
    loadings: Vec<f64>,
    /// Where the form is not exact, the [`first_exceedances`] of the true correlations and of the form's.
    correction: Option<[Vec<Array2<f64>>; 2]>,
}

impl LargestT {
    pub fn new(correlations: &Array2<f64>) -> Result<Self> {
        let singular = || error!(NotEstimable, "the doses' estimates are perfectly correlated" | "use Holm's rule");
        let exact = first_exceedances(correlations).ok_or_else(singular)?;
        let loadings = loadings(correlations);
        let form =
            Array2::from_shape_fn(correlations.dim(), |(i, j)| if i == j { 1.0 } else { loadings[i] * loadings[j] });
        let is_exact = form.iter().zip(correlations).all(|(form, exact)| (form - exact).abs() < 1e-9);
        let correction = if is_exact { None } else { Some([exact, first_exceedances(&form).ok_or_else(singular)?]) };
        Ok(LargestT { loadings, correction })
    }

    /// P(max T ≥ t). `df` may be infinite.
    pub fn tail(&self, t: f64, df: f64) -> f64 {
        let own = t_tail(t, df);
        let bonferroni = (own * self.loadings.len() as f64).min(1.0);
        if !(SMALLEST_TAIL..1.0).contains(&own) {
            return bonferroni;
        }
        let ratio = self.correction.as_ref().map(|[exact, form]| on_lattice(exact, t, df) / on_lattice(form, t, df));
        (self.tail_of_form(t, df) * ratio.filter(|ratio| ratio.is_finite()).unwrap_or(1.0)).clamp(own, bonferroni)
    }

    /// The t with P(max T ≥ t) = `tail`.
    pub fn critical_value(&self, tail: f64, df: f64) -> f64 {
        let bonferroni = t_critical(tail / self.loadings.len() as f64, df);
        roots::of_increasing(|t| tail.ln() - self.tail(t, df).ln(), bonferroni, 0.1)
    }

    /// The trapezoid rule in y = ln s, where s² is χ²/df.
    fn tail_of_form(&self, t: f64, df: f64) -> f64 {
        if df > 1e9 {
            return self.normal_tail(t);
        }
        let spread = (2.0 * df).sqrt().recip();
        // A far tail comes from small values of s.
        let lowest = -0.5 * (t * t / df).ln_1p() - 7.0 * spread - 20.0 / df;
        let step = (0.6 * spread).min(0.15);
        let (mut total, mut weights) = (0.0, 0.0);
        for y in (0..).map(|node| 7.0 * spread - step * f64::from(node)).take_while(|&y| y > lowest) {
            let weight = (df * (y - (2.0 * y).exp_m1() / 2.0)).exp();
            total += weight * self.normal_tail(t * y.exp());
            weights += weight;
        }
        total / weights
    }

    /// Given the part u that they share, the normal statistics are independent.
    fn normal_tail(&self, z: f64) -> f64 {
        let density = |u: f64| {
            let own_tail = |&loading: &f64| normal_tail((z - loading * u) / (1.0 - loading * loading).sqrt());
            let any = self.loadings.iter().map(own_tail).fold(0.0, |any, own| any + own * (1.0 - any));
            any * (-u * u / 2.0).exp() / TAU.sqrt()
        };
        integrate(density, &[-12.0, -3.0, 0.0, 3.0, 6.0, 12.0], 1e-7)
    }
}

/// The λ whose products are nearest to the correlations, by least squares on their logs.
fn loadings(correlations: &Array2<f64>) -> Vec<f64> {
    let count = correlations.nrows();
    if count == 2 {
        let size = correlations[[0, 1]].abs().sqrt();
        return vec![size, size.copysign(correlations[[0, 1]])];
    }
    let sums: Vec<f64> =
        correlations.rows().into_iter().map(|row| row.iter().map(|r| r.max(1e-3).ln()).sum()).collect();
    let shared = sums.iter().sum::<f64>() / (2 * (count - 1)) as f64;
    sums.iter().map(|sum| ((sum - shared) / (count - 2) as f64).exp().min(0.999)).collect()
}

/// For each statistic, the Cholesky factor of it and then those before it. The largest exceeds a value if one of them
/// is the first to do so.
fn first_exceedances(correlations: &Array2<f64>) -> Option<Vec<Array2<f64>>> {
    let factor = |last: usize| {
        cholesky(&Array2::from_shape_fn((last + 1, last + 1), |(i, j)| correlations[[last - i, last - j]]))
    };
    (0..correlations.nrows()).map(factor).collect()
}

/// A multiple of P(max T ≥ t), by Genz's separation of variables, with Wilson and Hilferty's χ².
fn on_lattice(factors: &[Array2<f64>], t: f64, df: f64) -> f64 {
    let (spread, mut total) = ((2.0 / (9.0 * df)).sqrt(), 0.0);
    for point in 1..=LATTICE_POINTS {
        let uniform = PRIMES.map(|prime| (2.0 * (f64::from(point) * prime.sqrt()).fract() - 1.0).abs());
        let z = t * (1.0 - spread * spread + spread * normal_critical(uniform[0])).max(0.0).powf(1.5);
        for factor in factors {
            let (mut chance, mut normals) = (normal_tail(z), [0.0; MOST_STATISTICS]);
            normals[0] = normal_critical((uniform[1] * chance).max(1e-300));
            for row in 1..factor.nrows() {
                let mean: f64 = (0..row).map(|column| factor[[row, column]] * normals[column]).sum();
                let below = normal_tail((mean - z) / factor[[row, row]]);
                chance *= below;
                normals[row] = uniform.get(row + 1).map_or(0.0, |share| -normal_critical((share * below).max(1e-300)));
            }
            total += chance;
        }
    }
    total
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    /// The cases have 2 to 6 statistics. Most are far from the form, and one has a negative correlation.
    #[test]
    fn the_tail_matches_mvtnorm_for_any_correlations() {
        let all: serde_json::Value = serde_json::from_str(include_str!("../../tests/expected/plans.json")).unwrap();
        let cases: Vec<(Vec<Vec<f64>>, f64, f64, f64)> = serde_json::from_value(all["largest_t"].clone()).unwrap();
        assert!(cases.len() > 20);
        for (rows, t, df, expected) in cases {
            let law = LargestT::new(&Array2::from_shape_fn((rows.len(), rows.len()), |(i, j)| rows[i][j])).unwrap();
            let tolerance = if law.correction.is_some() { 1e-3 } else { 1e-7 };
            assert_relative_eq!(law.tail(t, df), expected, max_relative = tolerance);
            assert_relative_eq!(law.critical_value(law.tail(t, df), df), t, max_relative = 1e-7);
        }
    }
}
