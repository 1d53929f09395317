//! Adaptive Gauss-Kronrod quadrature.

/// The positive nodes of the 15-point Kronrod rule, with their Kronrod and 7-point Gauss weights.
const NODES: [(f64, f64, f64); 7] = [
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_22, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_55, 0.129_484_966_168_869_7),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_2, 0.0),
    (0.741_531_185_599_394_4, 0.140_653_259_715_525_9, 0.279_705_391_489_276_7),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_4, 0.381_830_050_505_118_9),
    (0.207_784_955_007_898_5, 0.204_432_940_075_298_9, 0.0),
];
const CENTRE_WEIGHTS: (f64, f64) = (0.209_482_141_084_727_8, 0.417_959_183_673_469_4);
const MOST_SPLITS: usize = 120;

struct Piece {
    start: f64,
    end: f64,
    area: f64,
    error: f64,
}

fn piece(f: &mut impl FnMut(f64) -> f64, start: f64, end: f64) -> Piece {
    let (centre, half) = ((start + end) / 2.0, (end - start) / 2.0);
    let middle = f(centre);
    let (mut kronrod, mut gauss) = (CENTRE_WEIGHTS.0 * middle, CENTRE_WEIGHTS.1 * middle);
    for (node, kronrod_weight, gauss_weight) in NODES {
        let pair = f(centre - half * node) + f(centre + half * node);
        kronrod += kronrod_weight * pair;
        gauss += gauss_weight * pair;
    }
    Piece { start, end, area: half * kronrod, error: half * (kronrod - gauss).abs() }
}

/// The integral of a non-negative `f` over the span of the sorted `breaks`, to a relative `tolerance`.
pub(crate) fn integrate(mut f: impl FnMut(f64) -> f64, breaks: &[f64], tolerance: f64) -> f64 {
    let mut pieces: Vec<Piece> = breaks.windows(2).map(|ends| piece(&mut f, ends[0], ends[1])).collect();
    let area = |pieces: &[Piece]| pieces.iter().map(|piece| piece.area).sum::<f64>();
    for _ in 0..MOST_SPLITS {
        let worst = (0..pieces.len()).max_by(|&a, &b| pieces[a].error.total_cmp(&pieces[b].error));
        let Some(worst) = worst.filter(|&worst| pieces[worst].error > tolerance * area(&pieces) + 1e-305) else {
            break;
        };
        let Piece { start, end, .. } = pieces.swap_remove(worst);
        let middle = (start + end) / 2.0;
        pieces.extend([piece(&mut f, start, middle), piece(&mut f, middle, end)]);
    }
    area(&pieces)
}

#[cfg(test)]
mod tests {
    #[test]
    fn integrates_a_narrow_peak() {
        let area = super::integrate(|x| 1.0 / (1e-6 + x * x), &[-1.0, 2.0], 1e-10);
        approx::assert_relative_eq!(area, 1e3 * (1e3_f64.atan() + 2e3_f64.atan()), max_relative = 1e-11);
    }
}
