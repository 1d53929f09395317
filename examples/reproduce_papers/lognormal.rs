//! Wickramasinghe and Muthukumarana (2016): the simulations, Tables 7 to 9.

use noninferiority::prelude::*;

use crate::Run;
use crate::common::{Fallible, numbers, table};
use crate::sway::hypothesis;

const PUBLISHED: &str = include_str!("../../tests/expected/lognormal_tables.csv");

/// n₁, n₂, μ₁, σ₂², and the printed generalized p-value and P(H₀). σ₁² is 3. The rows with σ₂² = 0 are left out,
/// since an arm with no variance is refused.
const TABLE_9: [(usize, usize, f64, f64, f64, f64); 10] = [
    (4, 4, 0.0, 14.0, 0.0121, 0.3709),
    (4, 4, 0.01, 3.0, 0.616, 0.7212),
    (25, 25, 0.0, 14.0, 0.0001, 0.0),
    (25, 25, 0.01, 3.0, 0.3425, 0.9154),
    (25, 4, 0.0, 14.0, 0.0001, 0.2085),
    (25, 4, 0.01, 3.0, 0.3305, 0.8804),
    (4, 25, 0.0, 14.0, 0.0249, 0.0324),
    (4, 25, 0.01, 3.0, 0.8359, 0.9298),
    (100, 100, 0.0, 14.0, 0.0, 0.0),
    (100, 100, 0.01, 3.0, 0.1671, 0.8388),
];

fn scenario(log_mean: f64, new: f64, reference: f64) -> Result<LogNormalScenario> {
    LogNormalScenario::new(Arms { new: log_mean, reference: 0.0 }, Arms { new, reference })
}

pub fn tables(run: &mut Run) -> Fallible<String> {
    let (generalized, z) = (GeneralizedTest::new(hypothesis()?).alpha(0.05), ZTest::new(hypothesis()?).alpha(0.05));
    let (mut sizes, mut powers) = (Vec::new(), Vec::new());
    for (figures, is_wrong) in PUBLISHED.lines().skip(1).filter_map(|line| line.rsplit_once(',')) {
        let [number, n1, n2, mean, first, second, printed_gpv, printed_z, recomputed_gpv, recomputed_z] =
            numbers(figures)?;
        let subjects = Arms { new: n1 as usize, reference: n2 as usize };
        let tallies = run.study(scenario(mean, first, second)?, "Log-normal").compare(&[&generalized, &z], subjects)?;
        let (gpv, z) = (
            run.rate(&tallies[0], Some((recomputed_gpv, 20_000)))?,
            run.rate(&tallies[1], Some((recomputed_z, 20_000)))?,
        );
        let flag = if is_wrong == "yes" { " †" } else { "" };
        let row = format!(
            "{n1}, {n2}{flag} | {mean} | {first}, {second} | {printed_gpv:.4} | {recomputed_gpv:.4} | {gpv} | \
             {printed_z:.4} | {recomputed_z:.4} | {z}"
        );
        if number == 7.0 { &mut sizes } else { &mut powers }.push(row);
    }

    let mut single_samples = Vec::new();
    for (new, reference, mean, variance, printed_gpv, printed_bayes) in TABLE_9 {
        let samples = run.study(scenario(mean, 3.0, variance)?, "Log-normal").draw(0, Arms { new, reference })?;
        let (gpv, bayes) = (generalized.p_value(&samples)?, BayesTest::new(hypothesis()?).test(&samples)?);
        let (null, factor) = (bayes.null_probability(), -bayes.log_bayes_factor());
        single_samples.push(format!("{new}, {reference} | {mean} | 3, {variance} | {printed_gpv:.4} | {printed_bayes:.4} | {gpv:.4} | {null:.4} | {factor:.2}"));
    }
    let header = "n | μ₁ | σ² | Generalized, printed | Recomputed | Ours | Z, printed | Recomputed | Ours";
    let last_header = "n | μ₁ | σ² | Generalized, printed | P(H₀), printed | Generalized, ours | P(H₀), ours | Log Bayes factor for H₀, ours";
    Ok(table("Log-normal paper, Table 7: size at 0.05", header, &sizes)
        + &table("Log-normal paper, Table 8: power († marks a printed row that is wrong)", header, &powers)
        + &table(
            "Log-normal paper, Table 9: one random sample a row, and ours is not theirs",
            last_header,
            &single_samples,
        ))
}
