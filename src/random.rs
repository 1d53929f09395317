//! Seeded streams of xoshiro256++, which gives the same words on every platform.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, Gamma, StandardNormal};

use crate::Result;
use crate::error::error;

pub(crate) type Stream = Xoshiro256PlusPlus;

/// A seed for piece `index` of the work that `seed` drives.
///
/// The seed is scrambled before the index is added, so that seeds 1 and 2 share no shifted streams.
pub(crate) fn derive_seed(seed: u64, index: u64) -> u64 {
    scramble(scramble(seed).wrapping_add(index))
}

pub(crate) fn stream(seed: u64, index: u64) -> Stream {
    Stream::seed_from_u64(derive_seed(seed, index))
}

/// One step of SplitMix64: a bijection in which every input bit affects every output bit.
fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

#[inline(always)]
pub(crate) fn normal(stream: &mut Stream) -> f64 {
    StandardNormal.sample(stream)
}

/// The gamma distribution with scale 1. Twice a draw at shape ν/2 is χ² on ν degrees of freedom.
pub(crate) fn unit_gamma(shape: f64) -> Result<Gamma<f64>> {
    Gamma::new(shape, 1.0).map_err(|cause| error!(InvalidOption, "a gamma shape of {shape:?} is invalid: {cause}"))
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn neighbouring_seeds_and_blocks_share_no_words() {
        let mut words = std::collections::HashSet::new();
        for (seed, block) in (1..=3).flat_map(|seed| (0..200).map(move |block| (seed, block))) {
            let mut stream = stream(seed, block);
            assert!((0..50).all(|_| words.insert(stream.next_u64())));
        }
    }
}
