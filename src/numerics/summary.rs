//! Means, variances and quantiles of slices. Callers see to it that the slices are long enough.

pub(crate) fn mean(values: &[f64]) -> f64 {
    // Measuring from a value of the sample keeps a large common offset out of the sum.
    let pivot = values[0];
    pivot + values.iter().map(|value| value - pivot).sum::<f64>() / values.len() as f64
}

/// The unbiased covariance.
pub(crate) fn covariance(first: &[f64], second: &[f64]) -> f64 {
    let (first_mean, second_mean) = (mean(first), mean(second));
    let products = first.iter().zip(second).map(|(x, y)| (x - first_mean) * (y - second_mean));
    products.sum::<f64>() / (first.len() - 1) as f64
}

/// The unbiased variance.
pub(crate) fn variance(values: &[f64]) -> f64 {
    covariance(values, values)
}

pub(crate) fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The quantile that interpolates between order statistics, R's default type 7.
pub(crate) fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let position = probability * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    if below == above { below } else { below + position.fract() * (above - below) }
}

pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

pub(crate) fn smallest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// `count` evenly spaced points, with both ends exact.
pub(crate) fn evenly_spaced(start: f64, end: f64, count: usize) -> impl Iterator<Item = f64> {
    let at = move |index: usize| start + (end - start) * (index as f64 / (count - 1) as f64);
    (0..count).map(move |index| if index + 1 == count { end } else { at(index) })
}

/// The Welch-Satterthwaite degrees of freedom of a sum of two variances, given as (variance, degrees of freedom).
pub(crate) fn welch_df(first: (f64, f64), second: (f64, f64)) -> f64 {
    // Shares of the total, because squared variances overflow long before the variances do.
    let share = first.0 / (first.0 + second.0);
    1.0 / (share * share / first.1 + (1.0 - share).powi(2) / second.1)
}
