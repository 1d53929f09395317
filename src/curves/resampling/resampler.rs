//! Draws the replicates of some contrasts, a block at a time.

use pulp::{Arch, Simd, WithSimd};

use super::calibration::Calibration;
use super::indices::Indices;
use super::loops::{self, LANES, Lanes};
use super::scheme::{Draw, Population, SIGN_PATTERNS, Scheme};
use crate::curves::difference::Coefficients;
use crate::numerics::exceedance;
use crate::random::{self, Gamma, Stream};
use crate::smoothing::Weights;
use crate::{Result, parallel};

/// Draws made at a time. Their indices stay in the first-level cache, and any number of digits a word divides it.
pub(super) const DRAWS_AT_A_TIME: usize = 120;
pub(super) const BLOCKS_A_TASK: usize = 4;

/// Draws the error of some contrasts: studentised where the calibration recomputes the variance.
///
/// A resample with no variance gives +∞, which counts against rejection.
pub(crate) struct Resampler {
    pub(super) scheme: Scheme,
    /// Half the degrees of freedom of a simulated t process, and the gamma law of that shape.
    pub(super) scale: Option<(f64, Gamma)>,
    pub(super) replicates: usize,
    pub(super) seed: u64,
    pub(super) arch: Arch,
}

/// What to keep of a block.
#[derive(Clone, Copy)]
enum Keep {
    Largest { absolute: bool },
    EachFrom(usize),
}

#[derive(Default)]
pub(super) struct Scratch {
    pub(super) indices: Vec<[u32; LANES]>,
    pub(super) weights: Vec<Lanes>,
    pub(super) sums: [Vec<Lanes>; 2],
}

impl Resampler {
    /// `contrasts` must be scaled so that their standard errors are 1 at most, and exactly 1 if they are studentised.
    pub fn new(
        coefficients: &Coefficients,
        contrasts: &[Weights],
        calibration: Calibration,
        df: f64,
        replicates: usize,
        seed: u64,
    ) -> Result<Self> {
        let is_scaled = calibration == Calibration::SimulatedT && df.is_finite();
        let scale = if is_scaled { Some((df / 2.0, Gamma::new(df / 2.0))) } else { None };
        let scheme = Scheme::new(coefficients, contrasts, calibration)?;
        Ok(Resampler { scheme, scale, replicates, seed, arch: Arch::new() })
    }

    /// Each replicate's maximum over the contrasts.
    pub fn maxima(&self, absolute: bool) -> Vec<f64> {
        let mut maxima = self.blocks(Keep::Largest { absolute }, 1).into_flattened();
        maxima.truncate(self.replicates);
        maxima
    }

    /// No other processor has the instructions that the quantised pass needs.
    #[cfg(not(target_arch = "x86_64"))]
    pub fn quantised_maxima(&self, _: bool, _: f64, _: f64) -> Option<Vec<f64>> {
        None
    }

    /// Whether the p-value of `observed` against [`maxima`](Self::maxima) is at most `level`.
    ///
    /// It stops as soon as that is certain, and uses one thread, because its callers run many at once.
    pub fn rejects(&self, observed: f64, level: f64, absolute: bool) -> bool {
        let too_many = exceedance::too_many(self.replicates, level);
        let (mut scratch, mut output) = (Scratch::default(), [[0.0; LANES]]);
        let (mut count, mut left) = (0, self.replicates);
        while count < too_many && count + left >= too_many {
            self.run((self.replicates - left) / LANES, Keep::Largest { absolute }, &mut scratch, &mut output);
            count += exceedance::count(&output[0][..left.min(LANES)], observed);
            left = left.saturating_sub(LANES);
        }
        count < too_many
    }

    /// How many contrasts' replicates are held at once.
    pub fn contrasts_at_a_time(replicates: usize) -> usize {
        (4_000_000 / replicates).clamp(1, 32)
    }

    /// Hands `visit` each contrast's own replicates. The draws are made again for every few contrasts, so that
    /// memory does not grow with the grid.
    pub fn for_each_contrast(&self, mut visit: impl FnMut(usize, Vec<f64>)) {
        let (contrasts, at_a_time) = (self.scheme.points.len(), Resampler::contrasts_at_a_time(self.replicates));
        for first in (0..contrasts).step_by(at_a_time) {
            let count = at_a_time.min(contrasts - first);
            let blocks = self.blocks(Keep::EachFrom(first), count);
            for offset in 0..count {
                let mut replicates =
                    blocks[offset..].iter().step_by(count).copied().collect::<Vec<_>>().into_flattened();
                replicates.truncate(self.replicates);
                visit(first + offset, replicates);
            }
        }
    }

    /// `outputs` results for each block in turn.
    fn blocks(&self, keep: Keep, outputs: usize) -> Vec<[f64; LANES]> {
        let mut results = vec![[0.0; LANES]; self.replicates.div_ceil(LANES) * outputs];
        parallel::fill_chunks(&mut results, BLOCKS_A_TASK * outputs, Scratch::default, |scratch, task, results| {
            for (offset, output) in results.chunks_mut(outputs).enumerate() {
                self.run(task * BLOCKS_A_TASK + offset, keep, scratch, output);
            }
        });
        results
    }

    fn run(&self, block: usize, keep: Keep, scratch: &mut Scratch, output: &mut [[f64; LANES]]) {
        let mut stream = random::stream(self.seed, block as u64);
        self.arch.dispatch(Block { scheme: &self.scheme, keep, stream: &mut stream, scratch, output });
        if let Some((half_df, gamma)) = &self.scale {
            for lane in 0..LANES {
                let scale = (half_df / gamma.sample(&mut stream)).sqrt().min(1e100);
                output.iter_mut().for_each(|results| results[lane] *= scale);
            }
        }
    }
}

struct Block<'a> {
    scheme: &'a Scheme,
    keep: Keep,
    stream: &'a mut Stream,
    scratch: &'a mut Scratch,
    output: &'a mut [[f64; LANES]],
}

impl WithSimd for Block<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // A tile of 4 by 4 vectors needs AVX-512's 32 registers. Scalars get it too: the compiler pairs them up.
        if S::REGISTER_COUNT >= 32 || S::IS_SCALAR { self.run::<S, 4>(simd) } else { self.run::<S, 2>(simd) }
    }
}

impl Block<'_> {
    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize>(self, simd: S) {
        let Block { scheme, keep, stream, scratch: Scratch { indices, weights, sums }, output } = self;
        for (population, sums) in scheme.populations.iter().zip(sums.iter_mut()) {
            sums.resize(scheme.features.next_multiple_of(loops::PANEL), Lanes::ZERO);
            sum_rows::<S, VECTORS>(simd, population, stream, indices, weights, sums);
        }
        let [sums, reference] = sums;
        if scheme.populations.len() == 2 {
            scheme.combine_arms(simd, sums, reference);
        }
        match keep {
            Keep::Largest { absolute } => {
                output[0] = loops::largest::<S, VECTORS>(simd, &scheme.points, sums, absolute, loops::NO_VARIANCE)
            }
            Keep::EachFrom(first) => {
                for (output, point) in output.iter_mut().zip(scheme.points[first..].chunks(1)) {
                    *output = loops::largest::<S, VECTORS>(simd, point, sums, false, loops::NO_VARIANCE);
                }
            }
        }
    }
}

/// Draws a block's weights for one population, and takes the weighted sums of its rows.
#[inline(always)]
fn sum_rows<S: Simd, const VECTORS: usize>(
    simd: S,
    population: &Population,
    stream: &mut Stream,
    indices: &mut Vec<[u32; LANES]>,
    weights: &mut Vec<Lanes>,
    sums: &mut [Lanes],
) {
    let Population { table, draw, .. } = population;
    let is_product = matches!(draw, Draw::Counts | Draw::Normals);
    weights.clear();
    weights.resize(if is_product { table.rows } else { 0 }, Lanes::ZERO);
    if *draw == Draw::Normals {
        weights.iter_mut().for_each(|lanes| random::fill_normals(stream, &mut lanes.0));
    } else {
        let (draws, choices) = population.draws_and_choices();
        let mut sampler = Indices::below(choices, stream);
        for first in (0..draws).step_by(DRAWS_AT_A_TIME) {
            indices.resize(DRAWS_AT_A_TIME.min(draws - first), [0; LANES]);
            sampler.fill(simd, indices);
            if *draw == Draw::Signs {
                for (group, lanes) in (first..).zip(indices.iter_mut()) {
                    let first_row = simd.splat_u32s((group * SIGN_PATTERNS) as u32);
                    S::as_mut_simd_u32s(lanes)
                        .0
                        .iter_mut()
                        .for_each(|patterns| *patterns = simd.add_u32s(*patterns, first_row));
                }
            }
            if is_product {
                loops::count(indices, weights)
            } else {
                loops::gather::<S, VECTORS>(simd, table, indices, first > 0, sums)
            }
        }
    }
    if is_product {
        loops::product::<S, VECTORS>(simd, table, weights, sums);
    }
}
