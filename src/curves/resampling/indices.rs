//! Exactly uniform indices for a block of replicates, several from each random word.

use pulp::Simd;
use rand::Rng;

use super::loops::LANES;
use crate::random::Stream;

pub(super) type Words = [u32; LANES];

/// The most indices that one word gives.
const MOST_DIGITS: u32 = 6;

/// Draws indices below a bound n, from one xoshiro128++ generator for each replicate.
///
/// A word gives k indices: the base-n digits of Lemire's draw below nᵏ. When any lane's word would bias that draw, all
/// lanes draw again, so the digits are exactly uniform and independent. The generator is written out here because the
/// compiler can run these arrays in SIMD lanes, and cannot do so with separate generators.
pub(super) struct Indices {
    state: [Words; 4],
    bound: u32,
    digits: usize,
    range: u32,
    biased_below: u32,
}

impl Indices {
    /// `bound` must be from 1 to about 10⁸, beyond which most draws are rejected.
    #[inline(always)]
    pub fn below(bound: usize, stream: &mut Stream) -> Self {
        let mut state = [[0; LANES]; 4];
        for pair in state.as_flattened_mut().as_chunks_mut::<2>().0 {
            let word = stream.next_u64();
            *pair = [word as u32, (word >> 32) as u32];
        }
        // Below 2²² a lane rejects at most one word in a thousand.
        let bound = bound as u32;
        let fits = |&digits: &u32| bound.checked_pow(digits).is_some_and(|range| range <= 1 << 22);
        let digits = (1..=MOST_DIGITS).take_while(fits).last().unwrap_or(1);
        let range = bound.pow(digits);
        Indices { state, bound, digits: digits as usize, range, biased_below: range.wrapping_neg() % range }
    }

    /// Fills each draw with an index for each replicate.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, draws: &mut [Words]) {
        let mut state = self.state;
        for draws in draws.chunks_mut(self.digits) {
            let mut words = next_words(&mut state);
            while words.iter().fold(u32::MAX, |least, word| least.min(word.wrapping_mul(self.range)))
                < self.biased_below
            {
                words = next_words(&mut state);
            }
            for draw in draws {
                for (indices, words) in S::as_mut_simd_u32s(draw).0.iter_mut().zip(S::as_mut_simd_u32s(&mut words).0) {
                    (*words, *indices) = simd.widening_mul_u32s(*words, simd.splat_u32s(self.bound));
                }
            }
        }
        self.state = state;
    }
}

#[inline(always)]
fn next_words([a, b, c, d]: &mut [Words; 4]) -> Words {
    let mut words = [0; LANES];
    for lane in 0..LANES {
        words[lane] = a[lane].wrapping_add(d[lane]).rotate_left(7).wrapping_add(a[lane]);
        let (mixed_c, mixed_d) = (c[lane] ^ a[lane], d[lane] ^ b[lane]);
        (a[lane], b[lane], c[lane], d[lane]) =
            (a[lane] ^ mixed_d, b[lane] ^ mixed_c, mixed_c ^ (b[lane] << 9), mixed_d.rotate_left(11));
    }
    words
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::Xoshiro128PlusPlus;

    use super::*;
    use crate::random;

    #[test]
    fn indices_are_the_digits_of_an_unbiased_draw_from_the_named_generator() {
        for (bound, digits) in [(3_u64, 6), (100, 3), (161, 3), (162, 2), (2_049, 1), (99_999_989, 1)] {
            let mut indices = Indices::below(bound as usize, &mut random::stream(1, 0));
            let seed =
                |lane: usize| indices.state.map(|words| words[lane].to_le_bytes()).as_flattened().try_into().unwrap();
            let mut generators: Vec<Xoshiro128PlusPlus> =
                (0..LANES).map(|lane| Xoshiro128PlusPlus::from_seed(seed(lane))).collect();
            let mut draws = vec![[0; LANES]; 1_200];
            indices.fill(pulp::Scalar, &mut draws);

            // Each value below `range` is reached by exactly floor(2³² / range) of the words that are kept.
            let range = bound.pow(digits);
            let products = std::iter::repeat_with(|| {
                generators.iter_mut().map(|words| u64::from(words.next_u32()) * range).collect::<Vec<u64>>()
            });
            let kept =
                products.filter(|products| products.iter().all(|product| product % (1 << 32) >= (1 << 32) % range));
            for (drawn, products) in draws.chunks(digits as usize).zip(kept) {
                for (lane, product) in products.iter().enumerate() {
                    assert_eq!(
                        drawn.iter().fold(0, |value, draw| value * bound + u64::from(draw[lane])),
                        product >> 32
                    );
                }
            }
        }
    }

    #[test]
    fn neighbouring_indices_are_uniform_and_independent() {
        let mut draws = vec![[0; LANES]; 62_500];
        Indices::below(30, &mut random::stream(2, 0)).fill(pulp::Scalar, &mut draws);
        let along_a_lane = draws.chunks(2).flat_map(|pair| pair[0].into_iter().zip(pair[1])).collect::<Vec<_>>();
        let across_lanes = draws.as_flattened().chunks(2).map(|pair| (pair[0], pair[1])).collect();
        for pairs in [along_a_lane, across_lanes] {
            let (mut counts, expected) = ([0.0_f64; 900], 1e6 / 900.0);
            pairs.iter().for_each(|(first, second)| counts[(first * 30 + second) as usize] += 1.0);
            let chi_squared: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
            assert!(
                (chi_squared - 899.0).abs() < 4.0 * (2.0 * 899.0_f64).sqrt(),
                "{chi_squared} is over 4 errors from 899"
            );
        }
    }
}
