//! A first pass over dense curves in 16-bit integers, which takes a quarter of the multiplications' time.
//!
//! Each replicate's maximum comes with a bound on its error. The few that could change a p-value or a critical value are
//! then done again exactly, so those two are just what the exact loops give, on any processor.

// The loops index small arrays that are meant to live in registers.
#![allow(clippy::needless_range_loop)]

use pulp::x86::{V3, V4};
use pulp::{Arch, NullaryFnOnce, Simd, WithSimd, cast, i32x4, i32x8};

use super::indices::{Indices, Words};
use super::loops::{self, Features, LANES, Lanes, PANEL};
use super::resampler::{BLOCKS_A_TASK, DRAWS_AT_A_TIME, Resampler, Scratch};
use super::scheme::{Draw, Population, SIGN_GROUP, SIGN_PATTERNS, Scheme};
use crate::numerics::exceedance;
use crate::numerics::summary::largest;
use crate::parallel;
use crate::random::{self, Stream};

const LARGEST_ENTRY: f64 = i16::MAX as f64;
/// With fewer features the exact loops are as quick. More rows could overflow a sum, and would make its error bound too wide.
const FEWEST_FEATURES: usize = 3 * PANEL + 1;
const MOST_ROWS: usize = 4_096;
const FEWEST_REPLICATES: usize = 2_000;
/// The bound on the error needs a resample's variance, as a share of the sample's, to be above this.
const LEAST_VARIANCE: f64 = 0.25;
/// A first pass that errs by more than this leaves too much to do again.
const MOST_ERROR: f64 = 0.02;

/// A table in whole units, each word holding one feature of two rows.
struct Rounded {
    /// A panel at a time, as in a [`Features`].
    pairs: Vec<[u32; PANEL]>,
    /// Each feature's unit.
    units: Vec<f64>,
    rows: usize,
}

impl Rounded {
    fn new(table: &Features) -> Self {
        let (mut pairs, mut units) = (Vec::new(), Vec::new());
        for panel in table.panels() {
            let own: [f64; PANEL] =
                std::array::from_fn(|feature| largest(panel.iter().map(|row| row.0[feature].abs())) / LARGEST_ENTRY);
            let half = |row: Option<&loops::Aligned<PANEL>>, feature: usize| {
                row.map_or(0, |row| u32::from((row.0[feature] / own[feature]).round() as i16 as u16))
            };
            pairs.extend(panel.chunks(2).map(|rows| {
                std::array::from_fn(|feature| half(rows.first(), feature) | half(rows.get(1), feature) << 16)
            }));
            units.extend(own);
        }
        Rounded { pairs, units, rows: table.rows }
    }

    /// The most that a sum of a feature can be off by: half a unit for each draw.
    fn error(&self, feature: usize) -> f64 {
        self.units.get(feature).map_or(0.0, |unit| unit * self.rows as f64 / 2.0)
    }
}

struct Quantised {
    tables: Vec<Rounded>,
    /// A maximum m is off by at most `absolute_error` + `relative_error`·|m|.
    absolute_error: f64,
    relative_error: f64,
}

impl Quantised {
    fn new(scheme: &Scheme) -> Option<Self> {
        let suits = |population: &Population| {
            matches!(population.draw, Draw::Counts | Draw::Signs) && population.unsigned().rows <= MOST_ROWS
        };
        if scheme.populations[0].unsigned().panels().len() * PANEL < FEWEST_FEATURES
            || !scheme.populations.iter().all(suits)
        {
            return None;
        }
        let tables: Vec<Rounded> =
            scheme.populations.iter().map(|population| Rounded::new(population.unsigned())).collect();
        let feature_error = |feature: usize| {
            let of_source = |(table, population): (&Rounded, &Population)| match feature.checked_sub(scheme.coordinates)
            {
                None => table.error(feature),
                // A covariance is a sum of products less a product of means, and a mean is at most 2·LARGEST_ENTRY errors.
                Some(pair) => {
                    let ((i, j), own) =
                        (scheme.pairs[pair], if population.draw == Draw::Signs { 0.0 } else { table.error(feature) });
                    own + population.centring * (4.0 * LARGEST_ENTRY + 1.0) * table.error(i) * table.error(j)
                }
            };
            tables.iter().zip(&scheme.populations).map(of_source).sum::<f64>()
        };
        let error_of = |terms: &[(usize, f64)]| {
            terms.iter().map(|&(feature, factor)| factor.abs() * feature_error(feature)).sum::<f64>()
        };
        let of_estimate = largest(scheme.points.iter().map(|point| error_of(&point.error)));
        let of_variance = largest(scheme.points.iter().map(|point| error_of(&point.variance)));
        // The statistic is the estimate over √v, and the true v is at least this.
        let least = if scheme.pairs.is_empty() { 1.0 } else { LEAST_VARIANCE - MOST_ERROR };
        (of_estimate.max(of_variance) < MOST_ERROR).then(|| Quantised {
            tables,
            absolute_error: of_estimate / least.sqrt() + 1e-9,
            relative_error: of_variance / (2.0 * least),
        })
    }

    /// With a fifth to spare, for taking the error at `value` and not at its neighbours.
    fn error_near(&self, value: f64) -> f64 {
        1.2 * (self.absolute_error + self.relative_error * value.abs())
    }
}

impl Resampler {
    /// As [`maxima`](Self::maxima), but exact only where it bears on the order statistic at `level` or on the p-value of
    /// `observed`. `None` where that would save nothing.
    pub fn quantised_maxima(&self, absolute: bool, level: f64, observed: f64) -> Option<Vec<f64>> {
        let has_instructions = matches!(self.arch, Arch::V3(_) | Arch::V4(_));
        let quantised =
            (has_instructions && self.replicates >= FEWEST_REPLICATES).then(|| Quantised::new(&self.scheme))??;
        let run = |block: usize, scratch: &mut QuantisedScratch| {
            let (scheme, stream) = (&self.scheme, random::stream(self.seed, block as u64));
            match self.arch {
                Arch::V4(simd) => {
                    simd.vectorize(Pass::<_, 2, 4> { simd, scheme, quantised: &quantised, absolute, stream, scratch })
                }
                Arch::V3(simd) => {
                    simd.vectorize(Pass::<_, 1, 2> { simd, scheme, quantised: &quantised, absolute, stream, scratch })
                }
                _ => [f64::INFINITY; LANES],
            }
        };
        if run(0, &mut QuantisedScratch::default()).iter().filter(|maximum| maximum.is_infinite()).count() > LANES / 8 {
            return None;
        }
        let mut blocks = vec![[0.0; LANES]; self.replicates.div_ceil(LANES)];
        parallel::fill_chunks(&mut blocks, BLOCKS_A_TASK, QuantisedScratch::default, |scratch, task, blocks| {
            (task * BLOCKS_A_TASK..).zip(blocks).for_each(|(block, maxima)| *maxima = run(block, scratch));
        });
        let mut maxima = blocks.into_flattened();
        maxima.truncate(self.replicates);
        self.redo(&mut maxima, absolute, f64::is_infinite);
        // The true order statistic is within one error of this one, and so are its rivals of their own values.
        let cut = exceedance::order_statistic(&mut maxima.clone(), level);
        let is_near =
            |maximum: f64, value: f64, errors: f64| (maximum - value).abs() <= errors * quantised.error_near(value);
        let threshold = exceedance::threshold(observed);
        self.redo(&mut maxima, absolute, |maximum| is_near(maximum, cut, 2.0) || is_near(maximum, threshold, 1.0));
        Some(maxima)
    }

    fn redo(&self, maxima: &mut [f64], absolute: bool, is_in_doubt: impl Fn(f64) -> bool) {
        let doubtful: Vec<usize> = (0..maxima.len()).filter(|&replicate| is_in_doubt(maxima[replicate])).collect();
        let batches: Vec<&[usize]> = doubtful.chunks(LANES).collect();
        let exact = parallel::map(batches.len(), |batch| {
            self.arch.dispatch(Redo { resampler: self, replicates: batches[batch], absolute })
        });
        doubtful.iter().zip(exact.as_flattened()).for_each(|(&replicate, &maximum)| maxima[replicate] = maximum);
    }
}

/// A block's draws for one population: rows, or patterns of signs.
#[inline(always)]
fn draw_indices<S: Simd>(simd: S, population: &Population, stream: &mut Stream, indices: &mut Vec<Words>) {
    let (draws, choices) = population.draws_and_choices();
    indices.resize(draws, [0; LANES]);
    Indices::below(choices, stream).fill(simd, indices);
}

/// What pulp has only for each processor by name.
trait HalfWords: Simd {
    /// The signed words, as the two vectors of doubles that they fill.
    fn doubles(self, words: Self::u32s) -> [Self::f64s; 2];
    /// Adds the products of the two halves of each word.
    fn pair_products(self, first: Self::u32s, second: Self::u32s) -> Self::u32s;
}

impl HalfWords for V4 {
    #[inline(always)]
    fn doubles(self, words: Self::u32s) -> [Self::f64s; 2] {
        let [low, high] = cast::<_, [i32x8; 2]>(words);
        [self.convert_i32x8_to_f64x8(low), self.convert_i32x8_to_f64x8(high)]
    }

    #[inline(always)]
    fn pair_products(self, first: Self::u32s, second: Self::u32s) -> Self::u32s {
        cast(self.multiply_wrapping_add_adjacent_i16x32(cast(first), cast(second)))
    }
}

impl HalfWords for V3 {
    #[inline(always)]
    fn doubles(self, words: Self::u32s) -> [Self::f64s; 2] {
        let [low, high] = cast::<_, [i32x4; 2]>(words);
        [self.convert_i32x4_to_f64x4(low), self.convert_i32x4_to_f64x4(high)]
    }

    #[inline(always)]
    fn pair_products(self, first: Self::u32s, second: Self::u32s) -> Self::u32s {
        cast(self.multiply_wrapping_add_adjacent_i16x16(cast(first), cast(second)))
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct AlignedWords(Words);

#[derive(Default)]
struct QuantisedScratch {
    indices: Vec<Words>,
    weights: Vec<AlignedWords>,
    sums: [Vec<Lanes>; 2],
}

/// One block. Its tiles are a panel by `WORDS` vectors, and the later steps take `DOUBLES` vectors at a time.
struct Pass<'a, S, const WORDS: usize, const DOUBLES: usize> {
    simd: S,
    scheme: &'a Scheme,
    quantised: &'a Quantised,
    absolute: bool,
    stream: Stream,
    scratch: &'a mut QuantisedScratch,
}

impl<S: HalfWords, const WORDS: usize, const DOUBLES: usize> NullaryFnOnce for Pass<'_, S, WORDS, DOUBLES> {
    type Output = [f64; LANES];

    #[inline(always)]
    fn call(self) -> [f64; LANES] {
        let Pass { simd, scheme, quantised, absolute, mut stream, scratch } = self;
        let QuantisedScratch { indices, weights, sums } = scratch;
        for ((population, table), sums) in scheme.populations.iter().zip(&quantised.tables).zip(sums.iter_mut()) {
            sums.resize(scheme.features.next_multiple_of(PANEL), Lanes::ZERO);
            draw_indices(simd, population, &mut stream, indices);
            if population.draw == Draw::Signs {
                paired_signs(indices, weights)
            } else {
                paired_counts(indices, weights)
            }
            product::<S, WORDS>(simd, table, weights, sums);
        }
        let [sums, reference] = sums;
        scheme.combine_arms(simd, sums, reference);
        loops::largest::<S, DOUBLES>(simd, &scheme.points, sums, absolute, LEAST_VARIANCE)
    }
}

/// How often each replicate drew each row, two rows to a word.
#[inline(always)]
fn paired_counts(draws: &[Words], weights: &mut Vec<AlignedWords>) {
    weights.clear();
    weights.resize(draws.len().next_multiple_of(2), AlignedWords([0; LANES]));
    // As a slice, its place and length stay in registers.
    let weights = weights.as_mut_slice();
    for draw in draws {
        for lane in 0..LANES {
            weights[draw[lane] as usize].0[lane] += 1;
        }
    }
    for pair in 0..weights.len() / 2 {
        let (low, high) = (weights[2 * pair].0, weights[2 * pair + 1].0);
        for lane in 0..LANES {
            weights[pair].0[lane] = low[lane] | high[lane] << 16;
        }
    }
}

/// Each row's ±1, two rows to a word. Bit k of a pattern negates row k of its group.
#[inline(always)]
fn paired_signs(patterns: &[Words], weights: &mut Vec<AlignedWords>) {
    weights.resize(patterns.len() * SIGN_GROUP / 2, AlignedWords([0; LANES]));
    for (patterns, weights) in patterns.iter().zip(weights.as_chunks_mut::<{ SIGN_GROUP / 2 }>().0) {
        for pair in 0..SIGN_GROUP / 2 {
            for lane in 0..LANES {
                let bits = patterns[lane] >> (2 * pair);
                weights[pair].0[lane] = 0x0001_0001 | ((bits & 1) * 0xffff) | ((bits >> 1 & 1) * 0xffff_0000);
            }
        }
    }
}

#[inline(always)]
fn product<S: HalfWords, const WORDS: usize>(simd: S, table: &Rounded, weights: &[AlignedWords], sums: &mut [Lanes]) {
    let panels = table.pairs.chunks_exact(table.rows.div_ceil(2)).zip(table.units.as_chunks::<PANEL>().0);
    for ((panel, units), sums) in panels.zip(sums.as_chunks_mut::<PANEL>().0) {
        for strip in 0..LANES / S::U32_LANES / WORDS {
            let mut tile = [[simd.splat_u32s(0); WORDS]; PANEL];
            for (pair, weights) in panel.iter().zip(weights) {
                let weights = &S::as_simd_u32s(&weights.0).0[strip * WORDS..][..WORDS];
                for feature in 0..PANEL {
                    let value = simd.splat_u32s(pair[feature]);
                    for vector in 0..WORDS {
                        tile[feature][vector] =
                            simd.add_u32s(tile[feature][vector], simd.pair_products(value, weights[vector]));
                    }
                }
            }
            for feature in 0..PANEL {
                let unit = simd.splat_f64s(units[feature]);
                let sums = &mut sums[feature].vectors_mut::<S>()[2 * strip * WORDS..][..2 * WORDS];
                for vector in 0..WORDS {
                    let [low, high] = simd.doubles(tile[feature][vector]);
                    (sums[2 * vector], sums[2 * vector + 1]) = (simd.mul_f64s(unit, low), simd.mul_f64s(unit, high));
                }
            }
        }
    }
}

/// Up to a block's worth of replicates, from wherever they are, through the exact loops.
struct Redo<'a> {
    resampler: &'a Resampler,
    replicates: &'a [usize],
    absolute: bool,
}

impl WithSimd for Redo<'_> {
    type Output = [f64; LANES];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; LANES] {
        let (Resampler { scheme, seed, .. }, mut scratch) = (self.resampler, Scratch::default());
        let mut picked: Vec<Vec<Words>> =
            scheme.populations.iter().map(|population| vec![[0; LANES]; population.draws_and_choices().0]).collect();
        for (lane, replicate) in self.replicates.iter().enumerate() {
            let mut stream = random::stream(*seed, (replicate / LANES) as u64);
            for (population, picked) in scheme.populations.iter().zip(&mut picked) {
                draw_indices(simd, population, &mut stream, &mut scratch.indices);
                let stride = if population.draw == Draw::Signs { SIGN_PATTERNS } else { 0 };
                for (group, (picked, drawn)) in picked.iter_mut().zip(&scratch.indices).enumerate() {
                    picked[lane] = drawn[replicate % LANES] + (group * stride) as u32;
                }
            }
        }
        for ((population, picked), sums) in scheme.populations.iter().zip(&picked).zip(&mut scratch.sums) {
            sums.resize(scheme.features.next_multiple_of(PANEL), Lanes::ZERO);
            if population.draw == Draw::Signs {
                for (chunk, draws) in picked.chunks(DRAWS_AT_A_TIME).enumerate() {
                    loops::gather::<S, 2>(simd, &population.table, draws, chunk > 0, sums);
                }
            } else {
                let mut weights = vec![Lanes::ZERO; population.table.rows];
                loops::count(picked, &mut weights);
                loops::product::<S, 2>(simd, &population.table, &weights, sums);
            }
        }
        let [sums, reference] = &mut scratch.sums;
        scheme.combine_arms(simd, sums, reference);
        loops::largest::<S, 2>(simd, &scheme.points, sums, self.absolute, loops::NO_VARIANCE)
    }
}
