//! Tail areas of η_new − η_reference, for the generalized pivot, a prior or a posterior.
//!
//! Given both variances the difference is normal, so a tail area is a double integral over the log variances. The
//! trapezoid rule converges geometrically there. Where the variances can be huge the integrand has a sharp ridge, and
//! adaptive quadrature takes over.

mod law;
mod paired;

pub(super) use self::law::Law;
pub(super) use self::paired::PairedPivot;
use super::pivot::Pivot;
use crate::Arms;
use crate::numerics::distributions::normal_tail;
use crate::numerics::quadrature::integrate;
use crate::numerics::summary::{mean, sorted};

/// How far the log density is followed at first, and at most. Small tail areas need the deeper parts.
const DEPTHS: (f64, f64) = (26.0, 720.0);
const MOST_NODES: f64 = 700.0;
/// Larger log variances are scaled down together: by then only which of the two is larger matters.
const LARGEST_EXPONENT: f64 = 600.0;

pub(super) struct Mixture(pub Arms<Law>);

/// A trapezoid sum, with two signs of its error.
struct Sum {
    area: f64,
    /// How far the sums over every other node stray. A smooth integrand's error is about the square of this.
    coarse_gap: f64,
    /// The weight of the nodes at which the ridge is narrower than the step.
    unresolved: f64,
}

struct Node {
    parity: usize,
    weight: f64,
    mean: f64,
    variance: f64,
    /// How far the mean moves in one step.
    stride: f64,
}

impl Mixture {
    /// Whether the tail area is at most `alpha`. It works only as hard as that takes.
    pub fn is_at_most(&self, sign: f64, log_margin: f64, alpha: f64) -> bool {
        let depth = 9.0 - alpha.ln();
        let is_clear = |sum: &Sum| (sum.area - alpha).abs() > 2.0 * (sum.coarse_gap + sum.unresolved) + 0.01 * alpha;
        let mut sums =
            [1.0, 0.5, 0.25, 0.125].into_iter().map_while(|fineness| self.trapezoid(sign, log_margin, depth, fineness));
        sums.find(is_clear).map_or_else(|| self.tail(sign, log_margin), |sum| sum.area) <= alpha
    }

    /// The part of the slack that does not depend on the variances.
    fn offset(&self, log_margin: f64) -> f64 {
        (self.0.new.location - self.0.reference.location) - log_margin
    }

    fn to_depth(&self, sign: f64, log_margin: f64, depth: f64) -> f64 {
        let is_accurate = |sum: &Sum| sum.coarse_gap <= 3e-5 * sum.area && sum.unresolved <= 1e-9 * sum.area;
        let mut sums = [0.5, 0.25, 0.125, 0.0625]
            .into_iter()
            .map_while(|fineness| self.trapezoid(sign, log_margin, depth, fineness));
        sums.find(is_accurate).map_or_else(|| self.adaptive(sign, log_margin, depth), |sum| sum.area)
    }

    /// `None` where it would take too many nodes.
    fn trapezoid(&self, sign: f64, log_margin: f64, depth: f64, fineness: f64) -> Option<Sum> {
        let (new, reference) = (nodes(&self.0.new, depth, fineness)?, nodes(&self.0.reference, depth, fineness)?);
        let (offset, least_weight) = (self.offset(log_margin), (-depth).exp());
        let (mut areas, mut weights, mut unresolved) = ([0.0; 4], [0.0; 4], 0.0);
        for a in &new {
            for b in reference.iter().filter(|b| a.weight * b.weight > least_weight) {
                let (weight, per_unit) = (a.weight * b.weight, 1.0 / (a.variance + b.variance).sqrt());
                let (z, stride) = (sign * (offset + (a.mean - b.mean)) * per_unit, a.stride.max(b.stride) * per_unit);
                areas[2 * a.parity + b.parity] += weight * normal_tail(z);
                weights[2 * a.parity + b.parity] += weight;
                if stride > 1.0 && z.abs() < stride + 4.0 {
                    // The trapezoid rule's error across a normal step of this width.
                    unresolved += weight * (-2.0 * (std::f64::consts::PI / stride).powi(2)).exp();
                }
            }
        }
        let total: f64 = weights.iter().sum();
        let area = areas.iter().sum::<f64>() / total;
        let coarse_gap =
            areas.iter().zip(weights).map(|(part, weight)| (part / weight - area).abs()).fold(0.0, f64::max);
        Some(Sum { area, coarse_gap, unresolved: unresolved / total })
    }

    fn adaptive(&self, sign: f64, log_margin: f64, depth: f64) -> f64 {
        // The inner integral is over the wider law, which smooths the ridge away for the outer one.
        let (Arms { new, reference }, offset) = (&self.0, self.offset(log_margin));
        let is_new_outer = new.centre * new.width() < reference.centre * reference.width();
        let (outer, inner, sign, offset) =
            if is_new_outer { (new, reference, sign, offset) } else { (reference, new, -sign, -offset) };
        let (outer_marks, inner_marks) = (outer.landmarks(depth), inner.landmarks(depth));
        let (outer_log_centre, inner_log_centre) = (outer.centre.ln(), inner.centre.ln());

        let given_outer = |x: f64| {
            let exponent = outer_log_centre + x;
            let scaled = exponent.min(LARGEST_EXPONENT).exp();
            let (outer_mean, outer_variance) = outer.given(scaled);
            let excess = (exponent - LARGEST_EXPONENT).max(0.0);
            let mut marks = inner_marks.clone();
            let crossing = 2.0 * (offset + outer_mean);
            if crossing > 0.0 {
                let (ridge, width) = (
                    crossing.ln() + excess - inner_log_centre,
                    2.0 * (outer_variance + inner.given(crossing).1).sqrt() / crossing,
                );
                let near = [-7.0, -2.0, 0.0, 2.0, 7.0].map(|widths| ridge + widths * width.min(1.0));
                marks.extend(
                    near.into_iter()
                        .filter(|&mark| inner_marks.first() < Some(&mark) && Some(&mark) < inner_marks.last()),
                );
                marks = sorted(marks);
                marks.dedup();
            }
            let integrand = |y: f64| {
                let (inner_mean, inner_variance) =
                    inner.given((inner_log_centre + y - excess).min(LARGEST_EXPONENT + 50.0).exp());
                inner.log_density(y).exp()
                    * normal_tail(
                        sign * (offset + (outer_mean - inner_mean)) / (outer_variance + inner_variance).sqrt(),
                    )
            };
            outer.log_density(x).exp() * integrate(integrand, &marks, 1e-8)
        };
        let mass = |law: &Law, marks: &[f64]| integrate(|x| law.log_density(x).exp(), marks, 1e-10);
        integrate(given_outer, &outer_marks, 1e-7) / (mass(outer, &outer_marks) * mass(inner, &inner_marks))
    }
}

fn nodes(law: &Law, depth: f64, fineness: f64) -> Option<Vec<Node>> {
    let (step, marks) = (fineness * law.width(), law.landmarks(depth));
    let (first, last) = ((marks.first()? / step).floor(), (marks.last()? / step).ceil());
    if last - first > 2.0 * MOST_NODES || law.centre.ln() + last * step > LARGEST_EXPONENT {
        return None;
    }
    let node = |index: i64| {
        let (x, parity) = (index as f64 * step, index.rem_euclid(2) as usize);
        let log_density = law.log_density(x);
        (log_density > -depth).then(|| {
            let log_variance = law.centre * x.exp();
            let (mean, variance) = law.given(log_variance);
            let stride = step * (log_variance / 2.0 + (mean - log_variance / 2.0).abs());
            Node { parity, weight: log_density.exp(), mean, variance, stride }
        })
    };
    Some((first as i64..=last as i64).filter_map(node).collect())
        .filter(|nodes: &Vec<Node>| nodes.len() as f64 <= MOST_NODES)
}

impl Pivot for Mixture {
    fn estimate(&self) -> (f64, f64) {
        let Arms { new, reference } = self.0.as_ref().map(|law| {
            let log_variance = law.centre * mean(&law.peaks).exp();
            let (mean, variance) = law.given(log_variance);
            (mean, variance + (log_variance * law.width() / 2.0).powi(2))
        });
        (self.offset(0.0) + (new.0 - reference.0), (new.1 + reference.1).sqrt())
    }

    fn tail(&self, sign: f64, log_margin: f64) -> f64 {
        let mut depth = DEPTHS.0;
        loop {
            let area = self.to_depth(sign, log_margin, depth);
            // What lies deeper can only add to the area, and by at most e^-depth.
            let needed = 20.0 - area.ln();
            if depth >= needed.min(DEPTHS.1) || area.is_nan() {
                return area.clamp(0.0, 1.0);
            }
            depth = (needed + 1.0).min(3.0 * depth).min(DEPTHS.1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lognormal::LogNormalSample;
    use crate::random;

    #[test]
    fn the_trapezoid_rule_the_adaptive_rule_and_the_quick_verdict_agree() {
        let mut stream = random::stream(5, 0);
        for case in 0..120 {
            let mut normal = || random::normal(&mut stream);
            let samples = Arms::from_fn(|_| {
                let size = 2 + (1.5 * normal() + 2.0).exp() as usize;
                LogNormalSample::from_summary(size, normal(), (2.0 * normal()).exp()).unwrap()
            });
            let law = |sample: &LogNormalSample| {
                if case % 2 == 0 { Law::pivot(sample.summary()) } else { Law::posterior([1.0, 0.3, 2.0, 0.5], sample) }
            };
            let mixture = Mixture(samples.as_ref().map(law));
            let (estimate, std_error) = mixture.estimate();
            let log_margin = estimate + 2.0 * std_error * normal();

            let (tail, adaptive) = (mixture.tail(1.0, log_margin), mixture.adaptive(1.0, log_margin, 80.0));
            assert!((tail - adaptive).abs() <= 2e-8 * adaptive, "{samples:?}: {tail} against {adaptive}");
            assert!((tail + mixture.tail(-1.0, log_margin) - 1.0).abs() < 2e-8);
            for alpha in [0.025, 0.97 * tail, 1.03 * tail] {
                assert_eq!(mixture.is_at_most(1.0, log_margin, alpha), tail <= alpha, "{samples:?}");
            }
        }
    }
}
