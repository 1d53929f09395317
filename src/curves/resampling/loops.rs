//! The hot loops. Each is written once for any SIMD width, and inlined into the run-time dispatch.

// The loops index small arrays that are meant to live in registers.
#![allow(clippy::needless_range_loop)]

use pulp::Simd;

/// Replicates in a block.
pub(super) const LANES: usize = 32;
/// Features in a panel of a table: one cache line.
pub(super) const PANEL: usize = 8;
/// A resample's variance below this share of the sample's is zero but for rounding.
pub(super) const NO_VARIANCE: f64 = 1e-10;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Aligned<const N: usize>(pub [f64; N]);

/// One number for each replicate of a block.
pub(super) type Lanes = Aligned<LANES>;

impl<const N: usize> Aligned<N> {
    pub const ZERO: Self = Aligned([0.0; N]);

    #[inline(always)]
    pub fn vectors<S: Simd>(&self) -> &[S::f64s] {
        S::as_simd_f64s(&self.0).0
    }

    #[inline(always)]
    pub fn vectors_mut<S: Simd>(&mut self) -> &mut [S::f64s] {
        S::as_mut_simd_f64s(&mut self.0).0
    }
}

/// Rows of features, stored a panel at a time, so that a panel of all rows stays in cache.
pub(super) struct Features {
    pub rows: usize,
    panels: Vec<Aligned<PANEL>>,
}

impl Features {
    pub fn new(rows: usize, features: usize) -> Self {
        Features { rows, panels: vec![Aligned::ZERO; rows * features.div_ceil(PANEL)] }
    }

    pub fn panels(&self) -> std::slice::Chunks<'_, Aligned<PANEL>> {
        self.panels.chunks(self.rows)
    }

    pub fn set_feature(&mut self, feature: usize, values: impl Iterator<Item = f64>) {
        let panel = &mut self.panels[feature / PANEL * self.rows..][..self.rows];
        panel.iter_mut().zip(values).for_each(|(row, value)| row.0[feature % PANEL] = value);
    }

    /// A table of every signed sum of each `group` consecutive rows. Bit k of the pattern negates row k.
    pub fn signed_sums(&self, group: usize) -> Features {
        let mut panels = Vec::with_capacity((self.panels.len() / self.rows * self.rows.div_ceil(group)) << group);
        for rows in self.panels().flat_map(|panel| panel.chunks(group)) {
            let first = panels.len();
            panels.push(Aligned::ZERO);
            for bit in 0..group {
                let row = rows.get(bit).unwrap_or(&Aligned::ZERO);
                for pattern in first..first + (1 << bit) {
                    let sum = panels[pattern].0;
                    panels[pattern] = Aligned(std::array::from_fn(|feature| sum[feature] + row.0[feature]));
                    panels.push(Aligned(std::array::from_fn(|feature| sum[feature] - row.0[feature])));
                }
            }
        }
        Features { rows: self.rows.div_ceil(group) << group, panels }
    }
}

/// A contrast as (feature, factor) terms: its error, and its variance if it is studentised.
pub(super) struct Expansion {
    pub error: Vec<(usize, f64)>,
    pub variance: Vec<(usize, f64)>,
}

/// Sums the rows that each replicate drew, on top of `sums` if `accumulates`.
#[inline(always)]
pub(super) fn gather<S: Simd, const TOGETHER: usize>(
    simd: S,
    table: &Features,
    draws: &[[u32; LANES]],
    accumulates: bool,
    sums: &mut [Lanes],
) {
    // Up to three panels share the cost of fetching and checking an index.
    for (panels, sums) in table.panels.chunks(3 * table.rows).zip(sums.chunks_mut(3 * PANEL)) {
        match panels.len() / table.rows {
            1 => gather_panels::<S, TOGETHER, 1>(simd, panels, draws, accumulates, sums),
            2 => gather_panels::<S, TOGETHER, 2>(simd, panels, draws, accumulates, sums),
            _ => gather_panels::<S, TOGETHER, 3>(simd, panels, draws, accumulates, sums),
        }
    }
}

/// `TOGETHER` replicates are summed side by side, to hide the latency of an addition.
#[inline(always)]
fn gather_panels<S: Simd, const TOGETHER: usize, const PANELS: usize>(
    simd: S,
    panels: &[Aligned<PANEL>],
    draws: &[[u32; LANES]],
    accumulates: bool,
    sums: &mut [Lanes],
) {
    let rows = panels.len() / PANELS;
    let panels: [&[Aligned<PANEL>]; PANELS] = std::array::from_fn(|panel| &panels[panel * rows..][..rows]);
    for group in 0..LANES / TOGETHER {
        // Only the first PANEL / F64_LANES vectors of each total are used, and the rest are compiled away.
        let mut totals = [[[simd.splat_f64s(0.0); PANEL]; TOGETHER]; PANELS];
        for draw in draws {
            let drawn = &draw.as_chunks::<TOGETHER>().0[group];
            for lane in 0..TOGETHER {
                for panel in 0..PANELS {
                    let row = panels[panel][drawn[lane] as usize].vectors::<S>();
                    for vector in 0..PANEL / S::F64_LANES {
                        totals[panel][lane][vector] = simd.add_f64s(totals[panel][lane][vector], row[vector]);
                    }
                }
            }
        }
        let mut by_lane = [[Aligned::<PANEL>::ZERO; TOGETHER]; PANELS];
        for lane in 0..TOGETHER {
            for panel in 0..PANELS {
                for vector in 0..PANEL / S::F64_LANES {
                    by_lane[panel][lane].vectors_mut::<S>()[vector] = totals[panel][lane][vector];
                }
            }
        }
        for (by_lane, sums) in by_lane.iter().zip(sums.as_chunks_mut::<PANEL>().0) {
            for feature in 0..PANEL {
                let sums = &mut sums[feature].0.as_chunks_mut::<TOGETHER>().0[group];
                let earlier = *sums;
                *sums = std::array::from_fn(|lane| by_lane[lane].0[feature]);
                if accumulates {
                    sums.iter_mut().zip(earlier).for_each(|(sum, earlier)| *sum += earlier);
                }
            }
        }
    }
}

/// Adds one to each replicate's weight on the rows that it drew.
#[inline(always)]
pub(super) fn count(draws: &[[u32; LANES]], weights: &mut [Lanes]) {
    for draw in draws {
        for lane in 0..LANES {
            weights[draw[lane] as usize].0[lane] += 1.0;
        }
    }
}

/// Sets `sums` to the weighted sums of the rows, in register tiles of 4 features by `VECTORS` vectors of replicates.
#[inline(always)]
pub(super) fn product<S: Simd, const VECTORS: usize>(simd: S, table: &Features, weights: &[Lanes], sums: &mut [Lanes]) {
    const FEATURES: usize = 4;
    for (panel, sums) in table.panels.chunks_exact(table.rows).zip(sums.as_chunks_mut::<PANEL>().0) {
        for half in 0..PANEL / FEATURES {
            for strip in 0..LANES / S::F64_LANES / VECTORS {
                let mut tile = [[simd.splat_f64s(0.0); VECTORS]; FEATURES];
                for (row, weights) in panel.iter().zip(weights) {
                    let weights = &weights.vectors::<S>()[strip * VECTORS..][..VECTORS];
                    for feature in 0..FEATURES {
                        let value = simd.splat_f64s(row.0[half * FEATURES + feature]);
                        for vector in 0..VECTORS {
                            tile[feature][vector] = simd.mul_add_e_f64s(value, weights[vector], tile[feature][vector]);
                        }
                    }
                }
                for feature in 0..FEATURES {
                    sums[half * FEATURES + feature].vectors_mut::<S>()[strip * VECTORS..][..VECTORS]
                        .copy_from_slice(&tile[feature]);
                }
            }
        }
    }
}

#[inline(always)]
fn expand<S: Simd, const VECTORS: usize>(
    simd: S,
    terms: &[(usize, f64)],
    sums: &[Lanes],
    strip: usize,
) -> [S::f64s; VECTORS] {
    let mut total = [simd.splat_f64s(0.0); VECTORS];
    for &(feature, factor) in terms {
        let (factor, sums) = (simd.splat_f64s(factor), &sums[feature].vectors::<S>()[strip * VECTORS..][..VECTORS]);
        for vector in 0..VECTORS {
            total[vector] = simd.mul_add_e_f64s(factor, sums[vector], total[vector]);
        }
    }
    total
}

/// Each replicate's largest statistic over `points`, which are expanded from `sums` and never stored.
///
/// It is infinite where a variance is not above `least_variance`.
#[inline(always)]
pub(super) fn largest<S: Simd, const VECTORS: usize>(
    simd: S,
    points: &[Expansion],
    sums: &[Lanes],
    absolute: bool,
    least_variance: f64,
) -> [f64; LANES] {
    let is_studentised = !points[0].variance.is_empty();
    let mut output = Lanes::ZERO;
    for strip in 0..LANES / S::F64_LANES / VECTORS {
        let mut best = [simd.splat_f64s(f64::NEG_INFINITY); VECTORS];
        for point in points {
            let errors = expand::<S, VECTORS>(simd, &point.error, sums, strip);
            let variances = expand::<S, VECTORS>(simd, &point.variance, sums, strip);
            for vector in 0..VECTORS {
                let size = simd.abs_f64s(errors[vector]);
                let mut statistic = if absolute { size } else { errors[vector] };
                if is_studentised {
                    // The signed square orders as the statistic does, and saves a root at every point.
                    let square = simd.div_f64s(simd.mul_f64s(statistic, size), variances[vector]);
                    let varies = simd.greater_than_f64s(variances[vector], simd.splat_f64s(least_variance));
                    statistic = simd.select_f64s(varies, square, simd.splat_f64s(f64::INFINITY));
                }
                best[vector] = simd.max_f64s(best[vector], statistic);
            }
        }
        output.vectors_mut::<S>()[strip * VECTORS..][..VECTORS].copy_from_slice(&best);
    }
    if is_studentised {
        for square in &mut output.0 {
            *square = square.abs().sqrt().copysign(*square);
        }
    }
    output.0
}
