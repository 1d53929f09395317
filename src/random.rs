//! Seeded streams of xoshiro256++, which gives the same words on every platform.

use std::convert::Infallible;

use rand::distr::Open01;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng, TryRng};
use rand_distr::{Distribution, StandardNormal};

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

/// The same draws as [`normal`] gives one by one, with the generator's state kept in registers.
#[inline(never)]
pub(crate) fn fill_normals(stream: &mut Stream, normals: &mut [f64]) {
    /// A generator type that is sampled only here, so that the compiler inlines its copy of the ziggurat.
    struct Local(Stream);

    impl TryRng for Local {
        type Error = Infallible;

        fn try_next_u32(&mut self) -> Result<u32, Infallible> {
            self.0.try_next_u32()
        }

        #[inline(always)]
        fn try_next_u64(&mut self) -> Result<u64, Infallible> {
            self.0.try_next_u64()
        }

        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
            self.0.try_fill_bytes(bytes)
        }
    }

    let mut local = Local(stream.clone());
    for normal in normals {
        *normal = StandardNormal.sample(&mut local);
    }
    *stream = local.0;
}

/// The gamma distribution with scale 1, by Marsaglia and Tsang's method. Twice a draw at shape ν/2 is χ² on ν.
///
/// It is written out because its squeeze tightens with the shape. The usual fixed squeeze sends one draw in twelve to
/// two logarithms, and that was most of the time of the Gibbs sampler and of the simulated p-value.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gamma {
    shape: f64,
    centre: f64,
    spread: f64,
}

impl Gamma {
    /// `shape` must be positive and finite.
    pub fn new(shape: f64) -> Self {
        let centre = if shape < 1.0 { shape + 1.0 } else { shape } - 1.0 / 3.0;
        Gamma { shape, centre, spread: 1.0 / (3.0 * centre.sqrt()) }
    }

    pub fn sample(&self, stream: &mut Stream) -> f64 {
        let mut draw = [0.0];
        self.fill(stream, &mut draw);
        draw[0]
    }

    #[inline(never)]
    pub fn fill(&self, stream: &mut Stream, draws: &mut [f64]) {
        fill_normals(stream, draws);
        self.replace_normals(stream, draws);
    }

    /// Turns standard normal `draws` into its own.
    #[inline(always)]
    pub fn replace_normals(&self, stream: &mut Stream, draws: &mut [f64]) {
        let mut local = stream.clone();
        for draw in draws.iter_mut() {
            let (mut step, uniform) = (self.spread * *draw, local.sample(Open01));
            // The log acceptance ratio is −3·centre·∫s³/(1 + s) from 0 to the step, and this bounds that integral.
            if 0.75 * self.centre * (step * step).powi(2) >= (1.0 - uniform) * (1.0 + step.min(0.0)) {
                (step, local) = self.test_exactly(step, uniform, local);
            }
            *draw = self.centre * (1.0 + step).powi(3);
        }
        *stream = local;
        if self.shape < 1.0 {
            draws.iter_mut().for_each(|draw| *draw *= stream.sample::<f64, _>(Open01).powf(1.0 / self.shape));
        }
    }

    #[cold]
    fn test_exactly(&self, mut step: f64, mut uniform: f64, mut stream: Stream) -> (f64, Stream) {
        let log_ratio = |step: f64| 3.0 * self.centre * (step.ln_1p() - step + step * step / 2.0 - step.powi(3) / 3.0);
        while step <= -1.0 || uniform.ln() >= log_ratio(step) {
            (step, uniform) = (self.spread * normal(&mut stream), stream.sample(Open01));
        }
        (step, stream)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn gamma_draws_have_the_right_quantiles_in_the_centre_and_the_tails() {
        use crate::numerics::distributions::{chi_squared_ratio, normal_tail};
        const DRAWS: usize = 1_000_000;
        for shape in [0.5, 1.0, 1.5, 8.0, 5e5] {
            let mut draws = vec![0.0; DRAWS];
            Gamma::new(shape).fill(&mut stream(1, 0), &mut draws);
            for z in [-3.5, -2.0, -0.7, 0.0, 0.7, 2.0, 3.5] {
                let (quantile, tail) = (shape * chi_squared_ratio(z, 2.0 * shape), normal_tail(z));
                let share = draws.iter().filter(|&&draw| draw > quantile).count() as f64 / DRAWS as f64;
                assert!(
                    (share - tail).abs() < 4.0 * (tail * (1.0 - tail) / DRAWS as f64).sqrt(),
                    "shape {shape}: {share} for {tail}"
                );
            }
        }
    }

    #[test]
    fn neighbouring_seeds_and_blocks_share_no_words() {
        let mut words = std::collections::HashSet::new();
        for (seed, block) in (1..=3).flat_map(|seed| (0..200).map(move |block| (seed, block))) {
            let mut stream = stream(seed, block);
            assert!((0..50).all(|_| words.insert(stream.next_u64())));
        }
    }
}
