//! Wickramasinghe and Muthukumarana (2016): the analysis of the posture-sway data, Tables 1 to 6.

use noninferiority::prelude::*;

use crate::common::{Fallible, table};

/// The paper's arm 1, forward-backward sway, is `new` here, and lower is better: its H₀ is η₁ − η₂ ≥ 0.01.
pub fn hypothesis() -> Result<RatioHypothesis> {
    RatioHypothesis::non_inferiority(0.01_f64.exp(), Better::Lower)
}

pub fn tables(seed: u64) -> Fallible<String> {
    let sway = Arms {
        new: [19, 30, 20, 19, 29, 25, 21, 24, 50, 25, 21, 17, 15, 14, 14, 22, 17],
        reference: [14, 41, 18, 11, 16, 24, 18, 21, 37, 17, 10, 16, 22, 12, 14, 12, 18],
    };
    let samples = sway.try_map(|values| LogNormalSample::from_values(values.map(f64::from)))?;
    let (fits, hypothesis) = (samples.as_ref().try_map(LogNormalSample::fit)?, hypothesis()?);
    let bayes = BayesTest::new(hypothesis).seed(seed).test(&samples)?;
    let posterior = |parameter| bayes.draws().chains(parameter).diagnostics();
    let predicted = bayes
        .draws()
        .predictive_logs(100_000, seed)?
        .try_map(|logs| Description::new(logs.into_iter().map(f64::exp)))?;

    let mut rows = Vec::new();
    let mut row = |name: &str, printed: [&str; 2], ours: &dyn Fn(Arm) -> f64| {
        rows.push(format!(
            "{name} | {} | {:.4} | {} | {:.4}",
            printed[0],
            ours(Arm::New),
            printed[1],
            ours(Arm::Reference)
        ));
    };
    row("Table 1 | mean", ["22.47", "18.88"], &|arm| fits[arm].description().mean());
    row("Table 1 | median", ["21", "17"], &|arm| fits[arm].description().median());
    row("Table 1 | SD", ["8.54", "8.53"], &|arm| fits[arm].description().std_dev());
    row("Table 2 | Kolmogorov-Smirnov D", ["0.1262", "0.1747"], &|arm| fits[arm].kolmogorov_distance());
    row("Table 2 | its p-value", ["0.9494", "0.6773"], &|arm| fits[arm].kolmogorov_p_value());
    row("Table 2 | Lilliefors' p-value", ["", ""], &|arm| fits[arm].lilliefors_p_value().unwrap_or(1.0));
    row("Table 3 | μ by moments", ["3.05", "2.85"], &|arm| fits[arm].moments().log_mean());
    row("Table 3 | σ² by moments", ["0.13", "0.18"], &|arm| fits[arm].moments().log_variance());
    row("Table 3 | μ by likelihood", ["3.04", "2.86"], &|arm| fits[arm].maximum_likelihood().log_mean());
    row("Table 3 | σ² by likelihood", ["0.11", "0.15"], &|arm| fits[arm].maximum_likelihood().log_variance());
    row("Table 4 | posterior mean of μ", ["3.05", "2.84"], &|arm| posterior(Parameter::LogMean(arm)).mean());
    row("Table 4 | its SD", ["0.082", "0.101"], &|arm| posterior(Parameter::LogMean(arm)).std_dev());
    row("Table 4 | its Monte Carlo error", ["0.0006", "0.0007"], &|arm| {
        posterior(Parameter::LogMean(arm)).monte_carlo_error().unwrap_or(f64::INFINITY)
    });
    row("Table 4 | posterior mean of σ²", ["0.12", "0.16"], &|arm| posterior(Parameter::LogVariance(arm)).mean());
    row("Table 4 | its SD", ["0.046", "0.07"], &|arm| posterior(Parameter::LogVariance(arm)).std_dev());
    row("Table 4 | its Monte Carlo error", ["0.0004", "0.0005"], &|arm| {
        posterior(Parameter::LogVariance(arm)).monte_carlo_error().unwrap_or(f64::INFINITY)
    });
    row("Tables 5, 6 | observed interquartile range", ["8", "8.53"], &|arm| {
        fits[arm].description().interquartile_range()
    });
    row("Tables 5, 6 | predicted mean", ["22.36 to 23.10", "18.79 to 19.61"], &|arm| predicted[arm].mean());
    row("Tables 5, 6 | predicted median", ["20.75 to 21.91", "17.03 to 17.77"], &|arm| predicted[arm].median());
    row("Tables 5, 6 | predicted interquartile range", ["9.38 to 11.03", "9.17 to 10.00"], &|arm| {
        predicted[arm].interquartile_range()
    });

    let priors =
        Arms { new: LogNormalPrior::new(3.06, 0.01, 3.0, 0.2)?, reference: LogNormalPrior::new(3.04, 0.01, 4.3, 0.5)? };
    let tests = [
        ("Z p-value | 0.92", ZTest::new(hypothesis).test(&samples)?.p_value()),
        ("Generalized p-value | 0.86", GeneralizedTest::new(hypothesis).p_value(&samples)?),
        ("P(H₀), diffuse priors | 0.88", bayes.null_probability()),
        ("P(H₀), informative priors | ", BayesTest::new(hypothesis).prior(priors).test(&samples)?.null_probability()),
        ("MOVER p-value | ", MoverTest::new(hypothesis).test(&samples)?.p_value()),
        ("r* p-value | ", RStarTest::new(hypothesis).test(&samples)?.p_value()),
    ];
    Ok(table(
        "Log-normal paper, Tables 1 to 6: posture sway",
        "Source | Quantity | Forward-backward, printed | Ours | Side-to-side, printed | Ours",
        &rows,
    ) + &table(
        "Log-normal paper: the tests on posture sway",
        "Quantity | Printed | Ours",
        &tests.map(|(start, ours)| format!("{start} | {ours:.7}")),
    ))
}
