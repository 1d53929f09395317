//! Exactly uniform indices, several from each random word.

use rand::Rng;

use crate::random::Stream;

/// Draws indices below a bound n.
///
/// A word gives k of them: the base-n digits of Lemire's draw below nᵏ. That draw rejects the few words that would
/// bias it, so the digits are exactly uniform and independent.
pub(super) struct Indices {
    bound: u64,
}

impl Indices {
    /// `bound` must be from 1 to 2³⁰.
    pub fn below(bound: usize) -> Self {
        Indices { bound: bound as u64 }
    }

    /// The length of `indices` must be a multiple of 8.
    pub fn fill(&self, stream: &mut Stream, indices: &mut [u32]) {
        // nᵏ stays below 2⁶⁰, so at most one word in 16 is rejected.
        match self.bound {
            ..=181 => self.fill_by::<8>(stream, indices),
            182..=32_768 => self.fill_by::<4>(stream, indices),
            _ => self.fill_by::<2>(stream, indices),
        }
    }

    #[inline(always)]
    fn fill_by<const DIGITS: usize>(&self, stream: &mut impl Rng, indices: &mut [u32]) {
        let range = self.bound.pow(DIGITS as u32);
        let biased_below = range.wrapping_neg() % range;
        for digits in indices.as_chunks_mut::<DIGITS>().0 {
            let mut word = stream.next_u64();
            while word.wrapping_mul(range) < biased_below {
                word = stream.next_u64();
            }
            for digit in digits {
                let product = u128::from(word) * u128::from(self.bound);
                (*digit, word) = ((product >> 64) as u32, product as u64);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;

    #[test]
    fn indices_are_the_digits_of_an_unbiased_draw() {
        for (bound, digits) in [(3_u64, 8), (100, 8), (181, 8), (182, 4), (30_000, 4), (1_000_000_007, 2)] {
            let mut indices = vec![0; 8_000];
            Indices::below(bound as usize).fill(&mut random::stream(1, 0), &mut indices);

            // Each value below `range` is reached by exactly floor(2⁶⁴ / range) of the words that are kept.
            let range = u128::from(bound.pow(digits));
            let mut words = random::stream(1, 0);
            let products = std::iter::repeat_with(|| u128::from(words.next_u64()) * range);
            let kept = products.filter(|product| product % (1 << 64) >= (1 << 64) % range).map(|product| product >> 64);
            for (drawn, expected) in indices.chunks(digits as usize).zip(kept) {
                assert_eq!(
                    drawn.iter().fold(0, |value, &digit| value * u128::from(bound) + u128::from(digit)),
                    expected
                );
            }
        }
    }

    #[test]
    fn neighbouring_indices_are_uniform_and_independent() {
        let mut indices = vec![0; 2_000_000];
        Indices::below(30).fill(&mut random::stream(2, 0), &mut indices);
        let mut counts = [0.0_f64; 900];
        indices.chunks(2).for_each(|pair| counts[(pair[0] * 30 + pair[1]) as usize] += 1.0);
        let expected = 1e6 / 900.0;
        let chi_squared: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
        assert!(
            (chi_squared - 899.0).abs() < 4.0 * (2.0 * 899.0_f64).sqrt(),
            "{chi_squared} is over 4 errors from 899"
        );
    }
}
